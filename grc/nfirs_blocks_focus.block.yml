id: nfirs_blocks_focus
label: Focus
category: '[NF-IRS]/Control'
flags: [python]

parameters:
- id: scenario
  label: Scenario
  dtype: file_open
  default: "paper"
- id: lead_soundings
  label: Lead (soundings)
  dtype: real
  default: "1"
  hide: part

inputs:
- domain: message
  id: estimates

outputs:
- domain: message
  id: focus

templates:
  imports: import nfirs_blocks; nfirs_blocks.exit_on_failure(__name__)
  make: |-
    nfirs_blocks.focus(scenario=${scenario}, lead_soundings=${lead_soundings})

documentation: |-
  Computes the panel's pattern and the user's precoder that deliver the most power over the
  estimated channel. Where the records name their senders, one pattern serves all that had a good
  record in the last four soundings, and raises the least of their gains.

  Input:
    estimates: One result record for each sounding, from the Estimator.

  Output:
    focus: A record with the pattern (state), the precoder, the gain over a sounding's mean power
      (gain_db), and the achievable rate (rate_bit_s_hz). For named senders it has no rate,
      and lists their addresses (sources) and their gains (gains_db).

  Parameters:
    Scenario: The description of the link: a YAML file, the name of a built-in scenario, or a SigMF
      recording that carries a scenario.
    Lead (soundings): If the estimator is tracking, the block aims at where the paths will be this
      many soundings later.

file_format: 1
