id: nfirs_blocks_sounder_tx
label: Sounder TX
category: '[NF-IRS]/Link'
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
- id: driver
  label: Driver
  dtype: string
  default: "none"
  options: ["none", "opensourceris", "openris", "zmq"]
- id: address
  label: Address
  dtype: string
  default: "/dev/ttyUSB0"
  hide: ${ 'all' if driver == 'none' else 'none' }
- id: timing
  label: Timing
  dtype: string
  default: "hold"
  options: ["hold", "timed", "radio"]
  hide: ${ 'all' if driver == 'none' else 'none' }
- id: timeout_s
  label: Time-out (s)
  dtype: real
  default: "0.1"
  hide: ${ 'all' if driver == 'none' else 'part' }
- id: latency_s
  label: Radio Latency (s)
  dtype: real
  default: "0.005"
  hide: ${ 'all' if driver == 'none' else 'part' }
- id: focus_hold_s
  label: Focus Hold (s)
  dtype: real
  default: "0"
  hide: ${ 'all' if driver == 'none' else 'part' }
- id: radio
  label: Radio
  dtype: raw
  default: "None"
  hide: ${ 'none' if timing == 'timed' else 'all' }

inputs:
- domain: message
  id: designs
  optional: true
- domain: message
  id: focus
  optional: true
  hide: ${ driver == 'none' }
- domain: message
  id: radio_events
  optional: true
  hide: ${ driver == 'none' }

outputs:
- domain: stream
  dtype: complex
- domain: message
  id: states
  optional: true

asserts:
- ${ soundings >= 0 }

templates:
  imports: import nfirs_blocks; nfirs_blocks.exit_on_failure(__name__)
  make: |-
    nfirs_blocks.sounder_tx(
        scenario=${scenario},
        soundings=${soundings},
        driver=${driver},
        address=${address},
        timing=${timing},
        timeout_s=${timeout_s},
        latency_s=${latency_s},
        focus_hold_s=${focus_hold_s},
        radio=${radio},
    )

documentation: |-
  A complete transmitter, which combines the Pilot Framer and, if there is a panel to control, the
  IRS Controller in one block.

  Input:
    designs: New schedules and precoders from the Adapt block.
    focus: The pattern that focuses on the user, from the Focus block.
    radio_events: Connect a USRP Sink's async_msgs here, so that the radio's underflows are
      reported.

  Output:
    stream: The samples for the radio.
    states: A message for each pattern of the panel and each precoder.

  Parameters:
    Scenario: The description of the link: a YAML file, the name of a built-in scenario, or a SigMF
      recording that carries a scenario.
    Soundings: How many soundings to send. With 0, the block never stops.
    Driver: The panel's protocol: opensourceris, openris, zmq, or the name of a plug-in. With
      "none", no panel is controlled.
    Address: Where the panel is: a serial port, or tcp://HOST:PORT.
    Timing: How the panel is kept in step with the samples. With "hold", the stream pauses until the
      panel has confirmed each pattern, which suits only software links. With "timed", each sounding
      is a burst with a tx_time tag, and the panel is commanded by the radio's clock. If a pattern
      is not confirmed in time, the sounding is marked as unusable. With "radio", the same is done
      by the computer's clock, which suits a radio that has no clock and little latency.
    Time-out (s): How long to wait for the panel to confirm one pattern.
    Radio Latency (s): The longest time that samples take from this block to the antenna. With
      "timed", it may be up to 2.5 times the scenario's frame.guard_s. With "radio", frame.guard_s
      must cover this latency plus the time that the panel takes to switch.
    Focus Hold (s): How long the panel holds the latest focus pattern between two soundings. The
      panel is also set to that pattern when the run ends.
    Radio: With "timed", the radio whose clock is used, such as lambda: self.usrp_sink. None uses
      the computer's clock.

file_format: 1
