"""Moving the emulated bench's user from another terminal, through a socket in the folder."""

import socket
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from nfirs_blocks.errors import InputError
from nfirs_blocks.hardware.desk.emulator import Server
from nfirs_blocks.settings import as_number
from nfirs_blocks.storage.json_values import json_line, parse_json_object

SOCKET = Path("nfirs-desk")

_REPLY_S = 60.0


class Mover(Server):
    """``move`` takes a place, and returns the new truth. A later bench in the folder takes over."""

    def __init__(self, move: Callable[[list[float]], dict[str, Any]]) -> None:
        super().__init__()
        self._move, self._listener = move, socket.socket(socket.AF_UNIX)
        try:
            if SOCKET.is_socket():
                SOCKET.unlink()
            self._listener.bind(str(SOCKET))
        except OSError as error:
            self._listener.close()
            raise InputError(f"cannot make ./{SOCKET}: {error.strerror}") from error
        self._listener.listen()
        self.address, self._own = str(SOCKET), SOCKET.stat().st_ino
        self.start()

    def serve(self) -> None:
        for connection in self.connections(self._listener):
            if request := next(self.packets(connection, 1 << 10), None):
                with suppress(OSError):
                    connection.settimeout(_REPLY_S)
                    connection.sendall(json_line(self._reply(request)).encode())

    def close(self) -> None:
        super().close()
        with suppress(OSError):
            if SOCKET.stat().st_ino == self._own:
                SOCKET.unlink()

    def _reply(self, request: bytes) -> dict[str, Any]:
        try:
            if len(words := request.decode("latin-1").split()) != 3:
                raise InputError("a place has x, y and z")
            return self._move([as_number(word, "a place", -1e9, 1e9) for word in words])
        except InputError as error:
            return {"error": str(error)}


def move_user(position_m: list[float]) -> dict[str, Any]:
    """It returns the new truth."""
    try:
        with socket.socket(socket.AF_UNIX) as link:
            link.settimeout(_REPLY_S)
            link.connect(str(SOCKET))
            link.sendall(" ".join(map(repr, position_m)).encode())
            reply = parse_json_object(link.makefile("rb").read())
    except OSError as error:
        raise InputError("no emulated bench is running in this folder") from error
    if "error" in reply:
        raise InputError(str(reply["error"]))
    return reply
