id: nfirs_blocks_sample_file_source
label: Sample File Source
category: '[NF-IRS]/Files'
flags: [python]

parameters:
- id: path
  label: File
  dtype: file_open
  default: ""
- id: scenario
  label: Scenario
  dtype: file_open
  default: ""
- id: sample_type
  label: Sample Type
  dtype: string
  default: ""
  hide: part
- id: tuned_hz
  label: Tuned Frequency
  dtype: string
  default: ""
  hide: part

outputs:
- domain: stream
  dtype: complex

templates:
  imports: import nfirs_blocks
  make: |-
    nfirs_blocks.sample_file_source(
        path=${path},
        scenario=${scenario},
        sample_type=${sample_type},
        tuned_hz=${tuned_hz},
    )

documentation: |-
  Plays SigMF, or the files of the File Sink and File Meta Sink.

  Output:
    stream: samples, with times and gaps as tags

  Parameters:
    File: the capture
    Scenario: if empty, the one that the recording carries
    Sample Type: of raw files, such as ci16_le
    Tuned Frequency: what the recording states, behind a converter

file_format: 1
