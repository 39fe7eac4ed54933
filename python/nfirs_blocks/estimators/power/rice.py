"""The likelihood of power readings, for one path beside a static one.

Under a random schedule, all that the path leaves out (reflections, the panel's errors, noise) is
about Gaussian over the slots. So with s = g·m + d, a power p less its floor b has Rice's density

    exp(−(p − b + |s|²)/σ²) · I₀(2·√(p − b)·|s|/σ²) / σ²

The floor takes up a meter's offset, and the part of a wide band in which path and static path do
not interfere.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from nfirs_blocks.kernels.waves import irs_wave
from nfirs_blocks.model.measurement import MeasurementModel, without_static_part

PLACE = slice(0, 3)
"""cos(elevation), sin(azimuth) and 1/range. Then come g, Re d, Im d, ln σ² and the floor."""
GAIN, STATIC_REAL, STATIC_IMAG, LOG_NOISE, FLOOR = range(3, 8)

_FITTED = 8
_LEAST_NOISE = 1e-8  # of the mean power
_EFFORT = {"maxfun": 120, "ftol": 1e-6, "maxcor": 20}
_MOST_FLOOR = 30.0  # below the least reading, in standard deviations of the readings


class RangePrior(NamedTuple):
    """Gaussian in 1/range. Angles count from a corner of the panel, so a range that the readings
    leave open must not stray, or it would turn them."""

    mean: float
    deviation: float

    @classmethod
    def over(cls, near_m: float, far_m: float) -> "RangePrior":
        """With the median of Jeffreys' prior, and its RMS distance from that. Every octave of range
        is then as likely, so a search that reaches very far does not rule out a near user."""
        if far_m <= near_m:
            return cls(1 / near_m, 1 / near_m)
        span, median = math.log(far_m / near_m), 1 / math.sqrt(near_m * far_m)
        mean, square = (1 / near_m - 1 / far_m) / span, (near_m**-2 - far_m**-2) / (2 * span)
        variance = square - 2 * median * mean + median**2
        return cls(median, math.sqrt(max(variance, (1e-6 * median) ** 2)))

    def log_density(self, curvature: float) -> float:
        """But for a constant."""
        return -(((curvature - self.mean) / self.deviation) ** 2) / 2


class RiceFit(NamedTuple):
    values: np.ndarray
    """(8,)."""
    log_likelihood: float
    """With the prior, which counts ``dispersion`` times."""


class RiceModel:
    """For powers (Q,) whose least is 0 and whose standard deviation is 1."""

    def __init__(
        self, model: MeasurementModel, limits: np.ndarray, steps: np.ndarray, prior: RangePrior
    ) -> None:
        self._model, self.limits, self._steps, self.prior = model, limits, steps, prior
        # Slot vectors are counted in their usual size, so that gains are of the order of 1.
        cascade = model.scenario.irs.coefficients * model.bs_response()
        self.unit = float(np.linalg.norm(cascade) / math.sqrt(len(cascade)))
        self._cascade = cascade.T / (self.unit or 1.0)
        self.dispersion = _design_effect(cascade) / (1 - _FITTED / len(cascade))
        """How many times the likelihood overstates what the readings tell, because their errors
        are not independent, and because the fit takes up some of them. Log-likelihoods are divided
        by it, as in a quasi-likelihood, and variances are multiplied."""

    def fit(self, powers: np.ndarray, place: np.ndarray) -> RiceFit:
        """The nearest maximum to a place (3,)."""
        return self._climb(powers, self._start(powers, place), self.limits)

    def refit(self, powers: np.ndarray, fit: RiceFit) -> RiceFit:
        """The nearest maximum to a fit whose range was held."""
        return self._climb(powers, fit.values, self.limits)

    def fit_at_range(self, powers: np.ndarray, like: RiceFit, place: np.ndarray) -> RiceFit:
        """The nearest maximum with the range of ``place``, from the gains of a fit nearby."""
        before, after = self._model.slot_vectors(np.array([like.values[PLACE], place]))
        start, limits = np.append(place, like.values[GAIN:]), self.limits.copy()
        # A path's phase counts from the origin, so it turns as the place moves, and d must follow.
        static = complex(*start[STATIC_REAL:LOG_NOISE]) * np.exp(
            1j * np.angle(np.vdot(before, after))
        )
        start[STATIC_REAL:LOG_NOISE], limits[:, 2] = (static.real, static.imag), place[2]
        return self._climb(powers, start, limits)

    def _climb(self, powers: np.ndarray, start: np.ndarray, limits: np.ndarray) -> RiceFit:
        scales = np.append(self._steps, np.full(5, 0.3))
        scales[2] = min(scales[2], self.prior.deviation)  # or a far search would stall the climb
        lowest = [*limits[0], 0, -np.inf, -np.inf, math.log(_LEAST_NOISE), -_MOST_FLOOR]
        highest = [*limits[1], np.inf, np.inf, np.inf, 10, 0]

        def cost(scaled: np.ndarray) -> tuple[float, np.ndarray]:
            value, slopes = self._log_likelihood(powers, scaled * scales)
            return -value, -slopes * scales

        bounds = optimize.Bounds(lowest / scales, highest / scales)
        start = np.clip(start, lowest, highest) / scales
        found = optimize.minimize(
            cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=_EFFORT
        )
        return RiceFit(found.x * scales, -found.fun)

    def information(self, values: np.ndarray) -> np.ndarray:
        """Fisher's, of place, g and d, (6, 6), without the prior.

        Of |s| alone it is about (2/σ²)·K/(K + 1) with K = |s|²/σ², which is exact at both ends.
        """
        field, slopes = self._field(values)
        noise, size = math.exp(values[LOG_NOISE]), np.maximum(np.abs(field), 1e-300)
        by_size = (slopes * field.conj()).real / size
        return (by_size * (2 / noise * size**2 / (size**2 + noise))) @ by_size.T

    def _field(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """s (Q,), and its slopes in place, g and d (6, Q)."""
        sensing = self._model.sensing
        wave = irs_wave(
            sensing.elements, sensing.carrier_turns_per_m, sensing.taper, values, np.float64
        )
        waves = np.empty((4, wave.shape[1]), complex)
        waves[0] = wave[0] + 1j * wave[1]
        waves[1:] = wave[2:] * (1j * values[GAIN] * waves[0])
        vectors, slopes = waves @ self._cascade, np.empty((6, self._model.slots), complex)
        slopes[PLACE], slopes[GAIN] = vectors[1:], vectors[0]
        slopes[STATIC_REAL], slopes[STATIC_IMAG] = 1, 1j
        return values[GAIN] * vectors[0] + complex(values[STATIC_REAL], values[STATIC_IMAG]), slopes

    def _log_likelihood(self, powers: np.ndarray, values: np.ndarray) -> tuple[float, np.ndarray]:
        field, slopes = self._field(values)
        size, noise = np.maximum(np.abs(field), 1e-12), math.exp(values[LOG_NOISE])
        heard = np.sqrt(np.maximum(powers - values[FLOOR], 1e-24))
        total, ratio = _rice(heard, size, noise)
        by_size = 2 * (heard * ratio - size) / noise
        by_noise = np.sum((heard - size) ** 2 + 2 * heard * size * (1 - ratio)) / noise - len(size)
        by_floor = np.sum(1 - size * ratio / heard) / noise
        gradient = np.append((slopes * field.conj()).real @ (by_size / size), [by_noise, by_floor])
        gradient[2] -= self.dispersion * (values[2] - self.prior.mean) / self.prior.deviation**2
        return total + self.dispersion * self.prior.log_density(values[2]), gradient

    def _start(self, powers: np.ndarray, place: np.ndarray) -> np.ndarray:
        """From the regression, whose weights are b + |d|², g², and 2g times the parts of d."""
        vector = self._model.slot_vectors(place[None])[0] / self.unit
        columns = np.stack([np.ones(len(vector)), np.abs(vector) ** 2, vector.real, vector.imag], 1)
        _, square, *cross = np.linalg.lstsq(columns, powers, rcond=None)[0]
        pull = math.hypot(*cross) / 2
        gain = math.sqrt(max(square, pull**2 / (powers.mean() + 1), 1e-3))
        static = complex(*cross) / (2 * gain)
        floor = min(powers.mean() - gain**2 - abs(static) ** 2, 0) - 0.05
        left = np.sqrt(powers - floor) - np.abs(gain * vector + static)
        noise = max(2 * np.mean(left**2), _LEAST_NOISE)
        return np.array([*place, gain, static.real, static.imag, math.log(noise), floor])


def _design_effect(cascade: np.ndarray) -> float:
    """Kish's design effect of a schedule times the fixed antenna's response, C (Q, Nr).

    What a room adds is fixed at each element, so its covariance over the slots is G = C·Cᴴ, less
    the static part. By Satterthwaite's rule, the Q − 1 readings then count as (tr G)² / tr G². A
    random schedule has an effect of 1 + Q/Nr, and one whose patterns are alike has more.
    """
    varying = without_static_part(cascade / max(np.abs(cascade).max(), 1e-300))
    varying = varying if len(varying) < len(varying.T) else varying.T
    gram = varying @ varying.conj().T
    total = max(float(gram.trace().real), 1e-100)
    return max((len(cascade) - 1) * float(np.linalg.norm(gram) / total) ** 2, 1.0)


def log_likelihood_of_no_path(powers: np.ndarray) -> float:
    """The best that a static path and noise can do."""

    def cost(values: np.ndarray) -> float:
        size, log_noise, floor = values
        return -_rice(np.sqrt(powers - floor), np.full(len(powers), size), math.exp(log_noise))[0]

    bounds = [(0, None), (math.log(_LEAST_NOISE), 10), (-_MOST_FLOOR, 0)]
    mean = powers.mean()
    starts = [0.3, math.log(mean), 0], [math.sqrt(mean + 5), -math.log(2 * (mean + 5)), -5]
    return -min(optimize.minimize(cost, start, bounds=bounds).fun for start in starts)


def _rice(heard: np.ndarray, size: np.ndarray, noise: float) -> tuple[float, np.ndarray]:
    """The log-likelihood of powers ``heard``², and I₁/I₀ for its slopes."""
    argument = 2 * heard * size / noise
    scaled = special.i0e(argument)
    total = np.sum(np.log(scaled) - (heard - size) ** 2 / noise) - len(heard) * math.log(noise)
    return float(total), special.i1e(argument) / scaled
