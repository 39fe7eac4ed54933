"""What a scenario's walls are worth, by the error bars of a few simulated soundings.

The bound in white noise would not show it: there the curvature alone gives the range. So each
sounding has an ordinary room's scattering and an imperfect panel, and walls that reflect half.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from nfirs_blocks.estimators.estimator import Estimator
from nfirs_blocks.model.mirrors import Mirrors
from nfirs_blocks.model.paths import Paths
from nfirs_blocks.model.sounding import Sounding
from nfirs_blocks.scenario.scenario import Scenario
from nfirs_blocks.simulation.room_settings import Room
from nfirs_blocks.simulation.simulator import Simulator

_PLACES, _TRIED_RANGES, _SCATTERERS = 3, 24, 40
_ASIDE_DEG = 15.0  # straight ahead, two side walls may give echoes of equal delay


class WallWorth(NamedTuple):
    """The RMS errors of the position at one range. They are infinite where there is none."""

    range_m: float
    no_clock_no_walls_m: float
    no_clock_m: float
    blocked_m: float
    """With a clock."""


def wall_worth(scenario: Scenario, snr_db: float) -> list[WallWorth]:
    assert scenario.walls
    search, mirrors = scenario.search, Mirrors(scenario.walls, scenario.irs.layout.centre_m)
    direction_deg = np.clip(90, *search.elevation_deg), np.clip(_ASIDE_DEG, *search.azimuth_deg)
    line = Paths.of(*direction_deg, np.geomspace(*search.range_m, _TRIED_RANGES))
    line = line[(scenario.walls.clearances_m(line.points_m) > scenario.walls.slack_m).all(axis=1)]
    if not len(line):
        return []
    simulator = Simulator(scenario, {"room": {"order": 0, "scatterers": _SCATTERERS}})
    bare, walled = Estimator(dataclasses.replace(scenario, walls=None)), Estimator(scenario)
    rng, found = np.random.default_rng(0), []
    for range_m in np.unique(np.linspace(line.range_m[0], line.range_m[-1], 2 * _PLACES + 1)[1::2]):
        point_m = Paths.of(*direction_deg, range_m).points_m[0]
        rays = Paths.at(
            mirrors.images_m(point_m)[mirrors.seen(point_m, range(len(mirrors.walls) + 1))]
        )
        gains = (
            Room.reflection * range_m / rays.range_m * np.exp(2j * np.pi * rng.random(len(rays)))
        )
        rays = rays.with_gain(np.append(1, gains[1:]))
        clear, hidden = (
            simulator.sounding(
                rays.with_gain(rays.gain * np.append(level, np.ones(len(rays) - 1))), rng, snr_db
            ).tensor
            for level in (1, 10 ** (-Room.blockage_db / 20))
        )
        unclocked = Sounding(clear, link={"timing": "recovered"})
        pairs = (bare, unclocked), (walled, unclocked), (walled, Sounding(hidden))
        found.append(WallWorth(float(range_m), *(_error_m(*pair, point_m) for pair in pairs)))
    return found


def _error_m(estimator: Estimator, sounding: Sounding, true_m: np.ndarray) -> float:
    """The error bar, unless the real error belies it, as where a reflection passes for the user."""
    estimate = estimator.estimate(sounding)
    if estimate.status != "ok" or not (user := estimate.user) or user.covariance_m2 is None:
        return math.inf
    bar_m = math.sqrt(user.covariance_m2.trace())
    assert user.position_m is not None
    return (
        bar_m
        if math.dist(estimate.pose.to_panel(user.position_m), true_m) < 6 * bar_m
        else math.inf
    )
