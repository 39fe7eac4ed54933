id: nfirs_blocks_recorder
label: Recorder
category: '[NF-IRS]/Files'
flags: [python]

parameters:
- id: path
  label: File
  dtype: file_save
  default: ""
- id: scenario
  label: Scenario
  dtype: file_open
  default: "paper"
- id: overwrite
  label: Overwrite
  dtype: bool
  default: "False"
  options: ["True", "False"]
  option_labels: ["Yes", "No"]
  hide: part

inputs:
- domain: stream
  dtype: complex
- domain: message
  id: designs
  optional: true

templates:
  imports: import nfirs_blocks; nfirs_blocks.exit_on_failure(__name__)
  make: |-
    nfirs_blocks.recorder(
        path=${path},
        scenario=${scenario},
        overwrite=${overwrite},
    )

documentation: |-
  Records samples as SigMF. The whole scenario is stored in the recording, so that it can be
  replayed without other files.

  Input:
    stream: The raw received samples.
    designs: New schedules and precoders from the Adapt block, which are stored in the recording
      too.

  Parameters:
    File: The recording's name, as NAME.sigmf-meta. If this is empty, nothing is recorded.
    Scenario: The description of the link: a YAML file, the name of a built-in scenario, or a SigMF
      recording that carries a scenario.
    Overwrite: Whether to replace the file if it already exists.

file_format: 1
