"""From the bytes of a log, of whichever format, to packets with times that can be trusted."""

from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from nfirs_blocks.csi.formats.atheros import Atheros
from nfirs_blocks.csi.formats.esp32 import Esp32
from nfirs_blocks.csi.formats.feitcsi import FeitCsi
from nfirs_blocks.csi.formats.intel5300 import Intel5300
from nfirs_blocks.csi.formats.nexmon import Nexmon
from nfirs_blocks.csi.formats.picoscenes import PicoScenes
from nfirs_blocks.csi.formats.records import Parser
from nfirs_blocks.csi.packet import Packet
from nfirs_blocks.errors import InputError

FORMATS: tuple[type[Parser], ...] = Nexmon, PicoScenes, FeitCsi, Atheros, Intel5300, Esp32
HEAD_BYTES = 1 << 17
"""A log's first record must end within so many."""
READ_BYTES = 1 << 18
MAX_LOG_BYTES = 1 << 33

_JUMP_S = 1.0


class ClockReset(InputError):
    """The receiver's clock has started again, so its packets' times mean nothing."""


def format_of(head: bytes) -> type[Parser] | None:
    return next((each for each in FORMATS if each.reads(head)), None)


def file_format(path: Path) -> type[Parser] | None:
    with path.open("rb") as file:
        return format_of(file.read(HEAD_BYTES))


class PacketStream:
    """Its packets' times count from the first, and run on where the receiver's clock wraps."""

    def __init__(self) -> None:
        self.parser: Parser | None = None
        self._head = b""
        self._last: tuple[float, float] | None = None
        """The last good time, by the receiver's clock and by ours."""
        self._doubtful: Packet | None = None
        self._count = 0

    @property
    def passed_over(self) -> Counter[str]:
        return self.parser.passed_over if self.parser else Counter()

    def feed(self, data: bytes) -> Iterator[Packet]:
        data = self._once_known(data)
        return self._timed(self.parser.feed(data) if self.parser else ())

    def skip(self, data: bytes) -> None:
        """As ``feed``, for bytes whose packets nobody wants."""
        if data := self._once_known(data):
            assert self.parser
            self.parser.skip(data)

    def resumption(self) -> bytes:
        """What a new log must start with, if the bytes that follow are to be copied to it."""
        return self.parser.resumption() if self.parser else self._head

    def finish(self) -> Iterator[Packet]:
        yield from self._timed(self.parser.finish() if self.parser else ())
        if self._doubtful and self._step_s(self._doubtful) > 0:
            yield self._accepted(self._doubtful)
        elif self._doubtful:
            self.passed_over["their time is damaged"] += 1

    def read(self, path: Path) -> Iterator[Packet]:
        with path.open("rb") as file:
            while data := file.read(READ_BYTES):
                yield from self.feed(data)
        yield from self.finish()

    def _once_known(self, data: bytes) -> bytes:
        """Bytes are held back until they show the format."""
        if self.parser:
            return data
        self._head += data
        if found := format_of(self._head):
            self.parser = found()
            return self._head
        if len(self._head) >= HEAD_BYTES:
            names = ", ".join(each.name for each in FORMATS)
            raise InputError(f"the first {HEAD_BYTES >> 10} KiB hold no CSI of any of {names}")
        return b""

    def _timed(self, packets: Iterable[Packet]) -> Iterator[Packet]:
        """A time that jumps waits for the next packet, which shows whether it was damaged."""
        for packet in packets:
            if not packet.values.any(axis=1).all():
                self.passed_over["a receive chain reads all zero"] += 1
                continue
            doubtful, self._doubtful = self._doubtful, None
            if doubtful:
                jump_s, step_s = self._step_s(doubtful), self._step_s(packet)
                if 0 < jump_s < step_s + _JUMP_S:
                    yield self._accepted(doubtful)
                elif jump_s < 0 and step_s < -_JUMP_S:
                    raise ClockReset(
                        f"the receiver's clock starts again after {self._count} packets, so it "
                        "was reset: keep only the part before that, or only the part after it"
                    )
                else:
                    self.passed_over["their time is damaged"] += 1
            if abs(self._step_s(packet)) > _JUMP_S:
                self._doubtful = packet
            else:
                yield self._accepted(packet)

    def _step_s(self, packet: Packet) -> float:
        assert self.parser
        step_s = packet.time_s - self._last[0] if self._last else 0.0
        period_s = self.parser.clock_period_s
        return (step_s + period_s / 2) % period_s - period_s / 2 if period_s else step_s

    def _accepted(self, packet: Packet) -> Packet:
        time_s = self._last[1] + self._step_s(packet) if self._last else 0.0
        self._last, self._count = (packet.time_s, time_s), self._count + 1
        return packet._replace(time_s=time_s)
