"""The answer where the scenario has walls: the user and their images as one point."""

import math

import numpy as np

from nfirs_blocks.estimators.local_noise import LocalNoise
from nfirs_blocks.estimators.ml.colour_moves import with_faint_paths
from nfirs_blocks.estimators.ml.delay_ties import cable_chance, tied_at
from nfirs_blocks.estimators.ml.error_bars import aberrations, with_inflation
from nfirs_blocks.estimators.ml.rivals import Rivals
from nfirs_blocks.estimators.ml.search import Search
from nfirs_blocks.estimators.ml.tables import IN_ITS_LOBE, Tables
from nfirs_blocks.estimators.ml.walls.candidates import Clock
from nfirs_blocks.estimators.ml.walls.placing import Placed, placed
from nfirs_blocks.estimators.ml.walls.ties import covering_weights
from nfirs_blocks.estimators.search_box import beyond
from nfirs_blocks.estimators.solution import Solution
from nfirs_blocks.estimators.thresholds import FAIR_SHARE
from nfirs_blocks.kernels.parameters import CURVATURE, DELAY_M, FREE, HAS_DETOUR, IS_OUTSIDE, TIED


def in_room(
    search: Search, solution: Solution, modes: tuple[int, ...], rivals: Rivals | None, is_sure: bool
) -> Solution | None:
    """With a ``placement``, and its delays tied as that says. None if the walls are of no help.

    It ``is_sure`` if some path of the solution stands out by itself. A blocked user may have no
    such path, and yet their images stand out together, as they come from one point.
    """
    if not (tables := search.tables).mirrors:
        return None
    has_delays = modes != (FREE,) and math.isfinite(tables.scenario.ofdm.unambiguous_range_m)
    chance = 1.0 if modes[0] != TIED else cable_chance(tables) * (len(modes) > 1)
    clock, model = Clock(chance if has_delays else 0.0, has_delays), solution.model
    found = _placed(search, solution, clock, rivals, -math.inf) if is_sure else None
    powers = np.abs(solution.fit.gains) ** 2
    if not found and model.colour and powers[0] < FAIR_SHARE * (powers.sum() + model.diffuse_power):
        solution, level = with_faint_paths(search, solution), tables.levels(model, FREE, True).path
        found = _placed(search, solution, clock, rivals, level)
    return found and _tied(tables, solution, found, has_delays, modes[0])


def _placed(
    search: Search, solution: Solution, clock: Clock, rivals: Rivals | None, level: float
) -> Placed | None:
    """A path is taken as found if it has this ``level`` of evidence, which the images must have
    together."""
    tables, loss = search.tables, search.packet_loss
    assert tables.mirrors
    solution, fit = with_inflation(solution), solution.fit
    is_found = LocalNoise.of(solution.model, fit).evidence(fit.unique_energies) > level
    errors = _own_errors(solution, rivals, bool(loss))
    if loss:
        own = np.ones(fit.size) if solution.inflation is None else solution.inflation
        solution = solution._replace(inflation=loss * own)
    found = placed(solution, tables.mirrors, clock, tables.boxes, errors, is_found)
    return found if found and found.evidence > level else None


def _tied(
    tables: Tables, solution: Solution, found: Placed, has_delays: bool, simplest_mode: int
) -> Solution:
    placement, rows, is_image, _ = found
    period_m = tables.scenario.ofdm.unambiguous_range_m
    is_beyond, flags = beyond(rows, tables.boxes[0]), rows[:, IS_OUTSIDE]
    rows[:, HAS_DETOUR] = 0
    flags[:] = np.where(is_beyond, 1, np.where(flags == IN_ITS_LOBE, flags, 0))
    free = tables.settle(solution.model, FREE, solution.packed, rows, 0)
    if has_delays:
        # The paths are now in the order of their gains.
        rows = free.fit.coordinates
        is_image = np.isin(rows[:, DELAY_M], found.rows[is_image, DELAY_M])
        ranges_m = 1 / rows[:, CURVATURE]
        lengths_m = rows[:, DELAY_M] - (placement.offset_m or 0.0)
        lengths_m -= np.rint((lengths_m - ranges_m) / period_m) * period_m
        is_image &= lengths_m > 0
        free = tied_at(
            tables, with_inflation(free), placement.offset_m, np.where(is_image, lengths_m, np.nan)
        )
    else:
        free = free._replace(delay_mode=simplest_mode)
    return free._replace(placement=placement, warning=solution.warning or placement.warning)


def _own_errors(solution: Solution, rivals: Rivals | None, is_of_packets: bool) -> np.ndarray:
    """Of each path's first three coordinates, beyond those of noise, (L, 3, 3)."""
    rows = solution.fit.coordinates
    errors = np.zeros((len(rows), 3, 3))
    if solution.model.colour:
        errors += [
            each.covariance for each in aberrations(solution, range(len(rows)), is_of_packets)
        ]
    for path in np.flatnonzero(rows[:, IS_OUTSIDE] == IN_ITS_LOBE):
        assert rivals
        steps = rivals.directions - rows[path, :2]
        log_weights = np.log(np.append(1 - rivals.weights.sum(), rivals.weights) + 1e-300)
        errors[path, :2, :2] += steps.T * covering_weights(log_weights)[1:] @ steps
    return errors
