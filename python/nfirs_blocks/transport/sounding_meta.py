"""The dict of a sounding's PDU: all that travels beside the flattened tensor."""

import math
import reprlib
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from nfirs_blocks.errors import InputError
from nfirs_blocks.limits import MAX_PATHS
from nfirs_blocks.model.paths import PATH_FIELDS, Paths
from nfirs_blocks.model.sounding import OUTLINES, Sounding, Truth
from nfirs_blocks.scenario.scenario import Scenario
from nfirs_blocks.settings import as_integer, as_number
from nfirs_blocks.storage.json_values import plain_values


def sounding_to_meta(sounding: Sounding) -> dict[str, Any]:
    """Plain Python values and 1-D arrays, all of which ``pmt.to_pmt`` takes."""
    meta: dict[str, Any] = {"sounding": int(sounding.index), "shape": list(sounding.tensor.shape)}
    if sounding.truth is not None:
        meta["truth"] = truth_to_meta(sounding.truth)
    if sounding.fault is not None:
        meta["fault"] = sounding.fault
    if sounding.noise_variance is not None and math.isfinite(sounding.noise_variance):
        meta["noise_variance"] = float(sounding.noise_variance)
    if sounding.symbol_times_s is not None:
        meta["symbol_times_s"] = np.asarray(sounding.symbol_times_s, float).ravel()
    if sounding.phase_steps_rad is not None:
        meta["phase_steps_rad"] = np.asarray(sounding.phase_steps_rad, float)
    if sounding.walk_rad is not None:
        meta["walk_rad"] = np.asarray(sounding.walk_rad, float).ravel()
    if sounding.packet_counts is not None:
        meta["packet_counts"] = np.asarray(sounding.packet_counts, float)
    if sounding.reference is not None:
        meta["reference"] = np.asarray(sounding.reference, complex).ravel()
    if sounding.source is not None:
        meta["source"] = sounding.source
    if sounding.frequencies_hz is not None:
        meta["frequencies_hz"] = np.asarray(sounding.frequencies_hz, float)
    if sounding.link:
        meta["link"] = plain_values(sounding.link)
    if sounding.scenario is not None:
        meta["scenario"] = {
            "schedule": sounding.scenario.irs.schedule.ravel(),
            "precoder": sounding.scenario.ue.precoder.ravel(),
        }
    return meta


def sounding_from_meta(
    meta: Any, vector: Any, scenario: Scenario, default_index: int = 0
) -> Sounding:
    """A checked sounding from a PDU's dict and its complex vector (Q·Ta·P,).

    Every key is optional, and unknown keys are left alone: other blocks add their own.
    """
    meta = _mapping({} if meta is None else meta, "a PDU's first half")
    fault, source, shape = _text(meta, "fault"), _text(meta, "source"), scenario.tensor_shape
    if (pilots_hz := meta.get("frequencies_hz")) is not None:
        shape = *shape[:2], getattr(pilots_hz, "size", 0)
        pilots_hz = _array(pilots_hz, "frequencies_hz", float, shape[2:])
    if (counts := meta.get("packet_counts")) is not None:
        counts = _array(counts, "packet_counts", float, shape[:1])
    if (reference := meta.get("reference")) is not None:
        chains = max(getattr(reference, "size", 0) // max(math.prod(shape), 1), 1)
        reference = _array(reference, "reference", complex, (chains, *shape))
    noise, times_s = meta.get("noise_variance"), meta.get("symbol_times_s")
    truth, design, link = meta.get("truth"), meta.get("scenario"), meta.get("link")
    if times_s is not None:
        times_s = _array(times_s, "symbol_times_s", float, shape[:2])
    if (steps_rad := meta.get("phase_steps_rad")) is not None:
        steps_rad = _array(steps_rad, "phase_steps_rad", float, shape[:1])
    if (walk_rad := meta.get("walk_rad")) is not None:
        walk_rad = _array(walk_rad, "walk_rad", float, shape[:2])
    return Sounding(
        tensor=_tensor(vector, meta.get("shape"), shape, bool(fault)),
        index=as_integer(meta.get("sounding", default_index), "a PDU's sounding"),
        truth=None if truth is None else truth_from_meta(truth),
        fault=fault,
        noise_variance=None if noise is None else as_number(noise, "a PDU's noise_variance", 0),
        symbol_times_s=times_s,
        scenario=None if design is None else _design(design, scenario),
        link={} if link is None else plain_values(_mapping(link, "a PDU's link")),
        phase_steps_rad=steps_rad,
        walk_rad=walk_rad,
        packet_counts=counts,
        reference=reference,
        source=source,
        frequencies_hz=pilots_hz,
    )


def _text(meta: Mapping[str, Any], key: str) -> str | None:
    if not isinstance(value := meta.get(key), str | None):
        raise InputError(f"a PDU's {key} must be text, not {reprlib.repr(value)}")
    return value


def _mapping(value: Any, name: str) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{name} must be a dict, not {type(value).__name__}")
    return value


def _tensor(vector: Any, stated: Any, shape: tuple[int, ...], has_fault: bool) -> np.ndarray:
    if not isinstance(vector, np.ndarray) or vector.dtype.kind != "c":
        kind = getattr(vector, "dtype", type(vector).__name__)
        raise InputError(f"a PDU's vector must be complex, not {kind}")
    if has_fault and not vector.size:
        return np.zeros(shape, complex)
    if stated is not None and (stated := plain_values(stated)) != list(shape):
        shown = reprlib.repr(tuple(stated) if isinstance(stated, list) else stated)
        raise InputError(f"a PDU has shape {shown}, but the scenario needs {shape}")
    if vector.size != math.prod(shape):
        raise InputError(
            f"a PDU has {vector.size} values, but the scenario needs {math.prod(shape)}: {shape}"
        )
    with np.errstate(invalid="ignore"):
        return vector.astype(complex, copy=False).reshape(shape)


def _array(value: Any, name: str, kind: type, shape: tuple[int, ...]) -> np.ndarray:
    if not isinstance(value, np.ndarray) or not np.can_cast(value.dtype, kind):
        raise InputError(f"a PDU's {name} must be a vector of {kind.__name__} numbers")
    if value.size != math.prod(shape):
        raise InputError(f"a PDU's {name} has {value.size} values, but needs shape {shape}")
    if not np.isfinite(value).all():
        raise InputError(f"a PDU's {name} holds NaN or infinite values")
    return value.astype(kind, copy=False).reshape(shape)


def truth_to_meta(truth: Truth) -> dict[str, Any]:
    columns = {name: getattr(truth.paths, name) for name in PATH_FIELDS}
    meta = {**columns, "noise_variance": float(truth.noise_variance)}
    if truth.paths.doppler_hz is not None:
        meta["doppler_hz"] = truth.paths.doppler_hz
    if truth.user_m is not None:
        meta["user_position_m"] = np.asarray(truth.user_m, float)
    if truth.user_m is not None or truth.blocked:
        meta["blocked"] = bool(truth.blocked)
    meta |= {name: corners_m.ravel() for name, corners_m in truth.outlines_m.items()}
    return meta


def truth_from_meta(truth: Any) -> Truth:
    truth = _mapping(truth, "a PDU's truth")
    count = as_integer(getattr(truth.get("gain"), "size", 0), "a PDU's true paths", 0, MAX_PATHS)
    columns = (
        _array(truth.get(name), f"truth.{name}", complex if name == "gain" else float, (count,))
        for name in (*PATH_FIELDS, *["doppler_hz"] * ("doppler_hz" in truth))
    )
    noise_variance = as_number(truth.get("noise_variance"), "a PDU's truth.noise_variance", 0)
    user_m, blocked = truth.get("user_position_m"), truth.get("blocked", False)
    if user_m is not None:
        user_m = _array(user_m, "truth.user_position_m", float, (3,))
    if not isinstance(blocked, bool):
        raise InputError(f"a PDU's truth.blocked must be a boolean, not {reprlib.repr(blocked)}")
    outlines_m = {
        name: _array(truth[name], f"truth.{name}", float, (4, 3))
        for name in OUTLINES
        if truth.get(name) is not None
    }
    return Truth(Paths(*columns), noise_variance, user_m, blocked, **outlines_m)


def _design(design: Any, scenario: Scenario) -> Scenario:
    design = _mapping(design, "a PDU's scenario")
    schedule = _array(design.get("schedule"), "schedule", complex, scenario.irs.schedule.shape)
    precoder = _array(design.get("precoder"), "precoder", complex, scenario.ue.precoder.shape)
    if np.array_equal(schedule, scenario.irs.schedule) and np.array_equal(
        precoder, scenario.ue.precoder
    ):
        return scenario
    return _scenario_with(scenario, schedule.tobytes(), precoder.tobytes())


@lru_cache(maxsize=2)  # a repeated design gives the same object, so its codebooks are kept
def _scenario_with(scenario: Scenario, schedule: bytes, precoder: bytes) -> Scenario:
    return scenario.with_design(
        np.frombuffer(schedule, complex).reshape(scenario.irs.schedule.shape),
        np.frombuffer(precoder, complex).reshape(scenario.ue.precoder.shape),
    )
