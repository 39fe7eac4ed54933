"""A least-squares fit of some paths, and the call that improves it."""

from typing import NamedTuple

import numpy as np

from nfirs_blocks.estimators.ml.fit_kernels import refine
from nfirs_blocks.model.jacobian_kernels import Factors
from nfirs_blocks.model.sensing import Sensing

# A descent stops when a step promises less than this many noise variances,
_SETTLED_VARIANCES = 0.05
# or, for a candidate, less than this share of its energy.
_NEAR_SHARE = 0.008
# So many paths that they crawl are mending a misfit, and are not worth waiting for.
_CROWD, _CROWD_STEPS = 8, 15


class Fit(NamedTuple):
    coordinates: np.ndarray
    """(L, 5), strongest first."""
    gains: np.ndarray
    residual: np.ndarray
    """Packed as the kernels have it."""
    cost: float
    """The residual's energy."""
    worth: np.ndarray
    """(L, 2): the energy that a path alone explains, and its share that the others cannot make."""
    factors: Factors

    @property
    def size(self) -> int:
        return len(self.coordinates)

    def joined(self, found: "Fit") -> "Fit":
        """With further paths that were fitted to this fit's residual.

        Gains, worth, factors and order hold only after the paths have been settled together.
        """
        coordinates = np.concatenate([self.coordinates, found.coordinates])
        return Fit(coordinates, found.gains, found.residual, found.cost, found.worth, found.factors)


class Descent(NamedTuple):
    """The model to descend on."""

    sensing: Sensing
    limits: np.ndarray
    delay_mode: int

    def settle(self, packed: np.ndarray, coordinates: np.ndarray, max_steps: int = 60) -> Fit:
        """Descend until what is left to gain is far below the noise."""
        share_of_cost = 2 * _SETTLED_VARIANCES / packed.size
        if len(coordinates) > _CROWD:
            max_steps = min(max_steps, _CROWD_STEPS)
        sensing, limits, mode = self
        return Fit(
            *refine(sensing, packed, coordinates, limits, mode, share_of_cost, 0.0, max_steps)
        )

    def approach(self, packed: np.ndarray, coordinates: np.ndarray) -> Fit:
        """Descend only far enough to rank candidates and to subtract them."""
        sensing, limits, mode = self
        return Fit(*refine(sensing, packed, coordinates, limits, mode, 0.0, _NEAR_SHARE, 12))
