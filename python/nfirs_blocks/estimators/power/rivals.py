"""Other answers that explain the readings nearly as well: other lobes, a twin, other ranges."""

import math
from typing import NamedTuple

import numpy as np

from nfirs_blocks.estimators.power import rice
from nfirs_blocks.estimators.rings import Rings

FALSE_ALARM = 0.002
"""The chance that noise passes for a path, and the odds below which an answer is ruled out."""
RULED_OUT = -math.log(FALSE_ALARM)
LEFT_OUT = 0.05
"""The chance that ``ok`` may leave to other answers, as 95% error bars do."""

_BEAM_STEPS = 4  # of the scan, from a beam's peak to its first null


class Rival(NamedTuple):
    place: np.ndarray
    """(3,), as in ``rice.PLACE``."""
    log_odds: float
    """Against it, from the readings and the prior of the range."""


class Rivals(NamedTuple):
    in_beam: list[Rival]
    """Those that the panel sees in the same beam as the answer. The error bars must cover them."""
    elsewhere: list[Rival]
    """The best of each other beam, likeliest first."""

    @property
    def chance_elsewhere(self) -> float:
        """The posterior probability that the user is in another beam."""
        odds = sum(math.exp(-rival.log_odds) for rival in self.elsewhere)
        return odds / (1 + odds)


def range_profile(
    model: rice.RiceModel, rings: Rings, powers: np.ndarray, best: rice.RiceFit
) -> list[rice.RiceFit]:
    """The profile likelihood: fits with the range held, to either side of the best, until the
    search ends or the range is ruled out. They are a ring of the field apart, which is
    two of the scan's."""
    fits = []
    for limit in model.limits[:, 2].tolist():
        last, span = best, limit - best.values[2]
        count = math.ceil(abs(span) / (2 * rings.steps.curvature_per_m) - 1e-6)
        for curvature in np.linspace(best.values[2], limit, count + 1)[1:].tolist():
            angles = rings.angles(*_direction(rings, last), 1 / curvature)
            last = model.fit_at_range(powers, last, np.array([*angles, curvature]))
            fits.append(last)
            if _rival(model, best, last).log_odds > RULED_OUT:
                break
    return fits


def sort_rivals(model: rice.RiceModel, rings: Rings, fits: list[rice.RiceFit]) -> Rivals:
    """Of the first of ``fits``, which are in order of likelihood."""
    beam = _BEAM_STEPS * np.array(rings.steps[:2])
    rivals, seen = Rivals([], []), [_direction(rings, fits[0])]
    for fit in fits[1:]:
        direction = _direction(rings, fit)
        is_shared = np.linalg.norm(np.subtract(seen, direction) / beam, axis=1) < 1
        if is_shared[0]:
            rivals.in_beam.append(_rival(model, fits[0], fit))
        elif not is_shared.any():
            rivals.elsewhere.append(_rival(model, fits[0], fit))
            seen.append(direction)
    return rivals


def _direction(rings: Rings, fit: rice.RiceFit) -> tuple[float, float]:
    """Across and up from the panel's centre, where it does not depend on the range."""
    up, side, curvature = fit.values[rice.PLACE].tolist()
    return rings.from_centre(up, side, 1 / curvature)[:2]


def _rival(model: rice.RiceModel, best: rice.RiceFit, fit: rice.RiceFit) -> Rival:
    log_odds = (best.log_likelihood - fit.log_likelihood) / model.dispersion
    return Rival(fit.values[rice.PLACE], log_odds)
