"""The lines that an ESP32 prints, with ESP32-CSI-Tool or with Espressif's esp-csi.

Both print ``CSI_DATA``, the packet's description, and then a list of imaginary and real parts. The
list starts with the legacy training field, whose order depends on the side of any secondary
channel. A packet of 40 MHz adds its high-throughput field, which is used where it was logged.
"""

import codecs
import re
from collections.abc import Iterator
from functools import cache

import numpy as np

from nfirs_blocks.beacon.switch_log import FIRST_DATE_S
from nfirs_blocks.csi.formats.records import CUT, DAMAGED, MAX_RECORD_BYTES, Parser
from nfirs_blocks.csi.packet import Packet, Tones, Unreadable, channel_hz
from nfirs_blocks.errors import InputError
from nfirs_blocks.text import detect_encoding

_SHARED = (
    *("type", "role", "mac", "rssi", "rate", "sig_mode", "mcs", "bandwidth", "smoothing"),
    *("not_sounding", "aggregation", "stbc", "fec_coding", "sgi", "noise_floor", "ampdu_cnt"),
    *("channel", "secondary_channel", "local_timestamp", "ant", "sig_len", "rx_state"),
)
TOOL_COLUMNS = (*_SHARED, "real_time_set", "real_timestamp", "len")
_ESPRESSIF_COLUMNS = (*_SHARED, "len", "first_word")
_NUMBERS = (
    *("rssi", "sig_mode", "bandwidth", "stbc", "channel"),
    *("secondary_channel", "local_timestamp", "len"),
)
_NEWER_CHIPS_COLUMNS = 14
_START, _LINE_END = re.compile(r"CSI_DATA\"?\s*[,;\t]"), re.compile(r"[\r\n]")
_LIST_END = re.compile(r"\d[ ,]-?\d+ ?\]")
_MARKS = str.maketrans({";": ",", "\t": ",", '"': None, "\N{MINUS SIGN}": "-"})
_ADDRESS = re.compile(r"[0-9a-f]{2}(:[0-9a-f]{2}){5}")
_LEGACY_VALUES, _WIDE_VALUES = 128, 256
_ABOVE = 1


class Esp32(Parser):
    name = "ESP32"

    def __init__(self) -> None:
        super().__init__()
        self._decoder: codecs.IncrementalDecoder | None = None
        self._first, self._encoding, self._pending = b"", "utf-8", ""
        self._header = ""
        self._columns: dict[int, tuple[str, ...]] = {
            len(names): names for names in (TOOL_COLUMNS, _ESPRESSIF_COLUMNS)
        }

    @classmethod
    def reads(cls, head: bytes) -> bool:
        return bool(_START.search(head.decode(detect_encoding(head), "replace")))

    def feed(self, data: bytes) -> Iterator[Packet]:
        return self._packets(self._lines(data))

    def finish(self) -> Iterator[Packet]:
        return self._packets([self._pending])

    def skip(self, data: bytes) -> None:
        for line in self._lines(data):
            self._is_header(line)

    def resumption(self) -> bytes:
        held = self._decoder.getstate()[0] if self._decoder else self._first
        text = f"\n{self._header}\n{self._pending}"
        return text.encode(self._encoding.removesuffix("-sig")) + held

    def _lines(self, data: bytes) -> list[str]:
        if not self._decoder:
            self._first = data = self._first + data
            if len(data) < 4:
                return []
            self._encoding = detect_encoding(data)
            self._decoder = codecs.getincrementaldecoder(self._encoding)("replace")
        *lines, self._pending = _LINE_END.split(self._pending + self._decoder.decode(data))
        if len(self._pending) > MAX_RECORD_BYTES:
            raise InputError(f"a line is longer than the limit of {MAX_RECORD_BYTES} characters")
        return lines

    def _packets(self, lines: list[str]) -> Iterator[Packet]:
        for line in lines:
            if self._is_header(line):
                continue
            before, *records = _START.split(line)  # a cut line runs on into the next
            if _LIST_END.search(before):
                self.passed_over[CUT] += 1
            for record in records:
                try:
                    yield self._packet(record.translate(_MARKS))
                except Unreadable as cause:
                    self.passed_over[str(cause)] += 1
                except (ValueError, OverflowError):
                    self.passed_over[DAMAGED] += 1

    def _is_header(self, line: str) -> bool:
        """If so, it is learned: people add columns to the firmware, and the header names them."""
        if "local_timestamp" not in line:
            return False
        names = [name.strip() for name in line.translate(_MARKS).lower().split(",")]
        first = next((n for n, name in enumerate(names) if name.endswith("type")), 0)
        last = next((n for n, name in enumerate(names) if name in ("data", "csi_data")), 0)
        if {"mac", *_NUMBERS} <= set(own := tuple(names[first:last])):
            self._columns, self._header = {len(own): own}, line
        return True

    def _packet(self, record: str) -> Packet:
        head, _, rest = record.partition("[")
        listed, bracket, tail = rest.partition("]")
        if not bracket:
            raise Unreadable(CUT)
        cells = ["CSI_DATA", *head.split(",")[:-1]]
        if len(cells) == _NEWER_CHIPS_COLUMNS:
            raise Unreadable("they are from an ESP32-C5 or C6, whose subcarriers are not known")
        named = dict(zip(self._columns.get(len(cells), ()), cells, strict=True))
        if not self._header and cells[1].strip().isdigit() != ("first_word" in named):
            raise Unreadable(DAMAGED)  # a stray comma has made it look like the other firmware's
        wholes = (_whole(named[name]) for name in _NUMBERS)
        rssi, mode, is_wide, stbc, channel, side, time_us, count = wholes
        numbers = np.array(list(map(int, listed.replace(",", " ").split())), float)
        source = named["mac"].strip().lower()
        is_whole = len(numbers) in (count, _LEGACY_VALUES) and len(numbers) >= _LEGACY_VALUES
        if not is_whole or len(numbers) % 2 or not _ADDRESS.fullmatch(source):
            raise Unreadable(DAMAGED)
        if not (0 <= time_us < 1 << 64 or -(1 << 31) <= time_us < 0) or abs(rssi) > 200:
            raise Unreadable(DAMAGED)
        if np.abs(numbers).max() > 1 << 15:
            raise Unreadable(DAMAGED)
        tones, places = _tones(bool(mode), bool(is_wide), bool(stbc), channel, side, len(numbers))
        values = (numbers[1::2] + 1j * numbers[::2])[None, places]
        date_s = _date_s(tail) or _date_s(named.get("real_timestamp", ""))
        return Packet(time_us * 1e-6, source, tones, values, rssi, date_s)


def _whole(cell: str) -> int:
    """A table that was saved again may have it as 128.0."""
    if not (number := float(cell)).is_integer():
        raise Unreadable(DAMAGED)
    return int(number)


def _date_s(cell: str) -> float | None:
    """The tool's own script adds the computer's time after the list."""
    try:
        seconds = float(cell.strip(" ,"))
    except ValueError:
        return None
    return seconds if FIRST_DATE_S < seconds < 10 * FIRST_DATE_S else None


@cache
def _tones(
    is_ht: bool, is_wide: bool, is_stbc: bool, channel: int, side: int, count: int
) -> tuple[Tones, np.ndarray]:
    """With their places in the list. The two next to the centre are left out: the chip's first
    word is invalid, and its smoothing spreads the empty centre into them."""
    if side not in (0, 1, 2) or count > 1 << 10:
        raise Unreadable(DAMAGED)
    centre_hz = channel_hz(channel)
    kind = f"HT {40 if is_wide else 20} MHz{', STBC' * is_stbc}" if is_ht else "legacy 20 MHz"
    if is_ht and is_wide and side and not is_stbc and count - _WIDE_VALUES in (0, _LEGACY_VALUES):
        carriers = np.r_[-58:-1, 2:59]
        centre_hz += 10e6 if side == _ABOVE else -10e6
        places = (count - _WIDE_VALUES) // 2 + carriers % 128
    else:
        carriers = np.r_[-26:-1, 2:27]
        places = carriers + 32 if side else carriers % 64
        kind += ", legacy field" * is_ht
    return Tones(kind, tuple(carriers.tolist()), centre_hz), places
