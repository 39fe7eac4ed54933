"""One sounding from a known place, reduced to the few whitened values that hold its line of sight.

Reflections off walls that are not stated stay in the noise, whose colour is learned as ``ml``
learns it. Over the pilots, the line of sight is a tone times a slowly turning factor, so three
filters keep all of it.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nfirs_blocks.calibration.link import Link
from nfirs_blocks.estimators.local_noise import SLOTS_A_PATH
from nfirs_blocks.estimators.ml.colour import ColourLearner
from nfirs_blocks.kernels.coherence import COHERENT_ABOVE
from nfirs_blocks.model.measurement import Effects, MeasurementModel
from nfirs_blocks.model.mirrors import Mirrors
from nfirs_blocks.scenario.geometry import amplitudes, excess_path_m
from nfirs_blocks.scenario.scenario import SPEED_OF_LIGHT_M_S, Scenario
from nfirs_blocks.scenario.tolerance import position_tolerance

_FILTERS, _COLOUR_UPDATES = 3, 10
_MOST_COLOURED_PILOTS = 256
# No bench is cleaner than this, and a linearised step could not follow one that was.
_LEAST_NOISE = 1e-4


@dataclass(frozen=True, eq=False)
class Setting:
    """What all places share. Its scenario has one frame."""

    scenario: Scenario
    effects: Effects
    link: Link
    coefficients: np.ndarray
    """What the panel does but for its elements' own gains, (Q, Nr)."""

    @cached_property
    def response(self) -> np.ndarray:
        return self.link.response(self.scenario, self.effects.taper)

    @cached_property
    def squinting_m(self) -> np.ndarray:
        return self.link.squinting_m(self.scenario, self.effects)

    @cached_property
    def slopes_m(self) -> np.ndarray:
        return self.link.slopes_m(self.scenario)

    @cached_property
    def pilot_rad_m(self) -> np.ndarray:
        return 2 * math.pi * self.scenario.ofdm.pilot_offsets_hz / SPEED_OF_LIGHT_M_S


class Whitening(NamedTuple):
    filters: np.ndarray
    """Over the pilots, (P, F)."""
    basis: np.ndarray
    """Over the slots, (Q', Q), without any static part."""
    weights: np.ndarray
    """(Q', F)."""

    def apply(self, filtered: np.ndarray) -> np.ndarray:
        """To values (..., Q, F) that have passed the filters."""
        return self.basis @ filtered * self.weights


@dataclass(frozen=True, eq=False)
class Place:
    number: int
    """Its row among the places."""
    written_m: np.ndarray
    """In the panel's frame."""
    values: np.ndarray
    """(Q, P)."""
    offsets_m: np.ndarray
    """How far it is found from there in x, y and z, and how much later it arrives, (4,)."""
    gains: np.ndarray
    """The elements', as found without this place, (Nr,)."""
    whitening: Whitening
    reflections: np.ndarray | float = 0.0
    """What has been taken out of the ``values``."""

    def field(self, setting: Setting, image_m: np.ndarray | None = None) -> np.ndarray:
        """Through each element at each pilot, but for the panel's coefficients, (Nr, P). It is that
        of the line of sight, or of one of its images."""
        own_m = self.written_m + self.offsets_m[:3] if image_m is None else image_m
        scenario, point_m = setting.scenario, own_m[None]
        excess_m = excess_path_m(scenario.irs, point_m)[:, 0]
        wave = amplitudes(scenario.irs, point_m, setting.effects.taper)[:, 0] * setting.response
        wave = wave * np.exp(-1j * scenario.wavenumber_rad_m * excess_m)
        lengths_m = excess_m * setting.effects.wideband + setting.squinting_m
        lengths_m += np.linalg.norm(point_m) + self.offsets_m[3] + setting.link.delay_m
        return wave[:, None] * np.exp(-1j * np.outer(lengths_m, setting.pilot_rad_m))

    @cached_property
    def whitened(self) -> np.ndarray:
        """(Q', F)."""
        return self.whitening.apply(self.values @ self.whitening.filters)

    def fitted(self, setting: Setting) -> tuple[np.ndarray, np.ndarray]:
        """The field times its gains and the best γ (Nr, P), and the whitened model (Q', F)."""
        field = self.gains[:, None] * self.field(setting)
        model = self.whitening.apply(setting.coefficients @ (field @ self.whitening.filters))
        gain = np.vdot(model, self.whitened) / max(np.vdot(model, model).real, 1e-300)
        return gain * field, gain * model

    def cost(self, setting: Setting) -> float:
        return float(np.sum(np.abs(self.whitened - self.fitted(setting)[1]) ** 2))

    def normal_equations(self, setting: Setting) -> tuple[np.ndarray, np.ndarray]:
        """Fisher's information (8, 8) and the score (8,), with γ solved out, for the link's wave
        and delay, and then ``offsets_m``."""
        scenario, filters = setting.scenario, self.whitening.filters
        field, model = self.fitted(setting)
        own = position_tolerance(
            scenario.irs.layout, self.written_m + self.offsets_m[:3], np.eye(3)
        )
        nothing = np.zeros((1, len(field)))
        excess_m = np.vstack([setting.slopes_m, nothing, own.excess_m, nothing])
        squinting_m = excess_m * setting.effects.wideband
        squinting_m[:3] *= setting.link.is_antenna
        squinting_m += np.array([0, 0, 0, 1, *own.delay_m, 1])[:, None]
        turned = excess_m[..., None] * (scenario.wavenumber_rad_m * field @ filters)
        turned += squinting_m[..., None] * ((field * setting.pilot_rad_m) @ filters)
        columns = self.whitening.apply(setting.coefficients @ (-1j * turned)).reshape(8, -1)
        along = model.ravel() / max(np.linalg.norm(model), 1e-150)
        columns -= np.outer(columns @ along.conj(), along)
        residual = (self.whitened - model).ravel()
        return 2 * (columns.conj() @ columns.T).real, 2 * (columns.conj() @ residual).real

    def residual(self, setting: Setting) -> np.ndarray:
        """As measured, (Q, P)."""
        return self.values - setting.coefficients @ self.fitted(setting)[0]

    def without_reflections(self, setting: Setting, model: MeasurementModel) -> "Place":
        """Less the single bounces off the scenario's walls, whose gains are fitted together with
        that of the line of sight. One that is too like the line of sight stays in."""
        if not (walls := setting.scenario.walls):
            return self
        mirrors, own_m = (
            Mirrors(walls, setting.scenario.irs.layout.centre_m),
            self.written_m + self.offsets_m[:3],
        )
        images_m = mirrors.images_m(own_m)[mirrors.seen(own_m, range(1, len(walls) + 1))]
        fields = [self.field(setting, image_m) for image_m in (None, *images_m)]
        tensors = setting.coefficients @ (self.gains[:, None] * np.array(fields))
        columns = np.array([model.weighted(tensor).ravel() for tensor in tensors])
        lengths = np.linalg.norm(columns, axis=1)
        is_kept = (
            np.abs(columns @ columns[0].conj()) ** 2 < COHERENT_ABOVE * (lengths * lengths[0]) ** 2
        )
        is_kept[0], measured = True, self.values + self.reflections
        gains = np.linalg.lstsq(columns[is_kept].T, model.weighted(measured).ravel(), rcond=1e-2)[0]
        reflections = np.tensordot(gains[1:], tensors[is_kept][1:], 1)
        return replace(self, values=measured - reflections, reflections=reflections)

    def rewhitened(self, setting: Setting, model: MeasurementModel) -> "Place":
        """In the noise that its residual shows. ``model`` has the static path and slot scales."""
        residual, field = self.residual(setting), self.field(setting)
        layout = setting.scenario.irs.layout
        middle = np.linalg.norm(layout.elements_m - layout.centre_m, axis=1).argmin()
        tone = np.exp(1j * np.angle(field[middle]))
        whitening = learned_whitening(model, residual, tone)
        left = whitening.apply(residual @ whitening.filters)
        spare = max(len(left) - SLOTS_A_PATH, 1)
        # The variances are from few slots, so their errors have the wide tails of Student's t.
        variances = np.sum(np.abs(left) ** 2, axis=0) / spare * (1 + 2 / spare)
        deviations = np.sqrt(np.maximum(variances, 0.5))
        return replace(self, whitening=whitening._replace(weights=whitening.weights / deviations))


def white_whitening(model: MeasurementModel, tone: np.ndarray, variance: float) -> Whitening:
    """Around a ``tone`` (P,) of unit modulus."""
    filters, basis = np.linalg.qr(_tones(model, tone))[0].conj(), model.slot_spectrum.basis
    return Whitening(filters, basis, np.full((len(basis), filters.shape[1]), variance**-0.5))


def learned_whitening(model: MeasurementModel, residual: np.ndarray, tone: np.ndarray) -> Whitening:
    if len(tone) > _MOST_COLOURED_PILOTS:
        variance = np.mean(np.abs(model.weighted(residual)) ** 2)
        return white_whitening(model, tone, max(float(variance), _LEAST_NOISE))
    tensor, slots = residual[:, None], model.slot_spectrum
    colour = ColourLearner(model, tensor).learn(model, tensor, _COLOUR_UPDATES)
    colour = colour._replace(floor=max(colour.floor, _LEAST_NOISE))
    diffuse = colour.diffuse_variances(slots)[:, 0]
    evening = (colour.floor + diffuse.mean(axis=0)) ** -0.5
    inner = np.linalg.qr(evening[:, None] * colour.pilots.basis @ _tones(model, tone))[0]
    inner = evening[:, None] * inner.conj()
    variances = (colour.floor + diffuse) @ np.abs(inner) ** 2
    return Whitening(colour.pilots.basis.T @ inner, slots.basis, variances**-0.5)


def _tones(model: MeasurementModel, tone: np.ndarray) -> np.ndarray:
    offsets_hz = model.scenario.ofdm.pilot_offsets_hz
    across_band = (offsets_hz - offsets_hz.mean()) / (offsets_hz.std() or 1.0)
    return tone[:, None] * np.vander(across_band, min(_FILTERS, len(tone)), increasing=True)
