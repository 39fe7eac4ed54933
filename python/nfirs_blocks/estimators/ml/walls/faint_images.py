"""Images too weak for the search to find. Where to look for them is known, so they still count."""

import math

import numpy as np

from nfirs_blocks.compiled import kernel
from nfirs_blocks.estimators.false_alarm import price
from nfirs_blocks.estimators.ml.walls.candidates import images_of
from nfirs_blocks.estimators.ml.walls.explaining import BLUR_M, OFFSET_M, SCORE, X, Z
from nfirs_blocks.estimators.solution import ROUNDING_POWER, Solution
from nfirs_blocks.estimators.wall_priors import BOUNCE_CHANCE, STRAY_DENSITY, STRAYS_SPAN_M
from nfirs_blocks.kernels.algebra import inner
from nfirs_blocks.kernels.factors import Factors
from nfirs_blocks.kernels.jacobian import energy, path_tensor
from nfirs_blocks.kernels.parameters import SIN_AOD, SLOT_VECTORS
from nfirs_blocks.model.coordinates import rows_at
from nfirs_blocks.model.measurement import MeasurementModel
from nfirs_blocks.model.mirrors import Mirrors

_AKAIKE_NATS = 2.0  # of a complex gain
# Limits on the effort.
_MOST_IMAGES, _MOST_LOOKS = 8, 480


@kernel
def _explained_energies(factors: Factors, weights: np.ndarray, residual: np.ndarray) -> np.ndarray:
    """What each path by itself would take from a residual, (L,)."""
    energies = np.empty(factors[0].shape[1] // SLOT_VECTORS)
    left = residual.reshape(2, residual.size // 2)
    for path in range(len(energies)):
        tensor = path_tensor(factors, weights, path)
        own = tensor.reshape(left.shape)
        energies[path] = abs(inner(own[0], own[1], left[0], left[1])) ** 2 / (
            energy(tensor) + 1e-300
        )
    return energies


def can_predict(solution: Solution) -> bool:
    """Walls tell neither the AoD of an image nor its Doppler shift."""
    return "aod_deg" in solution.model.scenario.blind_angles and not solution.model.times


def evidence_at(solution: Solution, rows: np.ndarray) -> np.ndarray:
    """In nats, for a further path at each of these coordinates (n, ROW)."""
    model, fit = solution.model, solution.fit
    rows[:, SIN_AOD] = fit.coordinates[0, SIN_AOD]
    noise = max(solution.noise, ROUNDING_POWER)
    noise *= 1 if solution.inflation is None else solution.inflation[0]
    return _explained_energies(model.factors(rows), model.sensing.weights, fit.residual) / noise


def add_evidence(solution: Solution, mirrors: Mirrors, candidates: np.ndarray) -> None:
    """Where several candidates are about as good, raise the score of each by what the residual has
    at its images. Each of those is either absent, or just too weak to have been found."""
    order = np.argsort(-candidates[:, SCORE])[:_MOST_LOOKS]
    order = order[candidates[order, SCORE] > candidates[order[0], SCORE] - price(1)]
    points_m = candidates[order, X : Z + 1]
    if np.linalg.norm(points_m - points_m[0], axis=1).max() < 4 * candidates[order[0], BLUR_M]:
        return  # they are one place
    routes = range(1, len(mirrors.routes))  # a faint line of sight is bent, and so misleads
    if len(order) * len(mirrors.seen(points_m[0])) > _MOST_LOOKS:
        routes = range(1, len(mirrors.walls) + 1)
    owners, parts, bounces = [], [], []
    for index, point_m in zip(order[: _MOST_LOOKS // 4].tolist(), points_m, strict=False):
        seen = mirrors.seen(point_m, routes)
        owners += [index] * len(seen)
        bounces += [len(mirrors.routes[route]) for route in seen]
        parts.append(
            rows_at(images_of(mirrors, candidates[index])[seen], candidates[index, OFFSET_M])
        )
    if owners:
        # What is there may also be a stray, so no image can be worth very much.
        nats = evidence_at(solution, np.concatenate(parts)) - math.log(price(2))
        as_image = np.logaddexp(0, nats + np.array(bounces) * math.log(BOUNCE_CHANCE))
        as_stray = np.logaddexp(0, nats + _log_stray_chance(solution.model))
        np.add.at(candidates[:, SCORE], owners, as_image - as_stray)


def _log_stray_chance(model: MeasurementModel) -> float:
    """That one lies so near to an image as to match it nearly as well: within a third of a cell."""
    across, up, _, delay = model.cells_a_unit.tolist()
    return math.log(STRAY_DENSITY / (3 * across * 3 * up * max(3 * delay, 1 / STRAYS_SPAN_M)))


def faint_images(
    solution: Solution, mirrors: Mirrors, candidate: np.ndarray, taken: list[int]
) -> tuple[list[int], np.ndarray]:
    """The routes and the coordinates of the images that are worth a gain, and that have no path
    within half a cell. The routes ``taken`` have their paths already."""
    point_m, model = candidate[X : Z + 1], solution.model
    routes = [route for route in mirrors.seen(point_m) if route not in taken]
    rows = rows_at(images_of(mirrors, candidate)[routes], candidate[OFFSET_M])
    if not routes:
        return routes, rows
    # The prior of each further bounce is lower, so it needs more evidence.
    nats = evidence_at(solution, rows) / [len(mirrors.routes[route]) or 1 for route in routes]
    cells, chosen = model.in_cells(rows), []
    known = model.in_cells(solution.fit.coordinates)
    for index in np.argsort(-nats)[:_MOST_IMAGES].tolist():
        if nats[index] > _AKAIKE_NATS and np.abs(known - cells[index]).max(axis=1).min() > 0.5:
            known = np.vstack([known, cells[index]])
            chosen.append(index)
    return [routes[index] for index in chosen], rows[chosen]
