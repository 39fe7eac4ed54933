"""The strongest arrival of a sounding, found with no knowledge of the panel."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nfirs_blocks.model.measurement import without_static_part
from nfirs_blocks.model.sounding import Sounding
from nfirs_blocks.scenario.scenario import SPEED_OF_LIGHT_M_S, Scenario

_POINTS_A_CELL, _MOST_POINTS = 4, 1 << 14


class Arrival(NamedTuple):
    values: np.ndarray
    """The sounding with its frames combined, (Q, P). But for a static path, its power is 1."""
    delay_m: float
    """Of the peak, with all cables. It is known only up to the pilots' period."""
    signature: np.ndarray
    """What the slots hold at that delay, (Q,)."""

    def conjugated(self) -> "Arrival":
        return Arrival(self.values.conj(), -self.delay_m, self.signature.conj())


def strongest_arrival(scenario: Scenario, sounding: Sounding, static_path: bool) -> Arrival:
    """Any timing that the receiver recovered is put back, so that delays are absolute."""
    ofdm, tensor = scenario.ofdm, np.asarray(sounding.tensor, complex)
    turns_per_m = ofdm.pilot_offsets_hz / SPEED_OF_LIGHT_M_S
    late_m = sounding.link.get("timing_offset_s", 0) * SPEED_OF_LIGHT_M_S
    tensor = tensor / np.abs(tensor).max() * np.exp(-2j * np.pi * turns_per_m * late_m)
    moving = without_static_part(tensor) if static_path else tensor
    rows, delay_m = moving.reshape(-1, len(turns_per_m)), 0.0
    if math.isfinite(reach_m := ofdm.unambiguous_range_m / 2):
        rows, delay_m = np.linalg.qr(rows, mode="r"), late_m
        cells = math.ceil(2 * reach_m / ofdm.range_resolution_m)
        for points in (min(_POINTS_A_CELL * cells, _MOST_POINTS) + 1, 9, 9, 9):
            trials_m = delay_m + np.linspace(-reach_m, reach_m, points)
            matched = rows @ np.exp(2j * np.pi * np.outer(turns_per_m, trials_m))
            delay_m = float(trials_m[np.linalg.norm(matched, axis=0).argmax()])
            reach_m *= 2 / (points - 1)
    tone = np.exp(2j * np.pi * turns_per_m * delay_m)
    beam = np.linalg.svd(moving @ tone, full_matrices=False)[2][0].conj()
    values = np.einsum("qtp,t->qp", tensor, beam)
    values /= math.sqrt(np.mean(np.abs(np.einsum("qtp,t->qp", moving, beam)) ** 2)) or 1.0
    return Arrival(values, delay_m, values @ tone)


def wrapped_m(scenario: Scenario, lengths_m: np.ndarray) -> np.ndarray:
    """Within half a period of the pilots around 0. With one pilot, all delays are 0."""
    period_m = scenario.ofdm.unambiguous_range_m
    if math.isinf(period_m):
        return np.zeros(np.shape(lengths_m))
    return (lengths_m + period_m / 2) % period_m - period_m / 2


def common_delay_m(scenario: Scenario, delays_m: np.ndarray) -> tuple[float, float]:
    """The median of delays that repeat, and their median distance from it."""
    apart_m = wrapped_m(scenario, delays_m - delays_m[:, None])
    middle = int(np.abs(apart_m).sum(axis=1).argmin())
    median_m = np.median(apart_m[middle])
    return float(delays_m[middle] + median_m), float(np.median(np.abs(apart_m[middle] - median_m)))


def delay_spreads_m(
    scenario: Scenario, points_m: np.ndarray, arrivals: Sequence[Arrival]
) -> list[float]:
    """How far the delays are from following the ranges of these points (K, 3), in the panel's
    frame: as they were measured, and if the soundings are conjugated."""
    delays_m, ranges_m = np.array([a.delay_m for a in arrivals]), np.linalg.norm(points_m, axis=1)
    return [common_delay_m(scenario, sign * delays_m - ranges_m)[1] for sign in (1, -1)]


def delay_floor_m(scenario: Scenario) -> float:
    """How far an arrival's delay may be from its range, by squint and by reflections."""
    return scenario.irs.aperture_m / 4 + scenario.ofdm.range_resolution_m / 30
