"""What a scenario can resolve, and what is wrong with it, before anything is measured."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nfirs_blocks.errors import InputError
from nfirs_blocks.estimators.codebooks.atoms import SlotAtoms, lengths
from nfirs_blocks.estimators.harmonic import Harmonic
from nfirs_blocks.estimators.interface import Options
from nfirs_blocks.model.channel import draw_paths, noise_variance_for, synthesize
from nfirs_blocks.model.crlb import crlb
from nfirs_blocks.model.paths import PATH_FIELDS
from nfirs_blocks.model.scenario import SPEED_OF_LIGHT_M_S, Scenario
from nfirs_blocks.model.scoring import decibels
from nfirs_blocks.ofdm.layout import FrameLayout

_DRAWS = 21
_PROBES = 64
_MOST_DIRECTIONS = 8192
_LOBE_PRODUCTS = 1 << 32
_AMBIGUOUS_LOBE = 0.97


@dataclass(frozen=True)
class Inspection:
    """Infinity stands for no limit, or for no resolution at all."""

    rayleigh_distance_m: float
    unambiguous_range_m: float
    cyclic_prefix_m: float
    """The spread of path lengths that the prefix covers."""
    range_resolution_m: float
    azimuth_resolution_deg: float
    """From the peak at broadside to the first null; so are the next two."""
    elevation_resolution_deg: float
    aod_resolution_deg: float
    side_lobe: float
    """How well a typical direction correlates, over the slots, with the likest one far from it."""
    duration_s: float
    overhead: float
    identifiable: bool
    """Whether the bound is finite for most random sets of paths, blind angles aside."""
    channel_nmse_db: float
    """The median bound over those sets."""
    deviations: dict[str, float]
    """The median bound on each path field's standard deviation."""
    harmonic_refusal: str | None
    warnings: list[str]


def inspect_scenario(scenario: Scenario, paths: int, snr_db: float, delay: str) -> Inspection:
    irs, ofdm, wavelength_m = scenario.irs, scenario.ofdm, scenario.wavelength_m
    rng, bounds = np.random.default_rng(0), []
    for _ in range(_DRAWS):
        drawn = draw_paths(scenario, rng, paths)
        noise_variance = noise_variance_for(synthesize(scenario, drawn), snr_db)
        bounds.append(crlb(scenario, drawn, noise_variance, delay))
    deviations = {
        name: float(np.median([bound.deviations[name] for bound in bounds])) for name in PATH_FIELDS
    }
    # With an unknown offset, no delay is known by itself.
    excused = (*scenario.blind_angles, *(("delay_s", "gain") if delay == "offset" else ()))
    unbounded = [name for name, d in deviations.items() if math.isinf(d) and name not in excused]
    side_lobe = _side_lobe(scenario, rng)
    cyclic_prefix_m = ofdm.cp_len / ofdm.sample_rate_hz * SPEED_OF_LIGHT_M_S
    warnings = [*_range_warnings(scenario, cyclic_prefix_m), *_angle_warnings(scenario, side_lobe)]
    if unbounded:
        warnings.append(
            f"{paths} paths are not identifiable: {', '.join(unbounded)} cannot be bounded; "
            "add slots, frames or pilots"
        )

    def beam_deg(angle: str, length_m: float) -> float:
        if angle in scenario.blind_angles:
            return math.inf
        return math.degrees(math.asin(min(wavelength_m / length_m, 1)))

    layout = FrameLayout(scenario)
    return Inspection(
        rayleigh_distance_m=2 * irs.aperture_m**2 / wavelength_m,
        unambiguous_range_m=ofdm.unambiguous_range_m,
        cyclic_prefix_m=cyclic_prefix_m,
        range_resolution_m=ofdm.range_resolution_m,
        azimuth_resolution_deg=beam_deg("azimuth_deg", irs.ny * irs.spacing_m[0]),
        elevation_resolution_deg=beam_deg("elevation_deg", irs.nz * irs.spacing_m[1]),
        aod_resolution_deg=beam_deg("aod_deg", scenario.ue.antennas * wavelength_m / 2),
        side_lobe=side_lobe,
        duration_s=layout.duration_s,
        overhead=layout.overhead,
        identifiable=not unbounded,
        channel_nmse_db=decibels(float(np.median([bound.channel_nmse for bound in bounds]))),
        deviations=deviations,
        harmonic_refusal=_harmonic_refusal(scenario, paths, delay),
        warnings=warnings,
    )


def _harmonic_refusal(scenario: Scenario, paths: int, delay: str) -> str | None:
    try:
        Harmonic(scenario, Options(paths, delay))
    except InputError as error:
        return str(error)
    return None


def _side_lobe(scenario: Scenario, rng: np.random.Generator) -> float:
    """The bound is local. This shows the far-off directions that a schedule mixes up."""
    irs = scenario.irs
    count = min(max(_LOBE_PRODUCTS // irs.schedule.size, _PROBES), _MOST_DIRECTIONS)
    cosines = draw_paths(scenario, rng, count, (1.0, 1.0)).points_m[:, 1:]
    atoms = SlotAtoms(scenario).at(cosines, scenario.search.range_m[1])
    atoms /= lengths(atoms)
    beams_a_cosine = np.array(irs.size_m) / scenario.wavelength_m
    apart = (np.abs(cosines[:_PROBES, None] - cosines) * beams_a_cosine).max(axis=2) > 1
    return float(np.median((np.abs(atoms[:, :_PROBES].conj().T @ atoms) * apart).max(axis=1)))


def _range_warnings(scenario: Scenario, cyclic_prefix_m: float) -> Iterator[str]:
    ofdm, (near_m, far_m) = scenario.ofdm, scenario.search.range_m
    if far_m - near_m > cyclic_prefix_m:
        needed = math.ceil((far_m - near_m) / SPEED_OF_LIGHT_M_S * ofdm.sample_rate_hz)
        yield (
            f"the cyclic prefix is too short: it covers paths {cyclic_prefix_m:.3g} m apart, and "
            f"search.range_m spans {far_m - near_m:.3g} m; that needs an ofdm.cp_len of {needed}"
        )
    if far_m - near_m > ofdm.unambiguous_range_m:
        yield (
            f"range aliases: delay repeats every {ofdm.unambiguous_range_m:.3g} m, and "
            f"search.range_m spans {far_m - near_m:.3g} m; put pilots closer, or search less"
        )


def _angle_warnings(scenario: Scenario, side_lobe: float) -> Iterator[str]:
    search = scenario.search
    widest = math.sin(math.radians(np.clip(90, *search.elevation_deg)))
    spans = {
        "azimuth_deg": widest * np.ptp(np.sin(np.radians(search.azimuth_deg))),
        "elevation_deg": np.ptp(np.cos(np.radians(search.elevation_deg))),
    }
    for (angle, span), spacing_m in zip(spans.items(), scenario.irs.spacing_m, strict=True):
        if angle not in scenario.blind_angles and span * spacing_m > 1.001 * scenario.wavelength_m:
            yield (
                f"search.{angle} holds grating lobes, as elements are "
                f"{spacing_m / scenario.wavelength_m:.2f} wavelengths apart; search less"
            )
    if side_lobe > _AMBIGUOUS_LOBE:
        yield (
            f"directions far apart look alike (correlation {side_lobe:.3f}); "
            "add slots, change the schedule, or search less"
        )
