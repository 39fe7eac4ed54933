"""Noise that is coloured by a room, and the transform that makes it white.

Diffuse scattering and the panel's own errors reach the receiver through the panel, as a random
channel for each element. The covariance of a tensor's noise is then

    R = σ²·I + G ⊗ F ⊗ C

over slots, frames and pilots, after noisy slots have been scaled down. C comes from a power-delay
profile (the dense multipath of Richter's RIMAX, 2005), F from a profile over the angle of
departure, and G is a mix of the schedule's Gram matrix and the identity.
"""

from typing import Any, NamedTuple

import numpy as np

MAX_COLOURED_AXIS = 1024
"""Slots, frames and pilots each need an eigendecomposition, so larger tensors stay white."""


class Spectrum(NamedTuple):
    """The eigendecomposition of one axis's covariance."""

    basis: np.ndarray
    """Rows that turn the axis to its eigenvectors."""
    powers: np.ndarray

    @classmethod
    def of(cls, covariance: np.ndarray) -> "Spectrum":
        if len(covariance) == 1:
            return cls(np.ones((1, 1), covariance.dtype), np.maximum(covariance[0].real, 0))
        powers, vectors = np.linalg.eigh(covariance)
        return cls(np.ascontiguousarray(vectors.conj().T), np.maximum(powers, 0))


class NoiseColour(NamedTuple):
    floor: float
    """σ²."""
    slot_mix: tuple[float, float]
    """The weights of the schedule's Gram matrix and of the identity in G."""
    frames: Spectrum
    pilots: Spectrum
    diffuse_energy: float = 0.0
    """What the residual had above the floor. The likelihood weighs the weak cells most, so the
    eigenvalues need not add up to it."""
    learner: Any = None
    """What learned it, and can go on from here."""

    def diffuse_variances(self, slots: Spectrum) -> np.ndarray:
        """The eigenvalues of G ⊗ F ⊗ C, (slots, Ta, P), given those of the Gram matrix."""
        by_slot = self.slot_mix[0] * slots.powers + self.slot_mix[1]
        return by_slot[:, None, None] * self.frames.powers[:, None] * self.pilots.powers


def slot_spectrum(cascade: np.ndarray, scales: np.ndarray, static_path: bool) -> Spectrum:
    """Of the Gram matrix of a schedule times the BS response (Q, Nr), at a mean diagonal of 1.

    The basis includes the scales. With a static path it has Q − 1 rows, which all cancel it.
    """
    rows = np.diag(scales)
    if static_path:
        rows = np.linalg.qr(scales[:, None], mode="complete")[0][:, 1:].T * scales
    seen = rows @ cascade
    basis, powers = Spectrum.of(seen @ seen.conj().T)
    return Spectrum(basis @ rows, powers * len(cascade) / np.vdot(cascade, cascade).real)


def turned(
    tensor: np.ndarray, slots: np.ndarray | None, frames: np.ndarray, pilots: np.ndarray
) -> np.ndarray:
    """A tensor (Q, Ta, P) with a matrix applied to each axis."""
    _, frame_count, pilot_count = tensor.shape
    by_slot = tensor if slots is None else slots @ tensor.reshape(len(tensor), -1)
    by_pilot = (by_slot.reshape(-1, pilot_count) @ pilots.T).reshape(-1, frame_count, pilot_count)
    return frames @ by_pilot if frame_count > 1 else by_pilot * frames[0, 0]
