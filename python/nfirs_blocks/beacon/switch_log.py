"""When each pattern was sent to the panel, by the clock of the computer that sent it."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nfirs_blocks.errors import InputError
from nfirs_blocks.settings import as_integer, as_number
from nfirs_blocks.storage.output_file import Closing, OutputFile
from nfirs_blocks.storage.text_table import Block, NamedTable
from nfirs_blocks.text import read_text

DWELL_S = 0.025
"""How long a slot usually lasts."""
CLOCK_ERROR_S = 0.3
"""How far a log's clock usually is from the samples' own, at most."""
MOST_OFFSET_S, MOST_RATE_ERROR = 1.5, 0.05
"""How far it is sought where it is not found there, and how much faster or slower it may run."""
MAX_LOG_BYTES = 1 << 26
FIRST_DATE_S = 1e9
"""Later times are a clock's, and count from 1970."""

_HEADER = b"time_s,slot,design\n"
_COLUMNS = {"time_s": "", "slot": "slot", "design": "design"}
_TIMES = (  # the first that the header has
    r"time(?:[\s_]*[(\[]?s[)\]]?)?",
    r"(?:time|timestamp|datetime|t|millis|micros)(?:[\s_]*[(\[]?[muµn]?s(?:ec)?[)\]]?)?",
)
_UNITS_S = {"ms|millis": 1e-3, "[uµ]s|micros": 1e-6, "ns": 1e-9}
_LATEST = 1e19  # a date in nanoseconds
_CLOCK_TIME = re.compile(
    r"(?:(\d{4}-\d\d-\d\d)[T ])?(\d\d?):(\d\d):(\d\d(?:\.\d*)?)(Z|[-+]\d\d:\d\d)?"
)
_DAY_S, _ZONE_STEP_S = 86400, 900


class Switch(NamedTuple):
    time_s: float
    """Since the first sample."""
    slot: int
    design: int | None = None
    """The fingerprint, if the schedule is not the scenario's own."""


class Steps(NamedTuple):
    """The switches of one sounding."""

    slots: np.ndarray
    first_s: np.ndarray
    last_s: np.ndarray
    """A pattern that was sent again may have latched at any of its tries."""
    design: int | None

    @classmethod
    def of(cls, switches: list[Switch]) -> "Steps":
        times_s, slots = np.array([switch[:2] for switch in switches]).T
        firsts = np.flatnonzero(np.diff(slots, prepend=-1))
        lasts = np.append(firsts[1:], len(slots)) - 1
        return cls(slots[firsts].astype(int), times_s[firsts], times_s[lasts], switches[0].design)

    @property
    def dwell_s(self) -> float:
        """The usual time between switches. Errors in the log cancel over several of them."""
        apart = min(4, len(self.slots) - 1)
        spans_s = self.first_s[apart:] - self.first_s[: len(self.slots) - apart]
        return float(np.median(spans_s)) / apart if apart else DWELL_S

    def moved(self, by_s: float, scale: float = 1.0, pivot_s: float = 0.0) -> "Steps":
        """With times that are first scaled about the pivot."""
        first_s, last_s = (pivot_s + scale * (times_s - pivot_s) + by_s for times_s in self[1:3])
        return self._replace(first_s=first_s, last_s=last_s)


def date_origin_s(first_s: float, date_s: float, earliest_s: float, latest_s: float) -> float:
    """What a log's clock showed at a recording's ``date_s``, if its first switch must lie within
    these times after that. A time of day, or one in another zone, is off by quarters of an hour."""
    if earliest_s < first_s - date_s < latest_s:
        return date_s
    return date_s + _ZONE_STEP_S * round((first_s - date_s) / _ZONE_STEP_S)


def soundings_in(switches: Iterable[Switch]) -> Iterator[Steps]:
    """A sounding ends where the slots start again."""
    run: list[Switch] = []
    for switch in switches:
        if run and switch.slot < run[-1].slot:
            yield Steps.of(run)
            run = []
        run.append(switch)
    if run:
        yield Steps.of(run)


def log_path(recording: str | Path) -> Path:
    """Where a recording's own log is."""
    path = Path(recording).expanduser()
    return path.with_name(re.sub(r"\.sigmf-(meta|data)$", "", path.name, flags=re.I) + ".csv")


def own_log(recording: str | Path) -> Path | None:
    """The one that was written with a recording, if there is any."""
    with suppress(OSError, ValueError), log_path(recording).open("rb") as file:
        if file.read(len(_HEADER)) == _HEADER:
            return log_path(recording)
    return None


def read_switch_log(path: str | Path, slots: int) -> list[Switch]:
    path = Path(path).expanduser()
    text = read_text(path, MAX_LOG_BYTES)
    try:
        return parse_switch_log(text, slots)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def parse_switch_log(text: str, slots: int) -> list[Switch]:
    tables = (NamedTable.find(text, _COLUMNS | {"time_s": name}, ["design"]) for name in _TIMES)
    if not (table := next(filter(None, tables), None)):
        raise InputError("it needs a header line with the columns time_s,slot")
    unit_s = next(
        (s for name, s in _UNITS_S.items() if re.search(name, table.heading("time_s"))), 1
    )
    switches: list[Switch] = []
    for block in table.blocks():
        if plain := _plain_switches(table, block, slots, unit_s, switches[-1:]):
            switches += plain
            continue
        for line, cells, _ in table.rows(block):
            last_s = switches[-1].time_s if switches else None
            time_s = _time_s(cells["time_s"], line, last_s, unit_s)
            slot = as_integer(cells["slot"], f"slot (from 0) in line {line}", 0, slots - 1)
            design = cells.get("design") and as_integer(cells["design"], f"design in line {line}")
            if last_s is not None and time_s <= last_s:
                raise InputError(f"time_s does not rise in line {line}: {time_s:g}")
            switches.append(Switch(time_s, slot, design if isinstance(design, int) else None))
    if not switches:
        raise InputError("it has a header, but no switches")
    return switches


def _plain_switches(
    table: NamedTable, block: Block, slots: int, unit_s: float, before: list[Switch]
) -> list[Switch]:
    """None at all unless every row is plain and right, and names no design."""
    columns, width = table.columns, len(table.headings)
    values = block.numbers(table.delimiter, width, [columns["time_s"], columns["slot"]])
    if values is None or not np.abs(values).max() < _LATEST:
        return []
    ends_bare = f"{block.text}\n".count(f"{table.delimiter}\n") == len(values)
    if "design" in columns and not (columns["design"] == width - 1 and ends_bare):
        return []
    times_s, numbers = unit_s * values[:, 0], values[:, 1]
    is_rising = np.all(np.diff([*(switch.time_s for switch in before), *times_s]) > 0)
    if not is_rising or not np.isin(numbers, np.arange(slots)).all():
        return []
    return list(map(Switch, times_s.tolist(), numbers.astype(int).tolist()))


def _time_s(cell: str, line: int, last_s: float | None, unit_s: float) -> float:
    """A number, a date and time as in ISO 8601, or a time of day, which gets a day of its own."""
    if not (clock := _CLOCK_TIME.fullmatch(cell)):
        return unit_s * as_number(cell, f"time_s in line {line}", -_LATEST, _LATEST)
    day, hours, minutes, seconds, zone = clock.groups()
    time_s = 3600 * int(hours) + 60 * int(minutes) + float(seconds)
    if not day:
        return time_s + _DAY_S * round(((last_s or 2 * FIRST_DATE_S) - time_s) / _DAY_S)
    try:
        midnight = datetime.fromisoformat(f"{day}T00:00{'+00:00' if zone in (None, 'Z') else zone}")
    except ValueError as error:
        raise InputError(f"time_s in line {line} is no date: {cell[:40]!r}") from error
    return midnight.timestamp() + time_s


class SwitchLogWriter(Closing):
    def __init__(self, path: str | Path, overwrite: bool = False) -> None:
        self._file = OutputFile(path, overwrite)
        self._file.write(_HEADER)

    def write(self, switch: Switch) -> None:
        design = "" if switch.design is None else switch.design
        self._file.write(f"{switch.time_s:.6f},{switch.slot},{design}\n".encode())

    def close(self) -> None:
        self._file.close()
