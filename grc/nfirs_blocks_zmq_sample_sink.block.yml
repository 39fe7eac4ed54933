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
  imports: import nfirs_blocks; nfirs_blocks.exit_on_failure(__name__)
  make: |-
    nfirs_blocks.zmq_sample_sink(
        address=${address},
        pattern=${pattern},
        bind=${bind},
        tags=${tags},
        key=${key},
    )

documentation: |-
  Sends samples over ZMQ, in the format that GNU Radio's stock ZMQ stream sources read. The block
  holds back its input until the first receiver has connected.

  Input:
    stream: The samples to send. Only the tags for times, lost samples and bursts are sent with
      them.

  Parameters:
    Address: The socket's address, as tcp://HOST:PORT. With no host, the loopback interface is used.
    Pattern: With "pushpull", the sender waits for the receiver, and nothing is lost. With "pubsub",
      messages are dropped when the receiver is slow or absent.
    Bind: Whether to bind the address and wait for the other end. Otherwise the block connects to
      the other end.
    Tags: The same setting as Pass Tags in the stock blocks. Lost samples and rx_time are passed on
      only if it is on.
    Key: The topic of the messages, which is used only with "pubsub".

file_format: 1
