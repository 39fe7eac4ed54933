"""Slots whose noise is far above the others', as after a burst of interference."""

import statistics
from functools import cache

import numpy as np
from scipy.special import gammaincinv

from nfirs_blocks.estimators.false_alarm import noise_energy_level
from nfirs_blocks.estimators.thresholds import EFFECT_FALSE_ALARM


def slot_scales(energies: np.ndarray, entries: float) -> np.ndarray | None:
    """What brings the noisy slots down to the median one, (Q,). None if no slot is noisy.

    ``energies`` (Q,) are those of a residual, each summed over this many independent values.
    """
    ratio, values = _noisy_ratio(len(energies), entries), energies.tolist()
    if max(values) <= ratio * statistics.median(values):
        return None
    ratios = over_median(energies)
    return np.where(ratios > ratio, ratios, 1.0) ** -0.5


@cache
def _noisy_ratio(slots: int, entries: float) -> float:
    by_chance = noise_energy_level(entries, slots / EFFECT_FALSE_ALARM) / gammaincinv(entries, 0.5)
    margin = 1 + 3 / (entries * slots) ** 0.5  # three deviations of the measured median
    return margin * float(by_chance)


def over_median(energies: np.ndarray) -> np.ndarray:
    """On so few values, sorting is much quicker than ``np.median``."""
    ordered, middle = np.sort(energies), len(energies) // 2
    return energies / ((ordered[middle] + ordered[-1 - middle]) / 2 or 1.0)
