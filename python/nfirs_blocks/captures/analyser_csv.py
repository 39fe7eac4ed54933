"""One sweep from a network analyser's CSV export, as Keysight instruments write it."""

import csv
import re

import numpy as np

from nfirs_blocks.errors import InputError

_BLANKS = ' \t",;'
_UNITS_HZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
# In order of precedence: "Log Mag(dB)" is in decibels, and "Phase(rad)" in radians.
_QUANTITIES = {
    "db": {"db"},
    "rad": {"rad"},
    "deg": {"deg", "degree", "degrees", "phase", "ang", "angle"},
    "real": {"real", "re"},
    "imag": {"imag", "im", "imaginary"},
    "mag": {"mag", "magnitude", "lin"},
}


def parse_analyser_csv(text: str, parameter: str) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies in Hz and complex values, both (points,), of a parameter such as ``S21``."""
    lines = text.split("\n")
    start = _find_header(lines, parameter)
    delimiter = max(";\t,", key=lines[start].count)
    rows = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True)
    names = next(rows)
    frequency_column = next(n for n, name in enumerate(names) if "freq" in name.lower())
    columns = _find_columns(names, parameter)
    table, least_cells = [], _width(names)
    for line, row in enumerate(rows, start + 2):
        content = "".join(row).strip()
        if content.upper().startswith("END"):
            break
        if content and content[0] not in "!#":
            if len(row) < least_cells or _width(row) > len(names):
                raise InputError(f"line {line} has {len(row)} cells, and the header {len(names)}")
            cells = (row[column] for column in (frequency_column, *columns.values()))
            table.append([_number(cell, delimiter, line) for cell in cells])
    else:
        if any(before.strip(_BLANKS).upper().startswith("BEGIN") for before in lines[:start]):
            raise InputError("the file is cut: its BEGIN has no END")
    frequencies, first, second = np.array(table).reshape(-1, 3).T
    unit_hz = next((_UNITS_HZ[w] for w in _words(names[frequency_column]) if w in _UNITS_HZ), 1.0)
    with np.errstate(all="ignore"):
        if "real" in columns:
            return frequencies * unit_hz, first + 1j * second
        magnitude = 10 ** (first / 20) if "db" in columns else first
        phase_rad = second if "rad" in columns else np.radians(second)
        return frequencies * unit_hz, magnitude * np.exp(1j * phase_rad)


def _find_header(lines: list[str], parameter: str) -> int:
    """The number of the line that names the columns of the parameter's table."""
    headers = [
        number
        for number, line in enumerate(lines)
        if "freq" in line.lower()
        and line.strip(_BLANKS)[0] not in "!#"
        and re.search(r"S\d\d", line, re.IGNORECASE)
        and re.search("[,;\t]", line.strip(_BLANKS))
    ]
    if not headers:
        raise InputError("there is no header line such as 'Freq(Hz),S21(DB),S21(DEG)'")
    holding = [number for number in headers if parameter in lines[number].upper()]
    if len(holding) > 1:
        raise InputError(f"{len(holding)} tables hold {parameter}; export one channel to a file")
    return (holding or headers)[0]


def _words(name: str) -> list[str]:
    return re.findall(r"[a-z]+\d*", name.lower().replace("°", " deg "))


def _width(cells: list[str]) -> int:
    """The number of cells up to the last that is not blank."""
    return max(n for n, cell in enumerate(cells, 1) if cell.strip())


def _find_columns(names: list[str], parameter: str) -> dict[str, int]:
    """The two columns that make up the parameter, by quantity."""
    found: dict[str, int] = {}
    for column, name in enumerate(names):
        words = set(_words(name))
        quantity = next((q for q, spellings in _QUANTITIES.items() if words & spellings), None)
        if parameter.lower() in words and quantity:
            quantity = "db" if quantity == "mag" and "log" in words else quantity
            if found.setdefault(quantity, column) != column:
                raise InputError(f"two columns hold {name.strip()!r:.40}")
    for pair in (("real", "imag"), ("db", "deg"), ("db", "rad"), ("mag", "deg"), ("mag", "rad")):
        if set(pair) <= set(found):
            return {quantity: found[quantity] for quantity in pair}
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
