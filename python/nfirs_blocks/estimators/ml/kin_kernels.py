"""How alike paths look along one side of the tensor."""

import numpy as np

from nfirs_blocks.compiled import kernel
from nfirs_blocks.model.jacobian_kernels import Factors


@kernel
def _coherence(a: np.ndarray, b: np.ndarray) -> float:
    product, a_energy, b_energy = 0j, 0.0, 0.0
    for n in range(len(a)):
        product += a[n].conjugate() * b[n]
        a_energy += a[n].real ** 2 + a[n].imag ** 2
        b_energy += b[n].real ** 2 + b[n].imag ** 2
    return (product.real**2 + product.imag**2) / (a_energy * b_energy)


@kernel
def kinship(factors: Factors) -> np.ndarray:
    """Squared correlations (2, L, L): over frames and pilots, then over slots and pilots."""
    slot, frame, pilot = factors
    slots, frames, count = slot[len(slot) // 2], frame[len(frame) // 2], len(pilot) // 2
    likeness = np.ones((2, count, count))
    for a in range(count):
        for b in range(a):
            in_delay = _coherence(pilot[2 * a], pilot[2 * b])
            likeness[0, a, b] = likeness[0, b, a] = (
                _coherence(frames[2 * a], frames[2 * b]) * in_delay
            )
            likeness[1, a, b] = likeness[1, b, a] = (
                _coherence(slots[4 * a], slots[4 * b]) * in_delay
            )
    return likeness
