"""A text file that is one block of numbers, with or without a header.

NumPy's readers take one stated delimiter and no decimal commas, and pandas is too heavy for this.
"""

import itertools
import math
import re
from typing import NamedTuple

import numpy as np

from nfirs_blocks.errors import InputError
from nfirs_blocks.storage.text_table import MOST_TITLE_LINES, Block, blocks, is_comment, split_cells

_SIZE = r"(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:e[-+]?[0-9]+)?"
_NUMBER = re.compile(rf"[-+]?(?:{_SIZE}|inf|nan)", re.IGNORECASE)
_IMAGINARY = rf"[-+]?(?:{_SIZE} ?(?:\+-?|-) ?)?{_SIZE}[ij]"
_COMPLEX = re.compile(rf"{_IMAGINARY}|\({_IMAGINARY}\)", re.IGNORECASE)
_COMMA_NUMBER = re.compile(r"[-+]?[0-9]+(,[0-9]+)?([eE][-+]?[0-9]+)?")
_TRUTH = {"true": "1", "false": "0"}
_MILLIWATTS = {"w": 1e3, "mw": 1, "uw": 1e-3, "µw": 1e-3, "μw": 1e-3, "nw": 1e-6, "pw": 1e-9}
_UNIT = rf"(?:db(?:m|fs|w)?|{'|'.join(_MILLIWATTS)})"
_WITH_UNIT = re.compile(rf"([-+]?{_SIZE})({_UNIT})", re.IGNORECASE)
_SPACE_BEFORE_UNIT = re.compile(rf" (?<=[0-9] )(?={_UNIT}\b)", re.IGNORECASE)
_DECIBELS = re.compile(r"dB(?:m|FS|W)?")


class NumberTable(NamedTuple):
    values: np.ndarray
    """Floats or complex, (rows, columns). Empty cells and text are NaN."""
    headings: list[str]
    """One for each column, or none."""
    units: list[str]
    """What follows the numbers in each column's first cells, in lower case."""


class _Layout(NamedTuple):
    delimiter: str
    first_line: int
    width: int
    headings: list[str]
    sample: list[list[str]]
    """The first rows."""


def number_table(text: str, is_strict: bool = False) -> NumberTable:
    """Title lines, comments and empty lines are passed over. A strict table has only numbers,
    which may be complex. In any other they may have a unit of power, and watts count in mW."""
    if not is_strict:
        text = _SPACE_BEFORE_UNIT.sub("", text)
    layout = _layout(text, is_strict)
    columns = list(itertools.zip_longest(*layout.sample, fillvalue=""))
    is_text = [all(cell and not _is_number(cell, is_strict) for cell in own) for own in columns]
    numeric = [n for n in range(layout.width) if is_strict or not any(is_text[n : n + 1])]
    parts = []
    for count, block in enumerate(blocks(text, layout.first_line)):
        # The first block shows which columns are text, so it is always read with care.
        bare = block if is_strict else block._replace(text=_DECIBELS.sub("", block.text))
        plain = bare.numbers(layout.delimiter, layout.width, numeric) if count else None
        if plain is None:
            parts.append(_by_lines(block, layout, is_strict))
        else:
            parts.append(np.full((len(plain), layout.width), math.nan))
            parts[-1][:, numeric] = plain
    units = [
        next((m[2].lower() for m in map(_WITH_UNIT.fullmatch, own) if m), "") for own in columns
    ]
    return NumberTable(
        np.vstack(parts), layout.headings, units + [""] * (layout.width - len(units))
    )


def _layout(text: str, is_strict: bool) -> _Layout:
    """From the first block of lines, which is all of them in most tables."""
    head = next(blocks(text), Block(1, "")).lines()
    lines = [(n, line) for n, line in head if line.strip(" \t,;|")]
    content = [(n, line) for n, line in lines if _is_content(line)]
    if not content:
        raise InputError("it holds no numbers")
    delimiter = _delimiter([line for _, line in content])
    rows = [(n, _cells(line, delimiter)) for n, line in content]

    def count(cells: list[str]) -> int:
        return sum(_is_number(cell, is_strict) for cell in cells)

    width, wanted = len(rows[-1][1]), max(count(cells) for _, cells in rows[-2:])
    firsts = (k for k, (_, cells) in enumerate(rows[:MOST_TITLE_LINES]) if count(cells) >= wanted)
    if not wanted or (first := next(firsts, None)) is None:
        raise InputError(f"line {rows[-1][0]} holds no numbers")
    # A first row with a gap is no title.
    while first and count(rows[first - 1][1]) and len(rows[first - 1][1]) == width:
        first -= 1
    first += first + 1 < len(rows) and _is_numbering(rows[first][1])
    above = [_cells(line.lstrip("#% "), delimiter) for n, line in lines if n < rows[first][0]]
    width = max(len(cells) for _, cells in rows[first:])
    headings = above[-1] if above and len(above[-1]) == width else []
    return _Layout(delimiter, rows[first][0], width, headings, [own for _, own in rows[first:]])


def _by_lines(block: Block, layout: _Layout, is_strict: bool) -> np.ndarray:
    rows, width = [], layout.width
    for number, line in block.lines():
        if not _is_content(line) or (cells := _cells(line, layout.delimiter)) == layout.headings:
            continue
        if len(cells) > width or (len(cells) < width and not layout.headings):
            raise InputError(f"line {number} has {len(cells)} values, and others have {width}")
        cells += [""] * (width - len(cells))
        for bad in (cell for cell in cells if is_strict and not _is_number(cell, True)):
            raise InputError(f"line {number}: {bad!r:.30} is not a number")
        rows.append([*map(_number, cells)])
    return np.array(rows).reshape(-1, width)


def _is_content(line: str) -> bool:
    return bool(line.strip(" \t,;|").strip()) and not is_comment(line) and line.lstrip()[0] != "%"


def _delimiter(lines: list[str]) -> str:
    found = (mark for mark in ";\t|," if any(mark in line.strip() for line in lines[-2:]))
    delimiter = next(found, " ")
    return ";" if delimiter == "," and _has_decimal_commas(lines) else delimiter


def _has_decimal_commas(lines: list[str]) -> bool:
    """Whether it is one column: under one heading, with some whole numbers, or all negative."""
    first, *rest = (line.strip() for line in lines)
    if not rest or not all(map(_COMMA_NUMBER.fullmatch, rest)):
        return False
    return any("," not in line for line in (first, *rest)) or all(line[0] == "-" for line in rest)


def _is_numbering(cells: list[str]) -> bool:
    """Of the columns, as pandas writes it."""
    numbers = cells[not cells[0] :]
    is_long = len(numbers) >= 16 or not cells[0]
    return is_long and numbers == [str(n) for n in range(len(numbers))]


def _cells(line: str, delimiter: str) -> list[str]:
    cells = split_cells(line.replace("\N{MINUS SIGN}", "-").rstrip(), delimiter)
    cells = [_TRUTH.get(cell.lower(), cell) for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_number(cell: str, is_strict: bool) -> bool:
    is_bare = _NUMBER.fullmatch(cell) or _COMPLEX.fullmatch(cell)
    return bool(is_bare or (not is_strict and _WITH_UNIT.fullmatch(cell)))


def _number(cell: str) -> float | complex:
    if _NUMBER.fullmatch(cell):
        return float(cell.replace(",", "."))
    if match := _WITH_UNIT.fullmatch(cell):
        return float(match[1].replace(",", ".")) * _MILLIWATTS.get(match[2].lower(), 1)
    if _COMPLEX.fullmatch(cell):
        return complex(
            re.sub("[iI]", "j", cell.replace(",", ".").replace(" ", "").replace("+-", "-"))
        )
    return math.nan
