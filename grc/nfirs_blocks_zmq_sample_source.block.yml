id: nfirs_blocks_zmq_sample_source
label: ZMQ Sample Source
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
  default: "False"
  options: ["True", "False"]
  option_labels: ["Yes", "No"]
- id: tags
  label: Tags
  dtype: bool
  default: "False"
  options: ["True", "False"]
  option_labels: ["Yes", "No"]
- id: linger_s
  label: Linger (s)
  dtype: real
  default: "-1"
  hide: part
- id: key
  label: Key
  dtype: string
  default: ""
  hide: part
- id: expects_end
  label: Expects an End
  dtype: bool
  default: "False"
  hide: part

outputs:
- domain: stream
  dtype: complex

templates:
  imports: import nfirs_blocks; nfirs_blocks.exit_on_failure(__name__)
  make: |-
    nfirs_blocks.zmq_sample_source(
        address=${address},
        pattern=${pattern},
        bind=${bind},
        tags=${tags},
        linger_s=${linger_s},
        key=${key},
        expects_end=${expects_end},
    )

documentation: |-
  Receives samples over ZMQ, in the format that GNU Radio's stock ZMQ stream sinks send. The block
  reports lost samples, samples of the wrong type, and malformed messages.

  Output:
    stream: The samples. Their times are given by rx_time tags, and lost samples are marked by
      nfirs_gap tags.

  Parameters:
    Address: The socket's address, as tcp://HOST:PORT. With no host, the loopback interface is used.
    Pattern: With "pushpull", the sender waits for the receiver, and nothing is lost. With "pubsub",
      messages are dropped when the receiver is slow or absent.
    Bind: Whether to bind the address and wait for the other end. Otherwise the block connects to
      the other end.
    Tags: The same setting as Pass Tags in the stock blocks. Lost samples and rx_time are passed on
      only if it is on.
    Linger (s): The block ends this long after the sender has disconnected. With a negative value,
      it never ends.
    Key: The topic of the messages, which is used only with "pubsub".
    Expects an End: Makes the run fail if the sender disconnects without marking the end of its
      samples. Only the emulated bench (nfirs testbed) sends that mark.

file_format: 1
