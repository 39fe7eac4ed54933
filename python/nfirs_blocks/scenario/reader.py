"""From a mapping of settings to a validated ``Scenario``."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from nfirs_blocks import limits
from nfirs_blocks.errors import InputError
from nfirs_blocks.scenario.amplifier import read_amplifier
from nfirs_blocks.scenario.array_source import ArraySource, names_a_file
from nfirs_blocks.scenario.bs_link import read_bs
from nfirs_blocks.scenario.frame_settings import read_frame
from nfirs_blocks.scenario.irs import Irs
from nfirs_blocks.scenario.irs_reader import read_irs
from nfirs_blocks.scenario.meanings import as_coefficients
from nfirs_blocks.scenario.ofdm_reader import read_ofdm
from nfirs_blocks.scenario.scenario import (
    SPEED_OF_LIGHT_M_S,
    Ofdm,
    Scenario,
    Search,
    Ue,
)
from nfirs_blocks.scenario.schedules import KINDS
from nfirs_blocks.scenario.stored_arrays import (
    check_weights,
    frozen_array,
    is_embedded,
)
from nfirs_blocks.scenario.tolerance import Tolerance, joined, read_covariance, wavefront_tolerance
from nfirs_blocks.scenario.walls import read_walls
from nfirs_blocks.scenario.weights_reader import read_recipe
from nfirs_blocks.settings import Section, as_integer, check_size
from nfirs_blocks.units import expanded

FORMAT_VERSION = 1

_TOP_KEYS = (
    *("version", "carrier_hz", "ofdm", "frame", "irs", "ue", "bs"),
    *("search", "calibration", "walls"),
)
_CALIBRATION_KEYS = (
    *("delay_offset_s", "delay_sigma_s", "covariance", "amplifier"),
    *("order", "phase_sign", "states", "conjugate"),
)
# The keys that can hold an array, and the words that stand there instead of a file name.
ARRAY_KEYS = {
    ("ofdm", "frequencies_hz"): (),
    ("irs", "schedule"): KINDS,
    ("irs", "positions_m"): (),
    ("irs", "gains"): (),
    ("ue", "precoder"): KINDS,
    ("bs", "response"): (),
    ("bs", "combiner"): ("matched",),
}


def scenario_from_dict(settings: Mapping[str, Any], folder: Path | None = None) -> Scenario:
    """Validate the keys of a scenario file. Arrays may stand in place of file names.

    File names are relative to ``folder``. With no folder they are refused, so a scenario that
    comes inside a capture or a message reads no files.
    """
    version = settings.get("version") if isinstance(settings, Mapping) else None
    if version is not None and as_integer(version, "version", 1) > FORMAT_VERSION:
        raise InputError(f"version {version} needs a newer gr-nfirs; this reads {FORMAT_VERSION}")
    Section(settings, "", _TOP_KEYS)
    settings = _with_sources(settings, folder)
    top = Section(settings, "", _TOP_KEYS)
    carrier_hz = top.number("carrier_hz", None, 1e3, 1e15)
    wavelength_m = SPEED_OF_LIGHT_M_S / carrier_hz
    calibration = top.section("calibration", _CALIBRATION_KEYS)
    ofdm, irs, ue = (
        read_ofdm(top, carrier_hz),
        read_irs(top, calibration, wavelength_m),
        _read_ue(top),
    )
    if np.abs(ofdm.pilot_offsets_hz).max() >= carrier_hz:
        raise InputError(f"carrier_hz ({carrier_hz:g}) is below the pilots' offsets; it is in Hz")
    entries = irs.slots * ue.frames * len(ofdm.pilot_carriers)
    check_size("slots × frames × pilots", entries, limits.MAX_TENSOR_ENTRIES)
    bs, bs_tolerances = read_bs(top, irs, wavelength_m)
    return Scenario(
        carrier_hz=carrier_hz,
        ofdm=ofdm,
        frame=read_frame(top, irs.slots, ue.frames),
        irs=irs,
        ue=ue,
        bs=bs,
        search=_read_search(top, ofdm, irs, wavelength_m),
        delay_offset_s=calibration.number("delay_offset_s", 0.0, -1.0, 1.0),
        amplifier=read_amplifier(calibration),
        settings=_with_arrays(settings),
        tolerance=_read_tolerance(calibration, irs, bs_tolerances),
        is_conjugated=calibration.flag("conjugate", False),
        walls=read_walls(top, irs),
    )


def vary_scenario(scenario: Scenario, changes: Mapping[str, Any]) -> Scenario:
    """A scenario with dotted keys replaced, such as ``{"irs.ny": 32}``. None removes a key."""
    settings = scenario.settings
    for dotted_key, value in changes.items():
        settings = _with_key(settings, dotted_key.split("."), value)
    return scenario_from_dict(settings, Path())


def _with_key(settings: Any, keys: list[str], value: Any) -> dict[str, Any]:
    if isinstance(settings, str) and settings in KINDS:
        settings = {"kind": settings}
    changed = dict(settings) if isinstance(settings, Mapping) else {}
    changed[keys[0]] = _with_key(changed.get(keys[0]), keys[1:], value) if keys[1:] else value
    return {key: kept for key, kept in changed.items() if kept is not None}


def _with_sources(settings: Mapping[str, Any], folder: Path | None) -> dict[str, Any]:
    copy = {
        key: dict(part) if isinstance(part, Mapping) else part for key, part in settings.items()
    }
    for (section, key), words in ARRAY_KEYS.items():
        value = copy[section].get(key) if isinstance(copy.get(section), dict) else None
        name, is_array = f"{section}.{key}", is_embedded(value) or names_a_file(value)
        is_recipe = words is KINDS and isinstance(value, Mapping) and not is_array
        if value is None or is_recipe or (isinstance(value, str) and value in words):
            continue
        if key == "frequencies_hz" and not is_array and _is_typed_out(value, name):
            copy[section][key] = value if isinstance(value, str | list | tuple) else [value]
            continue
        if key == "positions_m" and isinstance(value, list | tuple):
            value = np.array(
                [Section({name: r}, "", [name]).numbers(name, 3, -1e6, 1e6) for r in value]
            )
        copy[section][key] = ArraySource(value, name, folder)
    return copy


def _is_typed_out(value: Any, name: str) -> bool:
    if isinstance(value, str):
        return expanded(value, name) is not None
    return not isinstance(value, np.ndarray | Path)


def _with_arrays(settings: dict[str, Any]) -> dict[str, Any]:
    """Once every source has been read."""
    for section, key in ARRAY_KEYS:
        if isinstance(part := settings.get(section), dict) and isinstance(
            part.get(key), ArraySource
        ):
            part[key] = part[key].kept
    return settings


def _read_precoder(ue: Section) -> np.ndarray:
    """(Nt, Ta), or the other way round where only that fits. Phases get columns of unit norm."""
    stated = [ue.integer(key, None, 1) if key in ue else None for key in ("antennas", "frames")]

    def arrange(values: np.ndarray) -> np.ndarray:
        values = values[:, None] if values.ndim == 1 else values
        for way in (values, values.T):
            if (
                way.ndim == 2
                and way.size
                and all(s in (None, n) for s, n in zip(stated, way.shape, strict=True))
            ):
                return way
        raise InputError(
            f"it has shape {values.shape}, but the scenario needs "
            f"({stated[0] or 'antennas'}, {stated[1] or 'frames'})"
        )

    source: ArraySource = ue.value("precoder")
    values, meaning = as_coefficients(*source.read(arrange), None, source.meaning, source.name)
    source.kept = frozen_array(
        values if meaning == "coefficients" else values / math.sqrt(len(values))
    )
    return source.kept


def _read_ue(top: Section) -> Ue:
    ue = top.section("ue", ("antennas", "frames", "precoder"))
    precoder = ue.value("precoder", "random")
    if is_matrix := isinstance(precoder, ArraySource):
        precoder = _read_precoder(ue)
    antennas = ue.integer("antennas", len(precoder) if is_matrix else 1, 1, limits.MAX_ANTENNAS)
    frames_implied = precoder.shape[1] if is_matrix else (1 if antennas == 1 else None)
    frames = ue.integer("frames", frames_implied, 1, limits.MAX_FRAMES)
    if antennas == 1 and "precoder" not in ue:
        precoder = frozen_array(np.ones((1, frames)))
    elif not isinstance(precoder, np.ndarray):
        beams = read_recipe(ue, "precoder", frames, antennas, None, default_seed=1)
        precoder = frozen_array(beams.T / math.sqrt(antennas))
    check_weights(precoder, (antennas, frames), "ue.precoder")
    return Ue(precoder)


def _read_tolerance(calibration: Section, irs: Irs, of_bs: list[Tolerance]) -> Tolerance | None:
    covariance = np.zeros((4, 4))
    covariance[3, 3] = (SPEED_OF_LIGHT_M_S * calibration.number("delay_sigma_s", 0.0, 0, 1e-3)) ** 2
    if "covariance" in calibration:
        covariance += read_covariance(calibration)
    own = [wavefront_tolerance(irs.layout, covariance)] if covariance.any() else []
    return joined(of_bs + own)


def _read_search(top: Section, ofdm: Ofdm, irs: Irs, wavelength_m: float) -> Search:
    search = top.section("search", ("elevation_deg", "azimuth_deg", "aod_deg", "range_m"))

    def interval(key: str, low: float, high: float, default: Any) -> tuple[float, float]:
        start, end = search.numbers(key, 2, low, high, default)
        if start > end:
            raise InputError(f"search.{key} must be [low, high], not [{start:g}, {end:g}]")
        return start, end

    # Spacing above half a wavelength has grating lobes, which narrow what is unambiguous.
    across_deg, up_deg = (
        math.degrees(math.asin(min(1.0, wavelength_m / (2 * spacing_m))))
        for spacing_m in irs.spacing_m
    )
    farthest_m = ofdm.unambiguous_range_m
    if math.isinf(farthest_m):
        farthest_m = 200 * irs.aperture_m**2 / wavelength_m
    return Search(
        elevation_deg=interval("elevation_deg", 0, 180, [90 - up_deg, 90 + up_deg]),
        azimuth_deg=interval("azimuth_deg", -90, 90, [-across_deg, across_deg]),
        aod_deg=interval("aod_deg", -90, 90, [-90, 90]),
        range_m=interval("range_m", 1e-9, 1e30, [min(irs.aperture_m, farthest_m / 2), farthest_m]),
    )
