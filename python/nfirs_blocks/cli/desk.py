"""The emulated bench that ``nfirs testbed`` asks for, put together from its emulators."""

import argparse
import gc
import re
import sys
import threading
import time
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np

from nfirs_blocks.beacon.waveform import Beacon
from nfirs_blocks.cli.arguments import note
from nfirs_blocks.cli.simulation import impairments_from
from nfirs_blocks.errors import InputError
from nfirs_blocks.hardware import openris
from nfirs_blocks.hardware.desk.analyser_emulator import AnalyserEmulator
from nfirs_blocks.hardware.desk.emulator import PanelEmulator
from nfirs_blocks.hardware.desk.loops import ClockedDesk, pass_as_they_come
from nfirs_blocks.hardware.desk.mover import Mover
from nfirs_blocks.hardware.desk.openris_emulator import OpenRisEmulator
from nfirs_blocks.hardware.desk.radios import TransmitBuffer
from nfirs_blocks.hardware.desk.zmq_emulator import ZmqEmulator
from nfirs_blocks.hardware.opensourceris_pattern import is_opensourceris
from nfirs_blocks.model.places import user_at
from nfirs_blocks.ofdm.waveforms import Waveforms
from nfirs_blocks.scenario.files import load_scenario
from nfirs_blocks.scenario.reader import vary_scenario
from nfirs_blocks.settings import check_size
from nfirs_blocks.simulation.esp32 import Esp32Receiver
from nfirs_blocks.simulation.live_air import LiveAir
from nfirs_blocks.simulation.motion import noise_generator
from nfirs_blocks.simulation.room_settings import Room
from nfirs_blocks.simulation.swept_air import SweptAir
from nfirs_blocks.storage.json_values import json_line
from nfirs_blocks.streams.senders import MAX_SENDERS
from nfirs_blocks.transport.zmq_endpoint import Endpoint
from nfirs_blocks.transport.zmq_records import RecordSender
from nfirs_blocks.transport.zmq_samples import SampleReceiver, SampleSender

_FREE_RUNNING = ("oscillator_ppm=2", "allan_deviation=1e-9", "drift_ppb_s=0.3")
_LATENCY_S, _ZMQ_PANEL_PORT = 0.03, 5560
_ALONG_AN_AXIS = 0.999
_ESP32_DIRECT_DB = 10  # its printed antenna cannot be aimed at the panel


class Desk(ExitStack):
    """Once all is ready, ``run`` prints one line of JSON with the addresses and the truth."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        super().__init__()
        self._arguments, self._scenario = arguments, load_scenario(arguments.scenario)
        if arguments.antenna_m:
            self._scenario = vary_scenario(
                self._scenario, {"bs": {"position_m": arguments.antenna_m}}
            )
        self._user = user_at(self._scenario, arguments.position_m)
        self._impairments = impairments_from([*self._brought(), *arguments.impair], arguments.seed)
        self._rng, self._latency_s = noise_generator(arguments.seed), arguments.latency_s
        if self._latency_s is None and (
            arguments.realistic or arguments.beacon or arguments.underflow
        ):
            self._latency_s = _LATENCY_S if arguments.realistic else 0.0
        parts = arguments.beacon, arguments.analyser, arguments.underflow, arguments.esp32
        if sum(map(bool, parts)) > 1:
            raise InputError("give only one of --beacon, --analyser, --underflow and --esp32")
        if arguments.other_user_m and not arguments.esp32:
            raise InputError("--other-user-m needs --esp32: only packets tell their senders apart")
        self._ready: dict[str, Any] = {}

    def run(self) -> None:
        sys.setswitchinterval(2e-4)  # a real panel does not wait while the air is worked out
        if self._arguments.analyser:
            self._play_analyser()
        elif self._arguments.esp32:
            self._play_esp32()
        elif self._arguments.beacon:
            self._play_beacon()
        else:
            self._pass_samples()

    def _brought(self) -> list[str]:
        """The impairments of ``--realistic``, which an ESP32 always is."""
        arguments = self._arguments
        if not arguments.realistic and not arguments.esp32:
            return []
        has_file = any(word.strip().startswith("channel_file") for word in arguments.impair)
        is_free = not (arguments.shared_clock or arguments.analyser or arguments.esp32)
        direct = f"direct_path_db={_ESP32_DIRECT_DB if arguments.esp32 else 0}"
        return [direct, *self._room() * (not has_file), *_FREE_RUNNING * is_free]

    def _room(self) -> list[str]:
        """The usual one, but with those of the scenario's walls that lie along the panel's axes."""
        is_given = any(
            re.match(r"\s*room\.(size|panel)_m", word) for word in self._arguments.impair
        )
        if not (walls := self._scenario.walls) or is_given:
            return ["room=true"]
        ends_m = Room().walls_m
        for normal, offset_m in zip(walls.normals, walls.offsets_m, strict=True):
            if abs(sign := normal[axis := np.abs(normal).argmax()]) > _ALONG_AN_AXIS:
                ends_m[int(sign < 0), axis] = offset_m / sign
        size_m, panel_m = (ends_m[1] - ends_m[0]).tolist(), (0 - ends_m[0]).clip(0).tolist()
        return [f"room.size_m={size_m}", f"room.panel_m={panel_m}"]

    def _play_analyser(self) -> None:
        arguments = self._arguments
        air = SweptAir(self._scenario, self._user, arguments.snr_db, self._impairments, self._rng)
        analyser = AnalyserEmulator(arguments.analyser, air, self._panel(), arguments.analyser_port)
        self._announce(air, analyser=self.enter_context(closing(analyser)).address)
        threading.Event().wait()

    def _play_esp32(self) -> None:
        from nfirs_blocks.hardware.desk.esp32_emulator import Esp32Emulator  # as _serial_panel

        arguments, scenario = self._arguments, self._scenario
        others = [
            user_at(scenario, place_m, "--other-user-m") for place_m in arguments.other_user_m
        ]
        check_size("the number of users", 1 + len(others), MAX_SENDERS)
        receiver = Esp32Receiver(
            scenario, [self._user, *others], arguments.snr_db, self._impairments, self._rng
        )
        board = self.enter_context(closing(Esp32Emulator(receiver, self._panel())))
        self._ready["users"] = [
            {"source": source, **truth.to_record(receiver.scenario)}
            for source, truth in receiver.truths.items()
        ]
        self._announce(receiver, csi=self._link("--esp32", arguments.esp32, board.address))
        threading.Event().wait()

    def _play_beacon(self) -> None:
        beacon = Beacon(self._scenario)
        air, rx = self._air(beacon.rms), self._rx()
        desk = ClockedDesk(
            air, self._panel(), self._scenario.ofdm.sample_rate_hz, self._latency_s, note
        )
        self._announce(air, rx=rx.address)
        for rest_s in desk.play(beacon.samples, rx):
            time.sleep(rest_s)

    def _pass_samples(self) -> None:
        arguments, rate_hz = self._arguments, self._scenario.ofdm.sample_rate_hz
        air, rx = self._air(Waveforms(self._scenario).rms), self._rx()
        tx = self.enter_context(SampleReceiver(Endpoint(arguments.tx, bind=True), True, note))
        panel = self._panel()
        if self._latency_s is None:
            self._announce(air, tx=tx.address, rx=rx.address)
            pass_as_they_come(air, panel, tx, rx, arguments.linger_s)
            return rx.mark_end()
        events = self.enter_context(RecordSender(Endpoint(arguments.events, "pubsub", bind=True)))

        def tell(event: dict[str, Any]) -> None:
            note(f"the transmitting radio reports: {event['event_code'][0]}")
            events.send(event)

        desk = ClockedDesk(air, panel, rate_hz, self._latency_s, note)
        buffer = TransmitBuffer(rate_hz, desk.start_s, self._latency_s, tell, arguments.underflow)
        self._announce(air, tx=tx.address, rx=rx.address, events=events.address)
        desk.relay(buffer, tx, rx, arguments.linger_s)
        return rx.mark_end()

    def _air(self, rms: float) -> LiveAir:
        snr_db = self._arguments.snr_db
        return LiveAir(self._scenario, self._user, snr_db, self._impairments, self._rng, rms)

    def _rx(self) -> SampleSender:
        endpoint = Endpoint(self._arguments.rx, bind=True)
        return self.enter_context(SampleSender(endpoint, True, note))

    def _panel(self) -> PanelEmulator:
        arguments, irs = self._arguments, self._scenario.irs
        driver = arguments.driver or ("opensourceris" if is_opensourceris(irs) else "zmq")
        self._ready["driver"], port = driver, arguments.panel_port
        if driver == "opensourceris":
            return self._serial_panel()
        panel: PanelEmulator
        if driver == "openris":
            panel = OpenRisEmulator(irs, arguments.lose_ack, openris.PORT if port is None else port)
        else:
            panel = ZmqEmulator(irs, arguments.lose_ack, _ZMQ_PANEL_PORT if port is None else port)
        self._ready["panel"] = self.enter_context(closing(panel)).address
        return panel

    def _serial_panel(self) -> PanelEmulator:
        # Pseudo-terminals are not on every system, and the other panels need none.
        from nfirs_blocks.hardware.desk import opensourceris_emulator as serial

        arguments = self._arguments
        timer_s = serial.USB_TIMER_S if arguments.realistic else 0.0
        panel = serial.OpenSourceRisEmulator(self._scenario.irs, arguments.lose_ack, timer_s)
        link = self._link("--serial", arguments.serial, self.enter_context(closing(panel)).address)
        self._ready |= dict.fromkeys(("serial", "panel"), link)
        return panel

    def _link(self, flag: str, name: str, terminal: str) -> str:
        """A killed testbed leaves its link behind. Anything else of that name is the user's."""
        link = Path(name).expanduser()
        if link.is_symlink() and str(link.readlink()).startswith("/dev/pts/"):
            link.unlink()
        elif link.is_symlink() or link.exists():
            raise InputError(f"{flag} {link} exists, and is no testbed's link; choose another name")
        link.symlink_to(terminal)
        self.callback(link.unlink, missing_ok=True)
        return str(link)

    def _announce(self, air: LiveAir | SweptAir | Esp32Receiver, **addresses: str) -> None:
        scenario = air.scenario if isinstance(air, Esp32Receiver) else self._scenario

        def move(position_m: list[float]) -> dict[str, Any]:
            air.move(user_at(scenario, position_m, "--move-to"))
            return air.truth.to_record(scenario)

        try:
            self.enter_context(closing(Mover(move)))
        except InputError as error:
            note(f"--move-to will not work, as it {error}")
        gc.freeze()  # or its first full collection would stall the panel
        print(json_line(addresses | self._ready | air.truth.to_record(scenario)), flush=True)
