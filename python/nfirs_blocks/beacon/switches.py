"""Finding the panel's switches among the beacon's symbols.

A switch is a step in amplitude or in phase. The oscillators also move the phase, but only by a
random walk, so that is compared over fewer symbols.
"""

import math

import numpy as np
from scipy.ndimage import binary_dilation, maximum_filter1d, uniform_filter1d

from nfirs_blocks.beacon.switch_log import MOST_RATE_ERROR, Steps
from nfirs_blocks.beacon.tones import Tones, strongest_shape

# A step is seen above this χ² of two degrees, summed over the lengths that are compared.
_SEEN_ABOVE = 45.0
_LEAST_NOISE, _LEAST_WALK = 1e-7, 1e-7
_LENGTHS = (2, 8, 32)
_MEDIAN_OF_SQUARE = 0.455  # of a normal value of variance 1
# A switch is sought up to this many slots from its logged time.
_REACH_SLOTS = 0.48
_PLAINLY_MORE = 1.1  # than the rate as logged, whose jitter moves the votes by a few percent
_LATENCY_S = 0.03  # from sending a pattern to its latching, beyond the clock's own error


class Switches:
    """What the symbols show, before any log is laid over them. Step n is from symbol n − 1 to n."""

    def __init__(self, tones: Tones, dwell_s: float) -> None:
        self._symbol_s, self._slot = tones.symbol_s, max(round(dwell_s / tones.symbol_s), 2)
        stream = tones.values @ strongest_shape(tones.values).conj()
        levels = np.abs(stream)
        self.noise = max(
            np.median(np.diff(levels)[~tones.is_blanked[1:]] ** 2) / _MEDIAN_OF_SQUARE,
            0.0 if tones.noise is None else np.median(tones.noise),  # a fast AGC hides the first
            _LEAST_NOISE * np.mean(levels**2),
        )
        """The variance of one tone in one symbol."""
        self.oscillator_rad = self._oscillator_rad(stream)
        """The smooth part of the oscillators' phase, (n,)."""
        phases = np.unwrap(np.angle(stream * np.exp(-1j * self.oscillator_rad)))
        self.walk = self._walk(phases, levels)
        """The variance that the rest gains in a symbol."""
        self._turns = np.diff(phases, prepend=phases[0]) ** 2 / self._step_variances(levels, 1)
        self._scores = sum(
            self._step_scores(levels, phases, length)
            for length in _LENGTHS
            if length <= max(self._slot // 4, _LENGTHS[0])
        ) + np.zeros(len(levels))
        is_peak = self._scores == maximum_filter1d(self._scores, self._slot // 2 | 1)
        self._peaks_s = np.flatnonzero(is_peak & (self._scores > _SEEN_ABOVE)) * self._symbol_s

    def clock_offsets_s(self, steps: Steps, error_s: float) -> list[float]:
        """What may have to be added to the log's times, the likeliest first. Slots are nearly
        regular, so offsets that are whole slots apart fit nearly as well."""
        return self._votes(steps, error_s)[0].tolist()

    def at_own_rate(self, steps: Steps, error_s: float) -> Steps:
        """A log of planned times runs fast, as each switch takes some time itself."""
        count = math.ceil(4 * len(steps.slots) * 1.5 * MOST_RATE_ERROR)
        scales = sorted(
            1 + 1.5 * MOST_RATE_ERROR * np.linspace(-1, 1, 2 * count + 1), key=_from_one
        )
        trials = [steps.moved(0, scale, steps.first_s[0]) for scale in scales]
        votes = np.array([self._votes(trial, error_s)[1].max(initial=0) for trial in trials])
        return trials[votes.argmax() if votes.max() > _PLAINLY_MORE * votes[0] else 0]

    def _votes(self, steps: Steps, error_s: float) -> tuple[np.ndarray, np.ndarray]:
        """The offsets, and about how many switches each lines up."""
        peaks_s, dwell_s = self._peaks_s, self._slot * self._symbol_s
        reach_s = error_s + _LATENCY_S + dwell_s / 2
        bins = min(math.ceil(32 * reach_s / dwell_s), 1 << 14)
        apart_s = (peaks_s[:, None] - steps.first_s).ravel()
        counts, edges_s = np.histogram(apart_s, 2 * bins, (-reach_s, reach_s))
        window = np.hanning(max(round(dwell_s * bins / reach_s), 2) | 1)
        votes = np.convolve(counts, window)[len(window) // 2 :][: len(counts)]
        is_top = (votes == maximum_filter1d(votes, len(window) * 2 // 3 | 1)) & (votes > 0)
        best = np.flatnonzero(is_top)[np.argsort(-votes[is_top])]
        return (edges_s[best] + edges_s[best + 1]) / 2, votes[best]

    def bounds(self, steps: Steps, offset_s: float) -> tuple[np.ndarray, np.ndarray]:
        """The first symbol of each slot and the end of the last, (Q + 1,), and whether each switch
        was seen, (Q,). One that was not is put at its logged time."""
        first, last = ((times_s + offset_s) / self._symbol_s for times_s in steps[1:3])
        between = (last[:-1] + first[1:]) / 2
        lows = np.maximum(first - _REACH_SLOTS * self._slot, np.append(-np.inf, between))
        highs = np.minimum(last + _REACH_SLOTS * self._slot, np.append(between, np.inf))
        starts, is_seen = np.rint(last).astype(int), np.zeros(len(first), bool)
        for n, (low, high) in enumerate(np.ceil([lows, highs]).clip(0).astype(int).T):
            scores = self._scores[low:high]
            if len(scores) and scores.max() > _SEEN_ABOVE:
                starts[n], is_seen[n] = low + scores.argmax(), True
        # The last slot is held at least as long as the others, but its start may be a guess.
        end = starts[-1] + self._slot * (0.6 if is_seen[-1] else 0.3)
        return np.append(starts, math.ceil(end)), is_seen

    def settling(self, starts: np.ndarray) -> tuple[int, int]:
        """How many symbols before and after these seen switches the phase is still moving."""
        reach = self._slot // 6
        lags = np.arange(-reach, reach + 1)
        around = self._turns[(starts[:, None] + lags).clip(0, len(self._turns) - 1)]
        is_still = np.minimum(around, 25).sum(axis=0) < len(starts) + 5 * math.sqrt(2 * len(starts))
        before, after = (
            np.append(side, True).argmax()
            for side in (is_still[:reach][::-1], is_still[reach + 1 :])
        )
        return max(int(before), 1), max(int(after), 1)

    def _oscillator_rad(self, stream: np.ndarray) -> np.ndarray:
        """From the turns between symbols, and then between runs of them, which have less noise."""
        phases, places = np.zeros(len(stream)), np.arange(len(stream))
        for run in sorted({1, max(min(16, self._slot // 16), 1)}):
            whole = len(stream) // run * run
            means = (stream * np.exp(-1j * phases))[:whole].reshape(-1, run).mean(axis=1)
            products = means[1:] * means[:-1].conj()
            usual_rad = np.angle(products.sum())
            changes = np.abs(means[1:] - means[:-1] * np.exp(1j * usual_rad)) ** 2
            is_steady = ~binary_dilation(changes > 15 * np.median(changes))
            # Powers vary from slot to slot, and the walk does not, so strong symbols count no more.
            products *= (
                np.exp(-1j * usual_rad) * is_steady / (np.abs(products) + 10 * self.noise / run)
            )
            width = 4 * self._slot // run
            parts = (uniform_filter1d(part, width) for part in (products.imag, products.real))
            rates = (usual_rad + np.arctan2(*parts)) / run
            phases += np.cumsum(np.interp(places, run * (1 + np.arange(len(rates))), rates))
        return phases

    def _walk(self, phases: np.ndarray, levels: np.ndarray) -> float:
        lag = max(min(32, self._slot // 8), 1)
        squares = (phases[lag:] - phases[:-lag]) ** 2
        is_strong = levels[lag:] >= np.median(levels)
        by_noise = self.noise / max(np.median(levels[lag:][is_strong]) ** 2, 1e-300)
        measured = np.median(squares[is_strong]) / _MEDIAN_OF_SQUARE
        return float(max((measured - by_noise) / lag, 0.05 * measured / lag, _LEAST_WALK))

    def _step_variances(self, levels: np.ndarray, length: int) -> np.ndarray:
        """Of the difference in phase between the ``length`` symbols on each side of a step."""
        before, after = _sides(levels, length)
        by_noise = self.noise / (2 * length) * (1 / (before**2 + 1e-300) + 1 / (after**2 + 1e-300))
        return by_noise + self.walk * (2 * length + 1) / 3

    def _step_scores(self, levels: np.ndarray, phases: np.ndarray, length: int) -> np.ndarray:
        swell, turn = (np.subtract(*_sides(values, length)) for values in (levels, phases))
        scores = swell**2 * length / self.noise + turn**2 / self._step_variances(levels, length)
        scores[:length] = scores[len(scores) - length :] = 0
        return scores


def _from_one(scale: float) -> float:
    return abs(scale - 1)


def _sides(values: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray]:
    """The means of the ``length`` values before each place, and from it on."""
    sums = np.cumsum(np.pad(values, (length + 1, length), "edge"))
    means = (sums[length:] - sums[:-length]) / length
    return means[: len(values)], means[length : length + len(values)]
