"""What two free-running clocks leave in a tensor, fitted as nuisance parameters.

The synchroniser sees only its reference symbols. Once paths are known, every symbol is a
reference, so the carrier and clock drift that it left, and phase noise, can be measured well.
"""

import math
from typing import NamedTuple

import numpy as np

from nfirs_blocks.estimators.drift_kernels import drift_phases, turned_back
from nfirs_blocks.estimators.fitter import Explained, Fitter
from nfirs_blocks.estimators.residual import ROUNDING_POWER
from nfirs_blocks.model.sounding import Sounding

_ROUNDS = 8
# The energy of drift, in noise variances, that is not worth a refit, and that takes several.
# The paths take up about a tenth of it as error.
_NO_DRIFT, _STRONG_DRIFT = 8.0, 40.0
# Weak false paths pile up to mimic phase noise. It is then measured without the paths below
# one of these shares of the strongest amplitude.
_STRONG_SHARES = (0.03, 0.1, 0.3)
_MANY_PATHS = 5


class _Drift(NamedTuple):
    phases: np.ndarray
    slopes: np.ndarray
    energy: float


def without_drift(
    fitter: Fitter, tensor: np.ndarray, explained: Explained, sounding: Sounding
) -> Explained:
    """Measure drift against the paths, undo it and refit, in turn."""
    times = _centred(np.asarray(sounding.symbol_times_s, float).T.ravel())
    order, pilots = np.argsort(times), _centred(fitter.scenario.ofdm.pilot_offsets_hz)

    def measure(model: Explained) -> _Drift:
        noise = max(model.noise, ROUNDING_POWER)
        phases, slopes, moved = drift_phases(
            model.packed, model.residual, times, order, pilots, noise
        )
        return _Drift(phases, slopes, moved / noise)

    def cost(model: Explained) -> float:
        misfit = fitter.levels.entries * math.log(max(model.noise, ROUNDING_POWER))
        return misfit + fitter.levels.path * len(model.paths)

    may_pile = fitter.options.paths is None and sounding.link.get("phase_noise_rad")
    for _ in range(_ROUNDS):
        drift = measure(explained)
        has_pile = may_pile and len(explained.paths) > _MANY_PATHS
        is_strong = drift.energy > _STRONG_DRIFT or has_pile
        trials = [(explained.paths, drift)] if drift.energy > _NO_DRIFT else []
        if has_pile:
            amplitudes = np.abs(explained.paths.gain)
            counts = {
                np.count_nonzero(amplitudes > share * amplitudes[0]) for share in _STRONG_SHARES
            }
            for count in sorted(counts - {len(amplitudes)}):
                strong = explained.paths[:count]
                trials.append((strong, measure(fitter.subtract(tensor, strong))))
        before = explained, tensor
        for prior, trial in trials:
            turned = turned_back(before[1], trial.phases, trial.slopes, pilots)
            other = (fitter.explain if is_strong else fitter.polish)(turned, prior)
            if len(other.paths) and cost(other) < cost(explained):
                explained, tensor = other, turned
        if not is_strong or cost(before[0]) - cost(explained) < _NO_DRIFT:
            break
    return explained


def _centred(values: np.ndarray) -> np.ndarray:
    first, last = values.min(), values.max()
    return (values - (first + last) / 2) / (last - first or 1.0)
