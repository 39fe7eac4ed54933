import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nfirs_blocks as nfirs
from helpers import ONE_ANTENNA, PAPER_CASE, json_lines, nmse_db, trials
from nfirs_blocks.estimators.ml.codebook import product_table, scan_table
from nfirs_blocks.estimators.ml.scan_kernels import departure_peaks
from nfirs_blocks.model.scoring import decibels
from nfirs_blocks.simulation.draws import complex_noise

OTHER_PANEL = {
    "irs.ny": 24,
    "irs.nz": 20,
    "irs.bits": 1,
    "ofdm.pilot_carriers": list(range(-31, 33, 4)),
}
SQUINTING = {
    "carrier_hz": 3.2e9,
    "ofdm.pilot_carriers": list(range(-31, 33, 4)),
    "search.range_m": [2, 25],
}


def gap_db(scenario, snr_db, count=300, paths=4, range_m=(1, 6), alter=None, auto=False, **model):
    """Mean NMSE over the mean CRLB."""
    estimator, errors, bounds = (
        nfirs.Estimator(scenario, paths=None if auto else paths, **model),
        [],
        [],
    )
    wideband = model.get("wideband", False)
    for rng, truth in trials(scenario, count, paths, range_m, seed=7):
        truth = alter(truth, rng) if alter else truth
        sounding = nfirs.simulate_sounding(scenario, truth, rng, snr_db, wideband=wideband)
        static = model.get("static_path", 0) * 100 * complex_noise(rng, scenario.tensor_shape[1:])
        errors.append(
            nfirs.channel_nmse(
                scenario, truth, estimator.estimate(sounding.tensor + static).paths, wideband
            )
        )
        bounds.append(
            nfirs.crlb(scenario, truth, sounding.truth.noise_variance, **model).channel_nmse
        )
    return decibels(np.mean(errors) / np.mean(bounds))


@pytest.mark.parametrize("range_m", [(1, 6), (15, 20)])
@pytest.mark.parametrize(("snr_db", "allowed_db"), [(0, 2), (10, 1), (20, 1), (30, 1)])
def test_on_the_bound(paper, range_m, snr_db, allowed_db):
    assert -0.5 < gap_db(paper, snr_db, 500, range_m=range_m) < allowed_db


def later_by(most_s, count):
    return lambda paths, rng: dataclasses.replace(
        paths, delay_s=paths.delay_s + rng.uniform(0, most_s, count)
    )


def equal_delays(paths, rng):
    return dataclasses.replace(
        paths, range_m=paths.range_m[[0, 0, 2, 3]], delay_s=paths.delay_s[[0, 0, 2, 3]]
    )


@pytest.mark.parametrize(
    ("changes", "case"),
    [
        (OTHER_PANEL, {}),
        ({"ofdm.pilot_carriers": [-20, -7, -3, 1, 2, 11, 12, 30]}, {}),
        ({"search": None}, {"auto": True}),
        (ONE_ANTENNA, {"auto": True}),
        ({}, {"auto": True}),
        ({}, {"paths": 8}),
        ({}, {"delay": "offset", "alter": later_by(4e-7, 1)}),
        ({}, {"delay": "free", "alter": later_by(4e-7, 4)}),
        ({}, {"alter": equal_delays}),
        ({}, {"static_path": True}),
        (SQUINTING, {"wideband": True, "count": 40, "range_m": (3, 8)}),
    ],
)
def test_on_the_bound_in_other_cases(paper, changes, case):
    assert gap_db(nfirs.vary_scenario(paper, changes), 20, **case) < 1


@pytest.mark.parametrize("paths", [4, None])
def test_noiseless_soundings_come_back_to_rounding_error(paths):
    scenario = nfirs.load_scenario(PAPER_CASE / "scenario.yml")
    truths = json_lines((PAPER_CASE / "truth.jsonl").read_text())
    for tensor, truth in list(zip(np.load(PAPER_CASE / "Y.npy"), truths, strict=True))[-2:]:
        estimate = nfirs.Estimator(scenario, paths=paths).estimate(tensor)
        assert (estimate.status, len(estimate.paths)) == ("ok", 4)
        assert nmse_db(scenario, truth["paths"], estimate.paths) < -150


@pytest.mark.parametrize("paths", [2, None])
def test_two_paths_in_one_cell_of_delay_and_aod_are_repaired(paper, paths):
    estimator = nfirs.Estimator(paper, paths=paths)
    for rng, drawn in trials(paper, 40, 2):
        truth = nfirs.Paths.of(
            drawn.elevation_deg, drawn.azimuth_deg, 3, 10, drawn.gain / abs(drawn.gain)
        )
        found = estimator.estimate(nfirs.simulate_sounding(paper, truth, rng, 20))
        assert nmse_db(paper, truth, found.paths) < -35


@pytest.mark.parametrize("paths", [None, 4])
def test_noise_is_no_signal(paper, rng, paths):
    estimator = nfirs.Estimator(paper, paths=paths)
    found = [estimator.estimate(complex_noise(rng, paper.tensor_shape)) for _ in range(300)]
    assert sum(estimate.status != "no_signal" for estimate in found) <= 3
    assert found[0].noise_variance == pytest.approx(1, rel=0.1)


def test_statuses_and_reasons(paper, rng):
    tensor = nfirs.simulate_sounding(paper, nfirs.draw_paths(paper, rng), rng, 30).tensor
    estimator, holed = nfirs.Estimator(paper), tensor.copy()
    holed[3, 2, 1] = np.nan
    found = [estimator.estimate(y) for y in (holed, 0 * tensor, tensor)]
    found.append(nfirs.Estimator(paper, paths=2).estimate(tensor))
    assert [e.status for e in found] == ["invalid", "no_signal", "ok", "poor_fit"]
    assert [bool(e.reason) for e in found] == [True, True, False, True]
    with pytest.raises(nfirs.InputError, match=r"\(16, 16, 3\).*\(16, 16, 16\)"):
        estimator.estimate(tensor[..., :3])


@given(st.integers(-90, 90))
def test_any_amplitude_gives_the_same_paths(paper, exponent):
    rng, paths = next(trials(paper, 1))
    tensor, estimator = (
        nfirs.simulate_sounding(paper, paths, rng, 20).tensor,
        nfirs.Estimator(paper),
    )
    plain, scaled = estimator.estimate(tensor), estimator.estimate(tensor * 10.0**exponent)
    assert scaled.paths.points_m == pytest.approx(plain.paths.points_m, abs=1e-5)
    assert scaled.paths.gain / 10.0**exponent == pytest.approx(plain.paths.gain, abs=1e-4)
    assert scaled.bound.channel_nmse == pytest.approx(plain.bound.channel_nmse, rel=1e-3)


@given(
    st.integers(1, 9),
    st.integers(1, 5),
    st.integers(1, 4),
    st.integers(1, 5),
    st.sampled_from(["tied", "offset", "free"]),
)
def test_any_small_array_fits_its_path_inside_the_search(paper, ny, nz, antennas, pilots, delay):
    shape = {
        "irs.ny": ny,
        "irs.nz": nz,
        "ue.antennas": antennas,
        "ofdm.pilot_carriers": list(range(pilots)),
    }
    scenario, rng = nfirs.vary_scenario(paper, shape), np.random.default_rng(1)
    sounding = nfirs.simulate_sounding(scenario, nfirs.Paths.of(90, 20, 3, 15), rng, 30)
    found = nfirs.Estimator(scenario, paths=1, delay=delay).estimate(sounding)
    assert found.noise_variance < 1.5 * sounding.truth.noise_variance
    record = found.to_record()["paths"][0]
    assert (record["aod_deg"] is None, record["elevation_deg"] is None) == (antennas == 1, nz == 1)
    assert 0.5 - 1e-9 <= record["range_m"] <= 25 + 1e-9


def test_a_path_outside_the_search_is_a_poor_fit_inside_it(paper, rng):
    found = nfirs.Estimator(paper, paths=1).estimate(
        nfirs.simulate_sounding(paper, nfirs.Paths.of(90, 62, 3), rng, 30)
    )
    assert found.status == "poor_fit"
    assert abs(found.paths.azimuth_deg[0]) <= 60 + 1e-9


def test_a_large_panel_close_by(paper, rng):
    scenario = nfirs.vary_scenario(paper, {"irs.ny": 96, "irs.nz": 96})
    truth = nfirs.Paths.of([50, 120], [45, -20], [1.5, 4], [0, 30])
    found = nfirs.Estimator(scenario).estimate(nfirs.simulate_sounding(scenario, truth, rng, 20))
    assert nmse_db(scenario, truth, found.paths) < -38


def test_too_wide_a_search_is_refused(paper):
    wide = {"irs.ny": 256, "irs.nz": 256, "search.range_m": [1e-6, 25]}
    with pytest.raises(nfirs.InputError, match="narrow search"):
        nfirs.Estimator(nfirs.vary_scenario(paper, wide))


def test_a_scan_of_noise_gives_only_the_peaks_asked_for(rng):
    delay_atoms = np.exp(2j * np.pi * rng.random((8, 16)))
    aod_atoms = scan_table(complex_noise(rng, (16, 128)))
    residual, tables = (
        rng.standard_normal((2, 16, 256)),
        (np.zeros(16, int), delay_atoms, aod_atoms[None]),
    )
    peaks = departure_peaks(residual, 16, *tables, np.empty((0, 0, 0), np.float32), 2.0, 3)
    by_form = departure_peaks(residual, 16, *tables, product_table(aod_atoms)[None], 2.0, 3)
    assert by_form == pytest.approx(peaks, rel=1e-3)
    assert len(peaks) == 3
    assert peaks[0, 0] >= peaks[1, 0] >= peaks[2, 0]
