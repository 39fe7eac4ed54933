"""The strongest path of a sounding whose phase wanders from slot to slot."""

import dataclasses
import math
from typing import Any

import numpy as np

from nfirs_blocks.estimators.interface import Options
from nfirs_blocks.estimators.solution import Solution
from nfirs_blocks.estimators.solver import make_solver
from nfirs_blocks.kernels.parameters import FREE
from nfirs_blocks.model.measurement import Effects, MeasurementModel, without_static_part
from nfirs_blocks.scenario.irs import StateMap
from nfirs_blocks.scenario.scenario import Scenario


class LonePath:
    """It is sought in the differences between consecutive slots. Those hold no static path, and
    only one step of the walk each."""

    def __init__(self, scenario: Scenario, like: "LonePath | None" = None) -> None:
        """``like`` is for another design of the same link."""
        self.scenario, irs = scenario, scenario.without_lost_slots().irs
        steps = np.diff(irs.coefficients, axis=0)
        irs = dataclasses.replace(irs, schedule=steps, state_map=StateMap(), gains=None)
        options = Options(paths=1, delay="free", static_path=False)
        self.solver: Any = make_solver(
            dataclasses.replace(scenario, irs=irs),
            "ml",
            options,
            False,
            like.solver if like else None,
        )

    def evidence(self, tensor: np.ndarray) -> float:
        """The log-likelihood that it gains over the slots. Chance gives ``levels.direction``."""
        solution = self._of_steps(tensor)
        left = solution.fit.cost / solution.model.entries
        return -max(len(tensor) - 3, 1) * math.log(min(max(left, 1e-12), 1))

    def place(self, tensor: np.ndarray) -> np.ndarray:
        """In the kernels' first three coordinates, (1, 3)."""
        return self._of_steps(tensor).fit.coordinates[:1, :3]

    def solution(self, tensor: np.ndarray) -> Solution:
        """Of the tensor itself, beside a static path."""
        model = MeasurementModel(self.scenario.without_lost_slots(), Effects(static_path=True))
        start = Solution.of_paths(model, FREE, tensor, self._of_steps(tensor).paths())
        return self.solver.polish(tensor, start)

    def fitted(self, tensor: np.ndarray) -> np.ndarray:
        """What it and a static path make of the tensor."""
        scale = math.sqrt(np.mean(np.abs(tensor) ** 2))
        found = self.solution(tensor / scale)
        left = found.model.unexplained(tensor, found.fit.coordinates, scale * found.fit.gains)
        return tensor - without_static_part(left)

    def _of_steps(self, tensor: np.ndarray) -> Solution:
        steps = np.diff(tensor, axis=0)
        return self.solver.strongest_path(steps / (math.sqrt(np.mean(np.abs(steps) ** 2)) or 1.0))
