import signal

import numpy as np
import pytest
from scipy.io import loadmat

import nfirs_blocks as nfirs
from helpers import ROOM_CASE, json_lines, run_nfirs, started
from nfirs_blocks.captures import channel_writer
from nfirs_blocks.model.panel_channel import channel_of_paths
from nfirs_blocks.results.records import all_record_paths
from room_cases import BENCH, error_db

SCENARIO = "--scenario", ROOM_CASE / "scenario.yml"
SUFFIXES = pytest.mark.parametrize("suffix", [".npy", ".mat"])


def read(path):
    return np.load(path) if path.suffix == ".npy" else loadmat(path)["H"]


@SUFFIXES
def test_every_sounding_has_its_row(tmp_path, suffix):
    tensors, path = np.load(ROOM_CASE / "Y.npy")[:3].copy(), tmp_path / f"H{suffix}"
    tensors[1] = np.nan
    np.save(tmp_path / "Y.npy", tensors)
    words = "estimate", tmp_path / "Y.npy", *SCENARIO, "--json", "--save-channel", path
    records, channels = json_lines(run_nfirs(*words).stdout), read(path)
    assert [record["status"] for record in records] == ["ok", "invalid", "ok"]
    assert "channel" not in records[0]
    assert channels.shape[:3] == (3, 256, 1) and np.isnan(channels[1]).all()
    estimator = nfirs.Estimator(nfirs.load_scenario(SCENARIO[1]))
    assert error_db(channels[2], estimator.estimate(tensors[2]).channel()) < -60
    assert "exists" in run_nfirs(*words, status=2).stderr
    assert len(read(path)) == 3
    run_nfirs(*words, "--overwrite", "--soundings=1")
    assert len(read(path)) == 1


def test_from_samples_with_tracking(tmp_path, paper):
    capture, path = tmp_path / "c.sigmf-meta", tmp_path / "H.npy"
    run_nfirs("simulate", "--soundings=6", "--position-m", 2, 0.5, 0, "--output", capture)
    done = run_nfirs("estimate", capture, "--track", "--json", "--save-channel", path)
    for record, channel in zip(json_lines(done.stdout), read(path), strict=True):
        assert error_db(channel, channel_of_paths(paper, all_record_paths(record))) < -100


@SUFFIXES
def test_ctrl_c_keeps_what_was_finished(tmp_path, suffix):
    path = tmp_path / f"H{suffix}"
    np.save(tmp_path / "Y.npy", np.repeat(np.load(ROOM_CASE / "Y.npy")[:1], 300, axis=0))
    with started(
        "estimate", tmp_path / "Y.npy", *SCENARIO, "--json", "--save-channel", path
    ) as run:
        lines = [run.stdout.readline() for _ in range(2)]
        run.send_signal(signal.SIGINT)
        lines += run.stdout.readlines()
        assert run.wait(60) == 130, run.stderr.read()
    assert len(read(path)) - len(lines) in (0, 1) and np.isfinite(read(path)).all()


@pytest.mark.parametrize(
    ("flags", "text"),
    [
        (["--save-channel=H.csv"], ".npy or .mat"),
        (["--save-channel=H.npy", "--power=db"], "power alone"),
        (["--save-channel=Y.npy", "--overwrite"], "would replace the capture"),
    ],
)
def test_a_refusal_leaves_no_file(tmp_path, flags, text):
    np.save(tmp_path / "Y.npy", np.load(ROOM_CASE / "Y.npy")[:1])
    done = run_nfirs(
        "estimate", "Y.npy", *SCENARIO, "--output=r.csv", *flags, status=2, cwd=tmp_path
    )
    assert text in done.stderr and [path.name for path in tmp_path.iterdir()] == ["Y.npy"]


def test_a_full_mat_file_keeps_what_fitted(tmp_path, monkeypatch):
    channel = np.ones((24, 1, 24), complex)
    monkeypatch.setattr(channel_writer, "MAX_MAT_BYTES", 2 * channel.nbytes)
    with channel_writer.open_channel_writer(tmp_path / "H.mat", BENCH) as writer:
        writer.write(channel)
        writer.write(channel)
        with pytest.raises(nfirs.InputError, match="full after 2 soundings"):
            writer.write(channel)
    assert read(tmp_path / "H.mat").shape == (2, 24, 1, 24)
