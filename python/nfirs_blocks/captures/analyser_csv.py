"""One sweep in a table, as analysers and people's scripts write it."""

import csv
import re
from typing import NamedTuple

import numpy as np

from nfirs_blocks.errors import InputError

UNITS_HZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}

_BLANKS = ' \t",;'
_FREQUENCY = re.compile(r"freq|stimulus|^\W*f(\b|_)|^\W*[kmg]?hz\W*$", re.IGNORECASE)
# In order of precedence: "Log Mag(dB)" is in decibels, and "Phase(rad)" in radians. The last two
# name no unit.
_QUANTITIES = {
    "db": {"db", "logmag", "mlog", "dbm"},
    "rad": {"rad", "rads", "radian", "radians"},
    "deg": {"deg", "degs", "degree", "degrees"},
    "real": {"real", "re", "i"},
    "imag": {"imag", "im", "imaginary", "q"},
    "linear": {"lin", "linear", "linmag", "mlin", "abs"},
    "magnitude": {"mag", "magnitude", "amp", "ampl", "amplitude", "gain"},
    "phase": {"phase", "pha", "ph", "ang", "angle", "arg"},
}
_PAIRS = [("real", "imag")] + [
    (size, turn) for size in ("db", "linear", "magnitude") for turn in ("deg", "rad", "phase")
]
UNNAMED = ("unnamed", "unnamed")


class RawSweep(NamedTuple):
    frequencies: np.ndarray
    unit_hz: float | None
    """None if the file names none."""
    parts: np.ndarray
    """(2, points)."""
    quantities: tuple[str, str]
    """What those are, as far as the header says."""


def parse_analyser_csv(text: str, parameter: str) -> RawSweep:
    """Columns with no S-number are taken to hold whichever ``parameter`` is asked for."""
    lines = text.split("\n")
    if (start := _find_header(lines, parameter)) is None:
        header, start = _delimiter(lines[-3:]).join(["freq", "a", "b"]), -1
    else:
        header = lines[start].strip("#%! ")
    delimiter = _delimiter([header])
    stripped = (line.strip(" ") for line in lines[start + 1 :])
    rows = csv.reader([header, *stripped], delimiter=delimiter, skipinitialspace=True)
    names = next(rows)
    frequency = next(n for n, name in enumerate(names) if _FREQUENCY.search(name))
    columns, quantities = _find_columns(names, frequency, parameter)
    table, least_cells = [], _width(names)
    for line, row in enumerate(rows, start + 2):
        content = "".join(row).strip()
        if content.upper().startswith("END"):
            break
        if content and content[0] not in "!#%":
            if len(row) < least_cells or _width(row) > len(names):
                raise InputError(f"line {line} has {len(row)} cells, and the header {len(names)}")
            table.append([_number(row[n], delimiter, line) for n in (frequency, *columns)])
    else:
        if any(before.strip(_BLANKS).upper().startswith("BEGIN") for before in lines[: start + 1]):
            raise InputError("the file is cut: its BEGIN has no END")
    values = np.array(table).reshape(-1, 3).T
    unit_hz = next((UNITS_HZ[word] for word in _words(names[frequency]) if word in UNITS_HZ), None)
    return RawSweep(values[0], unit_hz, values[1:], quantities)


def _delimiter(lines: list[str]) -> str:
    return next((mark for mark in ";\t," if any(mark in line.strip() for line in lines)), " ")


def _find_header(lines: list[str], parameter: str) -> int | None:
    """The number of the line that names the columns of the parameter's table. It is the last that
    is no number before some numbers; NumPy writes it as a comment."""
    filled = [(n, line.strip(_BLANKS)) for n, line in enumerate(lines) if line.strip(_BLANKS)]
    is_row = [bool(re.match(r"[-+−]?\.?\d", line)) for _, line in filled]
    headers = []
    for place, (number, line) in enumerate(filled[:-1]):
        if not is_row[place] and is_row[place + 1]:
            cells = re.split(f"{_delimiter([line])}+", line.strip("#%! "))
            if len(cells) > 1 and any(map(_FREQUENCY.search, cells)):
                headers.append(number)
    if not headers and all(
        row or line[0] in "#%!" for row, (_, line) in zip(is_row, filled, strict=True)
    ):
        return None
    if not headers:
        raise InputError("there is no header line such as 'Freq(Hz),S21(DB),S21(DEG)'")
    holding = [number for number in headers if parameter in lines[number].upper()]
    if len(holding or headers) > 1 and (holding or not re.search(r"S\d\d", lines[headers[0]])):
        raise InputError(
            f"{len(holding or headers)} tables hold {parameter}; export one channel to a file"
        )
    return (holding or headers)[0]


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?i)(s\d\d)", r" \1 ", name.replace("°", " deg ")).lower()
    spaced = re.sub(
        r"(?<=freq)|(?<=phase)|(?<=mag)(?=db)", " ", spaced.replace("frequency", "freq")
    )
    return re.findall(r"[a-z]+\d*", spaced)


def _width(cells: list[str]) -> int:
    """The number of cells up to the last that is not blank."""
    return max(n for n, cell in enumerate(cells, 1) if cell.strip())


def _quantity(name: str) -> str | None:
    words = set(_words(name))
    quantity = next((q for q, spellings in _QUANTITIES.items() if words & spellings), None)
    if quantity == "magnitude" and "log" in words:
        return "db"
    # Keysight and Rohde & Schwarz always mean the same units by these.
    if re.search(r"\(MAG\)|^mag:", name):
        return "linear"
    if name.startswith("ang:"):
        return "deg"
    return quantity


def _find_columns(
    names: list[str], frequency: int, parameter: str
) -> tuple[list[int], tuple[str, str]]:
    others = [n for n, name in enumerate(names) if n != frequency and name.strip()]
    is_numbered = any(re.search(r"S\d\d", names[n], re.IGNORECASE) for n in others)
    found: dict[str, int] = {}
    for column in sorted(others, key=lambda n: "unwrapped" in names[n].lower()):
        words, quantity = _words(names[column]), _quantity(names[column])
        is_ours = parameter.lower() in words or not any(re.fullmatch(r"s\d\d", w) for w in words)
        is_twice = is_ours and quantity and found.setdefault(quantity, column) != column
        if is_twice and "unwrapped" not in names[column].lower():
            raise InputError(f"two columns hold {names[column].strip()!r:.40}")
    has_ours = not is_numbered or any(parameter.lower() in _words(names[n]) for n in others)
    for pair in _PAIRS:
        if has_ours and set(pair) <= set(found):
            return [found[quantity] for quantity in pair], pair
    if len(others) == 2 and not found and has_ours:
        return others, UNNAMED
    raise InputError(
        f"{parameter} needs columns in DB and DEG, or REAL and IMAG, "
        f"but the header has {', '.join(names)!r:.120} (see --parameter)"
    )


def _number(cell: str, delimiter: str, line: int) -> float:
    text = cell.strip().replace("\N{MINUS SIGN}", "-")
    try:
        return float(text if delimiter == "," else text.replace(",", "."))
    except ValueError:
        raise InputError(f"line {line}: {cell[:40]!r} is not a number") from None
