"""The ways in which a simulated link can fall short of the model. Each is off by default."""

import math
import os
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from nfirs_blocks.errors import InputError
from nfirs_blocks.model.paths import Paths
from nfirs_blocks.scenario.amplifier import Amplifier, read_amplifier
from nfirs_blocks.scenario.scenario import SPEED_OF_LIGHT_M_S, Scenario
from nfirs_blocks.settings import Section
from nfirs_blocks.simulation.draws import draw_paths
from nfirs_blocks.simulation.room_settings import Room, read_room

# What a room brings with it, unless these keys are given too.
_WITH_A_ROOM = {
    "beam_squint": True,
    "direct_path_db": 0.0,
    "irs_phase_scale": 155 / 180,
    "element_phase_deg": 20.0,
    "element_gain_db": 1.0,
    "coupling": 0.05,
}
_OF_THE_RADIO = (
    *("timing_offset_samples", "carrier_offset_subcarriers", "clock_offset_ppm"),
    *("phase_noise_hz", "dc_db", "adc_bits", "amplifier"),
    *("oscillator_ppm", "allan_deviation", "drift_ppb_s"),
)


@dataclass(frozen=True)
class Impairments:
    """Make one with ``read_impairments``, which checks the values."""

    timing_offset_samples: float = 0.0
    """How long the receiver runs before the first sounding comes."""
    carrier_offset_subcarriers: float = 0.0
    clock_offset_ppm: float = 0.0
    """How much faster the receiver samples than the transmitter."""
    phase_noise_hz: float = 0.0
    """Linewidth of a free-running oscillator."""
    dc_db: float | None = None
    """DC power over the first sounding's mean signal power."""
    adc_bits: int = 0
    amplifier: Amplifier | None = None
    direct_path_db: float | None = None
    """Power of a path that misses the IRS, over that of all paths through it."""
    scattered_paths: int = 0
    """Further paths that come by a detour, so that their delay exceeds their range."""
    scattered_db: float = -10.0
    """Their power together, over that of the other paths."""
    irs_phase_scale: float = 1.0
    """The phase that an element takes, over the phase asked for."""
    irs_loss_db: float = 0.0
    """An element's loss at 180°. It falls smoothly to none at 0°."""
    beam_squint: bool = False
    room: Room | None = None
    channel_file: Path | None = None
    """A ``.npz`` file with the channel from each of some users to each element."""
    element_phase_deg: float | None = None
    """The standard deviation of each element's own phase error."""
    element_gain_db: float | None = None
    coupling: float | None = None
    """The amplitude that an element passes to each of its four neighbours."""
    seed: int = 0
    """Of what holds for a whole run: element errors, scatterers and blockage."""
    oscillator_ppm: float = 0.0
    """How much faster the receiver's crystal runs, which moves its carrier and its clock."""
    allan_deviation: float = 0.0
    """Between the two oscillators, at 1 ms and at 1 s."""
    drift_ppb_s: float = 0.0
    packets: bool = False
    """Each slot of a tensor is a packet, with a phase, timing and gain of its own."""

    @property
    def has_surroundings(self) -> bool:
        """Whether a room or its file makes the paths, so that only a user is to be placed."""
        return bool(self.room or self.channel_file)

    @property
    def by_element(self) -> bool:
        """Whether the channel is worked out for each element, and not as a few ideal paths."""
        errors = self.element_phase_deg, self.element_gain_db, self.coupling
        return self.has_surroundings or self.packets or any(e is not None for e in errors)

    @property
    def needs_samples(self) -> bool:
        """Whether tensors are what the synchroniser makes of samples, and not made directly."""
        if self.by_element:
            return any(getattr(self, key) != getattr(Impairments, key) for key in _OF_THE_RADIO)
        return replace(self, seed=0) != Impairments()

    def real_coefficients(self, asked: np.ndarray) -> np.ndarray:
        """What the panel makes of the reflection coefficients that it is asked for."""
        if self.irs_phase_scale == 1 and not self.irs_loss_db:
            return asked
        phase = np.angle(asked * np.exp(-1e-9j)) % (2 * np.pi)
        phase = np.where(phase > 2 * np.pi - 1e-6, 0, phase)
        magnitude = np.abs(asked) * 10 ** (-self.irs_loss_db * np.sin(phase / 2) ** 2 / 20)
        return magnitude * np.exp(1j * self.irs_phase_scale * phase)

    def with_scattered(self, scenario: Scenario, paths: Paths, rng: np.random.Generator) -> Paths:
        """These paths and the scattered ones."""
        scattered = self.scattered(scenario, paths, rng)
        return Paths.join([paths, scattered]).strongest_first() if len(scattered) else paths

    def scattered(self, scenario: Scenario, paths: Paths, rng: np.random.Generator) -> Paths:
        """Further paths beside these, whose detours stay within the cyclic prefix."""
        if not self.scattered_paths or not len(paths):
            return Paths.none()
        extra = draw_paths(scenario, rng, self.scattered_paths, _range_span_m(paths))
        scale = np.linalg.norm(paths.gain) / np.linalg.norm(extra.gain)
        prefix_s = scenario.ofdm.cp_len / scenario.ofdm.sample_rate_hz
        room_s = np.clip(prefix_s - extra.delay_s, 0, 15 / SPEED_OF_LIGHT_M_S)
        return Paths.of(
            extra.elevation_deg,
            extra.azimuth_deg,
            extra.range_m,
            extra.aod_deg,
            extra.gain * scale * 10 ** (self.scattered_db / 20),
            extra.delay_s + rng.uniform(0.2, 0.8, len(extra)) * room_s,
        )


def _range_span_m(paths: Paths) -> tuple[float, float]:
    return float(paths.range_m.min()), float(paths.range_m.max())


def read_impairments(settings: Mapping[str, Any] | None, seed: int = 0) -> Impairments:
    """Check a mapping whose keys are the fields of ``Impairments``.

    ``seed`` is the default of that key. A null turns off what a room would bring with it.
    """
    settings, keys = settings or {}, [field.name for field in fields(Impairments)]
    given = Section(settings, "impairments", keys)
    room, channel_file = read_room(given), _file_name(given, "channel_file")
    if room and channel_file:
        raise InputError("impairments.channel_file takes the place of impairments.room: give one")
    if room or channel_file:
        brought = _WITH_A_ROOM if room else {"beam_squint": True}
        given = Section({**brought, **settings}, "impairments", keys)

    def error(key: str, high: float) -> float | None:
        return given.number(key, None, 0, high) if key in given else None

    def level_db(key: str) -> float | None:
        return given.number(key, None, -200, 60) if key in given else None

    return Impairments(
        timing_offset_samples=given.number("timing_offset_samples", 0.0, 0, 1 << 24),
        carrier_offset_subcarriers=given.number("carrier_offset_subcarriers", 0.0, -1e4, 1e4),
        clock_offset_ppm=given.number("clock_offset_ppm", 0.0, -1000, 1000),
        phase_noise_hz=given.number("phase_noise_hz", 0.0, 0, math.inf),
        dc_db=level_db("dc_db"),
        adc_bits=given.integer("adc_bits", 0, 0, 24),
        amplifier=read_amplifier(given),
        direct_path_db=level_db("direct_path_db"),
        scattered_paths=given.integer("scattered_paths", 0, 0, 16),
        scattered_db=given.number("scattered_db", -10.0, -200, 60),
        irs_phase_scale=given.number("irs_phase_scale", 1.0, 0, 2),
        irs_loss_db=given.number("irs_loss_db", 0.0, 0, 100),
        beam_squint=given.flag("beam_squint", False),
        room=room,
        channel_file=channel_file,
        element_phase_deg=error("element_phase_deg", 360),
        element_gain_db=error("element_gain_db", 20),
        coupling=error("coupling", 0.25),
        seed=given.integer("seed", seed),
        oscillator_ppm=given.number("oscillator_ppm", 0.0, -1000, 1000),
        allan_deviation=given.number("allan_deviation", 0.0, 0, 1e-3),
        drift_ppb_s=given.number("drift_ppb_s", 0.0, -1e6, 1e6),
        packets=given.flag("packets", False),
    )


def _file_name(given: Section, key: str) -> Path | None:
    if key not in given:
        return None
    name = given.value(key)
    if not isinstance(name, str | Path) or not name or "\0" in str(name):
        raise InputError(f"{given.name(key)} must name a .npz file, not {reprlib.repr(name)}")
    return Path(os.path.abspath(os.path.expanduser(name)))
