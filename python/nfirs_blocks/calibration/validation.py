"""How far the ordinary estimator is from places that a calibration has not seen."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nfirs_blocks.estimators.estimator import Estimator
from nfirs_blocks.model.sounding import Sounding
from nfirs_blocks.scenario.geometry import unit_vector
from nfirs_blocks.scenario.scenario import Scenario

_CANDIDATES_AN_AXIS = 13
_EDGE_SHARE = 0.1
_HEIGHT_MARGIN_M = 0.25
_MOST_BEAMS, _MOST_RANGES = 0.6, 0.5


class Miss(NamedTuple):
    """NaN where the estimate does not tell."""

    distance_m: float = math.nan
    angle_deg: float = math.nan
    position_m: np.ndarray | None = None
    """Where the user was found, in the room."""


def misses(scenario: Scenario, soundings: Sequence[Sounding], points_m: np.ndarray) -> list[Miss]:
    """For places (K, 3) in the panel's frame. A line of elements is scored on its one angle."""
    if not scenario.bs.is_known or not len(points_m):
        return [Miss()] * len(points_m)
    estimator, found = Estimator(scenario), []
    seen_axes = [name not in scenario.blind_angles for name in ("azimuth_deg", "elevation_deg")]
    for sounding, point_m in zip(soundings, points_m, strict=True):
        if (user := estimator.estimate(sounding).user) is None:
            found.append(Miss())
            continue
        ours = unit_vector(user.elevation_deg, user.azimuth_deg)
        theirs = point_m / np.linalg.norm(point_m)
        if not all(seen_axes):
            turns = np.arcsin(ours[1:].clip(-1, 1)) - np.arcsin(theirs[1:].clip(-1, 1))
            found.append(Miss(angle_deg=math.degrees(np.abs(turns * seen_axes).max())))
            continue
        angle_deg = math.degrees(2 * math.asin(min(math.dist(ours, theirs) / 2, 1)))
        distance_m = math.nan
        if user.position_m is not None:
            distance_m = math.dist(scenario.irs.pose.to_panel(user.position_m), point_m)
        found.append(Miss(distance_m, angle_deg, user.position_m))
    return found


def median_miss(misses: Sequence[Miss]) -> Miss:
    """A user that was not found counts as farther off than any."""
    table = np.nan_to_num([miss[:2] for miss in misses], nan=math.inf, posinf=math.inf)
    return Miss(*np.median(table, axis=0).tolist())


def contradiction(
    scenario: Scenario,
    before: Sequence[Miss],
    after: Sequence[Miss],
    ranges_m: np.ndarray,
    sigma_m: float,
) -> str | None:
    """What speaks against a calibration, from the misses at places that it had not seen. A room
    and a narrow band leave about a fifth of a beam, and the tape measure adds its own share."""
    was, now = median_miss(before), median_miss(after)
    beam_deg = math.degrees(scenario.wavelength_m / scenario.irs.aperture_m)
    tape_deg = math.degrees(3 * sigma_m / float(np.median(ranges_m)))
    if math.isinf(now.angle_deg):
        return "mostly no user is found"
    if now.angle_deg > _MOST_BEAMS * beam_deg + tape_deg:
        return f"directions are {now.angle_deg:.1f}° off"
    if now.angle_deg > 2 * was.angle_deg + _MOST_BEAMS * beam_deg / 4 + tape_deg:
        return f"directions are {now.angle_deg:.1f}° off, and were only {was.angle_deg:.1f}° before"
    if _MOST_RANGES * np.median(ranges_m) + 3 * sigma_m < now.distance_m < math.inf:
        return f"places are {now.distance_m:.2f} m off"
    return None


def next_places_m(scenario: Scenario, points_m: np.ndarray, count: int) -> np.ndarray:
    """(count, 3), in the room: those inside ``search`` that are most unlike the places so far.

    A new direction shows the elements anew, and a new range parts the cable from the antenna's
    distance. They stay near the heights and ranges that have proved reachable.
    """
    search, pose = scenario.search, scenario.irs.pose
    ranges_m, heights_m = np.linalg.norm(points_m, axis=1), pose.to_room(points_m)[:, 2]
    spans = [
        np.interp([_EDGE_SHARE, 1 - _EDGE_SHARE], [0, 1], limits_deg)
        for limits_deg in (
            np.clip(search.elevation_deg, 30, 150),
            np.clip(search.azimuth_deg, -60, 60),
        )
    ]
    spans.append(np.clip([0.8 * ranges_m.min(), 1.2 * ranges_m.max()], *search.range_m))
    elevation_deg, azimuth_deg, range_m = np.meshgrid(
        *(np.linspace(low, high, _CANDIDATES_AN_AXIS) for low, high in spans)
    )
    candidates_m = (range_m[..., None] * unit_vector(elevation_deg, azimuth_deg)).reshape(-1, 3)
    away_m = np.abs(pose.to_room(candidates_m)[:, 2:] - heights_m).min(axis=1)
    candidates_m = candidates_m[away_m <= max(_HEIGHT_MARGIN_M, away_m.min())]
    seen = [name not in scenario.blind_angles for name in ("azimuth_deg", "elevation_deg")]

    def features(places_m: np.ndarray) -> np.ndarray:
        lengths_m = np.linalg.norm(places_m, axis=1, keepdims=True)
        return np.hstack([places_m[:, 1:] / lengths_m * seen, np.log(lengths_m) / 3])

    for _ in range(count):
        apart = np.linalg.norm(features(candidates_m)[:, None] - features(points_m), axis=2)
        points_m = np.vstack([points_m, candidates_m[apart.min(axis=1).argmax()]])
    return pose.to_room(points_m[-count:])
