"""Following clock offset and phase through a frame, and noticing where it is broken."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from nfirs_blocks.ofdm.demodulation import Alignment, read_sync
from nfirs_blocks.ofdm.layout import LOOKS, MAX_CLOCK_OFFSET
from nfirs_blocks.ofdm.preamble import (
    LookChannels,
    Preamble,
    look_channels,
    steady_symbols,
    with_prefix_offset,
)
from nfirs_blocks.ofdm.reference_kernels import (
    compare,
    fit_frequency,
    fit_stretch,
    has_dropout,
    search_stretch,
    weighted_energies,
)
from nfirs_blocks.ofdm.waveforms import Waveforms

# An offset within this many deviations of zero is taken as none, so that radios on one clock
# keep their exact phase and delay. The estimator fits what may be left.
_SIGNIFICANT_DEVIATIONS = 4.0

VOID = "the transmitter marked it void: its panel did not confirm a state in time"
BROKEN = "its reference symbols break off: samples were lost, or the channel changed"


class Track(NamedTuple):
    alignment: Alignment
    phases_rad: np.ndarray
    """Phase noise at each data symbol, (Q·Ta,)."""
    fault: str | None


class ReferenceTracker:
    def __init__(self, waveforms: Waveforms) -> None:
        self._waveforms, self._layout = waveforms, waveforms.layout
        layout = self._layout
        self._symbols = np.concatenate([layout.bursts[:, :2].ravel(), layout.references])
        self._looks = layout.reference_looks
        self._times = layout.starts[layout.references].astype(float)
        self._look_times = layout.starts[layout.bursts[:, :2]].mean(axis=1)
        self._since_look = self._times - self._look_times[self._looks]
        self._data_times = layout.starts[layout.data.ravel()].astype(float)
        self._slopes = 2 * np.pi * layout.sync_carriers / layout.fft_len
        self._is_steady = steady_symbols(layout) == len(layout.starts)

    def follow(self, samples: np.ndarray, preamble: Preamble) -> Track:
        layout, patterns = self._layout, self._waveforms.references(preamble.header.counter).conj()
        alignment, deviation = preamble.alignment._replace(stretch=0.0), preamble.offset_deviation
        # In a long frame the symbols drift out of their prefix, so the reach grows in steps.
        doubt, count = MAX_CLOCK_OFFSET, 0
        while count < len(patterns):
            count = max(count + 1, int(np.searchsorted(self._times, layout.cp_len / 2 / doubt)))
            values, channels = self._read(samples, alignment)
            products = (values * patterns * channels.matched.conj()[self._looks])[:count]
            change = search_stretch(products, self._since_look[:count], self._slopes, doubt)
            alignment = alignment._replace(stretch=alignment.stretch + change)
            doubt = min(doubt, layout.cp_len / 8 / self._times[count - 1])
        if not self._is_steady:
            alignment, deviation = with_prefix_offset(
                samples, layout, alignment, len(layout.starts)
            )
            (values, channels), change = self._read(samples, alignment), 0.0
        matches, delays, delay_weights, energies, centres = compare(
            values * patterns,
            channels.raw,
            channels.matched,
            self._looks,
            self._slopes,
            change * self._since_look,
        )
        fault = self._fault(values, patterns, channels, matches, energies)
        change, spread, is_stepped = fit_stretch(
            delays, delay_weights / channels.noise, self._since_look
        )
        if fault or is_stepped:
            return Track(alignment, np.zeros(len(self._data_times)), fault or BROKEN)
        stretch = _if_significant(alignment.stretch + change, spread)
        matches *= np.exp(1j * change * centres[self._looks] * self._since_look)
        per_sample = 2 * math.pi / layout.fft_len
        rate, spread, walk_times, walk = fit_frequency(
            matches / channels.noise,
            energies / channels.noise,
            self._looks,
            self._times * (1 + stretch),
            self._look_times * (1 + stretch),
            (1.5 * deviation + 0.0003) * per_sample,
        )
        offset = _if_significant(alignment.carrier_offset + rate / per_sample, spread / per_sample)
        if offset or walk.any():  # the clocks are separate, so the best guess beats zero
            offset, stretch = (
                alignment.carrier_offset + rate / per_sample,
                alignment.stretch + change,
            )
        phases_rad = np.interp(self._data_times * (1 + stretch), walk_times, walk)
        return Track(alignment._replace(carrier_offset=offset, stretch=stretch), phases_rad, None)

    def _read(self, samples: np.ndarray, alignment: Alignment) -> tuple[np.ndarray, LookChannels]:
        values = read_sync(samples, self._layout, self._symbols, alignment)
        channels = look_channels(values[: 2 * LOOKS].reshape(LOOKS, 2, -1), self._waveforms)
        return values[2 * LOOKS :], channels

    def _fault(
        self,
        values: np.ndarray,
        patterns: np.ndarray,
        channels: LookChannels,
        matches: np.ndarray,
        energies: np.ndarray,
    ) -> str | None:
        weights, noise = channels.tap_weights, channels.noise
        taps = fft.ifft(values * patterns, norm="ortho")
        # The margins allow for an error in the noise, which a faded look would show as signal.
        promised = np.maximum(energies / noise - 0.7 * weights.sum(), 0)
        own = weighted_energies(taps, weights, noise) - 0.5 * weights.sum()
        if not has_dropout(np.abs(matches) / noise, promised, own, self._looks):
            return None
        # By the strongest tap alone, as timing is lost along with the references.
        void = fft.ifft(values[-LOOKS:] * self._waveforms.void_patterns.conj(), norm="ortho")
        as_void, as_usual = (np.sum(np.abs(t).max(axis=1) ** 2) for t in (void, taps[-LOOKS:]))
        return VOID if as_void > 2 * as_usual else BROKEN


def _if_significant(value: float, deviation: float) -> float:
    return value if abs(value) > _SIGNIFICANT_DEVIATIONS * deviation else 0.0
