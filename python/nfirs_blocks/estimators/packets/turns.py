"""What a radio does to a packet, and the quick way to undo it.

A packet's three unknowns ν are the log of its gain, its phase, and its timing. The timing is given
as the turn, in radians, that it makes at the edge of the band. They are undone by

    z[m] = y[m] · exp(ν₀ + j·ν₁ + j·ν₂·f[m])

where f runs from −1 to 1 across the pilots, and m over all the values of all receive chains.
"""

import math

import numpy as np

from nfirs_blocks.scenario.scenario import SPEED_OF_LIGHT_M_S, Ofdm

GAIN, PHASE, TIMING = range(3)

_STEP_RAD = math.pi / 4  # a quarter of a cell of delay
_MOST_GRID_ENTRIES = 1 << 22


class Band:
    """The pilots of one packet, repeated for each of its frames and chains."""

    def __init__(self, ofdm: Ofdm, repeats: int = 1) -> None:
        offsets_hz = ofdm.pilot_offsets_hz
        half_hz, self.pilots = float(np.ptp(offsets_hz)) / 2, len(offsets_hz)
        own = (offsets_hz - offsets_hz.min() - half_hz) / (half_hz or 1.0)
        self.frequencies = np.tile(own, repeats)
        """f, (M,)."""
        self.columns = np.array(np.broadcast_arrays(1, 1j, 1j * self.frequencies))
        """The derivatives of ln z by the three unknowns, (3, M)."""
        self._reach_rad = 0.0
        if half_hz:
            self._reach_rad = math.pi * half_hz * ofdm.unambiguous_range_m / SPEED_OF_LIGHT_M_S

    def turned(self, packets: np.ndarray, turns: np.ndarray) -> np.ndarray:
        """For packets (Q, M) and their ν (Q, 3)."""
        return packets * np.exp(turns @ self.columns)

    def timings_rad(self, cells: float = math.inf) -> np.ndarray:
        """A grid over all that the pilots tell apart, or over so many cells to each side."""
        steps = math.floor(min(self._reach_rad, math.pi * cells) / _STEP_RAD)
        return np.arange(-steps, steps + 1) * _STEP_RAD

    def sums(self, products: np.ndarray, timings_rad: np.ndarray) -> np.ndarray:
        """Σₘ products[..., m] · exp(j·timing·f[m]) for each timing, (..., G)."""
        by_pilot = products.reshape(*products.shape[:-1], -1, self.pilots).sum(axis=-2)
        parts = np.array_split(
            timings_rad, 1 + len(timings_rad) * self.pilots // _MOST_GRID_ENTRIES
        )
        own = self.frequencies[: self.pilots]
        return np.concatenate([by_pilot @ np.exp(1j * np.outer(own, p)) for p in parts], axis=-1)

    def peaks_rad(self, products: np.ndarray) -> np.ndarray:
        """The timing at which each row (Q, M) has its largest sum, (Q,)."""
        grid = self.timings_rad()
        found = grid[np.abs(self.sums(products, grid)).argmax(axis=1)]
        frequencies = self.frequencies[: products.shape[1]]
        powers = frequencies[:, None] ** np.arange(3)
        for _ in range(3):  # Newton's method on the sum's power
            s0, s1, s2 = (products * np.exp(1j * np.outer(found, frequencies)) @ powers).T
            bend = (s0.conj() * s2).real - np.abs(s1) ** 2
            step = -(s0.conj() * s1).imag / np.maximum(bend, 1e-300)
            found = found + np.where(bend > 0, step.clip(-_STEP_RAD, _STEP_RAD), 0)
        return found

    def delay_rad(self, signature: np.ndarray) -> float:
        """The timing that undoes a path's delay, from its values in the strongest frame."""
        frames = signature.reshape(-1, self.pilots)
        return float(self.peaks_rad(frames[[np.argmax(np.linalg.norm(frames, axis=1))]])[0])

    def matching(self, packets: np.ndarray, templates: np.ndarray) -> np.ndarray:
        """The ν (Q, 3) that bring packets (Q, M) nearest to templates, with their gains left."""
        products, turns = packets * templates.conj(), np.zeros((len(packets), 3))
        turns[:, TIMING] = self.peaks_rad(products)
        turns[:, PHASE] = -np.angle(self.turned(products, turns).sum(axis=1))
        return turns

    def alike(self, packets: np.ndarray) -> np.ndarray:
        """The ν (Q, 3) that bring packets nearest to their own mean, with their gains left."""
        energies = np.sum(np.abs(packets) ** 2, axis=1)
        mean = packets[np.argsort(energies)[3 * len(packets) // 4]]  # strong, and yet no outlier
        for _ in range(3):
            turns = self.matching(packets, mean)
            mean = self.turned(packets, turns).mean(axis=0)
        return turns
