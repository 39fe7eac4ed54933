"""The Jacobian's columns for Doppler shifts.

A path that moves is multiplied by exp(j2πν·(a[q] + b[t])), for a slot's time a and a frame's b. So
its derivative by ν is a sum of two outer products, one with each time. ``turning_factors`` gives
them as two columns of a second, stand-in path, and they are added up here.
"""

import numpy as np

from nfirs_blocks.compiled import kernel
from nfirs_blocks.kernels.factors import Factors
from nfirs_blocks.kernels.jacobian import along_pilots, normal_equations
from nfirs_blocks.kernels.parameters import (
    BY_FRAME_TIME,
    BY_SLOT_TIME,
    COLUMNS,
    FRAME_VECTORS,
    SLOT_VECTORS,
)


@kernel
def moving_equations(
    factors: Factors, weights: np.ndarray, packed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """``normal_equations`` with a seventh column for each path, from ``turning_factors``."""
    gram, products = normal_equations(factors, weights, packed)
    count = len(gram) // (2 * COLUMNS)
    size = (COLUMNS + 1) * count
    parts, share = np.empty((size, 2), np.int64), np.empty(size)
    for i in range(size):
        path, column = i // (COLUMNS + 1), i % (COLUMNS + 1)
        parts[i, 0] = parts[i, 1] = COLUMNS * path + column
        share[i] = 0.5
        if column == COLUMNS:
            first, share[i] = COLUMNS * (count + path), 1.0
            parts[i, 0], parts[i, 1] = first + BY_SLOT_TIME, first + BY_FRAME_TIME
    joined, right = np.empty((size, size), np.complex128), np.zeros(size, np.complex128)
    for i in range(size):
        a, b = parts[i, 0], parts[i, 1]
        if packed.size:
            right[i] = share[i] * (products[a] + products[b])
        for j in range(size):
            c, d = parts[j, 0], parts[j, 1]
            joined[i, j] = share[i] * share[j] * (gram[a, c] + gram[a, d] + gram[b, c] + gram[b, d])
    return joined, right


@kernel
def doppler_scores(
    factors: Factors,
    residual: np.ndarray,
    gains: np.ndarray,
    slot_s: np.ndarray,
    frame_s: np.ndarray,
) -> np.ndarray:
    """For each path of a fit in white noise, (2, L): the energy that a Doppler shift of its own
    would gain, and the residual's energy along it, over the axis that takes most of the time.

    The first is Rao's score, Re(mᴴr)² / ‖m‖², for the path times j(t − t̄). It leaves out what the
    other parameters would take up of m, and so errs low.
    """
    slot, frame, _ = factors
    slots, frames, middle = len(slot_s), len(frame_s), len(slot) // 2
    scores = np.zeros((2, len(gains)))
    for path in range(len(gains)):
        s, f = slot[middle, SLOT_VECTORS * path], frame[middle, FRAME_VECTORS * path]
        matches = along_pilots(factors, path, residual)
        by_slot, by_frame = np.zeros(slots, np.complex128), np.zeros(frames, np.complex128)
        for t in range(frames):
            for q in range(slots):
                by_slot[q] += f[t].conjugate() * matches[t, q]
                by_frame[t] += s[q].conjugate() * matches[t, q]
        slot_part, slot_spread, slot_energy, in_slots = _along_time(s, by_slot, slot_s)
        frame_part, frame_spread, frame_energy, in_frames = _along_time(f, by_frame, frame_s)
        pull = ((slot_part + frame_part) * gains[path].conjugate()).imag / (
            abs(gains[path]) + 1e-300
        )
        slot_spread, frame_spread = slot_spread * frame_energy, frame_spread * slot_energy
        scores[0, path] = pull * pull / (slot_spread + frame_spread + 1e-300)
        along = in_slots / frame_energy if slot_spread > frame_spread else in_frames / slot_energy
        scores[1, path] = along
    return scores


@kernel
def _along_time(
    vector: np.ndarray, seen: np.ndarray, times_s: np.ndarray
) -> tuple[complex, float, float, float]:
    """mᴴ·seen and ‖m‖² for m = (t − t̄)·vector, then the energies of vector and seen."""
    energy, moment, seen_energy = 1e-300, 0.0, 0.0
    for n in range(len(vector)):
        power = vector[n].real ** 2 + vector[n].imag ** 2
        energy, moment = energy + power, moment + power * times_s[n]
        seen_energy += seen[n].real ** 2 + seen[n].imag ** 2
    product, spread = 0j, 0.0
    for n in range(len(vector)):
        since_s = times_s[n] - moment / energy
        product += since_s * vector[n].conjugate() * seen[n]
        spread += since_s * since_s * (vector[n].real ** 2 + vector[n].imag ** 2)
    return product, spread, energy, seen_energy
