"""Paths fitted to a tensor, and the model in which they were."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nfirs_blocks.estimators.placement import Placement
from nfirs_blocks.kernels.factors import Factors
from nfirs_blocks.kernels.jacobian import energy, path_tensor
from nfirs_blocks.kernels.parameters import (
    COORDINATES,
    DISTINCT_SHARE,
    DOPPLER_HZ,
    FREE,
    HAS_DETOUR,
    ROW,
    UNIQUE_ENERGY,
)
from nfirs_blocks.model.coordinates import coordinates_of, fields_of
from nfirs_blocks.model.crlb import Bound, bound_from_factors
from nfirs_blocks.model.measurement import MeasurementModel
from nfirs_blocks.model.paths import DELAY_MODES, Paths
from nfirs_blocks.model.tolerances import bounded

ROUNDING_POWER = 1e-13
"""A residual this far below the tensor's power is single-precision rounding, and counts as none."""

NO_DIRECTION = (
    "no direction stands out from the scattering: the signal changes with the patterns, but not as "
    "one wave would. The schedule or its element order may be wrong, or the slots too few"
)

_NO_VECTORS = np.empty((1, 0, 1), complex)


class Fit(NamedTuple):
    coordinates: np.ndarray
    """(L, ROW), strongest first."""
    gains: np.ndarray
    residual: np.ndarray
    """Packed as the kernels have it."""
    cost: float
    """The residual's energy."""
    separation: np.ndarray
    """(L, 2), with the columns ``unique_energies`` and ``distinct_shares``."""
    factors: Factors
    slack: float = 0.0
    """The energy that free delays and leaving ``search`` would gain, once it has settled."""

    @classmethod
    def empty(cls, packed: np.ndarray) -> "Fit":
        factors, gains = (_NO_VECTORS,) * 3, _NO_VECTORS.ravel()
        return cls(np.empty((0, ROW)), gains, packed, energy(packed), np.empty((0, 2)), factors)

    @property
    def size(self) -> int:
        return len(self.coordinates)

    @property
    def unique_energies(self) -> np.ndarray:
        """What each path explains that no other can: |γₗ|² / [(AᴴA)⁻¹]ₗₗ, for their tensors A."""
        return self.separation[:, UNIQUE_ENERGY]

    @property
    def distinct_shares(self) -> np.ndarray:
        """The share of each path's tensor that is outside the span of the others'."""
        return self.separation[:, DISTINCT_SHARE]

    def joined(self, found: "Fit") -> "Fit":
        """With further paths that were fitted to this fit's residual.

        Gains, separation, factors and order hold only after the paths have been settled together.
        """
        coordinates = np.concatenate([self.coordinates, found.coordinates])
        return Fit(
            coordinates, found.gains, found.residual, found.cost, found.separation, found.factors
        )


class Solution(NamedTuple):
    """What every method's work on one tensor comes to."""

    model: MeasurementModel
    delay_mode: int
    packed: np.ndarray
    """The tensor as the model whitens it."""
    fit: Fit
    warning: str | None = None
    """Why it cannot be trusted, and the remedy."""
    inflation: np.ndarray | None = None
    """In coloured noise, what each path's variances must be multiplied by, (L,)."""
    spread: np.ndarray | None = None
    """What rival answers and the model's own error add, in the rows of ``Bound``."""
    cable_variance_m2: Callable[[], float] = float
    """Works out what the doubt about a cable adds to the variance of a user's range."""
    drift_covariance: np.ndarray | None = None
    """What the unknown part of a phase walk adds, in the rows of ``Bound``."""
    drift_hz: float = 0.0
    """The frequency that was taken out of the whole tensor before the paths were fitted."""
    placement: Placement | None = None
    packet_loss: float | None = None
    """For packets, the factor by which their unknowns raise a path's variances. It is only what
    ``review`` is told; ``drift_covariance`` has the whole of it."""

    @classmethod
    def of_paths(
        cls, model: MeasurementModel, delay_mode: int, tensor: np.ndarray, paths: Paths
    ) -> "Solution":
        """These very paths, and what they leave over."""
        paths, packed = paths.strongest_first(), model.whiten(tensor)
        coordinates, gains = coordinates_of(paths), np.asarray(paths.gain, complex)
        factors = model.factors(coordinates)
        residual = model.residual(packed, factors, gains)
        fit = Fit(coordinates, gains, residual, energy(residual), np.empty((0, 2)), factors)
        return cls(model, delay_mode, packed, fit)

    @property
    def noise(self) -> float:
        """The variance that the residual implies; about 1 where the model has whitened it."""
        model, fit = self.model, self.fit
        spare = model.entries - model.entries_a_path[self.delay_mode] * len(fit.coordinates)
        return fit.cost / (spare if spare > 1 else 1)

    def detours(self) -> list[bool]:
        """Whether each path's delay is free of its range."""
        flags = self.fit.coordinates[:, HAS_DETOUR].tolist()
        return [True] * len(flags) if self.delay_mode == FREE else list(map(bool, flags))

    def in_cell_of(self, path: int) -> np.ndarray:
        """Whether each path is within one cell of this one in direction, AoD and delay, (L,)."""
        cells = self.model.in_cells(self.fit.coordinates)
        return np.abs(cells - cells[path]).max(axis=1) < 1

    def path_energies(self) -> np.ndarray:
        """Of each path by itself in the tensor as measured, but for any static part, (L,)."""
        model, fit, weights = self.model, self.fit, np.empty((0, 0))
        factors = model.factors_in_white(fit.coordinates) if model.colour else fit.factors
        gains = fit.gains.tolist()
        return np.array(
            [
                abs(g) ** 2 * energy(path_tensor(factors, weights, path))
                for path, g in enumerate(gains)
            ]
        )

    def paths(self, scale: float = 1.0) -> Paths:
        """Strongest first, inside ``search`` or not."""
        rows = self.fit.coordinates
        shifts_hz = rows[:, DOPPLER_HZ].copy() if self.model.times else None
        return Paths(*fields_of(rows), self.fit.gains * scale, shifts_hz)

    def bound(self, scale: float = 1.0, with_tolerances: bool = True) -> Bound:
        """At these paths and this noise, for a tensor ``scale`` times as large."""
        fit, delay, noise = self.fit, DELAY_MODES[self.delay_mode], self.noise * scale**2
        paths, tolerance = (
            self.paths(scale),
            self.model.scenario.tolerance if with_tolerances else None,
        )
        evaluated = self.model.sensing, paths, fit.coordinates, fit.factors
        bound = bound_from_factors(*evaluated, noise, delay, tolerance, self.inflation)
        if self.spread is not None:
            bound.covariance[:] += self.spread
        if self.drift_covariance is not None:
            units = np.tile([*[1.0] * COORDINATES, scale, scale], fit.size)
            bound.covariance[:] += self.drift_covariance * np.outer(units, units)
        return bound

    def unit_covariance(self) -> np.ndarray:
        """The CRLB in noise of 1, with 0 for what is unbounded."""
        evaluated = self.model.sensing, self.paths(), self.fit.coordinates, self.fit.factors
        return bounded(
            bound_from_factors(*evaluated, 1.0, DELAY_MODES[self.delay_mode], None).covariance
        )
