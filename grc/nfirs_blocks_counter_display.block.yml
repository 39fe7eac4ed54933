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
  imports: import nfirs_blocks
  make: |-
    nfirs_blocks.counter_display()
    ${gui_hint() % 'self.{}.widget'.format(id)}

documentation: |-
  Shows lock, loss and rate.

  Input:
    estimates: one record for each sounding

file_format: 1
