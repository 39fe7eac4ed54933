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
) -> tuple[np.ndarray, np.ndarray, float, float]:
    """The turn of each symbol at the middle pilot, its slope over pilots, its energy in noise
    variances, and the part of the turn that is linear in ``times``, as a rate.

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
    phases, slopes = np.empty(count), np.empty(count)
    errors, precisions, ordered_times = np.zeros(count), np.empty(count), np.empty(count)
    for k in range(count):
        n = order[k]
        phases[n], slopes[n] = ramp[1, 0] * times[n], ramp[3, 0] * times[n]
        if sums[2, n] > 0:
            errors[k] = sums[0, n] / sums[2, n] - ramp[0, 0] - phases[n]
        precisions[k], ordered_times[k] = 2 * sums[2, n] / noise, times[n]
    walk, moved = smooth_walk(ordered_times, errors, precisions, walk_price), 0.0
    for k in range(count):
        n = order[k]
        phases[n] += walk[k]
        moved += phases[n] ** 2 * sums[2, n] + slopes[n] ** 2 * sums[4, n]
    return phases, slopes, moved / noise, ramp[1, 0]


@kernel
def turned_back(
    tensor: np.ndarray, phases: np.ndarray, slopes: np.ndarray, pilots: np.ndarray
) -> np.ndarray:
    """A tensor (Q, Ta, P) without the phases that ``drift_phases`` found."""
    slots, frames, count = tensor.shape
    result = np.empty_like(tensor)
    turns, real, imag = np.empty(count), np.empty(count), np.empty(count)
    for q in range(slots):
        for t in range(frames):
            n = t * slots + q
            for p in range(count):
                turns[p] = (phases[n] + slopes[n] * pilots[p]) / (-2 * math.pi)
            fill_phasors(turns, real, imag)
            for p in range(count):
                result[q, t, p] = tensor[q, t, p] * complex(real[p], imag[p])
    return result
