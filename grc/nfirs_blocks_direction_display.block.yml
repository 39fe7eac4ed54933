id: nfirs_blocks_direction_display
label: Direction Display
category: '[NF-IRS]/Displays'
flags: [python]

parameters:
- id: scenario
  label: Scenario
  dtype: file_open
  default: "paper"
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- domain: message
  id: pdus

templates:
  imports: import nfirs_blocks; nfirs_blocks.exit_on_failure(__name__)
  make: |-
    nfirs_blocks.direction_display(scenario=${scenario})
    ${gui_hint() % 'self.{}.widget'.format(id)}

documentation: |-
  Shows a map over azimuth and elevation of how well a single path from each direction would explain
  the sounding.

  Input:
    pdus: One PDU for each sounding, which holds its tensor of received values.

  Parameters:
    Scenario: The description of the link: a YAML file, the name of a built-in scenario, or a SigMF
      recording that carries a scenario.

file_format: 1
