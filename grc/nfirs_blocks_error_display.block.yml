id: nfirs_blocks_error_display
label: Position Error Display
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
    nfirs_blocks.error_display(points=${points})
    ${gui_hint() % 'self.{}.widget'.format(id)}

documentation: |-
  Shows the error of the user's position over time, beside the RMS error that the estimator expected.

  Input:
    scores: the output of the CRLB Sink. Plain estimates carry no error, so they show only the error bar.

  Parameters:
    Points: the number of soundings that the plot keeps

file_format: 1
