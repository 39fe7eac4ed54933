"""Each tuned number has a scene that goes right with it, and wrong without it."""

import dataclasses
import math
import sys

import numpy as np
import pytest

import nfirs_blocks as nfirs
from helpers import stored_case, trials
from nfirs_blocks.estimators import false_alarm, noisy_slots, thresholds
from nfirs_blocks.estimators.ml import objective
from nfirs_blocks.scenario.scenario import SPEED_OF_LIGHT_M_S
from nfirs_blocks.simulation.draws import complex_noise
from nfirs_blocks.simulation.packets import packet_factors
from packet_cases import WIFI, in_packets, user_miss
from room_trials import INSIDE_95, misses, room, sounded, steering_room, with_edge_ray

PAPER = nfirs.load_scenario("paper")
SCENES = {}
OF_PACKETS_ALONE = {"UNSEEN_SHAPE_RAD", "FAINT_LEVELS", "TWIN_SHARE", "TWIN_NATS_A_SLOT"}


def needs(**without):
    """Register a scene, with the value that each of its thresholds has when it does nothing."""

    def register(scene):
        SCENES.update({name: (scene, value) for name, value in without.items()})
        return scene

    return register


def stored_estimates(name, first=0, stop=None):
    scenario, tensors, truths = stored_case(name)
    pairs = list(zip(tensors, truths, strict=True))[first:stop]
    return [(nfirs.Estimator(scenario).estimate(y), truth["position_m"]) for y, truth in pairs]


def estimate(scenario, sent, snr_db, **options):
    sounding = nfirs.simulate_sounding(scenario, sent, np.random.default_rng(0), snr_db)
    return nfirs.Estimator(scenario, **options).estimate(sounding.tensor)


@needs(EFFECT_FALSE_ALARM=0.3)
def the_papers_data_show_no_effects():
    found = [estimate(PAPER, paths, 20).model for _, paths in trials(PAPER, 4)]
    return all(model == found[0] and model["delay"] == "tied" for model in found)


@needs(CONTRADICTION_NATS=math.inf)
def a_wrong_count_of_paths_is_named():
    return "leave paths on auto" in str(
        estimate(PAPER, next(trials(PAPER, 1))[1], 20, paths=3).reason
    )


@needs(ROOM_ODDS_NATS=0.0)
def a_room_is_taken_to_squint():
    return all(
        found.model["wideband"] for found, _ in sounded(room({"ofdm.sample_rate_hz": 20e6}), 16)
    )


@needs(CABLE_CHANCE=1e-9, CABLE_LENGTH_M=1e9)
def a_cable_is_found():
    return misses(sounded(room(), 6, (1, 1.6), cable_m=0.8))[0].max() < 0.2


@needs(RIVAL_DEVIATIONS=1e3)
def a_short_cable_is_inside_the_error_bars():
    return misses(sounded(room(), 10, cable_m=0.15))[1].max() < 16


@needs(NEIGHBOUR_LEAK=0.0)
def the_bars_hold_beside_a_second_ray():
    pairs = sounded(
        room(), 16, (2.5, 4), faults={"element_phase_deg": 3}, alter=with_edge_ray(3, 0.5)
    )
    return np.mean(misses(pairs)[1] < INSIDE_95) >= 0.8


@needs(FAIR_SHARE=0.0)
def a_weak_first_arrival_is_no_user():
    return not estimate(
        PAPER, nfirs.Paths.of([90, 80], [10, -30], [2, 4], [0, 20], [0.3, 1]), 20
    ).user


@needs(MINOR_SHARE=0.0)
def an_early_echo_in_the_radios_is_not_the_first_arrival():
    paths = nfirs.Paths.of(90, 10, 2, gain=[1, 0.1], delay_s=np.array([12, 2]) / SPEED_OF_LIGHT_M_S)
    return bool(estimate(PAPER, paths, 30).user)


@needs(EARLIER_CELLS=0.0)
def what_arrives_with_the_user_is_not_earlier():
    return bool(
        estimate(PAPER, nfirs.Paths.of([90, 70], [10, -30], [2, 1.95], [0, 20], [1, 0.3]), 40).user
    )


@needs(KNOWN_RANGE_SHARE=1e3)
def a_small_panel_gives_no_range():
    small = room({"ofdm.pilot_carriers": [0], "irs.ny": 4, "irs.nz": 4})
    return estimate(small, nfirs.Paths.at([2.5, 1.2, -0.4]), 15).user.range_m is None


@needs(MOST_DIFFUSE_SHARE=1.0)
def a_mostly_wrong_element_order_is_named():
    true = room({"irs.slots": 256})
    order = np.r_[:80, 80 + np.random.default_rng(0).permutation(176)]
    told = true.with_design(true.irs.schedule[:, order], true.ue.precoder)
    sounding = nfirs.simulate_sounding(
        true, nfirs.Paths.at([2, 0.5, 0]), np.random.default_rng(0), 25
    )
    return "follows no path" in str(nfirs.Estimator(told).estimate(sounding.tensor).reason)


@needs(NOISE_MARGIN=math.inf)
def noise_far_above_the_receivers_is_named():
    rng, paths = next(trials(PAPER, 1))
    sounding = nfirs.simulate_sounding(PAPER, paths, rng, 20)
    quiet = dataclasses.replace(sounding, noise_variance=sounding.truth.noise_variance / 10)
    return "10 dB above the receiver's noise" in str(nfirs.Estimator(PAPER).estimate(quiet).reason)


@needs(NOTABLE_STRUCTURE=0.0)
def faintly_coloured_noise_counts_as_white():
    large, (rng, paths) = nfirs.vary_scenario(PAPER, {"irs.slots": 256}), next(trials(PAPER, 1))
    sounding = nfirs.simulate_sounding(large, paths, rng, 20)
    hum = 0.2 * sounding.truth.noise_variance**0.5 * complex_noise(rng, (256, 16, 1))
    return (
        nfirs.Estimator(large, coloured_noise=False).estimate(sounding.tensor + hum).status == "ok"
    )


@needs(GAIN_PRIOR_SLOPE=0.0)
def a_side_lobe_does_not_win_by_a_huge_gain():
    scenario, faults = steering_room(), {"element_phase_deg": 40, "direct_path_db": 10, "seed": 4}
    user, rng = nfirs.Paths.of(90, -17, 6), np.random.default_rng(4)
    tensor = nfirs.Simulator(scenario, faults).sounding(user, rng, 20).tensor
    found = nfirs.Estimator(scenario).estimate(tensor).user
    return bool(found) and abs(found.bearing.azimuth_deg + 17) < 5


@needs(TILT_OVER_RIPPLE=0.0)
def the_bars_hold_near_a_blockers_edge():
    return misses(stored_estimates("walk", 1, 3))[1].max() < 16


@needs(CABLE_ODDS=1.0)
def a_doubtful_bend_leaves_the_range_to_the_delay():
    scenario, rng = room(), np.random.default_rng(0)
    bent = nfirs.Simulator(scenario, {"room": True}).sounding(nfirs.Paths.at([3, 0.5, 0]), rng, 25)
    farther = np.exp(-2j * np.pi * scenario.ofdm.pilot_offsets_hz * 1.5 / SPEED_OF_LIGHT_M_S)
    return nfirs.Estimator(scenario).estimate(bent.tensor * farther).delay_mode == "tied"


@needs(MOST_RIVAL_CHANCE=2.0)
def a_twin_that_fits_as_well_is_no_answer():
    far = room(
        {"bs.position_m": [4e4, 0, 0], "search.range_m": [2e4, 5e4], "ofdm.pilot_carriers": [0]}
    )
    user, rng = nfirs.Paths.of(90, 25, 3e4), np.random.default_rng(0)
    field = nfirs.simulate_sounding(far, user, rng, 20).tensor.ravel()
    powers = np.abs(field + 2 * field.std()) ** 2
    return nfirs.PowerEstimator(far, "linear").estimate(powers).status == "poor_fit"


@needs(LINK_ERROR=0.0)
def the_expected_error_counts_the_fixed_antennas_reflections():
    scenario, rng = room({"irs.slots": 512}), np.random.default_rng(0)
    ideal_panel = {"element_phase_deg": 0, "element_gain_db": 0, "coupling": 0}
    simulator = nfirs.Simulator(scenario, {"room": True} | ideal_panel)
    sounding = simulator.sounding(nfirs.Paths.at([2, 0.5, 0]), rng, 35)
    found = nfirs.Estimator(scenario).estimate(sounding.tensor)
    return 10 * np.log10(found.expected_nmse) > -25  # the reflections are about 20 dB down


@needs(UNSEEN_SHAPE_RAD=0.0)
def the_bars_of_packets_hold_near_a_blockers_edge():
    scenario, tensors, truths = stored_case("walk")
    factors = packet_factors(np.random.default_rng(1), 64, scenario.ofdm.pilot_offsets_hz)
    found = nfirs.Estimator(scenario, packets=True).estimate(tensors[1] * factors[:, None])
    return user_miss(found, truths[1]["position_m"])[1] < 12


@needs(FAINT_LEVELS=0.0)
def the_bars_of_faint_packets_hold():
    sounding, true_m = in_packets(5, direct_db=20)
    return user_miss(nfirs.Estimator(WIFI).estimate(sounding), true_m)[1] < 4


@needs(TWIN_SHARE=9.0, TWIN_NATS_A_SLOT=0.0)
def a_twin_that_packets_cannot_tell_apart_is_no_answer():
    far = room({"bs.position_m": [4e4, 0, 0], "search.range_m": [200, 220]})
    user, rng = nfirs.Paths.of(90, 25, 210), np.random.default_rng(0)
    field = nfirs.simulate_sounding(far, user, rng).tensor
    field = field + 3 * field[0] / np.abs(field[0]) * field.std()  # a direct path as late as it
    field = field + 0.05 * field.std() * complex_noise(rng, field.shape)
    factors = packet_factors(rng, len(field), far.ofdm.pilot_offsets_hz)
    found = nfirs.Estimator(far, packets=True).estimate(field * factors[:, None])
    return "fits the packets about as well" in str(found.reason)


@pytest.fixture
def turn_off(monkeypatch):
    cached = false_alarm.price, objective.static_price, noisy_slots._noisy_ratio

    def turn(name, value):
        for module in [m for key, m in sys.modules.items() if key.startswith("nfirs_blocks.")]:
            if name in vars(module):
                monkeypatch.setattr(module, name, value)
        for function in cached:
            function.cache_clear()

    yield turn
    for function in cached:
        function.cache_clear()


def test_there_are_few_and_each_has_a_scene():
    assert {name for name in vars(thresholds) if name.isupper()} - {"RIVAL_NATS"} == set(SCENES)
    assert len(set(SCENES) - OF_PACKETS_ALONE) <= 20


@pytest.mark.parametrize("name", SCENES)
def test_it_is_needed(name, turn_off):
    scene, without = SCENES[name]
    assert scene()
    turn_off(name, without)
    assert not scene()
