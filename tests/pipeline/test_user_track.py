"""The tracker follows the user, and not a path."""

import numpy as np
import pytest

import nfirs_blocks as nfirs

WALK_M = np.linspace([2.6, -0.9, 0.1], [2.4, 1.7, 0.1], 22)


def tracked(scenario, room, places_m=WALK_M):
    tracker, rng = nfirs.Tracker(nfirs.Estimator(scenario)), np.random.default_rng(0)
    simulator = nfirs.Simulator(scenario, {"room": {"size_m": [5, 6, 3]} | room})
    for index, place_m in enumerate(places_m):
        sounding = simulator.sounding(nfirs.Paths.at(place_m), rng, 25, index=index)
        yield tracker.update(sounding).to_record(), place_m


def test_with_walls_the_user_stays_found_behind_a_pillar():
    pillar = {"order": 2, "permittivity": 5.2, "blocker_m": [1.3, 0.3]}
    records = list(tracked(nfirs.load_scenario("room_with_walls"), pillar))
    users = [record["user"] for record, _ in records]
    assert {user["id"] for user in users} == {0}
    assert sum(not user["line_of_sight"] for user in users) >= 3
    assert np.abs([user["filtered_position_m"] for user in users] - WALK_M).max() < 0.25
    last = records[-1][0]
    assert last["paths"][last["user"]["path"]]["id"] == 0


def walk_with_a_mirror(reflection, is_heard_before):
    """The line of sight is gone for the middle steps, and an image in a side wall stays."""
    scenario, rng = nfirs.load_scenario("room"), np.random.default_rng(0)
    tracker = nfirs.Tracker(nfirs.Estimator(scenario))
    for index, place_m in enumerate(np.linspace([3, 0, 0], [3, 1.2, 0], 16)):
        paths = nfirs.Paths.at([place_m, place_m * [1, -1, 1] + [0, 4, 0]])
        paths = paths.with_gain(np.array([1, reflection]) / paths.range_m)
        shown = [1] if 4 <= index < 12 else [0, 1] if is_heard_before else [0]
        sounding = nfirs.simulate_sounding(scenario, paths[shown], rng, 20, index=index)
        yield tracker.update(sounding), place_m


@pytest.mark.parametrize(("reflection", "is_heard_before"), [(0.5, True), (0.5, False), (1, True)])
def test_without_walls_it_never_jumps_to_an_image(reflection, is_heard_before):
    for found, place_m in walk_with_a_mirror(reflection, is_heard_before):
        if 4 <= found.sounding < 12:
            assert found.user is None and "taken for a reflection" in found.user_reason
            assert len(found.paths) == 1  # so that a focus can use it
        else:
            assert found.user.position_m == pytest.approx(place_m, abs=0.02)
            assert found.user.id == found.path_ids[found.user.path] == 0


def test_a_user_who_is_really_elsewhere_is_followed_there():
    places_m = [[1.5, -0.8, 0]] * 3 + [[3.2, 1.5, 0.2]] * 3
    for record, place_m in tracked(nfirs.load_scenario("room"), {}, places_m):
        assert record["user"]["filtered_position_m"] == pytest.approx(place_m, abs=0.05)
        assert record["user"]["id"] == 0
