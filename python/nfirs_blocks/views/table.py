"""One sounding's record as lines of text."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from nfirs_blocks.views.numbers import UNBOUNDED, deviation_text, number_text, path_deviations
from nfirs_blocks.views.wording import (
    edge_phrase,
    model_phrases,
    one_line,
    route_phrase,
    user_phrases,
)

_COLUMNS = (
    ("elevation_deg", "elevation deg", 1.0),
    ("azimuth_deg", "azimuth deg", 1.0),
    ("aod_deg", "AoD deg", 1.0),
    ("range_m", "range m", 1.0),
    ("delay_s", "delay ns", 1e9),
)
_LINK = (
    ("snr_db", "SNR {} dB", 1),
    ("carrier_offset_hz", "carrier offset {} Hz", 1),
    ("clock_offset_ppm", "clock offset {} ppm", 2),
)
_MOST_MISSED_ROWS = 4


class _Row(NamedTuple):
    label: str
    kind: str
    cells: list[str]
    note: str = ""


def record_table(record: Mapping[str, Any]) -> str:
    """A heading, the user, then each path with its deviations, and its truth where known."""
    lines = []
    if phrases := user_phrases(record):
        lines.append("; ".join(phrases))
    if true_m := (record.get("truth") or record).get("user_position_m"):
        lines.append(f"true user at x, y, z = {', '.join(map(number_text, true_m))} m")
    if phrases := model_phrases(record.get("model") or {}):
        lines.append(f"model: {', '.join(phrases)}")
    if velocity_m_s := (record.get("user") or {}).get("velocity_m_s"):
        lines.append(f"the user moves at {', '.join(number_text(v, 2) for v in velocity_m_s)} m/s")
    if focus := record.get("focus"):
        lines.append(f"a focus would gain {number_text(focus['gain_db'], 1)} dB")
    outside, missed = record.get("outside_paths") or [], _missed(record)
    rows = list(_path_rows(record))
    rows += [
        _Row(str(path.get("id", "-")), "outside", _cells(path), route_phrase(path))
        for path in outside
    ]
    # Only ``paths`` are paired with the truth, so an outside path may well be one of these.
    kind = "unpaired" if outside else "missed"
    rows += [_Row("-", kind, _cells(path)) for path in missed[:_MOST_MISSED_ROWS]]
    lines += _aligned(rows)
    if weaker := missed[_MOST_MISSED_ROWS:]:
        lines.append(f"and {len(weaker)} weaker true path{'s' * (len(weaker) > 1)}")
    return "\n  ".join([_heading(record), *lines])


def _heading(record: Mapping[str, Any]) -> str:
    reason = one_line(record.get("reason"))
    parts = [f"{record.get('status', 'simulated')}{f' ({reason})' if reason else ''}"]
    error, link = record.get("error") or {}, record.get("link") or {}
    figures_db = {
        "channel NMSE": error.get("channel_nmse_db"),
        "expected NMSE": record.get("expected_nmse_db"),
        "CRLB": error.get("crlb_nmse_db", (record.get("crlb") or {}).get("channel_nmse_db")),
    }
    parts += [
        f"{name} {number_text(db, 1)} dB" for name, db in figures_db.items() if db is not None
    ]
    for key, form, decimals in _LINK:
        if isinstance(link.get(key), float):
            parts.append(form.format(number_text(link[key], decimals)))
    whose = f" of {one_line(record['source'])}" if record.get("source") else ""
    return f"sounding {record['sounding']}{whose}: {', '.join(parts)}"


def _path_rows(record: Mapping[str, Any]) -> Iterator[_Row]:
    paths = record.get("paths") or []
    bounds = (record.get("crlb") or {}).get("paths") or []
    partners = (record.get("error") or {}).get("true_path") or [None] * len(paths)
    kind = "estimate" if "status" in record else "truth"
    for number, path in enumerate(paths):
        label = str(path.get("id", number))
        if number == (record.get("user") or {}).get("path"):
            label += " user"
        if partners[number] is not None:
            yield _Row(label, "truth", _cells(record["truth"]["paths"][partners[number]]))
            label = ""
        yield _Row(label, kind, _cells(path), edge_phrase(path) or route_phrase(path))
        if bounds:
            yield _Row("", "+/- 1 sd", _deviation_cells(path, bounds[number]))


def _missed(record: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """The true paths that have no partner, strongest first."""
    if not record.get("error"):
        return []
    partners = record["error"].get("true_path") or []
    truths = (record.get("truth") or {}).get("paths") or []
    missed = [path for number, path in enumerate(truths) if number not in partners]
    return sorted(missed, key=lambda path: -math.hypot(*path["gain"]))


def _cells(path: Mapping[str, Any]) -> list[str]:
    values = [None if path[key] is None else path[key] * scale for key, _, scale in _COLUMNS]
    cells = [*map(number_text, values), f"{math.hypot(*path['gain']):.4g}"]
    return cells + _doppler_cell(path)


def _doppler_cell(values: Mapping[str, Any]) -> list[str]:
    return [] if values.get("doppler_hz") is None else [f"{values['doppler_hz']:.4g}"]


def _deviation_cells(path: Mapping[str, Any], bound: Mapping[str, Any]) -> list[str]:
    deviations = path_deviations(path, bound)
    cells = [deviation_text(deviations[key] * scale) for key, _, scale in _COLUMNS]
    cells.append(f"{deviations['gain']:.4g}" if math.isfinite(deviations["gain"]) else UNBOUNDED)
    return cells + _doppler_cell(bound)


def _aligned(rows: Sequence[_Row]) -> list[str]:
    if not rows:
        return []
    titles, count = [*(title for _, title, _ in _COLUMNS), "|gain|", "Doppler Hz"], len(_COLUMNS)
    rows = [_Row("path", "", titles[: max(len(row.cells) for row in rows)]), *rows]
    width = max(len("00 user"), *(len(row.label) for row in rows))
    return [
        f"{label:<{width}} {kind:<8}{''.join(f'{cell:>14}' for cell in cells[:count])}"
        f"{''.join(f'{cell:>12}' for cell in cells[count:])}  {note}".rstrip()
        for label, kind, cells, note in rows
    ]
