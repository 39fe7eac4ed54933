"""The base of blocks that have no stream and make messages in a thread of their own."""

import threading
from collections.abc import Iterator
from typing import Any

import pmt

from nfirs_blocks.blocks.base import Block


class MessageSource(Block):
    """It publishes what ``produce`` yields, and then ends the flowgraph's branch."""

    def __init__(self, port: str, is_live: bool = False) -> None:
        super().__init__()
        self._port, self._is_live = port, is_live
        self.add_output(port)
        self.stopping = threading.Event()
        self._thread: threading.Thread | None = None
        self._is_spent = False
        self._items: Iterator[Any] | None = None

    def produce(self) -> Iterator[Any]:
        """Values to publish. None is skipped: yield it rather than wait long."""
        raise NotImplementedError

    def rewind(self) -> None:
        self._items, self._is_spent = None, False

    def resume(self) -> None:
        self.stopping.clear()
        self._thread = threading.Thread(target=self._run, name=self.label, daemon=True)
        self._thread.start()

    def has_input_left(self) -> bool:
        return not self._is_spent

    def pause(self) -> None:
        self.stopping.set()
        if self._thread:
            self._thread.join()

    def _run(self) -> None:
        self.guarded(self._publish_all)
        if not self.stopping.is_set():
            self._is_spent = True
            # _post is public in spite of its name: GNU Radio's manual gives it for this use.
            self._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))

    def _publish_all(self) -> None:
        self._items = self._items or self.produce()
        while not self.stopping.is_set():
            if self._is_live or self.has_room(self._port):
                item = next(self._items, self)
                if item is self or (item is None and self.is_forsaken(self._port)):
                    return
                if item is not None:
                    self.publish(self._port, item, wait=False)
