"""The IRS state and UE precoder that bring the most power to the BS."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nfirs_blocks.control.cascade import Cascade
from nfirs_blocks.control.realisable import panel_state, ue_beams
from nfirs_blocks.errors import InputError
from nfirs_blocks.estimators.estimate import Estimate
from nfirs_blocks.model.paths import Paths
from nfirs_blocks.model.places import user_at
from nfirs_blocks.model.scoring import decibels
from nfirs_blocks.scenario.scenario import Scenario

_ROUNDS = 30
_STARTING_PATHS = 3
_STARTING_PHASES = 6


@dataclass(frozen=True, eq=False)
class Focus:
    state: np.ndarray
    """The reflection coefficients to ask the panel for, (Nr,)."""
    precoder: np.ndarray
    """(Nt,)."""
    power: float
    """Predicted, as the mean over the pilots, in the tensor's units."""
    gain_db: float
    """Over the mean power of a sounding with the scenario's schedule and precoder."""
    rate_bit_s_hz: float | None
    """Shannon's, as the mean over the pilots; None if the noise is not known."""


def received_power(
    scenario: Scenario, paths: Paths, state: np.ndarray, precoder: np.ndarray
) -> float:
    """The mean over the pilots, with this IRS state (Nr,) and precoder (Nt,)."""
    cascade = Cascade(scenario, paths)
    return cascade.mean_power(cascade.by_irs(state[None]), precoder[:, None])


def focus_beams(
    scenario: Scenario | Estimate,
    paths: Paths | Estimate | None = None,
    noise_variance: float | None = None,
    model: Mapping[str, Any] | None = None,
) -> Focus:
    """Aim the panel, within its states, and the UE's antennas at these paths.

    An ``Estimate`` brings its paths, noise and model, and given alone also its scenario.
    ``model`` is an estimate's, and says whether its paths squint and taper. From packets or
    from power alone it also has the static path, which the focus then adds to. Only from power
    alone do ``power`` and ``gain_db`` count that path in.

    Power is convex in each of the two, so moving one to its gradient never lowers it. They take
    turns, from each of the strongest paths and, for a panel of few states, from several phases.
    """
    if isinstance(scenario, Estimate):
        if not scenario.scenario:
            raise InputError(f"there is no path to focus on: {scenario.reason}")
        return focus_beams(scenario.scenario, scenario, noise_variance, model)
    if isinstance(paths, Estimate):
        noise_variance = paths.noise_variance if noise_variance is None else noise_variance
        return focus_beams(scenario, paths.all_paths, noise_variance, model or paths.model)
    if paths is None or not paths.gain.any():
        raise InputError("there is no path to focus on")
    cascade = Cascade(scenario, paths, model)
    overlap, middle_band = cascade.overlap, len(cascade.overlap) // len(paths) // 2
    phases = 1 if scenario.irs.alphabet is None else _STARTING_PHASES
    aims = middle_band * len(paths) + np.repeat(np.arange(min(len(paths), _STARTING_PATHS)), phases)
    turns = np.exp(2j * np.pi * np.arange(len(aims)) / (2 * phases))[:, None]
    if cascade.static.any():  # then opposite patterns differ, and the whole turn is tried
        turns = turns**2 * np.exp(1j * np.angle(cascade.static[0]))
    states = panel_state(scenario.irs, cascade.irs.T[aims].conj() * turns)
    beams, powers = ue_beams(scenario.ue, cascade.ue[:, aims].conj()), np.zeros(len(aims))
    for _ in range(_ROUNDS):
        by_irs = cascade.by_irs(states) + cascade.static
        pull = (by_irs * (beams.T @ cascade.ue)) @ overlap.T
        beams = ue_beams(scenario.ue, cascade.ue.conj() @ (pull * by_irs.conj()).T)
        by_ue = beams.T @ cascade.ue
        pull = (by_irs * by_ue) @ overlap.T
        before, powers = powers, np.sum(pull * (by_irs * by_ue).conj(), axis=1).real
        states = panel_state(scenario.irs, (pull * by_ue.conj()) @ cascade.irs.T.conj())
        if powers.max() <= before.max() * (1 + 1e-4):
            break
    best = int(np.argmax(powers))
    focused, usual = (
        cascade.by_irs(rows) + cascade.static * cascade.is_by_power
        for rows in (states[best], scenario.irs.schedule)
    )
    by_pilot, rate = np.abs(cascade.response(focused, beams[:, best])) ** 2, None
    if noise_variance and not cascade.is_by_power:
        rate = float(np.log1p(by_pilot / noise_variance).mean() / math.log(2))
    power = float(by_pilot.mean())
    gain_db = decibels(power / cascade.mean_power(usual, scenario.ue.precoder))
    return Focus(states[best], beams[:, best], power, gain_db, rate)


def check_antenna(scenario: Scenario) -> None:
    if not scenario.bs.is_known:
        raise InputError("a focus needs the fixed antenna, and bs is unknown: calibrate first")


def focus_at(scenario: Scenario, position_m: ArrayLike, name: str) -> np.ndarray:
    """The state (Nr,) for a place in the room, which the user gave as ``name``."""
    check_antenna(scenario)
    return focus_beams(scenario, user_at(scenario, position_m, name)).state
