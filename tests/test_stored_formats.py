"""Files of each released format version must open in every later release. Never remake them."""

import shutil

import numpy as np
import pytest

import nfirs_blocks as nfirs
from helpers import ROOT, desk, json_lines, run_nfirs

FORMAT_1 = ROOT / "tests" / "data" / "format1"
BENCH_FORMAT_1 = ROOT / "tests" / "data" / "format1_bench"
USER_M = [1.4, 0.5, 0.2]


def estimated(*words, cwd):
    (record,) = json_lines(run_nfirs("estimate", *words, "--json", cwd=cwd).stdout)
    assert record["status"] == "ok"
    return record


@pytest.mark.parametrize("flags", [(), ("--scenario=scenario.yml", "--prior=results.jsonl")])
def test_version_1(flags):
    record = estimated("run.sigmf-meta", *flags, cwd=FORMAT_1)
    assert record["paths"][0]["position_m"] == pytest.approx([0.6, 0.2, 0.1], abs=0.02)


@pytest.mark.parametrize(
    "words",
    [
        ("measured.npz",),
        ("user.npy", "--scenario=calibrated/scenario.yml"),
        ("beacon.sigmf-meta", "--switch-log=beacon.csv"),
    ],
    ids=["measurement", "calibration folder", "beacon"],
)
def test_version_1_of_a_benchs_files(words):
    record = estimated(*words, cwd=BENCH_FORMAT_1)
    assert record["user"]["position_m"] == pytest.approx(USER_M, abs=0.04)


def test_version_1_of_a_calibration_opens_whole():
    calibrated = nfirs.load_scenario(BENCH_FORMAT_1 / "calibrated" / "scenario.yml")
    stored = np.load(BENCH_FORMAT_1 / "calibrated" / "gains.npy")
    assert np.allclose(np.sort_complex(calibrated.irs.gains), np.sort_complex(stored))
    assert calibrated.delay_offset_s == pytest.approx(7.045e-9, rel=1e-4)
    assert calibrated.fingerprint == nfirs.load_scenario(BENCH_FORMAT_1 / "bench.yml").fingerprint


def test_version_1_of_a_journal_is_resumed(tmp_path):
    for name in ("bench.yml", "killed.npz.journal"):
        shutil.copy(BENCH_FORMAT_1 / name, tmp_path)
    journalled = (tmp_path / "killed.npz.journal").read_bytes().partition(b"\n")[2]
    bench = "--scenario=bench.yml", "--driver=zmq"
    with desk(*bench, "--realistic", "--analyser=pna", cwd=tmp_path) as ready:
        devices = "--panel", ready["panel"], "--analyser", ready["analyser"]
        told = run_nfirs("measure", *bench, *devices, "--output=killed.npz", cwd=tmp_path).stderr
    assert "slot 12" in told
    with np.load(tmp_path / "killed.npz") as whole:
        assert whole["Y"].astype("<c16").tobytes().startswith(journalled)
