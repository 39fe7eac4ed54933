"""A table of numbers as one array, and each of its named columns as another."""

import re
from pathlib import Path

import numpy as np

from nfirs_blocks.arrays.stored import Arrays, in_memory
from nfirs_blocks.storage.number_table import number_table
from nfirs_blocks.text import read_text

MAX_TEXT_BYTES = 1 << 26

_COUNTER = re.compile(r"|#|n|q|idx|index|slot|pattern|element|id|no\.?|number", re.IGNORECASE)
_MOST_NAMED_COLUMNS = 8


def list_text(path: Path) -> Arrays:
    """The whole table has no name. A first column that only counts the rows is left out of it."""
    values, headings, _ = number_table(
        read_text(path, MAX_TEXT_BYTES, legacy="cp1252"), is_strict=True
    )
    is_count = values.shape[1] > 1 and bool(np.all(np.diff(values[:, 0]) == 1))
    if headings and is_count and _COUNTER.fullmatch(headings[0]):
        values, headings = values[:, 1:], headings[1:]
    arrays = Arrays({"": in_memory(values)})
    if len(headings) <= _MOST_NAMED_COLUMNS:
        arrays.update({h: in_memory(c) for h, c in zip(headings, values.T, strict=False) if h})
    return arrays
