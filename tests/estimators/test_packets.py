"""Tensors in which every slot has a phase, a timing and a gain of its own."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nfirs_blocks as nfirs
from helpers import json_lines, run_nfirs, stored_case
from nfirs_blocks.estimators.packets.turns import Band
from nfirs_blocks.simulation.draws import complex_noise
from nfirs_blocks.simulation.packets import packet_factors
from packet_cases import WIFI, bearing_miss, in_packets, user_miss
from room_trials import room

WIDE = room()


def as_packets(scenario, tensor, seed=0):
    rng = np.random.default_rng(seed)
    return tensor * packet_factors(rng, tensor.shape[-3], scenario.ofdm.pilot_offsets_hz)[:, None]


@pytest.mark.parametrize("direct_db", [10, -10, None])
def test_the_user_is_found_beside_any_direct_path(direct_db):
    estimator, cases = nfirs.Estimator(WIDE), [in_packets(n, direct_db, WIDE) for n in range(4)]
    degrees, squares = np.transpose([user_miss(estimator.estimate(s), m) for s, m in cases])
    assert np.median(degrees) < 0.7 and squares.max() < 16


@given(st.integers(0, 2**32 - 1))
def test_packets_of_one_channel_are_turned_alike(seed):
    rng, band = np.random.default_rng(seed), Band(WIFI.ofdm)
    factors = packet_factors(rng, 8, WIFI.ofdm.pilot_offsets_hz)
    packets = complex_noise(rng, (band.pilots,)) * factors / np.abs(factors)
    turned = band.turned(packets, band.alike(packets))
    assert np.abs(turned - turned[0]).max() < 1e-5


def test_the_packets_own_phases_and_timings_hardly_move_the_answer():
    sounding, _ = in_packets(0)
    factors = as_packets(WIFI, np.ones(WIFI.tensor_shape), 1)
    other = dataclasses.replace(sounding, tensor=1e-6 * sounding.tensor * factors / np.abs(factors))
    ours, theirs = (nfirs.Estimator(WIFI).estimate(s).user.bearing for s in (sounding, other))
    assert ours.azimuth_deg == pytest.approx(theirs.azimuth_deg, abs=ours.sigma_deg[0] / 2)


def test_the_bound_counts_every_packets_unknowns(rng):
    user = nfirs.Paths.at([2, 0.5, 0.1])
    tensor = nfirs.Simulator(WIFI, {"direct_path_db": 0}).sounding(user, rng, 20).tensor
    coherent = nfirs.Estimator(WIFI, delay="offset").estimate(tensor)
    packets = nfirs.Estimator(WIFI, packets=True).estimate(as_packets(WIFI, tensor))
    assert (
        packets.bound.deviations["azimuth_deg"][0]
        > 1.5 * coherent.bound.deviations["azimuth_deg"][0]
    )
    assert user_miss(packets, user.points_m[0])[1] < 16


def test_range_comes_only_where_curvature_gives_it(rng):
    found = []
    for range_m in (1, 40):
        scenario = nfirs.vary_scenario(WIFI, {"search.range_m": [0.5, 60]})
        simulator = nfirs.Simulator(scenario, {"direct_path_db": 0, "packets": True})
        sounding = simulator.sounding(nfirs.Paths.of(90, -10, range_m), rng, 20)
        found.append(nfirs.Estimator(scenario).estimate(sounding).user.range_m)
    assert found == [pytest.approx(1, abs=0.15), None]


def test_a_reference_chain_recovers_what_gain_control_hides(rng):
    user = nfirs.Paths.at([2, 0.5, 0.1])
    tensor = nfirs.Simulator(WIFI, {"direct_path_db": 25}).sounding(user, rng, 25).tensor
    reference = np.abs(tensor).mean() * (1 + 0.003 * complex_noise(rng, tensor.shape))
    own, other = as_packets(WIFI, np.array([tensor, reference]))
    estimator, levels = nfirs.Estimator(WIFI), np.linalg.norm(own, axis=2, keepdims=True)
    alone = nfirs.Sounding(own / levels, packet_counts=np.ones(len(own)))
    found = estimator.estimate(dataclasses.replace(alone, reference=other / levels))
    assert found.model["references"] == 1 and user_miss(found, user.points_m[0])[0] < 0.3
    without = estimator.estimate(alone).user
    assert not without or without.bearing.sigma_deg[0] > found.user.bearing.sigma_deg[0]


def test_slots_with_no_packet_cost_only_themselves():
    sounding, true_m = in_packets(0)
    tensor = sounding.tensor.copy()
    tensor[[3, 4]], tensor[40] = 0, np.nan
    found = nfirs.Estimator(WIFI).estimate(dataclasses.replace(sounding, tensor=tensor))
    assert found.model["empty_slots"] == [3, 4, 40] and user_miss(found, true_m)[0] < 2
    tensor[12:] = 0
    found = nfirs.Estimator(WIFI).estimate(dataclasses.replace(sounding, tensor=tensor))
    assert found.status == "invalid" and "only 10 of the 64 slots" in found.reason


def test_a_collision_is_no_direction():
    """The slot that it spoils would otherwise be explained by wherever its pattern focuses."""
    estimator = nfirs.Estimator(WIFI, packets=True)
    for seed in range(8):
        rng = np.random.default_rng(seed)
        tensor = 1 + 0.03 * complex_noise(rng, WIFI.tensor_shape)
        tensor[rng.integers(64, size=3)] += complex_noise(rng, (3, *WIFI.tensor_shape[1:]))
        assert estimator.estimate(as_packets(WIFI, tensor, seed)).status == "no_signal"


def test_the_command_takes_packets_and_names_them_when_not_told(tmp_path):
    scenario, tensors, truths = stored_case("walk")
    np.save(tmp_path / "Y.npy", as_packets(scenario, tensors[0]))
    np.save(tmp_path / "R.npy", as_packets(scenario, np.ones_like(tensors[0])))
    nfirs.save_scenario(scenario, tmp_path / "s.yml")

    def records(*flags):
        done = run_nfirs("estimate", "Y.npy", "--scenario=s.yml", "--json", *flags, cwd=tmp_path)
        return json_lines(done.stdout)

    assert "give --packets" in records()[0]["reason"]
    (record,) = records("--packets", "--reference=R.npy")
    assert record["status"] == "ok" and record["model"]["references"] == 1
    assert bearing_miss(record["user"]["bearing"], truths[0]["position_m"])[0] < 0.7


def test_what_packets_cannot_give_is_refused():
    with pytest.raises(nfirs.InputError, match="hides any Doppler"):
        nfirs.Estimator(WIFI, packets=True, doppler=True)
    with pytest.raises(nfirs.InputError, match="16 slots or more"):
        nfirs.Estimator(nfirs.vary_scenario(WIFI, {"irs.slots": 8}), packets=True)
    sounding, true_m = in_packets(0)
    with pytest.raises(nfirs.InputError, match="the reference has shape"):
        nfirs.Estimator(WIFI).estimate(dataclasses.replace(sounding, reference=np.ones((3, 1, 2))))
    with pytest.raises(nfirs.InputError, match="packets"):
        nfirs.calibrate_bench(WIFI, [sounding] * 6, [true_m] * 6)
