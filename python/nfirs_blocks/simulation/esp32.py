"""What an ESP32 with ESP32-CSI-Tool prints of the packets around it, with a real log's faults."""

import heapq
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from nfirs_blocks.csi.formats.esp32 import TOOL_COLUMNS
from nfirs_blocks.csi.packet import SPACING_HZ, channel_hz
from nfirs_blocks.errors import InputError
from nfirs_blocks.model.paths import Paths
from nfirs_blocks.model.sounding import Truth
from nfirs_blocks.scenario.scenario import Scenario
from nfirs_blocks.scenario.sweep_points import with_pilots
from nfirs_blocks.simulation.draws import complex_noise
from nfirs_blocks.simulation.impairments import Impairments
from nfirs_blocks.simulation.packets import packet_factors
from nfirs_blocks.simulation.swept_air import SweptAir

NEIGHBOUR = "02:00:00:00:00:aa"
"""An access point next door, whose signal does not reach the panel."""
BOOT_TEXT = (
    b"ets Jun  8 2016 00:22:57\r\n\r\nrst:0x1 (POWERON_RESET),boot:0x13 (SPI_FAST_FLASH_BOOT)\r\n"
    b"\xff\xfe\x00\x1b[0;32mI (612) wifi: mode : softAP\x1b[0m\r\n"
    + ",".join([*TOOL_COLUMNS, "CSI_DATA"]).encode()
    + b"\r\n"
)

_RATE_HZ, _BEACON_S = 70.0, 0.1024
_BURST_S, _GAP_S = 1.0, 0.12  # their means
_WIDE_SHARE, _COLLIDED_SHARE, _CUT_SHARE = 0.08, 0.01, 0.01
_LEVEL, _GAIN_STEP_DB, _RSSI_DB, _RSSI_NOISE_DB = 24, 1.0, -62, 0.4
_WANDER_DB, _WANDER_S = -35, 2.0  # of people who sit still, against all that is received
_CLOCK_PPM, _FIRST_TICK_US = 25, 2**32 - 4_000_000  # so that its clock wraps in every run
_GRID = np.arange(-32, 96)  # the primary channel, and the secondary one above it
_LEGACY, _HT, _WIDE = np.r_[-26:0, 1:27], np.r_[-28:0, 1:29], np.r_[-58:-1, 2:59]


class Arrival(NamedTuple):
    time_s: float
    sender: int
    """The number of a user, or -1 for the neighbour."""


class Esp32Receiver:
    """It is the fixed antenna, and the ``users`` send. ``snr_db`` is that of each subcarrier."""

    def __init__(
        self,
        scenario: Scenario,
        users: Sequence[Paths],
        snr_db: float,
        impairments: Impairments,
        rng: np.random.Generator,
    ) -> None:
        self._channel = min(range(1, 14), key=lambda n: abs(channel_hz(n) - scenario.carrier_hz))
        if abs((centre_hz := channel_hz(self._channel)) - scenario.carrier_hz) > 10e6:
            raise InputError(
                f"an ESP32 works from 2412 to 2472 MHz, but carrier_hz is "
                f"{scenario.carrier_hz / 1e6:.6g} MHz: try --scenario esp32"
            )
        self._frequencies_hz, self._rng = centre_hz + SPACING_HZ * _GRID, rng
        self.scenario = with_pilots(centre_hz + SPACING_HZ * _LEGACY, scenario)
        self._airs = [SweptAir(self.scenario, user, snr_db, impairments, rng) for user in users]
        self.truths = {f"02:00:00:00:00:{n:02x}": a.truth for n, a in enumerate(self._airs, 1)}
        """By address."""
        self._usual = [self._usual_level(air) for air in self._airs]
        self._neighbour = self._echoes()
        self._wanders = [(0.0, self._echoes()) for _ in users]

    @property
    def truth(self) -> Truth:
        """Of the first user."""
        return self._airs[0].truth

    def move(self, user: Paths) -> None:
        """The first user."""
        self._airs[0].move(user)

    def arrivals(self) -> Iterator[Arrival]:
        """Without end, from the time 0."""
        beacons = (Arrival(count * _BEACON_S, -1) for count in range(1, 1 << 62))
        return heapq.merge(beacons, *(self._bursts(user) for user in range(len(self._airs))))

    def line(self, arrival: Arrival, state: np.ndarray) -> bytes:
        """For a packet that came while the panel was asked for these coefficients (Nr,)."""
        rng, is_user = self._rng, arrival.sender >= 0
        is_wide = is_user and rng.random() < _WIDE_SHARE
        values = self._channel_of(arrival, state)
        if rng.random() < _COLLIDED_SHARE:
            values = values + self._echoes()
        level_db = 10 * math.log10(np.mean(np.abs(values[_LEGACY - _GRID[0]]) ** 2))
        gain_db = -_GAIN_STEP_DB * round(level_db / _GAIN_STEP_DB)
        values *= _LEVEL * 10 ** (gain_db / 20) * packet_factors(rng, 1, SPACING_HZ * _GRID)[0]
        if is_wide:
            listed = [_field(values, _LEGACY, 0, 64, 32), _field(values, _WIDE, 32, 128)]
        else:
            listed = [_field(values, _LEGACY, 0, 64), _field(values, _HT, 0, 64)][: 1 + is_user]
        numbers = np.concatenate(listed)
        numbers[:4] = 38, 96, 2, 0  # the chip's first word is not a measurement
        ticks_us = round(arrival.time_s * (1e6 + _CLOCK_PPM))
        cells = dict.fromkeys(TOOL_COLUMNS, "0") | {
            "type": "CSI_DATA",
            "role": "AP",
            "mac": [*self.truths, NEIGHBOUR][arrival.sender].upper(),
            "rssi": f"{_RSSI_DB + level_db + rng.normal(0, _RSSI_NOISE_DB):.0f}",
            "sig_mode": f"{is_user:d}",
            "bandwidth": f"{is_wide:d}",
            "noise_floor": "-96",
            "channel": str(self._channel),
            "secondary_channel": f"{is_wide:d}",
            "local_timestamp": str((_FIRST_TICK_US + ticks_us + 2**31) % 2**32 - 2**31),
            "real_timestamp": "{}.{}".format(*divmod(ticks_us, 10**6)),  # its zeros are lost
            "len": str(len(numbers)),
        }
        # Built as it comes, the tool prints only the legacy field of a narrow packet.
        printed = " ".join(map(str, numbers[: None if is_wide else 128]))
        line = f"{','.join(cells.values())},[{printed} ]\r\n".encode()
        return line[: rng.integers(len(line) - 2)] if rng.random() < _CUT_SHARE else line

    def log(self, switches_s: np.ndarray) -> tuple[bytes, np.ndarray]:
        """All that it prints until the last of these times, if the schedule takes its next slot at
        each of the others. With it come those times, counted from the first packet."""
        schedule = self.scenario.irs.schedule
        arrivals = [*itertools.takewhile(lambda a: a.time_s < switches_s[-1], self.arrivals())]
        slots = np.searchsorted(switches_s, [arrival.time_s for arrival in arrivals]) - 1
        lines = map(self.line, arrivals, schedule[slots % len(schedule)])
        return BOOT_TEXT + b"".join(lines), switches_s[:-1] - arrivals[0].time_s

    def _bursts(self, sender: int) -> Iterator[Arrival]:
        rng, time_s = self._rng, 0.0
        while True:
            time_s += rng.gamma(4, 1 / (4 * _RATE_HZ))
            if rng.random() < 1 / (_BURST_S * _RATE_HZ):
                time_s += rng.exponential(_GAP_S)
            yield Arrival(time_s, sender)

    def _channel_of(self, arrival: Arrival, state: np.ndarray) -> np.ndarray:
        """On the whole grid, with a mean power of about 1."""
        time_s, user = arrival
        if user < 0:
            return 0.1 * self._neighbour + 0.01 * complex_noise(self._rng, _GRID.shape)
        before_s, wander = self._wanders[user]
        kept = math.exp((before_s - time_s) / _WANDER_S)
        wander = kept * wander + math.sqrt(1 - kept**2) * self._echoes()
        self._wanders[user] = time_s, wander
        values = self._airs[user].sweep(self._frequencies_hz, state) / self._usual[user]
        return values + 10 ** (_WANDER_DB / 20) * wander

    def _usual_level(self, air: SweptAir) -> float:
        sweeps = [air.sweep(self._frequencies_hz, state) for state in self.scenario.irs.schedule]
        return math.sqrt(np.mean(np.abs(sweeps) ** 2))

    def _echoes(self) -> np.ndarray:
        delays_s = self._rng.exponential(30e-9, (4, 1))
        turns = np.exp(-2j * np.pi * delays_s * SPACING_HZ * _GRID)
        return complex_noise(self._rng, (4,)) @ turns / 2


def _field(
    values: np.ndarray, carriers: np.ndarray, centre: int, size: int, shift: int = 0
) -> np.ndarray:
    """Imaginary and real bytes in the order of an FFT, behind the receiver's own filter."""
    across = 2 * carriers / size
    shape = (1 + 0.25 * np.cos(np.pi * across)) * np.exp(0.5j * across**3 + 0.2j * across**2)
    listed = np.zeros(size, complex)
    listed[(carriers + shift) % size] = values[carriers + centre - _GRID[0]] * shape
    return np.column_stack([listed.imag, listed.real]).ravel().round().clip(-128, 127).astype(int)
