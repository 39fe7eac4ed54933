"""The mirror images of a point in the walls (Allen and Berkley, 1979).

A route is the walls that a ray meets, in order from the user. A wall n·x = d sends x to

    x − 2·(n·x − d)·n

so a route's image is linear in the user's place and in each wall's offset.
"""

import math
from itertools import permutations

import numpy as np

from nfirs_blocks.compiled import kernel
from nfirs_blocks.scenario.walls import Walls

Route = tuple[int, ...]

# The elements take next to nothing from so far aside, and the angles' slopes grow without bound.
_LEAST_COSINE = 0.1


@kernel
def clearance_m(plane: np.ndarray, x: float, y: float, z: float) -> float:
    return plane[0] * x + plane[1] * y + plane[2] * z - plane[3]


@kernel
def mirrored(plane: np.ndarray, x: float, y: float, z: float) -> tuple[float, float, float]:
    twice_m = 2 * clearance_m(plane, x, y, z)
    return x - twice_m * plane[0], y - twice_m * plane[1], z - twice_m * plane[2]


@kernel
def seen_image(
    planes: np.ndarray, route: np.ndarray, centre_m: np.ndarray, x: float, y: float, z: float
) -> tuple[bool, float, float, float]:
    """Whether a ray from a point can take a route to the panel's centre, and the point's image.

    ``planes`` (W, 4) has normals and offsets. The ``route`` (2,) starts with −1 for each bounce
    that it lacks. Other walls do not block it, as one of them may be only a cabinet.
    """
    cx, cy, cz = centre_m[0], centre_m[1], centre_m[2]
    for wall in route:
        if wall >= 0:
            if clearance_m(planes[wall], x, y, z) <= 0:
                return False, x, y, z
            x, y, z = mirrored(planes[wall], x, y, z)
    is_seen = x - cx > _LEAST_COSINE * math.sqrt((x - cx) ** 2 + (y - cy) ** 2 + (z - cz) ** 2)
    if route[1] >= 0:
        near_m = clearance_m(planes[route[1]], cx, cy, cz)
        is_seen = is_seen and near_m > 0
        if route[0] >= 0:  # the last bounce must lie in front of the first wall
            share = near_m / (near_m - clearance_m(planes[route[1]], x, y, z))
            at = cx + share * (x - cx), cy + share * (y - cy), cz + share * (z - cz)
            is_seen = is_seen and clearance_m(planes[route[0]], at[0], at[1], at[2]) > 0
    return is_seen, x, y, z


@kernel
def bent_variance_m2(wavelength_m: float, reach_m: float) -> float:
    """A path that bends round a blocker seems to come from within a Fresnel zone of its source."""
    return wavelength_m * reach_m / 4


class Mirrors:
    """All K routes of up to two bounces. The first is the line of sight."""

    def __init__(self, walls: Walls, centre_m: np.ndarray) -> None:
        self.walls, self.centre_m, count = walls, np.array(centre_m, float), len(walls)
        self.planes = np.column_stack([walls.normals, walls.offsets_m])
        self.routes: list[Route] = [r for n in range(3) for r in permutations(range(count), n)]
        self.table = np.array([(-1, -1, *route)[-2:] for route in self.routes])
        """The routes as ``seen_image`` takes them, (K, 2)."""
        self.by_point = np.tile(np.eye(3), (len(self.routes), 1, 1))
        """Each image's slope in the user's place, (K, 3, 3)."""
        self.by_offset = np.zeros((len(self.routes), 3, count))
        """And in the walls' offsets, (K, 3, W)."""
        for index, route in enumerate(self.routes):
            for wall in route:
                turn = np.eye(3) - 2 * np.outer(walls.normals[wall], walls.normals[wall])
                self.by_point[index] = turn @ self.by_point[index]
                self.by_offset[index] = turn @ self.by_offset[index]
                self.by_offset[index, :, wall] += 2 * walls.normals[wall]
        self.variances_m2 = np.array([np.sum(walls.sigmas_m[[*r]] ** 2) for r in self.routes])
        """The sum over each route's walls, (K,)."""

    def images_m(self, point_m: np.ndarray, shifts_m: np.ndarray | float = 0.0) -> np.ndarray:
        """(K, 3), with the walls moved into the room by ``shifts_m`` (W,)."""
        return self.by_point @ point_m + self.by_offset @ (self.walls.offsets_m + shifts_m)

    def seen(self, point_m: np.ndarray, among: range | None = None) -> list[int]:
        """The indices of the routes that lead from this point to the panel."""
        x, y, z = point_m.tolist()
        return [
            index
            for index in among or range(len(self.table))
            if seen_image(self.planes, self.table[index], self.centre_m, x, y, z)[0]
        ]


def bounces_m(walls: Walls, route: Route, point_m: np.ndarray, centre_m: np.ndarray) -> np.ndarray:
    """Where the ray from a point to the panel meets each wall of its route, (bounces, 3)."""
    images_m, found_m = [point_m], [centre_m]
    for wall in route:
        plane = np.append(walls.normals[wall], walls.offsets_m[wall])
        images_m.append(np.array(mirrored(plane, *images_m[-1].tolist())))
    for wall, image_m in zip(route[::-1], images_m[::-1], strict=False):
        near_m, far_m = walls.clearances_m(np.array([found_m[-1], image_m]))[:, wall].tolist()
        share = min(max(near_m / (near_m - far_m or 1.0), 0), 1)
        found_m.append(found_m[-1] + share * (image_m - found_m[-1]))
    return np.reshape(found_m[:0:-1], (-1, 3))
