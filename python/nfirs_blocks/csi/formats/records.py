"""What the parsers of all formats share."""

from collections import Counter
from collections.abc import Iterator
from typing import ClassVar

from nfirs_blocks.csi.packet import Packet, Unreadable
from nfirs_blocks.errors import InputError

MAX_RECORD_BYTES = 1 << 20
MAX_DAMAGED_BYTES = 1 << 20
"""In one run. A parser looks for the next record at every byte of it."""

CUT, DAMAGED = "they are cut short", "they are damaged"


class Parser:
    name: ClassVar[str]
    clock_period_s: ClassVar[float | None] = 2**32 * 1e-6
    """After which the receiver's clock starts again from 0."""

    def __init__(self) -> None:
        self.passed_over: Counter[str] = Counter()
        """The records that gave no packet, by cause."""

    @classmethod
    def reads(cls, head: bytes) -> bool:
        """Whether a log that starts with these bytes is of this format."""
        raise NotImplementedError

    def feed(self, data: bytes) -> Iterator[Packet]:
        raise NotImplementedError

    def finish(self) -> Iterator[Packet]:
        raise NotImplementedError

    def skip(self, data: bytes) -> None:
        """As ``feed``, for bytes whose packets nobody wants."""
        raise NotImplementedError

    def resumption(self) -> bytes:
        """What a new log must start with, if the bytes that follow are to be copied to it."""
        raise NotImplementedError


class RecordParser(Parser):
    """For a binary log whose records each state their own size."""

    head_bytes: ClassVar[int]
    """What ``size`` needs of a record."""

    def __init__(self) -> None:
        super().__init__()
        self._pending, self._damaged = b"", 0
        self.preamble: bytes | None = None

    def preamble_size(self, head: bytes) -> int:
        """Of what comes before the first record, from the log's first ``head_bytes``."""
        return 0

    def size(self, head: bytes) -> int:
        """Of the record that starts so, or 0 if no record does."""
        raise NotImplementedError

    def packets(self, record: bytes) -> list[Packet]:
        """It may raise ``Unreadable``."""
        raise NotImplementedError

    @classmethod
    def reads(cls, head: bytes) -> bool:
        parser = cls()
        try:
            return any(parser.packets(record) for record in parser._records(head, False))
        except Unreadable:
            return True

    def feed(self, data: bytes) -> Iterator[Packet]:
        for record in self._records(data):
            try:
                yield from self.packets(record)
            except Unreadable as cause:
                self.passed_over[str(cause)] += 1

    def finish(self) -> Iterator[Packet]:
        if self._pending and not self._damaged:
            self.passed_over[CUT] += 1
        return iter(())

    def skip(self, data: bytes) -> None:
        for _ in self._records(data):
            pass

    def resumption(self) -> bytes:
        return (self.preamble or b"") + self._pending

    def _records(self, data: bytes, may_seek: bool = True) -> Iterator[bytes]:
        data, at = self._pending + data, 0
        if self.preamble is None and len(data) >= self.head_bytes:
            at = self.preamble_size(data[: self.head_bytes])
            self.preamble = data[:at]
        while len(head := data[at : at + self.head_bytes]) == self.head_bytes:
            if not 0 < (size := self.size(head)) <= MAX_RECORD_BYTES:
                if not may_seek:
                    break
                self._count_damage()
                at += 1
            elif at + size <= len(data):
                yield data[at : at + size]
                at, self._damaged = at + size, 0
            else:
                break
        self._pending = data[at:]

    def _count_damage(self) -> None:
        if not self._damaged:
            self.passed_over[DAMAGED] += 1
        self._damaged += 1
        if self._damaged > MAX_DAMAGED_BYTES:
            raise InputError(
                f"the log starts as one of {self.name}, but then has no record in "
                f"{MAX_DAMAGED_BYTES >> 20} MiB"
            )
