"""Learning the colour of the noise from a residual, by maximum likelihood.

The covariance is linear in each of its powers p, R = Σ p·Rₚ, and the likelihood is stationary where

    rᴴ R⁻¹ Rₚ R⁻¹ r = tr(R⁻¹ Rₚ).

Multiplying each power by the ratio of the two sides leads there, and keeps it positive. This is
the multiplicative update for the Itakura-Saito divergence (Févotte, Bertin and Durrieu, 2009).
"""

import copy
import math
from functools import lru_cache

import numpy as np

from nfirs_blocks.estimators.solution import ROUNDING_POWER
from nfirs_blocks.model.channel import frame_factor
from nfirs_blocks.model.measurement import MeasurementModel
from nfirs_blocks.model.noise_colour import NoiseColour, Spectrum, turned
from nfirs_blocks.scenario.scenario import SPEED_OF_LIGHT_M_S, Ofdm

_DELAYS_A_CELL, _AODS_A_CELL = 3, 2
_MOST_ATOMS, _MOST_UPDATES = 2048, 12


class _Profile:
    """Powers on a grid of atoms (n, G), which make the covariance of one axis. The atoms are given
    in the basis ``turn`` (n, n), in which they may be real."""

    def __init__(self, atoms: np.ndarray, turn: np.ndarray, powers: np.ndarray) -> None:
        self._atoms, self._adjoint, self._turn = atoms, atoms.conj().T.copy(), turn
        self._set(powers)

    def _set(self, powers: np.ndarray) -> None:
        self._basis, values = Spectrum.of((self._atoms * powers) @ self._adjoint)
        self.powers, self.spectrum = powers, Spectrum(self._basis @ self._turn, values)

    def update(self, matched: np.ndarray, precisions: np.ndarray, is_shape: bool = False) -> None:
        """From rows (m, n) of R⁻¹r and the diagonal (n,) of R⁻¹, both in the axis's spectrum and
        weighted by the other axes' powers. If it ``is_shape``, they keep a sum of 1."""
        atoms, products = self._basis @ self._atoms, matched.T @ matched.conj()
        if atoms.dtype.kind == "f":
            products = products.real.copy()
        conjugates = atoms.conj()
        seen = np.einsum("ng,ng->g", conjugates, products @ atoms).real
        powers = self.powers * _ratio(seen, precisions @ (conjugates * atoms).real)
        self._set(powers / powers.sum() if is_shape else powers)


@lru_cache(maxsize=2)
def _delay_atoms(ofdm: Ofdm) -> tuple[np.ndarray, np.ndarray]:
    """Of delays from a little before 0, and their basis, as ``_Profile`` takes them.

    If the pilots lie evenly about their middle, the sums and differences of opposite ones make all
    atoms real (Lee, 1980). That is several times as quick.
    """
    offsets_hz = ofdm.pilot_offsets_hz - ofdm.pilot_offsets_hz.mean()
    pilots, delays_m = len(offsets_hz), np.zeros(1)
    if pilots > 1:
        count = round(_DELAYS_A_CELL * ofdm.unambiguous_range_m / ofdm.range_resolution_m)
        kept = min(count, _MOST_ATOMS)
        delays_m = (np.arange(kept) - kept // 8) * ofdm.unambiguous_range_m / count
    atoms = np.exp(-2j * np.pi * np.outer(offsets_hz, delays_m / SPEED_OF_LIGHT_M_S))
    turn = ((1 + 1j) * np.eye(pilots) + (1 - 1j) * np.eye(pilots)[::-1]) / 2
    if np.allclose(atoms, atoms[::-1].conj(), rtol=0, atol=1e-9):
        return (turn @ atoms).real.copy(), turn
    return atoms, np.eye(pilots)


class ColourLearner:
    """For one sounding. Learning leaves it as it is, and the colour brings a learner that goes on.

    The grids pass through the strongest path, where the panel's own errors put their noise.
    """

    def __init__(
        self,
        model: MeasurementModel,
        residual: np.ndarray,
        anchor_delay_m: float = 0.0,
        anchor_sin_aod: float = 0.0,
    ) -> None:
        scenario = model.scenario
        ofdm, (_, frames, pilots) = scenario.ofdm, scenario.tensor_shape
        self._slot_mix = np.array([0.7, 0.3 * (frames * pilots > 1)])
        by_delay, turn = _delay_atoms(ofdm)
        anchor_s = anchor_delay_m / SPEED_OF_LIGHT_M_S + scenario.known_delay_s
        turn = turn * np.exp(2j * np.pi * anchor_s * ofdm.pilot_offsets_hz)
        count = 1 if "aod_deg" in scenario.blind_angles else _AODS_A_CELL * scenario.ue.antennas
        count = min(count, _MOST_ATOMS)
        sines = (anchor_sin_aod + 2 * np.arange(count) / count + 1) % 2 - 1
        by_aod = frame_factor(scenario, np.degrees(np.arcsin(sines)))
        by_aod /= np.sqrt(np.mean(np.abs(by_aod) ** 2)) or 1.0
        # The start is the periodogram, with its lower quartile as the floor.
        rows = model.weighted(residual).reshape(-1, pilots) @ turn.T
        products = rows.T @ rows.conj() / rows.size
        periodogram = np.einsum("ng,ng->g", by_delay.conj(), products @ by_delay).real
        quartile = np.sort(periodogram)[len(periodogram) // 4]
        self._floor = max(quartile * (1 if pilots > 1 else 0.5), ROUNDING_POWER)
        excess = np.maximum(periodogram - self._floor, 0.02 * self._floor)
        self._delays = _Profile(by_delay, turn, excess / max(by_delay.shape))
        self._aods = _Profile(by_aod, np.eye(frames), np.full(count, 1 / count))

    def learn(
        self, model: MeasurementModel, residual: np.ndarray, least_nats: float
    ) -> NoiseColour:
        """From a residual (Q, Ta, P) as measured, until an update gains less than so many nats."""
        slots = model.slot_spectrum
        by_slot = (slots.basis @ residual.reshape(len(residual), -1)).reshape(
            -1, *residual.shape[1:]
        )
        later = copy.copy(self)
        later._delays, later._aods = copy.copy(self._delays), copy.copy(self._aods)
        misfit = math.inf
        for _ in range(_MOST_UPDATES):
            before, misfit = misfit, later._update(later._colour(), slots, by_slot)
            if before - misfit < least_nats:
                break
        excess = np.vdot(by_slot, by_slot).real - later._floor * by_slot.size
        return later._colour()._replace(diffuse_energy=max(float(excess), 0.0), learner=later)

    def _colour(self) -> NoiseColour:
        mix = self._slot_mix[0], self._slot_mix[1]
        spectra = self._aods.spectrum, self._delays.spectrum
        return NoiseColour(self._floor, mix, *spectra)

    def _update(self, colour: NoiseColour, slots: Spectrum, by_slot: np.ndarray) -> float:
        """It returns the negative log-likelihood that the colour had before."""
        frames, pilots = colour.frames, colour.pilots
        precisions = 1 / (colour.floor + colour.diffuse_variances(slots))
        matched = turned(by_slot, None, frames.basis, pilots.basis) * precisions
        seen = matched.real**2 + matched.imag**2
        self._floor = max(self._floor * _ratio(seen.sum(), precisions.sum()), ROUNDING_POWER)
        slot_powers = colour.slot_mix[0] * slots.powers + colour.slot_mix[1]
        others = slot_powers[:, None, None] * frames.powers[:, None]
        rows = (matched * np.sqrt(others)).reshape(-1, len(pilots.powers))
        self._delays.update(rows, (precisions * others).sum(axis=(0, 1)))
        # The level belongs to the delay profile, so the other two only change shape.
        if len(self._aods.powers) > 1:
            others = slot_powers[:, None, None] * pilots.powers
            rows = (matched * np.sqrt(others)).swapaxes(1, 2).reshape(-1, len(frames.powers))
            self._aods.update(rows, (precisions * others).sum(axis=(0, 2)), True)
        others, parts = frames.powers[:, None] * pilots.powers, [slots.powers, 1 + 0 * slots.powers]
        sides = (parts @ (values * others).sum(axis=(1, 2)) for values in (seen, precisions))
        mix = self._slot_mix * _ratio(*sides) ** 2
        self._slot_mix = mix / mix.sum()
        return float((seen / precisions).sum() - np.log(precisions).sum())


def _ratio(seen: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Held below a tenfold rise, as powers that overlap rise together and would overshoot."""
    return np.minimum(np.maximum(seen / (expected + 1e-300), 1e-3), 10)
