"""Faults of the radios that show in the samples themselves."""

import numpy as np

from nfirs_blocks.beacon.tones import Tones

MOST_CLIPPED = 0.2
"""With more, directions are off by degrees, and their error bars do not show it."""

_PROBES, _FEWEST_LEVELS = 1 << 16, 16
_NOTABLE_SHARE = 0.02
_SILENT_SHARE = 0.2  # of the time; hardly a slot in twenty is 20 dB under the strong ones


def clipped_share(samples: np.ndarray) -> float:
    """Of the real and imaginary parts, those that pile up at the highest level."""
    probes = np.ascontiguousarray(samples[:: len(samples) // _PROBES | 1])
    parts = np.abs(probes.view(np.float32))
    top = parts.max(initial=0)
    at_top, near_top = np.mean(parts > 0.98 * top), np.mean(parts > 0.9 * top)
    is_piled = 2 * at_top > near_top and len(np.unique(parts)) > _FEWEST_LEVELS
    return float(at_top) if is_piled and at_top > _NOTABLE_SHARE else 0.0


def clipping(share: float) -> str:
    return f"the receiver clips, with {share:.0%} of its samples at full scale: lower its gain"


def stalling(tones: Tones, during: slice) -> str | None:
    powers = np.mean(np.abs(tones.values[during]) ** 2, axis=1)
    if not len(powers):
        return None
    floor = 0.0 if tones.noise is None else 2 * np.median(tones.noise)
    strong = np.quantile(powers, 0.95)
    share = np.mean(powers < max(strong / 100, min(floor, strong / 10)))
    if share < _SILENT_SHARE:
        return None
    return (
        f"the beacon is silent for {share:.0%} of the time: the transmitter stalls, or pads its "
        "file with zeros. Give it a file that fills its buffer, or lower the sample rate"
    )
