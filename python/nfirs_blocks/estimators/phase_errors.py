"""The phase errors of a sounding, fitted in turn with its paths.

There is one model. Each symbol n of the paths' tensor S is turned by

    Y[n, p] = S[n, p] · exp(j·(φₙ + c·tₙ·fₚ)) + noise

where φ is a random walk with a trend, and c is the offset of the sampling clock. A prior says what
is known of them: ``Drift`` for framed soundings, ``ChainedPhase`` for a beacon, and ``PacketPhase``
for packets, whose timing and gain are free too. Given the paths, the model is linear in small
turns, so the prior can give its best correction in one step.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from nfirs_blocks.estimators.solution import Solution
from nfirs_blocks.estimators.solver import Solver
from nfirs_blocks.estimators.thresholds import CONTRADICTION_NATS
from nfirs_blocks.model.paths import Paths

_MOST_STEPS = 8


class Step(NamedTuple):
    nats: float
    """What the correction is expected to gain."""
    corrected: Callable[[], np.ndarray]
    """The tensor after it, which is only worked out if the step is taken."""
    weights: np.ndarray
    """All that has been taken out by then, in the prior's own terms."""
    drift_hz: float = 0.0
    """The frequency in that."""
    widened: Callable[[Solution], Solution] = lambda solution: solution
    """Adds what stays unknown of the phase to a solution's error bars."""


class PhasePrior(Protocol):
    received: np.ndarray
    """The tensor with no correction at all."""
    least_nats: float
    """A step that gains less is not taken."""
    coupling: float
    """The share of a step's gain that may be left for the next, once the paths have moved."""

    def step(self, tensor: np.ndarray, solution: Solution, last: Step | None) -> Step:
        """For a tensor that has been corrected up to the ``last`` step, and its solution."""


class PhaseErrors:
    """For one tensor (Q, Ta, P) of mean power 1. ``tensor`` is that, as corrected so far."""

    def __init__(self, prior: PhasePrior, tensor: np.ndarray) -> None:
        self.tensor, self._prior = tensor, prior
        self.was_strong = False
        self._taken: Step | None = None
        self._measured: Step | None = None

    def fitted(
        self,
        solver: Solver,
        solution: Solution,
        search: Callable[[np.ndarray], Solution] | None = None,
    ) -> Solution:
        """Strong errors spoil the paths, so after such a step any ``search`` is run again."""
        prior, first, self._measured = self._prior, solution, None
        for _ in range(_MOST_STEPS if solution.fit.size else 0):
            self._measured = step = prior.step(self.tensor, solution, self._taken)
            if step.nats < prior.least_nats:
                break
            tensor, is_strong = step.corrected(), prior.coupling * step.nats > prior.least_nats
            other = search(tensor) if search and is_strong else solver.polish(tensor, solution)
            if not other.fit.size or solver.cost(other) > solver.cost(first):
                break
            self.tensor, self._taken, solution = tensor, step, other
            self.was_strong |= is_strong
            if not is_strong:
                break
        return solution

    def reviewed(self, solver: Solver, fitted: Solution, prior: Paths | None) -> Solution:
        """The solver's review, with the frequency that was taken out, and with error bars that
        allow for what stays unknown."""
        found = solver.review(self.tensor, fitted, prior)
        is_other = found.model is not fitted.model or found.fit.size != fitted.fit.size
        if is_other or self._prior.coupling >= 1:
            found = self.fitted(solver, found)
        found = found._replace(drift_hz=self._taken.drift_hz) if self._taken else found
        return self._measured.widened(found) if self._measured else found


def with_any_errors(
    phase: PhasePrior, solver: Solver, tensor: np.ndarray, prior: Paths | None
) -> Solution:
    """The reviewed solution of a tensor that may as well have no phase errors.

    Strong errors and the model's effects can imitate each other, so each is also tried alone.
    """
    errors, solution = PhaseErrors(phase, tensor), solver.solve(tensor, prior)
    fitted = errors.fitted(solver, solution, partial(solver.solve, prior=None))
    if not errors.was_strong or solution.model.colour:
        return errors.reviewed(solver, fitted, prior)
    rival, search = PhaseErrors(phase, tensor), partial(solver.solve, prior=None, paths_only=True)
    plain = rival.fitted(solver, search(tensor), search)
    if solver.cost(plain) < solver.cost(fitted) + CONTRADICTION_NATS:
        errors, fitted = rival, plain
    found = errors.reviewed(solver, fitted, prior)
    if not (found.warning or found.model.colour or found.fit.size != fitted.fit.size):
        return found
    # The errors were measured against paths that did not last, and may have been only their misfit.
    if phase.received is not tensor:
        solution = solver.solve(phase.received, prior)
    return min(found, solver.review(phase.received, solution, prior), key=solver.cost)
