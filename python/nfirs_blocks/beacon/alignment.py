"""Laying a sounding's log over its samples."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nfirs_blocks.beacon.chain import AGC_IS_ON, Chain, chained_responses, check_swells
from nfirs_blocks.beacon.slips import why_broken
from nfirs_blocks.beacon.switch_log import Steps
from nfirs_blocks.beacon.switches import Switches
from nfirs_blocks.beacon.tones import BeaconError, Tones
from nfirs_blocks.estimators.lone_path import LonePath
from nfirs_blocks.model.measurement import MeasurementModel, without_static_part
from nfirs_blocks.model.scoring import common_delay_and_phase
from nfirs_blocks.scenario.scenario import Scenario

_FEWEST_SEEN_SHARE = 0.25
_CONVINCING = 2.5  # times the evidence that chance gives a path
_FEWEST_IN_A_HALF = 16
_UNSEEN = (
    "the panel's switches do not show in the samples: check that it switches, that the log counts "
    "from the first sample, and that both antennas face it in its polarisation"
)


class Alignment(NamedTuple):
    offset_s: float
    chain: Chain
    bounds: np.ndarray
    is_seen: np.ndarray
    tensor: np.ndarray
    """Of the working slots, at the known delay."""
    evidence: float
    """For a path, over what would be convincing."""


class Aligner:
    """For one design. ``like`` is for another design of the same link."""

    def __init__(self, design: Scenario, like: "Aligner | None" = None) -> None:
        self.design = design
        self._lone: LonePath = LonePath(design, like._lone if like else None)
        self._convincing = _CONVINCING * self._lone.solver.levels.direction
        kept = design.irs.working_slots
        self._kept = slice(None) if kept is None else kept

    def alignments(
        self, tones: Tones, switches: Switches, steps: Steps, offsets_s: list[float]
    ) -> list[Alignment]:
        """Best first. The offsets are tried until a path stands out, which none does while the
        slots are misnumbered."""
        found, faults = [], []
        for rank, offset_s in enumerate(offsets_s):
            bounds, is_seen = switches.bounds(steps, offset_s)
            if is_seen.mean() < _FEWEST_SEEN_SHARE:
                continue
            try:
                chain = chained_responses(tones, switches, bounds, is_seen)
            except BeaconError as error:
                faults.append((rank, error))
                continue
            tensor = at_known_delay(self.design, chain.responses)[0][self._kept]
            evidence = self._lone.evidence(tensor) / self._convincing
            found.append(Alignment(offset_s, chain, bounds, is_seen, tensor, evidence))
            if evidence > 1:
                return found[-1:]
        if faults and (not found or faults[0][0] == 0):
            raise faults[0][1]
        if not found:
            raise BeaconError(_UNSEEN)
        return sorted(found, key=lambda each: -each.evidence)

    def check(self, found: list[Alignment]) -> None:
        """That the best one's path holds in all slots, and that the gain is fixed."""
        best = found[0]
        if best.evidence > 1:
            self._check_unbroken(best.tensor, self._lone.place(best.tensor))
        elif self._halves:
            trials = [(lone, each.tensor, half) for each in found for lone, half in self._halves]
            lone, tensor, half = max(trials, key=lambda t: t[0].evidence(t[1][t[2]]))
            chance = lone.solver.levels.direction + math.log(len(trials))
            if lone.evidence(tensor[half]) > chance:
                self._check_unbroken(tensor, lone.place(tensor[half]))
        if best.evidence < 1 and best.chain.has_agc:
            raise BeaconError(AGC_IS_ON)
        if best.chain.is_level:
            if best.evidence < 1:
                raise BeaconError(AGC_IS_ON)
            check_swells(best.tensor, self._lone.fitted(best.tensor))

    def _check_unbroken(self, tensor: np.ndarray, place: np.ndarray) -> None:
        if len(place) and (fault := why_broken(tensor[:, 0], self._model.slot_vectors(place)[0])):
            raise BeaconError(fault)

    @cached_property
    def _model(self) -> MeasurementModel:
        return MeasurementModel(self.design.without_lost_slots())

    @cached_property
    def _halves(self) -> list[tuple[LonePath, np.ndarray]]:
        design = self.design.without_lost_slots()
        halves = np.array_split(np.arange(design.irs.slots), 2)
        if len(halves[1]) < _FEWEST_IN_A_HALF:
            return []
        return [(LonePath(design.with_slots(half)), half) for half in halves]


def at_known_delay(scenario: Scenario, responses: np.ndarray) -> tuple[np.ndarray, float]:
    """The tensor, with what the panel changes moved to the scenario's known delay, and by how
    much. The loop's start is unknown, so no delay is absolute."""
    shape = np.linalg.svd(without_static_part(responses), full_matrices=False)[2][0]
    delay_s = float(common_delay_and_phase(scenario, shape)[0]) - scenario.known_delay_s
    turns = np.exp(2j * np.pi * scenario.ofdm.pilot_offsets_hz * delay_s)
    return (responses * turns)[:, None], delay_s
