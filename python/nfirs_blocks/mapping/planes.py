"""The planes that many echoes agree on.

An echo and its user give one plane, their perpendicular bisector. Each such plane is tried against
all echoes, and the one with most support is fitted and taken out, as in sequential RANSAC.
"""

import numpy as np

from nfirs_blocks.limits import MAX_WALLS
from nfirs_blocks.mapping.adjustment import Plane, adjusted
from nfirs_blocks.mapping.sightings import Sightings
from nfirs_blocks.model.mirrors import Mirrors, bounces_m
from nfirs_blocks.scenario.walls import Walls

FEWEST_ECHOES, LEAST_WALK_M = 5, 0.8
"""From one spot, any echo would pass for a wall: that of an edge, or of two bounces."""

_GATE = 11.3  # squared deviations; 99% of a χ² with three degrees of freedom
# A plane from one echo is tilted by a degree or so, which shows across a walk. A fitted one is not.
_SEED_BLUR_M, _BLUR_M = 0.15, 0.03
_DEEPEST_FURNITURE_M = 1.0
_MOST_SEEDS = 300


def find_planes(sightings: Sightings, centre_m: np.ndarray) -> list[Plane]:
    """The best supported first."""
    seeds = np.argsort(sightings.sigmas_m[:, 0])[:_MOST_SEEDS]
    users_m, echoes_m = sightings.users_m[sightings.steps[seeds]], sightings.echoes_m[seeds]
    normals = users_m - echoes_m
    normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-12
    offsets_m = np.sum(normals * (users_m + echoes_m), axis=1) / 2
    support = np.maximum(1 - _squares(sightings, normals, offsets_m, _SEED_BLUR_M) / _GATE, 0)
    planes, is_free = list[Plane](), np.ones(len(sightings.steps), bool)
    is_untried = np.ones(len(seeds), bool)
    while len(planes) < MAX_WALLS and (is_untried := is_untried & is_free[seeds]).any():
        seed = int(np.argmax(support @ is_free * is_untried))
        echoes = np.flatnonzero(support[seed] * is_free)
        if len(echoes) < FEWEST_ECHOES:
            break
        is_untried[seed] = False
        plane = _fitted(sightings, Plane(normals[seed], offsets_m[seed], echoes), is_free)
        if plane and _could_be_a_wall(sightings, plane, centre_m):
            planes.append(plane)
            is_free[plane.echoes] = False
            is_free &= ~_is_bounced_twice(sightings, planes, centre_m)
        else:
            is_untried &= support[seed, seeds] < 0.5
    for plane in planes[::-1]:
        others = [other for other in planes if other is not plane]
        is_twice = _is_bounced_twice(sightings, others, centre_m)[plane.echoes]
        is_hidden = _is_hidden(sightings, plane, others, centre_m)
        if np.mean(is_twice | is_hidden) > 0.5:
            planes = others
    return planes


def walls_of(planes: list[Plane]) -> Walls:
    normals = np.reshape([plane.normal for plane in planes], (-1, 3))
    return Walls(normals, np.array([plane.offset_m for plane in planes]), np.zeros(len(planes)))


def bounce_points_m(plane: Plane, users_m: np.ndarray, centre_m: np.ndarray) -> np.ndarray:
    """Where the echoes of users (n, 3) met it, (n, 3)."""
    walls = walls_of([plane])
    return np.array([bounces_m(walls, (0,), user_m, centre_m)[0] for user_m in users_m])


def span_m(points_m: np.ndarray) -> float:
    """The greatest distance between two of them."""
    return float(np.linalg.norm(points_m[:, None] - points_m, axis=2).max(initial=0))


def _squares(
    sightings: Sightings, normals: np.ndarray, offsets_m: np.ndarray, blur_m: float
) -> np.ndarray:
    turns = np.eye(3) - 2 * normals[:, :, None] * normals[:, None]
    return sightings.squares(turns, 2 * offsets_m[:, None] * normals, blur_m)


def _fitted(sightings: Sightings, plane: Plane, is_free: np.ndarray) -> Plane | None:
    """With the echoes that then agree, at most one of each step. None if those are too few."""
    for _ in range(3):
        (plane,) = adjusted(sightings, [plane], 0.0).planes
        (squares,) = _squares(sightings, plane.normal[None], np.array([plane.offset_m]), _BLUR_M)
        echoes = np.flatnonzero((squares < _GATE) & is_free)
        echoes = echoes[np.argsort(squares[echoes])]
        echoes = np.sort(echoes[np.unique(sightings.steps[echoes], return_index=True)[1]])
        if len(echoes) < FEWEST_ECHOES:
            return None
        if np.array_equal(echoes, plane.echoes):
            break
        plane = plane._replace(echoes=echoes)
    return plane


def _could_be_a_wall(sightings: Sightings, plane: Plane, centre_m: np.ndarray) -> bool:
    """It must be seen from a stretch of the walk, and have the panel and the walk on one side.
    A few steps may lie behind it, as a blocked user can be put at an image."""
    heights_m = sightings.users_m @ plane.normal - plane.offset_m
    is_whole = (
        np.mean(heights_m > 0) > 0.9 and centre_m @ plane.normal - plane.offset_m > _SEED_BLUR_M
    )
    return (
        bool(is_whole) and span_m(sightings.users_m[sightings.steps[plane.echoes]]) > LEAST_WALK_M
    )


def _is_bounced_twice(
    sightings: Sightings, planes: list[Plane], centre_m: np.ndarray
) -> np.ndarray:
    """Whether two of the planes explain each echo, (E,). The wall that the panel hangs on counts
    too, as that is never seen by itself."""
    behind = Plane(np.array([1.0, 0, 0]), 0.0, np.empty(0, int))
    mirrors = Mirrors(walls_of([*planes, behind]), centre_m)
    twice = slice(len(planes) + 2, None)
    shifts_m = mirrors.images_m(np.zeros(3))[twice]
    return (sightings.squares(mirrors.by_point[twice], shifts_m, _SEED_BLUR_M) < _GATE).any(axis=0)


def _is_hidden(
    sightings: Sightings, plane: Plane, others: list[Plane], centre_m: np.ndarray
) -> np.ndarray:
    """Whether each of its echoes would have met it far behind another plane."""
    points_m = bounce_points_m(plane, sightings.users_m[sightings.steps[plane.echoes]], centre_m)
    return (walls_of(others).clearances_m(points_m) < -_DEEPEST_FURNITURE_M).any(axis=1)
