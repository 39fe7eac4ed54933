"""Newton's step for the parameters of the packets' mean, with each packet's unknowns solved out.

In a narrow band those unknowns can take up nearly all of a path, so taking turns between the two
would crawl. With the information J of the parameters, B of a packet's ν, and X between them,

    J′ = J − Σ_q Xᵀ·B⁻¹·X

is what the packets leave of the information (Schur's complement), and ν follows a step by B⁻¹·X.
"""

from typing import NamedTuple

import numpy as np

from nfirs_blocks.estimators.packets.likelihood import Alignment, Noise, Packets, products
from nfirs_blocks.estimators.packets.turns import GAIN


class JointStep(NamedTuple):
    """Its N parameters are those of the paths, and then those of the static signal."""

    information: np.ndarray
    """J, (N, N)."""
    left: np.ndarray
    """J′. A change of all packets' ν alike is no change at all, so their mean is held still."""
    score: np.ndarray
    follows: np.ndarray
    """(Q, 3, N)."""
    by_static: np.ndarray
    """What each of its parameters adds to the static signal, (D, M)."""

    @classmethod
    def of(
        cls,
        packets: Packets,
        means: np.ndarray,
        noise: Noise,
        found: Alignment,
        by_path: np.ndarray,
        shapes: np.ndarray,
    ) -> "JointStep":
        """``by_path`` (N − D, Q, M) are the mean's derivatives, and ``shapes`` (S, M) span it.

        Only changes of the static signal that look like a packet's unknowns need the joint step.
        For all the rest of it, the residual's mean is the step.
        """
        band, residual = packets.band, found.sureness[:, None] * found.turned - means
        span = np.vstack([shapes, shapes * band.frequencies, residual.mean(axis=0)])
        span = np.linalg.qr(span.T)[0].T
        by_static = np.vstack([span, 1j * span])
        static_columns = np.broadcast_to(by_static[:, None], (len(by_static), *means.shape))
        columns, own = np.concatenate([by_path, static_columns]), band.columns[:, None] * means
        weighted = noise.weighted(columns)
        hessians = products(own, noise.weighted(own)) + 1e-9 * np.eye(3)
        hessians[:, GAIN, GAIN] += packets.counts / noise.gain_variance
        follows = np.linalg.solve(hessians, cross := products(own, weighted))
        flat, pulls = (side.reshape(len(side), -1).view(float) for side in (columns, weighted))
        information, count = 2 * flat @ pulls.T, len(columns)
        common = cross.sum(axis=0)
        left = information - cross.reshape(-1, count).T @ follows.reshape(-1, count)
        left += common.T @ np.linalg.solve(hessians.sum(axis=0), common)
        score = 2 * pulls @ residual.ravel().view(float)
        return cls(information, left, score, follows, by_static)

    def step(self, damping: float) -> np.ndarray:
        return np.linalg.solve(self._damped(self.left, damping), self.score)

    def covariances(self) -> list[np.ndarray]:
        """Of the paths' parameters: if each packet's ν were known, and as it is."""
        paths = slice(len(self.score) - len(self.by_static))
        both = self.information, self.left
        return [np.linalg.inv(self._damped(each, 1e-9))[paths, paths] for each in both]

    def _damped(self, information: np.ndarray, share: float) -> np.ndarray:
        return information + np.diag(share * self.information.diagonal() + 1e-9)
