"""The prior of the phase errors of packets, which is that nothing is known of them."""

from functools import partial

import numpy as np

from nfirs_blocks.estimators.local_noise import FORWARD_SCATTERING, SLOTS_A_PATH
from nfirs_blocks.estimators.packets.joint_step import JointStep
from nfirs_blocks.estimators.packets.likelihood import (
    Alignment,
    Noise,
    Packets,
    aligned,
    learned_noise,
    realigned,
)
from nfirs_blocks.estimators.packets.turns import GAIN
from nfirs_blocks.estimators.phase_errors import Step
from nfirs_blocks.estimators.solution import Solution
from nfirs_blocks.kernels.parameters import (
    COLUMNS,
    FRAME_VECTOR,
    FRAME_VECTORS,
    PILOT_VECTOR,
    PILOT_VECTORS,
    SLOT_VECTOR,
    SLOT_VECTORS,
)
from nfirs_blocks.model.tolerances import score_by_value

_NOISE_STEPS = 2
_DAMPING = 1e-3


class PacketPhase:
    """A ``PhasePrior``. It starts from the ν and the noise that one path alone has given."""

    least_nats, coupling = 10.0, 1.0

    def __init__(
        self,
        packets: Packets,
        shape: tuple[int, ...],
        turns: np.ndarray,
        noise: Noise,
        faintness: float,
    ) -> None:
        """``faintness`` multiplies all variances."""
        self._packets, self._first, self._noise, self._faintness = packets, turns, noise, faintness
        self.received = packets.values[:, packets.own].reshape(shape)
        self.loss = faintness
        """By what factor the packets raise the variance of the strongest path's angles."""

    def corrected(self, turns: np.ndarray) -> np.ndarray:
        packets = self._packets
        return packets.band.turned(packets.values, turns)[:, packets.own].reshape(
            self.received.shape
        )

    def step(self, tensor: np.ndarray, solution: Solution, last: Step | None) -> Step:
        """Its weights are the ν (Q, 3)."""
        packets, turns = self._packets, last.weights if last else self._first
        paths, columns = _paths_and_columns(solution, packets.values.shape[1])
        means = paths + np.mean(packets.band.turned(packets.values, turns) - paths, axis=0)
        found = self._settled(means, turns)
        # In these parameters, the paths keep the ties between their delays and ranges.
        root = _root(solution.unit_covariance())
        by_path = np.tensordot(_by_value(solution, root), columns, 1)
        shapes = np.linalg.svd(means, full_matrices=False)[2][: solution.fit.size + 1]
        joint = JointStep.of(packets, means, self._noise, found, by_path, shapes)
        moved = found.turns + joint.follows @ joint.step(_DAMPING)
        moved[:, GAIN] -= np.mean(moved[:, GAIN] - turns[:, GAIN])  # so that costs compare
        change = (moved - turns) @ packets.band.columns * means
        nats = np.vdot(change, self._noise.weighted(change)).real
        # The noise was learned from these very slots, and so fits them too well.
        taken = SLOTS_A_PATH * solution.fit.size + len(self._noise.powers) / packets.chains
        widening = FORWARD_SCATTERING / max(1 - taken / len(turns), 1 / 4)
        before, after = (root @ each @ root.T for each in joint.covariances())
        ratio = after.diagonal()[:2].sum() / (before.diagonal()[:2].sum() + 1e-300)
        self.loss = self._faintness * max(float(ratio), 1)
        widened = partial(_widened, self._faintness, widening * (after - before))
        return Step(float(nats), partial(self.corrected, moved), moved, widened=widened)

    def _settled(self, means: np.ndarray, turns: np.ndarray) -> Alignment:
        found = aligned(self._packets, means, self._noise, turns)
        for _ in range(_NOISE_STEPS):
            self._noise = learned_noise(self._packets, means, found)
            found = aligned(self._packets, means, self._noise, found.turns)
        return realigned(self._packets, means, self._noise, found)


def _paths_and_columns(solution: Solution, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The paths as they are measured (Q, M), and the kernels' columns for them (6L, Q, M)."""
    fit, bare = solution.fit, solution.model.scaled(None).varied(static_path=False)
    slot, frame, pilot = bare.factors_in_white(fit.coordinates)
    paths = np.arange(fit.size)[:, None]
    slot = slot[:, (SLOT_VECTORS * paths + SLOT_VECTOR).ravel()]
    frame = frame[:, (FRAME_VECTORS * paths + FRAME_VECTOR).ravel()]
    pilot = pilot[:, (PILOT_VECTORS * paths + PILOT_VECTOR).ravel()]
    signatures = (frame[..., None] * pilot[:, :, None]).reshape(*frame.shape[:2], -1)
    columns = slot.transpose(1, 2, 0) @ signatures.swapaxes(0, 1)
    columns = np.pad(columns, [(0, 0), (0, 0), (0, size - columns.shape[2])])
    return np.tensordot(fit.gains, columns[::COLUMNS], 1), columns


def _by_value(solution: Solution, root: np.ndarray) -> np.ndarray:
    """How much of each of the kernels' columns each column of ``root`` (7L, N) is, (N, 6L)."""
    fit, unit = solution.fit, np.eye(COLUMNS * solution.fit.size, dtype=complex)
    real, imag = (score_by_value(each, fit.coordinates, fit.gains) for each in (unit, 1j * unit))
    return ((real + 1j * imag) @ root).T / 2


def _root(covariance: np.ndarray) -> np.ndarray:
    """R with R·Rᵀ as given, and with as few columns as can be."""
    deviations = np.sqrt(np.abs(covariance.diagonal())) + 1e-150
    values, vectors = np.linalg.eigh(covariance / np.outer(deviations, deviations))
    is_kept = values > 1e-9
    return deviations[:, None] * vectors[:, is_kept] * np.sqrt(values[is_kept])


def _widened(factor: float, covariance: np.ndarray, solution: Solution) -> Solution:
    own = np.ones(solution.fit.size) if solution.inflation is None else solution.inflation
    return solution._replace(inflation=factor * own, drift_covariance=factor * covariance)
