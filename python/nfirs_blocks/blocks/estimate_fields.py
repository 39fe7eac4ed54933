"""Estimate fields: chosen numbers of each record, for GNU Radio's own blocks."""

import math
import re
from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np
import pmt

from nfirs_blocks.blocks.base import Block
from nfirs_blocks.blocks.messages import as_record
from nfirs_blocks.errors import InputError
from nfirs_blocks.results.records import source_of
from nfirs_blocks.streams.senders import as_address

_MOST_FIELDS, _MOST_WAITING, _PATIENCE_RECORDS = 32, 1 << 16, 20


class estimate_fields(Block):
    """``fields`` are dotted keys with commas between, such as ``user.position_m.0, status``.

    Each has a float stream with an item a record, which is NaN where the value is not known, and a
    port ``pair0``, ``pair1``… with a pair of its name and any known value. ``status`` is 1 for ok.
    With a ``source``, only that sender's records count.
    """

    def __init__(
        self, fields: str = "user.range_m", streams: bool = True, source: str = ""
    ) -> None:
        self._source = as_address(source)
        self._fields = [field.strip() for field in str(fields).split(",")]
        if len(self._fields) > _MOST_FIELDS or not all(
            re.fullmatch(r"\w+(\.\w+)*", f) for f in self._fields
        ):
            raise InputError(
                f"fields must be 1 to {_MOST_FIELDS} keys such as user.range_m, with commas "
                f"between, not {fields!r:.60}"
            )
        super().__init__(float_outputs=len(self._fields) * streams)
        self._rows: deque[list[float]] | None = deque() if streams else None
        self._unseen, self._records = set(self._fields), 0
        self.add_input("estimates", self._on_record)
        for port in ("pair", *(f"pair{n}" for n in range(len(self._fields)))):
            self.add_output(port)  # Companion numbers a port only if there are several

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        self.take_messages()  # or the last could come after the end of the streams
        rows = self._rows or deque()
        count = min(len(rows), *map(len, output_items))
        for item in range(count):
            for space, value in zip(output_items, rows.popleft(), strict=True):
                space[item] = value
        return count

    def finish(self) -> None:
        self._tell_unseen()

    def _on_record(self, message: Any) -> None:
        record = as_record(message)
        if self._source not in (None, as_address(source_of(record))):
            return
        values = [_value(record, field) for field in self._fields]
        if self._rows is not None:
            if len(self._rows) >= _MOST_WAITING:
                raise InputError(f"{_MOST_WAITING} values wait for its streams to be read")
            self._rows.append(values)
        for number, (field, value) in enumerate(zip(self._fields, values, strict=True)):
            if not math.isnan(value):
                self._unseen.discard(field)
                for port in [f"pair{number}", *["pair"] * (not number)]:
                    self.publish(port, pmt.cons(pmt.intern(field), pmt.from_double(value)), False)
        self._records += 1
        if self._records == _PATIENCE_RECORDS:
            self._tell_unseen()

    def _tell_unseen(self) -> None:
        if self._unseen and self._records:
            self.warn(
                f"none of {self._records} records had a number in {', '.join(sorted(self._unseen))}"
            )
            self._unseen.clear()


def _value(record: Mapping[str, Any], field: str) -> float:
    value: Any = record
    for key in field.split("."):
        if isinstance(value, Mapping):
            value = value.get(key)
        else:
            is_item = isinstance(value, list | tuple | np.ndarray) and key.isdecimal()
            value = value[int(key)] if is_item and int(key) < len(value) else None
    if field == "status":
        return float(value == "ok")
    return float(value) if isinstance(value, int | float | np.integer | np.floating) else math.nan
