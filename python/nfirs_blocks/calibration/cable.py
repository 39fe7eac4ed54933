"""The delay of cables and radios, from soundings of a user at a known position."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from nfirs_blocks.errors import InputError
from nfirs_blocks.estimators.estimator import Estimator
from nfirs_blocks.model.paths import Paths
from nfirs_blocks.model.sounding import Sounding
from nfirs_blocks.scenario.scenario import SPEED_OF_LIGHT_M_S, Scenario

# The user's path must lie within this many beamwidths of where the user is said to be.
_GATE_BEAMWIDTHS = 1.0
# Its curvature must agree with that range, to this many deviations or to this share.
_GATE_DEVIATIONS, _GATE_SHARE = 3.5, 0.2


class CableDelay(NamedTuple):
    delay_offset_s: float
    """The whole offset, with any that the scenario already had."""
    deviation_s: float
    soundings: int
    is_range_checked: bool
    """Whether curvature would have shown a position at twice the true range."""


def calibrate_delay(estimator: Estimator, soundings: Iterable[Sounding], user: Paths) -> CableDelay:
    """``estimator`` must have free delays. Soundings with no path from there are passed over."""
    scenario = estimator.scenario
    period_s = scenario.ofdm.unambiguous_range_m / SPEED_OF_LIGHT_M_S
    if math.isinf(period_s):
        raise InputError("a delay cannot be measured with one pilot")
    beamwidths = np.array(scenario.irs.size_m) / scenario.wavelength_m
    offsets_s, variances, why = [], [], "the capture holds no sounding"
    curvatures = []
    for sounding in soundings:
        if sounding.is_of_packets:
            raise InputError(
                "packets need no cable delay, and cannot show one: each has a timing of its own"
            )
        estimate = estimator.estimate(sounding)
        paths, why = estimate.paths, estimate.reason or why
        if not estimate.bound:
            continue
        turns = _from_centre(scenario, paths) - _from_centre(scenario, user)
        near = np.flatnonzero(np.linalg.norm(turns * beamwidths, axis=1) < _GATE_BEAMWIDTHS)
        if not len(near):
            why = (
                f"the strongest path is at azimuth {paths.azimuth_deg[0]:.1f}°, elevation "
                f"{paths.elevation_deg[0]:.1f}°, but the position is at "
                f"{user.azimuth_deg[0]:.1f}°, {user.elevation_deg[0]:.1f}°"
            )
            continue
        range_m, deviation_m = paths.range_m[near[0]], estimate.bound.deviations["range_m"][near[0]]
        curvatures.append((1 / range_m, max(deviation_m / range_m**2, 1e-12)))
        offset_s = paths.delay_s[near[0]] - user.delay_s[0]
        offsets_s.append(
            math.remainder(offset_s, period_s) + sounding.link.get("timing_offset_s", 0)
        )
        variances.append(max(estimate.bound.deviations["delay_s"][near[0]], 1e-20) ** 2)
    if not offsets_s:
        raise InputError(f"no sounding shows a path from the position: {why}")
    is_range_checked = _check_range(np.array(curvatures), user.range_m[0])
    middle_s = offsets_s[0]
    apart_s = np.array(offsets_s) - middle_s
    apart_s -= period_s * np.rint(apart_s / period_s) * (np.abs(apart_s) < 1.25 * period_s)
    if np.ptp(apart_s) > max(12 * math.sqrt(max(variances)), 0.1 / scenario.ofdm.sample_rate_hz):
        raise InputError(
            f"the offset moves by {np.ptp(apart_s):.3g} s between soundings, so the radios do not "
            "share a clock: estimate with --delay offset instead"
        )
    weights = 1 / np.array(variances)
    offset_s = scenario.delay_offset_s + middle_s + float(np.average(apart_s, weights=weights))
    return CableDelay(offset_s, float(weights.sum() ** -0.5), len(offsets_s), is_range_checked)


def _from_centre(scenario: Scenario, paths: Paths) -> np.ndarray:
    """Direction cosines across and up (L, 2), which from there do not depend on the range."""
    away_m = paths.points_m - scenario.irs.layout.centre_m
    return away_m[:, 1:] / np.linalg.norm(away_m, axis=1, keepdims=True)


def _check_range(curvatures: np.ndarray, range_m: float) -> bool:
    """From each sounding's curvature and its deviation, (n, 2). A wrong range would pass for cable.

    The room is the same in every sounding, so their errors do not average out.
    """
    curvature, deviation = np.median(curvatures, axis=0)
    allowed = max(_GATE_DEVIATIONS * deviation, _GATE_SHARE / range_m)
    if abs(curvature - 1 / range_m) > allowed:
        raise InputError(
            f"the wave's curvature puts the user {1 / curvature:.3g} m away, but the position is "
            f"{range_m:.3g} m away: check it, search.range_m and bs, or calibrate with --positions"
        )
    return bool(allowed < 1 / range_m)
