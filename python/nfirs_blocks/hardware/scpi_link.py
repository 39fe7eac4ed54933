"""A conversation in SCPI, over a raw socket or any other VISA resource."""

import time
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress

from nfirs_blocks.errors import InputError, import_extra
from nfirs_blocks.transport.zmq_endpoint import Endpoint, is_host_alone

REPLY_S = 5.0

_RESET_S = 0.2  # for the other end's refusal of a write to come back


class NoReply(InputError):
    """The link failed. ``has_hung_up`` tells that from an instrument that is only silent."""

    def __init__(self, text: str, has_hung_up: bool) -> None:
        super().__init__(text)
        self.has_hung_up = has_hung_up


def visa_resources(address: str, ports: Iterable[int]) -> list[str]:
    """A VISA name as it is; else the raw socket at ``HOST:PORT``, or at each port of ``HOST``."""
    if "::" in address:
        return [address]
    with_ports = [f"{address}:{port}" for port in dict.fromkeys(ports)]
    names = with_ports if is_host_alone(address) else [address]
    places = (Endpoint(name).address.removeprefix("tcp://") for name in names)
    return ["TCPIP::{}::{}::SOCKET".format(*place.rsplit(":", 1)) for place in places]


class ScpiLink:
    """To the first of the ``resources`` that tells its ``identity``."""

    def __init__(self, address: str, resources: Sequence[str], timeout_s: float) -> None:
        self._address, self._reply_s = address, min(timeout_s, REPLY_S)
        self._visa = import_extra("pyvisa", "analyser", "nfirs measure")
        errors = []
        for self._resource in resources:
            try:
                self._open()
                return
            except InputError as error:
                errors.append(error)
        raise InputError(f"{errors[0]}: check the address, and that its SCPI server is on")

    def say(self, command: str) -> None:
        with self._talking(command, self._reply_s):
            self._link.write(command)

    def ask(self, query: str, timeout_s: float | None = None) -> str:
        with self._talking(query, timeout_s or self._reply_s):
            return self._link.query(query).strip()

    def close(self, last_commands: Sequence[str] = ()) -> None:
        """After a failure they go over a new link, as a late reply may still come on this one."""
        with suppress(InputError):
            if last_commands and self._has_failed:
                self._link.close()
                self._open(is_asked=False)
            for command in last_commands:
                self.say(command)
            if last_commands:
                self.ask("*IDN?")  # so that they are taken before the link goes
        self._link.close()

    def _open(self, is_asked: bool = True) -> None:
        try:
            self._link = self._visa.ResourceManager().open_resource(
                self._resource, open_timeout=int(1000 * REPLY_S), encoding="latin-1"
            )
        except Exception as error:  # its back ends raise many kinds, even Exception itself
            cause = " ".join(str(error).split())
            raise InputError(f"cannot open the analyser at {self._address}: {cause}") from error
        self._link.read_termination = self._link.write_termination = "\n"
        self._has_failed = False
        try:
            self.identity: str = self.ask("*IDN?") if is_asked else self.identity
        except BaseException:
            self._link.close()
            raise

    @contextmanager
    def _talking(self, command: str, timeout_s: float) -> Iterator[None]:
        was_sound, self._has_failed = not self._has_failed, True  # also if Ctrl-C comes between
        try:
            self._link.timeout = 1000 * timeout_s
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # of a reply that is cut, which is refused anyway
                yield
        except (self._visa.Error, OSError) as error:
            text = f"the analyser at {self._address} did not take {command} ({error})"
            raise NoReply(text, isinstance(error, OSError) or self._has_hung_up()) from error
        self._has_failed = not was_sound

    def _has_hung_up(self) -> bool:
        """A closed socket reads like a silent one, but refuses a second write."""
        try:
            for _ in range(2):
                self._link.write("*CLS")
                time.sleep(_RESET_S)
        except (self._visa.Error, OSError):
            return True
        return False
