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
- id: channel
  label: Channel
  dtype: string
  default: ""
  hide: part
- id: sample_rate_hz
  label: Recorded Rate
  dtype: string
  default: ""
  hide: part
- id: centre_hz
  label: Recorded Frequency
  dtype: string
  default: ""
  hide: part
- id: swap_iq
  label: Swap I and Q
  dtype: bool
  default: "False"
  hide: part
- id: array
  label: Array
  dtype: string
  default: ""
  hide: part

outputs:
- domain: stream
  dtype: complex

templates:
  imports: import nfirs_blocks; nfirs_blocks.exit_on_failure(__name__)
  make: |-
    nfirs_blocks.sample_file_source(
        path=${path},
        scenario=${scenario},
        sample_type=${sample_type},
        tuned_hz=${tuned_hz},
        channel=${channel},
        sample_rate_hz=${sample_rate_hz},
        centre_hz=${centre_hz},
        swap_iq=${swap_iq},
        array=${array},
    )

documentation: |-
  Plays a file of samples: a SigMF recording, a WAV file, a vector in a file of arrays, or the
  output of a File Sink or File Meta Sink.

  Output:
    stream: The samples. Their times are given by rx_time tags, and lost samples are marked by
      nfirs_gap tags.

  Parameters:
    File: The file to play.
    Scenario: The description of the link. If this is empty, the scenario stored in the recording is
      used.
    Sample Type: The type of the samples in a raw file, such as ci16_le.
    Tuned Frequency: For a radio behind a frequency converter, the frequency at the radio that
      corresponds to the scenario's carrier, in Hz.
    Channel: The channel to play from a recording that has several, counted from 0.
    Recorded Rate: The recording's sample rate in Hz, for a file that omits it or states it wrongly.
    Recorded Frequency: The centre frequency to which the radio was tuned, in Hz, for a file that
      omits it or states it wrongly.
    Swap I and Q: Exchanges I and Q, which undoes a mirrored spectrum.
    Array: The name of the vector to play, in a file that holds several arrays.

file_format: 1
