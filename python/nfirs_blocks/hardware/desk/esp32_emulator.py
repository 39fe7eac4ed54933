"""An ESP32 on a pseudo-terminal, as slow as its serial line."""

import os
import termios
from collections import deque
from contextlib import suppress

from nfirs_blocks.hardware import clock
from nfirs_blocks.hardware.csi_feeds import BAUD
from nfirs_blocks.hardware.desk.emulator import PanelEmulator, Server
from nfirs_blocks.hardware.desk.terminal import Terminal
from nfirs_blocks.simulation.esp32 import BOOT_TEXT, Esp32Receiver

_BYTE_S = 10 / BAUD  # 8N1
_QUEUED_PACKETS = 16  # further ones are lost while the firmware waits for its line
_USB_TIMER_S = 0.008
_GARBLED = bytes(0x80 | 37 * byte % 0x7D for byte in range(256))


class Esp32Emulator(Server):
    """``address`` is the device to open. At any other rate than ``BAUD`` it gives only junk, and
    what nobody reads is lost."""

    def __init__(self, receiver: Esp32Receiver, panel: PanelEmulator) -> None:
        super().__init__()
        self._receiver, self._panel = receiver, panel
        self._terminal = Terminal(getattr(termios, f"B{BAUD}"))
        self.address = self._terminal.address
        self.start()

    def close(self) -> None:
        super().close()
        self._terminal.close()

    def serve(self) -> None:
        start_s, arrivals = clock.date_s(), self._receiver.arrivals()
        arrival, sent_s = next(arrivals), len(BOOT_TEXT) * _BYTE_S
        lines = deque([(sent_s, BOOT_TEXT)])
        while not self._stop.wait(_USB_TIMER_S):
            now_s = clock.date_s() - start_s
            while arrival.time_s < now_s:
                if len(lines) < _QUEUED_PACKETS:
                    state = self._panel.state_at(start_s + arrival.time_s)
                    line = self._receiver.line(arrival, state)
                    sent_s = max(sent_s, arrival.time_s) + len(line) * _BYTE_S
                    lines.append((sent_s, line))
                arrival = next(arrivals)
            while lines and lines[0][0] <= now_s:
                self._print(lines.popleft()[1])

    def _print(self, line: bytes) -> None:
        is_understood = self._terminal.has_own_speed()
        with suppress(BlockingIOError):
            os.write(self._terminal.master, line if is_understood else line.translate(_GARBLED))
