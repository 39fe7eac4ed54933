"""From the soundings of a walk, at places that nobody measured, to a scenario with walls."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from nfirs_blocks.errors import InputError
from nfirs_blocks.estimators.estimator import Estimator
from nfirs_blocks.estimators.thresholds import CABLE_LENGTH_M, RIVAL_DEVIATIONS
from nfirs_blocks.limits import MAX_MAPPED_PLACES
from nfirs_blocks.mapping.adjustment import Adjusted, adjusted
from nfirs_blocks.mapping.planes import (
    FEWEST_ECHOES,
    LEAST_WALK_M,
    bounce_points_m,
    find_planes,
    span_m,
    walls_of,
)
from nfirs_blocks.mapping.sightings import Sightings, Step, step_of
from nfirs_blocks.model.sounding import Sounding
from nfirs_blocks.scenario.reader import vary_scenario
from nfirs_blocks.scenario.scenario import SPEED_OF_LIGHT_M_S, Scenario

_GOOD_WALK = (
    "walk a loop of at least 2 m across, in sight of the panel and to both sides of it, with a "
    "sounding every 10 to 20 cm"
)
_COARSEST_CELL_M = 15.0  # of range; an echo's delay is then known to no better than half a metre
_LEAST_SIGMA_M = 0.01


class MappedWall(NamedTuple):
    """In the room's coordinates."""

    point_m: np.ndarray
    """The middle of what was seen of it."""
    normal: np.ndarray
    sigma_m: float
    bounces_m: np.ndarray
    """Where its echoes met it, (n, 3)."""

    @property
    def seen_m(self) -> float:
        """The length of the stretch that was seen."""
        return span_m(self.bounces_m)

    def to_settings(self) -> dict[str, Any]:
        point_m, normal = (self.point_m.round(4) + 0).tolist(), (self.normal.round(5) + 0).tolist()
        return {"point_m": point_m, "normal": normal, "sigma_m": round(self.sigma_m, 3)}


@dataclass(frozen=True, eq=False)
class WallMap:
    scenario: Scenario
    """The one that was given, with these walls in place of its own."""
    walls: list[MappedWall]
    walk_m: np.ndarray
    """Where the user was at the steps that were used, in the room, (N, 3)."""
    soundings: int
    cable_m: float
    """A delay that the walls show to be in all soundings, and that ``scenario`` now has; or 0."""


def map_walls(scenario: Scenario, soundings: Iterable[Sounding | np.ndarray]) -> WallMap:
    """Raises ``InputError``, with the walk that would help, if no wall can be made out."""
    _check_link(scenario)
    bare, centre_m = vary_scenario(scenario, {"walls": None}), scenario.irs.layout.centre_m
    steps, count = _steps(bare, soundings)
    if len(steps) < FEWEST_ECHOES:
        raise InputError(
            f"only {len(steps)} of {count} soundings give the user's position, and a wall takes "
            f"{FEWEST_ECHOES}: {_GOOD_WALK}"
        )
    sightings = Sightings(steps, centre_m)
    if (walked_m := span_m(sightings.users_m)) <= LEAST_WALK_M:
        raise InputError(
            f"the user stayed within {walked_m:.2f} m, and from one spot any echo would pass for a "
            f"wall: {_GOOD_WALK}"
        )
    planes = find_planes(sightings, centre_m) if len(sightings.steps) else []
    # A blocked user may have been put at an image, which the walls now show to be outside.
    is_inside = (walls_of(planes).clearances_m(sightings.users_m) > 0).all(axis=1)
    planes = [p._replace(echoes=p.echoes[is_inside[sightings.steps[p.echoes]]]) for p in planes]
    if not (planes := [plane for plane in planes if len(plane.echoes) >= FEWEST_ECHOES]):
        raise InputError(
            f"no plane explains {FEWEST_ECHOES} of the {len(sightings.steps)} echoes in "
            f"{len(steps)} soundings: {_GOOD_WALK}, or use more slots"
        )
    found = adjusted(sightings, planes, CABLE_LENGTH_M)
    if abs(found.cable_m) < RIVAL_DEVIATIONS * found.cable_sigma_m:
        found = adjusted(sightings, planes, 0.0)
    walls = [_mapped(scenario, sightings, found, wall) for wall in range(len(planes))]
    changes: dict[str, Any] = {"walls": [wall.to_settings() for wall in walls]}
    if found.cable_m:
        late_s = scenario.delay_offset_s + found.cable_m / SPEED_OF_LIGHT_M_S
        changes["calibration.delay_offset_s"] = late_s
        changes["calibration.delay_sigma_s"] = found.cable_sigma_m / SPEED_OF_LIGHT_M_S
    walk_m = scenario.irs.pose.to_room(found.users_m[is_inside])
    return WallMap(vary_scenario(scenario, changes), walls, walk_m, count, found.cable_m)


def _check_link(scenario: Scenario) -> None:
    if {"elevation_deg", "azimuth_deg"}.intersection(scenario.blind_angles):
        raise InputError(
            "a map needs a panel that measures both angles, and not a line of elements"
        )
    if scenario.ofdm.range_resolution_m > _COARSEST_CELL_M:
        raise InputError(
            "a map needs the delays of the echoes, and so pilots over at least "
            f"{SPEED_OF_LIGHT_M_S / _COARSEST_CELL_M / 1e6:.0f} MHz: sweep an analyser, or measure "
            "the walls with a tape"
        )


def _steps(
    scenario: Scenario, soundings: Iterable[Sounding | np.ndarray]
) -> tuple[list[Step], int]:
    """And the number of soundings. Of a long walk, evenly spaced ones are kept."""
    estimator, kept, stride, count = Estimator(scenario), list[Step](), 1, 0
    for count, sounding in enumerate(soundings, 1):
        if count % stride == 0 and (step := step_of(scenario, estimator.estimate(sounding))):
            kept.append(step)
        if len(kept) > MAX_MAPPED_PLACES:
            kept, stride = kept[::2], 2 * stride
    return kept, count


def _mapped(scenario: Scenario, sightings: Sightings, found: Adjusted, wall: int) -> MappedWall:
    """Its tolerance covers its tilt as far out again as it was seen."""
    plane, pose = found.planes[wall], scenario.irs.pose
    users_m = found.users_m[sightings.steps[plane.echoes]]
    points_m = bounce_points_m(plane, users_m, scenario.irs.layout.centre_m)
    height_m = found.middle_m @ plane.normal - plane.offset_m
    foot_m, middle_m = found.middle_m - height_m * plane.normal, points_m.mean(axis=0)
    slopes = plane.normal + (2 * points_m - middle_m - foot_m) / height_m
    variance_m2 = np.einsum("ni,ij,nj->n", slopes, found.feet_covariances_m2[wall], slopes).max()
    sigma_m = math.hypot(_LEAST_SIGMA_M, math.sqrt(variance_m2))
    return MappedWall(
        pose.to_room(middle_m), pose.rotation @ plane.normal, sigma_m, pose.to_room(points_m)
    )
