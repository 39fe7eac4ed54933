"""Logs as each tool writes them, made from their published layouts and not from our parsers.

Each writer takes times in microseconds (N,) and whole values (N, chains, subcarriers).
"""

import struct
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

SENDER = bytes.fromhex("0a1b2c3d4e5f")
FRAME = bytes(10) + SENDER + bytes(10)


def bits_of(numbers, width):
    return "".join(format(int(number) % (1 << width), f"0{width}b")[::-1] for number in numbers)


def bytes_of(bits):
    return int(bits[::-1], 2).to_bytes(-(-len(bits) // 8), "little")


def pairs(values):
    """Real and imaginary parts in turn."""
    return np.ascontiguousarray(values, complex).view(float).ravel().astype(int)


def swapped(values):
    return pairs(1j * values.conj())


def intel5300(times_us, values):
    log = b""
    for time_us, chains in zip(times_us, values, strict=True):
        strongest_first = chains[[2, 0, 1]]
        body = bytes_of("".join("000" + bits_of(pairs(tone), 8) for tone in strongest_first.T))
        head = struct.pack(
            "<IHxxBB3BbBBHH", time_us, 1, 3, 1, 30, 31, 32, -90, 20, 0b010010, len(body), 0x100
        )
        for code, record in ((0xC1, FRAME), (0xBB, head + body)):
            log += struct.pack(">HB", len(record) + 1, code) + record
    return log


def atheros_csi(chains):
    return bytes_of(bits_of(swapped(chains.T), 10))


def atheros(times_us, values, order="<"):
    log = b""
    for time_us, chains in zip(times_us, values, strict=True):
        csi = atheros_csi(chains)
        head = struct.pack(
            f"{order}QHH4xBBBB3xH", time_us, len(csi), 2437, 56, 2, 1, 40, len(FRAME)
        )
        log += struct.pack(f"{order}H", len(head + csi + FRAME)) + head + csi + FRAME
    return log


def feitcsi(times_us, values):
    log = b""
    for time_us, chains in zip(times_us, values, strict=True):
        head, csi = bytearray(272), pairs(chains).astype("<i2").tobytes()
        for offset, form, *numbers in (
            (0, "<I", len(csi)),
            (46, "BB", 2, 1),
            (52, "<I", 56),
            (60, "<I", 50),
            (68, "6s", SENDER),
            (88, "<II", time_us, 2 << 8),
        ):
            struct.pack_into(form, head, offset, *numbers)
        log += head + csi
    return log


def nexmon_datagram(number, core, window):
    head = struct.pack("<2sbB6sHHHH", b"\x11\x11", -50, 8, SENDER, number, core, 0x1006, 0x0065)
    return head + pairs(np.fft.ifftshift(window)).astype("<i2").tobytes()


def nexmon(times_us, values):
    log = struct.pack(">IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1)
    for number, (time_us, chains) in enumerate(zip(times_us, values, strict=True)):
        for core, window in enumerate(chains):
            ip = b"\x45" + bytes(8) + b"\x11" + bytes(10)
            frame = bytes(14) + ip + bytes(8) + nexmon_datagram(number, core, window)
            seconds, ticks = divmod(time_us, 10**6)
            log += struct.pack(">IIII", 1_700_000_000 + seconds, ticks, *[len(frame)] * 2) + frame
    return log


def picoscenes(times_us, values):
    def segment(name, version, body):
        own = bytes([len(name) + 1]) + name + b"\0" + struct.pack("<H", version) + body
        return struct.pack("<I", len(own)) + own

    log = b""
    for time_us, chains in zip(times_us, values, strict=True):
        basic = struct.pack("<HQ", 0x9300, time_us) + bytes(14) + struct.pack("<bb3x", -95, -50)
        raw = atheros_csi(chains)
        csi = struct.pack(
            "<HbHQQIHBBBBI",
            0x9300,
            1,
            20,
            2437_000_000,
            20_000_000,
            312500,
            56,
            1,
            2,
            0,
            0,
            len(raw),
        )
        body = segment(b"RxSBasic", 3, basic) + segment(b"CSI", 1, csi + raw) + FRAME
        log += struct.pack("<IIHB", len(body) + 7, 0x20150315, 1, 2) + body
    return log


def esp32_tool(times_us, values):
    return "".join(
        f"CSI_DATA,AP,0A:1B:2C:3D:4E:5F,-50,11,0,0,0,0,0,0,0,0,0,-96,0,6,0,{time_us},0,80,0,0,1.5,"
        f"128,[{' '.join(map(str, swapped(np.fft.ifftshift(chains[0]))))} ]\n"
        for time_us, chains in zip(times_us, values, strict=True)
    ).encode()


def esp_csi(times_us, values):
    return "".join(
        f"CSI_DATA,{number},0a:1b:2c:3d:4e:5f,-50,11,0,0,0,0,0,0,0,0,0,-96,0,6,0,{time_us},0,80,0,"
        f'128,0,"[{",".join(map(str, swapped(np.fft.ifftshift(chains[0]))))}]"\r\n'
        for number, (time_us, chains) in enumerate(zip(times_us, values, strict=True))
    ).encode()


class Card(NamedTuple):
    write: Callable
    name: str
    chains: int
    listed: np.ndarray
    """The subcarriers that its log lists."""
    kept: int
    """How many of them hold a measurement."""

    def values(self, count, seed=0):
        shape = count, self.chains, len(self.listed), 2
        return np.random.default_rng(seed).integers(-120, 120, shape) @ [1, 1j]


WINDOW, HT = np.arange(-32, 32), np.r_[-28:0, 1:29]
CARDS = {
    "Intel 5300": Card(intel5300, "Intel 5300", 3, np.r_[-28:0:2, -1, 1:28:2, 28], 30),
    "Atheros": Card(atheros, "Atheros", 2, HT, 56),
    "Atheros on a router": Card(lambda *log: b"\xff" + atheros(*log, ">"), "Atheros", 2, HT, 56),
    "FeitCSI": Card(feitcsi, "FeitCSI", 2, HT, 52),
    "Nexmon": Card(nexmon, "Nexmon", 2, WINDOW, 48),
    "PicoScenes": Card(picoscenes, "PicoScenes", 2, HT, 56),
    "ESP32-CSI-Tool": Card(esp32_tool, "ESP32", 1, WINDOW, 50),
    "esp-csi": Card(esp_csi, "ESP32", 1, WINDOW, 50),
}
