"""A least-squares fit of some paths, and the call that improves it."""

from typing import NamedTuple

import numpy as np

from nfirs_blocks.estimators.ml.fit_kernels import refine
from nfirs_blocks.model.sensing import Sensing

# A descent stops when a step promises less than this many noise variances,
_SETTLED_VARIANCES = 0.1
# or, for a candidate, less than this share of its energy.
_NEAR_SHARE = 0.015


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
        if not len(self.gains):
            return found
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

    def settle(self, packed: np.ndarray, coordinates: np.ndarray, max_steps: int = 60) -> Fit:
        """Descend until what is left to gain is far below the noise."""
        share_of_cost = 2 * _SETTLED_VARIANCES / packed.size
        sensing, limits, mode = self
        return Fit(
            *refine(sensing, packed, coordinates, limits, mode, share_of_cost, 0.0, max_steps)
        )

    def approach(self, packed: np.ndarray, coordinates: np.ndarray) -> Fit:
        """Descend only far enough to rank candidates and to subtract them."""
        sensing, limits, mode = self
        return Fit(*refine(sensing, packed, coordinates, limits, mode, 0.0, _NEAR_SHARE, 12))
