"""Where the user may be: each strong path, folded back into the room at every range."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from nfirs_blocks.estimators.false_alarm import price
from nfirs_blocks.estimators.ml.walls.explaining import (
    BLUR_M,
    DELAY,
    MOVED,
    OFFSET_M,
    SCORE,
    SHIFT_M,
    Arrivals,
    Room,
    X,
    Z,
    candidates_along,
    explain,
)
from nfirs_blocks.estimators.search_box import beyond
from nfirs_blocks.estimators.solution import ROUNDING_POWER, Solution
from nfirs_blocks.estimators.thresholds import CABLE_CHANCE, CABLE_LENGTH_M
from nfirs_blocks.estimators.wall_priors import WRONG_WALL_CHANCE, WRONG_WALL_M
from nfirs_blocks.kernels.parameters import DELAY_M
from nfirs_blocks.model.coordinates import points_of, rows_at
from nfirs_blocks.model.mirrors import Mirrors

# Limits on the effort.
_ANCHORS, _MOST_REACHES, _WIDEST_STEP = 4, 256, 0.04


class Clock(NamedTuple):
    """What is known of the delay that all paths have in common."""

    offset_chance: float
    """That it is not zero. With 1, any value is as likely."""
    has_delays: bool
    """False where the paths' delays say nothing of their lengths."""

    @property
    def covers_cable(self) -> bool:
        """Whether a cable is left open, as it is on a bench that states no calibration."""
        return self.offset_chance == CABLE_CHANCE

    def offset_density_per_m(self, offsets_m: np.ndarray, sigmas_m: np.ndarray) -> np.ndarray:
        """The prior of a cable, as in ``delay_ties``, for offsets that are known so well."""
        if self.offset_chance == 1:
            return np.ones(np.shape(offsets_m))
        density = CABLE_LENGTH_M / (CABLE_LENGTH_M + np.hypot(offsets_m, sigmas_m)) ** 2
        # Only a calibration can have taken out too much.
        return (
            self.offset_chance * density * (ndtr(offsets_m / sigmas_m) if self.covers_cable else 1)
        )


def room_of(mirrors: Mirrors) -> Room:
    return Room(
        mirrors.planes, mirrors.walls.slack_m, mirrors.table, mirrors.variances_m2, mirrors.centre_m
    )


def arrivals_of(solution: Solution, clock: Clock) -> Arrivals:
    """A path of energy E in noise of 1 is placed to 1/√(2E) of a radian of RMS phase."""
    model, fit = solution.model, solution.fit
    scenario = model.scenario
    from_centre_m = points_of(fit.coordinates) - scenario.irs.layout.centre_m
    reaches_m, powers = np.linalg.norm(from_centre_m, axis=1), np.abs(fit.gains) ** 2
    values = np.column_stack(
        [
            from_centre_m[:, 1:] / reaches_m[:, None],
            1 / reaches_m,
            fit.coordinates[:, DELAY_M],
            powers / (powers.sum() + model.diffuse_power),
        ]
    )
    noise = max(solution.noise, ROUNDING_POWER)
    noises = noise * (1 if solution.inflation is None else solution.inflation)
    _, y_m, z_m = scenario.irs.live_m.std(axis=0)
    bend_m2 = math.hypot(y_m**2, z_m**2) / math.sqrt(5)
    lag_rad_m = math.pi / math.sqrt(3) / scenario.ofdm.range_resolution_m * clock.has_delays
    slopes = np.append(scenario.wavenumber_rad_m * np.array([y_m, z_m, bend_m2]), lag_rad_m + 1e-9)
    variances = np.outer(noises / (2 * fit.unique_energies + 1e-300), slopes**-2)
    return Arrivals(values, variances, scenario.ofdm.unambiguous_range_m, scenario.wavelength_m)


def candidates_of(
    solution: Solution, room: Room, arrivals: Arrivals, clock: Clock, limits: np.ndarray
) -> np.ndarray:
    """(C, 9), with the priors of ``search``, whose ``limits`` these are, and of the clock."""
    scenario = solution.model.scenario
    # Two bounces add at most twice the distance to each wall.
    across_m = 4 * np.abs(room.planes[:, 3]).max()
    near_m, far_m = scenario.search.range_m
    near_m, far_m = max(near_m - scenario.irs.aperture_m, near_m / 2), 1.2 * far_m + across_m
    step = min(_WIDEST_STEP, scenario.wavelength_m / max(scenario.irs.size_m) / 3)
    step = max(step, math.log(far_m / near_m) / _MOST_REACHES)
    reaches_m = np.exp(np.arange(math.log(near_m), math.log(far_m), step))
    parts = []
    for anchor in range(min(_ANCHORS, len(arrivals.values))):
        parts.append(found := candidates_along(room, arrivals, anchor, reaches_m, step))
        variances = found[:, BLUR_M] ** 2 + arrivals.variances[anchor, DELAY]
        at_zero = np.exp(-(found[:, OFFSET_M] ** 2) / (2 * variances)) / np.sqrt(
            2 * np.pi * variances
        )
        if clock.has_delays:
            elsewhere = clock.offset_density_per_m(found[:, OFFSET_M], np.sqrt(variances))
            found[:, SCORE] += np.log((1 - clock.offset_chance) * at_zero + elsewhere + 1e-300)
    found = np.concatenate(parts)
    found[:, SCORE] -= price(1) * beyond(rows_at(found[:, X : Z + 1]), limits)
    return found


def matches_of(room: Room, arrivals: Arrivals, candidate: np.ndarray) -> tuple[float, np.ndarray]:
    """The score and the matches of ``explain``."""
    matches = np.empty((len(arrivals.values), 2), np.int64)
    return explain(room, arrivals, candidate, matches), matches


def with_moved_walls(room: Room, arrivals: Arrivals, candidates: np.ndarray) -> np.ndarray:
    """And the best of them again, with one wall misplaced.

    A wall that explains no path may explain one if it is moved. Where the user is out of sight, a
    wall that does explain one may also move, and the user with it, so that their image stays.
    """
    best = candidates[candidates[:, SCORE].argmax()]
    own_nats, matches = matches_of(room, arrivals, best)
    sharp = matches[(matches[:, 0] >= 0) & (matches[:, 1] == 0), 0].tolist()
    step_m = max(best[BLUR_M], WRONG_WALL_M / 6)
    shifts_m = np.arange(step_m, 1.6 * WRONG_WALL_M, step_m)
    log_prior = math.log(WRONG_WALL_CHANCE * step_m / WRONG_WALL_M / math.sqrt(2 * math.pi))
    others = []
    for wall, plane in enumerate(room.planes):
        is_seen = 1 + wall in sharp
        if (0 in sharp) if is_seen else (matches[:, 0] >= 0).all():
            continue
        for shift_m in (*shifts_m, *-shifts_m):
            other = best.copy()
            other[[MOVED, SHIFT_M]] = wall, shift_m
            other[X : Z + 1] += 2 * is_seen * shift_m * plane[:3]
            nats, its_matches = matches_of(room, arrivals, other)
            other[SCORE] += nats - own_nats + log_prior - (shift_m / WRONG_WALL_M) ** 2 / 2
            if [1 + wall, 0] in its_matches.tolist():  # its own, sharp reflection
                others.append(other)
    return np.vstack([candidates, *others])


def images_of(mirrors: Mirrors, candidate: np.ndarray) -> np.ndarray:
    """(K, 3)."""
    return mirrors.images_m(candidate[X : Z + 1], shifts_of(mirrors, candidate))


def shifts_of(mirrors: Mirrors, candidate: np.ndarray) -> np.ndarray:
    """Of each wall, in metres, (W,)."""
    return candidate[SHIFT_M] * (np.arange(len(mirrors.walls)) == candidate[MOVED])
