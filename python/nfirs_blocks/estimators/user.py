"""Which path is the user's line of sight."""

import math

import numpy as np

from nfirs_blocks.compiled import kernel
from nfirs_blocks.estimators.bearing import bearing_of, place_covariances_m2
from nfirs_blocks.estimators.estimate import User
from nfirs_blocks.estimators.solution import Solution
from nfirs_blocks.estimators.thresholds import (
    EARLIER_CELLS,
    KNOWN_RANGE_SHARE,
    MINOR_SHARE,
    RIVAL_DEVIATIONS,
)
from nfirs_blocks.kernels.coherence import COHERENT_ABOVE, slot_coherence
from nfirs_blocks.kernels.factors import Factors
from nfirs_blocks.kernels.parameters import CURVATURE, DELAY_M, UNKNOWNS
from nfirs_blocks.model.crlb import Bound
from nfirs_blocks.scenario.geometry import point_m
from nfirs_blocks.scenario.scenario import SPEED_OF_LIGHT_M_S, Scenario


@kernel
def _first_arrival(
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


def first_arrival(solution: Solution, bound: Bound) -> int:
    """The strongest of the paths that no other real one is clearly earlier than."""
    fit, model = solution.fit, solution.model
    if fit.size == 1:
        return 0
    cell_m = min(model.scenario.ofdm.range_resolution_m, 10 * bound.paths.range_m.item(0))
    lengths = _lengths_m(solution, bound)
    return _first_arrival(
        fit.gains, fit.factors, *lengths, EARLIER_CELLS * cell_m, model.diffuse_power
    )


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


def user_of(
    scenario: Scenario,
    bound: Bound,
    path: int,
    power_share: float,
    is_range_held: bool,
    cable_variance_m2: float = 0.0,
) -> User:
    """A range that is held at the edge of ``search`` must be far sharper to count as known."""
    paths, row, pose = bound.paths, UNKNOWNS * path + CURVATURE, scenario.irs.pose
    direction = paths.elevation_deg.item(path), paths.azimuth_deg.item(path)
    range_m, share = paths.range_m.item(path), KNOWN_RANGE_SHARE / (10 if is_range_held else 1)
    bearing = bearing_of(scenario, bound, path)
    if not abs(bound.covariance.item(row, row)) < (share * range_m) ** 2:
        return User(path, *direction, None, None, None, power_share, bearing=bearing)
    place_m = np.array(point_m(*direction, range_m))
    covariance_m2 = place_covariances_m2(scenario, bound)[path]
    if cable_variance_m2:  # a cable would move the user along the bearing
        reach_m = place_m - scenario.irs.layout.centre_m
        covariance_m2 = (
            covariance_m2 + cable_variance_m2 / (reach_m @ reach_m) * reach_m[:, None] * reach_m
        )
    covariance_m2 = pose.covariance_to_room(covariance_m2)
    known = covariance_m2 if math.isfinite(covariance_m2.item(0)) else None
    place_m = pose.to_room(place_m)
    return User(path, *direction, range_m, place_m, known, power_share, bearing=bearing)
