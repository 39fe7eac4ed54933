"""From a solution to an estimate: its bound, its user, and whether it can be trusted."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from nfirs_blocks.estimators.channel import channel_estimate
from nfirs_blocks.estimators.estimate import Estimate, User
from nfirs_blocks.estimators.first_arrival import first_arrival, place_in_words, why_too_weak
from nfirs_blocks.estimators.placement import Placement
from nfirs_blocks.estimators.search_box import at_edge, beyond, coordinate_limits, is_clear_inside
from nfirs_blocks.estimators.solution import NO_DIRECTION, ROUNDING_POWER, Solution
from nfirs_blocks.estimators.solver import Solver
from nfirs_blocks.estimators.thresholds import (
    FAIR_SHARE,
    KNOWN_RANGE_SHARE,
    MOST_DIFFUSE_SHARE,
    NOISE_MARGIN,
)
from nfirs_blocks.estimators.user import kept_in_room, placed_user, user_of
from nfirs_blocks.kernels.jacobian import energy
from nfirs_blocks.kernels.parameters import CURVATURE, FREE
from nfirs_blocks.model.crlb import ROW_FIELDS, Bound
from nfirs_blocks.model.mirrors import Route
from nfirs_blocks.model.paths import DELAY_MODES, Paths
from nfirs_blocks.model.scoring import decibels
from nfirs_blocks.model.sounding import Sounding
from nfirs_blocks.scenario.scenario import Scenario

_CAUSES = "check irs.order, irs.states and bs, or let nfirs calibrate --positions find them"


class _Found(NamedTuple):
    user: User | None
    reason: str | None = None
    """Why there is none."""
    warning: str | None = None


def without_paths(
    sounding: Sounding, status: str, reason: str, noise_variance: float | None = None
) -> Estimate:
    known = sounding.index, status, Paths.none(), reason, noise_variance
    return Estimate(*known, link=sounding.link, source=sounding.source)


class Reporter:
    def __init__(self, scenario: Scenario) -> None:
        self._pose, self._limits = scenario.irs.pose, coordinate_limits(scenario)
        self._blind_angles, self._scenario = scenario.blind_angles, scenario
        self._floor_advice = _floor_advice(scenario)

    def estimate(
        self, solver: Solver, solution: Solution, sounding: Sounding, scale: float
    ) -> Estimate:
        """For a solution of the sounding's tensor divided by ``scale``."""
        model, fit = solution.model, solution.fit
        noise_variance = solution.noise * (model.colour.floor if model.colour else 1) * scale**2
        warning = solution.warning or _excess_noise(solution, sounding, noise_variance)
        energies = solution.path_energies() if model.colour and fit.size else None
        if not _stands_out(solver, solution, energies):
            reason = "no path stands out from the noise"
            if not model.colour:
                noise_variance = energy(solution.packed) / model.entries * scale**2
            status = "poor_fit" if warning else "no_signal"
            reason = f"{reason}, yet {warning}" if warning else reason
            return without_paths(sounding, status, reason + self._floor_advice, noise_variance)
        whole = solution.bound(scale)
        as_prior = whole.paths if model.times else None
        whole = _as_reported(whole, solution, sounding, noise_variance)
        first, share, diffuse_share = first_arrival(solution, whole, energies)
        if diffuse_share > MOST_DIFFUSE_SHARE:
            warning = warning or f"{diffuse_share:.0%} of the signal follows no path: {_CAUSES}"
        inside, edges = self._inside(fit.coordinates)
        outside = [path for path in range(fit.size) if path not in inside]
        bound = whole.of_paths(np.array(inside, int)) if outside else whole
        has_detour, placement = solution.detours(), solution.placement
        if self._floor_advice and self._is_too_near(whole, first):
            warning = f"the first arrival is at the edge of search or nearer{self._floor_advice}"
        elif warning == NO_DIRECTION:
            warning += self._floor_advice
        routes: list[Route | None] = [None] * fit.size
        if placement:
            routes = placement.routes_of(model, fit.coordinates)
            found = self._placed_user(solution, placement, routes, inside, 1 - diffuse_share)
        else:
            found = self._first_user(solution, whole, bound, inside, edges, first, share)
            routes[first] = () if found.user else None
        user, behind_wall = kept_in_room(self._scenario, found.user)
        warning, user_reason = warning or found.warning or behind_wall, found.reason or behind_wall
        if behind_wall:
            routes = [None] * fit.size
        delay = DELAY_MODES[FREE if any(has_detour[p] for p in inside) else solution.delay_mode]
        channel = channel_estimate(solution, whole.paths, scale, whole.channel_nmse)
        return Estimate(
            sounding=sounding.index,
            status="poor_fit" if warning else "ok",
            paths=bound.paths,
            reason=warning,
            noise_variance=noise_variance,
            bound=bound,
            delay_mode=delay,
            blind_angles=self._blind_angles,
            link=sounding.link,
            outside_paths=whole.paths[outside] if outside else _NO_PATHS,
            user=user,
            user_reason=user_reason,
            expected_nmse=channel.expected_nmse,
            model=_model_record(solution, sounding, delay, diffuse_share),
            at_search_edge=edges,
            pose=self._pose,
            as_prior=as_prior,
            snr_db=decibels(max(scale**2 / noise_variance - 1, 0)) if noise_variance else None,
            scenario=self._scenario,
            build_channel=channel.build,
            routes=tuple(routes[p] for p in inside + outside) if self._scenario.walls else None,
            wrong_walls=placement.wrong_walls if placement else (),
            source=sounding.source,
        )

    def _placed_user(
        self,
        solution: Solution,
        placement: Placement,
        routes: list[Route | None],
        inside: list[int],
        path_share: float,
    ) -> _Found:
        """The user's share of the power is that of the line of sight, or else of all images."""
        powers = np.abs(solution.fit.gains) ** 2
        is_own = [r == () if placement.is_in_sight else r is not None for r in routes]
        path = next((n for n, path in enumerate(inside) if routes[path] == ()), None)
        share = path_share * float(powers[is_own].sum() / powers.sum())
        return _Found(placed_user(self._scenario, placement, path, share))

    def _first_user(
        self,
        solution: Solution,
        whole: Bound,
        bound: Bound,
        inside: list[int],
        edges: dict[int, tuple[str, ...]],
        first: int,
        share: float,
    ) -> _Found:
        """The first arrival, if it is a line of sight. ``bound`` is for the paths ``inside``."""
        if first not in inside:
            reason = f"the first arrival is outside search, at {place_in_words(whole.paths, first)}"
            advice = f"{reason}: widen search, or clear the line of sight"
            return _Found(None, reason, advice if share >= FAIR_SHARE or not inside else None)
        if share < FAIR_SHARE:
            is_room = bool(solution.model.diffuse_power)
            return _Found(None, why_too_weak(whole.paths, first, share, is_room))
        if solution.detours()[first] and solution.delay_mode != FREE:
            return _Found(
                None,
                f"the first arrival, at {place_in_words(whole.paths, first)}, comes later than its "
                "range allows, so it is a reflection",
            )
        path, cable_m2 = inside.index(first), solution.cable_variance_m2()
        is_held = "range_m" in edges.get(path, ())
        return _Found(user_of(self._scenario, bound, path, share, is_held, cable_m2))

    def _is_too_near(self, bound: Bound, path: int) -> bool:
        """Whether a path with a known range is held at the lowest of ``search``, or has left it."""
        range_m = bound.paths.range_m[path]
        is_known = bound.deviations["range_m"][path] < KNOWN_RANGE_SHARE * range_m
        return bool(is_known and range_m * self._limits[1, CURVATURE] < 1 + 1e-9)

    def _inside(self, rows: np.ndarray) -> tuple[list[int], dict[int, tuple[str, ...]]]:
        """The paths inside ``search``, and the fields of each of them that are at its edge."""
        if is_clear_inside(rows, self._limits):
            return list(range(len(rows))), {}
        inside = np.flatnonzero(~beyond(rows, self._limits))
        return inside.tolist(), self._edges(rows[inside])

    def _edges(self, coordinates: np.ndarray) -> dict[int, tuple[str, ...]]:
        rows = at_edge(coordinates, self._limits)
        return {
            path: tuple(ROW_FIELDS[column] for column in np.flatnonzero(row))
            for path, row in enumerate(rows)
            if row.any()
        }


_NO_PATHS = Paths.none()


def _floor_advice(scenario: Scenario) -> str:
    """Nobody has promised that the user is beyond a lowest range that was not stated."""
    if "range_m" in (scenario.settings.get("search") or ()):
        return ""
    nearest_m = scenario.search.range_m[0]
    return f"; if the user may be nearer than {nearest_m:.3g} m, lower search.range_m"


def _as_reported(
    bound: Bound, solution: Solution, sounding: Sounding, noise_variance: float
) -> Bound:
    """With the Doppler shifts that can be known.

    With no times they have no unit. Between separate clocks they count from the strongest path's.
    On one clock they include whatever was taken out as a carrier offset.
    """
    paths, spread = bound.paths, bound.doppler_covariance_hz2
    shifts_hz, common_hz = paths.doppler_hz, solution.drift_hz
    if sounding.symbol_times_s is None:
        shifts_hz = spread = None
    elif sounding.has_absolute_delay:
        offset_hz = sounding.link.get("carrier_offset_hz")
        if common_hz := common_hz + (offset_hz if isinstance(offset_hz, float) else 0.0):
            shifts_hz = paths.shifts_hz + common_hz
    elif shifts_hz is not None and spread is not None:
        with np.errstate(invalid="ignore"):
            shifts_hz, spread = (
                shifts_hz - shifts_hz[0],
                spread - spread[0] - spread[:, :1] + spread[0, 0],
            )
    if shifts_hz is not paths.doppler_hz:
        paths = replace(paths, doppler_hz=shifts_hz)
    return Bound(paths, bound.channel_nmse, bound.covariance, spread, noise_variance)


def _model_record(
    solution: Solution, sounding: Sounding, delay: str, diffuse_share: float
) -> dict[str, Any]:
    colour, scales = solution.model.colour, solution.model.slot_scales
    is_moving = bool(solution.model.times)
    return {
        "delay": delay,
        **solution.model.effects._asdict(),
        "coloured_noise": bool(colour),
        "diffuse_db": decibels(diffuse_share / (1 - diffuse_share)) if diffuse_share else None,
        "noisy_slots": [] if scales is None else np.flatnonzero(scales < 1).tolist(),
        "doppler": is_moving,
        **({"walls": bool(solution.placement)} if solution.model.scenario.walls else {}),
        **({"relative_doppler": True} if is_moving and not sounding.has_absolute_delay else {}),
    }


def _excess_noise(solution: Solution, sounding: Sounding, noise_variance: float) -> str | None:
    measured = sounding.noise_variance
    if solution.noise <= ROUNDING_POWER or not measured or noise_variance < NOISE_MARGIN * measured:
        return None
    return (
        f"the residual is {10 * math.log10(noise_variance / measured):.0f} dB above the receiver's "
        "noise: back the amplifier off, and move less within a sounding"
    )


def _stands_out(solver: Solver, solution: Solution, energies: np.ndarray | None) -> bool:
    # Paths that a method chose have passed this test. Those forced on noise prop each other up.
    fit, margin = solution.fit, 1.1 if solver.options.paths else 0.95
    model, level = solution.model, margin * solver.levels.path * max(solution.noise, ROUNDING_POWER)
    if not fit.size:
        return False
    if model.colour and energies is not None:
        return bool(energies.max() > level * model.colour.floor)
    is_as_measured = not model.effects.static_path and model.slot_scales is None
    together = (model.entries if is_as_measured else energy(solution.packed)) - fit.cost
    if together < level:
        return False
    return together > 2 * level * fit.size or bool(solution.path_energies().max() > level)
