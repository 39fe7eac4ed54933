id: nfirs_blocks_estimate_fields
label: Estimate Fields
category: '[NF-IRS]/Estimation'
flags: [python]

parameters:
- id: fields
  label: Fields
  dtype: string
  default: "user.range_m"
- id: streams
  label: Streams
  dtype: bool
  default: "True"
  hide: part
- id: source
  label: Sender
  dtype: string
  default: ""
  hide: part

inputs:
- domain: message
  id: estimates

outputs:
- domain: stream
  dtype: float
  multiplicity: ${ len(fields.split(',')) }
  hide: ${ not streams }
- domain: message
  id: pair
  multiplicity: ${ len(fields.split(',')) }
  optional: true

templates:
  imports: import nfirs_blocks; nfirs_blocks.exit_on_failure(__name__)
  make: nfirs_blocks.estimate_fields(fields=${fields}, streams=${streams}, source=${source})

documentation: |-
  Extracts chosen numbers from each estimate, so that they can feed stock blocks such as a Number
  Sink, a Time Sink or Message Pair to Var.

  Input:
    estimates: Result records from the Estimator, or any other records, such as scores or focus
      messages.

  Output:
    stream: One float stream for each field, with one item for each record. The item is NaN if the
      value is not known.
    pair: One message port for each field. It sends a pair of the field's name and value whenever
      the value is known.

  Parameters:
    Fields: The record's keys to extract, separated by commas, such as user.range_m,
      user.position_m.0, link.snr_db. A dot selects a nested key or an item of a list. The field
      status gives 1 for ok, and 0 otherwise.
    Streams: Turn this off to remove the stream outputs and use only the message ports.
    Sender: The address of the only sender whose records count. If this is empty, all count.

file_format: 1
