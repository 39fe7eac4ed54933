"""What the slots make of waves from a grid of directions, all at one distance from the centre.

These are the ways in which ``Rings.responses`` is worked out.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from nfirs_blocks.compiled import kernel
from nfirs_blocks.kernels.algebra import fill_rough_phasors
from nfirs_blocks.kernels.waves import irs_waves, spherical_path
from nfirs_blocks.scenario.layout import Layout

# The phase errors allowed at the panel's corner if a wave is taken as separable, and at a tile's
# corner if it is taken as plane.
_SEPARABLE_ERROR_RAD, _TILE_ERROR_RAD = 1.3, 0.6
_TILE_OVERSAMPLING, _LARGEST_TILE, _SLOTS_A_PASS = 4, 32, 16
_BLOCK_PHASES = 1 << 18


def slot_responses(
    layout: Layout,
    weights: np.ndarray,
    turns_per_m: float,
    up: np.ndarray,
    across: np.ndarray,
    reach_m: float,
    wanted: np.ndarray,
    is_exact: bool,
) -> np.ndarray:
    """(Q, up, across), for weights (Q, Nr) and these direction cosines. It is zero wherever the
    mask ``wanted`` (up, across) is not set."""
    weights = (weights / max(np.abs(weights).max(), 1e-300)).astype(np.complex64)
    if is_exact or layout.cells is None:
        return _of_any_panel(layout, weights, turns_per_m, up, across, reach_m, wanted)
    atoms = _of_grid(layout, weights, turns_per_m, up, across, reach_m)
    atoms *= wanted
    return atoms


def _waves(
    places_m: ArrayLike, turns_per_m: float, cosines: ArrayLike, reach_m: float
) -> np.ndarray:
    """(G, n), for places (3, n) and the parts (2, G) of directions across and up."""
    parts = irs_waves(
        np.ascontiguousarray(places_m), turns_per_m, np.array(cosines).T.copy(), 1 / reach_m
    )
    return parts[0] + np.complex64(1j) * parts[1]


def _of_any_panel(
    layout: Layout,
    weights: np.ndarray,
    turns_per_m: float,
    up: np.ndarray,
    across: np.ndarray,
    reach_m: float,
    wanted: np.ndarray,
) -> np.ndarray:
    places_m = (layout.elements_m - layout.centre_m).T.copy()
    rows, columns = np.nonzero(wanted)
    atoms = np.zeros((len(up), len(across), len(weights)), np.complex64)
    size = max(_BLOCK_PHASES // len(layout.elements_m), 1)
    for first in range(0, len(rows), size):
        i, j = rows[first : first + size], columns[first : first + size]
        atoms[i, j] = _waves(places_m, turns_per_m, [across[j], up[i]], reach_m) @ weights.T
    return atoms.transpose(2, 0, 1)


def _of_grid(
    layout: Layout,
    weights: np.ndarray,
    turns_per_m: float,
    up: np.ndarray,
    across: np.ndarray,
    reach_m: float,
) -> np.ndarray:
    """A wave that is flat enough is separable in y and z about the grid's middle direction, so two
    matrix products do the work."""
    assert layout.cells is not None
    nz = round(layout.size_m[1] / layout.spacing_m[1]) + 1
    ny = len(layout.cells) // nz
    by_row = np.argsort(layout.cells).reshape(ny, nz).T.ravel()
    weights = weights.take(by_row, axis=1).reshape(-1, nz, ny)
    places_m = (layout.elements_m[by_row] - layout.centre_m).T.copy()
    y, z = places_m[1, :ny], places_m[2, ::ny]
    if 2 * math.pi * turns_per_m * y[-1] * z[-1] / reach_m > _SEPARABLE_ERROR_RAD:
        return _by_tiles(weights, y, z, turns_per_m, up, across, reach_m)
    by_up = _waves([0 * z, 0 * z, z], turns_per_m, [0 * up, up], reach_m)
    by_across = _waves([0 * y, y, 0 * y], turns_per_m, [across, 0 * across], reach_m).T
    i, j = len(up) // 2, len(across) // 2
    exact = _waves(places_m, turns_per_m, [[across[j]], [up[i]]], reach_m)
    remainder = exact.reshape(nz, ny) * np.conj(by_up[i, :, None] * by_across[:, j])
    partial = by_up @ (weights * remainder)
    return (partial.reshape(-1, ny) @ by_across).reshape(len(weights), len(up), len(across))


def _by_tiles(
    weights: np.ndarray,
    y: np.ndarray,
    z: np.ndarray,
    turns_per_m: float,
    up: np.ndarray,
    across: np.ndarray,
    reach_m: float,
) -> np.ndarray:
    """Each tile is small enough to see a plane wave, so one FFT gives its pattern. The tiles then
    add with their exact phases, as in the fast backprojection of synthetic-aperture radar.

    ``weights`` is (Q, nz, ny), for elements at ``z`` and ``y``.
    """
    from scipy import fft

    side_m = math.sqrt(2 * _TILE_ERROR_RAD * reach_m / (math.pi * turns_per_m))
    steps_m = np.array([z[1] - z[0], y[1] - y[0]])
    tall, wide = np.clip(side_m // steps_m + 1, 1, _LARGEST_TILE).astype(int).tolist()
    rows, columns = -(-len(z) // tall), -(-len(y) // wide)
    tall, wide = -(-len(z) // rows), -(-len(y) // columns)
    padded = np.zeros((rows * tall, columns * wide, len(weights)), np.complex64)
    padded[: len(z), : len(y)] = weights.transpose(1, 2, 0)
    tiles = padded.reshape(rows, tall, columns, wide, -1).swapaxes(1, 2)
    middles = np.array([tall - 1, wide - 1]) / 2
    centres_z = z[0] + steps_m[0] * (tall * np.arange(rows) + middles[0])
    centres_y = y[0] + steps_m[1] * (wide * np.arange(columns) + middles[1])
    atoms = np.empty((len(weights), len(up), len(across)), np.complex64)
    for slots in _runs(len(weights), -(-len(weights) // _SLOTS_A_PASS)):
        patterns = tiles[..., slots]
        for axis, size in ((2, tall), (3, wide)):
            points = fft.next_fast_len(_TILE_OVERSAMPLING * size - 2)
            patterns = fft.ifft(patterns, points, axis, norm="forward")
        place = centres_z, centres_y, middles, steps_m, turns_per_m, up, across, reach_m
        _add_tiles(atoms[slots], np.ascontiguousarray(patterns).view(np.float32), *place)
    return atoms


@kernel
def _add_tiles(
    atoms: np.ndarray,
    patterns: np.ndarray,
    centres_z: np.ndarray,
    centres_y: np.ndarray,
    middles: np.ndarray,
    steps_m: np.ndarray,
    turns_per_m: float,
    up: np.ndarray,
    across: np.ndarray,
    reach_m: float,
) -> None:
    """Fill atoms (Q, up, across) from patterns (tile rows, tile columns, points, points, 2Q)."""
    count, highs, wides, length = (
        len(across),
        patterns.shape[2],
        patterns.shape[3],
        patterns.shape[4],
    )
    turns, cells = np.empty(count), np.empty((2, count), np.int32)
    real, imag = np.empty(count, np.float32), np.empty(count, np.float32)
    z_scale, y_scale = turns_per_m * steps_m[0] * highs, turns_per_m * steps_m[1] * wides
    z_turn, y_turn = middles[0] / highs, middles[1] / wides
    for i in range(len(up)):
        by_real, by_imag = (
            np.zeros((count, length), np.float32),
            np.zeros((count, length), np.float32),
        )
        v = up[i]
        for row, z in enumerate(centres_z):
            for column, y in enumerate(centres_y):
                for j in range(count):
                    excess_m, nearness = spherical_path(
                        (0.0, y, z), (0.0, across[j], v), 1 / reach_m
                    )
                    high = np.rint(z_scale * (v - z / reach_m) * nearness)
                    wide = np.rint(y_scale * (across[j] - y / reach_m) * nearness)
                    turns[j] = -turns_per_m * excess_m - high * z_turn - wide * y_turn
                    cells[0, j] = high - highs * np.floor((high + 0.5) / highs)
                    cells[1, j] = wide - wides * np.floor((wide + 0.5) / wides)
                fill_rough_phasors(turns, real, imag)
                for j in range(count):
                    a, b, high_cell, wide_cell = real[j], imag[j], cells[0, j], cells[1, j]
                    for n in range(length):
                        value = patterns[row, column, high_cell, wide_cell, n]
                        by_real[j, n] += a * value
                        by_imag[j, n] += b * value
        for q in range(len(atoms)):
            for j in range(count):
                atoms[q, i, j] = complex(
                    by_real[j, 2 * q] - by_imag[j, 2 * q + 1],
                    by_real[j, 2 * q + 1] + by_imag[j, 2 * q],
                )


def _runs(length: int, count: int) -> list[slice]:
    size = -(-length // count)
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]
