id: nfirs_blocks_room_display
label: Room Display
category: '[NF-IRS]/Displays'
flags: [python]

parameters:
- id: scenario
  label: Scenario
  dtype: file_open
  default: "paper"
- id: reach_m
  label: Reach (m)
  dtype: real
  default: "0"
  hide: part
- id: magnify
  label: Magnify Ellipses
  dtype: real
  default: "1"
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- domain: message
  id: estimates

templates:
  imports: import nfirs_blocks; nfirs_blocks.exit_on_failure(__name__)
  make: |-
    nfirs_blocks.room_display(
        scenario=${scenario},
        reach_m=${reach_m},
        magnify=${magnify},
    )
    ${gui_hint() % 'self.{}.widget'.format(id)}

documentation: |-
  Shows the room from above. The user is a star, with its position, its error and its trail. The
  other paths, the error ellipses and any known true positions are drawn too. Paths outside the
  scenario's search region are grey. A dashed ray points towards anything that is out of view, or of
  which only the direction is known. If the scenario has walls, they are drawn, and so is the way
  that each reflection took.

  Input:
    estimates: One result record for each sounding, from the Estimator.

  Parameters:
    Scenario: The description of the link: a YAML file, the name of a built-in scenario, or a SigMF
      recording that carries a scenario.
    Reach (m): How far from the panel the view extends. With 0, it extends to the end of
      search.range_m, or follows the estimates if the scenario does not set that key.
    Magnify Ellipses: The factor by which the error ellipses are enlarged. At their true size they
      are often only millimetres long.

file_format: 1
