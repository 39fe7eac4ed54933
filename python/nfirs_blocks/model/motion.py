"""How simulated paths change from one sounding to the next."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from nfirs_blocks.errors import unknown_name
from nfirs_blocks.limits import MAX_PATHS
from nfirs_blocks.model.channel import draw_paths
from nfirs_blocks.model.paths import Paths
from nfirs_blocks.model.scenario import Scenario
from nfirs_blocks.model.settings import Section, as_integer, as_number

MOTIONS = ("random", "fixed", "moving")

Scene = Callable[[int], Paths]
"""The paths of the sounding with a given index."""


def noise_generator(seed: int) -> np.random.Generator:
    """Independent of the paths that ``make_scene`` draws from the same seed."""
    return np.random.default_rng(np.random.SeedSequence(as_integer(seed, "seed"), spawn_key=[1]))


def make_scene(
    scenario: Scenario,
    motion: str = "random",
    paths: int | Paths | Sequence[dict] = 4,
    seed: int = 0,
    step_m: float = 0.002,
    range_m: Sequence[float] | None = None,
) -> Scene:
    """``random`` draws new paths for each sounding, ``fixed`` keeps them, ``moving`` walks them.

    ``paths`` is a count to draw, inside ``search`` and ``range_m``, or the paths themselves.
    Given paths are never drawn anew, so ``random`` keeps them too.
    """
    if motion not in MOTIONS:
        raise unknown_name("motion", str(motion), MOTIONS)
    seed, ranges_m = as_integer(seed, "seed"), None
    if range_m is not None and len(range_m):
        near_m, far_m = Section({"range_m": range_m}, "", ["range_m"]).numbers(
            "range_m", 2, 1e-6, 1e9
        )
        ranges_m = min(near_m, far_m), max(near_m, far_m)
    if isinstance(paths, list | tuple):
        paths = Paths.from_records(paths)
    if not isinstance(paths, Paths):
        count = as_integer(paths, "the number of paths", 0, MAX_PATHS)

        def drawn(index: int) -> Paths:
            return draw_paths(scenario, np.random.default_rng([seed, index]), count, ranges_m)

        if motion == "random":
            return drawn
        paths = drawn(0)
    start = paths
    if motion == "moving" and len(start):
        return _Walk(scenario, start, as_number(step_m, "step_m", 0), ranges_m)
    return lambda index: start


class _Walk:
    """Each path swings smoothly to and fro inside ``search``, at most about ``step_m`` a sounding.

    A path's phase follows its range, as it does in the air.
    """

    def __init__(
        self, scenario: Scenario, start: Paths, step_m: float, range_m: tuple[float, float] | None
    ) -> None:
        search = scenario.search
        ranges_m = range_m or (
            max(search.range_m[0], 0.6 * start.range_m.min()),
            min(search.range_m[1], 1.4 * start.range_m.max()),
        )
        limits = np.array([search.elevation_deg, search.azimuth_deg, search.aod_deg, ranges_m])
        self._start, self._wavenumber = start, scenario.wavenumber_rad_m
        values = np.array([start.elevation_deg, start.azimuth_deg, start.aod_deg, start.range_m])
        self._middle = limits.mean(axis=1, keepdims=True)
        away = values - self._middle
        shares = np.array([0.3, 0.8, 0.6 * (scenario.ue.antennas > 1), 0.9])[:, None]
        self._swing = np.maximum(shares * np.diff(limits) / 2, np.abs(away)) + 1e-12
        self._phase = np.arcsin(away / self._swing)
        metres_per_unit = np.array([math.radians(self._middle[3, 0])] * 3 + [1.0])[:, None]
        pace = np.array([0.15, 0.8, 0.4, 0.55])[:, None] / (1 + 0.37 * np.arange(len(start)))
        self._rate = step_m * pace / (self._swing * metres_per_unit)

    def __call__(self, index: int) -> Paths:
        values = self._middle + self._swing * np.sin(self._phase + self._rate * index)
        elevation_deg, azimuth_deg, aod_deg, range_m = values
        turn = np.exp(-1j * self._wavenumber * (range_m - self._start.range_m))
        return Paths.of(elevation_deg, azimuth_deg, range_m, aod_deg, self._start.gain * turn)
