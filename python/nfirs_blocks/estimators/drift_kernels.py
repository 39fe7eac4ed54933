"""Measuring and undoing clock drift against a fitted model, compiled."""

import math

import numpy as np

from nfirs_blocks.compiled import kernel
from nfirs_blocks.kernels.algebra import cholesky, fill_phasors, solve_factored
from nfirs_blocks.kernels.phase_walk import smooth_walk


@kernel
def drift_phases(
    packed: np.ndarray,
    residual: np.ndarray,
    times: np.ndarray,
    order: np.ndarray,
    pilots: np.ndarray,
    noise: float,
    walk_price: float,
    taken: np.ndarray,
) -> tuple[np.ndarray, float, float]:
    """Each symbol's turn at the middle pilot and its slope over pilots (2, Ta·Q), the energy of
    their change in noise variances, and the part of the turn that is linear in ``times``.

    The turns ``taken`` have been undone already. They are part of what is estimated, so that a
    step can also put back what an earlier one took for drift.
    ``times`` (Ta·Q,) and ``pilots`` (P,) are centred and scaled; ``order`` sorts the symbols.
    """
    count = len(times)
    sums = np.zeros((5, count))  # error and power of each symbol, times powers of the pilot
    swells = np.zeros(count)
    for p in range(len(pilots)):
        f = pilots[p]
        for n in range(count):
            real, imag = packed[0, p, n] - residual[0, p, n], packed[1, p, n] - residual[1, p, n]
            error, power = real * residual[1, p, n] - imag * residual[0, p, n], real**2 + imag**2
            swells[n] += real * residual[0, p, n] + imag * residual[1, p, n]
            sums[0, n] += error
            sums[1, n] += error * f
            sums[2, n] += power
            sums[3, n] += power * f
            sums[4, n] += power * f * f
    # Scattering turns a symbol as much as it swells it. Clocks only turn it.
    along_signal = 0.0
    for n in range(count):
        along_signal += 2 * swells[n] ** 2 / sums[2, n] / count if sums[2, n] > 0 else 0.0
    noise = max(noise, along_signal * (1 - 3 * math.sqrt(2 / count)))  # less three deviations
    for n in range(count):
        for k in range(2):
            sums[k, n] += taken[0, n] * sums[2 + k, n] + taken[1, n] * sums[3 + k, n]
    # Regressors 1, t, f and t·f. Gains and delays would absorb 1 and f, so those are not applied.
    normal, right = np.zeros((4, 4)), np.zeros((4, 1))
    for n in range(count):
        for i in range(4):
            by_time = times[n] if i % 2 else 1.0
            right[i, 0] += by_time * sums[i // 2, n]
            for j in range(4):
                normal[i, j] += (
                    by_time * (times[n] if j % 2 else 1.0) * sums[2 + i // 2 + j // 2, n]
                )
    ramp = solve_factored(cholesky(normal, 1e-9), right)
    turns = np.empty((2, count))
    phases, slopes = turns[0], turns[1]
    errors, precisions, ordered_times = np.zeros(count), np.empty(count), np.empty(count)
    for k in range(count):
        n = order[k]
        phases[n], slopes[n] = ramp[1, 0] * times[n], ramp[3, 0] * times[n]
        if sums[2, n] > 0:
            by_slope = (ramp[2, 0] + slopes[n]) * sums[3, n]
            errors[k] = (sums[0, n] - by_slope) / sums[2, n] - ramp[0, 0] - phases[n]
        precisions[k], ordered_times[k] = 2 * sums[2, n] / noise, times[n]
    walk = smooth_walk(ordered_times, errors, precisions, walk_price)
    moved = common = total = 0.0
    for k in range(count):
        n = order[k]
        phases[n] += walk[k]
        turn = phases[n] - taken[0, n]
        moved += turn**2 * sums[2, n] + (slopes[n] - taken[1, n]) ** 2 * sums[4, n]
        common, total = common + turn * sums[2, n], total + sums[2, n]
    return turns, (moved - common**2 / max(total, 1e-300)) / noise, ramp[1, 0]


@kernel
def turned_back(tensor: np.ndarray, found: np.ndarray, pilots: np.ndarray) -> np.ndarray:
    """A tensor (Q, Ta, P) without the turns that ``drift_phases`` found."""
    slots, frames, count = tensor.shape
    result = np.empty_like(tensor)
    turns, real, imag = np.empty(count), np.empty(count), np.empty(count)
    for q in range(slots):
        for t in range(frames):
            n = t * slots + q
            for p in range(count):
                turns[p] = (found[0, n] + found[1, n] * pilots[p]) / (-2 * math.pi)
            fill_phasors(turns, real, imag)
            for p in range(count):
                result[q, t, p] = tensor[q, t, p] * complex(real[p], imag[p])
    return result
