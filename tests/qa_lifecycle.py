"""Blocks through the whole life of a flowgraph: locked, stopped, run again, failed and freed."""

import gc
import json
import signal
import socket
import subprocess
import sys
import threading
import weakref

import pmt
import psutil
import pytest
from gnuradio import blocks, gr

import nfirs_blocks as nfirs
from flowgraphs import ESTIMATES, PDUS, connect, messages_from
from helpers import free_address, nmse_db, run_nfirs, started
from lifecycle_rigs import RIGS, SMALL, WALK, Probe

pytestmark = pytest.mark.timeout(120)


@pytest.fixture(autouse=True)
def patient_drains(monkeypatch):
    """A stop gives up on its samples after two seconds, which a busy machine can need."""
    for name in ("_STOP_WAITS_S", "_LOCK_WAITS_S"):
        monkeypatch.setattr(f"nfirs_blocks.blocks.flowgraph.{name}", (15.0, 60.0))


def test_the_rigs_hold_every_block():
    assert {name for rig in RIGS for name in rig.holds} == {*nfirs._BLOCKS, *nfirs._DISPLAYS}


@pytest.mark.parametrize("event", ["lock", "stop", "second run"])
@pytest.mark.parametrize("make_rig", RIGS)
def test_every_block_goes_on_after(make_rig, event, tmp_path, capfd):
    with make_rig(tmp_path) as rig:
        top, wanted = rig.top, list(range(rig.soundings))
        if event == "second run":
            rig.probe._halts = ()
            nfirs.run(top)
            nfirs.run(top)
            wanted += [k + rig.soundings * rig.counts_on for k in wanted]
        else:
            top.start()
            for _ in rig.halts:
                assert rig.probe.halted.acquire(timeout=20)
                if event == "lock":
                    top.lock()
                    top.unlock()
                else:
                    top.stop()
                    top.wait()
                    top.start()
            top.wait()
        records = rig.probe.records
        rig.check(records)
    assert not any(block.has_failed for block in top.nfirs_container.blocks())
    assert [record["sounding"] for record in records] == wanted
    faults = [record["reason"] for record in records if record["status"] == "invalid"]
    assert len(faults) <= rig.is_live, faults
    for record in records:
        if "truth" in record and rig.scenario is SMALL:
            assert nmse_db(SMALL, record["truth"]["paths"], record["paths"]) < -30
    assert "buffer" not in capfd.readouterr().out


def endless(probe, **options):
    found = nfirs.estimator(SMALL, **options)
    return connect(nfirs.tensor_source(SMALL, **WALK), PDUS, found, ESTIMATES, probe), found


def test_one_graphs_failure_spares_the_others():
    probe = Probe([2, 30])
    healthy, _ = endless(probe)
    healthy.start()
    assert probe.halted.acquire(timeout=60)
    strobe = blocks.message_strobe(pmt.from_long(1), 1)
    with pytest.raises(nfirs.InputError):
        nfirs.run(connect(strobe, ("strobe", "pdus"), nfirs.estimator(SMALL)))
    healthy.lock()
    healthy.unlock()
    assert probe.halted.acquire(timeout=60)
    healthy.stop()
    healthy.wait()


def test_a_notebook_cell_runs_twice_and_blocks_that_never_start_keep_nothing(tmp_path):
    address, children, kept = free_address(), set(psutil.Process().children()), []
    for _ in range(2):
        kept += [
            nfirs.zmq_sample_sink(address),
            nfirs.sounder_rx(SMALL),
            nfirs.results_sink(tmp_path / "r.csv"),
            nfirs.recorder(tmp_path / "run", SMALL),
        ]
    assert set(psutil.Process().children()) <= children
    assert list(tmp_path.iterdir()) == []
    kept.clear()
    gc.collect()
    with socket.create_server(("127.0.0.1", int(address.rpartition(":")[2]))):
        pass


def test_a_finished_graph_is_freed():
    parts = [nfirs.pilot_framer(SMALL, 1), nfirs.simulated_channel(SMALL), nfirs.sounder_rx(SMALL)]
    assert len(messages_from(*parts, port="estimates")) == 1
    left = [weakref.ref(part) for part in parts]
    parts.clear()
    gc.collect()
    assert [part() for part in left] == [None] * 3


def test_run_stops_the_graph_and_raises_ctrl_c():
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    probe = Probe([2])
    top, found = endless(probe)

    def interrupt():
        probe.halted.acquire()
        signal.raise_signal(signal.SIGINT)

    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        nfirs.run(top)
    assert not found.is_running()


@pytest.mark.parametrize("own_process", [False, True])
def test_a_method_that_cannot_take_the_options_leaves_the_graph_running(own_process, capfd):
    probe = Probe([2, 30])
    top, found = endless(probe, delay="offset", own_process=own_process)
    top.start()
    assert probe.halted.acquire(timeout=60)
    found.set_method("harmonic")
    top.lock()
    top.unlock()
    assert probe.halted.acquire(timeout=60)
    top.stop()
    top.wait()
    assert probe.records[-1]["status"] == "ok"
    assert "the method stays ml" in capfd.readouterr().err


def test_importing_the_blocks_leaves_the_programs_end_alone():
    program = """
import atexit, sys
import pmt
from gnuradio import blocks, gr
atexit.register(print, "own ending")
import nfirs_blocks as nfirs
nfirs.exit_on_failure("imported")
top = gr.top_block()
top.msg_connect(blocks.message_strobe(pmt.PMT_T, 1), "strobe", nfirs.estimator(), "pdus")
top.run()
assert sys.excepthook is sys.__excepthook__
"""

    def ending(text):
        done = subprocess.run([sys.executable, "-c", text], capture_output=True, timeout=100)
        assert len(done.stderr.splitlines()) == 1
        return done.returncode, done.stdout

    assert ending(program) == (0, b"own ending\n")
    assert ending(program.replace('"imported"', "__name__").partition("assert")[0])[0] == 2


@pytest.mark.parametrize("lost", ["connecting_block", "precede"])
def test_blocks_run_where_gnu_radios_private_parts_have_changed(lost, monkeypatch, capfd):
    monkeypatch.setattr(f"nfirs_blocks.blocks.flowgraph.{lost}", lambda *_: None)
    receiver, top = nfirs.sounder_rx(SMALL, own_process=False), gr.top_block()
    chain = nfirs.sounder_tx(SMALL, 3), nfirs.simulated_channel(SMALL, **WALK), receiver
    records = messages_from(*chain, port="estimates", top=top)
    assert [record["status"] for record in records] == ["ok"] * 3
    assert capfd.readouterr().err == ""
    nfirs.run(top)
    assert "cannot follow its flowgraph" in capfd.readouterr().err
    strobe = blocks.message_strobe(pmt.from_long(1), 1)
    with pytest.raises(nfirs.InputError):
        nfirs.run(connect(strobe, ("strobe", "pdus"), nfirs.estimator(SMALL)))


def test_a_block_keeps_an_alias_that_it_is_given():
    found = nfirs.estimator(SMALL)
    found.set_block_alias("mine")
    assert found.alias() == "mine"
    source = nfirs.tensor_source(SMALL, 2, **WALK)
    assert len(messages_from(source, PDUS, found, port="estimates")) == 2


def test_importing_the_blocks_leaves_blas_alone():
    program = """
import numpy, scipy.linalg, threadpoolctl
threadpoolctl.threadpool_limits(2)
import nfirs_blocks
nfirs_blocks.estimator()
print(min(pool["num_threads"] for pool in threadpoolctl.threadpool_info()))
"""
    printed = subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=100)
    assert printed.stdout == b"2\n"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["simulation", "--scenario=papr"], "papr"),
        (["zmq_tx", "--address=BUSY"], "in use"),
        (["replay", "--capture=none.sigmf-meta"], "none.sigmf-meta"),
        (["zmq_rx", "--address=FREE", "--publish=tcp://127.0.0.1:0", "--results=r.csv"], "exists"),
        (["testbed_tx", "--address=FREE", "--designs=FREE"], "nfirs-panel"),
    ],
)
def test_a_start_up_error_is_one_line_and_status_2(tmp_path, words, cause):
    (tmp_path / "r.csv").write_text("mine")
    with socket.create_server(("127.0.0.1", 0)) as server:
        busy = f"tcp://127.0.0.1:{server.getsockname()[1]}"
        words = [word.replace("BUSY", busy).replace("FREE", free_address()) for word in words]
        (line,) = run_nfirs("grc", "--run", *words, status=2, cwd=tmp_path).stderr.splitlines()
    assert cause in line
    assert (tmp_path / "r.csv").read_text() == "mine"


def test_a_compiled_flowgraph_tells_a_start_up_error_alike(tmp_path):
    program = run_nfirs("grc", "--compile", tmp_path, "simulation").stdout.strip()
    command = [sys.executable, program, "--scenario=papr"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=100)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)


def test_a_killed_testbed_fails_the_receiver(tmp_path):
    changes = {"ofdm.sample_rate_hz": 25e4, "irs.slots": 16}
    panel = nfirs.vary_scenario(nfirs.load_scenario("opensourceris"), changes)
    nfirs.save_scenario(panel, tmp_path / "s.yml")
    flags = "--scenario=s.yml", "--beacon", "--rx=tcp://127.0.0.1:0"
    with started("testbed", *flags, cwd=tmp_path) as testbed:
        address = json.loads(testbed.stdout.readline())["rx"]
        source = nfirs.zmq_sample_source(address, tags=True, linger_s=0.1, expects_end=True)
        heard = blocks.probe_rate(gr.sizeof_gr_complex, 1)
        killer = nfirs.blocks.base.Block()
        killer.add_input("rate", lambda _: testbed.kill(), holds_sender=False, is_raw=True)
        with pytest.raises(nfirs.InputError, match="has gone before the end"):
            nfirs.run(connect(source, heard, ("rate", "rate"), killer))


def test_a_flowgraphs_help_names_it():
    printed = run_nfirs("grc", "--run", "simulation", "--help").stdout
    assert printed.startswith("usage: nfirs grc --run simulation ")
