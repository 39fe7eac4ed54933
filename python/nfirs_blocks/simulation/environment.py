"""All that lies between the two antennas for a whole run: the room or its file, and the panel."""

import math
from dataclasses import replace

import numpy as np

from nfirs_blocks.limits import MAX_PATHS
from nfirs_blocks.model.paths import Paths
from nfirs_blocks.scenario.scenario import SPEED_OF_LIGHT_M_S, Scenario
from nfirs_blocks.simulation.blocker import blocker_corners_m, past_blocker
from nfirs_blocks.simulation.channel_file import ChannelFile, read_channel_file
from nfirs_blocks.simulation.impairments import Impairments
from nfirs_blocks.simulation.panel import Panel
from nfirs_blocks.simulation.shoebox import Shoebox
from nfirs_blocks.simulation.snapshot import DirectPath, Snapshot
from nfirs_blocks.simulation.tabulated import TabulatedWave
from nfirs_blocks.simulation.waves import KnownLink, Rays, Wave, check_entries

_PANEL, _SCATTERERS, _DIRECT_PATH, _BLOCKAGE = range(4)


class Environment:
    """It depends on the scenario and the impairments alone, with their ``seed``. So tensors,
    samples and the testbed all meet the same one."""

    def __init__(self, scenario: Scenario, impairments: Impairments) -> None:
        if impairments.room and scenario.irs.pattern is not None:
            room = replace(impairments.room, element_pattern=scenario.irs.pattern)
            impairments = replace(impairments, room=room)
        self._scenario, self._impairments = scenario, impairments
        self.check_frequencies("pilots", scenario.tensor_shape[2])
        self._panel = Panel(scenario, impairments, self._generator(_PANEL))
        path = impairments.channel_file
        self._shoebox = impairments.room and Shoebox(
            scenario, impairments.room, self._generator(_SCATTERERS)
        )
        self._file = read_channel_file(path, scenario) if path else None

    def check_frequencies(self, name: str, count: int) -> None:
        irs, ue = self._scenario.irs, self._scenario.ue
        what = f"elements × antennas (or frames) × {name}"
        check_entries(what, irs.elements, max(ue.precoder.shape), count)

    def check(self, paths: Paths) -> None:
        if self._shoebox:
            self._shoebox.walls_m(paths)

    def snapshot(self, paths: Paths, rng: np.random.Generator, index: int = 0) -> Snapshot:
        """The channel of the sounding with this index. ``rng`` draws only ``scattered_paths``.

        In a room each path is a user's line of sight. A file has its own users, and takes no paths.
        """
        scenario, impairments = self._scenario, self._impairments
        bare = Snapshot(
            scenario,
            self._panel,
            bs=KnownLink(scenario, impairments.beam_squint),
            ue=self._rays(paths),
            direct=None,
            paths=paths,
            user_m=paths.points_m[0] if len(paths) == 1 else None,
            blocked=False,
        )
        if self._file:
            found = self._from_file(bare, self._file, index % len(self._file.channels))
            paths = found.paths
        else:
            found = self._in_room(bare, index) if impairments.room else bare
        scattered = impairments.scattered(scenario, paths, rng)
        found = replace(
            found,
            ue=[*found.ue, *self._rays(scattered)],
            paths=Paths.join([found.paths, scattered]).strongest_first()[:MAX_PATHS],
        )
        return replace(found, direct=self._direct_path(found))

    def nearest_user(self, point_m: np.ndarray) -> int:
        """The index of the file's user that is nearest to this point, or else 0."""
        if self._file is None or self._file.users_m is None:
            return 0
        return int(np.argmin(np.linalg.norm(self._file.users_m - point_m, axis=1)))

    def _in_room(self, bare: Snapshot, index: int) -> Snapshot:
        room, shoebox, scenario = self._impairments.room, self._shoebox, self._scenario
        assert room and shoebox
        walls_m, taper = shoebox.walls_m(bare.paths), 1 + room.element_pattern
        users = [bare.paths[n] for n in range(len(bare.paths))]
        blocked = bool(users) and self._generator(_BLOCKAGE, index).random() < room.blocked
        sight = bare.paths.with_gain(bare.paths.gain * 10 ** (-blocked * room.blockage_db / 20))
        specular = Paths.join(
            [sight, *(shoebox.images(u, walls_m, room.reflection) for u in users)]
        )
        if room.blocker_m and users:
            specular, is_hidden = past_blocker(room, walls_m, specular, scenario.wavelength_m)
            blocked = blocked or bool(is_hidden[: len(users)].any())
        rays = Paths.join([specular, *(shoebox.tail(user, walls_m) for user in users)])
        bs = bare.bs
        if scenario.bs.position_m:
            # Its own delay is the scenario's known one, which the UE's side carries.
            antenna = replace(Paths.at(scenario.bs.position_m), delay_s=np.zeros(1))
            both = Paths.join([antenna, shoebox.images(antenna, walls_m, room.bs_reflection)])
            bs = Rays(scenario, both, 1, self._impairments.beam_squint, taper)
        ue = self._rays(rays, taper)
        outline_m = blocker_corners_m(room, walls_m)
        return replace(
            bare,
            bs=bs,
            ue=ue,
            paths=specular,
            blocked=blocked,
            walls_m=walls_m,
            blocker_m=outline_m,
        )

    def _from_file(self, bare: Snapshot, file: ChannelFile, user: int) -> Snapshot:
        values, sight, first_s = file.channels[user], Paths.none(), 0.0
        user_m = None if file.users_m is None else file.users_m[user].copy()
        if user_m is not None:
            first_s = math.hypot(*user_m) / SPEED_OF_LIGHT_M_S
            if self._scenario.ue.antennas == 1:  # else it has an AoD, which the file does not state
                sight = Paths.at(user_m)
                wave = Rays(self._scenario, sight, 1, squint=True).field(file.offsets_hz)
                sight = sight.with_gain(np.array([np.vdot(wave, values) / wave.size]))
        ue = [TabulatedWave(values, file.offsets_hz, first_s)]
        return replace(bare, ue=ue, paths=sight, user_m=user_m, blocked=bool(file.blocked[user]))

    def _direct_path(self, found: Snapshot) -> DirectPath | None:
        scenario, level_db = self._scenario, self._impairments.direct_path_db
        if level_db is None:
            return None
        rng = self._generator(_DIRECT_PATH)
        phase_rad, aod_deg = rng.uniform(0, 2 * math.pi), rng.uniform(-60, 60)
        if found.user_m is None or not scenario.bs.position_m:
            return DirectPath(level_db, phase_rad, aod_deg, 0.8 * found.span_s[0])
        length_m = math.dist(found.user_m, scenario.bs.position_m)
        delay_s = length_m / SPEED_OF_LIGHT_M_S + scenario.delay_offset_s
        return DirectPath(
            level_db, phase_rad - scenario.wavenumber_rad_m * length_m, aod_deg, delay_s
        )

    def _rays(self, paths: Paths, taper: float = 0.0) -> list[Wave]:
        scenario, squint = self._scenario, self._impairments.beam_squint
        return [Rays(scenario, paths, scenario.ue.antennas, squint, taper)] if len(paths) else []

    def _generator(self, *purpose: int) -> np.random.Generator:
        """Apart from each other, and from the paths and the noise of the same seed."""
        seeds = np.random.SeedSequence(self._impairments.seed, spawn_key=[2, *purpose])
        return np.random.default_rng(seeds)
