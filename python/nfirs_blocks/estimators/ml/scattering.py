"""Telling a room from a few paths at a glance, by the rank of the tensor's unfolding over slots.

A path adds one to that rank. Diffuse scattering adds one for each cell of delay and AoD that it
fills, with powers that fall smoothly.
"""

from functools import cache

import numpy as np

from nfirs_blocks.model.measurement import without_static_part

ROOM_RANK = 7
"""From this rank on, it saves time to learn the colour before looking for further paths."""

_FEWEST_SLOTS, _FEWEST_CELLS, _MOST_ROWS = 24, 16, 48
# Squint and taper give each path further components, but mostly below this share of the first.
_LEAST_SHARE = 3e-4
_ABOVE_NOISE = 1.5


def may_show_scattering(shape: tuple[int, ...]) -> bool:
    """With fewer slots or cells, a rank that high does not stand out."""
    return shape[0] >= _FEWEST_SLOTS and shape[1] * shape[2] >= _FEWEST_CELLS


def slot_rank(tensor: np.ndarray) -> int:
    """How many singular values stand above the noise, which the lowest quarter of them shows."""
    rows = without_static_part(tensor).reshape(len(tensor), -1)
    rows = min(rows[1:], rows[1:].T, key=len)
    rows = rows[:: -(-len(rows) // _MOST_ROWS)]
    powers = np.linalg.eigvalsh(rows @ rows.conj().T)
    noise_edge = powers[len(powers) // 4] * _edge_over_quartile(*rows.shape)
    return int(np.count_nonzero(powers > max(_ABOVE_NOISE * noise_edge, _LEAST_SHARE * powers[-1])))


@cache
def _edge_over_quartile(rows: int, columns: int) -> float:
    """For white noise, whose eigenvalues follow the law of Marchenko and Pastur."""
    root = (rows / columns) ** 0.5
    low, high = (1 - root) ** 2, (1 + root) ** 2
    values = np.linspace(low, high, 1002)[1:-1]
    shares = np.cumsum(np.sqrt((high - values) * (values - low)) / values)
    return float(high / values[np.searchsorted(shares, shares[-1] / 4)])
