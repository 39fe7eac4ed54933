"""Results as a table: one row for each path."""

import csv
import io
from collections.abc import Iterable, Iterator
from itertools import zip_longest
from typing import Any

from nfirs_blocks.captures.json_values import json_line
from nfirs_blocks.model.paths import PATH_FIELDS

_SOUNDING_KEYS = ("sounding", "status", "reason", "noise_variance")
_PATH_KEYS = ("id", *PATH_FIELDS[:-1])
COLUMNS = (
    *_SOUNDING_KEYS,
    "path",
    *_PATH_KEYS,
    *("gain_real", "gain_imag", "x_m", "y_m", "z_m"),
    "crlb_channel_nmse_db",
    *(f"crlb_{name}" for name in PATH_FIELDS),
    "extra",
)


def record_rows(record: dict[str, Any]) -> Iterator[list[Any]]:
    """Rows under ``COLUMNS``. Keys with no column go into ``extra`` as JSON."""
    rest = dict(record)
    common = [rest.pop(key, None) for key in _SOUNDING_KEYS]
    paths, crlb = rest.pop("paths", None) or [], dict(rest.pop("crlb", None) or {})
    nmse_db, bounds = crlb.pop("channel_nmse_db", None), crlb.pop("paths", None) or []
    for number, (path, bound) in enumerate(zip_longest(paths or [None], bounds)):
        path, bound = dict(path or {}), bound or {}
        row = [*common, number if paths else None, *(path.pop(key, None) for key in _PATH_KEYS)]
        row += [*(path.pop("gain", None) or [None] * 2)]
        row += [*(path.pop("position_m", None) or [None] * 3)]
        row += [nmse_db, *(bound.get(name) for name in PATH_FIELDS)]
        extra = rest | {name: part for name, part in (("path", path), ("crlb", crlb)) if part}
        yield [*row, json_line(extra) if extra else None]


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(map(_inert, row) for row in rows)
    return text.getvalue()


def _inert(cell: Any) -> Any:
    """Text on one line, which no spreadsheet takes for a formula."""
    if not isinstance(cell, str):
        return cell
    cell = " ".join(cell.replace("\0", " ").split())
    return f"'{cell}" if cell.startswith(("=", "+", "-", "@")) else cell
