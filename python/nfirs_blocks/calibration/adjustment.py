"""One Gauss-Newton step for the link and the places together, as in a surveyor's adjustment.

Each place is off by an error of deviation σ in each coordinate, and late by one of its own. Those
errors are integrated out, which leaves a likelihood for their two deviations, and for the chance
that a place is simply wrong.
"""

import itertools
from typing import NamedTuple

import numpy as np

# The deviations that are tried: of places, over the one that is stated; and of their delays.
_PLACE_FACTORS = np.array([1, 1.5, 2.2, 3.3, 5, 8, 13, 22, 40])
_JITTERS_M = np.array([1e-6, 0.01, 0.03, 0.1, 0.3, 1, 10])
# The log-odds against each doubling of a stated deviation, and against any jitter.
_DOUBLING_PRICE, _JITTER_PRICE = 1.5, 3.0
_WRONG_PLACE_M, _WRONG_PRICE = np.array([0.5, 0.5, 0.5, 0.01]), 4.0
# With fewer places, none can outvote another.
FEWEST_TO_OUTVOTE = 3


class Prior(NamedTuple):
    """Of the link's wave and delay."""

    step: np.ndarray
    """From where it is to its mean, (4,)."""
    deviations: np.ndarray


class Adjustment(NamedTuple):
    link_step: np.ndarray
    """(4,)."""
    covariance: np.ndarray
    """Of the link, (4, 4)."""
    offsets_m: np.ndarray
    """Of each place, as in ``Place``, (K, 4)."""
    place_sigma_m: float
    jitter_m: float


class Adjuster:
    """From each place's information (K, 8, 8), score (K, 8) and present offsets (K, 4).
    Between separate clocks, a delay may be anything up to ``any_delay_m``."""

    def __init__(
        self,
        information: np.ndarray,
        scores: np.ndarray,
        offsets_m: np.ndarray,
        prior: Prior,
        any_delay_m: float,
    ) -> None:
        self._information, self._prior = information, prior
        self._jitters_m = np.append(_JITTERS_M, any_delay_m)
        # From here on the offsets count from the written places.
        pull = np.einsum("kij,kj->ki", information[:, :, 4:], offsets_m)
        self._scores = scores + pull
        self._constant = -float(np.sum(offsets_m * (scores[:, 4:] + pull[:, 4:] / 2)))

    def best(self, sigma_m: float) -> Adjustment:
        """With the likeliest deviations, from a stated one up."""
        trials, prices = self._trials(sigma_m)
        best = int(
            np.argmax(self._solve(*(p.sum(axis=1) for p in self._parts(trials)))[2] - prices)
        )
        return self.adjustment(trials[best])

    def wrong_place(self, sigma_m: float) -> int | None:
        """The index of the place that is likeliest to be wrong, if it is likelier so than not."""
        if len(self._scores) < FEWEST_TO_OUTVOTE:
            return None
        none, each = self._log_likelihoods(sigma_m)
        return int(each.argmax()) if each.max() > none else None

    def robust_log_likelihood(self, sigma_m: float) -> float:
        """With any one place allowed to be wrong."""
        none, each = self._log_likelihoods(sigma_m)
        return max(none, float(each.max()))

    def _log_likelihoods(self, sigma_m: float) -> tuple[float, np.ndarray]:
        """That no place is wrong, and that each one is, (K,)."""
        trials, prices = self._trials(sigma_m)
        parts, wrong = self._parts(trials), self._parts(np.maximum(trials, _WRONG_PLACE_M))
        sums = [part.sum(axis=1, keepdims=True) for part in parts]
        swapped = (total - a + b for total, a, b in zip(sums, parts, wrong, strict=True))
        each = (self._solve(*swapped)[2] - prices[:, None]).max(axis=0)
        return float((self._solve(*sums)[2][:, 0] - prices).max()), each - _WRONG_PRICE

    def _trials(self, sigma_m: float) -> tuple[np.ndarray, np.ndarray]:
        factors, jitters_m = np.array(list(itertools.product(_PLACE_FACTORS, self._jitters_m))).T
        trials = np.column_stack([*[sigma_m * factors] * 3, jitters_m])
        prices = _DOUBLING_PRICE * np.log2(factors) + _JITTER_PRICE * (jitters_m > _JITTERS_M[0])
        return np.repeat(trials[:, None], len(self._scores), axis=1), prices

    def _parts(self, deviations_m: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each place's information, score and log-likelihood for the link alone, by Schur's
        complement, for deviations (..., K, 4)."""
        spread, log_determinant = _posterior(self._information[:, 4:, 4:], deviations_m)
        cross, own = self._information[:, :4, 4:], self._scores[:, 4:, None]
        information = self._information[:, :4, :4] - cross @ spread @ cross.swapaxes(1, 2)
        scores = self._scores[:, :4] - (cross @ spread @ own)[..., 0]
        gained = (own.swapaxes(1, 2) @ spread @ own)[..., 0, 0]
        return information, scores, (gained - log_determinant) / 2

    def _solve(
        self, information: np.ndarray, scores: np.ndarray, log_likelihood: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        mean = self._prior.step
        covariance, log_determinant = _posterior(information, self._prior.deviations)
        left = scores - information @ mean
        step = (covariance @ left[..., None])[..., 0]
        gained = np.sum(left * step, axis=-1) + (scores + left) @ mean - log_determinant
        return mean + step, covariance, log_likelihood + gained / 2 + self._constant

    def adjustment(self, deviations_m: np.ndarray) -> Adjustment:
        """With these deviations (K, 4) of the offsets."""
        step, covariance, _ = self._solve(*(p.sum(axis=0) for p in self._parts(deviations_m)))
        spread, _ = _posterior(self._information[:, 4:, 4:], deviations_m)
        left = self._scores[:, 4:] - self._information[:, 4:, :4] @ step
        offsets_m = (spread @ left[..., None])[..., 0]
        sigma_m, jitter_m = deviations_m[0, 2:].tolist()
        return Adjustment(step, covariance, offsets_m, sigma_m, jitter_m)


def _posterior(information: np.ndarray, deviations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(J + S⁻¹)⁻¹ and ln det(I + S·J), for a prior covariance S with these deviations."""
    scales = deviations[..., :, None] * deviations[..., None, :]
    values, vectors = np.linalg.eigh(information * scales)
    values = 1 + values.clip(0)
    inverse = (vectors / values[..., None, :]) @ vectors.swapaxes(-1, -2)
    return inverse * scales, np.log(values).sum(axis=-1)
