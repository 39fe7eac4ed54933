import os
import sys
import threading
from contextlib import closing

import numpy as np
import pytest
import serial
import zmq

import nfirs_blocks as nfirs
from nfirs_blocks.hardware import clock
from nfirs_blocks.hardware.desk.openris_emulator import OpenRisEmulator
from nfirs_blocks.hardware.desk.opensourceris_emulator import OpenSourceRisEmulator
from nfirs_blocks.hardware.driver import Panel, PanelError
from nfirs_blocks.hardware.openris import tile_message
from nfirs_blocks.hardware.opensourceris_pattern import from_digits, to_digits
from simulated_clock import SimulatedClock, on_simulated_clock

SCENARIO = nfirs.load_scenario("opensourceris")
STATES, SCHEDULE = SCENARIO.irs.states, SCENARIO.irs.schedule


def test_the_pattern_starts_top_left_as_seen_from_the_front():
    y, z = SCENARIO.irs.positions_m
    assert to_digits(STATES[(y < y.mean()) * 1], STATES) == b"FF00" * 16
    assert to_digits(STATES[((y == 0) & (z == z.max())) * 1], STATES) == b"8" + b"0" * 63
    assert np.array_equal(from_digits(to_digits(SCHEDULE[0], STATES), STATES), SCHEDULE[0])
    with pytest.raises(nfirs.InputError, match="other than"):
        to_digits(1j * SCHEDULE[0], STATES)


def test_the_emulator_speaks_the_protocol():
    with (
        on_simulated_clock(OpenSourceRisEmulator(SCENARIO.irs)) as emulator,
        serial.Serial(emulator.address, timeout=20) as port,
    ):
        port.write(b"\n!0x" + b"aB" * 32 + b"\n!0x" + b"0" * 50 + b"\n")
        assert port.readline() == b"#OK\n"  # the second command came too soon, and is discarded
        port.write(b"?Pattern\n")
        assert port.readline() == b"#0X" + b"AB" * 32 + b"\n"
        port.write(b"!Reset\n")
        assert port.read_until(b"#READY!\n").endswith(b"#READY!\n")


def test_a_lost_acknowledgement_is_retried():
    with (
        on_simulated_clock(OpenSourceRisEmulator(SCENARIO.irs, lost_acks={2})) as emulator,
        closing(Panel(SCENARIO, "opensourceris", emulator.address, timeout_s=1)) as panel,
    ):
        for state, retries in zip(SCHEDULE, (0, 1, 0), strict=False):
            assert panel.set_state(state) == retries
            assert emulator.digits == to_digits(state, STATES)


def test_the_driver_follows_the_stated_order_and_not_the_calibrated_one():
    orders = {"irs.order": "rows_from_top_left", "calibration.order": "rows_from_top_right"}
    scenario = nfirs.vary_scenario(SCENARIO, orders)
    with on_simulated_clock(OpenSourceRisEmulator(SCENARIO.irs)) as emulator:
        with closing(Panel(scenario, "opensourceris", emulator.address, timeout_s=1)) as panel:
            panel.set_state(STATES[(np.arange(256) < 12) * 1])
        assert emulator.digits == b"FFF" + b"0" * 61


def test_a_missing_or_silent_panel_is_named(tmp_path):
    with pytest.raises(PanelError, match="cannot open"):
        Panel(SCENARIO, "opensourceris", str(tmp_path / "none"))
    with on_simulated_clock(OpenSourceRisEmulator(SCENARIO.irs, lost_acks={1})) as emulator:
        panel = Panel(SCENARIO, "opensourceris", emulator.address, timeout_s=0.2, retries=0)
        with closing(panel), pytest.raises(PanelError, match="confirmed none of 1"):
            panel.set_state(SCHEDULE[0])


def test_the_zmq_driver_ignores_a_stale_reply_and_reports_a_refusal():
    requests = []
    with (
        SimulatedClock().installed() as simulated,
        zmq.Context() as context,
        context.socket(zmq.REP) as server,
    ):
        server.rcvtimeo, port = 20_000, server.bind_to_random_port("tcp://127.0.0.1")

        def serve():
            for reply in ({"id": 99, "ok": True}, {"ok": True}, {"ok": False, "error": "too hot"}):
                requests.append(server.recv_json())
                server.send_json({"id": requests[-1]["id"]} | reply)
                if "id" in reply:
                    simulated.time_out()

        thread = threading.Thread(target=serve)
        thread.start()
        with closing(Panel(SCENARIO, "zmq", f"tcp://127.0.0.1:{port}", timeout_s=1)) as panel:
            assert panel.set_state(SCHEDULE[0]) == 1
            with pytest.raises(PanelError, match="too hot"):
                panel.set_state(SCHEDULE[1])
        thread.join()
    assert np.array_equal(STATES[requests[1]["indices"]], SCHEDULE[0])
    assert np.array_equal(np.array(requests[1]["state"]) @ [1, 1j], SCHEDULE[0])


def test_opening_measures_the_round_trip_with_the_usb_timer_in_it():
    with on_simulated_clock(OpenSourceRisEmulator(SCENARIO.irs, usb_timer_s=0.05)) as emulator:
        with closing(Panel(SCENARIO, "opensourceris", emulator.address)) as panel:
            assert panel.round_trip_s == pytest.approx(0.05)
        assert emulator.patterns_set == 0


def test_a_stall_in_the_handshake_is_not_taken_for_the_round_trip():
    class Stalling(OpenSourceRisEmulator):
        queries = 0

        def obey(self, command):
            self.queries += bool(command)
            clock.sleep(0.3 if command and self.queries == 3 else 0)
            return super().obey(command)

    with (
        on_simulated_clock(Stalling(SCENARIO.irs)) as emulator,
        closing(Panel(SCENARIO, "opensourceris", emulator.address)) as panel,
    ):
        assert panel.round_trip_s < 0.01


def test_the_real_clock_never_ends_a_wait_early():
    until_s = clock.deadline_s(0.02)
    assert not clock.wait_for(clock.sleep, until_s)
    assert clock.now_s() >= until_s
    assert clock.wait_for(lambda wait_s: wait_s == 0, until_s)  # a reply that is there counts


def test_a_port_with_no_panel_fails_the_handshake():
    master, slave = os.openpty()
    with open(master), open(slave), pytest.raises(PanelError, match=r"nothing at .* answers"):
        Panel(SCENARIO, "opensourceris", os.ttyname(slave))


def test_an_openris_gets_a_message_of_1025_bytes_for_each_tile():
    message = tile_message(2, (np.arange(256) == 17) * 1)
    assert (len(message), message[:2]) == (1025, b"02")
    assert message[2:].split(b";")[1].startswith(b"0 0 1 1 0")
    scenario = nfirs.vary_scenario(nfirs.load_scenario("openris"), {"irs.ny": 48})
    with on_simulated_clock(OpenRisEmulator(scenario.irs, lost_acks={2})) as emulator:
        with closing(Panel(scenario, "openris", emulator.address, timeout_s=1)) as panel:
            assert panel.set_state(scenario.irs.schedule[5]) == 1
        assert np.array_equal(emulator.state_at(np.inf), scenario.irs.schedule[5])


def test_a_driver_plugs_in_through_an_entry_point(tmp_path, monkeypatch):
    (tmp_path / "my_panel.py").write_text(
        "sent = []\n"
        "class Mine:\n"
        "    def __init__(self, scenario, address, timeout_s): sent.append(address)\n"
        "    def apply(self, state): return sent.append(state) is None\n"
        "    def close(self): pass\n"
    )
    (info := tmp_path / "my_panel-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: my-panel\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[nfirs_blocks.drivers]\nmine = my_panel:Mine\n")
    monkeypatch.syspath_prepend(tmp_path)
    Panel(SCENARIO, "mine", "here").set_state(SCHEDULE[3])
    address, state = sys.modules["my_panel"].sent
    assert address == "here"
    assert np.array_equal(state, SCHEDULE[3])
    with pytest.raises(nfirs.InputError, match="did you mean 'mine'"):
        Panel(SCENARIO, "mien", "here")
