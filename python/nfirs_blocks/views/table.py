"""One sounding's record as lines of text."""

import math
from collections.abc import Mapping
from typing import Any

_COLUMNS = (
    ("elevation_deg", "elevation deg", 1.0),
    ("azimuth_deg", "azimuth deg", 1.0),
    ("aod_deg", "AoD deg", 1.0),
    ("range_m", "range m", 1.0),
    ("delay_s", "delay ns", 1e9),
)
_LINK = (
    ("snr_db", "SNR {:.1f} dB"),
    ("carrier_offset_hz", "carrier offset {:.1f} Hz"),
    ("clock_offset_ppm", "clock offset {:.2f} ppm"),
)


def record_table(record: Mapping[str, Any]) -> str:
    """A heading, then each path with its bound, and its truth where that is known."""
    lines, paths = [_heading(record)], record.get("paths") or []
    if paths:
        titles = "".join(f"{title:>14}" for _, title, _ in _COLUMNS)
        lines.append(f"  {'path':<14}{titles}{'|gain|':>12}")
    bounds = (record.get("crlb") or {}).get("paths") or []
    truths = (record.get("truth") or {}).get("paths") or []
    partners = (record.get("error") or {}).get("true_path") or [None] * len(paths)
    for number, path in enumerate(paths):
        label = str(path.get("id", number))
        if partners[number] is not None:
            lines.append(_row(label, "truth", truths[partners[number]]))
            label = ""
        lines.append(_row(label, "estimate" if bounds else "truth", path))
        if bounds:
            lines.append(_row("", "CRLB +/-", bounds[number]))
    if record.get("error"):
        lines += [_row("-", "missed", t) for n, t in enumerate(truths) if n not in partners]
    return "\n".join(lines)


def _heading(record: Mapping[str, Any]) -> str:
    reason = "".join(c if c.isprintable() else " " for c in str(record.get("reason") or ""))
    parts = [f"{record.get('status', 'simulated')}{f' ({reason})' if reason else ''}"]
    error, link = record.get("error") or {}, record.get("link") or {}
    bound_db = error.get("crlb_nmse_db", (record.get("crlb") or {}).get("channel_nmse_db"))
    if error.get("channel_nmse_db") is not None:
        parts.append(f"channel NMSE {error['channel_nmse_db']:.1f} dB")
    if bound_db is not None:
        parts.append(f"CRLB {bound_db:.1f} dB")
    parts += [form.format(link[key]) for key, form in _LINK if isinstance(link.get(key), float)]
    return f"sounding {record['sounding']}: {', '.join(parts)}"


def _row(label: str, kind: str, values: Mapping[str, Any]) -> str:
    is_bound = kind.startswith("CRLB")
    unknown = "unbounded" if is_bound else "-"
    cells = [
        unknown if values[key] is None else f"{values[key] * scale:.4f}"
        for key, _, scale in _COLUMNS
    ]
    gain = values["gain"] if is_bound else math.hypot(*values["gain"])
    last = unknown if gain is None else f"{gain:.4g}"
    return f"  {label:<4}{kind:<10}{''.join(f'{cell:>14}' for cell in cells)}{last:>12}"
