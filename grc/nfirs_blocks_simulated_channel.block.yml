id: nfirs_blocks_simulated_channel
label: Simulated Channel
category: '[NF-IRS]/Simulation'
flags: [python]

parameters:
- id: scenario
  label: Scenario
  dtype: file_open
  default: "paper"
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
- id: impairments
  label: Impairments
  dtype: raw
  default: "{}"
  hide: part

inputs:
- domain: stream
  dtype: complex
- domain: message
  id: focus
  optional: true

outputs:
- domain: stream
  dtype: complex

templates:
  imports: import nfirs_blocks; nfirs_blocks.exit_on_failure(__name__)
  make: |-
    nfirs_blocks.simulated_channel(
        scenario=${scenario},
        snr_db=${snr_db},
        paths=${paths},
        motion=${motion},
        seed=${seed},
        step_m=${step_m},
        range_m=${range_m},
        impairments=${impairments},
    )
  callbacks:
  - set_snr_db(${snr_db})

documentation: |-
  Simulates the radio channel by way of the panel, for soundings and for any other samples. It adds
  noise, and any impairments that you ask for.

  Input:
    stream: The transmitted samples. The block finds the radio frames of soundings by the Pilot
      Framer's tags. All other samples, such as your own data, are reflected by the panel's current
      pattern, and come out 12 samples late.
    focus: Sets the panel's current pattern, from the Focus block. Until the first such message, the
      current pattern is that of the schedule's last slot.

  Output:
    stream: The received samples. The true paths are added to each sounding tag.

  Parameters:
    Scenario: The description of the link: a YAML file, the name of a built-in scenario, or a SigMF
      recording that carries a scenario.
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
    Impairments: A dict of impairments to simulate, such as {'room': True,
      'carrier_offset_subcarriers': 0.3}.

file_format: 1
