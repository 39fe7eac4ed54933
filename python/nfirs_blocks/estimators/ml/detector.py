"""Finding the next path in a residual: coarse on grids, then fine on the best candidates."""

import math
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from nfirs_blocks.errors import InputError
from nfirs_blocks.estimators.interface import Options
from nfirs_blocks.estimators.ml.codebook import FEW_MEASUREMENTS, Codebook, scan_table
from nfirs_blocks.estimators.ml.descent import Descent, Fit
from nfirs_blocks.estimators.ml.scan_kernels import arrival_peaks, departure_peaks, slot_signature
from nfirs_blocks.estimators.search_box import Grid
from nfirs_blocks.limits import MAX_SEARCH_CELLS
from nfirs_blocks.model.channel import frame_factor
from nfirs_blocks.model.coordinate_kernels import DELAY_M, SIN_AOD
from nfirs_blocks.model.jacobian_kernels import TIED
from nfirs_blocks.model.responses import delay_response
from nfirs_blocks.model.scenario import SPEED_OF_LIGHT_M_S, Scenario

# A candidate's energy off the grid is at most about this much above its interpolated peak.
_GRID_LOSS = 1.25
# A path that explains this share of the power summed over slots leaves no room for a better one.
_CONVINCING_SHARE = 0.8
_SURE_NOISE_SHARE = 0.65
_AOD_CELLS_A_VECTOR = 32  # the scan is far slower on what is left over from whole vectors
_MAX_DELAY_CELLS = 1 << 14


class Effort(NamedTuple):
    departures: int
    """Peaks over delay and AoD to follow up."""
    arrivals: int
    """Directions to refine for each of them."""
    is_thorough: bool


QUICK = Effort(departures=3, arrivals=4, is_thorough=False)
THOROUGH = Effort(departures=8, arrivals=12, is_thorough=True)


class _Departure(NamedTuple):
    signature: np.ndarray
    delay_m: float
    power: float
    """Summed over slots."""
    sin_aod: float


_Arrival = tuple[float, float, float, int]
"""A peak in the codebook: energy, row, column and ring."""


class Detector:
    def __init__(
        self,
        scenario: Scenario,
        descent: Descent,
        delay_window_m: tuple[float, float],
        options: Options,
    ) -> None:
        ratios = descent.sensing.frequency_ratios
        offset_hz = ((ratios[0] + ratios[-1]) / 2 - 1) * scenario.carrier_hz
        self.codebook = Codebook(scenario, descent.limits, options.static_path, offset_hz)
        self._descent = descent
        self._slots, frames, pilots = scenario.tensor_shape
        self._resolution_m = scenario.ofdm.range_resolution_m
        self._delays = Grid.over(*delay_window_m, self._resolution_m / 2)
        aod_step = min(1, frames / FEW_MEASUREMENTS) ** 1.3 / scenario.ue.antennas
        self._aods = Grid.over(
            descent.limits[0, SIN_AOD].item(), descent.limits[1, SIN_AOD].item(), aod_step
        )
        if self._aods.size > 1:
            start, step, size = self._aods
            whole = -(-size // _AOD_CELLS_A_VECTOR) * _AOD_CELLS_A_VECTOR
            self._aods = Grid(start, step * (size - 1) / (whole - 1), whole)
        self._sure_share = _CONVINCING_SHARE if self._slots >= FEW_MEASUREMENTS else math.inf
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
        # With a common offset, all paths lie within the span of ranges of the first one found.
        self._reach_cells, self._repeated_atoms = 0, self._delay_atoms
        if options.delay == "offset" and self._delays.size > 1:
            reach = math.ceil(np.ptp(scenario.search.range_m) / self._delays.step) + 1
            if 2 * reach + 1 < self._delays.size:
                self._reach_cells = reach
                self._repeated_atoms = np.concatenate([self._delay_atoms[:-1]] * 2)
        aod_deg = np.degrees(np.arcsin(self._aods.points().clip(-1, 1)))
        beams = frame_factor(scenario, aod_deg, offset_hz)
        self._aod_atoms = scan_table(beams / max(np.abs(beams).max(), 1e-300))
        self._enough_share = min(1.0, max(0.2, 3 / frames))

    def departures(self, fit: Fit, effort: Effort) -> list[list[float]]:
        """Candidates (power summed over slots, delay cell, AoD cell) in a fit's residual."""
        share = 2.0 if effort.is_thorough else self._enough_share
        atoms, first = self._delay_atoms, 0
        if self._reach_cells and fit.size and not effort.is_thorough:
            period = self._delays.size - 1
            cell = round((fit.coordinates[0, DELAY_M] - self._delays.start) / self._delays.step)
            first = (cell - self._reach_cells) % period
            atoms = self._repeated_atoms[first : first + 2 * self._reach_cells + 1]
        peaks = departure_peaks(
            fit.residual, self._slots, atoms, self._aod_atoms, share, effort.departures
        )
        return [[power, first + delay, aod] for power, delay, aod in peaks.tolist()]

    def best_path(
        self,
        fit: Fit,
        departures: list[list[float]],
        effort: Effort,
        least_energy: float,
        noise: float = 0.0,
    ) -> Fit | None:
        """The one path that explains most of a fit's residual, if it explains ``least_energy``.

        Given the ``noise`` variance, departures that cannot hold such a path beside most of their
        own noise are passed over.
        """
        least_power = least_energy + _SURE_NOISE_SHARE * (self._slots - 1) * noise
        best, to_beat = None, least_energy
        for power, delay_cell, aod_cell in departures:
            if power * _GRID_LOSS < to_beat or (noise and power * 1.05 < least_power):
                break
            departure = self._sharpened(fit, delay_cell, aod_cell)
            for arrival in (
                self._arrivals(departure, effort) if departure.power > least_power else ()
            ):
                if arrival[0] * _GRID_LOSS < to_beat:
                    break
                found = self._descent.approach(fit.residual, self._start(departure, arrival))
                if fit.cost - found.cost > to_beat:
                    best, to_beat = found, fit.cost - found.cost
            may_stop = self._is_aod_sharp and not effort.is_thorough
            if best and may_stop and to_beat > _CONVINCING_SHARE * departure.power:
                break
        return best

    def rivals(self, fit: Fit, count: int) -> Iterator[Fit]:
        """Single paths that each explain some of a fit's residual, the likeliest first."""
        effort = THOROUGH._replace(arrivals=count)
        starts = []
        for _, delay_cell, aod_cell in self.departures(fit, effort):
            departure = self._sharpened(fit, delay_cell, aod_cell)
            starts += [(arrival, departure) for arrival in self._arrivals(departure, effort)]
        for arrival, departure in sorted(starts, key=lambda start: -start[0][0])[:count]:
            yield self._descent.approach(fit.residual, self._start(departure, arrival))

    def _sharpened(self, fit: Fit, delay_cell: float, aod_cell: float) -> _Departure:
        sin_aod, delays, sensing = self._aods.at(aod_cell), self._delays, self._descent.sensing
        return _Departure(
            *slot_signature(sensing, fit.residual, sin_aod, delays.at(delay_cell), delays.step / 2),
            sin_aod,
        )

    def _arrivals(self, departure: _Departure, effort: Effort) -> Iterable[_Arrival]:
        """The directions that match a departure's signature, best first."""
        codebook, (signature, delay_m, power, _) = self.codebook, departure
        first, last = 0, codebook.ring_count - 1
        if self._descent.delay_mode == TIED:
            doubt_m = self._resolution_m / (2 if effort.is_thorough else 32)
            first, last = codebook.ring_of(delay_m + doubt_m), codebook.ring_of(delay_m - doubt_m)
        arrivals = []
        for index in range(first, last + 1):
            up, _, atoms = codebook.ring(index)
            peaks = arrival_peaks(signature, atoms, up.size, effort.arrivals).tolist()
            arrivals += [(energy, row, column, index) for energy, row, column in peaks]
            if peaks and peaks[0][0] > self._sure_share * power and not effort.is_thorough:
                break
        if first == index:
            return arrivals
        return islice(self._distinct(sorted(arrivals, reverse=True)), effort.arrivals)

    def _distinct(self, arrivals: list[_Arrival]) -> Iterator[_Arrival]:
        """Neighbouring rings show the same peak; only its best is worth refining."""
        codebook = self.codebook
        seen: list[tuple[float, float]] = []
        for arrival in arrivals:
            across, up = codebook.direction(*arrival[1:])
            if all(
                abs(up - other_up) >= codebook.up_step
                or abs(across - other) >= codebook.across_step
                for other, other_up in seen
            ):
                seen.append((across, up))
                yield arrival

    def _start(self, departure: _Departure, arrival: _Arrival) -> np.ndarray:
        codebook, (_, row, column, ring) = self.codebook, arrival
        range_m, delay_m = codebook.range_at(ring + 0.5), departure.delay_m
        if self._descent.delay_mode == TIED:
            if self._delays.size > 1:
                range_m = min(max(delay_m, codebook.range_at(ring + 1)), codebook.range_at(ring))
            delay_m = range_m
        cos_elevation, sin_azimuth = codebook.from_origin(
            *codebook.direction(row, column, ring), range_m
        )
        return np.array([(cos_elevation, sin_azimuth, 1 / range_m, departure.sin_aod, delay_m)])
