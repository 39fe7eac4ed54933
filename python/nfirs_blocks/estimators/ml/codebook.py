"""Compressed IRS responses on the rings of the coarse search, and their store."""

from collections import OrderedDict
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from nfirs_blocks.errors import InputError
from nfirs_blocks.estimators.rings import Rings
from nfirs_blocks.estimators.search_box import Grid
from nfirs_blocks.limits import MAX_GRIDLESS_PRODUCTS, MAX_SEARCH_CELLS
from nfirs_blocks.model.measurement import MeasurementModel, without_static_part
from nfirs_blocks.scenario.layout import Layout
from nfirs_blocks.scenario.scenario import SPEED_OF_LIGHT_M_S

MAX_CODEBOOK_BYTES = 768 << 20
FEW_MEASUREMENTS = 12
"""With fewer slots or frames than this, side lobes rival the peak, and grids must be finer."""


class RingAtoms(NamedTuple):
    up: Grid
    across: Grid
    atoms: np.ndarray
    """A ``scan_table`` for each sub-band. Atoms outside the limits are zero."""
    log_levels: np.ndarray
    """Of each atom's energy before it was normalised, (G,)."""


RingStore = OrderedDict[tuple[object, int], RingAtoms]


def _padded(rows: int) -> int:
    return -(-rows // 4) * 4


def scan_table(atoms: np.ndarray) -> np.ndarray:
    """Complex columns (K, G), normalised, as float32 (2, K padded to a multiple of 4, G)."""
    table = np.zeros((2, _padded(len(atoms)), atoms.shape[1]), np.float32)
    table[0, : len(atoms)], table[1, : len(atoms)] = atoms.real, atoms.imag
    norms = np.sqrt(np.einsum("ikg,ikg->g", table, table))
    table /= np.maximum(norms, max(1e-4 * norms.max(), 1e-30))  # nulls would match rounding noise
    return table


def product_table(table: np.ndarray) -> np.ndarray:
    """Re + Im of aᵢ·conj(aⱼ) for each atom of a ``scan_table``, (K², G)."""
    real, imag = table
    return ((real + imag)[:, None] * real + (imag - real)[:, None] * imag).reshape(
        -1, real.shape[1]
    )


@lru_cache(maxsize=8)
def _shared_rings(
    layout: Layout, wavenumber_rad_m: float, limits: tuple[float, ...], step_share: float
) -> Rings:
    """A closed loop has a new design for each sounding, and all of them have the same rings."""
    return Rings(layout, wavenumber_rad_m, np.reshape(limits, (2, -1)), step_share)


class Codebook:
    """Rings are built when first needed, and kept in a store that several codebooks may share.
    Past ``MAX_CODEBOOK_BYTES`` the least recently used is dropped."""

    def __init__(
        self,
        model: MeasurementModel,
        limits: np.ndarray,
        offsets_hz: tuple[float, ...],
        most_rings: int | None,
        store: RingStore,
    ) -> None:
        """``offsets_hz`` are the sub-bands' middles. Rings past ``most_rings`` are left out."""
        scenario, irs = model.scenario, model.scenario.irs
        self._model, self._offsets_hz = model, offsets_hz
        wavenumber = scenario.wavenumber_rad_m * (1 + max(offsets_hz) / scenario.carrier_hz)
        step_share = 1.0 if irs.slots >= FEW_MEASUREMENTS else 0.6
        self.rings = rings = _shared_rings(irs.layout, wavenumber, tuple(limits.flat), step_share)
        self.ring_count = min(rings.count, most_rings or rings.count)
        self._store, self._name = store, object()
        directions = rings.direction_count(self.ring_count)
        ranges = min(rings.full_count, self.ring_count)
        ring_bytes = 8 * (irs.slots + 3) * directions * len(offsets_hz)
        if directions * ranges > MAX_SEARCH_CELLS or ring_bytes > MAX_CODEBOOK_BYTES:
            raise InputError(
                f"search covers {directions:.0f} directions at {ranges} ranges in "
                f"{irs.slots} slots; the limits are {MAX_SEARCH_CELLS} cells and "
                f"{MAX_CODEBOOK_BYTES >> 20} MiB a range: narrow search, or raise its lowest range"
            )
        if irs.layout.cells is None and directions * irs.schedule.size > MAX_GRIDLESS_PRODUCTS:
            raise InputError(
                f"search covers {directions:.0f} directions for {irs.elements} elements in "
                f"{irs.slots} slots; for a panel that is not one grid, the limit of their product "
                f"is {MAX_GRIDLESS_PRODUCTS:.2g}: narrow search"
            )

    def rings_between(self, near_m: float, far_m: float) -> tuple[int, int]:
        """The first and the last ring that can hold a point between two ranges from the origin."""
        rings, last = self.rings, self.ring_count - 1
        first = min(rings.index_of(far_m + rings.offset_m), last)
        return first, min(rings.index_of(near_m - rings.offset_m), last)

    def ring(self, index: int) -> RingAtoms:
        store, key = self._store, (self._name, index)
        if key not in store:
            store[key] = self._build(index)
            excess = sum(kept.atoms.nbytes for kept in store.values()) - MAX_CODEBOOK_BYTES
            while excess > 0 and len(store) > 1:
                excess -= store.popitem(last=False)[1].atoms.nbytes
        store.move_to_end(key)
        return store[key]

    def best_matches(
        self, signatures: np.ndarray, ring_step: int
    ) -> list[tuple[float, float, float, int]]:
        """For each slot signature (C, B, 2, Q + 3), its best atom in every ``ring_step``-th
        ring: energy, row, column and ring."""
        count, padded = len(signatures), _padded(signatures.shape[3] - 3)
        real, imag = signatures[:, :, 0, :padded], signatures[:, :, 1, :padded]
        # Rows that give the real and then the imaginary parts of atomᴴ·signature.
        rows = np.concatenate([np.dstack([real, imag]), np.dstack([imag, -real])]).swapaxes(0, 1)
        best = [(-1.0, 0.0, 0.0, 0)] * count
        for index in range(min(ring_step // 3, self.ring_count - 1), self.ring_count, ring_step):
            _, across, atoms, _ = self.ring(index)
            parts = rows @ atoms.reshape(len(atoms), 2 * padded, -1)
            parts = parts.reshape(2 * len(atoms), count, -1)
            power = np.einsum("bcg,bcg->cg", parts, parts)
            for c, atom in enumerate(power.argmax(axis=1).tolist()):
                row, column = divmod(atom, across.size)
                best[c] = max(best[c], (float(power[c, atom]), row, column, index))
        return best

    def direction(self, row: float, column: float, index: int) -> tuple[float, float]:
        """The direction cosines across and up of a place in a ring that was searched."""
        up, across, _, _ = self.rings.ring(index)
        return across.start + across.step * column, up.start + up.step * row

    def _build(self, index: int) -> RingAtoms:
        model, ring, tables, levels = self._model, self.rings.ring(index), [], np.zeros(1)
        schedule = model.scenario.irs.coefficients
        if model.effects.static_path:
            schedule = without_static_part(schedule)
        for offset_hz in self._offsets_hz:
            wavelength_m = SPEED_OF_LIGHT_M_S / (model.scenario.carrier_hz + offset_hz)
            atoms = self.rings.responses(
                ring, schedule * model.bs_response(offset_hz), wavelength_m
            )
            tables.append(scan_table(atoms := atoms.reshape(len(atoms), -1)))
            levels = levels + np.sum(atoms.real**2 + atoms.imag**2, axis=0)
        log_levels = np.log(levels / levels.max(initial=1e-30) + 1e-20).astype(np.float32)
        return RingAtoms(ring.up, ring.across, np.array(tables), log_levels)
