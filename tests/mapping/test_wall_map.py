"""Learning the walls from a walk."""

import numpy as np
import pytest

import nfirs_blocks as nfirs
from helpers import json_lines, run_nfirs
from nfirs_blocks.scenario.scenario import SPEED_OF_LIGHT_M_S
from room_trials import room

TURNS = np.linspace(0, 2 * np.pi, 40, endpoint=False)
WALK_M = np.column_stack([2.9 + 0.9 * np.cos(TURNS), 1.7 * np.sin(TURNS), 0.1 * np.sin(2 * TURNS)])
BOX = [[0, 1, 0, -2.7], [0, -1, 0, -3.3], [0, 0, 1, -1.35], [0, 0, -1, -1.65], [-1, 0, 0, -5]]


def walked(places_m=WALK_M, late_m=0.0):
    scenario, rng = room(), np.random.default_rng(0)
    simulator = nfirs.Simulator(scenario, {"room": {"size_m": [5, 6, 3], "order": 2}})
    tensors = np.array([simulator.sounding(nfirs.Paths.at(m), rng, 25).tensor for m in places_m])
    turns = np.multiply.outer(late_m, scenario.ofdm.pilot_offsets_hz) / SPEED_OF_LIGHT_M_S
    return tensors * np.exp(-2j * np.pi * turns).reshape(-1, 1, 1, tensors.shape[-1])


def assert_all_true(found, planes, least):
    """``planes`` have a normal and an offset each."""
    planes, matched = np.array(planes, float), set()
    for wall in found.walls:
        matched.add(index := int((planes[:, :3] @ wall.normal).argmax()))
        assert planes[index, :3] @ wall.normal > np.cos(np.radians(3))
        assert abs(planes[index, :3] @ wall.point_m - planes[index, 3]) < min(0.1, 4 * wall.sigma_m)
    assert len(matched) == len(found.walls) >= least


def test_a_box_without_the_false_planes_of_its_double_bounces():
    found = nfirs.map_walls(room(), walked())
    assert_all_true(found, BOX, 4)
    assert (found.cable_m, found.soundings) == (0, 40)
    assert all(0.3 < wall.seen_m < 3 for wall in found.walls)


def test_a_cable_is_found_with_the_walls():
    found = nfirs.map_walls(room(), walked(late_m=0.3))
    assert_all_true(found, BOX, 4)
    assert found.scenario.delay_offset_s * SPEED_OF_LIGHT_M_S == pytest.approx(0.3, abs=0.05)


def test_it_needs_no_clock():
    tensors = walked(late_m=np.random.default_rng(1).uniform(-4, 0, len(WALK_M)))
    soundings = [nfirs.Sounding(tensor, link={"timing": "recovered"}) for tensor in tensors]
    assert_all_true(nfirs.map_walls(room(), soundings), BOX, 4)


def test_it_needs_no_right_angles(rng):
    planes = np.array([[-0.3, 1, 0, -3.2], [-0.2, -1, 0.1, -3.2], [-0.25, 0, -1, -2.2]])
    planes[:, :3] /= np.linalg.norm(planes[:, :3], axis=1, keepdims=True)
    simulator, tensors = nfirs.Simulator(room(), {"room": {"order": 0, "scatterers": 30}}), []
    for place_m in WALK_M:
        images_m = place_m - 2 * (planes[:, :3] @ place_m - planes[:, 3])[:, None] * planes[:, :3]
        paths = nfirs.Paths.at([place_m, *images_m], gain=[1, 0.3, 0.3j, -0.3])
        tensors.append(simulator.sounding(paths, rng, 25).tensor)
    assert_all_true(nfirs.map_walls(room(), tensors), planes, 3)


def test_too_little_to_go_on_is_answered_with_a_walk(rng):
    empty = [nfirs.simulate_sounding(room(), nfirs.Paths.at(m), rng, 20) for m in WALK_M[::6]]
    for soundings, cause in (
        (walked(WALK_M[:3]), "only 3 of 3 soundings"),
        (walked(WALK_M[[0] * 6]), "from one spot"),
        (empty, "no plane explains"),
    ):
        with pytest.raises(nfirs.InputError, match=f"{cause}.*walk a loop"):
            nfirs.map_walls(room(), soundings)
    with pytest.raises(nfirs.InputError, match="at least 20 MHz"):
        nfirs.map_walls(room({"ofdm.sample_rate_hz": 1e6}), [])


def test_the_command_stores_all_that_a_later_estimate_needs(tmp_path, rng):
    np.save(tmp_path / "walk.npy", walked())
    mapping = "map", "walk.npy", "--scenario", "room", "--output", "mapped"
    printed = run_nfirs(*mapping, cwd=tmp_path).stdout
    assert "floor" in printed and (tmp_path / "mapped/walls.txt").read_text() in printed
    assert (tmp_path / "mapped/plan.png").stat().st_size > 10_000
    assert "overwrite" in run_nfirs(*mapping, cwd=tmp_path, status=2).stderr
    hidden = nfirs.Simulator(room(), {"room": {"size_m": [5, 6, 3], "blocked": True}})
    np.save(tmp_path / "hidden.npy", hidden.sounding(nfirs.Paths.at([2, 1, 0]), rng, 25).tensor)
    flags = "--scenario", "mapped/scenario.yml", "--json", "--plot", "--output", "r.csv"
    (record,) = json_lines(run_nfirs("estimate", "hidden.npy", *flags, cwd=tmp_path).stdout)
    assert record["user"]["line_of_sight"] is False
    assert record["user"]["position_m"] == pytest.approx([2, 1, 0], abs=0.1)


def test_inspect_predicts_what_walls_are_worth():
    (found,) = json_lines(run_nfirs("inspect", "room_with_walls", "--json").stdout)
    far = found["walls"][-1]
    assert far["no_clock_m"] < far["no_clock_no_walls_m"] / 4 and far["blocked_m"] < 0.2
