"""What the estimator asks of a method, and the adapter that gives a plain one those answers."""

import math
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from nfirs_blocks.errors import InputError
from nfirs_blocks.estimators.false_alarm import NoiseLevels, noise_levels
from nfirs_blocks.estimators.interface import Method, Options, find_method
from nfirs_blocks.estimators.residual import structure_warning
from nfirs_blocks.estimators.search_box import coordinate_limits
from nfirs_blocks.estimators.solution import ROUNDING_POWER, Solution
from nfirs_blocks.model.measurement import Effects, MeasurementModel
from nfirs_blocks.model.paths import DELAY_MODES, Paths
from nfirs_blocks.model.symbol_times import SymbolTimes
from nfirs_blocks.scenario.scenario import Scenario


class Solver(Protocol):
    """A method, set up for one design. Tensors are (Q, Ta, P), of mean power 1."""

    scenario: Scenario
    options: Options
    levels: NoiseLevels
    takes_prior: bool

    def set_times(self, times: SymbolTimes | None) -> None:
        """Those of the tensors that follow. With none, their paths hold still."""

    def solve(self, tensor: np.ndarray, prior: Paths | None, paths_only: bool = False) -> Solution:
        """Search. With ``paths_only``, keep to the simplest model that the options allow."""

    def polish(self, tensor: np.ndarray, solution: Solution) -> Solution:
        """Move a solution to a tensor that has barely changed."""

    def review(self, tensor: np.ndarray, solution: Solution, prior: Paths | None) -> Solution:
        """The solution with any warning, or a new one if the data call for a fuller model."""

    def cost(self, solution: Solution) -> float:
        """In nats. It compares solutions of tensors that were turned differently."""


def make_solver(
    scenario: Scenario, method: str, options: Options, has_absolute_delay: bool, like: Solver | None
) -> Solver:
    """Where timing was recovered, ``tied`` would give wrong ranges, and so gives way.

    ``like`` is the solver of another design of the same link.
    """
    kind: Any = find_method(method)
    scenario = scenario.without_lost_slots()
    if scenario.irs.taper and options.taper is False:
        raise InputError("irs.pattern sets the amplitude across the panel: leave taper on auto")
    if hasattr(kind, "review"):
        return kind(scenario, options, has_absolute_delay, like)
    options = options.decided()
    options.refuse(method, "doppler")
    supported = getattr(kind, "supports", ())
    options.refuse(method, *(name for name in ("taper", "coloured_noise") if name not in supported))
    if scenario.irs.taper and "taper" not in supported:
        raise InputError(f"method {method!r} cannot model irs.pattern; 'ml' can")
    given = scenario
    if "any_layout" not in supported:
        if scenario.irs.layout.cells is None:
            raise InputError(
                f"method {method!r} needs one grid of irs.ny × irs.nz elements, not irs.tiles or "
                "irs.positions_m; 'ml' takes any panel"
            )
        given = scenario.as_plain_grid()
    if options.delay == "tied" and not has_absolute_delay:
        try:
            offset = replace(options, delay="offset")
            return _PlainSolver(scenario, kind(given, offset), offset)
        except InputError:  # the method has no such mode
            options = replace(options, delay="free")
    return _PlainSolver(scenario, kind(given, options), options)


class _PlainSolver:
    """A ``Method`` gives only paths. The model says what they leave over."""

    def __init__(self, scenario: Scenario, method: Method, options: Options) -> None:
        self.scenario, self.options, self._method = scenario, options, method
        self._refit, self._polish = (getattr(self._method, n, None) for n in ("refit", "polish"))
        self.takes_prior = self._refit is not None
        effects = Effects(
            bool(options.static_path), bool(options.wideband), float(bool(options.taper))
        )
        self._model = MeasurementModel(scenario, effects)
        limits = coordinate_limits(scenario)
        self.levels = noise_levels(self._model, limits, options.delay, options.false_alarm)

    def set_times(self, times: SymbolTimes | None) -> None:
        """A plain method holds its paths still."""

    def solve(self, tensor: np.ndarray, prior: Paths | None, paths_only: bool = False) -> Solution:
        paths = self._refit(tensor, prior) if prior and self._refit else self._method.fit(tensor)
        return self._solution(tensor, paths)

    def polish(self, tensor: np.ndarray, solution: Solution) -> Solution:
        if self._polish:
            return self._solution(tensor, self._polish(tensor, solution.paths()))
        return self.solve(tensor, solution.paths())

    def review(self, tensor: np.ndarray, solution: Solution, prior: Paths | None) -> Solution:
        return solution._replace(warning=structure_warning(solution))

    def cost(self, solution: Solution) -> float:
        entries = self._model.entries
        misfit = entries * math.log(max(solution.fit.cost / entries, ROUNDING_POWER))
        return misfit + self.levels.path * solution.fit.size

    def _solution(self, tensor: np.ndarray, paths: Paths) -> Solution:
        return Solution.of_paths(self._model, DELAY_MODES.index(self.options.delay), tensor, paths)
