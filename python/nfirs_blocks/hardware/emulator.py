"""An OpenSourceRIS panel on a pseudo-terminal, as slow as its serial line."""

import os
import re
import select
import threading
import time
import tty
from collections import deque
from collections.abc import Collection

from nfirs_blocks.hardware.opensourceris_pattern import BAUD

_BYTE_S = 10 / BAUD  # 8N1
_BUFFER_BYTES = 128
_HISTORY = 1 << 16
_SET_PATTERN = re.compile(rb"!0x([0-9a-f]{64})", re.IGNORECASE)
_BLANK = b"0" * 64


class PanelEmulator:
    """``port`` is the device to open. The ``#OK`` of each pattern whose number, from 1, is in
    ``lost_acks`` goes missing, though the pattern latches."""

    def __init__(self, lost_acks: Collection[int] = ()) -> None:
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self.port = os.ttyname(self._slave)
        self.patterns_set, self._lost_acks = 0, lost_acks
        self._history = deque([(0.0, _BLANK)], _HISTORY)
        self._lock, self._stop = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._serve, name="panel emulator", daemon=True)
        self._thread.start()

    def pattern_at(self, time_s: float) -> bytes:
        """The digits that the panel held at a time of ``time.time()``."""
        with self._lock:
            latest = (digits for since_s, digits in reversed(self._history) if since_s <= time_s)
            return next(latest, self._history[0][1])

    def close(self) -> None:
        self._stop.set()
        self._thread.join()
        os.close(self._master)
        os.close(self._slave)

    def _serve(self) -> None:
        pending = b""
        while not self._stop.is_set():
            if select.select([self._master], [], [], 0.05)[0]:
                # Whatever is sent without waiting for replies overruns the buffer and is lost.
                pending = (pending + os.read(self._master, 1 << 12))[:_BUFFER_BYTES]
                *lines, pending = pending.split(b"\n")
                for line in lines:
                    self._stop.wait((len(line) + 1) * _BYTE_S)
                    self._reply(self._obey(line.strip()))
                pending = pending if len(pending) < _BUFFER_BYTES else b""

    def _obey(self, command: bytes) -> bytes:
        if match := _SET_PATTERN.fullmatch(command):
            self._latch(match[1].upper())
            self.patterns_set += 1
            return b"" if self.patterns_set in self._lost_acks else b"#OK\n"
        if command.lower() == b"?pattern":
            return b"#0X" + self._history[-1][1] + b"\n"
        if command.lower() == b"!reset":
            self._latch(_BLANK)
            return b"Emulated OpenSourceRIS\n#READY!\n"
        return b""

    def _latch(self, digits: bytes) -> None:
        with self._lock:
            self._history.append((time.time(), digits))

    def _reply(self, reply: bytes) -> None:
        self._stop.wait(len(reply) * _BYTE_S)
        if reply and select.select([], [self._master], [], 0)[1]:
            os.write(self._master, reply)
