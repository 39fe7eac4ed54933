id: nfirs_blocks_pattern_display
label: IRS Pattern Display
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
  id: states

templates:
  imports: import nfirs_blocks; nfirs_blocks.exit_on_failure(__name__)
  make: |-
    nfirs_blocks.pattern_display(scenario=${scenario})
    ${gui_hint() % 'self.{}.widget'.format(id)}

documentation: |-
  Shows the phase of each element of the panel, as seen from the front.

  Input:
    states: The panel's patterns, from the Focus block or the Pilot Framer.

  Parameters:
    Scenario: The description of the link: a YAML file, the name of a built-in scenario, or a SigMF
      recording that carries a scenario.

file_format: 1
