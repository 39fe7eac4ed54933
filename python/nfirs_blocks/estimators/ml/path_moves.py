"""The moves that add, drop and replace paths.

A path whose delay and AoD are its own is easy to find. One that shares that cell with another may
only imitate an effect that the model lacks, or be made of scattering. So those are tried later, and
are measured against what is left in their cell, which ``LocalNoise`` gives.
"""

import math
from collections.abc import Iterator

import numpy as np

from nfirs_blocks.estimators.false_alarm import price
from nfirs_blocks.estimators.local_noise import SLOTS_A_PATH
from nfirs_blocks.estimators.ml.colour_moves import (
    recoloured,
)
from nfirs_blocks.estimators.ml.pursuit import Pursuit
from nfirs_blocks.estimators.ml.search import Search
from nfirs_blocks.estimators.search_box import at_edge
from nfirs_blocks.estimators.solution import Fit, Solution
from nfirs_blocks.kernels.coherence import COHERENT_ABOVE
from nfirs_blocks.kernels.coordinates import is_apart, is_tied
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

LOOK_AHEAD = 4
"""So many paths in one cell may stand out only together."""


def add_clear_paths(search: Search, solution: Solution) -> Iterator[Solution]:
    """Orthogonal matching pursuit in white noise, as long as each path has a cell of its own."""
    is_scanned = solution.fit is search.waiting[0]
    if not solution.model.colour and not is_scanned and search.can_scan(solution):
        grown = with_clear_paths(search, solution, search.tables.pursuit(*solution[:3]))
        if grown.fit is not solution.fit:
            yield grown


def add_crowded_paths(search: Search, solution: Solution) -> Iterator[Solution]:
    """Up to a few more in white noise, if together they stand out from what their cells keep."""
    for larger in _larger(search, solution):
        if convinces(search, solution, larger):
            yield larger


def add_any_path(search: Search, solution: Solution) -> Iterator[Solution]:
    """The last resort in white noise: whatever is significant against its floor."""
    yield from _larger(search, solution)


def drop_path(search: Search, solution: Solution) -> Iterator[Solution]:
    """One that is too weak, or that others can stand in for."""
    model, mode, packed, fit = solution[:4]
    if not model.colour:
        if fit.size and search.can_scan(solution):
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


def cross_edge(search: Search, solution: Solution) -> Iterator[Solution]:
    """Let paths that are held at the edge of ``search`` leave it, or bring the strongest back."""
    limits, fit = search.tables.boxes[0], solution.fit
    if fit.slack > solution.noise * (1 if solution.model.colour else price(1)):
        is_inside = fit.coordinates[:, IS_OUTSIDE] == 0
        held = np.flatnonzero(at_edge(fit.coordinates, limits).any(axis=1) & is_inside).tolist()
        # The strongest path pays to leave, so the others also try without it.
        for leaving in filter(None, [held, held[1:]] if 0 in held else [held]):
            rows = fit.coordinates.copy()
            rows[leaving, IS_OUTSIDE] = 1
            yield search.moved(solution, rows)
    if fit.size and fit.coordinates.item(0, IS_OUTSIDE):
        rows = fit.coordinates.copy()
        rows[0] = _on_edge(rows[0], limits, solution.delay_mode)
        yield search.moved(solution, rows)


def wide_pursuit(search: Search, solution: Solution) -> Pursuit:
    """With free delays it also looks outside ``search``."""
    model, mode, packed, _ = solution[:4]
    pursuit = search.tables.pursuit(model, mode, packed)
    outside = search.tables.detectors(model)[1:] if mode != TIED else []
    return pursuit._replace(outside_detector=next(iter(outside), None))


def with_clear_paths(search: Search, solution: Solution, pursuit: Pursuit) -> Solution:
    """In a room, every cell has something to fit, so a clear path must also explain its cell."""
    put_off: list[tuple[Fit, float]] = []
    # A direction explains this share of a cell of scattering with the chance exp(−2·level).
    sure_share = -math.expm1(-2 * pursuit.levels.path / max(solution.model.slots - SLOTS_A_PATH, 1))

    def is_clear(before: Fit, found: Fit, cell_power: float) -> bool:
        energy = before.cost - found.cost
        is_lost = search.looks_like_room and energy < cell_power / 2
        places = solution.model.cells_a_unit, before.coordinates, found.coordinates
        if before.size and (is_lost or not is_apart(*places, energy > sure_share * cell_power)):
            put_off.append((before, energy))
            return False
        return True

    grown = pursuit._replace(admits=is_clear).grow(solution.fit, search.most_paths, True)
    search.waiting = put_off[-1] if put_off and put_off[-1][0] is grown else (grown, 0.0)
    return solution._replace(fit=grown)


def with_one_more(search: Search, solution: Solution) -> Solution:
    """With the strongest further path that is significant in white noise, if there is one. It is
    worked out once, for whichever move asks first."""

    def larger(smaller: Solution) -> Solution:
        most, pursuit = min(smaller.fit.size + 1, search.most_paths), wide_pursuit(search, smaller)
        return smaller._replace(fit=pursuit.add_strongest(smaller.fit, most, True))

    return search.once(solution, larger)


def _larger(search: Search, solution: Solution) -> Iterator[Solution]:
    """With one more path at a time."""
    if solution.model.colour:
        return
    if solution.fit is search.waiting[0] and not search.waiting[1] and search.is_white(solution):
        return
    for _ in range(LOOK_AHEAD if search.can_scan(solution) else 0):
        before, solution = solution, with_one_more(search, solution)
        if solution.fit is before.fit:
            return
        yield solution


def convinces(search: Search, solution: Solution, other: Solution) -> bool:
    """Whether the other's paths gain more than they could from scattering in the cells, or else are
    no more in number and leave only noise there."""
    added, is_loud = other.fit.size - solution.fit.size, search.loud_cells(other)
    if added <= 0 and not is_loud.any():
        return True
    local, gained = search.local_noise(other), max(solution.fit.cost - other.fit.cost, 0.0)
    evidence = local.evidence(np.full(other.fit.size, gained))
    level = search.tables.levels(other.model, other.delay_mode).path
    return bool(evidence[is_loud if is_loud.any() else ...].min() > level * max(added, 1))


def _on_edge(row: np.ndarray, limits: np.ndarray, delay_mode: int) -> np.ndarray:
    """The nearest place inside the limits. It keeps sin θ·sin φ, which is what the panel sees."""
    held = row.copy()
    held[:COORDINATES], held[IS_OUTSIDE] = row[:COORDINATES].clip(*limits), 0
    flatter = math.sqrt((1 - row[COS_ELEVATION] ** 2) / (1 - held[COS_ELEVATION] ** 2))
    held[SIN_AZIMUTH] = np.clip(row[SIN_AZIMUTH] * flatter, *limits[:, SIN_AZIMUTH])
    if is_tied(row, delay_mode):
        held[DELAY_M] += 1 / held[CURVATURE] - 1 / row[CURVATURE]
    return held
