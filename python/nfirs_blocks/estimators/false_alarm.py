"""How much energy the best path can draw from pure noise, in noise variances."""

import math
from typing import NamedTuple

from nfirs_blocks.estimators.interface import Options
from nfirs_blocks.estimators.search_box import coordinate_limits, delay_window_m
from nfirs_blocks.model.coordinate_kernels import COS_ELEVATION, CURVATURE, SIN_AOD, SIN_AZIMUTH
from nfirs_blocks.model.scenario import SPEED_OF_LIGHT_M_S, Scenario


class NoiseLevels(NamedTuple):
    entries: int
    """Independent complex values in the tensor."""
    path: float
    """A path fitted to noise passes this with the false-alarm probability."""
    slot_sum: float
    """Power summed over slots passes this, at some delay and AoD, in a few percent of scans."""


def noise_levels(scenario: Scenario, options: Options) -> NoiseLevels:
    """The match with noise is a smooth random field. Its top passes a high level t about as often
    as exp(−t)·Π(1 + length·√(t/π)), the expected number of its peaks there, where a length is one
    coordinate's interval in radians of RMS phase change."""
    irs, wavenumber = scenario.irs, scenario.wavenumber_rad_m
    lowest, highest = coordinate_limits(scenario)
    spans = (highest - lowest).tolist()
    first_m, last_m = delay_window_m(scenario, options.delay)
    y_m, z_m = _spread(irs.ny, irs.spacing_m[0]), _spread(irs.nz, irs.spacing_m[1])
    pilots_hz = float(scenario.ofdm.pilot_offsets_hz.std())
    aod = spans[SIN_AOD] * _spread(scenario.ue.antennas, math.pi)
    delay = (last_m - first_m) * 2 * math.pi * pilots_hz / SPEED_OF_LIGHT_M_S
    curvature = spans[CURVATURE] * wavenumber * math.hypot(y_m**2, z_m**2) / math.sqrt(5)
    lengths = [spans[COS_ELEVATION] * wavenumber * z_m, spans[SIN_AZIMUTH] * wavenumber * y_m, aod]
    lengths += [curvature + delay] if options.delay == "tied" else [curvature, delay]
    level = -math.log(options.false_alarm)
    for _ in range(4):
        peaks = math.prod(1 + length * math.sqrt(level / math.pi) for length in lengths)
        level = math.log(peaks / options.false_alarm)
    slots, frames, pilots = scenario.tensor_shape
    slots = max(slots - options.static_path, 1)
    # Wilson and Hilferty's cube gives the quantile of the χ² sum.
    deviations = math.sqrt(2 * math.log(16 * (1 + aod) * (1 + delay)))
    slot_sum = slots * (1 - 1 / (9 * slots) + deviations / (3 * math.sqrt(slots))) ** 3
    return NoiseLevels(slots * frames * pilots, level, slot_sum)


def _spread(count: int, spacing: float) -> float:
    return spacing * math.sqrt((count * count - 1) / 12)
