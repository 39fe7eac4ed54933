"""Inner products of the model's derivatives, shared by the fit and the bound.

Each path has six columns, at unit gain: its tensor, then the derivatives by its five
coordinates. Every column is an outer product of three short vectors, so the Jacobian is never
formed: its Gram matrix is an element-wise product of three small ones.

Tensors are split and pilot-major here: (2, P, Ta·Q).
"""

import math

import numpy as np

from nfirs_blocks.compiled import kernel
from nfirs_blocks.model.algebra_kernels import fill_phasors, row_gram
from nfirs_blocks.model.coordinate_kernels import (
    COS_ELEVATION,
    CURVATURE,
    DELAY_M,
    SIN_AOD,
    SIN_AZIMUTH,
)
from nfirs_blocks.model.sensing import Sensing

TIED, OFFSET, FREE = range(3)  # the order of DELAY_MODES

# Which of a path's 4 slot, 2 frame and 2 pilot vectors make each of its six columns.
_SLOT_VECTOR = np.array([0, 1, 2, 3, 0, 0])
_FRAME_VECTOR = np.array([0, 0, 0, 0, 1, 0])
_PILOT_VECTOR = np.array([0, 0, 0, 0, 0, 1])

Factors = tuple[np.ndarray, np.ndarray, np.ndarray]
"""Slot (bands, 4L, Q), frame (bands, 2L, Ta) and pilot (2L, P) vectors."""


@kernel
def pack_tensor(tensor: np.ndarray) -> np.ndarray:
    """A complex tensor (Q, Ta, P) in the kernels' layout."""
    slots, frames, pilots = tensor.shape
    packed = np.empty((2, pilots, frames * slots))
    for p in range(pilots):
        for t in range(frames):
            for q in range(slots):
                packed[0, p, t * slots + q] = tensor[q, t, p].real
                packed[1, p, t * slots + q] = tensor[q, t, p].imag
    return packed


@kernel
def irs_wave(positions_m: np.ndarray, turns_per_m: float, path: np.ndarray) -> np.ndarray:
    """(5, Nr): real and imaginary part of a[n], and its phase's slope in three coordinates."""
    up, sin_azimuth, curvature = path[COS_ELEVATION], path[SIN_AZIMUTH], path[CURVATURE]
    flat = math.sqrt(max(1 - up * up, 1e-18))
    across, across_by_up = flat * sin_azimuth, -up * sin_azimuth / flat
    wavenumber = 2 * math.pi * turns_per_m
    y, z = positions_m[0], positions_m[1]
    wave = np.empty((5, len(y)))
    turns, by_up, by_azimuth, by_curvature = np.empty(len(y)), wave[2], wave[3], wave[4]
    for n in range(len(y)):
        radius2, along = y[n] * y[n] + z[n] * z[n], y[n] * across + z[n] * up
        squares = curvature * radius2 - 2 * along
        stretch = math.sqrt(max(1 + curvature * squares, 1e-18))  # |s − p| / r
        shared = 1 / (stretch * (1 + stretch))  # one division serves both quotients
        excess_m = squares * stretch * shared
        slope = wavenumber * (1 + stretch) * shared
        turns[n] = -turns_per_m * excess_m
        by_up[n] = slope * (z[n] + y[n] * across_by_up)
        by_azimuth[n] = slope * y[n] * flat
        by_curvature[n] = slope * (excess_m * excess_m - radius2) / 2
    fill_phasors(turns, wave[0], wave[1])
    return wave


@kernel
def ue_wave(antennas: int, frequency_ratio: float, sin_aod: float) -> np.ndarray:
    """(3, Nt): real and imaginary part of the conjugate of u[m], and its phase's slope."""
    wave = np.empty((3, antennas))
    turns = np.empty(antennas)
    for m in range(antennas):
        turns[m] = m * frequency_ratio * sin_aod / 2
        wave[2, m] = m * frequency_ratio * math.pi
    fill_phasors(turns, wave[0], wave[1])
    return wave


@kernel
def _sense_irs(weights: np.ndarray, rows: int, wave: np.ndarray, vectors: np.ndarray) -> None:
    """Fill vectors (4, rows) with weights (2, rows, Nr) times a wave and its derivatives."""
    for row in range(rows):
        r0 = i0 = r1 = i1 = r2 = i2 = r3 = i3 = weights.dtype.type(0)
        for n in range(weights.shape[2]):
            real = weights[0, row, n] * wave[0, n] - weights[1, row, n] * wave[1, n]
            imag = weights[0, row, n] * wave[1, n] + weights[1, row, n] * wave[0, n]
            r0, i0 = r0 + real, i0 + imag
            r1, i1 = r1 + real * wave[2, n], i1 + imag * wave[2, n]
            r2, i2 = r2 + real * wave[3, n], i2 + imag * wave[3, n]
            r3, i3 = r3 + real * wave[4, n], i3 + imag * wave[4, n]
        vectors[0, row], vectors[1, row] = complex(r0, i0), complex(-i1, r1)
        vectors[2, row], vectors[3, row] = complex(-i2, r2), complex(-i3, r3)


@kernel
def _sense_ue(weights: np.ndarray, wave: np.ndarray, vectors: np.ndarray) -> None:
    """Fill vectors (2, rows) with weights (2, rows, Nt) times a wave and its derivative."""
    for row in range(weights.shape[1]):
        r0 = i0 = r1 = i1 = 0.0
        for m in range(weights.shape[2]):
            real = weights[0, row, m] * wave[0, m] - weights[1, row, m] * wave[1, m]
            imag = weights[0, row, m] * wave[1, m] + weights[1, row, m] * wave[0, m]
            r0, i0 = r0 + real, i0 + imag
            r1, i1 = r1 + real * wave[2, m], i1 + imag * wave[2, m]
        vectors[0, row], vectors[1, row] = complex(r0, i0), complex(-i1, r1)


@kernel
def _pilot_vectors(sensing: Sensing, coordinates: np.ndarray) -> np.ndarray:
    count = len(sensing.pilot_turns_per_m)
    vectors = np.empty((2 * len(coordinates), count), np.complex128)
    turns, real, imag = np.empty(count), np.empty(count), np.empty(count)
    for path in range(len(coordinates)):
        delay_m = coordinates[path, DELAY_M] + sensing.known_delay_m
        for p in range(count):
            turns[p] = -sensing.pilot_turns_per_m[p] * delay_m
        fill_phasors(turns, real, imag)
        for p in range(count):
            slope = -2 * math.pi * sensing.pilot_turns_per_m[p]
            vectors[2 * path, p] = complex(real[p], imag[p])
            vectors[2 * path + 1, p] = complex(-slope * imag[p], slope * real[p])
    return vectors


@kernel
def _through(h: np.ndarray, wave: np.ndarray, cascade: np.ndarray) -> np.ndarray:
    """Fill ``cascade`` with a wave times the BS response, and the same slopes."""
    for n in range(wave.shape[1]):
        cascade[0, n] = wave[0, n] * h[0, n] - wave[1, n] * h[1, n]
        cascade[1, n] = wave[0, n] * h[1, n] + wave[1, n] * h[0, n]
    for k in range(2, len(wave)):
        for n in range(wave.shape[1]):
            cascade[k, n] = wave[k, n]
    return cascade


@kernel
def path_factors(sensing: Sensing, coordinates: np.ndarray, is_rough: bool) -> Factors:
    """The vectors of every column, for coordinates (L, 5)."""
    bands, count = len(sensing.frequency_ratios), len(coordinates)
    slots = sensing.schedule.shape[1]
    slot = np.empty((bands, 4 * count, slots), np.complex128)
    frame = np.empty((bands, 2 * count, sensing.precoder.shape[1]), np.complex128)
    for band in range(bands):
        ratio, h = sensing.frequency_ratios[band], sensing.bs_response[band]
        for path in range(count):
            turns_per_m = sensing.carrier_turns_per_m * ratio
            wave = irs_wave(sensing.positions_m, turns_per_m, coordinates[path])
            if is_rough:
                cascade = _through(h, wave, np.empty(wave.shape, np.float32))
                _sense_irs(
                    sensing.rough_schedule, slots, cascade, slot[band, 4 * path : 4 * path + 4]
                )
            else:
                exact = _through(h, wave, np.empty(wave.shape, np.float64))
                _sense_irs(sensing.schedule, slots, exact, slot[band, 4 * path : 4 * path + 4])
            wave = ue_wave(sensing.precoder.shape[2], ratio, coordinates[path, SIN_AOD])
            _sense_ue(sensing.precoder, wave, frame[band, 2 * path : 2 * path + 2])
    return slot, frame, _pilot_vectors(sensing, coordinates)


@kernel
def _add_band_gram(
    gram: np.ndarray, slot: np.ndarray, frame: np.ndarray, pilot: np.ndarray
) -> None:
    count = len(gram) // 6
    for a in range(count):
        for i in range(6):
            s, f = slot[4 * a + _SLOT_VECTOR[i]], frame[2 * a + _FRAME_VECTOR[i]]
            p = pilot[2 * a + _PILOT_VECTOR[i]]
            for b in range(count):
                for j in range(6):
                    spatial = s[4 * b + _SLOT_VECTOR[j]] * f[2 * b + _FRAME_VECTOR[j]]
                    gram[6 * a + i, 6 * b + j] += spatial * p[2 * b + _PILOT_VECTOR[j]]


@kernel
def sounding_gram(factors: Factors) -> np.ndarray:
    """DᴴD of the tensor's columns, (6L, 6L)."""
    slot, frame, pilot = factors
    gram = np.zeros((3 * len(pilot), 3 * len(pilot)), np.complex128)
    width = pilot.shape[1] // len(slot)
    for band in range(len(slot)):
        _add_band_gram(
            gram,
            row_gram(slot[band], 0, slot.shape[2]),
            row_gram(frame[band], 0, frame.shape[2]),
            row_gram(pilot, band * width, (band + 1) * width),
        )
    return gram


@kernel
def _write_conjugates(wave: np.ndarray, weights: np.ndarray, first_row: int) -> None:
    """Rows of split weights: the conjugate of a wave, then of each of its derivatives."""
    for n in range(wave.shape[1]):
        weights[0, first_row, n], weights[1, first_row, n] = wave[0, n], -wave[1, n]
    for k in range(2, len(wave)):
        real, imag = weights[0, first_row + k - 1], weights[1, first_row + k - 1]
        for n in range(wave.shape[1]):
            real[n], imag[n] = -wave[k, n] * wave[1, n], -wave[k, n] * wave[0, n]


@kernel
def channel_gram(sensing: Sensing, coordinates: np.ndarray) -> np.ndarray:
    """The same for the Nr × Nt × P channel itself, (6L, 6L)."""
    count, antennas = len(coordinates), sensing.precoder.shape[2]
    pilot = _pilot_vectors(sensing, coordinates)
    width = pilot.shape[1] // len(sensing.frequency_ratios)
    gram = np.zeros((6 * count, 6 * count), np.complex128)
    irs_rows = np.empty((2, 4 * count, sensing.positions_m.shape[1]))
    ue_rows = np.empty((2, 2 * count, antennas))
    irs_gram = np.empty((4 * count, 4 * count), np.complex128)
    ue_gram = np.empty((2 * count, 2 * count), np.complex128)
    for band, ratio in enumerate(sensing.frequency_ratios):
        turns_per_m = sensing.carrier_turns_per_m * ratio
        irs = [irs_wave(sensing.positions_m, turns_per_m, path) for path in coordinates]
        ue = [ue_wave(antennas, ratio, path[SIN_AOD]) for path in coordinates]
        for path in range(count):
            _write_conjugates(irs[path], irs_rows, 4 * path)
            _write_conjugates(ue[path], ue_rows, 2 * path)
        for path in range(count):
            _sense_irs(irs_rows, 4 * path + 4, irs[path], irs_gram[4 * path : 4 * path + 4])
            for i in range(4 * path, 4 * path + 4):
                for j in range(4 * path):
                    irs_gram[j, i] = irs_gram[i, j].conjugate()
            _sense_ue(ue_rows, ue[path], ue_gram[2 * path : 2 * path + 2])
        pilot_gram = row_gram(pilot, band * width, (band + 1) * width)
        _add_band_gram(gram, irs_gram.T.copy(), ue_gram.T.copy(), pilot_gram)
    return gram


@kernel
def _fill_outer(outer: np.ndarray, frame: np.ndarray, slot: np.ndarray) -> None:
    for t in range(len(frame)):
        for q in range(len(slot)):
            value = frame[t] * slot[q]
            outer[0, t * len(slot) + q], outer[1, t * len(slot) + q] = value.real, value.imag


@kernel
def project(factors: Factors, packed: np.ndarray) -> np.ndarray:
    """Dᴴy, (6L,)."""
    slot, frame, pilot = factors
    slots, width = slot.shape[2], pilot.shape[1] // len(slot)
    products = np.zeros(3 * len(pilot), np.complex128)
    outer = np.empty((2, packed.shape[2]))
    for band in range(len(slot)):
        for path in range(len(pilot) // 2):
            s, f = slot[band, 4 * path : 4 * path + 4], frame[band, 2 * path : 2 * path + 2]
            _fill_outer(outer, f[0], s[0])
            folded = np.zeros((2, packed.shape[2]))
            for p in range(band * width, (band + 1) * width):
                weight = pilot[2 * path, p].conjugate()
                a, b, real, imag = weight.real, weight.imag, 0.0, 0.0
                for n in range(packed.shape[2]):
                    x, y = packed[0, p, n], packed[1, p, n]
                    real += outer[0, n] * x + outer[1, n] * y
                    imag += outer[0, n] * y - outer[1, n] * x
                    folded[0, n] += a * x - b * y
                    folded[1, n] += a * y + b * x
                products[6 * path] += weight * complex(real, imag)
                products[6 * path + 5] += pilot[2 * path + 1, p].conjugate() * complex(real, imag)
            for q in range(slots):
                by_frame = by_aod = 0j
                for t in range(f.shape[1]):
                    value = complex(folded[0, t * slots + q], folded[1, t * slots + q])
                    by_frame += f[0, t].conjugate() * value
                    by_aod += f[1, t].conjugate() * value
                for k in range(1, 4):
                    products[6 * path + k] += s[k, q].conjugate() * by_frame
                products[6 * path + 4] += s[0, q].conjugate() * by_aod
    return products


@kernel
def subtract_paths(packed: np.ndarray, factors: Factors, gains: np.ndarray) -> np.ndarray:
    """What is left of a packed tensor without these paths."""
    slot, frame, pilot = factors
    width = pilot.shape[1] // len(slot)
    residual, outer = np.empty_like(packed), np.empty((2, packed.shape[2]))
    for path in range(len(gains)):
        for band in range(len(slot)):
            _fill_outer(outer, frame[band, 2 * path], slot[band, 4 * path])
            for p in range(band * width, (band + 1) * width):
                scale = gains[path] * pilot[2 * path, p]
                a, b = scale.real, scale.imag
                if path:
                    for n in range(packed.shape[2]):
                        residual[0, p, n] -= a * outer[0, n] - b * outer[1, n]
                        residual[1, p, n] -= a * outer[1, n] + b * outer[0, n]
                else:  # the first path fills the residual, which saves a copy
                    for n in range(packed.shape[2]):
                        residual[0, p, n] = packed[0, p, n] - a * outer[0, n] + b * outer[1, n]
                        residual[1, p, n] = packed[1, p, n] - a * outer[1, n] - b * outer[0, n]
    return residual if len(gains) else packed


@kernel
def energy(packed: np.ndarray) -> float:
    values = packed.reshape(packed.size)
    total = 0.0
    for n in range(len(values)):
        total += values[n] * values[n]
    return total


@kernel
def tie_delays(coordinates: np.ndarray, delay_mode: int, width: int) -> np.ndarray:
    """How each unknown (row) moves each coordinate (column), for ``width`` of them a path.

    Unless delays are free, range takes the place of curvature and moves the delay with it. The
    common offset takes the place of the first path's delay; other delay rows are zero.
    """
    ties = np.zeros((width * len(coordinates), width * len(coordinates)))
    for i in range(len(ties)):
        ties[i, i] = 1
    if delay_mode != FREE:
        for path in range(len(coordinates)):
            bend, delay = width * path + CURVATURE, width * path + DELAY_M
            ties[bend, bend] = -(coordinates[path, CURVATURE] ** 2)
            ties[bend, delay], ties[delay, delay] = 1, 0
            ties[DELAY_M, delay] = delay_mode == OFFSET
    return ties
