"""Directions and rings of curvature over a search: the polar grid of every coarse scan.

A search counts from the panel's origin, but the grid counts from its centre. From there a wrong
curvature blurs a peak without moving it, so a few rings cover all ranges. To keep the two apart,
a distance from the origin is called a range, and a distance from the centre a reach.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator
from functools import cached_property
from operator import neg
from typing import NamedTuple, TypeVar

import numpy as np

from nfirs_blocks.compiled import kernel
from nfirs_blocks.estimators.ring_responses import slot_responses
from nfirs_blocks.estimators.search_box import Grid
from nfirs_blocks.kernels.parameters import COS_ELEVATION, CURVATURE, SIN_AZIMUTH
from nfirs_blocks.scenario.layout import Layout

# The phase between two rings at the panel's corner. A wave midway between them keeps 97% of its
# match, which is less of a loss than between two directions.
_RING_RAD = 1.2
_ROUNDING = 1e-9

Values = TypeVar("Values", float, np.ndarray)


class Steps(NamedTuple):
    """Between neighbours of the grid: half a beam in each direction cosine, and one ring."""

    across: float
    up: float
    curvature_per_m: float

    @classmethod
    def of(cls, layout: Layout, wavenumber_rad_m: float) -> "Steps":
        across, up = (math.pi / (wavenumber_rad_m * side_m) for side_m in layout.extent_m)
        return cls(across, up, 2 * _RING_RAD / (wavenumber_rad_m * max(layout.radius_m, 1e-9) ** 2))


class Ring(NamedTuple):
    """A grid of direction cosines at one reach."""

    up: Grid
    across: Grid
    reach_m: float
    inside: np.ndarray
    """(up, across): whether the search comes within one step of each direction."""

    def strips(self, most_points: int) -> Iterator["Ring"]:
        """Runs of whole rows, for responses that would not fit in memory together."""
        rows = max(most_points // self.across.size, 1)
        for first in range(0, self.up.size, rows):
            inside = self.inside[first : first + rows]
            up = Grid(self.up.at(first), self.up.step, len(inside))
            yield self._replace(up=up, inside=inside)


@kernel
def _reach_of(
    across: float, up: float, range_m: float, near_m: float, geometry: np.ndarray
) -> float:
    x, y, z = geometry[0]
    closest_m = -(x * math.sqrt(max(1 - across * across - up * up, 0.0)) + y * across + z * up)
    half_m = math.sqrt(max(closest_m**2 - x * x - y * y - z * z + range_m**2, 0.0))
    return closest_m - half_m if max(near_m, half_m) < closest_m else closest_m + half_m


@kernel
def _place(
    across: float, up: float, reach_m: float, geometry: np.ndarray
) -> tuple[float, float, float]:
    """``geometry`` has the panel's centre, then limits and step of cos θ, then those of sin φ."""
    (x, y, z), (lowest, highest, up_step), (leftmost, rightmost, across_step) = (
        geometry[0],
        geometry[1],
        geometry[2],
    )
    ahead = math.sqrt(max(1 - across * across - up * up, 0.0))
    x, y, z = x + reach_m * ahead, y + reach_m * across, z + reach_m * up
    range_m = max(math.sqrt(x * x + y * y + z * z), 1e-12)
    across, up = y / range_m, min(max(z / range_m, lowest), highest)
    flat = math.sqrt(1 - up * up)
    sin_azimuth = min(max(across / flat, leftmost), rightmost)
    sideways = abs(across - sin_azimuth * flat) / across_step
    if sideways > 0.01 and sin_azimuth and 0 < across / sin_azimuth < 1:
        level = math.copysign(math.sqrt(1 - (across / sin_azimuth) ** 2), up)
        if lowest <= level <= highest and abs(level - up) / up_step < sideways:
            up = level
    return up, sin_azimuth, range_m


@kernel
def _place_inside(
    across: float, up: float, reach_m: float, far_m: float, near_m: float, geometry: np.ndarray
) -> tuple[float, float, float]:
    cos_elevation, sin_azimuth, range_m = _place(across, up, reach_m, geometry)
    if not near_m <= range_m <= far_m:
        range_m = min(max(range_m, near_m), far_m)
        reach_m = _reach_of(across, up, range_m, reach_m, geometry)
        cos_elevation, sin_azimuth, _ = _place(across, up, reach_m, geometry)
    return cos_elevation, sin_azimuth, range_m


class Rings:
    """Ring 0 is the flattest. The rings are evenly spaced in the sag of the wavefront,

        s = √(ρ² + R²) − ρ,

    at reach ρ and for a panel of radius R. Far away that is Fresnel's R²/2ρ, so they are even in
    curvature. Close by it tends to R, so a search that touches the panel has a last ring too.
    """

    def __init__(
        self, layout: Layout, wavenumber_rad_m: float, limits: np.ndarray, step_share: float = 1.0
    ) -> None:
        """``limits`` (2, 3 or more) are those of ``coordinate_limits``. ``step_share`` scales the
        steps between directions."""
        self.layout, self._limits = layout, limits
        across, up, curvature = Steps.of(layout, wavenumber_rad_m)
        self.steps = Steps(step_share * across, step_share * up, curvature)
        self._centre_m = layout.centre_m.tolist()
        self.offset_m = math.hypot(*self._centre_m)
        """From the origin to the centre, which is the most that range and reach can differ."""
        far_m, near_m = (1 / limits[:, CURVATURE]).tolist()
        self._ranges_m = far_m, near_m
        angles = (
            [*limits[:, COS_ELEVATION], self.steps.up],
            [*limits[:, SIN_AZIMUTH], self.steps[0]],
        )
        self._geometry = np.array([self._centre_m, *angles])
        nearest_m = np.clip(self._rays @ layout.centre_m, near_m, far_m)
        reaches_m = self._seen(np.array(np.broadcast_arrays(nearest_m, near_m, far_m)))[2]
        self._flattest = self._bend(float(reaches_m.max()))
        span = self._bend(float(reaches_m.min())) - self._flattest
        self.count = max(1, math.ceil(span / curvature))
        self._width = span / self.count
        self._laid: dict[int, Ring] = {}

    def direction_count(self, count: int) -> float:
        """About how many the widest of the first ``count`` rings has, before any is laid out."""
        up, across = np.ptp(self._limits[:, [COS_ELEVATION, SIN_AZIMUTH]], axis=0).tolist()
        if self.reach_at(count) < self.offset_m:
            up, across = 2 * bool(up), 2 * bool(across)
        return (across / self.steps.across + 3) * (up / self.steps.up + 3)

    @property
    def full_count(self) -> int:
        """The rings that the search's ranges would fill as reaches. Size limits count these, as
        nearer rings keep only the directions that lead away from the origin."""
        far_m, near_m = self._ranges_m
        span = self._bend(near_m) - self._bend(far_m)
        return min(max(1, math.ceil(span / self.steps.curvature_per_m)), self.count)

    def index_of(self, reach_m: float) -> int:
        """The ring that holds a reach, or is nearest to it."""
        return bisect_right(self.edges_m, -reach_m, 1, self.count, key=neg) - 1

    @cached_property
    def edges_m(self) -> list[float]:
        """The falling reaches that bound the rings."""
        return [self.reach_at(position) for position in range(self.count + 1)]

    def reach_at(self, position: float) -> float:
        """Ring i lies between the positions i and i + 1."""
        bend = self._flattest + position * self._width
        return max(1 / bend - self.layout.radius_m**2 * bend / 4, 1e-12)

    def ring(self, index: int) -> Ring:
        if index not in self._laid:
            self._laid[index] = self._lay_out(index)
        return self._laid[index]

    def responses(
        self, ring: Ring, weights: np.ndarray, wavelength_m: float, is_exact: bool = False
    ) -> np.ndarray:
        """Σₙ weights[q, n]·a[n] for the wave a from each direction, (Q, up, across), in single
        precision and at any scale. Directions that are not ``inside`` get zero.

        Unless they must be exact, the responses of a panel that is one grid take a shortcut.
        """
        place = ring.up.points(), ring.across.points(), ring.reach_m, ring.inside
        return slot_responses(self.layout, weights, 1 / wavelength_m, *place, is_exact)

    def place(self, across: float, up: float, reach_m: float) -> tuple[float, float, float]:
        """cos θ, sin φ and the range of a point that is given from the centre.

        A point outside the search moves to its edge: along the line from the centre for its range,
        and along the axis that the panel resolves less for its angles.
        """
        return _place_inside(across, up, reach_m, *self._ranges_m, self._geometry)

    def angles(self, across: float, up: float, range_m: float) -> tuple[float, float]:
        """cos θ and sin φ, as ``place`` gives them, where a line from the centre is at a range."""
        return _place(across, up, self.reach_of(across, up, range_m), self._geometry)[:2]

    def reach_of(self, across: float, up: float, range_m: float, near_m: float = math.inf) -> float:
        """Where a line from the centre is at ``range_m``, or comes closest to that. A line that
        passes the origin gets there twice, and the reach nearer to ``near_m`` is taken."""
        return _reach_of(across, up, range_m, near_m, self._geometry)

    def from_centre(
        self, cos_elevation: Values, sin_azimuth: Values, range_m: Values
    ) -> tuple[Values, Values, Values]:
        """Across, up and the reach: the inverse of ``place``, for numbers or arrays."""
        x, y, z = self._centre_m
        flat_m = range_m * (1 - cos_elevation**2) ** 0.5
        ahead_m = flat_m * abs(1 - sin_azimuth**2) ** 0.5 - x
        across_m, up_m = flat_m * sin_azimuth - y, range_m * cos_elevation - z
        reach_m = (ahead_m**2 + across_m**2 + up_m**2) ** 0.5 + 1e-12
        return across_m / reach_m, up_m / reach_m, reach_m

    def _bend(self, reach_m: float) -> float:
        """2s/R², which is the curvature 1/ρ far away."""
        return 2 / (math.hypot(reach_m, self.layout.radius_m) + reach_m)

    @cached_property
    def _outline(self) -> tuple[np.ndarray, np.ndarray]:
        """cos θ and sin φ (n,) all round the search's angles, about twice in every step. The last
        is the direction nearest to the centre's, which a curved panel may have inside them."""
        (lowest, left), (highest, right) = self._limits[:, [COS_ELEVATION, SIN_AZIMUTH]].tolist()
        steps = max((highest - lowest) / self.steps.up, (right - left) / self.steps.across)
        shares = np.linspace(0, 1, min(2 * round(steps) + 17, 1 << 18))
        rising, turning = lowest + shares * (highest - lowest), left + shares * (right - left)
        same, (up, side, _) = np.ones(len(shares)), _place(0.0, 0.0, 0.0, self._geometry)
        return (
            np.concatenate([rising, rising, lowest * same, highest * same, [up]]),
            np.concatenate([left * same, right * same, turning, turning, [side]]),
        )

    @cached_property
    def _rays(self) -> np.ndarray:
        """The outline as unit vectors, (n, 3)."""
        up, side = self._outline
        flat = np.sqrt(1 - up**2)
        return np.column_stack([flat * np.sqrt(np.abs(1 - side**2)), flat * side, up])

    def _seen(self, ranges_m: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """``from_centre`` for the points at ranges (..., n) along the outline."""
        return self.from_centre(*self._outline, ranges_m)

    def _lay_out(self, index: int) -> Ring:
        edges_m = far_m, near_m = self.reach_at(index), self.reach_at(index + 1)
        # Where the outline's rays leave and enter the spheres that bound the ring, (2, 2, n).
        closest_m = self._rays @ self.layout.centre_m
        half_m = np.sqrt(
            np.maximum(closest_m**2 - self.offset_m**2 + np.square(edges_m)[:, None], 0)
        )
        crossings_m = np.array([closest_m + half_m, closest_m - half_m])
        across_edge, up_edge, reaches_m = self._seen(crossings_m.clip(*self._ranges_m[::-1]))
        # The outline bounds the directions only on a sphere that has the origin inside it.
        is_open = (np.ptp(self._limits, axis=0)[:2] > 0) & (near_m < self.offset_m)
        up, across = (
            Grid.over(-1.0, 1.0, step) if is_any else Grid.over(edge[0].min(), edge[0].max(), step)
            for edge, step, is_any in zip(
                (up_edge, across_edge), self.steps[1::-1], is_open, strict=True
            )
        )
        inside = _widened(self._holds(up.points()[:, None], across.points(), edges_m))
        # A search may be narrower than a step, and pass between the grid's points.
        is_met = (reaches_m > near_m * (1 - 1e-6)) & (reaches_m < far_m * (1 + 1e-6))
        inside[
            _neighbours(up, up_edge[is_met])[:, None], _neighbours(across, across_edge[is_met])
        ] = True
        (up, kept_rows), (across, kept_columns) = (
            _cropped(up, inside.any(axis=1)),
            _cropped(across, inside.any(axis=0)),
        )
        return Ring(up, across, self.reach_at(index + 0.5), inside[kept_rows, kept_columns])

    def _holds(
        self, up: np.ndarray, across: np.ndarray, edges_m: tuple[float, float]
    ) -> np.ndarray:
        """Whether each direction meets the search between two reaches, (up, across)."""
        aside, reaches_m = across**2 + up**2, np.reshape(edges_m, (2, 1, 1))
        towards = np.sqrt(np.maximum(1 - aside, 0)), across, up
        x, y, z = (at_m + reaches_m * e for at_m, e in zip(self._centre_m, towards, strict=True))
        flat_m = np.maximum(np.hypot(x, y), 1e-300)
        ranges_m, is_inside = np.hypot(flat_m, z), aside <= 1
        for column, value in ((COS_ELEVATION, z / ranges_m), (SIN_AZIMUTH, y / flat_m)):
            is_inside &= value.max(axis=0) >= self._limits[0, column] - _ROUNDING
            is_inside &= value.min(axis=0) <= self._limits[1, column] + _ROUNDING
        far_m, near_m = self._ranges_m
        return is_inside & (ranges_m.max(axis=0) >= near_m) & (ranges_m.min(axis=0) <= far_m)


def _widened(mask: np.ndarray) -> np.ndarray:
    """By one cell on all sides."""
    padded = np.zeros((len(mask) + 2, len(mask.T) + 2), bool)
    padded[1:-1, 1:-1] = mask
    rows = padded[:-2] | padded[1:-1] | padded[2:]
    return rows[:, :-2] | rows[:, 1:-1] | rows[:, 2:]


def _neighbours(grid: Grid, values: np.ndarray) -> np.ndarray:
    """The indices of the points below and above each value, (2, n)."""
    cells = (values - grid.start) / (grid.step or math.inf)
    return np.clip([np.floor(cells), np.ceil(cells)], 0, grid.size - 1).astype(int)


def _cropped(grid: Grid, is_used: np.ndarray) -> tuple[Grid, slice]:
    """From the first point that is used to the last. With none, that is all of it."""
    first, stop = int(is_used.argmax()), grid.size - int(is_used[::-1].argmax())
    return Grid(float(grid.at(first)), float(grid.step), stop - first), slice(first, stop)
