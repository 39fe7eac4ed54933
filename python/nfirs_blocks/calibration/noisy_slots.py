"""Slots that are noisy at place after place, such as those of a broken receive channel."""

import numpy as np

from nfirs_blocks.estimators import noisy_slots


def slot_scales(energies: np.ndarray) -> np.ndarray | None:
    """The estimator's rule, for the energies (K, Q) of a residual at K places."""
    pooled = sum(noisy_slots.over_median(place) for place in energies)
    return noisy_slots.slot_scales(np.asarray(pooled), len(energies))
