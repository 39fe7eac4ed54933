"""The paths of a shoebox room: the line of sight, its images in the walls, and a diffuse tail."""

import itertools
from dataclasses import replace

import numpy as np

from nfirs_blocks.errors import InputError
from nfirs_blocks.model.paths import Paths
from nfirs_blocks.scenario.scenario import SPEED_OF_LIGHT_M_S, Scenario
from nfirs_blocks.simulation.room_settings import Room

_CLEARANCE_M = 0.5
"""Between a wall that has moved back and what it moved for."""
_LOSS_TANGENT = 0.1  # about that of concrete and brick at a few GHz


class Shoebox:
    """A source's gain is that of its clear line of sight at the origin. All else follows."""

    def __init__(self, scenario: Scenario, room: Room, rng: np.random.Generator) -> None:
        self._scenario, self._room = scenario, room
        self._fixtures_m = [scenario.irs.layout.elements_m.max(axis=0).clip(0)]
        self._check_inside("the panel's far corner", self._fixtures_m[0])
        if scenario.bs.position_m:
            self._fixtures_m.append(np.array(scenario.bs.position_m))
            self._check_source("bs.position_m", self._fixtures_m[1])
        steps = range(-room.order, room.order + 1)
        cells = [
            c for c in itertools.product(steps, repeat=3) if 0 < sum(map(abs, c)) <= room.order
        ]
        self._cells = np.array(cells, int).reshape(-1, 3)
        """The mirrored copies of the room, counted along x, y and z."""

        count = room.scatterers
        # Power comes evenly from all directions, and an element takes cos^(2·pattern) of it.
        ahead = (1 - rng.random(count)) ** (1 / (2 * room.element_pattern + 1))
        self._arrivals = _directions(ahead, rng)
        self._departures = _directions(rng.uniform(-1, 1, count), rng)
        # Equal powers at the quantiles of an exponential give an exponential profile.
        self._lags_s = -room.decay_s * np.log1p(-(np.arange(count) + 0.5) / max(count, 1))
        self._turns = np.exp(2j * np.pi * rng.random(count))

    def walls_m(self, users: Paths) -> np.ndarray:
        """The least and the greatest x, y, z of the room with these users in it, (2, 3)."""
        for point_m in users.points_m:
            self._check_source("the user", point_m)
        low_m, high_m = self._room.walls_m
        if self._room.size_m is None:
            held_m = np.vstack([users.points_m, *self._fixtures_m])
            high_m = np.maximum(high_m, held_m.max(axis=0) + _CLEARANCE_M)
            low_m[1:] = np.minimum(low_m, held_m.min(axis=0) - _CLEARANCE_M)[1:]
        return np.array([low_m, high_m])

    def images(self, source: Paths, walls_m: np.ndarray, first_bounce: float) -> Paths:
        """The reflections of one source that reach the panel's front.

        One at range r and angle α off the normal, has the source's gain times
        its walls' reflections · r₀/r · (cos α / cos α₀)^pattern · exp(−jk(r − r₀)).
        """
        room, (low_m, high_m), source_m = self._room, walls_m, source.points_m[0]
        is_mirrored = self._cells % 2 == 1
        points_m = self._cells * (high_m - low_m) + np.where(
            is_mirrored, low_m + high_m - source_m, source_m
        )
        is_seen = points_m[:, 0] > 0
        points_m, bounces = points_m[is_seen], np.abs(self._cells[is_seen])
        range_m = np.linalg.norm(points_m, axis=1)
        spreading, detour_m = source.range_m / range_m, range_m - source.range_m
        gain = (
            source.gain
            * self._reflections(points_m / range_m[:, None], bounces, first_bounce)
            * spreading
            * (spreading * points_m[:, 0] / source_m[0]) ** room.element_pattern
            * np.exp(-1j * self._scenario.wavenumber_rad_m * detour_m)
        )
        departures = np.where(is_mirrored[is_seen], 1, -1) * points_m / range_m[:, None]
        images = Paths.at(points_m, self._aod_deg(source, departures), gain)
        delay_s = source.delay_s + detour_m / SPEED_OF_LIGHT_M_S
        shifts_hz = self._doppler_hz(source, departures)
        return replace(images, delay_s=delay_s, doppler_hz=shifts_hz)[gain != 0]

    def _reflections(self, towards: np.ndarray, bounces: np.ndarray, first: float) -> np.ndarray:
        """For unit vectors (L, 3), and the bounces along each axis (L, 3).

        A vertical field lies along the side walls (TE), and in the plane of incidence on floor and
        ceiling (TM), where it vanishes at Brewster's angle. A horizontal one swaps the two.
        """
        room = self._room
        if room.permittivity is None:
            return -first * (-room.reflection) ** (bounces.sum(axis=1) - 1)
        permittivity, cosines = room.permittivity * (1 - 1j * _LOSS_TANGENT), np.abs(towards)
        is_magnetic = np.array([False, False, True]) == (room.polarisation == "vertical")
        near, root = (
            cosines * np.where(is_magnetic, permittivity, 1),
            np.sqrt(permittivity - 1 + cosines**2),
        )
        return (
            np.prod(((near - root) / (near + root)) ** bounces, axis=1)
            * first
            / (room.reflection or 1)
        )

    def tail(self, source: Paths, walls_m: np.ndarray) -> Paths:
        """The diffuse paths of one source. Each comes from where its direction meets a wall, or
        from nearer if its delay is too short for that, and turns in phase as the source moves."""
        length_m = source.range_m + SPEED_OF_LIGHT_M_S * self._lags_s
        with np.errstate(divide="ignore", invalid="ignore"):
            reach_m = np.where(self._arrivals > 0, walls_m[1], walls_m[0]) / self._arrivals
        # No nearer than the panel is large, or a single scatterer could swamp the elements by it.
        wall_m = np.maximum(np.nanmin(np.abs(reach_m), axis=1), 2 * self._scenario.irs.aperture_m)
        shortened_m = source.range_m + self._departures @ source.points_m[0]
        gain = (
            source.gain
            * np.sqrt(10 ** (self._room.diffuse_db / 10) / max(len(length_m), 1))
            * self._turns
            * np.exp(1j * self._scenario.wavenumber_rad_m * shortened_m)
        )
        points_m = self._arrivals * np.minimum(wall_m, length_m)[:, None]
        tail = Paths.at(points_m, self._aod_deg(source, self._departures), gain)
        shifts_hz = self._doppler_hz(source, self._departures)
        return replace(tail, delay_s=source.delay_s + self._lags_s, doppler_hz=shifts_hz)

    def _doppler_hz(self, source: Paths, departures: np.ndarray) -> np.ndarray | None:
        """Of rays that leave along unit vectors (L, 3). With only a Doppler shift of its own, a
        source moves straight towards the panel."""
        if source.doppler_hz is None:
            return None
        if source.velocity_m_s is None:
            return departures @ source.points_m[0] * -source.doppler_hz / source.range_m
        return departures @ source.velocity_m_s[0] / self._scenario.wavelength_m

    def _aod_deg(self, source: Paths, departures: np.ndarray) -> np.ndarray:
        """For unit vectors (L, 3). The UE's array is level and faces the panel at an AoD of 0;
        the source's own AoD turns it towards the panel."""
        if self._scenario.ue.antennas == 1:
            return np.zeros(len(departures))
        ahead = -source.points_m[0] / source.range_m
        aside = np.array([ahead[1], -ahead[0], 0]) / np.hypot(*ahead[:2])
        aod = np.radians(source.aod_deg)
        axis = np.sin(aod) * ahead + np.cos(aod) * aside
        return np.degrees(np.arcsin(np.clip(departures @ axis, -1, 1)))

    def _check_source(self, name: str, point_m: np.ndarray) -> None:
        if point_m[0] < 1e-6:
            raise InputError(
                f"in a room, {name} must be in front of the panel, at x above 0 in its frame"
            )
        self._check_inside(name, point_m)

    def _check_inside(self, name: str, point_m: np.ndarray) -> None:
        low_m, high_m = self._room.walls_m
        if self._room.size_m and ((point_m < low_m - 1e-9) | (point_m > high_m + 1e-9)).any():
            raise InputError(
                f"{name} at {point_m.round(3).tolist()} m is outside the room "
                f"({self._room.describe()}): change impairments.room.size_m or panel_m"
            )


def _directions(x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Unit vectors (L, 3) with these x, turned at random about that axis."""
    across = np.sqrt(1 - x**2) * np.exp(2j * np.pi * rng.random(len(x)))
    return np.stack([x, across.real, across.imag], axis=-1)
