"""The ``ml`` method: a scenario's tables, built once, around the pursuit of each tensor."""

import math

import numpy as np

from nfirs_blocks.errors import InputError
from nfirs_blocks.estimators.false_alarm import noise_levels
from nfirs_blocks.estimators.interface import Options
from nfirs_blocks.estimators.ml.common_offset import share_one_offset
from nfirs_blocks.estimators.ml.descent import Descent, Fit
from nfirs_blocks.estimators.ml.detector import Detector
from nfirs_blocks.estimators.ml.pursuit import Pursuit
from nfirs_blocks.estimators.ml.repair import best_any_count, best_of_count
from nfirs_blocks.estimators.search_box import coordinate_limits, delay_window_m, wrapping_columns
from nfirs_blocks.model.coordinate_kernels import CURVATURE, DELAY_M, coordinates_of, paths_of
from nfirs_blocks.model.jacobian_kernels import FREE, OFFSET, TIED, pack_tensor
from nfirs_blocks.model.paths import Paths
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
        self._detector = Detector(scenario, self._descent, self._window_m, options.static_path)
        self._wrapping = wrapping_columns(scenario, limits)

    def fit(self, tensor: np.ndarray) -> Paths:
        pursuit = self._pursuit(tensor)
        return self._complete(pursuit, pursuit.empty(), is_tracking=False)

    def refit(self, tensor: np.ndarray, prior: Paths) -> Paths:
        """Start from earlier paths. What they leave unexplained is searched for as in ``fit``."""
        pursuit = self._pursuit(tensor)
        start = coordinates_of(prior)[: self._most_paths].clip(*self._descent.limits)
        if self._options.delay == "tied":
            start[:, DELAY_M] = 1 / start[:, CURVATURE]
        return self._complete(pursuit, pursuit.settle(start), is_tracking=True)

    def _pursuit(self, tensor: np.ndarray) -> Pursuit:
        packed = pack_tensor(without_static_part(tensor) if self._options.static_path else tensor)
        return Pursuit(packed, self._descent, self._detector, self._wrapping, *self._levels)

    def _complete(self, pursuit: Pursuit, fit: Fit, is_tracking: bool) -> Paths:
        if self._options.paths:
            fit = best_of_count(pursuit, fit, self._options.paths)
        else:
            most = min(MOST_AUTO_PATHS, self._most_paths)
            fit = best_any_count(pursuit, fit, most, is_tracking)
        if self._options.delay == "tied" or not len(fit.gains):
            return paths_of(fit.coordinates, fit.gains)
        if self._options.delay == "offset":
            codebook, ofdm = self._detector.codebook, self._scenario.ofdm
            start = share_one_offset(fit, self._descent.limits, codebook, ofdm)
            descent = self._descent._replace(delay_mode=OFFSET)
            fit = descent.settle(pursuit.packed, start)
        return self._inside_window(fit)

    def _inside_window(self, fit: Fit) -> Paths:
        """Move delays by whole periods of the pilots, and turn the gains to match."""
        period_m = self._scenario.ofdm.unambiguous_range_m
        if math.isinf(period_m):
            return paths_of(fit.coordinates, fit.gains)
        coordinates = fit.coordinates.copy()
        shifts_m = (coordinates[:, DELAY_M] - self._window_m[0]) // period_m * period_m
        if self._options.delay == "offset":
            shifts_m[:] = shifts_m[np.argmax(np.abs(fit.gains))]
        coordinates[:, DELAY_M] -= shifts_m
        turns = self._descent.sensing.pilot_turns_per_m[0] * shifts_m
        return paths_of(coordinates, fit.gains * np.exp(-2j * np.pi * turns))
