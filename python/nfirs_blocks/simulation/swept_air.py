"""The air as an instrument sees it: one pattern at a time, at any frequencies."""

import dataclasses
import math

import numpy as np

from nfirs_blocks.errors import InputError
from nfirs_blocks.model.paths import Paths
from nfirs_blocks.scenario.scenario import Scenario
from nfirs_blocks.simulation.environment import Environment
from nfirs_blocks.simulation.impairments import Impairments


class SweptAir:
    """The beam squints, as a sweep is wide. ``snr_db`` is that of each point."""

    def __init__(
        self,
        scenario: Scenario,
        user: Paths,
        snr_db: float,
        impairments: Impairments,
        rng: np.random.Generator,
    ) -> None:
        if scenario.ue.precoder.size > 1:
            raise InputError("a sweep is of one antenna in one frame: set ue to {antennas: 1}")
        if impairments.packets:
            raise InputError("impairments.packets is for tensors: for live packets, use --esp32")
        squinting = dataclasses.replace(impairments, beam_squint=True)
        self._environment, self._snr_db = Environment(scenario, squinting), snr_db
        self._scenario, self._rng = scenario, rng
        self._offsets_hz = self._cascade = self._direct = np.zeros(0)
        self.move(user)
        self._swept = self._snapshot

    def move(self, user: Paths) -> None:
        """From any thread."""
        index = self._environment.nearest_user(user.points_m[0])
        self._snapshot = self._environment.snapshot(user, self._rng, index)
        self.truth = self._snapshot.truth(self._snr_db)

    def sweep(self, frequencies_hz: np.ndarray, asked: np.ndarray) -> np.ndarray:
        """The response (F,), with noise, while the panel is asked for these coefficients (Nr,)."""
        offsets_hz = frequencies_hz - self._scenario.carrier_hz
        if self._swept is not self._snapshot or not np.array_equal(offsets_hz, self._offsets_hz):
            self._swept = snapshot = self._snapshot
            self._offsets_hz, self._cascade = offsets_hz, snapshot.cascade(offsets_hz)[:, 0]
            self._direct = snapshot.direct_response(self._scenario, offsets_hz)[0]
        noise = self._rng.standard_normal(2 * len(offsets_hz)).view(complex)
        through = self._snapshot.panel.weights(asked) @ self._cascade
        return through + self._direct + math.sqrt(self.truth.noise_variance / 2) * noise
