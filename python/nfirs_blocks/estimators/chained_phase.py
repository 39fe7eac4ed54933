"""The prior of the phase errors in a beacon's sounding.

The receiver carries the phase from slot to slot, and each step is off by a known deviation. So slot
q is turned by a random walk φ, and the tensor is its model plus Σ φ_q·b_q, where b_q is j times
that slot's own values. A direct path is in those too, and may make b_q far larger than the paths.

With the paths solved out, this is a linear mixed model. Restricted maximum likelihood parts the
walk from the noise, and what stays unknown of the walk is added to the paths' covariance.
"""

from functools import partial

import numpy as np

from nfirs_blocks.estimators.local_noise import FORWARD_SCATTERING, LocalNoise
from nfirs_blocks.estimators.phase_errors import Step
from nfirs_blocks.estimators.solution import ROUNDING_POWER, Solution
from nfirs_blocks.kernels.jacobian import normal_equations
from nfirs_blocks.model.tolerances import score_by_value

# The walk's variance over the receiver's figure, and the log-odds against each doubling.
_STRENGTHS, _DOUBLING_PRICE = 2.0 ** np.arange(8), 1.0
_NOISES = 10.0 ** np.arange(-6, 0.41, 0.05)  # over all that is left in the path's cell
# What the receiver leaves of the clock offset: the turn at the band's edge, over the sounding.
_CLOCK_RAD = 0.1
_MOST_ENTRIES = 1 << 25  # of all the walk's columns together


class ChainedPhase:
    """A ``PhasePrior`` for one tensor (Q, Ta, P), whose steps have these deviations (Q,)."""

    least_nats, coupling = 0.5, 1.0

    def __init__(self, tensor: np.ndarray, steps_rad: np.ndarray, offsets_hz: np.ndarray) -> None:
        self.received = tensor
        across_band = (offsets_hz - offsets_hz.mean()) / (np.ptp(offsets_hz) / 2 or 1.0)
        walk = _walk_columns(steps_rad, max(_MOST_ENTRIES // tensor.size, 2))
        clock = _CLOCK_RAD * np.outer(np.linspace(-0.5, 0.5, len(tensor)), across_band)
        self._turns = [*walk[:, :, None, None], clock[:, None]]

    def step(self, tensor: np.ndarray, solution: Solution, last: Step | None) -> Step:
        """Its weights are those of the walk's independent steps and of the clock, in deviations."""
        model, fit = solution.model, solution.fit
        weights = np.zeros(len(self._turns)) if last is None else last.weights
        columns = np.array([model.whiten(1j * turn * tensor) for turn in self._turns])
        products = [normal_equations(fit.factors, model.sensing.weights, b)[1] for b in columns]
        by_value = score_by_value(np.array(products), fit.coordinates, fit.gains)
        shifts = by_value @ solution.unit_covariance()
        flat = columns.reshape(len(columns), -1)
        values, axes = np.linalg.eigh(2 * flat @ flat.T - shifts @ by_value.T)
        values, present = values.clip(0), axes.T @ weights
        # As if no phase had been taken out yet.
        score = axes.T @ (2 * flat @ fit.residual.ravel())
        local = LocalNoise.of(model, fit)
        spare = local.spare_slots[0]
        energy = local.variances[0] * spare + score @ present + values @ present**2 / 2
        score = score + values * present
        floor = ROUNDING_POWER if model.colour else solution.noise
        noises = np.maximum(_NOISES * energy / spare, floor)[:, None, None]
        precisions = values / noises + 1 / _STRENGTHS[:, None]
        explained = np.sum((score / noises) ** 2 / precisions, axis=2) / 2
        misfit = spare * np.log(noises[..., 0]) + np.maximum(energy / noises[..., 0] - explained, 0)
        misfit += np.log(precisions * _STRENGTHS[:, None]).sum(axis=2) / 2
        row, column = divmod(
            int(np.argmin(misfit + _DOUBLING_PRICE * np.log2(_STRENGTHS))), len(_STRENGTHS)
        )
        noise, precision = noises.item(row), precisions[row, column]
        found, spread = score / noise / precision, axes.T @ shifts / np.sqrt(precision)[:, None]
        return Step(
            float(precision @ (found - present) ** 2 / 2),
            partial(self._corrected, axes @ found),
            axes @ found,
            widened=partial(_widened, noise * (1 + 4 / spare), spread.T @ spread),
        )

    def _corrected(self, weights: np.ndarray) -> np.ndarray:
        turns = sum(weight * turn for weight, turn in zip(weights, self._turns, strict=True))
        return self.received * np.exp(-1j * turns)


def _walk_columns(steps_rad: np.ndarray, most: int) -> np.ndarray:
    """The turn (K, Q) that one deviation of each step gives. Where there are more than ``most``
    steps, runs of them are joined, and each column is the walk's mean given its run's sum."""
    runs = np.array_split(np.arange(1, len(steps_rad)), min(most, len(steps_rad) - 1))
    variances = np.zeros((len(runs), len(steps_rad)))
    for row, run in zip(variances, runs, strict=True):
        row[run] = steps_rad[run] ** 2
    return variances.cumsum(axis=1) / np.sqrt(variances.sum(axis=1, keepdims=True) + 1e-300)


def _widened(noise: float, covariance: np.ndarray, solution: Solution) -> Solution:
    """``noise`` is that in the strongest path's cell."""
    least = np.ones(solution.fit.size) if solution.inflation is None else solution.inflation
    ratio = noise / max(solution.noise, ROUNDING_POWER)
    ratio *= FORWARD_SCATTERING if solution.model.diffuse_power else 1
    return solution._replace(inflation=np.maximum(least, ratio), drift_covariance=covariance)
