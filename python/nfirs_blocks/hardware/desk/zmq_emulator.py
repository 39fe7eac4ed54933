"""Any panel at all, behind the server that the ``zmq`` driver expects."""

from collections.abc import Collection
from typing import Any

import numpy as np
import zmq

from nfirs_blocks.errors import InputError
from nfirs_blocks.hardware import clock
from nfirs_blocks.hardware.desk.emulator import POLL_S, PanelEmulator
from nfirs_blocks.scenario.irs import Irs
from nfirs_blocks.storage.json_values import json_line, parse_json_object

_SET_S = 0.002


class ZmqEmulator(PanelEmulator):
    """Port 0 picks a free one."""

    def __init__(self, irs: Irs, lost_acks: Collection[int] = (), port: int = 0) -> None:
        super().__init__(np.full(irs.elements, irs.schedule[0, 0]), lost_acks)
        self._elements, self._context = irs.elements, zmq.Context()
        self._socket = self._context.socket(zmq.ROUTER)
        self._socket.maxmsgsize = 128 * irs.elements + 1024
        try:
            self._socket.bind(f"tcp://127.0.0.1:{port}")
        except zmq.ZMQError as error:
            self._context.destroy(linger=0)
            raise InputError(f"cannot serve the panel on port {port}: {error}") from error
        self.address = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)
        self.start()

    def close(self) -> None:
        super().close()
        self._context.destroy(linger=0)

    def serve(self) -> None:
        while not self._stop.is_set():
            if self._socket.poll(int(1000 * POLL_S)):
                *envelope, text = self._socket.recv_multipart()
                if reply := self.obey(text):
                    self._socket.send_multipart([*envelope, json_line(reply).encode()])

    def obey(self, text: bytes) -> dict[str, Any] | None:
        """The reply."""
        request: dict[str, Any] = {}
        try:
            request = parse_json_object(text)
            state = np.array(request["state"], float).reshape(self._elements, 2) @ [1, 1j]
        except (KeyError, ValueError, TypeError):
            error = f"it needs a state of {self._elements} [real, imag] pairs"
            return {"id": request.get("id"), "ok": False, "error": error}
        clock.sleep(_SET_S)
        return {"id": request.get("id"), "ok": True} if self.latch(state) else None
