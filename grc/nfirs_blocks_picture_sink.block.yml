id: nfirs_blocks_picture_sink
label: Picture Sink
category: '[NF-IRS]/Files'
flags: [python]

parameters:
- id: scenario
  label: Scenario
  dtype: file_open
  default: "paper"
- id: path
  label: File
  dtype: file_save
  default: ""
- id: overwrite
  label: Overwrite
  dtype: bool
  default: "False"
  options: ["True", "False"]
  option_labels: ["Yes", "No"]
  hide: part

inputs:
- domain: message
  id: estimates

templates:
  imports: import nfirs_blocks; nfirs_blocks.exit_on_failure(__name__)
  make: |-
    nfirs_blocks.picture_sink(
        scenario=${scenario},
        path=${path},
        overwrite=${overwrite},
    )

documentation: |-
  Saves a picture of the room, as seen from above, when the run ends. The picture shows the user's
  trail, and the user and the paths of the last sounding in which any path was found. The block
  needs no display.

  Input:
    estimates: One result record for each sounding, from the Estimator.

  Parameters:
    Scenario: The description of the link: a YAML file, the name of a built-in scenario, or a SigMF
      recording that carries a scenario.
    File: The picture's name, ending in .png, .pdf or .svg. If this is empty, nothing is saved.
    Overwrite: Whether to replace the file if it already exists.

file_format: 1
