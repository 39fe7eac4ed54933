"""How much energy the best path can draw from pure noise, in noise variances."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammainccinv

from nfirs_blocks.estimators.search_box import delay_window_m
from nfirs_blocks.estimators.thresholds import EFFECT_FALSE_ALARM
from nfirs_blocks.kernels.parameters import COS_ELEVATION, CURVATURE, SIN_AOD, SIN_AZIMUTH
from nfirs_blocks.model.measurement import MeasurementModel
from nfirs_blocks.scenario.scenario import SPEED_OF_LIGHT_M_S

_SLOT_SUM_ODDS = 200  # for each cell; the peaks between the cells make that a few percent in all


class NoiseLevels(NamedTuple):
    entries: int
    """Independent complex values in the tensor."""
    path: float
    """A path fitted to noise passes this with the false-alarm probability."""
    slot_sum: float
    """Power summed over slots passes this, at some delay and AoD, in a few percent of scans."""
    direction: float
    """The same as ``path``, where delay and AoD are given."""
    log_signatures: tuple[float, float]
    """The log of how many distinct vectors one path can put in the slots, and in the frames."""


def noise_levels(
    model: MeasurementModel, limits: np.ndarray, delay: str, false_alarm: float
) -> NoiseLevels:
    """The match with noise is a smooth random field. By Rice's formula for level crossings, taken
    along each coordinate, its top passes a high level t with a chance of about

        exp(−t) · Π(1 + length·√(t/π))

    where a length is one coordinate's interval, in radians of RMS phase change.
    """
    scenario = model.scenario
    irs, wavenumber = scenario.irs, scenario.wavenumber_rad_m
    lowest, highest = limits
    spans = (highest - lowest).tolist()
    first_m, last_m = delay_window_m(scenario, delay)
    _, y_m, z_m = irs.live_m.std(axis=0).tolist()
    pilots_hz = float(scenario.ofdm.pilot_offsets_hz.std())
    aod = spans[SIN_AOD] * _spread(scenario.ue.antennas, math.pi)
    lag = (last_m - first_m) * 2 * math.pi * pilots_hz / SPEED_OF_LIGHT_M_S
    # Curvature's phase is k·y²/2, and y² varies by 2/√5 of its mean over an even aperture.
    curvature = spans[CURVATURE] * wavenumber * math.hypot(y_m**2, z_m**2) / math.sqrt(5)
    angles = [spans[COS_ELEVATION] * wavenumber * z_m, spans[SIN_AZIMUTH] * wavenumber * y_m]
    ranges = [curvature + lag] if delay == "tied" else [curvature, lag]
    slot_sum = noise_energy_level(model.slots, _SLOT_SUM_ODDS * (1 + aod) * (1 + lag))
    path, direction = (
        _level(lengths, false_alarm) for lengths in ([*angles, aod, *ranges], [*angles, curvature])
    )
    log_signatures = _log_peaks(angles, path), _log_peaks([aod], path)
    return NoiseLevels(model.entries, path, slot_sum, direction, log_signatures)


def _log_peaks(lengths: list[float], level: float) -> float:
    return sum(math.log1p(length * math.sqrt(level / math.pi)) for length in lengths)


def _level(lengths: list[float], false_alarm: float) -> float:
    """The fixed point of t = ln(peaks at t) − ln(false alarm)."""
    level = -math.log(false_alarm)
    for _ in range(4):
        level = _log_peaks(lengths, level) - math.log(false_alarm)
    return level


@cache
def noise_energy_level(entries: float, odds: float) -> float:
    """The energy that so many complex noise values of variance 1 pass once in ``odds``."""
    return float(gammainccinv(entries, 1 / odds))


@cache
def price(parameters: float) -> float:
    """The log-likelihood that so many needless real parameters gain with ``EFFECT_FALSE_ALARM``."""
    return noise_energy_level(parameters / 2, 1 / EFFECT_FALSE_ALARM) if parameters else 0.0


def _spread(count: int, spacing: float) -> float:
    """The RMS distance of evenly spaced points from their middle."""
    return spacing * math.sqrt((count * count - 1) / 12)
