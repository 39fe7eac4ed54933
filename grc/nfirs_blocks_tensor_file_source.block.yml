id: nfirs_blocks_tensor_file_source
label: Tensor File Source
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
  default: "paper"
- id: array
  label: Array
  dtype: string
  default: "Y"
  hide: part
- id: axes
  label: Axes
  dtype: string
  default: ""
  hide: part
- id: parameter
  label: S-Parameter
  dtype: string
  default: "S21"
  hide: part
- id: units
  label: Units
  dtype: string
  default: ""
  hide: part
- id: times
  label: Symbol Times
  dtype: file_open
  default: ""
  hide: part

outputs:
- domain: message
  id: pdus

templates:
  imports: import nfirs_blocks; nfirs_blocks.exit_on_failure(__name__)
  make: |-
    nfirs_blocks.tensor_file_source(
        path=${path},
        scenario=${scenario},
        array=${array},
        axes=${axes},
        parameter=${parameter},
        units=${units},
        times=${times},
    )

documentation: |-
  Plays tensors from a .npy, .npz or .mat file, or from a folder of network-analyser sweeps.

  Output:
    pdus: One PDU for each sounding, which holds its tensor of received values.

  Parameters:
    File: The file or folder to play.
    Scenario: The description of the link: a YAML file, the name of a built-in scenario, or a SigMF
      recording that carries a scenario.
    Array: The name of the array to read, such as meas.Y. If this is empty, the block reads the
      array Y, or else the only array whose shape fits the scenario.
    Axes: The order of the array's axes, such as pilot,slot,frame,sounding.
    S-Parameter: The S-parameter to read from sweeps, such as S21.
    Units: The units of sweeps in CSV files whose header does not name them, such as db,deg.
    Symbol Times: A file with a (Q, Ta) array of the times, in seconds, at which the symbols were
      measured. With it, Doppler shifts are reported in Hz.

file_format: 1
