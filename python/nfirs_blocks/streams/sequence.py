"""Accounting for the transmitter's sounding counter."""

from collections.abc import Iterator
from dataclasses import dataclass

from nfirs_blocks.model.sounding import Sounding

MOST_LOST_REPORTS = 1024
"""A longer run of lost soundings shows only as a jump of the counter."""


@dataclass
class SequenceTally:
    """Totals over the counters seen. What came before the first one is unknown, so not lost."""

    delivered: int = 0
    lost: int = 0
    restarts: int = 0
    next_index: int | None = None

    def see(self, index: int, has_source: bool = False) -> range:
        """Count one sounding, and return the indices that were skipped just before it.

        A counter that does not rise means that the transmitter started again from zero, unless
        senders are told apart: one sounding then comes once for each of them.
        """
        if has_source and index + 1 == self.next_index:
            return range(0)
        expected = index if self.next_index is None else self.next_index
        if index < expected:
            self.restarts += 1
            expected = 0
        self.delivered += 1
        self.lost += index - expected
        self.next_index = index + 1
        return range(expected, index)


def lost_soundings(skipped: range, shape: tuple[int, ...], why: str) -> Iterator[Sounding]:
    """A stand-in with a fault for each counter value that never came."""
    for index in skipped if len(skipped) <= MOST_LOST_REPORTS else ():
        yield Sounding.spoilt(index, shape, f"lost: {why}", {"lock": "lost"})
