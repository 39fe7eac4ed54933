"""Beacon mode, from a simulated recording and a log that is as rough as the manual allows."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nfirs_blocks as nfirs
from helpers import json_lines, run_nfirs
from nfirs_blocks.beacon.chain import AGC_IS_ON
from nfirs_blocks.beacon.receiver import BeaconReceiver
from nfirs_blocks.beacon.switch_log import parse_switch_log, soundings_in
from nfirs_blocks.estimators import chained_phase
from nfirs_blocks.ofdm.designs import DesignBook
from nfirs_blocks.simulation.beacon_run import BeaconRun
from nfirs_blocks.simulation.oscillator import Oscillator

PANEL = nfirs.load_scenario("opensourceris")
USER_M = np.array([1.8, 0.6, 0.2])
FREE_RUNNING = {"oscillator_ppm": 2, "allan_deviation": 1e-9, "direct_path_db": 0}


def recorded(rng, scenario=PANEL, **faults):
    impairments = nfirs.read_impairments(FREE_RUNNING | faults)
    run = BeaconRun(scenario, nfirs.Paths.at(USER_M), impairments, rng, 20)
    return np.concatenate(list(run.samples())), run.switches


def received(samples, switches, *designs):
    chunks = map(nfirs.SampleChunk, np.array_split(samples.astype(np.complex64), 7))
    (sounding,) = BeaconReceiver(PANEL, DesignBook(PANEL, designs)).receive(chunks, switches)
    return sounding


def assert_found(sounding, within_m):
    estimate = nfirs.Estimator(PANEL).estimate(sounding)
    assert estimate.status == "ok", estimate.reason
    miss_m = estimate.user.position_m - USER_M
    assert np.linalg.norm(miss_m) < within_m
    assert miss_m @ np.linalg.solve(estimate.user.covariance_m2, miss_m) < 25


@pytest.fixture(scope="module")
def recording():
    return recorded(np.random.default_rng(1))


@pytest.mark.parametrize(
    "faults",
    [{"direct_path_db": 20}, {"oscillator_ppm": -50}, {"drift_ppb_s": 3, "dc_db": 10}],
    ids=str,
)
def test_free_running_radios_locate_the_user(rng, faults):
    sounding = received(*recorded(rng, **faults))
    assert_found(sounding, 0.02)
    assert sounding.link["clock_offset_ppm"] == pytest.approx(
        faults.get("oscillator_ppm", 2), abs=0.1
    )


def test_an_aimed_schedule_is_not_taken_for_an_agc(rng):
    aimed = nfirs.adapt_design(PANEL, nfirs.Paths.at(USER_M), delay="offset")
    samples, switches = recorded(rng, aimed)
    logged = [switch._replace(design=aimed.fingerprint) for switch in switches]
    assert_found(received(samples, logged, aimed), 0.01)
    assert "is not in the recording" in received(samples, logged).fault


@pytest.mark.parametrize("memory", [30, 10_000])
def test_an_agc_is_borne_or_named(recording, memory):
    from scipy.signal import lfilter

    samples, switches = recording
    level = lfilter([1 / memory], [1, 1 / memory - 1], np.abs(samples), zi=[abs(samples[0])])[0]
    sounding = received(samples / level, switches)
    if sounding.fault != AGC_IS_ON:
        assert sounding.link["agc"]
        assert_found(sounding, 0.1)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda x, log: (np.delete(x, slice(900_000, 900_037)), log), "breaks off"),
        (lambda x, log: (x[:1_200_000], log), "samples run from 0 to 1.2 s"),
        (lambda x, log: (x, log[:40]), "only 40 of its 64 slots"),
        (lambda x, log: (x, [s._replace(time_s=1e3 * s.time_s) for s in log]), "in seconds"),
        (lambda x, log: (np.random.default_rng(0).permutation(x), log), "beacon"),
        (lambda x, log: (np.resize(nfirs.beacon_samples(PANEL), len(x)), log), "do not show"),
    ],
)
def test_what_cannot_be_read_is_named(recording, spoil, cause):
    assert cause in received(*spoil(*recording)).fault


def test_the_commands_write_a_beacon_and_replay_a_recording(tmp_path):
    run_nfirs("beacon", "--scenario=opensourceris", "--output=b.sigmf-meta", cwd=tmp_path)
    loop = np.fromfile(tmp_path / "b.sigmf-data", "<c8")
    assert np.array_equal(loop, np.tile(loop[:64], 512))
    assert np.abs(loop).max() < 1
    log = "--switch-log=log.csv"
    faults = [f"--impair={key}={value}" for key, value in FREE_RUNNING.items()]
    flags = "--scenario=opensourceris", "--soundings=2", "--position-m", *USER_M, *faults
    run_nfirs("simulate", *flags, log, "--output=r.sigmf-meta", cwd=tmp_path)
    records = json_lines(run_nfirs("estimate", "r.sigmf-meta", log, "--json", cwd=tmp_path).stdout)
    assert [record["user"]["position_m"] for record in records] == [
        pytest.approx(USER_M, abs=0.02)
    ] * 2
    assert "--switch-log" in run_nfirs("estimate", "r.sigmf-meta", status=2, cwd=tmp_path).stderr


def test_a_log_keeps_every_try_and_starts_again():
    rows = parse_switch_log("Slot;Time (s)\n0;0,5\n1;0,6\n1;0,7\n0;1\n", 2)
    first, second = soundings_in(rows)
    assert (first.first_s.tolist(), first.last_s.tolist()) == ([0.5, 0.6], [0.5, 0.7])
    assert second.slots.tolist() == [0]


@given(st.text('time_s,lo;\n\t .-e0123456789#"', max_size=60))
def test_any_log_is_read_or_refused(text):
    try:
        switches = parse_switch_log("time_s,slot\n" + text, 8)
    except nfirs.InputError as error:
        assert "\n" not in str(error)
    else:
        assert all(0 <= switch.slot < 8 for switch in switches)


@pytest.mark.parametrize("tau_s", [1e-3, 1.0])
def test_the_oscillator_has_the_allan_deviation_asked_for(rng, tau_s):
    slow = nfirs.vary_scenario(PANEL, {"ofdm.sample_rate_hz": 4e3})
    oscillator = Oscillator(slow, nfirs.read_impairments({"allan_deviation": 1e-9}), rng)
    phases_rad = np.unwrap(np.angle(oscillator.turn(np.ones(800_000, complex))))
    errors_s = phases_rad[:: round(4e3 * tau_s)] / (2 * np.pi * PANEL.carrier_hz)
    assert np.sqrt(np.mean(np.diff(errors_s, 2) ** 2) / 2) / tau_s == pytest.approx(1e-9, rel=0.15)


def test_a_beacon_too_large_for_a_column_a_step_still_has_its_phase_fitted(recording, monkeypatch):
    sounding = received(*recording)
    monkeypatch.setattr(chained_phase, "_MOST_ENTRIES", 24 * sounding.tensor.size)
    assert_found(sounding, 0.05)
