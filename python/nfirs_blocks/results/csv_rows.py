"""Results as a table: one row for each path."""

import csv
import io
import math
from collections.abc import Iterable, Iterator
from itertools import zip_longest
from typing import Any

from nfirs_blocks.model.paths import PATH_FIELDS
from nfirs_blocks.storage.json_values import json_line

_SOUNDING_KEYS = ("sounding", "status", "reason", "noise_variance")
_PATH_KEYS = ("id", *PATH_FIELDS[:-1])
_USER_KEYS = ("path", "id", "elevation_deg", "azimuth_deg", "range_m", "power_share")
# Programs read these by index, so a new column goes at the end.
COLUMNS = (
    *_SOUNDING_KEYS,
    "path",
    *_PATH_KEYS,
    *("gain_real", "gain_imag", "x_m", "y_m", "z_m"),
    "crlb_channel_nmse_db",
    *(f"crlb_{name}" for name in PATH_FIELDS),
    "extra",
    *("is_user", "doppler_hz", "at_search_edge"),
    *(f"user_{key}" for key in _USER_KEYS),
    *(f"user_{axis}_m" for axis in "xyz"),
    *(f"user_sigma_{axis}_m" for axis in "xyz"),
    *("user_at_search_edge", "user_error_m", "user_reason"),
    *("expected_nmse_db", "model", "outside_path_count", "outside_paths"),
    *("crlb_doppler_hz", "source"),
)


def record_rows(record: dict[str, Any]) -> Iterator[list[Any]]:
    """Rows under ``COLUMNS``. Keys with no column go into ``extra`` as JSON.

    ``outside_paths`` get a cell and no rows, as programs count a row for each of ``paths``.
    ``source`` stays in ``extra`` too, where no spreadsheet takes an address for a time.
    """
    rest = dict(record)
    common = [rest.pop(key, None) for key in _SOUNDING_KEYS]
    paths, crlb = rest.pop("paths", None) or [], dict(rest.pop("crlb", None) or {})
    nmse_db, bounds = crlb.pop("channel_nmse_db", None), crlb.pop("paths", None) or []
    user = dict(rest.pop("user", None) or {})
    user_path = user.get("path")
    ending = [*_take_user_cells(user), (rest.get("error") or {}).get("user_m")]
    ending += [rest.pop("user_reason", None), rest.pop("expected_nmse_db", None)]
    model, outside = rest.pop("model", None), rest.pop("outside_paths", None)
    ending += [_json(model), None if outside is None else len(outside), _json(outside)]
    for number, (path, bound) in enumerate(zip_longest(paths or [None], bounds)):
        path, bound = dict(path or {}), bound or {}
        row = [*common, number if paths else None, *(path.pop(key, None) for key in _PATH_KEYS)]
        row += [*(path.pop("gain", None) or [None] * 2)]
        row += [*(path.pop("position_m", None) or [None] * 3)]
        row += [nmse_db, *(bound.get(name) for name in PATH_FIELDS)]
        is_user = int(number == user_path) if paths and "user" in record else None
        marks = [is_user, path.pop("doppler_hz", None), _take_edge(path)]
        left = {"path": path, "crlb": crlb, "user": user}
        extra = rest | {name: part for name, part in left.items() if part}
        yield [*row, _json(extra), *marks, *ending, bound.get("doppler_hz"), rest.get("source")]


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(map(_inert, row) for row in rows)
    return text.getvalue()


def _take_user_cells(user: dict[str, Any]) -> list[Any]:
    """Removes the keys that the cells hold in full; the covariance stays."""
    cells = [user.pop(key, None) for key in _USER_KEYS]
    cells += user.pop("position_m", None) or [None] * 3
    rows = user.get("covariance_m2")
    variances_m2 = [rows[axis][axis] if rows else None for axis in range(3)]
    cells += [None if value is None else math.sqrt(abs(value)) for value in variances_m2]
    return [*cells, _take_edge(user)]


def _take_edge(path: dict[str, Any]) -> str:
    return " ".join(path.pop("at_search_edge", None) or ())


def _json(value: Any) -> str | None:
    return json_line(value) if value else None


def _inert(cell: Any) -> Any:
    """Text on one line, which no spreadsheet takes for a formula."""
    if not isinstance(cell, str):
        return cell
    cell = " ".join(cell.replace("\0", " ").split())
    return f"'{cell}" if cell.startswith(("=", "+", "-", "@")) else cell
