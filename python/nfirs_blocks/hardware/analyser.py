"""A network analyser, read over SCPI at a scenario's pilots."""

import math
import re
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from nfirs_blocks.captures.sweeps import s_parameter
from nfirs_blocks.errors import InputError, import_extra
from nfirs_blocks.hardware.scpi_dialects import DIALECTS, TRACE, dialect_of
from nfirs_blocks.scenario.scenario import Scenario
from nfirs_blocks.scenario.sweep_points import pilot_points
from nfirs_blocks.transport.zmq_endpoint import Endpoint

SCPI_PORT = 5025

_REPLY_S, _POLL_S, _MOST_OLD_ERRORS = 5.0, 0.002, 100
_NOT_A_NUMBER = 9e37  # SCPI's marks for NaN and infinity are larger


def visa_resource(address: str) -> str:
    """A VISA name as it is; else the raw socket at ``HOST`` or ``HOST:PORT``."""
    if "::" in address:
        return address
    has_port = address.rpartition(":")[2].isdigit() or not address.strip()
    place = Endpoint(address if has_port else f"{address}:{SCPI_PORT}").address
    return "TCPIP::{}::{}::SOCKET".format(*place.removeprefix("tcp://").rsplit(":", 1))


class Analyser:
    """It keeps the instrument's power, IF bandwidth and calibration. ``timeout_s`` is a sweep's."""

    def __init__(
        self,
        scenario: Scenario,
        address: str,
        parameter: str | None = None,
        dialect: str | None = None,
        timeout_s: float = 60.0,
    ) -> None:
        self._address, self._timeout_s = address, timeout_s
        self._parameter, resource = s_parameter(parameter), visa_resource(address)
        self._visa = import_extra("pyvisa", "analyser", "nfirs measure")
        self._release: tuple[str, ...] = ()
        try:
            self._link = self._visa.ResourceManager().open_resource(
                resource, open_timeout=int(1000 * _REPLY_S), encoding="latin-1"
            )
        except Exception as error:  # its back ends raise many kinds, even Exception itself
            cause = " ".join(str(error).split())
            raise InputError(f"cannot open the analyser at {address}: {cause}") from error
        try:
            self._link.read_termination = self._link.write_termination = "\n"
            self.identity = self._ask("*IDN?")
            self._dialect = DIALECTS[dialect] if dialect else dialect_of(self.identity)
            self._prepare()
            self._set_sweep(scenario)
        except BaseException:
            self.close()
            raise

    def read(self, slot: int) -> np.ndarray:
        """A new sweep, at the pilots, (P,)."""
        dialect, deadline_s = self._dialect, time.monotonic() + self._timeout_s
        self._say(dialect.trigger)
        while self._ask(dialect.finished, self._timeout_s).lstrip("+") not in ("1", "TRUE"):
            if time.monotonic() > deadline_s:
                raise InputError(f"the analyser's sweep did not end within {self._timeout_s:g} s")
            time.sleep(_POLL_S)
        self._check(dialect.trigger)
        values = self._numbers(dialect.data, self._count * dialect.values_a_point)
        real, imag = values.reshape(self._count, -1)[self._points, -2:].T
        return real + 1j * imag

    def close(self) -> None:
        with suppress(InputError):
            for command in self._release:
                self._say(command)
            if self._release:
                self._ask("*IDN?")  # so that they are taken before the link goes
        self._release = ()
        self._link.close()

    def _prepare(self) -> None:
        dialect = self._dialect
        for _ in range(_MOST_OLD_ERRORS):
            if not self._error():
                break
        if dialect.traces and TRACE in re.split('[",]', self._ask(dialect.traces)):
            self._do(f":CALC1:PAR:SEL '{TRACE}'")
            self._do(f":CALC1:PAR:DEL '{TRACE}'")
        self._release = dialect.release
        for command in dialect.prepare:
            self._do(command)
        if dialect.trace_parameter and self._ask(dialect.trace_parameter) != self._parameter:
            raise InputError(f"the analyser's trace {self._parameter} shows another parameter")

    def _set_sweep(self, scenario: Scenario) -> None:
        """The shortest even sweep with a point on each pilot. Instruments clamp in silence, so it
        is read back."""
        if not scenario.ofdm.is_periodic:
            raise InputError("ofdm.frequencies_hz must lie on an even grid, to be swept")
        carriers = sorted(scenario.ofdm.pilot_carriers)
        step = math.gcd(*(carrier - carriers[0] for carrier in carriers)) or 1
        ends = np.array([carriers[0], max(carriers[-1], carriers[0] + 1)])
        lowest_hz = scenario.carrier_hz + scenario.ofdm.pilot_offsets_hz.min()
        start_hz, stop_hz = lowest_hz + scenario.ofdm.spacing_hz * (ends - ends[0])
        asked = f"{start_hz:.0f}", f"{stop_hz:.0f}", str((ends[1] - ends[0]) // step + 1)
        for command, value in zip(self._dialect.sweep, asked, strict=True):
            self._do(f"{command} {value}")
        start_hz, stop_hz, count = (self._numbers(f"{c}?", 1)[0] for c in self._dialect.sweep)
        self._count = int(min(count, 1 << 20))
        try:
            self._points = pilot_points(np.linspace(start_hz, stop_hz, self._count), scenario)
        except InputError as error:
            raise InputError(f"the analyser cannot sweep this band: {error}") from error

    def _numbers(self, query: str, count: int) -> np.ndarray:
        reply = self._ask(query, self._timeout_s)
        with suppress(ValueError):
            values = np.array(re.sub(r"[][]", "", reply).split(","), float)
            if len(values) == count and np.abs(values).max() < _NOT_A_NUMBER:
                return values
        raise InputError(
            f"the analyser answered {self._filled(query)} with {reply!r:.60}, and not with "
            f"{count} measured numbers"
        )

    def _do(self, command: str) -> None:
        self._say(command)
        self._check(command)

    def _check(self, command: str) -> None:
        if error := self._error():
            raise InputError(f"the analyser refused {self._filled(command)}: {error:.120}")

    def _error(self) -> str | None:
        reply = self._ask(self._dialect.error)
        return None if re.match(r"\+?0\b", reply) else reply or "an empty reply"

    def _say(self, command: str) -> None:
        with self._talking(command, _REPLY_S):
            self._link.write(self._filled(command))

    def _ask(self, query: str, timeout_s: float = _REPLY_S) -> str:
        with self._talking(query, timeout_s):
            return self._link.query(self._filled(query)).strip()

    def _filled(self, command: str) -> str:
        return command.format(parameter=self._parameter)

    @contextmanager
    def _talking(self, command: str, timeout_s: float) -> Iterator[None]:
        try:
            self._link.timeout = 1000 * min(timeout_s, self._timeout_s)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # of a reply that is cut, which is refused anyway
                yield
        except (self._visa.Error, OSError) as error:
            self._release = ()
            raise InputError(
                f"the analyser at {self._address} did not take {self._filled(command)} ({error}): "
                "check the address, and that its SCPI server is on"
            ) from error
