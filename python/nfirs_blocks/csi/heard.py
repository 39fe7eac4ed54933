"""The packets of one sender around one sounding, and their mean in each slot."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from nfirs_blocks.csi.packet import Packet, Tones
from nfirs_blocks.errors import InputError
from nfirs_blocks.estimators.packets.turns import Band
from nfirs_blocks.scenario.ofdm_reader import swept
from nfirs_blocks.scenario.scenario import Scenario

MOST_PILOTS = 64
"""Neighbouring subcarriers are averaged down to so many. At 160 MHz, delays then still repeat only
after 120 m."""

_OFF_CHANNEL_HZ = 30e6  # beyond the packet's own band, which leaves room for a channel's other half
_STRAY_RATIO = 5.0  # of a packet's distance from its slot's mean, over the usual one, in power


class Heard(NamedTuple):
    source: str | None
    tones: Tones
    times_s: np.ndarray
    """Rising, (N,)."""
    values: np.ndarray
    """(N, chains, P), with the chain at the fixed antenna first."""
    frequencies_hz: np.ndarray
    """(P,)."""
    band: Band
    rssi_db: np.ndarray | None
    """(N,), where all packets have it and it is not always the same."""

    @classmethod
    def of(cls, packets: list[Packet], scenario: Scenario, chain: int) -> "Heard":
        """For packets of one kind that have been through ``grouped``."""
        packets = sorted(packets, key=lambda packet: packet.time_s)
        values, tones = np.array([packet.values for packet in packets]), packets[0].tones
        order = [chain, *(other for other in range(values.shape[1]) if other != chain)]
        frequencies_hz = pilots_hz(tones, scenario)
        band = Band(swept(frequencies_hz, scenario.carrier_hz), len(order))
        levels_db = np.array([packet.rssi_db for packet in packets], float)
        return cls(
            packets[0].source,
            tones,
            np.array([packet.time_s for packet in packets]),
            _without_jumps(values[:, order], tones.chain_jumps),
            frequencies_hz,
            band,
            levels_db if np.ptp(levels_db) > 0 else None,
        )

    def at_rssi(self) -> "Heard":
        """With each packet scaled to its RSSI, which undoes the receiver's gain control to 1 dB."""
        assert self.rssi_db is not None
        levels = 10 ** ((self.rssi_db - self.rssi_db.max()) / 20)
        scales = levels / np.sqrt(np.mean(np.abs(self.values) ** 2, axis=(1, 2)))
        return self._replace(values=self.values * scales[:, None, None], rssi_db=None)

    def slot_means(self, bounds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(Q, chains, P), and the packets in each (Q,), for the first and past the last packet of
        each slot (Q, 2). A packet that is far from its slot's others, as after a collision, stays
        out."""
        slots = [self._turned_alike(first, stop) for first, stop in bounds]
        strays = [_distances(shapes) for shapes, _ in slots]
        telling = [distances for distances in strays if len(distances) > 2]
        usual = np.median(np.concatenate(telling)) if telling else math.inf
        means = np.zeros((len(bounds), *self.values.shape[1:]), complex)
        counts = np.zeros(len(bounds))
        for slot, ((shapes, levels), distances) in enumerate(zip(slots, strays, strict=True)):
            if len(shapes):
                is_kept = distances <= max(_STRAY_RATIO * usual, np.median(distances))
                mean = shapes[is_kept].mean(axis=0)
                means[slot] = mean * np.exp(np.log(levels[is_kept]).mean(axis=0))
                counts[slot] = is_kept.sum()
        return means, counts

    def _turned_alike(self, first: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        """Each packet's chains at a norm of 1 (n, chains, P), and their norms (n, chains, 1)."""
        values = self.values[first:stop]
        levels = np.linalg.norm(values, axis=2, keepdims=True)
        if len(values) < 2:
            return values / levels, levels
        flat = (values / levels).reshape(len(values), -1)
        return self.band.turned(flat, self.band.alike(flat)).reshape(values.shape), levels


def _distances(shapes: np.ndarray) -> np.ndarray:
    """Of each packet from the median, which strays do not move, (n,)."""
    if not len(shapes):
        return np.zeros(0)
    middle = np.median(shapes.real, axis=0) + 1j * np.median(shapes.imag, axis=0)
    return np.sum(np.abs(shapes - middle) ** 2, axis=(1, 2))


def _without_jumps(values: np.ndarray, jumps: int) -> np.ndarray:
    """Each reference turned back by the whole share of a turn that it jumped against the first."""
    if jumps > 1 and values.shape[1] > 1:
        products = values[:, 1:] * values[:, :1].conj()
        usual = products[len(products) // 2]
        for _ in range(3):
            steps = np.angle(np.sum(products * usual.conj(), axis=2)) * jumps / (2 * np.pi)
            turns = np.exp(-2j * np.pi * np.rint(steps) / jumps)[..., None]
            usual = np.mean(products * turns, axis=0)
        values[:, 1:] *= turns
    return values


def pilots_hz(tones: Tones, scenario: Scenario) -> np.ndarray:
    """Those of ``grouped`` packets. Where the log has no frequency, the carrier is its centre."""
    offsets_hz, centre_hz = _groups(tones.carriers)[0] * tones.spacing_hz, tones.centre_hz
    frequencies_hz = offsets_hz + (centre_hz or scenario.carrier_hz)
    if np.abs(frequencies_hz - scenario.carrier_hz).min() > _OFF_CHANNEL_HZ:
        raise InputError(
            f"the packets are at {frequencies_hz.mean() / 1e6:.0f} MHz, but carrier_hz is "
            f"{scenario.carrier_hz / 1e6:.6g} MHz: set it to the channel's centre"
        )
    return frequencies_hz


def grouped(packet: Packet) -> Packet:
    """Its timing is taken out first, or neighbours would cancel."""
    carriers, values = packet.tones.carriers, packet.values
    if len(carriers) <= MOST_PILOTS:
        return packet
    _, means, indices = _groups(carriers)
    is_next = np.diff(indices) == 1
    step_rad = np.angle(np.sum((values[:, 1:] * values[:, :-1].conj())[:, is_next]))
    return packet._replace(values=values * np.exp(-1j * step_rad * indices) @ means)


@lru_cache(maxsize=16)
def _groups(carriers: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Their centres on an even grid (P,), the weights of their means (K, P), and the carriers."""
    indices = np.array(carriers)
    size = 2 ** max(math.ceil(math.log2(len(carriers) / MOST_PILOTS)), 0)
    numbers, counts = np.unique(indices // size, return_counts=True)
    numbers, counts = numbers[2 * counts >= size], counts[2 * counts >= size]
    return numbers * size + (size - 1) / 2, (indices[:, None] // size == numbers) / counts, indices
