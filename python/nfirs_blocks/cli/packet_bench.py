"""What ``nfirs measure`` and ``nfirs panel`` do with live packets."""

import argparse
import math
from collections import Counter, defaultdict
from collections.abc import Generator
from contextlib import ExitStack, closing
from typing import TypeVar

import numpy as np

from nfirs_blocks.beacon.switch_log import Switch
from nfirs_blocks.cli.arguments import note
from nfirs_blocks.cli.patterns import PANEL_TIMEOUT_S
from nfirs_blocks.cli.progress import SlotProgress
from nfirs_blocks.csi.folder import PacketFolder
from nfirs_blocks.csi.packet import Packet
from nfirs_blocks.csi.soundings import check_scenario
from nfirs_blocks.csi.survey import losses, senders_in_words
from nfirs_blocks.errors import InputError
from nfirs_blocks.hardware.csi_feeds import BAUD, open_feed
from nfirs_blocks.hardware.driver import Panel
from nfirs_blocks.hardware.packet_listener import PacketListener
from nfirs_blocks.hardware.packet_sounder import PacketSounder
from nfirs_blocks.scenario.scenario import Scenario
from nfirs_blocks.streams.senders import MAX_SENDERS, as_address
from nfirs_blocks.views.wording import one_line

_LEVEL_PATTERNS, _LEVEL_PATIENCE_S = 16, 20.0
_MOST_OVER_MEDIAN = 8  # in power; Rayleigh fading passes it once in 256

Result = TypeVar("Result")


def measure_packets(scenario: Scenario, arguments: argparse.Namespace) -> int:
    check_scenario(scenario)
    folder = PacketFolder(arguments.output, scenario, arguments.overwrite)
    slots, done, total = scenario.irs.slots, folder.soundings, arguments.soundings
    if done >= total:
        raise InputError(
            f"{folder.path} has {done} sounding(s) already: raise --soundings to add more, or "
            "start again with --overwrite"
        )
    with ExitStack() as stack:
        feed = stack.enter_context(closing(open_feed(arguments.csi, arguments.baud or BAUD)))
        panel = stack.enter_context(closing(_panel(scenario, arguments)))
        writer = stack.enter_context(folder.new_run())
        listener = stack.enter_context(PacketListener(feed, writer.add_packets))
        source, heard = as_address(arguments.source), Counter[str | None]()
        sounder = PacketSounder(scenario, listener, panel, note, source, arguments.timeout_s)
        progress = stack.enter_context(SlotProgress(slots, total, done * slots, arguments.pause))

        def on_switch(switch: Switch) -> None:
            writer.add_switch(switch)
            progress.reach(done * slots + switch.slot + 1)

        try:
            while done < total:
                progress.wait_for_user(done)
                suited_s = _finished(sounder.listen())
                sounder.on_packet = lambda packet: heard.update([packet.source])
                dwell_s = arguments.dwell_s or suited_s
                _finished(sounder.sound(dwell_s, on_switch, arguments.settle_s))
                progress.tell(
                    f"sounding {done}: {1e3 * dwell_s:.0f} ms a slot, with packets of "
                    f"{senders_in_words(heard)}"
                )
                done, sounder.on_packet = done + 1, id
                heard.clear()
        finally:
            if 0 < done < total:
                note(f"{done} of {total} soundings are kept: the same command resumes")
    for text in losses(listener.stream.passed_over):
        note(text)
    print(f"wrote {done} sounding(s) to {folder.path}")
    return 0


def show_levels(scenario: Scenario, pattern: np.ndarray, arguments: argparse.Namespace) -> int:
    """The pattern takes turns with those of the schedule, so that a slow fade favours neither."""
    packets: list[Packet] = []
    with ExitStack() as stack:
        feed = stack.enter_context(closing(open_feed(arguments.csi, arguments.baud or BAUD)))
        panel = stack.enter_context(closing(_panel(scenario, arguments)))
        listener, source = stack.enter_context(PacketListener(feed)), as_address(arguments.source)
        sounder = PacketSounder(scenario, listener, panel, note, source, _LEVEL_PATIENCE_S)
        dwell_s, starts_s = _finished(sounder.listen()), []
        sounder.on_packet = packets.append
        for other in scenario.irs.schedule[:_LEVEL_PATTERNS]:
            starts_s += [_finished(sounder.hold(state, dwell_s)) for state in (other, pattern)]
        _finished(sounder.catch_up(starts_s[-1] + dwell_s))
    powers: dict[str | None, tuple[list[float], list[float]]] = defaultdict(lambda: ([], []))
    for packet in packets:
        turn = int(np.searchsorted(starts_s, packet.time_s)) - 1
        if packet.rssi_db is not None and turn >= 0 and packet.time_s < starts_s[turn] + dwell_s:
            powers[packet.source][turn % 2].append(10 ** (packet.rssi_db / 10))
    busiest = sorted(powers.items(), key=lambda item: -len(item[1][1]))[:MAX_SENDERS]
    if not (levels := [(name, both) for name, both in busiest if all(both)]):
        raise InputError("the panel has the pattern, but no packets came that state their RSSI")
    print("The panel has the pattern. Each sender's RSSI, and its gain over the schedule's:")
    for name, both in levels:
        usual_db, level_db = map(_mean_db, both)
        print(one_line(f"{level_db:7.1f} dB {level_db - usual_db:+6.1f} dB  {name or ''}"))
    return 0


def _mean_db(powers: list[float]) -> float:
    """A collision is far stronger than any pattern makes a packet, and would rule the mean."""
    return 10 * math.log10(np.minimum(powers, _MOST_OVER_MEDIAN * np.median(powers)).mean())


def _panel(scenario: Scenario, arguments: argparse.Namespace) -> Panel:
    return Panel(scenario, arguments.driver, arguments.panel, PANEL_TIMEOUT_S)


def _finished(steps: Generator[None, None, Result]) -> Result:
    try:
        while True:
            next(steps)
    except StopIteration as end:
        return end.value
