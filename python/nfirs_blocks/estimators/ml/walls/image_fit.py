"""The user's place, fitted to the data together with all paths, by Gauss and Newton's method."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from nfirs_blocks.estimators.false_alarm import price
from nfirs_blocks.estimators.local_noise import (
    FORWARD_SCATTERING,
    SLOTS_A_PATH,
    noise_along_paths,
)
from nfirs_blocks.estimators.ml.fit_kernels import linearise
from nfirs_blocks.estimators.ml.walls.candidates import Clock
from nfirs_blocks.estimators.ml.walls.explaining import wrapped_m
from nfirs_blocks.estimators.ml.walls.ties import COMMON_DELAY, FIRST_WALL, PLACE, Case, Ties
from nfirs_blocks.estimators.solution import ROUNDING_POWER, Fit, Solution
from nfirs_blocks.estimators.wall_priors import SHADOW_CHANCE
from nfirs_blocks.kernels.coherence import coherences
from nfirs_blocks.kernels.factors import first_factors, turning_factors
from nfirs_blocks.kernels.jacobian import energy
from nfirs_blocks.kernels.parameters import (
    COORDINATES,
    COS_ELEVATION,
    CURVATURE,
    DELAY_M,
    SIN_AOD,
    SIN_AZIMUTH,
)
from nfirs_blocks.model.coordinates import points_of, rows_at
from nfirs_blocks.model.mirrors import Mirrors, bent_variance_m2
from nfirs_blocks.scenario.scenario import Scenario
from nfirs_blocks.scenario.tolerance import wavefront_modes

STRAY = -1
"""The route of a path that no wall explains."""

_MOST_STEPS = 8
_FINEST_M = 1e-4  # where the steps end on data with no noise
# Where the line of sight is just clear, the edge's ray has about this share of its amplitude.
_GRAZING_SHARE = 0.2
_TIED = [COS_ELEVATION, SIN_AZIMUTH, CURVATURE, DELAY_M]


class Images(NamedTuple):
    """What is assumed of each of the L paths. The fit may change the last two."""

    rows: np.ndarray
    aberrations: np.ndarray
    """The covariance of the first three coordinates that the wave's shape leaves, (L, 3, 3)."""
    routes: np.ndarray
    is_bent: np.ndarray


class ImageFit:
    """``solution`` has the model and the data. ``values`` is θ to start from, up to the walls."""

    def __init__(
        self,
        solution: Solution,
        mirrors: Mirrors,
        clock: Clock,
        limits: np.ndarray,
        images: Images,
        values: np.ndarray,
    ) -> None:
        self._solution, self._mirrors, self._clock, self._limits = solution, mirrors, clock, limits
        self._scenario = scenario = solution.model.scenario
        self.images, self._link = images, _link_errors(scenario)
        self._values = np.append(values, np.zeros(len(self._link)))
        self._reaches = _trusted_steps(solution)
        self._width = len(self._reaches)
        self.cases: list[Case] = []
        """The likeliest first."""
        self.evidence = np.zeros(len(images.rows))
        """The nats that each path is worth."""

    def run(self) -> bool:
        """Whether it has settled."""
        rows = self.images.rows
        for _ in range(_MOST_STEPS):
            information, score = self._linearised()
            ties = self._best_ties(information, score)
            best = self.cases[0]
            step = ties.step(best).reshape(len(rows), self._width)
            is_tied = self.images.routes != STRAY
            gain = (step * is_tied[:, None]).ravel()
            share = 1 / max(np.abs(step / self._reaches)[:, [0, 1, DELAY_M]].max() / 2, 1)
            rows[:, : self._width] += share * step
            rows[:, :COORDINATES] = rows[:, :COORDINATES].clip(*self._limits)
            moved = (best.values - self._values)[PLACE]
            self._values = self._values + share * (best.values - self._values)
            spread_m2 = best.covariance[PLACE, PLACE] + _FINEST_M**2 * np.eye(3)
            is_near = moved @ np.linalg.solve(spread_m2, moved) < 1
            if share == 1 and (is_near or gain @ information @ gain < 1):
                return True
        return False

    def with_grazing_sight(self) -> Case | None:
        """The best case, had the line of sight passed close to an edge. That turns it by much less
        than a shadow does, and so can go unnoticed."""
        sight = np.flatnonzero((self.images.routes == 0) & ~self.images.is_bent)
        if not len(sight):
            return None
        path, bends = sight.item(), self._last[3]
        rows = slice(self._width * path, self._width * (path + 1))
        case = self._widened(rows, _GRAZING_SHARE**2 * bends[path])
        return case._replace(log_weight=case.log_weight + math.log(SHADOW_CHANCE))

    def with_shadowed_sight(self, is_straight: np.ndarray) -> Case:
        """The best case, had the line of sight come round an upright edge. So have the other paths
        that ``is_straight`` (L,), as seen from above. They then agree on one wrong place, and only
        the reflections off the side walls show it."""
        (slopes, values), scenario = self._last[-2:], self._scenario
        reach_m = values[PLACE] - self._mirrors.centre_m
        aside = np.cross(scenario.irs.pose.rotation[2], reach_m)
        aside_m2 = bent_variance_m2(scenario.wavelength_m, float(np.linalg.norm(reach_m)))
        turn = slopes[:, PLACE] @ aside * np.repeat(is_straight, self._width)
        return self._widened(slice(None), np.outer(turn, turn) * aside_m2 / (aside @ aside + 1e-12))

    def _widened(self, rows: slice, added: np.ndarray) -> Case:
        """The best case, solved and weighed again with more covariance in these rows of S."""
        information, score, own, _, *rest = self._last
        best, covariance = self.cases[0], block_diag(*own)
        nats = Ties(information, score, covariance, *rest).gain_nats(best, rows, added)
        covariance[rows, rows] += added
        ties = Ties(information, score, covariance, *rest)
        case = ties.case(self._mirrors.walls.sigmas_m, self._clock, *best[:2])
        return case._replace(log_weight=best.log_weight + nats)

    def _linearised(self) -> tuple[np.ndarray, np.ndarray]:
        """Λ and η, in the noise that lies along each path."""
        (model, _, packed, _), rows = self._solution[:4], self.images.rows
        weights, factors = model.sensing.weights, turning_factors(model.sensing, rows, True)
        _, gains, separation, hessian, gradient, _ = linearise(factors, weights, packed, len(rows))
        factors = first_factors(factors, len(rows))
        residual = model.residual(packed, factors, gains)
        fit = Fit(rows, gains, residual, energy(residual), separation, factors)
        taken = np.where(self.images.routes == STRAY, SLOTS_A_PATH, 1)
        spare = np.maximum(model.slots - coherences(factors)[0] @ taken - 2, 0.5)
        floor = max(fit.cost / max(model.entries - taken.sum() - 2, 1), ROUNDING_POWER)
        noises = np.maximum(noise_along_paths(factors, weights, residual) / spare, floor)
        self.evidence = fit.unique_energies / noises
        noises *= (1 + 2 / spare) * (FORWARD_SCATTERING if model.colour else 1)
        scales = np.repeat(np.sqrt(2 / noises), self._width)
        return hessian * np.outer(scales, scales), gradient * scales**2

    def _best_ties(self, information: np.ndarray, score: np.ndarray) -> Ties:
        """A path that does not agree with the rest is taken to be bent, and then to be a stray."""
        images, width = self.images, self._width
        while True:
            own, bends, misses, slopes = self._prior()
            ties = Ties(information, score, block_diag(*own), misses, slopes, self._values)
            routes = images.routes[images.routes != STRAY]
            used = sorted({wall for route in routes for wall in self._mirrors.routes[route]})
            self.cases = ties.cases(self._mirrors.walls.sigmas_m, used, self._clock)
            gains = np.zeros(len(own))
            for path in np.flatnonzero(images.routes != STRAY):
                rows = slice(width * path, width * (path + 1))
                if images.is_bent[path]:
                    added, odds_nats = (
                        np.diag((4 * self._reaches) ** 2) + 9 * bends[path],
                        price(1) / 2,
                    )
                else:
                    added, odds_nats = bends[path], math.log(1 / SHADOW_CHANCE - 1)
                gains[path] = ties.gain_nats(self.cases[0], rows, added) - odds_nats
            if gains[path := gains.argmax()] <= 0:
                self._last = information, score, own, bends, misses, slopes, self._values
                return ties
            if images.is_bent[path]:
                images.routes[path] = STRAY
            images.is_bent[path] = True

    def _prior(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The blocks of S and what a bend adds to them (L, n, n), μ (nL,), and G (nL, θ).

        Whatever is not tied stays near where it is, which also damps its steps.
        """
        (rows, aberrations, routes, is_bent), mirrors = self.images, self._mirrors
        values, scenario, walls = self._values, self._scenario, len(mirrors.walls)
        own = np.tile(np.diag(self._reaches**2), (len(rows), 1, 1))
        bends, misses = np.zeros(own.shape), np.zeros(own.shape[:2])
        slopes = np.zeros((*misses.shape, len(values)))
        images_m = mirrors.images_m(values[PLACE], values[FIRST_WALL:][:walls])[routes]
        wanted, tied = rows_at(images_m, values[COMMON_DELAY]), _TIED[: 3 + self._clock.has_delays]
        block = np.ix_(tied, tied)
        for path in np.flatnonzero(routes != STRAY).tolist():
            route, by_image = routes[path], _by_image(images_m[path])
            by_link = _by_link(wanted[path]) @ self._link.T
            by_value = [by_image @ mirrors.by_point[route], np.eye(4)[:, 3:]]
            by_value += [by_image @ mirrors.by_offset[route], by_link]
            slopes[path, tied] = np.hstack(by_value)[: len(tied)]
            miss = wanted[path, _TIED] - rows[path, _TIED] + by_link @ values[FIRST_WALL + walls :]
            miss[3] = wrapped_m(miss[3], scenario.ofdm.unambiguous_range_m)
            misses[path, tied] = miss[: len(tied)]
            # A wall is no flatter and no more upright than its offset is known.
            covariance = mirrors.variances_m2[route] * by_image @ by_image.T
            covariance[:3, :3] += aberrations[path]
            bend = _bend(by_image, images_m[path] - mirrors.centre_m, scenario.wavelength_m)
            own[path][block] = (covariance + is_bent[path] * bend)[: len(tied), : len(tied)]
            bends[path][block] = bend[: len(tied), : len(tied)]
        return own, bends, misses.ravel(), slopes.reshape(-1, len(values))


def at_images(rows: np.ndarray, images_m: np.ndarray, centre_m: np.ndarray) -> np.ndarray:
    """Coordinates (L, ROW) with the images' reaches, and their own directions from the centre."""
    towards_m, moved = points_of(rows) - centre_m, rows.copy()
    shares = np.linalg.norm(images_m - centre_m, axis=1) / np.linalg.norm(towards_m, axis=1)
    moved[:, :SIN_AOD] = rows_at(centre_m + shares[:, None] * towards_m)[:, :SIN_AOD]
    return moved


def _by_image(image_m: np.ndarray) -> np.ndarray:
    """The slopes of cos θ, sin φ, curvature and delay in an image's place, (4, 3)."""
    x, y, z = image_m.tolist()
    flat_m, range_m = math.hypot(x, y), math.hypot(x, y, z)
    towards = image_m / range_m
    by_up = (np.array([0, 0, 1]) - towards * z / range_m) / range_m
    by_side = np.array([-x * y, x * x, 0]) / flat_m**3
    return np.array([by_up, by_side, -towards / range_m**2, towards])


def _bend(by_image: np.ndarray, reach_m: np.ndarray, wavelength_m: float) -> np.ndarray:
    """The covariance (4, 4) that a blocker's edge adds. The wave then comes from beside its source,
    about a wavelength late, and with the curvature of an edge that may be anywhere on the way."""
    length_m = float(np.linalg.norm(reach_m))
    along = np.outer(reach_m, reach_m) / length_m**2
    aside_m2 = bent_variance_m2(wavelength_m, length_m) * (np.eye(3) - along)
    covariance = by_image @ (aside_m2 + wavelength_m**2 * along) @ by_image.T
    flatter = by_image[:3] @ reach_m
    covariance[:3, :3] += np.outer(flatter, flatter)
    return covariance


def _by_link(row: np.ndarray) -> np.ndarray:
    """The slopes of the tied coordinates in the columns of ``_link_errors``, (4, 4)."""
    up, side = row[COS_ELEVATION], row[SIN_AZIMUTH]
    flat, slopes = math.sqrt(1 - up * up), np.eye(4)
    slopes[:2, :2] = [[0, 1], [1 / flat, side * up / flat**2]]
    return slopes


def _link_errors(scenario: Scenario) -> np.ndarray:
    """Each of the scenario's tolerances as what it adds to every path's two direction cosines,
    curvature and delay, (M, 4)."""
    if not (tolerance := scenario.tolerance):
        return np.empty((0, 4))
    layout = scenario.irs.layout
    modes = np.vstack([wavefront_modes(layout), np.ones(scenario.irs.elements)])
    errors = np.linalg.lstsq(modes.T, tolerance.excess_m.T, rcond=1e-9)[0].T
    errors[:, :2] += np.outer(errors[:, 2], layout.centre_m[1:])
    errors[:, 3] += tolerance.delay_m
    return errors


def _trusted_steps(solution: Solution) -> np.ndarray:
    """A quarter of a cell in each coordinate, within which the data are about linear."""
    model, scenario = solution.model, solution.model.scenario
    across, up, aod, delay = model.cells_a_unit
    bend = scenario.irs.layout.radius_m**2 / scenario.wavelength_m
    cells = [up, across, bend, aod, delay, *([model.times.span_s] if model.times else [])]
    return np.array([0.25 / cell if cell else 1e-9 for cell in cells])
