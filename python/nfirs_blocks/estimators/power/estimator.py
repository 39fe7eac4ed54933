"""From one power reading a slot to the user's direction, range and error bars."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nfirs_blocks.errors import InputError, unknown_name
from nfirs_blocks.estimators.advice import direction_in_words, shifted_slots
from nfirs_blocks.estimators.estimate import Estimate
from nfirs_blocks.estimators.false_alarm import noise_levels
from nfirs_blocks.estimators.power import rice
from nfirs_blocks.estimators.power.error_bars import power_bound
from nfirs_blocks.estimators.power.readings import stale_count, without_marks
from nfirs_blocks.estimators.power.rivals import (
    FALSE_ALARM,
    LEFT_OUT,
    RULED_OUT,
    Rivals,
    range_profile,
    sort_rivals,
)
from nfirs_blocks.estimators.power.scan import PowerScan
from nfirs_blocks.estimators.report import without_paths
from nfirs_blocks.estimators.search_box import at_edge, coordinate_limits
from nfirs_blocks.estimators.thresholds import MOST_RIVAL_CHANCE
from nfirs_blocks.estimators.user import kept_in_room, user_of
from nfirs_blocks.model.crlb import ROW_FIELDS
from nfirs_blocks.model.measurement import MeasurementModel
from nfirs_blocks.model.sounding import Sounding
from nfirs_blocks.scenario.scenario import Scenario

UNITS = ("db", "linear")
FEWEST_SLOTS = 16

_MOST_STARTS, _KEPT_ESTIMATORS = 16, 2
_CHANCE = 0.2  # that noise alone gives poor_fit, and not no_signal
_USUAL_SPREAD_DB, _NEAR_SPREADS, _MOST_SPREADS = 4.7, 1.4, 3.0  # Rayleigh fading has 5.6 dB


class _Candidate(NamedTuple):
    fits: list[rice.RiceFit]
    """Best first."""
    powers: np.ndarray
    unit: float
    """The power that 1 in ``powers`` stands for."""
    log_likelihood: float
    """Of the readings as given."""
    db_scale: float = 1.0


class _Shifts(NamedTuple):
    readings: np.ndarray
    """Of all slots, with NaN where there is none."""
    kept: np.ndarray

    def by(self, slots: int) -> np.ndarray:
        """For the kept slots, the readings that came so much later, or else a usual one."""
        usual, later = np.nanmedian(self.readings), np.roll(self.readings, -slots)
        later[-1 if slots > 0 else 0] = usual
        return np.nan_to_num(later, nan=usual)[self.kept]


class PowerEstimator:
    """``unit`` is ``db`` or ``linear``. Readings may have any offset and scale.

    It fits one path beside a static one. Only the phase between the two can be known, so the static
    path's is taken as 0.
    """

    def __init__(self, scenario: Scenario, unit: str = "db") -> None:
        if unit not in UNITS:
            raise unknown_name("unit of power", str(unit), UNITS)
        if not scenario.bs.is_known:
            raise InputError("bs is unknown, and power alone cannot find it: give its position")
        if scenario.ue.precoder.size > 1:
            raise InputError("power alone is for one antenna in one frame: set ue to {antennas: 1}")
        self.scenario, self.unit = scenario, unit
        self._model = model = MeasurementModel(scenario.without_lost_slots())
        if model.slots < FEWEST_SLOTS:
            raise InputError(
                f"power alone needs {FEWEST_SLOTS} slots or more, and does well from 64"
            )
        self._limits = limits = coordinate_limits(scenario)
        self._scan = PowerScan(model, limits[:, rice.PLACE])
        prior = rice.RangePrior.over(*scenario.search.range_m)
        self._rice = rice.RiceModel(model, limits[:, rice.PLACE], self._scan.steps, prior)
        self._sure, self._faint = (
            noise_levels(model, limits, "free", chance).direction
            for chance in (FALSE_ALARM, _CHANCE)
        )
        self._for_slots = lru_cache(_KEPT_ESTIMATORS)(self._new_for_slots)

    def estimate(self, readings: ArrayLike, index: int = 0) -> Estimate:
        """For readings (Q,). ``model`` has the static path's amplitude beside the path's gain.

        A reading that is NaN, or a meter's mark for none, costs only its slot.
        """
        given, blank = np.asarray(readings, float), Sounding(np.zeros(0), index)
        if given.shape != (self.scenario.irs.slots,):
            raise InputError(f"readings have shape {given.shape}, and not one for each slot")
        given, kept = without_marks(given, self.unit), self.scenario.irs.working_slots
        kept = np.arange(len(given)) if kept is None else kept
        empty, kept = kept[np.isnan(given[kept])].tolist(), kept[np.isfinite(given[kept])]
        if len(kept) < FEWEST_SLOTS:
            reason = f"only {len(kept)} slots have a reading, and {FEWEST_SLOTS} are needed"
            return without_paths(blank, "invalid", reason)
        if np.ptp(given[kept]) <= max(1e-12 * np.abs(given[kept]).max(), 1e-100):
            return without_paths(blank, "no_signal", "all readings are the same")
        own = self._for_slots(tuple(kept)) if empty else self
        found = own._estimate(given[kept], blank, _Shifts(given, kept))
        if not empty or not found.model:
            return found
        return replace(found, model={**found.model, "empty_slots": empty}, scenario=self.scenario)

    def _new_for_slots(self, slots: tuple[int, ...]) -> "PowerEstimator":
        return PowerEstimator(self.scenario.with_slots(np.array(slots)), self.unit)

    def _estimate(self, given: np.ndarray, blank: Sounding, shifts: _Shifts) -> Estimate:
        best = self._fitted_in_own_unit(given)
        evidence = self._evidence(best)
        fault = self._fault(given, best, evidence, shifts)
        if evidence < self._faint:
            reason = "no path stands out in the readings, which vary with no direction in search"
            return without_paths(blank, "poor_fit" if fault else "no_signal", fault or reason)
        found = self._report(best, evidence, blank.index)
        return replace(found, status="poor_fit", reason=fault) if fault else found

    def _fault(
        self, given: np.ndarray, best: _Candidate, evidence: float, shifts: _Shifts
    ) -> str | None:
        """Another reading of the same numbers that plainly fits better names their fault."""
        if stale := stale_count(given):
            return (
                f"{stale} of {len(given)} readings repeat the one before, so the meter refreshes "
                "more slowly than the panel steps: wait longer for each (--settle-s)"
            )
        if self.unit == "linear" and (given.max() < 0 or evidence < self._sure):
            in_db = self._fitted_in_db(given)
            is_likelier = in_db.log_likelihood > best.log_likelihood + RULED_OUT
            if is_likelier and self._evidence(in_db) > self._faint:
                return "the readings fit far better as dB than as linear powers: give --power db"
        for slots in (1, -1) if evidence < self._sure else ():
            other = self._evidence(self._fitted_in_own_unit(shifts.by(slots)))
            if other > max(self._sure, evidence + RULED_OUT):
                return shifted_slots("reading", slots)
        return None

    def _evidence(self, best: _Candidate) -> float:
        """With Bartlett's correction, for the parameters that were fitted to so few readings."""
        gained = best.fits[0].log_likelihood - rice.log_likelihood_of_no_path(best.powers)
        return gained * (1 - 6 / len(best.powers))

    def _fitted_in_own_unit(self, given: np.ndarray) -> _Candidate:
        return self._fitted(given, 1.0) if self.unit == "linear" else self._fitted_in_db(given)

    def _fitted_in_db(self, given: np.ndarray) -> _Candidate:
        """Some meters count in halves or hundredths of a dB. So one other scale is tried, which
        gives the readings a usual spread."""

        def fitted(scale: float) -> _Candidate:
            nepers = math.log(10) / 10 * scale
            exponents = np.maximum(nepers * (given - given.max()), -100)
            log_slope = float(np.sum(exponents)) + len(given) * math.log(nepers)
            unit = math.exp(np.clip(nepers * given.max(), -200, 200))
            return self._fitted(np.exp(exponents), unit, log_slope)._replace(db_scale=scale)

        usual = _USUAL_SPREAD_DB / float(given.std())
        if usual < 1 / _MOST_SPREADS:
            return fitted(usual)
        plain = fitted(1.0)
        if 1 / _NEAR_SPREADS < usual < _NEAR_SPREADS:
            return plain
        other = fitted(usual)
        return other if other.log_likelihood > plain.log_likelihood + RULED_OUT else plain

    def _fitted(self, linear: np.ndarray, unit: float, log_slope: float = 0.0) -> _Candidate:
        spread = float(linear.std())
        powers = (linear - linear.min()) / spread
        # With its noise unknown, a regression has a log-likelihood of −(Q/2)·ln(misfit).
        misfit_ratio = math.exp(min(2 * RULED_OUT * self._rice.dispersion / len(powers), 100))
        starts = self._scan.peaks(np.sqrt(powers + 0.05), _MOST_STARTS, misfit_ratio)
        fits = [self._rice.fit(powers, place) for place in starts]
        fits.sort(key=lambda fit: -fit.log_likelihood)
        total = fits[0].log_likelihood + log_slope - len(powers) * math.log(spread)
        return _Candidate(fits, powers, unit * spread, total)

    def _report(self, best: _Candidate, evidence: float, index: int) -> Estimate:
        (values, rivals), scenario = self._answer(best), self.scenario
        covered = rivals.in_beam + (rivals.elsewhere if rivals.chance_elsewhere > LEFT_OUT else [])
        bound = power_bound(self._model, self._rice, values, best.unit, covered)
        noise, gain = math.exp(values[rice.LOG_NOISE]), values[rice.GAIN]
        edges = at_edge(values[None, :5], self._limits)[0, rice.PLACE]
        held = tuple(ROW_FIELDS[column] for column in np.flatnonzero(edges))
        heard = user_of(scenario, bound, 0, gain**2 / (gain**2 + noise), "range_m" in held)
        user, behind_wall = kept_in_room(scenario, heard)
        static = math.hypot(values[rice.STATIC_REAL], values[rice.STATIC_IMAG])
        warning = _doubt(rivals) or behind_wall
        if evidence < self._sure:
            warning = "the path barely stands out from the rest: use more slots"
        elif set(held) - {"range_m"}:
            warning = "the user is held at the edge of search: widen it"
        return Estimate(
            sounding=index,
            status="poor_fit" if warning else "ok",
            paths=bound.paths,
            reason=warning,
            noise_variance=noise * best.unit,
            bound=bound,
            blind_angles=scenario.blind_angles,
            user=user,
            expected_nmse=noise / (gain**2 + noise),
            model={
                "power": self.unit,
                "static_path": True,
                "static_amplitude": static * math.sqrt(best.unit),
                "taper": self._model.effects.taper,
                **({"walls": False} if scenario.walls else {}),
                **({} if best.db_scale == 1 else {"db_a_unit": best.db_scale}),
            },
            at_search_edge={0: held} if held else {},
            pose=scenario.irs.pose,
            scenario=scenario,
        )

    def _answer(self, best: _Candidate) -> tuple[np.ndarray, Rivals]:
        """The likeliest values (8,), once other ranges have been tried too, and their rivals."""
        rings, first = self._scan.rings, best.fits[0]
        fits = best.fits + range_profile(self._rice, rings, best.powers, first)
        top = max(fits, key=lambda fit: fit.log_likelihood)
        if top is not first:
            fits.append(self._rice.refit(best.powers, top))
        fits.sort(key=lambda fit: -fit.log_likelihood)
        return fits[0].values, sort_rivals(self._rice, rings, fits)


def _doubt(rivals: Rivals) -> str | None:
    """With two opposite states, the mirror image of the user about the specular direction gives
    the same powers but for the curvature. With few readings, any side lobe may."""
    if rivals.chance_elsewhere < MOST_RIVAL_CHANCE:
        return None
    where = direction_in_words(rivals.elsewhere[0].place)
    return f"{where} fits about as well: narrow search, or use more slots"
