"""What shares the band with a beacon: steady spurs are taken out, and bursts are blanked."""

import math

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d, minimum_filter1d

_MOST_SPURS, _SEGMENTS = 4, 64
_SPUR_OVER_TONE = 0.25  # in power; a weaker one averages out within a slot
_OVER_SKIRTS = 8  # of the tones, which every switch widens
_BURST_OVER_NOISE = 3.0  # noise alone, in eight empty carriers, passes it once in 10⁴ symbols


def without_spurs(periods: np.ndarray, tones: int, periods_a_slot: float) -> np.ndarray:
    """For samples (n, fft_len) with no DC. The beacon's tones lie whole subcarriers apart, so a
    strong line at any other fraction of a subcarrier is no part of it."""
    cells = int(np.clip(periods_a_slot / 2, 8, 64))
    for _ in range(_MOST_SPURS):
        if (subcarriers := _strongest_spur(periods, tones, cells)) is None:
            break
        periods = _notched(periods, subcarriers, cells / 2)
    return periods


def _strongest_spur(periods: np.ndarray, tones: int, cells: int) -> float | None:
    starts = np.linspace(0, len(periods) - cells, _SEGMENTS).astype(int)
    segments = periods[starts[:, None] + np.arange(cells)].reshape(_SEGMENTS, -1)
    spectra = np.abs(fft.fft(segments * np.hanning(segments.shape[1]).astype("f4"))) ** 2
    powers = np.median(spectra, axis=0).reshape(-1, cells)  # by subcarrier, and its fraction
    usual = np.sort(powers, axis=0)[-(tones // 2 + 1)]
    apart = (np.arange(cells) - usual.argmax() + cells // 2) % cells - cells // 2
    least = np.maximum(_SPUR_OVER_TONE * usual.max(), _OVER_SKIRTS * usual)
    is_peak = (powers >= np.roll(powers, 1)) & (powers >= np.roll(powers, -1))
    spurs = powers * (is_peak & (powers > least) & (np.abs(apart) > 2))
    return float(spurs.argmax() / cells) if spurs.any() else None


def _notched(periods: np.ndarray, subcarriers: float, width: float) -> np.ndarray:
    """Its amplitude is followed over so many periods, as its frequency wanders."""
    (count, size), rows = periods.shape, np.arange(len(periods))
    for _ in range(3):
        within = np.exp(2j * np.pi * subcarriers * np.arange(size) / size).astype("c8")
        between = np.exp(2j * np.pi * subcarriers * rows)
        amplitudes = gaussian_filter1d(periods @ within.conj() / size * between.conj(), width)
        lag = min(math.ceil(width), count - 1)
        subcarriers += np.angle(np.vdot(amplitudes[:-lag], amplitudes[lag:])) / (2 * np.pi * lag)
    return periods - np.outer((amplitudes * between).astype("c8"), within)


def clear_symbols(noise: np.ndarray, symbols_a_slot: float) -> np.ndarray:
    """For each symbol, the nearest one that no burst hit, by the empty carriers' power (n,).

    A rise that lasts for half a slot is left alone, as behind an AGC it belongs to the slot.
    """
    size, rows = max(round(symbols_a_slot / 4), 1), np.arange(len(noise))
    quarters = np.median(np.pad(noise, (0, -len(noise) % size), "edge").reshape(-1, size), axis=1)
    is_hit = noise > _BURST_OVER_NOISE * minimum_filter1d(quarters, 9).repeat(size)[: len(noise)]
    before = np.maximum.accumulate(np.where(is_hit, -len(rows), rows))
    after = np.minimum.accumulate(np.where(is_hit, 2 * len(rows), rows)[::-1])[::-1]
    nearest = np.where(rows - before <= after - rows, before, after)
    return np.where(after - before < symbols_a_slot / 2, nearest, rows)
