"""Which cells of a table are power readings, and whose slots they are."""

import re

import numpy as np

from nfirs_blocks.errors import InputError
from nfirs_blocks.estimators.power.readings import without_marks
from nfirs_blocks.limits import MAX_SCHEDULE_ENTRIES
from nfirs_blocks.storage.number_table import NumberTable

_POWER = re.compile(r"pow|pwr|rss|rsrp|level|signal|strength|magn|reading|watt|db|\b[munp]?w\b")
_NOISE = re.compile(r"noise|floor|\bnf\b")
_LESSER = re.compile(r"\b(?:snr|sinr|rsrq|tx|gain|agc|std|min|max)\b")  # only if there is no other
_COUNTERS = re.compile(r"slot|pattern|config|q$"), re.compile(r"index")  # the first that it has
_UNITS = {"db": re.compile(r"\bdb(?:m|fs|w)?\b"), "linear": re.compile(r"watt|\b[munp]?w\b")}
_ALIKE_ABOVE = 0.7  # users in two beams correlate by about 1/√Q, and readings of one by far more


def table_readings(
    table: NumberTable, slots: int, column: str | None, unit: str | None
) -> np.ndarray:
    """A row a sounding; or rows of slots, with any counters and times beside the readings.

    Several readings of one slot are averaged, and a slot with none is NaN.
    """
    values, headings = table.values, [heading.lower() for heading in table.headings]
    if column and column.lower() not in headings:
        raise InputError(f"it has no column {column!r}")
    words = [
        f"{heading.replace('_', ' ')} {own}"
        for heading, own in zip(headings or [""] * len(table.units), table.units, strict=True)
    ]
    named = [n for n, text in enumerate(words) if _POWER.search(text) and not _NOISE.search(text)]
    named = [n for n in named if not _LESSER.search(words[n])] or named
    counter = next((n for c in _COUNTERS for n, h in enumerate(headings) if c.match(h)), None)
    if not column and len(named) != 1:
        if values.shape[1] == slots:
            return values
        if values.shape[1] == slots + 1 and _is_rising(values[:, 0]) and len(values) != slots:
            return values[:, 1:]
    chosen = (
        [headings.index(column.lower())] if column else _chosen(table, words, named, counter, slots)
    )
    for n in chosen:
        stated = [name for name, pattern in _UNITS.items() if pattern.search(words[n])]
        if unit and stated and unit not in stated:
            kind = "in dB" if stated[0] == "db" else "linear"
            raise InputError(f"its readings are stated to be {kind}: give --power {stated[0]}")
    readings = np.array([without_marks(values[:, n], unit) for n in chosen])
    places = None if counter is None else _places(values[:, counter], slots)
    if places is not None:
        readings = np.array([_means(own, places, slots) for own in readings])
    if len(readings) > 1 and headings and _are_alike(readings):
        places = np.tile(np.arange(readings.shape[1]), len(readings))
        return _means(readings.ravel(), places, 1)
    if len(readings) > 1 and (readings.shape[1] != slots or (headings and not named)):
        raise InputError(
            "several columns could be the power: give it a header, and name it with --array"
        )
    return readings


def _chosen(
    table: NumberTable, words: list[str], named: list[int], counter: int | None, slots: int
) -> list[int]:
    left = [
        n
        for n, cells in enumerate(table.values.T)
        if n != counter and not _is_label(cells, slots) and not _NOISE.search(words[n])
    ]
    chosen = [n for n in named if n in left] or named or left
    if not chosen and (counter is not None or len(words) > 1):
        raise InputError(
            "it has counts, times, noise or text, but no column of readings: name one with --array"
        )
    return chosen or [0]


def _places(numbers: np.ndarray, slots: int) -> np.ndarray | None:
    """Each row's place among all soundings' slots. Those count from 0 or from 1, and start again
    for each sounding or run on. None where the numbers only label the patterns."""
    if not np.all((numbers >= 0) & (numbers < MAX_SCHEDULE_ENTRIES) & (numbers % 1 == 0)):
        if np.isnan(numbers).all() or _is_rising(numbers):
            return None
        raise InputError("a row has no slot, or one that is no whole number from 0")
    numbers = numbers.astype(int)
    numbers -= bool(numbers.min() and not numbers.max() % slots)
    if numbers.max() >= slots:
        if _is_rising(numbers) and not len(numbers) % slots:
            return None
        if (numbers.max() + 1) % slots or np.any(np.diff(numbers) < 0):
            raise InputError(f"it has a slot {numbers.max()}, but the schedule has only {slots}")
        return numbers
    is_first = np.diff(numbers, prepend=-1) != 0
    seen, sounding, soundings = set[int](), 0, []
    for slot in numbers[is_first].tolist():
        if slot in seen:
            seen, sounding = set(), sounding + 1
        seen.add(slot)
        soundings.append(sounding)
    if (sounding + 1) * slots > 2 * MAX_SCHEDULE_ENTRIES:
        raise InputError("its slots start again far too often for soundings of the schedule")
    return numbers + slots * np.array(soundings)[is_first.cumsum() - 1]


def _means(readings: np.ndarray, places: np.ndarray, slots: int) -> np.ndarray:
    """In the readings' own unit, so that any scale will do. It fills whole soundings."""
    is_known, size = np.isfinite(readings), -(-(places.max() + 1) // slots) * slots
    counts = np.bincount(places[is_known], minlength=size)
    sums = np.bincount(places[is_known], readings[is_known], size)
    return np.where(counts, sums / np.maximum(counts, 1), np.nan)


def _are_alike(readings: np.ndarray) -> bool:
    whole = readings[:, np.isfinite(readings).all(axis=0)]
    if whole.shape[1] < 3 or not np.ptp(whole, axis=1).all():
        return False
    return bool(np.corrcoef(whole).min() > _ALIKE_ABOVE)


def _is_rising(cells: np.ndarray) -> bool:
    return bool(np.all(np.diff(cells) > 0))


def _is_label(cells: np.ndarray, slots: int) -> bool:
    """Text, a constant, a time or a count."""
    steps = np.diff(cells)[np.arange(1, len(cells)) % slots != 0]
    return bool(np.isnan(cells).all() or np.all(steps >= 0))
