"""The ``walls`` of a scenario."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nfirs_blocks as nfirs
from nfirs_blocks.scenario.files import scenario_to_dict
from room_trials import room

FLOOR = {"point_m": [0, 0, -1.25], "normal": [0, 0, 2]}


def test_a_plane_has_a_unit_normal_and_a_default_tolerance():
    walls = room({"walls": [FLOOR]}).walls
    assert walls.normals.tolist() == [[0, 0, 1]]
    assert (walls.offsets_m.tolist(), walls.sigmas_m.tolist()) == ([-1.25], [0.03])
    assert room({"walls": []}).walls is None


def test_a_box_is_numbered_along_x_y_and_z_and_may_have_open_ends():
    box = {"z_m": ["-125 cm", 1.5], "x_m": [None, 6], "sigma_m": 0.01}
    walls = room({"walls": [box, {"point_m": [0, 2, 0], "normal": [0, -1, 0]}]}).walls
    assert walls.clearances_m(np.array([1.0, 0, 0])).tolist() == [5, 1.25, 1.5, 2]
    assert walls.sigmas_m.tolist() == [0.01, 0.01, 0.01, 0.03]


def test_walls_are_in_the_rooms_coordinates():
    posed = {"irs.pose": {"position_m": [3, 1, 1.25], "yaw_deg": 90}, "bs.position_m": [3, 2, 1]}
    walls = room(posed | {"walls": {"y_m": [0, 5], "z_m": [0, None]}}).walls
    assert walls.clearances_m(np.array([2.0, 0, 0])) == pytest.approx([3, 2, 1.25])


def test_they_are_kept_when_a_scenario_is_stored_and_change_no_fingerprint(tmp_path):
    scenario = nfirs.load_scenario("room_with_walls")
    nfirs.save_scenario(scenario, tmp_path / "s.yml")
    stored = nfirs.load_scenario(tmp_path / "s.yml")
    for again in (stored, nfirs.scenario_from_dict(scenario_to_dict(scenario))):
        assert np.array_equal(again.walls.offsets_m, scenario.walls.offsets_m)
    assert scenario.fingerprint == nfirs.load_scenario("room").fingerprint


@pytest.mark.parametrize(
    ("walls", "cause"),
    [
        ("floor", "must be a list"),
        ([FLOOR | {"normal": [0, 0, -1]}], "behind wall 0: a normal must point into the room"),
        ([FLOOR | {"normal": [0, 0, 0]}], "normal has no direction"),
        ([{"point_m": [0, 0, -1]}], r"walls\[0\].normal is missing"),
        ([FLOOR | {"sigma": 1}], "did you mean 'sigma_m'"),
        ([FLOOR | {"x_m": [0, 5]}], "a box or a plane"),
        ({"z_m": [1, -1]}, r"must be \[low, high\]"),
        ({"z_m": -1.2}, "must be a list of 2"),
        ({"z_m": [1, 3]}, "behind wall 0"),
        ([FLOOR] * 17, "the limit is 16"),
    ],
)
def test_a_mistake_is_named(walls, cause):
    with pytest.raises(nfirs.InputError, match=cause):
        room({"walls": walls})


ANYTHING = st.recursive(
    st.none() | st.floats() | st.text(max_size=3) | st.booleans(),
    lambda inner: st.lists(inner, max_size=3),
    max_leaves=6,
)
KEYS = st.sampled_from(["point_m", "normal", "sigma_m", "x_m", "z_m"])


@given(st.lists(st.dictionaries(KEYS, ANYTHING), max_size=2) | ANYTHING)
def test_any_value_is_read_or_refused(walls):
    try:
        found = room({"walls": walls}).walls
    except nfirs.InputError:
        return
    assert found is None or np.isfinite([*found.normals.flat, *found.offsets_m]).all()
