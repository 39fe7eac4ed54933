"""Beacon mode, from a simulated recording and a log that is as rough as the manual allows."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import firwin, lfilter

import nfirs_blocks as nfirs
from helpers import json_lines, run_nfirs
from nfirs_blocks.beacon.chain import AGC_IS_ON
from nfirs_blocks.beacon.receiver import BeaconReceiver
from nfirs_blocks.beacon.switch_log import parse_switch_log, soundings_in
from nfirs_blocks.estimators import chained_phase
from nfirs_blocks.ofdm.designs import DesignBook
from nfirs_blocks.simulation.beacon_run import BeaconRun
from nfirs_blocks.simulation.draws import complex_noise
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
    samples, switches = recording
    level = lfilter([1 / memory], [1, 1 / memory - 1], np.abs(samples), zi=[abs(samples[0])])[0]
    sounding = received(samples / level, switches)
    if sounding.fault != AGC_IS_ON:
        assert sounding.link["agc"]
        assert_found(sounding, 0.1)


def clipped(samples, rail):
    return samples.real.clip(-rail, rail) + 1j * samples.imag.clip(-rail, rail)


def half_out_of_band(samples):
    shifted = samples * np.exp(2j * np.pi * 0.4 * np.arange(len(samples)))
    return lfilter(firwin(31, 0.72), 1, shifted)


def with_bursts(samples, count, level_db):
    rng, samples = np.random.default_rng(0), samples.copy()
    scale = samples.std() * 10 ** (level_db / 20)
    for start in rng.integers(len(samples) - 1000, size=count):
        samples[start : start + 1000] += scale * complex_noise(rng, (1000,))
    return samples


def with_spur(samples, subcarriers, level_db):
    turns = subcarriers * np.arange(len(samples)) / 64
    return samples + samples.std() * 10 ** (level_db / 20) * np.exp(2j * np.pi * turns)


def timed(log, change):
    return [switch._replace(time_s=change(switch.time_s)) for switch in log]


@pytest.mark.parametrize(
    "spoil",
    [
        lambda x, log: (with_bursts(x, 1, 10), log),
        lambda x, log: (with_bursts(x, 200, 25), log),
        lambda x, log: (with_spur(x, 3.5, -6), log),
        lambda x, log: (with_spur(with_spur(x, -20.13, 10), 8.1, 0), log),
        lambda x, log: (x * np.exp(2j * np.pi * 0.42 * np.arange(len(x))), log),
        lambda x, log: (x, timed(log, lambda t: 1e3 * t)),
        lambda x, log: (x, timed(log, lambda t: t + 1.1)),
        lambda x, log: (x, timed(log, lambda t: 0.96 * t)),
        lambda x, log: (x, timed(log, lambda t: t + 1.7e9)),
    ],
    ids=["burst", "traffic", "spur", "spurs", "76 ppm", "ms", "1 s off", "planned", "clock"],
)
def test_what_is_ordinary_on_a_bench_does_no_harm(recording, spoil):
    assert_found(received(*spoil(*recording)), 0.05)


def test_a_log_may_have_dates_and_count_the_time_of_a_gap(recording):
    (samples, log), date_s = recording, 1_741_083_300
    chunks = [
        nfirs.SampleChunk(samples[:9000].astype("c8"), (date_s, 0.0)),
        nfirs.SampleChunk(samples[9000:].astype("c8"), (date_s + 7, 0.009)),
    ]
    zone_s = 3600
    (sounding,) = BeaconReceiver(PANEL).receive(chunks, timed(log, (date_s + zone_s + 7.0).__add__))
    assert_found(sounding, 0.02)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda x, log: (np.delete(x, slice(900_000, 900_037)), log), "breaks off"),
        (lambda x, log: (x[:1_200_000], log), "samples run from 0 to 1.2 s"),
        (lambda x, log: (x, log[:40]), "only 40 of its 64 slots"),
        (lambda x, log: (np.delete(x, slice(900_000, 925_600)), log), "1 slot(s) were lost"),
        (lambda x, log: (np.delete(x, slice(1_650_000, 1_701_200)), log), "were lost"),
        (lambda x, log: (np.r_[x[:1_100_000], x[1_074_400:]], log), "1 slot(s) were repeated"),
        (lambda x, log: (clipped(x, 0.3 * x.std()), log), "the receiver clips"),
        (lambda x, log: (x * (np.arange(len(x)) % 131072 < 32768), log), "transmitter stalls"),
        (lambda x, log: (x * (1 + 0.8 * np.sin(np.arange(len(x)) / 8e3)), log), "is moving"),
        (lambda x, log: (half_out_of_band(x), log), "only some of the beacon's tones"),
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


@pytest.mark.parametrize(("heading", "end", "unit_s"), [("time_s", ",", 1), ("t (ms)", ",7", 1e-3)])
def test_a_long_log_is_read_as_a_short_one(heading, end, unit_s):
    rows = "".join(f"{n},{n % 8}{end}\n" for n in range(60_000))
    switches = parse_switch_log(f"{heading},slot,design\n{rows}", 8)
    assert switches[-1] == (pytest.approx(59_999 * unit_s), 7, 7 if end[1:] else None)
    with pytest.raises(nfirs.InputError, match="does not rise in line 60002"):
        parse_switch_log(f"{heading},slot,design\n{rows}5,0{end}", 8)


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
