"""The simulation that ``simulate`` and ``stream`` ask for."""

import argparse
import itertools
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from nfirs_blocks.calibration.places_file import read_places
from nfirs_blocks.cli.arguments import note
from nfirs_blocks.errors import InputError
from nfirs_blocks.model.places import user_at
from nfirs_blocks.model.sounding import Sounding, Truth
from nfirs_blocks.scenario.scenario import Scenario
from nfirs_blocks.scenario.yaml_text import parse_yaml
from nfirs_blocks.simulation.impairments import Impairments, read_impairments
from nfirs_blocks.simulation.motion import make_scene, noise_generator
from nfirs_blocks.simulation.room_settings import is_plain_room
from nfirs_blocks.simulation.simulator import Simulator
from nfirs_blocks.streams.samples import SampleChunk

if TYPE_CHECKING:
    from nfirs_blocks.simulation.beacon_run import BeaconRun


def impairments_from(assignments: Iterable[str], seed: int = 0) -> Impairments:
    """From ``KEY=VALUE`` words. A key may be dotted, as in ``amplifier.backoff_db``."""
    settings: dict[str, Any] = {}
    for assignment in assignments:
        key, is_given, text = assignment.partition("=")
        if not is_given:
            raise InputError(f"--impair needs KEY=VALUE, not {assignment!r}")
        outer, _, inner = key.strip().partition(".")
        earlier = settings.get(outer)
        value = text if outer == "channel_file" else parse_yaml(text)
        if inner:
            settings[outer] = {**(earlier if isinstance(earlier, dict) else {}), inner: value}
        elif not (outer == "room" and isinstance(earlier, dict) and is_plain_room(value)):
            settings[outer] = value
    return read_impairments(settings, seed)


class Simulation:
    def __init__(
        self, scenario: Scenario, arguments: argparse.Namespace, places_file: str | None = None
    ) -> None:
        self._scenario, self._snr_db = scenario, arguments.snr_db
        self._impairments, self._rng = (
            impairments_from(arguments.impair, arguments.seed),
            noise_generator(arguments.seed),
        )
        paths = user_at(scenario, arguments.position_m) if arguments.position_m else arguments.paths
        self._scene = make_scene(
            scenario,
            arguments.motion,
            paths,
            arguments.seed,
            arguments.step_m,
            arguments.range_m,
            self._impairments,
        )
        if self._impairments.has_surroundings and arguments.paths not in (0, 1, 4):
            note(f"--paths {arguments.paths} draws one user: the room makes the other paths")
        self._simulator = Simulator(scenario, self._impairments)
        self._simulator.check(self._scene(0))
        self._indices = range(arguments.soundings) if arguments.soundings else itertools.count()
        if places_file is not None:
            if arguments.position_m or arguments.soundings > 1 or self._impairments.channel_file:
                raise InputError("--positions sets the users and their number: give no others")
            users = [user_at(scenario, m, "a row of --positions") for m in read_places(places_file)]
            for user in users:
                self._simulator.check(user)
            self._scene, self._indices = users.__getitem__, range(len(users))

    def soundings(self) -> Iterator[Sounding]:
        """Tensors, made directly or by the synchroniser, as ``Impairments.needs_samples`` says."""
        for index in self._indices:
            yield self._simulator.sounding(self._scene(index), self._rng, self._snr_db, index=index)

    def beacon_runs(self) -> Iterator["BeaconRun"]:
        """One for each sounding, with radios that start afresh."""
        from nfirs_blocks.simulation.beacon_run import BeaconRun

        for index in self._indices:
            user = self._scene(index)
            yield BeaconRun(self._scenario, user, self._impairments, self._rng, self._snr_db)

    def chunks(self) -> Iterator[tuple[SampleChunk, Truth | None]]:
        """A frame at a time, and then whatever is still in the air."""
        from nfirs_blocks.simulation.link import SimulatedLink

        link = SimulatedLink(self._scenario, self._impairments, self._rng, self._snr_db)

        def frames() -> Iterator[tuple[SampleChunk, Truth | None]]:
            for index in self._indices:
                samples, truth = link.send(index, self._scene(index))
                yield SampleChunk(samples), truth
            yield SampleChunk(link.tail()), None

        return frames()
