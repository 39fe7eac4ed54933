"""The link, the states, the elements' gains and the noise, each fitted in turn."""

import dataclasses
from collections.abc import Sequence
from copy import copy

import numpy as np

from nfirs_blocks.calibration import element_gains
from nfirs_blocks.calibration.adjustment import FEWEST_TO_OUTVOTE, Adjuster, Adjustment, Prior
from nfirs_blocks.calibration.arrivals import Arrival, common_delay_m, wrapped_m
from nfirs_blocks.calibration.link import Link
from nfirs_blocks.calibration.noisy_slots import slot_scales
from nfirs_blocks.calibration.place import Place, Setting, white_whitening
from nfirs_blocks.calibration.states import StateFit
from nfirs_blocks.calibration.wiring import Wiring
from nfirs_blocks.estimators.false_alarm import price
from nfirs_blocks.estimators.local_noise import FORWARD_SCATTERING
from nfirs_blocks.estimators.thresholds import ROOM_ODDS_NATS
from nfirs_blocks.model.measurement import TAPERS, Effects, MeasurementModel, without_static_part
from nfirs_blocks.scenario.scenario import Ue
from nfirs_blocks.scenario.stored_arrays import frozen_array

_ROUNDS = 3
# How well a tape measure places a horn's phase centre, where the scenario does not say.
_ANTENNA_SIGMA_M = 0.05
# At first a place may be off by this share of its range, and late by any time.
_LOOSE_SHARE, _ANY_M = 0.05, 1e3
# A place is lost if it is explained this much less than the median one.
_LOST_SHARE = 0.3
# A slot is silent if it leaves more than the first share of its energy unexplained, and most slots
# less than the second.
_SILENT_SHARES = 0.6, 0.3


class BenchFit:
    """Its attributes are the result. Places are in the panel's frame."""

    def __init__(
        self,
        wiring: Wiring,
        arrivals: Sequence[Arrival],
        points_m: np.ndarray,
        static_path: bool,
        sigma_m: float,
    ) -> None:
        self.wiring, self._sigma_m = wiring, sigma_m
        scenario = dataclasses.replace(wiring.votes.scenario, ue=Ue(frozen_array([[1]])))
        arrivals = [a.conjugated() if scenario.is_conjugated else a for a in arrivals]
        effects = Effects(static_path, True, scenario.irs.taper or 1.0)
        self._model = MeasurementModel(scenario, Effects(static_path)).scaled(wiring.slot_scales)
        self.setting = Setting(scenario, effects, wiring.link, scenario.irs.coefficients)
        self._state_fit = StateFit(self.setting)
        self.states: np.ndarray | None = None
        """None if they are the scenario's."""
        self.left_out: list[int] = []
        """The numbers of the places that do not fit."""
        self.places = self._started(arrivals, points_m)
        if wiring.has_antenna:
            self._fit_gains(element_gains.equal_gains)
            self._leave_out_lost_places()
            self._adjust_loosely()
            self._choose_effects()
            self._adjust_loosely()
            self._learn_noise()
        for round_number in range(_ROUNDS):
            self._fit_panel()
            self._leave_out_lost_places()
            self._learn_noise()
            if not round_number:
                self._adjust_loosely()
                self._choose_effects()
            while (wrong := self._adjuster().wrong_place(sigma_m)) is not None and self._may_drop:
                self._leave_out([wrong])
            self._adjust()
        self._fit_panel()

    def without(self, numbers: Sequence[int]) -> "BenchFit":
        """Fitted anew without these places. The wiring, effects and noise are kept."""
        other = copy(self)
        ones = np.ones(self.setting.scenario.irs.elements, complex)
        kept = [place for place in self.places if place.number not in numbers]
        other.places = [dataclasses.replace(place, gains=ones) for place in kept]
        if self.wiring.has_antenna:
            other._adjust()
        for _ in range(2):
            other._fit_panel()
            other._adjust()
        other._fit_panel()
        return other

    @property
    def can_fit_gains(self) -> bool:
        return element_gains.can_fit(len(self.places), *self.setting.coefficients.shape)

    @property
    def is_dead(self) -> np.ndarray:
        """(Nr,): found with no gain, or used only in slots that hold nothing but noise."""
        residuals, energies = self._slot_energies()
        unexplained = residuals.sum(axis=0) / np.maximum(energies.sum(axis=0), 1e-300)
        is_silent = unexplained > _SILENT_SHARES[0]
        is_silent &= bool(self.gains.known_share) and np.median(unexplained) < _SILENT_SHARES[1]
        is_used = self.setting.scenario.irs.coefficients != 0
        is_dead = is_used.any(axis=0) & ~is_used[~is_silent].any(axis=0)
        return is_dead if self.gains.is_dead is None else is_dead | self.gains.is_dead

    def _started(self, arrivals: Sequence[Arrival], points_m: np.ndarray) -> list[Place]:
        """At the delays that were measured, with the link's in the middle of them."""
        setting, scenario = self.setting, self.setting.scenario
        centre_m = scenario.irs.layout.centre_m
        late_m = np.array([arrival.delay_m for arrival in arrivals]) - setting.squinting_m.mean()
        late_m -= np.linalg.norm(points_m - centre_m, axis=1) + setting.link.delay_m
        common_m, _ = common_delay_m(scenario, late_m) if len(setting.pilot_rad_m) > 1 else (0, 0)
        link = setting.link.moved(np.array([0, 0, 0, common_m]))
        self.setting = dataclasses.replace(setting, link=link)
        places, ones = [], np.ones(scenario.irs.elements, complex)
        for number, own_m in enumerate(wrapped_m(scenario, late_m - common_m)):
            arrival = arrivals[number]
            tone = np.exp(-1j * setting.pilot_rad_m * arrival.delay_m)
            level = np.mean(np.abs(self._model.weighted(arrival.signature)) ** 2) / len(tone)
            whitening = white_whitening(self._model, tone, max(level / 4, 1e-12))
            offsets_m = np.array([0, 0, 0, own_m])
            places.append(
                Place(number, points_m[number], arrival.values, offsets_m, ones, whitening)
            )
        return places

    def _fit_panel(self) -> None:
        self._fit_gains(
            element_gains.fit_gains if self.can_fit_gains else element_gains.equal_gains
        )
        self.states = self._state_fit.fit(self.setting, self.places, self.states)
        coefficients = self._state_fit.coefficients(self.states)
        self.setting = dataclasses.replace(self.setting, coefficients=coefficients)

    def _fit_gains(self, fit: element_gains.GainFit) -> None:
        """On the first filter alone, which has nearly all of the line of sight."""
        signatures, matrices = np.array([p.whitened[:, 0] for p in self.places]), []
        for place in self.places:
            filters, basis, weights = place.whitening
            wave, rows = place.field(self.setting) @ filters[:, 0], weights[:, :1] * basis
            if fit is element_gains.equal_gains:  # one column will do, on a panel of any size
                matrices.append(rows @ (self.setting.coefficients @ wave)[:, None])
            else:
                matrices.append(rows @ self.setting.coefficients * wave)
        self.gains = fit(np.array(matrices), signatures)
        self.places = [
            dataclasses.replace(place, gains=gains)
            for place, gains in zip(self.places, self.gains.left_out, strict=True)
        ]

    def _learn_noise(self) -> None:
        model = self._model.scaled(slot_scales(self._slot_energies()[0]))
        bare = (place.without_reflections(self.setting, model) for place in self.places)
        self._model, self.places = model, [place.rewhitened(self.setting, model) for place in bare]

    def _slot_energies(self) -> tuple[np.ndarray, np.ndarray]:
        """(K, Q) each, of the residual and of the sounding, in shares of that sounding's."""
        parts = np.array(
            [[p.residual(self.setting), p.values] @ p.whitening.filters[:, 0] for p in self.places]
        ).T
        if self._model.effects.static_path:  # the residual's mean is the static part of both
            parts -= (parts - without_static_part(parts, self._model.slot_scales))[:, :1]
        residuals, energies = np.abs(parts.T.swapaxes(0, 1)) ** 2
        totals = np.maximum(energies.sum(axis=1, keepdims=True), 1e-300)
        return residuals / totals, energies / totals

    def _choose_effects(self) -> None:
        """A real wave squints and tapers, so those stay unless the places speak against them."""
        self._learn_noise()
        other = copy(self)
        other._set_squint(not self.setting.effects.wideband)
        for fit in (self, other):
            fit._choose_taper()
        squinting, plain = (self, other) if self.setting.effects.wideband else (other, self)
        is_plain = plain._log_likelihood() > squinting._log_likelihood() + ROOM_ODDS_NATS
        vars(self).update(vars(plain if is_plain else squinting))

    def _choose_taper(self) -> None:
        if not self.setting.scenario.irs.taper:
            effects = [self.setting.effects._replace(taper=taper) for taper in TAPERS]
            trials = [dataclasses.replace(self.setting, effects=e) for e in effects]
            costs = [sum(place.cost(trial) for place in self.places) for trial in trials]
            is_clear = min(costs) < costs[1] - price(1)
            self.setting = trials[int(np.argmin(costs)) if is_clear else 1]

    def _set_squint(self, wideband: bool) -> None:
        """The delays that are seen, which are those at the panel's centre, stay as they are."""
        scenario, effects = self.setting.scenario, self.setting.effects._replace(wideband=True)
        sign, centre_m = -1 if wideband else 1, scenario.irs.layout.centre_m
        points_m = np.array([place.written_m for place in self.places])
        late_m = np.linalg.norm(points_m - centre_m, axis=1) - np.linalg.norm(points_m, axis=1)
        common_m = self.setting.link.squinting_m(scenario, effects).mean() + late_m.mean()
        link = self.setting.link.moved(np.array([0, 0, 0, sign * common_m]))
        effects = effects._replace(wideband=wideband)
        self.setting = dataclasses.replace(self.setting, effects=effects, link=link)
        self.places = [
            dataclasses.replace(
                place, offsets_m=place.offsets_m + np.array([0, 0, 0, sign * own_m])
            )
            for place, own_m in zip(self.places, late_m - late_m.mean(), strict=True)
        ]

    def _log_likelihood(self) -> float:
        """Of the best adjustment, without any one place that may be wrong."""
        cost = sum(place.cost(self.setting) for place in self.places) / FORWARD_SCATTERING
        return self._adjuster().robust_log_likelihood(self._sigma_m) - cost

    def _adjuster(self) -> Adjuster:
        parts = zip(*(place.normal_equations(self.setting) for place in self.places), strict=True)
        information, scores = (np.array(part) / FORWARD_SCATTERING for part in parts)
        offsets_m = np.array([place.offsets_m for place in self.places])
        return Adjuster(information, scores, offsets_m, self._prior(), self._any_delay_m)

    @property
    def _any_delay_m(self) -> float:
        """A narrow band's delays repeat only after many kilometres."""
        period_m = self.setting.scenario.ofdm.unambiguous_range_m
        return max(period_m, _ANY_M) if np.isfinite(period_m) else _ANY_M

    def _prior(self) -> Prior:
        """A stated position counts for less the farther off it turns out, as in Student's t."""
        scenario, link = self.setting.scenario, self.setting.link
        mean, deviations = (
            self.wiring.link.wave,
            np.array([0.3, 0.3, 0.5 / scenario.irs.aperture_m]),
        )
        if scenario.bs.position_m:
            stated = Link.as_stated(scenario).wave
            sigma_m = np.max(scenario.settings["bs"].get("position_sigma_m") or _ANTENNA_SIGMA_M)
            near = max(float(sigma_m), 1e-4) * np.array([1, 1, stated[2]]) * stated[2]
            near *= max(1.0, float(np.linalg.norm((link.wave - stated) / near)) / 2)
            if near[0] < deviations[0]:
                mean, deviations = stated, near
        return Prior(np.append(mean - link.wave, 0), np.append(deviations, self._any_delay_m))

    def _adjust_loosely(self) -> None:
        """Each place goes to where it fits, so that a wrong one shows as such."""
        ranges_m = np.linalg.norm([place.written_m for place in self.places], axis=1)
        late_m = max(1.0, *(abs(place.offsets_m[3]) for place in self.places))
        deviations_m = np.column_stack([*[_LOOSE_SHARE * ranges_m] * 3, 0 * ranges_m + late_m])
        for _ in range(3):
            self._take(self._adjuster().adjustment(deviations_m))

    def _adjust(self) -> None:
        for _ in range(2):
            self._take(self._adjuster().best(self._sigma_m))

    def _take(self, adjustment: Adjustment) -> None:
        self.adjustment = adjustment
        link = self.setting.link.moved(adjustment.link_step)
        self.setting = dataclasses.replace(self.setting, link=link)
        self.places = [
            dataclasses.replace(place, offsets_m=offsets_m)
            for place, offsets_m in zip(self.places, adjustment.offsets_m, strict=True)
        ]

    @property
    def _may_drop(self) -> bool:
        """Most places must be right."""
        return len(self.places) >= max(FEWEST_TO_OUTVOTE, len(self.left_out) + 3)

    def _leave_out_lost_places(self) -> None:
        shares = self.gains.shares
        self._leave_out(np.flatnonzero(shares < _LOST_SHARE * np.median(shares)).tolist())

    def _leave_out(self, indices: list[int]) -> None:
        self.left_out = sorted([*self.left_out, *(self.places[n].number for n in indices)])
        self.places = [place for place in self.places if place.number not in self.left_out]
