"""One received tensor, with all that travels beside it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nfirs_blocks.model.paths import Paths
from nfirs_blocks.scenario.scenario import Scenario

DROPPED = "dropped: it came faster than it could be estimated"
OUTLINES = ("room_corners_m", "blocker_corners_m")


@dataclass(frozen=True, eq=False)
class Truth:
    """What a simulator put into a sounding. It is for scoring; no method is given it."""

    paths: Paths
    noise_variance: float
    user_m: np.ndarray | None = None
    """x, y, z of the user in the room, (3,). None where there is no single user."""
    blocked: bool = False
    """Whether something stands in the line of sight."""
    channel: np.ndarray | None = None
    """From UE to panel, (Nr, Nt, P), where ``paths`` do not tell all of it. A path adds
    γ · a[n] · u[m]* · exp(−j2π f[p] (τ + τ_known)). It is in no record and no PDU."""
    room_corners_m: np.ndarray | None = None
    """x, y, z of the corners of a simulated room's floor, in turn, (4, 3)."""
    blocker_corners_m: np.ndarray | None = None
    """The same for the foot of a blocker."""

    def to_record(self, scenario: Scenario) -> dict[str, Any]:
        paths = self.paths.to_records(("aod_deg",) if scenario.ue.antennas == 1 else ())
        record: dict[str, Any] = {"noise_variance": self.noise_variance, "paths": paths}
        if self.user_m is not None or self.blocked:
            position_m = None if self.user_m is None else self.user_m.tolist()
            record |= {"user_position_m": position_m, "blocked": self.blocked}
        return record | {name: corners_m.tolist() for name, corners_m in self.outlines_m.items()}

    @property
    def outlines_m(self) -> dict[str, np.ndarray]:
        """Those of ``OUTLINES`` that there are."""
        return {name: found for name in OUTLINES if (found := getattr(self, name)) is not None}


def single_user_m(scenario: Scenario, paths: Paths) -> np.ndarray | None:
    """Where in the room the user is, (3,), if the simulator was given just one path."""
    return scenario.irs.pose.to_room(paths.points_m[0]) if len(paths) == 1 else None


@dataclass(frozen=True, eq=False)
class Sounding:
    tensor: np.ndarray
    """Y, complex (Q, Ta, P)."""
    index: int = 0
    """The transmitter's count, or the place in a tensor capture."""
    truth: Truth | None = None
    fault: str | None = None
    """Why the tensor must not be used, such as lost samples. Its estimate is ``invalid``."""
    noise_variance: float | None = None
    """Noise in each entry, where the receiver measured it apart from the pilots."""
    symbol_times_s: np.ndarray | None = None
    """When each symbol came, (Q, Ta). With them, drift is fitted and Doppler shifts are given."""
    scenario: Scenario | None = None
    """The design that this sounding used, where it changes from one sounding to the next."""
    link: Mapping[str, Any] = field(default_factory=dict)
    """JSON values from the receiver (offset, SNR, lock), passed on to the result."""
    phase_steps_rad: np.ndarray | None = None
    """Where the phase was carried from slot to slot, the deviation of each step into one, (Q,)."""
    walk_rad: np.ndarray | None = None
    """What the receiver took out as phase noise, (Q, Ta). It may have been motion."""

    packet_counts: np.ndarray | None = None
    """Where each slot is the mean of packets with a phase, timing and gain of their own: how many,
    (Q,). A slot with none is left out."""
    reference: np.ndarray | None = None
    """What other receive chains read from the same packets, (Q, Ta, P) or (chains, Q, Ta, P)."""
    source: str | None = None
    """The sender, where the capture tells senders apart."""
    frequencies_hz: np.ndarray | None = None
    """Those of the tensor's pilots (P,), where the radio chose them and not the scenario."""

    @classmethod
    def spoilt(
        cls, index: int, shape: tuple[int, ...], fault: str, link: Mapping[str, Any]
    ) -> "Sounding":
        """A sounding of which only the count and what went wrong are known."""
        return cls(np.zeros(shape, complex), index, fault=fault, link=link)

    @property
    def has_absolute_delay(self) -> bool:
        """False if timing was recovered from the signal, which removes the common delay."""
        return not self.is_of_packets and self.link.get("timing") != "recovered"

    @property
    def is_of_packets(self) -> bool:
        return self.packet_counts is not None or self.reference is not None
