"""The error bars of a fit to power readings."""

import math

import numpy as np

from nfirs_blocks.estimators.power import rice
from nfirs_blocks.estimators.power.rivals import LEFT_OUT, RULED_OUT, Rival
from nfirs_blocks.estimators.thresholds import KNOWN_RANGE_SHARE
from nfirs_blocks.kernels.parameters import UNKNOWNS
from nfirs_blocks.model.crlb import Bound
from nfirs_blocks.model.measurement import MeasurementModel
from nfirs_blocks.model.paths import Paths
from nfirs_blocks.scenario.geometry import excess_path_m


def power_bound(
    model: MeasurementModel,
    fitted: rice.RiceModel,
    values: np.ndarray,
    unit: float,
    rivals: list[Rival],
) -> Bound:
    """The path with a covariance that covers its ``rivals``. ``unit`` is a power of 1.

    A range that the readings do not tell is unbounded, and the angles allow for it.
    """
    up, side, curvature, gain, static_real, static_imag = values[:6].tolist()
    phase = np.exp(-1j * math.atan2(static_imag, static_real))
    scale = math.sqrt(unit) / fitted.unit
    angles_deg = math.degrees(math.acos(up)), math.degrees(math.asin(side))
    paths = Paths.of(*angles_deg, 1 / curvature, gain=gain * scale * phase)
    information = fitted.information(values) / fitted.dispersion
    # What nothing holds, such as a blind angle, gets a deviation of about its whole span.
    information += np.diag([1, 1, 1e-6, 1e-6, 1e-6, 1e-6])
    range_variance = np.linalg.inv(information)[2, 2]
    information[2, 2] += fitted.prior.deviation**-2
    inverse = np.linalg.inv(information)
    by_degree = np.degrees(1 / np.sqrt(np.maximum(1 - values[:2] ** 2, 1e-12))) * [-1, 1]
    slopes = np.append(by_degree, -(curvature**-2))
    covariance = np.diag(np.full(UNKNOWNS, math.inf))
    misses = [(rival.place - values[rice.PLACE], rival.log_odds) for rival in rivals]
    place = covering(inverse[:3, :3], misses)
    place += _tolerance_covariance(model, values[rice.PLACE])
    covariance[:3, :3] = place * np.outer(slopes, slopes)
    covariance[5, 5], covariance[6, 6] = inverse[rice.GAIN, rice.GAIN] * scale**2, 0.0
    for name in model.scenario.blind_angles:
        if name != "aod_deg":
            row = int(name == "azimuth_deg")
            covariance[row, row] = math.inf
    # The readings must hold the range without the prior, and its rivals must leave it so.
    if max(range_variance, place[2, 2]) >= (KNOWN_RANGE_SHARE * curvature) ** 2:
        covariance[2, 2] = math.inf
    return Bound(paths, math.inf, covariance)


def covering(covariance: np.ndarray, rivals: list[tuple[np.ndarray, float]]) -> np.ndarray:
    """A covariance Σ (n, n), stretched towards rivals: each a miss d (n,) and its log odds L.

    A Gaussian claims odds of m²/2 against d, with m² = dᵀΣ⁻¹d. Where that is more than L, adding
    (1/2L − 1/m²)·d·dᵀ makes them equal, by Sherman and Morrison's formula. A rival that is as
    likely as the answer ends up one deviation away. One that the bars may leave out only adds its
    share to the variance, so its m² may grow as fast as the odds against it.
    """
    for miss, log_odds in rivals:
        claimed, shown = miss @ np.linalg.solve(covariance, miss), max(2 * log_odds, 1.0)
        shown *= max(LEFT_OUT * math.exp(min(log_odds, RULED_OUT)), 1.0)
        if log_odds < RULED_OUT and claimed > shown:
            covariance = covariance + (1 / shown - 1 / claimed) * np.outer(miss, miss)
    return covariance


def _tolerance_covariance(model: MeasurementModel, place: np.ndarray) -> np.ndarray:
    """An error in the fixed antenna's wavefront passes for the shift of the user that gives the
    same path lengths, but for a constant. (3, 3)."""
    if not (tolerance := model.scenario.tolerance):
        return np.zeros((3, 3))
    nudges = -1e-6 * np.sign(place + 1e-12)
    up, side, curvature = (place + np.vstack([np.zeros(3), np.diag(nudges)])).T
    points = Paths.of(np.degrees(np.arccos(up)), np.degrees(np.arcsin(side)), 1 / curvature)
    lengths_m = excess_path_m(model.scenario.irs, points.points_m)
    slopes = np.column_stack(
        [(lengths_m[:, 1:] - lengths_m[:, :1]) / nudges, np.ones(len(lengths_m))]
    )
    shifts = np.linalg.lstsq(slopes, tolerance.excess_m.T, rcond=1e-9)[0][:3]
    return shifts @ shifts.T
