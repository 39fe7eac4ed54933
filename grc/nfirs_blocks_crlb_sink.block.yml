id: nfirs_blocks_crlb_sink
label: CRLB Sink
category: '[NF-IRS]/Estimation'
flags: [python]

parameters:
- id: scenario
  label: Scenario
  dtype: file_open
  default: "paper"
- id: prints
  label: Print
  dtype: string
  default: "table"
  options: ["table", "summary", "nothing"]
- id: static_path
  label: Static Path
  dtype: bool
  default: "False"
  options: ["True", "False"]
  option_labels: ["Yes", "No"]
  hide: part
- id: wideband
  label: Wideband
  dtype: bool
  default: "False"
  options: ["True", "False"]
  option_labels: ["Yes", "No"]
  hide: part

inputs:
- domain: message
  id: estimates

outputs:
- domain: message
  id: scores
  optional: true

templates:
  imports: import nfirs_blocks; nfirs_blocks.exit_on_failure(__name__)
  make: |-
    nfirs_blocks.crlb_sink(
        scenario=${scenario},
        prints=${prints},
        static_path=${static_path},
        wideband=${wideband},
    )

documentation: |-
  Reports the Cramér-Rao lower bound (CRLB) of each estimate. If a simulation supplied the true
  paths, it also reports the estimate's actual error.

  Input:
    estimates: One result record for each sounding, from the Estimator.

  Output:
    scores: The same records. If the true paths are known, each record gains the field error.

  Parameters:
    Scenario: The description of the link: a YAML file, the name of a built-in scenario, or a SigMF
      recording that carries a scenario.
    Print: With "table", the block prints a table for each sounding, and the means at the end. With
      "summary", it prints only the means. With "nothing", it is silent.
    Static Path: Makes the bound allow for a signal that does not depend on the panel's pattern,
      such as a path that bypasses the panel.
    Wideband: Makes the bound and the error allow for beam squint, the change of the panel's
      response across the band.

file_format: 1
