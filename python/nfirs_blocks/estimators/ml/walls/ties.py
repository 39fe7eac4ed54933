"""Paths that are tied to the images of one point, as a linear Gaussian model.

The data give the paths' coordinates x an information matrix Λ and a score η. The walls say

    x = μ + G·θ + e

where θ holds the user's place, the common delay, each wall's shift and the errors of the fixed
link, and e is what a path has of its own, with the covariance S. With e integrated out, the data
have the information W = (I + ΛS)⁻¹Λ and the score (I + ΛS)⁻¹η about the mean μ + G·θ.

Each wall may be wrong, and there may be a cable. Every such case is solved, and weighed by its
marginal likelihood. That is the solution separation by which satellite receivers find a fault.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from nfirs_blocks.estimators.ml.walls.candidates import Clock
from nfirs_blocks.estimators.thresholds import RIVAL_DEVIATIONS, RIVAL_NATS
from nfirs_blocks.estimators.wall_priors import WRONG_WALL_CHANCE, WRONG_WALL_M

PLACE, COMMON_DELAY, FIRST_WALL = slice(0, 3), 3, 4
"""In θ. The errors of the fixed link follow the walls, at a deviation of 1."""

# Deviations that stand for no knowledge and for certainty.
_ANY_M, _NONE_M = 100.0, 1e-7


class Case(NamedTuple):
    wrong_walls: tuple[int, ...]
    has_offset: bool
    values: np.ndarray
    """θ."""
    covariance: np.ndarray
    log_weight: float


class Ties:
    """About the present coordinates. At θ = ``values``, the prior's mean is ``misses`` away."""

    def __init__(
        self,
        information: np.ndarray,
        score: np.ndarray,
        own_covariance: np.ndarray,
        misses: np.ndarray,
        slopes: np.ndarray,
        values: np.ndarray,
    ) -> None:
        # Coordinates differ in size by many orders, which would spoil the solution.
        scales = 1 / np.sqrt(information.diagonal() + 1 / (own_covariance.diagonal() + _ANY_M**2))
        system = np.eye(len(score)) + scales[:, None] * (information @ own_covariance) / scales
        solved = np.linalg.solve(system, scales[:, None] * np.column_stack([information, score]))
        solved /= scales[:, None]
        self._information = (solved[:, :-1] + solved[:, :-1].T) / 2
        self._score = solved[:, -1] - self._information @ misses
        self._own, self._misses, self._slopes, self._values = own_covariance, misses, slopes, values
        self._curvature, self._pull = slopes.T @ self._information @ slopes, slopes.T @ self._score

    def cases(self, sigmas_m: np.ndarray, used: list[int], clock: Clock) -> list[Case]:
        """The likeliest first. Only the walls that are ``used`` by some path can be wrong. If one
        seems to be, that may be only a cabinet before it, and so a second may be wrong too."""
        offsets = [False] * (clock.offset_chance < 1) + [True] * (clock.offset_chance > 0)
        singles = [(), *((wall,) for wall in used)]
        found = [self.case(sigmas_m, clock, *way) for way in product(singles, offsets)]
        if first := max(found, key=lambda case: case.log_weight).wrong_walls:
            pairs = [(*first, wall) for wall in used if wall not in first]
            found += [self.case(sigmas_m, clock, *way) for way in product(pairs, offsets)]
        return sorted(found, key=lambda case: -case.log_weight)

    def case(
        self, sigmas_m: np.ndarray, clock: Clock, wrong: tuple[int, ...], has_offset: bool
    ) -> Case:
        curvature, pull = self._curvature, self._pull
        deviations, away = np.ones(len(pull)), self._values.copy()
        deviations[PLACE], deviations[COMMON_DELAY] = _ANY_M, _ANY_M if has_offset else _NONE_M
        deviations[FIRST_WALL:][: len(sigmas_m)] = np.maximum(sigmas_m, _NONE_M)
        away[: COMMON_DELAY + has_offset] = 0  # what is unknown has its prior's mean where it is
        nats = len(wrong) * math.log(WRONG_WALL_CHANCE)
        for wall in wrong:
            deviations[FIRST_WALL + wall] = math.hypot(sigmas_m[wall], WRONG_WALL_M)
        # In units of the prior's deviations, and from its mean.
        scales = deviations[:, None] * deviations
        system, right = (
            np.eye(len(pull)) + curvature * scales,
            deviations * (pull + curvature @ away),
        )
        inverse = np.linalg.inv(system)
        values, covariance = self._values - away + deviations * (inverse @ right), inverse * scales
        nats += (right @ inverse @ right - np.linalg.slogdet(system)[1]) / 2
        nats -= (pull + curvature @ away / 2) @ away
        if has_offset:  # its own prior takes the place of the wide Gaussian
            offset_m, sigma_m = values[COMMON_DELAY], covariance[COMMON_DELAY, COMMON_DELAY] ** 0.5
            density = float(clock.offset_density_per_m(offset_m, sigma_m))
            nats += math.log(density * _ANY_M * math.sqrt(2 * math.pi) + 1e-300)
        else:
            nats += math.log(1 - clock.offset_chance)
        return Case(wrong, has_offset, values, covariance, float(nats))

    def step(self, case: Case) -> np.ndarray:
        """To the likeliest coordinates."""
        moved = self._slopes @ (case.values - self._values)
        return self._misses + moved + self._own @ (self._score - self._information @ moved)

    def gain_nats(self, case: Case, rows: slice, added: np.ndarray) -> float:
        """The log of the Bayes factor for one path having this much more covariance of its own."""
        moved, pulls = self._slopes @ (case.values - self._values), self._information[rows]
        score, shared = self._score[rows] - pulls @ moved, pulls @ self._slopes
        system = np.eye(len(added)) + added @ (pulls[:, rows] - shared @ case.covariance @ shared.T)
        return (
            float(score @ np.linalg.solve(system, added @ score) - np.linalg.slogdet(system)[1]) / 2
        )


def chances(log_weights: np.ndarray) -> np.ndarray:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def covering_weights(log_weights: np.ndarray) -> np.ndarray:
    """The chances, but enough for each case that is not ruled out to lie within the error bars."""
    is_close = log_weights > log_weights.max() - RIVAL_NATS
    return np.maximum(chances(log_weights), is_close * RIVAL_DEVIATIONS**-2)
