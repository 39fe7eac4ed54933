"""Which path came first, and whether it is strong enough to be a line of sight."""

import math
from typing import NamedTuple

import numpy as np

from nfirs_blocks.compiled import kernel
from nfirs_blocks.estimators.solution import Solution
from nfirs_blocks.estimators.thresholds import (
    EARLIER_CELLS,
    FAIR_SHARE,
    MINOR_SHARE,
    RIVAL_DEVIATIONS,
)
from nfirs_blocks.kernels.coherence import COHERENT_ABOVE, slot_coherence
from nfirs_blocks.kernels.factors import Factors
from nfirs_blocks.kernels.parameters import CURVATURE, DELAY_M, UNKNOWNS
from nfirs_blocks.model.crlb import Bound
from nfirs_blocks.model.paths import Paths
from nfirs_blocks.scenario.scenario import SPEED_OF_LIGHT_M_S


class FirstArrival(NamedTuple):
    path: int
    power_share: float
    diffuse_share: float
    """Of the same power: what follows no path at all."""


def first_arrival(solution: Solution, bound: Bound, energies: np.ndarray | None) -> FirstArrival:
    """Among scattering it needs the ``energies`` (L,) of ``Solution.path_energies``."""
    model, path = solution.model, _earliest_path(solution, bound)
    powers = [abs(gain) ** 2 for gain in solution.fit.gains.tolist()]
    if not model.colour or energies is None:
        return FirstArrival(path, powers[path] / sum(powers), 0.0)
    # An aimed schedule lifts the paths over scattering, but not over the panel's own errors. Which
    # of the two is left cannot be told, so the smaller reading counts.
    diffuse_energy, path_energy = model.colour.diffuse_energy, float(energies.sum())
    diffuse_power = min(model.diffuse_power, sum(powers) * diffuse_energy / path_energy)
    total = sum(powers) + diffuse_power
    if (share := powers[path] / total) < FAIR_SHARE:
        # A bent wave may be fitted as several paths in one cell, and the strongest stands for it.
        # A reflection may be put in a side lobe with any gain, but what arrived of it is known.
        is_same = solution.in_cell_of(path)
        path, as_received = int(is_same.argmax()), float(energies[is_same].sum())
        share = max(powers[path] / total, as_received / (path_energy + diffuse_energy))
    return FirstArrival(path, share, diffuse_power / total)


def why_too_weak(paths: Paths, first: int, share: float, is_room: bool) -> str:
    """A room scatters. With no scattering, the stronger paths may as well be other senders."""
    seen = (
        f"the first arrival, at {place_in_words(paths, first)}, has only {share:.0%} of the power"
    )
    if is_room:
        return f"{seen}, which suggests that the line of sight is blocked"
    return f"{seen}, so none of the {len(paths)} paths stands out as the user"


def place_in_words(paths: Paths, path: int) -> str:
    return (
        f"{paths.range_m.item(path):.3g} m, azimuth {paths.azimuth_deg.item(path):.0f}°, "
        f"elevation {paths.elevation_deg.item(path):.0f}°"
    )


@kernel
def _earliest(
    gains: np.ndarray,
    factors: Factors,
    lengths_m: np.ndarray,
    covariance_m2: np.ndarray,
    margin_m: float,
    diffuse_power: float,
) -> int:
    for path in range(len(gains)):
        is_first, own_power = True, abs(gains[path]) ** 2
        for other in range(len(gains)):
            lead_m, power = lengths_m[path] - lengths_m[other] - margin_m, abs(gains[other]) ** 2
            variance = covariance_m2[path, path] + covariance_m2[other, other]
            variance -= 2 * covariance_m2[path, other]
            if lead_m > 0 and lead_m**2 > variance * RIVAL_DEVIATIONS**2:
                # A late reflection that the pilots' period has folded, or ripple in the radios.
                is_false = power < diffuse_power
                is_false = is_false or slot_coherence(factors, path, other) > COHERENT_ABOVE
                is_first = is_first and is_false and power < MINOR_SHARE * own_power
        if is_first:
            return path
    return 0


def _earliest_path(solution: Solution, bound: Bound) -> int:
    """The strongest of the paths that no other real one is clearly earlier than."""
    fit, model = solution.fit, solution.model
    if fit.size == 1:
        return 0
    cell_m = min(model.scenario.ofdm.range_resolution_m, 10 * bound.paths.range_m.item(0))
    lengths = _lengths_m(solution, bound)
    return _earliest(fit.gains, fit.factors, *lengths, EARLIER_CELLS * cell_m, model.diffuse_power)


def _lengths_m(solution: Solution, bound: Bound) -> tuple[np.ndarray, np.ndarray]:
    """How far each path has come, but for a common offset, and the covariance of that.

    Delays repeat. A path is no shorter than its range, which settles most of them; with no tied
    path to count from, they count from shortly before the strongest.
    """
    rows, ranges_m = solution.fit.coordinates, bound.paths.range_m
    period_m = solution.model.scenario.ofdm.unambiguous_range_m
    has_detour = solution.detours()
    is_free = all(has_detour)
    if math.isinf(period_m) or not any(has_detour):
        return ranges_m, bound.covariance[CURVATURE::UNKNOWNS, CURVATURE::UNKNOWNS].copy()
    anchor = 0 if is_free else has_detour.index(False)
    lengths_m = rows[:, DELAY_M] - rows[anchor, DELAY_M] + ranges_m[anchor]
    deviations = np.nan_to_num(bound.deviations["range_m"], posinf=1e30) / ranges_m**2
    least_m = 1 / (rows[:, CURVATURE] + RIVAL_DEVIATIONS * deviations) - period_m / 16
    if is_free:
        least_m = np.full(len(rows), ranges_m[0] - period_m / 4)
    unwrapped_m = least_m + (lengths_m - least_m) % period_m
    lengths_m = np.where(has_detour, unwrapped_m, ranges_m)
    covariance_s2 = bound.covariance[DELAY_M::UNKNOWNS, DELAY_M::UNKNOWNS]
    return lengths_m, covariance_s2 * SPEED_OF_LIGHT_M_S**2
