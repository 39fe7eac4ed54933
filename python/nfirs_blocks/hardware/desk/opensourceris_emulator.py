"""An OpenSourceRIS panel on a pseudo-terminal, as slow as its serial line and its USB chip."""

import os
import re
import select
from collections.abc import Collection

from nfirs_blocks.hardware import clock
from nfirs_blocks.hardware.desk.emulator import POLL_S, PanelEmulator
from nfirs_blocks.hardware.desk.terminal import Terminal
from nfirs_blocks.hardware.opensourceris_pattern import BAUD, from_digits, panel_states
from nfirs_blocks.scenario.irs import Irs

USB_TIMER_S = 0.016
"""An FT231X holds a short reply until this timer next runs out, unless the port is set not to."""

_BYTE_S = 10 / BAUD  # 8N1
_BUFFER_BYTES = 128
_SET_PATTERN = re.compile(rb"!0x([0-9a-f]{64})", re.IGNORECASE)
_BLANK = b"0" * 64


class OpenSourceRisEmulator(PanelEmulator):
    """``address`` is the device to open, and ``digits`` the pattern that it holds."""

    def __init__(self, irs: Irs, lost_acks: Collection[int] = (), usb_timer_s: float = 0.0) -> None:
        self._states, self._wiring, self.digits = panel_states(irs), irs.wiring, _BLANK
        super().__init__(from_digits(_BLANK, self._states), lost_acks)
        self._terminal, self._usb_timer_s = Terminal(), usb_timer_s
        self.address, self._master = self._terminal.address, self._terminal.master
        self.start()

    def close(self) -> None:
        super().close()
        self._terminal.close()

    def serve(self) -> None:
        pending, held, due_s = b"", b"", 0.0
        while not self._stop.is_set():
            wait_s = max(due_s - clock.now_s(), 0) if held else POLL_S
            if select.select([self._master], [], [], wait_s)[0]:
                # Whatever is sent without waiting for replies overruns the buffer and is lost.
                pending = (pending + os.read(self._master, 1 << 12))[:_BUFFER_BYTES]
                *lines, pending = pending.split(b"\n")
                for line in lines:
                    clock.sleep((len(line) + 1) * _BYTE_S)
                    reply = self.obey(line.strip())
                    clock.sleep(len(reply) * _BYTE_S)
                    held, due_s = held + reply, clock.now_s()
                    due_s += -due_s % self._usb_timer_s if self._usb_timer_s else 0
                    if line.strip():  # what came before its reply had left is discarded
                        pending = b""
                        self._discard_input()
                        break
                pending = pending if len(pending) < _BUFFER_BYTES else b""
            elif held:
                clock.sleep_until(due_s)  # a simulated clock has not moved yet
            if held and clock.now_s() >= due_s:
                if select.select([], [self._master], [], 0)[1]:
                    os.write(self._master, held)
                held = b""

    def obey(self, command: bytes) -> bytes:
        """The reply."""
        if match := _SET_PATTERN.fullmatch(command):
            return b"#OK\n" if self._hold(match[1].upper(), is_counted=True) else b""
        if command.lower() == b"?pattern":
            return b"#0X" + self.digits + b"\n"
        if command.lower() == b"!reset":
            self._hold(_BLANK, is_counted=False)
            return b"Emulated OpenSourceRIS\n#READY!\n"
        return b""

    def _discard_input(self) -> None:
        while select.select([self._master], [], [], 0)[0]:
            os.read(self._master, 1 << 12)

    def _hold(self, digits: bytes, is_counted: bool) -> bool:
        self.digits = digits
        return self.latch(from_digits(digits, self._states)[self._wiring], is_counted)
