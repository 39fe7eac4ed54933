"""Where to start: the grid points whose power pattern best explains the readings."""

import math

import numpy as np

from nfirs_blocks.errors import InputError
from nfirs_blocks.estimators.rings import Rings
from nfirs_blocks.limits import MAX_GRIDLESS_PRODUCTS, MAX_SCHEDULE_ENTRIES
from nfirs_blocks.model.measurement import MeasurementModel

# Midway between the grid's points, a peak is a quarter of a beam off in each direction cosine.
_GRID_SHARE = float(np.sinc(1 / 4)) ** 4


class PowerScan:
    """With m a point's slot vector, |g·m + d|² + b is linear in 1, |m|², Re m and Im m. So each
    point costs one small regression, whose basis is worked out once."""

    def __init__(self, model: MeasurementModel, limits: np.ndarray) -> None:
        scenario, irs = model.scenario, model.scenario.irs
        # Power has twice the bandwidth of the field.
        self.rings = rings = Rings(irs.layout, 2 * scenario.wavenumber_rad_m, limits)
        self.steps = np.array([rings.steps.up, rings.steps.across, rings.steps.curvature_per_m])
        """In the coordinates of a place."""
        most = min(MAX_SCHEDULE_ENTRIES, MAX_GRIDLESS_PRODUCTS // irs.elements) // irs.slots
        count = math.ceil(rings.direction_count(rings.count) * rings.full_count)
        if count <= most:  # only then is it safe to lay the rings out, and count exactly
            count = sum(int(rings.ring(index).inside.sum()) for index in range(rings.count))
        if count > most:
            raise InputError(
                f"a scan by power would need a grid of {count} points for this panel, which is "
                "past the limit: narrow search"
            )
        weights, self._bases = irs.coefficients * model.bs_response(), []
        for ring in map(rings.ring, range(rings.count)):
            vectors = rings.responses(ring, weights, scenario.wavelength_m, True)[:, ring.inside].T
            self._bases.append(power_bases(vectors))

    def peaks(self, readings: np.ndarray, count: int, misfit_ratio: float) -> np.ndarray:
        """The places (count, 3) at most of the best local maxima of the explained share.

        Those are left out that must leave over ``misfit_ratio`` times what the best one leaves.
        """
        varying = (readings - readings.mean())[:, None]
        tops = self._tops(varying / np.linalg.norm(varying))
        is_kept = 1 - tops[:, 0] / _GRID_SHARE <= misfit_ratio * max(1 - tops[0, 0], 0)
        return self._places(tops[is_kept], count)

    def joint_peaks(self, series: np.ndarray, count: int) -> np.ndarray:
        """The same for several series (Q, K) at once, which are orthonormal and have no mean."""
        return self._places(self._tops(series), count)

    def best_share(self, series: np.ndarray) -> float:
        return max(float(explained_shares(bases, series).max(initial=0)) for bases in self._bases)

    def _places(self, tops: np.ndarray, count: int) -> np.ndarray:
        # Neighbouring rings show the same peak, and only its best is a local maximum.
        cell, places = np.array([1.5 * self.steps[1], 1.5 * self.steps[0], 1]), []
        for rank, (_, across, up, index) in enumerate(tops):
            if not (np.abs(tops[:rank, 1:] - tops[rank, 1:]) <= cell).all(axis=1).any():
                *angles, range_m = self.rings.place(across, up, self.rings.reach_at(index + 0.5))
                places.append([*angles, 1 / range_m])
                if len(places) == count:
                    break
        return np.array(places)

    def _tops(self, series: np.ndarray) -> np.ndarray:
        """Each ring's local maxima, best first, as rows of share, across, up and ring."""
        from scipy.ndimage import maximum_filter

        tops = []
        for index, bases in enumerate(self._bases):
            up, across, _, inside = self.rings.ring(index)
            shares = np.zeros(inside.shape)
            shares[inside] = explained_shares(bases, series)
            rows, columns = np.nonzero(
                inside & (shares == maximum_filter(shares, 3, mode="nearest"))
            )
            place = across.points()[columns], up.points()[rows], np.full(len(rows), index)
            tops.append(np.column_stack([shares[rows, columns], *place]))
        found = np.concatenate(tops)
        return found[np.argsort(-found[:, 0])]


def power_bases(vectors: np.ndarray) -> np.ndarray:
    """For slot vectors m (G, Q), orthonormal rows (G, 3, Q) that span |m|², Re m and Im m, each
    without its mean."""
    columns = np.stack([np.abs(vectors) ** 2, vectors.real, vectors.imag], axis=-1)
    columns -= columns.mean(axis=1, keepdims=True)
    return np.linalg.qr(columns)[0].swapaxes(1, 2).copy()


def explained_shares(bases: np.ndarray, series: np.ndarray) -> np.ndarray:
    """1 − Λ for each basis (G, 3, Q), where Wilks' Λ = det(I − SSᵀ) and S is its product with the
    series (Q, K). For one series, that is the share which the basis explains."""
    parts = bases.reshape(-1, len(series)) @ series.astype(bases.dtype)
    x, y, z = parts.reshape(len(bases), 3, series.shape[1]).swapaxes(0, 1)
    a, b, c = (1 - np.einsum("gk,gk->g", row, row) for row in (x, y, z))
    xy, xz, yz = (np.einsum("gk,gk->g", *pair) for pair in ((x, y), (x, z), (y, z)))
    return 1 - (a * b * c - 2 * xy * xz * yz - a * yz**2 - b * xz**2 - c * xy**2)
