"""The log of the Atheros CSI Tool (Xie, Li and Li, 2015), from a computer of either byte order."""

import struct

import numpy as np

from nfirs_blocks.csi.formats.records import RecordParser
from nfirs_blocks.csi.packet import Packet, Tones, address, standard

_HEAD = "HQHH4xBBBB3xH"
_HEAD_BYTES = struct.calcsize(f"<{_HEAD}")
_WIDTHS_MHZ = {56: 20, 114: 40}


class Atheros(RecordParser):
    name, head_bytes = "Atheros", _HEAD_BYTES + 1

    def preamble_size(self, head: bytes) -> int:
        """Some builds start with a byte that gives their byte order."""
        return int(head[0] in (0, 0xFF) and not self.size(head) and bool(self.size(head[1:])))

    def size(self, head: bytes) -> int:
        fields = _fields(head)
        return 2 + fields[0] if fields else 0

    def packets(self, record: bytes) -> list[Packet]:
        _, time_us, csi_bytes, channel_mhz, count, chains, streams, snr_db, _ = _fields(record)
        if not csi_bytes:  # a packet that sounded nothing
            return []
        width_mhz, frame = _WIDTHS_MHZ[count], record[_HEAD_BYTES + csi_bytes :]
        # At 40 MHz, the log does not say on which side of its channel the centre is.
        centre_hz = 1e6 * channel_mhz if width_mhz == 20 else None
        kind = f"HT {width_mhz} MHz, {streams} stream(s), {chains} chain(s)"
        tones = Tones(kind, standard("HT", width_mhz).carriers, centre_hz)
        values = unpacked(record[_HEAD_BYTES:], count, chains, streams)
        return [Packet(time_us * 1e-6, address(frame[10:16]), tones, values, snr_db)]


def packed_bytes(count: int, chains: int, streams: int) -> int:
    return 20 * count * chains * streams // 8


def unpacked(raw: bytes, count: int, chains: int, streams: int) -> np.ndarray:
    """The first stream, (chains, count), from imaginary and real parts of ten signed bits.

    The chains change fastest. In real logs, that is the order in which their own gains show.
    """
    data = np.frombuffer(raw, np.uint8, packed_bytes(count, chains, streams))
    parts = np.unpackbits(data, bitorder="little").reshape(-1, 10) @ _BIT_VALUES
    return (parts[1::2] + 1j * parts[::2]).reshape(count, streams, chains)[:, 0].T


_BIT_VALUES = np.array([*(2.0**bit for bit in range(9)), -512.0])


def _fields(head: bytes) -> tuple[int, ...]:
    """Empty unless the sizes in it agree, in one of the byte orders."""
    for order in "<>":
        fields = struct.unpack_from(order + _HEAD, head)
        length, _, csi_bytes, channel_mhz, count, chains, streams, _, frame_bytes = fields
        is_csi = count in _WIDTHS_MHZ and 1 <= chains <= 3 and 1 <= streams <= 3
        is_csi = is_csi and csi_bytes >= packed_bytes(count, chains, streams)
        is_whole = length + 2 == _HEAD_BYTES + csi_bytes + frame_bytes
        if is_whole and 2000 < channel_mhz < 7200 and (is_csi or not csi_bytes):
            return fields
    return ()
