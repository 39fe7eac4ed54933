"""The log of FeitCSI, for the Intel AX200 and AX210."""

import struct

import numpy as np

from nfirs_blocks.csi.formats.records import RecordParser
from nfirs_blocks.csi.packet import Packet, Tones, Unreadable, address, standard

_HEAD = struct.Struct("<I42xBB4xI4xI4x6s14xII176x")
_FORMS = {1: "legacy", 2: "HT", 3: "VHT", 4: "HE"}
# At 160 MHz, some firmware pads the lower half to so many subcarriers.
_PADDED_HALVES = {"VHT": 256, "HE": 1024}


class FeitCsi(RecordParser):
    name, head_bytes = "FeitCSI", _HEAD.size

    def size(self, head: bytes) -> int:
        csi_bytes, chains, streams, count, *_ = _HEAD.unpack(head)
        is_csi = 1 <= chains <= 4 and 1 <= streams <= 4 and 52 <= count <= 4096
        return _HEAD.size + csi_bytes if is_csi and csi_bytes == 4 * chains * streams * count else 0

    def packets(self, record: bytes) -> list[Packet]:
        _, chains, streams, count, loss_db, sender, time_us, rate = _HEAD.unpack_from(record)
        form, width_mhz = _FORMS.get(rate >> 8 & 7, ""), 20 << (rate >> 11 & 7)
        tones, values = unpacked(record[_HEAD.size :], form, width_mhz, (chains, streams, count))
        rssi_db = -loss_db if loss_db < 200 else None
        return [Packet(time_us * 1e-6, address(sender), tones, values, rssi_db)]


def unpacked(
    raw: bytes, form: str, width_mhz: int, shape: tuple[int, int, int]
) -> tuple[Tones, np.ndarray]:
    """From pairs of 16 bits, by chain, stream and subcarrier. The pilots hold no measurement."""
    (chains, streams, count), own = shape, standard(form, 20 if form == "legacy" else width_mhz)
    parts = np.frombuffer(raw, "<i2", 2 * chains * streams * count)
    values, half = parts.astype(float).view(complex).reshape(shape)[:, 0], len(own.carriers) // 2
    if width_mhz == 160 and count == half + _PADDED_HALVES.get(form, 0):
        values = np.hstack([values[:, :half], values[:, -half:]])
    if values.shape[1] != len(own.carriers):
        raise Unreadable("their number of subcarriers does not fit their format")
    kind = f"{form} {width_mhz} MHz, {streams} stream(s), {chains} chain(s)"
    tones = Tones(kind, own.data_carriers, None, own.spacing_hz, chain_jumps=2)
    return tones, values[:, own.is_data]
