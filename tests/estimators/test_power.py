import json
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import nfirs_blocks as nfirs
from helpers import ROOM_CASE, json_lines, run_nfirs
from nfirs_blocks.control.messages import focus_record
from nfirs_blocks.estimators.power.error_bars import covering

PANEL = nfirs.load_scenario("opensourceris")
USER = nfirs.Paths.at([1.3, 0.5, 0.25])


def powers(rng, scenario=PANEL, user=USER, **faults):
    faults = {"direct_path_db": 0, "coupling": 0} | faults
    tensor = nfirs.Simulator(scenario, faults).sounding(user, rng, 25).tensor
    return np.mean(np.abs(tensor) ** 2, axis=(1, 2))


def off_deg(point_m, true_m):
    return np.degrees(
        np.arccos(point_m @ np.array(true_m) / np.linalg.norm(point_m) / np.linalg.norm(true_m))
    )


def test_a_room_made_elsewhere():
    estimator = nfirs.PowerEstimator(nfirs.load_scenario(ROOM_CASE / "scenario.yml"))
    readings_db = 10 * np.log10(np.mean(np.abs(np.load(ROOM_CASE / "Y.npy")) ** 2, axis=(2, 3)))
    truths = json_lines((ROOM_CASE / "truth.jsonl").read_text())
    errors_deg = [
        off_deg(estimator.estimate(row).paths.points_m[0], truth["position_m"])
        for row, truth in zip(readings_db, truths, strict=True)
    ]
    assert np.median(errors_deg) < 1.5
    assert np.mean(np.less(errors_deg, 3)) >= 0.85


@pytest.mark.parametrize(
    ("unit", "meter"),
    [
        ("linear", lambda p: 1e-12 * p),
        ("linear", lambda p: 3 * p - 5 * p.mean()),
        ("db", lambda p: 10 * np.log10(p) - 90),
        ("db", lambda p: 10 * np.log10(p + p.mean()) + 400),
        ("db", lambda p: np.rint(1000 * np.log10(p))),
    ],
)
def test_any_offset_and_scale_give_the_position(rng, unit, meter):
    estimate = nfirs.PowerEstimator(PANEL, unit).estimate(meter(powers(rng)))
    assert estimate.status == "ok"
    assert np.linalg.norm(estimate.user.position_m - USER.points_m[0]) < 0.1


def test_error_bars_hold_in_rooms():
    estimator, squares = nfirs.PowerEstimator(PANEL, "linear"), []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        user = nfirs.Paths.of(*rng.uniform([75, -50, 1], [105, 50, 3]))
        estimate = estimator.estimate(powers(rng, PANEL, user, room=True, seed=seed))
        if estimate.status == "ok":
            found = estimate.paths
            miss = np.append(
                found.elevation_deg - user.elevation_deg, found.azimuth_deg - user.azimuth_deg
            )
            squares.append(miss @ np.linalg.solve(estimate.bound.covariance[:2, :2], miss))
    assert len(squares) >= 26
    assert 0.6 < np.median(squares) < 2.8  # exact bars give 1.39
    assert max(squares) < 25


def test_a_tolerance_widens_the_bars(rng):
    readings, unsure = powers(rng), nfirs.vary_scenario(PANEL, {"bs.position_sigma_m": 0.02})
    sure, wide = (
        nfirs.PowerEstimator(scenario, "linear")
        .estimate(readings)
        .bound.deviations["azimuth_deg"][0]
        for scenario in (PANEL, unsure)
    )
    assert sure < 0.2 < 0.7 < wide < 2


def test_the_focus_adds_to_the_direct_path(rng):
    faults = {"direct_path_db": 10, "coupling": 0}
    record = nfirs.PowerEstimator(PANEL, "linear").estimate(powers(rng, **faults)).to_record()
    focus = focus_record(PANEL, record)
    opposite = PANEL.irs.states[(focus["state"] == PANEL.irs.states[0]) * 1]
    design = PANEL.with_design(np.resize([focus["state"], opposite], (64, 256)), PANEL.ue.precoder)
    simulator = nfirs.Simulator(PANEL, faults)
    usual = np.mean(np.abs(simulator.sounding(USER, rng).tensor) ** 2)
    focused, opposed = np.abs(simulator.sounding(USER, rng, design=design).tensor[:2, 0, 0]) ** 2
    assert 10 * np.log10(focused / usual) == pytest.approx(focus["gain_db"], abs=0.5)
    assert focused > 2 * opposed


def test_readings_that_follow_no_pattern_are_never_ok(rng):
    estimator = nfirs.PowerEstimator(PANEL, "linear")
    draws = [rng.exponential(size=64) for _ in range(15)] + [rng.normal(size=64) for _ in range(5)]
    assert "ok" not in {estimator.estimate(readings).status for readings in draws}
    assert estimator.estimate(np.ones(64)).status == "no_signal"
    assert estimator.estimate(np.append(draws[0][:15], [np.nan] * 49)).status == "invalid"


def test_a_twin_that_nothing_tells_apart_is_named(rng):
    far = {
        "bs.position_m": [400, 0, 0],
        "search.range_m": [200, 500],
        "irs.states": None,
        "irs.bits": 1,
    }
    scenario = nfirs.vary_scenario(PANEL, far)
    readings = powers(rng, scenario, nfirs.Paths.of(90, 25, 300), element_phase_deg=10)
    estimate = nfirs.PowerEstimator(scenario, "linear").estimate(readings)
    assert (estimate.status, estimate.user.range_m) == ("poor_fit", None)
    assert "25°, elevation 90° fits about as well" in estimate.reason


def test_the_command_gives_a_focus_that_the_schedule_command_writes(tmp_path, rng):
    np.save(tmp_path / "p.npy", 10 * np.log10([powers(rng), powers(rng)]))
    flags = "estimate", "p.npy", "--scenario=opensourceris", "--power=db"
    done = run_nfirs(*flags, "--output=r.jsonl", "--plot=p.png", cwd=tmp_path)
    assert done.stdout.count("a focus would gain") == 2
    record = json.loads((tmp_path / "r.jsonl").read_text().splitlines()[-1])
    run_nfirs("schedule", "--focus-on=r.jsonl", "--output=f.csv", cwd=tmp_path)
    assert np.loadtxt(tmp_path / "f.csv", delimiter=",").tolist() == record["focus"]["indices"]
    assert "--track" in run_nfirs(*flags, "--track", status=2, cwd=tmp_path).stderr


def stripes_and_blocks(rng):
    """27 patterns as a laboratory might choose them, many of them alike or opposite."""
    y, z = np.divmod(np.arange(256), 16)
    shapes = [0 * y, y // 8, z // 8, y, z, y + z, y // 2, y // 4, z // 4, y // 2 + z // 2]
    patterns = [shape + flip for shape in shapes for flip in (0, 1)]
    bits = np.vstack([*patterns, (y + z == 0), rng.integers(2, size=(6, 256))]) % 2
    scenario = nfirs.vary_scenario(PANEL, {"irs.slots": 27, "bs.position_m": [2.2, -0.1, 0.1]})
    return scenario.with_design(PANEL.irs.states[bits], PANEL.ue.precoder)


def squared_miss(estimate, user):
    """The Mahalanobis distance of the truth, in the angles and any range."""
    count = 2 if estimate.user.range_m is None else 3
    names = ("elevation_deg", "azimuth_deg", "range_m")[:count]
    miss = [getattr(estimate.user, name) - getattr(user, name)[0] for name in names]
    return miss @ np.linalg.solve(estimate.bound.covariance[:count, :count], miss)


@pytest.mark.parametrize("range_m", [[0.5, 6], [0.4, 500]])
def test_few_patterns_that_are_alike_keep_honest_bars(range_m):
    scenario = stripes_and_blocks(np.random.default_rng(0))
    scenario = replace(scenario, search=replace(scenario.search, range_m=tuple(range_m)))
    estimator, squares = nfirs.PowerEstimator(scenario, "linear"), []
    for seed in range(24):
        rng = np.random.default_rng(seed)
        user = nfirs.Paths.of(*rng.uniform([80, -50, 1], [100, 50, 3]))
        estimate = estimator.estimate(powers(rng, scenario, user, room=True, seed=seed))
        if estimate.status == "ok":
            squares.append(squared_miss(estimate, user))
    assert len(squares) >= 8
    assert np.median(squares) < 2.8
    assert max(squares) < 16


def test_bars_reach_as_far_as_a_rival_is_likely():
    covariance = np.diag([1.0, 4.0])
    miss = np.array([6.0, 8.0])
    wide = covering(covariance, [(miss, 2.0), (10 * miss, 50.0), (miss / 100, 0.0)])
    assert miss @ np.linalg.solve(wide, miss) == pytest.approx(4.0)


@pytest.mark.skipif("NFIRS_CASES" not in os.environ, reason="needs the measured cases")
@pytest.mark.parametrize("changes", [{}, {"search": None}])
def test_a_real_panel_is_never_ok_and_far_off(changes):
    """On readings that were measured at Poznań University of Technology."""
    folders, placed = sorted(Path(os.environ["NFIRS_CASES"]).glob("poznan/angle_*")), 0
    if not folders:
        pytest.skip("the readings are not among the cases")
    for folder in folders:
        scenario = nfirs.vary_scenario(nfirs.load_scenario(folder / "scenario.yml"), changes)
        true_m = json.loads((folder / "truth.jsonl").read_text())["position_m"]
        estimate = nfirs.PowerEstimator(scenario).estimate(np.load(folder / "dbm.npy"))
        if estimate.user:
            assert squared_miss(estimate, nfirs.Paths.at(true_m)) < 16
            placed += off_deg(estimate.paths.points_m[0], true_m) < 6.5
    assert placed >= 4


def test_a_range_with_likely_rivals_is_left_out():
    """By the Fisher information alone, this user at 1.34 m is at 0.95 m, and six deviations off."""
    scenario, rng = stripes_and_blocks(np.random.default_rng(0)), np.random.default_rng(87)
    user = nfirs.Paths.of(*rng.uniform([80, -50, 1], [100, 50, 3]))
    readings = powers(rng, scenario, user, room=True, seed=87)
    estimate = nfirs.PowerEstimator(scenario, "linear").estimate(readings)
    assert (estimate.status, estimate.user.range_m) == ("ok", None)
    assert squared_miss(estimate, user) < 6
