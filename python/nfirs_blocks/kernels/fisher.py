"""Fisher information, compiled. A path has ``UNKNOWNS`` real unknowns."""

import math

import numpy as np

from nfirs_blocks.compiled import kernel
from nfirs_blocks.kernels.algebra import cholesky, congruence, solve_factored
from nfirs_blocks.kernels.coordinates import tie_delays
from nfirs_blocks.kernels.factors import Factors, delay_vectors, sense_irs, sense_ue
from nfirs_blocks.kernels.jacobian import add_product_gram, normal_equations
from nfirs_blocks.kernels.parameters import (
    COLUMNS,
    COORDINATES,
    COS_ELEVATION,
    CURVATURE,
    DELAY_M,
    FRAME_VECTORS,
    SIN_AOD,
    SIN_AZIMUTH,
    SLOT_VECTORS,
    UNKNOWNS,
)
from nfirs_blocks.kernels.sensing import Sensing
from nfirs_blocks.kernels.waves import irs_wave, ue_wave
from nfirs_blocks.scenario.scenario import SPEED_OF_LIGHT_M_S

SINGULAR_BELOW = 1e-11
"""Smallest eigenvalue or pivot, of a matrix with unit diagonal, that is more than rounding."""

_END_FIRE_VARIANCE = 1e40  # an angle's slope is infinite there, and is only held finite below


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
def _channel_gram(sensing: Sensing, coordinates: np.ndarray) -> np.ndarray:
    """DᴴD for the Nr × Nt × P channel itself, (6L, 6L), interpolated between the bands."""
    count, antennas = len(coordinates), sensing.precoder.shape[2]
    pilot = delay_vectors(sensing, coordinates)
    gram = np.zeros((COLUMNS * count, COLUMNS * count), np.complex128)
    irs_rows = np.empty((2, SLOT_VECTORS * count, sensing.elements.shape[1]))
    ue_rows = np.empty((2, FRAME_VECTORS * count, antennas))
    irs_gram = np.empty((irs_rows.shape[1], irs_rows.shape[1]), np.complex128)
    ue_gram = np.empty((ue_rows.shape[1], ue_rows.shape[1]), np.complex128)
    for band, ratio in enumerate(sensing.frequency_ratios):
        turns_per_m = sensing.carrier_turns_per_m * ratio
        irs = [
            irs_wave(sensing.elements, turns_per_m, sensing.taper, coordinates[path], np.float64)
            for path in range(count)
        ]
        ue = [ue_wave(antennas, ratio, coordinates[path, SIN_AOD]) for path in range(count)]
        for path in range(count):
            _write_conjugates(irs[path], irs_rows, SLOT_VECTORS * path)
            _write_conjugates(ue[path], ue_rows, FRAME_VECTORS * path)
        for path in range(count):
            first, last = SLOT_VECTORS * path, SLOT_VECTORS * (path + 1)
            sense_irs(irs_rows, last, irs[path], irs_gram[first:])
            for i in range(first, last):
                for j in range(first):
                    irs_gram[j, i] = irs_gram[i, j].conjugate()
            sense_ue(ue_rows, ue[path], ue_gram[FRAME_VECTORS * path :])
        pilot_gram = np.zeros((pilot.shape[1], pilot.shape[1]), np.complex128)
        for i in range(pilot.shape[1]):
            for j in range(pilot.shape[1]):
                for p in range(pilot.shape[2]):
                    weight = sensing.band_weights[band, p]
                    pilot_gram[i, j] += weight * pilot[band, i, p].conjugate() * pilot[band, j, p]
        add_product_gram(gram, irs_gram.T.copy(), ue_gram.T.copy(), pilot_gram)
    return gram


@kernel
def _real_gram(gram: np.ndarray, gains: np.ndarray) -> np.ndarray:
    size = UNKNOWNS * len(gains)
    column, scale = np.empty(size, np.int64), np.empty(size, np.complex128)
    for i in range(size):
        path, unknown = i // UNKNOWNS, i % UNKNOWNS
        column[i] = COLUMNS * path + (unknown + 1 if unknown < COORDINATES else 0)
        scale[i] = gains[path] if unknown < COORDINATES else (1j if unknown > COORDINATES else 1)
    real = np.empty((size, size))
    for i in range(size):
        for j in range(i + 1):
            value = scale[i].conjugate() * scale[j] * gram[column[i], column[j]]
            real[i, j] = real[j, i] = value.real
    return real


@kernel
def information(
    sensing: Sensing, coordinates: np.ndarray, factors: Factors, gains: np.ndarray, delay_mode: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Three matrices (7L, 7L), in unknowns scaled so that the first has a unit diagonal.

    They are 2·Re(DᴴD); Re(DᴴD) of the channel over its energy; and how each reported value
    (row: degrees, degrees, metres, degrees, seconds, Re γ, Im γ) moves with each unknown.
    An unknown that the sounding does not see at all keeps a zero diagonal.
    """
    ties = tie_delays(coordinates, delay_mode, UNKNOWNS)
    of_sounding = normal_equations(factors, sensing.weights, np.empty((2, 0, 0)))[0]
    fisher = congruence(ties, _real_gram(of_sounding, gains))
    of_channel = _channel_gram(sensing, coordinates)
    channel_energy = 0.0
    for a in range(len(gains)):
        for b in range(len(gains)):
            overlap = of_channel[COLUMNS * a, COLUMNS * b]
            channel_energy += (gains[a].conjugate() * gains[b] * overlap).real
    channel = congruence(ties, _real_gram(of_channel, gains))
    size = len(ties)
    scale, unit = np.ones(size), np.ones(size)
    for i in range(size):
        if fisher[i, i] > 0:
            scale[i] = 1 / math.sqrt(2 * fisher[i, i])
        path, unknown = i // UNKNOWNS, i % UNKNOWNS
        if unknown == CURVATURE:
            unit[i] = -1 / coordinates[path, CURVATURE] ** 2
        elif unknown == DELAY_M:
            unit[i] = 1 / SPEED_OF_LIGHT_M_S
        elif unknown < COORDINATES:
            cosine = math.sqrt(max(1 - coordinates[path, unknown] ** 2, 0.0))
            unit[i] = (180 if unknown else -180) / math.pi / max(cosine, 1e-30)
    reported = np.empty((size, size))
    for i in range(size):
        for j in range(size):
            fisher[i, j] *= 2 * scale[i] * scale[j]
            channel[i, j] *= scale[i] * scale[j] / channel_energy
            reported[i, j] = unit[i] * ties[j, i] * scale[j]
    return fisher, channel, reported


@kernel
def polar_axes(row: np.ndarray) -> np.ndarray:
    """How a path's x, y and z (rows) move with its angles in degrees and its range, (3, 3)."""
    up, side, arc_m = row[COS_ELEVATION], row[SIN_AZIMUTH], math.radians(1 / row[CURVATURE])
    flat, ahead, axes = math.sqrt(1 - up * up), math.sqrt(1 - side * side), np.empty((3, 3))
    axes[0, 0], axes[0, 1], axes[0, 2] = arc_m * up * ahead, -arc_m * flat * side, flat * ahead
    axes[1, 0], axes[1, 1], axes[1, 2] = arc_m * up * side, arc_m * flat * ahead, flat * side
    axes[2, 0], axes[2, 1], axes[2, 2] = -arc_m * flat, 0.0, up
    return axes


@kernel
def standard_deviations(covariance: np.ndarray) -> np.ndarray:
    """Of each path's five reported values and of its complex gain, (6, L)."""
    deviations = np.empty((COORDINATES + 1, len(covariance) // UNKNOWNS))
    for i in range(len(covariance)):
        path, unknown, variance = i // UNKNOWNS, i % UNKNOWNS, abs(covariance[i, i])
        if unknown > COORDINATES:
            unknown, variance = COORDINATES, variance + abs(covariance[i - 1, i - 1])
        deviations[unknown, path] = math.sqrt(variance)
    return deviations


@kernel
def position_covariances(covariance: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
    """Of x, y and z, (L, 3, 3), from that of the reported values. Infinite if any part is."""
    result = np.empty((len(coordinates), 3, 3))
    for path in range(len(coordinates)):
        first, axes = UNKNOWNS * path, polar_axes(coordinates[path])
        polar = covariance[first : first + 3, first : first + 3].copy()
        spread, is_bounded = congruence(axes, polar), math.isfinite(polar.sum())
        for i in range(3):
            for j in range(3):
                result[path, i, j] = spread[i, j] if is_bounded else math.inf
    return result


@kernel
def invert_seen(fisher: np.ndarray) -> tuple[np.ndarray, bool]:
    """The inverse over the unknowns that are seen, and whether those are independent."""
    factor = cholesky(fisher, 100 * SINGULAR_BELOW)
    identity = np.zeros(fisher.shape)
    for i in range(len(fisher)):
        identity[i, i] = 1
        if fisher[i, i] > 0 and not factor[i, i]:
            return identity, False
    return solve_factored(factor, identity), True


@kernel
def propagate(
    inverse: np.ndarray, fisher: np.ndarray, channel: np.ndarray, reported: np.ndarray, noise: float
) -> tuple[float, np.ndarray]:
    """Channel NMSE and the covariance of the reported values. What is not seen is infinite."""
    covariance = congruence(reported, inverse)
    nmse = 0.0
    for i in range(len(fisher)):
        for j in range(len(fisher)):
            nmse += inverse[i, j] * channel[i, j] * noise
            covariance[i, j] *= noise
    for unknown in range(len(fisher)):
        if unknown % UNKNOWNS < COORDINATES and covariance[unknown, unknown] > _END_FIRE_VARIANCE:
            covariance[unknown, unknown] = math.inf
        if not fisher[unknown, unknown] > 0:
            if channel[unknown, unknown] > 0:
                nmse = math.inf
            for i in range(len(fisher)):
                if reported[i, unknown]:
                    covariance[i, i] = math.inf
    return nmse, covariance
