"""A CSV file of places, as people type it and spreadsheets save it."""

import re
from pathlib import Path

import numpy as np

from nfirs_blocks.errors import InputError
from nfirs_blocks.limits import MAX_PLACES
from nfirs_blocks.settings import as_number, check_size
from nfirs_blocks.storage.text_table import NamedTable, Row
from nfirs_blocks.text import read_text

MAX_PLACES_BYTES = 1 << 20

_UNITS_M = {
    "m|met(?:re|er)s?": 1.0,
    "cm|centimet(?:re|er)s?": 1e-2,
    "mm|millimet(?:re|er)s?": 1e-3,
    "ft|feet|foot": 0.3048,
    "in|inch|inches": 0.0254,
}
_UNIT = "|".join(_UNITS_M)
_AFTER = rf"[\s_/]*(?:in )?[(\[]?({_UNIT})?[)\]]?"
_COLUMNS = {axis: axis + _AFTER for axis in "xyz"}
_CELL = re.compile(rf"(.*?){_AFTER}", re.DOTALL)
# A bare "in" is a word, and a unit after a number is some other length's.
_IN_TITLE = re.compile(rf"(?<![\w.])(?<!\d )(?!in\b)({_UNIT})\b(?!\.\s*\w)|[(\[](in)[)\]]")
_SUMMARY = re.compile(r"(?:grand )?(?:totals?|sum|summe|mean|average|avg|median|std|stdev):?")


def read_places(path: str | Path) -> np.ndarray:
    """(K, 3) in metres, from the columns ``x_m``, ``y_m`` and ``z_m``."""
    path = Path(path).expanduser()
    text = read_text(path, MAX_PLACES_BYTES, "cp1252")  # any other garbles only the names
    try:
        return parse_places(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def parse_places(text: str) -> np.ndarray:
    """A cell's own unit counts first, then a row of units, the heading's, and a title's."""
    if not (table := NamedTable.find(text, _COLUMNS)):
        raise InputError("it needs a header line with the columns x_m,y_m,z_m")
    units = {axis: _split(table.heading(axis)[1:])[1] for axis in "xyz"}
    places: list[list[float]] = []
    for row in (row for block in table.blocks() for row in table.rows(block)):
        cells = {axis: _split(row.cells[axis]) for axis in "xyz"}
        if not any(number for number, _ in cells.values()) and any(u for _, u in cells.values()):
            units = {axis: unit or units[axis] for axis, (_, unit) in cells.items()}
        elif not _is_summary(row):
            places.append(
                [
                    as_number(number, f"{axis} in line {row.line}", -1e8, 1e8)
                    * (unit or units[axis] or _title_unit_m(table.titles))
                    for axis, (number, unit) in cells.items()
                ]
            )
            check_size("the number of places", len(places), MAX_PLACES)
    if not places:
        raise InputError("it has a header, but no places")
    return np.array(places)


def _split(cell: str) -> tuple[str, float | None]:
    """Its number, and its unit in metres."""
    match = _CELL.fullmatch(cell.lower()) if len(cell) < 100 else None
    return (match[1], _unit_m(match[2])) if match and match[2] else (cell, None)


def _unit_m(word: str) -> float:
    return next(length_m for names, length_m in _UNITS_M.items() if re.fullmatch(names, word))


def _title_unit_m(titles: list[str]) -> float:
    found = _IN_TITLE.findall("\n".join(titles).lower())
    if len(units_m := {_unit_m("".join(words)) for words in found}) > 1:
        raise InputError("the lines above the header name several units: put one in it, as in x_cm")
    return units_m.pop() if units_m else 1.0


def _is_summary(row: Row) -> bool:
    return any(_SUMMARY.fullmatch(cell.lower()) for cell in row.others)
