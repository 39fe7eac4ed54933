id: nfirs_blocks_pilot_framer
label: Pilot Framer
category: '[NF-IRS]/Link'
flags: [python]

parameters:
- id: scenario
  label: Scenario
  dtype: file_open
  default: "paper"
- id: soundings
  label: Soundings
  dtype: int
  default: "0"

inputs:
- domain: message
  id: designs
  optional: true

outputs:
- domain: stream
  dtype: complex
- domain: message
  id: states
  optional: true

asserts:
- ${ soundings >= 0 }

templates:
  imports: import nfirs_blocks; nfirs_blocks.exit_on_failure(__name__)
  make: |-
    nfirs_blocks.pilot_framer(scenario=${scenario}, soundings=${soundings})

documentation: |-
  Makes the transmitter's samples. Each sounding is one radio frame, with a preamble, the OFDM
  pilots and reference symbols.

  Input:
    designs: New schedules and precoders from the Adapt block.

  Output:
    stream: The samples, with the tags sounding, irs_state and precoder.
    states: A message for each pattern of the panel and each precoder, with the index of the sample
      at which it starts.

  Parameters:
    Scenario: The description of the link: a YAML file, the name of a built-in scenario, or a SigMF
      recording that carries a scenario.
    Soundings: How many soundings to send. With 0, the block never stops.

file_format: 1
