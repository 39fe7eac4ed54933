"""``ml`` with no options, outside its own model: rooms, real panels and measurements."""

import numpy as np
import pytest

import nfirs_blocks as nfirs
from helpers import ROOM_CASE, ROOT, json_lines
from nfirs_blocks.control.messages import focus_record
from nfirs_blocks.model.scoring import decibels
from nfirs_blocks.simulation.draws import complex_noise

MEASURED = ROOT.parent / "shared" / "cases" / "openris"
TRACED = ROOT / "tests" / "data" / "traced.npz"  # four users, traced with Sionna RT 2.2
INSIDE_95 = 7.815  # χ² with three degrees of freedom


@pytest.fixture(scope="module")
def bench():
    return nfirs.load_scenario(ROOM_CASE / "scenario.yml")


def errors_of(estimates, true_m):
    """In metres, and as squared Mahalanobis distances."""
    misses_m = [e.user.position_m - point for e, point in zip(estimates, true_m, strict=True)]
    pairs = zip(estimates, misses_m, strict=True)
    squares = [miss @ np.linalg.solve(e.user.covariance_m2, miss) for e, miss in pairs]
    return np.linalg.norm(misses_m, axis=1), np.array(squares)


def assert_found_with_honest_bars(estimates, true_m, median_m):
    errors_m, squares = errors_of(estimates, true_m)
    assert np.mean([e.status == "ok" for e in estimates]) >= 0.9
    assert np.median(errors_m) <= median_m
    assert np.mean(squares < INSIDE_95) >= 0.85
    assert np.median(squares) >= 0.8**2
    assert squares.max() < 30


def in_a_room(scenario, faults, count, snr_db=25):
    estimator, estimates, true_m = nfirs.Estimator(scenario), [], []
    for trial in range(count):
        rng = np.random.default_rng([3, trial])
        user = nfirs.Paths.of(*rng.uniform([75, -50, 1], [105, 50, 3]))
        sounding = nfirs.Simulator(scenario, faults | {"seed": trial}).sounding(user, rng, snr_db)
        estimates.append(estimator.estimate(sounding))
        true_m.append(user.points_m[0])
    return estimates, true_m


def test_a_room_simulated_apart_from_this_project(bench):
    estimator = nfirs.Estimator(bench)
    estimates = [estimator.estimate(tensor) for tensor in np.load(ROOM_CASE / "Y.npy")]
    truths = json_lines((ROOM_CASE / "truth.jsonl").read_text())
    assert_found_with_honest_bars(estimates, [t["position_m"] for t in truths], 0.02)
    for estimate in estimates:
        model = estimate.model
        assert model["static_path"] and model["wideband"] and model["coloured_noise"]
        assert np.abs(estimate.all_paths.gain).argmax() == estimate.user.path
    assert np.mean([len(estimate.outside_paths) for estimate in estimates]) >= 1


@pytest.mark.parametrize(
    ("changes", "median_m"),
    [
        ({"carrier_hz": 28e9, "ofdm.sample_rate_hz": 400e6}, 0.01),
        ({"ue": {"antennas": 4, "frames": 4}, "irs.slots": 32}, 0.02),
        ({"irs.schedule": "hadamard"}, 0.02),
    ],
)
def test_our_own_rooms(bench, changes, median_m):
    one_bit = {"irs.schedule": "random", "irs.bits": 1, "irs.slots": 64}
    scenario = nfirs.vary_scenario(bench, one_bit | changes)
    estimates, true_m = in_a_room(scenario, {"room": True}, 14)
    assert_found_with_honest_bars(estimates, true_m, median_m)


def test_panel_errors_are_noise_and_not_paths(paper):
    estimates, true_m = in_a_room(paper, {"element_phase_deg": 20, "element_gain_db": 1}, 5, 20)
    assert [(e.status, len(e.all_paths)) for e in estimates] == [("ok", 1)] * 5
    assert errors_of(estimates, true_m)[1].max() < 16
    assert np.median([e.model["diffuse_db"] for e in estimates]) == pytest.approx(-9, abs=4)


def test_separate_clocks_in_a_room_widen_the_bars(bench):
    clocks = {"timing_offset_samples": 333.3, "carrier_offset_subcarriers": 0.3}
    estimates, true_m = in_a_room(bench, {"room": True} | clocks, 6)
    assert all(e.status == "ok" and e.delay_mode != "tied" for e in estimates)
    assert errors_of(estimates, true_m)[1].max() < 20


def test_a_cable_in_a_room_is_found_or_named(bench):
    tensor = np.load(ROOM_CASE / "Y.npy")[0]
    late = tensor * np.exp(-2j * np.pi * bench.ofdm.pilot_offsets_hz * 8e-9)
    found = nfirs.Estimator(bench).estimate(late)
    assert (found.status, found.delay_mode) == ("ok", "offset")
    assert errors_of([found], [[1.18728, 1.14075, 0.15676]])[1] < 16
    forced = nfirs.Estimator(bench, delay="tied").estimate(late)
    assert (forced.status, forced.delay_mode) == ("poor_fit", "tied")
    assert "cable" in forced.reason


def test_a_noisy_slot_in_a_room_is_weighted_down(bench, rng):
    tensor = np.load(ROOM_CASE / "Y.npy")[0].astype(complex)
    tensor[17] += 10 * np.abs(tensor).std() * complex_noise(rng, tensor.shape[1:])
    found = nfirs.Estimator(bench).estimate(tensor)
    assert (found.status, found.model["noisy_slots"]) == ("ok", [17])
    assert found.user.position_m == pytest.approx([1.18728, 1.14075, 0.15676], abs=0.03)


def test_a_wrong_schedule_gives_no_user_to_trust(bench):
    shuffled = bench.irs.schedule[:, np.random.default_rng(0).permutation(256)]
    estimator = nfirs.Estimator(bench.with_design(shuffled, bench.ue.precoder))
    for tensor in np.load(ROOM_CASE / "Y.npy")[:4]:
        found = estimator.estimate(tensor)
        assert (found.status, found.user) == ("poor_fit", None)
        assert "element order" in found.reason


def test_tracking_keeps_the_user_in_a_room(bench, rng):
    tracker, simulator = (
        nfirs.Tracker(nfirs.Estimator(bench)),
        nfirs.Simulator(bench, {"room": True}),
    )
    for step in range(4):
        user = nfirs.Paths.at([2, 0.3 + 0.02 * step, 0.1])
        record = tracker.update(simulator.sounding(user, rng, 25, index=step)).to_record()
        assert (record["status"], record["user"]["id"]) == ("ok", 0)
        assert record["user"]["position_m"] == pytest.approx(user.points_m[0], abs=0.05)


def test_a_ray_traced_room(rng):
    scenario = nfirs.scenario_from_dict(
        {
            "carrier_hz": 5.5e9,
            "ofdm": {"sample_rate_hz": 320e6, "fft_len": 64, "pilot_carriers": range(-16, 16)},
            "irs": {"ny": 16, "nz": 16, "slots": 64, "bits": 1},
            "bs": {"antennas": 1},
            "search": {"range_m": [0.5, 5.5], "elevation_deg": [60, 120], "azimuth_deg": [-65, 65]},
        }
    )
    simulator = nfirs.Simulator(scenario, {"channel_file": str(TRACED)})
    for index in range(4):
        sounding = simulator.sounding(None, rng, 25, index=index)
        found, truth = nfirs.Estimator(scenario).estimate(sounding.tensor), sounding.truth
        error = found.channel() - truth.channel
        nmse_db = decibels(np.sum(np.abs(error) ** 2) / np.sum(np.abs(truth.channel) ** 2))
        assert decibels(found.expected_nmse) == pytest.approx(nmse_db, abs=3)
        state, channel = focus_record(scenario, found.to_record())["state"], truth.channel[:, 0]
        assert np.sum(np.abs(state @ channel) ** 2) > 20 * np.sum(np.abs(channel) ** 2)
        if truth.blocked:
            assert found.user is None and found.user_reason
        else:
            assert found.status == "ok"
            assert found.user.position_m == pytest.approx(truth.user_m, abs=0.01)


@pytest.mark.skipif(
    not MEASURED.is_dir(), reason="the OpenRIS measurements have no licence to be shipped"
)
def test_measured_azimuths_within_the_narrow_search():
    estimator, errors_deg, deviations_deg = (
        nfirs.Estimator(nfirs.load_scenario(MEASURED / "scenario.yml")),
        [],
        [],
    )
    truths = json_lines((MEASURED / "truth.jsonl").read_text())
    for tensor, truth in zip(np.load(MEASURED / "Y.npy"), truths, strict=True):
        found = estimator.estimate(tensor)
        user, true_deg = found.user, truth["paths"][0]["azimuth_deg"]
        errors_deg.append(abs(user.azimuth_deg - true_deg) if user else np.inf)
        deviations_deg.append(found.bound.deviations["azimuth_deg"][user.path] if user else 0)
    assert np.median(errors_deg) <= 1.5
    assert np.sum(np.less_equal(errors_deg, 3)) >= 40
    assert np.mean(np.less_equal(errors_deg, 3 * np.array(deviations_deg))) >= 0.9


def test_a_user_is_called_blocked_only_in_a_room(paper):
    bench, rng = nfirs.load_scenario("room"), np.random.default_rng(0)
    room = nfirs.Simulator(bench, {"room": {"blocked": True, "blockage_db": 12}})
    hidden = nfirs.Estimator(bench).estimate(room.sounding(nfirs.Paths.at([2, 0.5, 0]), rng, 25))
    assert "line of sight is blocked" in hidden.user_reason
    senders = nfirs.Paths.of([90, 80], [10, -30], [2, 4], [0, 20], [0.3, 1])
    both = nfirs.Estimator(paper).estimate(nfirs.simulate_sounding(paper, senders, rng, 20))
    assert "azimuth 10°" in both.user_reason and "blocked" not in both.user_reason


def test_paths_asked_for_beyond_those_in_a_room_are_weak_and_distinct(rng):
    room = nfirs.load_scenario("room")
    sounding = nfirs.Simulator(room, {"room": True}).sounding(nfirs.Paths.at([3.3, 0, 0]), rng, 25)
    found = nfirs.Estimator(room, paths=8).estimate(sounding)
    assert (found.delay_mode, len(found.paths)) == ("tied", 8)
    assert np.abs(found.paths.gain).argmax() == found.user.path


def test_a_blocked_users_reflections_are_found_in_the_loudest_delays():
    room, faults = nfirs.load_scenario("room"), {"room": {"size_m": [5, 6, 3], "blocked": True}}
    simulator = nfirs.Simulator(room, faults | {"seed": 2})
    sounding = simulator.sounding(nfirs.Paths.at([2.02, -0.6, 0.19]), np.random.default_rng(2), 25)
    found = nfirs.Estimator(room).estimate(sounding)
    assert np.abs(found.all_paths.elevation_deg - 143).min() < 2  # the floor
