"""A network analyser that takes SCPI on a loopback socket.

It starts as somebody left it: on S11, over another band, with averaging and binary transfer on, and
sweeping freely or waiting for an external trigger. Its trace changes only when a sweep has ended.
It knows only the commands below.
"""

import re
import socket
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from nfirs_blocks.hardware import clock
from nfirs_blocks.hardware.desk.emulator import PanelEmulator, Server, listening_socket
from nfirs_blocks.simulation.swept_air import SweptAir

_IDENTITIES = {
    "pna": "Keysight Technologies,N5247B,emulated,0",
    "ena": "Agilent Technologies,E5071C,emulated,0",
    "rs": "Rohde-Schwarz,ZNB20-2Port,emulated,0",
    "librevna": "LibreVNA,LibreVNA-GUI,emulated,1.6.4",
}
_BANDS_HZ = {"pna": (1e7, 67e9), "ena": (9e3, 8.5e9), "rs": (1e5, 20e9), "librevna": (1e5, 6e9)}
_SWEEP_S, _MOST_POINTS, _AVERAGED_SWEEPS = 0.003, 4501, 8
_POINT_S = 0.1  # of a slow LibreVNA, which counts as running until the next sweep's first

# A command's pattern, and the method that takes its groups.
_SCPI = {
    r"SENS1:FREQ:(STAR|STOP) (\S+)": "_set_frequency",
    r"SENS1:SWE:POIN (\d+)": "_set_points",
    r"SENS1:(?:FREQ|SWE):(STAR|STOP|POIN)\?": "_tell",
    r"SENS1:SWE:TYPE LIN": "_accept",
    r"SENS1:AVER OFF": "_stop_averaging",
    r"SYST:ERR\?": "_tell_error",
    r"\*CLS": "_clear",
    r"\*OPC\?": "_wait",
}
_COMMANDS = {
    "pna": _SCPI
    | {
        r"CALC1:PAR:CAT:EXT\?": "_tell_traces",
        r"CALC1:PAR:DEF:EXT '(\w+)','(S\d\d)'": "_add_trace",
        r"CALC1:PAR:DEL '(\w+)'": "_delete_trace",
        r"CALC1:PAR:SEL '(\w+)'": "_select",
        r"FORM:DATA ASC,0": "_use_text",
        r"TRIG:SOUR IMM": "_accept",
        r"SENS1:SWE:MODE (HOLD|CONT)": "_hold",
        r"SENS1:SWE:MODE SING": "_trigger",
        r"CALC1:DATA\? SDATA": "_tell_trace",
    },
    "ena": _SCPI
    | {
        r"CALC1:PAR(1):DEF (S\d\d)": "_define_trace",
        r"CALC1:PAR(1):SEL": "_select",
        r"FORM:DATA ASC": "_use_text",
        r"INIT1:CONT ON|ABOR": "_accept",
        r"TRIG:SOUR (BUS|INT)": "_hold",
        r"TRIG:SING": "_trigger",
        r"CALC1:DATA:SDAT\?": "_tell_trace",
    },
    "rs": _SCPI
    | {
        r"CALC1:PAR:SDEF '(\w+)','(S\d\d)'": "_define_trace",
        r"CALC1:PAR:SEL '(\w+)'": "_select",
        r"FORM:DATA ASC": "_use_text",
        r"SENS1:SWE:COUN 1": "_accept",
        r"TRIG1:SEQ:SOUR IMM": "_trigger_itself",
        r"INIT1:CONT (OFF|ON)": "_hold",
        r"INIT1:IMM": "_trigger",
        r"CALC1:DATA\? SDAT": "_tell_trace",
    },
    "librevna": {
        r"DEV:MODE VNA|VNA:SWEEP FREQUENCY|VNA:SWEEPTYPE LIN": "_accept",
        r"VNA:ACQ:RUN": "_run",
        r"VNA:FREQ:(STAR|STOP)T? (\S+)": "_set_frequency",
        r"VNA:ACQ:POINTS (\d+)": "_set_points",
        r"VNA:(?:FREQ|ACQ):(STAR|STOP|POIN)T?S?\?": "_tell",
        r"VNA:ACQ:AVG 1": "_stop_averaging",
        r"VNA:ACQ:SINGLE (FALSE)": "_hold",
        r"VNA:ACQ:SINGLE TRUE": "_single",
        r"VNA:ACQ:FIN\?": "_tell_finished",
        r"VNA:TRAC:PARAM\? (S[12][12])": "_tell_name",
        r"VNA:TRAC:DATA\? (S[12][12])": "_tell_points",
        r"\*ESR\?": "_tell_status",
    },
}


class AnalyserEmulator(Server):
    """Port 0 picks a free one. ``sweeps`` counts those that were triggered."""

    def __init__(self, family: str, air: SweptAir, panel: PanelEmulator, port: int = 0) -> None:
        super().__init__()
        self._family, self._air, self._panel, self.sweeps = family, air, panel, 0
        self._settings = {"STAR": 1e9, "STOP": 2e9, "POIN": 201.0}
        self._traces, self._selected, self._errors = {"1": "S11"}, "1", list[str]()
        self.is_held = self._is_text = False
        self._is_averaging, self._ends_s, self._awaits_trigger = True, -1.0, family == "rs"
        self.is_paused = False
        """Then its trace stays as it is, as when somebody has paused it on the screen."""
        self._trace = self._coming = np.zeros(201, complex)
        self._listener = listening_socket(port)
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self.start()

    def serve(self) -> None:
        for connection in self.connections(self._listener):
            with suppress(OSError):  # the link has broken
                self._converse(connection)

    def obey(self, command: str) -> str | None:
        """The reply. As on an instrument, a query that fails has none."""
        if command == "*IDN?":
            return _IDENTITIES[self._family]
        for pattern, name in _COMMANDS[self._family].items():
            if match := re.fullmatch(pattern, command.removeprefix(":")):
                action: Callable[..., str | None] = getattr(self, name)
                try:
                    return action(*match.groups())
                except (KeyError, ValueError):
                    return self._fail('-224,"Illegal parameter value"')
        return self._fail('-113,"Undefined header"')

    def _converse(self, connection: socket.socket) -> None:
        pending = b""
        for packet in self.packets(connection, 1 << 12):
            *lines, pending = (pending[-1024:] + packet).split(b"\n")
            for line in lines:
                if (reply := self.obey(line.decode("latin-1").strip())) is not None:
                    connection.sendall(reply.encode() + b"\n")

    def _fail(self, error: str) -> str | None:
        self._errors = [*self._errors[:99], error]
        return None

    def _accept(self) -> None:
        pass

    def _clear(self) -> None:
        self._errors.clear()

    def _tell_error(self) -> str:
        return self._errors.pop(0) if self._errors else '+0,"No error"'

    def _tell_status(self) -> str:
        errors, self._errors = self._errors, []
        return "32" if errors else "0"

    def _set_frequency(self, name: str, text: str) -> None:
        """It is clamped in silence, and pushes the other end along."""
        self._settings[name] = hz = float(np.clip(float(text), *_BANDS_HZ[self._family]))
        if self._settings["STAR"] > self._settings["STOP"]:
            self._settings |= {"STAR": hz, "STOP": hz}

    def _set_points(self, text: str) -> None:
        self._settings["POIN"] = min(max(int(text), 2), _MOST_POINTS)

    def _tell(self, name: str) -> str:
        return f"{self._settings[name]:+.11E}"

    def _stop_averaging(self) -> None:
        self._is_averaging = False

    def _use_text(self) -> None:
        self._is_text = True

    def _hold(self, word: str) -> None:
        self.is_held = word in ("HOLD", "BUS", "OFF")

    def _tell_traces(self) -> str:
        return '"' + ",".join(f"{name},{ports}" for name, ports in self._traces.items()) + '"'

    def _add_trace(self, name: str, parameter: str) -> str | None:
        if name in self._traces:
            return self._fail('+104,"Duplicate measurement name"')
        return self._define_trace(name, parameter)

    def _define_trace(self, name: str, parameter: str) -> str | None:
        if not set(parameter[1:]) <= set("12"):
            raise ValueError(parameter)
        self._traces[name] = parameter
        return None

    def _delete_trace(self, name: str) -> None:
        del self._traces[name]

    def _select(self, name: str) -> None:
        if name not in self._traces:
            raise KeyError(name)
        self._selected = name

    def _tell_name(self, name: str) -> str:
        return name

    def _trigger_itself(self) -> None:
        self._awaits_trigger = False

    def _single(self) -> None:
        if not self.is_held or clock.now_s() > self._ends_s + _POINT_S:
            self.is_held = True
            self._run()

    def _run(self) -> None:
        if self.is_held:
            self._trace = self._trace if self.is_paused else np.zeros(0, complex)
            self._trigger()

    def _trigger(self) -> str | None:
        if not self.is_held:
            return self._fail('-211,"Trigger ignored"')
        swept = self._air.sweep(self._frequencies_hz(), self._panel.state_at(clock.date_s()))
        if self._is_averaging and len(self._coming) == len(swept):
            swept = self._coming + (swept - self._coming) / _AVERAGED_SWEEPS
        self._coming = self._trace if self.is_paused else swept
        self._ends_s = clock.now_s() + _SWEEP_S
        self.sweeps += 1
        return None

    def _wait(self) -> str | None:
        clock.sleep_until(self._ends_s)
        return None if self._awaits_trigger and self.sweeps else "+1"

    def _tell_finished(self) -> str:
        return str(clock.now_s() >= self._ends_s).upper()

    def _frequencies_hz(self) -> np.ndarray:
        start_hz, stop_hz, points = self._settings.values()
        return np.linspace(start_hz, stop_hz, int(points))

    def _shown(self, parameter: str) -> np.ndarray:
        if clock.now_s() >= self._ends_s:
            self._trace = self._coming
        return self._trace if parameter[1] != parameter[2] else np.full(len(self._trace), 0.1 + 0j)

    def _tell_trace(self) -> str:
        values = self._shown(self._traces[self._selected]).view(float)
        return ",".join(f"{value:+.9E}" for value in values) if self._is_text else "#10"

    def _tell_points(self, parameter: str) -> str:
        points = zip(self._frequencies_hz(), self._shown(parameter), strict=False)
        return ",".join(f"[{hz:.0f},{s.real:g},{s.imag:g}]" for hz, s in points) or "EMPTY"
