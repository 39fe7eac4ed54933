"""From a sounding to an estimate, by any method: checks, scaling, search, drift and report."""

import dataclasses
import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from nfirs_blocks.errors import InputError
from nfirs_blocks.estimators.advice import shifted_slots
from nfirs_blocks.estimators.chained_phase import ChainedPhase
from nfirs_blocks.estimators.drift import Drift
from nfirs_blocks.estimators.estimate import Estimate
from nfirs_blocks.estimators.given import (
    Network,
    holds_networks,
    tensor_of_array,
    tensor_of_networks,
)
from nfirs_blocks.estimators.interface import Options
from nfirs_blocks.estimators.lone_path import LonePath
from nfirs_blocks.estimators.packets.estimator import LOOKS_LIKE_PACKETS, PacketEstimator
from nfirs_blocks.estimators.phase_errors import PhaseErrors, with_any_errors
from nfirs_blocks.estimators.report import Reporter, without_paths
from nfirs_blocks.estimators.solution import Solution
from nfirs_blocks.estimators.solver import Solver, make_solver
from nfirs_blocks.kernels.jacobian import energy
from nfirs_blocks.model.paths import Paths
from nfirs_blocks.model.sounding import Sounding
from nfirs_blocks.model.symbol_times import SymbolTimes, frame_times
from nfirs_blocks.scenario.scenario import Scenario
from nfirs_blocks.scenario.sweep_points import with_own_points, with_pilots

_KEPT_BANDS = 8


class Estimator:
    """Estimates the soundings of one scenario. Keywords are the fields of ``Options``.

    Use each estimator from one thread at a time.
    """

    def __init__(
        self, scenario: Scenario, method: str = "ml", options: Options | None = None, **fields: Any
    ) -> None:
        if not scenario.bs.is_known:
            raise InputError("bs is unknown: find it first, with nfirs calibrate --positions")
        self.scenario, self.method = scenario, method
        self.options = dataclasses.replace(options or Options(), **fields)
        self._reporter, self._last_design = Reporter(scenario), scenario
        self._lone: LonePath | None = None
        self._with_pilots = lru_cache(_KEPT_BANDS)(self._new_with_pilots)
        self._packets = PacketEstimator(method, self.options, self._reporter)
        self._last_times: tuple[bytes, SymbolTimes | None] = b"", None
        # By whether the design is the scenario's own, and whether delays are absolute.
        self._solvers = {(True, True): make_solver(scenario, method, self.options, True, None)}
        if self.options.packets:
            self._packets.check(scenario)

    @property
    def takes_prior(self) -> bool:
        return self._solvers[True, True].takes_prior

    def estimate(
        self, sounding: Sounding | np.ndarray | Sequence[Network], prior: Paths | None = None
    ) -> Estimate:
        """Paths, user, noise, status and bound for one sounding.

        That is a ``Sounding``, an array (Q, Ta, P) or with one frame (Q, P), or a list with an
        ``skrf.Network`` for each slot. With a ``prior``, the search starts from those paths. A
        damaged sounding gives the status ``invalid``; only input of the wrong form raises.
        """
        if not isinstance(sounding, Sounding):
            if holds_networks(sounding):
                return self._estimate_networks(sounding, prior)
            sounding = Sounding(tensor_of_array(sounding, self.scenario))
        if sounding.fault:
            return without_paths(sounding, "invalid", sounding.fault)
        if prior is not None and not self.takes_prior:
            raise InputError(f"method {self.method!r} cannot start from a prior; 'ml' can")
        design = sounding.scenario
        if design and design.has_design_of(self.scenario):
            design = None
        if sounding.frequencies_hz is not None:
            estimate = self._estimate_own_pilots(sounding, design, prior)
        elif self.options.packets or sounding.is_of_packets:
            self._check_shapes(sounding)
            estimate = self._packets.estimate(self._design(design), sounding, prior)
        else:
            estimate = self._estimate_coherent(sounding, design, prior)
        return dataclasses.replace(estimate, design=design.fingerprint) if design else estimate

    def _estimate_coherent(
        self, sounding: Sounding, design: Scenario | None, prior: Paths | None
    ) -> Estimate:
        solver = self._solver(design, sounding.has_absolute_delay)
        kept = self._design(design).irs.working_slots
        sounding = self._as_modelled(sounding, kept)
        solver.set_times(self._times(sounding, kept))
        estimate = self._estimate(solver, sounding, prior)
        if kept is not None and (noisy := estimate.model.get("noisy_slots")):
            model = {**estimate.model, "noisy_slots": kept[noisy].tolist()}
            estimate = dataclasses.replace(estimate, model=model)
        if _follows_no_path(sounding, estimate):
            reason = self._other_reading(solver, self._design(design), sounding)
            return dataclasses.replace(estimate, reason=reason or estimate.reason)
        return estimate

    def _other_reading(self, solver: Solver, design: Scenario, sounding: Sounding) -> str | None:
        """How the tensor would show a path."""
        if self._packets.would_find_a_path(design, np.asarray(sounding.tensor, complex)):
            return LOOKS_LIKE_PACKETS
        for slots in (1, -1) if self.method == "ml" else ():
            moved = dataclasses.replace(sounding, tensor=np.roll(sounding.tensor, -slots, axis=0))
            if (found := self._estimate(solver, moved, None)).status == "ok" and found.user:
                return shifted_slots("sweep", slots)
        return None

    def _estimate_own_pilots(
        self, sounding: Sounding, design: Scenario | None, prior: Paths | None
    ) -> Estimate:
        pilots_hz, estimator = np.asarray(sounding.frequencies_hz, float).ravel(), self
        offsets_hz = pilots_hz - self.scenario.carrier_hz
        if not np.array_equal(offsets_hz, self.scenario.ofdm.pilot_offsets_hz):
            estimator = self._with_pilots(pilots_hz.tobytes())
        if design:
            design = estimator.scenario.with_design(design.irs.schedule, design.ue.precoder)
        plain = dataclasses.replace(sounding, frequencies_hz=None, scenario=design)
        return estimator.estimate(plain, prior)

    def _new_with_pilots(self, frequencies_hz: bytes) -> "Estimator":
        scenario = with_pilots(np.frombuffer(frequencies_hz), self.scenario)
        return Estimator(scenario, self.method, self.options)

    def _estimate_networks(self, networks: Any, prior: Paths | None) -> Estimate:
        """If the pilots are not points of the sweeps, the sweeps' own points are used."""
        scenario, estimator = with_own_points(networks[0].f, self.scenario), self
        if scenario is not self.scenario:
            pilots_hz = scenario.carrier_hz + scenario.ofdm.pilot_offsets_hz
            estimator = self._with_pilots(pilots_hz.tobytes())
        return estimator.estimate(tensor_of_networks(networks, scenario), prior)

    def _check_shapes(self, sounding: Sounding) -> None:
        if np.shape(sounding.tensor) != self.scenario.tensor_shape:
            raise InputError(
                f"the tensor has shape {np.shape(sounding.tensor)}, but the scenario's (Q, Ta, P) "
                f"is {self.scenario.tensor_shape}"
            )
        times_s, shape = sounding.symbol_times_s, self.scenario.tensor_shape[:2]
        if times_s is not None and np.shape(times_s) != shape:
            raise InputError(f"symbol_times_s must have the shape (Q, Ta), which is {shape}")

    def _as_modelled(self, sounding: Sounding, kept: np.ndarray | None) -> Sounding:
        """In the model's phase convention, and with only these slots."""
        self._check_shapes(sounding)
        times_s = sounding.symbol_times_s
        if self.scenario.is_conjugated:
            sounding = dataclasses.replace(sounding, tensor=np.conj(sounding.tensor))
        if kept is None:
            return sounding
        tensor = np.asarray(sounding.tensor)[kept]
        times_s = None if times_s is None else times_s[kept]
        if (steps_rad := sounding.phase_steps_rad) is not None:
            steps_rad = np.sqrt(np.diff(np.cumsum(steps_rad**2)[kept], prepend=0))
        walk_rad = None if sounding.walk_rad is None else sounding.walk_rad[kept]
        return dataclasses.replace(
            sounding,
            tensor=tensor,
            symbol_times_s=times_s,
            phase_steps_rad=steps_rad,
            walk_rad=walk_rad,
        )

    def _times(self, sounding: Sounding, kept: np.ndarray | None) -> SymbolTimes | None:
        """The sounding's own, or else those of the frame. A beacon's chained phase has none, as
        its walk takes up any Doppler shift."""
        if sounding.phase_steps_rad is not None:
            return None
        times_s = sounding.symbol_times_s
        if times_s is None:
            times_s = self._frame_times_s if kept is None else self._frame_times_s[kept]
        if (key := np.asarray(times_s, float).tobytes()) != self._last_times[0]:
            if not np.isfinite(times_s).all():
                raise InputError("symbol_times_s holds NaN or infinite values")
            times = SymbolTimes.of(times_s)
            self._last_times = key, times if times.span_s else None
        return self._last_times[1]

    @cached_property
    def _frame_times_s(self) -> np.ndarray:
        return frame_times(self.scenario).symbols_s

    def _estimate(self, solver: Solver, sounding: Sounding, prior: Paths | None) -> Estimate:
        tensor = np.ascontiguousarray(sounding.tensor, complex)
        power = energy(tensor.view(float).reshape(1, 1, -1)) / tensor.size
        if not 1e-200 < power < 1e200:
            return _unusable(sounding, tensor)
        scale = math.sqrt(power)
        tensor = (tensor.view(float) * (1 / scale)).view(complex)
        if prior is not None:
            prior = prior.with_gain(prior.gain / scale)
        solution = self._solve(solver, tensor, prior, sounding)
        if not math.isfinite(solution.noise * power):
            return without_paths(sounding, "invalid", f"{self.method} gave NaN or infinity")
        return self._reporter.estimate(solver, solution, sounding, scale)

    def _solve(
        self, solver: Solver, tensor: np.ndarray, prior: Paths | None, sounding: Sounding
    ) -> Solution:
        """Phase errors are taken out before the review, which would take them for scattering."""
        offsets_hz = self.scenario.ofdm.pilot_offsets_hz
        if (steps_rad := sounding.phase_steps_rad) is not None:
            # Further paths would imitate so strong a walk, so it is first fitted with one alone.
            if self._lone is None or self._lone.scenario is not solver.scenario:
                self._lone = LonePath(solver.scenario, self._lone)
            errors = PhaseErrors(ChainedPhase(tensor, steps_rad, offsets_hz), tensor)
            errors.fitted(self._lone.solver, self._lone.solution(tensor))
            solution = errors.fitted(solver, solver.solve(errors.tensor, prior))
            return errors.reviewed(solver, solution, prior)
        if sounding.symbol_times_s is None:
            return solver.review(tensor, solver.solve(tensor, prior), prior)
        drift = Drift(tensor, sounding.symbol_times_s, offsets_hz, sounding.walk_rad)
        return with_any_errors(drift, solver, tensor, prior)

    def _design(self, design: Scenario | None) -> Scenario:
        """The scenario's own, or another on this link. The last other one is remembered."""
        if design and not design.has_design_of(self._last_design):
            self._last_design = self._on_this_link(design)
            self._solvers = {key: solver for key, solver in self._solvers.items() if key[0]}
        return self._last_design if design else self.scenario

    def _solver(self, design: Scenario | None, has_absolute_delay: bool) -> Solver:
        scenario, key = self._design(design), (not design, has_absolute_delay)
        if key not in self._solvers:
            self._solvers[key] = make_solver(
                scenario, self.method, self.options, has_absolute_delay, self._solvers[True, True]
            )
        return self._solvers[key]

    def _on_this_link(self, design: Scenario) -> Scenario:
        """The BS link, search and calibration stay this estimator's own."""
        ours = self.scenario
        shared = "ofdm", "frame", "bs", "search", "carrier_hz", "delay_offset_s"
        if design.irs.layout is ours.irs.layout and all(
            getattr(design, name) is getattr(ours, name) for name in shared
        ):
            return design  # it came from ``with_design``
        scenario = ours.with_design(design.irs.schedule, design.ue.precoder)
        if scenario.fingerprint != design.fingerprint:
            raise InputError("a sounding was made with another carrier, OFDM or frame layout")
        return scenario


def _follows_no_path(sounding: Sounding, estimate: Estimate) -> bool:
    """Whether a tensor that no receiver of ours made is strong, and yet mostly follows no path."""
    if estimate.status != "poor_fit" or sounding.link or sounding.phase_steps_rad is not None:
        return False
    return not estimate.all_paths or (estimate.model.get("diffuse_db") or 0) > 0


def _unusable(sounding: Sounding, tensor: np.ndarray) -> Estimate:
    if not tensor.any():
        return without_paths(sounding, "no_signal", "the tensor is all zero", 0.0)
    if broken := np.count_nonzero(~np.isfinite(tensor)):
        reason = f"{broken} of the tensor's {tensor.size} values are NaN or infinite"
    else:
        reason = "the tensor's amplitude is outside 1e-100 to 1e100"
    return without_paths(sounding, "invalid", reason)
