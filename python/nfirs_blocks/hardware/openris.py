"""Driver for the OpenRIS panel, whose Raspberry Pi takes each tile's bits over TCP."""

import selectors
import socket
from functools import partial

import numpy as np

from nfirs_blocks.errors import InputError
from nfirs_blocks.hardware import clock
from nfirs_blocks.hardware.driver import PanelError
from nfirs_blocks.scenario.irs import Irs
from nfirs_blocks.scenario.scenario import Scenario
from nfirs_blocks.scenario.schedules import state_numbers
from nfirs_blocks.transport.zmq_endpoint import Endpoint, is_host_alone

PORT = 13591
MESSAGE_BYTES = 1025
TILE_ELEMENTS, MOST_TILES = 256, 3

_CONNECT_S = 2.0


def tile_states(irs: Irs) -> np.ndarray:
    """The coefficients of bit 0 and bit 1. The scenario must describe this panel."""
    tiles, left_over = divmod(irs.elements, TILE_ELEMENTS)
    is_upright = irs.nz == 16 or irs.layout.cells is None
    is_one_bit = irs.states is not None and len(irs.states) == 2
    if left_over or tiles > MOST_TILES or not is_upright or not is_one_bit:
        raise InputError(
            "an OpenRIS needs a scenario with one to three tiles of 16 × 16 elements side by side, "
            "and irs.bits 1 or two irs.states; start from the built-in 'openris'"
        )
    assert irs.states is not None
    return irs.states


def tile_message(tile: int, bits: np.ndarray) -> bytes:
    """Two digits for the tile, from 1, then a line for each column of elements, from the bottom.
    An element has a bit for each polarisation, and both get the same."""
    lines = np.repeat(bits, 2).reshape(16, 32).tolist()
    return f"{tile:02d}{';'.join(' '.join(map(str, line)) for line in lines)}".encode()


def _is_readable(link: socket.socket, wait_s: float) -> bool:
    with selectors.DefaultSelector() as selector:
        selector.register(link, selectors.EVENT_READ)
        return bool(selector.select(wait_s))


class OpenRis:
    """``address`` is ``tcp://HOST:PORT``, or a host alone."""

    def __init__(self, scenario: Scenario, address: str, timeout_s: float) -> None:
        self._states, self._columns = tile_states(scenario.irs), np.argsort(scenario.irs.wiring)
        self._address = Endpoint(f"{address}:{PORT}" if is_host_alone(address) else address).address
        self._timeout_s = timeout_s
        self._socket: socket.socket | None = self._connected(_CONNECT_S)

    def apply(self, state: np.ndarray) -> bool:
        bits = state_numbers(state[self._columns], self._states).reshape(-1, TILE_ELEMENTS)
        deadline_s = clock.deadline_s(self._timeout_s)
        self._socket = link = self._socket or self._connected(_CONNECT_S)
        try:
            for tile, its_bits in enumerate(bits, 1):
                link.settimeout(max(deadline_s - clock.now_s(), 1e-3))
                link.sendall(tile_message(tile, its_bits))
                has_reply = clock.wait_for(partial(_is_readable, link), deadline_s)
                if not has_reply or link.recv(1) != b"a":
                    raise ConnectionError
        except OSError:
            # A reply names no pattern, so a late one must not reach the next. The server also
            # drops a message that reaches it in two pieces, and hangs up after a refusal.
            self.close()
            return False
        return True

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = None

    def _connected(self, timeout_s: float) -> socket.socket:
        host, _, port = self._address.removeprefix("tcp://").rpartition(":")
        try:
            link = socket.create_connection((host.strip("[]"), int(port)), timeout_s)
        except (OSError, UnicodeError) as error:
            raise PanelError(
                f"cannot reach the OpenRIS at {self._address} ({error}): join its Wi-Fi, and start "
                "socket-server-tiles.py on it"
            ) from error
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return link
