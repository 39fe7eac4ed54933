"""Packet source: steps the panel, and makes soundings of the packets that a Wi-Fi card logs."""

import dataclasses
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from nfirs_blocks.blocks.held import Held, held_panel
from nfirs_blocks.blocks.message_source import MessageSource
from nfirs_blocks.blocks.messages import as_record
from nfirs_blocks.blocks.parameters import ScenarioSource, open_scenario
from nfirs_blocks.control.messages import complex_values
from nfirs_blocks.csi.folder import PacketFolder
from nfirs_blocks.csi.soundings import PacketSoundings
from nfirs_blocks.hardware.csi_feeds import BAUD, open_feed
from nfirs_blocks.hardware.driver import Panel
from nfirs_blocks.hardware.packet_listener import PacketListener
from nfirs_blocks.hardware.packet_sounder import PacketSounder
from nfirs_blocks.model.sounding import Sounding
from nfirs_blocks.settings import as_integer, as_number


class packet_source(MessageSource):
    """Each run of the schedule gives a sounding of every sender that is heard, or of ``source``
    alone. ``soundings=0`` never ends, and ``dwell_s=0`` follows the packets' rate. With
    ``record``, the packets and the switches are added to that folder.

    For ``focus_hold_s`` after each sounding, and when the run ends, the panel has the latest
    ``focus``.
    """

    def __init__(
        self,
        scenario: ScenarioSource = "esp32",
        csi: str = "/dev/ttyUSB0",
        driver: str = "zmq",
        address: str = "tcp://127.0.0.1:5560",
        soundings: int = 0,
        record: str | Path = "",
        overwrite: bool = False,
        source: str = "",
        channel: int = 0,
        baud: int = BAUD,
        dwell_s: float = 0.0,
        timeout_s: float = 0.5,
        focus_hold_s: float = 0.0,
    ) -> None:
        super().__init__("pdus", is_live=True)
        self.scenario = open_scenario(scenario)
        self._soundings = as_integer(soundings, "soundings")
        self._dwell_s = as_number(dwell_s, "dwell_s", 0, 60)
        self._focus_hold_s = as_number(focus_hold_s, "focus_hold_s", 0)
        self._new_maker = partial(PacketSoundings, self.scenario, str(source), channel)
        self._source, self._count = self._new_maker().source, 0
        self._folder = PacketFolder(record, self.scenario, overwrite) if record else None
        opener = partial(open_feed, str(csi), as_integer(baud, "baud", 1))
        self._feed = self.hold(Held(opener, ("csi", str(csi))))
        self._feed.get()
        build = partial(Panel, self.scenario, driver, address, timeout_s)
        self._panel = self.hold(held_panel(build, address))
        self._focus: np.ndarray | None = None
        self._run_stack = ExitStack()
        self.add_input("focus", self._on_focus, holds_sender=False)

    def rewind(self) -> None:
        super().rewind()
        self._count = 0

    def begin(self) -> None:
        """A sounding that a stop cut short is made again."""
        super().rewind()
        stack = self._run_stack
        stack.callback(self._panel.release)
        stack.callback(self._feed.release)
        self._writer = stack.enter_context(self._folder.new_run()) if self._folder else None
        save = self._writer.add_packets if self._writer else None
        self._listener = stack.enter_context(PacketListener(self._feed.last, save))

    def produce(self) -> Iterator[Sounding | None]:
        maker, panel = self._new_maker(), self._panel.last
        sounder = PacketSounder(self.scenario, self._listener, panel, self.warn, self._source)
        while self._count != (self._soundings or None):
            yield from self._sounded(sounder, maker)
            shown = None
            for _ in sounder.rest(self._focus_hold_s):
                if self._focus is not None and self._focus is not shown:
                    panel.set_state(shown := self._focus)
                yield None

    def finish(self) -> None:
        with self._run_stack:
            if self._focus is not None and not self.has_failed:
                self._panel.last.set_state(self._focus)

    def _sounded(self, sounder: PacketSounder, maker: PacketSoundings) -> Iterator[None]:
        """A sounding's senders are published together, so that no stop comes between them."""
        suited_s = yield from sounder.listen()
        dwell_s = self._dwell_s or suited_s
        sounder.on_packet = partial(maker.add, dwell_s=dwell_s)
        steps = yield from sounder.sound(dwell_s, self._writer.add_switch if self._writer else id)
        sounder.on_packet = id
        for sounding in maker.soundings(steps, self._count):
            live = dataclasses.replace(sounding, link={**sounding.link, "live": True})
            self.publish("pdus", live, wait=False)
        maker.forget(np.inf)
        self._count += 1

    def _on_focus(self, message: Any) -> None:
        self._focus = complex_values(as_record(message), "state", (self.scenario.irs.elements,))
