"""Placing the user by their images in the scenario's walls."""

import numpy as np
import pytest

import nfirs_blocks as nfirs
from helpers import run_nfirs, stored_case
from nfirs_blocks.control.messages import aimed_paths, design_after, focus_record
from nfirs_blocks.estimators.ml.walls import ties
from nfirs_blocks.simulation.scores import measured_gain_db
from nfirs_blocks.views.table import record_table
from room_trials import FAR, INSIDE_95, misses, sounded

WORKSHOP = {"x_m": [-0.02, 7.4], "y_m": [-2.98, 2.59], "z_m": [-1.07, 1.96], "sigma_m": 0.02}
BOX = {"x_m": [0, 5.02], "y_m": [-2.72, 3.29], "z_m": [-1.33, 1.66], "sigma_m": 0.02}
ROOM = {"size_m": [5, 6, 3]}
PILLAR = ROOM | {"order": 2, "permittivity": 5.2, "blocker_m": [1.3, 0.2]}
HIDDEN_M = np.array([2.6, 0.4, 0.1])
NO_CLOCK = {"timing": "recovered"}


def walled(changes=None, walls=BOX):
    return nfirs.vary_scenario(nfirs.load_scenario("room"), {"walls": walls} | (changes or {}))


def heard(scenario, place_m, room=ROOM, seed=0, link=None, told=None, **options):
    """The estimate, and the true place. ``told`` is a scenario that the estimator gets instead."""
    simulator = nfirs.Simulator(scenario, {"room": room, "seed": seed})
    tensor = simulator.sounding(nfirs.Paths.at(place_m), np.random.default_rng(seed), 25).tensor
    found = nfirs.Estimator(told or scenario, **options).estimate(
        nfirs.Sounding(tensor, link=link or {})
    )
    return found, scenario.irs.pose.to_room(np.array(place_m, float))


def traced(walls):
    scenario, tensors, truths = stored_case("walk")
    estimator = nfirs.Estimator(nfirs.vary_scenario(scenario, {"walls": walls}))
    return [(estimator.estimate(y), t["position_m"]) for y, t in zip(tensors, truths, strict=True)]


def test_a_ray_traced_walk_is_placed_in_sight_and_out_of_it():
    errors_m, squares = misses(pairs := traced(WORKSHOP))
    assert [found.user.line_of_sight for found, _ in pairs] == [True] * 3 + [False] * 3
    assert errors_m[:3].max() < 0.05 and errors_m[3:].max() < 0.12
    assert squares.max() < 16


@pytest.mark.parametrize("y_m", [[-2.68, 2.59], [-3.28, 2.59], [-2.98, 2.29], [-2.98, 2.89]])
def test_a_misplaced_wall_is_named_and_does_not_mislead(y_m):
    pairs = traced(WORKSHOP | {"y_m": y_m})
    assert misses(p for p in pairs if p[0].status == "ok" and p[0].user)[1].max() < FAR
    wall = 2 if y_m[0] != -2.98 else 3
    shift_m = -3 - y_m[0] if wall == 2 else y_m[1] - 2.6
    named = [wrong for found, _ in pairs[:3] for wrong in found.wrong_walls]
    assert named and {wrong.wall for wrong in named} == {wall}
    assert [wrong.shift_m for wrong in named] == pytest.approx([shift_m] * len(named), abs=0.06)
    assert any(f"wall {wall} reflects from" in record_table(p[0].to_record()) for p in pairs)


def test_without_the_chance_of_a_wrong_wall_it_would_mislead(monkeypatch):
    monkeypatch.setattr(ties, "WRONG_WALL_CHANCE", 1e-300)
    assert misses(p for p in traced(WORKSHOP | {"y_m": [-2.98, 2.89]}) if p[0].user)[1].max() > FAR


def test_the_record_has_each_paths_walls_and_where_it_met_them():
    found, _ = heard(walled(), HIDDEN_M, PILLAR)
    record = found.to_record()
    assert (record["status"], record["model"]["walls"], record["wrong_walls"]) == ("ok", True, [])
    assert (record["user"]["line_of_sight"], record["user"]["path"]) == (False, None)
    by_walls = {tuple(p["walls"] or ()): p for p in record["paths"] + record["outside_paths"]}
    assert by_walls[2,]["bounces_m"][0] == pytest.approx([1.25, -2.72, 0.15], abs=0.1)
    assert "blocked, and placed by reflections" in record_table(record)
    clear = heard(walled(), [2, -1, 0], PILLAR)[0].to_record()
    assert clear["paths"][clear["user"]["path"]]["walls"] == []


def test_without_walls_the_record_has_none_of_their_keys():
    record = heard(walled(walls=None), [2, -1, 0])[0].to_record()
    assert record["user"]["line_of_sight"] is True
    assert not {"walls", "wrong_walls"} & {*record, *record["model"], *record["paths"][0]}


def test_focus_and_aiming_go_on_through_the_reflections(rng):
    record = heard(scenario := walled(), HIDDEN_M, PILLAR)[0].to_record()
    focus, simulator = focus_record(scenario, record), nfirs.Simulator(scenario, {"room": PILLAR})
    user = nfirs.Paths.at(HIDDEN_M)
    assert measured_gain_db(simulator, user, focus["state"], focus["precoder"], rng, 25) > 12
    assert len(aimed_paths(scenario, record)) > len(record["paths"])
    aimed = simulator.sounding(user, rng, 25, design=design_after(scenario, record, 0.25))
    assert misses([(nfirs.Estimator(scenario).estimate(aimed), HIDDEN_M)])[0] < 0.15


@pytest.mark.parametrize(("band_hz", "median_m"), [(0.5e6, 0.07), (40e6, 0.06), (200e6, 0.04)])
def test_walls_give_the_range_with_no_clock(band_hz, median_m):
    scenario = walled({"ofdm.sample_rate_hz": band_hz})
    places_m = np.random.default_rng(1).uniform([1.2, -1.2, -0.3], [3, 1.2, 0.4], (9, 3))
    pairs = [heard(scenario, m, seed=n, link=NO_CLOCK) for n, m in enumerate(places_m)]
    errors_m, squares = misses(pair for pair in pairs if pair[0].user.range_m)
    assert len(errors_m) >= 8 and np.median(errors_m) < median_m
    assert squares.max() < 2 * INSIDE_95


def test_walls_find_a_cable_that_the_curvature_cannot():
    scenario, faults = walled({"calibration": None}), {"room": ROOM}
    errors_m, squares = misses(pairs := list(sounded(scenario, 5, (2.5, 3.2), 0.25, faults)))
    assert np.median(errors_m) < 0.05 and squares.max() < 16
    assert {found.delay_mode for found, _ in pairs} <= {"offset", "free"}


def test_a_user_is_never_put_behind_a_wall():
    scenario = walled(walls=[BOX, {"point_m": [0, 0.8, 0], "normal": [0, -1, 0]}])
    for seed in range(4):
        found, true_m = heard(scenario, [2, 1.5, 0], seed=seed)
        if found.status == "ok":
            assert found.user.position_m[1] < 0.9 and misses([(found, true_m)])[1] < FAR
        else:
            assert "behind wall 6" in found.reason or "about as well" in found.reason


def test_floor_and_ceiling_alone_place_no_blocked_user():
    blocked = ROOM | {"order": 2, "blocked": True}
    assert not heard(walled(walls={"z_m": [-1.35, 1.65]}), [1.5, -1.5, 0], blocked)[0].model[
        "walls"
    ]


def test_the_fixed_antennas_tolerance_is_in_the_error_bars():
    moved = walled({"bs.position_m": [1.02, -0.58, 0.08]})
    told = walled({"bs.position_sigma_m": 0.02})
    pairs = [heard(moved, [2.5, y_m, 0], seed=n, told=told) for n, y_m in enumerate((-1, 0, 1))]
    assert misses(pairs)[1].max() < 16


def test_a_turned_panel_has_its_user_in_the_rooms_coordinates():
    posed = {
        "irs.pose": {"position_m": [3.3, 0, 1.35], "yaw_deg": 90},
        "bs.position_m": [3.9, 1, 1.45],
    }
    scenario = walled(posed, {"x_m": [0, 6], "y_m": [0, 5], "z_m": [0, 3]})
    errors_m, squares = misses(heard(scenario, HIDDEN_M, PILLAR, seed) for seed in range(4))
    assert np.median(errors_m) < 0.15 and squares.max() < 16


@pytest.mark.parametrize(
    ("changes", "options"),
    [
        ({"ue": {"antennas": 4, "frames": 4}}, {}),
        ({"ofdm.pilot_carriers": [0]}, {}),
        ({}, {"doppler": True}),
        ({}, {"delay": "tied"}),
        ({}, {"delay": "offset"}),
        ({}, {"delay": "free"}),
        ({}, {"paths": 1}),
    ],
)
def test_other_links_and_options_use_them_too(changes, options):
    found, true_m = heard(walled(changes), [2, 0.7, 0], **options)
    errors_m, squares = misses([(found, true_m)])
    assert found.model["walls"] and errors_m < 0.15 and squares < 16
    assert found.delay_mode == options.get("delay", found.delay_mode)


def test_clean_images_in_white_noise(rng):
    points_m = [[2, 0.5, 0], [2, 0.5, -2.7], [2, -5.9, 0]]
    scenario = nfirs.load_scenario("room_with_walls")
    for snr_db in (20, np.inf):
        paths = nfirs.Paths.at(points_m, gain=[1, 0.3j, -0.2])
        found = nfirs.Estimator(scenario).estimate(
            nfirs.simulate_sounding(scenario, paths, rng, snr_db)
        )
        assert found.routes == ((), (4,), (2,))
        assert found.user.position_m == pytest.approx(points_m[0], abs=0.005)


def test_what_cannot_use_walls_says_so_and_still_keeps_to_the_room(rng):
    line = walled({"irs.ny": 32, "irs.nz": 1})
    assert heard(line, [2, 0.7, 0])[0].model["walls"] is False
    narrow = walled(walls={"y_m": [-1, 1]})
    sounding = nfirs.simulate_sounding(narrow, nfirs.Paths.at([1.2, 1.6, 0]), rng, 30)
    readings = np.abs(sounding.tensor[:, 0, 16] + 2 * sounding.tensor.std()) ** 2
    by_power = nfirs.PowerEstimator(narrow, "linear").estimate(readings)
    for found in (nfirs.Estimator(narrow, "psigw").estimate(sounding), by_power):
        assert (found.status, found.user, found.model["walls"]) == ("poor_fit", None, False)


def test_images_too_faint_by_themselves_stand_out_together():
    few, blocked = walled({"irs.slots": 28}), ROOM | {"order": 2, "blocked": True}
    pairs = [heard(few, [2.5, 0.3 * seed - 1, 0.1], blocked, seed) for seed in range(6)]
    errors_m, squares = misses(pair for pair in pairs if pair[0].status == "ok" and pair[0].user)
    assert len(errors_m) >= 4 and errors_m.max() < 0.25 and squares.max() < FAR


def test_scattering_alone_places_nobody():
    for seed in range(6):
        found, _ = heard(walled(), HIDDEN_M, ROOM | {"order": 0, "blocked": True}, seed)
        assert found.status != "ok" or not found.user


def test_side_walls_show_that_a_line_of_sight_came_round_an_edge():
    pillar, pairs = PILLAR | {"blocker_m": [1.3, 0.1], "blocker_width_m": 0.35}, []
    for seed in (32, 44, 53):  # each is about 15 cm and over 6 deviations off without that
        rng = np.random.default_rng(seed)
        x_m = rng.uniform(2.2, 3.5)
        edge_m = 0.1 + rng.choice([-1, 1]) * (0.175 + rng.uniform(-0.1, 0.2))
        place_m = [x_m, 0.2 + (edge_m - 0.2) * x_m / 1.3, rng.uniform(-0.3, 0.3)]
        pairs.append(heard(walled(), place_m, pillar, seed))
    assert misses(pairs)[1].max() < 16


@pytest.mark.parametrize("name", ["last.csv", "last.jsonl"])
def test_a_stored_result_is_aimed_through_the_reflections_too(tmp_path, name):
    hidden = nfirs.Simulator(walled(), {"room": PILLAR})
    sounding = hidden.sounding(nfirs.Paths.at(HIDDEN_M), np.random.default_rng(0), 25)
    np.save(tmp_path / "y.npy", sounding.tensor)
    flags = "--scenario", "room_with_walls", "--output"
    run_nfirs("estimate", "y.npy", *flags, name, cwd=tmp_path)
    said = run_nfirs("adapt", name, *flags, "next", cwd=tmp_path).stdout
    assert int(said.split()[-2]) >= 4
