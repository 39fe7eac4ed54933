"""Benches where a search can be confidently wrong: rivals, cables, bent waves and size limits."""

import numpy as np
import pytest

import nfirs_blocks as nfirs
from helpers import nmse_db, stored_case, trials
from room_trials import (
    FAR,
    INSIDE_95,
    UNCALIBRATED,
    misses,
    room,
    sounded,
    steering_room,
    with_edge_ray,
)


def test_a_cable_too_short_to_be_seen_is_inside_the_error_bars():
    errors_m, squares = misses(sounded(room(), 10, cable_m=0.15))
    assert np.median(errors_m) > 0.1
    assert squares.max() < FAR and np.median(squares) < INSIDE_95


def test_a_long_cable_is_found_by_the_curvature():
    pairs = list(sounded(room(), 6, (1, 1.6), cable_m=0.8))
    assert {estimate.delay_mode for estimate, _ in pairs} <= {"offset", "free"}
    assert misses(pairs)[0].max() < 0.2


def test_a_stated_calibration_keeps_the_error_bars_short():
    (stated, _), (unknown, _) = (next(sounded(room(changes), 1)) for changes in ({}, UNCALIBRATED))
    assert np.trace(stated.user.covariance_m2) < 0.03**2 < np.trace(unknown.user.covariance_m2)


def test_a_bent_wave_does_not_overrule_the_delay():
    faults = {"element_phase_deg": 3}
    errors_m, squares = misses(
        sounded(room(), 16, (2.5, 4), faults=faults, alter=with_edge_ray(3, 0.5))
    )
    assert errors_m.max() < 0.15
    assert np.mean(squares < INSIDE_95) >= 0.8


def test_a_narrow_band_in_a_room_is_taken_to_squint_and_has_no_noisy_slots():
    narrow = room({"ofdm.sample_rate_hz": 20e6})
    models = [estimate.model for estimate, _ in sounded(narrow, 8)]
    assert sum(model["wideband"] for model in models) >= 7
    assert not any(model["noisy_slots"] for model in models)


def test_patterns_that_steer_only_sideways_give_the_azimuth():
    pairs = [pair for pair in sounded(steering_room(), 5, (3, 5)) if pair[0].status == "ok"]
    users = [(estimate.user, true_m) for estimate, true_m in pairs if estimate.user]
    assert len(users) >= 3
    for user, true_m in users:
        x_m, y_m, _ = true_m - user.bearing.from_m
        miss_deg = abs(user.bearing.azimuth_deg - np.degrees(np.arctan2(y_m, x_m)))
        assert miss_deg < min(4 * user.bearing.sigma_deg[0], 6)


def test_a_cable_is_found_among_more_pilots_than_a_colour_can_have():
    carriers = {"ofdm.fft_len": 2048, "ofdm.pilot_carriers": list(range(-600, 600))}
    scenario = room(carriers | {"irs.slots": 24, "calibration": None})
    errors_m, squares = misses(sounded(scenario, 2, (1, 2), 0.6, {"direct_path_db": -10}))
    assert errors_m.max() < 0.03 and squares.max() < FAR
    with pytest.raises(nfirs.InputError, match="coloured_noise cannot be obeyed"):
        nfirs.Estimator(scenario, coloured_noise=True)


def test_many_weak_paths_are_not_taken_for_scattering(paper):
    scenario = nfirs.vary_scenario(paper, {"irs.slots": 32})
    estimator = nfirs.Estimator(scenario)
    for rng, paths in trials(scenario, 3, 16):
        gains = np.exp(2j * np.pi * rng.random(16)) * np.r_[1, np.full(15, 0.2)]
        sounding = nfirs.simulate_sounding(scenario, paths.with_gain(gains), rng, 20)
        assert nmse_db(scenario, sounding.truth.paths, estimator.estimate(sounding).all_paths) < -30


def test_a_lowest_range_that_was_not_stated_is_named_as_a_cause(rng):
    line = {"irs": {"ny": 32, "nz": 1, "schedule": np.eye(32)}, "bs": {"antennas": 1}}
    scenario = room(line | {"ofdm.pilot_carriers": [0], "search": None})
    for place_m in ([0.2, 0.4, 0], [0.25, 0.65, 0]):
        sounding = nfirs.simulate_sounding(scenario, nfirs.Paths.at(place_m), rng, 40)
        found = nfirs.Estimator(scenario).estimate(sounding)
        assert found.status != "ok" and "lower search.range_m" in found.reason


def test_patterns_that_steer_only_sideways_give_bars_that_hold():
    scenario, (tensor,), (truth,) = stored_case("column_patterns")
    assert misses([(nfirs.Estimator(scenario).estimate(tensor), truth["position_m"])])[1] < 16
