"""A socket, port or file that a block holds, and gives up once nothing is using it."""

import atexit
import threading
import weakref
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import cache
from typing import Any, Generic, Protocol, TypeVar

from nfirs_blocks.hardware.driver import Panel
from nfirs_blocks.transport.zmq_endpoint import Endpoint


class Closable(Protocol):
    def close(self) -> None: ...


Thing = TypeVar("Thing", bound=Closable)

_all: "weakref.WeakSet[Held[Any]]" = weakref.WeakSet()
_lock = threading.RLock()


class Held(Generic[Thing]):
    """It is opened when it is first wanted, and again after a ``release``. It closes when it is
    freed, at exit, or when another wants its ``key`` while it is not ``is_busy``: a notebook builds
    the next flowgraph while the last still exists."""

    def __init__(self, opener: Callable[[], Thing], key: Hashable = None) -> None:
        self._opener, self.key, self.is_busy = opener, key, False
        self._closer: weakref.finalize | None = None
        self.last: Thing
        """What was last opened, also once it is closed."""
        _all.add(self)
        _release_all_at_exit()

    def get(self) -> Thing:
        if not self._closer:
            with _lock:
                for other in list(_all) if self.key is not None else ():
                    if other.key == self.key and not other.is_busy:
                        other.release()
            self.last = self._opener()
            self._closer = weakref.finalize(self, self.last.close)
            self._closer.atexit = False
        return self.last

    def release(self) -> None:
        closer, self._closer = self._closer, None
        if closer:
            closer()


def held_socket(opener: Callable[[Endpoint], Any], endpoint: Endpoint, role: str) -> Held[Any]:
    """Open now. A free port that was picked stays its own. ``role`` tells the ends that connect."""

    def key() -> Hashable:
        return endpoint.address, None if endpoint.bind else role

    held: Held[Any] = Held(lambda: opener(endpoint), key())
    address = held.get().address
    endpoint = replace(endpoint, address=address) if endpoint.bind else endpoint
    held.key = key()
    return held


def held_panel(build: Callable[[], Panel], address: str) -> Held[Panel]:
    """Open now. It stays the same object."""
    first = cache(build)
    held = Held(lambda: first().open(), ("panel", address))
    held.get()
    return held


@cache
def _release_all_at_exit() -> None:
    atexit.register(_release_all)


def _release_all() -> None:
    for held in list(_all):
        if not held.is_busy:
            held.release()
