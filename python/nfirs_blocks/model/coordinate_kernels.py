"""Paths to and from the coordinates that the fit and the bound work in.

The response is nearly linear in phase in each coordinate, and ``search`` is a box in them.
"""

import math

import numpy as np

from nfirs_blocks.compiled import kernel
from nfirs_blocks.model.paths import Paths
from nfirs_blocks.model.scenario import SPEED_OF_LIGHT_M_S

# The columns of a coordinate array (L, 5).
COS_ELEVATION, SIN_AZIMUTH, CURVATURE, SIN_AOD, DELAY_M = range(5)


@kernel
def _to_coordinates(fields: np.ndarray) -> np.ndarray:
    coordinates = np.empty((fields.shape[1], 5))
    for path in range(len(coordinates)):
        coordinates[path, COS_ELEVATION] = math.sin(math.radians(90 - fields[0, path]))
        coordinates[path, SIN_AZIMUTH] = math.sin(math.radians(fields[1, path]))
        coordinates[path, SIN_AOD] = math.sin(math.radians(fields[2, path]))
        coordinates[path, CURVATURE] = 1 / fields[3, path]
        coordinates[path, DELAY_M] = fields[4, path] * SPEED_OF_LIGHT_M_S
    return coordinates


@kernel
def _to_fields(coordinates: np.ndarray) -> np.ndarray:
    fields = np.empty((5, len(coordinates)))
    for path in range(len(coordinates)):
        fields[0, path] = 90 - math.degrees(math.asin(coordinates[path, COS_ELEVATION]))
        fields[1, path] = math.degrees(math.asin(coordinates[path, SIN_AZIMUTH]))
        fields[2, path] = math.degrees(math.asin(coordinates[path, SIN_AOD]))
        fields[3, path] = 1 / coordinates[path, CURVATURE]
        fields[4, path] = coordinates[path, DELAY_M] / SPEED_OF_LIGHT_M_S
    return fields


def coordinates_of(paths: Paths) -> np.ndarray:
    """(L, 5)."""
    fields = paths.elevation_deg, paths.azimuth_deg, paths.aod_deg, paths.range_m, paths.delay_s
    return _to_coordinates(np.array(fields, float))


def fields_of(
    coordinates: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The inverse of ``coordinates_of``: the fields of ``Paths``, all but the gain."""
    fields = _to_fields(coordinates)
    return fields[0], fields[1], fields[2], fields[3], fields[4]
