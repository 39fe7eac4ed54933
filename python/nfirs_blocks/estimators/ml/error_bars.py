"""How much wider than the bound a path's error bars must be, where the model is not the truth."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from nfirs_blocks.estimators.local_noise import FORWARD_SCATTERING, LocalNoise
from nfirs_blocks.estimators.solution import Solution
from nfirs_blocks.estimators.thresholds import (
    NEIGHBOUR_LEAK,
    TILT_OVER_RIPPLE,
    UNSEEN_SHAPE_RAD,
)
from nfirs_blocks.kernels.jacobian import normal_equations
from nfirs_blocks.kernels.parameters import COLUMNS, CURVATURE

_PLACE = slice(1, 2 + CURVATURE)  # of a path's columns: both angles, and the curvature


def with_inflation(solution: Solution) -> Solution:
    """With the factors on each path's variances that bring them to the noise that it really has.

    The learned colour is too low where paths have taken up noise, and where it is no Kronecker
    product. A variance from few slots also has the wide tails of Student's t.
    """
    model, fit = solution.model, solution.fit
    if not fit.size or (not model.colour and model.entries > model.slots):
        return solution
    local = LocalNoise.of(model, fit)
    tails = 1 + 2 / local.spare_slots
    if not model.colour:
        # With one value a slot, the residual may as well be the elements' errors of phase. Those
        # put all their power into turning the wave, where noise puts half.
        wave = np.tensordot([1, 1j], solution.packed - fit.residual, 1)
        left = np.tensordot([1, 1j], fit.residual, 1) * np.exp(-1j * np.angle(wave))
        fitted = fit.size * (2 * model.entries_a_path[solution.delay_mode] - 1)  # all but the level
        turning = 2 * float(np.sum(left.imag**2)) / max(model.entries - fitted, 1)
        return solution._replace(inflation=max(turning / (solution.noise or 1.0), 1) * tails)
    inflation = np.maximum(local.variances / solution.noise, 1) * tails * FORWARD_SCATTERING
    return solution._replace(inflation=inflation)


class Aberration(NamedTuple):
    """Both are (3, 3), in a path's first three coordinates."""

    covariance: np.ndarray
    noise: np.ndarray
    """What noise alone gives."""

    def as_reported(self, row: np.ndarray, is_tied: bool) -> np.ndarray:
        """Of the elevation and azimuth in degrees and of the range, for a path at ``row``."""
        (up, side, curvature), noise = row[:3].tolist(), self.noise[CURVATURE]
        by_degree = [math.degrees(1 / math.sqrt(max(1 - sine**2, 1e-6))) for sine in (up, side)]
        units = np.diag([-by_degree[0], by_degree[1], -(curvature**-2)])
        if is_tied:  # the delay holds the range, so only the direction from the centre moves
            units[:, CURVATURE] -= units @ noise / (noise[CURVATURE] + 1e-300)
        return units @ self.covariance @ units.T


def aberrations(solution: Solution, paths: Iterable[int], is_of_packets: bool) -> list[Aberration]:
    """What the errors of a wave's shape add for each of these paths in a room.

    A second ray too close to resolve, as from a blocker's edge, multiplies the wave by

        1 + ε·exp(jβx) ≈ 1 + ε·(1 + jβx − β²x²/2)

    across the panel. With ε of any phase, that tilts and bends the amplitude as much as the phase.
    The fit takes the phase for another place, but leaves the amplitude in the residual, where it is
    the imaginary part of a complex Gauss-Newton step. A close ray that was resolved is no exact
    point source either, and leaks a share of itself. Packets hide all this, and get an allowance.
    """
    model, fit = solution.model, solution.fit
    gram, products = normal_equations(fit.factors, model.sensing.weights, fit.residual)
    unseen_rad = UNSEEN_SHAPE_RAD * is_of_packets
    return [_aberration(solution, gram, products, path, unseen_rad) for path in paths]


def _aberration(
    solution: Solution, gram: np.ndarray, products: np.ndarray, path: int, unseen_rad: float
) -> Aberration:
    fit = solution.fit
    assert solution.inflation is not None
    columns, gain = slice(COLUMNS * path, COLUMNS * (path + 1)), fit.gains[path]
    scales = 1 / (np.sqrt(gram.diagonal()[columns].real) + 1e-100)
    scaling = scales[:, None] * scales
    inverse = np.linalg.inv(gram[columns, columns] * scaling + 1e-9 * np.eye(COLUMNS)) * scaling
    inverse[:, scales > 1e99] = inverse[scales > 1e99] = 0
    noise = (
        inverse[_PLACE, _PLACE].real
        * solution.noise
        * solution.inflation[path]
        / 2
        / abs(gain) ** 2
    )
    ripple = (inverse[_PLACE] @ products[columns] / gain).imag
    # Each ripple counts from twice what noise would give it.
    tilted = ripple @ np.linalg.solve(noise + 1e-200 * np.eye(3), ripple)
    bent = ripple[CURVATURE] ** 2 / (noise[CURVATURE, CURVATURE] + 1e-300)
    covariance = np.outer(ripple, ripple) * max(1 - 6 / (tilted + 1e-300), 0)
    covariance += noise * TILT_OVER_RIPPLE**2 * max(bent - 2, 0) / 3
    covariance += inverse[_PLACE, _PLACE].real * gram[columns, columns][0, 0].real * unseen_rad**2
    is_close = solution.in_cell_of(path)
    is_close[path] = False
    leaks = inverse[_PLACE] @ gram[columns, ::COLUMNS][:, is_close] * (fit.gains[is_close] / gain)
    covariance += NEIGHBOUR_LEAK**2 * (leaks @ leaks.conj().T).real / 2
    return Aberration(covariance, noise)
