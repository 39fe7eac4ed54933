"""From paths with free delays to paths whose delays are their ranges, plus any common offset.

A path's range shows twice: in its curvature and in its delay. Wald's statistic says how well they
agree for each offset c, and Bayes's rule weighs c = 0 against the integral over all other values.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from nfirs_blocks.estimators.false_alarm import price
from nfirs_blocks.estimators.local_noise import FORWARD_SCATTERING, LocalNoise
from nfirs_blocks.estimators.ml.descent import MOST_STEPS
from nfirs_blocks.estimators.ml.fit_kernels import with_free_delays
from nfirs_blocks.estimators.ml.tables import Tables
from nfirs_blocks.estimators.ml.tie_kernels import covering_variance_m2, posterior
from nfirs_blocks.estimators.search_box import beyond
from nfirs_blocks.estimators.solution import ROUNDING_POWER, Solution
from nfirs_blocks.estimators.thresholds import (
    CABLE_CHANCE,
    CABLE_LENGTH_M,
    CABLE_ODDS,
    EFFECT_FALSE_ALARM,
    RIVAL_DEVIATIONS,
    RIVAL_NATS,
)
from nfirs_blocks.kernels.parameters import (
    CURVATURE,
    DELAY_M,
    FREE,
    HAS_DETOUR,
    IS_OUTSIDE,
    OFFSET,
    TIED,
)
from nfirs_blocks.model.paths import DELAY_MODES
from nfirs_blocks.scenario.scenario import SPEED_OF_LIGHT_M_S


class Tying(NamedTuple):
    """One way to tie the delays."""

    delay_mode: int
    ranges_m: np.ndarray
    offset_m: float
    has_detour: np.ndarray
    log_weight: float
    """Its posterior, but for a constant."""
    trials: np.ndarray
    """For each offset: the first arrival's range, the misfit, and the log-posterior, (C, 3)."""


class _Arrivals(NamedTuple):
    """Paths with free delays."""

    rows: np.ndarray
    sigmas: np.ndarray
    """Of each curvature, and of each delay in metres, (L, 2)."""
    first: int


def tied(tables: Tables, solution: Solution, first: int, modes: tuple[int, ...]) -> Solution:
    """In the likeliest of the delay ``modes``. If there is only one, the data may contradict it."""
    if math.isinf(tables.scenario.ofdm.unambiguous_range_m):  # one pilot shows no delay
        nobody = np.zeros(solution.fit.size, bool)
        plain = Tying(
            modes[0], 1 / solution.fit.coordinates[:, CURVATURE], 0.0, nobody, 0.0, np.empty((0, 3))
        )
        return _settled(tables, solution, plain) if solution.delay_mode == FREE else solution
    if solution.delay_mode == FREE:
        return _tied_from_free(tables, solution, first, modes)
    if len(modes) == 1 or solution.delay_mode != TIED or _is_calibrated(tables):
        return solution
    return solution._replace(cable_variance_m2=partial(_unseen_cable_m2, tables, solution, first))


def tied_at(
    tables: Tables, free: Solution, offset_m: float | None, lengths_m: np.ndarray
) -> Solution:
    """With a common offset that is known, or None. ``lengths_m`` (L,) are the ranges that are known
    too, and else NaN. The paths do not settle again, as that would undo what is known."""
    mode, arrivals = TIED if offset_m is None else OFFSET, _measured(free, -1, False)
    rows = arrivals.rows.copy()
    rows[:, DELAY_M] -= offset_m or 0.0
    tying, is_known = _tying(tables, arrivals._replace(rows=rows), TIED, 1), np.isfinite(lengths_m)
    tying.ranges_m[is_known], tying.has_detour[is_known] = lengths_m[is_known], False
    return _settled(tables, free, tying._replace(delay_mode=mode, offset_m=offset_m or 0.0), 0)


def _unseen_cable_m2(tables: Tables, solution: Solution, first: int) -> float:
    """For a solution whose delays were tied all along."""
    model, _, packed, fit = solution[:4]
    given = fit.factors, model.sensing.weights, packed, fit.coordinates, tables.boxes
    rows, variances = with_free_delays(*given)
    arrivals = _Arrivals(rows, np.sqrt(variances * max(solution.noise, ROUNDING_POWER)), first)
    ways = _tying(tables, arrivals, TIED), _tying(tables, arrivals, OFFSET)
    return _cable_variance_m2(*ways, first)


def _tied_from_free(
    tables: Tables, solution: Solution, first: int, modes: tuple[int, ...]
) -> Solution:
    if modes == (FREE,):
        return solution
    arrivals = _measured(solution, first, with_tolerances=True)
    # A common offset takes up any error in the known delay.
    by_noise = arrivals
    if tolerance := tables.scenario.tolerance:
        by_noise = _measured(solution, first, with_tolerances=False)
        by_noise.sigmas[:, 0] = arrivals.sigmas[:, 0]
    has_clock = modes[0] == TIED
    offset = _best_tying(tables, by_noise, OFFSET, has_clock)
    best = no_offset = _best_tying(tables, arrivals, TIED, has_clock) if has_clock else offset
    # Where the stated tolerance of the delay is the greater error, curvature tells the range.
    by_curvature_m = arrivals.sigmas[first, 0] / arrivals.rows[first, CURVATURE] ** 2
    is_loose = tolerance and np.linalg.norm(tolerance.delay_m) > by_curvature_m
    if not is_loose and _prefers(offset, no_offset):
        best = no_offset = _refitted(tables, solution, first, no_offset, offset)
    if is_loose or _prefers(offset, no_offset):
        best = offset
    if len(modes) == 1:
        warning = solution.warning or _contradiction(tables, solution, best, modes[0])
        forced = _best_tying(tables, arrivals, modes[0], has_clock, may_detour=False)
        return _settled(tables, solution, forced)._replace(warning=warning)
    settled = _settled(tables, solution, best)
    if best.delay_mode != TIED and has_clock and not is_loose:
        return settled._replace(cable_variance_m2=partial(_no_cable_m2, best, no_offset, first))
    if best.delay_mode != TIED or _is_calibrated(tables):
        return settled
    return settled._replace(cable_variance_m2=partial(_cable_variance_m2, best, offset, first))


def _prefers(offset: Tying, no_offset: Tying) -> bool:
    return offset.log_weight > no_offset.log_weight + math.log(CABLE_ODDS)


def _refitted(tables: Tables, free: Solution, first: int, no_offset: Tying, offset: Tying) -> Tying:
    """Wald's statistic holds only near the free fit. So before a cable is believed, the paths are
    really tied, and what that loses counts in the noise along the first arrival."""
    lost = _settled(tables, free, no_offset).fit.cost - free.fit.cost
    nats = LocalNoise.of(free.model, free.fit).evidence(np.full(free.fit.size, max(lost, 0)))[first]
    nats /= FORWARD_SCATTERING if free.model.colour else 1
    misfit = nats + price(1) * np.count_nonzero(no_offset.has_detour)
    less = max(no_offset.trials.item(1) - misfit, 0.0)
    trials = no_offset.trials + np.array([0, -less, less])
    return no_offset._replace(log_weight=no_offset.log_weight + less, trials=trials)


def _measured(solution: Solution, first: int, with_tolerances: bool) -> _Arrivals:
    rows, deviations = solution.fit.coordinates, solution.bound(1.0, with_tolerances).deviations
    by_curvature = deviations["range_m"] * rows[:, CURVATURE] ** 2
    # A path that was found has its delay to a cell, even where its angles are unbounded.
    cell_m = solution.model.scenario.ofdm.range_resolution_m
    by_delay = np.fmin(deviations["delay_s"] * SPEED_OF_LIGHT_M_S, cell_m)
    return _Arrivals(rows, np.column_stack([by_curvature, by_delay]), first)


def _best_tying(
    tables: Tables, arrivals: _Arrivals, mode: int, has_clock: bool, may_detour: bool = True
) -> Tying:
    """With the first arrival inside ``search``, or at a price outside it."""
    inside, outside = (_tying(tables, arrivals, mode, box, has_clock, may_detour) for box in (0, 1))
    outside = outside._replace(log_weight=outside.log_weight - price(1))
    return max(inside, outside, key=lambda way: way.log_weight)


def _tying(
    tables: Tables,
    arrivals: _Arrivals,
    mode: int,
    box: int = 0,
    has_clock: bool = True,
    may_detour: bool = True,
) -> Tying:
    prior = (
        cable_chance(tables) if has_clock else 1.0,
        CABLE_LENGTH_M,
        float(_is_calibrated(tables)),
    )
    spans_m, cap = tables.spans_m[[box, 1]], price(1) if may_detour else math.inf
    period_m = tables.scenario.ofdm.unambiguous_range_m
    return Tying(mode, *posterior(*arrivals, spans_m, period_m, cap, mode == OFFSET, prior))


def _cable_variance_m2(no_offset: Tying, offset: Tying, first: int) -> float:
    given = no_offset.ranges_m.item(first), no_offset.trials, offset.trials
    return covering_variance_m2(*given, RIVAL_NATS, RIVAL_DEVIATIONS)


def _no_cable_m2(offset: Tying, no_offset: Tying, first: int) -> float:
    """What a range from the curvature needs if there may be no cable after all."""
    nats = offset.log_weight - no_offset.log_weight
    chance = max(float(expit(-nats)), RIVAL_DEVIATIONS**-2 if nats < RIVAL_NATS else 0.0)
    return chance * (offset.ranges_m.item(first) - no_offset.ranges_m.item(first)) ** 2


def cable_chance(tables: Tables) -> float:
    return EFFECT_FALSE_ALARM if _is_calibrated(tables) else CABLE_CHANCE


def _is_calibrated(tables: Tables) -> bool:
    scenario = tables.scenario
    return "delay_offset_s" in (scenario.settings.get("calibration") or ())


def _settled(
    tables: Tables, solution: Solution, tying: Tying, max_steps: int = MOST_STEPS
) -> Solution:
    """Each tied path moves to its range along its line from the panel's centre."""
    if tying.delay_mode == FREE:
        return solution
    rows = solution.fit.coordinates.tolist()
    detectors = tables.detectors(solution.model) or [tables.detector(solution.model, TIED)]
    rings = detectors[-1].codebook.rings
    for row, range_m, has_detour in zip(
        rows, tying.ranges_m.tolist(), tying.has_detour, strict=True
    ):
        row[HAS_DETOUR] = float(has_detour)
        if not has_detour:
            across, up, reach_m = rings.from_centre(row[0], row[1], 1 / row[CURVATURE])
            row[:2] = rings.place(across, up, rings.reach_of(across, up, range_m, reach_m))[:2]
            row[CURVATURE], row[DELAY_M] = 1 / range_m, range_m + tying.offset_m
    start = np.array(rows)
    (nearest_m, farthest_m), flags = tables.spans_m[0], start[:, IS_OUTSIDE]
    is_open = (flags == 1) | (
        np.abs(start[:, CURVATURE] - start[:, CURVATURE].clip(1 / farthest_m, 1 / nearest_m))
        > 1e-11
    )
    flags[is_open] = beyond(start, tables.boxes[0])[is_open]
    settled = tables.settle(solution.model, tying.delay_mode, solution.packed, start, max_steps)
    return settled._replace(warning=solution.warning)


def _contradiction(tables: Tables, solution: Solution, best: Tying, forced: int) -> str | None:
    """Detours count if they have more of the power than a room's reflections leave untied."""
    powers = np.abs(solution.fit.gains) ** 2
    has_detours = powers[best.has_detour].sum() > powers.sum() / 10
    if best.delay_mode <= forced and not has_detours:
        return None
    cause = "some paths make detours"
    if not has_detours:
        late_m = math.remainder(best.offset_m, tables.scenario.ofdm.unambiguous_range_m)
        cause = f"all are {late_m:.3g} m late, as by a cable"
    return (
        f"delays and curvatures contradict delay {DELAY_MODES[forced]!r} ({cause}): "
        "leave delay on auto, or calibrate"
    )
