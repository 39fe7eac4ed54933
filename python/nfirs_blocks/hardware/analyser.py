"""A network analyser, read over SCPI at a scenario's pilots."""

import math
import re
import time
from contextlib import suppress

import numpy as np

from nfirs_blocks.captures.sweeps import s_parameter
from nfirs_blocks.errors import InputError
from nfirs_blocks.hardware.scpi_dialects import DIALECTS, TRACE, check_version, dialect_of
from nfirs_blocks.hardware.scpi_link import NoReply, ScpiLink, visa_resources
from nfirs_blocks.scenario.scenario import Scenario
from nfirs_blocks.scenario.sweep_points import pilot_points

_POLL_S, _MOST_OLD_ERRORS = 0.002, 100
_NOT_A_NUMBER = 9e37  # SCPI's marks for NaN and infinity are larger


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
        self._parameter, self._timeout_s = s_parameter(parameter), timeout_s
        ports = [own.port for name, own in DIALECTS.items() if dialect in (None, name)]
        self._link = ScpiLink(address, visa_resources(address, ports), timeout_s)
        self._release: tuple[str, ...] = ()
        self.identity, self._last = self._link.identity, np.zeros(0)
        try:
            self._dialect = DIALECTS[dialect] if dialect else dialect_of(self.identity)
            check_version(self._dialect, self.identity)
            self._prepare()
            self._set_sweep(scenario)
        except BaseException:
            self.close()
            raise

    def read(self, slot: int) -> np.ndarray:
        """A new sweep, at the pilots, (P,). Noise never repeats, so one that does is an old one."""
        try:
            values = self._swept()
            values = self._swept() if np.array_equal(values, self._last) else values
        except NoReply as error:
            if error.has_hung_up:
                raise InputError(f"the analyser hung up in slot {slot}") from error
            raise self._too_slow() from error
        if np.array_equal(values, self._last):
            raise InputError(
                f"the analyser gave the very same sweep again in slot {slot}: its trace is paused, "
                "or it does not obey its trigger"
            )
        self._last = values
        real, imag = values.reshape(self._count, -1)[self._points, -2:].T
        return real + 1j * imag

    def close(self) -> None:
        release, self._release = self._release, ()
        self._link.close(release)

    def _swept(self) -> np.ndarray:
        dialect, deadline_s = self._dialect, time.monotonic() + self._timeout_s
        self._say(dialect.trigger)
        while self._ask(dialect.finished, self._timeout_s).lstrip("+") not in ("1", "TRUE"):
            if time.monotonic() > deadline_s:
                raise self._too_slow()
            time.sleep(_POLL_S)
        self._check(dialect.trigger)
        return self._numbers(dialect.data, self._count * dialect.values_a_point)

    def _too_slow(self) -> InputError:
        return InputError(
            f"the analyser's sweep did not end within {self._timeout_s:g} s: raise --timeout-s, or "
            "widen its IF bandwidth"
        )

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
        self._link.say(self._filled(command))

    def _ask(self, query: str, timeout_s: float | None = None) -> str:
        return self._link.ask(self._filled(query), timeout_s)

    def _filled(self, command: str) -> str:
        return command.format(parameter=self._parameter)
