"""The ``channels`` port of the Estimator and of Sounder RX."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks

import nfirs_blocks as nfirs
from flowgraphs import PDUS, connect, messages_from
from nfirs_blocks.blocks.messages import from_pmt, to_pmt
from nfirs_blocks.estimators import channel
from nfirs_blocks.model.panel_channel import channel_of_paths
from nfirs_blocks.results.records import all_record_paths
from room_cases import USER, error_db


def check_channels(scenario, count, *chain):
    store = blocks.message_debug()
    top = connect(chain[-1], ("estimates", "store"), store)
    pdus = messages_from(*chain, port="channels", top=top)
    assert [pdu.first["sounding"] for pdu in pdus] == list(range(count))
    for number, pdu in enumerate(pdus):
        record = from_pmt(store.get_message(number))
        assert "channel" not in record and pdu.second.dtype == np.complex64
        assert pdu.first["expected_nmse_db"] == record["expected_nmse_db"]
        wanted = channel_of_paths(scenario, all_record_paths(record))
        assert error_db(pdu.second.reshape(pdu.first["shape"]), wanted) < -100


def receiver_chain(scenario, count, **options):
    link = nfirs.SimulatedLink(scenario, nfirs.read_impairments({}), np.random.default_rng(0), 20)
    samples = np.concatenate([link.send(index, USER)[0] for index in range(count)])
    return blocks.vector_source_c(samples), nfirs.sounder_rx(scenario, **options)


@pytest.mark.parametrize("own_process", [False, True])
def test_each_sounding_gives_its_channel(paper, own_process):
    # These tensors and channels each overfill the connection to the estimator's own process.
    scenario = nfirs.vary_scenario(paper, {"irs.slots": 256})
    estimator = nfirs.estimator(scenario, paths=4, own_process=own_process)
    check_channels(scenario, 6, nfirs.tensor_source(scenario, 6, 20), PDUS, estimator)


def test_from_samples_with_tracking(paper):
    check_channels(paper, 3, *receiver_chain(paper, 3, track=True))


def test_nothing_is_built_while_the_port_is_open(paper, monkeypatch):
    monkeypatch.setattr(channel, "channel_of_paths", None)
    records = messages_from(*receiver_chain(paper, 2, own_process=False), port="estimates")
    assert [record["status"] for record in records] == ["ok", "ok"]


def test_a_sounding_without_an_estimate_gives_nan(paper):
    estimator = nfirs.estimator(paper)
    spoilt = nfirs.Sounding.spoilt(7, paper.tensor_shape, "lost: samples", {})
    estimator._post(pmt.intern("pdus"), to_pmt(spoilt))
    first, _ = messages_from(nfirs.tensor_source(paper, 1), PDUS, estimator, port="channels")
    assert (first.first["sounding"], first.first["status"]) == (7, "invalid")
    assert first.second.dtype == np.complex64 and np.isnan(first.second).all()
