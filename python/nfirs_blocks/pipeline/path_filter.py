"""Where a path is and how fast it moves, from noisy estimates of its place.

Elevation, azimuth, AoD and range each have a Kalman filter with constant velocity, in which time
counts in soundings. Nobody can say how sharply a user will turn, so a bank of filters runs with
accelerations a factor of ten apart (Magill's multiple-model estimator), beside one for a path that
holds still. The one that has lately predicted best gives the answer.
"""

import math

import numpy as np

from nfirs_blocks.compiled import kernel

FIRST_STEP_M = 0.3
"""How far a user may go in a sounding, before their speed is known."""

_ACCELERATIONS_M = np.array([0.0, *10.0 ** np.arange(-9, 0)])  # a sounding squared
_MEMORY = 0.9  # of each filter's log-likelihood, from one sounding to the next
_RANGE = 3
_MOST_TURN_RAD = 0.5  # past that in one prediction, a first-order correction is none
_PLACE, _STEP, _PLACE_VARIANCE, _COVARIANCE, _STEP_VARIANCE, _SCORE = range(6)
_UNKNOWN = 1e12  # a variance


def new_bank() -> np.ndarray:
    """(filters, 4 fields, 6): each one's state, its covariance, and its log-likelihood."""
    return np.zeros((len(_ACCELERATIONS_M), 4, 6))


@kernel
def update_bank(
    bank: np.ndarray,
    place: np.ndarray,
    deviations: np.ndarray,
    soundings: float,
    range_step_m: float,
    step_deviation_m: float,
    result: np.ndarray,
) -> None:
    """Take a place (4,) and its deviations, so many soundings after the last, or 0 for the first.

    A Doppler shift measures the range's step too; with none, its deviation is infinite. ``result``
    (2, 4) gets the filtered place and its step in one sounding.
    """
    best, highest = 0, -math.inf
    for k in range(len(bank)):
        total = 0.0
        _go_straight(bank[k], soundings)
        for field in range(4):
            own, noise = bank[k, field], min(deviations[field] ** 2 + 1e-24, _UNKNOWN)
            per_m = 1.0 if field == _RANGE else math.degrees(1 / place[_RANGE])
            if soundings:
                _predict(own, soundings, (_ACCELERATIONS_M[k] * per_m) ** 2)
                _correct(own, _PLACE, place[field], noise)
            else:
                own[_PLACE], own[_PLACE_VARIANCE] = place[field], noise
                own[_STEP_VARIANCE] = (FIRST_STEP_M * per_m) ** 2 if k else 0.0
            if field == _RANGE and step_deviation_m < math.inf:
                _correct(own, _STEP, range_step_m, step_deviation_m**2 + 1e-24)
            total += own[_SCORE]
        if total > highest:
            best, highest = k, total
    for field in range(4):
        result[0, field], result[1, field] = bank[best, field, _PLACE], bank[best, field, _STEP]


@kernel
def _go_straight(own: np.ndarray, time: float) -> None:
    """Seen from the panel, a straight walk has the accelerations r̈ = r·ω² and ω̇ = −2·ω·ṙ / r."""
    if not time or not own[_RANGE, _PLACE] > 0:
        return
    range_m, flat = own[_RANGE, _PLACE], math.sin(math.radians(own[0, _PLACE]))
    turn_rad = math.radians(math.hypot(own[0, _STEP], flat * own[1, _STEP]))
    slowing = -2 * own[_RANGE, _STEP] / range_m
    if max(turn_rad, abs(slowing)) * time < _MOST_TURN_RAD:
        for field in (0, 1, _RANGE):
            pull = range_m * turn_rad**2 if field == _RANGE else slowing * own[field, _STEP]
            own[field, _PLACE] -= pull * time**2 / 2  # ``_predict`` adds twice that with the step
            own[field, _STEP] += pull * time


@kernel
def _predict(own: np.ndarray, time: float, density: float) -> None:
    """For an acceleration that is white noise of this spectral density."""
    own[_SCORE] *= _MEMORY
    own[_PLACE] += time * own[_STEP]
    own[_PLACE_VARIANCE] += (
        time * (2 * own[_COVARIANCE] + time * own[_STEP_VARIANCE]) + density * time**3 / 3
    )
    own[_COVARIANCE] += time * own[_STEP_VARIANCE] + density * time**2 / 2
    own[_STEP_VARIANCE] += density * time


@kernel
def _correct(own: np.ndarray, measured: int, value: float, noise: float) -> None:
    """With a measurement of the place or of the step."""
    other, its_variance, other_variance = _STEP, _PLACE_VARIANCE, _STEP_VARIANCE
    if measured == _STEP:
        other, its_variance, other_variance = _PLACE, _STEP_VARIANCE, _PLACE_VARIANCE
    surprise, spread = value - own[measured], own[its_variance] + noise
    own[_SCORE] -= (surprise * surprise / spread + math.log(spread)) / 2
    own[measured] += surprise * own[its_variance] / spread
    own[other] += surprise * own[_COVARIANCE] / spread
    own[other_variance] = max(own[other_variance] - own[_COVARIANCE] ** 2 / spread, 0.0)
    own[_COVARIANCE] *= noise / spread
    own[its_variance] *= noise / spread
