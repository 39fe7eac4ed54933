"""The codebook of a panel that is large, and so curved at most ranges."""

import numpy as np
import pytest

import nfirs_blocks as nfirs
from helpers import nmse_db
from nfirs_blocks.estimators.ring_responses import slot_responses
from nfirs_blocks.model.channel import slot_factor


@pytest.mark.parametrize(("ny", "nz", "slots", "range_m"), [(70, 45, 20, 0.15), (33, 64, 7, 0.5)])
def test_tiles_give_the_exact_waves_nearly(paper, ny, nz, slots, range_m):
    scenario = nfirs.vary_scenario(paper, {"irs.ny": ny, "irs.nz": nz, "irs.slots": slots})
    up, across = np.linspace(-0.7, 0.7, 9), np.linspace(-0.65, 0.6, 11)
    irs, place = scenario.irs, (up, across, range_m, np.ones((9, 11), bool))
    weights, turns_per_m = irs.coefficients * scenario.bs.response, 1 / scenario.wavelength_m
    atoms = slot_responses(irs.layout, weights, turns_per_m, *place, False).reshape(slots, -1)
    y, z = np.meshgrid(across, up)
    towards = np.stack([np.sqrt(1 - y * y - z * z), y, z], axis=-1).reshape(-1, 3)
    exact = slot_factor(scenario, scenario.irs.layout.centre_m + range_m * towards)
    norms = np.linalg.norm(atoms, axis=0) * np.linalg.norm(exact, axis=0)
    assert np.median(np.abs(np.sum(atoms.conj() * exact, axis=0) / norms) ** 2) > 0.93


def test_paths_along_the_top_and_bottom_of_search_are_found(paper, rng):
    scenario = nfirs.vary_scenario(paper, {"irs.ny": 128, "irs.nz": 128})
    estimator = nfirs.Estimator(scenario)
    for elevation_deg, azimuth_deg, range_m in [
        (32, 16.5, 0.865),
        (30.8, 54.8, 3.15),
        (148.8, 52.5, 2.42),
    ]:
        path = nfirs.Paths.of(elevation_deg, azimuth_deg, range_m)
        found = estimator.estimate(nfirs.simulate_sounding(scenario, path, rng, 20))
        assert nmse_db(scenario, path, found.paths) < -40
