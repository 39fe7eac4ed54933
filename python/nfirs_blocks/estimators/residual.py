"""Whether what an estimate leaves over looks like noise."""

import math

import numpy as np
from scipy.special import ndtri

from nfirs_blocks.compiled import kernel
from nfirs_blocks.estimators.solution import ROUNDING_POWER, Solution
from nfirs_blocks.estimators.thresholds import EFFECT_FALSE_ALARM, NOTABLE_STRUCTURE
from nfirs_blocks.kernels.algebra import inner

_SIGNIFICANT_DEVIATIONS = -float(ndtri(EFFECT_FALSE_ALARM))
_MOST_ROWS = 64  # the test's cost grows as their square


@kernel
def _row_correlation(rows: np.ndarray) -> tuple[float, float]:
    """For split rows (2, n, m): how far their Gram matrix is from white noise's, in standard
    deviations, and the share of their energy that one component would need to put it there."""
    count, length = min(rows.shape[1], _MOST_ROWS), rows.shape[2]
    trace = squares = 0.0
    for i in range(count):
        for j in range(i + 1):
            value = inner(rows[0, i], rows[1, i], rows[0, j], rows[1, j])
            squares += (value.real**2 + value.imag**2) * (1 if i == j else 2)
            trace += value.real if i == j else 0.0
    if count < 2 or length < 2 or not trace > 0:
        return 0.0, 0.0
    # John's sphericity test: for white noise this statistic is χ² with count² − 1 degrees.
    statistic, degrees = length * count * (count * squares / trace**2 - 1), count**2 - 1
    # Wilson and Hilferty's cube root makes that normal.
    deviations = ((max(statistic, 0.0) / degrees) ** (1 / 3) - 1 + 2 / (9 * degrees)) * math.sqrt(
        4.5 * degrees
    )
    return deviations, math.sqrt(max(statistic - degrees, 0.0) / (length * count * (count - 1)))


@kernel
def _structured_share(
    packed: np.ndarray, slots: int, static_path: bool, least_deviations: float
) -> float:
    """About what share of a packed residual is correlated over pilots or frames; 0 if white.

    Slots are not compared with each other, as a path, a direct signal and a phase error all show
    across pilots. With one pilot and one frame nothing can be tested.
    """
    pilots, frames = packed.shape[1], packed.shape[2] // slots
    # Without their mean, the slots span one dimension less; an orthogonal step restores whiteness.
    kept = slots - 1 if static_path else slots
    spill = 1 / (math.sqrt(slots) + 1) if static_path else 0.0
    by_pilot = np.empty((2, pilots, frames * kept), np.float32)
    by_frame = np.empty((2, frames, pilots * kept), np.float32)
    for part in range(2):
        for p in range(pilots):
            for t in range(frames):
                row = packed[part, p, t * slots : (t + 1) * slots]
                last = spill * row[slots - 1]
                for q in range(kept):
                    by_pilot[part, p, t * kept + q] = row[q] + last
                    by_frame[part, t, p * kept + q] = row[q] + last
    share = 0.0
    for rows in (by_pilot, by_frame):
        deviations, axis_share = _row_correlation(rows)
        if deviations > least_deviations:
            share = max(share, min(axis_share, 1.0))
    return share


def structure_warning(solution: Solution) -> str | None:
    """Says so if the residual of a fit in white noise is not white."""
    model = solution.model
    if model.colour or solution.noise <= ROUNDING_POWER:
        return None
    slots, is_centred = model.scenario.irs.slots, model.effects.static_path
    share = _structured_share(solution.fit.residual, slots, is_centred, _SIGNIFICANT_DEVIATIONS)
    if share <= NOTABLE_STRUCTURE:
        return None
    return f"about {share:.0%} of the residual has structure that noise lacks"
