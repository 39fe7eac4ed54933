id: nfirs_blocks_results_sink
label: Results Sink
category: '[NF-IRS]/Files'
flags: [python]

parameters:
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
- id: prints
  label: Prints
  dtype: string
  default: "auto"
  options: ["auto", "table", "json", "nothing"]

inputs:
- domain: message
  id: estimates

templates:
  imports: import nfirs_blocks; nfirs_blocks.exit_on_failure(__name__)
  make: |-
    nfirs_blocks.results_sink(path=${path}, overwrite=${overwrite}, prints=${prints})

documentation: |-
  Writes or prints each result record as soon as it arrives, so that no result is lost if the run is
  killed.

  Input:
    estimates: One result record for each sounding, from the Estimator.

  Parameters:
    File: The file to write. It is CSV if the name ends in .csv, and JSON Lines otherwise. If this
      is empty, the records go only to standard output.
    Overwrite: Whether to replace the file if it already exists.
    Prints: What to print on standard output: table, json or nothing. With "auto", the block prints
      JSON if there is no file, and nothing otherwise.

file_format: 1
