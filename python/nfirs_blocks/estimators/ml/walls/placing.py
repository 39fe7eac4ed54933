"""From paths with free delays to the one point that they come from, and its rivals."""

import math
from typing import NamedTuple

import numpy as np

from nfirs_blocks.estimators.false_alarm import price
from nfirs_blocks.estimators.ml.walls import faint_images
from nfirs_blocks.estimators.ml.walls.candidates import (
    Clock,
    arrivals_of,
    candidates_of,
    images_of,
    matches_of,
    room_of,
    shifts_of,
    with_moved_walls,
)
from nfirs_blocks.estimators.ml.walls.explaining import BEHIND, BLUR_M, OFFSET_M, SCORE, X, Z
from nfirs_blocks.estimators.ml.walls.image_fit import STRAY, ImageFit, Images, at_images
from nfirs_blocks.estimators.ml.walls.ties import (
    COMMON_DELAY,
    FIRST_WALL,
    PLACE,
    Case,
    chances,
    covering_weights,
)
from nfirs_blocks.estimators.placement import Placement, WrongWall
from nfirs_blocks.estimators.search_box import beyond
from nfirs_blocks.estimators.solution import Solution
from nfirs_blocks.estimators.thresholds import (
    KNOWN_RANGE_SHARE,
    MOST_RIVAL_CHANCE,
    RIVAL_DEVIATIONS,
)
from nfirs_blocks.estimators.wall_priors import SHADOW_CHANCE, WRONG_WALL_CHANCE, WRONG_WALL_M
from nfirs_blocks.model.coordinates import rows_at
from nfirs_blocks.model.mirrors import Mirrors
from nfirs_blocks.scenario.scenario import Scenario

_MOST_RIVALS = 8


class Placed(NamedTuple):
    placement: Placement
    rows: np.ndarray
    """Of all paths, with free delays."""
    is_image: np.ndarray
    evidence: float
    """Of all images together, less the price of each gain but the first, in nats."""


def placed(
    solution: Solution,
    mirrors: Mirrors,
    clock: Clock,
    boxes: np.ndarray,
    aberrations: np.ndarray,
    is_found: np.ndarray,
) -> Placed | None:
    """None if the walls add nothing to what the first arrival says, or place nobody.

    ``boxes`` are those of ``search_boxes``, and ``aberrations`` as in ``Images``. A path that
    ``is_found`` stands out by itself. The others count as faint images do.
    """
    room, arrivals = room_of(mirrors), arrivals_of(solution, clock)
    candidates = candidates_of(solution, room, arrivals, clock, boxes[0])
    if not len(candidates):
        return None
    candidates = with_moved_walls(room, arrivals, candidates)
    if faint_images.can_predict(solution):
        faint_images.add_evidence(solution, mirrors, candidates)
    best = candidates[candidates[:, SCORE].argmax()]
    if best[BEHIND] >= 0:
        return None
    matches = matches_of(room, arrivals, best)[1]
    images = _images(solution, mirrors, best, matches, aberrations)
    is_found = np.pad(is_found, (0, len(images.rows) - len(is_found)))
    if not _places_user(solution, mirrors, images, is_found, np.ones_like(is_found)):
        return None
    start = np.array(
        [*best[X : Z + 1], best[OFFSET_M] * clock.has_delays, *shifts_of(mirrors, best)]
    )
    fit = ImageFit(solution, mirrors, clock, boxes[1], images, start)
    is_settled = fit.run()
    # A faint image has helped, but is a path of the answer only if it stands out.
    is_kept = is_found | (fit.evidence > price(2)) & (images.routes != STRAY)
    if not is_settled or not _places_user(solution, mirrors, images, is_found, is_kept):
        return None
    case = fit.cases[0]
    position_m = case.values[PLACE]
    if beyond(rows_at(position_m[None]), boxes[0]).item():
        return None
    covariance_m2 = _covering_m2(fit, clock)
    if _is_in_sight(images):
        position_m, covariance_m2 = _with_any_shadow(solution, mirrors, fit, covariance_m2)
    rivals = _rivals(candidates, position_m, covariance_m2)
    # Along a line of sight, the rivals are only the tails of one range's distribution.
    weights = (chances if _is_in_sight(images) else covering_weights)(rivals[:, SCORE])[1:]
    misses_m = rivals[1:, X : Z + 1] - position_m
    is_image = is_kept & (images.routes != STRAY)
    placement = Placement(
        position_m,
        covariance_m2 + misses_m.T * weights @ misses_m,
        _is_in_sight(images),
        float(case.values[COMMON_DELAY]) if case.has_offset else None,
        [mirrors.routes[route] for route in images.routes[is_image]],
        images.rows[is_image],
        _wrong_walls(fit.cases),
        _rival_warning(solution.model.scenario, rivals, _is_in_sight(images)),
    )
    evidence = price(2) + np.maximum(fit.evidence[is_image] - price(2), 0).sum()
    return Placed(placement, images.rows[is_kept], is_image[is_kept], float(evidence))


def _images(
    solution: Solution,
    mirrors: Mirrors,
    candidate: np.ndarray,
    matches: np.ndarray,
    aberrations: np.ndarray,
) -> Images:
    (routes, is_bent), rows = matches.T, solution.fit.coordinates.copy()
    is_tied = routes != STRAY
    images_m = images_of(mirrors, candidate)[routes[is_tied]]
    rows[is_tied] = at_images(rows[is_tied], images_m, mirrors.centre_m)
    if faint_images.can_predict(solution):
        more, its_rows = faint_images.faint_images(solution, mirrors, candidate, routes.tolist())
        rows, routes = np.vstack([rows, its_rows]), np.append(routes, more).astype(int)
        aberrations = np.concatenate([aberrations, np.zeros((len(more), 3, 3))])
        is_bent = np.append(is_bent, np.equal(more, 0))
    images = Images(rows, aberrations, routes.copy(), is_bent.astype(bool))
    # A pillar or a person also stands in the way over floor and ceiling.
    if not _is_in_sight(images):
        images.is_bent[~_meets_upright_wall(solution, mirrors, routes)] = True
    return images


def _is_in_sight(images: Images) -> bool:
    return bool(np.any((images.routes == 0) & ~images.is_bent))


def _meets_upright_wall(solution: Solution, mirrors: Mirrors, routes: np.ndarray) -> np.ndarray:
    rise = mirrors.walls.normals @ solution.model.scenario.irs.pose.rotation[2]
    is_upright = (np.abs(rise) < math.sqrt(0.5)).tolist()
    return np.array(
        [r != STRAY and any(is_upright[wall] for wall in mirrors.routes[r]) for r in routes], bool
    )


def _places_user(
    solution: Solution,
    mirrors: Mirrors,
    images: Images,
    is_found: np.ndarray,
    stands_out: np.ndarray,
) -> bool:
    """Without a line of sight, it takes a sharp reflection that the search has found, or two faint
    ones that stand out. Floor and ceiling will not do, as they cannot tell a user from their image
    in some other wall."""
    if _is_in_sight(images):
        return np.count_nonzero(images.routes != STRAY) > 1
    is_sure = _meets_upright_wall(solution, mirrors, images.routes) & ~images.is_bent & stands_out
    return bool(is_sure[is_found].any() or is_sure.sum() > 1)


def _covering_m2(fit: ImageFit, clock: Clock) -> np.ndarray:
    """The best case's covariance, and what each other case has beyond that. Where no calibration
    rules a cable out, it covers any that the walls cannot."""
    best, cases = fit.cases[0], list(fit.cases)
    weights = covering_weights(np.array([case.log_weight for case in cases])).tolist()
    for number, case in enumerate(cases):
        if clock.covers_cable and case.wrong_walls == best.wrong_walls and case.has_offset:
            weights[number] = 1.0
    if grazing := fit.with_grazing_sight():
        cases.append(grazing)
        weights.append(chances(np.array([best.log_weight, grazing.log_weight]))[1])
    own_m2 = best.covariance[PLACE, PLACE]
    misses_m = np.array([case.values[PLACE] for case in cases]) - best.values[PLACE]
    others_m2 = np.array([case.covariance[PLACE, PLACE] for case in cases])
    excesses_m2, axes = np.linalg.eigh(
        others_m2 + misses_m[:, :, None] * misses_m[:, None] - own_m2
    )
    return own_m2 + np.einsum("c,cik,ck,cjk->ij", weights, axes, excesses_m2.clip(0), axes)


def _with_any_shadow(
    solution: Solution, mirrors: Mirrors, fit: ImageFit, covariance_m2: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The place and its covariance, as a mixture with the case of a shadow. That counts only as far
    as the data speak for it, or it would widen the bars wherever no side wall is heard."""
    routes, clear = fit.images.routes, fit.cases[0]
    towards = clear.values[PLACE] - mirrors.centre_m
    aside = np.cross(solution.model.scenario.irs.pose.rotation[2], towards)
    is_sideways = (mirrors.walls.normals @ aside) ** 2 > (aside @ aside) / 2
    is_straight = [r != STRAY and not is_sideways[[*mirrors.routes[r]]].any() for r in routes]
    shadowed = fit.with_shadowed_sight(np.array(is_straight))
    odds = SHADOW_CHANCE * max(math.expm1(min(shadowed.log_weight - clear.log_weight, 50)), 0)
    chance, step_m = odds / (1 + odds), (shadowed.values - clear.values)[PLACE]
    wider_m2 = (shadowed.covariance - clear.covariance)[PLACE, PLACE]
    wider_m2 = wider_m2 + (1 - chance) * np.outer(step_m, step_m)
    return clear.values[PLACE] + chance * step_m, covariance_m2 + chance * wider_m2


def _rivals(
    candidates: np.ndarray, position_m: np.ndarray, covariance_m2: np.ndarray
) -> np.ndarray:
    """The best candidate, from which the fit set out, and then the best at each other place."""
    left = candidates[np.argsort(-candidates[:, SCORE])]
    left = left[left[:, SCORE] > left[0, SCORE] - 2 * price(1)]
    misses_m = left[:, X : Z + 1] - position_m
    spreads = covariance_m2 + left[:, BLUR_M, None, None] ** 2 * np.eye(3)
    squares = np.sum(misses_m * np.linalg.solve(spreads, misses_m[..., None])[..., 0], axis=1)
    peaks, left = [left[0]], left[squares > RIVAL_DEVIATIONS**2]
    while len(peaks) <= _MOST_RIVALS:
        apart_m = np.linalg.norm(left[:, X : Z + 1] - peaks[-1][X : Z + 1], axis=1)
        left = left[apart_m > RIVAL_DEVIATIONS * np.hypot(left[:, BLUR_M], peaks[-1][BLUR_M])]
        if not len(left):
            break
        peaks.append(left[0])
    return np.array(peaks)


def _rival_warning(scenario: Scenario, rivals: np.ndarray, is_in_sight: bool) -> str | None:
    """A rival that is near, or on the same line of sight, only widens the error bars."""
    places_m = rivals[:, X : Z + 1] - scenario.irs.layout.centre_m
    if is_in_sight:
        places_m /= np.linalg.norm(places_m, axis=1, keepdims=True)
    apart = np.linalg.norm(places_m - places_m[0], axis=1) / np.linalg.norm(places_m[0])
    is_elsewhere = apart > KNOWN_RANGE_SHARE
    if chances(rivals[:, SCORE]) @ is_elsewhere < MOST_RIVAL_CHANCE:
        return None
    x, y, z = scenario.irs.pose.to_room(rivals[is_elsewhere.argmax(), X : Z + 1]).tolist()
    return (
        f"the reflections fit a user at {x:.2f}, {y:.2f}, {z:.2f} m about as well: state more "
        "walls, or narrow search"
    )


def _wrong_walls(cases: list[Case]) -> tuple[WrongWall, ...]:
    """Only if it is all but certain that one is wrong. A much smaller shift than that of a
    misplaced wall is more likely a door in it, and a much larger one a piece of furniture."""
    weights = chances(np.array([case.log_weight for case in cases]))
    if weights @ [not case.wrong_walls for case in cases] > WRONG_WALL_CHANCE**2:
        return ()
    found = []
    for wall in dict.fromkeys(wall for case in cases for wall in case.wrong_walls):
        is_wrong = [wall in case.wrong_walls for case in cases]
        shift_m = float(cases[is_wrong.index(True)].values[FIRST_WALL + wall])
        found.append(WrongWall(wall, shift_m, float(weights @ is_wrong)))
    return tuple(
        wrong
        for wrong in found
        if wrong.chance > MOST_RIVAL_CHANCE / 2
        and 1 / 3 < abs(wrong.shift_m) / WRONG_WALL_M < 5 / 3
    )
