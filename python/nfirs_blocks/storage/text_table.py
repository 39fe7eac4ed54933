"""Tables with named columns, as people type them and spreadsheets save them."""

import csv
import io
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from nfirs_blocks.errors import InputError

MOST_TITLE_LINES = 100

_DELIMITERS = ";\t,| "
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?])")  # but not a spreadsheet's #REF! and the like
_BLOCK_CHARACTERS = 1 << 18


class Block(NamedTuple):
    """Whole lines. A long table is read a block at a time, as its lines would fill the memory."""

    first_line: int
    text: str

    def lines(self) -> Iterator[tuple[int, str]]:
        return enumerate(self.text.split("\n"), self.first_line)

    def numbers(self, delimiter: str, width: int, columns: Sequence[int]) -> np.ndarray | None:
        """These columns (rows, C), quickly. None unless all lines are whole, and these are plain
        numbers in each; its lines must then be read one by one."""
        text, rows = self.text, self.text.count("\n") + 1
        cells = len(text.split()) if delimiter == " " else text.count(delimiter) + rows
        if cells != rows * width or re.search('["#%]', text) or not text.strip():
            return None
        file = io.StringIO(text if delimiter == "," else text.replace(",", "."))
        try:
            found = np.loadtxt(
                file, delimiter=delimiter.strip(" ") or None, usecols=columns, ndmin=2
            )
        except ValueError:
            return None
        return found if len(found) == rows else None


def blocks(text: str, first_line: int = 1) -> Iterator[Block]:
    """From that line on, where the first is 1."""
    text, start = text.replace("\N{NO-BREAK SPACE}", " ").rstrip("\x1a\0\n"), 0
    for _ in range(first_line - 1):
        start = text.find("\n", start) + 1 or len(text)
    while start < len(text):
        end = text.find("\n", start + _BLOCK_CHARACTERS)
        block = Block(first_line, text[start : end if end >= 0 else None])
        yield block
        start, first_line = start + len(block.text) + 1, first_line + block.text.count("\n") + 1


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    return (line for block in blocks(text) for line in block.lines())


class Row(NamedTuple):
    line: int
    cells: dict[str, str]
    """By name, with points for any decimal commas."""
    others: list[str]
    """All of its cells."""


class NamedTable(NamedTuple):
    """Lines above the header, other columns, empty rows and ``#`` comments are passed over."""

    text: str
    titles: list[str]
    """The lines above the header."""
    delimiter: str
    headings: list[str]
    columns: dict[str, int]

    @classmethod
    def find(
        cls, text: str, patterns: Mapping[str, str], optional: Collection[str] = ()
    ) -> "NamedTable | None":
        """By a header in which one heading matches each name's pattern."""
        titles: list[str] = []
        for _, (_, line) in zip(range(MOST_TITLE_LINES), numbered_lines(text), strict=False):
            for delimiter in _DELIMITERS:
                headings = split_cells(line.lstrip("# "), delimiter)
                columns = _columns(headings, patterns)
                if all(name in columns or name in optional for name in patterns):
                    if twice := [name for name, found in columns.items() if len(found) > 1]:
                        raise InputError(f"the header has two columns for {twice[0]}")
                    firsts = {name: found[0] for name, found in columns.items()}
                    return cls(text, titles, delimiter, headings, firsts)
            titles.append(line)
        return None

    def heading(self, name: str) -> str:
        return self.headings[self.columns[name]].lower()

    def blocks(self) -> Iterator[Block]:
        return blocks(self.text, len(self.titles) + 2)

    def rows(self, block: Block) -> Iterator[Row]:
        width = len(self.headings)
        for number, line in block.lines():
            cells = split_cells(line, self.delimiter)
            if not any(cells) or is_comment(line) or cells == self.headings:
                continue
            if any(cells[width:]):
                raise InputError(
                    f"line {number} has {len(cells)} values, but the header has {width}; "
                    "with decimal commas, part the columns by semicolons"
                )
            cells += [""] * (width - len(cells))
            named = {name: cells[at].replace(",", ".") for name, at in self.columns.items()}
            yield Row(number, named, cells)


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def split_cells(line: str, delimiter: str) -> list[str]:
    line = line.strip(" ") if delimiter == " " else line
    if line and delimiter != " " and '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(f"it is not CSV ({error})") from error
    return [cell.strip() for cell in cells]


def _columns(headings: list[str], patterns: Mapping[str, str]) -> dict[str, list[int]]:
    found = {
        name: [n for n, heading in enumerate(headings) if re.fullmatch(pattern, heading.lower())]
        for name, pattern in patterns.items()
    }
    return {name: columns for name, columns in found.items() if columns}
