"""The Cramér-Rao lower bound on each path parameter and on the whole channel."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from nfirs_blocks.errors import unknown_name
from nfirs_blocks.kernels.algebra import cholesky, solve_factored
from nfirs_blocks.kernels.doppler import moving_equations
from nfirs_blocks.kernels.factors import Factors, turning_factors
from nfirs_blocks.kernels.fisher import (
    SINGULAR_BELOW,
    information,
    invert_seen,
    position_covariances,
    propagate,
    standard_deviations,
)
from nfirs_blocks.kernels.parameters import COLUMNS, UNKNOWNS
from nfirs_blocks.kernels.sensing import Sensing
from nfirs_blocks.model.coordinates import coordinates_of
from nfirs_blocks.model.measurement import Effects, MeasurementModel
from nfirs_blocks.model.paths import DELAY_MODES, PATH_FIELDS, Paths
from nfirs_blocks.model.scoring import decibels
from nfirs_blocks.model.symbol_times import SymbolTimes, frame_times
from nfirs_blocks.model.tolerances import score_by_value, tolerance_covariance
from nfirs_blocks.scenario.scenario import Scenario
from nfirs_blocks.scenario.tolerance import Tolerance
from nfirs_blocks.settings import as_number
from nfirs_blocks.storage.json_values import finite_or_none

ROW_FIELDS = ("elevation_deg", "azimuth_deg", "range_m", "aod_deg", "delay_s")


class Deviations(dict[str, np.ndarray]):
    noise_variance: float | None = None
    """That they come from. It tells ``adapt_design`` how much a weak path could be hiding."""


@dataclass(frozen=True, eq=False)
class Bound:
    """The least error of any unbiased estimator. Infinity means unbounded."""

    paths: Paths
    channel_nmse: float
    """As a ratio."""
    covariance: np.ndarray
    """(7L, 7L); a path's rows are elevation, azimuth, range, AoD, delay, Re γ and Im γ."""
    doppler_covariance_hz2: np.ndarray | None = None
    """(L, L), where paths move. The others then allow for those unknowns."""
    noise_variance: float | None = None
    """Of each tensor entry, where the bound is an estimate's."""

    @cached_property
    def deviations(self) -> Deviations:
        """Standard deviations (L,) under each name of ``PATH_FIELDS``, in that field's unit, and
        of ``doppler_hz`` where paths move."""
        rows = standard_deviations(self.covariance)
        found = Deviations(zip((*ROW_FIELDS, "gain"), rows, strict=True))
        if self.doppler_covariance_hz2 is not None:
            found["doppler_hz"] = np.sqrt(np.abs(self.doppler_covariance_hz2.diagonal()))
        found.noise_variance = self.noise_variance
        return found

    @cached_property
    def coordinates(self) -> np.ndarray:
        """Those of ``paths``, as the kernels have them."""
        return coordinates_of(self.paths)

    @cached_property
    def position_covariance_m2(self) -> np.ndarray:
        """Of each path's x, y and z in the panel's frame, (L, 3, 3). All infinite if an angle or
        the range is."""
        return position_covariances(self.covariance, self.coordinates)

    def of_paths(self, chosen: np.ndarray) -> "Bound":
        """The part that concerns the paths with these indices."""
        rows = (UNKNOWNS * chosen[:, None] + np.arange(UNKNOWNS)).ravel()
        shifts = self.doppler_covariance_hz2
        return replace(
            self,
            paths=self.paths[chosen],
            covariance=self.covariance[np.ix_(rows, rows)],
            doppler_covariance_hz2=None if shifts is None else shifts[np.ix_(chosen, chosen)],
        )

    def to_record(self) -> dict[str, Any]:
        """Strict JSON values; null stands for unbounded."""
        deviations = self.deviations
        names = (*PATH_FIELDS, "doppler_hz") if "doppler_hz" in deviations else PATH_FIELDS
        rows = zip(*(deviations[name].tolist() for name in names), strict=True)
        return {
            "channel_nmse_db": finite_or_none(decibels(self.channel_nmse)),
            "paths": [dict(zip(names, map(finite_or_none, r), strict=True)) for r in rows],
        }


def crlb(
    scenario: Scenario,
    paths: Paths,
    noise_variance: float,
    delay: str = "tied",
    static_path: bool | None = False,
    wideband: bool | None = False,
    times_s: np.ndarray | None = None,
) -> Bound:
    """The bound at these paths, for white noise of this variance in each tensor entry.

    ``auto`` and None, which ``Options`` may hold, stand for the paper's model. The scenario's
    tolerances widen the bounds on the paths. If they have a ``doppler_hz``, that is unknown too;
    it acts over ``times_s`` (Q, Ta), which are by default those of the scenario's frame.
    """
    delay = "tied" if delay == "auto" else delay
    if delay not in DELAY_MODES:
        raise unknown_name("delay mode", delay, DELAY_MODES)
    noise_variance = as_number(noise_variance, "noise_variance", 0)
    flags = {"static_path": static_path or False, "wideband": wideband or False}
    model = MeasurementModel(scenario, Effects.of_record(flags))
    if paths.doppler_hz is not None:
        times_s = frame_times(scenario).symbols_s if times_s is None else times_s
        model = model.moving(SymbolTimes.of(times_s))
    coordinates = coordinates_of(paths)
    factors = model.factors(coordinates)
    return bound_from_factors(
        model.sensing, paths, coordinates, factors, noise_variance, delay, scenario.tolerance
    )


def bound_from_factors(
    sensing: Sensing,
    paths: Paths,
    coordinates: np.ndarray,
    factors: Factors,
    noise_variance: float,
    delay: str,
    tolerance: Tolerance | None,
    inflation: np.ndarray | None = None,
) -> Bound:
    """``crlb`` for a caller that has already evaluated the paths. ``inflation`` (L,) multiplies
    the variances that noise gives each."""
    if not tolerance and inflation is None:
        return _in_noise(sensing, paths, coordinates, factors, noise_variance, delay)
    # In noise of 1 for the strongest path's gain, so that no unit can overflow.
    usual = max(float(np.abs(paths.gain).max(initial=0)) ** 2, 1e-300)
    unit = _in_noise(sensing, paths, coordinates, factors, usual, delay)
    shares = np.full(len(paths), noise_variance / usual) * (1 if inflation is None else inflation)
    widths = np.repeat(np.sqrt(np.maximum(shares, 1e-300)), UNKNOWNS)
    covariance = unit.covariance * np.outer(widths, widths)
    if tolerance and paths.gain.any():
        covariance += tolerance_covariance(
            tolerance, sensing, coordinates, factors, paths.gain, unit.covariance / usual
        )
    nmse, shifts = unit.channel_nmse, unit.doppler_covariance_hz2
    if shifts is not None:
        shifts = shifts * np.outer(widths[::UNKNOWNS], widths[::UNKNOWNS])
    return Bound(
        paths, nmse * float(shares.mean()) if nmse < math.inf else nmse, covariance, shifts
    )


def _in_noise(
    sensing: Sensing,
    paths: Paths,
    coordinates: np.ndarray,
    factors: Factors,
    noise_variance: float,
    delay: str,
) -> Bound:
    if not any(paths.gain.tolist()):
        return Bound(paths, math.inf, np.diag(np.full(UNKNOWNS * len(paths), math.inf)))
    mode = DELAY_MODES.index(delay)
    fisher, channel, reported = information(sensing, coordinates, factors, paths.gain, mode)
    if not len(sensing.times_s):
        return Bound(paths, *_inverted(fisher, channel, reported, noise_variance)[1:3])
    # The Doppler shifts leave the information as a Schur complement, F − Sᵀ·C⁻¹·S.
    turning = turning_factors(sensing, coordinates, False)
    gram = moving_equations(turning, sensing.weights, np.empty((2, 0, 0)))[0]
    is_doppler = np.arange(len(gram)) % (COLUMNS + 1) == COLUMNS
    products = gram[:, is_doppler].T * paths.gain[:, None]
    own = np.ascontiguousarray(2 * (products[:, is_doppler] * paths.gain.conj()).real)
    cross = score_by_value(products[:, ~is_doppler], coordinates, paths.gain) @ reported
    alone = solve_factored(cholesky(own, SINGULAR_BELOW), np.eye(len(own)))
    pulls = alone @ cross
    is_seen = fisher.diagonal() > 0
    fisher = fisher - cross.T @ pulls * np.outer(is_seen, is_seen)
    inverse, nmse, covariance, null = _inverted(fisher, channel, reported, noise_variance, False)
    shifts = noise_variance * (alone + pulls @ inverse @ pulls.T)
    is_free = np.linalg.norm(pulls @ null, axis=1) > 1e-4 * np.linalg.norm(pulls, axis=1)
    is_free |= alone.diagonal() <= 0
    shifts[is_free, is_free] = math.inf
    return Bound(paths, nmse, covariance, shifts)


class _Inverse(NamedTuple):
    matrix: np.ndarray
    channel_nmse: float
    covariance: np.ndarray
    null: np.ndarray


def _inverted(
    fisher: np.ndarray,
    channel: np.ndarray,
    reported: np.ndarray,
    noise_variance: float,
    is_scaled: bool = True,
) -> _Inverse:
    """``is_scaled`` says that the diagonal is 1, so that pivots alone show what is singular."""
    inverse, is_regular = invert_seen(fisher)
    if is_regular and (is_scaled or inverse.max() < 1 / SINGULAR_BELOW):
        found = propagate(inverse, fisher, channel, reported, noise_variance)
        return _Inverse(inverse, *found, fisher[:, :0])
    # A singular matrix still bounds whatever does not move along its null space.
    values, vectors = np.linalg.eigh(fisher)
    seen = values > SINGULAR_BELOW
    inverse = np.ascontiguousarray(vectors[:, seen] / values[seen] @ vectors[:, seen].T)
    nmse, covariance = propagate(inverse, fisher, channel, reported, noise_variance)
    null = vectors[:, ~seen]
    if np.sum(null * (channel @ null)) > 1e-8 * np.trace(channel):
        nmse = math.inf
    moves = np.linalg.norm(reported @ null, axis=1) > 1e-4 * np.linalg.norm(reported, axis=1)
    covariance[moves, moves] = math.inf
    return _Inverse(inverse, nmse, covariance, null)
