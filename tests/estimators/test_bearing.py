"""The direction from the panel's centre, and the place that a line array gives."""

import numpy as np
import pytest

import nfirs_blocks as nfirs

ONE_PILOT = {"ofdm.pilot_carriers": [0], "calibration": None}


def records(changes, place_m, snr_db, count):
    scenario = nfirs.vary_scenario(nfirs.load_scenario("room"), ONE_PILOT | changes)
    estimator, rng = nfirs.Estimator(scenario), np.random.default_rng(0)
    for _ in range(count):
        sounding = nfirs.simulate_sounding(scenario, nfirs.Paths.at(place_m), rng, snr_db)
        yield estimator.estimate(sounding).to_record()


def test_it_needs_no_range_and_its_error_bars_hold():
    place_m, scores, ranges = np.array([2.5, 1.2, -0.4]), [], 0
    for record in records({"irs.ny": 6, "irs.nz": 4}, place_m, 15, 60):
        user, bearing = record["user"], record["user"]["bearing"]
        ranges += user["range_m"] is not None
        x, y, z = place_m - bearing["from_m"]
        true_deg = np.degrees([np.arctan2(y, x), np.arctan2(np.hypot(x, y), z)])
        found_deg = bearing["azimuth_deg"], bearing["elevation_deg"]
        scores.append((found_deg - true_deg) / bearing["sigma_deg"])
        assert bearing["sigma_deg"][0] < record["crlb"]["paths"][0]["azimuth_deg"]
    assert ranges <= 3
    assert np.sqrt(np.mean(np.square(scores), axis=0)) == pytest.approx(1, abs=0.45)


def test_it_starts_at_the_panels_centre_in_the_room():
    posed = {"irs.pose": {"position_m": [3, 1, 2], "yaw_deg": 90}, "bs": {"antennas": 1}}
    (record,) = records(posed, [2, 0, 0], 30, 1)
    half_m = 7.5 * nfirs.load_scenario("room").wavelength_m / 2
    assert record["user"]["bearing"]["from_m"] == pytest.approx([3 - half_m, 1, 2 + half_m])


def test_a_line_array_has_error_bars_in_its_plane_and_none_across_it():
    place_m, squares = np.array([1.2, 0.7, 0]), []
    for record in records({"irs.ny": 32, "irs.nz": 1, "bs": {"antennas": 1}}, place_m, 25, 40):
        user = record["user"]
        covariance_m2, miss_m = np.array(user["covariance_m2"]), user["position_m"] - place_m
        squares.append(miss_m @ np.linalg.solve(covariance_m2, miss_m))
        assert covariance_m2[2, 2] ** 0.5 == pytest.approx(1.39 * np.radians(30 / 3**0.5), rel=0.05)
        assert (user["bearing"]["elevation_deg"], user["bearing"]["sigma_deg"][1]) == (None, None)
    assert 0.5 < np.mean(squares) < 3
