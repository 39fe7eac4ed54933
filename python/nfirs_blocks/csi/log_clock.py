"""How the switch log's clock runs against the packets' own.

A log that is a little off smears each slot into the next, and one that is a slot off shows no
direction at all. So its offset and its rate are those at which a direction shows best.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nfirs_blocks.beacon.switch_log import MOST_OFFSET_S, MOST_RATE_ERROR, Steps
from nfirs_blocks.csi.heard import Heard
from nfirs_blocks.estimators.packets.likelihood import Packets
from nfirs_blocks.estimators.packets.scan import (
    Candidate,
    PacketScan,
    principal_series,
    tables_of,
    tamed,
)
from nfirs_blocks.estimators.thresholds import RIVAL_NATS

_COMPONENTS = 12  # of each table, which is more than any series takes
_SOUGHT_SENDERS, _MOST_OFFSETS, _STEPPED_TRIALS = 3, 256, 32
_NEAR_SLOTS = np.linspace(-3, 3, 19)
_FINE_SLOTS = np.linspace(-0.5, 0.5, 21)


class LogClock(NamedTuple):
    """A logged time t is t + offset + rate · (t − pivot) by the packets' clock."""

    offset_s: float = 0.0
    rate: float = 0.0
    pivot_s: float = 0.0

    def shift_s(self, times_s: np.ndarray | float) -> np.ndarray | float:
        return self.offset_s + self.rate * (times_s - self.pivot_s)

    def about(self, pivot_s: float) -> "LogClock":
        return LogClock(float(self.shift_s(pivot_s)), self.rate, pivot_s)

    def moved(self, by_s: float, rate: float = 0.0) -> "LogClock":
        return LogClock(self.offset_s + by_s, self.rate + rate, self.pivot_s)


class SlotTimes(NamedTuple):
    """When the panel held each pattern, by the log. A slot that it lacks begins as it ends."""

    edges_s: np.ndarray
    """(Q, 2)."""
    dwell_s: float
    first_s: float
    span_s: float

    @classmethod
    def of(cls, steps: Steps, slots: int) -> "SlotTimes":
        ends_s = np.append(steps.first_s[1:], steps.last_s[-1] + steps.dwell_s)
        edges_s = np.full((slots, 2), first_s := float(steps.first_s[0]))
        edges_s[steps.slots] = np.column_stack([steps.last_s, ends_s])
        return cls(edges_s, steps.dwell_s, first_s, float(ends_s[-1]) - first_s)

    @property
    def middle_s(self) -> float:
        return self.first_s + self.span_s / 2

    @property
    def doubt_s(self) -> float:
        """How far beyond the logged times the sounding may reach."""
        return MOST_OFFSET_S + MOST_RATE_ERROR * self.span_s

    def bounds(self, times_s: np.ndarray, clock: LogClock, guard: float = 0.0) -> np.ndarray:
        """The first and past the last packet of each slot, (Q, 2). ``guard`` is the share of a
        dwell that is left out at each end."""
        edges_s = (
            self.edges_s + clock.shift_s(self.edges_s) + guard * self.dwell_s * np.array([1, -1])
        )
        return np.maximum.accumulate(np.searchsorted(times_s, edges_s), axis=1)


class Evidence:
    """What one sender's packets say of a clock. ``working`` are the slots that the scan knows."""

    def __init__(self, heard: Heard, slots: SlotTimes, working: np.ndarray | slice) -> None:
        self.heard, self._slots, self._working = heard, slots, working
        count, chains, _ = heard.values.shape
        levels = np.sqrt(np.mean(np.abs(heard.values) ** 2, axis=(0, 2), keepdims=True))
        packets = Packets(
            (heard.values / levels).reshape(count, -1), heard.band, chains, np.ones(count)
        )
        self._sums = []
        for table in tables_of(
            packets, heard.band.turned(packets.values, heard.band.alike(packets.values))
        ):
            table = tamed(table)
            table -= table.mean(axis=0)
            table = table @ np.linalg.eigh(table.T @ table)[1][:, -_COMPONENTS:]
            self._sums.append(np.pad(table.cumsum(axis=0), [(1, 0), (0, 0)]))

    def series(self, clock: LogClock) -> list[np.ndarray]:
        first, stop = self._slots.bounds(self.heard.times_s, clock)[self._working].T
        if np.count_nonzero(counts := stop - first) < 4:
            return []
        means = [(sums[stop] - sums[first]) / np.maximum(counts, 1)[:, None] for sums in self._sums]
        return [each for table in means for each in principal_series(table, counts)]

    def steppiness(self, clock: LogClock) -> float:
        """How much of the packets' variation lies between the slots. It knows no direction."""
        first, stop = self._slots.bounds(self.heard.times_s, clock).T
        shares = 1 / np.maximum(stop - first, 1)
        return float(sum(np.sum(shares @ (sums[stop] - sums[first]) ** 2) for sums in self._sums))


def strongest(scan: PacketScan, evidence: Evidence, clock: LogClock) -> Candidate:
    found = scan.candidates(evidence.series(clock))
    return found[0] if found else Candidate(np.zeros(3), 0.0)


def fitted_clock(
    scan: PacketScan, senders: list[Evidence], slots: SlotTimes, clock: LogClock
) -> LogClock:
    """From the last sounding's ``clock``, which stays if no direction shows with any."""
    found, evidence = max(
        ((strongest(scan, e, clock), e) for e in senders), key=lambda p: p[0].nats
    )
    if found.nats > scan.level:
        return _polished(scan, evidence, slots, clock, found)
    trials = [(e, c) for e in senders[:_SOUGHT_SENDERS] for c in _far_clocks(e, slots, clock)]
    evidence, far = max(trials, key=lambda trial: scan.rough_nats(trial[0].series(trial[1])))
    found = strongest(scan, evidence, far)
    # The best of many trials passes more easily, and the estimator will not know of the others.
    is_found = found.nats > scan.level + math.log(len(trials))
    return _polished(scan, evidence, slots, far, found) if is_found else clock


def _far_clocks(evidence: Evidence, slots: SlotTimes, clock: LogClock) -> Iterator[LogClock]:
    """Every half slot at the same rate, and then at the rate that fits the packets' steps."""
    steps = min(math.ceil(2 * MOST_OFFSET_S / slots.dwell_s), _MOST_OFFSETS // 2)
    yield from (clock.moved(step * slots.dwell_s / 2) for step in range(-steps, steps + 1))
    phases_s = np.arange(-3, 3) * slots.dwell_s / 6
    count = min(math.ceil(2 * MOST_RATE_ERROR * slots.span_s / slots.dwell_s), _MOST_OFFSETS)
    rates = np.linspace(-MOST_RATE_ERROR, MOST_RATE_ERROR, 2 * count + 1) - clock.rate
    best = max(
        itertools.starmap(clock.moved, itertools.product(phases_s, rates)), key=evidence.steppiness
    )
    steps = min(math.ceil(slots.doubt_s / slots.dwell_s), _STEPPED_TRIALS)
    yield from (best.moved(step * slots.dwell_s) for step in range(-steps, steps + 1))


def _polished(
    scan: PacketScan, evidence: Evidence, slots: SlotTimes, clock: LogClock, found: Candidate
) -> LogClock:
    nats_of = scan.nats_at(found.place)

    def best_of(clocks: list[LogClock]) -> tuple[LogClock, float]:
        """Between two packets nothing changes, so the middle of the best ones is taken."""
        nats = np.array([nats_of(evidence.series(each)) for each in clocks])
        ties = np.flatnonzero(nats == nats.max())
        return clocks[ties[len(ties) // 2]], float(nats.max())

    def shifted(start: LogClock) -> tuple[LogClock, float]:
        return best_of([start.moved(share * slots.dwell_s) for share in _FINE_SLOTS])

    plain, plain_nats = shifted(clock)
    # A wrong rate lets only a part of the slots match, which may be at the start, middle or end.
    tilts = [(share * slots.dwell_s, at) for share in _NEAR_SLOTS for at in (-0.4, 0, 0.4)]
    other, nats = best_of([plain.moved(-at * by_s, by_s / slots.span_s) for by_s, at in tilts])
    if nats < plain_nats + RIVAL_NATS:
        return plain
    for _ in range(2):
        rates = _FINE_SLOTS * 2 * slots.dwell_s / slots.span_s
        other = best_of([shifted(other)[0].moved(0, rate) for rate in rates])[0]
    return other
