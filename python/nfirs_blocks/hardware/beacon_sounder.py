"""The receiving computer of a beacon bench: it steps the panel while samples come in."""

import math
import queue
import statistics
import threading
from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np

from nfirs_blocks.beacon.receiver import BeaconReceiver
from nfirs_blocks.beacon.switch_log import CLOCK_ERROR_S, Steps, Switch
from nfirs_blocks.errors import InputError
from nfirs_blocks.hardware import clock
from nfirs_blocks.hardware.driver import Panel
from nfirs_blocks.limits import MAX_FRAME_SAMPLES
from nfirs_blocks.model.sounding import Sounding
from nfirs_blocks.scenario.scenario import Scenario
from nfirs_blocks.streams.samples import SampleChunk

SHOWING_S = 1.0
"""A pattern that is held so long shows its level."""

_SETTLE_S, _POLL_S, _SILENCE_S = 0.5, 0.05, 5.0
_HELD_ROUND_TRIPS = 1.25
_MOST_RATE_RATIO = 1.8
_LATE_SLOTS = 1 / 3  # as far as a logged time may be out


class BeaconSounder:
    """One thread calls ``feed``, and another ``sound``. ``on_switch`` hears of every try, and of
    every late confirmation."""

    def __init__(
        self,
        receiver: BeaconReceiver,
        panel: Panel,
        dwell_s: float,
        on_switch: Callable[[Switch], object],
    ) -> None:
        self._receiver, self._panel, self._on_switch = receiver, panel, on_switch
        self._rate_hz = receiver.scenario.ofdm.sample_rate_hz
        # Slots must be about even, so the slowest confirmation sets their length.
        self._dwell_s = max(dwell_s, _HELD_ROUND_TRIPS * (panel.round_trip_s or 0))
        span_s = (receiver.scenario.irs.slots + 1) * self._dwell_s + 3 * CLOCK_ERROR_S
        if span_s * self._rate_hz > MAX_FRAME_SAMPLES:
            raise InputError(
                f"a sounding of {span_s:.3g} s has over {MAX_FRAME_SAMPLES} samples, which is the "
                "limit: lower ofdm.sample_rate_hz or irs.slots"
            )
        self._chunks: queue.SimpleQueue[SampleChunk] = queue.SimpleQueue()
        self._arrivals: deque[tuple[float, int]] = deque(maxlen=1 << 12)
        self._round_trips_s = deque([panel.round_trip_s or 0.0], maxlen=64)
        self._fed = self._taken = 0
        self._heard, self._usual_power = (0.0, 0), math.nan
        """The energy and the number of all samples, and the mean power of the last sounding."""
        self._lock, self._logged_s = threading.Lock(), -math.inf
        self.stopping = threading.Event()

    def feed(self, chunk: SampleChunk) -> None:
        """It keeps the samples, so they must not be a buffer's own."""
        self._fed += len(chunk.samples)
        self._heard = self._heard[0] + float(np.vdot(chunk.samples, chunk.samples).real), self._fed
        if self._fed - self._taken > 2 * MAX_FRAME_SAMPLES:
            raise InputError("samples come faster than a radio's: a recording needs --switch-log")
        with self._lock:
            self._arrivals.append((clock.now_s(), self._fed))
        self._chunks.put(chunk)

    def rest(self, duration_s: float) -> None:
        """Let samples go by."""
        until_s = clock.now_s() + duration_s
        while clock.now_s() < until_s and not self.stopping.is_set():
            self._take()

    def hold(self, state: np.ndarray, duration_s: float) -> float:
        """It returns how much more power came than in the last sounding, in dB, or NaN if the time
        was too short to tell."""
        self._panel.set_state(state)
        self.rest(min(duration_s, _SETTLE_S))
        before = self._heard
        self.rest(duration_s - _SETTLE_S)
        ratio = self._power_since(before) / self._usual_power
        return 10 * math.log10(ratio) if ratio > 0 and duration_s >= SHOWING_S else math.nan

    def sound(self, design: Scenario) -> list[Sounding]:
        """One sounding; none if ``stopping`` is set before it has begun."""
        origin_s = self._origin_s()
        if origin_s is None:
            return []
        started = clock.now_s(), self._fed
        self._receiver.expect(Steps.of(self._step(design, origin_s)))
        heard_s = clock.now_s()
        while not (self.stopping.is_set() and self._chunks.empty()):
            taken, found = self._taken, self._take()
            if found:
                self._check_rate(*started)
                return found
            heard_s = clock.now_s() if self._taken > taken else heard_s
            if clock.now_s() - heard_s > _SILENCE_S:
                break
        return self._receiver.finish()

    def _power_since(self, before: tuple[float, int]) -> float:
        energy, count = self._heard
        return (energy - before[0]) / max(count - before[1], 1)

    def _origin_s(self) -> float | None:
        """When the first sample would have come, by those that came soonest of late."""
        while not self.stopping.is_set():
            self._take()
            with self._lock:
                times_s = [(at_s, at_s - fed / self._rate_hz) for at_s, fed in self._arrivals]
            since_s = clock.now_s() - _SETTLE_S
            recent_s = [origin_s for at_s, origin_s in times_s if at_s > since_s]
            if recent_s and self._fed > _SETTLE_S * self._rate_hz and self._chunks.empty():
                return min(recent_s)
        return None

    def _step(self, design: Scenario, origin_s: float) -> list[Switch]:
        fingerprint = None if design is self._receiver.scenario else design.fingerprint
        switches: list[Switch] = []

        def log(slot: int) -> None:
            self._logged_s = max(clock.now_s() - origin_s, self._logged_s + 1e-5)
            switches.append(Switch(round(self._logged_s, 6), slot, fingerprint))
            self._on_switch(switches[-1])

        before = self._heard
        for slot, state in enumerate(design.irs.schedule):
            if slot == design.irs.slots // 8:  # by now, no buffer holds a focus from before
                before = self._heard
            self._panel.set_state(state, partial(log, slot))
            usual_s = statistics.median_high(self._round_trips_s)
            self._round_trips_s.append(clock.now_s() - origin_s - self._logged_s)
            if self._round_trips_s[-1] > usual_s + _LATE_SLOTS * self._dwell_s:
                log(slot)  # something stalled, and it may have latched at any time until now
            clock.sleep_until(origin_s + self._logged_s + self._dwell_s, self.stopping)
            if self.stopping.is_set():
                break
        if fingerprint is None:
            self._usual_power = self._power_since(before) or math.nan
        return switches

    def _take(self) -> list[Sounding]:
        until_s = clock.now_s() + _POLL_S
        try:
            chunk = self._chunks.get(timeout=_POLL_S)
        except queue.Empty:
            clock.sleep_until(until_s)  # a simulated clock has not moved yet
            return []
        self._taken += len(chunk.samples)
        return self._receiver.push(chunk, self._taken / self._rate_hz - _SETTLE_S)

    def _check_rate(self, since_s: float, fed: int) -> None:
        rate_hz = (self._fed - fed) / (clock.now_s() - since_s)
        if rate_hz > _MOST_RATE_RATIO * self._rate_hz:
            raise InputError(
                f"samples come at {rate_hz:.3g} S/s, and not at the scenario's {self._rate_hz:.3g}"
            )
