"""The frozen description of a link that feeds every estimator, block and command."""

import dataclasses
import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from nfirs_blocks.errors import InputError
from nfirs_blocks.scenario.amplifier import Amplifier
from nfirs_blocks.scenario.frame_settings import FrameSettings
from nfirs_blocks.scenario.irs import Irs
from nfirs_blocks.scenario.layout import grid_layout
from nfirs_blocks.scenario.stored_arrays import check_weights, frozen_array
from nfirs_blocks.scenario.tolerance import Tolerance
from nfirs_blocks.scenario.walls import Walls

SPEED_OF_LIGHT_M_S = 299_792_458.0
DESIGN_TOLERANCE = 1e-5
"""Of the largest weight. A design that travelled in single precision is still the same."""

_THIN_WAVELENGTHS = 1e-3


@dataclass(frozen=True)
class Ofdm:
    sample_rate_hz: float
    fft_len: int
    cp_len: int
    pilot_carriers: tuple[int, ...]
    oversampling: int = 1
    """The factor that rate, FFT length and prefix above already include."""
    offsets_hz: tuple[float, ...] | None = None
    """Those of a sweep's points. The fields above then only number them, and make no frame."""
    is_periodic: bool = True
    """False if those lie on no grid, so that delays repeat only roughly."""
    is_stated: bool = True

    def require_fft(self) -> None:
        if self.offsets_hz:
            raise InputError("IQ samples need ofdm.sample_rate_hz, fft_len and pilot_carriers")

    @property
    def spacing_hz(self) -> float:
        return self.sample_rate_hz / self.fft_len

    @cached_property
    def pilot_offsets_hz(self) -> np.ndarray:
        """Signed offsets from the carrier, (P,)."""
        return frozen_array(
            self.offsets_hz or np.array(self.pilot_carriers) * self.spacing_hz, float
        )

    @cached_property
    def unambiguous_range_m(self) -> float:
        """Paths this far apart turn the pilots alike. Infinite with one pilot."""
        step = math.gcd(*(carrier - self.pilot_carriers[0] for carrier in self.pilot_carriers))
        return SPEED_OF_LIGHT_M_S / (step * self.spacing_hz) if step else math.inf

    @cached_property
    def range_resolution_m(self) -> float:
        """The speed of light over the band that the pilots cover. Infinite with one pilot."""
        span_hz = float(np.ptp(self.pilot_offsets_hz))
        if not span_hz:
            return math.inf
        return 1 / (span_hz / SPEED_OF_LIGHT_M_S + 1 / self.unambiguous_range_m)


@dataclass(frozen=True, eq=False)
class Ue:
    precoder: np.ndarray
    """One column a frame, (Nt, Ta)."""

    @property
    def antennas(self) -> int:
        return self.precoder.shape[0]

    @property
    def frames(self) -> int:
        return self.precoder.shape[1]


@dataclass(frozen=True, eq=False)
class Bs:
    response: np.ndarray
    """h, the BS-IRS response after the combiner, (Nr,)."""
    delay_s: float
    excess_path_m: np.ndarray
    """Path length past that to the origin, (Nr,), for beam squint. Zero if h is measured."""
    position_m: tuple[float, ...] | None = None
    """In the panel's frame."""
    is_known: bool = True
    """False for ``bs: unknown``, which only calibration takes."""


@dataclass(frozen=True)
class Search:
    """Closed intervals that estimates stay inside."""

    elevation_deg: tuple[float, float]
    azimuth_deg: tuple[float, float]
    aod_deg: tuple[float, float]
    range_m: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Scenario:
    """A validated link. Make one with ``load_scenario`` or ``scenario_from_dict``."""

    carrier_hz: float
    ofdm: Ofdm
    frame: FrameSettings
    irs: Irs
    ue: Ue
    bs: Bs
    search: Search
    delay_offset_s: float
    amplifier: Amplifier | None
    """The transmitter's amplifier, where it is known and the receiver should undo it."""
    settings: Mapping[str, Any] = field(repr=False)
    """The keys as given, with each file replaced by its array."""
    tolerance: Tolerance | None = None
    is_conjugated: bool = False
    """Whether measured tensors are the conjugates of what the model gives."""
    walls: Walls | None = None

    def __repr__(self) -> str:
        slots, frames, pilots = self.tensor_shape
        band = f"{pilots} pilot(s) over {np.ptp(self.ofdm.pilot_offsets_hz) / 1e6:.4g} MHz"
        return (
            f"<Scenario: {self.carrier_hz / 1e9:.6g} GHz, {self.irs.elements} elements, "
            f"{slots} slots, {frames} frame(s), {band}>"
        )

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT_M_S / self.carrier_hz

    @property
    def wavenumber_rad_m(self) -> float:
        return 2 * math.pi / self.wavelength_m

    @cached_property
    def tensor_shape(self) -> tuple[int, int, int]:
        """(Q, Ta, P)."""
        return self.irs.slots, self.ue.frames, len(self.ofdm.pilot_carriers)

    @property
    def known_delay_s(self) -> float:
        """The delay in every sounding that belongs to no path: BS link and calibration."""
        return self.bs.delay_s + self.delay_offset_s

    @cached_property
    def blind_angles(self) -> tuple[str, ...]:
        """The path angles that the arrays cannot measure at all."""
        _, width_m, height_m = np.ptp(self.irs.live_m, axis=0)
        blind = {
            "elevation_deg": height_m < _THIN_WAVELENGTHS * self.wavelength_m,
            "azimuth_deg": width_m < _THIN_WAVELENGTHS * self.wavelength_m,
            "aod_deg": min(self.ue.precoder.shape) == 1,
        }
        return tuple(name for name, is_blind in blind.items() if is_blind)

    @cached_property
    def fingerprint(self) -> int:
        """32 bits over all that a transmitter sends. BS link, search and calibration stay out."""
        # Rounded, so that two machines whose libraries differ in the last bit still agree.
        # Recordings hold this number: a new setting may join only where it is off its default.
        ofdm, frame = self.ofdm, self.frame
        layout = (
            round(self.carrier_hz),
            round(ofdm.sample_rate_hz),
            (ofdm.fft_len, ofdm.cp_len, ofdm.pilot_carriers, ofdm.oversampling),
            (frame.order, frame.guard_s, frame.reference_every, frame.pilot_phases),
            (self.irs.ny, self.irs.nz, self.ue.antennas),
        )
        check = zlib.crc32(repr(layout).encode())
        if ofdm.offsets_hz:
            check = zlib.crc32(repr([round(hz) for hz in ofdm.offsets_hz]).encode(), check)
        for weights in (self.irs.schedule, self.ue.precoder):
            check = zlib.crc32(rounded_weights(weights), check)
        return check

    def has_design_of(self, other: "Scenario") -> bool:
        """Whether both send the same, also in scale, to which the fingerprint is blind."""
        return (
            self.fingerprint == other.fingerprint
            and _are_alike(self.irs.schedule, other.irs.schedule)
            and _are_alike(self.ue.precoder, other.ue.precoder)
        )

    def with_design(self, schedule: np.ndarray, precoder: np.ndarray) -> "Scenario":
        """The same link with another schedule (Q, Nr) and precoder (Nt, Ta)."""
        schedule, precoder = frozen_array(schedule), frozen_array(precoder)
        check_weights(schedule, self.irs.schedule.shape, "irs.schedule")
        check_weights(precoder, self.ue.precoder.shape, "ue.precoder")
        settings = dict(self.settings)
        settings["irs"] = {**settings["irs"], "schedule": schedule}
        settings["ue"] = {**(settings.get("ue") or {}), "precoder": precoder}
        irs = dataclasses.replace(self.irs, schedule=schedule)
        return dataclasses.replace(self, irs=irs, ue=Ue(precoder), settings=settings)

    def without_lost_slots(self) -> "Scenario":
        """With only ``Irs.working_slots``."""
        return self if (kept := self.irs.working_slots) is None else self.with_slots(kept)

    def with_slots(self, kept: np.ndarray) -> "Scenario":
        """With only these rows of the schedule."""
        irs = dataclasses.replace(self.irs, schedule=frozen_array(self.irs.schedule[kept]))
        return dataclasses.replace(self, irs=irs)

    def as_plain_grid(self) -> "Scenario":
        """The same tensors from a grid in the default order, whose schedule is what the panel
        really does. The panel must be one grid."""
        irs, bs = self.irs, self.bs
        assert irs.layout.cells is not None
        columns = np.argsort(irs.layout.cells)
        if irs.coefficients is irs.schedule and np.array_equal(columns, np.arange(irs.elements)):
            return self
        layout = grid_layout(irs.ny, irs.nz, irs.spacing_m)
        schedule = frozen_array(irs.coefficients[:, columns])
        return dataclasses.replace(
            self,
            irs=Irs(irs.ny, irs.nz, layout, schedule, None, np.sort(columns), pattern=irs.pattern),
            bs=dataclasses.replace(
                bs, response=bs.response[columns], excess_path_m=bs.excess_path_m[columns]
            ),
            tolerance=None,
        )


def rounded_weights(weights: np.ndarray) -> bytes:
    """As the fingerprint sees them: in about a thousand steps of the largest."""
    steps = np.rint(weights.view(float) * (1009 / np.abs(weights).max()) + 0.1)
    return steps.astype("<i2").tobytes()


def _are_alike(ours: np.ndarray, theirs: np.ndarray) -> bool:
    if ours is theirs or np.array_equal(ours, theirs):
        return True
    return ours.shape == theirs.shape and bool(
        np.abs(ours - theirs).max() <= DESIGN_TOLERANCE * np.abs(ours).max()
    )
