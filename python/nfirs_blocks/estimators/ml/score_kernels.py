"""Quick measures of what a fit leaves over, compiled."""

import math

import numpy as np

from nfirs_blocks.compiled import kernel
from nfirs_blocks.kernels.algebra import fill_rough_phasors
from nfirs_blocks.kernels.factors import Factors, sense_irs, through_bs
from nfirs_blocks.kernels.parameters import (
    CURVATURE,
    FRAME_VECTORS,
    PILOT_VECTORS,
    SIN_AOD,
    SLOT_VECTORS,
)
from nfirs_blocks.kernels.sensing import Sensing
from nfirs_blocks.kernels.waves import direction_cosines, spherical_path

_WEAK_AMPLITUDE = 0.45  # weaker paths than this, against the strongest, add little to a score


@kernel
def slot_energies(packed: np.ndarray, slots: int) -> tuple[float, np.ndarray]:
    """The energy of a packed tensor's mean over slots, and of each slot."""
    rows, static = packed.reshape(packed.size // slots, slots), 0.0
    energies = np.zeros(slots)
    for row in range(len(rows)):
        total = 0.0
        for q in range(slots):
            total += rows[row, q]
            energies[q] += rows[row, q] * rows[row, q]
        static += total * total / slots
    return static, energies


@kernel
def _dot(a: np.ndarray, b: np.ndarray) -> complex:
    total = 0j
    for n in range(len(a)):
        total += a[n].conjugate() * b[n]
    return total


@kernel
def _remove_part_along(vector: np.ndarray, other: np.ndarray) -> None:
    share = _dot(other, vector) / max(_dot(other, other).real, 1e-300)
    for n in range(len(vector)):
        vector[n] -= share * other[n]


@kernel
def _wave_slopes(sensing: Sensing, bs_link: np.ndarray, path: np.ndarray) -> np.ndarray:
    """A path's slot vector (row 0), and its slopes by relative frequency and by the taper, each
    without the part along it, which gain and delay take up. The last lacks a factor of −j."""
    x, y, z = sensing.elements[0], sensing.elements[1], sensing.elements[2]
    towards, turns_per_m = direction_cosines(path), sensing.carrier_turns_per_m
    wave, turns = np.zeros((1 + SLOT_VECTORS, len(y)), np.float32), np.empty(len(y))
    by_frequency, by_taper = wave[2], wave[3]
    for n in range(len(y)):
        excess_m, nearness = spherical_path((x[n], y[n], z[n]), towards, path[CURVATURE])
        turns[n] = -turns_per_m * excess_m
        by_frequency[n] = -2 * math.pi * turns_per_m * (excess_m + bs_link[0, n])
        by_taper[n] = nearness * bs_link[1, n] - 1
    fill_rough_phasors(turns, wave[0], wave[1])
    slots = sensing.schedule.shape[1]
    vectors = np.empty((SLOT_VECTORS, slots), np.complex128)
    sense_irs(sensing.rough_schedule, slots, through_bs(sensing.bs_response[0], wave), vectors)
    _remove_part_along(vectors[1], vectors[0])
    _remove_part_along(vectors[2], vectors[0])
    return vectors


@kernel
def wave_scores(
    sensing: Sensing,
    bs_link: np.ndarray,
    coordinates: np.ndarray,
    factors: Factors,
    gains: np.ndarray,
    residual: np.ndarray,
) -> tuple[float, float]:
    """What a fit in the paper's model would gain from beam squint, and from a taper of 1 to 2.

    Each adds, to first order, a known tensor m, and so gains 2·Re(mᴴr) − ‖m‖².
    ``bs_link`` (2, Nr) holds the BS's excess paths and its r / d.
    """
    _, frame, pilot = factors
    slots, frames = sensing.schedule.shape[1], frame.shape[2]
    offsets, middle, spread_of_offsets = (
        np.empty(pilot.shape[2]),
        sensing.pilot_turns_per_m.mean(),
        0.0,
    )
    for p in range(len(offsets)):
        offsets[p] = (sensing.pilot_turns_per_m[p] - middle) / sensing.carrier_turns_per_m
        spread_of_offsets += offsets[p] * offsets[p]
    squint = taper = taper_energy = 0.0
    for path in range(len(gains)):
        if abs(gains[path]) < _WEAK_AMPLITUDE * abs(gains[0]):
            break
        s, d = _wave_slopes(sensing, bs_link, coordinates[path]), pilot[0, PILOT_VECTORS * path]
        f, by_frequency = frame[0, FRAME_VECTORS * path], frame[0, FRAME_VECTORS * path + 1].copy()
        for t in range(frames):
            by_frequency[t] *= coordinates[path, SIN_AOD]
        _remove_part_along(by_frequency, f)
        folded = np.zeros((4, frames * slots))  # over pilots: plain, then times the frequency
        for p in range(len(d)):
            a, b, offset = d[p].real, -d[p].imag, offsets[p]
            for n in range(frames * slots):
                real = a * residual[0, p, n] - b * residual[1, p, n]
                imag = a * residual[1, p, n] + b * residual[0, p, n]
                folded[0, n] += real
                folded[1, n] += imag
                folded[2, n] += offset * real
                folded[3, n] += offset * imag
        seen = np.zeros((3, slots), np.complex128)
        for t in range(frames):
            for q in range(slots):
                n = t * slots + q
                sloped = complex(folded[2, n], folded[3, n])
                seen[0, q] += f[t].conjugate() * complex(folded[0, n], folded[1, n])
                seen[1, q] += f[t].conjugate() * sloped
                seen[2, q] += by_frequency[t].conjugate() * sloped
        gain, power, beam = gains[path].conjugate(), abs(gains[path]) ** 2, _dot(f, f).real
        spread = _dot(s[1], s[1]) * beam + _dot(s[0], s[0]) * _dot(by_frequency, by_frequency)
        squint += 2 * (gain * (_dot(s[1], seen[1]) + _dot(s[0], seen[2]))).real
        squint -= power * spread.real * spread_of_offsets
        taper += (1j * gain * _dot(s[2], seen[0])).real
        taper_energy += power * _dot(s[2], s[2]).real * beam * len(d)
    exponent = min(max(taper / max(taper_energy, 1e-300), 1.0), 2.0)
    return squint, 2 * exponent * taper - exponent**2 * taper_energy
