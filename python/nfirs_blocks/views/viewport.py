"""The part of the room that a picture shows. Points are (y, x) in metres, as in ``scene``."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from nfirs_blocks.scenario.scenario import Scenario
from nfirs_blocks.views import scene

FARTHEST_M = 1e4
"""No view that is chosen here reaches further."""

_ROOM_M = 30.0
_MOST_TIMES_FURTHER = 4
_MARGIN = 0.12
_RAY_SHARE = 0.95


class Viewport(NamedTuple):
    low_m: np.ndarray
    high_m: np.ndarray

    @classmethod
    def around(cls, points_m: np.ndarray, margin: float = _MARGIN) -> "Viewport":
        low_m, high_m = points_m.min(axis=0), points_m.max(axis=0)
        margin_m = margin * (high_m - low_m).max()
        return cls(low_m - margin_m, high_m + margin_m)

    @property
    def size_m(self) -> np.ndarray:
        return self.high_m - self.low_m

    def holds(self, points_m: np.ndarray) -> np.ndarray:
        return ((self.low_m <= points_m) & (points_m <= self.high_m)).all(axis=-1)

    def with_shape(self, width_over_height: float) -> "Viewport":
        """Widened to both sides, or lengthened away from the panel."""
        width_m, height_m = self.size_m
        side_m = max(height_m * width_over_height - width_m, 0) / 2
        ahead_m = max(width_m / width_over_height - height_m, 0)
        return Viewport(
            self.low_m - np.array([side_m, 0]), self.high_m + np.array([side_m, ahead_m])
        )

    def ray_end_m(self, mark: scene.PathMark, origin_m: np.ndarray) -> tuple[np.ndarray, bool]:
        """The mark's place and True, or else where its ray from the panel leaves, and False."""
        if mark.range_m is not None and self.holds(mark.point_m):
            return mark.point_m, True
        length_m = np.hypot(*(mark.point_m - origin_m))
        if not 0 < length_m < np.inf:
            return origin_m, False
        heading = (mark.point_m - origin_m) / length_m
        walls_m = np.where(heading > 0, self.high_m, self.low_m) - origin_m
        is_moving = abs(heading) > 1e-9
        leaves_m = _RAY_SHARE * max((walls_m[is_moving] / heading[is_moving]).min(), 0)
        # A view that was panned by hand may lie beyond the mark.
        reach_m = leaves_m if mark.range_m is None else min(leaves_m, length_m)
        return origin_m + heading * reach_m, False


def fit_viewport(scenario: Scenario, record: Mapping[str, Any], trail_m: np.ndarray) -> Viewport:
    """Around the panel, the user, the paths that have a place, and any known walls.

    Outside paths, a room's images, large ellipses, and whatever lies far beyond both the user
    and an ordinary room do not count: they would shrink the rest to a dot.
    """
    marks = [m for m in scene.all_marks(record) if m.range_m is not None and m.role != "outside"]
    pose, true_m = scenario.irs.pose, scene.true_user_m(record)
    origin_m = scene.from_above(pose, np.zeros(3))

    def within(points_m: np.ndarray, reach_m: float) -> np.ndarray:
        return points_m[np.hypot(*(points_m - origin_m).T) <= reach_m]

    true_m = true_m if len(true_m) else scene.true_points_m(record, pose)
    parts_m = [*(mark.point_m[None] for mark in marks), true_m, trail_m[::-1]]
    parts_m += [scene.true_outline_m(record), *(mark.bounces_m for mark in marks)]
    parts_m.append(within(scene.wall_lines_m(scenario), _ROOM_M))
    for mark in marks:
        half_way_m = math.dist(mark.point_m, origin_m) / 2
        if np.abs(mark.ellipse_m - mark.point_m).max(initial=0) < half_way_m:
            parts_m.append(mark.ellipse_m)
    points_m = within(np.vstack(parts_m), FARTHEST_M)
    if not len(points_m):
        points_m = scene.from_above(pose, [[min(scenario.search.range_m[1], _ROOM_M / 3), 0, 0]])
    reach_m = max(_ROOM_M, _MOST_TIMES_FURTHER * math.dist(points_m[0], origin_m))
    if position_m := scenario.bs.position_m:
        points_m = np.vstack([points_m, scene.from_above(pose, position_m)])
    # A user overhead of a one-column panel would leave nothing to span.
    ahead_m = scene.from_above(pose, [scenario.irs.aperture_m, 0, 0])
    return Viewport.around(
        np.vstack([scene.panel_outline_m(scenario), ahead_m, within(points_m, reach_m)])
    )
