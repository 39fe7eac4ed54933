"""A radio's time stamps, and the lost samples that they show."""

from typing import Any

from nfirs_blocks.errors import InputError
from nfirs_blocks.settings import as_integer, as_number

RxTime = tuple[int, float]
"""Whole seconds and their fraction, as UHD gives them."""


def as_rx_time(value: Any, name: str) -> RxTime:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise InputError(f"{name} must be whole seconds and a fraction")
    return as_integer(value[0], f"{name}'s seconds"), as_number(value[1], f"{name}'s fraction")


def samples_missing(earlier: RxTime, later: RxTime, between: int, sample_rate_hz: float) -> int:
    """How many more samples fit between two times than were recorded between them."""
    elapsed_s = (later[0] - earlier[0]) + (later[1] - earlier[1])
    return round(elapsed_s * sample_rate_hz - between)


class CountedGap(str):
    """A ``gap`` that knows how many samples are missing."""

    samples: int

    @classmethod
    def of(cls, text: str, samples: int) -> "CountedGap":
        gap = cls(text)
        gap.samples = samples
        return gap


def describe_jump(name: str, missing: int) -> str | None:
    """The ``gap`` for a clock or counter that ran this many samples ahead of the data."""
    if missing > 0:
        return CountedGap.of(f"{missing} samples were lost ({name} jumps)", missing)
    return f"{name} goes back by {-missing} samples" if missing else None
