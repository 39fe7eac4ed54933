"""An OpenRIS panel's server, on loopback."""

from collections.abc import Collection
from contextlib import suppress

import numpy as np

from nfirs_blocks.hardware import clock
from nfirs_blocks.hardware.desk.emulator import PanelEmulator, listening_socket
from nfirs_blocks.hardware.openris import MESSAGE_BYTES, TILE_ELEMENTS, tile_states
from nfirs_blocks.scenario.irs import Irs

_TILE_S = 0.004  # a guess, for Wi-Fi and for shifting the bits in


class OpenRisEmulator(PanelEmulator):
    """Each tile's message counts as a pattern. Port 0 picks a free one."""

    def __init__(self, irs: Irs, lost_acks: Collection[int] = (), port: int = 0) -> None:
        self._states, self._wiring = tile_states(irs), irs.wiring
        self._bits = np.zeros((irs.elements // TILE_ELEMENTS, TILE_ELEMENTS), int)
        super().__init__(self._states[self._bits.ravel()], lost_acks)
        self._listener = listening_socket(port)
        self.address = f"tcp://127.0.0.1:{self._listener.getsockname()[1]}"
        self.start()

    def serve(self) -> None:
        for connection in self.connections(self._listener):
            for message in self.packets(connection, MESSAGE_BYTES):
                reply = self.obey(message) if len(message) == MESSAGE_BYTES else b""
                with suppress(OSError):
                    connection.sendall(reply)
                if reply == b"b":
                    break

    def obey(self, message: bytes) -> bytes:
        """The reply."""
        tile, bits = message[:2], message[2:].replace(b";", b" ").split()
        is_tile = tile.isdigit() and 1 <= int(tile) <= len(self._bits)
        if not is_tile or len(bits) < 2 * TILE_ELEMENTS:
            return b"b"
        clock.sleep(_TILE_S)
        self._bits[int(tile) - 1] = [bit != b"0" for bit in bits[::2]]
        return b"a" if self.latch(self._states[self._bits.ravel()[self._wiring]]) else b""
