"""Which points of a network analyser's sweep stand for a scenario's pilots."""

import numpy as np

from nfirs_blocks.errors import InputError
from nfirs_blocks.scenario.reader import vary_scenario
from nfirs_blocks.scenario.scenario import Scenario

_TOLERANCE_SUBCARRIERS = 1e-3  # turns the longest unambiguous delay by 0.36°
_WIDEST_SHARE = 0.25  # of the carrier, on each side


def with_own_points(frequencies_hz: np.ndarray, scenario: Scenario) -> Scenario:
    """The scenario, or if its pilots are not points of this sweep, one whose pilots are.

    These are the points within the pilots' band, which the sweep must cover; with no pilots, all
    near the carrier. Interpolating could alias long delays.
    """
    ofdm, carrier_hz = scenario.ofdm, scenario.carrier_hz
    offsets_hz, counts = np.unique(frequencies_hz - carrier_hz, return_counts=True)
    if ofdm.is_stated:
        if _matches(frequencies_hz, scenario)[1].all() or (counts > 1).any():
            return scenario
        low_hz, high_hz = ofdm.pilot_offsets_hz.min(), ofdm.pilot_offsets_hz.max()
        slack_hz = ofdm.spacing_hz / 2
        if offsets_hz[0] > low_hz + slack_hz or offsets_hz[-1] < high_hz - slack_hz:
            return scenario
        is_used = (offsets_hz >= low_hz - slack_hz) & (offsets_hz <= high_hz + slack_hz)
    else:
        is_used = np.abs(offsets_hz) <= _WIDEST_SHARE * carrier_hz
    if not is_used.any():
        raise InputError(
            f"no point is near carrier_hz ({carrier_hz:.12g}); {_span(frequencies_hz)}"
        )
    return with_pilots(carrier_hz + offsets_hz[is_used], scenario)


def with_pilots(frequencies_hz: np.ndarray, scenario: Scenario) -> Scenario:
    return vary_scenario(scenario, {"ofdm": {"frequencies_hz": frequencies_hz}})


def _matches(frequencies_hz: np.ndarray, scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """For each pilot, the first point of a sweep that lies on it, and how many do."""
    if not len(frequencies_hz) or not np.isfinite(frequencies_hz).all():
        raise InputError("the sweep has no points, or a frequency that is not finite")
    pilots_hz, order = (
        scenario.carrier_hz + scenario.ofdm.pilot_offsets_hz,
        np.argsort(frequencies_hz),
    )
    tolerance_hz = _TOLERANCE_SUBCARRIERS * scenario.ofdm.spacing_hz
    first, stop = np.searchsorted(
        frequencies_hz[order], [pilots_hz - tolerance_hz, pilots_hz + tolerance_hz]
    )
    return order[first.clip(max=len(order) - 1)], stop - first


def pilot_points(frequencies_hz: np.ndarray, scenario: Scenario) -> np.ndarray:
    """Which point of a sweep lies on each pilot, (P,)."""
    points, counts = _matches(frequencies_hz, scenario)
    for pilot in np.flatnonzero(counts != 1)[:1]:
        pilot_hz = scenario.carrier_hz + scenario.ofdm.pilot_offsets_hz[pilot]
        raise InputError(
            f"the sweep has {counts[pilot] or 'no'} points at {pilot_hz:.12g} Hz, the frequency of "
            f"a pilot; {_span(frequencies_hz)}"
        )
    return points


def _span(frequencies_hz: np.ndarray) -> str:
    low_hz, high_hz = np.min(frequencies_hz, initial=np.inf), np.max(frequencies_hz, initial=0)
    return f"it has {len(frequencies_hz)} from {low_hz:.12g} to {high_hz:.12g} Hz"
