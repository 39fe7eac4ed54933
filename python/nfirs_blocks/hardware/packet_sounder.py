"""The computer of a Wi-Fi bench: it steps the panel while packets come in.

Its steps are generators, which yield many times a second so that their caller can stop.
"""

import math
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterator
from functools import partial

import numpy as np

from nfirs_blocks.beacon.switch_log import DWELL_S, MOST_OFFSET_S, Steps, Switch
from nfirs_blocks.csi.heard import pilots_hz
from nfirs_blocks.csi.packet import Packet
from nfirs_blocks.csi.survey import senders_in_words
from nfirs_blocks.errors import InputError
from nfirs_blocks.hardware import clock
from nfirs_blocks.hardware.driver import Panel
from nfirs_blocks.hardware.packet_listener import PacketListener
from nfirs_blocks.scenario.scenario import Scenario

_PACKETS_A_SLOT = 8  # they average a gain of 1 dB down to what a room changes by itself
_EMPTY_SHARE = 0.1
_DWELLS_S = np.geomspace(DWELL_S, 1.0, 128)
_RATE_SPAN_S, _RATE_PACKETS = 1.5, 1 << 11
_POLL_S, _TELL_S = 0.02, 5.0


def suited_dwell_s(times_s: list[float]) -> float:
    """The shortest that gives a slot enough of such packets, and leaves few slots between their
    bursts. The longest gap does not count, as it may be the computer's own stall."""
    gaps_s = np.sort(np.diff(times_s))[:-1]
    empty_s = np.maximum(gaps_s - _DWELLS_S[:, None], 0).sum(axis=1)
    is_enough = len(gaps_s) * _DWELLS_S > _PACKETS_A_SLOT * gaps_s.sum()
    return float(_DWELLS_S[is_enough & (empty_s <= _EMPTY_SHARE * gaps_s.sum())].min(initial=1.0))


class PacketSounder:
    """``source`` is the only sender to heed. While none is heard the panel waits: ``tell`` hears
    why after some seconds, and after ``timeout_s`` that is an error."""

    def __init__(
        self,
        scenario: Scenario,
        listener: PacketListener,
        panel: Panel,
        tell: Callable[[str], object],
        source: str | None = None,
        timeout_s: float = math.inf,
    ) -> None:
        self._scenario, self._listener, self._panel = scenario, listener, panel
        self._tell, self._source, self._timeout_s = tell, source, timeout_s
        self.on_packet: Callable[[Packet], object] = id
        self._recent: deque[tuple[float, str | None]] = deque(maxlen=_RATE_PACKETS)
        self._others: deque[str | None] = deque(maxlen=_RATE_PACKETS)
        self._heard_s, self._logged_s = clock.now_s(), -math.inf

    def listen(self) -> Generator[None, None, float]:
        """Until the packets' rate is known. It returns the dwell that suits it."""
        self._heard_s = clock.now_s()
        yield from self._until(
            lambda: len(self._recent) == _RATE_PACKETS or self._span_s() >= _RATE_SPAN_S
        )
        busiest = Counter(source for _, source in self._recent).most_common(1)[0][0]
        return suited_dwell_s([time_s for time_s, source in self._recent if source == busiest])

    def sound(
        self, dwell_s: float, on_switch: Callable[[Switch], object], settle_s: float = 0.0
    ) -> Generator[None, None, Steps]:
        """Each try is logged, and so is the time from which its pattern surely held."""
        switches: list[Switch] = []

        def log(slot: int) -> None:
            self._logged_s = max(self.time_s(), self._logged_s + 1e-5)
            switches.append(Switch(round(self._logged_s, 6), slot))
            on_switch(switches[-1])

        self._take()
        for slot, state in enumerate(self._scenario.irs.schedule):
            yield from self._until(lambda: clock.now_s() < self._heard_s + dwell_s + MOST_OFFSET_S)
            self._panel.set_state(state, partial(log, slot))
            yield from self.rest(settle_s)
            log(slot)
            yield from self.rest(dwell_s)
        steps = Steps.of(switches)
        yield from self.catch_up(float(steps.last_s[-1]) + steps.dwell_s)
        return steps

    def hold(self, state: np.ndarray, duration_s: float) -> Generator[None, None, float]:
        """It returns the time from which the pattern held."""
        self._panel.set_state(state)
        since_s = self.time_s()
        yield from self.rest(duration_s)
        return since_s

    def rest(self, duration_s: float) -> Iterator[None]:
        until_s = clock.now_s() + duration_s
        while clock.now_s() < until_s:
            clock.sleep_until(min(until_s, clock.now_s() + _POLL_S))
            self._take()
            yield

    def catch_up(self, time_s: float) -> Generator[None, None, None]:
        """Wait for the packets up to this time, which buffers may still hold."""
        while self._recent[-1][0] < time_s and self.time_s() < time_s + MOST_OFFSET_S:
            yield from self.rest(_POLL_S)

    def time_s(self) -> float:
        """Now, by the packets' clock."""
        return clock.now_s() - self._listener.origin_s

    def _span_s(self) -> float:
        return self._recent[-1][0] - self._recent[0][0] if self._recent else 0.0

    def _until(self, is_ready: Callable[[], bool]) -> Iterator[None]:
        has_told = False
        while not is_ready():
            silence_s = clock.now_s() - self._heard_s
            if silence_s > self._timeout_s:
                raise InputError(self._silence(silence_s))
            if silence_s > _TELL_S and not has_told:
                self._tell(f"still waiting, as {self._silence(silence_s)}")
                has_told = True
            yield from self.rest(_POLL_S)

    def _silence(self, duration_s: float) -> str:
        where = f"from {self._listener.feed.address} in {duration_s:.2g} s"
        if self._others:
            others = senders_in_words(Counter(self._others))
            return f"no packet of {self._source!r} came {where}; the senders are {others}"
        return f"no packet came {where}: {self._listener.why_silent()}"

    def _take(self) -> None:
        for packet in self._listener.take():
            if self._source not in (None, packet.source):
                self._others.append(packet.source)
                continue
            if not self._recent:
                pilots_hz(packet.tones, self._scenario)  # a wrong channel is refused at once
            self._recent.append((packet.time_s, packet.source))
            self._heard_s = clock.now_s()
            self._others.clear()
            self.on_packet(packet)
