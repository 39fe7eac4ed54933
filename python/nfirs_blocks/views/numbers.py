"""Numbers as short text, and the size at which a deviation stops meaning anything."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from nfirs_blocks.model.paths import PATH_FIELDS
from nfirs_blocks.scenario.scenario import SPEED_OF_LIGHT_M_S

UNBOUNDED = "unbounded"

_WIDEST_DEG = 180.0
_LONGEST_DELAY_S = 1e-3
_MOST_GAINS = 1e3


def number_text(value: float | None, decimals: int = 4) -> str:
    """At most 8 + ``decimals`` characters, or 10 with an exponent. A dash if it is not known."""
    if value is None or not math.isfinite(value):
        return "-"
    return f"{value:.{decimals}f}" if abs(value) < 999_999 else f"{value:.2e}"


def deviation_text(deviation: float, decimals: int = 4) -> str:
    """As ``number_text``, but a small one is never rounded to zero."""
    if not math.isfinite(deviation):
        return UNBOUNDED
    return f"{deviation:.1e}" if 0 < deviation < 10**-decimals else number_text(deviation, decimals)


def decimals_for(deviation: float) -> int:
    """Enough to show the deviation's first digit, from 2 to 4."""
    if not 0 < deviation < math.inf:
        return 4
    return min(max(-math.floor(math.log10(deviation)), 2), 4)


def length_text(length_m: float) -> str:
    """Three digits, in a unit that suits them."""
    for unit_m, unit in ((1e3, "km"), (1.0, "m"), (1e-2, "cm")):
        if length_m >= 0.9995 * unit_m:
            return f"{length_m / unit_m:.3g} {unit}"
    return f"{length_m * 1e3:.3g} mm"


def path_deviations(path: Mapping[str, Any], row: Mapping[str, Any]) -> dict[str, float]:
    """A row of ``crlb.paths``, with infinity for each deviation that is too large to be one.

    Deviations come from a linearised model, which gives huge finite values where the data say
    nothing: at end-fire, or where the wavefront is flat.
    """
    limits = {
        "range_m": path["range_m"],
        "delay_s": _LONGEST_DELAY_S,
        "gain": _MOST_GAINS * math.hypot(*path["gain"]),
    }
    # A tied delay is the range in other units.
    if math.isclose((row.get("delay_s") or 0) * SPEED_OF_LIGHT_M_S, row.get("range_m") or -1):
        limits["delay_s"] = path["range_m"] / SPEED_OF_LIGHT_M_S
    return {name: _within(row.get(name), limits.get(name, _WIDEST_DEG)) for name in PATH_FIELDS}


def position_deviations_m(covariance_m2: Any, range_m: float) -> list[float]:
    """Of x, y and z. Infinite where the deviation exceeds the range."""
    if covariance_m2 is None:
        return [math.inf] * 3
    deviations_m = np.sqrt(np.abs(np.array(covariance_m2, float).diagonal()))
    return [_within(deviation_m, range_m) for deviation_m in deviations_m.tolist()]


def _within(deviation: float | None, limit: float) -> float:
    return deviation if deviation is not None and deviation <= limit else math.inf
