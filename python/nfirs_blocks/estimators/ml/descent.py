"""A least-squares fit of some paths, and the call that improves it."""

from typing import NamedTuple

import numpy as np

from nfirs_blocks.estimators.ml.fit_kernels import refine
from nfirs_blocks.model.sensing import Sensing


class Fit(NamedTuple):
    coordinates: np.ndarray
    """(L, 5)."""
    gains: np.ndarray
    residual: np.ndarray
    """Packed as the kernels have it."""
    cost: float
    """The residual's energy."""
    worth: np.ndarray
    """(L, 2): the energy that a path alone explains, and its share that the others cannot make."""

    def joined(self, found: "Fit") -> "Fit":
        """With further paths that were fitted to this fit's residual."""
        return Fit(
            np.concatenate([self.coordinates, found.coordinates]),
            np.concatenate([self.gains, found.gains]),
            found.residual,
            found.cost,
            np.concatenate([self.worth, found.worth]),
        )


class Descent(NamedTuple):
    """The model to descend on."""

    sensing: Sensing
    limits: np.ndarray
    delay_mode: int

    def run(
        self, packed: np.ndarray, coordinates: np.ndarray, tolerance: float, max_steps: int = 60
    ) -> Fit:
        sensing, limits, mode = self
        return Fit(*refine(sensing, packed, coordinates, limits, mode, tolerance, max_steps))
