"""The ``walls`` of a scenario: planes that reflect, and that the user is on one side of."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from nfirs_blocks.errors import InputError
from nfirs_blocks.limits import MAX_WALLS
from nfirs_blocks.scenario.irs import Irs
from nfirs_blocks.settings import Section, as_number, check_size

USUAL_SIGMA_M = 0.03

_BOX_KEYS = ("x_m", "y_m", "z_m")
_FARTHEST_M = 1e8
_SURE_DEVIATIONS = 3

_Plane = tuple[np.ndarray, np.ndarray, float]


@dataclass(frozen=True, eq=False)
class Walls:
    """In the panel's frame. The room is where normal · x ≥ offset for each of the W walls."""

    normals: np.ndarray
    """Unit vectors, (W, 3)."""
    offsets_m: np.ndarray
    sigmas_m: np.ndarray

    def __len__(self) -> int:
        return len(self.offsets_m)

    def clearances_m(self, points_m: np.ndarray) -> np.ndarray:
        """How far inside each wall the points (..., 3) are, (..., W)."""
        return points_m @ self.normals.T - self.offsets_m

    @property
    def slack_m(self) -> np.ndarray:
        """How far behind each wall a point may seem to be, and yet be in the room, (W,)."""
        return _SURE_DEVIATIONS * self.sigmas_m


def read_walls(top: Section, irs: Irs) -> Walls | None:
    given = top.value("walls", [])
    entries = [given] if isinstance(given, Mapping) else given
    if not isinstance(entries, list | tuple):
        raise InputError(
            "walls must be a list such as [{point_m: [0, 0, -1.25], normal: [0, 0, 1]}], or a box "
            "such as {x_m: [0, 6], y_m: [-2, 3], z_m: [-1.25, 1.5]}"
        )
    check_size("the number of walls", len(entries), MAX_WALLS)
    planes = [plane for n, entry in enumerate(entries) for plane in _planes(entry, f"walls[{n}]")]
    check_size("the number of walls", len(planes), MAX_WALLS)
    if not planes:
        return None
    points_m, normals, sigmas_m = map(np.array, zip(*planes, strict=True))
    normals = normals @ irs.pose.rotation
    walls = Walls(normals, np.sum(normals * irs.pose.to_panel(points_m), axis=1), sigmas_m)
    behind_m = -walls.clearances_m(irs.layout.centre_m)
    for wall in np.flatnonzero(behind_m > walls.slack_m):
        raise InputError(
            f"the panel is {behind_m[wall]:.3g} m behind wall {wall}: a normal must point into the "
            "room, and walls have the same coordinates as bs.position_m"
        )
    return walls


def _planes(entry: Any, name: str) -> Iterator[_Plane]:
    """In the room's frame: a point, a unit normal and a deviation for each."""
    wall = Section(entry, name, ("point_m", "normal", "sigma_m", *_BOX_KEYS))
    sigma_m = wall.number("sigma_m", USUAL_SIGMA_M, 0, 10)
    if not any(key in wall for key in _BOX_KEYS):
        point_m = np.array(wall.numbers("point_m", 3, -_FARTHEST_M, _FARTHEST_M))
        normal = wall.numbers("normal", 3, -1e150, 1e150)
        if not (length := math.hypot(*normal)):
            raise InputError(f"{name}.normal has no direction")
        yield point_m, np.array(normal) / length, sigma_m
        return
    if "point_m" in wall or "normal" in wall:
        raise InputError(f"{name} is a box or a plane, so give x_m, y_m and z_m in another entry")
    for axis, key in zip(np.eye(3), _BOX_KEYS, strict=True):
        ends_m = [
            None if end is None else as_number(end, wall.name(key), -_FARTHEST_M, _FARTHEST_M)
            for end in wall.items(key, 2, [None, None])
        ]
        low_m, high_m = ends_m
        if low_m is not None and high_m is not None and low_m >= high_m:
            raise InputError(f"{wall.name(key)} must be [low, high], not [{low_m:g}, {high_m:g}]")
        for end_m, inward in zip(ends_m, (axis, -axis), strict=True):
            if end_m is not None:
                yield end_m * axis, inward, sigma_m
