id: nfirs_blocks_zmq_sample_sink
label: ZMQ Sample Sink
category: '[NF-IRS]/ZMQ'
flags: [python]

parameters:
- id: address
  label: Address
  dtype: string
  default: "tcp://127.0.0.1:5555"
- id: pattern
  label: Pattern
  dtype: string
  default: "pushpull"
  options: ["pushpull", "pubsub"]
- id: bind
  label: Bind
  dtype: bool
  default: "True"
  options: ["True", "False"]
  option_labels: ["Yes", "No"]
- id: tags
  label: Tags
  dtype: bool
  default: "False"
  options: ["True", "False"]
  option_labels: ["Yes", "No"]
- id: key
  label: Key
  dtype: string
  default: ""
  hide: part

inputs:
- domain: stream
  dtype: complex

templates:
  imports: import nfirs_blocks
  make: |-
    nfirs_blocks.zmq_sample_sink(
        address=${address},
        pattern=${pattern},
        bind=${bind},
        tags=${tags},
        key=${key},
    )

documentation: |-
  Sends what the stock ZMQ stream sources read. It waits for its first peer.

  Input:
    stream: samples; of the tags, rx_time and gaps travel

  Parameters:
    Address: tcp://HOST:PORT; with no host, loopback
    Pattern: pushpull loses nothing; pubsub drops what nobody takes
    Bind: wait for the peer, rather than connect to it
    Tags: as the stock blocks' Pass Tags; gaps and rx_time show only with them
    Key: the topic, for pubsub

file_format: 1
