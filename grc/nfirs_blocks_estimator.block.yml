id: nfirs_blocks_estimator
label: Estimator
category: '[NF-IRS]/Estimation'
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
- id: packets
  label: Packets
  dtype: bool
  default: "False"
  options: ["True", "False"]
  option_labels: ["Yes", "No"]
  hide: part
- id: track
  label: Track
  dtype: bool
  default: "False"
  options: ["True", "False"]
  option_labels: ["Yes", "No"]
- id: smoothing
  label: Smoothing
  dtype: bool
  default: "False"
  options: ["True", "False"]
  option_labels: ["Yes", "No"]
  hide: part
- id: weighted_svd
  label: Weighted SVD
  dtype: bool
  default: "False"
  options: ["True", "False"]
  option_labels: ["Yes", "No"]
  hide: part
- id: own_process
  label: Own Process
  dtype: bool
  default: "False"
  options: ["True", "False"]
  option_labels: ["Yes", "No"]
  hide: part

inputs:
- domain: message
  id: pdus

outputs:
- domain: message
  id: estimates
- domain: message
  id: channels
  optional: true

templates:
  imports: import nfirs_blocks; nfirs_blocks.exit_on_failure(__name__)
  make: |-
    nfirs_blocks.estimator(
        scenario=${scenario},
        method=${method},
        paths=${paths},
        delay=${delay},
        static_path=${static_path},
        wideband=${wideband},
        taper=${taper},
        coloured_noise=${coloured_noise},
        doppler=${doppler},
        packets=${packets},
        track=${track},
        smoothing=${smoothing},
        weighted_svd=${weighted_svd},
        own_process=${own_process},
    )
  callbacks:
  - set_method(${method})

documentation: |-
  Estimates each path's angles, range, delay and gain from a sounding, together with their
  Cramér-Rao lower bound.

  Input:
    pdus: One PDU for each sounding, which holds its tensor of received values.

  Output:
    estimates: One result record for each sounding.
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
    Packets: Treats each slot as a packet with a phase, timing and gain of its own. PDUs that come
      from the Packet Source or from a CSI log say so themselves.
    Track: Starts each fit from the previous sounding's result, and gives each path a lasting id.
      Each sender has its own track.
    Smoothing: Turns on spatial smoothing over the pilots. Only the method harmonic has this option.
    Weighted SVD: Weights the singular vectors to reduce noise, which helps at low SNR. Only the
      method harmonic has this option.
    Own Process: Runs the estimator in a child process, where other Python blocks and displays
      cannot slow it down.

file_format: 1
