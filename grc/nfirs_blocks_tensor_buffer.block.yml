id: nfirs_blocks_tensor_buffer
label: Tensor Buffer
category: '[NF-IRS]/Link'
flags: [python]

parameters:
- id: scenario
  label: Scenario
  dtype: file_open
  default: "paper"

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: message
  id: pdus

templates:
  imports: import nfirs_blocks; nfirs_blocks.exit_on_failure(__name__)
  make: |-
    nfirs_blocks.tensor_buffer(scenario=${scenario})

documentation: |-
  Collects the stream of demodulated pilot values into one tensor for each sounding, however the
  stream is split into chunks.

  Input:
    stream: The pilot values from the OFDM Demodulator.

  Output:
    pdus: One PDU for each sounding, which holds its tensor of received values.

  Parameters:
    Scenario: The description of the link: a YAML file, the name of a built-in scenario, or a SigMF
      recording that carries a scenario.

file_format: 1
