id: nfirs_blocks_zmq_message_sink
label: ZMQ Message Sink
category: '[NF-IRS]/ZMQ'
flags: [python]

parameters:
- id: address
  label: Address
  dtype: string
  default: "tcp://127.0.0.1:5556"
- id: pattern
  label: Pattern
  dtype: string
  default: "pubsub"
  options: ["pushpull", "pubsub"]
- id: bind
  label: Bind
  dtype: bool
  default: "True"
  options: ["True", "False"]
  option_labels: ["Yes", "No"]
- id: encoding
  label: Encoding
  dtype: string
  default: "pmt"
  options: ["pmt", "json"]
- id: key
  label: Key
  dtype: string
  default: ""
  hide: part

inputs:
- domain: message
  id: in

templates:
  imports: import nfirs_blocks
  make: |-
    nfirs_blocks.zmq_message_sink(
        address=${address},
        pattern=${pattern},
        bind=${bind},
        encoding=${encoding},
        key=${key},
    )

documentation: |-
  Sends PDUs, estimates, IRS states or designs. It never holds up a stop.

  Input:
    in: any message

  Parameters:
    Address: tcp://HOST:PORT; with no host, loopback
    Pattern: pushpull loses nothing; pubsub drops what nobody takes
    Bind: wait for the peer, rather than connect to it
    Encoding: pmt for GNU Radio; json, for records only, suits any program
    Key: the topic, for pubsub

file_format: 1
