"""Fisher information, compiled. A path has 7 real unknowns: 5 coordinates, Re γ and Im γ."""

import math

import numpy as np

from nfirs_blocks.compiled import kernel
from nfirs_blocks.model.algebra_kernels import cholesky, congruence, solve_factored
from nfirs_blocks.model.coordinate_kernels import COS_ELEVATION, CURVATURE, DELAY_M, SIN_AZIMUTH
from nfirs_blocks.model.jacobian_kernels import (
    Factors,
    channel_gram,
    sounding_gram,
    tie_delays,
)
from nfirs_blocks.model.scenario import SPEED_OF_LIGHT_M_S
from nfirs_blocks.model.sensing import Sensing

SINGULAR_BELOW = 1e-11
"""Smallest eigenvalue or pivot, of a matrix with unit diagonal, that is more than rounding."""


@kernel
def _real_gram(gram: np.ndarray, gains: np.ndarray) -> np.ndarray:
    size = 7 * len(gains)
    column, scale = np.empty(size, np.int64), np.empty(size, np.complex128)
    for i in range(size):
        path, unknown = i // 7, i % 7
        column[i] = 6 * path + (unknown + 1 if unknown < 5 else 0)
        scale[i] = gains[path] if unknown < 5 else (1 + 0j if unknown == 5 else 1j)
    real = np.empty((size, size))
    for i in range(size):
        for j in range(size):
            real[i, j] = (scale[i].conjugate() * scale[j] * gram[column[i], column[j]]).real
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
    ties = tie_delays(coordinates, delay_mode, 7)
    fisher = congruence(ties, _real_gram(sounding_gram(factors), gains))
    of_channel = channel_gram(sensing, coordinates)
    channel_energy = 0.0
    for a in range(len(gains)):
        for b in range(len(gains)):
            channel_energy += (gains[a].conjugate() * gains[b] * of_channel[6 * a, 6 * b]).real
    channel = congruence(ties, _real_gram(of_channel, gains))
    size = len(ties)
    scale, unit = np.ones(size), np.ones(size)
    for i in range(size):
        if fisher[i, i] > 0:
            scale[i] = 1 / math.sqrt(2 * fisher[i, i])
        path, unknown = i // 7, i % 7
        if unknown == CURVATURE:
            unit[i] = -1 / coordinates[path, CURVATURE] ** 2
        elif unknown == DELAY_M:
            unit[i] = 1 / SPEED_OF_LIGHT_M_S
        elif unknown < 5:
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
def position_covariances(covariance: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
    """Of x, y and z, (L, 3, 3), from that of the reported values. Infinite if any part is."""
    result = np.empty((len(coordinates), 3, 3))
    for path in range(len(coordinates)):
        up, side = coordinates[path, COS_ELEVATION], coordinates[path, SIN_AZIMUTH]
        flat, ahead = math.sqrt(1 - up * up), math.sqrt(1 - side * side)
        arc_m = math.radians(1 / coordinates[path, CURVATURE])
        axes = np.array(
            [
                [arc_m * up * ahead, -arc_m * flat * side, flat * ahead],
                [arc_m * up * side, arc_m * flat * ahead, flat * side],
                [-arc_m * flat, 0.0, up],
            ]
        )
        polar = covariance[7 * path : 7 * path + 3, 7 * path : 7 * path + 3].copy()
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
        if not fisher[unknown, unknown] > 0:
            if channel[unknown, unknown] > 0:
                nmse = math.inf
            for i in range(len(fisher)):
                if reported[i, unknown]:
                    covariance[i, i] = math.inf
    return nmse, covariance
