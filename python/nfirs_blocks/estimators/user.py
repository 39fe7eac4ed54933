"""The user at the end of a path: a position where the range is known, and else a direction."""

import math
from dataclasses import replace

import numpy as np

from nfirs_blocks.estimators.bearing import bearing_of, place_covariances_m2
from nfirs_blocks.estimators.estimate import User
from nfirs_blocks.estimators.placement import Placement
from nfirs_blocks.estimators.thresholds import (
    KNOWN_RANGE_SHARE,
    RIVAL_DEVIATIONS,
)
from nfirs_blocks.estimators.wall_priors import WRONG_WALL_M
from nfirs_blocks.kernels.fisher import polar_axes
from nfirs_blocks.kernels.parameters import CURVATURE, UNKNOWNS
from nfirs_blocks.model.coordinates import rows_at
from nfirs_blocks.model.crlb import Bound
from nfirs_blocks.model.paths import Paths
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


def placed_user(
    scenario: Scenario, placement: Placement, path: int | None, power_share: float
) -> User:
    """``path`` is the index of the line of sight, if that is among the paths inside ``search``."""
    place_m, covariance_m2, pose = placement.position_m, placement.covariance_m2, scenario.irs.pose
    own, covariance = Paths.at(place_m), np.zeros((UNKNOWNS, UNKNOWNS))
    covariance[:3, :3] = polar_covariance(place_m, covariance_m2)
    user = User(
        path if placement.is_in_sight else None,
        own.elevation_deg.item(),
        own.azimuth_deg.item(),
        range_m := own.range_m.item(),
        pose.to_room(place_m),
        pose.covariance_to_room(covariance_m2),
        power_share,
        bearing=bearing_of(scenario, Bound(own, math.inf, covariance), 0),
        line_of_sight=placement.is_in_sight,
    )
    is_known = covariance.item(CURVATURE, CURVATURE) < (KNOWN_RANGE_SHARE * range_m) ** 2
    return user if is_known or not user.line_of_sight else user.direction_only()


def polar_covariance(place_m: np.ndarray, covariance_m2: np.ndarray) -> np.ndarray:
    """Of the elevation and azimuth in degrees and of the range, (3, 3), in the panel's frame."""
    slopes = np.linalg.pinv(polar_axes(rows_at(place_m[None])[0]))
    return slopes @ covariance_m2 @ slopes.T


def kept_in_room(scenario: Scenario, user: User | None) -> tuple[User | None, str | None]:
    """A user just behind a wall moves to the likeliest place in front of it, if their error bars
    reach that far. Otherwise there is no user, and the second value says why."""
    walls, pose = scenario.walls, scenario.irs.pose
    if not walls or not user or user.position_m is None:
        return user, None
    place_m, moves = pose.to_panel(user.position_m), 0
    room_m2 = np.zeros((3, 3)) if user.covariance_m2 is None else user.covariance_m2
    covariance_m2 = pose.rotation.T @ room_m2 @ pose.rotation
    while (depths_m := -walls.clearances_m(place_m) - walls.slack_m).max() > 1e-9:
        wall, moves = int(depths_m.argmax()), moves + 1
        pull_m2 = covariance_m2 @ (normal := walls.normals[wall])
        reach_m = min(RIVAL_DEVIATIONS * math.sqrt(abs(normal @ pull_m2)), WRONG_WALL_M)
        if depths_m[wall] > reach_m or moves > 3 * len(walls):
            return None, (
                f"the first arrival comes from {depths_m[wall] + walls.slack_m[wall]:.2g} m behind "
                f"wall {wall}: either that wall is wrong, or the user is blocked and too few "
                "reflections were found"
            )
        place_m = place_m + pull_m2 * depths_m[wall] / (normal @ pull_m2)
    if not moves:
        return user, None
    own = Paths.at(place_m)
    polar = {
        name: getattr(own, name).item() for name in ("elevation_deg", "azimuth_deg", "range_m")
    }
    return replace(user, position_m=pose.to_room(place_m), **polar), None
