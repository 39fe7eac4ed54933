"""Driver for the OpenSourceRIS panel on a serial port."""

import statistics
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from nfirs_blocks.errors import import_extra
from nfirs_blocks.hardware import clock
from nfirs_blocks.hardware.driver import PanelError
from nfirs_blocks.hardware.opensourceris_pattern import BAUD, panel_states, to_digits
from nfirs_blocks.scenario.scenario import Scenario

_LONGEST_LINE = 256
_READ_S = 0.002
_HANDSHAKES, _MOST_SILENCES, _HANDSHAKE_S = 4, 2, 0.4


class OpenSourceRis:
    """It waits for each reply before the next command, as the panel discards what comes sooner."""

    def __init__(self, scenario: Scenario, address: str, timeout_s: float) -> None:
        self._states, self._columns = panel_states(scenario.irs), np.argsort(scenario.irs.wiring)
        self._address, self._timeout_s = address, timeout_s
        serial = import_extra("serial", "serial", "the OpenSourceRIS driver")
        try:
            self._port = serial.Serial(
                address, BAUD, timeout=min(timeout_s / 4, _READ_S), write_timeout=1, exclusive=True
            )
        except (OSError, ValueError) as error:
            raise PanelError(f"cannot open the panel's serial port {address}: {error}") from error
        # Else its USB chip holds each reply for up to 16 ms. Only Linux can ask for this.
        with suppress(AttributeError, NotImplementedError, OSError, ValueError):
            self._port.set_low_latency_mode(True)
        try:
            self.round_trip_s = self._shake_hands()
        except PanelError:
            self.close()
            raise
        self._is_in_step = True

    def apply(self, state: np.ndarray) -> bool:
        digits = to_digits(state[self._columns], self._states)
        command = b"\n" * (not self._is_in_step) + b"!0x" + digits  # which ends any cut line
        is_confirmed = self._ask(command, b"#OK".__eq__, self._timeout_s)
        if not self._is_in_step:
            # An #OK names no pattern, and a late one would confirm the wrong state. The panel
            # answers in order, so once it has named this pattern no old reply is left.
            is_confirmed = self._ask(b"?Pattern", (b"#0X" + digits).__eq__, self._timeout_s)
        self._is_in_step = is_confirmed
        return is_confirmed

    def close(self) -> None:
        self._port.close()

    def _shake_hands(self) -> float:
        """The median of a few round trips, each with as many bytes as setting a pattern has."""
        times_s: list[float] = []
        for _ in range(_HANDSHAKES + _MOST_SILENCES):
            started_s = clock.now_s()
            if self._ask(b"\n?Pattern", lambda line: line.startswith(b"#0X"), _HANDSHAKE_S):
                times_s.append(clock.now_s() - started_s)
            if len(times_s) == _HANDSHAKES:
                # The first may have waited for the panel to boot, and any for a busy computer.
                return statistics.median(times_s[1:])
        raise PanelError(
            f"nothing at {self._address} answers as an OpenSourceRIS: check the port, the panel's "
            "power, and that no other program has it open"
        )

    def _ask(self, command: bytes, is_reply: Callable[[bytes], bool], timeout_s: float) -> bool:
        try:
            self._port.read(self._port.in_waiting)
            deadline_s, pending = clock.deadline_s(timeout_s), b""
            self._port.write(command + b"\n")
            while clock.now_s() < deadline_s or self._port.in_waiting:
                received = self._port.read(max(self._port.in_waiting, 1))
                *lines, pending = (pending[-_LONGEST_LINE:] + received).upper().split(b"\n")
                if any(is_reply(line.strip()) for line in lines):
                    return True
                if clock.now_s() > deadline_s + timeout_s:
                    break  # something on the line never stops talking
        except OSError as error:
            raise PanelError(f"the panel's serial port {self._address} failed: {error}") from error
        return False
