"""The one loop of ``ml``: try moves in turn, and keep a move only if it lowers the objective."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np

from nfirs_blocks.estimators.false_alarm import noise_energy_level
from nfirs_blocks.estimators.interface import Options
from nfirs_blocks.estimators.local_noise import LocalNoise, noise_along_paths
from nfirs_blocks.estimators.ml.descent import FEW_STEPS, MOST_STEPS
from nfirs_blocks.estimators.ml.objective import objective
from nfirs_blocks.estimators.ml.scattering import ROOM_RANK, may_show_scattering, slot_rank
from nfirs_blocks.estimators.ml.tables import Tables
from nfirs_blocks.estimators.residual import structure_warning
from nfirs_blocks.estimators.solution import ROUNDING_POWER, Fit, Solution
from nfirs_blocks.estimators.thresholds import EFFECT_FALSE_ALARM
from nfirs_blocks.kernels.coherence import COHERENT_ABOVE, greatest_coherence
from nfirs_blocks.kernels.factors import centre_excess_m
from nfirs_blocks.kernels.parameters import DELAY_M, DOPPLER_HZ, FREE
from nfirs_blocks.model.measurement import MeasurementModel
from nfirs_blocks.model.symbol_times import SymbolTimes

Move = Callable[["Search", Solution], Iterable[Solution]]
"""It gives the trials that its score test thinks worth comparing, the likeliest first."""

Fact = TypeVar("Fact")

_LEAST_GAIN_NATS = 0.5  # a descent stops about this far from its minimum
_MOST_MOVES = 64


class Search:
    """For one tensor (Q, Ta, P) of mean power 1, with all that its moves share."""

    def __init__(
        self,
        tables: Tables,
        options: Options,
        tensor: np.ndarray,
        times: SymbolTimes | None,
        most_paths: int,
        simplest: tuple[MeasurementModel, int],
    ) -> None:
        self.tables, self.options, self.tensor, self.times = tables, options, tensor, times
        self.most_paths, self.simplest = most_paths, simplest
        """The model and the delay mode that it began with."""
        self.packet_loss: float | None = None
        """That of the solution under review."""
        self.notes: dict[Any, Any] = {}
        """What a move keeps from one of its turns to the next."""
        self.waiting: tuple[Fit | None, float] = None, 0.0
        """The fit that was last scanned for clear paths, and the energy of any other path seen."""
        self.looks_like_room = may_show_scattering(tensor.shape) and slot_rank(tensor) >= ROOM_RANK
        self._failed: tuple[Solution | None, Sequence[Move]] = None, ()
        self._facts: dict[tuple[int, Any], tuple[Any, Any]] = {}

    def descend(self, solution: Solution, moves: Sequence[Move]) -> Solution:
        """Until no move helps. After each that does, the earlier and cheaper ones go first."""
        for _ in range(_MOST_MOVES):
            if (better := self._improved(solution, moves)) is None:
                self._failed = solution, moves
                return solution
            solution = better
        return solution._replace(warning=f"the search has not settled after {_MOST_MOVES} moves")

    def gain(self, solution: Solution, other: Solution) -> float:
        """By how many nats the other one is better."""
        return self.once(solution, self._objective) - self.once(other, self._objective)

    def once(self, solution: Solution, work: Callable[[Solution], Fact], name: Any = None) -> Fact:
        """A fact about a solution, worked out only the first time. A lambda needs a ``name``."""
        # A bound method as the key would make a cycle, and keep the tensors from being freed.
        if (key := (id(solution.fit), name or work.__name__)) not in self._facts:
            self._facts[key] = work(solution), solution.fit  # which keeps the id in use
        return self._facts[key][0]

    @property
    def may_move(self) -> bool:
        """Whether motion could be seen. That takes a bound, so ask once there is a sign of it."""
        return bool(self.times and self.tables.tells_motion(self.times))

    def can_scan(self, solution: Solution) -> bool:
        return self.tables.can_search(solution.model, solution.delay_mode)

    def waiting_energy(self, solution: Solution) -> float:
        return self.waiting[1] if solution.fit is self.waiting[0] else 0.0

    def local_noise(self, solution: Solution) -> LocalNoise:
        return self.once(solution, _local_noise)

    def unexplained(self, solution: Solution) -> np.ndarray:
        """The tensor without the solution's paths, as measured."""
        return self.once(solution, self._unexplained)

    def is_white(self, solution: Solution) -> bool:
        """Whether a solution in white noise leaves nothing else, at large or along any path."""
        return not solution.model.colour and self.once(solution, self._is_white)

    def is_settled(self, solution: Solution) -> bool:
        """Whether it ``is_white``, and no two of its paths can stand in for each other."""
        return self.once(solution, self._is_settled)

    def loud_cells(self, solution: Solution) -> np.ndarray:
        """Whether more than noise is left along each path's delay and AoD, (L,)."""
        return np.array(self.once(solution, _loud_cells), bool)

    def moved(self, solution: Solution, rows: np.ndarray) -> Solution:
        """Settled from other coordinates."""
        return self.tables.moved(solution, rows, self._steps(solution.model))

    def remodelled(
        self, solution: Solution, model: MeasurementModel, max_steps: int | None = None
    ) -> Solution:
        """The same paths, settled in another model."""
        old, rows = solution.model, solution.fit.coordinates.copy()
        # A free delay is that at the arrays' centres, or with squint at their first elements.
        turn = old.effects.wideband - model.effects.wideband
        if turn and solution.delay_mode == FREE:
            rows[:, DELAY_M] += [turn * centre_excess_m(old.sensing, row) for row in rows]
        rows[:, DOPPLER_HZ] *= bool(model.times)
        is_same_noise = model.colour is old.colour and model.slot_scales is old.slot_scales
        is_same_data = is_same_noise and model.effects.static_path == old.effects.static_path
        packed = solution.packed if is_same_data else model.whiten(self.tensor)
        steps = self._steps(model) if max_steps is None else max_steps
        return self.tables.settle(model, solution.delay_mode, packed, rows, steps)

    @staticmethod
    def _steps(model: MeasurementModel) -> int:
        """In white noise the residual may have far to fall."""
        return FEW_STEPS if model.colour else MOST_STEPS

    def _improved(self, solution: Solution, moves: Sequence[Move]) -> Solution | None:
        tried = self._failed[1] if self._failed[0] is solution else ()
        for move in moves:
            for trial in () if move in tried else move(self, solution):
                if self._is_better(trial, solution):
                    return trial
        return None

    def _is_better(self, trial: Solution, solution: Solution) -> bool:
        if not solution.fit.size and trial.fit.size and trial.model is solution.model:
            return True  # paths are only proposed once they have passed their price
        return self.gain(solution, trial) > _LEAST_GAIN_NATS

    def _objective(self, solution: Solution) -> float:
        return objective(self.tables, solution)

    def _unexplained(self, solution: Solution) -> np.ndarray:
        model, _, _, fit = solution[:4]
        return (
            model.unexplained(self.tensor, fit.coordinates, fit.gains) if fit.size else self.tensor
        )

    def _is_settled(self, solution: Solution) -> bool:
        return (
            self.is_white(solution) and greatest_coherence(solution.fit.factors) <= COHERENT_ABOVE
        )

    def _is_white(self, solution: Solution) -> bool:
        return not (any(self.once(solution, _loud_cells)) or self.once(solution, structure_warning))


def _local_noise(solution: Solution) -> LocalNoise:
    return LocalNoise.of(solution.model, solution.fit)


def _loud_cells(solution: Solution) -> list[bool]:
    model, fit, noise = solution.model, solution.fit, solution.noise
    if not fit.size or noise <= ROUNDING_POWER:
        return [False] * fit.size
    level = noise * noise_energy_level(model.slots, fit.size / EFFECT_FALSE_ALARM)
    energies = noise_along_paths(fit.factors, model.sensing.weights, fit.residual)
    return [energy > level for energy in energies.tolist()]
