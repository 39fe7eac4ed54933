"""Two radios that run by the clock, with the buffer of the one that transmits.

Times are those of ``clock.date_s()``, which stands for the radios' own. Samples are counted from
the radios' start.
"""

import math
from collections import deque
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from nfirs_blocks.hardware.desk.emulator import PanelEmulator
from nfirs_blocks.simulation.live_air import LiveAir
from nfirs_blocks.streams.samples import SampleChunk

_BUFFER_S = 0.04  # beyond the latency
_STALL_S = 0.005


class TransmitBuffer:
    """As UHD's. Samples reach the antenna no sooner than ``latency_s`` after they are handed over.
    A burst with a ``tx_time`` that this cannot meet is dropped. One with none goes out at once.
    After an underflow the rest goes out late.

    The bursts whose numbers, from 1, are in ``stalls`` underflow once whatever the computer does.
    """

    def __init__(
        self,
        rate_hz: float,
        start_s: int,
        latency_s: float,
        on_event: Callable[[dict[str, Any]], object],
        stalls: Collection[int] = (),
    ) -> None:
        self._rate_hz, self._start_s, self._latency_s = rate_hz, start_s, latency_s
        self._on_event, self._stalls, self._bursts = on_event, stalls, 0
        self._parts: deque[tuple[int, np.ndarray]] = deque()
        self._end = self._burst_start = 0
        self._is_in_burst = self._is_dropping = self._may_stall = False

    @property
    def is_empty(self) -> bool:
        return not self._parts

    def has_room(self, now_s: float) -> bool:
        """Timed samples wait in it however far off their time is, and keep later ones out."""
        return not self._parts or self._end < self._soonest(now_s + _BUFFER_S)

    def put(self, chunk: SampleChunk, now_s: float) -> None:
        soonest, first = self._soonest(now_s), self._end
        if chunk.tx_time or not self._is_in_burst:
            self._bursts, self._is_dropping = self._bursts + 1, False
            self._may_stall, first = self._bursts in self._stalls, max(soonest, self._end)
        if chunk.tx_time:
            asked = round((chunk.tx_time[0] - self._start_s + chunk.tx_time[1]) * self._rate_hz)
            self._is_dropping, first = asked < first, asked
            if self._is_dropping:
                self._tell("time_error", asked)
        elif self._is_in_burst and not self._is_dropping:
            if self._may_stall and first - self._burst_start > 20 * _STALL_S * self._rate_hz:
                self._may_stall, soonest = False, first + math.ceil(_STALL_S * self._rate_hz)
            if first < soonest:
                self._tell("underflow", first)
                first = soonest
        if chunk.tx_time or not self._is_in_burst:
            self._burst_start = first
        self._is_in_burst = not chunk.ends_burst
        if not self._is_dropping:
            self._parts.append((first, chunk.samples))
            self._end = first + len(chunk.samples)

    def samples(self, first: int, count: int) -> np.ndarray:
        """What leaves the antenna. Each call goes on from the last."""
        sent, end = np.zeros(count, np.complex64), first + count
        while self._parts and self._parts[0][0] < end:
            start, samples = self._parts.popleft()
            due = samples[max(first - start, 0) : end - start]
            sent[max(start - first, 0) :][: len(due)] = due
            if start + len(samples) > end:
                self._parts.appendleft((end, samples[end - start :]))
        return sent

    def _soonest(self, now_s: float) -> int:
        return math.ceil((now_s - self._start_s + self._latency_s) * self._rate_hz)

    def _tell(self, code: str, sample: int) -> None:
        seconds, fraction = divmod(sample / self._rate_hz, 1)
        self._on_event(
            {"event_code": [code], "time_spec": [self._start_s + int(seconds), fraction]}
        )


def carried(
    air: LiveAir, panel: PanelEmulator, sent: np.ndarray, start_s: float, rate_hz: float
) -> np.ndarray:
    """What is received of samples that go out from this time on, over each state in turn."""
    times_s, states = zip(
        *panel.states_between(start_s, start_s + len(sent) / rate_hz), strict=True
    )
    starts = np.rint((np.array(times_s[1:]) - start_s) * rate_hz).astype(int)
    parts = zip(np.split(sent, starts), states, strict=True)
    return np.concatenate([air.carry(part, state) for part, state in parts])
