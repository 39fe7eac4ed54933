"""How well a place of the user explains the paths that were found, compiled.

Each path is either one of the user's images, or a stray. The score is the log-likelihood ratio of
the likeliest such association against all of them being strays, as in multi-target tracking.
"""

import math
from typing import NamedTuple

import numpy as np

from nfirs_blocks.compiled import kernel
from nfirs_blocks.estimators.thresholds import FAIR_SHARE, MINOR_SHARE, RIVAL_DEVIATIONS, RIVAL_NATS
from nfirs_blocks.estimators.wall_priors import (
    BOUNCE_CHANCE,
    SHADOW_CHANCE,
    STRAY_DENSITY,
    STRAYS_SPAN_M,
    WRONG_WALL_CHANCE,
    WRONG_WALL_M,
)
from nfirs_blocks.model.mirrors import bent_variance_m2, clearance_m, mirrored, seen_image

ACROSS, UP, BEND, DELAY, SHARE = range(5)
"""The columns of ``Arrivals.values``. The first four are also those of its ``variances``."""
SCORE, X, Y, Z, OFFSET_M, BLUR_M, BEHIND, MOVED, SHIFT_M = range(9)
"""The columns of a candidate. ``BEHIND`` is the wall that it is behind, or −1. It takes the wall
``MOVED`` to be ``SHIFT_M`` farther into the room than stated."""

_BEND_DEGREES = 7
_SIDES = 4  # places to each side of a bent path, out to two deviations


class Arrivals(NamedTuple):
    """The paths as seen from the panel's centre, strongest first."""

    values: np.ndarray
    """Two direction cosines, 1 / reach, the delay in metres, and the share of the power, (L, 5)."""
    variances: np.ndarray
    """(L, 4)."""
    period_m: float
    wavelength_m: float


class Room(NamedTuple):
    """What the kernels need of ``Mirrors``."""

    planes: np.ndarray
    slack_m: np.ndarray
    routes: np.ndarray
    variances_m2: np.ndarray
    centre_m: np.ndarray


@kernel
def wrapped_m(length_m: float, period_m: float) -> float:
    return length_m - period_m * np.rint(length_m / period_m) if period_m < math.inf else length_m


@kernel
def _match_nats(
    arrivals: Arrivals, path: int, image: np.ndarray, across_m2: float, along_m2: float
) -> float:
    """For an image that has the first four columns of the paths, and these variances of its own."""
    own, variances = arrivals.values[path], arrivals.variances[path]
    nats, volume = 0.0, STRAY_DENSITY**2
    for axis in (ACROSS, UP):
        variance = variances[axis] + across_m2 * image[BEND] ** 2
        nats -= (own[axis] - image[axis]) ** 2 / (2 * variance)
        volume *= 2 * math.pi * variance
    if nats < -30:
        return nats
    variance = variances[DELAY] + along_m2
    nats -= wrapped_m(own[DELAY] - image[DELAY], arrivals.period_m) ** 2 / (2 * variance)
    volume *= min(2 * math.pi * variance, STRAYS_SPAN_M**2)
    # A curvature is fragile, so its error has the wide tails of Student's t.
    square = (own[BEND] - image[BEND]) ** 2 / (variances[BEND] + along_m2 * image[BEND] ** 4)
    nats -= (_BEND_DEGREES + 1) / 2 * math.log1p(square / _BEND_DEGREES)
    # Strays are weak, so there is more to gain from explaining a strong path.
    return nats - math.log(volume) / 2 + own[SHARE] / MINOR_SHARE


@kernel
def explain(room: Room, arrivals: Arrivals, candidate: np.ndarray, matches: np.ndarray) -> float:
    """The score of a candidate. ``matches`` (L, 2) gets each path's route or −1, and whether it is
    bent."""
    images, (cx, cy, cz) = np.zeros((len(room.routes), 5)), room.centre_m
    planes = room.planes.copy()
    planes[int(candidate[MOVED]), 3] += candidate[SHIFT_M]
    for index in range(len(images)):
        route = room.routes[index]
        is_seen, x, y, z = seen_image(
            planes, route, room.centre_m, candidate[X], candidate[Y], candidate[Z]
        )
        reach_m = math.sqrt((x - cx) ** 2 + (y - cy) ** 2 + (z - cz) ** 2)
        image = images[index]
        image[ACROSS], image[UP], image[BEND] = (y - cy) / reach_m, (z - cz) / reach_m, 1 / reach_m
        image[DELAY] = math.sqrt(x * x + y * y + z * z) + candidate[OFFSET_M]
        image[-1] = is_seen * BOUNCE_CHANCE ** (int(route[0] >= 0) + int(route[1] >= 0))
    total, is_in_sight = 0.0, False
    for path in range(len(matches)):
        own, best, matches[path, 0], matches[path, 1] = arrivals.values[path], 0.0, -1, 0
        for index in range(len(images)):
            image, blur_m2 = images[index], candidate[BLUR_M] ** 2 + 4 * room.variances_m2[index]
            # A line of sight that is weak has been bent.
            for is_bent in range(int(not index and own[SHARE] < FAIR_SHARE), 2 if image[-1] else 0):
                across_m2 = bent_variance_m2(arrivals.wavelength_m, 1 / image[BEND]) * is_bent
                along_m2 = arrivals.wavelength_m**2 * is_bent
                nats = _match_nats(arrivals, path, image, blur_m2 + across_m2, blur_m2 + along_m2)
                if nats > best:
                    nats += math.log(image[-1] * (SHADOW_CHANCE if is_bent else 1 - SHADOW_CHANCE))
                if nats > best:
                    best, matches[path, 0], matches[path, 1] = nats, index, is_bent
        if matches[path, 0] >= 0:
            images[matches[path, 0], -1] = 0
            is_in_sight = is_in_sight or not (matches[path, 0] or matches[path, 1])
        elif own[SHARE] > MINOR_SHARE:  # not even a stray can come before the line of sight
            lead_m = wrapped_m(images[0, DELAY] - own[DELAY], arrivals.period_m)
            variance = arrivals.variances[path, DELAY] + candidate[BLUR_M] ** 2
            is_early = RIVAL_DEVIATIONS * math.sqrt(variance) < lead_m < arrivals.period_m / 4
            best -= own[SHARE] / MINOR_SHARE + RIVAL_NATS if is_early else 0.0
        total += best
    return total + math.log(1 - SHADOW_CHANCE if is_in_sight else SHADOW_CHANCE)


@kernel
def _folded(
    room: Room, route: np.ndarray, image_m: np.ndarray, blur_m: float, row: np.ndarray
) -> bool:
    """Whether an image can have come by a route. Its place then goes into the ``row``, with the log
    of its prior as the score. It may be behind one wall, which must then be wrong."""
    x, y, z = image_m[0], image_m[1], image_m[2]
    for side in (1, 0):
        if route[side] >= 0:
            x, y, z = mirrored(room.planes[route[side]], x, y, z)
    row[X], row[Y], row[Z], row[BLUR_M], row[BEHIND], row[SCORE] = x, y, z, blur_m, -1, 0
    for wall in range(len(room.planes)):
        depth_m = -clearance_m(room.planes[wall], x, y, z)
        if depth_m > room.slack_m[wall] + RIVAL_DEVIATIONS * blur_m:
            if row[BEHIND] >= 0:
                return False
            # That a wall is not there at all is far rarer than that it is misplaced.
            misplaced = math.exp(-((depth_m / WRONG_WALL_M) ** 2) / 2)
            row[BEHIND] = wall
            row[SCORE] = math.log(WRONG_WALL_CHANCE * (misplaced + WRONG_WALL_CHANCE))
    return x > room.centre_m[0] and seen_image(room.planes, route, room.centre_m, x, y, z)[0]


@kernel
def candidates_along(
    room: Room, arrivals: Arrivals, anchor: int, reaches_m: np.ndarray, step_share: float
) -> np.ndarray:
    """Each place (C, 9) of which one path may be an image, at one of these reaches.

    A weak path that comes straight from the room is bent, so the user is sought to both its sides.
    """
    own, variances = arrivals.values[anchor], arrivals.variances[anchor]
    found, count = np.zeros((len(reaches_m) * (len(room.routes) + 2 * _SIDES), SHIFT_M + 1)), 0
    matches, image_m = np.empty((len(arrivals.values), 2), np.int64), np.empty(3)
    for reach_m in reaches_m:
        blur_m = reach_m * math.sqrt(step_share**2 / 12 + variances[ACROSS] + variances[UP])
        step = 2 / _SIDES * math.sqrt(bent_variance_m2(arrivals.wavelength_m, reach_m)) / reach_m
        for index in range(len(room.routes)):
            sides = _SIDES if not index and own[SHARE] < FAIR_SHARE else 0
            for side in range(-sides, sides + 1):
                across, row = own[ACROSS] + side * step, found[count]
                towards = math.sqrt(max(1 - across**2 - own[UP] ** 2, 0.0)), across, own[UP]
                for axis in range(3):
                    image_m[axis] = room.centre_m[axis] + reach_m * towards[axis]
                its_blur_m = math.hypot(blur_m, reach_m * step / 3) if sides else blur_m
                if _folded(room, room.routes[index], image_m, its_blur_m, row):
                    range_m = math.hypot(math.hypot(image_m[0], image_m[1]), image_m[2])
                    row[OFFSET_M] = wrapped_m(own[DELAY] - range_m, arrivals.period_m)
                    row[SCORE] += explain(room, arrivals, row, matches) - math.log(1 + sides)
                    count += 1
    return found[:count]
