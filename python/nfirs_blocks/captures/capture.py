"""What an opened capture offers, whatever its form, and the options for opening one."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from nfirs_blocks.model.sounding import Sounding
from nfirs_blocks.scenario.scenario import Scenario
from nfirs_blocks.streams.samples import SampleChunk


@dataclass(frozen=True)
class CaptureOptions:
    """Text as a user types it. Empty or None means the default."""

    array: str | None = "Y"
    """The array in a file of several. With no ``Y``, the default is the only one that fits."""
    axes: str | None = None
    """The array's axes in order, such as ``pilot,slot,frame,sounding``."""
    sample_type: str | None = None
    """The type of raw samples, such as ``ci16_le``. It overrides a label or a header."""
    parameter: str | None = "S21"
    """The S-parameter to take from network-analyser sweeps."""
    tuned_hz: str | None = None
    """The frequency that a recording should state, where a converter makes it not the carrier."""
    channel: str | int | None = None
    """Of a recording that has several, from 0. In a CSI log, the chain at the fixed antenna."""
    sample_rate_hz: str | float | None = None
    """The rate that samples were taken at, where the file does not say or is wrong."""
    centre_hz: str | float | None = None
    """The same for the frequency that the radio was tuned to."""
    swap_iq: bool = False
    units: str | None = None
    """Of sweeps in CSV, such as ``db,deg``."""
    times: str | None = None
    """A file, or ``FILE:NAME``, of when each symbol of a tensor was measured: (Q, Ta) seconds."""
    switch_log: str | None = None
    """For a CSI log: the file that says when each pattern was sent."""
    source: str | None = None
    """For a CSI log: the only sender to take."""
    reference: str | None = None
    """A file of tensors, or ``FILE:NAME``, that a second chain read from the same packets."""

    @property
    def named_array(self) -> str | None:
        return None if (self.array or "Y").strip() == "Y" else self.array


@dataclass(frozen=True, eq=False)
class TensorCapture:
    scenario: Scenario
    count: int
    soundings: Callable[[], Iterator[Sounding]]
    """Each call reads from the start. Tensors are complex128, (Q, Ta, P)."""
    notes: tuple[str, ...] = ()
    """What the user should know of how it was read."""
    senders: int = 0
    """How many a CSI log has. Each of the ``count`` soundings may come once for each of them."""


@dataclass(frozen=True, eq=False)
class IqCapture:
    scenario: Scenario
    sample_count: int
    chunks: Callable[[], Iterator[SampleChunk]]
    """Each call reads from the start."""
    designs: tuple[Scenario, ...] = ()
    """The scenario with each further schedule and precoder that the recording used."""
    scale: float = 1.0
    """What the samples were multiplied by to fit complex64. Estimated gains carry it too."""

    @property
    def sample_rate_hz(self) -> float:
        return self.scenario.ofdm.sample_rate_hz
