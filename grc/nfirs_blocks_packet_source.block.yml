id: nfirs_blocks_packet_source
label: Packet Source
category: '[NF-IRS]/Link'
flags: [python]

parameters:
- id: scenario
  label: Scenario
  dtype: file_open
  default: "esp32"
- id: csi
  label: Packets From
  dtype: string
  default: "/dev/ttyUSB0"
- id: driver
  label: Driver
  dtype: string
  default: "zmq"
  options: ["opensourceris", "openris", "zmq"]
- id: address
  label: Address
  dtype: string
  default: "tcp://127.0.0.1:5560"
- id: soundings
  label: Soundings
  dtype: int
  default: "0"
- id: record
  label: Recording
  dtype: string
  default: ""
- id: overwrite
  label: Overwrite
  dtype: bool
  default: "False"
  hide: part
- id: source
  label: Sender
  dtype: string
  default: ""
  hide: part
- id: channel
  label: Receive Chain
  dtype: int
  default: "0"
  hide: part
- id: baud
  label: Baud Rate
  dtype: int
  default: "921600"
  hide: part
- id: dwell_s
  label: Slot Time
  dtype: real
  default: "0"
  hide: part
- id: timeout_s
  label: Time-out (s)
  dtype: real
  default: "0.5"
  hide: part
- id: focus_hold_s
  label: Focus Hold (s)
  dtype: real
  default: "0"

inputs:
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
    nfirs_blocks.packet_source(
        scenario=${scenario},
        csi=${csi},
        driver=${driver},
        address=${address},
        soundings=${soundings},
        record=${record},
        overwrite=${overwrite},
        source=${source},
        channel=${channel},
        baud=${baud},
        dwell_s=${dwell_s},
        timeout_s=${timeout_s},
        focus_hold_s=${focus_hold_s},
    )

documentation: |-
  Makes soundings from the channel state information that an ESP32 or a Wi-Fi card logs for each
  packet. The block steps the panel through its schedule, and each run of the schedule sounds every
  sender that is heard. While no packet comes, the panel waits and the block says why.

  Input:
    focus: The pattern that focuses on the users, from the Focus block.

  Output:
    pdus: One PDU for each sender in each sounding, which holds its tensor for the Estimator.

  Parameters:
    Scenario: The description of the link: a YAML file, the name of a built-in scenario, or a SigMF
      recording that carries a scenario.
    Packets From: A serial port, a file that a logger is writing, or udp://:PORT on loopback.
    Driver: The panel's protocol: opensourceris, openris, zmq, or the name of a plug-in.
    Address: Where the panel is: a serial port, or tcp://HOST:PORT.
    Soundings: How many soundings to take. With 0, the block never stops.
    Recording: A folder to which the packets and the times of the panel's switches are added, and
      which nfirs estimate reads. If this is empty, nothing is recorded.
    Overwrite: Whether to replace what the folder already holds.
    Sender: The address of the only sender to take. If this is empty, all are taken.
    Receive Chain: Which chain of the card has the fixed antenna, from 0. The others are references.
    Baud Rate: The speed of a serial port.
    Slot Time: How long each pattern is held, in seconds. With 0, it is held for eight packets of
      the busiest sender.
    Time-out (s): How long to wait for the panel to confirm one pattern.
    Focus Hold (s): How long the panel follows the focus patterns after each sounding. The panel is
      also set to the latest of them when the run ends.

file_format: 1
