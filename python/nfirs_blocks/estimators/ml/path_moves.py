"""The moves that add, drop and replace paths.

A path whose delay and AoD are its own is easy to find. One that shares that cell with another may
only imitate an effect that the model lacks, or be made of scattering. So those are tried later, and
are measured against what is left in their cell, which ``LocalNoise`` gives.
"""

import math
from collections.abc import Iterator
from itertools import chain

import numpy as np

from nfirs_blocks.estimators.false_alarm import price
from nfirs_blocks.estimators.local_noise import SLOTS_A_PATH
from nfirs_blocks.estimators.ml.clusters import cluster_warning, restart, unresolved_clusters
from nfirs_blocks.estimators.ml.colour_moves import (
    add_paths_in_colour,
    learn_colour,
    recoloured,
    relearn_colour,
)
from nfirs_blocks.estimators.ml.effects import EFFECTS
from nfirs_blocks.estimators.ml.pursuit import Pursuit
from nfirs_blocks.estimators.ml.search import Search
from nfirs_blocks.estimators.search_box import at_edge
from nfirs_blocks.estimators.solution import Fit, Solution
from nfirs_blocks.kernels.coherence import COHERENT_ABOVE, coherences
from nfirs_blocks.kernels.coordinates import is_tied
from nfirs_blocks.kernels.parameters import (
    COORDINATES,
    COS_ELEVATION,
    CURVATURE,
    DELAY_M,
    FREE,
    IS_OUTSIDE,
    SIN_AZIMUTH,
    TIED,
)
from nfirs_blocks.model.measurement import MeasurementModel

_LOOK_AHEAD = 4  # paths; several in one cell may stand out only together


def add_clear_paths(search: Search, solution: Solution) -> Iterator[Solution]:
    """Orthogonal matching pursuit in white noise, as long as each path has a cell of its own."""
    is_scanned = solution.fit is search.waiting[0]
    if not solution.model.colour and not is_scanned and _can_scan(search, solution):
        grown = _with_clear_paths(search, solution, search.tables.pursuit(*solution[:3]))
        if grown.fit is not solution.fit:
            yield grown


def search_afresh(search: Search, solution: Solution) -> Iterator[Solution]:
    """Where the paths may all be wrong: in each wider model, and with free delays anywhere."""
    model, mode = solution.model, solution.delay_mode
    if model.colour or (solution.fit.size and search.is_white(solution)):
        return
    ways = [
        (effect.switched(search, model, not effect.is_on(model)), mode)
        for effect in EFFECTS
        if not getattr(search.options, effect.option) and effect.hides_paths(search, solution)
    ]
    if not search.is_white(solution):
        ways.append((model, FREE))
    for other, its_mode in ways:
        key = "afresh", other.effects, bool(other.times), its_mode
        if key not in search.notes and search.tables.can_search(other, its_mode):
            search.notes[key], packed = True, other.whiten(search.tensor)
            empty = Solution(other, its_mode, packed, Fit.empty(packed))
            trial = _with_clear_paths(search, empty, wide_pursuit(search, empty))
            if trial.fit.size > solution.fit.size or _convinces(search, solution, trial):
                yield trial


def add_crowded_paths(search: Search, solution: Solution) -> Iterator[Solution]:
    """Up to a few more in white noise, if together they stand out from what their cells keep."""
    for larger in _larger(search, solution):
        if _convinces(search, solution, larger):
            yield larger


def search_in_white(search: Search, solution: Solution) -> Iterator[Solution]:
    """In few slots, paths that share a cell or move can pass for scattering, and wrong paths can
    pass for effects. So start again, with all the paths that white noise asks for. An outcome that
    may be a chance fit must beat the best fit in colour."""
    model = solution.model
    if model.colour or search.is_settled(solution) or "searched in white" in search.notes:
        return
    if model.slots > _LOOK_AHEAD * search.tables.levels(model, FREE).direction:
        return  # each of so many paths would have stood out by itself
    if _is_complete(search, solution):
        return
    search.notes["searched in white"], trials = True, []
    for start in chain([solution], _fresh_starts(search, solution)):
        trials.append(trial := search.descend(start, (drop_path, restart_cluster, _add_all_paths)))
        if _is_resolved(search, trial) and _convinces(search, solution, trial):
            yield trial
        if _is_complete(search, trial):
            break
    # So many paths in one cell fit anything, and are only another name for scattering.
    trials = [trial for trial in trials if search.is_white(trial) and not _is_crowd(search, trial)]
    for rival in learn_colour(search, solution) if trials else ():
        trials.append(search.descend(rival, (drop_path, add_paths_in_colour, relearn_colour)))
    yield from sorted(trials, key=lambda trial: search.gain(trial, solution))[:1]


def _fresh_starts(search: Search, solution: Solution) -> Iterator[Solution]:
    """In the simplest model, in that with motion, and in the solution's own."""
    plain, mode = search.simplest
    moving = plain.moving(search.times) if search.options.doppler is None else plain
    for model, its_mode in dict.fromkeys([(plain, mode), (moving, mode), solution[:2]]):
        if search.tables.can_search(model, its_mode):
            packed = model.whiten(search.tensor)
            start = Solution(model, its_mode, packed, Fit.empty(packed))
            yield _grown(search, start, search.options.paths or search.most_paths)


def _add_all_paths(search: Search, solution: Solution) -> Iterator[Solution]:
    if (grown := _grown(search, solution, search.most_paths)).fit is not solution.fit:
        yield grown


def _grown(search: Search, solution: Solution, most: int) -> Solution:
    """All paths settle after each new one. That is slow, but leaves no errors for others to fit."""
    pursuit, fit = search.tables.pursuit(*solution[:3]), solution.fit
    while (larger := pursuit.add_strongest(fit, min(fit.size + 1, most), True)) is not fit:
        fit = larger
    return solution._replace(fit=fit)


def add_any_path(search: Search, solution: Solution) -> Iterator[Solution]:
    """The last resort in white noise: whatever is significant against its floor."""
    yield from _larger(search, solution)


def drop_path(search: Search, solution: Solution) -> Iterator[Solution]:
    """One that is too weak, or that others can stand in for."""
    model, mode, packed, fit = solution[:4]
    if not model.colour:
        if fit.size and _can_scan(search, solution):
            pruned = search.tables.pursuit(model, mode, packed).prune(fit)
            if pruned is not fit:
                yield solution._replace(fit=pruned)
        return
    margins = search.local_noise(solution).evidence(fit.unique_energies)
    margins = margins * np.minimum(fit.distinct_shares / COHERENT_ABOVE, 1)
    margins -= search.tables.levels(model, FREE).path
    for path in np.argsort(margins)[: fit.size - 1]:
        if margins[path] < 0:
            fewer = search.moved(solution, np.delete(fit.coordinates, path, axis=0))
            yield recoloured(search, fewer)


def restart_cluster(search: Search, solution: Solution) -> Iterator[Solution]:
    """A side lobe can beat every one of the paths in a cell, so try other first choices there."""
    model, mode, packed, fit = solution[:4]
    if (
        model.colour
        or not fit.size
        or search.is_settled(solution)
        or not _can_scan(search, solution)
    ):
        return
    pursuit = search.tables.pursuit(model, mode, packed)
    clusters = unresolved_clusters(pursuit, fit)[:2]
    if not search.is_white(solution) and _is_doubtful(search, solution):
        loudest = search.local_noise(solution).variances.argmax()
        clusters.append(np.flatnonzero(coherences(fit.factors)[0, loudest] > COHERENT_ABOVE))
    for cluster in {tuple(cluster): cluster for cluster in clusters}.values():
        other = pursuit.prune(restart(pursuit, fit, cluster))
        trial = solution._replace(fit=other)
        if _convinces(search, solution, trial) or _is_complete(search, trial):
            yield trial


def cross_edge(search: Search, solution: Solution) -> Iterator[Solution]:
    """Let paths that are held at the edge of ``search`` leave it, or bring the strongest back."""
    limits, fit = search.tables.boxes[0], solution.fit
    if fit.slack > solution.noise * (1 if solution.model.colour else price(1)):
        is_held = at_edge(fit.coordinates, limits).any(axis=1) & (
            fit.coordinates[:, IS_OUTSIDE] == 0
        )
        for leaving in {tuple(np.flatnonzero(is_held)), tuple(np.flatnonzero(is_held[1:]) + 1)} - {
            ()
        }:
            rows = fit.coordinates.copy()
            rows[list(leaving), IS_OUTSIDE] = 1
            yield search.moved(solution, rows)
    if fit.size and fit.coordinates.item(0, IS_OUTSIDE):
        rows = fit.coordinates.copy()
        rows[0] = _on_edge(rows[0], limits, solution.delay_mode)
        yield search.moved(solution, rows)


def _is_doubtful(search: Search, solution: Solution) -> bool:
    """Whether a wrong direction could take as much of a loud cell as its strongest path has."""
    fit = solution.fit
    evidence = search.local_noise(solution).evidence(fit.unique_energies)
    best = np.max(evidence * (coherences(fit.factors)[0] > COHERENT_ABOVE), axis=1)
    level = 2 * search.tables.levels(solution.model, FREE).path
    return bool(np.any(search.loud_cells(solution) & (best < level)))


def wide_pursuit(search: Search, solution: Solution) -> Pursuit:
    """With free delays it also looks outside ``search``."""
    model, mode, packed, _ = solution[:4]
    pursuit = search.tables.pursuit(model, mode, packed)
    outside = search.tables.detectors(model)[1:] if mode != TIED else []
    return pursuit._replace(outside_detector=next(iter(outside), None))


def _with_clear_paths(search: Search, solution: Solution, pursuit: Pursuit) -> Solution:
    """In a room, every cell has something to fit, so a clear path must also explain its cell."""
    put_off: list[tuple[Fit, float]] = []
    # A direction explains this share of a cell of scattering with the chance exp(−2·level).
    sure_share = -math.expm1(-2 * pursuit.levels.path / max(solution.model.slots - SLOTS_A_PATH, 1))

    def is_clear(before: Fit, found: Fit, cell_power: float) -> bool:
        energy = before.cost - found.cost
        is_lost = search.looks_like_room and energy < cell_power / 2
        is_sure = energy > sure_share * cell_power
        if before.size and (is_lost or not _is_apart(solution.model, before, found, is_sure)):
            put_off.append((before, energy))
            return False
        return True

    grown = pursuit._replace(admits=is_clear).grow(solution.fit, search.most_paths, True)
    search.waiting = put_off[-1] if put_off and put_off[-1][0] is grown else (grown, 0.0)
    return solution._replace(fit=grown)


def _larger(search: Search, solution: Solution) -> Iterator[Solution]:
    """With one more path at a time. Each is worked out once, for whichever move asks first."""
    if solution.model.colour or not _can_scan(search, solution):
        return
    if solution.fit is search.waiting[0] and not search.waiting[1] and search.is_white(solution):
        return

    def with_one_more(smaller: Solution) -> Solution:
        most = min(smaller.fit.size + 1, search.most_paths)
        return smaller._replace(
            fit=wide_pursuit(search, smaller).add_strongest(smaller.fit, most, True)
        )

    for _ in range(_LOOK_AHEAD):
        before, solution = solution, search.once(solution, with_one_more, "one more")
        if solution.fit is before.fit:
            return
        yield solution


def _convinces(search: Search, solution: Solution, other: Solution) -> bool:
    """Whether the other's paths gain more than they could from scattering in the cells, or else are
    no more in number and leave only noise there."""
    added, is_loud = other.fit.size - solution.fit.size, search.loud_cells(other)
    if added <= 0 and not is_loud.any():
        return True
    local, gained = search.local_noise(other), max(solution.fit.cost - other.fit.cost, 0.0)
    evidence = local.evidence(np.full(other.fit.size, gained))
    level = search.tables.levels(other.model, other.delay_mode).path
    return bool(evidence[is_loud if is_loud.any() else ...].min() > level * max(added, 1))


def _is_crowd(search: Search, solution: Solution) -> bool:
    return bool(cluster_warning(search.tables.pursuit(*solution[:3]), solution.fit))


def _is_resolved(search: Search, solution: Solution) -> bool:
    return not unresolved_clusters(search.tables.pursuit(*solution[:3]), solution.fit)


def _is_complete(search: Search, solution: Solution) -> bool:
    return search.is_white(solution) and _is_resolved(search, solution)


def _is_apart(model: MeasurementModel, fit: Fit, found: Fit, is_sure: bool) -> bool:
    """Whether it differs from each path in delay, or else in direction. Unless that ``is_sure``,
    its AoD must then differ too."""
    (across, up, aod, delay), *others = model.in_cells(
        np.concatenate([found.coordinates, fit.coordinates])
    )
    for its_across, its_up, its_aod, its_delay in others:
        is_same_beam = abs(across - its_across) < 1 and abs(up - its_up) < 1
        if abs(delay - its_delay) < 1 and (
            is_same_beam or (abs(aod - its_aod) < 1 and not is_sure)
        ):
            return False
    return True


def _can_scan(search: Search, solution: Solution) -> bool:
    return search.tables.can_search(solution.model, solution.delay_mode)


def _on_edge(row: np.ndarray, limits: np.ndarray, delay_mode: int) -> np.ndarray:
    """The nearest place inside the limits. It keeps sin θ·sin φ, which is what the panel sees."""
    held = row.copy()
    held[:COORDINATES], held[IS_OUTSIDE] = row[:COORDINATES].clip(*limits), 0
    flatter = math.sqrt((1 - row[COS_ELEVATION] ** 2) / (1 - held[COS_ELEVATION] ** 2))
    held[SIN_AZIMUTH] = np.clip(row[SIN_AZIMUTH] * flatter, *limits[:, SIN_AZIMUTH])
    if is_tied(row, delay_mode):
        held[DELAY_M] += 1 / held[CURVATURE] - 1 / row[CURVATURE]
    return held
