id: nfirs_blocks_beacon_receiver
label: Beacon Receiver
category: '[NF-IRS]/Link'
flags: [python]

parameters:
- id: scenario
  label: Scenario
  dtype: file_open
  default: "opensourceris"
- id: driver
  label: Driver
  dtype: string
  default: "opensourceris"
  options: ["opensourceris", "openris", "zmq"]
- id: address
  label: Address
  dtype: string
  default: "/dev/ttyUSB0"
- id: soundings
  label: Soundings
  dtype: int
  default: "0"
- id: record
  label: Recording
  dtype: file_save
  default: ""
- id: overwrite
  label: Overwrite
  dtype: bool
  default: "False"
  hide: part
- id: dwell_s
  label: Slot Time
  dtype: real
  default: "0.025"
  hide: part
- id: timeout_s
  label: Time-out (s)
  dtype: real
  default: "0.1"
  hide: part
- id: focus_hold_s
  label: Focus Hold (s)
  dtype: real
  default: "0"
  hide: part
- id: pause
  label: Pause
  dtype: raw
  default: "False"
  hide: part
- id: focus_m
  label: Focus by Hand
  dtype: string
  default: ""
  hide: part

inputs:
- domain: stream
  dtype: complex
- domain: message
  id: designs
  optional: true
- domain: message
  id: focus
  optional: true

outputs:
- domain: message
  id: pdus

asserts:
- ${ soundings >= 0 }

templates:
  imports: import nfirs_blocks; nfirs_blocks.exit_on_failure(__name__)
  make: |-
    nfirs_blocks.beacon_receiver(
        scenario=${scenario},
        driver=${driver},
        address=${address},
        soundings=${soundings},
        record=${record},
        overwrite=${overwrite},
        dwell_s=${dwell_s},
        timeout_s=${timeout_s},
        focus_hold_s=${focus_hold_s},
        pause=${pause},
        focus_m=${focus_m},
    )

documentation: |-
  Receives soundings from any transmitter that loops the beacon signal. The block steps the panel
  through its schedule, and finds the moment of each switch in the received samples.

  Input:
    stream: Live samples from a radio.
    designs: New schedules from the Adapt block.
    focus: The pattern that focuses on the user, from the Focus block.

  Output:
    pdus: One PDU for each sounding, which holds its tensor for the Estimator.

  Parameters:
    Scenario: The description of the link: a YAML file, the name of a built-in scenario, or a SigMF
      recording that carries a scenario.
    Driver: The panel's protocol: opensourceris, openris, zmq, or the name of a plug-in.
    Address: Where the panel is: a serial port, or tcp://HOST:PORT.
    Soundings: How many soundings to take. With 0, the block never stops.
    Recording: A SigMF file in which to record the samples. The times of the panel's switches go to
      a .csv file of the same name. If this is empty, nothing is recorded.
    Overwrite: Whether to replace the recording's files if they already exist.
    Slot Time: The shortest time for which each pattern is held, in seconds.
    Time-out (s): How long to wait for the panel to confirm one pattern.
    Focus Hold (s): How long the panel holds the latest focus pattern between two soundings. The
      panel is also set to that pattern when the run ends. After a hold of a second or more, the block prints
      how much more strongly the beacon was received.
    Pause: Whether to wait for Enter before each sounding, so that the user can be moved.
    Focus by Hand: A place as x y z in metres. After each sounding, the panel is focused there for a
      second, and the block prints how much more strongly the beacon was received.

file_format: 1
