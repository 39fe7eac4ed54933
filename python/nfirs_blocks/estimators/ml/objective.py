"""The one objective that ``ml`` lowers: a negative log-likelihood, and a price for each part.

    J = N·ln(‖r‖² / N) + ln det R + Σ prices

for the whitened residual r of N values, and the noise's covariance R. All is in nats. A part's
price is what it could gain from noise alone at its false-alarm chance, so J is also a description
length in the sense of Rissanen (1978).
"""

import math
from functools import cache

import numpy as np
from scipy.special import betaincinv

from nfirs_blocks.estimators.false_alarm import price
from nfirs_blocks.estimators.local_noise import SLOTS_A_PATH
from nfirs_blocks.estimators.ml.tables import Tables
from nfirs_blocks.estimators.solution import ROUNDING_POWER, Fit, Solution
from nfirs_blocks.estimators.thresholds import EFFECT_FALSE_ALARM, GAIN_PRIOR_SLOPE, ROOM_ODDS_NATS
from nfirs_blocks.kernels.parameters import FREE, IS_OUTSIDE, SLOT_VECTORS, TIED
from nfirs_blocks.model.measurement import MeasurementModel


def objective(tables: Tables, solution: Solution) -> float:
    model, entries = solution.model, solution.packed.size // 2
    if model.effects.static_path:  # it is fitted, so its part of the tensor still counts
        entries = math.prod(tables.scenario.tensor_shape)
    misfit = entries * math.log(max(solution.fit.cost / entries, ROUNDING_POWER))
    if model.colour or model.slot_scales is not None:
        misfit += model.varied(static_path=False).log_determinant
    return misfit + _paths_price(tables, solution) + _effects_price(solution)


def _paths_price(tables: Tables, solution: Solution) -> float:
    """A path at the level of detection t costs t. One of energy E must be placed more finely, which
    adds ½·ln(E / t) for each real unknown that the slots have to tell (Laplace's approximation)."""
    model, mode, _, fit = solution[:4]
    level = tables.levels(model.moving(None), TIED if mode == TIED else FREE).path
    least = level * max(solution.noise, ROUNDING_POWER)
    if not fit.size:
        # A static path by itself is what a switched array makes of a path at broadside.
        occam = SLOTS_A_PATH * math.log(max(solution.packed.size / least, 1))
        return (level + occam) * model.effects.static_path
    # ``search`` says where the user is, and so the strongest path pays to leave it.
    total = level * fit.size + price(1) * (fit.coordinates.item(0, IS_OUTSIDE) == 1)
    for energy in fit.unique_energies.tolist():
        total += SLOTS_A_PATH * math.log(max(energy / least, 1))
    return total + float(gain_prices(tables, model, fit).sum())


def gain_prices(tables: Tables, model: MeasurementModel, fit: Fit) -> np.ndarray:
    """How much more gain each path needs than one from a usual direction would, (L,).

    It is large where the schedule is nearly blind, and for paths that cancel each other.
    """
    slots = fit.factors[0][len(fit.factors[0]) // 2, ::SLOT_VECTORS].view(float)
    levels = np.einsum("lq,lq->l", slots, slots) / tables.usual_slot_energy(model)
    return (1 / (fit.distinct_shares + 1e-9) - 1) ** 2 - GAIN_PRIOR_SLOPE * np.log(levels + 1e-300)


def _effects_price(solution: Solution) -> float:
    model, mode, _, fit = solution[:4]
    (static_path, wideband, taper), shape = model.effects, model.scenario.tensor_shape
    total = price(1) * (mode != TIED) + (price(fit.size) if model.times else 0.0)
    if static_path:
        total += static_price(shape[1] * shape[2], math.prod(shape))
    if model.slot_scales is not None:
        total += (price(1) + math.log(shape[0])) * np.count_nonzero(model.slot_scales < 1)
    if not (colour := model.colour):
        return total + price(1) * (wideband + bool(taper))
    cells = np.count_nonzero(np.outer(colour.frames.powers, colour.pilots.powers) > colour.floor)
    total += price(2) + price(2 * cells)  # each cell's power, and its place
    total += ROOM_ODDS_NATS * (not wideband)
    return total + price(1) * (taper != usual_taper(model))


def usual_taper(model: MeasurementModel) -> float:
    """The wave's own 1/d. Between turned tiles, the elements' pattern matters too."""
    irs = model.scenario.irs
    return irs.taper or (1.0 if irs.layout.normals is None else 1.5)


@cache
def static_price(values: int, entries: int) -> float:
    """What so many free complex values gain from noise of unknown level, by the beta law."""
    if values >= entries:
        return math.inf
    return -entries * math.log(betaincinv(entries - values, values, EFFECT_FALSE_ALARM))
