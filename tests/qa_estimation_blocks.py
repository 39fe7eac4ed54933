"""Tensor source, estimator, CRLB sink, focus and adapt; overload and failures."""

import dataclasses
import signal
import subprocess
import sys

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, pdu

import nfirs_blocks as nfirs
from flowgraphs import ESTIMATES, PDUS, connect, messages_from
from helpers import json_lines
from nfirs_blocks.blocks.base import QUEUE_LIMIT, Block
from nfirs_blocks.blocks.messages import to_pmt


def test_a_finite_run_delivers_everything_on_the_bound(paper, tmp_path, capsys):
    sink, results = nfirs.crlb_sink(paper), nfirs.results_sink(tmp_path / "r.jsonl")
    source = nfirs.tensor_source(paper, 200, 10)
    nfirs.run(
        connect(
            source,
            PDUS,
            nfirs.estimator(paper, paths=4),
            ESTIMATES,
            sink,
            ("scores", "estimates"),
            results,
        )
    )
    records = json_lines((tmp_path / "r.jsonl").read_text())
    assert [record["sounding"] for record in records] == list(range(200))
    assert sink.mean_nmse_db == pytest.approx(sink.mean_crlb_db, abs=1)
    assert records[0]["error"]["crlb_nmse_db"] == pytest.approx(-34.4, abs=2.5)
    assert capsys.readouterr().out.count("truth") >= 790


def test_stock_pdus_and_a_change_of_method(paper):
    tensor = nfirs.synthesize(paper, nfirs.Paths.of(90, 10, 2)).ravel()
    estimator = nfirs.estimator(paper, paths=1, track=True)
    estimator.set_method("harmonic")
    chain = (
        blocks.vector_source_c(tensor),
        blocks.stream_to_tagged_stream(8, 1, 4096, "n"),
        pdu.tagged_stream_to_pdu(gr.types.complex_t, "n"),
    )
    (record,) = messages_from(*chain, PDUS, estimator, port="estimates")
    assert 1e-4 < abs(record["paths"][0]["azimuth_deg"] - 10) < 0.3  # on harmonic's grid


def test_a_source_waits_for_a_slow_reader(paper):
    class Reader(Block):
        def __init__(self):
            super().__init__()
            self.backlogs = []
            self.add_input("pdus", self.read)

        def read(self, sounding):
            np.linalg.svd(np.ones((150, 150)))
            self.backlogs.append(self.backlog("pdus"))

    reader = Reader()
    nfirs.run(connect(nfirs.tensor_source(paper, 60), PDUS, reader))
    assert len(reader.backlogs) == 60
    assert max(reader.backlogs) <= QUEUE_LIMIT


def test_live_overload_drops_the_oldest_and_reports_each(paper, rng):
    sounding, estimator = (
        nfirs.simulate_sounding(paper, nfirs.draw_paths(paper, rng), rng, 20),
        nfirs.estimator(paper),
    )
    for index in range(30):
        estimator._post(
            pmt.intern("pdus"),
            to_pmt(dataclasses.replace(sounding, index=index, link={"live": True})),
        )
    estimator._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))
    records = messages_from(estimator, port="estimates")
    assert [record["status"] for record in records] == ["invalid"] * 22 + ["ok"] * 8
    assert (estimator.dropped, records[0]["reason"].split(":")[0]) == (22, "dropped")


def test_two_sources_lose_nothing_at_the_end(paper):
    estimator, sink = nfirs.estimator(paper), nfirs.crlb_sink(paper, "nothing")
    top = connect(nfirs.tensor_source(paper, 1), PDUS, estimator, ESTIMATES, sink)
    nfirs.run(connect(nfirs.tensor_source(paper, 50), PDUS, estimator, top=top))
    assert sink.soundings == 51


@pytest.mark.parametrize("enabled", [True, False])
def test_the_loop_closes_through_adapt_and_focus(paper, enabled):
    source = nfirs.tensor_source(paper, 60, 10, motion="moving", range_m=(1, 6))
    estimator, sink = nfirs.estimator(paper, track=True), nfirs.crlb_sink(paper, "nothing")
    top = connect(
        source,
        PDUS,
        estimator,
        ESTIMATES,
        nfirs.adapt(paper, enabled),
        ("designs", "designs"),
        source,
    )
    store, focus = blocks.message_debug(), nfirs.focus(paper)
    connect(estimator, ESTIMATES, focus, ("focus", "store"), store, top=top)
    last = messages_from(estimator, ESTIMATES, sink, port="scores", top=top)[-1]
    assert (last["error"]["channel_nmse_db"] < -48) == enabled == ("design" in last)
    assert sorted(path["id"] for path in last["paths"]) == [0, 1, 2, 3]
    assert pmt.to_python(store.get_message(store.num_messages() - 1))["gain_db"] > 35


PROGRAM = """
from gnuradio import blocks, gr, nfirs_blocks as nfirs
nfirs.exit_on_failure()
top = gr.top_block()
{}
top.run()
"""
FAILURES = {
    "the tensor has shape": (
        "top.msg_connect(nfirs.tensor_source(), 'pdus', nfirs.estimator('opensourceris'), 'pdus')"
    ),
    "no 'sounding' tags": (
        "top.connect(blocks.null_source(8), nfirs.ofdm_demod(), blocks.null_sink(8))"
    ),
    "No space left": (
        "e = nfirs.sounder_rx(); top.connect(nfirs.sounder_tx(), nfirs.simulated_channel(), e); "
        "top.msg_connect(e, 'estimates', nfirs.results_sink('/dev/full', True), 'estimates')"
    ),
}


@pytest.mark.parametrize("cause", FAILURES)
def test_a_failure_ends_an_endless_run_with_its_cause(cause):
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM.format(FAILURES[cause])],
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert done.returncode == 2
    assert cause in done.stderr
    assert "Traceback" not in done.stderr


def test_ctrl_c_ends_a_run_whose_zmq_peer_never_came():
    graph = (
        "s, e = nfirs.tensor_source(), nfirs.estimator()\n"
        "z = nfirs.zmq_message_sink('tcp://127.0.0.1:0', 'pushpull')\n"
        "top.msg_connect(s, 'pdus', e, 'pdus'); top.msg_connect(e, 'estimates', z, 'in')\n"
        "top.msg_connect(e, 'estimates', nfirs.results_sink(), 'estimates')"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(
        [sys.executable, "-c", PROGRAM.format(graph)], text=True, **pipes
    ) as process:
        for _ in range(QUEUE_LIMIT):
            process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert "no peer took" in process.communicate(timeout=20)[1]
