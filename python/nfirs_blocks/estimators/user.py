"""The user at the end of a path: a position where the range is known, and else a direction."""

import math

import numpy as np

from nfirs_blocks.estimators.bearing import bearing_of, place_covariances_m2
from nfirs_blocks.estimators.estimate import User
from nfirs_blocks.estimators.thresholds import (
    KNOWN_RANGE_SHARE,
    RIVAL_DEVIATIONS,
)
from nfirs_blocks.kernels.parameters import CURVATURE, UNKNOWNS
from nfirs_blocks.model.crlb import Bound
from nfirs_blocks.scenario.geometry import point_m
from nfirs_blocks.scenario.scenario import Scenario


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
    if not (variance_m2 := abs(bound.covariance.item(row, row))) < (share * range_m) ** 2:
        return User(path, *direction, None, None, None, power_share, bearing=bearing)
    place_m = np.array(point_m(*direction, range_m))
    covariance_m2 = place_covariances_m2(scenario, bound)[path]
    # The range goes as 1 / curvature, so its errors reach much farther out than in.
    stretch = 1 / (1 - RIVAL_DEVIATIONS * math.sqrt(variance_m2) / range_m)
    along_m2 = cable_variance_m2 + (stretch**2 - 1) * variance_m2
    reach_m = place_m - scenario.irs.layout.centre_m
    covariance_m2 = covariance_m2 + along_m2 / (reach_m @ reach_m) * reach_m[:, None] * reach_m
    covariance_m2 = pose.covariance_to_room(covariance_m2)
    known = covariance_m2 if math.isfinite(covariance_m2.item(0)) else None
    place_m = pose.to_room(place_m)
    return User(path, *direction, range_m, place_m, known, power_share, bearing=bearing)
