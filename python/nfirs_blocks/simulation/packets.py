"""What a Wi-Fi card or a 5G modem does to the channel that it reports for each packet."""

import numpy as np

TIMING_S = 50e-9
"""A packet's timing is even within this much to each side, which is a sample of 20 MHz."""
GAIN_DB = 1.0
"""The deviation of a packet's gain."""


def packet_factors(rng: np.random.Generator, packets: int, offsets_hz: np.ndarray) -> np.ndarray:
    """What multiplies each packet's pilots, (packets, P). All chains of a radio share it."""
    gains = 10 ** (GAIN_DB * rng.standard_normal((packets, 1)) / 20)
    turns = rng.random((packets, 1)) - rng.uniform(-TIMING_S, TIMING_S, (packets, 1)) * offsets_hz
    return gains * np.exp(2j * np.pi * turns)
