"""Angles, range and delay to and from the coordinates of ``parameters``, and their ties."""

import math

import numpy as np

from nfirs_blocks.compiled import kernel
from nfirs_blocks.kernels.parameters import (
    COS_ELEVATION,
    CURVATURE,
    DELAY_M,
    FREE,
    HAS_DETOUR,
    OFFSET,
    ROW,
    SIN_AOD,
    SIN_AZIMUTH,
)
from nfirs_blocks.scenario.scenario import SPEED_OF_LIGHT_M_S


@kernel
def to_coordinates(fields: np.ndarray) -> np.ndarray:
    coordinates = np.zeros((fields.shape[1], ROW))
    for path in range(len(coordinates)):
        if fields[0, path] != 90:  # exactly level, so that a one-row panel sees no elevation at all
            coordinates[path, COS_ELEVATION] = math.sin(math.radians(90 - fields[0, path]))
        coordinates[path, SIN_AZIMUTH] = math.sin(math.radians(fields[1, path]))
        coordinates[path, SIN_AOD] = math.sin(math.radians(fields[2, path]))
        coordinates[path, CURVATURE] = 1 / fields[3, path]
        coordinates[path, DELAY_M] = fields[4, path] * SPEED_OF_LIGHT_M_S
    return coordinates


@kernel
def to_fields(coordinates: np.ndarray) -> np.ndarray:
    fields = np.empty((5, len(coordinates)))
    for path in range(len(coordinates)):
        fields[0, path] = 90 - math.degrees(math.asin(coordinates[path, COS_ELEVATION]))
        fields[1, path] = math.degrees(math.asin(coordinates[path, SIN_AZIMUTH]))
        fields[2, path] = math.degrees(math.asin(coordinates[path, SIN_AOD]))
        fields[3, path] = 1 / coordinates[path, CURVATURE]
        fields[4, path] = coordinates[path, DELAY_M] / SPEED_OF_LIGHT_M_S
    return fields


@kernel
def is_tied(path: np.ndarray, delay_mode: int) -> bool:
    return delay_mode != FREE and not path[HAS_DETOUR]


@kernel
def tie_delays(coordinates: np.ndarray, delay_mode: int, width: int) -> np.ndarray:
    """How each unknown (row) moves each coordinate (column), for ``width`` of them a path.

    In a tied path, range takes the place of curvature and moves the delay with it. The common
    offset takes the place of the first tied path's delay; the others' delay rows are zero.
    """
    ties = np.zeros((width * len(coordinates), width * len(coordinates)))
    for i in range(len(ties)):
        ties[i, i] = 1
    offset = -1
    for path in range(len(coordinates)):
        if is_tied(coordinates[path], delay_mode):
            bend, delay = width * path + CURVATURE, width * path + DELAY_M
            offset = delay if offset < 0 else offset
            ties[bend, bend] = -(coordinates[path, CURVATURE] ** 2)
            ties[bend, delay], ties[delay, delay] = 1, 0
            ties[offset, delay] = delay_mode == OFFSET
    return ties


@kernel
def in_cells(cells_a_unit: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
    """Each path's place in resolution cells: across, up, in AoD and in delay, (L, 4)."""
    cells = np.empty((len(coordinates), 4))
    for path in range(len(coordinates)):
        row, up = coordinates[path], coordinates[path, COS_ELEVATION]
        place = math.sqrt(1 - up * up) * row[SIN_AZIMUTH], up, row[SIN_AOD], row[DELAY_M]
        for axis in range(4):
            cells[path, axis] = place[axis] * cells_a_unit[axis]
    return cells


@kernel
def is_apart(cells_a_unit: np.ndarray, rows: np.ndarray, new: np.ndarray, is_sure: bool) -> bool:
    """Whether a new path differs from each other one in delay, or else in direction. Unless that
    ``is_sure``, its AoD must then differ too."""
    own = in_cells(cells_a_unit, new)[0]
    for other in in_cells(cells_a_unit, rows):
        is_same_beam = abs(own[0] - other[0]) < 1 and abs(own[1] - other[1]) < 1
        is_same_aod = abs(own[2] - other[2]) < 1
        if abs(own[3] - other[3]) < 1 and (is_same_beam or (is_same_aod and not is_sure)):
            return False
    return True
