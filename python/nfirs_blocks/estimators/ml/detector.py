"""Finding the next path in a residual: coarse on grids, then fine on the best candidates."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nfirs_blocks.errors import InputError
from nfirs_blocks.estimators.ml.codebook import FEW_MEASUREMENTS, Codebook, scan_table
from nfirs_blocks.estimators.ml.descent import Descent, Fit
from nfirs_blocks.estimators.ml.scan_kernels import arrival_peaks, departure_peaks, slot_signature
from nfirs_blocks.estimators.search_box import Grid
from nfirs_blocks.limits import MAX_SEARCH_CELLS
from nfirs_blocks.model.channel import frame_factor
from nfirs_blocks.model.coordinate_kernels import SIN_AOD
from nfirs_blocks.model.jacobian_kernels import TIED
from nfirs_blocks.model.responses import delay_response
from nfirs_blocks.model.scenario import SPEED_OF_LIGHT_M_S, Scenario

# A candidate's energy off the grid is at most about this much above its interpolated peak.
_GRID_LOSS = 1.25
# A path that explains this share of the power summed over slots leaves no room for a better one.
_CONVINCING_SHARE = 0.8
_MAX_DELAY_CELLS = 1 << 14


class Effort(NamedTuple):
    departures: int
    """Peaks over delay and AoD to follow up."""
    arrivals: int
    """Directions to refine for each of them."""
    is_thorough: bool


QUICK = Effort(departures=3, arrivals=4, is_thorough=False)
THOROUGH = Effort(departures=8, arrivals=12, is_thorough=True)


class _Arrival(NamedTuple):
    energy: float
    ring: int
    up: float
    across: float
    sin_aod: float
    delay_m: float


class Detector:
    def __init__(
        self,
        scenario: Scenario,
        descent: Descent,
        delay_window_m: tuple[float, float],
        static_path: bool,
    ) -> None:
        ratios = descent.sensing.frequency_ratios
        offset_hz = ((ratios[0] + ratios[-1]) / 2 - 1) * scenario.carrier_hz
        self.codebook = Codebook(scenario, descent.limits, static_path, offset_hz)
        self._descent, self._limits = descent, descent.limits.T.tolist()
        self._slots, frames, pilots = scenario.tensor_shape
        self._resolution_m = scenario.ofdm.range_resolution_m
        self._delays = Grid.over(*delay_window_m, self._resolution_m / 2)
        aod_step = min(1, frames / FEW_MEASUREMENTS) ** 1.3 / scenario.ue.antennas
        self._aods = Grid.over(*self._limits[SIN_AOD], aod_step)
        self._is_aod_sharp = frames >= FEW_MEASUREMENTS or self._aods.size == 1
        most_delays = min(
            _MAX_DELAY_CELLS,
            4 * MAX_SEARCH_CELLS // max(self._slots * frames, pilots, self._aods.size),
        )
        if self._delays.size > most_delays:
            raise InputError(
                f"the search covers {self._delays.size} delays; the limit for this tensor is "
                f"{most_delays}: narrow search.range_m"
            )
        delay_s = self._delays.points() / SPEED_OF_LIGHT_M_S
        self._delay_atoms = delay_response(scenario, delay_s).T.copy() / math.sqrt(pilots)
        aod_deg = np.degrees(np.arcsin(self._aods.points().clip(-1, 1)))
        beams = frame_factor(scenario, aod_deg, offset_hz)
        self._aod_atoms = scan_table(beams / max(np.abs(beams).max(), 1e-300))
        self._enough_share = min(1.0, max(0.2, 3 / frames))

    def departures(self, residual: np.ndarray, effort: Effort) -> list[list[float]]:
        """Candidates (power summed over slots, delay cell, AoD cell), strongest first."""
        share = 2.0 if effort.is_thorough else self._enough_share
        return departure_peaks(
            residual, self._slots, self._delay_atoms, self._aod_atoms, share, effort.departures
        ).tolist()

    def best_path(
        self, fit: Fit, departures: list[list[float]], effort: Effort, least_energy: float
    ) -> Fit | None:
        """The one path that explains most of a fit's residual, if it explains ``least_energy``."""
        best, to_beat = None, least_energy
        for power, delay_cell, aod_cell in departures:
            if power * _GRID_LOSS < to_beat:
                break
            arrivals, power = self._arrivals(fit, delay_cell, aod_cell, effort)
            for arrival in arrivals:
                if arrival.energy * _GRID_LOSS < to_beat:
                    break
                found = self._refined(fit, arrival)
                if fit.cost - found.cost > to_beat:
                    best, to_beat = found, fit.cost - found.cost
            may_stop = self._is_aod_sharp and not effort.is_thorough
            if best and may_stop and to_beat > _CONVINCING_SHARE * power:
                break
        return best

    def rivals(self, fit: Fit, count: int) -> Iterator[Fit]:
        """Single paths that each explain some of a fit's residual, the likeliest first."""
        effort = THOROUGH._replace(arrivals=count)
        arrivals = []
        for _, delay_cell, aod_cell in self.departures(fit.residual, effort):
            arrivals += self._arrivals(fit, delay_cell, aod_cell, effort)[0]
        for arrival in sorted(arrivals, reverse=True)[:count]:
            yield self._refined(fit, arrival)

    def _refined(self, fit: Fit, arrival: _Arrival) -> Fit:
        return self._descent.approach(fit.residual, self._start(arrival))

    def _arrivals(
        self, fit: Fit, delay_cell: float, aod_cell: float, effort: Effort
    ) -> tuple[list[_Arrival], float]:
        """Directions for one departure, best first, and its power summed over slots."""
        sin_aod = self._aods.at(aod_cell)
        signature, delay_m, power = slot_signature(
            self._descent.sensing,
            fit.residual,
            sin_aod,
            self._delays.at(delay_cell),
            self._delays.step / 2,
        )
        codebook = self.codebook
        rings = range(codebook.ring_count)
        if self._descent.delay_mode == TIED:
            doubt_m = self._resolution_m / (2 if effort.is_thorough else 32)
            rings = range(
                codebook.ring_of(delay_m + doubt_m), codebook.ring_of(delay_m - doubt_m) + 1
            )
        arrivals = []
        for index in rings:
            up, across, atoms = codebook.ring(index)
            for energy, row, column in arrival_peaks(
                signature, atoms, up.size, effort.arrivals
            ).tolist():
                arrivals.append(
                    _Arrival(energy, index, up.at(row), across.at(column), sin_aod, delay_m)
                )
        if len(rings) == 1:
            return arrivals, power
        distinct: list[_Arrival] = []
        for arrival in sorted(arrivals, reverse=True):
            if len(distinct) < effort.arrivals and not any(
                abs(arrival.up - other.up) < codebook.up_step
                and abs(arrival.across - other.across) < codebook.across_step
                for other in distinct
            ):
                distinct.append(arrival)
        return distinct, power

    def _start(self, arrival: _Arrival) -> np.ndarray:
        codebook, delay_m = self.codebook, arrival.delay_m
        range_m = codebook.range_at(arrival.ring + 0.5)
        if self._descent.delay_mode == TIED:
            if self._delays.size > 1:
                nearest_m = codebook.range_at(arrival.ring + 1)
                range_m = min(max(delay_m, nearest_m), codebook.range_at(arrival.ring))
            delay_m = range_m
        cos_elevation, sin_azimuth = codebook.from_origin(arrival.across, arrival.up, range_m)
        start = (cos_elevation, sin_azimuth, 1 / range_m, arrival.sin_aod, delay_m)
        return np.array(
            [[min(max(x, low), high) for x, (low, high) in zip(start, self._limits, strict=True)]]
        )
