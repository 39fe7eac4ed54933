"""Images in the walls, against the simulator's own and against plain geometry."""

import numpy as np
import pytest

import nfirs_blocks as nfirs
from nfirs_blocks.model.mirrors import Mirrors, bounces_m
from nfirs_blocks.scenario.walls import Walls

CENTRE_M = np.array([0, 0.2, 0.2])


def test_a_box_has_the_images_that_the_simulator_has(rng):
    scenario, user_m = nfirs.load_scenario("room_with_walls"), np.array([2.2, 0.7, -0.3])
    simulator = nfirs.Simulator(scenario, {"room": {"size_m": [5, 6, 3], "order": 2}})
    true_m = simulator.sounding(nfirs.Paths.at(user_m), rng).truth.paths.points_m
    mirrors = Mirrors(scenario.walls, CENTRE_M)
    found_m = mirrors.images_m(user_m)[mirrors.seen(user_m)]
    assert len(found_m) == len(true_m) == 19
    assert np.linalg.norm(found_m[:, None] - true_m, axis=2).min(axis=0).max() < 1e-9


@pytest.mark.parametrize("seed", range(5))
def test_a_ray_is_as_long_as_its_image_is_far_in_a_room_with_no_right_angle(seed):
    rng, user_m = np.random.default_rng(seed), np.array([2.0, 0.5, 0.1])
    normals = np.array([[0, 1, 0], [0, -1, 0], [0, 0, 1], [-1, 0, 0]]) + rng.normal(0, 0.2, (4, 3))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    walls = Walls(normals, np.array([-3, -3, -2, -6.0]), np.zeros(4))
    mirrors = Mirrors(walls, CENTRE_M)
    seen = mirrors.seen(user_m)
    assert len(seen) > 6
    for index in seen:
        route = mirrors.routes[index]
        points_m = bounces_m(walls, route, user_m, CENTRE_M)
        legs_m = np.diff([user_m, *points_m, CENTRE_M], axis=0)
        reach_m = np.linalg.norm(mirrors.images_m(user_m)[index] - CENTRE_M)
        assert np.linalg.norm(legs_m, axis=1).sum() == pytest.approx(reach_m)
        assert walls.clearances_m(points_m)[range(len(route)), route] == pytest.approx(0, abs=1e-9)
