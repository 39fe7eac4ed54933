"""The ``ml`` method: a scenario's tables, built once, around the pursuit of each tensor."""

import math

import numpy as np

from nfirs_blocks.errors import InputError
from nfirs_blocks.estimators.false_alarm import noise_levels
from nfirs_blocks.estimators.fitter import WorkedPaths
from nfirs_blocks.estimators.interface import Options
from nfirs_blocks.estimators.ml.common_offset import share_one_offset
from nfirs_blocks.estimators.ml.descent import Descent, Fit
from nfirs_blocks.estimators.ml.detector import Detector
from nfirs_blocks.estimators.ml.pursuit import Pursuit
from nfirs_blocks.estimators.ml.repair import best_any_count, best_of_count, crowding
from nfirs_blocks.estimators.search_box import coordinate_limits, delay_window_m, wrapping_columns
from nfirs_blocks.model.coordinate_kernels import DELAY_M, coordinates_of, fields_of
from nfirs_blocks.model.jacobian_kernels import FREE, TIED, pack_tensor, path_factors
from nfirs_blocks.model.paths import DELAY_MODES, Paths
from nfirs_blocks.model.scenario import Scenario
from nfirs_blocks.model.sensing import sensing_of, without_static_part

MOST_AUTO_PATHS = 16


class MaximumLikelihood:
    def __init__(self, scenario: Scenario, options: Options) -> None:
        options.refuse("ml", "smoothing", "weighted_svd")
        self._scenario, self._options = scenario, options
        if scenario.irs.slots - options.static_path < min(2, scenario.irs.elements):
            raise InputError(
                f"a direction cannot be found from {scenario.irs.slots} IRS state(s)"
                f"{' beside a static path' if options.static_path else ''}: raise irs.slots"
            )
        self._levels = noise_levels(scenario, options)
        self._entries = self._levels.entries
        self._most_paths = max(1, self._entries // 4)
        if (options.paths or 1) > self._most_paths:
            raise InputError(
                f"{self._entries} measured values fix at most {self._most_paths} path(s), "
                f"not {options.paths}"
            )
        limits, self._window_m = (
            coordinate_limits(scenario),
            delay_window_m(scenario, options.delay),
        )
        sensing = sensing_of(scenario, options.static_path, options.wideband)
        # A common offset is unknown until there are paths, so those are found with free delays.
        self._descent = Descent(sensing, limits, TIED if options.delay == "tied" else FREE)
        self._last_descent = Descent(sensing, limits, DELAY_MODES.index(options.delay))
        self._detector = Detector(scenario, self._descent, self._window_m, options)
        self._wrapping = wrapping_columns(scenario, limits)

    def fit(self, tensor: np.ndarray) -> Paths:
        pursuit = self._pursuit(tensor)
        return self._complete(pursuit, pursuit.empty(), is_tracking=False)

    def refit(self, tensor: np.ndarray, prior: Paths) -> Paths:
        """Start from earlier paths. What they leave unexplained is searched for as in ``fit``."""
        pursuit = self._pursuit(tensor)
        start = coordinates_of(prior)[: self._most_paths]
        if self._options.delay == "tied":
            nearest_m, farthest_m = self._window_m
            start[:, DELAY_M] = [
                min(max(r, nearest_m), farthest_m) for r in prior.range_m[: len(start)].tolist()
            ]
        return self._complete(pursuit, pursuit.settle(start), is_tracking=True)

    def polish(self, tensor: np.ndarray, paths: Paths) -> Paths:
        """The nearest maximum to paths that this method gave, with no search."""
        pursuit = self._pursuit(tensor)
        fit = self._last_descent.settle(pursuit.packed, coordinates_of(paths))
        return self._paths(fit, pursuit.packed, crowding(pursuit, fit))

    def _pursuit(self, tensor: np.ndarray) -> Pursuit:
        packed = pack_tensor(without_static_part(tensor) if self._options.static_path else tensor)
        return Pursuit(packed, self._descent, self._detector, self._wrapping, *self._levels)

    def _complete(self, pursuit: Pursuit, fit: Fit, is_tracking: bool) -> Paths:
        if self._options.paths:
            fit = best_of_count(pursuit, fit, self._options.paths)
        else:
            most = min(MOST_AUTO_PATHS, self._most_paths)
            fit = best_any_count(pursuit, fit, most, is_tracking)
        if self._options.delay == "offset" and fit.size:
            codebook, ofdm = self._detector.codebook, self._scenario.ofdm
            start = share_one_offset(fit, self._descent.limits, codebook, ofdm)
            fit = self._last_descent.settle(pursuit.packed, start)
        return self._paths(fit, pursuit.packed, crowding(pursuit, fit))

    def _paths(self, fit: Fit, packed: np.ndarray, doubt: str | None = None) -> Paths:
        """Untied delays move into their window by whole periods of the pilots."""
        coordinates, period_m = fit.coordinates, self._scenario.ofdm.unambiguous_range_m
        if not fit.size:
            return Paths.none()
        if self._options.delay != "tied" and math.isfinite(period_m):
            shifts_m = (coordinates[:, DELAY_M] - self._window_m[0]) // period_m * period_m
            if self._options.delay == "offset":
                shifts_m[:] = shifts_m[0]
            if shifts_m.any():
                coordinates[:, DELAY_M] -= shifts_m
                turns = self._descent.sensing.pilot_turns_per_m[0] * shifts_m
                factors = path_factors(self._descent.sensing, coordinates, False)
                fit = fit._replace(gains=fit.gains * np.exp(-2j * np.pi * turns), factors=factors)
        return WorkedPaths(
            *fields_of(coordinates),
            fit.gains,
            coordinates,
            fit.factors,
            packed,
            fit.residual,
            fit.cost,
            doubt,
        )
