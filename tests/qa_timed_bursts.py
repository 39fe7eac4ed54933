"""The controller's timed mode. It runs on a simulated clock, except on the desk."""

import json
import queue
import signal
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pmt
import pytest
from gnuradio import blocks

import nfirs_blocks as nfirs
from flowgraphs import connect, messages_from
from helpers import desk, free_address, started
from nfirs_blocks.blocks.base import Block
from nfirs_blocks.blocks.messages import from_pmt
from nfirs_blocks.hardware import clock
from nfirs_blocks.hardware.desk.opensourceris_emulator import USB_TIMER_S, OpenSourceRisEmulator
from nfirs_blocks.hardware.timed_commands import UNCONFIRMED
from nfirs_blocks.model.frame_layout import FrameLayout
from nfirs_blocks.ofdm.references import BROKEN, VOID
from simulated_clock import on_simulated_clock

SHORT = nfirs.vary_scenario(
    nfirs.load_scenario("opensourceris"),
    {"irs.slots": 5, "frame": {"guard_s": 0.15, "reference_every": 5}, "ofdm.sample_rate_hz": 1e5},
)
LAYOUT = FrameLayout(SHORT)


class Radio:
    """Its clock started a little while ago, as a USRP's does."""

    def __init__(self):
        self.started_s = clock.date_s() - 1.2

    def get_time_now(self):
        return SimpleNamespace(get_real_secs=lambda: clock.date_s() - self.started_s)


def test_every_slot_meets_its_pattern_by_the_radios_time():
    with on_simulated_clock(OpenSourceRisEmulator(SHORT.irs, {7}, USB_TIMER_S)) as emulator:
        sink, radio = blocks.vector_sink_c(), Radio()
        options = {"timing": "timed", "timeout_s": 1, "latency_s": 0.06, "radio": lambda: radio}
        controller = nfirs.irs_controller(SHORT, address=emulator.address, **options)
        top = connect(nfirs.pilot_framer(SHORT, 2), controller, sink)
        events = messages_from(controller, port="events", top=top)
    assert events == [{"sounding": 0, "slot": 2, "retries": 0, "void": True, "cause": UNCONFIRMED}]
    gap, tags = LAYOUT.guard_len // 2, sink.tags()
    burst = LAYOUT.length - gap
    assert sorted((t.offset, str(t.key)) for t in tags) == [
        (start + place, key)
        for start in (0, burst)
        for place, key in ((0, "tx_sob"), (0, "tx_time"), (burst - 1, "tx_eob"))
    ]
    for tx_time in (from_pmt(t.value) for t in tags if str(t.key) == "tx_time"):
        frame_s = sum(tx_time) - gap / 1e5
        assert frame_s / LAYOUT.duration_s == pytest.approx(round(frame_s / LAYOUT.duration_s))
        for start, slot in zip(LAYOUT.starts, LAYOUT.slots, strict=True):
            start_s = radio.started_s + frame_s + start / 1e5
            ((_, held),) = emulator.states_between(start_s, start_s + LAYOUT.symbol_len / 1e5)
            assert np.array_equal(held, SHORT.irs.schedule[slot])
    on_air = np.pad(np.reshape(sink.data(), (2, burst)), ((0, 0), (gap, 0))).astype(np.complex64)
    soundings = nfirs.Receiver(SHORT).receive([nfirs.SampleChunk(on_air.ravel())])
    assert [sounding.fault for sounding in soundings] == [VOID, None]


def test_an_underflow_in_uhds_own_message_is_reported():
    codes = pmt.list_add(
        pmt.list_add(pmt.PMT_NIL, pmt.intern("burst_ack")), pmt.intern("underflow")
    )
    event = pmt.dict_add(pmt.make_dict(), pmt.intern("event_code"), codes)
    far_on = pmt.cons(pmt.from_long(1 << 40), pmt.from_double(0.5))
    event = pmt.dict_add(event, pmt.intern("time_spec"), far_on)
    strobe = blocks.message_strobe(pmt.cons(pmt.intern("uhd_async_msg"), event), 100)
    listener, events = Block(), queue.SimpleQueue()
    listener.add_input("events", events.put, holds_sender=False)
    with on_simulated_clock(OpenSourceRisEmulator(SHORT.irs)) as emulator:
        controller = nfirs.irs_controller(
            SHORT, address=emulator.address, timing="timed", radio=Radio()
        )
        top = connect(nfirs.pilot_framer(SHORT, 0), controller, blocks.null_sink(8))
        top.msg_connect(strobe, "strobe", controller, "radio_events")
        top.msg_connect(controller, "events", listener, "events")
        top.start()
        try:
            assert "underflow" in events.get(timeout=60)["cause"]
        finally:
            top.stop()
            top.wait()


@pytest.mark.parametrize(
    ("guard_s", "latency_s", "cause"),
    [(0.015, 0, "this panel needs over"), (0.3, 0.9, "must be at least 0.36")],
)
def test_a_guard_that_cannot_work_is_refused_at_once(guard_s, latency_s, cause):
    scenario = nfirs.vary_scenario(SHORT, {"frame.guard_s": guard_s})
    with on_simulated_clock(OpenSourceRisEmulator(SHORT.irs, (), USB_TIMER_S)) as emulator:
        for _ in range(2):  # the first left the port free
            with pytest.raises(nfirs.InputError, match=cause):
                nfirs.irs_controller(
                    scenario, "opensourceris", emulator.address, "timed", latency_s=latency_s
                )


def test_on_the_desk_an_underflow_costs_its_own_sounding(tmp_path):
    """The desk runs in real time, where a busy machine spoils soundings too. So every second burst
    underflows, until the sounding after one of them has come through."""
    nfirs.save_scenario(SHORT, tmp_path / "s.yml")
    flags = ["--scenario=s.yml", "--realistic", "--shared-clock", "--latency-s=0.06"]
    flags += [f"--underflow={burst}" for burst in range(1, 200, 2)]
    with desk(*flags, "--driver=zmq", cwd=tmp_path) as ready:
        listen = "estimate", ready["rx"], "--scenario=s.yml", "--tags", "--json"
        send = "grc", "--run", "testbed_timed_tx", "--scenario=s.yml", "--soundings=0"
        send += "--address", ready["tx"], "--events", ready["events"], "--designs", free_address()
        send += "--driver=zmq", "--serial", ready["panel"]  # it has no handshake to be timed
        with started(*listen, cwd=tmp_path) as receiver, started(*send, cwd=tmp_path) as sender:
            for first, second in pairwise(map(json.loads, receiver.stdout)):
                for record in (first, second):
                    is_spoilt = record["status"] == "invalid" and record["reason"]
                    assert is_spoilt or record["sounding"] % 2
                if first.get("reason") in (BROKEN, VOID) and second["status"] != "invalid":
                    break
            else:
                pytest.fail(receiver.stderr.read())
            sender.send_signal(signal.SIGINT)
            told = sender.communicate(timeout=60)[1]
    assert (sender.returncode, second["sounding"]) == (0, first["sounding"] + 1)
    assert f"sounding {first['sounding']}: the radio ran out of samples" in told
