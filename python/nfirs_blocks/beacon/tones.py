"""From raw samples to the beacon's tones, period by period, across any carrier and clock offset."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from nfirs_blocks.beacon.interference import clear_symbols, without_spurs
from nfirs_blocks.beacon.waveform import Beacon
from nfirs_blocks.model.scoring import common_delay_and_phase
from nfirs_blocks.scenario.scenario import Scenario

_SYMBOL_S, _FEWEST_SYMBOLS_A_SLOT = 32e-6, 128
_BLOCK_SAMPLES = 1 << 18
_PROBES = 256  # periods that the carrier offset is sought in
# The tones must hold this much more than as many empty carriers.
_HEARD_ABOVE = 1.3
# A tone this near to a receiver's DC, in subcarriers, is lost to that, or to its removal.
_NEAR_DC = 0.01
_UNHEARD = (
    "no beacon is heard: check that it is playing, that both radios have the scenario's rate and "
    "carrier, and their gains"
)


class BeaconError(Exception):
    """These samples give no sounding. The message says why."""


class Tones(NamedTuple):
    values: np.ndarray
    """The channel at each pilot in each symbol, which is one period or a few, (n, P)."""
    noise: np.ndarray | None
    """The variance of those values, as the empty carriers show it, (n,)."""
    symbol_s: float
    carrier_offset_hz: float
    clock_offset: float
    """How much faster the receiver samples."""
    is_blanked: np.ndarray
    """Where a burst hit a symbol, whose neighbour then stands in for it, (n,)."""


def read_tones(scenario: Scenario, beacon: Beacon, samples: np.ndarray, dwell_s: float) -> Tones:
    size, period_s = beacon.fft_len, beacon.fft_len / scenario.ofdm.sample_rate_hz
    folded = max(1, int(min(_SYMBOL_S, dwell_s / _FEWEST_SYMBOLS_A_SLOT) / period_s))
    periods = samples[: len(samples) // (folded * size) * folded * size].reshape(-1, size)
    dc = complex(periods.mean(dtype=complex))
    periods = without_spurs(periods - np.complex64(dc), len(beacon.carriers), dwell_s / period_s)
    offset = _carrier_offset(beacon, periods)
    is_at_dc = np.abs((beacon.carriers + offset + size / 2) % size - size / 2) < _NEAR_DC
    if is_at_dc.all():
        periods, is_at_dc = periods + np.complex64(dc), ~is_at_dc
    # Distortion of evenly spaced tones falls on their own grid, so noise is measured off it.
    step = math.gcd(*(beacon.carriers - beacon.carriers[0]).tolist())
    empty = np.setdiff1d(np.arange(-(size * 3 // 8), size * 3 // 8), beacon.carriers)
    empty = empty[(empty - beacon.carriers[0]) % step != 0] if step > 1 else empty
    values, noise = [], []
    within = np.exp(-2j * np.pi * offset * np.arange(size) / size).astype(np.complex64)
    rows = max(_BLOCK_SAMPLES // (size * folded), 1) * folded
    for first in range(0, len(periods), rows):
        block = periods[first : first + rows]
        between = np.exp(-2j * np.pi * offset * (first + np.arange(len(block))))
        block = block * between.astype(np.complex64)[:, None]
        spectra = fft.fft(block.reshape(-1, folded, size).mean(axis=1) * within, norm="forward")
        values.append(spectra[:, beacon.carriers] / beacon.tones)
        noise.append(np.sum(np.abs(spectra[:, empty]) ** 2, axis=1, dtype=float))
    variances = np.concatenate(noise) / (max(len(empty), 1) * abs(beacon.tones[0]) ** 2)
    found, symbol_s = np.concatenate(values), folded * period_s
    clear = clear_symbols(variances, dwell_s / symbol_s)
    is_blanked = clear != np.arange(len(clear))
    found, variances = _filled(found, clear, is_blanked), variances[clear]
    if len(empty) and not np.mean(np.abs(found) ** 2) > _HEARD_ABOVE * variances.mean():
        raise BeaconError(_UNHEARD)
    found[:, is_at_dc] = 0
    clock_offset = _undo_clock_offset(scenario, found, symbol_s, dwell_s)
    for pilot in np.flatnonzero(is_at_dc):
        _fill_from_neighbour(scenario, found, pilot)
    hz = offset * scenario.ofdm.spacing_hz
    return Tones(found, variances if len(empty) else None, symbol_s, hz, clock_offset, is_blanked)


def _filled(values: np.ndarray, clear: np.ndarray, is_blanked: np.ndarray) -> np.ndarray:
    """A stand-in turns on at the usual rate, which is what is left of the carrier offset."""
    is_pair = ~is_blanked[1:] & ~is_blanked[:-1]
    rate_rad = np.angle(np.sum(np.sum(values[1:] * values[:-1].conj(), axis=1)[is_pair]))
    return values[clear] * np.exp(1j * rate_rad * (np.arange(len(clear)) - clear))[:, None]


def strongest_shape(values: np.ndarray) -> np.ndarray:
    """The unit vector (P,) over the pilots that rows (n, P) have most in common."""
    return np.linalg.eigh(values.T @ values.conj())[1][:, -1]


def _fill_from_neighbour(scenario: Scenario, values: np.ndarray, pilot: int) -> None:
    apart_hz = scenario.ofdm.pilot_offsets_hz[pilot] - scenario.ofdm.pilot_offsets_hz
    nearest, delay_s = (
        np.argsort(np.abs(apart_hz))[1],
        common_delay_and_phase(scenario, strongest_shape(values))[0],
    )
    values[:, pilot] = values[:, nearest] * np.exp(-2j * np.pi * apart_hz[nearest] * delay_s)


def _carrier_offset(beacon: Beacon, periods: np.ndarray) -> float:
    """In subcarriers. The turn from one period to the next gives its fraction. The whole part is
    the shift at which the tones are strongest, and add up in phase at some delay."""
    size, picks = beacon.fft_len, np.unique(np.linspace(0, len(periods) - 2, _PROBES).astype(int))
    pairs = np.array([periods[picks], periods[picks + 1]], complex)
    norms = np.linalg.norm(pairs, axis=(0, 2)) + 1e-300
    early, late = pairs * np.minimum(np.quantile(norms, 0.6) / norms, 1)[:, None]  # for bursts
    turn = np.vdot(early, late)
    if not abs(turn) > 4 * np.mean(np.abs(early) ** 2) * math.sqrt(early.size):
        raise BeaconError(_UNHEARD)
    fraction = float(np.angle(turn)) / (2 * math.pi)
    spectra = fft.fft(early * np.exp(-2j * np.pi * fraction * np.arange(size) / size))
    shifts = np.array(sorted(range(-size // 2, size // 2), key=abs))
    levels = np.sqrt(np.mean(np.abs(spectra) ** 2, axis=0))

    def best(carriers: np.ndarray, tones: np.ndarray) -> tuple[float, int]:
        strengths = levels[(carriers + shifts[:, None]) % size].sum(axis=1)
        scores = []
        for shift in shifts[np.argsort(-strengths, kind="stable")[:3]]:
            aligned = np.zeros((len(spectra), 2 * size), np.complex64)
            aligned[:, carriers] = spectra[:, (carriers + shift) % size] * tones.conj()
            scores.append((float(np.abs(fft.ifft(aligned)).max(axis=1).sum()), int(shift)))
        return max(scores, key=lambda score: score[0])

    score, shift = best(beacon.carriers, beacon.tones)
    if best(-beacon.carriers, beacon.tones.conj())[0] > 1.3 * score:
        raise BeaconError("the beacon's spectrum is inverted: swap I and Q at one end")
    return shift + fraction


def _undo_clock_offset(
    scenario: Scenario, values: np.ndarray, symbol_s: float, dwell_s: float
) -> float:
    """In place. A clock offset turns the tones against each other, steadily. That is measured over
    longer and longer lags, wherever no switch has changed the channel in between."""
    offsets_hz, total = scenario.ofdm.pilot_offsets_hz, 0.0
    centred_hz, lag = offsets_hz - offsets_hz.mean(), 1
    longest = max(int(dwell_s / symbol_s / 3), 1)
    while len(offsets_hz) > 1:
        products = values[lag:] * values[: len(values) - lag].conj()
        common = products.sum(axis=1)
        powers = np.sum(np.abs(values) ** 2, axis=1)
        changes = 1 - 2 * np.abs(common) / np.maximum(powers[lag:] + powers[:-lag], 1e-300)
        is_steady = changes <= 2 * np.quantile(changes, 0.4) + 1e-9
        by_pilot = (is_steady * np.exp(-1j * np.angle(common))) @ products
        weights = np.abs(by_pilot)
        centred_hz = offsets_hz - np.average(offsets_hz, weights=weights + 1e-300)
        slope = (weights * centred_hz) @ np.angle(by_pilot) / max(weights @ centred_hz**2, 1e-300)
        offset = -slope / (2 * math.pi * lag * symbol_s)
        values *= np.exp(
            2j * np.pi * offset * symbol_s * np.outer(np.arange(len(values)), offsets_hz)
        )
        total += offset
        if lag == longest:
            break
        lag = min(32 * lag, longest)
    return total
