"""What tests in several folders share."""

import json
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import nfirs_blocks as nfirs
from nfirs_blocks.model.scoring import decibels

ROOT = Path(__file__).resolve().parents[1]
PAPER_CASE = ROOT / "tests" / "data" / "paper"
ROOM_CASE = ROOT / "tests" / "data" / "room"
NFIRS = [sys.executable, "-m", "nfirs_blocks"]
ONE_ANTENNA = {"ue": {"antennas": 1}, "irs.slots": 64}
SEPARATE_CLOCKS = {
    "timing_offset_samples": 1234.5,
    "carrier_offset_subcarriers": 0.3,
    "clock_offset_ppm": 5,
    "dc_db": 0,
}


def run_nfirs(*words, status=0, cwd=None):
    command = [*NFIRS, *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=240, cwd=cwd)
    assert done.returncode == status, done.stderr
    return done


@contextmanager
def started(*words, cwd=None):
    """``nfirs`` as a process of its own, killed on leaving."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*NFIRS, *map(str, words)], text=True, cwd=cwd, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def desk(*flags, cwd):
    """``nfirs testbed`` on free ports; it gives the line that says where they are."""
    ports = [f"--{name}=tcp://127.0.0.1:0" for name in ("tx", "rx", "events")]
    with started(
        "testbed", *ports, "--panel-port=0", "--analyser-port=0", *flags, cwd=cwd
    ) as process:
        line = process.stdout.readline()
        assert line, process.stderr.read()
        yield json.loads(line)


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


def json_lines(text):
    def refuse(word):
        raise AssertionError(f"{word} is not strict JSON")

    return [json.loads(line, parse_constant=refuse) for line in text.splitlines()]


def stored_case(name):
    """The scenario, tensors and truths in a folder of ``tests/data``."""
    folder = ROOT / "tests" / "data" / name
    truths = json_lines((folder / "truth.jsonl").read_text())
    return nfirs.load_scenario(folder / "scenario.yml"), np.load(folder / "Y.npy"), truths


def trials(scenario, count, paths=4, range_m=(1, 6), seed=0):
    """A generator and its drawn paths, for each trial."""
    for trial in range(count):
        rng = np.random.default_rng([seed, trial])
        yield rng, nfirs.draw_paths(scenario, rng, paths, range_m)


def nmse_db(scenario, truth, found, aligned=False):
    """For paths, or their lists in records."""
    truth, found = (
        nfirs.Paths.from_records(p) if isinstance(p, list) else p for p in (truth, found)
    )
    return decibels(
        (nfirs.aligned_channel_nmse if aligned else nfirs.channel_nmse)(scenario, truth, found)
    )
