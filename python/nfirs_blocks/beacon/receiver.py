"""From a beacon's samples and a log of switches to soundings."""

import itertools
import math
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from nfirs_blocks.beacon import radio_faults
from nfirs_blocks.beacon.alignment import Aligner, Alignment, at_known_delay
from nfirs_blocks.beacon.chain import check_flat, check_tones
from nfirs_blocks.beacon.switch_log import (
    CLOCK_ERROR_S,
    FIRST_DATE_S,
    MOST_OFFSET_S,
    Steps,
    Switch,
    date_origin_s,
    soundings_in,
)
from nfirs_blocks.beacon.switches import Switches
from nfirs_blocks.beacon.tones import BeaconError, Tones, read_tones
from nfirs_blocks.beacon.waveform import Beacon
from nfirs_blocks.limits import MAX_FRAME_SAMPLES
from nfirs_blocks.model.measurement import without_static_part
from nfirs_blocks.model.scoring import decibels
from nfirs_blocks.model.sounding import Sounding
from nfirs_blocks.ofdm.designs import DesignBook
from nfirs_blocks.ofdm.sample_buffer import SampleBuffer
from nfirs_blocks.scenario.scenario import Scenario
from nfirs_blocks.streams.samples import SampleChunk

_MARGIN_S, _FEWEST_SYMBOLS = 0.05, 8
_OFFSETS_A_SECOND = 160
_FLAT_ABOVE_M = 100.0  # no room shapes a band whose cells of range are this long
_LATEST_START_S = 800.0  # a later first switch is taken for another time zone


class _Search(NamedTuple):
    """Where a sounding is sought, against its log."""

    shift_s: float
    error_s: float


class _Found(NamedTuple):
    search: _Search
    first: int
    tones: Tones
    switches: Switches
    stretch_s: float
    """By how much the sounding is longer than its log."""
    alignments: list[Alignment]


class BeaconReceiver:
    """Tell it each sounding's ``Steps`` with ``expect``, ``push`` the samples, and ``finish``.

    Every sounding that is expected gives one. Those that cannot be read have a ``fault``.
    """

    def __init__(self, scenario: Scenario, designs: DesignBook | None = None) -> None:
        self.scenario, self.designs = scenario, designs or DesignBook(scenario)
        self._beacon, self._rate_hz = Beacon(scenario), scenario.ofdm.sample_rate_hz
        self._buffer, self._expected = SampleBuffer(self._rate_hz), deque[Steps]()
        self._count, self._offset_s, self._shift_s = 0, math.nan, 0.0
        self._aligner, self._is_own_log = Aligner(scenario), True

    def expect(self, steps: Steps) -> None:
        self._expected.append(steps)

    def push(self, chunk: SampleChunk, needed_from_s: float = math.inf) -> list[Sounding]:
        """``needed_from_s`` is the earliest switch of a sounding that is yet to be expected."""
        self._buffer.append(chunk)
        found = []
        while self._expected and self._is_due(self._expected[0]):
            found.append(self._read(self._expected.popleft()))
        first = min((needed_from_s - CLOCK_ERROR_S - _MARGIN_S) * self._rate_hz, 2.0**62)
        for steps in itertools.islice(self._expected, 1):
            first = min(first, *(self._span(steps, each)[0] for each in self._searches(steps)))
        self._buffer.discard_before(int(first))
        return found

    def finish(self) -> list[Sounding]:
        return [self._read(self._expected.popleft()) for _ in range(len(self._expected))]

    def receive(
        self, chunks: Iterable[SampleChunk], switches: Iterable[Switch]
    ) -> Iterator[Sounding]:
        """All soundings of a recording, whose log may be anybody's."""
        chunks, self._is_own_log = iter(chunks), False
        head = list(itertools.islice(chunks, 1))
        date_s = sum(head[0].rx_time or ()) if head else 0
        self._expected.extend(self._on_own_clock(list(soundings_in(switches)), date_s))
        for chunk in itertools.chain(head, chunks):
            yield from self.push(chunk)
        yield from self.finish()

    def _on_own_clock(self, runs: list[Steps], date_s: float) -> Iterator[Steps]:
        """Slots that could never be read as seconds are in thousandths. Clock times count from the
        recording's date, and if it has none, the first sounding is sought near its start."""
        scale, origin_s = 1.0, 0.0
        for first in runs[:1]:
            most_s = max(MAX_FRAME_SAMPLES / self._rate_hz / self.scenario.irs.slots, 1)
            while scale * first.dwell_s > most_s:
                scale /= 1000
            if (first_s := scale * first.first_s[0]) > FIRST_DATE_S:
                origin_s = first_s - MOST_OFFSET_S
                if date_s > FIRST_DATE_S:
                    origin_s = date_origin_s(first_s, date_s, -MOST_OFFSET_S, _LATEST_START_S)
        return (steps.moved(-origin_s, scale) for steps in runs)

    def _searches(self, steps: Steps) -> list[_Search]:
        """Another program's log may count the time of lost samples too, or be further off."""
        near, lost = _Search(self._shift_s, CLOCK_ERROR_S), self._buffer.lost
        if self._is_own_log:
            return [near]
        shifts_s = dict.fromkeys([0.0, -lost / self._rate_hz * (lost < MAX_FRAME_SAMPLES)])
        others = [_Search(by_s, CLOCK_ERROR_S) for by_s in shifts_s if by_s != self._shift_s]
        others.append(_Search(self._shift_s, MOST_OFFSET_S))
        fitting = [each for each in others if np.ptp(self._span(steps, each)) < MAX_FRAME_SAMPLES]
        return [near, *fitting]

    def _span(self, steps: Steps, search: _Search) -> tuple[int, int]:
        margin_s = search.error_s + _MARGIN_S
        ends_s = steps.first_s[0] - margin_s, steps.last_s[-1] + steps.dwell_s + margin_s
        first, end = ((end_s + search.shift_s) * self._rate_hz for end_s in ends_s)
        return math.floor(np.clip(first, -(2.0**61), 2.0**61)), math.ceil(np.clip(end, 0, 2.0**61))

    def _is_due(self, steps: Steps) -> bool:
        spans = [self._span(steps, search) for search in self._searches(steps)]
        is_whole = max(end for _, end in spans) <= self._buffer.end
        return is_whole or np.ptp(spans[0]) > MAX_FRAME_SAMPLES

    def _read(self, steps: Steps) -> Sounding:
        index, self._count = self._count, self._count + 1
        link: dict[str, Any] = {}
        try:
            design = self._design(steps)
            tensor, steps_rad = self._measure(design, steps, link)
        except BeaconError as error:
            fault = radio_faults.clipping(link["clipped"]) if "clipped" in link else str(error)
            return Sounding.spoilt(index, self.scenario.tensor_shape, fault, link)
        own = None if design is self.scenario else design
        return Sounding(tensor, index, scenario=own, link=link, phase_steps_rad=steps_rad)

    def _design(self, steps: Steps) -> Scenario:
        slots = self.scenario.irs.slots
        if len(steps.slots) < slots:
            raise BeaconError(f"the log has only {len(steps.slots)} of its {slots} slots, in order")
        design = self.scenario if steps.design is None else self.designs.find(steps.design)
        if design is None:
            raise BeaconError(f"its schedule, {steps.design:08x}, is not in the recording")
        return design

    def _measure(
        self, design: Scenario, steps: Steps, link: dict[str, Any]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The tensor and its ``phase_steps_rad``. ``link`` is filled as things become known."""
        aligner = self._aligner if design is self.scenario else Aligner(design, self._aligner)
        search, first, tones, switches, stretch_s, found = self._found(aligner, steps, link)
        places = first + found[0].bounds * tones.symbol_s * self._rate_hz
        if damage := self._buffer.damage_within(places[0], places[-1]):
            raise BeaconError(damage)
        offset_s, chain, bounds, is_seen, *_ = found[0]
        tensor, delay_s = at_known_delay(self.scenario, chain.responses)
        if self.scenario.ofdm.range_resolution_m > _FLAT_ABOVE_M:
            check_flat(chain.responses)
            check_tones(tensor)
        aligner.check(found)
        self._offset_s = search.shift_s + offset_s
        next_s = self._offset_s + stretch_s  # where the next one is sought first
        self._shift_s = next_s if abs(next_s) > CLOCK_ERROR_S / 2 and not self._is_own_log else 0.0
        power = float(np.mean(np.abs(without_static_part(tensor)) ** 2))
        if time := self._buffer.time_at(places[0]):
            link["rx_time_s"] = time[0] + time[1]
        link |= {
            "sample": round(places[0]),
            "timing": "recovered",
            "timing_offset_s": delay_s,
            "phase_noise_rad": math.sqrt(switches.walk * steps.dwell_s / tones.symbol_s),
            "snr_db": decibels(power / switches.noise) if power else None,
            "log_offset_s": self._offset_s,
            "switches_seen": int(is_seen.sum()),
            "agc": chain.has_agc,
            "blanked": float(tones.is_blanked[max(bounds[0], 0) : bounds[-1]].mean()),
        }
        return tensor, chain.steps_rad

    def _found(self, aligner: Aligner, steps: Steps, link: dict[str, Any]) -> _Found:
        """By the first search that shows a path, or else as the first one ended."""
        outcomes: list[_Found | BeaconError] = []
        for search in self._searches(steps):
            try:
                outcomes.append(found := self._sought(aligner, steps, search, link))
            except BeaconError as error:
                outcomes.append(error)
                continue
            if found.alignments[0].evidence > 1:
                return found
        if isinstance(outcomes[0], BeaconError):
            raise outcomes[0]
        return outcomes[0]

    def _sought(
        self, aligner: Aligner, steps: Steps, search: _Search, link: dict[str, Any]
    ) -> _Found:
        first, samples = self._samples(steps, search)
        if clipped := radio_faults.clipped_share(samples):
            link["clipped"] = clipped
            if clipped > radio_faults.MOST_CLIPPED:
                raise BeaconError(radio_faults.clipping(clipped))
        tones = read_tones(self.scenario, self._beacon, samples, steps.dwell_s)
        link |= {
            "carrier_offset_hz": tones.carrier_offset_hz,
            "clock_offset_ppm": 1e6 * tones.clock_offset,
        }
        logged = steps = steps.moved(search.shift_s - first / self._rate_hz)
        switches = Switches(tones, steps.dwell_s)
        steps = switches.at_own_rate(steps, search.error_s)
        offsets_s = switches.clock_offsets_s(steps, search.error_s)
        offsets_s = offsets_s[: round(_OFFSETS_A_SECOND * search.error_s)]
        last_s = self._offset_s - search.shift_s
        offsets_s.sort(key=lambda s: not abs(s - last_s) < steps.dwell_s / 2)
        during = slice(*(max(round(t / tones.symbol_s), 0) for t in steps.first_s[[0, -1]]))
        stall = radio_faults.stalling(tones, during)
        try:
            found = aligner.alignments(tones, switches, steps, offsets_s)
        except BeaconError as error:
            raise BeaconError(stall or str(error)) from error
        if stall and found[0].evidence < 1:
            raise BeaconError(stall)
        return _Found(search, first, tones, switches, steps.last_s[-1] - logged.last_s[-1], found)

    def _samples(self, steps: Steps, search: _Search) -> tuple[int, np.ndarray]:
        buffer, (first, end) = self._buffer, self._span(steps, search)
        if end - first > MAX_FRAME_SAMPLES:
            raise BeaconError(
                f"it spans {end - first} samples, and the limit is {MAX_FRAME_SAMPLES}: lower the "
                "sample rate, and give time_s in seconds"
            )
        if steps.dwell_s * self._rate_hz < _FEWEST_SYMBOLS * self._beacon.fft_len:
            raise BeaconError(f"its slots are shorter than {_FEWEST_SYMBOLS} periods of the beacon")
        needed = (steps.last_s[-1] - steps.first_s[0] - steps.dwell_s) * self._rate_hz
        first, end = max(first, buffer.start), min(end, buffer.end)
        if end - first < max(needed, 4 * _FEWEST_SYMBOLS * self._beacon.fft_len):
            raise BeaconError(
                f"it is logged from {steps.first_s[0]:.6g} to {steps.last_s[-1]:.6g} s after the "
                f"first sample, but the samples run from 0 to {buffer.end / self._rate_hz:.6g} s"
            )
        return first, buffer.samples[first - buffer.start : end - buffer.start]
