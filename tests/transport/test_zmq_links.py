import contextlib
import json
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import zmq

from capture_forms import SMALL, damaged, marks, noise, tagged_message
from nfirs_blocks import InputError, Sounding
from nfirs_blocks.streams.samples import SampleChunk
from nfirs_blocks.transport import zmq_socket
from nfirs_blocks.transport.pmt_wire import Pair, serialize
from nfirs_blocks.transport.zmq_endpoint import Endpoint
from nfirs_blocks.transport.zmq_records import RecordReceiver, RecordSender
from nfirs_blocks.transport.zmq_samples import SampleReceiver, SampleSender
from nfirs_blocks.transport.zmq_soundings import SoundingReceiver, SoundingSender

pytestmark = pytest.mark.timeout(60)

WAIT_S = 20
BOUND = Endpoint("tcp://127.0.0.1:0", bind=True)
SAMPLES = noise(200).astype(np.complex64)
TENSOR = noise(5, 3, 4)
CLIENT = Path(__file__).parents[2] / "examples" / "zmq" / "plain_client.py"


@pytest.fixture(autouse=True)
def peers_may_come_late(monkeypatch):
    monkeypatch.setattr(zmq_socket, "NO_PEER_AFTER_S", np.inf)


@contextlib.contextmanager
def plain_push(receiver):
    with zmq.Context() as context, context.socket(zmq.PUSH) as socket:
        socket.linger = 0
        socket.connect(receiver.address)
        yield socket


def drain(receiver):
    items = []
    while not receiver.finished:
        if (item := receiver.receive(0.02)) is not None:
            items.append(item)
    return items


@pytest.mark.parametrize("pattern", ["pushpull", "pubsub"])
@pytest.mark.parametrize("sender_binds", [True, False])
def test_samples_times_and_gaps_arrive(pattern, sender_binds):
    samples = noise(100_000).astype(np.complex64)
    ends = [SampleSender, SampleReceiver][:: 1 if sender_binds else -1]
    with (
        ends[0](Endpoint(":0", pattern, bind=True), tags=True) as first,
        ends[1](Endpoint(first.address, pattern), tags=True) as second,
        ThreadPoolExecutor() as pool,
    ):
        sender, receiver = (first, second) if sender_binds else (second, first)
        received = pool.submit(drain, receiver)
        with sender:
            assert sender.wait_for_peer(WAIT_S)
            assert sender.send(SampleChunk(samples[:70_000], (7, 0.25)))
            assert sender.send(SampleChunk(samples[70_000:], gap="overflow"))
        chunks = received.result(WAIT_S)
    np.testing.assert_array_equal(np.concatenate([chunk.samples for chunk in chunks]), samples)
    assert marks(chunks) == [(0, (7, 0.25), None), (70_000, None, "overflow")]
    assert receiver.problems == {"peer_left": 1}


def test_a_thousand_soundings_arrive_whole_though_the_sender_closes_at_once(paper):
    tensor = noise(*paper.tensor_shape)

    def send_all():
        with sender:
            return all(sender.send(Sounding(tensor * index, index)) for index in range(1000))

    sender = SoundingSender(BOUND)
    with (
        SoundingReceiver(Endpoint(sender.address), paper) as receiver,
        ThreadPoolExecutor() as pool,
    ):
        sent = pool.submit(send_all)
        for index in range(1000):
            sounding = receiver.receive(WAIT_S)
            assert sounding.index == index and np.array_equal(sounding.tensor, tensor * index)
        assert sent.result(WAIT_S) and drain(receiver) == []


def test_a_restarted_publisher_is_accounted_for():
    told = []
    with SoundingReceiver(Endpoint(":0", "pubsub", True), SMALL, told.append) as receiver:
        for indices in ([5, 6, 9], [1, 2]):
            with SoundingSender(Endpoint(receiver.address, "pubsub")) as sender:
                while not sender.wait_for_peer(0.01):
                    assert receiver.receive(0) is None  # a bound SUB subscribes only when used
                for index in indices:
                    sender.send(Sounding(TENSOR, index, fault="late" if index == 6 else None))
            got = [(sounding.index, sounding.fault) for sounding in drain(receiver)]
            assert got == [(index, "late" if index == 6 else None) for index in indices]
    assert (receiver.ledger.delivered, receiver.ledger.lost, receiver.ledger.restarts) == (5, 3, 1)
    assert receiver.problems == {"gap": 2, "peer_left": 2, "peer_restarted": 1}
    assert f"{receiver.address}: gap: soundings 7 to 8 were lost" in told


def test_a_restart_is_a_gap_even_without_tags():
    with SampleReceiver(BOUND) as receiver:
        gaps = []
        for _ in range(2):
            with SampleSender(Endpoint(receiver.address)) as sender:
                sender.send(SampleChunk(SAMPLES))
            # Until it has heard of the second sender, it is still finished with the first.
            gaps += [chunk.gap for chunk in (receiver.receive(WAIT_S), *drain(receiver))]
    assert gaps == [None, "the sender restarted"]


def test_a_jump_in_the_offset_is_a_gap():
    with SampleReceiver(BOUND, tags=True) as receiver, plain_push(receiver) as push:
        for offset in (1000, 1200, 1450, 0):
            push.send(tagged_message(offset, SAMPLES))
        assert [receiver.receive(WAIT_S).gap for _ in range(4)] == [
            None,
            None,
            "50 samples were lost (the ZMQ offset jumps)",
            "the ZMQ offset goes back by 1650 samples",
        ]
        assert receiver.problems == {"gap": 2}


@pytest.mark.parametrize("tags", [False, True])
def test_a_tags_mismatch_is_told_without_flooding_and_the_samples_are_read(tags):
    told = []
    with SampleReceiver(BOUND, tags, told.append) as receiver, plain_push(receiver) as push:
        for number in range(30):
            push.send(SAMPLES.tobytes() if tags else tagged_message(200 * number, SAMPLES))
            np.testing.assert_array_equal(receiver.receive(WAIT_S).samples, SAMPLES)
        assert (receiver.problems, len(told)) == ({"tags_mismatch": 30}, 2)


def test_samples_that_start_like_a_header_are_still_samples():
    raw = b"\xf0\x5f\x01" + SAMPLES.tobytes()[3:]
    with SampleReceiver(BOUND) as receiver, plain_push(receiver) as push:
        push.send(raw)
        assert receiver.receive(WAIT_S).samples.tobytes() == raw


@pytest.mark.parametrize(
    ("frames", "problem"),
    [
        ([noise(200).tobytes()], "wrong_sample_type"),
        ([(noise(200).view(float) * 3000).astype("<i2").tobytes()], "wrong_sample_type"),
        ([SAMPLES.tobytes()[:-3]], "truncated_message"),
        ([tagged_message(0, SAMPLES)[:12]], "truncated_message"),
        ([b'{"hello": "all"}'], "foreign_message"),
        ([serialize(Pair({"sounding": 1}, SAMPLES))], "foreign_message"),
        ([b"key", SAMPLES.tobytes()], "foreign_message"),
    ],
    ids=["complex128", "int16", "cut", "cut header", "text", "pdu", "frames"],
)
def test_a_bad_message_of_samples_is_named_and_leaves_a_gap(frames, problem):
    with SampleReceiver(BOUND) as receiver, plain_push(receiver) as push:
        push.send_multipart(frames)
        push.send(SAMPLES.tobytes())
        chunk = receiver.receive(WAIT_S)
        np.testing.assert_array_equal(chunk.samples, SAMPLES)
        assert problem in chunk.gap and receiver.problems == {problem: 1}


@pytest.mark.parametrize(
    ("message", "problem"),
    [
        (serialize(Pair({}, TENSOR))[:-16], "truncated_message"),
        (serialize(Pair({}, TENSOR[1:])), "wrong_sounding"),
        (serialize(Pair({}, TENSOR.real)), "wrong_sample_type"),
        (TENSOR.tobytes(), "wrong_sample_type"),
        (b"hello", "foreign_message"),
    ],
    ids=["cut", "shape", "real", "complex128", "text"],
)
def test_a_bad_sounding_is_named_and_a_bare_tensor_follows(message, problem):
    with SoundingReceiver(BOUND, SMALL) as receiver, plain_push(receiver) as push:
        push.send(message)
        push.send(TENSOR.astype("<c8").tobytes())
        np.testing.assert_allclose(receiver.receive(WAIT_S).tensor, TENSOR, rtol=1e-6)
        assert receiver.problems == {problem: 1}


@pytest.mark.parametrize("encoding", ["pmt", "json"])
def test_records_arrive_as_json_values(encoding):
    with (
        RecordReceiver(BOUND) as receiver,
        RecordSender(Endpoint(receiver.address), encoding) as out,
    ):
        out.send({"paths": [{"gain": 1j, "aod_deg": np.nan}], "states": np.arange(2), "why": "é"})
        out.send({})
        expected = {"paths": [{"gain": [0, 1], "aod_deg": None}], "states": [0, 1], "why": "é"}
        assert [receiver.receive(WAIT_S), receiver.receive(WAIT_S)] == [expected, {}]


@pytest.mark.parametrize(
    ("make", "whole"),
    [
        (
            lambda: SampleReceiver(BOUND, tags=True),
            b"\xf0\x5f\x01"
            + np.array([0, 1, 0], "<u8").tobytes()
            + b"".join(map(serialize, ["rx_time", (np.uint64(1), 0.5), False]))
            + SAMPLES.tobytes(),
        ),
        (lambda: SoundingReceiver(BOUND, SMALL), serialize(Pair({"sounding": 1}, TENSOR))),
        (lambda: RecordReceiver(BOUND), serialize({"paths": [{"range_m": 2.0}], "ok": True})),
        (lambda: RecordReceiver(BOUND), b'{"paths": [{"range_m": 2.0}], "ok": true}'),
    ],
    ids=["samples", "soundings", "pmt", "json"],
)
def test_damaged_messages_are_counted_and_never_raise(rng, make, whole):
    with make() as receiver:
        with plain_push(receiver) as push:
            push.linger = 1000 * WAIT_S
            for _ in range(300):
                push.send(damaged(whole, rng))
            first = receiver.receive(WAIT_S)
        items = [first, *drain(receiver)]
    assert len(items) + receiver.problems.total() > 300
    assert {"foreign_message", "truncated_message"} & set(receiver.problems)


def test_nothing_waits_for_ever_on_a_peer_that_never_comes(monkeypatch):
    monkeypatch.setattr(zmq_socket, "NO_PEER_AFTER_S", 0)
    monkeypatch.setattr(zmq_socket, "SEND_TIMEOUT_S", 0.01)
    stop = threading.Event()
    stop.set()
    with RecordReceiver(BOUND) as receiver, RecordSender(BOUND) as sender:
        assert receiver.receive(0.01) is None and receiver.receive(0) is None
        assert receiver.problems == {"no_peer": 1} and not receiver.finished
        assert not sender.wait_for_peer(0.01) and not sender.send({}, stop)
        with pytest.raises(InputError, match="no peer took a message"):
            sender.send({})


def test_closing_on_a_stuck_peer_ends_and_says_so():
    with RecordReceiver(BOUND) as receiver, RecordSender(Endpoint(receiver.address)) as sender:
        for _ in range(24):  # each end queues 16, and the kernel has no room for even one
            assert sender.send_serialized(bytes(3 << 20))
        sender.close(0.05)
    assert sender.problems == {"undelivered": 1}


def test_another_pattern_is_named():
    with (
        RecordSender(Endpoint(":0", "pubsub", bind=True)) as sender,
        RecordReceiver(Endpoint(sender.address)) as receiver,
    ):
        while not receiver.problems["wrong_peer"]:
            assert receiver.receive(0.01) is None
        assert not receiver.finished


def test_addresses():
    for text in ("5555", ":5555", "tcp://:5555", " tcp://localhost:5555"):
        assert Endpoint(text, bind=True).address == "tcp://127.0.0.1:5555"
    for text in ("tcp://host", "tcp://127.0.0.1:70000", "udp://a:1", "tcp://*:1", "tcp://a:0"):
        with pytest.raises(InputError):
            Endpoint(text)
    with RecordSender(BOUND) as first, pytest.raises(InputError, match="already in use"):
        RecordSender(Endpoint(first.address, bind=True))


@pytest.mark.parametrize("name", ["Y.npy", "run.cf32"])
def test_the_plain_client_sends_and_prints(tmp_path, name):
    np.save(tmp_path / "Y.npy", TENSOR)
    TENSOR.astype("<c8").tofile(tmp_path / "run.cf32")
    receiver = SoundingReceiver(BOUND, SMALL) if name == "Y.npy" else SampleReceiver(BOUND)
    with receiver, RecordSender(BOUND, "json") as sender:
        words = [sys.executable, CLIENT, name, receiver.address, "--estimates", sender.address]
        words.append("--timeout-s=60")
        with subprocess.Popen(words, cwd=tmp_path, stdout=subprocess.PIPE) as client:
            got = receiver.receive(WAIT_S)
            sender.send({"status": "ok"})
            assert json.loads(client.stdout.readline()) == {"status": "ok"}
            client.terminate()
    values = got.tensor if name == "Y.npy" else got.samples
    np.testing.assert_allclose(values.ravel(), TENSOR.ravel(), rtol=1e-6)
