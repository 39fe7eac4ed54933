"""Rows of text as a Markdown table that also reads well in a terminal."""

import re
from collections.abc import Sequence


def markdown_table(rows: Sequence[Sequence[str]], align: bool = True) -> str:
    """The first row is the head. Cells stay text, on one line."""
    cells = [[_plain(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) if align else 1 for column in zip(*cells, strict=True)]
    lines = [
        "| " + " | ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)) + " |"
        for row in cells
    ]
    rule = "|" + "|".join("-" * (width + 2) for width in widths) + "|"
    return "\n".join([lines[0], rule, *lines[1:]])


def _plain(cell: str) -> str:
    return re.sub(r"([|<\\])", r"\\\1", "".join(c if c.isprintable() else " " for c in cell))
