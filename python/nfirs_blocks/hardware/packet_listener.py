"""A thread that reads a live CSI log, so that no byte waits while the panel or a fit does."""

import threading
from collections import deque
from collections.abc import Callable

from nfirs_blocks.csi.packet import Packet
from nfirs_blocks.csi.stream import ClockReset, PacketStream
from nfirs_blocks.csi.survey import losses
from nfirs_blocks.errors import InputError
from nfirs_blocks.hardware import clock
from nfirs_blocks.hardware.csi_feeds import Feed
from nfirs_blocks.storage.output_file import Closing

_WAITING_PACKETS = 1 << 12  # they are taken many times a second while the panel steps
_ARRIVALS = 64
_STALE_BYTES = 1 << 12  # a feed that gives fewer at once has been caught up with


class PacketListener(Closing):
    """It passes over what the feed held before, and gives ``save`` a log of all that comes after.
    That log has the same packets, with the same times."""

    def __init__(self, feed: Feed, save: Callable[[bytes], object] | None = None) -> None:
        self.feed, self._save, self.stream = feed, save, PacketStream()
        self._waiting: deque[Packet] = deque(maxlen=_WAITING_PACKETS)
        self._origins_s: deque[float] = deque(maxlen=_ARRIVALS)
        self.origin_s = 0.0
        """When the first packet was received, by ``clock.now_s()``. Buffers only ever delay a
        packet, so it follows those that came soonest of late."""
        self._bytes, self._error = 0, list[Exception]()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="packet listener", daemon=True)
        self._thread.start()

    def take(self) -> list[Packet]:
        """Those that came since the last time. It raises whatever has ended the listening."""
        for error in self._error:
            if isinstance(error, ClockReset):
                raise InputError(f"{self.feed.address}: the receiver has restarted") from error
            if isinstance(error, InputError):
                raise InputError(f"{self.feed.address}: {error}") from error
            raise error
        return [self._waiting.popleft() for _ in range(len(self._waiting))]

    def why_silent(self) -> str:
        if self._origins_s:
            return "check that the sender still sends, and that the receiver still logs"
        seen = losses(self.stream.passed_over) or [f"{self._bytes} bytes came"]
        return "; ".join([*seen, self.feed.advice])

    def close(self) -> None:
        self._stop.set()
        self._thread.join()

    def _run(self) -> None:
        try:
            self._catch_up()
            while not self._stop.is_set():
                self._hear(self.feed.read())
        except Exception as error:
            self._error.append(error)

    def _catch_up(self) -> None:
        while not self._stop.is_set():
            self.stream.skip(data := self.feed.read())
            if len(data) < _STALE_BYTES:
                break
        if self._save:
            self._save(self.stream.resumption())

    def _hear(self, data: bytes) -> None:
        """Bytes are saved once they are parsed, so that a log never holds what ended it."""
        arrived_s, packets = clock.now_s(), list(self.stream.feed(data))
        self._bytes += len(data)
        if self._save and data:
            self._save(data)
        if packets:
            self._origins_s.append(arrived_s - packets[-1].time_s)
            self.origin_s = min(self._origins_s)
            self._waiting.extend(packets)
