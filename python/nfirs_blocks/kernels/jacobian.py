"""Inner products of the model's derivatives D, shared by the fit and the bound.

In the paper's model every column of D is an outer product of three short vectors, so D is never
formed: DᴴD is an element-wise product of three small Gram matrices. With beam squint or coloured
noise it is formed, a few pilots at a time.

Tensors are split and pilot-major here: (2, P, Ta·Q). ``weights`` are those of ``Sensing``.
"""

import numpy as np

from nfirs_blocks.compiled import kernel
from nfirs_blocks.kernels.algebra import inner, row_gram
from nfirs_blocks.kernels.factors import Factors
from nfirs_blocks.kernels.parameters import (
    COLUMNS,
    FRAME_VECTOR,
    FRAME_VECTORS,
    PILOT_VECTOR,
    PILOT_VECTORS,
    SLOT_VECTOR,
    SLOT_VECTORS,
)

_BLOCK_ENTRIES = 512  # of each column at a time, so that all of them stay in the cache


@kernel
def pack_tensor(tensor: np.ndarray) -> np.ndarray:
    """A complex tensor (Q, Ta, P) in the kernels' layout."""
    slots, frames, pilots = tensor.shape
    packed = np.empty((2, pilots, frames * slots))
    for p in range(pilots):
        for t in range(frames):
            for q in range(slots):
                packed[0, p, t * slots + q] = tensor[q, t, p].real
                packed[1, p, t * slots + q] = tensor[q, t, p].imag
    return packed


@kernel
def energy(packed: np.ndarray) -> float:
    values = packed.reshape(packed.size)
    total = 0.0
    for n in range(len(values)):
        total += values[n] * values[n]
    return total


@kernel
def add_product_gram(
    gram: np.ndarray, slot: np.ndarray, frame: np.ndarray, pilot: np.ndarray
) -> None:
    """Add the Gram matrix of outer products, from those of their three sets of vectors."""
    count = len(gram) // COLUMNS
    for a in range(count):
        for i in range(COLUMNS):
            s = slot[SLOT_VECTORS * a + SLOT_VECTOR[i]]
            f = frame[FRAME_VECTORS * a + FRAME_VECTOR[i]]
            p = pilot[PILOT_VECTORS * a + PILOT_VECTOR[i]]
            for b in range(count):
                for j in range(COLUMNS):
                    gram[COLUMNS * a + i, COLUMNS * b + j] += (
                        s[SLOT_VECTORS * b + SLOT_VECTOR[j]]
                        * f[FRAME_VECTORS * b + FRAME_VECTOR[j]]
                        * p[PILOT_VECTORS * b + PILOT_VECTOR[j]]
                    )


@kernel
def fill_outer(outer: np.ndarray, frame: np.ndarray, slot: np.ndarray) -> None:
    for t in range(len(frame)):
        for q in range(len(slot)):
            value = frame[t] * slot[q]
            outer[0, t * len(slot) + q], outer[1, t * len(slot) + q] = value.real, value.imag


@kernel
def _project(factors: Factors, packed: np.ndarray) -> np.ndarray:
    """Dᴴy for one band, in one pass over y for each path."""
    slot, frame, pilot = factors
    slots, count = slot.shape[2], slot.shape[1] // SLOT_VECTORS
    products = np.zeros(COLUMNS * count, np.complex128)
    pilots = packed.shape[1]
    outer, by_pilot = np.empty((2, packed.shape[2])), np.empty(pilots, np.complex128)
    for path in range(count):
        s, f = slot[0, SLOT_VECTORS * path :], frame[0, FRAME_VECTORS * path :]
        d, own = pilot[0, PILOT_VECTORS * path :], products[COLUMNS * path :]
        fill_outer(outer, f[0], s[0])
        folded = np.zeros((2, packed.shape[2]))
        for p in range(0, pilots, 2):  # two at a time, which halves the stores
            r = min(p + 1, pilots - 1)
            a, b = d[0, p].real, -d[0, p].imag
            c, e = d[0, r].real * (r - p), -d[0, r].imag * (r - p)
            real = imag = next_real = next_imag = 0.0
            for n in range(packed.shape[2]):
                x, y, u, v = packed[0, p, n], packed[1, p, n], packed[0, r, n], packed[1, r, n]
                real += outer[0, n] * x + outer[1, n] * y
                imag += outer[0, n] * y - outer[1, n] * x
                next_real += outer[0, n] * u + outer[1, n] * v
                next_imag += outer[0, n] * v - outer[1, n] * u
                folded[0, n] += a * x - b * y + c * u - e * v
                folded[1, n] += a * y + b * x + c * v + e * u
            by_pilot[r], by_pilot[p] = complex(next_real, next_imag), complex(real, imag)
        for i in range(COLUMNS):
            for p in range(0 if SLOT_VECTOR[i] or FRAME_VECTOR[i] else pilots):
                own[i] += d[PILOT_VECTOR[i], p].conjugate() * by_pilot[p]
        for q in range(slots):
            by_frame = by_slope = 0j
            for t in range(f.shape[1]):
                value = complex(folded[0, t * slots + q], folded[1, t * slots + q])
                by_frame += f[0, t].conjugate() * value
                by_slope += f[1, t].conjugate() * value
            for i in range(COLUMNS):
                if SLOT_VECTOR[i] or FRAME_VECTOR[i]:
                    by_either = by_slope if FRAME_VECTOR[i] else by_frame
                    own[i] += s[SLOT_VECTOR[i], q].conjugate() * by_either
    return products


@kernel
def _outers(factors: Factors, column: int) -> np.ndarray:
    """One column's frame and slot vectors multiplied out, (K, 2, Ta·Q)."""
    slot, frame, _ = factors
    path, i = column // COLUMNS, column % COLUMNS
    outers = np.empty((len(slot), 2, frame.shape[2] * slot.shape[2]))
    for band in range(len(slot)):
        fill_outer(
            outers[band],
            frame[band, FRAME_VECTORS * path + FRAME_VECTOR[i]],
            slot[band, SLOT_VECTORS * path + SLOT_VECTOR[i]],
        )
    return outers


@kernel
def _fill_column(
    out: np.ndarray,
    outers: np.ndarray,
    pilot: np.ndarray,
    weights: np.ndarray,
    column: int,
    first: int,
    last: int,
) -> None:
    """A column's entries at pilots first … last − 1, into ``out`` (2, at least that many)."""
    symbols = outers.shape[2]
    row = PILOT_VECTORS * (column // COLUMNS) + PILOT_VECTOR[column % COLUMNS]
    for p in range(first, last):
        real, imag = out[0, (p - first) * symbols :], out[1, (p - first) * symbols :]
        for n in range(symbols):
            real[n] = imag[n] = 0
        for band in range(len(outers)):
            a, b = pilot[band, row, p].real, pilot[band, row, p].imag
            for n in range(symbols if a or b else 0):
                real[n] += a * outers[band, 0, n] - b * outers[band, 1, n]
                imag[n] += a * outers[band, 1, n] + b * outers[band, 0, n]
        for n in range(symbols if len(weights) else 0):
            real[n] *= weights[p, n]
            imag[n] *= weights[p, n]


@kernel
def _formed_products(
    factors: Factors, weights: np.ndarray, packed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    slot, frame, pilot = factors
    size, symbols = COLUMNS * (slot.shape[1] // SLOT_VECTORS), frame.shape[2] * slot.shape[2]
    gram, products = np.zeros((size, size), np.complex128), np.zeros(size, np.complex128)
    outers = [_outers(factors, column) for column in range(size)]
    seen = [column for column in range(size) if outers[column].any()]  # one antenna has no AoD
    step = max(_BLOCK_ENTRIES // symbols, 1)
    block = np.empty((size, 2, step * symbols))
    values = packed.reshape(2, packed.size // 2)
    for first in range(0, pilot.shape[2], step):
        last = min(first + step, pilot.shape[2])
        length = (last - first) * symbols
        for i in seen:
            _fill_column(block[i], outers[i], pilot, weights, i, first, last)
            real, imag = block[i, 0, :length], block[i, 1, :length]
            if packed.size:
                start = first * symbols
                products[i] += inner(real, imag, values[0, start:], values[1, start:])
            for j in seen:
                if j <= i:
                    gram[i, j] += inner(real, imag, block[j, 0], block[j, 1])
                    gram[j, i] = gram[i, j].conjugate()
    return gram, products


@kernel
def normal_equations(
    factors: Factors, weights: np.ndarray, packed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """DᴴD (6L, 6L) and Dᴴy (6L,). With an empty y, only the first has meaning."""
    slot, frame, pilot = factors
    if len(slot) > 1 or len(weights):
        return _formed_products(factors, weights, packed)
    size = COLUMNS * (slot.shape[1] // SLOT_VECTORS)
    gram = np.zeros((size, size), np.complex128)
    add_product_gram(gram, row_gram(slot[0]), row_gram(frame[0]), row_gram(pilot[0]))
    return gram, _project(factors, packed) if packed.size else np.empty(0, np.complex128)


@kernel
def path_tensor(factors: Factors, weights: np.ndarray, path: int) -> np.ndarray:
    """One path at unit gain, packed."""
    column, pilots = COLUMNS * path, factors[2].shape[2]
    outers = _outers(factors, column)
    tensor = np.empty((2, pilots * outers.shape[2]))
    _fill_column(tensor, outers, factors[2], weights, column, 0, pilots)
    return tensor.reshape(2, pilots, outers.shape[2])


@kernel
def along_pilots(factors: Factors, path: int, packed: np.ndarray) -> np.ndarray:
    """A packed tensor's match with one path's pilot vector, taken at a norm of 1, (Ta, Q)."""
    slot, frame, pilot = factors
    folded, norm = np.zeros((2, packed.shape[2])), 1e-300
    for p in range(pilot.shape[2]):
        value = 0j
        for band in range(len(pilot)):
            value += pilot[band, PILOT_VECTORS * path, p]
        a, b = value.real, value.imag
        norm += a * a + b * b
        for n in range(packed.shape[2]):
            folded[0, n] += a * packed[0, p, n] + b * packed[1, p, n]
            folded[1, n] += a * packed[1, p, n] - b * packed[0, p, n]
    matches, scale = np.empty(packed.shape[2], np.complex128), norm**-0.5
    for n in range(len(matches)):
        matches[n] = complex(scale * folded[0, n], scale * folded[1, n])
    return matches.reshape(frame.shape[2], slot.shape[2])


@kernel
def subtract_paths(
    packed: np.ndarray, factors: Factors, weights: np.ndarray, gains: np.ndarray
) -> np.ndarray:
    """What is left of a packed tensor without these paths."""
    slot, frame, pilot = factors
    residual, outer = np.empty_like(packed), np.empty((2, packed.shape[2]))
    is_outer_product = len(slot) == 1 and not len(weights)
    for path in range(len(gains)):
        if path and not gains[path]:
            continue
        whole = packed if is_outer_product else path_tensor(factors, weights, path)
        fill_outer(outer, frame[0, FRAME_VECTORS * path], slot[0, SLOT_VECTORS * path])
        for p in range(packed.shape[1]):
            scale, real, imag = gains[path], whole[0, p], whole[1, p]
            if is_outer_product:
                scale, real, imag = scale * pilot[0, PILOT_VECTORS * path, p], outer[0], outer[1]
            a, b = scale.real, scale.imag
            if path:
                for n in range(packed.shape[2]):
                    residual[0, p, n] -= a * real[n] - b * imag[n]
                    residual[1, p, n] -= a * imag[n] + b * real[n]
            else:  # the first path fills the residual, which saves a copy
                for n in range(packed.shape[2]):
                    residual[0, p, n] = packed[0, p, n] - a * real[n] + b * imag[n]
                    residual[1, p, n] = packed[1, p, n] - a * imag[n] - b * real[n]
    return residual if len(gains) else packed
