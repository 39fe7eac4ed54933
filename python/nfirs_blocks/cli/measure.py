"""``nfirs measure``: step the panel, and read a network analyser, a power meter or packets."""

import argparse
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING

from nfirs_blocks.cli.arguments import add_overwrite, add_power, add_scenario, note, number
from nfirs_blocks.cli.patterns import PANEL_TIMEOUT_S, add_live_packets, add_panel
from nfirs_blocks.errors import InputError

if TYPE_CHECKING:
    from nfirs_blocks.hardware.analyser import Analyser
    from nfirs_blocks.hardware.power_command import PowerCommand
    from nfirs_blocks.scenario.scenario import Scenario


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario(parser, "opensourceris")
    add = parser.add_argument
    add(
        "--output",
        required=True,
        metavar="NAME",
        help="FILE.npz, or a folder for packets; the same command resumes it",
    )
    add("--soundings", type=number(1, 1 << 16, int), default=1, metavar="N", help="default 1")
    add("--pause", action="store_true", help="wait for Enter before each sounding")
    add(
        "--settle-s",
        type=number(0, 3600),
        default=0.0,
        metavar="T",
        help="wait so long after the panel has confirmed",
    )
    add_overwrite(parser)
    add_panel(parser)
    group = parser.add_argument_group("instrument")
    add = group.add_mutually_exclusive_group(required=True).add_argument
    add(
        "--analyser",
        metavar="ADDRESS",
        help="HOST (port 5025, or a LibreVNA's 19542), HOST:PORT, or a VISA name",
    )
    add("--power-command", metavar="COMMAND", help="a program that prints one power reading")
    add_live_packets(add, packets := parser.add_argument_group("packets").add_argument)
    packets(
        "--dwell-s",
        type=number(1e-3, 60),
        metavar="T",
        help="hold each pattern so long (default: for 8 packets of the busiest sender)",
    )
    add = group.add_argument
    add("--parameter", metavar="Sij", help="default S21")
    add("--dialect", choices=("pna", "ena", "rs", "librevna"), help="default: by its *IDN?")
    add_power(add)
    add(
        "--timeout-s",
        type=number(0.01, 1e5),
        default=60.0,
        metavar="T",
        help="for one sweep, reading or packet (default 60)",
    )


def run(arguments: argparse.Namespace) -> int:
    import time

    from nfirs_blocks.captures.measurement import Measurement
    from nfirs_blocks.captures.sweeps import s_parameter
    from nfirs_blocks.cli.progress import SlotProgress
    from nfirs_blocks.hardware.driver import Panel
    from nfirs_blocks.scenario.files import load_scenario

    if bool(arguments.power) != (arguments.power_command is not None):
        raise InputError("--power-command and --power db|linear go together")
    scenario = load_scenario(arguments.scenario)
    if arguments.csi is not None:
        from nfirs_blocks.cli.packet_bench import measure_packets

        if arguments.parameter or arguments.dialect:
            raise InputError("--parameter and --dialect are for --analyser")
        return measure_packets(scenario, arguments)
    if arguments.baud or arguments.source or arguments.dwell_s:
        raise InputError("--baud, --source and --dwell-s are for packets, from --csi")
    quantity, slots = arguments.power or s_parameter(arguments.parameter), scenario.irs.slots
    measurement = Measurement(
        arguments.output, scenario, quantity, arguments.soundings, arguments.overwrite
    )
    with ExitStack() as stack:
        panel = Panel(scenario, arguments.driver, arguments.panel, PANEL_TIMEOUT_S)
        stack.enter_context(closing(panel))
        instrument = stack.enter_context(closing(_instrument(scenario, arguments)))
        stack.enter_context(measurement.recording(note))
        done, total = measurement.count, arguments.soundings * slots
        progress = SlotProgress(slots, arguments.soundings, done, arguments.pause)
        stack.enter_context(progress)
        for count in range(done, total):
            sounding, slot = divmod(count, slots)
            if not slot or count == done:
                progress.wait_for_user(sounding)
            panel.set_state(scenario.irs.schedule[slot])
            time.sleep(arguments.settle_s)
            measurement.add(instrument.read(slot))
            progress.reach(count + 1)
    print(f"wrote {measurement.count // slots} sounding(s) to {measurement.path}")
    return 0


def _instrument(scenario: "Scenario", arguments: argparse.Namespace) -> "Analyser | PowerCommand":
    from nfirs_blocks.hardware.analyser import Analyser
    from nfirs_blocks.hardware.power_command import PowerCommand

    if arguments.power:
        return PowerCommand(arguments.power_command, arguments.timeout_s)
    return Analyser(
        scenario, arguments.analyser, arguments.parameter, arguments.dialect, arguments.timeout_s
    )
