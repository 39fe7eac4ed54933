"""A simulated room's blocker, and its walls of a real material."""

import numpy as np
import pytest

import nfirs_blocks as nfirs
from nfirs_blocks.transport.sounding_meta import truth_from_meta, truth_to_meta

SCENARIO = nfirs.load_scenario("room")
BARE = {"size_m": [5, 6, 3], "scatterers": 0}


def truth(user_m, **room):
    simulator = nfirs.Simulator(SCENARIO, {"room": BARE | room})
    return simulator.sounding(nfirs.Paths.at(user_m), np.random.default_rng(0)).truth


def level_db(y_m, width_m, **more):
    found = truth([3, 0, 0], order=0, blocker_m=[1.5, y_m], blocker_width_m=width_m, **more)
    return 20 * np.log10(abs(found.paths.gain.sum())), found.blocked


def test_an_edge_takes_what_the_knife_edge_formula_says():
    """ITU-R P.526 has J(ν) = 6.9 + 20·log₁₀(√((ν − 0.1)² + 1) + ν − 0.1) dB."""
    for depth in (-0.5, 0.01, 1, 2):
        loss_db = 6.9 + 20 * np.log10(np.hypot(depth - 0.1, 1) + depth - 0.1)
        edge_m = depth * np.sqrt(SCENARIO.wavelength_m * 0.75 / 2)
        found_db, is_blocked = level_db(edge_m - 30, 60)
        assert (found_db, is_blocked) == (pytest.approx(-loss_db, abs=0.3), depth > 0)


def test_a_low_blocker_or_a_far_one_leaves_the_line_of_sight():
    assert level_db(0, 0.4, blocker_height_m=1) == (0, False)
    assert level_db(2.2, 0.4) == (0, False)


def test_a_blocker_also_shadows_a_reflection():
    clear, shadowed = (truth([3, 0, 0], **more).paths for more in ({}, {"blocker_m": [0.75, 1.65]}))
    left = [paths[paths.azimuth_deg > 45].gain for paths in (clear, shadowed)]
    assert abs(left[1].sum()) < 0.6 * abs(left[0].sum())


def test_the_floor_is_weak_at_brewsters_angle_for_a_vertical_field():
    def floor_gain(polarisation):
        faults = {"permittivity": 2, "polarisation": polarisation}
        paths = truth([2.7 * 2**0.5, 0, 0], **faults).paths
        return abs(paths.gain[paths.elevation_deg.argmax()])

    assert floor_gain("vertical") < floor_gain("horizontal") / 10


def test_the_blockers_outline_travels_with_the_truth(rng):
    simulator = nfirs.Simulator(SCENARIO, {"room": BARE | {"blocker_m": [1, 0.5]}})
    sounding = simulator.sounding(nfirs.Paths.at([3, 0, 0]), rng)
    corners_m = truth_from_meta(truth_to_meta(sounding.truth)).to_record(SCENARIO)[
        "blocker_corners_m"
    ]
    assert np.mean(corners_m, axis=0) == pytest.approx([1, 0.5, -1.35])
