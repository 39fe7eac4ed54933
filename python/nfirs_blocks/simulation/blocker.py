"""A pillar or a person in a shoebox room, as an upright strip with two knife edges.

An edge at the distance h from a ray, d₁ from one end and d₂ from the other, lets through

    F(ν) = (1 + j)/2 · ∫ exp(−jπt²/2) dt from ν to ∞,   ν = h·√(2·(d₁ + d₂) / (λ·d₁·d₂))

of the wave. In its shadow, that comes from the edge. On the lit side it is the ray itself, less
F(|ν|) from the edge. So a blocker bends the waves that pass close by, as a real one does.
"""

import itertools
from dataclasses import replace

import numpy as np
from scipy.special import fresnel

from nfirs_blocks.model.paths import Paths
from nfirs_blocks.scenario.scenario import SPEED_OF_LIGHT_M_S
from nfirs_blocks.simulation.room_settings import Room

_FARTHEST_EDGE = 12.0  # in ν; its ray is then 35 dB down


def past_blocker(
    room: Room, walls_m: np.ndarray, rays: Paths, wavelength_m: float
) -> tuple[Paths, np.ndarray]:
    """What arrives of rays from a user and their images, and whether each is in the shadow, (L,).

    A reflection meets the blocker's own images. Only the one that it passes closest counts.
    """
    points_m, copies_m = rays.points_m, _copies_m(room, walls_m)
    flat_m = np.hypot(*points_m[:, :2].T)
    ahead = points_m[:, :2] / flat_m[:, None]
    left = np.column_stack([-ahead[:, 1], ahead[:, 0], 0 * flat_m])
    shares, asides_m = ahead @ copies_m.T / flat_m[:, None], left[:, :2] @ copies_m.T
    floor_m, ceiling_m = walls_m[:, 2]
    unfolded = (shares * points_m[:, 2:] - floor_m) / (ceiling_m - floor_m)
    heights_m = (1 - np.abs(unfolded % 2 - 1)) * (ceiling_m - floor_m)
    is_met = (shares > 0) & (shares < 1) & (heights_m < room.blocker_height_m)
    nearest = np.arange(len(rays)), np.where(is_met, np.abs(asides_m), np.inf).argmin(axis=1)
    is_met, aside_m = is_met[nearest], asides_m[nearest]
    share = np.where(is_met, shares[nearest], 0.5)
    reduced_m = share * (1 - share) * rays.range_m
    is_hidden = is_met & (np.abs(aside_m) < room.blocker_width_m / 2)
    parts = [rays[~is_hidden]]
    for side in (1, -1):
        edge_m = aside_m + side * room.blocker_width_m / 2
        depths = side * edge_m * np.sqrt(2 / (wavelength_m * reduced_m))
        sine, cosine = fresnel(np.abs(depths))
        passed = (1 + 1j) / 2 * (0.5 - cosine - 1j * (0.5 - sine)) * np.where(depths > 0, 1, -1)
        detour_m = edge_m**2 / (2 * reduced_m)
        seen = Paths.at(share[:, None] * points_m + edge_m[:, None] * left)
        edge = replace(
            rays,
            elevation_deg=seen.elevation_deg,
            azimuth_deg=seen.azimuth_deg,
            range_m=rays.range_m + detour_m,
            delay_s=rays.delay_s + detour_m / SPEED_OF_LIGHT_M_S,
            gain=rays.gain * passed,
        )
        is_heard = is_met & ((np.abs(depths) < _FARTHEST_EDGE) | is_hidden)
        parts.append(edge[is_heard & (np.abs(seen.azimuth_deg) < 90)])
    return Paths.join(parts), is_hidden


def blocker_corners_m(room: Room, walls_m: np.ndarray) -> np.ndarray | None:
    """Of a square on the floor that stands for the blocker in pictures, (4, 3)."""
    if not room.blocker_m:
        return None
    steps = np.array([[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]])
    return np.append(room.blocker_m, walls_m[0, 2]) + steps * room.blocker_width_m / 2


def _copies_m(room: Room, walls_m: np.ndarray) -> np.ndarray:
    """x and y of the blocker and of its images in the side walls, (n, 2)."""
    (low_m, high_m), steps = walls_m[:, :2], range(-room.order, room.order + 1)
    cells, own_m = np.array(list(itertools.product(steps, repeat=2))), np.array(room.blocker_m)
    return cells * (high_m - low_m) + np.where(cells % 2 == 1, low_m + high_m - own_m, own_m)
