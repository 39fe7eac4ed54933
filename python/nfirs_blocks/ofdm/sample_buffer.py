"""The samples that a receiver still needs, with the places where the stream was damaged."""

import numpy as np

from nfirs_blocks.ofdm.symbol_kernels import copy_finite
from nfirs_blocks.streams.rx_time import CountedGap
from nfirs_blocks.streams.samples import SampleChunk


class SampleBuffer:
    """Positions count every sample received since the start."""

    def __init__(self, sample_rate_hz: float) -> None:
        self._rate_hz = sample_rate_hz
        self._store = np.empty(1 << 16, np.complex64)
        self._first, self._used = 0, 0
        self.start = 0
        """The position of ``samples[0]``."""
        self.lost = 0
        """How many samples the stream is known to lack."""
        self._damage: list[tuple[int, int, str]] = []
        self._time_marks: list[tuple[int, int, float]] = []

    @property
    def samples(self) -> np.ndarray:
        return self._store[self._first : self._used]

    @property
    def end(self) -> int:
        return self.start + self._used - self._first

    def append(self, chunk: SampleChunk) -> None:
        """NaN and infinite samples are stored as zero, and noted."""
        position, new = self.end, np.ascontiguousarray(chunk.samples, np.complex64)
        gap = self._mark_time(position, *chunk.rx_time) if chunk.rx_time else None
        if gap := chunk.gap or gap:
            self._damage.append((position, position, str(gap)))
            self.lost += max(gap.samples, 0) if isinstance(gap, CountedGap) else 0
        if self._used + len(new) > len(self._store):
            kept = self.samples
            if 3 * (len(kept) + len(new)) > 2 * len(self._store):
                self._store = np.empty(2 * (len(kept) + len(new)), np.complex64)
            self._store[: len(kept)] = kept
            self._first, self._used = 0, len(kept)
        stored = self._store[self._used : self._used + len(new)]
        self._used += len(new)
        if not copy_finite(new, stored):
            broken = np.flatnonzero(~np.isfinite(stored))
            stored[broken] = 0
            for run in np.split(broken, np.flatnonzero(np.diff(broken) > 1024) + 1):
                span = position + int(run[0]), position + int(run[-1]) + 1
                self._damage.append((*span, "it holds NaN or infinite samples"))

    def discard_before(self, position: int) -> None:
        count = min(max(position, self.start), self.end) - self.start
        self._first, self.start = self._first + count, self.start + count
        while self._damage and self._damage[0][1] < self.start:
            del self._damage[0]
        while len(self._time_marks) > 1 and self._time_marks[1][0] <= self.start:
            del self._time_marks[0]

    def damage_within(self, first: float, last: float) -> str | None:
        return next((why for begin, end, why in self._damage if end > first and begin < last), None)

    def time_at(self, position: float) -> tuple[int, float] | None:
        """Whole seconds and the rest, by the last ``rx_time`` up to there."""
        for mark, seconds, fraction in reversed(self._time_marks):
            if mark <= max(position, self.start):
                return seconds, fraction + (position - mark) / self._rate_hz
        return None

    def _mark_time(self, position: int, seconds: int, fraction: float) -> str | None:
        expected = self.time_at(position)
        jump = (seconds - expected[0] + fraction - expected[1]) * self._rate_hz if expected else 0
        if not expected or abs(jump) > 0.5:
            self._time_marks.append((position, seconds, fraction))
        text = f"rx_time jumps by {jump:.0f} samples"
        return CountedGap.of(text, round(jump)) if abs(jump) > 0.5 else None
