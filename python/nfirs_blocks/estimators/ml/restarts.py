"""The moves that start again, because a greedy search cannot undo a wrong first choice."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import chain

import numpy as np

from nfirs_blocks.estimators.ml.clusters import (
    LARGE_CLUSTER,
    cluster_warning,
    restart,
    unresolved_clusters,
)
from nfirs_blocks.estimators.ml.colour_moves import (
    add_paths_in_colour,
    learn_colour,
    relearn_colour,
)
from nfirs_blocks.estimators.ml.effects import DOPPLER, EFFECTS, switched
from nfirs_blocks.estimators.ml.path_moves import (
    LOOK_AHEAD,
    convinces,
    drop_path,
    wide_pursuit,
    with_clear_paths,
    with_one_more,
)
from nfirs_blocks.estimators.ml.search import Search
from nfirs_blocks.estimators.solution import Fit, Solution
from nfirs_blocks.kernels.coherence import COHERENT_ABOVE, coherences
from nfirs_blocks.kernels.parameters import FREE


def restart_cluster(search: Search, solution: Solution) -> Iterator[Solution]:
    """A side lobe can beat every one of the paths in a cell, so try other first choices there."""
    model, mode, packed, fit = solution[:4]
    # With the most paths, more is wrong than one cluster, and each trial is at its slowest.
    is_hopeless = fit.size >= max(search.most_paths, LARGE_CLUSTER)
    if model.colour or not fit.size or is_hopeless:
        return
    if search.is_settled(solution) or not search.can_scan(solution):
        return
    pursuit = search.tables.pursuit(model, mode, packed)
    clusters = unresolved_clusters(pursuit, fit)[:2]
    if not search.is_white(solution) and _is_doubtful(search, solution):
        loudest = search.local_noise(solution).variances.argmax()
        clusters.append(np.flatnonzero(coherences(fit.factors)[0, loudest] > COHERENT_ABOVE))
    for cluster in {tuple(cluster): cluster for cluster in clusters}.values():
        # Several starts lead to the same paths, and then to the same cost, within a nat.
        key = (
            "restart",
            model,
            mode,
            tuple(cluster),
            round(model.entries * math.log(fit.cost + 1e-300)),
        )
        if key not in search.notes:
            search.notes[key] = pursuit.prune(restart(pursuit, fit, cluster))
        trial = solution._replace(fit=search.notes[key])
        if convinces(search, solution, trial) or _is_complete(search, trial):
            yield trial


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
            trial = with_clear_paths(search, empty, wide_pursuit(search, empty))
            if trial.fit.size > solution.fit.size or convinces(search, solution, trial):
                yield trial


def search_in_white(search: Search, solution: Solution) -> Iterator[Solution]:
    """In few slots, paths that share a cell or move can pass for scattering, and wrong paths can
    pass for effects. So start again, with all the paths that white noise asks for. An outcome that
    may be a chance fit must beat the best fit in colour."""
    model = solution.model
    if model.colour or search.is_settled(solution) or "searched in white" in search.notes:
        return
    if model.slots > LOOK_AHEAD * search.tables.levels(model, FREE).direction:
        return  # each of so many paths would have stood out by itself
    if _is_complete(search, solution):
        return
    search.notes["searched in white"], trials = True, []
    for start in chain([solution], _fresh_starts(search, solution)):
        fewest = search.descend(start, (drop_path, restart_cluster))
        trial = search.descend(fewest, (drop_path, restart_cluster, _add_all_paths))
        trials += [trial] if fewest is start else [fewest, trial]
        if _is_resolved(search, trial) and convinces(search, solution, trial):
            yield trial
        if _is_complete(search, trial):
            break
    trials = [trial for trial in trials if not _is_scattering(search, trial)]
    if trials:
        best = max(trials, key=partial(search.gain, solution))
        starts = [solution] if best is solution or search.is_white(best) else [solution, best]
        rivals = (rival for start in starts for rival in learn_colour(search, start))
        moves = drop_path, add_paths_in_colour, relearn_colour
        trials = [best, *(search.descend(rival, moves) for rival in rivals)]
        yield max(trials, key=partial(search.gain, solution))


def _fresh_starts(search: Search, solution: Solution) -> Iterator[Solution]:
    """In the simplest model, in that with motion, and in the solution's own."""
    plain, mode = search.simplest
    is_open = search.options.doppler is None and search.may_move
    moving = plain.moving(search.times) if is_open else plain
    for model, its_mode in dict.fromkeys([(plain, mode), (moving, mode), solution[:2]]):
        if search.tables.can_search(model, its_mode):
            packed = model.whiten(search.tensor)
            start = Solution(model, its_mode, packed, Fit.empty(packed))
            yield _grown(search, start, search.options.paths or search.most_paths)


def _add_all_paths(search: Search, solution: Solution) -> Iterator[Solution]:
    if (grown := _grown(search, solution, search.most_paths)) is not solution:
        yield grown


def _grown(search: Search, solution: Solution, most: int) -> Solution:
    """All paths settle after each new one, and motion is tested before the next. That is slow, but
    leaves no errors for further paths to imitate."""
    return search.descend(solution, (_set_moving, partial(_add_one_path, most)))


def _set_moving(search: Search, solution: Solution) -> Iterator[Solution]:
    if not solution.model.times and DOPPLER.shows(search, solution):
        yield switched(search, solution, DOPPLER)


def _add_one_path(most: int, search: Search, solution: Solution) -> Iterator[Solution]:
    if solution.fit.size < most and search.can_scan(solution) and not _is_crowd(search, solution):
        yield with_one_more(search, solution)


def _is_doubtful(search: Search, solution: Solution) -> bool:
    """Whether a wrong direction could take as much of a loud cell as its strongest path has."""
    fit = solution.fit
    evidence = search.local_noise(solution).evidence(fit.unique_energies)
    best = np.max(evidence * (coherences(fit.factors)[0] > COHERENT_ABOVE), axis=1)
    level = 2 * search.tables.levels(solution.model, FREE).path
    return bool(np.any(search.loud_cells(solution) & (best < level)))


def _is_scattering(search: Search, solution: Solution) -> bool:
    """So many paths, in one cell or in all, fit anything, and are only another name for it."""
    is_cut_short = solution.fit.size >= search.most_paths and not search.is_white(solution)
    return is_cut_short or _is_crowd(search, solution)


def _is_crowd(search: Search, solution: Solution) -> bool:
    return bool(cluster_warning(search.tables.pursuit(*solution[:3]), solution.fit))


def _is_resolved(search: Search, solution: Solution) -> bool:
    return not unresolved_clusters(search.tables.pursuit(*solution[:3]), solution.fit)


def _is_complete(search: Search, solution: Solution) -> bool:
    return search.is_white(solution) and _is_resolved(search, solution)
