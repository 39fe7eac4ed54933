"""The room from above, as shapes that any plotting library can draw.

Points are (y, x) in metres. The panel lies along the bottom and faces up the page, so y must be
drawn growing to the left.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from nfirs_blocks.model.paths import Paths
from nfirs_blocks.model.scenario import Scenario

ELLIPSE_DEVIATIONS = 3
PATH_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f3c8d")
AXIS_LABELS = ("y, along the panel (m)", "x, away from the panel (m)")


class PathMark(NamedTuple):
    label: str
    colour: str
    point_m: np.ndarray
    """(2,)."""
    ellipse_m: np.ndarray
    """(n, 2); empty where the position is unbounded."""


def panel_outline_m(scenario: Scenario) -> np.ndarray:
    return np.array([[0.0, 0.0], [scenario.irs.size_m[0], 0.0]])


def true_points_m(record: Mapping[str, Any]) -> np.ndarray:
    """(L, 2); empty where the truth is not known."""
    return Paths.from_records((record.get("truth") or {}).get("paths") or []).points_m[:, 1::-1]


def path_marks(record: Mapping[str, Any], magnify: float = 1.0) -> list[PathMark]:
    turn = np.linspace(0, 2 * np.pi, 49)
    circle = magnify * ELLIPSE_DEVIATIONS * np.stack([np.cos(turn), np.sin(turn)], axis=1)
    marks = []
    for number, path in enumerate(record.get("paths") or []):
        point_m, ellipse_m = np.array(path["position_m"][1::-1]), np.empty((0, 2))
        if path.get("position_covariance_m2"):
            variances, axes = np.linalg.eigh(np.array(path["position_covariance_m2"])[1::-1, 1::-1])
            ellipse_m = point_m + circle * np.sqrt(variances.clip(0)) @ axes.T
        identity = path.get("id", number)
        colour = PATH_COLOURS[identity % len(PATH_COLOURS)]
        marks.append(PathMark(str(identity), colour, point_m, ellipse_m))
    return marks
