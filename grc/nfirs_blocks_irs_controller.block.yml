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
  options: ["opensourceris", "openris", "zmq"]
- id: address
  label: Address
  dtype: string
  default: "/dev/ttyUSB0"
- id: timing
  label: Timing
  dtype: string
  default: "hold"
  options: ["hold", "timed", "radio", "none"]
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
- id: radio
  label: Radio
  dtype: raw
  default: "None"
  hide: ${ 'none' if timing == 'timed' else 'all' }

inputs:
- domain: stream
  dtype: complex
  hide: ${ timing == 'none' }
- domain: message
  id: focus
  optional: true
- domain: message
  id: radio_events
  optional: true
  hide: ${ timing == 'none' }

outputs:
- domain: stream
  dtype: complex
  hide: ${ timing == 'none' }
- domain: message
  id: events
  optional: true

templates:
  imports: import nfirs_blocks; nfirs_blocks.exit_on_failure(__name__)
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
        radio=${radio},
    )

documentation: |-
  Sends each pattern to the panel, in step with the transmitted samples, so that a slot's pilots are
  used only if the panel has confirmed that slot's pattern.

  Input:
    stream: The samples from the Pilot Framer, with its tags.
    focus: The pattern that focuses on the user, from the Focus block.
    radio_events: Connect a USRP Sink's async_msgs here, so that the radio's underflows are
      reported.

  Output:
    stream: The samples for the radio.
    events: A message for each retry or late confirmation. It has the keys sounding, slot, retries
      and void, which is true if the sounding was marked as unusable. With "timed", it also has the
      key cause.

  Parameters:
    Scenario: The description of the link: a YAML file, the name of a built-in scenario, or a SigMF
      recording that carries a scenario.
    Driver: The panel's protocol: opensourceris, openris, zmq, or the name of a plug-in.
    Address: Where the panel is: a serial port, or tcp://HOST:PORT.
    Timing: How the panel is kept in step with the samples. With "hold", the stream pauses until the
      panel has confirmed each pattern, which suits only software links. With "timed", each sounding
      is a burst with a tx_time tag, and the panel is commanded by the radio's clock. If a pattern
      is not confirmed in time, the sounding is marked as unusable. With "radio", the same is done
      by the computer's clock, which suits a radio that has no clock and little latency. With
      "none", the block has no stream, and the panel only follows focus messages.
    Time-out (s): How long to wait for the panel to confirm one pattern.
    Retries: How many times an unconfirmed pattern is sent again before the run fails.
    Radio Latency (s): The longest time that samples take from this block to the antenna. With
      "timed", it may be up to 2.5 times the scenario's frame.guard_s. With "radio", frame.guard_s
      must cover this latency plus the time that the panel takes to switch.
    Focus Hold (s): How long the panel holds the latest focus pattern between two soundings. The
      panel is also set to that pattern when the run ends.
    Radio: With "timed", the radio whose clock is used, such as lambda: self.usrp_sink. None uses
      the computer's clock.

file_format: 1
