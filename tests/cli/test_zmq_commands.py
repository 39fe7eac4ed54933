import json
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest

from helpers import PAPER_CASE, ROOT, free_address, json_lines, run_nfirs, started
from nfirs_blocks import Sounding
from nfirs_blocks.streams.read_ahead import QUEUE_LIMIT, ReadAhead
from nfirs_blocks.streams.sequence import MOST_LOST_REPORTS

LISTEN = ("estimate", "tcp://127.0.0.1:0", "--bind", "--json")


def address_of(process):
    return process.stderr.readline().split()[-1]


@pytest.mark.parametrize(
    ("name", "count", "wire"),
    [("c.npy", 1000, "--payload=tensors"), ("c.sigmf-meta", 20, "--tags")],
)
def test_push_pull_gives_the_files_results(tmp_path, name, count, wire):
    run_nfirs("simulate", f"--soundings={count}", "--output", tmp_path / name)
    from_file = json_lines(
        run_nfirs("estimate", tmp_path / name, "--scenario=paper", "--json").stdout
    )
    with started(
        "stream", tmp_path / name, "tcp://127.0.0.1:0", "--scenario=paper", wire
    ) as sender:
        done = run_nfirs(
            "estimate", address_of(sender), "--scenario=paper", wire, "--json", "--linger-s=0"
        )
        assert sender.wait(30) == 0
    assert len(from_file) == count
    assert json_lines(done.stdout) == from_file


@pytest.mark.parametrize("payload", ["tensors", "samples"])
def test_pub_sub_accounts_for_every_counter_across_a_kill(tmp_path, payload):
    wire, records = ("--zmq=pubsub", f"--payload={payload}", "--scenario=paper", "--tags"), []
    # A receiver that connects has one queue, so the second sender cannot overtake the first.
    address = free_address()
    listen = "estimate", address, "--json", "--linger-s=inf", "--output", tmp_path / "r.jsonl"
    with started(*listen, *wire) as receiver:
        for restarts in range(2):
            # However far it runs ahead, no more are lost in a row than are reported one by one.
            with started("stream", address, *wire, f"--soundings={MOST_LOST_REPORTS}"):
                while True:
                    records.append(json.loads(receiver.stdout.readline()))
                    counters = [record["sounding"] for record in records]
                    if counters.count(0) > restarts and counters[-1] == 60:
                        break
        receiver.send_signal(signal.SIGINT)
        records += json_lines(receiver.stdout.read())
        assert receiver.wait(10) == 130
        assert "1 restarts" in receiver.stderr.read()
    steps = np.diff([record["sounding"] for record in records])
    assert np.count_nonzero(steps != 1) == 1
    assert all(record["status"] == "ok" or record["reason"] for record in records)
    assert json_lines((tmp_path / "r.jsonl").read_text())[: len(records)] == records


def test_a_publisher_that_connects_waits_for_its_subscriber():
    wire = "--zmq=pubsub", "--payload=tensors", "--scenario=paper", "--soundings=3"
    with started(*LISTEN, *wire) as receiver:
        run_nfirs("stream", address_of(receiver), "--connect", *wire)
        records = json_lines(receiver.stdout.read())
    assert [(r["sounding"], r["status"]) for r in records] == [(k, "ok") for k in range(3)]


def test_a_program_without_gnu_radio_gets_estimates():
    words = (
        *LISTEN,
        "--payload=tensors",
        "--scenario",
        PAPER_CASE / "scenario.yml",
        "--publish=tcp://127.0.0.1:0",
    )
    with started(*words) as server:
        estimates, tensors = address_of(server), address_of(server)
        client = [
            sys.executable,
            ROOT / "examples/zmq/plain_client.py",
            PAPER_CASE / "Y.npy",
            tensors,
        ]
        with subprocess.Popen(
            [*client, "--estimates", estimates, "--timeout-s=200"], stdout=subprocess.PIPE
        ) as process:
            records = [json.loads(process.stdout.readline()) for _ in range(10)]
            process.kill()
    assert [(r["sounding"], r["status"]) for r in records] == [(k, "ok") for k in range(10)]


def test_a_peer_that_never_comes():
    assert (
        "nothing usable came"
        in run_nfirs(*LISTEN, "--scenario=paper", "--timeout-s=0.2", status=2).stderr
    )
    assert (
        "no peer came"
        in run_nfirs("stream", "tcp://127.0.0.1:0", "--timeout-s=0.2", status=2).stderr
    )


@pytest.mark.parametrize("is_live", [True, False])
def test_a_slow_reader_loses_only_live_soundings_and_hears_of_each(is_live):
    first_taken, all_made = threading.Event(), threading.Event()

    def source():
        for index in range(50):
            yield Sounding(np.ones((1, 1, 1)), index)
            first_taken.wait(20)
        all_made.set()

    soundings = iter(ReadAhead(source(), is_live, None))
    taken = [next(soundings)]
    first_taken.set()
    assert not is_live or all_made.wait(20)
    taken += soundings
    assert [s.index for s in taken] == list(range(50))
    assert [s.index for s in taken if s.fault] == (
        list(range(1, 50 - QUEUE_LIMIT)) if is_live else []
    )
