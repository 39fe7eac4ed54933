"""From packets to a solution: a direction by power, the phases by that path, and then the rest."""

import math

import numpy as np

from nfirs_blocks.errors import InputError
from nfirs_blocks.estimators.advice import direction_in_words
from nfirs_blocks.estimators.packets.likelihood import Packets
from nfirs_blocks.estimators.packets.lone_fit import LonePacketFit, LonePacketFitter
from nfirs_blocks.estimators.packets.prior import PacketPhase
from nfirs_blocks.estimators.packets.scan import Candidate, PacketScan, principal_series, tables_of
from nfirs_blocks.estimators.packets.turns import GAIN, TIMING, Band
from nfirs_blocks.estimators.phase_errors import PhaseErrors
from nfirs_blocks.estimators.solution import Solution
from nfirs_blocks.estimators.solver import Solver
from nfirs_blocks.estimators.thresholds import (
    FAINT_LEVELS,
    FAIR_SHARE,
    RIVAL_NATS,
    TWIN_NATS_A_SLOT,
    TWIN_SHARE,
)
from nfirs_blocks.kernels.parameters import CURVATURE, IS_OUTSIDE
from nfirs_blocks.model.coordinates import coordinates_of
from nfirs_blocks.model.measurement import MeasurementModel
from nfirs_blocks.model.paths import Paths
from nfirs_blocks.scenario.scenario import SPEED_OF_LIGHT_M_S, Scenario

FEWEST_SLOTS = 16
MAX_VALUES = 1 << 18
"""Of one sounding, with its references."""

MORE_EVIDENCE = "add slots or a reference chain, or aim the antenna so that less misses the panel"

_LONE_STEPS = 10
_MOST_FITS = 3


def check_slots(scenario: Scenario) -> None:
    if scenario.irs.slots < FEWEST_SLOTS:
        raise InputError(f"packets need {FEWEST_SLOTS} slots or more, and do well from 64")


class PacketSearch:
    """For one design, all of whose slots have packets."""

    def __init__(self, scenario: Scenario, false_alarm: float) -> None:
        check_slots(scenario)
        self.scenario, self._model = scenario, MeasurementModel(scenario)
        self.scan = PacketScan(self._model, false_alarm)

    def packets(self, chains: np.ndarray, counts: np.ndarray) -> Packets:
        """From the tensors of all chains (C, Q, Ta, P), and the packets in each slot (Q,)."""
        if chains.size > MAX_VALUES:
            raise InputError(
                f"a sounding of packets is limited to {MAX_VALUES} values with its references, "
                f"not {chains.size}: average neighbouring pilots"
            )
        count, slots, frames, _ = chains.shape
        levels = np.sqrt(np.mean(np.abs(chains) ** 2, axis=(1, 2, 3), keepdims=True))
        values = (chains / levels).swapaxes(0, 1).reshape(slots, -1)
        return Packets(values, Band(self.scenario.ofdm, count * frames), count, counts)

    def shows_a_path(self, packets: Packets) -> bool:
        return bool(self._candidates(turns_and_series(packets)[1], None))

    def solve(
        self, solver: Solver, packets: Packets, prior: Paths | None
    ) -> tuple[Solution, np.ndarray] | None:
        """Of the first chain, with its corrected tensor at a mean power of 1. None if no direction
        stands out."""
        turns, series = turns_and_series(packets)
        if not (found := self._candidates(series, prior)):
            return None
        lone, doubt = self._lone_fit(packets, turns, found)
        turns = self._in_window(lone, packets)
        faintness = 1 + (FAINT_LEVELS * self.scan.level / found[0].nats) ** 2
        phase = PacketPhase(packets, self.scenario.tensor_shape, turns, lone.noise, faintness)
        errors = PhaseErrors(phase, phase.corrected(turns))
        solution = errors.fitted(solver, solver.solve(errors.tensor, None))
        solution = errors.reviewed(solver, solution._replace(packet_loss=phase.loss), None)
        doubt = doubt or self._unconfirmed(solution, series)
        return solution._replace(warning=doubt) if doubt else solution, errors.tensor

    def _candidates(self, series: list[np.ndarray], prior: Paths | None) -> list[Candidate]:
        """The direction that stands out most, if any does, and then those that could imitate it."""
        scan, found = self.scan, self.scan.candidates(series)
        best = found[0] if found and found[0].nats > scan.level else None
        if not best and prior and series:  # one place needs less evidence than a whole search
            place = np.clip(coordinates_of(prior.strongest_first())[0, :3], *scan.limits)
            near = max((scan.refined(place, each) for each in series), key=lambda each: each.nats)
            return [near] if near.nats > scan.level - RIVAL_NATS else []
        if not best:
            return []
        least = TWIN_SHARE * best.nats - RIVAL_NATS
        twins = [c for c in found[1:] if c.nats > least and scan.are_twins(c.place, best.place)]
        return [best, *twins][:_MOST_FITS]

    def _unconfirmed(self, solution: Solution, series: list[np.ndarray]) -> str | None:
        """Phases that were turned to suit a path make it seem real, whether it is or not. So any
        path that could be the user must also show in the series, which know nothing of it."""
        powers = np.abs(solution.fit.gains) ** 2
        for row in solution.fit.coordinates[powers >= FAIR_SHARE * powers.sum()]:
            nats = max(self.scan.refined(row[:3], each).nats for each in series)
            if nats < self.scan.level - RIVAL_NATS and row[IS_OUTSIDE] != 1:
                where = direction_in_words(row)
                return f"the path at {where} hardly shows in the packets: {MORE_EVIDENCE}"
        return None

    def _lone_fit(
        self, packets: Packets, turns: np.ndarray, found: list[Candidate]
    ) -> tuple[LonePacketFit, str | None]:
        """With two opposite states, the user's mirror image about the specular direction gives the
        same powers. Only the phases across the band can tell the two apart."""
        fitter, fits = LonePacketFitter(packets, self._model, self.scan.limits, self.scan.steps), []
        for candidate in found:
            fit = fitter.started(candidate.place, turns)
            for _ in range(_LONE_STEPS * len(found)):
                fit = fitter.improved(fit)
            fits.append(fit)
        best, *others = sorted(fits, key=lambda fit: -fit.nats)
        if not others or best.nats - others[0].nats > TWIN_NATS_A_SLOT * len(turns):
            return best, None
        return best, (
            f"{direction_in_words(others[0].place)} fits the packets about as well: narrow search, "
            "or move the fixed antenna further to one side"
        )

    def _in_window(self, lone: LonePacketFit, packets: Packets) -> np.ndarray:
        """The ν, with the common timing at which the path's delay is that of its range, and with
        the common gain that leaves the tensor's power at 1."""
        turns, scenario, band = lone.alignment.turns.copy(), self.scenario, packets.band
        delay_s = scenario.known_delay_s + 1 / (lone.place[CURVATURE] * SPEED_OF_LIGHT_M_S)
        turns[:, TIMING] += band.delay_rad(lone.signature)
        turns[:, TIMING] -= math.pi * np.ptp(scenario.ofdm.pilot_offsets_hz) * delay_s
        turns[:, GAIN] -= np.log(np.mean(np.abs(lone.alignment.turned[:, packets.own]) ** 2)) / 2
        return turns


def turns_and_series(packets: Packets) -> tuple[np.ndarray, list[np.ndarray]]:
    turns = packets.band.alike(packets.values)
    tables = tables_of(packets, packets.band.turned(packets.values, turns))
    return turns, [each for table in tables for each in principal_series(table, packets.counts)]
