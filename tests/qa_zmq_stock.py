"""Our ZMQ ends against GNU Radio's stock blocks, under the real scheduler."""

import queue
import threading
from contextlib import contextmanager

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, zeromq

from nfirs_blocks import Sounding
from nfirs_blocks.simulation.draws import complex_noise
from nfirs_blocks.streams.samples import SampleChunk
from nfirs_blocks.transport import zmq_socket
from nfirs_blocks.transport.zmq_endpoint import Endpoint
from nfirs_blocks.transport.zmq_records import RecordReceiver, RecordSender
from nfirs_blocks.transport.zmq_samples import GAP_TAG, SampleReceiver, SampleSender
from nfirs_blocks.transport.zmq_soundings import SoundingReceiver, SoundingSender

pytestmark = pytest.mark.timeout(60)

WAIT_S = 20
POLL_MS = 10
ANY_PORT = "tcp://127.0.0.1:0"
SAMPLES = complex_noise(np.random.default_rng(1), (50_000,)).astype(np.complex64)
LINKS = [("pushpull", ""), ("pubsub", ""), ("pubsub", "rx1")]


@pytest.fixture(autouse=True)
def peers_may_come_late(monkeypatch):
    monkeypatch.setattr(zmq_socket, "NO_PEER_AFTER_S", np.inf)


class Inbox(gr.basic_block):
    def __init__(self):
        super().__init__("inbox", None, None)
        self.messages = queue.Queue()
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self.keep)

    def keep(self, message):
        self.messages.put(message)


class Collector(gr.sync_block):
    """A stock ZMQ source never ends its flowgraph, so this tells when all has come."""

    def __init__(self, count):
        super().__init__("collector", [np.complex64], None)
        self.samples, self.tags, self.is_full = [], {}, threading.Event()
        self._count = count

    def work(self, inputs, outputs):
        for tag in self.get_tags_in_window(0, 0, len(inputs[0])):
            self.tags[str(tag.key)] = tag.offset, pmt.to_python(tag.value)
        self.samples += inputs[0].tolist()
        if len(self.samples) >= self._count:
            self.is_full.set()
        return len(inputs[0])


@contextmanager
def running(graph):
    graph.start()
    try:
        yield
    finally:
        graph.stop()
        graph.wait()


@pytest.mark.parametrize("tags", [False, True])
@pytest.mark.parametrize(("pattern", "key"), LINKS)
def test_samples_from_a_stock_sink(pattern, key, tags):
    time = pmt.make_tuple(pmt.from_uint64(7), pmt.from_double(0.25))
    stream_tags = [
        gr.tag_utils.python_to_tag((100, pmt.intern(name), value, pmt.intern("radio")))
        for name, value in (("rx_time", time), ("other", pmt.to_pmt({"a": [1, 2j]})))
    ]
    # The source repeats, as a stock PUB sink cannot wait for its subscriber.
    source = blocks.vector_source_c(SAMPLES[:5000], True, 1, stream_tags)
    throttle = blocks.throttle(8, 1e6)
    if pattern == "pubsub":
        sink = zeromq.pub_sink(8, 1, ANY_PORT, POLL_MS, tags, -1, key)
    else:
        sink = zeromq.push_sink(8, 1, ANY_PORT, POLL_MS, tags)
    graph = gr.top_block()
    graph.connect(source, throttle, sink)
    chunks = []
    endpoint = Endpoint(sink.last_endpoint(), pattern, key=key)
    with SampleReceiver(endpoint, tags) as receiver, running(graph):
        while sum(len(chunk.samples) for chunk in chunks) < 20_000:
            chunks.append(receiver.receive(WAIT_S))
    samples = np.concatenate([chunk.samples for chunk in chunks])
    (first,) = np.flatnonzero(SAMPLES[:5000] == samples[0])
    np.testing.assert_array_equal(samples, SAMPLES[(first + np.arange(len(samples))) % 5000])
    timed = {(chunk.rx_time, chunk.samples[0]) for chunk in chunks if chunk.rx_time}
    assert timed == ({((7, 0.25), SAMPLES[100])} if tags else set())
    assert not receiver.problems and not any(chunk.gap for chunk in chunks)


@pytest.mark.parametrize("tags", [False, True])
@pytest.mark.parametrize(("pattern", "key"), LINKS)
def test_samples_to_a_stock_source(pattern, key, tags):
    with SampleSender(Endpoint(ANY_PORT, pattern, True, key), tags) as sender:
        if pattern == "pubsub":
            source = zeromq.sub_source(8, 1, sender.address, POLL_MS, tags, -1, key)
        else:
            source = zeromq.pull_source(8, 1, sender.address, POLL_MS, tags)
        sink, graph = Collector(len(SAMPLES)), gr.top_block()
        graph.connect(source, sink)
        with running(graph):
            assert sender.wait_for_peer(WAIT_S)
            sender.send(SampleChunk(SAMPLES[:100]))
            sender.send(SampleChunk(SAMPLES[100:], (7, 0.25), "overflow"))
            assert sink.is_full.wait(WAIT_S)
    np.testing.assert_array_equal(sink.samples, SAMPLES)
    sent_tags = {"rx_time": (100, (7, 0.25)), GAP_TAG: (100, "overflow")}
    assert sink.tags == (sent_tags if tags else {})


@pytest.mark.parametrize("pattern", ["pushpull", "pubsub"])
def test_soundings_and_records_to_a_stock_message_source(paper, pattern):
    tensor = SAMPLES[:4096].reshape(paper.tensor_shape)
    record = {"status": "ok", "paths": [{"range_m": 2.5, "aod_deg": None}]}
    make_source = zeromq.sub_msg_source if pattern == "pubsub" else zeromq.pull_msg_source
    got = []
    for make_sender, item in ((SoundingSender, Sounding(tensor, 9)), (RecordSender, record)):
        with make_sender(Endpoint(ANY_PORT, pattern, bind=True)) as sender:
            source, inbox, graph = make_source(sender.address, POLL_MS), Inbox(), gr.top_block()
            graph.msg_connect(source, "out", inbox, "in")
            with running(graph):
                assert sender.wait_for_peer(WAIT_S) and sender.send(item)
                got.append(inbox.messages.get(timeout=WAIT_S))
    assert pmt.to_python(pmt.car(got[0])) == {"sounding": 9, "shape": [16, 16, 16]}
    np.testing.assert_array_equal(pmt.c32vector_elements(pmt.cdr(got[0])), tensor.ravel())
    assert pmt.to_python(got[1]) == record


@pytest.mark.parametrize("pattern", ["pushpull", "pubsub"])
def test_soundings_and_records_from_a_stock_message_sink(paper, pattern):
    pdu = pmt.cons(pmt.to_pmt({"sounding": 9}), pmt.to_pmt(SAMPLES[:4096]))
    record = {"slot": 3, "states": [0, 1]}
    make_sink = zeromq.pub_msg_sink if pattern == "pubsub" else zeromq.push_msg_sink
    got = []
    for make_receiver, message in (
        (lambda endpoint: SoundingReceiver(endpoint, paper), pdu),
        (RecordReceiver, pmt.to_pmt(record)),
    ):
        strobe, sink = blocks.message_strobe(message, POLL_MS), make_sink(ANY_PORT, POLL_MS)
        graph = gr.top_block()
        graph.msg_connect(strobe, "strobe", sink, "in")
        with make_receiver(Endpoint(sink.last_endpoint(), pattern)) as receiver, running(graph):
            got.append(receiver.receive(WAIT_S))
    assert (got[0].index, got[1]) == (9, record)
    np.testing.assert_array_equal(got[0].tensor.ravel(), SAMPLES[:4096])
