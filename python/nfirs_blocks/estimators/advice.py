"""Causes that more than one estimator can name."""

import math

import numpy as np


def direction_in_words(place: np.ndarray) -> str:
    """For a place that starts with cos(elevation) and sin(azimuth)."""
    elevation_deg, azimuth_deg = np.degrees([math.acos(place[0]), math.asin(place[1])])
    return f"azimuth {azimuth_deg:.0f}°, elevation {elevation_deg:.0f}°"


def shifted_slots(noun: str, slots: int) -> str:
    """For values that fit the pattern so many slots before their own."""
    if slots > 0:
        return (
            f"each {noun} fits the pattern before its own, so it is one slot late: let the panel "
            "and the instrument settle for longer (--settle-s)"
        )
    return f"each {noun} fits the pattern after its own: check from where the slots are counted"
