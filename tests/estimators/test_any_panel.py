"""Tiles, free positions, orders, gains, patterns, poses and tolerances, from simulator to focus."""

import numpy as np
import pytest

import nfirs_blocks as nfirs
from bench_cases import POSED, SMALL, TILES, misses, sounded, varied
from nfirs_blocks.control.focus import received_power
from nfirs_blocks.model.coordinates import coordinates_of
from nfirs_blocks.model.measurement import Effects, MeasurementModel

RNG = np.random.default_rng(0)
GAINS = np.exp(2j * np.pi * RNG.random(80)) * RNG.uniform(0.5, 1.5, 80)
SCATTERED_M = RNG.uniform([-0.02, -0.2, -0.15], [0.02, 0.2, 0.15], (80, 3))
STATES = [{"asked": 1j**k, "real": {"phase_deg": 70 * k, "gain_db": -k}} for k in range(4)]
PANELS = {
    "tiles": TILES,
    "tiles with a pattern": TILES | {"irs.pattern": 0.8},
    "scattered": {"irs": {"positions_m": SCATTERED_M, "slots": 40}},
    "order and pose": POSED | {"irs.order": "rows_from_top_right"},
    "gains": {"irs.gains": GAINS, "irs.dead": [0, 7, 30]},
    "real states": {"calibration": {"states": STATES, "phase_sign": -1, "conjugate": True}},
    "continuous, other sign": {"irs.bits": None, "calibration.phase_sign": -1, "irs.gains": GAINS},
}
USER = nfirs.Paths.at([1.4, 0.6, -0.2])


@pytest.mark.parametrize("name", PANELS)
def test_ml_is_on_the_bound(name):
    scenario = varied(PANELS[name])
    errors_m, deviations = misses(scenario, sounded(scenario, 12, faults=())[0])
    assert errors_m.max() < 0.02 and 1.0 < np.median(deviations) < 2.2


@pytest.mark.parametrize("name", PANELS)
def test_focus_and_adaptation_ask_for_what_the_panel_needs(name):
    scenario = varied(PANELS[name])
    focus, irs = nfirs.focus_beams(scenario, USER), scenario.irs
    held = scenario.with_design(np.tile(focus.state, (irs.slots, 1)), scenario.ue.precoder)
    power = np.mean(np.abs(nfirs.synthesize(held, USER)) ** 2)
    assert power == pytest.approx(received_power(scenario, USER, focus.state, focus.precoder))
    assert power > 0.65 * np.abs(irs.real(focus.state)).sum() ** 2
    assert irs.alphabet is None or set(focus.state) <= set(irs.alphabet)
    bounds = (
        nfirs.crlb(s, USER, 1).channel_nmse for s in (scenario, nfirs.adapt_design(scenario, USER))
    )
    assert next(bounds) > 8 * next(bounds)


def test_the_wave_on_turned_tiles_is_the_physical_one():
    scenario = varied(TILES, {"irs.pattern": 0.5, "bs": {"response": np.ones(80)}})
    layout = scenario.irs.layout
    towards_m = USER.points_m[0] - layout.elements_m
    distances_m = np.linalg.norm(towards_m, axis=1)
    cosines = np.sum(towards_m * layout.normals, axis=1) / distances_m
    wanted = np.sqrt(cosines) / distances_m * np.exp(-1j * scenario.wavenumber_rad_m * distances_m)
    ratios = MeasurementModel(scenario).cascade(USER)[0][:, 0] / wanted
    assert np.allclose(ratios, ratios[0])


def test_slopes_off_the_plane_match_finite_differences():
    model, rows = MeasurementModel(varied(TILES), Effects()), coordinates_of(USER)
    slots = model.factors(rows)[0][0]
    for column in range(3):
        moved = rows + 1e-7 * np.eye(rows.shape[1])[column]
        slope = (model.factors(moved)[0][0, 0] - slots[0]) / 1e-7
        assert np.allclose(slope, slots[1 + column], rtol=1e-4, atol=1e-3)


def test_tiles_in_a_room():
    scenario = varied(TILES, POSED, {"irs.ny": 8, "irs.nz": 16, "irs.slots": 64})
    errors_m, deviations = misses(scenario, sounded(scenario, 5)[0])
    assert np.median(errors_m) < 0.015 and deviations.max() < 4.5


def test_records_are_in_the_room_and_angles_are_from_the_panel():
    posed = varied(POSED)
    plain, pose = varied({"bs.position_m": list(posed.bs.position_m)}), posed.irs.pose
    tensor = nfirs.simulate_sounding(plain, USER, np.random.default_rng(0), 20).tensor
    ours, theirs = (nfirs.Estimator(s).estimate(tensor).to_record() for s in (posed, plain))
    assert ours["user"]["azimuth_deg"] == theirs["user"]["azimuth_deg"]
    for found, covariance in (
        (ours["user"], "covariance_m2"),
        (ours["paths"][0], "position_covariance_m2"),
    ):
        assert np.allclose(pose.to_panel(found["position_m"]), theirs["user"]["position_m"])
        turned = pose.rotation.T @ found[covariance] @ pose.rotation
        assert np.allclose(turned, theirs["user"]["covariance_m2"], atol=1e-12)


def test_other_methods_take_any_order_and_gains_but_need_a_grid():
    scenario = varied(PANELS["gains"], PANELS["order and pose"])
    tensor = nfirs.synthesize(scenario, USER)
    found = nfirs.Estimator(scenario, "pfrce", paths=1).estimate(tensor).paths
    assert found.azimuth_deg == pytest.approx(USER.azimuth_deg, abs=2)
    for method in ("harmonic", "psomp", "psigw", "pfrce", "cpals"):
        with pytest.raises(nfirs.InputError, match="needs one grid"):
            nfirs.Estimator(varied(TILES), method)
    with pytest.raises(nfirs.InputError, match=r"cannot model irs\.pattern"):
        nfirs.Estimator(varied({"irs.pattern": 1}), "harmonic")
    with pytest.raises(nfirs.InputError, match="leave taper on auto"):
        nfirs.Estimator(varied({"irs.pattern": 1}), taper=False)
    with pytest.raises(nfirs.InputError, match="bs is unknown"):
        nfirs.Estimator(varied({"bs": "unknown"}))


@pytest.mark.parametrize("wideband", [False, True])
@pytest.mark.parametrize(
    ("tolerance", "error"),
    [
        ({"bs.position_sigma_m": [0, 0.002, 0]}, {"bs.position_m": [3.7, 1.102, 1.4]}),
        ({"calibration.delay_sigma_s": 1e-11}, {"calibration.delay_offset_s": 1e-11}),
    ],
)
def test_a_tolerance_adds_the_error_that_it_would_cause(tolerance, error, wideband):
    tensor = nfirs.synthesize(varied(POSED, error), USER, wideband)
    noisy = tensor + 0.02 * np.random.default_rng(0).normal(size=tensor.shape)
    options = {"paths": 1, "delay": "tied", "wideband": wideband, "coloured_noise": False}
    found = nfirs.Estimator(varied(POSED), **options).estimate(noisy).paths
    shift_m = found.points_m[0] - USER.points_m[0]
    bound = nfirs.crlb(varied(POSED, tolerance), USER, 0, wideband=wideband)
    wanted = np.outer(shift_m, shift_m)
    assert np.allclose(bound.position_covariance_m2[0], wanted, atol=0.1 * wanted.max())


def test_a_tolerance_keeps_the_error_bars_true_in_a_room():
    rng, soundings = np.random.default_rng(1), []
    for seed in range(8):
        position_m = SMALL.bs.position_m + 0.03 * rng.normal(size=3)
        soundings += sounded(varied({"bs.position_m": position_m.tolist()}), 1, seed=seed)[0]
    stated = {"bs.position_sigma_m": 0.03, "calibration.delay_offset_s": 0}
    deviations = misses(varied(stated), soundings)[1]
    assert np.median(deviations) > 0.8 and deviations.max() < 3.5


def test_a_loose_delay_leaves_the_range_to_curvature(rng):
    wide = {"irs.ny": 16, "irs.nz": 16, "irs.slots": 64}
    sounding = nfirs.Simulator(varied(wide), {"room": True}).sounding(USER, rng, 25)
    user = (
        nfirs.Estimator(varied(wide, {"calibration.delay_sigma_s": 5e-9})).estimate(sounding).user
    )
    assert np.trace(user.covariance_m2) < 0.2**2


def test_a_switched_array_sees_a_user_at_broadside(rng):
    line = {"irs": {"ny": 9, "nz": 1, "schedule": np.eye(9)}, "bs": {"response": np.ones(9)}}
    scenario = varied(line, {"ofdm.pilot_carriers": [0]})
    sounding = nfirs.simulate_sounding(scenario, nfirs.Paths.of(90, 0.2, 5.5), rng, 18)
    assert nfirs.Estimator(scenario).estimate(sounding).user.azimuth_deg == pytest.approx(0, abs=3)
