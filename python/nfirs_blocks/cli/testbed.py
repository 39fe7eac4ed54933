"""``nfirs testbed``: a panel, the air, and radios, an analyser or an ESP32, with no hardware."""

import argparse
import math
from typing import Any

from nfirs_blocks.cli.arguments import add_scenario, add_simulation, number


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario(parser, "opensourceris")
    add = parser.add_argument
    add(
        "--position-m",
        type=number(-1e9, 1e9),
        nargs=3,
        default=[1.4, 0.5, 0.2],
        metavar=("X", "Y", "Z"),
        help="where the user stands (default 1.4 0.5 0.2); of a channel_file, the nearest user",
    )
    place: dict[str, Any] = {"type": number(-1e9, 1e9), "nargs": 3, "metavar": ("X", "Y", "Z")}
    add("--move-to", help="move the user of the bench that runs in this folder, and end", **place)
    add(
        "--antenna-m", help="where the fixed antenna really is, whatever the scenario says", **place
    )
    add(
        "--realistic",
        action="store_true",
        help="as hard as a bench: a USB timer, radios that run by the clock behind buffers, "
        "free-running oscillators, a direct path and a room. --impair changes any of those",
    )
    add = parser.add_argument_group("radios").add_argument
    add(
        "--beacon",
        action="store_true",
        help="the emulated bench transmits the beacon itself, so no transmitter need be started",
    )
    add("--shared-clock", action="store_true", help="both radios have one reference")
    add(
        "--latency-s",
        type=number(0, 1),
        metavar="T",
        help="of each radio; they then run by the clock (default 0.03 if realistic)",
    )
    add(
        "--tx",
        default="tcp://127.0.0.1:5555",
        metavar="ENDPOINT",
        help="a PULL socket bound here takes the transmitter's samples (default port 5555)",
    )
    add(
        "--rx",
        default="tcp://127.0.0.1:5556",
        metavar="ENDPOINT",
        help="a PUSH socket bound here sends the received ones, with tags (default port 5556)",
    )
    add(
        "--events",
        default="tcp://127.0.0.1:5558",
        metavar="ENDPOINT",
        help="a PUB socket bound here tells of underflows and late bursts (default port 5558)",
    )
    repeated: dict[str, Any] = {
        "type": number(1, kind=int),
        "action": "append",
        "default": [],
        "metavar": "N",
    }
    add("--underflow", help="let the Nth burst underflow; may be repeated", **repeated)
    add(
        "--linger-s",
        type=number(0),
        default=math.inf,
        metavar="T",
        help="end this long after the transmitter has left (default: never)",
    )
    add(
        "--analyser",
        choices=("pna", "ena", "rs", "librevna"),
        help="in place of radios, a network analyser of this family",
    )
    port: dict[str, Any] = {"type": number(0, 0xFFFF, int), "metavar": "PORT"}
    add("--analyser-port", default=5025, help="on loopback (default 5025; 0 picks one)", **port)
    add = parser.add_argument_group("packets").add_argument
    add(
        "--esp32",
        nargs="?",
        const="nfirs-esp32",
        metavar="LINK",
        help="in place of radios, an ESP32 in a room, with a link to its pseudo-terminal "
        "(default ./nfirs-esp32)",
    )
    add(
        "--other-user-m",
        action="append",
        default=[],
        help="where a further user sends packets from; may be repeated",
        **place,
    )
    add = parser.add_argument_group("panel").add_argument
    add(
        "--driver",
        choices=("opensourceris", "openris", "zmq"),
        help="whose protocol it speaks (default opensourceris if the panel fits that, else zmq)",
    )
    add(
        "--serial",
        default="nfirs-panel",
        metavar="LINK",
        help="a link to the pseudo-terminal of an OpenSourceRIS (default ./nfirs-panel)",
    )
    add("--panel-port", help="on loopback (default 13591 for openris, 5560 for zmq)", **port)
    add("--lose-ack", help="do not acknowledge the Nth pattern; may be repeated", **repeated)
    add_simulation(parser, paths=0)


def run(arguments: argparse.Namespace) -> int:
    if arguments.move_to:
        from nfirs_blocks.hardware.desk.mover import move_user
        from nfirs_blocks.storage.json_values import json_line

        print(json_line(move_user(arguments.move_to)))
        return 0
    from nfirs_blocks.cli.desk import Desk

    with Desk(arguments) as desk:
        desk.run()
    return 0
