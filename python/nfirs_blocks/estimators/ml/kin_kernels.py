"""How alike paths look along one side of the tensor."""

import numpy as np

from nfirs_blocks.compiled import kernel
from nfirs_blocks.model.algebra_kernels import row_gram
from nfirs_blocks.model.jacobian_kernels import path_factors
from nfirs_blocks.model.sensing import Sensing


@kernel
def _coherence(gram: np.ndarray, i: int, j: int) -> float:
    return (gram[i, j].real ** 2 + gram[i, j].imag ** 2) / (gram[i, i].real * gram[j, j].real)


@kernel
def kinship(sensing: Sensing, coordinates: np.ndarray) -> np.ndarray:
    """Squared correlations (2, L, L): over frames and pilots, then over slots and pilots."""
    slot, frame, pilot = path_factors(sensing, coordinates)
    slots = row_gram(slot[len(slot) // 2], 0, slot.shape[2])
    frames = row_gram(frame[len(frame) // 2], 0, frame.shape[2])
    pilots = row_gram(pilot, 0, pilot.shape[1])
    likeness = np.empty((2, len(coordinates), len(coordinates)))
    for a in range(len(coordinates)):
        for b in range(len(coordinates)):
            in_delay = _coherence(pilots, 2 * a, 2 * b)
            likeness[0, a, b] = _coherence(frames, 2 * a, 2 * b) * in_delay
            likeness[1, a, b] = _coherence(slots, 4 * a, 4 * b) * in_delay
    return likeness
