"""The noise that each path was fitted in, whatever its colour.

Scattering is nearly white over slots. So the residual along a path's own frame and pilot vectors,
slot by slot, measures that very noise.
"""

from typing import NamedTuple

import numpy as np

from nfirs_blocks.compiled import kernel
from nfirs_blocks.estimators.solution import Fit
from nfirs_blocks.kernels.coherence import coherences
from nfirs_blocks.kernels.factors import Factors
from nfirs_blocks.kernels.jacobian import along_pilots, path_tensor
from nfirs_blocks.kernels.parameters import FRAME_VECTORS, SLOT_VECTORS
from nfirs_blocks.model.measurement import MeasurementModel

SLOTS_A_PATH = 2.5
"""The noise that a path takes up in the slots: its gain, and three real coordinates."""

FORWARD_SCATTERING = 1.5
"""The slots measure scattering as a mean over all of the panel's beams. But only π/4 of those are
real directions, and the elements favour the front, where users are: 4/π, times 1.2 for cos θ."""


@kernel
def _along_outer_product(factors: Factors, path: int, residual: np.ndarray) -> float:
    """Such a path has the same signature in every slot."""
    matches, beam = along_pilots(factors, path, residual), factors[1][0, FRAME_VECTORS * path]
    by_slot, norm, total = np.zeros(matches.shape[1], np.complex128), 1e-300, 0.0
    for t in range(len(beam)):
        norm += beam[t].real ** 2 + beam[t].imag ** 2
        for q in range(len(by_slot)):
            by_slot[q] += beam[t].conjugate() * matches[t, q]
    for value in by_slot:
        total += value.real**2 + value.imag**2
    return total / norm


@kernel
def noise_along_paths(factors: Factors, weights: np.ndarray, residual: np.ndarray) -> np.ndarray:
    """For each path, the residual's energy along that path's own signature in each slot, (L,)."""
    slots = factors[0].shape[2]
    energies = np.zeros(factors[0].shape[1] // SLOT_VECTORS)
    left = residual.reshape(2, residual.size // (2 * slots), slots)
    for path in range(len(energies)):
        if len(factors[0]) == 1 and not len(weights):
            energies[path] = _along_outer_product(factors, path, residual)
            continue
        own, sums = path_tensor(factors, weights, path).reshape(left.shape), np.zeros((3, slots))
        for row in range(left.shape[1]):
            for q in range(slots):
                a, b, x, y = own[0, row, q], own[1, row, q], left[0, row, q], left[1, row, q]
                sums[0, q] += a * x + b * y
                sums[1, q] += a * y - b * x
                sums[2, q] += a * a + b * b
        for q in range(slots):
            energies[path] += (sums[0, q] ** 2 + sums[1, q] ** 2) / max(sums[2, q], 1e-300)
    return energies


class LocalNoise(NamedTuple):
    variances: np.ndarray
    """(L,)."""
    spare_slots: np.ndarray
    """The degrees of freedom that each was measured with, (L,)."""

    @classmethod
    def of(cls, model: MeasurementModel, fit: Fit) -> "LocalNoise":
        energies = noise_along_paths(fit.factors, model.sensing.weights, fit.residual)
        spare = np.maximum(model.slots - SLOTS_A_PATH * coherences(fit.factors)[0].sum(axis=1), 0.5)
        return cls(np.maximum(energies, 1e-300) / spare, spare)

    def evidence(self, energies: np.ndarray) -> np.ndarray:
        """The generalised likelihood ratio of paths that explain these energies E, with the noise
        measured in n slots: n·ln(1 + E / (n·σ²))."""
        return self.spare_slots * np.log1p(energies / (self.variances * self.spare_slots))
