"""Which directions show in packets, before anything is known of their phases.

The evidence comes from series over the slots that were made with no path in mind: the magnitudes,
the packets' shapes once they are turned to their own mean, and their products with a reference. So
no direction can confirm itself, as it would once the phases had been turned to suit it. Each
series' principal components are regressed on a direction's |m|², Re m and Im m. With K components
and Wilks' Λ, Bartlett's −(Q − 3 − K/2)·ln Λ is χ² with 3K degrees of freedom where no path is.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincc

from nfirs_blocks.estimators.false_alarm import noise_levels
from nfirs_blocks.estimators.packets.likelihood import Packets
from nfirs_blocks.estimators.power.scan import PowerScan, explained_shares, power_bases
from nfirs_blocks.estimators.search_box import coordinate_limits
from nfirs_blocks.model.measurement import MeasurementModel

_RANKS = 1, 3, 8  # magnitudes alone, a path beside a static signal, and a room
_PEAKS_A_SERIES = 3
_MOST_MEDIANS = 4.0  # of the rows' lengths; a path with no direct signal seldom passes it
_MOST_LEVERAGE = 6  # over K, times Q; Gaussian noise passes it in one to eight slots of a hundred
_SPREADING_ROUNDS = 6
_STEP_SHARES = 1 / 2, 1 / 4, 1 / 8, 1 / 16
_NEIGHBOURS = np.array(list(itertools.product((0, -1, 1), repeat=3)))


class Candidate(NamedTuple):
    place: np.ndarray
    """In the kernels' first three coordinates."""
    nats: float
    """The log of the odds against so good a match by chance, at this one place."""


class PacketScan:
    def __init__(self, model: MeasurementModel, false_alarm: float) -> None:
        limits = coordinate_limits(model.scenario)
        self._model, self.limits = model, limits[:, :3]
        self._scan = PowerScan(model, self.limits)
        self.steps = self._scan.steps
        # There are up to 9 sets of series, and power has twice the field's bandwidth in each angle.
        self.level = noise_levels(model, limits, "free", false_alarm / (9 * 4)).direction
        """The nats that chance passes somewhere, with the false-alarm probability."""

    def candidates(self, series: list[np.ndarray]) -> list[Candidate]:
        """Best first, and each more than a beam from those before it."""
        found = [
            self.refined(place, each)
            for each in series
            for place in self._scan.joint_peaks(each, _PEAKS_A_SERIES)
        ]
        kept: list[Candidate] = []
        for candidate in sorted(found, key=lambda each: -each.nats):
            if all(self._are_apart(candidate.place, other.place) for other in kept):
                kept.append(candidate)
        return kept

    def rough_nats(self, series: list[np.ndarray]) -> float:
        """Those of the best point of the grid."""
        return max((_nats(self._scan.best_share(each), each) for each in series), default=0.0)

    def nats_at(self, place: np.ndarray) -> Callable[[list[np.ndarray]], float]:
        bases = power_bases(self._model.slot_vectors(place[None]))
        return lambda series: max(
            (_nats(explained_shares(bases, s)[0], s) for s in series), default=0.0
        )

    def are_twins(self, place: np.ndarray, other: np.ndarray) -> bool:
        """Whether one direction can imitate most of the other's powers. If it cannot, and both
        stand out, then they are two paths."""
        ours, theirs = power_bases(self._model.slot_vectors(np.array([place, other])))
        return bool(np.linalg.norm(ours @ theirs.T, 2) ** 2 > 1 / 2)

    def _are_apart(self, place: np.ndarray, other: np.ndarray) -> bool:
        return bool(np.any(np.abs(place - other)[:2] > 4 * self.steps[:2]))

    def refined(self, place: np.ndarray, series: np.ndarray) -> Candidate:
        """The best within a quarter of a beam."""
        for share in _STEP_SHARES:
            places = np.clip(place + share * self.steps * _NEIGHBOURS, *self.limits)
            place = places[(shares := self._shares(places, series)).argmax()]
        return Candidate(place, _nats(shares.max(), series))

    def _shares(self, places: np.ndarray, series: np.ndarray) -> np.ndarray:
        return explained_shares(power_bases(self._model.slot_vectors(places)), series)


def tables_of(packets: Packets, turned: np.ndarray) -> list[np.ndarray]:
    """Real tables with a row for each packet. ``turned`` (Q, M) are those, turned to be alike."""
    own = packets.values[:, packets.own]
    shapes = turned[:, packets.own] / (np.linalg.norm(own, axis=1, keepdims=True) + 1e-100)
    tables = [np.abs(own), shapes.view(float)]
    if packets.chains > 1:
        others = packets.values[:, packets.own.stop :]
        levels = np.mean(np.abs(others) ** 2, axis=1, keepdims=True) + 1e-100
        tables.append((np.tile(own, packets.chains - 1) * others.conj() / levels).view(float))
    return tables


def principal_series(table: np.ndarray, counts: np.ndarray) -> list[np.ndarray]:
    """Sets of orthonormal series (Q, K), from a real table (Q, M). Slots with fewer packets than
    usual are drawn towards the middle."""
    weights = np.minimum(counts / np.median(counts[counts > 0]), 1)[:, None]
    table = np.sqrt(weights) * tamed(table, counts > 0)
    vectors, values, _ = np.linalg.svd(table - table.mean(axis=0), full_matrices=False)
    most = min(np.count_nonzero(values > 1e-9 * values[0]), len(table) // 4)
    ranks = sorted({min(rank, most) for rank in _RANKS} - {0})
    return [_spread(vectors[:, :rank]) for rank in ranks]


def _spread(series: np.ndarray) -> np.ndarray:
    """With no slot's leverage far above the mean of K/Q. Some direction always explains a series
    that one slot rules, namely where that slot's pattern happens to focus."""
    slots, rank = series.shape
    most = min((rank + _MOST_LEVERAGE) / slots, 1 / 2)
    for _ in range(_SPREADING_ROUNDS):
        leverages = np.sum(series**2, axis=1, keepdims=True).clip(most, 1 - 1e-9)
        if leverages.max() < 1.1 * most:
            break
        scales = np.sqrt(most * (1 - leverages) / (leverages * (1 - most)))
        series = (series - np.median(series, axis=0)) * scales
        series = np.linalg.qr(series - series.mean(axis=0))[0]
    return series


def tamed(table: np.ndarray, is_known: np.ndarray | slice = slice(None)) -> np.ndarray:
    """Less its median, and with no row far longer than the rest, as a collision's would be."""
    table = table - np.median(table[is_known], axis=0)
    lengths = np.linalg.norm(table, axis=1, keepdims=True) + 1e-100
    return table * np.minimum(_MOST_MEDIANS * np.median(lengths[is_known]) / lengths, 1)


def _nats(share: float, series: np.ndarray) -> float:
    slots, rank = series.shape
    half = -(slots - 3 - rank / 2) * math.log(max(1 - share, 1e-12)) / 2
    if (tail := gammaincc(1.5 * rank, max(half, 0))) > 1e-300:
        return -math.log(tail)
    return half - (1.5 * rank - 1) * math.log(half) + math.lgamma(1.5 * rank)
