"""One path beside the static signal, fitted to packets by maximum likelihood.

The mean of packet q is x_q = d + m_q·e. Here d is what misses the panel, m is the path's slot
vector, and e is its gain in each frame times the turn of its delay over the pilots.
"""

from typing import NamedTuple

import numpy as np

from nfirs_blocks.estimators.packets.joint_step import JointStep
from nfirs_blocks.estimators.packets.likelihood import (
    Alignment,
    Noise,
    Packets,
    aligned,
    learned_noise,
    realigned,
)
from nfirs_blocks.model.measurement import MeasurementModel

_DAMPINGS = 1e-4, 1e-2, 1.0
_FIRST_GAIN_VARIANCE = 0.1**2


class LonePacketFit(NamedTuple):
    place: np.ndarray
    """In the kernels' first three coordinates."""
    slots: np.ndarray
    """m, of mean power 1, (Q,)."""
    static: np.ndarray
    """d, (M,)."""
    signature: np.ndarray
    """e, (M,)."""
    noise: Noise
    alignment: Alignment

    @property
    def nats(self) -> float:
        return float(self.alignment.nats.sum())

    @property
    def means(self) -> np.ndarray:
        return self.static + np.outer(self.slots, self.signature)


class LonePacketFitter:
    """For the packets of one sounding. ``limits`` (2, 3) bound a place, and ``steps`` (3,) are
    about a quarter of a beam in it."""

    def __init__(
        self, packets: Packets, model: MeasurementModel, limits: np.ndarray, steps: np.ndarray
    ) -> None:
        self._packets, self._model, self._limits, self._steps = packets, model, limits, steps

    def started(self, place: np.ndarray, turns: np.ndarray) -> LonePacketFit:
        """From ν that bring the packets near their mean. Those may turn the path's own phase away,
        so phases are first found as the leading eigenvector of a free fit of d and e."""
        packets, band = self._packets, self._packets.band
        slots = self._slots(place[None])[0]
        design = np.column_stack([np.ones(len(slots)), slots])
        solve = np.linalg.pinv(design, 1e-9)
        turned = band.turned(packets.values, turns)
        for _ in range(2):
            turned *= np.exp(1j * _synchronised(turned, design @ solve))[:, None]
            turns = band.matching(packets.values, design @ (solve @ turned))
            turned = band.turned(packets.values, turns)
        signature = self._as_path((solve @ turned)[1])
        static = np.mean(turned - np.outer(slots, signature), axis=0)
        means, ones = static + np.outer(slots, signature), np.ones(len(slots))
        # The turns have taken up noise, so each is given the doubt of a packet that is all noise.
        share = np.mean(np.abs(turned - means) ** 2) / np.mean(np.abs(turned) ** 2)
        rough = Alignment(turns, turned, ones, ones, np.full((len(slots), 2), share / 4))
        noise = learned_noise(packets, means, rough)._replace(gain_variance=_FIRST_GAIN_VARIANCE)
        found = realigned(packets, means, noise, aligned(packets, means, noise, turns))
        return LonePacketFit(place, slots, static, signature, noise, found)

    def improved(self, fit: LonePacketFit) -> LonePacketFit:
        """After one step for the noise, and one for the mean."""
        packets, means = self._packets, fit.means
        noise = learned_noise(packets, means, fit.alignment)
        found = realigned(
            packets, means, noise, aligned(packets, means, noise, fit.alignment.turns)
        )
        fit = fit._replace(noise=noise, alignment=found)
        shapes = np.array([fit.static, fit.signature])
        joint = JointStep.of(packets, means, noise, found, self._columns(fit), shapes)
        for damping in _DAMPINGS:
            step = joint.step(damping)
            moved = self._moved(fit, joint.by_static, step)
            other = aligned(packets, moved.means, noise, found.turns + joint.follows @ step)
            if other.nats.sum() > fit.nats:
                return moved._replace(alignment=other)
        return fit

    def _columns(self, fit: LonePacketFit) -> np.ndarray:
        """The mean's derivatives by the path's place, its delay, and its gain in each frame."""
        slopes = 100 * (self._slots(fit.place + np.diag(self._steps / 100)) - fit.slots)
        by_delay = 1j * self._packets.band.frequencies * fit.signature
        by_signature = np.vstack([by_delay, self._by_gain(fit)])[:, None] * fit.slots[:, None]
        return np.concatenate([slopes[..., None] * fit.signature, by_signature])

    def _by_gain(self, fit: LonePacketFit) -> np.ndarray:
        pilots = self._packets.band.pilots
        frames = np.arange(self._packets.own.stop // pilots)[:, None]
        by_frame = (np.arange(len(fit.signature)) // pilots == frames) * fit.signature
        return np.vstack([by_frame, 1j * by_frame])

    def _moved(self, fit: LonePacketFit, by_static: np.ndarray, step: np.ndarray) -> LonePacketFit:
        shifts, delay, gains, static = np.split(step, [3, 4, len(step) - len(by_static)])
        place = np.clip(fit.place + shifts.clip(-2, 2) * self._steps, *self._limits)
        signature = fit.signature + gains @ self._by_gain(fit)
        return fit._replace(
            place=place,
            slots=self._slots(place[None])[0],
            static=fit.static + static @ by_static,
            signature=signature * np.exp(1j * delay * self._packets.band.frequencies),
        )

    def _as_path(self, signature: np.ndarray) -> np.ndarray:
        """The nearest e that has one delay, and is zero in the references."""
        band, own, path = self._packets.band, self._packets.own, np.zeros_like(signature)
        frames = signature[own].reshape(-1, band.pilots)
        turn = np.exp(1j * band.delay_rad(frames) * band.frequencies[: band.pilots])
        path[own] = np.outer(frames @ turn / band.pilots, turn.conj()).ravel()
        return path

    def _slots(self, places: np.ndarray) -> np.ndarray:
        """Each in its phase from the panel's centre, which a small move leaves alone."""
        slots = self._model.slot_vectors(places)
        return slots / np.sqrt(np.mean(np.abs(slots) ** 2, axis=1, keepdims=True) + 1e-300)


def _synchronised(packets: np.ndarray, projector: np.ndarray) -> np.ndarray:
    """The phases (Q,) that put the most of the packets' energy into the projector's span."""
    gram = projector * (packets.conj() @ packets.T)
    scales = 1 / (np.linalg.norm(packets, axis=1) + 1e-100)
    return np.angle(np.linalg.eigh(gram * np.outer(scales, scales))[1][:, -1])
