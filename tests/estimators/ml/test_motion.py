"""Paths that move within a sounding: in the simulator, in ``ml`` and in the bound."""

from dataclasses import replace

import numpy as np
import pytest

import nfirs_blocks as nfirs
from helpers import SEPARATE_CLOCKS, json_lines, nmse_db, run_nfirs, trials
from nfirs_blocks.model.scoring import decibels
from nfirs_blocks.model.symbol_times import frame_times
from nfirs_blocks.simulation.link import sound_over_link
from nfirs_blocks.simulation.motion import make_scene

SMALL = {"irs.ny": 16, "irs.nz": 4, "ue.antennas": 8, "ue.frames": 8}


def moving(scenario, paths, rng, speed_m_s=1.5):
    speeds_m_s = rng.uniform(-speed_m_s, speed_m_s, len(paths))
    return replace(paths, doppler_hz=speeds_m_s / scenario.wavelength_m)


def test_the_shift_has_the_sign_and_the_origin_that_the_manual_gives(paper, rng):
    still, times_s = nfirs.Paths.at([2, 0.5, 0.1]), 7 + 1e-3 * rng.random((16, 16))
    ratios = nfirs.synthesize(paper, replace(still, doppler_hz=np.array([310.0])), False, times_s)
    ratios /= nfirs.synthesize(paper, still)
    turns = np.exp(2j * np.pi * 310 * (times_s - times_s.mean()))
    np.testing.assert_allclose(ratios, np.repeat(turns[:, :, None], 16, axis=2), atol=1e-9)


@pytest.mark.parametrize("static_path", [False, True])
def test_the_bound_equals_finite_differences(paper, rng, static_path):
    scenario = nfirs.vary_scenario(paper, SMALL)
    paths = moving(scenario, nfirs.draw_paths(scenario, rng, 2, (0.5, 1)), rng, 10)
    steps = {"elevation_deg": 1e-4, "azimuth_deg": 1e-4, "range_m": 1e-5, "aod_deg": 1e-4}
    columns = []
    for path in np.eye(2):
        for name, step in [*steps.items(), ("gain", 1e-4), ("gain", 1e-4j), ("doppler_hz", 0.1)]:
            ends = [
                replace(paths, **{name: getattr(paths, name) + s * step * path}) for s in (1, -1)
            ]
            high, low = (
                nfirs.synthesize(scenario, replace(p, delay_s=p.range_m / 299792458)) for p in ends
            )
            slope = (high - low) / (2 * abs(step))
            columns.append((slope - static_path * slope.mean(axis=0)).ravel())
    fisher = 2 * (np.conj(columns) @ np.transpose(columns)).real / 3.0
    wanted = np.sqrt(np.linalg.inv(fisher).diagonal()).reshape(2, 7).T
    deviations = nfirs.crlb(scenario, paths, 3.0, static_path=static_path).deviations
    for row, name in [*enumerate(steps), (6, "doppler_hz")]:
        np.testing.assert_allclose(deviations[name], wanted[row], rtol=1e-3)


def test_a_switched_array_cannot_tell_a_shift_from_an_angle(paper):
    changes = {"irs.ny": 8, "irs.nz": 1, "irs.slots": 8, "irs.schedule": np.eye(8)}
    scenario = nfirs.vary_scenario(paper, changes | {"ue": {"antennas": 1}})
    bound = nfirs.crlb(scenario, nfirs.Paths.of(90, 10, 1e4, doppler_hz=5.0), 1e-3)
    still = nfirs.crlb(scenario, nfirs.Paths.of(90, 10, 1e4), 1e-3)
    assert bound.deviations["azimuth_deg"][0] > 1e3 * still.deviations["azimuth_deg"][0]


@pytest.mark.parametrize(
    ("speed_m_s", "order"),
    [(0.3, "frames_first"), (1.5, "frames_first"), (30, "frames_first"), (20, "slots_first")],
)
def test_on_the_bound_with_error_bars_that_hold(paper, speed_m_s, order):
    scenario = nfirs.vary_scenario(paper, {"frame.order": order})
    estimator, errors, bounds, misses = nfirs.Estimator(scenario), [], [], []
    for rng, still in trials(scenario, 40):
        paths = moving(scenario, still, rng, speed_m_s)
        sounding = nfirs.simulate_sounding(scenario, paths, rng, 20)
        found = estimator.estimate(sounding)
        assert found.status == "ok"
        errors.append(nfirs.channel_nmse(scenario, paths, found.paths))
        bounds.append(nfirs.crlb(scenario, paths, sounding.truth.noise_variance).channel_nmse)
        if found.model["doppler"]:
            true_hz = paths.doppler_hz[np.abs(paths.aod_deg - found.paths.aod_deg[0]).argmin()]
            misses.append(
                (found.paths.doppler_hz - true_hz)[0] / found.bound.deviations["doppler_hz"][0]
            )
    assert decibels(np.mean(errors) / np.mean(bounds)) < 1
    assert 0.6 < np.std(misses) < 1.4


def test_still_paths_have_no_shift_unless_it_is_asked_for(paper):
    auto, forced = nfirs.Estimator(paper), nfirs.Estimator(paper, doppler=True)
    for rng, paths in trials(paper, 50):
        sounding = nfirs.simulate_sounding(paper, paths, rng, 20)
        sounding = replace(sounding, symbol_times_s=frame_times(paper).symbols_s)
        assert not auto.estimate(sounding).model["doppler"]
    assert abs(forced.estimate(sounding).paths.doppler_hz[0]) < 50
    with pytest.raises(nfirs.InputError, match="does not take the doppler"):
        nfirs.Estimator(paper, "harmonic", doppler=True)


def test_an_option_that_the_motion_contradicts_is_named(paper, rng):
    paths = nfirs.Paths.of([80, 100], [-20, 30], [2, 4], [-30, 20], doppler_hz=[400, -400])
    sounding = nfirs.simulate_sounding(paper, paths, rng, 20)
    found = nfirs.Estimator(paper, doppler=False, paths=2, coloured_noise=False).estimate(sounding)
    assert (found.status, "doppler is off" in found.reason) == ("poor_fit", True)


@pytest.mark.parametrize("count", [1, 4])
@pytest.mark.parametrize("faults", [{}, SEPARATE_CLOCKS])
def test_samples_give_shifts_on_one_clock_and_differences_between_two(paper, faults, count):
    estimator, errors_db = nfirs.Estimator(paper), []
    for rng, still in trials(paper, 8, count):
        paths = moving(paper, still, rng, 3)
        found = estimator.estimate(
            sound_over_link(paper, paths, nfirs.read_impairments(faults), rng, 20)
        )
        assert (found.status, found.link["timing"]) == ("ok", "recovered" if faults else "absolute")
        assert found.model.get("relative_doppler", False) == bool(faults and found.model["doppler"])
        wanted_hz = paths.doppler_hz - bool(faults) * paths.doppler_hz[0]
        assert found.paths.shifts_hz[:2] == pytest.approx(wanted_hz[:2], abs=60)
        errors_db.append(nmse_db(paper, paths, found.paths, aligned=bool(faults)))
    assert np.median(errors_db) < -42


@pytest.mark.parametrize("step_m", [0, 0.001])
def test_one_lost_sample_is_not_taken_for_motion(paper, step_m):
    scene = make_scene(paper, "moving", 4, 1, step_m, (1, 6))
    link = nfirs.SimulatedLink(
        paper, nfirs.read_impairments(SEPARATE_CLOCKS), np.random.default_rng(0), 20
    )
    samples = np.concatenate([link.send(index, scene(index))[0] for index in range(3)])

    def faults(samples):
        return [bool(s.fault) for s in nfirs.Receiver(paper).receive([nfirs.SampleChunk(samples)])]

    assert faults(samples) == [False] * 3
    for place in range(55_000, 95_000, 4000):
        assert faults(np.delete(samples, place)) == [False, True, False]


@pytest.mark.parametrize("turns", [0.3, 1.2])
def test_a_user_who_moves_in_a_room(turns):
    scenario = nfirs.load_scenario("indoor")
    period_s, estimator = frame_times(scenario).period_s, nfirs.Estimator(scenario)
    for seed in range(4):
        user = nfirs.Paths.of(85, 25 * seed - 40, 1.5, doppler_hz=turns / period_s)
        room = nfirs.Simulator(scenario, {"room": True, "seed": seed})
        found = estimator.estimate(room.sounding(user, np.random.default_rng(seed), 25))
        miss_m = found.user.position_m - user.points_m[0]
        assert np.linalg.norm(miss_m) < 0.12
        assert miss_m @ np.linalg.solve(found.user.covariance_m2, miss_m) < 14
        sigma_hz = found.bound.deviations["doppler_hz"][found.user.path]
        assert sigma_hz * period_s < 0.12
        assert abs(found.paths.doppler_hz[found.user.path] - turns / period_s) < 3 * sigma_hz


@pytest.mark.parametrize("faults", [{}, {"room": True, "direct_path_db": None}])
def test_a_walk_turns_within_a_sounding_as_it_does_between_two(faults):
    scenario, impairments = nfirs.load_scenario("indoor"), nfirs.read_impairments(faults)
    scene = make_scene(scenario, "moving", 1, 3, 0.004, (1, 2), impairments)
    simulator, (times_s, period_s) = nfirs.Simulator(scenario, impairments), frame_times(scenario)

    def tensor(paths):
        return simulator.sounding(paths, np.random.default_rng(0)).tensor

    now, last = tensor(scene(5)), (times_s[-1, 0] - times_s.mean()) / period_s
    held, later = (tensor(replace(scene(i), doppler_hz=None))[-1] for i in (5, 5 + last))
    # The rest is the change of direction, which a Doppler shift leaves out.
    assert np.linalg.norm(now[-1] - later) < 0.35 * np.linalg.norm(held - later)


def test_times_give_the_shifts_their_unit(tmp_path):
    flags = "--motion=moving", "--step-m=0.0003", "--range-m", 1, 6, "--times=t.npy", "--json"
    truth = json_lines(run_nfirs("simulate", "--output=y.npy", *flags, cwd=tmp_path).stdout)[0]
    np.savetxt(tmp_path / "slow.csv", 5 + 1e3 * np.load(tmp_path / "t.npy"), delimiter=",")
    np.save(tmp_path / "short.npy", np.arange(5.0))

    def estimate(*flags, status=0):
        return run_nfirs(
            "estimate", "y.npy", "--scenario=paper", *flags, cwd=tmp_path, status=status
        )

    bare, slow = (json_lines(estimate("--json", *f).stdout)[0] for f in ([], ["--times=slow.csv"]))
    assert (bare["model"]["doppler"], bare["paths"][0]["doppler_hz"]) == (True, None)
    true_hz = truth["paths"][0]["doppler_hz"]
    assert slow["paths"][0]["doppler_hz"] == pytest.approx(true_hz / 1e3, abs=0.03)
    assert "Doppler Hz" in estimate("--times=t.npy").stdout
    assert "(Q, Ta) is (16, 16)" in estimate("--times=short.npy", status=2).stderr


def test_reading_one_element_after_another_is_not_taken_for_motion():
    """A Doppler shift would then turn the wave just as another direction does."""
    raster = {"irs": {"ny": 8, "nz": 8, "schedule": np.eye(64)}}
    scenario = nfirs.vary_scenario(nfirs.load_scenario("room"), raster)
    simulator = nfirs.Simulator(scenario, {"room": {"bs_reflection": 0.5}})
    rng, estimator = np.random.default_rng(0), nfirs.Estimator(scenario)
    for y_m in (-1, 0, 1):
        found = estimator.estimate(simulator.sounding(nfirs.Paths.at([2, y_m, 0]), rng, 10).tensor)
        assert not found.model["doppler"]
        assert found.user.position_m == pytest.approx([2, y_m, 0], abs=0.1)
