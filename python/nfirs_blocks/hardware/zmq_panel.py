"""Driver for any panel behind a small ZMQ REP server."""

import math

import numpy as np
import zmq

from nfirs_blocks.errors import InputError
from nfirs_blocks.hardware import clock
from nfirs_blocks.hardware.driver import PanelError
from nfirs_blocks.scenario.scenario import Scenario
from nfirs_blocks.scenario.schedules import nearest_state_index
from nfirs_blocks.storage.json_values import json_line, parse_json_object
from nfirs_blocks.transport.zmq_endpoint import Endpoint

_FIRST_CONTACT_S = 2.0


class ZmqPanel:
    """Asks ``{"id", "ny", "nz", "state", "indices"}`` and waits for ``{"id", "ok": true}``."""

    def __init__(self, scenario: Scenario, address: str, timeout_s: float) -> None:
        self._irs, self._timeout_s, self._count = scenario.irs, timeout_s, 0
        self._address = Endpoint(address).address
        self._context = zmq.Context()
        # A DEALER speaks to a REP as a REQ does, but can ask again when no reply comes.
        self._socket = self._context.socket(zmq.DEALER)
        self._socket.linger, self._socket.immediate, self._socket.maxmsgsize = 0, 1, 1 << 16
        self._socket.connect(self._address)

    def apply(self, state: np.ndarray) -> bool:
        self._count += 1
        request = {"id": self._count, "ny": self._irs.ny, "nz": self._irs.nz, "state": state}
        if self._irs.states is not None:
            request["indices"] = nearest_state_index(state, self._irs.states)
        connect_s = max(self._timeout_s, _FIRST_CONTACT_S * (self._count == 1))
        if not self._wait_for(zmq.POLLOUT, clock.deadline_s(connect_s)):
            return False
        deadline_s = clock.deadline_s(self._timeout_s)
        self._socket.send_multipart([b"", json_line(request).encode()])
        while self._wait_for(zmq.POLLIN, deadline_s):
            try:
                reply = parse_json_object(self._socket.recv_multipart()[-1])
            except InputError as error:
                raise PanelError(f"the reply of the panel at {self._address} is {error}") from error
            if reply.get("id") == self._count:
                if reply.get("ok") is not True:
                    cause = str(reply.get("error", "it gave no cause"))[:200]
                    raise PanelError(f"the panel at {self._address} refused a state: {cause}")
                return True
            if clock.now_s() >= deadline_s:
                break
        return False

    def close(self) -> None:
        self._socket.close()
        self._context.term()

    def _wait_for(self, event: int, until_s: float) -> bool:
        return clock.wait_for(lambda s: self._socket.poll(math.ceil(1000 * s), event), until_s)
