"""Power readings, one a slot, from a file of arrays or a text table."""

from pathlib import Path

import numpy as np

from nfirs_blocks.arrays.reader import choose_array, find_lister, list_arrays, read_head
from nfirs_blocks.arrays.stored import StoredArray
from nfirs_blocks.arrays.text_arrays import MAX_TEXT_BYTES
from nfirs_blocks.captures.power_table import table_readings
from nfirs_blocks.errors import InputError
from nfirs_blocks.limits import MAX_SCHEDULE_ENTRIES
from nfirs_blocks.storage.input_file import reading
from nfirs_blocks.storage.number_table import number_table
from nfirs_blocks.text import read_text

_NOT_REAL = "power readings are real numbers, and these are not"


def read_power(
    path: Path, slots: int, array: str | None = None, unit: str | None = None
) -> np.ndarray:
    """Floats, (soundings, Q). ``array`` names an array, or a table's column."""
    with reading(path, "power readings"):
        if find_lister(path, read_head(path)):
            values = _from_arrays(path, slots, array)
        else:
            table = number_table(read_text(path, MAX_TEXT_BYTES, "cp1252"))
            if table.values.dtype.kind == "c":
                raise InputError(_NOT_REAL)
            values = table_readings(table, slots, array, unit)
        if values.dtype.kind not in "iuf":
            raise InputError(_NOT_REAL)
        values = np.atleast_2d(np.squeeze(values))
        if values.ndim == 2 and values.shape[1] != slots and len(values) == slots:
            values = values.T
        is_in_turn = values.shape[0] == 1 and not values.size % slots
        if values.ndim != 2 or not values.size or not (values.shape[1] == slots or is_in_turn):
            raise InputError(
                f"it has {' × '.join(map(str, values.shape))} readings, but a sounding has one "
                f"for each of {slots} slots"
            )
        return values.astype(float, copy=False).reshape(-1, slots)


def _from_arrays(path: Path, slots: int, name: str | None) -> np.ndarray:
    def misfit(array: StoredArray) -> str | None:
        if array.size > MAX_SCHEDULE_ENTRIES:
            return f"the limit is {MAX_SCHEDULE_ENTRIES} readings"
        if array.kind not in "iuf":
            return _NOT_REAL
        return f"it has shape {array.shape}, for {slots} slots" if array.size % slots else None

    usual = "readings", "power", "rssi"
    return choose_array(list_arrays(path), name, usual, misfit, "--array", False).whole()
