"""Beacon receiver: steps the panel, and makes soundings of a beacon's samples."""

import dataclasses
import math
import os
import select
import sys
import threading
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from nfirs_blocks.beacon.receiver import BeaconReceiver
from nfirs_blocks.beacon.switch_log import DWELL_S, Switch, SwitchLogWriter, log_path
from nfirs_blocks.blocks.base import DONE, WAIT_S, Block
from nfirs_blocks.blocks.held import Held, held_panel
from nfirs_blocks.blocks.messages import as_record
from nfirs_blocks.blocks.parameters import ScenarioSource, open_scenario
from nfirs_blocks.blocks.recording import Recording
from nfirs_blocks.blocks.streams import take_chunks
from nfirs_blocks.control.focus import focus_at
from nfirs_blocks.control.messages import complex_values, design_from_record
from nfirs_blocks.errors import InputError
from nfirs_blocks.hardware.beacon_sounder import SHOWING_S, BeaconSounder
from nfirs_blocks.hardware.driver import Panel
from nfirs_blocks.settings import as_integer, as_number
from nfirs_blocks.storage.output_file import check_writable


class beacon_receiver(Block):
    """``soundings=0`` never ends. With ``record``, the samples go to that SigMF file, and the
    switches to a ``.csv`` of the same name.

    A design takes effect at the next sounding. The panel keeps the latest ``focus`` for
    ``focus_hold_s`` between soundings, and takes it when the run ends. ``focus_m`` is a place to
    focus on by hand after each sounding, as ``"x y z"``. With ``pause``, it waits for Enter before
    each sounding.
    """

    def __init__(
        self,
        scenario: ScenarioSource = "opensourceris",
        driver: str = "opensourceris",
        address: str = "/dev/ttyUSB0",
        soundings: int = 0,
        record: str | Path = "",
        overwrite: bool = False,
        dwell_s: float = DWELL_S,
        timeout_s: float = 0.1,
        focus_hold_s: float = 0.0,
        pause: bool = False,
        focus_m: str = "",
    ) -> None:
        super().__init__(has_input=True)
        self.scenario = self._design = open_scenario(scenario)
        self._soundings = as_integer(soundings, "soundings")
        self._focus_hold_s = as_number(focus_hold_s, "focus_hold_s", 0)
        self._pauses, words = pause, str(focus_m).replace(",", " ").strip("[]() ").split()
        if len(words) not in (0, 3):
            raise InputError(f"focus_m must be x y z in metres, not {focus_m!r}")
        place_m = [as_number(word, "focus_m", -1e9, 1e9) for word in words]
        self._by_hand = focus_at(self.scenario, place_m, "focus_m") if words else None
        self._receiver, dwell_s = (
            BeaconReceiver(self.scenario),
            as_number(dwell_s, "dwell_s", 1e-3, 60),
        )
        self._recording = Recording(record, self.scenario, overwrite) if record else None
        self._log = None
        if record:
            check_writable(log_path(record), overwrite)
            self._log = self.hold(Held(partial(SwitchLogWriter, log_path(record), overwrite)))
        build = partial(Panel, self.scenario, driver, address, timeout_s)
        self._port = self.hold(held_panel(build, address))
        self._panel, self._count = self._port.last, 0
        self._sounder = BeaconSounder(self._receiver, self._panel, dwell_s, self._on_switch)
        self._focus: np.ndarray | None = None
        self._thread: threading.Thread | None = None
        self.add_input("designs", self._on_design, holds_sender=False)
        self.add_input("focus", self._on_focus, holds_sender=False)
        self.add_output("pdus")

    def rewind(self) -> None:
        self._count = 0

    def begin(self) -> None:
        if self._recording:
            self._recording.open()
        self._sounder.stopping.clear()
        self._thread = threading.Thread(target=self.guarded, args=[self._sound_all], daemon=True)
        self._thread.start()

    def process(self, samples: np.ndarray, space: np.ndarray) -> int:
        if not self._thread or not self._thread.is_alive():
            return DONE
        for chunk in take_chunks(self, samples.copy()):
            if self._recording:
                self._recording.write(chunk)
            self._sounder.feed(chunk)
        self.consume(0, len(samples))
        return len(samples)

    def finish(self) -> None:
        self._sounder.stopping.set()
        with ExitStack() as closing:
            closing.callback(self._port.release)
            if self._recording:
                closing.callback(self._recording.close)
            if self._thread:
                self._thread.join()
            if self._focus is not None and not self.has_failed:
                self._panel.set_state(self._focus)

    def _sound_all(self) -> None:
        while not self._sounder.stopping.is_set() and self._count != (self._soundings or None):
            if self._focus is not None and self._focus_hold_s:
                self._show("the focus", self._focus, self._focus_hold_s)
            if self._pauses:
                self._wait_for_user()
            design = self._design
            self._receiver.designs.add(design)
            for sounding in self._sounder.sound(design):
                live = dataclasses.replace(sounding, link={**sounding.link, "live": True})
                self.publish("pdus", live, wait=False)
                self._count += 1
            if self._by_hand is not None:
                self._show("the focus by hand", self._by_hand, SHOWING_S)

    def _show(self, name: str, state: np.ndarray, duration_s: float) -> None:
        if math.isfinite(gain_db := self._sounder.hold(state, duration_s)):
            self.warn(f"{name} gains {gain_db:.1f} dB over the schedule's patterns")

    def _wait_for_user(self) -> None:
        self.warn(f"place the user for sounding {self._count}, and press Enter")
        while not self._sounder.stopping.is_set():
            if select.select([sys.stdin], [], [], 0)[0]:
                if not (typed := os.read(sys.stdin.fileno(), 1)):
                    raise InputError("a pause needs a terminal, and the input has ended")
                if typed == b"\n":
                    return
            else:
                self._sounder.rest(WAIT_S)

    def _on_switch(self, switch: Switch) -> None:
        if self._log:
            self._log.last.write(switch)

    def _on_design(self, message: Any) -> None:
        design = design_from_record(self.scenario, as_record(message))
        if self._recording:
            self._recording.add_design(design)
        self._design = design

    def _on_focus(self, message: Any) -> None:
        self._focus = complex_values(as_record(message), "state", (self.scenario.irs.elements,))
