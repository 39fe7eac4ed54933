"""From a solution to an estimate: its bound, its user, and whether it can be trusted."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from nfirs_blocks.estimators.channel import channel_estimate
from nfirs_blocks.estimators.estimate import Estimate
from nfirs_blocks.estimators.search_box import at_edge, beyond, coordinate_limits, is_clear_inside
from nfirs_blocks.estimators.solution import ROUNDING_POWER, Solution
from nfirs_blocks.estimators.solver import Solver
from nfirs_blocks.estimators.user import FAIR_SHARE, first_arrival, user_of
from nfirs_blocks.kernels.jacobian import energy
from nfirs_blocks.kernels.parameters import FREE
from nfirs_blocks.model.crlb import ROW_FIELDS, Bound
from nfirs_blocks.model.paths import DELAY_MODES, Paths
from nfirs_blocks.model.scoring import decibels
from nfirs_blocks.model.sounding import Sounding
from nfirs_blocks.scenario.scenario import Scenario

# A residual this many times the noise that the receiver measured is a poor fit, even if white.
_NOISE_MARGIN = 4.0
# Past this share of the power, what no path explains is more than a room does to a line of sight.
_MOST_DIFFUSE_SHARE = 0.8
_CAUSES = "check irs.order, irs.states and bs, or let nfirs calibrate --positions find them"


def without_paths(
    sounding: Sounding, status: str, reason: str, noise_variance: float | None = None
) -> Estimate:
    return Estimate(
        sounding.index, status, Paths.none(), reason, noise_variance, link=sounding.link
    )


class Reporter:
    def __init__(self, scenario: Scenario) -> None:
        self._pose, self._limits = scenario.irs.pose, coordinate_limits(scenario)
        self._blind_angles, self._scenario = scenario.blind_angles, scenario

    def estimate(
        self, solver: Solver, solution: Solution, sounding: Sounding, scale: float
    ) -> Estimate:
        """For a solution of the sounding's tensor divided by ``scale``."""
        model, fit = solution.model, solution.fit
        noise_variance = solution.noise * (model.colour.floor if model.colour else 1) * scale**2
        warning = solution.warning or _excess_noise(solution, sounding, noise_variance)
        if not _stands_out(solver, solution):
            reason = "no path stands out from the noise"
            if not model.colour:
                noise_variance = energy(solution.packed) / model.entries * scale**2
            status = "poor_fit" if warning else "no_signal"
            reason = f"{reason}, yet {warning}" if warning else reason
            return without_paths(sounding, status, reason, noise_variance)
        whole, powers = solution.bound(scale), [abs(gain) ** 2 for gain in fit.gains.tolist()]
        as_prior = whole.paths if model.times else None
        whole = _as_reported(whole, solution, sounding, noise_variance)
        path_power = sum(powers)
        diffuse_power = _diffuse_power(solution, path_power)
        diffuse_share = diffuse_power / (path_power + diffuse_power)
        if diffuse_share > _MOST_DIFFUSE_SHARE:
            warning = warning or f"{diffuse_share:.0%} of the signal follows no path: {_CAUSES}"
        inside, edges = self._inside(fit.coordinates)
        outside = [path for path in range(fit.size) if path not in inside]
        bound = whole.of_paths(np.array(inside, int)) if outside else whole
        first, has_detour = first_arrival(solution, whole), solution.detours()
        user, user_reason, share = None, None, powers[first] / (path_power + diffuse_power)
        if first in outside:
            user_reason = f"the first arrival is outside search, at {_place(whole.paths, first)}"
            if share >= FAIR_SHARE or not inside:
                warning = warning or f"{user_reason}: widen search, or clear the line of sight"
        elif share < FAIR_SHARE:
            user_reason = _weak_arrival(whole.paths, first, share, diffuse_power > 0)
        elif has_detour[first] and solution.delay_mode != FREE:
            user_reason = (
                f"the first arrival, at {_place(whole.paths, first)}, comes later than its range "
                "allows, so it is a reflection"
            )
        else:
            path = inside.index(first)
            user = user_of(bound, path, share, "range_m" in edges.get(path, ()), self._pose)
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
        )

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


def _diffuse_power(solution: Solution, path_power: float) -> float:
    """As a squared gain. An aimed schedule lifts the paths over scattering, but not over the
    panel's own errors. Which of the two this is cannot be told, so the smaller reading counts."""
    model = solution.model
    if not model.colour:
        return 0.0
    as_received = path_power * model.colour.diffuse_energy / solution.path_energies().sum()
    return float(min(model.diffuse_power, as_received))


def _weak_arrival(paths: Paths, first: int, share: float, is_room: bool) -> str:
    """A room scatters. With no scattering, the stronger paths may as well be other senders."""
    seen = f"the first arrival, at {_place(paths, first)}, has only {share:.0%} of the power"
    if is_room:
        return f"{seen}, which suggests that the line of sight is blocked"
    return f"{seen}, so none of the {len(paths)} paths stands out as the user"


def _place(paths: Paths, path: int) -> str:
    return (
        f"{paths.range_m[path]:.3g} m, azimuth {paths.azimuth_deg[path]:.0f}°, "
        f"elevation {paths.elevation_deg[path]:.0f}°"
    )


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
        **({"relative_doppler": True} if is_moving and not sounding.has_absolute_delay else {}),
    }


def _excess_noise(solution: Solution, sounding: Sounding, noise_variance: float) -> str | None:
    measured = sounding.noise_variance
    if (
        solution.noise <= ROUNDING_POWER
        or not measured
        or noise_variance < _NOISE_MARGIN * measured
    ):
        return None
    return (
        f"the residual is {10 * math.log10(noise_variance / measured):.0f} dB above the receiver's "
        "noise: back the amplifier off, and move less within a sounding"
    )


def _stands_out(solver: Solver, solution: Solution) -> bool:
    # Paths that a method chose have passed this test. Those forced on noise prop each other up.
    fit, margin = solution.fit, 1.1 if solver.options.paths else 0.95
    model, level = solution.model, margin * solver.levels.path * max(solution.noise, ROUNDING_POWER)
    if not fit.size:
        return False
    if model.colour:
        return bool(solution.path_energies().max() > level * model.colour.floor)
    is_as_measured = not model.effects.static_path and model.slot_scales is None
    together = (model.entries if is_as_measured else energy(solution.packed)) - fit.cost
    if together < level:
        return False
    return together > 2 * level * fit.size or bool(solution.path_energies().max() > level)
