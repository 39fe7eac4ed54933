id: nfirs_blocks_adapt
label: Adapt
category: '[NF-IRS]/Control'
flags: [python]

parameters:
- id: scenario
  label: Scenario
  dtype: file_open
  default: "paper"
- id: enabled
  label: Enabled
  dtype: bool
  default: "True"
  options: ["True", "False"]
  option_labels: ["Yes", "No"]
- id: random_share
  label: Random Share
  dtype: real
  default: "0.125"
  hide: part

inputs:
- domain: message
  id: estimates

outputs:
- domain: message
  id: designs

asserts:
- ${ 0 <= random_share <= 1 }

templates:
  imports: import nfirs_blocks; nfirs_blocks.exit_on_failure(__name__)
  make: |-
    nfirs_blocks.adapt(
        scenario=${scenario},
        enabled=${enabled},
        random_share=${random_share},
    )
  callbacks:
  - set_enabled(${enabled})

documentation: |-
  Designs the next sounding's schedule and precoder, so that they aim at the paths that were just
  found. Connect its output to both the transmitter and the receiver.

  Input:
    estimates: One result record for each sounding, from the Estimator.

  Output:
    designs: The new schedule and precoder, with the fingerprint (a short hash) that identifies
      them.

  Parameters:
    Scenario: The description of the link: a YAML file, the name of a built-in scenario, or a SigMF
      recording that carries a scenario.
    Enabled: If this is off, the scenario's own schedule and precoder are used. It can be changed
      while the flowgraph runs.
    Random Share: The smallest fraction of the power that stays in random patterns, so that new
      paths can still be found. 0 turns this search for new paths off.

file_format: 1
