"""IRS controller: commands the panel, and lets a slot's pilots pass once it has confirmed."""

from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np
import pmt

from nfirs_blocks.blocks.base import WAIT_S, Block
from nfirs_blocks.blocks.held import held_panel
from nfirs_blocks.blocks.messages import as_record, from_pmt
from nfirs_blocks.blocks.parameters import ScenarioSource, open_scenario
from nfirs_blocks.blocks.streams import IRS_TAG, SOUNDING_TAG, TIME_TAG, read_tags, time_tag
from nfirs_blocks.blocks.timed_bursts import TimedBursts, longest_command_s
from nfirs_blocks.control.messages import complex_values
from nfirs_blocks.errors import InputError, unknown_name
from nfirs_blocks.hardware import clock
from nfirs_blocks.hardware.driver import Panel
from nfirs_blocks.hardware.radio import RadioClock
from nfirs_blocks.ofdm.waveforms import Waveforms
from nfirs_blocks.settings import as_number

TIMINGS = ("hold", "timed", "radio", "none")


class irs_controller(Block):
    """``timing`` says what follows it.

    ``hold``: software, such as the testbed. The stream waits for each confirmation, and an
    ``rx_time`` tag tells when each slot was let go.

    ``timed``: a radio that obeys ``tx_time``, and takes up to ``latency_s`` to send. Commands go
    by the time of ``radio``, or of the computer. One that is not confirmed spoils the sounding.

    ``radio``: a radio with no clock. Each sounding is a burst that is sent at once, and each
    command goes out ``latency_s`` into its guard, by the computer's time.

    ``none``: no stream. The panel only follows ``focus`` messages. With a stream, it takes the
    latest of those between soundings, and keeps it for ``focus_hold_s``.
    """

    def __init__(
        self,
        scenario: ScenarioSource = "opensourceris",
        driver: str = "opensourceris",
        address: str = "/dev/ttyUSB0",
        timing: str = "hold",
        timeout_s: float = 0.1,
        retries: int = 3,
        latency_s: float = 0.005,
        focus_hold_s: float = 0.0,
        radio: Any = None,
    ) -> None:
        if timing not in TIMINGS:
            raise unknown_name("timing", str(timing), TIMINGS)
        super().__init__(has_input=timing != "none", has_output=timing != "none")
        self.scenario, self._timing = open_scenario(scenario), timing
        self._latency_s = as_number(latency_s, "latency_s", 0, 1)
        self._focus_hold_s = as_number(focus_hold_s, "focus_hold_s", 0)
        if timing == "radio" and self.scenario.frame.guard_s <= self._latency_s:
            raise InputError("frame.guard_s must exceed latency_s by the time that the panel takes")
        self._waveforms = None if timing == "none" else Waveforms(self.scenario)
        if timing == "timed":  # a longer wait would make the next command late
            within_s = max(longest_command_s(self.scenario.frame.guard_s), 1e-3)
            timeout_s = min(as_number(timeout_s, "timeout_s", 1e-3, 60), within_s)
        by_radio, self._bursts = RadioClock(radio), None
        build = partial(Panel, self.scenario, driver, address, timeout_s, retries)
        self._port = self.hold(held_panel(build, address))
        self._panel = panel = self._port.last
        if self._waveforms and timing == "timed":
            with ExitStack() as on_error:
                on_error.callback(self._port.release)
                self._bursts = TimedBursts(self, self._waveforms, panel, by_radio, self._latency_s)
                on_error.pop_all()
        self._worker = ThreadPoolExecutor(1, "nfirs panel")
        self._focus: np.ndarray | None = None
        self._command: tuple[Future[tuple[int, float]], int, int] | None = None
        self._commanded_at = self._frame_start = self._sounding = -1
        self._frame_time_s = self._free_at_s = 0.0
        self._is_void = self._has_focused = False
        self.add_input("focus", self._on_focus, holds_sender=timing == "none")
        self.add_input("radio_events", self._on_radio_event, holds_sender=False)
        self.add_output("events")

    def resume(self) -> None:
        self._command, self._commanded_at, self._frame_start = None, -1, -1
        if self._bursts:
            self._bursts.restart()

    def process(self, samples: np.ndarray, space: np.ndarray) -> int:
        if self._bursts:
            focus = self._focus if self._focus_hold_s else None
            return self._bursts.process(samples, space, focus, self._focus_hold_s)
        assert self._waveforms
        layout, position = self._waveforms.layout, self.nitems_read(0)
        count = min(len(samples), len(space))
        for place, key, value in read_tags(self, count, SOUNDING_TAG, IRS_TAG):
            if place:
                count = min(count, place)
            elif key == SOUNDING_TAG and position != self._frame_start:
                if not self._begin_frame(position, from_pmt(value)):
                    return 0
            elif key == IRS_TAG and position != self._commanded_at:
                self._start_command(position, from_pmt(value))
        if self._frame_start < 0:
            raise InputError("the input does not start with a 'sounding' tag from the pilot framer")
        if self._command and self._command[1] == position:
            self._await_confirmation(position)
        if self._command:
            count = min(count, self._command[1] - position)
        space[:count] = samples[:count]
        place = position - self._frame_start
        if self._is_void:
            self._waveforms.make_void(space[:count], place)
        if self._timing == "radio" and place + count == layout.length:
            self.add_item_tag(0, position + count - 1, pmt.intern("tx_eob"), pmt.PMT_T)
        self.consume(0, count)
        return count

    def finish(self) -> None:
        self._worker.submit(object).result()
        try:
            if self._bursts:
                self._bursts.finish()
            if self._focus is not None and self._waveforms and not self.has_failed:
                clock.sleep(min(self._free_at_s - clock.date_s(), 1))
                self._panel.set_state(self._focus)
        finally:
            self._port.release()

    def _on_focus(self, message: Any) -> None:
        self._focus = complex_values(as_record(message), "state", (self.scenario.irs.elements,))
        if self._timing == "none":
            self._panel.set_state(self._focus)

    def _on_radio_event(self, message: Any) -> None:
        if self._bursts:
            self._bursts.on_radio_event(message)

    def _begin_frame(self, position: int, meta: dict[str, Any]) -> bool:
        """False while the last burst is in the air, or the focus is held."""
        assert self._waveforms
        if (wait_s := self._free_at_s - clock.date_s()) > 0:
            clock.sleep(min(wait_s, WAIT_S))
            return False
        if self._focus is not None and self._focus_hold_s and not self._has_focused:
            self._panel.set_state(self._focus)
            self._has_focused, self._free_at_s = True, clock.date_s() + self._focus_hold_s
            return False
        self._frame_start, self._sounding = position, meta["sounding"]
        self._frame_time_s, self._is_void, self._has_focused = clock.date_s(), False, False
        if self._timing == "radio":
            self._free_at_s = (
                self._frame_time_s + self._waveforms.layout.duration_s + self._latency_s
            )
            self.add_item_tag(0, position, pmt.intern("tx_sob"), pmt.PMT_T)
        return True

    def _time_of(self, position: int) -> float:
        return (
            self._frame_time_s + (position - self._frame_start) / self.scenario.ofdm.sample_rate_hz
        )

    def _start_command(self, position: int, tag: dict[str, Any]) -> None:
        assert self._waveforms
        due_s = self._time_of(position) + self._latency_s if self._timing == "radio" else 0.0

        def command() -> tuple[int, float]:
            clock.sleep(due_s - clock.date_s())
            return self._panel.set_state(tag["state"]), clock.date_s()

        guard_end = position + self._waveforms.layout.guard_len
        self._command = self._worker.submit(command), guard_end, tag["slot"]
        self._commanded_at = position

    def _await_confirmation(self, position: int) -> None:
        assert self._command
        (future, _, slot), self._command = self._command, None
        retries, confirmed_s = future.result()
        if self._timing == "hold":
            self.add_item_tag(0, position, pmt.intern(TIME_TAG), time_tag(*_split(confirmed_s)))
        is_late = self._timing == "radio" and confirmed_s > self._time_of(position)
        if retries or (is_late and not self._is_void):
            what = f"after {retries} retries" if retries else "after the guard"
            outcome = "its pilots waited, so nothing is lost"
            if is_late:
                outcome = "the sounding is marked as unusable"
            self.warn(
                f"sounding {self._sounding}, slot {slot}: the panel confirmed {what}; {outcome}"
            )
            event = {"sounding": self._sounding, "slot": slot, "retries": retries, "void": is_late}
            self.publish("events", event, wait=False)
        self._is_void |= is_late


def _split(time_s: float) -> tuple[int, float]:
    return int(time_s), time_s % 1
