"""Groups of flags that several commands share. Importing this must stay instant."""

import argparse
import math
import sys
from collections.abc import Callable

from nfirs_blocks.errors import InputError


def note(text: str) -> None:
    """Tell the user something, off standard output."""
    print("nfirs:", text, file=sys.stderr, flush=True)


def number(low: float, high: float = math.inf, kind: type = float) -> Callable[[str], float]:
    """A flag's type: a number of this kind within [low, high]."""

    def parse(text: str) -> float:
        try:
            value = kind(text)
        except ValueError:
            value = math.nan
        if not low <= value <= high:
            what = "a whole number" if kind is int else "a number"
            span = f"from {low:g} to {high:g}" if high < math.inf else f"of at least {low:g}"
            raise argparse.ArgumentTypeError(f"needs {what} {span}, not {text[:40]!r}")
        return value

    return parse


def add_scenario(parser: argparse.ArgumentParser, default: str | None = None) -> None:
    otherwise = f"default {default}" if default else "default: the one that a recording carries"
    parser.add_argument(
        "--scenario",
        default=default,
        metavar="S",
        help=f"a YAML file, or a built-in name such as paper or opensourceris ({otherwise})",
    )


def add_overwrite(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--overwrite", action="store_true", help="replace files that exist")


def add_power(add: Callable[..., object]) -> None:
    add("--power", choices=("db", "linear"), help="the readings are of power alone, in this unit")


def add_capture_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("capture files").add_argument
    add(
        "--array",
        metavar="NAME",
        help="in a file of several, such as meas.Y (default: Y, or the one that fits)",
    )
    add("--axes", metavar="ORDER", help="the array's axes, such as pilot,slot,frame,sounding")
    add("--sample-type", metavar="TYPE", help="of raw samples, such as cf32_le or ci16_le")
    add("--parameter", metavar="Sij", help="of network-analyser sweeps (default S21)")
    add("--tuned-hz", metavar="F", help="the frequency that a recording states, behind a converter")
    add(
        "--channel",
        metavar="K",
        help="of a recording that has several, from 0; of a CSI log, the fixed antenna's chain",
    )
    add("--sample-rate-hz", metavar="F", help="of samples, where the file does not say or is wrong")
    add("--centre-hz", metavar="F", help="the same, for the frequency that the radio was tuned to")
    add("--swap-iq", action="store_true", help="exchange I and Q")
    add("--units", metavar="WORDS", help="of sweeps in CSV: ri, or db or linear and deg or rad")
    add(
        "--times", metavar="TIMES.npy", help="of tensors: when each symbol was measured, in seconds"
    )


def add_wire_options(parser: argparse.ArgumentParser, binds: bool) -> None:
    group = parser.add_argument_group("ZMQ")
    group.add_argument(
        "--zmq", choices=("pushpull", "pubsub"), default="pushpull", help="the pattern"
    )
    group.add_argument(
        "--payload", choices=("samples", "tensors"), help="default: samples, or what a file holds"
    )
    group.add_argument("--tags", action="store_true", help="samples travel with GNU Radio's tags")
    group.add_argument("--key", default="", help="the topic, for pubsub")
    side = group.add_mutually_exclusive_group()
    side.add_argument(
        "--bind",
        action="store_true",
        default=binds,
        help="default" if binds else "wait for the peer to connect",
    )
    side.add_argument(
        "--connect",
        action="store_false",
        dest="bind",
        default=binds,
        help="connect to the peer" if binds else "default",
    )


def add_input(parser: argparse.ArgumentParser, takes_several: bool = False) -> None:
    """A capture or an endpoint, and all that says how to read it."""
    parser.add_argument(
        "capture", metavar="CAPTURE", help="a file, a folder of sweeps, or tcp://HOST:PORT"
    )
    if takes_several:
        parser.add_argument(
            "more", nargs="*", default=[], metavar="CAPTURE", help="or one for each place"
        )
    add_scenario(parser)
    add = parser.add_argument
    add("--soundings", type=number(1, kind=int), metavar="N", help="stop after this many")
    add(
        "--switch-log",
        metavar="LOG.csv",
        help="for a beacon or a CSI log: when each pattern was sent",
    )
    add = parser.add_argument_group("packets").add_argument
    add("--packets", action="store_true", help="each slot has its own phase, timing and gain")
    add("--reference", metavar="TENSORS", help="what a second chain read from the same packets")
    add("--source", metavar="MAC", help="of a CSI log: the only sender to take")
    add_capture_options(parser)
    add_wire_options(parser, binds=False)
    add = parser.add_argument_group("listening").add_argument
    add("--live", action="store_true", help="under overload drop the oldest, as pubsub always does")
    add(
        "--linger-s",
        type=number(0),
        default=5.0,
        metavar="T",
        help="end this long after the sender has left (default 5; inf waits for its return)",
    )
    add(
        "--timeout-s",
        type=number(0.01),
        default=math.inf,
        metavar="T",
        help="end after this much silence",
    )


def add_simulation(parser: argparse.ArgumentParser, paths: int = 4) -> None:
    add = parser.add_argument_group("simulation").add_argument
    add(
        "--snr-db",
        type=number(-100),
        default=20.0,
        metavar="X",
        help="default 20; inf for no noise",
    )
    add("--seed", type=number(0, 2**53, int), default=0, metavar="K", help="default 0")
    add(
        "--impair",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="an impairment, such as room=true or carrier_offset_subcarriers=0.3; may be repeated",
    )
    if paths:
        add(
            "--paths",
            type=number(0, 32, int),
            default=paths,
            metavar="N",
            help=f"default {paths}; a room has one user instead",
        )
        add(
            "--motion",
            choices=("random", "fixed", "moving"),
            default="random",
            help="new paths for each sounding (default), the same, or a walk",
        )
        add(
            "--step-m",
            type=number(0, 1e3),
            default=0.002,
            metavar="D",
            help="of a walk, each sounding",
        )
        add(
            "--range-m",
            type=number(1e-6, 1e9),
            nargs=2,
            metavar=("NEAR", "FAR"),
            help="default: search",
        )
        add(
            "--position-m",
            type=number(-1e9, 1e9),
            nargs=3,
            metavar=("X", "Y", "Z"),
            help="one path, or a room's user, from here",
        )


def is_endpoint(text: str) -> bool:
    if "://" in text and not text.lower().startswith("tcp://"):
        raise InputError(f"{text}: only tcp:// endpoints are read")
    return "://" in text
