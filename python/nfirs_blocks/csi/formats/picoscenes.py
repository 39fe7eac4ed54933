"""The ``.csi`` file of PicoScenes (Jiang and others, 2021), with any of its three families of card.

A frame has named segments, each with a version of its own, and then the packet itself.
"""

import struct
from typing import NamedTuple

import numpy as np

from nfirs_blocks.csi.formats import atheros, feitcsi, intel5300
from nfirs_blocks.csi.formats.records import DAMAGED, RecordParser
from nfirs_blocks.csi.packet import SPACING_HZ, Packet, Tones, Unreadable, address, standard

_HEAD, _MAGIC = struct.Struct("<IIHB"), 0x20150315
_FORMS = {0: "legacy", 1: "HT", 2: "VHT", 3: "HE"}
# Device, format, bandwidth, carrier, tones, streams, chains, extra streams, antennas and offset.
_CSI_HEADS = {
    1: "<HbHQ12xHBBBB4x",
    2: "<HbHQ12xHBBBBh4x",
    3: "<HbHQ12xHBBB2xBh4x",
    4: "<HxbHQ12xHBBB2xBh4x",
}
_QCA9300, _INTEL5300, _INTEL_AX = 0x9300, 0x5300, (0x2000, 0x2100)


class _Segment(NamedTuple):
    version: int
    body: bytes


class PicoScenes(RecordParser):
    name, head_bytes = "PicoScenes", _HEAD.size

    def size(self, head: bytes) -> int:
        length, magic, *_ = _HEAD.unpack(head)
        return 4 + length if magic == _MAGIC and length >= _HEAD.size else 0

    def packets(self, record: bytes) -> list[Packet]:
        try:
            segments, frame = _segments(record)
            if "CSI" not in segments:
                return []
            version, basic = segments["RxSBasic"]
            (time_us,) = struct.unpack_from("<2xQ", basic)
            floor_db, level_db = struct.unpack("<bb3x", basic[-5:])
            tones, values = _channel(*segments["CSI"])
        except (struct.error, KeyError, ValueError) as error:
            raise Unreadable(DAMAGED) from error
        rssi_db = level_db + floor_db * (version == 1) if version <= 4 else None
        return [Packet(time_us * 1e-6, address(frame[10:16]), tones, values, rssi_db)]


def _segments(record: bytes) -> tuple[dict[str, _Segment], bytes]:
    segments, at = {}, _HEAD.size
    for _ in range(record[_HEAD.size - 1]):
        length, letters = struct.unpack_from("<IB", record, at)
        name, version = struct.unpack_from(f"<5x{letters}sH", record, at)
        body = record[at + 7 + letters : at + 4 + length]
        segments[name.rstrip(b"\0").decode("latin-1")] = _Segment(version, body)
        at += 4 + length
    return segments, record[at:]


def _channel(version: int, body: bytes) -> tuple[Tones, np.ndarray]:
    if version not in _CSI_HEADS:
        raise Unreadable("their CSI segment is of a newer version than 4")
    head = _CSI_HEADS[version]
    device, form, width_mhz, carrier_hz, count, streams, chains, extra, antennas, *offset = (
        struct.unpack_from(head, body)
    )
    raw, streams = body[struct.calcsize(head) :], streams + extra
    if not (1 <= chains <= 4 and 1 <= streams <= 8):
        raise Unreadable(DAMAGED)
    if device in _INTEL_AX:
        tones, values = feitcsi.unpacked(
            raw, _FORMS.get(form, ""), width_mhz, (chains, streams, count)
        )
    elif device == _INTEL5300:
        streams = max((len(raw) - 12) // (60 * chains), 1)  # it may sound more than were sent
        tones, values = intel5300.unpacked(raw, width_mhz, chains, streams, antennas)
    elif device == _QCA9300:
        kind = f"HT {width_mhz} MHz, {streams} stream(s), {chains} chain(s)"
        tones = Tones(kind, standard("HT", width_mhz).carriers)
        values = atheros.unpacked(raw, len(tones.carriers), chains, streams)
    else:
        raise Unreadable("they are from a software radio, or from a card that is not known")
    # A narrow packet in a wider channel is offset. The cards can also be run at other clock rates.
    stated_hz = struct.unpack_from("<I", body, 22 if version == 4 else 21)[0]
    spacing_hz = float(stated_hz) if device == _QCA9300 and stated_hz else tones.spacing_hz
    if not SPACING_HZ / 100 < spacing_hz < 100 * SPACING_HZ:
        raise Unreadable(DAMAGED)
    centre_hz = carrier_hz + sum(offset) * spacing_hz
    return tones._replace(centre_hz=centre_hz, spacing_hz=spacing_hz), values
