"""Other directions that explain the first arrival about as well, as other lobes of the schedule do.

The bound is local, and knows nothing of them. Each rival i has the posterior weight

    wᵢ ∝ (what it leaves in the path's cell)⁻ⁿ · (the prior of its gain)

for n spare slots. That is the likelihood with the noise's level unknown, so it allows for whatever
the model has missed there. The best is the answer, and the others widen its error bars.
"""

import math
from typing import NamedTuple

import numpy as np

from nfirs_blocks.estimators.false_alarm import price
from nfirs_blocks.estimators.local_noise import FORWARD_SCATTERING
from nfirs_blocks.estimators.ml.descent import Descent
from nfirs_blocks.estimators.ml.detector import View
from nfirs_blocks.estimators.ml.objective import gain_prices
from nfirs_blocks.estimators.ml.search import Search
from nfirs_blocks.estimators.ml.tables import IN_ITS_LOBE
from nfirs_blocks.estimators.solution import ROUNDING_POWER, Solution
from nfirs_blocks.estimators.thresholds import RIVAL_DEVIATIONS, RIVAL_NATS
from nfirs_blocks.kernels.jacobian import energy
from nfirs_blocks.kernels.parameters import DOPPLER_HZ, FREE, IS_OUTSIDE, TIED

_MOST_RIVALS = 12


class Rivals(NamedTuple):
    directions: np.ndarray
    """cos θ and sin φ of each, (K, 2)."""
    weights: np.ndarray
    """Their posterior chances, (K,). The answer has the rest."""


def best_lobe(search: Search, solution: Solution, path: int) -> tuple[Solution, Rivals | None]:
    """With the path in its likeliest direction, where it is then ``IN_ITS_LOBE``."""
    model, mode, _, fit = solution[:4]
    tables, row, mode = search.tables, fit.coordinates[path], TIED if mode == TIED else FREE
    if row[IS_OUTSIDE] or not tables.can_search(model, mode):
        return solution, None
    own = np.zeros(fit.size, complex)
    own[path] = -fit.gains[path]
    seen = alone = model.residual(fit.residual, fit.factors, own)
    own_energy = energy(alone) - fit.cost
    if model.colour:  # the codebook is for white noise
        white, others = model.coloured(None), fit.gains + own
        seen = white.whiten(model.unexplained(search.tensor, fit.coordinates, others))
        own_energy = (
            energy(seen) - float(np.linalg.norm(white.weighted(search.unexplained(solution)))) ** 2
        )
    if model.times:
        seen = View.of(seen, model.times, row[DOPPLER_HZ]).residual
    detector, reach_nats = tables.detector(model, mode), 2 * price(1)
    starts = detector.other_lobes(seen, row, own_energy, reach_nats, _MOST_RIVALS)
    if not starts:
        return solution, None
    local = search.local_noise(solution)
    spare = local.spare_slots[path]
    variance = max(local.variances[path], ROUNDING_POWER)
    caution = FORWARD_SCATTERING if model.colour else 1.0
    rows, logs = [], []
    for start in [row[None].copy(), *starts]:
        start[0, IS_OUTSIDE], start[0, DOPPLER_HZ] = IN_ITS_LOBE, row[DOPPLER_HZ]
        found = Descent(model.sensing, tables.boxes_for(start), mode).settle(alone, start, 6)
        left = max(1 + (found.cost - fit.cost) / (spare * variance), 1e-3)
        logs.append(-spare * math.log(left) / caution - gain_prices(tables, model, found).item())
        rows.append(found.coordinates[0])
    weights = np.exp(np.array(logs) - max(logs))
    best = int(weights.argmax())
    rivals = Rivals(np.delete(rows, best, axis=0)[:, :2], np.delete(weights, best) / weights.sum())
    start = fit.coordinates.copy()
    start[path] = rows[best]
    return search.moved(solution, start)._replace(warning=solution.warning), rivals


def rival_covariance(rivals: Rivals, row: np.ndarray, range_m: float) -> np.ndarray:
    """Of a path's elevation, azimuth (degrees) and range, (3, 3): Σ w·δδᵀ for the straight steps δ
    to the rivals at the same range, so that the ellipsoid of its position covers them."""
    up, side = np.vstack([row[:2], rivals.directions]).T
    flat, ahead = np.sqrt(1 - up**2), np.sqrt(1 - side**2)
    points = np.column_stack([flat * ahead, flat * side, up])
    down = [up[0] * ahead[0], up[0] * side[0], -flat[0]]
    axes = np.array(
        [np.degrees(down), np.degrees([-side[0], ahead[0], 0]) / flat[0], range_m * points[0]]
    )
    steps = (points[1:] - points[0]) @ axes.T
    weights, is_close = (
        rivals.weights,
        rivals.weights > (1 - rivals.weights.sum()) * math.exp(-RIVAL_NATS),
    )
    return steps.T * np.where(is_close, np.maximum(weights, RIVAL_DEVIATIONS**-2), weights) @ steps
