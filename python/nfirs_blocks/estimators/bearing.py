"""A path's place with its error bars: as a point, and as a direction from the panel's centre.

The path's own angles count from the panel's origin, which is a corner. Seen from there, an error of
range turns the direction, whereas the direction from the centre needs no range.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from nfirs_blocks.compiled import kernel
from nfirs_blocks.kernels.algebra import congruence
from nfirs_blocks.kernels.fisher import polar_axes, position_covariances
from nfirs_blocks.kernels.parameters import CURVATURE, UNKNOWNS
from nfirs_blocks.model.crlb import Bound
from nfirs_blocks.scenario.scenario import Scenario
from nfirs_blocks.storage.json_values import finite_or_none

_ANGLES = "elevation_deg", "azimuth_deg"


@dataclass(frozen=True, eq=False)
class Bearing:
    from_m: np.ndarray
    """The panel's centre, in the room. The angles are in the panel's frame, as all angles are."""
    azimuth_deg: float | None
    elevation_deg: float | None
    """Either is None where the panel cannot measure it."""
    sigma_deg: tuple[float | None, float | None]
    """Of the azimuth, and then of the elevation."""

    def to_record(self) -> dict[str, Any]:
        return vars(self) | {"from_m": self.from_m.tolist(), "sigma_deg": list(self.sigma_deg)}


@kernel
def _seen_from(centre_m: np.ndarray, row: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Elevation and azimuth, and then their deviations, all in degrees, for a path's coordinates
    and the covariance (3, 3) of its reported angles and range."""
    axes, found = polar_axes(row), np.empty(4)
    x, y, z = [axes[n, 2] / row[CURVATURE] - centre_m[n] for n in range(3)]
    level_m, slopes = max(math.hypot(x, y), 1e-12), np.empty((2, 3))
    for n in range(3):
        dx, dy, dz = axes[0, n], axes[1, n], axes[2, n]
        slopes[0, n] = (z * (x * dx + y * dy) / level_m - level_m * dz) / (level_m**2 + z**2)
        slopes[1, n] = (x * dy - y * dx) / level_m**2
    spread = congruence(slopes, covariance)
    for n, angle in enumerate((math.atan2(level_m, z), math.atan2(y, x))):
        found[n], found[2 + n] = math.degrees(angle), math.degrees(math.sqrt(abs(spread[n, n])))
    return found


def bearing_of(scenario: Scenario, bound: Bound, path: int) -> Bearing:
    row, first, centre_m = bound.coordinates[path], UNKNOWNS * path, scenario.irs.layout.centre_m
    covariance = bound.covariance[first : first + 3, first : first + 3].copy()
    unseen = [n for n, name in enumerate(_ANGLES) if name in scenario.blind_angles]
    # With no bound on the range, the angles' deviations already cover any range.
    for n in unseen + [2] * (not math.isfinite(covariance.item(2, 2))):
        covariance[n] = covariance[:, n] = 0
    found = _seen_from(centre_m, row, covariance).tolist()
    elevation, azimuth, *sigmas = (
        None if n % 2 in unseen else finite_or_none(value) for n, value in enumerate(found)
    )
    from_m = scenario.irs.pose.to_room(centre_m.copy())
    return Bearing(from_m, azimuth, elevation, (sigmas[1], sigmas[0]))


def place_covariances_m2(scenario: Scenario | None, bound: Bound) -> np.ndarray:
    """Of each path's x, y and z in the panel's frame, (L, 3, 3).

    A line array cannot measure one angle, and puts each path in the plane that is nearest to
    broadside. Its error bars hold within that plane, and across it they are as wide as ``search``.
    """
    blind = [row for row, name in enumerate(_ANGLES) if scenario and name in scenario.blind_angles]
    if not scenario or not blind:
        return bound.position_covariance_m2
    covariance = bound.covariance.copy()
    for row in blind:
        rows = np.arange(row, len(covariance), UNKNOWNS)
        limits_deg = np.array(getattr(scenario.search, _ANGLES[row]))
        low, high = limits_deg[:, None] - getattr(bound.paths, _ANGLES[row])
        covariance[rows] = covariance[:, rows] = 0
        covariance[rows, rows] = (low**2 + low * high + high**2) / 3  # of a uniform angle
    return position_covariances(covariance, bound.coordinates)
