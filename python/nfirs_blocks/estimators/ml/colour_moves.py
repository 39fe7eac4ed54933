"""The moves into, within and out of coloured noise, which is the dense multipath of RIMAX."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nfirs_blocks.estimators.interface import Options
from nfirs_blocks.estimators.local_noise import SLOTS_A_PATH, LocalNoise
from nfirs_blocks.estimators.ml.colour import ColourLearner
from nfirs_blocks.estimators.ml.descent import Descent
from nfirs_blocks.estimators.ml.effects import change_taper, switch_effect
from nfirs_blocks.estimators.ml.objective import gain_prices, usual_taper
from nfirs_blocks.estimators.ml.search import Search
from nfirs_blocks.estimators.ml.tables import Tables
from nfirs_blocks.estimators.search_box import beyond
from nfirs_blocks.estimators.solution import ROUNDING_POWER, Fit, Solution
from nfirs_blocks.estimators.thresholds import MINOR_SHARE
from nfirs_blocks.kernels.coherence import COHERENT_ABOVE, coherences
from nfirs_blocks.kernels.factors import centre_excess_m
from nfirs_blocks.kernels.parameters import DELAY_M, FREE, HAS_DETOUR, IS_OUTSIDE, SIN_AOD, TIED
from nfirs_blocks.model.bands import squints_far
from nfirs_blocks.model.measurement import MeasurementModel
from nfirs_blocks.model.noise_colour import MAX_COLOURED_AXIS

# Limits on the effort.
_CELLS, _STARTS, _RING_STEP = 16, 6, 3
# On the grid, and before its delay is refined, a path shows at least this much of its evidence.
_COARSE_SHARE = 0.5
# A path with less than this share of the scattering's power is not worth its time.
_LEAST_SHARE = 0.03
# A new scan is worth its time once only this share of the scattering is left. Beside a clear line
# of sight among much scattering, further paths change little.
_RESCAN_SHARE, _RESCAN_SHARE_IN_SIGHT = 0.8, 0.5


class _Candidate(NamedTuple):
    margin: float
    """By how many nats it passes its price."""
    found: Fit


def colour_of_a_room(search: Search, solution: Solution) -> Iterator[Solution]:
    """Early, where so many cells are filled that further paths in white noise would be slow."""
    if search.looks_like_room:
        yield from learn_colour(search, solution)


def learn_colour(search: Search, solution: Solution) -> Iterator[Solution]:
    """From white noise, without any weak paths that may have been made of scattering."""
    model, fit = solution.model, solution.fit
    if model.colour or not fit.size or solution.noise <= ROUNDING_POWER:
        return
    if search.is_settled(solution):
        return
    is_made_up = _may_be_scattering(search, solution)
    if is_made_up.any() or not search.is_white(solution):
        if why_no_colour(search.tables, search.options, model):
            return
        kept = (
            search.moved(solution, fit.coordinates[~is_made_up]) if is_made_up.any() else solution
        )
        yield search.once(solution, lambda _: _best_coloured(search, kept), "coloured")
        if not search.is_white(solution):
            yield coloured(search, kept, is_room=False)
        if kept.fit.size > 1 and not search.is_white(solution):  # or without all but one
            still = search.remodelled(kept, model.moving(None), 0) if model.times else kept
            alone = search.moved(still, still.fit.coordinates[[_strongest(still.fit)]])
            yield coloured(search, alone)


def _best_coloured(search: Search, white: Solution) -> Solution:
    """Where beams squint far, paths that were found without squint are no start for a model with
    it. So that model's own strongest path is a rival start."""
    model, mode, packed, _ = white[:4]
    trial, squinting = coloured(search, white), model.varied(wideband=True)
    if trial.model.effects.wideband or not search.tables.can_search(squinting, mode):
        return trial
    pursuit = search.tables.pursuit(squinting, mode, packed)
    rival = coloured(
        search, Solution(squinting, mode, packed, pursuit.grow(pursuit.empty(), 1, False))
    )
    trials = (search.descend(each, (add_paths_in_colour,)) for each in (trial, rival))
    return max(trials, key=lambda each: search.gain(white, each))


def forget_colour(search: Search, solution: Solution) -> Iterator[Solution]:
    """Once the paths have taken nearly all that stood above the floor. The effects that came with
    the colour then have another price."""
    colour, model = solution.model.colour, solution.model
    is_faint = colour and colour.diffuse_energy < colour.floor * model.entries / 4
    if is_faint and not search.options.coloured_noise:
        white = search.remodelled(solution, model.coloured(None))
        yield search.descend(white, (switch_effect, change_taper))


def why_no_colour(tables: Tables, options: Options, model: MeasurementModel) -> str | None:
    if options.coloured_noise is False:
        return "coloured_noise is off"
    if max(tables.scenario.tensor_shape) > MAX_COLOURED_AXIS:
        return f"scattering can be learned for at most {MAX_COLOURED_AXIS} slots, frames and pilots"
    if not tables.can_search(model, FREE):
        return "the pilots cover too many delays to search among scattering"
    return None


def coloured(search: Search, white: Solution, is_room: bool = True) -> Solution:
    """With free delays, and with the squint and taper that a room has if it ``is_room``."""
    model, options = white.model, search.options
    wideband = model.effects.wideband or (is_room and not squints_far(model.scenario))
    taper = model.effects.taper or (is_room and options.taper is not False) * usual_taper(model)
    rows = white.fit.coordinates.copy()
    rows[:, HAS_DETOUR] = 0
    free = white._replace(delay_mode=FREE, fit=white.fit._replace(coordinates=rows))
    residual, strongest = search.unexplained(white), rows[0]
    centre_m = centre_excess_m(model.sensing, strongest) * model.effects.wideband
    learner = ColourLearner(model, residual, strongest[DELAY_M] + centre_m, strongest[SIN_AOD])
    colour = learner.learn(model, residual, _least_update(search, model))
    return search.remodelled(free, model.varied(wideband=wideband, taper=taper).coloured(colour))


def recoloured(search: Search, solution: Solution) -> Solution:
    """Learn the colour of a solution's residual further, and settle its paths in that."""
    model = solution.model
    assert model.colour
    search.notes[_learned_in(model)] = True
    colour = model.colour.learner.learn(
        model, search.unexplained(solution), _least_update(search, model)
    )
    return search.remodelled(solution, model.coloured(colour))


def relearn_colour(search: Search, solution: Solution) -> Iterator[Solution]:
    """Once for each model, as the colour still holds whatever an earlier one did not explain."""
    model = solution.model
    if model.colour and _learned_in(model) not in search.notes:
        trial = recoloured(search, solution)
        if search.gain(solution, trial) > _least_update(search, model):  # it had only stalled
            del search.notes[_learned_in(model)]
        yield trial


def add_paths_in_colour(search: Search, solution: Solution) -> Iterator[Solution]:
    """The candidates of one scan, as many of them as together pass their prices best."""
    model, fit = solution.model, solution.fit
    if not model.colour or fit.size >= search.most_paths:
        return
    key = "scanned", model.effects.wideband and squints_far(model.scenario)
    strongest, *others = (np.abs(fit.gains) ** 2).tolist()
    is_in_sight = MINOR_SHARE * strongest < model.diffuse_power < strongest / 2 - sum(others)
    share = _RESCAN_SHARE_IN_SIGHT if is_in_sight else _RESCAN_SHARE
    if model.colour.diffuse_energy >= share * search.notes.get(key, np.inf):
        return
    search.notes[key] = model.colour.diffuse_energy
    starts = _starts(search, solution, _COARSE_SHARE)
    least_power = _LEAST_SHARE * model.diffuse_power
    descent = Descent(model.sensing, search.tables.boxes, FREE)
    found = (descent.approach(fit.residual, start) for start in starts)
    strong = (each for each in found if abs(each.gains.item()) ** 2 > least_power)
    ranked = sorted((_priced(search, model, fit, each) for each in strong), key=lambda c: -c.margin)
    best, best_margin, margin = fit, 0.0, 0.0
    for candidate in ranked[: search.most_paths - fit.size]:
        if fit is not solution.fit:
            again = descent.approach(fit.residual, candidate.found.coordinates)
            candidate = _priced(search, model, fit, again)
        if candidate.margin > -search.tables.levels(model, FREE).path / 4:
            fit, margin = fit.joined(candidate.found), margin + candidate.margin
            if margin > best_margin:
                best, best_margin = fit, margin
    if best.size - solution.fit.size >= _STARTS / 2:  # more may be waiting
        del search.notes[key]
    if best is not solution.fit:
        yield recoloured(search, search.moved(solution, best.coordinates))


def with_faint_paths(search: Search, solution: Solution) -> Solution:
    """With the best candidates of one scan in colour, whether they stand out or not."""
    fit, boxes = solution.fit, search.tables.boxes
    descent = Descent(solution.model.sensing, boxes, FREE)
    for start in _starts(search, solution, 0.0)[: search.most_paths - fit.size]:
        found = descent.approach(fit.residual, start)
        found.coordinates[:, IS_OUTSIDE] = beyond(found.coordinates, boxes[0])
        fit = fit.joined(found)
    return search.moved(solution, fit.coordinates)


def likeliest_inside(search: Search, solution: Solution) -> np.ndarray:
    """The coordinates (1, ROW) of the best further path inside ``search``, however weak."""
    model, mode, packed, fit = solution[:4]
    if not model.colour and (found := search.tables.pursuit(model, mode, packed).next_path(fit)):
        return found.coordinates
    residual = model.weighted(search.unexplained(solution))
    detector = search.tables.detector(model, TIED if mode == TIED and not model.colour else FREE)
    start = detector.starts_in_colour(residual, model.matched(residual), _CELLS, 1)[0]
    return (
        Descent(model.sensing, search.tables.boxes, FREE).approach(fit.residual, start).coordinates
    )


def _least_update(search: Search, model: MeasurementModel) -> float:
    """An update's gain shows only in the next, which gains about a third as much. So this leaves
    less than the price of a path unlearned."""
    return 4 * search.tables.levels(model, FREE).path


def _learned_in(model: MeasurementModel) -> tuple[object, ...]:
    return "learned", model.effects, bool(model.times), model.slot_scales is None


def _starts(search: Search, solution: Solution, share_of_price: float) -> list[np.ndarray]:
    model, tables = solution.model, search.tables
    residual = model.weighted(search.unexplained(solution))
    least = share_of_price * tables.levels(model, FREE).path
    least_share = -np.expm1(-least / max(model.slots - SLOTS_A_PATH, 1))
    detectors = tables.detectors(model)
    return detectors[-1].starts_in_colour(
        residual, model.matched(residual), _CELLS, _STARTS, least_share, _RING_STEP
    )


def _priced(search: Search, model: MeasurementModel, fit: Fit, found: Fit) -> _Candidate:
    tables = search.tables
    found.coordinates[:, IS_OUTSIDE] = is_outside = beyond(found.coordinates, tables.boxes[0])
    evidence = LocalNoise.of(model, found).evidence(np.array([max(fit.cost - found.cost, 0)]))
    evidence -= np.maximum(gain_prices(tables, model, found), 0)
    return _Candidate(evidence.item() - tables.levels(model, FREE, is_outside.item()).path, found)


def _strongest(fit: Fit) -> int:
    """As received."""
    return int((fit.unique_energies / (fit.distinct_shares + 1e-9)).argmax())


def _may_be_scattering(search: Search, solution: Solution) -> np.ndarray:
    """Whether each path but the strongest fails to stand out in a cell that is loud or shared."""
    fit, level = solution.fit, search.tables.levels(solution.model, solution.delay_mode).path
    is_weak = search.local_noise(solution).evidence(fit.unique_energies) < level
    is_weak[_strongest(fit)] = False
    if not is_weak.any():
        return is_weak
    is_shared = np.tril(coherences(fit.factors)[0] > COHERENT_ABOVE, -1).any(axis=1)
    return is_weak & (is_shared | search.loud_cells(solution))
