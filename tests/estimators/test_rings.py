"""The polar grid that all coarse scans share."""

import numpy as np
import pytest

import nfirs_blocks as nfirs
from nfirs_blocks.estimators.rings import Rings
from nfirs_blocks.estimators.search_box import coordinate_limits
from nfirs_blocks.model.responses import irs_response

LINE = {"ny": 32, "nz": 1, "slots": 32}
SQUARE = {"ny": 16, "nz": 16, "slots": 32}
NEAR = {"range_m": [0.2, 3]}
NARROW = {"range_m": [0.3, 0.31], "azimuth_deg": [40, 41], "elevation_deg": [60, 61]}
FOLDED = {"ny": 8, "nz": 8, "slots": 32, "tiles": {"across": 3, "fold_deg": 20}}


def near_scene(irs, search):
    settings = {"carrier_hz": 5e9, "irs": irs, "bs": {"position_m": [3, 0, 0]}, "search": search}
    return nfirs.scenario_from_dict(settings)


@pytest.mark.parametrize(
    ("irs", "search"), [(LINE, NEAR), (SQUARE, NEAR), (SQUARE, NARROW), (FOLDED, NEAR)]
)
def test_every_point_of_a_search_has_an_atom_near_it(rng, irs, search):
    scenario = near_scene(irs, search)
    limits, layout = coordinate_limits(scenario)[:, :3], scenario.irs.layout
    rings = Rings(layout, scenario.wavenumber_rad_m, limits)
    up, side, curvature = rng.uniform(*limits, (200, 3)).T
    paths = nfirs.Paths.of(np.degrees(np.arccos(up)), np.degrees(np.arcsin(side)), 1 / curvature)
    points_m = paths.points_m[paths.points_m[:, 0] > layout.elements_m[:, 0].max() + 0.1]
    waves, best = irs_response(scenario, points_m).T, np.zeros(len(points_m))
    for ring in map(rings.ring, range(rings.count)):
        matches = rings.responses(ring, waves.conj(), scenario.wavelength_m, is_exact=True)
        best = np.maximum(best, np.abs(matches).max(axis=(1, 2)))
    # Half a step off in both directions and in the ring leaves 0.64 of the power, far away.
    assert np.min(best / scenario.irs.elements) ** 2 > 0.55


@pytest.mark.parametrize("irs", [LINE, SQUARE, FOLDED])
@pytest.mark.parametrize("pilots", [[0], list(range(-48, 49, 12))])
def test_a_source_a_third_of_the_panel_away_is_placed(rng, irs, pilots):
    ofdm = {"sample_rate_hz": 2e8, "fft_len": 128, "pilot_carriers": pilots}
    scenario = nfirs.vary_scenario(near_scene(irs, NEAR), {"ofdm": ofdm})
    estimator, layout = nfirs.Estimator(scenario), scenario.irs.layout
    for _ in range(6):
        aside_m = rng.uniform(-0.3, 0.3, 2) * layout.size_m
        point_m = layout.centre_m + np.append(scenario.irs.aperture_m / 3, aside_m)
        sounding = nfirs.simulate_sounding(scenario, nfirs.Paths.at(point_m), rng, 30)
        assert np.linalg.norm(estimator.estimate(sounding).user.position_m - point_m) < 0.005


def test_a_search_may_touch_the_panel(paper, rng):
    scenario = nfirs.vary_scenario(paper, {"search.range_m": [1e-6, 25]})
    path = nfirs.Paths.at([0.03, 0.05, 0.005])
    found = nfirs.Estimator(scenario).estimate(nfirs.simulate_sounding(scenario, path, rng, 20))
    assert np.linalg.norm(found.user.position_m - path.points_m[0]) < 1e-4
