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
                f"power alone would need a grid of {count} points for this panel, which is past "
                "the limit: narrow search"
            )
        weights, self._bases = irs.coefficients * model.bs_response(), []
        for ring in map(rings.ring, range(rings.count)):
            vectors = rings.responses(ring, weights, scenario.wavelength_m, True)[:, ring.inside].T
            columns = np.stack([np.abs(vectors) ** 2, vectors.real, vectors.imag], axis=-1)
            columns -= columns.mean(axis=1, keepdims=True)
            self._bases.append(np.linalg.qr(columns)[0].swapaxes(1, 2).copy())

    def peaks(self, readings: np.ndarray, count: int, misfit_ratio: float) -> np.ndarray:
        """The places (count, 3) at most of the best local maxima of the explained share.

        Those are left out that must leave over ``misfit_ratio`` times what the best one leaves.
        """
        tops = self._tops((readings - readings.mean()) / np.linalg.norm(readings - readings.mean()))
        tops = tops[1 - tops[:, 0] / _GRID_SHARE <= misfit_ratio * max(1 - tops[0, 0], 0)]
        # Neighbouring rings show the same peak, and only its best is a local maximum.
        cell, places = np.array([1.5 * self.steps[1], 1.5 * self.steps[0], 1]), []
        for rank, (_, across, up, index) in enumerate(tops):
            if not (np.abs(tops[:rank, 1:] - tops[rank, 1:]) <= cell).all(axis=1).any():
                *angles, range_m = self.rings.place(across, up, self.rings.reach_at(index + 0.5))
                places.append([*angles, 1 / range_m])
                if len(places) == count:
                    break
        return np.array(places)

    def _tops(self, readings: np.ndarray) -> np.ndarray:
        """Each ring's local maxima, best first, as rows of share, across, up and ring."""
        from scipy.ndimage import maximum_filter

        tops = []
        for index, bases in enumerate(self._bases):
            up, across, _, inside = self.rings.ring(index)
            shares = np.zeros(inside.shape)
            parts = (bases.reshape(-1, len(readings)) @ readings.astype(np.float32)).reshape(-1, 3)
            shares[inside] = np.einsum("gk,gk->g", parts, parts)
            rows, columns = np.nonzero(
                inside & (shares == maximum_filter(shares, 3, mode="nearest"))
            )
            place = across.points()[columns], up.points()[rows], np.full(len(rows), index)
            tops.append(np.column_stack([shares[rows, columns], *place]))
        found = np.concatenate(tops)
        return found[np.argsort(-found[:, 0])]
