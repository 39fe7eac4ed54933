"""How a sounding sees a path: the one model that detector, fit, bound, status and focus share."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from nfirs_blocks.kernels.coordinates import in_cells
from nfirs_blocks.kernels.factors import Factors, delay_vectors, path_factors
from nfirs_blocks.kernels.jacobian import pack_tensor, subtract_paths
from nfirs_blocks.kernels.parameters import PILOT_VECTORS, ROW, SIN_AOD, UNKNOWNS
from nfirs_blocks.kernels.sensing import Sensing, split
from nfirs_blocks.kernels.waves import irs_wave, ue_wave
from nfirs_blocks.model.bands import carrier_band, squinting_bands
from nfirs_blocks.model.coordinates import coordinates_of
from nfirs_blocks.model.noise_colour import NoiseColour, Spectrum, slot_spectrum, turned
from nfirs_blocks.model.paths import Paths
from nfirs_blocks.model.responses import bs_response
from nfirs_blocks.model.symbol_times import SymbolTimes
from nfirs_blocks.scenario.scenario import SPEED_OF_LIGHT_M_S, Scenario
from nfirs_blocks.settings import as_flag, as_number

TAPERS = (0.0, 1.0, 1.5, 2.0)
"""Powers of 1/d. On a flat panel cos θ is x/d, so the last two add an element pattern of √cos θ
and cos θ to the wave's own 1/d."""

# Errors of interpolation between bands, at the worst element, which is ten times their RMS.
# What the noise's colour stands for is far larger.
_EXACT_TOLERANCE, _COLOURED_TOLERANCE = 1e-9, 6e-2

_NO_TIMES, _NO_BASIS = np.empty(0), np.empty((0, 0), complex)


class Effects(NamedTuple):
    """What is modelled beyond the paper."""

    static_path: bool = False
    wideband: bool = False
    taper: float = 0.0
    """The amplitude across the panel goes as (1/d)^taper, towards the user and a placed BS."""

    @classmethod
    def of_record(cls, model: Any) -> "Effects":
        """From an estimate's ``model``. With none, they are the paper's."""
        model = model if isinstance(model, Mapping) else {}
        flags = (as_flag(model.get(name, False), f"model.{name}") for name in cls._fields[:2])
        return cls(next(flags), next(flags), as_number(model.get("taper", 0), "model.taper", 0, 8))


def without_static_part(values: np.ndarray, scales: np.ndarray | None = None) -> np.ndarray:
    """Take out the mean over slots (axis 0). This is the least-squares fit of any static signal.

    ``scales`` weight the slots, as in ``MeasurementModel``.
    """
    if scales is None:
        return values - values.sum(axis=0) * (1 / len(values))
    return values - np.average(values, 0, scales**2)


def unpack_tensor(packed: np.ndarray, frames: int) -> np.ndarray:
    """The inverse of ``pack_tensor``."""
    return (packed[0] + 1j * packed[1]).reshape(packed.shape[1], frames, -1).T


class MeasurementModel:
    """A scenario, the effects that are modelled, and the noise: its colour if it has one, and
    ``slot_scales`` (Q,) that are below 1 for any noisy slots. With ``times``, paths have Doppler.

    ``varied``, ``coloured``, ``scaled`` and ``moving`` give relatives that share all costly work.
    """

    def __init__(
        self,
        scenario: Scenario,
        effects: Effects = Effects(),  # noqa: B008 (immutable)
        colour: NoiseColour | None = None,
        slot_scales: np.ndarray | None = None,
        shared: dict[tuple[Any, ...], Any] | None = None,
        times: SymbolTimes | None = None,
    ) -> None:
        self.scenario, self.colour = scenario, colour
        self.effects = effects._replace(taper=scenario.irs.taper) if scenario.irs.taper else effects
        self.slot_scales, self.times = slot_scales, times
        self._shared = {} if shared is None else shared
        slots, frames, pilots = scenario.tensor_shape
        self.slots = max(slots - effects.static_path, 1)
        """The independent ones."""
        self.entries = self.slots * frames * pilots
        free = (UNKNOWNS - len(scenario.blind_angles) + (times is not None)) / 2
        self.entries_a_path = free - 0.5, free - 0.5, free
        """The complex noise values that a fitted path takes up, in each delay mode: half its real
        unknowns, of which neither a tied delay nor a blind angle is one."""

    def varied(self, **effects: Any) -> "MeasurementModel":
        """With other effects, in the same noise. A stated pattern keeps its taper."""
        if self.scenario.irs.taper:
            effects.pop("taper", None)
        return self._relative(
            self.effects._replace(**effects), self.colour, self.slot_scales, self.times
        )

    def coloured(self, colour: NoiseColour | None) -> "MeasurementModel":
        return self._relative(self.effects, colour, self.slot_scales, self.times)

    def scaled(self, slot_scales: np.ndarray | None) -> "MeasurementModel":
        return self._relative(self.effects, self.colour, slot_scales, self.times)

    def moving(self, times: SymbolTimes | None) -> "MeasurementModel":
        return self._relative(self.effects, self.colour, self.slot_scales, times)

    @cached_property
    def sensing(self) -> Sensing:
        return self._rough_sensing if self.colour else self._sensing(_EXACT_TOLERANCE)

    @cached_property
    def _rough_sensing(self) -> Sensing:
        return self._sensing(_COLOURED_TOLERANCE)

    def _sensing(self, tolerance: float) -> Sensing:
        scenario, colour = self.scenario, self.colour
        if self.times:
            return self._moving_sensing(self.times, tolerance)
        _, wideband, taper = self.effects
        bands = self._once(
            ("bands", wideband and tolerance),
            lambda: squinting_bands(scenario, tolerance) if wideband else carrier_band(scenario),
        )
        responses = self._once(
            ("bs", wideband and tolerance, taper),
            lambda: np.array([split(self.bs_response(hz)) for hz in bands.offsets_hz]),
        )
        precoder = scenario.ue.precoder.T
        schedule, rough_schedule = self._schedule()
        return Sensing(
            elements=self._once(("elements",), self._elements),
            schedule=schedule,
            rough_schedule=rough_schedule,
            bs_response=responses,
            precoder=split(colour.frames.basis @ precoder if colour else precoder),
            frequency_ratios=1 + bands.offsets_hz / scenario.carrier_hz,
            band_weights=bands.weights,
            pilot_turns_per_m=scenario.ofdm.pilot_offsets_hz / SPEED_OF_LIGHT_M_S,
            pilot_basis=colour.pilots.basis if colour else _NO_BASIS,
            weights=self._weights.T.reshape(len(bands.weights.T), -1).copy()
            if colour
            else np.empty((0, 0)),
            carrier_turns_per_m=1 / scenario.wavelength_m,
            known_delay_m=scenario.known_delay_s * SPEED_OF_LIGHT_M_S,
            bs_excess_m=self._once(("excess",), lambda: float(scenario.bs.excess_path_m.mean())),
            taper=float(taper),
            times_s=_NO_TIMES,
            slot_basis=_NO_BASIS,
            frame_basis=_NO_BASIS,
        )

    def _moving_sensing(self, times: SymbolTimes, tolerance: float) -> Sensing:
        bare, slots = self._relative(Effects(), None, None, None).sensing, _NO_BASIS
        if self.colour:
            slots = self.slot_spectrum.basis
        elif self.effects.static_path or self.slot_scales is not None:
            slots = self.weighted(np.eye(len(times.slot_s), dtype=complex))
        return (
            self.moving(None)
            ._sensing(tolerance)
            ._replace(
                schedule=bare.schedule,
                rough_schedule=bare.rough_schedule,
                precoder=bare.precoder,
                times_s=np.concatenate([times.slot_s, times.frame_s]),
                slot_basis=np.ascontiguousarray(slots, complex),
                frame_basis=self.colour.frames.basis if self.colour else _NO_BASIS,
            )
        )

    def bs_response(self, offset_hz: float = 0.0) -> np.ndarray:
        return bs_response(self.scenario, offset_hz, self.effects.taper)

    def cascade(self, paths: Paths) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The link with any IRS state and precoder, as K·L outer products, band by band.

        Returns h·a (Nr, K·L), the conjugate of u (Nt, K·L), and pilots times gains (P, K·L).
        """
        sensing, rows = self.sensing, coordinates_of(paths)
        irs, ue, antennas = [], [], sensing.precoder.shape[2]
        for ratio, (real, imag) in zip(sensing.frequency_ratios, sensing.bs_response, strict=True):
            for row in rows:
                turns_per_m = ratio * sensing.carrier_turns_per_m
                wave = irs_wave(sensing.elements, turns_per_m, sensing.taper, row, np.float64)
                irs.append((real + 1j * imag) * (wave[0] + 1j * wave[1]))
                wave = ue_wave(antennas, ratio, row[SIN_AOD])
                ue.append(wave[0] + 1j * wave[1])
        pilots = delay_vectors(sensing, rows)[:, ::PILOT_VECTORS] * paths.gain[:, None]
        pilots = (pilots * sensing.band_weights[:, None]).reshape(len(irs), -1)
        return np.array(irs).T, np.array(ue).T, pilots.T

    def slot_vectors(self, places: np.ndarray) -> np.ndarray:
        """What each slot receives at the carrier (L, Q), from places (L, 3) in the kernels' first
        three coordinates."""
        sensing, rows = self.sensing, np.zeros((len(places), ROW))
        rows[:, :3] = places
        given = sensing.elements, sensing.carrier_turns_per_m, sensing.taper
        waves = np.array([irs_wave(*given, row, np.float64) for row in rows])
        return (waves[:, 0] + 1j * waves[:, 1]) @ self._sounded

    @cached_property
    def _sounded(self) -> np.ndarray:
        return (self.scenario.irs.coefficients * self.bs_response()).T

    def in_cells(self, coordinates: np.ndarray) -> np.ndarray:
        """Each path's place in resolution cells: across, up, in AoD and in delay, (L, 4)."""
        return in_cells(self.cells_a_unit, coordinates)

    @cached_property
    def cells_a_unit(self) -> np.ndarray:
        scenario = self.scenario
        across, up = (size_m / scenario.wavelength_m for size_m in scenario.irs.size_m)
        aod, delay = (scenario.ue.antennas - 1) / 2, 1 / scenario.ofdm.range_resolution_m
        return np.array([across, up, aod, delay])

    def factors(self, coordinates: np.ndarray) -> Factors:
        return path_factors(self.sensing, coordinates, bool(self.colour))

    def factors_in_white(self, coordinates: np.ndarray) -> Factors:
        """Without the noise's colour, but no more exact than that calls for."""
        white = self.coloured(None)
        sensing = white._rough_sensing if self.colour else white.sensing
        return path_factors(sensing, coordinates, bool(self.colour))

    def whiten(self, tensor: np.ndarray) -> np.ndarray:
        """A tensor (Q, Ta, P) as the kernels fit it: packed, with no static part, and with
        coloured noise brought to a variance of 1."""
        if self.colour:
            return pack_tensor(turned(tensor, *self._bases) * self._weights)
        return pack_tensor(self.weighted(tensor))

    def weighted(self, values: np.ndarray) -> np.ndarray:
        """Values (Q, ...) without any static part, and with noisy slots scaled down."""
        if self.effects.static_path:
            values = without_static_part(values, self.slot_scales)
        return values if self.slot_scales is None else (values.T * self.slot_scales).T

    def matched(self, weighted: np.ndarray) -> np.ndarray:
        """About R⁻¹y, for a coarse search. It leaves out the colour over slots, so that one
        codebook serves in any noise."""
        if not self.colour:
            return weighted
        _, frames, pilots = self._bases
        filtered = turned(weighted, None, frames, pilots) / np.mean(self._weights**-2, axis=0)
        return turned(filtered, None, frames.conj().T, pilots.conj().T)

    def residual(self, whitened: np.ndarray, factors: Factors, gains: np.ndarray) -> np.ndarray:
        return subtract_paths(whitened, factors, self.sensing.weights, gains)

    def unexplained(
        self, tensor: np.ndarray, coordinates: np.ndarray, gains: np.ndarray
    ) -> np.ndarray:
        """The tensor without these paths, as measured: not whitened, and with any static part."""
        bare = self._relative(self.effects._replace(static_path=False), None, None, self.times)
        sensing = bare._rough_sensing if self.colour else bare.sensing
        factors = path_factors(sensing, coordinates, bool(self.colour))
        left = subtract_paths(pack_tensor(tensor), factors, sensing.weights, gains)
        return unpack_tensor(left, self.scenario.ue.frames)

    @cached_property
    def slot_spectrum(self) -> Spectrum:
        static_path, scenario = self.effects.static_path, self.scenario

        def build() -> Spectrum:
            scales = np.ones(scenario.irs.slots) if self.slot_scales is None else self.slot_scales
            return slot_spectrum(
                scenario.irs.coefficients * scenario.bs.response, scales, static_path
            )

        return self._once(("slots", static_path), build) if self.slot_scales is None else build()

    @cached_property
    def log_determinant(self) -> float:
        """Of the noise's covariance, over the entries that are fitted; 0 for white noise."""
        log_weights = np.log(self._weights).sum() if self.colour else 0.0
        if self.slot_scales is not None:
            log_weights += self.entries / self.slots * np.log(self.slot_scales).sum()
        return -2 * float(log_weights)

    @cached_property
    def diffuse_power(self) -> float:
        """Of the coloured noise, as the squared gain of a path that would carry as much."""
        if not self.colour:
            return 0.0
        scenario = self.scenario
        by_slots = self.slot_energies.mean() * self.slot_spectrum.powers.sum()
        per_gain = by_slots * np.linalg.norm(scenario.ue.precoder) ** 2
        return float(self.colour.diffuse_energy / (per_gain * len(scenario.ofdm.pilot_carriers)))

    @cached_property
    def slot_energies(self) -> np.ndarray:
        """Of each slot's weights with the BS response, (Q,)."""
        cascade = self.scenario.irs.coefficients, self.scenario.bs.response
        return self._once(
            ("slot energies",), lambda: np.abs(cascade[0]) ** 2 @ np.abs(cascade[1]) ** 2
        )

    @property
    def _bases(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        assert self.colour
        return self.slot_spectrum.basis, self.colour.frames.basis, self.colour.pilots.basis

    @cached_property
    def _weights(self) -> np.ndarray:
        assert self.colour
        return (self.colour.floor + self.colour.diffuse_variances(self.slot_spectrum)) ** -0.5

    def _elements(self) -> np.ndarray:
        layout = self.scenario.irs.layout
        parts = [layout.elements_m] + ([] if layout.normals is None else [layout.normals])
        return np.hstack(parts).T.copy()

    def _schedule(self) -> tuple[np.ndarray, np.ndarray]:
        def build() -> tuple[np.ndarray, np.ndarray]:
            schedule = self.scenario.irs.coefficients
            parts = split(
                self.slot_spectrum.basis @ schedule if self.colour else self.weighted(schedule)
            )
            return parts, parts.astype(np.float32)

        if self.slot_scales is not None:
            return build()
        return self._once(("schedule", self.effects.static_path, bool(self.colour)), build)

    def _relative(
        self,
        effects: Effects,
        colour: NoiseColour | None,
        scales: np.ndarray | None,
        times: SymbolTimes | None,
    ) -> "MeasurementModel":
        is_same_noise = colour is self.colour and scales is self.slot_scales
        if is_same_noise and effects == self.effects and times is self.times:
            return self

        def build() -> MeasurementModel:
            return MeasurementModel(self.scenario, effects, colour, scales, self._shared, times)

        if colour or scales is not None:
            relative = build()
            if colour and is_same_noise and effects.static_path == self.effects.static_path:
                relative._weights = self._weights
            return relative
        key = "model", effects, bool(times)
        if self._once(key, build).times is not times:  # only the latest times are kept
            self._shared[key] = build()
        return self._shared[key]

    def _once(self, key: tuple[Any, ...], build: Callable[[], Any]) -> Any:
        if key not in self._shared:
            self._shared[key] = build()
        return self._shared[key]
