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
  imports: import nfirs_blocks; nfirs_blocks.exit_on_failure(__name__)
  make: |-
    nfirs_blocks.zmq_message_sink(
        address=${address},
        pattern=${pattern},
        bind=${bind},
        encoding=${encoding},
        key=${key},
    )

documentation: |-
  Sends messages over ZMQ, such as PDUs, estimates, the panel's patterns or designs. A receiver that
  is slow or absent never keeps the flowgraph from stopping.

  Input:
    in: Any message.

  Parameters:
    Address: The socket's address, as tcp://HOST:PORT. With no host, the loopback interface is used.
    Pattern: With "pushpull", the sender waits for the receiver, and nothing is lost. With "pubsub",
      messages are dropped when the receiver is slow or absent.
    Bind: Whether to bind the address and wait for the other end. Otherwise the block connects to
      the other end.
    Encoding: Choose "pmt" if the receiver is GNU Radio. Any program can read "json", but it can
      carry only records, and not PDUs.
    Key: The topic of the messages, which is used only with "pubsub".

file_format: 1
