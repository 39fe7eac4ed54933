"""The moves of the search in white noise: add paths, fit them together, drop them.

This is Newtonized orthogonal matching pursuit (Mamandipoor, Ramasamy and Madhow, 2016), with all
paths refined jointly.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nfirs_blocks.estimators.false_alarm import NoiseLevels, price
from nfirs_blocks.estimators.ml.descent import MOST_STEPS, Descent
from nfirs_blocks.estimators.ml.detector import QUICK, THOROUGH, Detector, Effort, View
from nfirs_blocks.estimators.solution import ROUNDING_POWER, Fit
from nfirs_blocks.kernels.parameters import COORDINATES
from nfirs_blocks.model.symbol_times import SymbolTimes

# Paths fitted one at a time leave errors. A peak this far below them may be such an error.
_LEAKAGE_SHARE = 0.04
# A path of which the others can make more than half may be one of a pair standing in for one.
_DISTINCT_SHARE = 0.5
# Once the others have moved, a path is missed less than its unique energy says, up to this factor.
_WEAK_LEVELS = 3
# A quick search can fall this far short of a path's energy, which matters near the level.
_QUICK_LOSS = 1.2
# A path this near the opposite limit, as a share of the interval, may belong just inside it.
_NEAR_LIMIT_SHARE = 0.025
# A grating lobe outside ``search`` fits as well as its path, but for how far each was refined.
_OUTSIDE_LEAD = 1.05
# The Doppler shifts to look at, in turns over a sounding. Midway, a path keeps 0.8 of its energy.
_TURNS = (0.5, -0.5, 1.0, -1.0, 1.5, -1.5, 2.0, -2.0)
# A path that leaves less than this of its cell's power leaves no room for a better shift.
_LEFT_SHARE = 0.1


class Pursuit(NamedTuple):
    packed: np.ndarray
    descent: Descent
    detector: Detector
    wrapping: tuple[int, ...]
    """Coordinates whose limits are aliases of each other."""
    levels: NoiseLevels
    entries_a_path: float
    outside_detector: Detector | None = None
    """If given, a path that is found beyond ``search`` is taken where it is clearly better."""
    times: SymbolTimes | None = None
    """If given, paths are also looked for at Doppler shifts."""
    admits: Callable[[Fit, Fit, float], bool] | None = None
    """If given, it is asked about each new path: with the fit so far, and its cell's power."""

    def empty(self) -> Fit:
        return Fit.empty(self.packed)

    def settle(self, coordinates: np.ndarray, max_steps: int = MOST_STEPS) -> Fit:
        """All paths fitted together."""
        fit = self.descent.settle(self.packed, coordinates, max_steps)
        stopped = fit
        for path, column in self._at_aliased_limit(fit) if self.wrapping and max_steps else ():
            mirrored = stopped.coordinates.copy()
            ends = self.descent.boxes[0, :, column]
            mirrored[path, column] = ends.sum() - mirrored[path, column]
            other = self.descent.settle(self.packed, mirrored, max_steps)
            fit = other if other.cost < fit.cost else fit
        return fit

    def noise(self, fit: Fit) -> float:
        return max(fit.cost / self._spare(fit), ROUNDING_POWER)

    def excess(self, fit: Fit) -> float:
        """The residual's highest peak over delay and AoD. Noise seldom takes it above 1."""
        departures = self.detector.departures(fit, QUICK)
        return departures[0][0] / (self.levels.slot_sum * self.noise(fit)) if departures else 0.0

    def grow(self, fit: Fit, most: int, only_significant: bool, effort: Effort = QUICK) -> Fit:
        """Add paths one by one, up to ``most``, and settle them."""
        while (larger := self.add_strongest(fit, most, only_significant, effort)) is not fit:
            fit = larger
        return fit

    def add_strongest(
        self, fit: Fit, most: int, only_significant: bool, effort: Effort = QUICK
    ) -> Fit:
        """One round of ``grow``: it ends where the errors of unsettled paths could mislead it."""
        unsettled_energy = 0.0
        while fit.size < most:
            leakage = _LEAKAGE_SHARE * unsettled_energy
            if only_significant and fit.cost < 1.5 * leakage:  # no peak could pass the leakage
                break
            found = self._found(self.detector, fit, leakage, only_significant, effort)
            if self.outside_detector:
                inside = _OUTSIDE_LEAD * (fit.cost - found.cost) if found else 0.0
                least = max(leakage, inside + price(1) * self.noise(found or fit))
                found = self._found(self.outside_detector, fit, least, True, effort) or found
            if not found:
                break
            unsettled_energy = max(unsettled_energy, fit.cost - found.cost)
            fit = fit.joined(found)
        return self.settle(fit.coordinates) if unsettled_energy else fit

    def next_path(self, fit: Fit, least_energy: float = 0.0) -> Fit | None:
        """The best single path in the residual, by a thorough search."""
        departures = self.detector.departures(fit, THOROUGH)
        return self.detector.best_path(self.descent, fit, departures, THOROUGH, least_energy)

    def prune(self, fit: Fit) -> Fit:
        """Drop the paths that the others make up for to within the noise."""
        while fit.size:
            allowed = self.levels.path * self.noise(fit)
            for path in _suspects(fit):
                energy, distinct_share = fit.separation[path].tolist()
                if energy < _WEAK_LEVELS * allowed or distinct_share < _DISTINCT_SHARE:
                    fewer = self._without(fit, path)
                    if fewer.cost - fit.cost < self._significant_energy(fewer):
                        fit = fewer
                        break
            else:
                break
        return fit

    def _found(
        self, detector: Detector, fit: Fit, least: float, only_significant: bool, effort: Effort
    ) -> Fit | None:
        departures = detector.departures(fit, effort)
        if not departures or departures[0][0] <= least:
            return None
        significant, noise = self._significant_energy(fit), 0.0
        if only_significant:
            least = max(least, significant)
            noise = max(fit.cost - least, 0.0) / self._spare(fit)
        found = detector.best_path(self.descent, fit, departures, effort, least, noise)
        if found and fit.cost - found.cost < _QUICK_LOSS * significant and effort is QUICK:
            found = self.next_path(fit, fit.cost - found.cost) or found
        if self.times:
            found = self._at_best_shift(detector, fit, found, departures[0][0], least)
        if found and self.admits and not self.admits(fit, found, departures[0][0]):
            return None
        return found

    def _at_best_shift(
        self, detector: Detector, fit: Fit, found: Fit | None, power: float, least: float
    ) -> Fit | None:
        """``power`` is that of the residual's strongest cell. Where the slots take the time, a
        shift hardly changes it, so it says whether there is more to find."""
        assert self.times
        for turns in _TURNS:
            explained = fit.cost - found.cost if found else 0.0
            as_noise = self.levels.slot_sum * max(fit.cost - power, 0.0) / self._spare(fit)
            is_enough = power - explained < max(_LEFT_SHARE * power, as_noise)
            if is_enough and (self.times.is_by_slot or power < as_noise):
                break
            view = View.of(fit.residual, self.times, turns / self.times.span_s)
            departures = detector.departures(fit._replace(residual=view.residual), QUICK)
            to_beat = max(least, _OUTSIDE_LEAD * explained)
            found = (
                detector.best_path(self.descent, fit, departures, QUICK, to_beat, 0.0, view)
                or found
            )
        return found

    def _at_aliased_limit(self, fit: Fit) -> list[tuple[int, int]]:
        """Paths stopped by a limit, which may belong just inside the opposite one."""
        lowest, highest = self.descent.boxes[0]
        places = fit.coordinates[:, :COORDINATES]
        inside = np.abs(np.minimum(places - lowest, highest - places))
        is_stopped = (inside[:, self.wrapping] < 1e-9).any(axis=1)
        return [
            (path, column)
            for path in np.flatnonzero(is_stopped).tolist()
            for column in self.wrapping
            if inside[path, column] < _NEAR_LIMIT_SHARE * (highest[column] - lowest[column])
        ]

    def _spare(self, fit: Fit) -> float:
        return max(self.levels.entries - self.entries_a_path * len(fit.coordinates), 1.0)

    def _significant_energy(self, fit: Fit) -> float:
        """What a further path must explain. The noise is estimated from the same residual, so the
        share x that noise alone gives has the beta tail (1 − x)ⁿ in place of exp(−t)."""
        spare = self._spare(fit)
        left = max(spare - self.entries_a_path, 1)
        return -math.expm1(-self.levels.path / left) * max(fit.cost, spare * ROUNDING_POWER)

    def _without(self, fit: Fit, path: int) -> Fit:
        return self.settle(np.delete(fit.coordinates, path, axis=0))


def _suspects(fit: Fit) -> list[int]:
    """The path that explains least, then the two least among those that overlap others."""
    energies, shares = fit.separation.T.tolist()
    weakest, *others = sorted(range(fit.size), key=energies.__getitem__)
    return [weakest, *[path for path in others if shares[path] < _DISTINCT_SHARE][:2]]
