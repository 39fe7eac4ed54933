"""The log of the Linux 802.11n CSI Tool, for the Intel 5300 (Halperin and others, 2011)."""

import struct

import numpy as np

from nfirs_blocks.csi.formats.records import RecordParser
from nfirs_blocks.csi.packet import Packet, Tones, Unreadable, address

CARRIERS = {
    20: (*range(-28, 0, 2), -1, *range(1, 28, 2), 28),
    40: (*range(-58, 0, 4), *range(2, 59, 4)),
}
_CSI, _FRAME = 0xBB, 0xC1
_HEAD = struct.Struct("<3xI4xBB3BxBBHH")
_IS_WIDE = 0x800
_LONGEST_FRAME = 1 << 12


class Intel5300(RecordParser):
    """The sender is known only if the driver also logs each frame, just before its CSI."""

    name, head_bytes = "Intel 5300", _HEAD.size

    def __init__(self) -> None:
        super().__init__()
        self._source: str | None = None

    def size(self, head: bytes) -> int:
        length = int.from_bytes(head[:2], "big")
        _, chains, streams, *_, stated, _ = _HEAD.unpack(head)
        if head[2] == _FRAME:
            return 2 + length if _HEAD.size <= length <= _LONGEST_FRAME else 0
        is_csi = head[2] == _CSI and 1 <= chains <= 3 and 1 <= streams <= 3
        is_whole = stated == packed_bytes(chains, streams) == length + 2 - _HEAD.size
        return 2 + length if is_csi and is_whole else 0

    def packets(self, record: bytes) -> list[Packet]:
        if record[2] == _FRAME:
            self._source = address(record[13:19])
            return []
        time_us, chains, streams, *levels_db, gain_db, antennas, _, rate = _HEAD.unpack_from(record)
        source, self._source = self._source, None
        width_mhz = 40 if rate & _IS_WIDE else 20
        tones, values = unpacked(record[_HEAD.size :], width_mhz, chains, streams, antennas)
        level = sum(10 ** (level_db / 10) for level_db in levels_db if level_db)
        rssi_db = 10 * np.log10(level) - 44 - gain_db if level else None
        return [Packet(time_us * 1e-6, source, tones, values, rssi_db)]


def packed_bytes(chains: int, streams: int) -> int:
    return (30 * (16 * chains * streams + 3) + 7) // 8


def unpacked(
    raw: bytes, width_mhz: int, chains: int, streams: int, antennas: int
) -> tuple[Tones, np.ndarray]:
    """The first stream at each antenna, (chains, 30).

    Each subcarrier has three spare bits, and then a signed byte for each real and imaginary part.
    The card lists its chains strongest first, and ``antennas`` has two bits for each.
    """
    bits = np.unpackbits(np.frombuffer(raw, np.uint8), bitorder="little")
    width = 16 * chains * streams + 3
    parts = np.packbits(bits[: 30 * width].reshape(30, width)[:, 3:], axis=1, bitorder="little")
    values = parts.view(np.int8).astype(float).view(complex).reshape(30, chains, streams)
    used = [antennas >> 2 * chain & 3 for chain in range(chains)]
    if len(set(used)) < chains:
        raise Unreadable("they name one antenna twice")
    names = "".join(sorted("ABCD"[antenna] for antenna in used))
    kind = f"HT {width_mhz} MHz, {streams} stream(s), antennas {names}"
    return Tones(kind, CARRIERS[width_mhz], chain_jumps=4), values[:, np.argsort(used), 0].T
