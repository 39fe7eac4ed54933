"""The UDP datagrams of Nexmon CSI (Gringoli and others, 2019), as tcpdump saves them.

The chip reports its whole window, whatever the packet's own bandwidth, with junk in the guards and
pilots. It sends one datagram for each receive chain and spatial stream.
"""

import struct
from collections.abc import Iterator
from functools import cache

import numpy as np

from nfirs_blocks.csi.formats.records import CUT, RecordParser
from nfirs_blocks.csi.packet import Packet, Tones, Unreadable, address, channel_hz, standard
from nfirs_blocks.errors import InputError

MAGIC = b"\x11\x11"
PCAP_HEADER = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 1 << 18, 1)

_TICKS_S = {0xA1B2C3D4: 1e-6, 0xA1B23C4D: 1e-9}
_PCAPNG = b"\x0a\x0d\x0d\x0a"
_LINK_BYTES = {1: 14, 113: 16, 276: 20}  # Ethernet, and the two forms of "tcpdump -i any"
_HEAD = struct.Struct("<2xbB6sHHHH")
_INTEGER_CHIPS = 0x0001, 0x0065, 0xA6DC  # BCM4339 and BCM43455c0
# The bits of each mantissa and of their exponent, for BCM4358 and BCM4366c0.
_FLOAT_CHIPS = {0x0003: (9, 5), 0xDEAD: (9, 5), 0x006A: (12, 6), 0xE834: (12, 6)}
_EMPTY_SHARE = 10 ** (-15 / 20)  # fading seldom takes so much from a whole 20 MHz


class Nexmon(RecordParser):
    name, head_bytes, clock_period_s = "Nexmon", len(PCAP_HEADER), None

    def __init__(self) -> None:
        super().__init__()
        self._order, self._tick_s, self._link_bytes = "<", 1e-6, 14
        self._held: Packet | None = None
        self._key, self._chains = b"", list[int]()

    @classmethod
    def reads(cls, head: bytes) -> bool:
        return head[:4] == _PCAPNG or bool(_byte_order(head))

    def preamble_size(self, head: bytes) -> int:
        if head[:4] == _PCAPNG:
            raise InputError("this is a pcapng file: convert it with editcap -F pcap")
        self._order = _byte_order(head)
        magic, link = struct.unpack(f"{self._order}I16xI", head)
        if link not in _LINK_BYTES:
            raise InputError(
                "this capture has radio frames, and not the UDP datagrams of Nexmon CSI"
            )
        self._tick_s, self._link_bytes = _TICKS_S[magic], _LINK_BYTES[link]
        return len(PCAP_HEADER)

    def size(self, head: bytes) -> int:
        ticks, saved, whole = struct.unpack_from(f"{self._order}4xIII", head)
        return 16 + saved if ticks * self._tick_s < 1 and 8 <= saved <= whole < 1 << 17 else 0

    def packets(self, record: bytes) -> list[Packet]:
        seconds, ticks = struct.unpack_from(f"{self._order}II", record)
        ip = record[16 + self._link_bytes :]
        data = ip[8 + 4 * (ip[0] & 15) :] if len(ip) > 28 and ip[9] == 17 else b""
        if not is_datagram(data):
            raise Unreadable("they are other traffic")
        rssi_db, control, sender, _, mask, spec, chip = _HEAD.unpack_from(data)
        mask = mask if mask < 64 else mask >> 8  # routers swap its bytes
        if mask >> 3:  # a further spatial stream
            return []
        window = _window(data[_HEAD.size :], spec, chip)
        if self._held and self._key == data[4:12] + data[14:16] and mask > self._chains[-1]:
            places = np.array(self._held.tones.carriers) + len(window) // 2
            self._held = self._held._replace(values=np.vstack([self._held.values, window[places]]))
            self._chains.append(mask)
            return []
        done, time_s = self._release(), seconds + ticks * self._tick_s
        tones = _tones(spec, _width_mhz(window, spec))
        values = window[None, np.array(tones.carriers) + len(window) // 2]
        level_db = None if (rssi_db, control) == tuple(MAGIC) else rssi_db
        self._held = Packet(time_s, address(sender), tones, values, level_db, time_s)
        self._key, self._chains = data[4:12] + data[14:16], [mask]
        return done

    def finish(self) -> Iterator[Packet]:
        yield from super().finish()
        yield from self._release()

    def _release(self) -> list[Packet]:
        held, self._held = self._held, None
        if not held:
            return []
        kind = f"{held.tones.kind}, chain(s) {' '.join(map(str, self._chains))}"
        return [held._replace(tones=held.tones._replace(kind=kind))]


def is_datagram(data: bytes) -> bool:
    return len(data) >= _HEAD.size and data[:2] == MAGIC


def pcap_record(datagram: bytes, date_s: float) -> bytes:
    """A datagram that was received by other means, as tcpdump would have saved it."""
    ip = struct.pack(">BxH4xBB2x8x", 0x45, 28 + len(datagram), 1, 17)
    frame = bytes(12) + b"\x08\x00" + ip + struct.pack(">HHH2x", 5500, 5500, 8 + len(datagram))
    size = len(frame) + len(datagram)
    return struct.pack("<IIII", *divmod(round(date_s * 1e6), 10**6), size, size) + frame + datagram


def _byte_order(head: bytes) -> str:
    names = {"<": int.from_bytes(head[:4], "little"), ">": int.from_bytes(head[:4], "big")}
    return next((order for order, magic in names.items() if magic in _TICKS_S), "")


def _window(raw: bytes, spec: int, chip: int) -> np.ndarray:
    """All subcarriers, from the lowest."""
    if not 2 <= (code := spec >> 11 & 7) <= 5:
        raise Unreadable("their format or bandwidth is not known")
    if len(raw) < 4 * (count := 16 << code):
        raise Unreadable(CUT)
    if chip in _INTEGER_CHIPS:
        values = np.frombuffer(raw, "<i2", 2 * count).astype(float).view(complex)
    elif chip in _FLOAT_CHIPS:
        bits, exponent_bits = _FLOAT_CHIPS[chip]
        words, top = np.frombuffer(raw, "<u4", count).astype(np.int64), 1 << exponent_bits - 1
        real, imag = (
            (part & (1 << bits - 1) - 1) * (1 - 2 * (part >> bits - 1 & 1))
            for part in (words >> exponent_bits + bits, words >> exponent_bits)
        )
        values = (real + 1j * imag) * 2.0 ** ((words + top) % (2 * top) - top)
    else:
        raise Unreadable("they are from a Broadcom chip that is not known")
    return np.fft.fftshift(values)


def _width_mhz(window: np.ndarray, spec: int) -> int:
    """A packet fills the primary 20 MHz, and then twice as much at a time."""
    levels = np.median(np.abs(window).reshape(-1, 64), axis=1)
    primary, count = (spec >> 8 & 7) % len(levels), 1
    while count < len(levels):
        first = primary // count * count
        own, other = (levels[start : start + count].mean() for start in (first, first ^ count))
        if other <= _EMPTY_SHARE * own:
            break
        count *= 2
    return 20 * count


@cache
def _tones(spec: int, width_mhz: int) -> Tones:
    """The log does not give a packet's format. But in each 20 MHz, every format has data wherever
    the legacy one has."""
    parts, count = 1 << (spec >> 11 & 7) - 2, width_mhz // 20
    first = (spec >> 8 & 7) % parts // count * count
    centres = (64 * part + 32 - 32 * parts for part in range(first, first + count))
    carriers = tuple(centre + k for centre in centres for k in standard("legacy", 20).data_carriers)
    kind = f"{width_mhz} MHz" + f" in a window of {20 * parts}" * (count < parts)
    return Tones(kind, carriers, channel_hz(spec & 0xFF))
