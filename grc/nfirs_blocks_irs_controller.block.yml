id: nfirs_blocks_irs_controller
label: IRS Controller
category: '[NF-IRS]/Control'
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
  options: ["opensourceris", "zmq"]
- id: address
  label: Address
  dtype: string
  default: "/dev/ttyUSB0"
- id: timing
  label: Timing
  dtype: string
  default: "hold"
  options: ["hold", "radio", "none"]
- id: timeout_s
  label: Time-out (s)
  dtype: real
  default: "0.1"
  hide: part
- id: retries
  label: Retries
  dtype: int
  default: "3"
  hide: part
- id: latency_s
  label: Radio Latency (s)
  dtype: real
  default: "0.005"
  hide: part
- id: focus_hold_s
  label: Focus Hold (s)
  dtype: real
  default: "0"
  hide: part

inputs:
- domain: stream
  dtype: complex
  hide: ${ timing == 'none' }
- domain: message
  id: focus
  optional: true

outputs:
- domain: stream
  dtype: complex
  hide: ${ timing == 'none' }
- domain: message
  id: events
  optional: true

templates:
  imports: import nfirs_blocks
  make: |-
    nfirs_blocks.irs_controller(
        scenario=${scenario},
        driver=${driver},
        address=${address},
        timing=${timing},
        timeout_s=${timeout_s},
        retries=${retries},
        latency_s=${latency_s},
        focus_hold_s=${focus_hold_s},
    )

documentation: |-
  Commands the panel, and lets a slot's pilots pass only once it has confirmed their state.

  Input:
    stream: the framer's samples, with its tags
    focus: from the Focus block

  Output:
    stream: samples for the radio
    events: sounding, slot, retries and void, for each retry or late confirmation

  Parameters:
    Scenario: a YAML file, paper, opensourceris, or a SigMF recording that carries a scenario
    Driver: the panel's protocol
    Address: a serial port, or tcp://HOST:PORT
    Timing: hold: the stream waits for each confirmation, for software links. radio: each sounding
      is a burst, and a confirmation after the guard makes it void. none: no stream, only focus
      messages
    Time-out (s): for one confirmation
    Retries: before the run fails
    Radio Latency (s): the longest time from here to the antenna; the guard must hold it and the
      panel's own time
    Focus Hold (s): how long the panel keeps the latest focus between soundings; it also takes it
      when the run ends

file_format: 1
