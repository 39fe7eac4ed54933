"""The channel of one sounding, element by element, and what any design receives over it."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nfirs_blocks.model.bands import interpolation
from nfirs_blocks.model.paths import Paths
from nfirs_blocks.model.sounding import Truth
from nfirs_blocks.model.symbol_times import frame_times
from nfirs_blocks.scenario.geometry import ula_response
from nfirs_blocks.scenario.scenario import Scenario
from nfirs_blocks.simulation.draws import noise_for_power
from nfirs_blocks.simulation.panel import Panel
from nfirs_blocks.simulation.waves import Rays, Wave

_TIME_TOLERANCE = 2e-3  # for the fastest ray, at the worst symbol


@dataclass(frozen=True)
class DirectPath:
    """From the UE to the fixed antenna, past the panel."""

    level_db: float
    """Over all that comes through the panel, with the scenario's own design."""
    phase_rad: float
    aod_deg: float
    delay_s: float
    """With the cables."""


@dataclass(frozen=True, eq=False)
class Snapshot:
    scenario: Scenario
    panel: Panel
    bs: Wave
    ue: Sequence[Wave]
    """They add up."""
    direct: DirectPath | None
    paths: Paths
    """The specular ones."""
    user_m: np.ndarray | None
    """In the panel's frame."""
    blocked: bool
    walls_m: np.ndarray | None = None
    """The least and the greatest x, y, z of a room, in the panel's frame, (2, 3)."""
    blocker_m: np.ndarray | None = None
    """The corners of its foot, likewise, (4, 3)."""

    @cached_property
    def channel(self) -> np.ndarray:
        """From UE to panel at the pilots, with the scenario's known delay, (Nr, Nt, P)."""
        return self._ue_field(self.ue, self.scenario.ofdm.pilot_offsets_hz)

    @cached_property
    def power(self) -> float:
        """Of a tensor entry through the panel, with the scenario's own design."""
        return float(np.mean(np.abs(self._own_tensor) ** 2))

    def truth(self, snr_db: float, noise_variance: float | None = None) -> Truth:
        if noise_variance is None:
            noise_variance = noise_for_power(self.power, snr_db)
        to_room, corners_m = self.scenario.irs.pose.to_room, None
        user_m = None if self.user_m is None else to_room(self.user_m)
        if self.walls_m is not None:
            sides = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]]
            corners_m = to_room(np.take_along_axis(self.walls_m, np.array(sides), axis=0))
        blocker_m = None if self.blocker_m is None else to_room(self.blocker_m)
        return Truth(
            self.paths, noise_variance, user_m, self.blocked, self.channel, corners_m, blocker_m
        )

    def tensor(self, design: Scenario) -> np.ndarray:
        """Without noise, (Q, Ta, P)."""
        through = np.zeros(design.tensor_shape, complex)
        for weights, moment in self.moments(frame_times(self.scenario).symbols_s):
            still = moment._own_tensor if design is self.scenario else moment._through_panel(design)
            through += weights[:, :, None] * still
        return through + self.direct_response(design, self.scenario.ofdm.pilot_offsets_hz)

    def moments(self, times_s: np.ndarray) -> list[tuple[np.ndarray, "Snapshot"]]:
        """Still snapshots, and each one's weight at these times of the frame.

        A room has too many rays to turn each at every symbol, so they are interpolated in time.
        """
        shifts_hz = [np.abs(w.paths.shifts_hz).max() for w in self.ue if isinstance(w, Rays)]
        if not any(shifts_hz) or not np.ptp(times_s):
            return [(np.ones(times_s.shape), self)]
        since_s = times_s.ravel() - frame_times(self.scenario).symbols_s.mean()
        nodes_s, weights = interpolation(
            since_s, np.pi * max(shifts_hz) * np.ptp(since_s), _TIME_TOLERANCE
        )
        return [
            (row.reshape(times_s.shape), self._after(time_s))
            for time_s, row in zip(nodes_s.tolist(), weights, strict=True)
        ]

    def _after(self, time_s: float) -> "Snapshot":
        waves = [
            replace(w, paths=w.paths.after(time_s)) if isinstance(w, Rays) else w for w in self.ue
        ]
        return replace(self, ue=waves, direct=None)

    def echoes(
        self, design: Scenario, offsets_hz: np.ndarray, width_s: float
    ) -> Iterator[tuple[float, np.ndarray]]:
        """What comes through the panel, in parts: when each begins, and its response (Q, Ta, F).

        On each side of the panel, paths within ``width_s`` of each other make one part.
        """
        weights = self.panel.weights(design.irs.schedule)
        bs_parts = [(part.span_s[0], part.field(offsets_hz)) for part in self.bs.split(width_s)]
        for part in itertools.chain.from_iterable(wave.split(width_s) for wave in self.ue):
            ue = _precoded(design, self._ue_field([part], offsets_hz))
            for bs_s, bs in bs_parts:
                start_s = part.span_s[0] + bs_s + self.scenario.known_delay_s
                yield start_s, np.tensordot(weights, self.panel.cascade(bs, ue), 1)

    def cascade(self, offsets_hz: np.ndarray) -> np.ndarray:
        """``Panel.cascade`` for each antenna of the UE, (K, Nt, F)."""
        return self.panel.cascade(self.bs.field(offsets_hz), self._ue_field(self.ue, offsets_hz))

    @property
    def span_s(self) -> tuple[float, float]:
        """The first and the last arrival at the receiver."""
        spans_s = np.array([wave.span_s for wave in self.ue] or [(0.0, 0.0)])
        times_s = (spans_s + self.bs.span_s + self.scenario.known_delay_s).ravel().tolist()
        times_s += [self.direct.delay_s] if self.direct else []
        return min(times_s), max(times_s)

    def direct_response(self, design: Scenario, offsets_hz: np.ndarray) -> np.ndarray:
        """(Ta, F), the same in every slot."""
        direct, ue = self.direct, self.scenario.ue
        if direct is None:
            return np.zeros((ue.frames, len(offsets_hz)), complex)
        sent = ula_response(ue.antennas, np.array([direct.aod_deg])).conj()
        own_power = np.mean(np.abs(ue.precoder.T @ sent) ** 2)
        amplitude = math.sqrt(self.power * 10 ** (direct.level_db / 10) / own_power)
        tones = np.exp(1j * (direct.phase_rad - 2 * np.pi * offsets_hz * direct.delay_s))
        return amplitude * (design.ue.precoder.T @ sent) * tones

    @cached_property
    def _own_tensor(self) -> np.ndarray:
        return self._through_panel(self.scenario)

    def _through_panel(self, design: Scenario) -> np.ndarray:
        bs = self.bs.field(self.scenario.ofdm.pilot_offsets_hz)
        cascade = self.panel.cascade(bs, _precoded(design, self.channel))
        return np.tensordot(self.panel.weights(design.irs.schedule), cascade, 1)

    def _ue_field(self, waves: Sequence[Wave], offsets_hz: np.ndarray) -> np.ndarray:
        scenario = self.scenario
        # Laid out in memory as the rays' fields are, which makes the sum several times faster.
        shape = len(offsets_hz), scenario.irs.elements, scenario.ue.antennas
        field = np.zeros(shape, complex).transpose(1, 2, 0)
        for wave in waves:
            field += wave.field(offsets_hz)
        field *= np.exp(-2j * np.pi * offsets_hz * scenario.known_delay_s)
        return field


def _precoded(design: Scenario, field: np.ndarray) -> np.ndarray:
    """From each antenna (Nr, Nt, F) to each frame (Nr, Ta, F)."""
    return np.ascontiguousarray((field.transpose(2, 0, 1) @ design.ue.precoder).transpose(1, 2, 0))
