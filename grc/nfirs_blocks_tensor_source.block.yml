id: nfirs_blocks_tensor_source
label: Tensor Source
category: '[NF-IRS]/Simulation'
flags: [python]

parameters:
- id: scenario
  label: Scenario
  dtype: file_open
  default: "paper"
- id: soundings
  label: Soundings
  dtype: int
  default: "0"
- id: snr_db
  label: SNR (dB)
  dtype: real
  default: "20"
- id: paths
  label: Paths
  dtype: raw
  default: "4"
- id: motion
  label: Motion
  dtype: string
  default: "random"
  options: ["random", "fixed", "moving"]
- id: seed
  label: Seed
  dtype: int
  default: "0"
  hide: part
- id: step_m
  label: Step (m)
  dtype: real
  default: "0.002"
  hide: part
- id: range_m
  label: Ranges (m)
  dtype: raw
  default: "None"
  hide: part
- id: rate_hz
  label: Rate (1/s)
  dtype: real
  default: "0"
- id: wideband
  label: Wideband
  dtype: bool
  default: "False"
  options: ["True", "False"]
  option_labels: ["Yes", "No"]
  hide: part
- id: impairments
  label: Impairments
  dtype: raw
  default: "{}"
  hide: part

inputs:
- domain: message
  id: designs
  optional: true

outputs:
- domain: message
  id: pdus

asserts:
- ${ soundings >= 0 }

templates:
  imports: import nfirs_blocks; nfirs_blocks.exit_on_failure(__name__)
  make: |-
    nfirs_blocks.tensor_source(
        scenario=${scenario},
        soundings=${soundings},
        snr_db=${snr_db},
        paths=${paths},
        motion=${motion},
        seed=${seed},
        step_m=${step_m},
        range_m=${range_m},
        rate_hz=${rate_hz},
        wideband=${wideband},
        impairments=${impairments},
    )
  callbacks:
  - set_snr_db(${snr_db})

documentation: |-
  Simulates each sounding directly as a tensor, so that the flowgraph needs no transmitter, channel
  or synchroniser.

  Input:
    designs: New schedules and precoders from the Adapt block.

  Output:
    pdus: One PDU for each sounding, which holds its tensor and its true paths.

  Parameters:
    Scenario: The description of the link: a YAML file, the name of a built-in scenario, or a SigMF
      recording that carries a scenario.
    Soundings: How many soundings to send. With 0, the block never stops.
    SNR (dB): The SNR of the tensor when the scenario's own schedule is used. An aimed schedule gets
      the same noise, and so a higher SNR. It can be changed while the flowgraph runs.
    Paths: The number of paths to draw at random, or a list of paths such as [{'range_m': 2,
      'azimuth_deg': 10}]. In a simulated room, a number draws one user, and the room adds the other
      paths.
    Motion: With "random", each sounding has new paths. With "fixed", the paths stay the same. With
      "moving", they follow a smooth random walk.
    Seed: The random seed of the paths, the noise, the room and the panel's errors.
    Step (m): Roughly the furthest that a moving path travels from one sounding to the next.
    Ranges (m): The interval (near, far) from which the paths' ranges are drawn. None uses the
      scenario's search.range_m.
    Rate (1/s): The number of soundings to send each second. With 0, they are sent as fast as the
      next block takes them.
    Wideband: Simulates beam squint, the change of the panel's response across the band.
    Impairments: A dict of impairments to simulate, such as {'room': True}. If any of them is an
      impairment of the radio, such as a carrier offset, the block simulates samples internally and
      makes the tensors from them.

file_format: 1
