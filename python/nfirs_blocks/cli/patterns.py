"""The flags that name a panel and live packets, and those that choose one pattern."""

import argparse
from collections.abc import Callable
from typing import TYPE_CHECKING

from nfirs_blocks.cli.arguments import note, number
from nfirs_blocks.errors import InputError

if TYPE_CHECKING:
    import numpy as np

    from nfirs_blocks.scenario.scenario import Scenario

PANEL_TIMEOUT_S = 0.5


def add_panel(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("panel").add_argument
    add(
        "--driver",
        default="opensourceris",
        metavar="NAME",
        help="opensourceris (default), openris, zmq, or a plug-in's name",
    )
    add("--panel", required=True, metavar="ADDRESS", help="its serial port, or HOST:PORT")


def add_live_packets(add_address: Callable[..., object], add: Callable[..., object]) -> None:
    add_address(
        "--csi",
        metavar="ADDRESS",
        help="packets, from a serial port, a file that grows, or udp://:PORT on loopback",
    )
    add("--baud", type=number(1, 1 << 30, int), metavar="N", help="default 921600")
    add("--source", metavar="MAC", help="the only sender to heed")


def add_pattern(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("one pattern").add_mutually_exclusive_group().add_argument
    add("--slot", type=number(0, kind=int), metavar="Q", help="that of this slot, from 0")
    add("--uniform", type=number(0, kind=int), metavar="K", help="every element in state K")
    add(
        "--focus-m",
        type=number(-1e9, 1e9),
        nargs=3,
        metavar=("X", "Y", "Z"),
        help="the focus on this point",
    )
    add(
        "--focus-on",
        metavar="ESTIMATES",
        help="the focus on the last estimate in this file, or on each of its senders",
    )


def chosen_pattern(scenario: "Scenario", arguments: argparse.Namespace) -> "np.ndarray | None":
    """Coefficients (Nr,), or None if no flag chooses any."""
    import numpy as np

    from nfirs_blocks.control.focus import check_antenna, focus_at
    from nfirs_blocks.control.messages import focus_record, shared_focus_record
    from nfirs_blocks.results.files import read_last_record
    from nfirs_blocks.results.last_good import last_good_records
    from nfirs_blocks.settings import as_integer

    irs = scenario.irs
    if arguments.slot is not None:
        return irs.schedule[as_integer(arguments.slot, "--slot", 0, irs.slots - 1)]
    if arguments.uniform is not None:
        states = np.ones(1, complex) if irs.alphabet is None else irs.alphabet
        state = states[as_integer(arguments.uniform, "--uniform", 0, len(states) - 1)]
        return np.full(irs.elements, state)
    if arguments.focus_m:
        return focus_at(scenario, arguments.focus_m, "--focus-m")
    if arguments.focus_on:
        check_antenna(scenario)
        last = read_last_record(arguments.focus_on)
        if "source" in last:
            users = last_good_records(arguments.focus_on, note)
            return shared_focus_record(scenario, users)["state"]
        if not (focus := focus_record(scenario, last)):
            raise InputError(f"the last estimate in {arguments.focus_on} has no path to focus on")
        return focus["state"]
    return None
