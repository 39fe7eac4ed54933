"""What meters do to readings, beside measuring."""

import numpy as np

# What drivers, 8 and 16 bits, and scripts give for "no reading". SCPI's marks are far larger.
_MARKS = (0, 127, -127, -128, 255, -255, 999, -999, 9999, -9999, 32767, -32768, 65535)
_LARGEST = 1e30
_LEAST_GAP = 10.0


def without_marks(readings: np.ndarray, unit: str | None) -> np.ndarray:
    """With NaN for each that stands for no reading. A usual mark counts as one only where it lies
    apart from all real readings, by more than half of their range."""
    readings = np.where(np.abs(readings) < _LARGEST, readings, np.nan)
    is_suspect = np.isin(readings, _MARKS)
    if 2 * is_suspect.sum() >= np.isfinite(readings).sum():
        return readings
    real = readings[~is_suspect]
    low, high = np.nanmin(real), np.nanmax(real)
    gap = max((high - low) / 2, 0 if unit == "linear" else _LEAST_GAP)
    is_apart = (readings < low - gap) | (readings > high + gap)
    if unit == "linear" and low > 0 and np.nansum(real % 1):  # only a count can be exactly 0
        is_apart |= readings == 0
    return np.where(is_suspect & is_apart, np.nan, readings)


def stale_count(readings: np.ndarray) -> int:
    """How many repeat the one before, if that is far more than coarse steps explain; else 0."""
    counts = np.unique(readings, return_counts=True)[1]
    repeats, pairs = np.count_nonzero(np.diff(readings) == 0), len(readings) - 1
    chance = np.sum(counts * (counts - 1)) / (len(readings) * pairs)
    spread = np.sqrt(pairs * chance * (1 - chance))
    return repeats if repeats > max(pairs * chance + 4 * spread, pairs / 4) else 0
