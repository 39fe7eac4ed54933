id: nfirs_blocks_zmq_message_source
label: ZMQ Message Source
category: '[NF-IRS]/ZMQ'
flags: [python]

parameters:
- id: address
  label: Address
  dtype: string
  default: "tcp://127.0.0.1:5555"
- id: payload
  label: Payload
  dtype: string
  default: "tensors"
  options: ["tensors", "records"]
- id: scenario
  label: Scenario
  dtype: file_open
  default: "paper"
  hide: ${ 'none' if payload == 'tensors' else 'all' }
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

outputs:
- domain: message
  id: out

templates:
  imports: import nfirs_blocks; nfirs_blocks.exit_on_failure(__name__)
  make: |-
    nfirs_blocks.zmq_message_source(
        address=${address},
        payload=${payload},
        scenario=${scenario},
        pattern=${pattern},
        bind=${bind},
        linger_s=${linger_s},
        key=${key},
    )

documentation: |-
  Receives tensors, or records such as estimates and designs, over ZMQ. Records may be encoded as
  PMTs or as JSON.

  Output:
    out: One PDU for each tensor, or the received records. A sounding that was lost on the way is
      replaced by a PDU with the key fault.

  Parameters:
    Address: The socket's address, as tcp://HOST:PORT. With no host, the loopback interface is used.
    Payload: What the messages hold: tensors, or records such as estimates and designs.
    Scenario: The description of the link: a YAML file, the name of a built-in scenario, or a SigMF
      recording that carries a scenario.
    Pattern: With "pushpull", the sender waits for the receiver, and nothing is lost. With "pubsub",
      messages are dropped when the receiver is slow or absent.
    Bind: Whether to bind the address and wait for the other end. Otherwise the block connects to
      the other end.
    Linger (s): The block ends this long after the sender has disconnected. With a negative value,
      it never ends.
    Key: The topic of the messages, which is used only with "pubsub".

file_format: 1
