id: nfirs_blocks_sounder_rx
label: Sounder RX
category: '[NF-IRS]/Link'
flags: [python]

parameters:
- id: scenario
  label: Scenario
  dtype: file_open
  default: "paper"
- id: method
  label: Method
  dtype: string
  default: "ml"
  options: ["ml", "harmonic", "psomp", "psigw", "pfrce", "cpals"]
- id: paths
  label: Paths
  dtype: string
  default: "auto"
- id: delay
  label: Delay
  dtype: string
  default: "auto"
  options: ["auto", "tied", "offset", "free"]
- id: static_path
  label: Static Path
  dtype: raw
  default: "None"
  options: ["None", "True", "False"]
  option_labels: ["Auto", "Yes", "No"]
  hide: part
- id: wideband
  label: Wideband
  dtype: raw
  default: "None"
  options: ["None", "True", "False"]
  option_labels: ["Auto", "Yes", "No"]
  hide: part
- id: taper
  label: Taper
  dtype: raw
  default: "None"
  options: ["None", "True", "False"]
  option_labels: ["Auto", "Yes", "No"]
  hide: part
- id: coloured_noise
  label: Coloured Noise
  dtype: raw
  default: "None"
  options: ["None", "True", "False"]
  option_labels: ["Auto", "Yes", "No"]
  hide: part
- id: doppler
  label: Doppler
  dtype: raw
  default: "None"
  options: ["None", "True", "False"]
  option_labels: ["Auto", "Yes", "No"]
  hide: part
- id: track
  label: Track
  dtype: bool
  default: "False"
  options: ["True", "False"]
  option_labels: ["Yes", "No"]
- id: live
  label: Live
  dtype: bool
  default: "False"
  options: ["True", "False"]
  option_labels: ["Yes", "No"]
- id: own_process
  label: Own Process
  dtype: bool
  default: "True"
  options: ["True", "False"]
  option_labels: ["Yes", "No"]
  hide: part

inputs:
- domain: stream
  dtype: complex
- domain: message
  id: designs
  optional: true

outputs:
- domain: message
  id: estimates
- domain: message
  id: pdus
  optional: true
- domain: message
  id: channels
  optional: true

templates:
  imports: import nfirs_blocks; nfirs_blocks.exit_on_failure(__name__)
  make: |-
    nfirs_blocks.sounder_rx(
        scenario=${scenario},
        method=${method},
        paths=${paths},
        delay=${delay},
        static_path=${static_path},
        wideband=${wideband},
        taper=${taper},
        coloured_noise=${coloured_noise},
        doppler=${doppler},
        track=${track},
        live=${live},
        own_process=${own_process},
    )
  callbacks:
  - set_method(${method})

documentation: |-
  A complete receiver, which combines the Synchroniser and the Estimator in one block.

  Input:
    stream: The raw received samples.
    designs: New schedules and precoders from the Adapt block.

  Output:
    estimates: One result record for each sounding.
    pdus: One PDU for each sounding, which holds its tensor of received values.
    channels: One PDU for each sounding, which holds the channel from the user to the panel as
      Nr × Nt × P complex values. It is computed only while this port is connected.

  Parameters:
    Scenario: The description of the link: a YAML file, the name of a built-in scenario, or a SigMF
      recording that carries a scenario.
    Method: The estimator: ml (maximum likelihood), harmonic, psomp, psigw, pfrce, cpals, or the
      name of a plug-in. It can be changed while the flowgraph runs.
    Paths: The number of paths to fit, or auto to find the number from each sounding.
    Delay: How a path's delay relates to its range. With "tied", the delay equals the range divided
      by the speed of light. With "offset", one unknown delay is added to all paths. With "free",
      delay and range are independent. With "auto", the estimator uses "tied", unless the receiver
      had to recover the timing from the signal, or the sounding contradicts that mode.
    Static Path: Whether to model a signal that does not depend on the panel's pattern, such as a
      path that bypasses the panel. For this and the next four parameters, Auto lets the estimator
      choose automatically from each sounding.
    Wideband: Whether to model beam squint, the change of the panel's response across the band.
    Taper: Whether to model how the amplitude varies across the panel.
    Coloured Noise: Whether to treat diffuse scattering, panel errors and noisy slots as correlated
      noise, whose covariance is learned from the sounding.
    Doppler: Whether to fit a Doppler shift for each path, so that paths may move during a sounding.
    Track: Starts each fit from the previous sounding's result, and gives each path a lasting id.
    Live: Turn this on for an input that cannot wait, such as a radio or a PUB socket. If the
      estimator falls behind, the oldest sounding is then dropped, and the input is not held back.
    Own Process: Runs the estimator in a child process, where other Python blocks and displays
      cannot slow it down.

file_format: 1
