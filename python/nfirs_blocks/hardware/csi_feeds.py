"""Where a live CSI log comes from: a serial port, a file that grows, or UDP datagrams."""

import os
import select
import socket
import stat
from pathlib import Path
from typing import Protocol
from urllib.parse import urlsplit

from nfirs_blocks.csi.formats import nexmon
from nfirs_blocks.csi.stream import MAX_LOG_BYTES, READ_BYTES
from nfirs_blocks.errors import InputError, import_extra
from nfirs_blocks.hardware import clock

BAUD = 921600
"""What both ESP32 firmwares advise. At their default of 115200, only 24 packets pass a second."""

_POLL_S = 0.005
_DATAGRAM_BYTES, _SOCKET_BUFFER_BYTES = 1 << 16, 1 << 22


class Feed(Protocol):
    address: str
    advice: str
    """What to check if no packet comes."""

    def read(self) -> bytes:
        """What has come, or nothing after a few milliseconds."""

    def close(self) -> None: ...


def open_feed(address: str, baud: int = BAUD) -> Feed:
    if address.startswith("udp://"):
        return UdpFeed(address)
    path = Path(address).expanduser()
    try:
        mode = path.stat().st_mode
        if stat.S_ISCHR(mode):
            return SerialFeed(str(path), baud)
        if stat.S_ISREG(mode) or stat.S_ISFIFO(mode):
            return FileFeed(path)
        cause = "it is no serial port and no file"
    except InputError:
        raise
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or str(error)
    raise InputError(
        f"cannot read packets from {address}: {cause}. Give a serial port, a file that a logger "
        "is writing, or udp://:PORT"
    )


class SerialFeed:
    def __init__(self, address: str, baud: int) -> None:
        serial = import_extra("serial", "serial", "a serial port")
        self._port = serial.Serial(address, baud, timeout=_POLL_S, exclusive=True)
        self.address = address
        self.advice = (
            f"check that the firmware prints CSI at {baud} baud, and that no monitor has the port"
        )

    def read(self) -> bytes:
        try:
            return self._port.read(max(self._port.in_waiting, 1))
        except OSError as error:
            raise InputError(f"the serial port is gone: {error}") from error

    def close(self) -> None:
        self._port.close()


class FileFeed:
    advice = "check that its logger runs, and writes each packet as it comes"

    def __init__(self, path: Path) -> None:
        if path.stat().st_size > MAX_LOG_BYTES:
            raise InputError(f"{path}: a CSI log is limited to {MAX_LOG_BYTES >> 30} GiB")
        self._path, self.address, self._read_bytes = path, str(path), 0
        self._file = open(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb", 0)  # noqa: SIM115

    def read(self) -> bytes:
        if data := self._file.read(READ_BYTES):
            self._read_bytes += len(data)
            return data
        own = os.fstat(self._file.fileno())
        is_cut = stat.S_ISREG(own.st_mode) and own.st_size < self._read_bytes
        if is_cut or (self._path.exists() and not os.path.samestat(own, self._path.stat())):
            raise InputError("the file was emptied or replaced, so its logger has started again")
        clock.sleep(_POLL_S)
        return b""

    def close(self) -> None:
        self._file.close()


class UdpFeed:
    """Nexmon's datagrams become a pcap file. Any others are taken as the next bytes of a log."""

    def __init__(self, address: str) -> None:
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            if (parts := urlsplit(address)).port is None:
                raise ValueError("it names no port")
            self._socket.bind((parts.hostname or "127.0.0.1", parts.port))
        except (OSError, ValueError) as error:
            self._socket.close()
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"cannot listen for packets on {address}: {cause}") from error
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _SOCKET_BUFFER_BYTES)
        host, port = self._socket.getsockname()
        self.address, self._header = f"udp://{host}:{port}", nexmon.PCAP_HEADER
        self.advice = f"check that they are sent there; a broadcast needs udp://0.0.0.0:{port}"

    def read(self) -> bytes:
        if not select.select([self._socket], [], [], _POLL_S)[0]:
            return b""
        data = self._socket.recv(_DATAGRAM_BYTES)
        if nexmon.is_datagram(data):
            header, self._header = self._header, b""
            return header + nexmon.pcap_record(data, clock.date_s())
        is_bare_line = data.startswith(b"CSI_DATA") and data.endswith((b"]", b']"'))
        return data + b"\n" * is_bare_line

    def close(self) -> None:
        self._socket.close()
