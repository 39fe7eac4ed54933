"""Levenberg-Marquardt over path coordinates, with the gains solved out at every step.

``boxes`` (2, 2, 5) holds the lowest and highest coordinates of ``search``, then those that a path
outside it may take. A path has n = 5 coordinates here, or 6 with a Doppler shift.
"""

import numpy as np

from nfirs_blocks.compiled import kernel
from nfirs_blocks.kernels.algebra import cholesky, congruence, solve_factored
from nfirs_blocks.kernels.coordinates import is_tied, tie_delays
from nfirs_blocks.kernels.doppler import moving_equations
from nfirs_blocks.kernels.factors import Factors, first_factors, turning_factors
from nfirs_blocks.kernels.jacobian import energy, normal_equations, subtract_paths
from nfirs_blocks.kernels.parameters import (
    COORDINATES,
    COS_ELEVATION,
    CURVATURE,
    DELAY_M,
    DISTINCT_SHARE,
    DOPPLER_HZ,
    FRAME_VECTORS,
    FREE,
    IS_OUTSIDE,
    PILOT_VECTORS,
    SIN_AZIMUTH,
    SLOT_VECTORS,
    UNIQUE_ENERGY,
)
from nfirs_blocks.kernels.sensing import Sensing

# A pivot this far below its diagonal is rounding error: the unknown depends on the others.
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
def linearise(factors: Factors, weights: np.ndarray, packed: np.ndarray, count: int) -> Local:
    """Variable projection (Golub and Pereyra, 1973), with Kaufman's Jacobian.

    For the paths' tensors A, their derivatives times the gains D, and P = I − A(AᴴA)⁻¹Aᴴ:

        γ = (AᴴA)⁻¹Aᴴy,   gradient = Re(DᴴPy),   Hessian = Re(DᴴPD)

    Returns the energy explained, γ, ``Fit.separation``, Hessian and gradient (nL), and
    (AᴴA)⁻¹AᴴD at unit gains (L, nL and more), which is how each coordinate pulls on each gain.
    """
    if factors[0].shape[1] > SLOT_VECTORS * count:
        gram, products = moving_equations(factors, weights, packed)
    else:
        gram, products = normal_equations(factors, weights, packed)
    columns = len(gram) // count
    width = columns - 1
    size = width * count
    path_of, column_of = np.empty(size, np.int64), np.empty(size, np.int64)
    for j in range(size):
        path_of[j], column_of[j] = j // width, j + j // width + 1
    overlaps = np.empty((count, count), np.complex128)
    right = np.zeros((count, size + 1 + count), np.complex128)
    for a in range(count):
        for b in range(count):
            overlaps[a, b] = gram[columns * a, columns * b]
        for j in range(size):
            right[a, j] = gram[columns * a, column_of[j]]
        right[a, size], right[a, size + 1 + a] = products[columns * a], 1
    solved = solve_factored(cholesky(overlaps, _DEPENDENT_BELOW), right)
    gains, separation, explained = np.empty(count, np.complex128), np.zeros((count, 2)), 0.0
    for a in range(count):
        gains[a] = solved[a, size]
        explained += (gains[a].conjugate() * products[columns * a]).real
        spread = solved[a, size + 1 + a].real
        if spread > 0:
            separation[a, UNIQUE_ENERGY] = (gains[a].conjugate() * gains[a]).real / spread
            separation[a, DISTINCT_SHARE] = 1 / (spread * overlaps[a, a].real)
    hessian, gradient = np.empty((size, size)), np.empty(size)
    for i in range(size):
        row, gain = column_of[i], gains[path_of[i]].conjugate()
        slope = products[row]
        for a in range(count):
            slope -= gram[row, columns * a] * gains[a]
        gradient[i] = (gain * slope).real
        for j in range(i + 1):
            value = gram[row, column_of[j]]
            for a in range(count):
                value -= gram[row, columns * a] * solved[a, j]
            hessian[i, j] = hessian[j, i] = (gain * gains[path_of[j]] * value).real
        if hessian[i, i] <= _DEPENDENT_BELOW * (gain * gains[path_of[i]] * gram[row, row]).real:
            hessian[i, i] = 0  # the gains can stand in for this coordinate, so it is held
    return explained, gains, separation, hessian, gradient, solved


@kernel
def _room(coordinates: np.ndarray, boxes: np.ndarray, delay_mode: int, width: int) -> np.ndarray:
    """How far each unknown may go down and up, (2, nL)."""
    room = np.empty((2, width * len(coordinates)))
    for i in range(room.shape[1]):
        path, column = coordinates[i // width], i % width
        if column == DOPPLER_HZ:
            room[0, i], room[1, i] = -np.inf, np.inf
            continue
        limits = boxes[int(path[IS_OUTSIDE])]
        for side in range(2):
            room[side, i] = limits[side, column] - path[column]
            if column == CURVATURE and is_tied(path, delay_mode):
                room[side, i] = 1 / limits[1 - side, column] - 1 / path[column]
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
def _newton_step(
    hessian: np.ndarray,
    gradient: np.ndarray,
    coordinates: np.ndarray,
    boxes: np.ndarray,
    delay_mode: int,
    damping: float,
) -> tuple[np.ndarray, np.ndarray, float]:
    """The step in the delay mode's unknowns, their ties, and the energy that it promises."""
    width = len(gradient) // len(coordinates)
    ties = tie_delays(coordinates, delay_mode, width)
    curve, slope = congruence(ties, hessian), np.zeros(len(ties))
    for i in range(len(ties)):
        for j in range(len(ties)):
            slope[i] += ties[i, j] * gradient[j]
    step = _boxed_step(curve, slope, _room(coordinates, boxes, delay_mode, width), damping)
    promised = 0.0
    for i in range(len(step)):
        promised += 2 * step[i] * slope[i]
        for j in range(len(step)):
            promised -= step[i] * curve[i, j] * step[j]
    return step, ties, promised


@kernel
def _advance(
    coordinates: np.ndarray, step: np.ndarray, boxes: np.ndarray, delay_mode: int
) -> np.ndarray:
    moved, offset_m, has_offset = coordinates.copy(), 0.0, False
    width = len(step) // len(moved)
    for path in range(len(moved)):
        old, new, own = coordinates[path], moved[path], step[width * path :]
        limits = boxes[int(old[IS_OUTSIDE])]
        for column in range(width):
            new[column] += own[column]
        # The phase is linear in sin θ·sin φ, so the step goes straight in that, unless on a wall.
        up, rise, turned = old[COS_ELEVATION], own[COS_ELEVATION], new[SIN_AZIMUTH]
        if rise and limits[0, SIN_AZIMUTH] + 1e-12 < turned < limits[1, SIN_AZIMUTH] - 1e-12:
            across = turned * (1 - up * up) - up * rise * old[SIN_AZIMUTH]
            new[SIN_AZIMUTH] = across / np.sqrt((1 - up * up) * (1 - (up + rise) ** 2))
        if is_tied(old, delay_mode):
            if not has_offset:
                offset_m, has_offset = own[DELAY_M], True
            new[CURVATURE] = 1 / (1 / old[CURVATURE] + own[CURVATURE])
            new[DELAY_M] = old[DELAY_M] + own[CURVATURE] + offset_m
        for column in range(COORDINATES):
            new[column] = min(max(new[column], limits[0, column]), limits[1, column])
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
            changes[path] -= pulls[path, j] * gains[j * len(gains) // len(step)] * moved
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
    path: int, coordinates: np.ndarray, gains: np.ndarray, separation: np.ndarray, factors: Factors
) -> None:
    slot, frame, pilot = factors
    gains[path], gains[path - 1] = gains[path - 1], gains[path]
    _swap_rows(coordinates, path, 1)
    _swap_rows(separation, path, 1)
    for band in range(len(slot)):
        _swap_rows(slot[band], SLOT_VECTORS * path, SLOT_VECTORS)
        _swap_rows(frame[band], FRAME_VECTORS * path, FRAME_VECTORS)
        _swap_rows(pilot[band], PILOT_VECTORS * path, PILOT_VECTORS)


@kernel
def _released(coordinates: np.ndarray) -> np.ndarray:
    released = coordinates.copy()
    released[:, IS_OUTSIDE] = 1
    return released


@kernel
def refine(
    sensing: Sensing,
    packed: np.ndarray,
    coordinates: np.ndarray,
    boxes: np.ndarray,
    delay_mode: int,
    share_of_cost: float,
    share_of_fit: float,
    max_steps: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float, np.ndarray, Factors, float]:
    """Descend from coordinates (L, ROW), each inside its box, to the nearest least squares.

    It stops when a step promises less than these shares of the cost and of the energy explained.
    Returns the fields of ``Fit``, with the strongest path first.
    """
    total, weights = energy(packed), sensing.weights
    rounding = _COST_ROUNDING * total
    count = len(coordinates)
    coordinates = _advance(coordinates, np.zeros(COORDINATES * count), boxes, FREE)  # into the box
    factors, is_rough = turning_factors(sensing, coordinates, True), True
    explained, gains, separation, hessian, gradient, pulls = linearise(
        factors, weights, packed, count
    )
    damping, last, linearised_at = 0.0, gains[:0], coordinates
    promised = 0.0
    for _ in range(max_steps):
        if is_rough and total - explained < _ROUGH_ABOVE * total and not share_of_fit:
            factors, is_rough = turning_factors(sensing, coordinates, False), False
            explained, gains, separation, hessian, gradient, pulls = linearise(
                factors, weights, packed, count
            )
        step, ties, promised = _newton_step(
            hessian, gradient, coordinates, boxes, delay_mode, damping
        )
        enough = share_of_cost * max(total - explained, rounding) + share_of_fit * explained
        if not abs(promised) > enough:
            break
        if promised > 0:
            trial = _advance(coordinates, step, boxes, delay_mode)
            is_sure = promised < min(
                _UNCHECKED_STEP * enough, 0.005 * separation[:, UNIQUE_ENERGY].min()
            )
            for path in range(len(trial)):  # towards the poles, even short steps are curved
                is_sure = is_sure and abs(trial[path, COS_ELEVATION]) < 0.9
            if is_sure and share_of_cost and not damping:
                last = _pulled_gains(gains, pulls, ties, step)
                if len(last):
                    coordinates = trial
                    break
            trial_factors = turning_factors(sensing, trial, is_rough)
            local = linearise(trial_factors, weights, packed, count)
            gained = local[0] - explained
            if gained > -rounding:
                coordinates, factors, linearised_at = trial, trial_factors, trial
                explained, gains, separation, hessian, gradient, pulls = local
            if gained + rounding > 0.25 * promised:  # Marquardt's rule, by the gain ratio
                damping *= 0.2
                continue
        damping = max(8 * damping, 0.02)
    slack = 0.0
    if share_of_cost:
        slack = _newton_step(hessian, gradient, _released(linearised_at), boxes, FREE, 0.0)[2]
        slack -= promised if len(last) else 0.0
    factors = first_factors(factors, count)
    residual = subtract_paths(packed, factors, weights, gains)
    gains = last if len(last) else gains
    for path in range(1, len(gains)):
        while path and abs(gains[path]) > abs(gains[path - 1]):
            _swap_with_earlier(path, coordinates, gains, separation, factors)
            path -= 1
    return coordinates, gains, residual, energy(residual), separation, factors, slack


@kernel
def with_free_delays(
    factors: Factors,
    weights: np.ndarray,
    packed: np.ndarray,
    coordinates: np.ndarray,
    boxes: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Where one Newton step takes settled paths once their delays are free and they have no limits.

    Returns their coordinates, and the variances of each curvature and delay (L, 2) in noise of 1.
    """
    _, _, _, hessian, gradient, _ = linearise(factors, weights, packed, len(coordinates))
    right = np.zeros((len(gradient), 1 + 2 * len(coordinates)))
    for i in range(len(gradient)):
        path, column = i // COORDINATES, i % COORDINATES
        right[i, 0] = gradient[i]
        if column in (CURVATURE, DELAY_M):
            right[i, 1 + 2 * path + (column == DELAY_M)] = 1
        if boxes[1, 0, column] == boxes[1, 1, column]:  # a blind angle
            hessian[i, i] = 0
    solved = solve_factored(cholesky(hessian, _DEPENDENT_BELOW), right)
    moved, variances = coordinates.copy(), np.empty((len(coordinates), 2))
    for path in range(len(coordinates)):
        for side, column in enumerate((CURVATURE, DELAY_M)):
            moved[path, column] += solved[COORDINATES * path + column, 0]
            variance = solved[COORDINATES * path + column, 1 + 2 * path + side] / 2
            variances[path, side] = variance if variance > 0 else np.inf
    return moved, variances
