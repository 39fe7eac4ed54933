id: nfirs_blocks_nmse_display
label: NMSE Display
category: '[NF-IRS]/Displays'
flags: [python]

parameters:
- id: points
  label: Points
  dtype: int
  default: "300"
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- domain: message
  id: scores

templates:
  imports: import nfirs_blocks; nfirs_blocks.exit_on_failure(__name__)
  make: |-
    nfirs_blocks.nmse_display(points=${points})
    ${gui_hint() % 'self.{}.widget'.format(id)}

documentation: |-
  Plots three curves over time: the channel's actual normalised mean square error (NMSE), the NMSE
  that the estimator expected, and the Cramér-Rao lower bound.

  Input:
    scores: Records from the CRLB Sink. With records straight from the Estimator, the actual NMSE is
      not shown.

  Parameters:
    Points: How many points each curve keeps.

file_format: 1
