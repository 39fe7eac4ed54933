"""The simulation that ``simulate`` and ``stream`` ask for."""

import argparse
import dataclasses
import itertools
from collections.abc import Iterable, Iterator
from typing import Any

from nfirs_blocks.errors import InputError
from nfirs_blocks.model.channel import simulate_sounding
from nfirs_blocks.model.impairments import Impairments, read_impairments
from nfirs_blocks.model.motion import make_scene, noise_generator
from nfirs_blocks.model.paths import Paths
from nfirs_blocks.model.samples import SampleChunk
from nfirs_blocks.model.scenario import Scenario
from nfirs_blocks.model.sounding import Sounding, Truth
from nfirs_blocks.model.yaml_text import parse_yaml


def impairments_from(assignments: Iterable[str]) -> Impairments:
    """From ``KEY=VALUE`` words. A key may be dotted, as in ``amplifier.backoff_db``."""
    settings: dict[str, Any] = {}
    for assignment in assignments:
        key, is_given, text = assignment.partition("=")
        if not is_given:
            raise InputError(f"--impair needs KEY=VALUE, not {assignment!r}")
        outer, _, inner = key.strip().partition(".")
        earlier = settings.get(outer)
        value = parse_yaml(text)
        settings[outer] = (
            {**(earlier if isinstance(earlier, dict) else {}), inner: value} if inner else value
        )
    return read_impairments(settings)


def user_at(position_m: list[float]) -> Paths:
    if position_m[0] <= 0:
        raise InputError("--position-m needs x above 0: the panel faces +x")
    return Paths.at(position_m)


class Simulation:
    def __init__(self, scenario: Scenario, arguments: argparse.Namespace) -> None:
        self._scenario, self._snr_db = scenario, arguments.snr_db
        self._impairments, self._rng = (
            impairments_from(arguments.impair),
            noise_generator(arguments.seed),
        )
        paths = user_at(arguments.position_m) if arguments.position_m else arguments.paths
        self._scene = make_scene(
            scenario, arguments.motion, paths, arguments.seed, arguments.step_m, arguments.range_m
        )
        self._indices = range(arguments.soundings) if arguments.soundings else itertools.count()

    def soundings(self) -> Iterator[Sounding]:
        """Tensors. With impairments, they are what the synchroniser makes of the samples."""
        for index in self._indices:
            paths = self._scene(index)
            if self._impairments == Impairments():
                yield simulate_sounding(self._scenario, paths, self._rng, self._snr_db, index=index)
            else:
                from nfirs_blocks.ofdm.link import sound_over_link

                found = sound_over_link(
                    self._scenario, paths, self._impairments, self._rng, self._snr_db
                )
                yield dataclasses.replace(found, index=index)

    def chunks(self) -> Iterator[tuple[SampleChunk, Truth | None]]:
        """A frame at a time, and then whatever is still in the air."""
        from nfirs_blocks.ofdm.link import SimulatedLink

        link = SimulatedLink(self._scenario, self._impairments, self._rng, self._snr_db)

        def frames() -> Iterator[tuple[SampleChunk, Truth | None]]:
            for index in self._indices:
                samples, truth = link.send(index, self._scene(index))
                yield SampleChunk(samples), truth
            yield SampleChunk(link.tail()), None

        return frames()
