"""A method together with the model that says what its paths leave over."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nfirs_blocks.estimators.false_alarm import noise_levels
from nfirs_blocks.estimators.interface import Method, Options
from nfirs_blocks.model.coordinate_kernels import coordinates_of
from nfirs_blocks.model.jacobian_kernels import (
    Factors,
    energy,
    pack_tensor,
    path_factors,
    subtract_paths,
)
from nfirs_blocks.model.paths import Paths
from nfirs_blocks.model.scenario import Scenario
from nfirs_blocks.model.sensing import sensing_of, without_static_part


class Explained(NamedTuple):
    paths: Paths
    """Strongest first."""
    coordinates: np.ndarray
    factors: Factors
    packed: np.ndarray
    residual: np.ndarray
    noise: float
    """The variance that the residual implies."""


@dataclass(frozen=True, eq=False)
class WorkedPaths(Paths):
    """Paths, strongest first, from a method that already has what they leave over."""

    coordinates: np.ndarray
    factors: Factors
    packed: np.ndarray
    residual: np.ndarray
    cost: float
    doubt: str | None
    """Why they may be wrong although they fit."""


class Fitter:
    def __init__(self, scenario: Scenario, method: Method, options: Options) -> None:
        self.scenario, self.options = scenario, options
        self.sensing = sensing_of(scenario, options.static_path, options.wideband)
        self.levels = noise_levels(scenario, options)
        self._fit, self._refit = method.fit, getattr(method, "refit", None)
        self._polish = getattr(method, "polish", None)
        self.takes_prior = self._refit is not None

    def explain(self, tensor: np.ndarray, prior: Paths | None) -> Explained:
        """Run the method on a tensor of unit power, from the prior if it can use one."""
        paths = self._refit(tensor, prior) if prior and self._refit else self._fit(tensor)
        return self.subtract(tensor, paths)

    def polish(self, tensor: np.ndarray, paths: Paths) -> Explained:
        """``explain`` for a tensor that has barely changed since it gave these paths."""
        if self._polish:
            return self.subtract(tensor, self._polish(tensor, paths))
        return self.explain(tensor, paths)

    def subtract(self, tensor: np.ndarray, paths: Paths) -> Explained:
        spare = max(self.levels.entries - 3 * len(paths), 1)
        if isinstance(paths, WorkedPaths):
            work = paths.coordinates, paths.factors, paths.packed, paths.residual
            return Explained(paths, *work, paths.cost / spare)
        paths = paths.strongest_first()
        coordinates = coordinates_of(paths)
        factors = path_factors(self.sensing, coordinates, False)
        packed = pack_tensor(without_static_part(tensor) if self.options.static_path else tensor)
        residual = subtract_paths(packed, factors, np.asarray(paths.gain, complex))
        return Explained(paths, coordinates, factors, packed, residual, energy(residual) / spare)
