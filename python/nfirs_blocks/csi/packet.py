"""One packet's channel, and the subcarriers of IEEE 802.11 that it is measured on."""

from functools import cache
from typing import NamedTuple

import numpy as np

SPACING_HZ = 312.5e3
"""Up to Wi-Fi 5. Wi-Fi 6 (high efficiency, HE) has a quarter of it."""

# The first and the last subcarrier above the centre, and the pilots, by bandwidth in MHz.
_Table = dict[int, tuple[int, int, tuple[int, ...]]]
_LEGACY: _Table = {20: (1, 26, (7, 21))}
_HT: _Table = {20: (1, 28, (7, 21)), 40: (2, 58, (11, 25, 53)), 80: (2, 122, (11, 39, 75, 103))}
_HE: _Table = {
    20: (2, 122, (22, 48, 90, 116)),
    40: (3, 244, (10, 36, 78, 104, 144, 170, 212, 238)),
    80: (3, 500, (24, 92, 158, 226, 266, 334, 400, 468)),
}


class Tones(NamedTuple):
    """Packets that have the same tones measure the same channel, and no others do."""

    kind: str
    """In words. It names all else that changes the channel, such as the number of streams."""
    carriers: tuple[int, ...]
    """Those that hold a measurement, rising, as signed indices."""
    centre_hz: float | None = None
    """None where the log does not say."""
    spacing_hz: float = SPACING_HZ
    chain_jumps: int = 1
    """From packet to packet, a receive chain's phase may jump by a whole share 1/n of a turn."""


class Packet(NamedTuple):
    time_s: float
    """By the receiver's own clock."""
    source: str | None
    tones: Tones
    values: np.ndarray
    """Of the first spatial stream, (receive chains, carriers)."""
    rssi_db: float | None = None
    date_s: float | None = None
    """Since 1970, where the log has that too."""


class Unreadable(Exception):
    """A record gives no packet. Its text completes "records were passed over, as …"."""


class Standard(NamedTuple):
    """The subcarriers of one format and bandwidth."""

    carriers: tuple[int, ...]
    is_data: np.ndarray
    """False for the pilots."""
    data_carriers: tuple[int, ...]
    spacing_hz: float


@cache
def standard(form: str, width_mhz: int) -> Standard:
    """``form`` is legacy, HT, VHT or HE."""
    table = {"legacy": _LEGACY, "HT": _HT, "VHT": _HT, "HE": _HE}.get(form, {})
    if width_mhz == 160 and 80 in table:
        half = standard(form, 80)
        shift = round(40e6 / half.spacing_hz)
        carriers, data = (
            tuple(k + side for side in (-shift, shift) for k in own)
            for own in (half.carriers, half.data_carriers)
        )
        return Standard(carriers, np.tile(half.is_data, 2), data, half.spacing_hz)
    if width_mhz not in table:
        raise Unreadable("their format or bandwidth is not known")
    first, last, pilots = table[width_mhz]
    carriers = (*range(-last, 1 - first), *range(first, last + 1))
    is_data = ~np.isin(np.abs(carriers), pilots)
    data = tuple(k for k in carriers if abs(k) not in pilots)
    return Standard(carriers, is_data, data, SPACING_HZ / (4 if form == "HE" else 1))


def channel_hz(number: int) -> float:
    if not 1 <= number <= 196:
        raise Unreadable("they name no Wi-Fi channel")
    return 1e6 * (2484 if number == 14 else (2407 if number < 14 else 5000) + 5 * number)


def address(raw: bytes) -> str | None:
    return raw.hex(":") if len(raw) == 6 else None
