"""One pattern for several users, which raises the least of their gains.

With the panel's real coefficients w, user k's gain over the mean of random patterns is

    gₖ(w) = ‖Aₖ·w‖² + floorₖ

where the floor is the power that follows no path. Each ‖Aₖ·w‖ is convex, so a pattern along the
weighted sum of their gradients never lowers that sum, and the weights move towards whoever is
weakest. This has many local optima, one for each way of phasing the users against each other. So
it starts many times, and the best few are finished by changing one element at a time.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from nfirs_blocks.control.cascade import Cascade
from nfirs_blocks.control.focus import focus_beams
from nfirs_blocks.control.realisable import panel_state
from nfirs_blocks.errors import InputError
from nfirs_blocks.estimators.estimate import Estimate
from nfirs_blocks.model.paths import Paths
from nfirs_blocks.scenario.scenario import Scenario
from nfirs_blocks.settings import as_number, check_size
from nfirs_blocks.streams.senders import MAX_SENDERS

_STARTS, _ROUNDS, _FINISHED, _MOST_CHANGES = 48, 40, 12, 64
_SHARPNESS = 30  # of the smooth minimum: a user who is 0.3 dB better counts an eighth as much
_KEPT_POWER = 1 - 1e-3
_TIED_DB = 0.3  # among patterns so close to the best, that which adds best to static paths wins


@dataclass(frozen=True, eq=False)
class SharedFocus:
    state: np.ndarray
    """The reflection coefficients to ask the panel for, (Nr,)."""
    precoders: np.ndarray
    """Each user's own, (K, Nt)."""
    gains_db: np.ndarray
    """Predicted for what passes through the panel, over its mean with random patterns, (K,)."""


class _Users(NamedTuple):
    rows: np.ndarray
    """All Aₖ, stacked, (R, Nr)."""
    owners: np.ndarray
    """1 where a row is a user's, (R, K)."""
    floors: np.ndarray
    static: np.ndarray
    """What misses the panel, in the terms of the rows, (R,)."""

    def gains(self, fields: np.ndarray) -> np.ndarray:
        """(..., K), from A·w (..., R)."""
        return (fields.real**2 + fields.imag**2) @ self.owners + self.floors


def focus_users(estimates: Sequence[Estimate], scenario: Scenario | None = None) -> SharedFocus:
    """One pattern for the users of these estimates. By default the scenario is their own."""
    for number, estimate in enumerate(estimates):
        if not estimate.scenario:
            raise InputError(f"estimate {number} has no path to focus on: {estimate.reason}")
        scenario = scenario or estimate.scenario
    if not scenario or not estimates:
        raise InputError("there is no user to focus on")
    return shared_focus(scenario, [(each.all_paths, each.model) for each in estimates])


def shared_focus(
    scenario: Scenario, links: Sequence[tuple[Paths, Mapping[str, Any] | None]]
) -> SharedFocus:
    """For each user's paths, with the model of their estimate."""
    check_size("the number of users in one focus", len(links), MAX_SENDERS)
    alone = [focus_beams(scenario, paths, None, model) for paths, model in links]
    precoders = np.array([focus.precoder for focus in alone])
    users, irs = _users(scenario, links, precoders), scenario.irs
    state = alone[0].state if len(links) == 1 else _best_state(scenario, users)
    return SharedFocus(state, precoders, 10 * np.log10(users.gains(users.rows @ irs.real(state))))


def _users(
    scenario: Scenario,
    links: Sequence[tuple[Paths, Mapping[str, Any] | None]],
    precoders: np.ndarray,
) -> _Users:
    means, variances = _random_moments(scenario)
    parts, floors, statics = [], [], []
    for (paths, model), precoder in zip(links, precoders, strict=True):
        cascade = Cascade(scenario, paths, model)
        by_pilot = np.linalg.qr(cascade.pilots * (precoder @ cascade.ue), "r")
        left, sizes, right = np.linalg.svd(by_pilot @ cascade.irs.T, full_matrices=False)
        rank = 1 + int(np.searchsorted(np.cumsum(sizes**2), _KEPT_POWER * np.sum(sizes**2)))
        rows, diffuse = sizes[:rank, None] * right[:rank], _diffuse_ratio(model)
        usual = np.sum(np.abs(rows @ means) ** 2) + np.sum(np.abs(rows) ** 2 * variances)
        scale = (usual * (1 + diffuse)) ** -0.5
        parts.append(scale * rows)
        statics.append(scale * left[:, :rank].conj().T @ by_pilot @ cascade.static)
        floors.append(diffuse / (1 + diffuse) + 1e-12)
    owners = np.repeat(np.eye(len(parts)), [len(rows) for rows in parts], axis=0)
    return _Users(np.vstack(parts), owners, np.array(floors), np.concatenate(statics))


def _diffuse_ratio(model: Mapping[str, Any] | None) -> float:
    level_db = model.get("diffuse_db") if isinstance(model, Mapping) else None
    return 0 if level_db is None else 10 ** (as_number(level_db, "diffuse_db", -1e3, 300) / 10)


def _random_moments(scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of each element's real coefficient, (Nr,) each."""
    irs = scenario.irs
    any_phase = np.abs(irs.schedule).max() * np.exp(2j * np.pi * np.arange(16) / 16)
    states = any_phase if irs.alphabet is None else irs.alphabet
    real = irs.real(np.repeat(states[:, None], irs.elements, axis=1))
    return real.mean(axis=0), real.var(axis=0)


def _best_state(scenario: Scenario, users: _Users) -> np.ndarray:
    irs, rng = scenario.irs, np.random.default_rng(0)
    fields = rng.standard_normal((_STARTS, len(users.rows), 2)) @ [1, 1j]
    fields *= np.linalg.norm(users.rows, axis=1)
    weights, least = np.ones((_STARTS, len(users.floors))), np.zeros(_STARTS)
    best = np.tile(irs.schedule[0], (_STARTS, 1))
    for number in range(_ROUNDS):
        pulls = fields * ((weights / np.sqrt(users.gains(fields))) @ users.owners.T)
        states = panel_state(irs, pulls @ users.rows.conj())
        gains = users.gains(fields := irs.real(states) @ users.rows.T)
        is_better = gains.min(axis=1) > least
        best[is_better], least[is_better] = states[is_better], gains[is_better].min(axis=1)
        weights *= (gains / gains.mean(axis=1, keepdims=True)).clip(0.1) ** (-2 / (number + 8))
        weights /= weights.max(axis=1, keepdims=True)
    states = best[np.argsort(-least)[:_FINISHED]]
    if irs.alphabet is not None:
        states = np.array([_finished(scenario, users, state) for state in states])
    states = np.vstack([states, panel_state(irs, -irs.real(states))])
    fields = irs.real(states) @ users.rows.T
    least = users.gains(fields).min(axis=1)
    if users.static.any():
        changes = users.gains(fields + users.static) / (users.gains(users.static) + 1)
        least = changes.min(axis=1) * (least >= least.max() * 10 ** (-_TIED_DB / 10))
    return states[least.argmax()]


def _finished(scenario: Scenario, users: _Users, state: np.ndarray) -> np.ndarray:
    """After the change of one element that helps most, for as long as any does."""
    irs, state = scenario.irs, state.copy()
    assert irs.alphabet is not None
    choices = irs.real(np.repeat(irs.alphabet[:, None], irs.elements, axis=1))
    energies = np.abs(users.rows.T) ** 2 @ users.owners
    for _ in range(_MOST_CHANGES):
        real = irs.real(state)
        fields, steps = users.rows @ real, (choices - real)[..., None]
        now, slopes = users.gains(fields), (users.rows.T * fields.conj()) @ users.owners
        gains = now + 2 * (steps * slopes).real + np.abs(steps) ** 2 * energies
        costs = np.sum((gains / now.min()).clip(1e-3) ** -_SHARPNESS, axis=2)
        choice, element = np.unravel_index(costs.argmin(), costs.shape)
        if costs[choice, element] >= np.sum((now / now.min()) ** -_SHARPNESS) * (1 - 1e-9):
            break
        state[element] = irs.alphabet[choice]
    return state
