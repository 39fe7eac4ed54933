"""The IRS controller's ``timed`` mode: each sounding is a burst with a ``tx_time``."""

import math
from collections import deque
from collections.abc import Mapping
from concurrent.futures import Future, wait
from fractions import Fraction
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from nfirs_blocks.blocks.base import WAIT_S, Block
from nfirs_blocks.blocks.messages import from_pmt
from nfirs_blocks.blocks.streams import IRS_TAG, SOUNDING_TAG, read_tags, time_tag
from nfirs_blocks.errors import InputError
from nfirs_blocks.hardware.driver import Panel
from nfirs_blocks.hardware.radio import RadioClock
from nfirs_blocks.hardware.timed_commands import CLOCK_MARGIN_S, TimedCommands
from nfirs_blocks.model.frame_layout import REFERENCE_BEAMS
from nfirs_blocks.ofdm.references import FEWEST_VOID_REFERENCES
from nfirs_blocks.ofdm.waveforms import Waveforms
from nfirs_blocks.transport.pmt_wire import Pair

_FIRST_LEAD_S = 0.5  # for a radio to start streaming
# From the last data symbol to the verdict, less half a guard for the computer to pass that on.
_HELD_GUARDS = REFERENCE_BEAMS - FEWEST_VOID_REFERENCES + 0.5
_RADIO_FAULTS = {
    "underflow": "the radio ran out of samples (an underflow)",
    "underflow_in_packet": "the radio ran out of samples (an underflow)",
    "time_error": "its burst reached the radio too late: raise latency_s",
    "seq_error": "packets were lost on the way to the radio",
    "seq_error_in_burst": "packets were lost on the way to the radio",
}


def longest_command_s(guard_s: float) -> float:
    return guard_s - 2 * CLOCK_MARGIN_S


class TimedBursts:
    """Frames start at whole numbers of frames from the radio's time zero, so that a receiver with
    the same time knows the absolute delay.

    Samples leave long before their slot's command does. So the stream is held only before the last
    closing references, which then say whether every pattern was confirmed. Half of the first guard
    is left out, as a radio needs a gap between bursts.
    """

    def __init__(
        self,
        block: Block,
        waveforms: Waveforms,
        panel: Panel,
        clock: RadioClock,
        latency_s: float,
    ) -> None:
        self._block, self._waveforms, self._clock = block, waveforms, clock
        self._layout = layout = waveforms.layout
        self._rate_hz, self._latency_s = layout.sample_rate_hz, latency_s
        self._guard_s = layout.guard_len / self._rate_hz
        self._data_end = int(layout.starts[layout.data.max()]) + layout.symbol_len
        self._verdict_at = int(layout.starts[layout.references[-FEWEST_VOID_REFERENCES]])
        self._check_guard(panel.round_trip_s or 0.0)
        self._commands = TimedCommands(panel, clock)
        self._pending: deque[tuple[Future[str | None], int, int, bool]] = deque()
        self._bursts: deque[tuple[float, int]] = deque(maxlen=4)
        self._frame_start = self._commanded_at = self._frame = self._sounding = self._void = -1
        self._free_from_s = -math.inf
        self._told: deque[tuple[int, str]] = deque(maxlen=8)
        block.set_tag_propagation_policy(gr.TPP_DONT)

    def process(
        self, samples: np.ndarray, space: np.ndarray, focus: np.ndarray | None, hold_s: float
    ) -> int:
        """As a block's. The panel keeps any ``focus`` for ``hold_s`` before a new frame."""
        block, layout = self._block, self._layout
        position, count = block.nitems_read(0), min(len(samples), len(space))
        for place, key, value in read_tags(block, count, SOUNDING_TAG, IRS_TAG):
            if place:
                count = min(count, place)
            elif key == SOUNDING_TAG and position != self._frame_start:
                if focus is not None:
                    self._hold(focus, hold_s)
                self._begin_frame(position, from_pmt(value)["sounding"])
            elif key == IRS_TAG and position != self._commanded_at:
                self._command(position, from_pmt(value))
        if self._frame_start < 0:
            raise InputError("the input does not start with a 'sounding' tag from the pilot framer")
        place, first = position - self._frame_start, layout.guard_len // 2
        if place < first:
            block.consume(0, min(count, first - place))
            return 0
        if not self._collect(must_know=place == self._verdict_at):
            return 0
        count = min(count, self._verdict_at - place) if place < self._verdict_at else count
        space[:count] = samples[:count]
        if self._void == self._frame:
            self._waveforms.make_void(space[:count], place)
        if place == first:
            self._tag(0, "tx_sob", pmt.PMT_T)
            self._tag(0, "tx_time", time_tag(*self._time(first)))
        if place + count == layout.length:
            self._tag(count - 1, "tx_eob", pmt.PMT_T)
        block.consume(0, count)
        return count

    def on_radio_event(self, message: Any) -> None:
        """Of a UHD sink's ``async_msgs``, or of the emulated bench."""
        event = message.second if isinstance(message, Pair) else message
        if not isinstance(event, Mapping) or not self._bursts:
            return
        times = [t for t in _items(event.get("time_spec")) if isinstance(t, int | float)]
        time_s = sum(times) if times else self._clock.now_s()
        began = [sounding for start_s, sounding in self._bursts if start_s <= time_s]
        for code in _items(event.get("event_code")):
            if (cause := _RADIO_FAULTS.get(str(code))) and began:
                self._spoil(began[-1], None, cause)
                # The rest of that burst goes out late, and would run into the next.
                self._free_from_s = max(self._free_from_s, time_s + self._layout.duration_s)

    def restart(self) -> None:
        self._frame_start = self._commanded_at = self._frame = self._void = -1
        self._pending.clear()

    def finish(self) -> None:
        self._commands.wait()
        self._collect(must_know=False)
        self._clock.sleep_until(min(self._time_s(self._layout.length), self._clock.now_s() + 1))

    def _check_guard(self, round_trip_s: float) -> None:
        needed_s = round_trip_s + 2 * CLOCK_MARGIN_S
        if longest_command_s(self._guard_s) < max(round_trip_s, 1e-3):
            raise InputError(
                f"frame.guard_s is {self._guard_s:g}, but this panel needs over {needed_s:.3f}: "
                "lengthen it, as the built-in opensourceris_timed does"
            )
        if _HELD_GUARDS * self._guard_s < self._latency_s:
            raise InputError(
                f"with a radio latency of {self._latency_s:g} s, frame.guard_s must be at least "
                f"{self._latency_s / (_HELD_GUARDS):.3g}"
            )

    def _hold(self, state: np.ndarray, hold_s: float) -> None:
        """Give the panel this state after the burst under way, and send nothing for so long."""
        from_s = max(self._time_s(self._layout.length), self._clock.now_s())
        self._commands.submit(state, from_s, math.inf)
        self._free_from_s = max(self._free_from_s, from_s + self._guard_s + hold_s)

    def _begin_frame(self, position: int, sounding: int) -> None:
        self._clock.follow()
        lead_s = self._latency_s + (_FIRST_LEAD_S if self._frame < 0 else 0.0)
        soonest_s = max(self._clock.now_s() + lead_s, self._free_from_s)
        self._frame = max(self._frame + 1, math.ceil(soonest_s / self._layout.duration_s))
        self._frame_start, self._sounding = position, sounding
        self._bursts.append((self._time_s(0), sounding))

    def _command(self, position: int, tag: Mapping[str, Any]) -> None:
        place, self._commanded_at = position - self._frame_start, position
        from_s = self._time_s(place)
        future = self._commands.submit(tag["state"], from_s, from_s + self._guard_s)
        self._pending.append((future, self._sounding, tag["slot"], place < self._data_end))

    def _collect(self, must_know: bool) -> bool:
        """Take in what commands came to. False while one that must be known is still out."""
        needed = [future for future, *_, counts in self._pending if counts]
        if must_know and wait(needed[-1:], WAIT_S).not_done:
            return False
        while self._pending and self._pending[0][0].done():
            future, sounding, slot, counts = self._pending.popleft()
            # A closing reference with the wrong pattern is the receiver's to notice.
            if (cause := future.result()) and counts:
                self._spoil(sounding, slot, cause)
        return True

    def _spoil(self, sounding: int, slot: int | None, cause: str) -> None:
        if sounding == self._sounding:
            self._void = self._frame
        if (sounding, cause) not in self._told:
            self._told.append((sounding, cause))
            where = f"sounding {sounding}" + ("" if slot is None else f", slot {slot}")
            self._block.warn(f"{where}: {cause}; the sounding is marked as unusable")
            event = {"sounding": sounding, "slot": slot, "retries": 0, "void": True, "cause": cause}
            self._block.publish("events", event, wait=False)

    def _time(self, place: int) -> tuple[int, float]:
        """Of a sample of this frame. One float cannot hold the date to a sample."""
        samples = self._frame * self._layout.length + place
        seconds, fraction = divmod(samples / Fraction(self._rate_hz), 1)
        return int(seconds), float(fraction)

    def _time_s(self, place: int) -> float:
        return sum(self._time(place))

    def _tag(self, place: int, key: str, value: Any) -> None:
        self._block.add_item_tag(0, self._block.nitems_written(0) + place, pmt.intern(key), value)


def _items(value: Any) -> list[Any]:
    """Of a list, or of pairs that nest, as PMT lists do."""
    if isinstance(value, Pair):
        return [value.first, *_items(value.second)]
    if isinstance(value, list | tuple | np.ndarray):
        return list(value)
    return [] if value is None or isinstance(value, Mapping) else [value]
