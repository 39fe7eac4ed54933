"""Following clock offset and phase through a frame, and noticing where it is broken."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from nfirs_blocks.model.frame_layout import MAX_CLOCK_OFFSET, REFERENCE_BEAMS
from nfirs_blocks.ofdm.demodulation import Alignment, read_sync
from nfirs_blocks.ofdm.preamble import (
    BeamChannels,
    Preamble,
    beam_channels,
    steady_symbols,
    with_prefix_offset,
)
from nfirs_blocks.ofdm.reference_kernels import (
    compare,
    fit_clock_offset,
    fit_frequency,
    has_dropout,
    is_gradual,
    search_clock_offset,
    swell,
    weighted_energies,
)
from nfirs_blocks.ofdm.waveforms import Waveforms

# An offset within this many deviations of zero is taken as none, so that radios on one clock
# keep their exact phase and delay. The estimator fits what may be left.
_SIGNIFICANT_DEVIATIONS = 4.0
# A carrier offset that this speed would give, with no clock offset, is taken for a Doppler shift.
_FASTEST_M_S = 30.0
_MOVING_DEVIATIONS = 3.0  # times as many

VOID = (
    "the transmitter marked it as unusable: its panel did not confirm a pattern in time, or its "
    "radio was late"
)
BROKEN = (
    "its reference symbols break off: samples were lost in an underflow or overflow, or the "
    "channel changed"
)
FEWEST_VOID_REFERENCES = 2
_VOID_NOISES = 30.0
_DAMAGED_PREAMBLE, _ROUNDING = 4.0, 1e-5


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
        self._beams = layout.reference_beams
        self._times = layout.starts[layout.references].astype(float)
        self._beam_times = layout.starts[layout.bursts[:, :2]].mean(axis=1)
        self._since_beam = self._times - self._beam_times[self._beams]
        self._data_times = layout.starts[layout.data.ravel()].astype(float)
        self._slopes = 2 * np.pi * layout.sync_carriers / layout.fft_len
        self._is_steady = steady_symbols(layout) == len(layout.starts)
        scenario = waveforms.scenario
        self._most_doppler = _FASTEST_M_S / scenario.wavelength_m / scenario.ofdm.spacing_hz

    def follow(self, samples: np.ndarray, preamble: Preamble) -> Track:
        layout, patterns = self._layout, self._waveforms.references(preamble.header.counter).conj()
        alignment, deviation = (
            preamble.alignment._replace(clock_offset=0.0),
            preamble.offset_deviation,
        )
        # In a long frame the symbols drift out of their prefix, so the reach grows in steps.
        limit, count = MAX_CLOCK_OFFSET, 0
        while count < len(patterns):
            count = max(count + 1, int(np.searchsorted(self._times, layout.cp_len / 2 / limit)))
            values, channels = self._read(samples, alignment)
            products = (values * patterns * channels.matched.conj()[self._beams])[:count]
            change = search_clock_offset(products, self._since_beam[:count], self._slopes, limit)
            alignment = alignment._replace(clock_offset=alignment.clock_offset + change)
            limit = min(limit, layout.cp_len / 8 / self._times[count - 1])
        if not self._is_steady:
            alignment, deviation = with_prefix_offset(
                samples, layout, alignment, len(layout.starts)
            )
            # Slots far apart leave aliases of the offset, and of those a shared clock's is zero.
            if abs(offset := alignment.carrier_offset) < _SIGNIFICANT_DEVIATIONS * deviation:
                alignment, deviation = (
                    alignment._replace(carrier_offset=0.0),
                    max(deviation, abs(offset)),
                )
            (values, channels), change = self._read(samples, alignment), 0.0
        matches, delays, delay_weights, energies, centres = compare(
            values * patterns,
            channels.raw,
            channels.matched,
            self._beams,
            self._slopes,
            change * self._since_beam,
        )
        noise = channels.noise
        unrest = swell(matches / noise, energies / noise, self._beams)
        change, clock_spread, is_stepped = fit_clock_offset(
            delays, delay_weights / noise, self._since_beam
        )
        clock_spread *= math.sqrt(unrest)
        lags = (delays - change * self._since_beam), delay_weights
        if fault := self._fault(values, patterns, channels, matches, energies, is_stepped, lags):
            return Track(alignment, np.zeros(len(self._data_times)), fault)
        clock_offset = _if_significant(alignment.clock_offset + change, clock_spread)
        matches *= np.exp(1j * change * centres[self._beams] * self._since_beam)
        per_sample = 2 * math.pi / layout.fft_len
        rate, spread, walk_times, walk = fit_frequency(
            matches / noise,
            energies / noise,
            self._beams,
            self._times * (1 + clock_offset),
            self._beam_times * (1 + clock_offset),
            (1.5 * deviation + 0.0003) * per_sample,
            unrest,
        )
        offset = _if_significant(alignment.carrier_offset + rate / per_sample, spread / per_sample)
        if abs(offset) > self._most_doppler:  # the clocks are separate, so a guess beats zero
            clock_offset = alignment.clock_offset + change
        else:  # paths may move, which also shifts their mean delay
            margin = _MOVING_DEVIATIONS if offset or walk.any() else _MOVING_DEVIATIONS / 2
            clock_offset = _if_significant(clock_offset, margin * clock_spread)
        if walk.any():
            offset = alignment.carrier_offset + rate / per_sample
        phases_rad = np.interp(self._data_times * (1 + clock_offset), walk_times, walk)
        return Track(
            alignment._replace(carrier_offset=offset, clock_offset=clock_offset), phases_rad, None
        )

    def _read(self, samples: np.ndarray, alignment: Alignment) -> tuple[np.ndarray, BeamChannels]:
        values = read_sync(samples, self._layout, self._symbols, alignment)
        channels = beam_channels(
            values[: 2 * REFERENCE_BEAMS].reshape(REFERENCE_BEAMS, 2, -1), self._waveforms
        )
        return values[2 * REFERENCE_BEAMS :], channels

    def _fault(
        self,
        values: np.ndarray,
        patterns: np.ndarray,
        channels: BeamChannels,
        matches: np.ndarray,
        energies: np.ndarray,
        is_stepped: bool,
        lags: tuple[np.ndarray, np.ndarray],
    ) -> str | None:
        weights, noise = channels.tap_weights, channels.noise
        taps = fft.ifft(values * patterns, norm="ortho")
        # The margins allow for an error in the noise, which a faded beam would show as signal.
        promised = np.maximum(energies / noise - 0.7 * weights.sum(), 0)
        own = weighted_energies(taps, weights, noise) - 0.5 * weights.sum()
        is_broken = is_stepped or has_dropout(np.abs(matches) / noise, promised, own, self._beams)
        # Most taps hold only noise. If the preamble shows far more, it is damaged itself.
        powers = np.abs(taps).ravel() ** 2
        floor = np.partition(powers, len(powers) // 2)[len(powers) // 2]
        if noise > _DAMAGED_PREAMBLE * floor > _ROUNDING * powers.max():
            is_broken = True
        elif is_broken and noise < _DAMAGED_PREAMBLE / 2 * floor:
            first = fft.ifft(channels.raw, norm="ortho")
            is_broken = not is_gradual(taps, first, weights, noise, self._beams, *lags)
        if not is_broken and not self._layout.guard_len:
            return None
        # By the strongest tap alone, as timing is lost along with the references. A timed
        # transmitter hears of a late panel only in time for the last of them.
        void = fft.ifft(
            values[-REFERENCE_BEAMS:] * self._waveforms.void_patterns.conj(), norm="ortho"
        )
        as_void, as_usual = (np.abs(t).max(axis=1) ** 2 for t in (void, taps[-REFERENCE_BEAMS:]))
        for count in (REFERENCE_BEAMS, FEWEST_VOID_REFERENCES):
            strength = as_void[-count:].sum()
            if strength > 2 * as_usual[-count:].sum() and (
                is_broken or strength > _VOID_NOISES * noise
            ):
                return VOID
        return BROKEN if is_broken else None


def _if_significant(value: float, deviation: float) -> float:
    return value if abs(value) > _SIGNIFICANT_DEVIATIONS * deviation else 0.0
