"""The part of the ``Estimator`` that takes soundings of packets."""

import dataclasses
import math
from functools import lru_cache

import numpy as np

from nfirs_blocks.errors import InputError
from nfirs_blocks.estimators.estimate import Estimate
from nfirs_blocks.estimators.interface import Options
from nfirs_blocks.estimators.packets.search import FEWEST_SLOTS, MORE_EVIDENCE, PacketSearch
from nfirs_blocks.estimators.report import Reporter, without_paths
from nfirs_blocks.estimators.solver import Solver, make_solver
from nfirs_blocks.model.measurement import Effects, MeasurementModel
from nfirs_blocks.model.paths import Paths
from nfirs_blocks.model.sounding import Sounding
from nfirs_blocks.scenario.scenario import Scenario

LOOKS_LIKE_PACKETS = (
    "the magnitudes show a path but the phases do not, as when each slot is a packet with a phase "
    "and timing of its own: give --packets"
)
_NO_DIRECTION = (
    "no direction shows in the packets: check the schedule, search and bs.position_m; or else "
    f"{MORE_EVIDENCE}"
)
_KEPT_SEARCHES = 4


class PacketEstimator:
    """A slot with no packet leaves the schedule, so each set of slots has its own search."""

    def __init__(self, method: str, options: Options, reporter: Reporter) -> None:
        self._method, self._options, self._reporter = method, options, reporter
        self._search = lru_cache(_KEPT_SEARCHES)(self._new_search)
        self._solver = lru_cache(_KEPT_SEARCHES)(self._new_solver)

    def check(self, design: Scenario) -> None:
        """Refuse now what no sounding could be estimated with."""
        if self._options.doppler:
            raise InputError("packets have a phase of their own, which hides any Doppler shift")
        self._search(design, _working_slots(design))

    def estimate(self, design: Scenario, sounding: Sounding, prior: Paths | None) -> Estimate:
        """Its tensors have the design's shape."""
        self.check(design)
        chains, counts = _chains(design, sounding), sounding.packet_counts
        counts = np.ones(design.irs.slots) if counts is None else np.asarray(counts, float)
        if counts.shape != (design.irs.slots,) or not np.all((counts >= 0) & (counts < 1e12)):
            raise InputError(f"packet_counts must be {design.irs.slots} counts, one for each slot")
        sounding = dataclasses.replace(sounding, packet_counts=counts, symbol_times_s=None)
        is_blank = (np.isnan(chains) | (chains == 0)).all(axis=(2, 3))
        has_packet = (counts > 0) & ~is_blank[0]
        slots = [slot for slot in _working_slots(design) if has_packet[slot]]
        if fault := _fault(chains[:, slots], is_blank[:, slots], design):
            return without_paths(sounding, "invalid", fault)
        search = self._search(design, tuple(slots))
        solver, scale = self._solver(search), math.sqrt(np.mean(np.abs(chains[0, slots]) ** 2))
        found = search.solve(solver, search.packets(chains[:, slots], counts[slots]), prior)
        if not found:
            return without_paths(sounding, "no_signal", _NO_DIRECTION)
        solution, tensor = found
        estimate = self._reporter.estimate(solver, solution, sounding, scale)
        if not estimate.model:
            return estimate
        noisy = [slots[slot] for slot in estimate.model["noisy_slots"]]
        more = {"packets": True, "references": len(chains) - 1, "noisy_slots": noisy}
        more["empty_slots"] = np.flatnonzero(~has_packet).tolist()
        offsets_hz = design.ofdm.pilot_offsets_hz
        more["band_hz"] = [design.carrier_hz + float(edge(offsets_hz)) for edge in (min, max)]
        if design.ue.precoder.size == 1 and len(estimate.all_paths):
            ratio = _static_ratio(search.scenario, estimate, tensor[:, 0])
            more["static_ratio"] = [ratio.real, ratio.imag]
        return dataclasses.replace(estimate, model={**estimate.model, **more})

    def would_find_a_path(self, design: Scenario, tensor: np.ndarray) -> bool:
        """For a tensor of the working slots, in the model's phase convention."""
        try:
            search = self._search(design, _working_slots(design))
            return search.shows_a_path(search.packets(tensor[None], np.ones(len(tensor))))
        except InputError:  # the option would be refused, so it is no advice
            return False

    def _new_search(self, design: Scenario, slots: tuple[int, ...]) -> PacketSearch:
        return PacketSearch(design.with_slots(np.array(slots, int)), self._options.false_alarm)

    def _new_solver(self, search: PacketSearch) -> Solver:
        options = dataclasses.replace(self._options, packets=False)
        return make_solver(search.scenario, self._method, options, False, None)


def _static_ratio(scenario: Scenario, estimate: Estimate, values: np.ndarray) -> complex:
    """The s in y[q, p] ≈ (m[q] + s)·b[p], for corrected values (Q, P) and the strongest path's
    slot vector m. It lets a focus add to what misses the panel, and not cancel it."""
    model = MeasurementModel(scenario, Effects.of_record(estimate.model))
    waves = model.cascade(estimate.all_paths.strongest_first()[:1])[0]
    slot_vector = scenario.irs.coefficients @ waves[:, waves.shape[1] // 2]
    columns = np.column_stack([np.ones(len(values)), slot_vector])
    static, signature = np.linalg.lstsq(columns, values, rcond=None)[0]
    return complex(np.vdot(signature, static) / (np.vdot(signature, signature) + 1e-300))


def _working_slots(design: Scenario) -> tuple[int, ...]:
    kept = design.irs.working_slots
    return tuple(range(design.irs.slots) if kept is None else kept.tolist())


def _chains(design: Scenario, sounding: Sounding) -> np.ndarray:
    """(C, Q, Ta, P), in the model's phase convention."""
    chains, shape = np.asarray(sounding.tensor, complex)[None], design.tensor_shape
    if sounding.reference is not None:
        others = np.asarray(sounding.reference, complex)
        if others.shape[-3:] != shape or others.ndim > 4:
            raise InputError(
                f"the reference has shape {others.shape}, but the scenario's (Q, Ta, P) is {shape}"
            )
        chains = np.concatenate([chains, others.reshape(-1, *shape)])
    return chains.conj() if design.is_conjugated else chains


def _fault(chains: np.ndarray, is_blank: np.ndarray, design: Scenario) -> str | None:
    if (heard := chains.shape[1]) < FEWEST_SLOTS:
        return (
            f"only {heard} of the {design.irs.slots} slots have a packet, and {FEWEST_SLOTS} are "
            "needed: hold each pattern for longer, or send more packets"
        )
    if missing := np.count_nonzero(is_blank.any(axis=0)):
        return f"the reference is zero or NaN in {missing} slots that have a packet"
    if broken := np.count_nonzero(~np.isfinite(chains)):
        return f"{broken} of the packets' {chains.size} values are NaN or infinite"
    peaks = np.abs(chains).max(axis=(2, 3))
    if not 1e-100 < peaks.min() <= peaks.max() < 1e100:
        return "a packet's amplitude is outside 1e-100 to 1e100"
    return None
