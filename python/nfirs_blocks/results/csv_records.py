"""The records of a results table, also after a spreadsheet has saved it."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

from nfirs_blocks.errors import InputError
from nfirs_blocks.limits import MAX_PATHS
from nfirs_blocks.model.paths import PATH_FIELDS
from nfirs_blocks.settings import as_integer, as_number
from nfirs_blocks.storage.json_values import parse_json_object
from nfirs_blocks.storage.text_table import split_cells

_NEEDED = {"sounding", "status", "path", "range_m", "gain_real", "gain_imag"}


def find_delimiter(header: str) -> str | None:
    """None if this is not the header of ``csv_rows``."""
    return next((mark for mark in ",;\t" if set(split_cells(header, mark)) >= _NEEDED), None)


def last_csv_record(header: str, lines: list[str], delimiter: str) -> dict[str, Any]:
    """A last line that is cut is passed over."""
    if not (last := deque(row_groups(header, lines, delimiter), maxlen=1)):
        raise InputError("the table holds no whole result")
    return csv_record(last[0])


def row_groups(header: str, lines: Iterable[str], delimiter: str) -> Iterator[list[dict[str, str]]]:
    """The rows of each record. Lines that are cut are passed over."""
    names, rows = split_cells(header, delimiter), list[dict[str, str]]()
    for line in lines:
        cells = split_cells(line, delimiter)
        if len(cells) >= len(names) and any(cells) and cells != names:
            row = dict(zip(names, cells, strict=False))
            if row["path"] in ("", "0"):
                yield from [rows] if rows else ()
                rows = [row]
            elif 0 < len(rows) <= MAX_PATHS:
                rows.append(row)
    yield from [rows] if rows else ()


def csv_record(rows: list[dict[str, str]]) -> dict[str, Any]:
    """With all that a prior, a design or a focus needs."""

    def number(row: dict[str, str], name: str) -> float | None:
        return as_number(row[name].replace(",", "."), name) if row.get(name) else None

    first, path_rows = rows[0], [row for row in rows if row["path"]]
    paths: list[dict[str, Any]] = [
        {key: number(row, key) for key in (*PATH_FIELDS[:-1], "doppler_hz")} for row in path_rows
    ]
    for path, row in zip(paths, path_rows, strict=True):
        path["gain"] = [number(row, "gain_real"), number(row, "gain_imag")]
        more = parse_json_object(row.get("extra") or "{}").get("path")
        path |= more if isinstance(more, dict) else {}
    extra = parse_json_object(first.get("extra") or "{}")
    user = extra.get("user")
    is_blocked = isinstance(user, dict) and user.get("line_of_sight") is False
    nested = parse_json_object(f'{{"paths": {first.get("outside_paths") or "[]"}}}')
    return {
        **{key: extra[key] for key in ("delay_mode", "design", "source") if key in extra},
        "sounding": as_integer(first["sounding"], "sounding"),
        "status": first["status"],
        "noise_variance": number(first, "noise_variance"),
        "paths": paths,
        "outside_paths": nested["paths"],
        **({"user": {"line_of_sight": False}} if is_blocked else {}),  # which decides the aim
        "model": parse_json_object(first.get("model") or "{}"),
        "crlb": {
            "paths": [{k: number(row, f"crlb_{k}") for k in PATH_FIELDS} for row in path_rows]
        },
    }
