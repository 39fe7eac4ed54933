"""The table of effects beyond the paper's model. Each is decided here, and nowhere else.

``objective`` has their prices. The search may fit an effect that the user has turned off, since
only so can the data be seen to contradict the option. ``obeying_options`` takes it out again.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from nfirs_blocks.estimators.false_alarm import price
from nfirs_blocks.estimators.local_noise import SLOTS_A_PATH
from nfirs_blocks.estimators.ml.objective import static_price, usual_taper
from nfirs_blocks.estimators.ml.score_kernels import slot_energies, wave_scores
from nfirs_blocks.estimators.ml.search import Search
from nfirs_blocks.estimators.noisy_slots import over_median, slot_scales
from nfirs_blocks.estimators.residual import structure_warning
from nfirs_blocks.estimators.solution import ROUNDING_POWER, Solution
from nfirs_blocks.estimators.thresholds import CONTRADICTION_NATS
from nfirs_blocks.kernels.doppler import doppler_scores
from nfirs_blocks.kernels.parameters import DOPPLER_HZ, FREE, HAS_DETOUR
from nfirs_blocks.model.bands import squints_far
from nfirs_blocks.model.measurement import TAPERS, MeasurementModel, without_static_part
from nfirs_blocks.model.noise_colour import turned

FEWEST_SLOTS_FOR_STATIC = 4
"""With fewer, taking out their mean leaves too little to find a direction, unless asked to."""


class Effect(NamedTuple):
    option: str
    """Its field in ``Options``."""
    is_on: Callable[[MeasurementModel], bool]
    switched: Callable[[Search, MeasurementModel, bool], MeasurementModel]
    """The model with it or without it."""
    shows: Callable[[Search, Solution], bool]
    """Rao's score test: whether switching it may lower the objective. It needs no further fit."""
    hides_paths: Callable[[Search, Solution], bool]
    """Whether a search with the other setting may find other paths altogether."""
    contradiction: str
    """What is said if the data need it, and it is turned off."""


def looks_static(packed: np.ndarray, slots: int) -> bool:
    """Whether the mean over slots has more of the energy than one path in a thousand gives it."""
    if slots < FEWEST_SLOTS_FOR_STATIC:
        return False
    return slot_energies(packed, slots)[0] > (1 - 1e-3 ** (1 / (slots - 1))) * packed.size / 2


def _static_shows(search: Search, solution: Solution) -> bool:
    """The residual's mean over the slots, against what noise puts there."""
    model, (slots, frames, pilots) = solution.model, search.tensor.shape
    if slots < FEWEST_SLOTS_FOR_STATIC:
        return False
    wanted = static_price(frames * pilots, search.tensor.size)
    if not model.effects.static_path and not model.colour and model.slot_scales is None:
        energy, by_slot = search.once(solution, _slot_energies)
        # Whatever else is left also has a mean, which is about as large as any one slot of it.
        if energy > 0.9 * wanted * _noise(solution) and not _is_outlier(energy, by_slot):
            return False
    else:
        mean = search.unexplained(solution).mean(axis=0, keepdims=True)
        bare = model.varied(static_path=False).whiten(np.repeat(mean, slots, axis=0))
        energy = float(np.vdot(bare, bare))
    if model.effects.static_path:  # the paths may take much of it once it is gone
        return energy < 10 * wanted * _noise(solution)
    return _is_worth(search, solution, energy, 0.9 * wanted)


def _squint_shows(search: Search, solution: Solution) -> bool:
    """Squint also moves each delay, by the path's excess at the arrays' centres."""
    model, fit = solution.model, solution.fit
    if not fit.size or len(model.sensing.pilot_turns_per_m) == 1:
        return False
    if model.colour or model.effects.wideband or model.effects.taper:
        return True
    gain = search.once(solution, lambda _: _wave_scores(search, solution), "waves")[0]
    return _is_worth(
        search, solution, max(gain, fit.slack * (solution.delay_mode != FREE)), price(1)
    )


def _doppler_shows(search: Search, solution: Solution) -> bool:
    """Each path's score counts in the noise that lies along it, as a room puts more there."""
    model, fit, times = solution.model, solution.fit, search.times
    if not times or not fit.size:
        return False
    if model.times:  # by the energy of the turns, whose phase has a variance of (2π·turns)² / 12
        turns = fit.coordinates[:, DOPPLER_HZ] * times.span_s
        energy = float(fit.unique_energies @ turns**2) * np.pi**2 / 3
        return energy < 10 * price(fit.size) * _noise(solution)
    if model.colour:  # whitening mixes the slots' times
        residual = model.coloured(None).whiten(search.unexplained(solution))
        fit = fit._replace(factors=model.factors_in_white(fit.coordinates), residual=residual)
        noise = model.colour.floor
    else:
        noise = _noise(solution)
    scores = doppler_scores(fit.factors, fit.residual, fit.gains, times.slot_s, times.frame_s)
    spare = max(len(times.slot_s if times.is_by_slot else times.frame_s) - SLOTS_A_PATH, 0.5)
    nats = sum(score / max(noise, (along - score) / spare) for score, along in scores.T.tolist())
    is_seen = nats > price(fit.size) and _is_worth(search, solution, scores[0].sum(), 0.0)
    return is_seen and search.may_move


EFFECTS = (
    Effect(
        "static_path",
        lambda model: model.effects.static_path,
        lambda _, model, is_on: model.varied(static_path=is_on),
        _static_shows,
        lambda _, solution: solution.model.effects.static_path and not solution.fit.size,
        "part of the signal misses the panel, but static_path is off: leave it on auto",
    ),
    Effect(
        "doppler",
        lambda model: bool(model.times),
        lambda search, model, is_on: model.moving(search.times if is_on else None),
        _doppler_shows,
        lambda search, solution: not solution.model.times and search.may_move,
        "the paths move, but doppler is off: leave it on auto",
    ),
    Effect(
        "wideband",
        lambda model: model.effects.wideband,
        lambda _, model, is_on: model.varied(wideband=is_on),
        _squint_shows,
        lambda _, solution: squints_far(solution.model.scenario),
        "the beams squint, but wideband is off: leave it on auto",
    ),
)
STATIC_PATH, DOPPLER, SQUINT = EFFECTS


def switch_effect(search: Search, solution: Solution) -> Iterator[Solution]:
    for effect in EFFECTS:
        if not getattr(search.options, effect.option) and effect.shows(search, solution):
            yield switched(search, solution, effect)


def switched(search: Search, solution: Solution, effect: Effect) -> Solution:
    model = effect.switched(search, solution.model, not effect.is_on(solution.model))
    steps = 1 if effect is SQUINT and model.colour else None  # its start is nearly right
    return search.once(solution, lambda _: search.remodelled(solution, model, steps), effect)


def change_taper(search: Search, solution: Solution) -> Iterator[Solution]:
    """The amplitude across the panel hardly moves a path, so the strongest one is the test."""
    model, option = solution.model, search.options.taper
    if option is False or model.scenario.irs.taper or not solution.fit.size:
        return
    if not (model.colour or model.effects.wideband or model.effects.taper):
        gain = search.once(solution, lambda _: _wave_scores(search, solution), "waves")[1]
        if not _is_worth(search, solution, gain, price(1)):
            return
    alone = model.residual(solution.fit.residual, solution.fit.factors, _only(solution.fit.gains))
    costs = {
        taper: search.tables.settle(
            model.varied(taper=taper), FREE, alone, solution.fit.coordinates[:1], 0
        ).fit.cost
        for taper in TAPERS[bool(option) :]
        if taper != model.effects.taper
    }
    best = min(costs, key=costs.__getitem__)
    # Going back to the model's usual taper saves a price, and any other change pays one.
    usual = usual_taper(model) if model.colour else 0.0
    if model.effects.taper != usual and usual in costs:
        yield search.remodelled(solution, model.varied(taper=usual))
    if best != usual and solution.fit.cost - costs[best] > _noise(solution) * price(1) / 2:
        yield search.remodelled(solution, model.varied(taper=best))


def _only(gains: np.ndarray) -> np.ndarray:
    """The gains that put the strongest path back into a residual."""
    return np.where(np.arange(len(gains)), 0, -gains)


def free_delays(search: Search, solution: Solution) -> Iterator[Solution]:
    """``delay_ties`` ties them again in the end, in whichever way the data allow."""
    if solution.delay_mode != FREE and _is_worth(search, solution, solution.fit.slack, price(1)):
        rows = solution.fit.coordinates.copy()
        rows[:, HAS_DETOUR] = 0
        yield search.moved(solution._replace(delay_mode=FREE), rows)


def weigh_slots(search: Search, solution: Solution) -> Iterator[Solution]:
    model, (_, frames, pilots) = solution.model, search.tensor.shape
    if search.options.coloured_noise is False:
        return
    values = frames * pilots / 2  # an element's error may be of its phase alone
    if solution.noise <= ROUNDING_POWER:
        scales = None
    elif not model.colour and model.slot_scales is None:
        energies = search.once(solution, _slot_energies)[1]
        scales = slot_scales(energies, values)
        if scales is not None and not _is_worth(search, solution, energies @ (1 - scales**2), 0.0):
            return
    else:
        scales = slot_scales(_slot_noise(search, solution), values)
    if scales is not None or model.slot_scales is not None:
        trial = search.remodelled(solution, model.scaled(scales))
        if model.colour or scales is None or not structure_warning(trial):  # or it is scattering
            yield trial


def obeying_options(search: Search, solution: Solution) -> Solution:
    for effect in EFFECTS:
        if getattr(search.options, effect.option) is False and effect.is_on(solution.model):
            without = switched(search, solution, effect)
            is_wrong = search.gain(without, solution) > CONTRADICTION_NATS
            warning = effect.contradiction if is_wrong else solution.warning
            solution = without._replace(warning=warning)
    return solution


def _is_worth(search: Search, solution: Solution, energy: float, nats: float) -> bool:
    """Whether a gain in energy passes a price, and rivals any path that waits to be added."""
    return energy > max(nats * _noise(solution), search.waiting_energy(solution) / 2)


def _is_outlier(value: float, others: np.ndarray) -> bool:
    return bool(value > others.mean() + math.sqrt(2 * price(1)) * others.std())


def _noise(solution: Solution) -> float:
    return max(solution.noise, ROUNDING_POWER)


def _slot_energies(solution: Solution) -> tuple[float, np.ndarray]:
    return slot_energies(solution.fit.residual, solution.model.scenario.irs.slots)


def _wave_scores(search: Search, solution: Solution) -> tuple[float, float]:
    model, _, _, fit = solution[:4]
    parts = fit.coordinates, fit.factors, fit.gains, fit.residual
    return wave_scores(model.sensing, search.tables.bs_link, *parts)


def _slot_noise(search: Search, solution: Solution) -> np.ndarray:
    """Each slot's residual energy, over what the noise's colour would give it, (Q,)."""
    model, residual = solution.model, search.unexplained(solution)
    paths = search.tensor - residual
    if model.effects.static_path:
        paths, residual = (without_static_part(y, model.slot_scales) for y in (paths, residual))
    if not (colour := model.colour):
        return np.sum(np.abs(residual) ** 2, axis=(1, 2))
    # A slot's scattering goes with its weights, and the panel's errors with its signal.
    by_signal = over_median(np.sum(np.abs(paths) ** 2, axis=(1, 2)))
    levels = np.maximum(over_median(model.slot_energies), by_signal)[:, None, None]
    powers = np.abs(turned(residual, None, colour.frames.basis, colour.pilots.basis)) ** 2
    variances = colour.floor + levels * np.outer(colour.frames.powers, colour.pilots.powers)
    return np.sum(powers / variances, axis=(1, 2))
