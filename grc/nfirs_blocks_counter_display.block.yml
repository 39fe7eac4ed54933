id: nfirs_blocks_counter_display
label: Counter Display
category: '[NF-IRS]/Displays'
flags: [python]

parameters:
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
    nfirs_blocks.counter_display()
    ${gui_hint() % 'self.{}.widget'.format(id)}

documentation: |-
  Shows whether the receiver is locked to the signal, how many soundings arrive each second, and how
  many were good or lost.

  Input:
    estimates: One result record for each sounding, from the Estimator.

file_format: 1
