"""Levenberg-Marquardt over path coordinates, with the gains solved out at every step."""

import numpy as np

from nfirs_blocks.compiled import kernel
from nfirs_blocks.model.algebra_kernels import cholesky, congruence, solve_factored
from nfirs_blocks.model.coordinate_kernels import COS_ELEVATION, CURVATURE, DELAY_M, SIN_AZIMUTH
from nfirs_blocks.model.jacobian_kernels import (
    FREE,
    Factors,
    energy,
    path_factors,
    project,
    sounding_gram,
    subtract_paths,
    tie_delays,
)
from nfirs_blocks.model.sensing import Sensing

_DEPENDENT_BELOW = 1e-11
# The cost is a difference of energies, so it is only good to this share of the tensor's.
_COST_ROUNDING = 1e-14
# While the cost is above this share of it, single precision serves for the responses.
_ROUGH_ABOVE = 1e-5
# A step that promises up to this many times the tolerance is too short to go wrong. It is taken
# without a new evaluation, so residual and factors lag it by about a noise variance.
_UNCHECKED_STEP = 60

Local = tuple[float, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]


@kernel
def _linearise(factors: Factors, packed: np.ndarray) -> Local:
    """Energy explained, best gains, each path's worth (L, 2), Hessian and gradient (5L), and how
    each coordinate's column pulls on each gain (L, 5L and more)."""
    gram, products = sounding_gram(factors), project(factors, packed)
    count = len(gram) // 6
    size = 5 * count
    overlaps = np.empty((count, count), np.complex128)
    right = np.zeros((count, size + 1 + count), np.complex128)
    for a in range(count):
        for b in range(count):
            overlaps[a, b] = gram[6 * a, 6 * b]
        for j in range(size):
            right[a, j] = gram[6 * a, j + j // 5 + 1]
        right[a, size], right[a, size + 1 + a] = products[6 * a], 1
    solved = solve_factored(cholesky(overlaps, _DEPENDENT_BELOW), right)
    gains, worth, explained = np.empty(count, np.complex128), np.zeros((count, 2)), 0.0
    for a in range(count):
        gains[a] = solved[a, size]
        explained += (gains[a].conjugate() * products[6 * a]).real
        spread = solved[a, size + 1 + a].real
        if spread > 0:
            worth[a, 0] = (gains[a].conjugate() * gains[a]).real / spread
            worth[a, 1] = 1 / (spread * overlaps[a, a].real)
    hessian, gradient = np.empty((size, size)), np.empty(size)
    for i in range(size):
        row, gain = i + i // 5 + 1, gains[i // 5].conjugate()
        slope = products[row]
        for a in range(count):
            slope -= gram[row, 6 * a] * gains[a]
        gradient[i] = (gain * slope).real
        for j in range(i + 1):
            value = gram[row, j + j // 5 + 1]
            for a in range(count):
                value -= gram[row, 6 * a] * solved[a, j]
            hessian[i, j] = hessian[j, i] = (gain * gains[j // 5] * value).real
        if hessian[i, i] <= _DEPENDENT_BELOW * (gain * gains[i // 5] * gram[row, row]).real:
            hessian[i, i] = 0  # the gains can stand in for this coordinate, so it is held
    return explained, gains, worth, hessian, gradient, solved


@kernel
def _room(coordinates: np.ndarray, limits: np.ndarray, delay_mode: int) -> np.ndarray:
    """How far each unknown may go down and up, (2, 5L)."""
    room = np.empty((2, coordinates.size))
    for i in range(coordinates.size):
        value, column = coordinates[i // 5, i % 5], i % 5
        for side in range(2):
            room[side, i] = limits[side, column] - value
            if column == CURVATURE and delay_mode != FREE:
                room[side, i] = 1 / limits[1 - side, column] - 1 / value
    return room


@kernel
def _boxed_step(
    hessian: np.ndarray, gradient: np.ndarray, room: np.ndarray, damping: float
) -> np.ndarray:
    """The damped Newton step. Whatever would leave its box is held at the wall, one by one."""
    size = len(gradient)
    system, right, step = hessian.copy(), gradient.copy().reshape(size, 1), np.zeros(size)
    for i in range(size):
        system[i, i] *= (1 + damping) * (room[1, i] > room[0, i])
    while True:
        free = solve_factored(cholesky(system, _DEPENDENT_BELOW), right)
        first, first_share, wall = -1, 1.0, 0.0
        for i in range(size):
            allowed = room[1, i] if free[i, 0] > 0 else room[0, i]
            if free[i, 0] and allowed / free[i, 0] < first_share:
                first, first_share, wall = i, allowed / free[i, 0], allowed
        if first < 0:
            for i in range(size):
                step[i] += free[i, 0]
            return step
        step[first], system[first, first] = wall, 0
        for i in range(size):
            right[i, 0] -= hessian[i, first] * wall


@kernel
def _advance(
    coordinates: np.ndarray, step: np.ndarray, limits: np.ndarray, delay_mode: int
) -> np.ndarray:
    moved = coordinates.copy()
    for path in range(len(moved)):
        for column in range(5):
            moved[path, column] += step[5 * path + column]
        # The phase is linear in sin θ·sin φ, so the step goes straight in that, unless on a wall.
        up, rise, turned = (
            coordinates[path, COS_ELEVATION],
            step[5 * path],
            moved[path, SIN_AZIMUTH],
        )
        if rise and limits[0, SIN_AZIMUTH] + 1e-12 < turned < limits[1, SIN_AZIMUTH] - 1e-12:
            across = turned * (1 - up * up) - up * rise * coordinates[path, SIN_AZIMUTH]
            moved[path, SIN_AZIMUTH] = across / np.sqrt((1 - up * up) * (1 - (up + rise) ** 2))
        if delay_mode != FREE:
            farther_m = step[5 * path + CURVATURE]
            moved[path, CURVATURE] = 1 / (1 / coordinates[path, CURVATURE] + farther_m)
            moved[path, DELAY_M] = coordinates[path, DELAY_M] + farther_m + step[DELAY_M]
        for column in range(5):
            moved[path, column] = min(
                max(moved[path, column], limits[0, column]), limits[1, column]
            )
    return moved


@kernel
def _pulled_gains(
    gains: np.ndarray, pulls: np.ndarray, ties: np.ndarray, step: np.ndarray
) -> np.ndarray:
    """The best gains after a short step. They mostly turn, so the change goes in the exponent.

    There are none if any would change too much to trust that.
    """
    changes = np.zeros(len(gains), np.complex128)
    for j in range(len(step)):
        moved = 0.0
        for i in range(len(step)):
            moved += step[i] * ties[i, j]
        for path in range(len(gains)):
            changes[path] -= pulls[path, j] * gains[j // 5] * moved
    for path in range(len(gains)):
        exponent = changes[path] / gains[path]
        if not (abs(exponent.real) < 0.05 and abs(exponent.imag) < 0.5):
            return gains[:0]
        changes[path] = gains[path] * np.exp(exponent)
    return changes


@kernel
def _swap_rows(rows: np.ndarray, first: int, count: int) -> None:
    """Exchange ``count`` rows from ``first`` on with the ``count`` before them."""
    for i in range(first, first + count):
        for j in range(rows.shape[1]):
            rows[i, j], rows[i - count, j] = rows[i - count, j], rows[i, j]


@kernel
def _swap_with_earlier(
    path: int, coordinates: np.ndarray, gains: np.ndarray, worth: np.ndarray, factors: Factors
) -> None:
    slot, frame, pilot = factors
    gains[path], gains[path - 1] = gains[path - 1], gains[path]
    _swap_rows(coordinates, path, 1)
    _swap_rows(worth, path, 1)
    _swap_rows(pilot, 2 * path, 2)
    for band in range(len(slot)):
        _swap_rows(slot[band], 4 * path, 4)
        _swap_rows(frame[band], 2 * path, 2)


@kernel
def refine(
    sensing: Sensing,
    packed: np.ndarray,
    coordinates: np.ndarray,
    limits: np.ndarray,
    delay_mode: int,
    share_of_cost: float,
    share_of_fit: float,
    max_steps: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float, np.ndarray, Factors]:
    """Descend from coordinates (L, 5) inside limits (2, 5) to the nearest least squares.

    It stops when a step promises less than these shares of the cost and of the energy explained.
    Returns the fields of ``Fit``, with the strongest path first.
    """
    total = energy(packed)
    rounding = _COST_ROUNDING * total
    coordinates = _advance(coordinates, np.zeros(coordinates.size), limits, FREE)  # into the box
    factors, is_rough = path_factors(sensing, coordinates, True), True
    explained, gains, worth, hessian, gradient, pulls = _linearise(factors, packed)
    damping, last = 0.0, gains[:0]
    for _ in range(max_steps):
        if is_rough and total - explained < _ROUGH_ABOVE * total and not share_of_fit:
            factors, is_rough = path_factors(sensing, coordinates, False), False
            explained, gains, worth, hessian, gradient, pulls = _linearise(factors, packed)
        ties = tie_delays(coordinates, delay_mode, 5)
        curve, slope = congruence(ties, hessian), np.zeros(len(ties))
        for i in range(len(ties)):
            for j in range(len(ties)):
                slope[i] += ties[i, j] * gradient[j]
        step = _boxed_step(curve, slope, _room(coordinates, limits, delay_mode), damping)
        promised = 0.0
        for i in range(len(step)):
            promised += 2 * step[i] * slope[i]
            for j in range(len(step)):
                promised -= step[i] * curve[i, j] * step[j]
        enough = share_of_cost * max(total - explained, rounding) + share_of_fit * explained
        if not abs(promised) > enough:
            break
        if promised > 0:
            trial = _advance(coordinates, step, limits, delay_mode)
            is_sure = promised < min(_UNCHECKED_STEP * enough, 0.005 * worth[:, 0].min())
            for path in range(len(trial)):  # towards the poles, even short steps are curved
                is_sure = is_sure and abs(trial[path, COS_ELEVATION]) < 0.9
            if is_sure and share_of_cost and not damping:
                last = _pulled_gains(gains, pulls, ties, step)
                if len(last):
                    coordinates = trial
                    break
            trial_factors = path_factors(sensing, trial, is_rough)
            local = _linearise(trial_factors, packed)
            gained = local[0] - explained
            if gained > -rounding:
                coordinates, factors = trial, trial_factors
                explained, gains, worth, hessian, gradient, pulls = local
            if gained + rounding > 0.25 * promised:
                damping *= 0.2
                continue
        damping = max(8 * damping, 0.02)
    residual = subtract_paths(packed, factors, gains)
    gains = last if len(last) else gains
    for path in range(1, len(gains)):
        while path and abs(gains[path]) > abs(gains[path - 1]):
            _swap_with_earlier(path, coordinates, gains, worth, factors)
            path -= 1
    return coordinates, gains, residual, energy(residual), worth, factors
