"""Flowgraphs that between them hold every block, each ending in a probe that can hold it up."""

import os
import threading
from contextlib import ExitStack, closing

import numpy as np
from gnuradio import blocks, gr

import nfirs_blocks as nfirs
from flowgraphs import ESTIMATES, PDUS, connect
from helpers import json_lines, run_nfirs
from nfirs_blocks.beacon import waveform
from nfirs_blocks.blocks.base import QUEUE_LIMIT, Block
from nfirs_blocks.blocks.streams import ChunkSource
from nfirs_blocks.hardware import clock
from nfirs_blocks.hardware.desk.esp32_emulator import Esp32Emulator
from nfirs_blocks.hardware.desk.opensourceris_emulator import USB_TIMER_S, OpenSourceRisEmulator
from nfirs_blocks.hardware.desk.radios import carried
from nfirs_blocks.hardware.desk.zmq_emulator import ZmqEmulator
from nfirs_blocks.simulation.live_air import LiveAir
from packet_cases import ESP32, USERS_M, esp32_receiver
from simulated_clock import SimulatedClock, on_simulated_clock

SOUNDINGS = 40
LINGER_S = 3  # longer than a sender is away for a lock or a restart, on a busy machine
POLL_S = 0.005
SMALL = nfirs.vary_scenario(nfirs.load_scenario("paper"), {"irs.ny": 16, "irs.nz": 4})
WALK = {"snr_db": 30, "paths": 1, "range_m": (1, 2), "motion": "fixed"}


class Probe(Block):
    """At each of its ``halts`` it takes no more until the flowgraph is locked or stopped."""

    def __init__(self, halts):
        super().__init__()
        self.records, self._halts, self.halted = [], halts, threading.Semaphore(0)
        self._passed = 0
        self.add_input("estimates", self._on_record)

    def _on_record(self, record):
        self.records.append(record)
        if len(self.records) in self._halts:
            self.halted.release()
            while not (self.is_abandoned() or self.is_stopped()):
                threading.Event().wait(POLL_S)
        self._passed = len(self.records)

    def is_near(self, index):
        return index < len(self.records) + QUEUE_LIMIT

    def has_yet_to_pass(self, count):
        return count in self._halts and self._passed < count


class Rig(ExitStack):
    """``check`` holds whatever else was written to the records that the probe saw."""

    scenario, soundings, halts = SMALL, SOUNDINGS, (2, 20)
    is_live = False
    """Whether the air goes on, so that a sounding under way is lost and says so."""
    counts_on = True
    """Whether a second run goes on counting, and does not start from 0."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self.top, self.probe = folder, gr.top_block(), Probe(self.halts)
        self.build()

    def join(self, *chain):
        connect(*chain, top=self.top)

    def check(self, records):
        pass


class Tensors(Rig):
    holds = (
        *("tensor_source", "estimator", "results_sink", "crlb_sink", "picture_sink"),
        *("focus", "adapt", "estimate_fields"),
    )

    def build(self):
        source = nfirs.tensor_source(SMALL, SOUNDINGS, **WALK)
        found = nfirs.estimator(SMALL, own_process=True)
        self.bound, self.aims = nfirs.crlb_sink(SMALL, "nothing"), blocks.message_debug()
        self.numbers, fields = blocks.message_debug(), nfirs.estimate_fields("sounding", False)
        self.join(source, PDUS, found, ESTIMATES, self.probe)
        self.join(found, ESTIMATES, nfirs.results_sink(self.folder / "r.jsonl"))
        self.join(found, ESTIMATES, self.bound)
        self.join(found, ESTIMATES, nfirs.picture_sink(SMALL, self.folder / "p.png"))
        self.join(found, ESTIMATES, nfirs.focus(SMALL), ("focus", "store"), self.aims)
        self.join(found, ESTIMATES, nfirs.adapt(SMALL), ("designs", "designs"), source)
        self.join(found, ESTIMATES, fields, ("pair", "store"), self.numbers)

    def check(self, records):
        written = json_lines((self.folder / "r.jsonl").read_text())
        assert [r["sounding"] for r in written] == [r["sounding"] for r in records]
        assert self.bound.soundings == len(records)
        assert self.numbers.num_messages() > len(records) / 2
        assert self.aims.num_messages() > 0
        assert any("design" in record for record in records)
        assert (self.folder / "p.png").read_bytes().startswith(b"\x89PNG")


class Displays(Rig):
    holds = nfirs._DISPLAYS

    def build(self):
        from PyQt5 import QtWidgets

        os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
        self.callback(os.environ.pop, "QT_QPA_PLATFORM")
        Displays.application = QtWidgets.QApplication.instance() or QtWidgets.QApplication([])
        source, found = nfirs.tensor_source(SMALL, SOUNDINGS, **WALK), nfirs.estimator(SMALL)
        self.counters, self.errors = nfirs.counter_display(), nfirs.nmse_display()
        self.join(source, PDUS, found, ESTIMATES, self.probe)
        self.join(found, ESTIMATES, self.counters)
        bound = nfirs.crlb_sink(SMALL, "nothing")
        self.join(found, ESTIMATES, bound, ("scores", "scores"), self.errors)
        self.others = [nfirs.room_display(SMALL), nfirs.pattern_display(SMALL)]
        self.join(found, ESTIMATES, self.others[0])
        self.join(found, ESTIMATES, nfirs.focus(SMALL), ("focus", "states"), self.others[1])
        for make in (nfirs.singular_display, nfirs.delay_display, nfirs.direction_display):
            self.others.append(make(SMALL))
            self.join(source, PDUS, self.others[-1])

    def check(self, records):
        for display in (self.counters, self.errors, *self.others):
            assert display._latest
            display.redraw()
            assert not display.has_failed
        assert self.counters.counts.total() > len(records) / 2


class OneClock(Rig):
    holds = ("pilot_framer", "simulated_channel", "ofdm_demod", "tensor_buffer")

    def build(self):
        samples = nfirs.pilot_framer(SMALL, SOUNDINGS), nfirs.simulated_channel(SMALL, **WALK)
        tensors = nfirs.ofdm_demod(SMALL), nfirs.tensor_buffer(SMALL)
        self.join(*samples, *tensors, PDUS, nfirs.estimator(SMALL), ESTIMATES, self.probe)


class TwoClocks(Rig):
    holds = ("sounder_tx", "sounder_rx", "synchroniser", "recorder")

    def build(self):
        air = nfirs.simulated_channel(SMALL, **WALK)
        receiver = nfirs.sounder_rx(SMALL, own_process=False)
        self.join(nfirs.sounder_tx(SMALL, SOUNDINGS), air, receiver, ESTIMATES, self.probe)
        self.join(air, nfirs.recorder(self.folder / "run.sigmf-meta", SMALL))

    def check(self, records):
        chunks = nfirs.open_capture(self.folder / "run.sigmf-meta").chunks()
        replayed = {s.index for s in nfirs.Receiver(SMALL).receive(chunks) if not s.fault}
        assert replayed >= {r["sounding"] for r in records if r["status"] != "invalid"}


class Panel(Rig):
    holds = ("irs_controller",)
    # The paced framer must not end before a halt, or the restart would be a second run.
    soundings, halts = 15, (1, 8)

    def build(self):
        changes = {"irs.slots": 8, "frame": {"guard_s": 0.0, "reference_every": 4}}
        self.scenario = panel = nfirs.vary_scenario(nfirs.load_scenario("opensourceris"), changes)
        emulator = self.enter_context(on_simulated_clock(OpenSourceRisEmulator(panel.irs)))
        controller = nfirs.irs_controller(panel, address=emulator.address, timeout_s=1)
        samples = PacedFramer(self.probe, panel, self.soundings), controller
        air, found = nfirs.simulated_channel(panel, 40, 1), nfirs.estimator(panel, paths=1)
        self.join(*samples, air, nfirs.synchroniser(panel), PDUS, found, ESTIMATES, self.probe)


class SampleFile(Rig):
    holds = ("sample_file_source",)
    counts_on = False

    def build(self):
        path = self.folder / "run.sigmf-meta"
        air = nfirs.simulated_channel(SMALL, **WALK)
        nfirs.run(connect(nfirs.pilot_framer(SMALL, SOUNDINGS), air, nfirs.recorder(path, SMALL)))
        receiver = nfirs.sounder_rx(SMALL, own_process=False)
        self.join(nfirs.sample_file_source(path), receiver, ESTIMATES, self.probe)


class TensorFile(Rig):
    holds = ("tensor_file_source",)
    counts_on = False

    def build(self):
        rng = np.random.default_rng(0)
        paths = nfirs.Paths.at([1.4, 0.1, 0.0])
        tensors = [nfirs.simulate_sounding(SMALL, paths, rng, 30).tensor for _ in range(SOUNDINGS)]
        np.save(self.folder / "Y.npy", tensors)
        source = nfirs.tensor_file_source(self.folder / "Y.npy", SMALL)
        self.join(source, PDUS, nfirs.estimator(SMALL), ESTIMATES, self.probe)


class PacedFramer(nfirs.pilot_framer):
    """A flowgraph with both ends of a link cannot drain once the link is full, as its source holds
    back too. So the sender stays near the probe, however late the lock or the stop comes."""

    def __init__(self, probe, scenario=SMALL, soundings=SOUNDINGS):
        super().__init__(scenario, soundings)
        self._probe = probe

    def holds_back(self):
        while not super().holds_back():
            if self._probe.is_near(self._sent) or self.is_stopped():
                return False
            threading.Event().wait(POLL_S)
        return True


class PacedTensors(nfirs.tensor_source):
    """Likewise."""

    def __init__(self, probe):
        super().__init__(SMALL, SOUNDINGS, **WALK)
        self._probe = probe

    def produce(self):
        for sounding in super().produce():
            while not self._probe.is_near(sounding.index):
                self.stopping.wait(POLL_S)
                yield None
            yield sounding


class ZmqSamples(Rig):
    holds = ("zmq_sample_sink", "zmq_sample_source")

    def build(self):
        sink = nfirs.zmq_sample_sink("tcp://127.0.0.1:0", tags=True)
        source = nfirs.zmq_sample_source(sink.address, tags=True, linger_s=LINGER_S)
        air = nfirs.simulated_channel(SMALL, **WALK)
        self.join(PacedFramer(self.probe), air, sink)
        self.join(source, nfirs.sounder_rx(SMALL, own_process=False), ESTIMATES, self.probe)


class ZmqMessages(Rig):
    holds = ("zmq_message_sink", "zmq_message_source")

    def build(self):
        sink = nfirs.zmq_message_sink("tcp://127.0.0.1:0", "pushpull")
        source = nfirs.zmq_message_source(sink.address, scenario=SMALL, linger_s=LINGER_S)
        self.join(PacedTensors(self.probe), ("pdus", "in"), sink)
        self.join(source, ("out", "pdus"), nfirs.estimator(SMALL), ESTIMATES, self.probe)


class BeaconRadio(ChunkSource):
    """It receives the desk's beacon, and keeps step with a beacon receiver on a simulated clock."""

    def __init__(self, scenario, emulator):
        super().__init__()
        self._emulator, self._rate_hz = emulator, scenario.ofdm.sample_rate_hz
        self._loop, user = waveform.Beacon(scenario), nfirs.Paths.at([1.4, 0.5, 0.2])
        rng, impairments = np.random.default_rng(0), nfirs.read_impairments({})
        self._air = LiveAir(scenario, user, 20, impairments, rng, self._loop.rms)
        self._sent = self._received = 0
        self.receiver = None

    def rewind(self):
        self._outbox.clear()  # what was on its way when the receiver ended is lost
        self._received = self.receiver._sounder._fed

    def is_heard_out(self):
        return not self._owed() and self._received == self.receiver._sounder._fed

    def chunks(self):
        while True:
            if not (self.receiver._thread and self.receiver._thread.is_alive()):
                clock.sleep(0.01)  # it needs samples to notice its own end
            if not (count := self._owed()):
                threading.Event().wait(POLL_S)
                if self.is_stopped() or self.holds_back():  # GNU Radio rests long after a None
                    yield None
                continue
            start_s = SimulatedClock.ORIGIN_S + self._sent / self._rate_hz
            sent = self._loop.samples(self._sent, count)
            samples = carried(self._air, self._emulator, sent, start_s, self._rate_hz)
            self._received += len(samples)
            self._sent += count
            yield nfirs.SampleChunk(samples)

    def _owed(self):
        return round(clock.now_s() * self._rate_hz) - self._sent


class BeaconClock(SimulatedClock):
    """The receiver's sleeps last until it has had the samples of that time. It also waits for the
    probe at a halt, so that a lock or a stop always finds it at work."""

    def __init__(self, probe):
        super().__init__()
        self._probe, self.radio = probe, None

    def sleep_until(self, time_s, stop=None):
        receiver = self.radio and self.radio.receiver
        if not receiver or threading.current_thread() is not receiver._thread:
            super().sleep_until(time_s)
        elif not receiver.is_stopped():
            super().sleep_until(time_s)
            while not receiver.is_stopped() and (
                self._probe.has_yet_to_pass(receiver._count) or not self.radio.is_heard_out()
            ):
                threading.Event().wait(POLL_S)


class Beacon(Rig):
    holds = ("beacon_receiver",)
    soundings, halts, is_live = 3, (1,), True

    def build(self):
        changes = {"ofdm.sample_rate_hz": 25e4, "irs.slots": 16}
        panel = nfirs.vary_scenario(nfirs.load_scenario("opensourceris"), changes)
        in_step = BeaconClock(self.probe)
        self.emulator = emulator = OpenSourceRisEmulator(panel.irs, (), USB_TIMER_S)
        self.enter_context(in_step.running(emulator))
        in_step.radio = radio = BeaconRadio(panel, emulator)
        radio.receiver = receiver = nfirs.beacon_receiver(
            panel,
            address=emulator.address,
            soundings=self.soundings,
            record=self.folder / "run.sigmf-meta",
        )
        self.join(radio, receiver, PDUS, nfirs.estimator(panel, paths=1), ESTIMATES, self.probe)

    def check(self, records):
        flags = "--switch-log=run.csv", "--paths=1", "--json"
        replayed = run_nfirs("estimate", "run.sigmf-meta", *flags, cwd=self.folder).stdout
        assert len(json_lines(replayed)) >= len(records)


class Packets(Rig):
    holds = ("packet_source",)
    soundings, halts, counts_on = 3, (1,), False

    def build(self):
        scenario = nfirs.vary_scenario(ESP32, {"irs.slots": 24, "irs.ny": 6, "irs.nz": 4})
        panel = self.enter_context(closing(ZmqEmulator(scenario.irs)))
        board = self.enter_context(closing(Esp32Emulator(esp32_receiver(scenario, 1), panel)))
        source = nfirs.packet_source(
            scenario,
            board.address,
            address=panel.address,
            soundings=self.soundings,
            record=self.folder / "run",
            source=next(iter(USERS_M)),
            dwell_s=0.04,
            timeout_s=10,
        )
        self.join(source, PDUS, Heard(), ESTIMATES, self.probe)

    def check(self, records):
        assert nfirs.open_capture(self.folder / "run").count == len(records)


class Heard(Block):
    """In place of an estimator, as a busy machine may lose any share of a live link's packets."""

    def __init__(self):
        super().__init__()
        self.add_input("pdus", self._on_sounding)
        self.add_output("estimates")

    def _on_sounding(self, sounding):
        status = "invalid" if sounding.fault else "ok"
        record = {"sounding": sounding.index, "status": status, "reason": sounding.fault}
        self.publish("estimates", record)


RIGS = Rig.__subclasses__()
