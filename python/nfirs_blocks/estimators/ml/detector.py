"""Finding the next path in a residual: coarse on grids, then fine on the best candidates."""

import math
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from nfirs_blocks.estimators.ml.codebook import (
    FEW_MEASUREMENTS,
    Codebook,
    product_table,
    scan_table,
)
from nfirs_blocks.estimators.ml.descent import Descent, Fit
from nfirs_blocks.estimators.ml.grids import Grids
from nfirs_blocks.estimators.ml.scan_kernels import (
    arrival_peaks,
    departure_peaks,
    departure_power,
    likely_arrivals,
    slot_signature,
)
from nfirs_blocks.estimators.thresholds import GAIN_PRIOR_SLOPE
from nfirs_blocks.kernels.factors import centre_excess_m
from nfirs_blocks.kernels.jacobian import pack_tensor, path_tensor
from nfirs_blocks.kernels.parameters import CURVATURE, DELAY_M, DOPPLER_HZ, SIN_AOD
from nfirs_blocks.kernels.sensing import split
from nfirs_blocks.model.measurement import MeasurementModel
from nfirs_blocks.model.symbol_times import SymbolTimes
from nfirs_blocks.scenario.scenario import SPEED_OF_LIGHT_M_S

# A candidate's energy off the grid is at most about this much above its interpolated peak.
_GRID_LOSS = 1.25
# A path that explains this share of the power summed over slots leaves no room for a better one.
_CONVINCING_SHARE = 0.8
# Beside a path, the slots all but surely hold this share of their mean noise.
_SURE_NOISE_SHARE = 0.65
# A scan in colour leaves delays that are this many times weaker than the strongest to a later one.
_FAINTEST_CELL = 2.0
_MOST_PRODUCTS = 1 << 19  # a larger table falls out of the cache


class Effort(NamedTuple):
    departures: int
    """Peaks over delay and AoD to follow up."""
    arrivals: int
    """Directions to refine for each of them."""
    is_thorough: bool


QUICK = Effort(departures=3, arrivals=4, is_thorough=False)
THOROUGH = Effort(departures=8, arrivals=12, is_thorough=True)


class View(NamedTuple):
    """A residual with a Doppler shift taken out, in which a path of that shift holds still."""

    residual: np.ndarray
    doppler_hz: float

    @classmethod
    def of(cls, residual: np.ndarray, times: SymbolTimes, doppler_hz: float) -> "View":
        angles = -2 * np.pi * doppler_hz * (times.frame_s[:, None] + times.slot_s).ravel()
        (real, imag), cosine, sine = residual, np.cos(angles), np.sin(angles)
        return cls(np.array([real * cosine - imag * sine, real * sine + imag * cosine]), doppler_hz)


class _Departure(NamedTuple):
    signature: np.ndarray
    delay_m: float
    power: float
    """Summed over slots."""
    sin_aod: float


_Arrival = tuple[float, float, float, int]
"""A peak in the codebook: energy, row, column and ring."""


class Detector:
    """The atoms of one design on ``Grids``, for a model in white noise."""

    def __init__(self, model: MeasurementModel, codebook: Codebook, grids: Grids) -> None:
        scenario = model.scenario
        self.codebook, self._model, self._grids = codebook, model, grids
        self._slots, frames, _ = scenario.tensor_shape
        beams = scenario.ue.precoder.T @ grids.steering
        aod_atoms = np.array([scan_table(b / max(np.abs(b).max(), 1e-300)) for b in beams])
        products = np.empty((0, 0, 0), np.float32)
        if frames <= 2 * self._slots and frames * aod_atoms.size <= _MOST_PRODUCTS:
            products = np.array([product_table(table) for table in aod_atoms])
        self._power_tables = self._slots, grids.subbands, grids.delay_atoms, aod_atoms, products
        pilots = scenario.ofdm.pilot_offsets_hz / SPEED_OF_LIGHT_M_S, grids.subbands
        self._signature_tables = split(scenario.ue.precoder.T), *pilots, grids.frequency_ratios
        self._known_delay_m = scenario.known_delay_s * SPEED_OF_LIGHT_M_S
        self._sure_share = _CONVINCING_SHARE if self._slots >= FEW_MEASUREMENTS else math.inf
        self._is_aod_sharp = frames >= FEW_MEASUREMENTS or grids.aods.size == 1
        # Noise gives the best AoD about 3 frames' share of a delay's energy. A path gives it more.
        self._enough_share = min(1.0, max(0.2, 3 / frames))
        # A squinting path's delay peaks at the arrays' centres, up to about this far from its own.
        self._centre_reach_m = scenario.irs.aperture_m * model.effects.wideband

    def departures(self, fit: Fit, effort: Effort) -> list[list[float]]:
        """Candidates (power summed over slots, delay cell, AoD cell) in a fit's residual."""
        share = 2.0 if effort.is_thorough else self._enough_share
        return departure_peaks(fit.residual, *self._power_tables, share, effort.departures).tolist()

    def best_path(
        self,
        descent: Descent,
        fit: Fit,
        departures: list[list[float]],
        effort: Effort,
        least_energy: float,
        noise: float = 0.0,
        view: View | None = None,
    ) -> Fit | None:
        """The one path that explains most of a fit's residual, if it explains ``least_energy``.

        Given the ``noise`` variance that such a path would leave, departures that cannot hold it
        beside most of their own noise are passed over. The departures are those of the ``view``.
        """
        least_power = least_energy + _SURE_NOISE_SHARE * (self._model.slots - 1) * noise
        best, to_beat = None, least_energy
        seen, doppler_hz = view or (fit.residual, 0.0)
        for power, delay_cell, aod_cell in departures:
            if power * _GRID_LOSS < to_beat or (noise and power * 1.05 < least_power):
                break
            departure = self._departure(seen, delay_cell, aod_cell, self._grids.delays.step / 2)
            for arrival in (
                self._arrivals(departure, effort) if departure.power > least_power else ()
            ):
                if arrival[0] * _GRID_LOSS < to_beat:
                    break
                start = self._start(departure, arrival, seen)
                start[0, DOPPLER_HZ] = doppler_hz
                found = descent.approach(fit.residual, start)
                if fit.cost - found.cost > to_beat:
                    best, to_beat = found, fit.cost - found.cost
            may_stop = self._is_aod_sharp and not effort.is_thorough
            if best and may_stop and to_beat > _CONVINCING_SHARE * departure.power:
                break
        return best

    def rivals(self, descent: Descent, fit: Fit, count: int) -> Iterator[Fit]:
        """Single paths that each explain some of a fit's residual, the likeliest first."""
        effort = THOROUGH._replace(arrivals=count)
        starts = []
        for _, delay_cell, aod_cell in self.departures(fit, effort):
            departure = self._departure(
                fit.residual, delay_cell, aod_cell, self._grids.delays.step / 2
            )
            starts += [(arrival, departure) for arrival in self._arrivals(departure, effort)]
        for arrival, departure in sorted(starts, key=lambda start: -start[0][0])[:count]:
            yield descent.approach(fit.residual, self._start(departure, arrival, fit.residual))

    def other_lobes(
        self, packed: np.ndarray, row: np.ndarray, energy: float, reach_nats: float, count: int
    ) -> list[np.ndarray]:
        """Places (1, ROW) in other directions than a path's (ROW,), at its delay and AoD, that may
        come within so many nats of it. ``packed`` holds that path, which has this ``energy``."""
        codebook, sensing, slots = self.codebook, self._model.sensing, self._model.slots
        delay_m = row.item(DELAY_M) + (self._centre_reach_m and centre_excess_m(sensing, row))
        departure = self._departure_at(packed, delay_m, row.item(SIN_AOD), 0.0)
        power, range_m = departure.power, 1 / row.item(CURVATURE)
        left = max(power - energy, 0.0) * math.exp(min(reach_nats / max(slots - 3, 0.5), 50))
        least = (power - left) / _GRID_LOSS**2
        arrivals: list[_Arrival] = []
        across, up, reach_m = codebook.rings.from_centre(row.item(0), row.item(1), range_m)
        own = min(codebook.rings.index_of(reach_m), codebook.ring_count - 1)
        # A lobe keeps 0.9 of its match on the next ring, so every other one will do.
        for index in [own] if self._grids.is_tied else range(own % 2, codebook.ring_count, 2):
            rows, _, atoms, log_levels = codebook.ring(index)
            given = departure.signature, atoms, log_levels, rows.size, least, power, float(slots)
            peaks = likely_arrivals(*given, GAIN_PRIOR_SLOPE, count + 1).tolist()
            arrivals += [(score, its_row, column, index) for score, its_row, column in peaks]
        lobes = self._distinct(sorted(arrivals, reverse=True), (across, up))
        return [self._start(departure, arrival, packed) for arrival in islice(lobes, count)]

    def starts_in_colour(
        self,
        residual: np.ndarray,
        matched: np.ndarray,
        cell_count: int,
        count: int,
        least_share: float = 0.0,
        ring_step: int = 1,
    ) -> list[np.ndarray]:
        """Places (1, ROW) to look for a path in coloured noise. The one that would explain the
        largest share of its cell's power comes first.

        Whitening levels the power over delay and AoD, so the cells are the strongest of the
        ``residual`` as measured. Their slot vectors come from the ``matched`` one.
        """
        power = departure_power(pack_tensor(residual), *self._power_tables, _FAINTEST_CELL)
        if power.shape[1] > 1:
            padded = np.pad(power, ((0, 0), (1, 1)))
            power = power * (power >= np.maximum(padded[:, :-2], padded[:, 2:]))
        strongest = np.argsort(-power, axis=None)[: min(cell_count, np.count_nonzero(power))]
        if not len(strongest):
            return []
        cells = np.unravel_index(strongest, power.shape)
        packed = pack_tensor(matched / max(np.abs(matched).max(), 1e-300))
        departures = [self._departure(packed, d, a, 0.0) for d, a in zip(*cells, strict=True)]
        arrivals = self.codebook.best_matches(
            np.array([d.signature for d in departures]), ring_step
        )
        shares = [a[0] / max(d.power, 1e-300) for a, d in zip(arrivals, departures, strict=True)]
        directions, places = [self.codebook.direction(*a[1:]) for a in arrivals], np.array(cells)
        is_near = (np.abs(places[:, :, None] - places[:, None]).max(axis=0) <= 2).tolist()
        chosen: list[int] = []
        for cell in np.argsort(shares)[::-1].tolist():
            beside = [directions[other] for other in chosen if is_near[cell][other]]
            is_new = not self._is_among(directions[cell], beside)
            if is_new and len(chosen) < count and shares[cell] >= least_share:
                chosen.append(cell)
        return [self._start(departures[c], arrivals[c], packed) for c in chosen]

    def _departure(
        self, packed: np.ndarray, delay_cell: float, aod_cell: float, climb_m: float
    ) -> _Departure:
        delay_m, sin_aod = self._grids.delays.at(delay_cell), self._grids.aods.at(aod_cell)
        return self._departure_at(packed, delay_m, sin_aod, climb_m)

    def _departure_at(
        self, packed: np.ndarray, delay_m: float, sin_aod: float, climb_m: float
    ) -> _Departure:
        signature, delay_m, power = slot_signature(
            *self._signature_tables, packed, sin_aod, delay_m + self._known_delay_m, climb_m
        )
        return _Departure(signature, delay_m - self._known_delay_m, power, sin_aod)

    def _arrivals(self, departure: _Departure, effort: Effort) -> Iterable[_Arrival]:
        """The directions that match a departure's signature, best first."""
        codebook, (signature, delay_m, power, _) = self.codebook, departure
        first, last = 0, codebook.ring_count - 1
        if self._grids.is_tied and len(self._grids.frequency_ratios) == 1:
            margin_m = (
                self._grids.resolution_m / (2 if effort.is_thorough else 32) + self._centre_reach_m
            )
            first, last = codebook.rings_between(delay_m - margin_m, delay_m + margin_m)
        arrivals = []
        for index in range(first, last + 1):
            up, _, atoms, _ = codebook.ring(index)
            peaks = arrival_peaks(signature, atoms, up.size, effort.arrivals).tolist()
            arrivals += [(energy, row, column, index) for energy, row, column in peaks]
            if peaks and peaks[0][0] > self._sure_share * power and not effort.is_thorough:
                break
        if first == index:
            return arrivals
        return islice(self._distinct(sorted(arrivals, reverse=True)), effort.arrivals)

    def _distinct(
        self, arrivals: list[_Arrival], *known: tuple[float, float]
    ) -> Iterator[_Arrival]:
        """Neighbouring rings show the same peak; only its best is worth refining."""
        seen = list(known)
        for arrival in arrivals:
            direction = self.codebook.direction(*arrival[1:])
            if not self._is_among(direction, seen):
                seen.append(direction)
                yield arrival

    def _is_among(self, direction: tuple[float, float], others: list[tuple[float, float]]) -> bool:
        """Whether it is in the same beam as any of them."""
        (across, up), (across_step, up_step, _) = direction, self.codebook.rings.steps
        for its_across, its_up in others:
            if abs(up - its_up) < up_step and abs(across - its_across) < across_step:
                return True
        return False

    def _start(self, departure: _Departure, arrival: _Arrival, packed: np.ndarray) -> np.ndarray:
        rings, (_, row, column, ring) = self.codebook.rings, arrival
        direction, delay_m = self.codebook.direction(row, column, ring), departure.delay_m
        (farthest_m, nearest_m), reach_m = rings.edges_m[ring : ring + 2], rings.ring(ring).reach_m
        if len(self._grids.frequency_ratios) > 1:
            start = self._row(direction, reach_m, departure.sin_aod, 0.0)
            delay_m = self._whole_band_delay_m(start, packed)
            farthest_m, nearest_m = rings.edges_m[0], rings.edges_m[self.codebook.ring_count]
        elif self._centre_reach_m:
            start = self._row(direction, reach_m, departure.sin_aod, 0.0)
            delay_m -= centre_excess_m(self._model.sensing, start[0])
        if not self._grids.is_tied:
            return self._row(direction, reach_m, departure.sin_aod, delay_m)
        if self._grids.fine_delays.size > 1:
            reach_m = rings.reach_of(*direction, max(delay_m, 0.0), reach_m)
            reach_m = min(max(reach_m, nearest_m), farthest_m)
        return self._row(direction, reach_m, departure.sin_aod, None)

    def _row(
        self, direction: tuple[float, float], reach_m: float, sin_aod: float, delay_m: float | None
    ) -> np.ndarray:
        """For a point that is given from the panel's centre. With no delay, it is the range."""
        up, side, range_m = self.codebook.rings.place(*direction, reach_m)
        delay_m = range_m if delay_m is None else delay_m
        return np.array(
            [(up, side, 1 / range_m, sin_aod, delay_m, 0.0, 0.0, self._grids.outside_flag)]
        )

    def _whole_band_delay_m(self, start: np.ndarray, packed: np.ndarray) -> float:
        """Sub-bands tell a delay only roughly. With the angles known, all pilots add in phase."""
        sensing = self._model.sensing
        path = path_tensor(self._model.factors(start), sensing.weights, 0)
        by_pilot = ((path[0] - 1j * path[1]) * (packed[0] + 1j * packed[1])).sum(axis=1)
        delays_m = self._grids.fine_delays.points()
        turns = np.outer(delays_m, sensing.pilot_turns_per_m)
        return float(delays_m[np.argmax(np.abs(np.exp(2j * np.pi * turns) @ by_pilot))])
