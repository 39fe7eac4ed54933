"""From paths with free delays to paths whose delays are their ranges plus one offset."""

import math

import numpy as np

from nfirs_blocks.estimators.ml.codebook import Codebook
from nfirs_blocks.estimators.ml.descent import Fit
from nfirs_blocks.model.sensing import COS_ELEVATION, CURVATURE, DELAY_M, SIN_AZIMUTH


def share_one_offset(
    fit: Fit, limits: np.ndarray, codebook: Codebook, period_m: float, resolution_m: float
) -> np.ndarray:
    """Start coordinates (L, 5) for the ``offset`` mode.

    The strongest path's range is scanned. The delays then fix the other ranges, and the scan
    keeps the choice that agrees best with the curvatures found.
    """
    coordinates = fit.coordinates.copy()
    if math.isinf(period_m):
        coordinates[:, DELAY_M] = 1 / coordinates[:, CURVATURE]
        return coordinates
    energies, curvatures = fit.worth[:, 0], coordinates[:, CURVATURE]
    anchor = int(np.argmax(energies))
    flattest, steepest = limits[:, CURVATURE]
    nearest_m, farthest_m = 1 / steepest, 1 / flattest
    scanned = [np.linspace(flattest, steepest, 48), curvatures[anchor] * np.linspace(0.7, 1.3, 49)]
    lags_m = coordinates[:, DELAY_M] - coordinates[anchor, DELAY_M]
    anchor_m = np.concatenate([1 / np.concatenate(scanned), 1 / curvatures - lags_m])
    anchor_m = anchor_m.clip(nearest_m, farthest_m)[:, None]
    lowest_m = (nearest_m + farthest_m - period_m) / 2
    wanted_m = (anchor_m + lags_m - lowest_m) % period_m + lowest_m
    ranges_m = wanted_m.clip(nearest_m, farthest_m)
    rings_per_curvature = codebook.ring_count / max(steepest - flattest, 1e-12)
    blur = (0.36 * rings_per_curvature * (1 / ranges_m - curvatures)) ** 2
    slip = (1.8 * (wanted_m - ranges_m) / resolution_m) ** 2
    best = int(np.argmin(np.minimum(blur + slip, 1) @ energies))
    offset_m = coordinates[anchor, DELAY_M] - anchor_m[best, 0]
    across, up = codebook.from_centre(
        coordinates[:, COS_ELEVATION], coordinates[:, SIN_AZIMUTH], 1 / curvatures
    )
    for path, range_m in enumerate(ranges_m[best].tolist()):
        angles = codebook.from_origin(across[path], up[path], range_m)
        coordinates[path, [COS_ELEVATION, SIN_AZIMUTH]] = angles
        coordinates[path, [CURVATURE, DELAY_M]] = 1 / range_m, range_m + offset_m
    return coordinates.clip(*limits)
