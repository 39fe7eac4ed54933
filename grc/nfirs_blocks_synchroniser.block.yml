id: nfirs_blocks_synchroniser
label: Synchroniser
category: '[NF-IRS]/Link'
flags: [python]

parameters:
- id: scenario
  label: Scenario
  dtype: file_open
  default: "paper"
- id: live
  label: Live
  dtype: bool
  default: "False"
  options: ["True", "False"]
  option_labels: ["Yes", "No"]

inputs:
- domain: stream
  dtype: complex
- domain: message
  id: designs
  optional: true

outputs:
- domain: message
  id: pdus

templates:
  imports: import nfirs_blocks; nfirs_blocks.exit_on_failure(__name__)
  make: |-
    nfirs_blocks.synchroniser(scenario=${scenario}, live=${live})

documentation: |-
  Finds the soundings in raw samples, and demodulates each into a tensor. It corrects the carrier
  offset, the clock offset, the phase and the DC offset.

  Input:
    stream: The raw received samples. The block uses rx_time tags if there are any, but needs no
      tags.
    designs: New schedules and precoders from the Adapt block.

  Output:
    pdus: One PDU for each value of the transmitter's sounding counter. The PDU of a lost or damaged
      sounding has the key fault, which gives the reason.

  Parameters:
    Scenario: The description of the link: a YAML file, the name of a built-in scenario, or a SigMF
      recording that carries a scenario.
    Live: Turn this on for an input that cannot wait, such as a radio or a PUB socket. If the
      estimator falls behind, the oldest sounding is then dropped, and the input is not held back.

file_format: 1
