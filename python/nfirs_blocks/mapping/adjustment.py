"""Planes, and the range of each step of the walk, fitted together: a bundle adjustment."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from nfirs_blocks.mapping.sightings import Sightings


class Plane(NamedTuple):
    normal: np.ndarray
    """Towards the walk."""
    offset_m: float
    echoes: np.ndarray
    """The indices of those that it explains."""


class Adjusted(NamedTuple):
    planes: list[Plane]
    users_m: np.ndarray
    """(N, 3)."""
    feet_covariances_m2: np.ndarray
    """Of the point of each plane that is nearest to ``middle_m``, (W, 3, 3)."""
    middle_m: np.ndarray
    cable_m: float
    cable_sigma_m: float


def adjusted(sightings: Sightings, planes: list[Plane], cable_sigma_m: float) -> Adjusted:
    """A plane is given by its foot, which is its nearest point to the middle of the walk. The steps
    whose range is from the delay share a cable, which is known beforehand to ``cable_sigma_m``."""
    middle_m, count = sightings.users_m.mean(axis=0), 3 * len(planes)
    echoes = np.concatenate([plane.echoes for plane in planes])
    owners = np.repeat(range(len(planes)), [len(plane.echoes) for plane in planes])
    used, steps = np.unique(sightings.steps[echoes], return_inverse=True)

    def unpacked(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        feet_m = values[:count].reshape(-1, 3)
        normals = -feet_m / np.linalg.norm(feet_m, axis=1, keepdims=True)
        longer_m = values[count + 1 :] * sightings.shared_sigmas_m[used]
        longer_m = longer_m - values[count] * cable_sigma_m * sightings.is_by_delay[used]
        return normals, np.sum(normals * (middle_m + feet_m), axis=1), longer_m

    def misses(values: np.ndarray) -> np.ndarray:
        normals, offsets_m, longer_m = unpacked(values)
        users_m = (sightings.users_m[used] + longer_m[:, None] * sightings.to_users[used])[steps]
        heights_m = np.sum(normals[owners] * users_m, axis=1) - offsets_m[owners]
        seen_m = sightings.echoes_m[echoes] + longer_m[steps, None] * sightings.to_echoes[echoes]
        misses_m = users_m - 2 * heights_m[:, None] * normals[owners] - seen_m
        return np.append(sightings.whitened(misses_m, echoes), values[count:])

    feet_m = [(plane.offset_m - plane.normal @ middle_m) * plane.normal for plane in planes]
    found = least_squares(
        misses, np.append(feet_m, np.zeros(1 + len(used))), loss="soft_l1", max_nfev=20
    )
    scatter = max(2 * found.cost / max(3 * len(echoes) - count, 1), 1)
    covariance = scatter * np.linalg.pinv(found.jac.T @ found.jac, hermitian=True)
    normals, offsets_m, longer_m = unpacked(found.x)
    users_m = sightings.users_m.copy()
    users_m[used] += longer_m[:, None] * sightings.to_users[used]
    return Adjusted(
        [Plane(n, m, old.echoes) for n, m, old in zip(normals, offsets_m, planes, strict=True)],
        users_m,
        np.array([covariance[n : n + 3, n : n + 3] for n in range(0, count, 3)]),
        middle_m,
        float(found.x[count] * cable_sigma_m),
        float(covariance[count, count] ** 0.5 * cable_sigma_m),
    )
