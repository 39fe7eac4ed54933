"""Simulated tensors with any impairments, made directly or received over the simulated link."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from nfirs_blocks.errors import InputError
from nfirs_blocks.model.channel import mean_power
from nfirs_blocks.model.paths import Paths
from nfirs_blocks.model.sounding import Sounding
from nfirs_blocks.scenario.scenario import Scenario
from nfirs_blocks.settings import as_integer
from nfirs_blocks.simulation.draws import (
    complex_noise,
    noise_for_power,
    simulate_sounding,
    times_if_moving,
)
from nfirs_blocks.simulation.environment import Environment
from nfirs_blocks.simulation.impairments import Impairments, read_impairments
from nfirs_blocks.simulation.motion import draw_users
from nfirs_blocks.simulation.packets import packet_factors


class Simulator:
    """The soundings of one run, in which the room and the panel's errors stay the same.

    ``impairments`` is what ``read_impairments`` takes or gives, such as ``{"room": True}``.
    """

    def __init__(
        self, scenario: Scenario, impairments: Impairments | Mapping[str, Any] | None = None
    ) -> None:
        if not isinstance(impairments, Impairments):
            impairments = read_impairments(impairments)
        self.scenario, self.impairments = scenario, impairments
        self._environment = Environment(scenario, impairments) if impairments.by_element else None

    def check(self, paths: Paths) -> None:
        """Refuse now a user that does not fit the room, and not once a run has begun."""
        if self._environment:
            self._environment.check(paths)

    def sounding(
        self,
        paths: Paths | None,
        rng: np.random.Generator,
        snr_db: float = math.inf,
        noise_variance: float | None = None,
        index: int = 0,
        design: Scenario | None = None,
    ) -> Sounding:
        """A noisy tensor with its truth. ``noise_variance``, if given, overrides ``snr_db``.

        In a room, a path is a user's line of sight; None draws one inside ``search``. With a
        ``channel_file``, ``index`` chooses the user instead. ``design`` is the scenario with
        another schedule or precoder; the SNR remains that of the scenario's own.
        """
        scenario, impairments = self.scenario, self.impairments
        design, index = design or scenario, as_integer(index, "index")
        if paths is None:
            paths = draw_users(scenario, impairments, rng)
        elif not isinstance(paths, Paths):
            raise InputError("paths must be Paths, such as Paths.at([x, y, z]), or None")
        if impairments.needs_samples:
            from nfirs_blocks.simulation.link import sound_over_link

            found = sound_over_link(
                scenario, paths, impairments, rng, snr_db, noise_variance, index, design
            )
        elif self._environment:
            snapshot = self._environment.snapshot(paths, rng, index)
            truth = snapshot.truth(snr_db, noise_variance)
            noise = math.sqrt(truth.noise_variance) * complex_noise(rng, scenario.tensor_shape)
            tensor = snapshot.tensor(design) + noise
            counts = np.ones(len(tensor)) if impairments.packets else None
            if impairments.packets:
                tensor *= packet_factors(rng, len(tensor), scenario.ofdm.pilot_offsets_hz)[:, None]
            tensor = tensor.conj() if scenario.is_conjugated else tensor
            times_s = times_if_moving(scenario, paths)
            found = Sounding(tensor, truth=truth, symbol_times_s=times_s, packet_counts=counts)
        else:
            if noise_variance is None and design is not scenario:
                noise_variance = noise_for_power(mean_power(scenario, paths), snr_db)
            found = simulate_sounding(design, paths, rng, snr_db, noise_variance)
        own = None if design is scenario else design
        return dataclasses.replace(found, index=index, scenario=own)
