"""The shipped flowgraphs, compiled by grcc and run as processes."""

import inspect
import json
import math
import re
import signal

import numpy as np
import pytest
import yaml

import nfirs_blocks as nfirs
from helpers import ROOT, free_address, json_lines, run_nfirs, started

USER_M = (1.4, 0.5, 0.2)


@pytest.mark.parametrize("name", [*nfirs._BLOCKS, *nfirs._DISPLAYS])
def test_each_block_has_a_documented_file_that_matches_it(name):
    described = yaml.safe_load(
        (ROOT / f"grc/nfirs_blocks_{name}.block.yml").read_text(encoding="utf-8")
    )
    parameters = [p for p in described["parameters"] or [] if p["id"] != "gui_hint"]
    assert {p["id"] for p in parameters} == set(inspect.signature(getattr(nfirs, name)).parameters)
    assert all(f"{p['label']}: " in described["documentation"] for p in parameters)
    options = [o for p in parameters if p["dtype"] == "string" for o in p.get("options", ())]
    assert [option for option in options if option not in described["documentation"]] == []
    assert all(f"{p['id']}=${{{p['id']}}}" in described["templates"]["make"] for p in parameters)


@pytest.mark.parametrize("name", ["simulation", "real_link"])
def test_simulated_examples(name):
    printed = run_nfirs("grc", "--run", name).stdout
    assert printed.count(": ok, channel NMSE -4") == 3
    assert "3 soundings, mean channel NMSE -4" in printed


def test_zmq_transmit_receive_and_replay(tmp_path):
    address = free_address()
    with started("grc", "--run", "zmq_tx", "--address", address, "--soundings=5") as transmitter:
        flags = (
            "--address",
            address,
            "--publish=tcp://127.0.0.1:0",
            "--record",
            "it's a run.sigmf-meta",
        )
        live = json_lines(run_nfirs("grc", "--run", "zmq_rx", *flags, cwd=tmp_path).stdout)
        assert transmitter.wait(30) == 0
    replayed = json_lines(
        run_nfirs(
            "grc", "--run", "replay", "--capture", "it's a run.sigmf-meta", cwd=tmp_path
        ).stdout
    )
    assert [(r["sounding"], r["status"]) for r in live] == [(k, "ok") for k in range(5)]
    assert [r["paths"] for r in replayed] == [r["paths"] for r in live]


@pytest.mark.parametrize("adaptive", [0, 1])
def test_three_processes_locate_the_user_on_the_desk(tmp_path, adaptive):
    designs, faults = (
        free_address(),
        ("--impair=carrier_offset_subcarriers=0.2", "--impair=timing_offset_samples=999"),
    )
    wire = ("--tx=tcp://127.0.0.1:0", "--rx=tcp://127.0.0.1:0", "--lose-ack=100")
    with started("testbed", *wire, *faults, cwd=tmp_path) as testbed:
        ready = json.loads(testbed.stdout.readline())
        rx = (
            "grc",
            "--run",
            "testbed_rx",
            "--address",
            ready["rx"],
            "--designs",
            designs,
            f"--adaptive={adaptive}",
            "--json=1",
        )
        tx = (
            "grc",
            "--run",
            "testbed_tx",
            "--address",
            ready["tx"],
            "--designs",
            designs,
            f"--soundings={0 if adaptive else 3}",
        )
        with (
            started(*rx, "--record=run.sigmf-meta", cwd=tmp_path) as receiver,
            started(*tx, cwd=tmp_path) as transmitter,
        ):
            records = []
            while len(records) < 3 or (
                adaptive and "design" not in records[-2] and len(records) < 30
            ):
                records.append(json.loads(receiver.stdout.readline()))
            for process in (transmitter, receiver) if adaptive else (receiver,):
                process.send_signal(signal.SIGINT)
            assert (transmitter.wait(30), receiver.wait(30)) == (0, 0)
            assert "sounding 1, slot" in transmitter.stderr.read()
    for record in records:
        assert record["status"] == "ok"
        assert np.linalg.norm(np.subtract(record["paths"][0]["position_m"], USER_M)) < 0.1
    if adaptive:
        assert records[-1]["crlb"]["channel_nmse_db"] < records[0]["crlb"]["channel_nmse_db"] - 10
        replayed = json_lines(run_nfirs("estimate", tmp_path / "run.sigmf-meta", "--json").stdout)
        assert replayed[len(records) - 1]["design"] == records[-1]["design"]


def test_the_demo_places_the_user_and_measures_the_focus(tmp_path):
    lines = run_nfirs("demo", "--picture=walk.png", cwd=tmp_path).stdout.splitlines()
    assert len(lines) < 30
    rows = np.array([re.findall(r"-?\d+\.\d+", line) for line in lines if " s " in line], float)
    _, true_m, found_m, errors_cm, bars_cm, gains_db = np.split(rows, [1, 4, 7, 8, 9], axis=1)
    assert len(rows) == 15 and math.dist(true_m[0], true_m[-1]) > 1
    distances_cm = 100 * np.linalg.norm(found_m - true_m, axis=1, keepdims=True)
    assert errors_cm == pytest.approx(distances_cm, abs=0.25)
    assert np.median(errors_cm) < 1.5 and (errors_cm < 3.5 * bars_cm).all()
    assert np.median(gains_db) == pytest.approx(20, abs=1.5)
    assert (tmp_path / "walk.png").read_bytes().startswith(b"\x89PNG")


def test_the_demo_says_why_it_places_nobody():
    printed = run_nfirs("demo", "--snr-db=-60", "--soundings=2").stdout
    assert printed.count("not placed: no path stands out") == 2
    assert "placed in 0 of 2" in printed
