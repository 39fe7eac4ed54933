id: nfirs_blocks_ofdm_demod
label: OFDM Demodulator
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
- domain: stream
  dtype: complex

templates:
  imports: import nfirs_blocks; nfirs_blocks.exit_on_failure(__name__)
  make: |-
    nfirs_blocks.ofdm_demod(scenario=${scenario})

documentation: |-
  Demodulates the OFDM pilots of radio frames that are marked by tags. It does not synchronise, so
  the samples must share the transmitter's clock.

  Input:
    stream: Samples that still carry the Pilot Framer's sounding tags.

  Output:
    stream: The Q×Ta×P received pilot values of each radio frame. The frame's tag is on the first of
      them.

  Parameters:
    Scenario: The description of the link: a YAML file, the name of a built-in scenario, or a SigMF
      recording that carries a scenario.

file_format: 1
