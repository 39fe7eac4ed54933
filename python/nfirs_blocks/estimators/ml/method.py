"""The ``ml`` method: where its search starts, and the order in which it tries its moves."""

import numpy as np

from nfirs_blocks.errors import InputError
from nfirs_blocks.estimators.interface import Options
from nfirs_blocks.estimators.ml import colour_moves, effects, path_moves, restarts
from nfirs_blocks.estimators.ml.answer import answer
from nfirs_blocks.estimators.ml.error_bars import with_inflation
from nfirs_blocks.estimators.ml.objective import objective
from nfirs_blocks.estimators.ml.search import Search
from nfirs_blocks.estimators.ml.tables import Tables
from nfirs_blocks.estimators.search_box import beyond, is_clear_inside
from nfirs_blocks.estimators.solution import Solution
from nfirs_blocks.kernels.parameters import CURVATURE, DELAY_M, FREE, IS_OUTSIDE, OFFSET, ROW, TIED
from nfirs_blocks.model.coordinates import coordinates_of
from nfirs_blocks.model.measurement import MeasurementModel
from nfirs_blocks.model.paths import DELAY_MODES, Paths
from nfirs_blocks.model.symbol_times import SymbolTimes
from nfirs_blocks.scenario.scenario import Scenario

MOST_AUTO_PATHS = 16

PATH_MOVES = path_moves.add_clear_paths, path_moves.drop_path, path_moves.add_crowded_paths

# Cheap and likely moves come first. Effects come before the paths that could imitate them.
FIRST_MOVES = (
    path_moves.add_clear_paths,
    path_moves.drop_path,
    colour_moves.colour_of_a_room,
    colour_moves.add_paths_in_colour,
    colour_moves.relearn_colour,
    effects.switch_effect,
    effects.change_taper,
    effects.free_delays,
    effects.weigh_slots,
    path_moves.cross_edge,
    colour_moves.forget_colour,
    path_moves.add_crowded_paths,
    restarts.restart_cluster,
    restarts.search_afresh,
)
MOVES = (
    *FIRST_MOVES,
    restarts.search_in_white,
    colour_moves.learn_colour,
    path_moves.add_any_path,
)
"""The last three would take up errors of phase, so they wait until drift has been measured."""


class MaximumLikelihood:
    """A ``Solver``."""

    takes_prior = True

    def __init__(
        self,
        scenario: Scenario,
        options: Options,
        has_absolute_delay: bool,
        like: "MaximumLikelihood | None",
    ) -> None:
        options.refuse("ml", "smoothing", "weighted_svd")
        self.scenario, self.options, slots = scenario, options, scenario.irs.slots
        if slots - bool(options.static_path) < min(2, scenario.irs.elements):
            raise InputError(
                f"a direction cannot be found from {slots} IRS state(s)"
                f"{' beside a static path' if options.static_path else ''}: raise irs.slots"
            )
        simplest = TIED if has_absolute_delay else OFFSET
        self._modes = tuple(range(simplest, FREE + 1))
        if options.delay != "auto":
            self._modes = (max(DELAY_MODES.index(options.delay), simplest),)
        like = like if like and like.scenario.irs.slots == slots else None
        self._tables: Tables = Tables(scenario, options.false_alarm, like._tables if like else None)
        self._model = self._tables.paper_model.varied(
            static_path=bool(options.static_path),
            wideband=bool(options.wideband),
            taper=float(bool(options.taper)),
        )
        self._mode = TIED if self._modes[0] == TIED else FREE
        self.levels = self._tables.levels(self._model, self._mode)
        self._most_paths = max(1, self.levels.entries // 4)
        if (options.paths or 1) > self._most_paths:
            raise InputError(
                f"{self.levels.entries} measured values fix at most {self._most_paths} path(s), "
                f"not {options.paths}"
            )
        self._tables.detector(self._model, self._mode)  # a search that is too large is refused now
        if options.coloured_noise and (
            why := colour_moves.why_no_colour(self._tables, options, self._model)
        ):
            raise InputError(f"coloured_noise cannot be obeyed: {why}")
        self._times: SymbolTimes | None = None
        self._search: Search | None = None

    def set_times(self, times: SymbolTimes | None) -> None:
        self._times = times

    def solve(self, tensor: np.ndarray, prior: Paths | None, paths_only: bool = False) -> Solution:
        simplest, packed = self._simplest(tensor)
        self._search = search = self._new_search(tensor, simplest)
        was_moving = self.options.doppler is None and prior and prior.doppler_hz is not None
        model = simplest.moving(self._times) if was_moving else simplest
        start = self._tables.settle(model, self._mode, packed, self._rows_of(prior))
        return search.descend(start, PATH_MOVES if paths_only else FIRST_MOVES)

    def strongest_path(self, tensor: np.ndarray) -> Solution:
        """In the simplest model, whether it stands out or not."""
        packed = self._model.whiten(tensor)
        pursuit = self._tables.pursuit(self._model, self._mode, packed)
        return Solution(self._model, self._mode, packed, pursuit.grow(pursuit.empty(), 1, False))

    def polish(self, tensor: np.ndarray, solution: Solution) -> Solution:
        turned = solution._replace(packed=solution.model.whiten(tensor))
        moved = self._tables.moved(turned, solution.fit.coordinates)
        return with_inflation(turned._replace(fit=moved.fit))

    def review(self, tensor: np.ndarray, solution: Solution, prior: Paths | None) -> Solution:
        search, self._search = self._search, None
        if not search or search.tensor is not tensor:
            search = self._new_search(tensor, self._simplest(tensor)[0])
        search.packet_loss = solution.packet_loss
        if self.options.coloured_noise and not solution.model.colour:
            start = solution if solution.fit.size else self.strongest_path(tensor)
            solution = colour_moves.coloured(search, start)
        return answer(search, search.descend(solution, MOVES), self._modes)

    def cost(self, solution: Solution) -> float:
        return objective(self._tables, solution)

    def _new_search(self, tensor: np.ndarray, simplest: MeasurementModel) -> Search:
        most_paths = min(max(MOST_AUTO_PATHS, self.options.paths or 0), self._most_paths)
        return Search(
            self._tables, self.options, tensor, self._times, most_paths, (simplest, self._mode)
        )

    def _simplest(self, tensor: np.ndarray) -> tuple[MeasurementModel, np.ndarray]:
        """The simplest model that the options allow, and the tensor as that whitens it. A static
        path that is plain to see is in it from the start, and any move can take it out."""
        model = self._model.moving(self._times) if self.options.doppler else self._model
        packed = model.whiten(tensor)
        if self.options.static_path is None and effects.looks_static(packed, len(tensor)):
            model = model.varied(static_path=True)
            packed = model.whiten(tensor)
        return model, packed

    def _rows_of(self, prior: Paths | None) -> np.ndarray:
        if not prior:
            return np.empty((0, ROW))
        rows, boxes = coordinates_of(prior)[: self._most_paths], self._tables.boxes
        if not self.options.paths and not is_clear_inside(rows, boxes[0]):
            rows[:, IS_OUTSIDE] = beyond(rows, boxes[0])
        if self._mode == TIED:
            for row in rows:
                flattest, steepest = boxes[int(row[IS_OUTSIDE]), :, CURVATURE]
                row[DELAY_M] = 1 / min(max(row[CURVATURE], flattest), steepest)
        return rows
