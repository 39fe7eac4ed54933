"""From the search's best model to an answer: the count asked for, rivals, ties and error bars."""

import math

import numpy as np

from nfirs_blocks.estimators.local_noise import SLOTS_A_PATH, LocalNoise
from nfirs_blocks.estimators.ml.clusters import LARGE_CLUSTER, cluster_warning
from nfirs_blocks.estimators.ml.colour_moves import likeliest_inside, why_no_colour
from nfirs_blocks.estimators.ml.delay_ties import tied
from nfirs_blocks.estimators.ml.descent import FEW_STEPS
from nfirs_blocks.estimators.ml.effects import SQUINT, obeying_options, switched
from nfirs_blocks.estimators.ml.error_bars import Aberration, aberrations, with_inflation
from nfirs_blocks.estimators.ml.in_room import in_room
from nfirs_blocks.estimators.ml.path_moves import drop_path
from nfirs_blocks.estimators.ml.rivals import Rivals, best_lobe, rival_covariance
from nfirs_blocks.estimators.ml.search import Search
from nfirs_blocks.estimators.ml.tables import IN_ITS_LOBE
from nfirs_blocks.estimators.residual import structure_warning
from nfirs_blocks.estimators.search_box import beyond, delay_window_m, is_clear_inside
from nfirs_blocks.estimators.solution import NO_DIRECTION, ROUNDING_POWER, Solution
from nfirs_blocks.estimators.thresholds import (
    CONTRADICTION_NATS,
    MINOR_SHARE,
    MOST_RIVAL_CHANCE,
    RIVAL_DEVIATIONS,
)
from nfirs_blocks.kernels.factors import centre_excess_m
from nfirs_blocks.kernels.parameters import (
    CURVATURE,
    DELAY_M,
    FREE,
    HAS_DETOUR,
    IS_OUTSIDE,
    OFFSET,
    TIED,
    UNKNOWNS,
)
from nfirs_blocks.scenario.scenario import SPEED_OF_LIGHT_M_S


def answer(search: Search, solution: Solution, modes: tuple[int, ...]) -> Solution:
    """``modes`` are the delay modes that the options and the link allow."""
    misfit = _misfit_warning(search, solution)
    solution = obeying_options(search, solution)
    if not solution.fit.size:
        solution = solution._replace(delay_mode=modes[0], warning=solution.warning or misfit)
        return _with_count(search, solution)
    squint_doubt = _squint_doubt(search, solution)
    solution, rivals = best_lobe(search, solution, first := _leading_path(solution))
    first, bent = _leading_path(solution) if rivals else first, None
    if solution.delay_mode == FREE:
        solution = with_inflation(solution)
        if solution.model.colour:
            bent = aberrations(solution, [first], bool(search.packet_loss))[0]
        solution = _with_spread(solution, bent, None, 0.0)
    placed = in_room(search, solution, modes, rivals, misfit != NO_DIRECTION)
    if placed and misfit == NO_DIRECTION:
        misfit = None
    solution = _with_count(search, placed or _tied(search, solution, first, modes))
    warning = solution.warning or misfit or _rival_warning(solution, rivals)
    solution = _with_spread(with_inflation(solution), bent, rivals, squint_doubt)
    solution = solution._replace(warning=warning) if warning else solution
    if rivals:
        flags = solution.fit.coordinates[:, IS_OUTSIDE]
        flags[flags == IN_ITS_LOBE] = 0
    return _with_delays_in_window(solution)


def _tied(search: Search, free: Solution, first: int, modes: tuple[int, ...]) -> Solution:
    """Two paths that differed only in their delays then coincide, and one of them must go."""
    solution = tied(search.tables, free, first, modes)
    if solution.fit is free.fit or not solution.model.colour:
        return solution
    fewer = search.descend(solution, (drop_path,))
    return fewer._replace(warning=solution.warning, cable_variance_m2=solution.cable_variance_m2)


def _misfit_warning(search: Search, solution: Solution) -> str | None:
    model, mode, packed, fit = solution[:4]
    if model.colour:
        # The strongest path's delay and AoD were chosen by power, so they add nothing to its level.
        levels = np.full(fit.size, search.tables.levels(model, FREE).path)
        levels[0] = search.tables.levels(model, FREE).direction
        if np.any(search.local_noise(solution).evidence(fit.unique_energies) > levels):
            return None
        return NO_DIRECTION
    structure = not search.is_white(solution) and search.once(solution, structure_warning)
    # Where a colour could be learned, the objective has found this too little to matter.
    if structure and (why := why_no_colour(search.tables, search.options, model)):
        return f"{structure}, and {why}"
    may_be_few = fit.size > 0 and model.slots < (fit.size + 2) * SLOTS_A_PATH
    if may_be_few and (local := search.local_noise(solution)).spare_slots[0] < 2 * SLOTS_A_PATH:
        # The bound is local, and would not show that a wrong direction could fit so few slots.
        known = len({"elevation_deg", "azimuth_deg"}.intersection(model.scenario.blind_angles))
        known += mode == TIED and search.tensor.shape[2] > 1
        noise = np.full(fit.size, max(solution.noise, ROUNDING_POWER))
        evidence = LocalNoise(noise, local.spare_slots + known / 2).evidence(fit.unique_energies)
        if evidence[0] < search.tables.levels(model, FREE).direction:
            return (
                f"{model.slots} slots cannot rule out other directions: add slots, or narrow search"
            )
    if fit.size >= LARGE_CLUSTER and search.can_scan(solution):
        return cluster_warning(search.tables.pursuit(model, mode, packed), fit)
    return None


def _with_count(search: Search, solution: Solution) -> Solution:
    """With as many paths inside ``search`` as the user asked for."""
    tables, count, given = search.tables, search.options.paths or 0, solution
    if not count:
        return solution
    model, mode, _, fit = solution[:4]
    inside = np.arange(fit.size)
    if not is_clear_inside(fit.coordinates, tables.boxes[0]):
        inside = np.flatnonzero(~beyond(fit.coordinates, tables.boxes[0]))
    if len(inside) == count:
        return solution
    warning = given.warning
    if len(inside) > count:
        weakest = inside[np.argsort(-fit.unique_energies[inside])[count:]]
        solution = search.moved(solution, np.delete(fit.coordinates, weakest, axis=0))
        if search.gain(solution, given) > CONTRADICTION_NATS:
            warning = warning or (
                f"the data hold {len(inside)} paths inside search, not {count}: leave paths on auto"
            )
    untied = solution
    for _ in range(count - len(inside)):
        rows, new = solution.fit.coordinates, likeliest_inside(search, untied)
        if model.colour:  # once tied, it misses its peak, which would then be found again
            more = np.vstack([untied.fit.coordinates, new])
            more[-1, HAS_DETOUR] = 1
            untied = tables.moved(untied, more, 0)
        if mode != FREE:
            tied_rows = rows[rows[:, HAS_DETOUR] == 0]
            offset_m = tied_rows[0, DELAY_M] - 1 / tied_rows[0, CURVATURE] if len(tied_rows) else 0
            new[0, DELAY_M] = 1 / new[0, CURVATURE] + offset_m
        solution = tables.moved(solution, np.vstack([rows, new]), 0 if model.colour else FEW_STEPS)
        untied = untied if model.colour else solution
    return solution._replace(
        warning=warning, cable_variance_m2=given.cable_variance_m2, placement=given.placement
    )


def _leading_path(solution: Solution) -> int:
    """The strongest of the earliest paths that have a notable share of the power, so that its
    curvature is good enough to tie the delays to. Delays count round from the strongest's."""
    fit, ofdm = solution.fit, solution.model.scenario.ofdm
    period_m, cell_m = ofdm.unambiguous_range_m, ofdm.range_resolution_m
    if math.isinf(period_m):
        return 0
    delays_m, gains = fit.coordinates[:, DELAY_M].tolist(), fit.gains.tolist()
    if solution.delay_mode != TIED:
        delays_m = [(delay_m - delays_m[0] + period_m / 4) % period_m for delay_m in delays_m]
    # A path of energy E in noise of 1 has its delay to √(3/2E)/π of a cell.
    spread_m = RIVAL_DEVIATIONS * cell_m * math.sqrt(1.5 * solution.noise) / math.pi
    latest_m = min(
        delay_m + spread_m / math.sqrt(energy + 1e-300)
        for delay_m, gain, energy in zip(delays_m, gains, fit.unique_energies.tolist(), strict=True)
        if abs(gain) ** 2 >= MINOR_SHARE * abs(gains[0]) ** 2
    )
    # A ray from a blocker's edge arrives with the line of sight, and may be put just before it.
    latest_m += min(cell_m, 1 / fit.coordinates.item(0, CURVATURE)) / 10
    return next(path for path, delay_m in enumerate(delays_m) if delay_m <= latest_m)


def _squint_doubt(search: Search, solution: Solution) -> float:
    """The chance that the choice for or against squint is wrong, which would shift each delay."""
    if not solution.model.colour or search.options.wideband is not None:
        return 0.0
    if not SQUINT.shows(search, solution):
        return 0.0
    nats = abs(search.gain(solution, switched(search, solution, SQUINT)))
    return 1 / (1 + math.exp(min(nats, 50)))


def _with_spread(
    solution: Solution, bent: Aberration | None, rivals: Rivals | None, squint_doubt: float
) -> Solution:
    if not bent and not rivals:
        return solution
    rows = solution.fit.coordinates
    spread, first = np.zeros((UNKNOWNS * len(rows),) * 2), _leading_path(solution)
    for path, row in enumerate(rows):
        own = spread[UNKNOWNS * path :, UNKNOWNS * path :]
        if path == first and bent:
            own[:3, :3] += bent.as_reported(
                row, solution.delay_mode == TIED and not row[HAS_DETOUR]
            )
        if rivals and row[IS_OUTSIDE] == IN_ITS_LOBE:
            own[:3, :3] += rival_covariance(rivals, row, 1 / row[CURVATURE])
        if squint_doubt and solution.delay_mode == TIED:
            shift = np.zeros(UNKNOWNS)
            shift[CURVATURE], shift[DELAY_M] = not row[HAS_DETOUR], 1 / SPEED_OF_LIGHT_M_S
            shift *= centre_excess_m(solution.model.sensing, row)
            own[:UNKNOWNS, :UNKNOWNS] += squint_doubt * shift[:, None] * shift
    return solution._replace(spread=spread)


def _rival_warning(solution: Solution, rivals: Rivals | None) -> str | None:
    """Error bars can cover rivals in one angle. With rivals in every angle, nothing is known."""
    scenario, rows = solution.model.scenario, solution.fit.coordinates
    if not rivals or IN_ITS_LOBE not in rows[:, IS_OUTSIDE]:
        return None
    own = rows[rows[:, IS_OUTSIDE] == IN_ITS_LOBE][0]
    up, side = np.vstack([own[:2], rivals.directions]).T
    cosines = np.array([side * np.sqrt(1 - up**2), up])
    beamwidths = (
        np.abs(cosines[:, 1:] - cosines[:, :1]).T * scenario.irs.size_m / scenario.wavelength_m
    )
    seen = [name not in scenario.blind_angles for name in ("azimuth_deg", "elevation_deg")]
    if not any(seen) or (rivals.weights @ (beamwidths > 1))[seen].min() < MOST_RIVAL_CHANCE:
        return None
    return "other directions fit about as well: add slots, or narrow search"


def _with_delays_in_window(solution: Solution) -> Solution:
    """Untied delays move into their window by whole periods of the pilots."""
    model, fit = solution.model, solution.fit
    period_m, rows = model.scenario.ofdm.unambiguous_range_m, fit.coordinates
    is_plain = solution.delay_mode == TIED and not any(solution.detours())
    if is_plain or math.isinf(period_m) or not model.scenario.ofdm.is_periodic:
        return solution
    first_m, last_m = delay_window_m(model.scenario, "free")
    if all(first_m <= delay_m < last_m for delay_m in rows[:, DELAY_M].tolist()):
        return solution
    shifts_m = (rows[:, DELAY_M] - first_m) // period_m * period_m
    if solution.delay_mode != FREE and (is_tied := rows[:, HAS_DETOUR] == 0).any():
        shifts_m[is_tied] = shifts_m[is_tied][0] * (solution.delay_mode == OFFSET)
    if not shifts_m.any():
        return solution
    rows = rows.copy()
    rows[:, DELAY_M] -= shifts_m
    gains = fit.gains * np.exp(-2j * np.pi * model.sensing.pilot_turns_per_m[0] * shifts_m)
    return solution._replace(
        fit=fit._replace(coordinates=rows, gains=gains, factors=model.factors(rows))
    )
