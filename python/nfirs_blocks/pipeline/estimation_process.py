"""``Estimation`` in a child process, so that it has a core and an interpreter lock to itself.

In one process, synchroniser and estimator lose more to handing over the lock than two cores gain.
Only this package's own objects cross the connection, which is local and needs a secret key.
"""

import gc
import itertools
import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from multiprocessing.connection import Client, Connection, Listener
from typing import TYPE_CHECKING, Any

from nfirs_blocks.errors import InputError
from nfirs_blocks.model.sounding import Sounding

if TYPE_CHECKING:
    from nfirs_blocks.pipeline.estimation import Job

_IN_FLIGHT, _KEY_BYTES = 4, 32
_IDLE_S, _EARLY_SOUNDINGS = 0.2, 1000


class EstimationProcess:
    def __init__(self, job: "Job") -> None:
        environment = {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
        self._child = subprocess.Popen(
            [sys.executable, "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | environment,
            start_new_session=True,  # Ctrl-C is for the parent, which then closes the connection
        )
        self._lock, self._in_flight = threading.Lock(), 0
        self._most_in_flight = _IN_FLIGHT
        with ExitStack() as on_error:
            on_error.callback(self._end_child)
            self._connection = self._connected()
            on_error.callback(self._connection.close)
            self._send(job)
            self._receive()
            on_error.pop_all()

    def set_method(self, method: str) -> None:
        self._send(method)

    def submit(self, sounding: Sounding, with_channel: bool = False) -> None:
        self._send((sounding, with_channel))
        self._in_flight += 1
        # A channel can fill the connection. If more were sent meanwhile, both sides would wait.
        self._most_in_flight = 0 if with_channel else _IN_FLIGHT

    def records(self, is_more_waiting: Callable[[], bool] = bool) -> Iterator[dict[str, Any]]:
        while self._in_flight > is_more_waiting() * self._most_in_flight or (
            self._in_flight and self._connection.poll()
        ):
            self._in_flight -= 1
            yield self._receive()

    def close(self) -> None:
        self._end_child()
        self._connection.close()

    def _end_child(self) -> None:
        self._child.kill()
        self._child.wait()

    def _connected(self) -> Connection:
        key = os.urandom(_KEY_BYTES)
        assert self._child.stdin and self._child.stdout
        with self._child.stdout as told:
            with suppress(BrokenPipeError), self._child.stdin as secret:
                secret.write(key)
            address = os.fsdecode(told.readline().rstrip(b"\r\n"))
        if not address:
            raise OSError(f"the estimator's process ended with status {self._child.wait()}")
        connection = Client(address, authkey=key)
        with suppress(OSError), socket.socket(fileno=os.dup(connection.fileno())) as same:
            same.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 1 << 20)  # where it is a socket
        return connection

    def _send(self, value: object) -> None:
        try:
            with self._lock:
                self._connection.send(value)
        except ConnectionError:
            while True:  # it has ended, and its last words say why
                self._receive()

    def _receive(self) -> Any:
        try:
            value = self._connection.recv()
        except (EOFError, ConnectionError):
            raise OSError(
                f"the estimator's process ended with status {self._child.wait()}"
            ) from None
        if isinstance(value, Exception):
            raise value
        return value


def _accepted() -> Connection:
    with tempfile.TemporaryDirectory() as folder:  # the default's would outlive a killed child
        address = None if os.name == "nt" else os.path.join(folder, "s")
        with Listener(address, authkey=sys.stdin.buffer.read(_KEY_BYTES)) as listener:
            print(listener.address, flush=True)
            os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
            return listener.accept()


def serve() -> None:
    """The child's side."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    connection = _accepted()
    from nfirs_blocks.pipeline.estimation import Estimation
    from nfirs_blocks.pipeline.rehearsal import rehearsal

    try:
        job = connection.recv()
        estimation = Estimation(job)
        connection.send(None)
        steps, is_rehearsing = rehearsal(), job.method == "ml"
        for count in itertools.count():
            while (
                is_rehearsing
                and count < _EARLY_SOUNDINGS
                and not connection.poll(_IDLE_S * bool(count))
            ):
                is_rehearsing = next(steps, None) is not None
                gc.freeze()
            if count in (1, 20):  # or the collector walks all of Numba's objects, for 50 ms
                gc.freeze()
            value = connection.recv()
            if isinstance(value, str):
                estimation.set_method(value)
            else:
                estimation.submit(*value)
                connection.send(next(estimation.records()))
    except (EOFError, ConnectionError):
        return
    except InputError as error:
        connection.send(InputError(str(error)))
    except Exception:
        connection.send(RuntimeError(traceback.format_exc()))
