"""Moving paths to the nearest least squares."""

from typing import NamedTuple

import numpy as np

from nfirs_blocks.estimators.ml.fit_kernels import refine
from nfirs_blocks.estimators.solution import Fit
from nfirs_blocks.kernels.sensing import Sensing

# A descent stops when a step promises less than this many noise variances,
_SETTLED_VARIANCES = 0.05
# or, for a candidate, less than this share of its energy.
_NEAR_SHARE = 0.008
# So many paths that they crawl are only making up for a misfit, and are not worth waiting for.
_MANY_PATHS, _STEPS_FOR_MANY = 8, 15

MOST_STEPS = 60
FEW_STEPS = 4
"""Enough to compare models, from a start that is settled in a like one."""


class Descent(NamedTuple):
    """The model to descend on."""

    sensing: Sensing
    boxes: np.ndarray
    """From ``search_boxes``."""
    delay_mode: int

    def settle(
        self, packed: np.ndarray, coordinates: np.ndarray, max_steps: int = MOST_STEPS
    ) -> Fit:
        """Descend until what is left to gain is far below the noise."""
        share_of_cost = 2 * _SETTLED_VARIANCES / packed.size
        if len(coordinates) > _MANY_PATHS:
            max_steps = min(max_steps, _STEPS_FOR_MANY)
        sensing, boxes, mode = self
        return Fit(
            *refine(sensing, packed, coordinates, boxes, mode, share_of_cost, 0.0, max_steps)
        )

    def approach(self, packed: np.ndarray, coordinates: np.ndarray) -> Fit:
        """Descend only far enough to rank candidates and to subtract them."""
        sensing, boxes, mode = self
        return Fit(*refine(sensing, packed, coordinates, boxes, mode, 0.0, _NEAR_SHARE, 12))
