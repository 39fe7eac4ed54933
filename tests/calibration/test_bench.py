import itertools

import numpy as np
import pytest

import nfirs_blocks as nfirs
from bench_cases import POSED, REALLY, SMALL, TILES, misses, sounded, varied
from nfirs_blocks.calibration import element_gains
from nfirs_blocks.calibration.arrivals import strongest_arrival
from nfirs_blocks.calibration.bench import fit_bench
from nfirs_blocks.calibration.cable import calibrate_delay
from nfirs_blocks.calibration.findings import findings
from nfirs_blocks.calibration.stored import calibrated_scenario
from nfirs_blocks.calibration.wiring import find_wiring
from nfirs_blocks.scenario.layout import ORDERS


def calibrate(stated, soundings, places_m):
    """The scenario, what is said of it, and the fit."""
    fit = fit_bench(stated, soundings, stated.irs.pose.to_panel(places_m))
    found = calibrated_scenario(fit)
    return found, " ".join(findings(stated, found, fit, 0.005)), fit


@pytest.fixture(scope="module")
def ordinary():
    return sounded(varied(REALLY), 11)


@pytest.mark.parametrize(
    ("order", "key"),
    [*zip(ORDERS, itertools.cycle(["phase_sign", "conjugate", None]), strict=False)],
)
def test_six_places_tell_the_order_and_the_signs(order, key):
    wanted = {f"calibration.{key}": -1 if key == "phase_sign" else True} if key else {}
    wanted |= {"calibration.order": order} if order != ORDERS[0] else {}
    soundings, places_m = sounded(varied(REALLY, wanted), 6)
    arrivals = [strongest_arrival(SMALL, sounding, True) for sounding in soundings]
    assert find_wiring(SMALL, places_m, arrivals, True).changes == wanted


def test_a_posed_panel_of_tiles_is_named_and_corrected():
    stated = varied(TILES, POSED)
    real = {
        "bs.position_m": [3.72, 1.09, 1.38],
        "irs.order": ORDERS[6],
        "calibration.phase_sign": -1,
    }
    soundings, places_m = sounded(varied(real, scenario=stated), 9)
    found, said, _ = calibrate(stated, soundings[:6], places_m[:6])
    assert "it is rows_from_top_left, not columns_from_bottom_left" in said
    assert "the panel shifts phases in the opposite direction" in said
    assert found.fingerprint == stated.fingerprint
    assert misses(found, soundings[6:])[0].max() < 0.04


@pytest.mark.parametrize("bs", ["unknown", {"position_m": [2, 1, 0]}, {"antennas": 1}])
def test_the_antenna_need_not_be_known(ordinary, bs):
    soundings, places_m = ordinary
    found, _, _ = calibrate(varied({"bs": bs}), soundings[:8], places_m[:8])
    # So small a panel tells the antenna's direction, but its distance trades against the gains.
    ours, real = (s.bs.position_m - s.irs.layout.centre_m for s in (found, varied(REALLY)))
    assert ours / np.linalg.norm(ours) == pytest.approx(real / np.linalg.norm(real), abs=0.015)
    assert found.known_delay_s == pytest.approx(varied(REALLY).known_delay_s, abs=1e-10)
    errors_m, deviations = misses(found, soundings[8:])
    assert errors_m.max() < 0.04 and deviations.max() < 4


def test_one_place_fits_no_gains(ordinary):
    found, said, _ = calibrate(SMALL, ordinary[0][:1], ordinary[1][:1])
    assert found.irs.gains is None and "No element gains were fitted" in said
    assert misses(found, ordinary[0][8:])[1].max() < 4


@pytest.mark.parametrize(
    "mistake", [lambda m: 2 * m, lambda m: m * [1, -1, 1], lambda m: m + np.array([0.15, 0, 0])]
)
def test_a_place_that_was_written_down_wrongly_is_left_out(ordinary, mistake):
    places_m = ordinary[1][:6].copy()
    places_m[2] = mistake(places_m[2])
    assert calibrate(SMALL, ordinary[0][:6], places_m)[2].left_out == [2]


def test_rough_places_are_noticed(ordinary, rng):
    places_m = ordinary[1] + 0.04 * rng.normal(size=ordinary[1].shape)
    assert "agree with the soundings only to" in calibrate(SMALL, ordinary[0], places_m)[1]


def test_rows_in_another_order_are_refused(ordinary):
    with pytest.raises(nfirs.InputError, match="do not fit the places"):
        calibrate(SMALL, ordinary[0][:6], np.roll(ordinary[1][:6], 1, axis=0))


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda m: m / 0.3048, "in feet"),
        (lambda m: 100 * m, "in centimetres"),
        (lambda m: m[:, [0, 2, 1]] * [1, 1, -1], "the file's x, -z, y"),
        (lambda m: m[:, [1, 0, 2]], "the file's y, x, z"),
        (lambda m: m * [1, -1, 1], "in a mirror"),
        (lambda m: m[::-1], "whose rows are 6, 5, 4, 3, 2, 1"),
    ],
)
def test_places_that_are_all_written_another_way_are_named(ordinary, mistake, cause):
    with pytest.raises(nfirs.InputError, match=cause):
        nfirs.calibrate_bench(SMALL, ordinary[0][:6], mistake(ordinary[1][:6]))


def test_a_calibration_that_fails_its_own_test_is_refused(ordinary):
    with pytest.raises(nfirs.InputError, match=r"its own test|in feet"):
        nfirs.calibrate_bench(varied({"bs": "unknown"}), ordinary[0][:6], ordinary[1][:6] / 0.3048)


def test_a_narrow_beacon_keeps_its_places(rng):
    narrow = {"ofdm.sample_rate_hz": 25e4}
    soundings, places_m = sounded(varied(REALLY, narrow), 6)
    late_s = rng.uniform(-6e-5, 6e-5, 6)
    soundings = [
        nfirs.Sounding(s.tensor, link={"timing": "recovered", "timing_offset_s": own_s})
        for s, own_s in zip(soundings, late_s, strict=True)
    ]
    _, said, fit = calibrate(varied(narrow), soundings, places_m)
    assert fit.left_out == [] and "No delay of cables and radios was stored" in said
    with pytest.raises(nfirs.InputError, match="in feet"):
        nfirs.calibrate_bench(varied(narrow), soundings, places_m / 0.3048)


def test_states_and_dead_elements_are_found():
    states = [{"asked": 1j**k, "real": {"phase_deg": 70 * k}} for k in range(4)]
    real = varied(REALLY, {"calibration.states": states, "irs.dead": [3, 50]})
    found, said, _ = calibrate(SMALL, *sounded(real, 8, {"element_phase_deg": 15}))
    taken = found.irs.state_map.apply(found.irs.alphabet)
    assert np.angle(taken / taken[0], deg=True) % 360 == pytest.approx([0, 70, 140, 210], abs=4)
    assert "are dead: 3, 50." in said


def test_two_states_the_wrong_way_round():
    stated = varied({"irs.bits": None, "irs.states": [1, {"gain_db": -5, "phase_deg": 92}]})
    on, off = stated.irs.states.tolist()
    swapped = {"calibration.states": [{"asked": on, "real": off}, {"asked": off, "real": on}]}
    found, said, _ = calibrate(stated, *sounded(varied(swapped, scenario=stated), 6, ()))
    taken = found.irs.state_map.apply(found.irs.alphabet)
    assert "The state polarity was wrong" in said
    assert taken[0] / taken[1] == pytest.approx(off, abs=0.03)


def test_elements_of_any_phase_in_the_papers_model(rng):
    real = varied({"bs": {"response": np.exp(2j * np.pi * rng.random(80))}})
    soundings, places_m = sounded(real, 11, ())
    found, _, fit = calibrate(varied({"bs": "unknown"}), soundings[:8], places_m[:8])
    assert not fit.setting.effects.wideband and not fit.wiring.changes
    assert misses(found, soundings[8:])[0].max() < 0.02


def test_a_noiseless_bench():
    soundings, _ = sounded(varied(REALLY), 4, (), np.inf)
    found, _, fit = calibrate(SMALL, soundings, [s.truth.user_m for s in soundings])
    assert not fit.left_out and found.delay_offset_s == pytest.approx(17e-9, abs=1e-11)


def test_separate_clocks_store_no_cable(ordinary, rng):
    turns = np.outer(rng.uniform(0, 60e-9, 6), SMALL.ofdm.pilot_offsets_hz)
    late = [
        nfirs.Sounding(s.tensor * np.exp(2j * np.pi * t))
        for s, t in zip(ordinary[0], turns, strict=False)
    ]
    found, said, fit = calibrate(SMALL, late, ordinary[1][:6])
    assert not found.delay_offset_s and "separate clocks" in said and not fit.left_out


@pytest.mark.parametrize("dead_amplitude", [0, 0.7, 3])
def test_a_line_of_nine_with_three_that_give_only_noise(rng, dead_amplitude):
    line = {"irs": {"ny": 9, "nz": 1, "schedule": np.eye(9)}, "bs": "unknown"}
    stated, dead = varied(line, {"ofdm.pilot_carriers": [0]}), [0, 4, 5]
    real = varied(
        {"irs.gains": np.exp(2j * np.pi * rng.random(9)), "irs.dead": dead}, scenario=stated
    )
    users = nfirs.Paths.of(90, np.linspace(-50, 50, 10), rng.uniform(1, 5, 10))
    tensors = [nfirs.simulate_sounding(real, users[n], rng, 25).tensor for n in range(10)]
    for tensor in tensors:
        tensor[dead, 0] += dead_amplitude * rng.normal(size=(3, 2)).view(complex)
    found = nfirs.calibrate_bench(stated, tensors, users.points_m)
    assert found.scenario.settings["irs"]["dead"] == dead and not found.left_out
    assert np.median([miss.angle_deg for miss in found.after]) < 0.8


def test_gains_without_a_place_are_those_of_a_fit_without_it(rng):
    matrices = rng.normal(size=(5, 12, 20, 2)).view(complex)[..., 0]
    signatures = matrices @ (1 + 0.3 * rng.normal(size=20)) + 0.3 * rng.normal(size=(5, 12))
    whole = element_gains.fit_gains(matrices, signatures)
    without = element_gains.fit_gains(matrices[1:], signatures[1:]).values
    assert abs(np.corrcoef(whole.left_out[0], without)[0, 1]) > 0.99
    predicted = matrices[0] @ whole.left_out[0]
    share = abs(np.vdot(predicted, signatures[0])) / np.linalg.norm(predicted)
    assert whole.shares[0] == pytest.approx((share / np.linalg.norm(signatures[0])) ** 2)


@pytest.mark.parametrize("faults", [{}, {"room": True}])
def test_a_cable_is_not_taken_from_a_position_at_twice_the_range(rng, faults):
    stated, point_m = varied({"irs.ny": 16, "irs.nz": 16, "irs.slots": 64}), np.array([1.4, 0.3, 0])
    simulator = nfirs.Simulator(
        varied({"calibration.delay_offset_s": 2e-8}, scenario=stated), faults
    )
    soundings = [simulator.sounding(nfirs.Paths.at(point_m), rng, 25)]
    estimator = nfirs.Estimator(stated, delay="free")
    found = calibrate_delay(estimator, soundings, nfirs.Paths.at(point_m))
    assert found.is_range_checked and found.delay_offset_s == pytest.approx(2e-8, abs=3e-10)
    with pytest.raises(nfirs.InputError, match=r"curvature puts the user 1\.\d+ m away"):
        calibrate_delay(estimator, soundings, nfirs.Paths.at(2 * point_m))


def test_the_reflections_off_stated_walls_are_taken_out():
    narrow, faults = varied({"ofdm.sample_rate_hz": 1e6}), {"room": {"size_m": [5, 6, 3]}}
    walled = varied({"walls": {"y_m": [-2.7, 3.3], "z_m": [-1.35, 1.65]}}, scenario=narrow)
    soundings, places_m = sounded(narrow, 6, faults)
    bare, helped = (fit_bench(scenario, soundings, places_m) for scenario in (narrow, walled))
    left = [sum(np.var(p.residual(fit.setting)) for p in fit.places) for fit in (bare, helped)]
    assert left[1] < 0.8 * left[0] and not helped.left_out
