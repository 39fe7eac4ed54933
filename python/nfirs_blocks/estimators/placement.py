"""What the walls say of the user's place."""

import math
from typing import NamedTuple

import numpy as np

from nfirs_blocks.model.measurement import MeasurementModel
from nfirs_blocks.model.mirrors import Route


class WrongWall(NamedTuple):
    """A wall that the data contradict."""

    wall: int
    shift_m: float
    """How much farther into the room its reflections put it."""
    chance: float
    """That it is this wall which is wrong, and not another."""


class Placement(NamedTuple):
    """In the panel's frame."""

    position_m: np.ndarray
    covariance_m2: np.ndarray
    is_in_sight: bool
    offset_m: float | None
    """The delay that all paths have in common. None if there is no cable, on one clock."""
    routes: list[Route]
    """Of the images that the data show."""
    rows: np.ndarray
    """Their coordinates, (images, ROW)."""
    wrong_walls: tuple[WrongWall, ...]
    warning: str | None

    def routes_of(self, model: MeasurementModel, rows: np.ndarray) -> list[Route | None]:
        """For paths (L, ROW) that may have moved a little since: each image's route goes to the
        path that is nearest to it, within half a cell."""
        apart = model.in_cells(rows)[:, None] - model.in_cells(self.rows)
        if math.isfinite(period_m := model.scenario.ofdm.unambiguous_range_m):
            period = period_m * model.cells_a_unit[3]
            apart[..., 3] -= period * np.rint(apart[..., 3] / period)
        distances, found = np.linalg.norm(apart, axis=2), list[Route | None]([None] * len(rows))
        for image, path in enumerate(distances.argmin(axis=0).tolist()):
            if distances[path, image] < 0.5 and distances[path].argmin() == image:
                found[path] = self.routes[image]
        return found
