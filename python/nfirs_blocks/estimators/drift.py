"""The prior of what two free-running clocks leave in a framed sounding.

The synchroniser sees only its reference symbols, but once paths are known, every symbol is a
reference. The two trends are free, and the walk's strength is found by maximum likelihood. There
are so many symbols that the paths can be held still, and a Kalman smoother then gives the step.
"""

from functools import lru_cache, partial

import numpy as np

from nfirs_blocks.estimators.drift_kernels import drift_phases, turned_back
from nfirs_blocks.estimators.false_alarm import price
from nfirs_blocks.estimators.phase_errors import Step
from nfirs_blocks.estimators.solution import ROUNDING_POWER, Solution
from nfirs_blocks.kernels.jacobian import energy, pack_tensor


class Drift:
    """A ``PhasePrior`` for one tensor, with symbols at these times (Q, Ta).

    ``walk_rad`` (Q, Ta) is what the receiver has taken out of it. That is estimated again, since
    moving paths turn each reference beam in its own way, which a receiver can take for phase noise.
    """

    least_nats = price(1)
    coupling = 0.2  # the paths take up about a tenth of a drift

    def __init__(
        self,
        tensor: np.ndarray,
        symbol_times_s: np.ndarray,
        offsets_hz: np.ndarray,
        walk_rad: np.ndarray | None,
    ) -> None:
        self.received, self._by_receiver = tensor, np.zeros((2, np.size(symbol_times_s)))
        if walk_rad is not None:
            self.received = tensor * np.exp(1j * walk_rad)[:, :, None]
            self._by_receiver[0] = walk_rad.T.ravel()
        self._axes = _axes(np.asarray(symbol_times_s, float).T.tobytes(), offsets_hz.tobytes())

    def step(self, tensor: np.ndarray, solution: Solution, last: Step | None) -> Step:
        (model, _, packed, fit), (times, span_s, order, pilots) = solution[:4], self._axes
        residual, noise = fit.residual, solution.noise
        is_whitened = model.colour or model.slot_scales is not None
        if is_whitened:
            left = model.unexplained(tensor, fit.coordinates, fit.gains)
            residual = pack_tensor(model.weighted(left))
            noise = energy(residual) / model.entries
        if is_whitened or model.effects.static_path:  # a static path drifts with the others
            packed = pack_tensor(model.varied(static_path=False).weighted(tensor))
        taken, noise = last.weights if last else self._by_receiver, max(noise, ROUNDING_POWER)
        turns, nats, rate = drift_phases(
            packed, residual, times, order, pilots, noise, self.least_nats, taken
        )
        corrected = partial(turned_back, self.received, turns, pilots)
        return Step(nats, corrected, turns, rate / (2 * np.pi * span_s))


@lru_cache(maxsize=1)
def _axes(times_s: bytes, offsets_hz: bytes) -> tuple[np.ndarray, float, np.ndarray, np.ndarray]:
    """Scaled times about their mean, to which gains refer; their span and order; scaled pilots."""
    given_s = np.frombuffer(times_s)
    times = _centred(given_s)
    times -= times.mean()
    return (
        times,
        float(np.ptp(given_s)) or 1.0,
        np.argsort(times),
        _centred(np.frombuffer(offsets_hz)),
    )


def _centred(values: np.ndarray) -> np.ndarray:
    first, last = values.min(), values.max()
    return (values - (first + last) / 2) / (last - first or 1.0)
