"""The flowgraphs for real radios, on stand-ins that are wired to the desk.

Its panel is behind ZMQ here. The serial driver times its handshake, which a busy machine would
upset, so that one is tested on a simulated clock.
"""

import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

import nfirs_blocks as nfirs
from helpers import ROOT, desk, free_address, json_lines, run_nfirs
from nfirs_blocks.cli.companion import tool_environment
from nfirs_blocks.hardware import radio

PANEL = nfirs.load_scenario("opensourceris")
# Slow enough for shared cores, and unlike any default, so that each must come from the scenario.
SLOW = {"carrier_hz": 3.5e9, "ofdm.sample_rate_hz": 25e4, "frame.guard_s": 0.15}
BEACONS = [f"beacon_{kind}_{end}" for kind in ("uhd", "soapy", "pluto") for end in ("rx", "tx")]
NAMES = [*BEACONS, "usrp_rx", "usrp_tx", "usrp_duplex"]


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compiled")
    graphs = [ROOT / "examples" / f"{name}.grc" for name in NAMES]
    command = [sys.executable, shutil.which("grcc"), "-o", folder, *graphs]
    subprocess.run(command, env=tool_environment(), check=True, capture_output=True, timeout=240)
    return folder


@contextmanager
def on_stand_ins(compiled, name, ready, *flags, **options):
    runner = [sys.executable, ROOT / "tests" / "mock_radios.py", json.dumps(ready)]
    command = [*runner, compiled / f"{name}.py", "--scenario=s.yml", *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def records_until(is_wanted, process):
    """The desk runs in real time, so a busy machine spoils soundings. Each must then say why."""
    records = []
    for line in process.stdout:
        records.append(record := json.loads(line))
        if record["status"] != "ok":
            assert record["reason"]
        elif is_wanted(record):
            return records
    pytest.fail(f"it ended after {records}")


def test_each_radio_is_tuned_by_the_scenario(compiled, tmp_path):
    nfirs.save_scenario(nfirs.vary_scenario(PANEL, SLOW), tmp_path / "s.yml")
    options = {"cwd": tmp_path, "env": os.environ | {"BUILD_ONLY": "1"}}
    with desk("--scenario=s.yml", "--driver=zmq", cwd=tmp_path) as ready:
        for name in NAMES:
            is_uhd, flags = "uhd" in name or "usrp" in name, []
            if name in ("usrp_tx", "usrp_duplex") or (name in BEACONS and name.endswith("rx")):
                flags = [
                    "--driver=zmq",
                    "--panel" if name in BEACONS else "--serial",
                    ready["panel"],
                ]
            flags += ["--clock=external"] * is_uhd
            flags += ["--designs", free_address()] * (name in ("usrp_rx", "usrp_tx"))
            with on_stand_ins(compiled, name, ready, *flags, **options) as process:
                radios = json.loads(process.communicate(timeout=60)[0])
            assert sorted(radios) == (["rx", "tx"] if "duplex" in name else [name[-2:]])
            assert "not tried on hardware" in (compiled / f"{name}.py").read_text()
            for end, told in radios.items():
                if is_uhd:
                    assert told["center_freq"][0] == [3.5e9, 3.502e9]
                    assert (told["samp_rate"][0], told["clock_source"][0]) == (25e4, "external")
                else:
                    rate = told.get("sample_rate") or told["samplerate"]
                    assert (told["frequency"][-1], rate[-1]) == (3.5e9, 25e4)
                    assert end == "tx" or told["gain_mode"][-1] in (False, "manual")


@pytest.mark.parametrize(
    ("name", "flags", "cause"),
    [
        ("beacon_pluto_tx", [], "cannot tune to 5.53e+09"),
        ("beacon_soapy_tx", ["--gain-db=70"], "0 to 61 dB"),
    ],
)
def test_a_transmitter_does_not_start_on_what_its_radio_refused(
    compiled, tmp_path, name, flags, cause
):
    nfirs.save_scenario(PANEL, tmp_path / "s.yml")
    options = {"cwd": tmp_path, "stderr": subprocess.PIPE}
    with on_stand_ins(compiled, name, {"tx": free_address()}, *flags, **options) as process:
        assert cause in process.communicate(timeout=60)[1]
    assert process.returncode == 2


def test_a_beacon_crosses_the_desk_and_the_loop_closes(compiled, tmp_path):
    nfirs.save_scenario(
        nfirs.vary_scenario(PANEL, {"ofdm.sample_rate_hz": 25e4}), tmp_path / "s.yml"
    )
    bench = "--scenario=s.yml", "--realistic", "--beacon", "--impair=room=null", "--driver=zmq"
    with desk(*bench, cwd=tmp_path) as ready:
        flags = (
            "--driver=zmq",
            "--panel",
            ready["panel"],
            "--json=1",
            "--adaptive=1",
            "--record=r.sigmf-meta",
            "--focus-hold-s=0.1",
        )
        with on_stand_ins(compiled, "beacon_uhd_rx", ready, *flags, cwd=tmp_path) as receiver:
            live = records_until(lambda record: "design" in record, receiver)
            receiver.send_signal(signal.SIGINT)
            receiver.communicate(timeout=60)
    assert receiver.returncode == 0
    assert live[-1]["link"]["snr_db"] > 30
    for record in live:
        if record["status"] == "ok":
            assert record["user"]["position_m"] == pytest.approx(ready["user_position_m"], abs=0.03)
    replay = run_nfirs("estimate", "r.sigmf-meta", "--switch-log=r.csv", "--json", cwd=tmp_path)
    assert json_lines(replay.stdout)[len(live) - 1]["user"] == live[-1]["user"]


def test_one_usrp_sends_and_receives(compiled, tmp_path):
    changes = SLOW | {"irs.slots": 12, "frame.reference_every": 6}
    nfirs.save_scenario(nfirs.vary_scenario(PANEL, changes), tmp_path / "s.yml")
    flags = "--scenario=s.yml", "--realistic", "--shared-clock", "--impair=room=null", "--snr-db=40"
    with desk(*flags, "--driver=zmq", cwd=tmp_path) as ready:
        flags = "--json=1", "--driver=zmq", "--serial", ready["panel"]
        with on_stand_ins(compiled, "usrp_duplex", ready, *flags, cwd=tmp_path) as usrp:
            record = records_until(bool, usrp)[-1]
            usrp.send_signal(signal.SIGINT)
            usrp.communicate(timeout=60)
    assert (usrp.returncode, record["link"]["timing"]) == (0, "absolute")
    assert record["user"]["position_m"] == pytest.approx(ready["user_position_m"], abs=0.05)


@pytest.mark.parametrize(
    ("is_locked", "rate_hz", "carrier_hz", "cause"),
    [
        (False, 1e6, 5e9, "not locked to its external"),
        (True, 1.04e6, 5e9, "runs at 1040000"),
        (True, 1e6, 4.4e9, "cannot tune"),
    ],
)
def test_a_radio_that_is_not_as_asked_is_named(monkeypatch, is_locked, rate_hz, carrier_hz, cause):
    monkeypatch.setattr(radio, "_LOCK_S", 0.0)
    usrp = SimpleNamespace(
        get_clock_source=lambda board: "external",
        get_mboard_sensor_names=lambda board: ["ref_locked"],
        get_mboard_sensor=lambda name, board: SimpleNamespace(to_bool=lambda: is_locked),
        get_samp_rate=lambda: rate_hz,
        get_center_freq=lambda channel: carrier_hz,
    )
    with pytest.raises(nfirs.InputError, match=cause):
        nfirs.check_radio(usrp, 1e6, 5e9)
