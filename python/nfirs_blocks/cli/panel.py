"""``nfirs panel``: set one pattern and show its levels, or time the panel's confirmations."""

import argparse
import statistics
import time
from contextlib import closing

from nfirs_blocks.cli.arguments import add_scenario
from nfirs_blocks.cli.patterns import (
    PANEL_TIMEOUT_S,
    add_live_packets,
    add_panel,
    add_pattern,
    chosen_pattern,
)
from nfirs_blocks.errors import InputError

_TIMED_PATTERNS = 32
_STALL_S = 0.03  # of a busy computer


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario(parser, "opensourceris")
    add_panel(parser)
    add_pattern(parser)
    add = parser.add_argument_group("to show what the pattern gains").add_argument
    add_live_packets(add, add)


def run(arguments: argparse.Namespace) -> int:
    from nfirs_blocks.hardware.driver import Panel
    from nfirs_blocks.hardware.timed_commands import CLOCK_MARGIN_S
    from nfirs_blocks.scenario.files import load_scenario

    scenario = load_scenario(arguments.scenario)
    pattern, schedule = chosen_pattern(scenario, arguments), scenario.irs.schedule
    if arguments.csi is not None:
        from nfirs_blocks.cli.packet_bench import show_levels

        if pattern is None:
            raise InputError("--csi shows what one pattern gains: choose it, as with --focus-on")
        return show_levels(scenario, pattern, arguments)
    if arguments.baud or arguments.source:
        raise InputError("--baud and --source are for packets, from --csi")
    timed = [schedule[slot % len(schedule)] for slot in range(_TIMED_PATTERNS)]
    times_s, tries_s, retries = [], list[float](), 0
    with closing(Panel(scenario, arguments.driver, arguments.panel, PANEL_TIMEOUT_S)) as panel:
        for state in timed if pattern is None else [pattern]:
            retries += panel.set_state(state, lambda: tries_s.append(time.monotonic()))
            times_s.append(time.monotonic() - tries_s[-1])
    if pattern is not None:
        print(f"the panel confirmed the pattern in {1e3 * times_s[0]:.1f} ms")
        return 0
    guard_s = max(*times_s, panel.round_trip_s or 0) + _STALL_S + 2 * CLOCK_MARGIN_S
    print(
        f"the panel confirmed {len(times_s)} patterns, with {retries} retries: "
        f"{1e3 * statistics.median(times_s):.1f} ms in the median, "
        f"{1e3 * max(times_s):.1f} at most\n"
        f"framed soundings should have a frame.guard_s of {guard_s:.3f}; "
        f"this scenario has {scenario.frame.guard_s:g}"
    )
    return 0
