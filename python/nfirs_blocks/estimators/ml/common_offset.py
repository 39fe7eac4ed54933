"""From paths with free delays to paths whose delays are their ranges plus one offset."""

import math

import numpy as np

from nfirs_blocks.compiled import kernel
from nfirs_blocks.estimators.ml.codebook import Codebook
from nfirs_blocks.estimators.ml.descent import Fit
from nfirs_blocks.model.coordinate_kernels import CURVATURE, DELAY_M
from nfirs_blocks.model.scenario import Ofdm

_SCAN_POINTS = 48


@kernel
def _agreeing_ranges(
    coordinates: np.ndarray,
    energies: np.ndarray,
    limits: np.ndarray,
    period_m: float,
    rad_per_curvature: float,
    rad_per_delay_m: float,
) -> tuple[np.ndarray, float]:
    """The ranges and offset that lose least energy, by a scan of the strongest path's range."""
    flattest, steepest = limits[0, CURVATURE], limits[1, CURVATURE]
    nearest_m, farthest_m, count = 1 / steepest, 1 / flattest, len(energies)
    lowest_m, anchor = (nearest_m + farthest_m - period_m) / 2, int(np.argmax(energies))
    ranges_m, best_m, best_offset_m, least = np.empty(count), np.empty(count), 0.0, math.inf
    for trial in range(2 * _SCAN_POINTS + count):
        share = trial % _SCAN_POINTS / (_SCAN_POINTS - 1)
        if trial < _SCAN_POINTS:
            source, curvature = anchor, flattest + share * (steepest - flattest)
        elif trial < 2 * _SCAN_POINTS:
            source, curvature = anchor, coordinates[anchor, CURVATURE] * (0.7 + 0.6 * share)
        else:
            source = trial - 2 * _SCAN_POINTS
            curvature = coordinates[source, CURVATURE]
        offset_m, loss = coordinates[source, DELAY_M] - 1 / curvature, 0.0
        for path in range(count):
            wanted_m = (coordinates[path, DELAY_M] - offset_m - lowest_m) % period_m + lowest_m
            own, path_loss = coordinates[path, CURVATURE], math.inf
            # A path follows its delay or its curvature, whichever is the sharper.
            for range_m in (min(max(wanted_m, nearest_m), farthest_m), 1 / own):
                blur, slip = (
                    rad_per_curvature * (1 / range_m - own),
                    rad_per_delay_m * (wanted_m - range_m),
                )
                if blur**2 + slip**2 < path_loss:
                    path_loss, ranges_m[path] = blur**2 + slip**2, range_m
            loss += energies[path] * min(path_loss, 1.0)
        if loss < least:
            least, best_offset_m, best_m = loss, offset_m, ranges_m.copy()
    return best_m, best_offset_m


def share_one_offset(fit: Fit, limits: np.ndarray, codebook: Codebook, ofdm: Ofdm) -> np.ndarray:
    """Start coordinates (L, 5) for the ``offset`` mode."""
    ranges_m, offset_m = 1 / fit.coordinates[:, CURVATURE], 0.0
    if math.isfinite(ofdm.unambiguous_range_m):
        ranges_m, offset_m = _agreeing_ranges(
            fit.coordinates,
            fit.worth[:, 0].copy(),
            limits,
            ofdm.unambiguous_range_m,
            0.3 * codebook.corner_rad_per_curvature,
            1.8 / ofdm.range_resolution_m,
        )
    rows = []
    for (up, sin_azimuth, curvature, sin_aod, _), range_m in zip(
        fit.coordinates.tolist(), ranges_m.tolist(), strict=True
    ):
        direction = codebook.from_centre(up, sin_azimuth, 1 / curvature)
        rows.append(
            (*codebook.from_origin(*direction, range_m), 1 / range_m, sin_aod, range_m + offset_m)
        )
    return np.array(rows)
