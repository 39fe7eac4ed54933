"""What every emulated panel has: a thread that serves it, and a record of what it held when."""

import os
import socket
import threading
from collections import deque
from collections.abc import Collection, Iterator

import numpy as np

from nfirs_blocks.errors import InputError
from nfirs_blocks.hardware import clock

POLL_S = 0.05

_HISTORY = 1 << 12


def listening_socket(port: int) -> socket.socket:
    """On loopback. Port 0 picks a free one."""
    try:
        return socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise InputError(
            f"cannot listen on port {port}: {os.strerror(error.errno or 0)}"
        ) from error


class Server:
    """It runs ``serve`` in a thread from ``start`` until ``close``."""

    address: str

    def __init__(self) -> None:
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self.serve, name=type(self).__name__, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def serve(self) -> None:
        raise NotImplementedError

    def close(self) -> None:
        self._stop.set()
        self._thread.join()

    def connections(self, listener: socket.socket) -> Iterator[socket.socket]:
        """One client at a time. The listener is closed at the end."""
        listener.settimeout(POLL_S)
        with listener:
            while not self._stop.is_set():
                try:
                    connection, _ = listener.accept()
                except TimeoutError:
                    continue
                with connection:
                    connection.settimeout(POLL_S)
                    if connection.family == socket.AF_INET:
                        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    yield connection

    def packets(self, connection: socket.socket, most_bytes: int) -> Iterator[bytes]:
        """Until the client has left."""
        while not self._stop.is_set():
            try:
                if not (packet := connection.recv(most_bytes)):
                    return
                yield packet
            except TimeoutError:
                continue
            except OSError:
                return


class PanelEmulator(Server):
    """The acknowledgement of each pattern whose number, from 1, is in ``lost_acks`` goes missing,
    though the pattern latches. Times are those of ``clock.date_s()``."""

    def __init__(self, blank: np.ndarray, lost_acks: Collection[int]) -> None:
        super().__init__()
        self.patterns_set, self._lost_acks = 0, lost_acks
        self._history, self._lock = deque([(-np.inf, blank)], _HISTORY), threading.Lock()

    def state_at(self, time_s: float) -> np.ndarray:
        """The coefficients (Nr,) that the panel was asked for."""
        return self.states_between(time_s, time_s)[0][1]

    def states_between(self, start_s: float, end_s: float) -> list[tuple[float, np.ndarray]]:
        """Each with the time from which it held, the first of them at ``start_s``."""
        found = []
        with self._lock:
            for since_s, state in reversed(self._history):
                if since_s <= end_s:
                    found.append((max(since_s, start_s), state))
                if since_s <= start_s:
                    break
            return found[::-1] or [(start_s, self._history[0][1])]

    def latch(self, state: np.ndarray, is_counted: bool = True) -> bool:
        """Whether it is to be acknowledged."""
        with self._lock:
            self._history.append((clock.date_s(), state))
        self.patterns_set += is_counted
        return self.patterns_set not in self._lost_acks
