"""Paths to and from the coordinates that the kernels work in."""

import numpy as np

from nfirs_blocks.kernels.coordinates import to_coordinates, to_fields
from nfirs_blocks.kernels.parameters import (
    COS_ELEVATION,
    CURVATURE,
    DELAY_M,
    DOPPLER_HZ,
    ROW,
    SIN_AZIMUTH,
)
from nfirs_blocks.model.paths import Paths


def coordinates_of(paths: Paths) -> np.ndarray:
    """(L, ROW), with no flag set."""
    fields = paths.elevation_deg, paths.azimuth_deg, paths.aod_deg, paths.range_m, paths.delay_s
    coordinates = to_coordinates(np.array(fields, float))
    if paths.doppler_hz is not None:
        coordinates[:, DOPPLER_HZ] = paths.doppler_hz
    return coordinates


def fields_of(
    coordinates: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The inverse of ``coordinates_of``: the fields of ``Paths`` that come before the gain."""
    fields = to_fields(coordinates)
    return fields[0], fields[1], fields[2], fields[3], fields[4]


def points_of(coordinates: np.ndarray) -> np.ndarray:
    """x, y, z of where each path comes from, (L, 3)."""
    up, side, curvature = coordinates.T[: CURVATURE + 1]
    flat = np.sqrt(1 - up**2)
    return (np.array([flat * np.sqrt(1 - side**2), flat * side, up]) / curvature).T


def rows_at(points_m: np.ndarray, offset_m: float = 0.0) -> np.ndarray:
    """Coordinates (L, ROW) of paths from points (L, 3) in front of the panel, whose delays are
    their ranges plus an offset."""
    (x, y, z), rows = points_m.T, np.zeros((len(points_m), ROW))
    flat_m = np.hypot(x, y) + 1e-300
    range_m = np.hypot(flat_m, z)
    rows[:, COS_ELEVATION], rows[:, SIN_AZIMUTH] = z / range_m, y / flat_m
    rows[:, CURVATURE], rows[:, DELAY_M] = 1 / range_m, range_m + offset_m
    return rows
