"""From an endless stream of raw samples to soundings."""

import math
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from nfirs_blocks.model.scoring import decibels
from nfirs_blocks.model.sounding import Sounding
from nfirs_blocks.model.symbol_times import frame_times
from nfirs_blocks.ofdm.demodulation import Alignment, read_data
from nfirs_blocks.ofdm.designs import DesignBook
from nfirs_blocks.ofdm.header import COUNTER_PERIOD, Header
from nfirs_blocks.ofdm.preamble import Preamble, PreambleReader
from nfirs_blocks.ofdm.references import ReferenceTracker
from nfirs_blocks.ofdm.sample_buffer import SampleBuffer
from nfirs_blocks.ofdm.search import FrameSearch
from nfirs_blocks.ofdm.waveforms import Waveforms
from nfirs_blocks.scenario.scenario import Scenario
from nfirs_blocks.streams.samples import SampleChunk
from nfirs_blocks.streams.sequence import SequenceTally, lost_soundings


class _Candidate(NamedTuple):
    position: float
    carrier_offset: float | None = None
    """Known if the frame before it was received whole."""


class Receiver:
    """Feed it chunks of any length with ``push``, then call ``finish``.

    Every counter value from the first found to the last gives one sounding. Those that were
    damaged or missed have a ``fault``. Each frame is synchronised by itself.
    """

    def __init__(self, scenario: Scenario, designs: DesignBook | None = None) -> None:
        self.scenario, self.designs = scenario, designs or DesignBook(scenario)
        self._waveforms = waveforms = Waveforms(scenario)
        self._layout = layout = waveforms.layout
        self._search, self._reader = FrameSearch(waveforms), PreambleReader(waveforms)
        self._tracker = ReferenceTracker(waveforms)
        self._buffer = SampleBuffer(layout.sample_rate_hz)
        self._candidates: list[_Candidate] = []
        self._searched_to, self._sequence = 0, SequenceTally()
        self._last: tuple[Header, float] | None = None
        self._clear_until = -math.inf  # the end of the last frame, if that was whole
        self._symbol_times_s = frame_times(scenario).symbols_s
        self._since_middle_s = (self._symbol_times_s - self._symbol_times_s.mean()).ravel()

    def push(self, chunk: SampleChunk) -> list[Sounding]:
        self._buffer.append(chunk)
        return list(self._advance(is_final=False))

    def finish(self) -> list[Sounding]:
        return list(self._advance(is_final=True))

    def receive(self, chunks: Iterable[SampleChunk]) -> Iterator[Sounding]:
        """All soundings of a finite stream."""
        for chunk in chunks:
            yield from self.push(chunk)
        yield from self.finish()

    def _advance(self, is_final: bool) -> Iterator[Sounding]:
        layout, buffer = self._layout, self._buffer
        while self._candidates or self._find_candidates(is_final):
            if not self._candidates:
                continue
            candidate = self._candidates[0]
            needed = candidate.position + (layout.signal_len + layout.length) / 2 - layout.cp_len
            if not is_final and buffer.end < needed:
                break
            del self._candidates[0]
            if preamble := self._read_preamble(candidate):
                yield from self._deliver(preamble, is_locked=candidate.carrier_offset is not None)
        oldest = min([self._searched_to, *(candidate.position for candidate in self._candidates)])
        buffer.discard_before(int(oldest) - 2 * layout.symbol_len)

    def _find_candidates(self, is_final: bool) -> bool:
        """Search the next run of samples; False if there is too little to search."""
        layout, buffer, reach = self._layout, self._buffer, self._search.reach
        span = min(buffer.end - self._searched_to - reach, layout.length, max(reach, 1 << 20))
        if span < (1 if is_final else min((layout.signal_len - reach) // 2, 1 << 18)):
            return False
        # A frame may start a little before the first sample, if only its prefix is cut.
        first = self._searched_to - layout.symbol_len // 2
        missing = max(buffer.start - first, 0)
        samples = buffer.samples[
            first + missing - buffer.start : self._searched_to + span + reach - buffer.start
        ]
        starts = self._search.starts(np.pad(samples, (missing, 0)) if missing else samples)
        self._candidates = [_Candidate(first + start) for start in starts]
        self._searched_to += span
        return True

    def _read_preamble(self, candidate: _Candidate) -> Preamble | None:
        samples, place = self._buffer.samples, candidate.position - self._buffer.start
        if place >= len(samples):
            return None
        if candidate.carrier_offset is None:
            guess = self._search.align(samples, round(place))
        else:
            guess = Alignment(place, candidate.carrier_offset)
        expected = []
        if self._last:
            header, position = self._last
            frames_since = round((candidate.position - position) / self._layout.length)
            expected = [header._replace(counter=(header.counter + frames_since) % COUNTER_PERIOD)]
        return self._reader.read(samples, guess, expected)

    def _deliver(self, preamble: Preamble, is_locked: bool) -> Iterator[Sounding]:
        layout, header = self._layout, preamble.header
        position = self._buffer.start + preamble.alignment.origin
        if (
            self._last
            and header == self._last[0]
            and position - self._last[1] < layout.signal_len / 2
        ):
            return  # a cut inside a preamble shows its two halves as two frames
        is_next = header.counter == self._sequence.next_index
        skipped = self._sequence.see(header.counter)
        yield from lost_soundings(skipped, self.scenario.tensor_shape, "no preamble was received")
        is_early = is_next and position < self._clear_until - layout.cp_len
        self._last, self._clear_until = (header, position), -math.inf
        sounding, alignment = self._demodulate(preamble, position, is_locked)
        if is_early and not sounding.fault:
            sounding = self._spoilt(
                header.counter, "samples of its preamble were lost", sounding.link
            )
        # After a cut, the next frame starts inside this one's span.
        self._searched_to = int(position) + layout.symbol_len
        self._candidates = []
        if alignment:
            self._clear_until = position + layout.signal_len * (1 + alignment.clock_offset)
            following = position + layout.length * (1 + alignment.clock_offset)
            self._candidates = [_Candidate(following, alignment.carrier_offset)]
        yield sounding

    def _demodulate(
        self, preamble: Preamble, position: float, is_locked: bool
    ) -> tuple[Sounding, Alignment | None]:
        layout, buffer, (counter, fingerprint) = self._layout, self._buffer, preamble.header
        link: dict[str, Any] = {
            "lock": "locked" if is_locked else "acquired",
            "sample": round(position),
        }
        if time := buffer.time_at(position):
            link["rx_time_s"] = time[0] + time[1]
        design = self.designs.find(fingerprint)
        if design is None:
            fault = (
                f"the transmitter uses another scenario: its fingerprint is {fingerprint:08x}, "
                f"this one's is {self.scenario.fingerprint:08x}"
            )
            return self._spoilt(counter, fault, link), None
        end = position + layout.signal_len - layout.cp_len
        if damage := buffer.damage_within(position + layout.starts[0] + layout.cp_len, end):
            return self._spoilt(counter, damage, link), None
        if end > buffer.end:
            return self._spoilt(counter, "the samples end inside it", link), None
        alignment, phases_rad, broken = self._tracker.follow(buffer.samples, preamble)
        if broken:
            return self._spoilt(counter, broken, link), None
        known = self.scenario.known_delay_s * layout.sample_rate_hz
        delay = self._past_frame_grid(position - known)
        is_absolute = not alignment.clock_offset and -2 <= delay <= layout.cp_len
        lateness = known + (delay if is_absolute else 0.0)
        offset_hz = alignment.carrier_offset * self.scenario.ofdm.spacing_hz
        phase_noise_rad = float(phases_rad.std()) if phases_rad.any() else 0.0
        since_s, walk_rad = self._since_middle_s, None
        rate = float(phases_rad @ since_s / (since_s @ since_s or 1.0))
        if phase_noise_rad:
            walk_rad = (phases_rad - phases_rad.mean() - rate * since_s).reshape(layout.data.shape)
        if is_absolute:  # any offset is then a Doppler shift, and gains refer to the mean time
            middle_s = (
                self._symbol_times_s.mean()
                + (layout.cp_len + layout.fft_len / 2) / layout.sample_rate_hz
            )
            phases_rad = phases_rad - phases_rad.mean() - 2 * np.pi * offset_hz * middle_s
            offset_hz += rate / (2 * np.pi)
        tensor, noise, dc = read_data(
            buffer.samples, self._waveforms, alignment, lateness, phases_rad
        )
        power = np.vdot(tensor, tensor).real / tensor.size
        link |= {
            "timing": "absolute" if is_absolute else "recovered",
            "timing_offset_s": 0.0 if is_absolute else delay / layout.sample_rate_hz,
            "carrier_offset_hz": offset_hz,
            "clock_offset_ppm": alignment.clock_offset * 1e6,
            "phase_noise_rad": phase_noise_rad,
            "dc": [dc.real, dc.imag],
            "snr_db": decibels(power / noise - 1) if noise and power > noise else None,
        }
        own_design = None if design is self.scenario else design
        times_s = self._symbol_times_s
        found = Sounding(
            tensor, counter, None, None, noise, times_s, own_design, link, None, walk_rad
        )
        return found, alignment

    def _past_frame_grid(self, position: float) -> float:
        """Samples since the nearest whole number of frames from time zero.

        A transmitter on the receiver's clock starts its frames there, so this is then the delay.
        """
        length = self._layout.length
        if time := self._buffer.time_at(position):
            whole = Fraction(self._layout.sample_rate_hz) * time[0] % length
            position = float(whole) + time[1] * self._layout.sample_rate_hz
        return math.remainder(position, length)

    def _spoilt(self, index: int, fault: str, link: Mapping[str, Any]) -> Sounding:
        return Sounding.spoilt(index, self.scenario.tensor_shape, fault, link)
