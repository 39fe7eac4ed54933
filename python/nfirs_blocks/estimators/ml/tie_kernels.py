"""The range on which a path's curvature and its delay agree best, compiled."""

import math

import numpy as np

from nfirs_blocks.compiled import kernel
from nfirs_blocks.kernels.parameters import CURVATURE, DELAY_M

_OFFSETS, _REACH_DEVIATIONS = 32, 5.0


@kernel
def _best_range(
    curvature: float, delay_m: float, sigmas: np.ndarray, span_m: np.ndarray, period_m: float
) -> tuple[float, float]:
    """The range within a span that a path's curvature and delay agree on best, and the loss."""
    by_curvature, by_delay = 0.5 / max(sigmas[0], 1e-9) ** 2, 0.5 / max(sigmas[1], 1e-9) ** 2
    own_m = min(max(1 / curvature, span_m[0]), span_m[1])
    best_m, its_loss, least = own_m, 0.0, math.inf
    before_m = delay_m + math.floor((own_m - delay_m) / period_m) * period_m
    for wanted_m in (before_m - period_m, before_m, before_m + period_m):
        pull = by_curvature / (own_m * own_m) ** 2
        between_m = own_m + (wanted_m - own_m) * by_delay / max(by_delay + pull, 1e-300)
        for trial_m in (wanted_m, own_m, between_m):
            range_m = min(max(trial_m, span_m[0]), span_m[1])
            loss = by_curvature * (1 / range_m - curvature) ** 2
            loss += by_delay * (range_m - wanted_m) ** 2
            # A path is a period of the pilots farther off only if its curvature says so: its power
            # would have fallen as 1 / r², and weaker senders are more common.
            periods = math.floor((range_m - span_m[0]) / period_m)
            price = 2 * math.log(range_m / (range_m - periods * period_m)) if periods else 0.0
            if loss + price < least:
                best_m, its_loss, least = range_m, loss, loss + price
    return best_m, its_loss


@kernel
def posterior(
    rows: np.ndarray,
    sigmas: np.ndarray,
    first: int,
    spans_m: np.ndarray,
    period_m: float,
    detour_price: float,
    has_offset: bool,
    prior: tuple[float, float, float],
) -> tuple[np.ndarray, float, np.ndarray, float, np.ndarray]:
    """The fields of ``Tying`` after its mode, for no offset or for all that the first path allows.

    ``spans_m`` (2, 2) limit the range of the first path, and of the others. The ``prior`` has the
    chance of an offset, its median length L, and whether it may as well be negative. Its density is
    L / (L + c)², or flat if the offset is certain.
    """
    chance, median_m, is_signed = prior
    curvature, reach = rows[first, CURVATURE], _REACH_DEVIATIONS * sigmas[first, 0]
    near_m = min(max(1 / max(curvature + reach, 1e-30), spans_m[0, 0]), spans_m[0, 1])
    far_m = min(max(1 / max(curvature - reach, 1e-30), spans_m[0, 0]), spans_m[0, 1])
    step = max(math.log(far_m / near_m) / (_OFFSETS - 1), 1e-12)
    trials = np.empty((_OFFSETS if has_offset else 1, 3))
    ranges_m, has_detour = np.empty(len(rows)), np.empty(len(rows), np.bool_)
    best, least = (ranges_m, 0.0, has_detour), math.inf
    for trial in range(len(trials)):
        offset_m, weight, misfit = 0.0, 1 - chance, 0.0
        if has_offset:
            range_m = near_m * math.exp(step * trial)
            offset_m, weight = rows[first, DELAY_M] - range_m, step * range_m
            length_m = offset_m % period_m
            length_m = min(length_m, period_m - length_m) if is_signed else length_m
            weight *= chance * median_m / (median_m + length_m) ** 2 if chance < 1 else 1.0
        for path in range(len(rows)):
            own = rows[path, CURVATURE], rows[path, DELAY_M] - offset_m, sigmas[path]
            ranges_m[path], loss = _best_range(*own, spans_m[int(path != first)], period_m)
            has_detour[path] = loss > detour_price and path != first  # a line of sight makes none
            misfit += detour_price if has_detour[path] else loss
        trials[trial, 0], trials[trial, 1] = ranges_m[first], misfit
        trials[trial, 2] = math.log(weight + 1e-300) - misfit
        if misfit < least or not trial:
            best, least = (ranges_m.copy(), offset_m, has_detour.copy()), misfit
    return (*best, _log_sum(trials), trials)


@kernel
def covering_variance_m2(
    range_m: float, tied: np.ndarray, offsets: np.ndarray, rival_nats: float, deviations: float
) -> float:
    """What a range from the delay needs if there may be a cable, from the trials of ``posterior``.

    It is the posterior mean square error, and at least enough for every cable that fits within
    ``rival_nats`` to lie within so many ``deviations``.
    """
    total, least = _log_sum(np.concatenate((tied, offsets))), tied[0, 1]
    for trial in offsets:
        least = min(least, trial[1])
    mean_square_m2 = farthest_m = 0.0
    for trial in offsets:
        mean_square_m2 += math.exp(trial[2] - total) * (range_m - trial[0]) ** 2
        if trial[1] < least + rival_nats:
            farthest_m = max(farthest_m, range_m - trial[0])
    return max(mean_square_m2, (farthest_m / deviations) ** 2)


@kernel
def _log_sum(trials: np.ndarray) -> float:
    top, total = -math.inf, 0.0
    for trial in trials:
        top = max(top, trial[2])
    for trial in trials:
        total += math.exp(trial[2] - top)
    return top + math.log(total)
