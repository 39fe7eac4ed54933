"""The loop's steps on plain records, as they travel in files and messages."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from nfirs_blocks.control.adapt import adapt_design
from nfirs_blocks.control.focus import focus_beams
from nfirs_blocks.control.shared_focus import shared_focus
from nfirs_blocks.errors import InputError
from nfirs_blocks.model.paths import Paths
from nfirs_blocks.results.records import all_record_paths, paths_ahead
from nfirs_blocks.scenario.scenario import Scenario
from nfirs_blocks.scenario.schedules import nearest_state_index
from nfirs_blocks.settings import as_integer, as_number
from nfirs_blocks.storage.json_values import plain_values


def aimed_paths(scenario: Scenario, record: Mapping[str, Any], lead: float = 1.0) -> Paths:
    """Those inside ``search``. A blocked user is heard from outside it, so then all count."""
    paths, user = paths_ahead(scenario, record, lead), record.get("user")
    is_blocked = isinstance(user, Mapping) and user.get("line_of_sight") is False
    return paths if is_blocked else paths[: len(record["paths"])]


def design_after(
    scenario: Scenario,
    record: Mapping[str, Any],
    random_share: float,
    seed: int | None = None,
    lead: float = 1.0,
) -> Scenario:
    """``adapt_design`` for an estimate's record. The seed defaults to its sounding's count.

    Tracked paths are aimed at where they will be ``lead`` soundings later.
    """
    paths, bound = aimed_paths(scenario, record, lead), record.get("crlb")
    inside = len(record["paths"])
    rows = bound.get("paths") if isinstance(bound, Mapping) else None
    deviations = {}
    if isinstance(rows, list | tuple) and len(rows) == inside:
        for name in ("elevation_deg", "azimuth_deg", "aod_deg"):
            values = [row.get(name, 0) if isinstance(row, Mapping) else 0 for row in rows]
            values += [0] * (len(paths) - inside)
            deviations[name] = np.array(
                [math.inf if v is None else as_number(v, f"crlb.paths.{name}", 0) for v in values]
            )
    if seed is None:
        seed = as_integer(record.get("sounding") or 0, "sounding")
    delay = str(record.get("delay_mode") or "tied")
    noise = record.get("noise_variance")
    noise = None if noise is None else as_number(noise, "noise_variance", 0)
    return adapt_design(scenario, paths, deviations, delay, random_share, seed, noise)


def design_to_record(design: Scenario) -> dict[str, Any]:
    return {
        "fingerprint": design.fingerprint,
        "schedule": design.irs.schedule.ravel(),
        "precoder": design.ue.precoder.ravel(),
    }


def design_from_record(scenario: Scenario, record: Mapping[str, Any]) -> Scenario:
    design = scenario.with_design(
        complex_values(record, "schedule", scenario.irs.schedule.shape),
        complex_values(record, "precoder", scenario.ue.precoder.shape),
    )
    if record.get("fingerprint", design.fingerprint) != design.fingerprint:
        raise InputError("a design was made for another scenario: its fingerprint does not match")
    return scenario if design.has_design_of(scenario) else design


def focus_record(
    scenario: Scenario, record: Mapping[str, Any], lead: float = 1.0
) -> dict[str, Any] | None:
    """``focus_beams`` for an estimate's record; None if it has no paths. Tracked paths are aimed
    at where they will be ``lead`` soundings later."""
    paths = _focused_paths(scenario, record, lead)
    if not len(paths):
        return None
    focus = focus_beams(scenario, paths, record.get("noise_variance"), record.get("model"))
    return {
        "sounding": record.get("sounding"),
        "state": focus.state,
        "precoder": focus.precoder,
        "gain_db": focus.gain_db,
        "rate_bit_s_hz": focus.rate_bit_s_hz,
    }


def shared_focus_record(
    scenario: Scenario, records: Sequence[Mapping[str, Any]], lead: float = 1.0
) -> dict[str, Any]:
    """One pattern for the users of these records. ``gain_db`` is the least of ``gains_db``."""
    links = [(_focused_paths(scenario, record, lead), record.get("model")) for record in records]
    focus = shared_focus(scenario, links)
    return {
        "state": focus.state,
        "precoder": focus.precoders[focus.gains_db.argmin()],
        "gain_db": float(focus.gains_db.min()),
        "rate_bit_s_hz": None,
        "sources": [record.get("source") for record in records],
        "gains_db": focus.gains_db.tolist(),
        "precoders": list(focus.precoders),
    }


def _focused_paths(scenario: Scenario, record: Mapping[str, Any], lead: float) -> Paths:
    """A phase against the static path holds only for the place that it was measured with."""
    has_static = isinstance(model := record.get("model"), Mapping) and "static_ratio" in model
    return all_record_paths(record) if has_static else paths_ahead(scenario, record, lead)


def state_summary(scenario: Scenario, state: np.ndarray) -> dict[str, Any]:
    """As JSON values, with state numbers where the panel has any."""
    summary = {"state": plain_values(state)}
    if (states := scenario.irs.alphabet) is not None:
        summary["indices"] = nearest_state_index(state, states).tolist()
    return summary


def focus_summary(scenario: Scenario, record: Mapping[str, Any]) -> dict[str, Any] | None:
    """The panel's part of ``focus_record`` as JSON values."""
    focus = focus_record(scenario, record)
    return focus and {"gain_db": focus["gain_db"], **state_summary(scenario, focus["state"])}


def complex_values(record: Mapping[str, Any], key: str, shape: tuple[int, ...]) -> np.ndarray:
    """An array from a record: a complex vector in a PMT, or [real, imag] pairs in JSON."""
    try:
        values = np.asarray(record[key])
        if values.dtype.kind != "c":
            values = np.ascontiguousarray(values, float).reshape(*shape, 2).view(complex)
        return values.astype(complex, copy=False).reshape(shape)
    except (KeyError, ValueError, TypeError) as error:
        raise InputError(f"a message needs {key!r} with complex values of shape {shape}") from error
