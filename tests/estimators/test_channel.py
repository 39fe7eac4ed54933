"""``Estimate.channel()``: its convention, what it adds to the paths, and its expected error."""

import pickle

import numpy as np
import pytest

import nfirs_blocks as nfirs
from nfirs_blocks.estimators import channel as channel_module
from nfirs_blocks.model import panel_channel
from nfirs_blocks.model.panel_channel import channel_of_paths
from nfirs_blocks.model.scoring import decibels
from room_cases import BENCH, IDEAL_PANEL, USER, C, elements_m, error_db

SMALL = nfirs.vary_scenario(BENCH, {"irs.ny": 8, "irs.nz": 8, "irs.slots": 48})
FULL = nfirs.vary_scenario(SMALL, {"irs.slots": 128})
IDEAL_ROOM = {"room": {"diffuse_db": -8}} | IDEAL_PANEL
PHASES = np.random.default_rng(0).uniform(-1, 1, 64)


def link(scenario, wideband, taper):
    """h[n, p], from the geometry alone."""
    point_m, offsets_hz = np.array(scenario.bs.position_m), scenario.ofdm.pilot_offsets_hz
    places_m, range_m = elements_m(scenario), np.linalg.norm(point_m)
    distances_m = np.linalg.norm(point_m - places_m, axis=1)[:, None]
    turns = (scenario.carrier_hz + wideband * offsets_hz) * (distances_m - range_m) / C
    turns = turns + offsets_hz * (range_m / C + scenario.delay_offset_s)
    levels = (np.linalg.norm(point_m - places_m.mean(axis=0)) / distances_m) ** taper
    return levels * np.exp(-2j * np.pi * turns)


def received(scenario, channel, wideband=True, taper=1.0):
    parts = scenario.irs.coefficients, link(scenario, wideband, taper), channel
    return np.einsum("qn,np,nmp,mt->qtp", *parts, scenario.ue.precoder, optimize=True)


def line_of_sight(scenario, point_m=(0.9, 0.4, 0.2), sin_aod=0.3):
    """H[n, m, p] from the geometry alone, with squint and 1/d."""
    offsets_hz, antennas = scenario.ofdm.pilot_offsets_hz, np.arange(scenario.ue.antennas)
    ratios = 1 + offsets_hz / scenario.carrier_hz
    distances_m = np.linalg.norm(np.array(point_m) - elements_m(scenario), axis=1)[:, None, None]
    turns = (scenario.carrier_hz + offsets_hz) * distances_m / C
    return (
        np.exp(-2j * np.pi * turns + 1j * np.pi * sin_aod * np.outer(antennas, ratios))
        / distances_m
    )


def noisy(tensor, rng, snr_db):
    deviation = np.sqrt(np.mean(np.abs(tensor) ** 2) / 2 / 10 ** (snr_db / 10))
    return tensor + deviation * (rng.normal(size=(*tensor.shape, 2)) @ [1, 1j])


def scattering(scenario, rng, level=0.3):
    """A field that is white across the panel and the antennas, and comes 10 to 40 ns late."""
    shape = scenario.irs.elements, scenario.ue.antennas, 6
    taps = rng.normal(size=(*shape, 2)) @ [1, 1j] * level / np.sqrt(12)
    delays_s = np.linspace(13e-9, 43e-9, 6)
    return taps @ np.exp(-2j * np.pi * np.outer(delays_s, scenario.ofdm.pilot_offsets_hz))


def paths_alone(estimate):
    model = estimate.model
    return channel_of_paths(
        estimate.scenario, estimate.all_paths, model["wideband"], model["taper"]
    )


def aligned_db(found, truth):
    return error_db(found * np.vdot(found, truth) / np.vdot(found, found), truth)


CHANGES = {
    "plain": {},
    "calibrated": {"calibration.delay_offset_s": 7e-9, "irs.gains": np.exp(1j * PHASES)},
    "conjugated": {"calibration": {"conjugate": True}, "irs.bits": 2},
    "antennas": {"ue": {"antennas": 3, "frames": 4}},
    "lost slots": {"irs": {"ny": 8, "nz": 8, "schedule": np.eye(64), "dead": [3, 40]}},
}


@pytest.mark.parametrize("is_room", [False, True])
@pytest.mark.parametrize("name", [*CHANGES, "aimed"])
def test_the_channel_is_the_true_one_and_rebuilds_the_tensor(name, is_room, rng):
    scenario = design = nfirs.vary_scenario(FULL, CHANGES.get(name, {}))
    if name == "aimed":
        design = nfirs.adapt_design(scenario, nfirs.Paths.at([0.9, 0.4, 0.2]))
    truth = 1e-3 * (line_of_sight(scenario) + is_room * scattering(scenario, rng))
    clean = received(design, truth)
    tensor = noisy(clean, rng, 50)
    sounding = nfirs.Sounding(tensor.conj() if scenario.is_conjugated else tensor, scenario=design)
    estimate = nfirs.Estimator(scenario, wideband=True, taper=True).estimate(sounding)
    channel, model = estimate.channel(), estimate.model
    assert channel.shape == truth.shape and model["coloured_noise"] == is_room
    rebuilt = received(design, channel, True, model["taper"])
    if model["static_path"]:
        rebuilt, clean = rebuilt - rebuilt.mean(axis=0), clean - clean.mean(axis=0)
    live = np.any(scenario.irs.coefficients, axis=0)
    assert error_db(rebuilt, clean) < (-30 if is_room else -50)
    assert error_db(channel[live], truth[live]) < (-23 if is_room else -50)


@pytest.mark.parametrize("method", ["ml", "harmonic", "psomp"])
def test_in_white_noise_it_is_the_paths(paper, rng, method):
    paths = nfirs.draw_paths(paper, rng, 2, (1, 6))
    tensor = nfirs.simulate_sounding(paper, paths, rng, 20).tensor
    estimate = nfirs.Estimator(paper, method, paths=2).estimate(tensor)
    assert np.array_equal(estimate.channel(), paths_alone(estimate))
    assert estimate.expected_nmse == estimate.bound.channel_nmse
    real = nfirs.channel_nmse(paper, paths, estimate.all_paths)
    assert error_db(estimate.channel(), channel_of_paths(paper, paths)) == pytest.approx(
        decibels(real)
    )


@pytest.mark.parametrize(
    ("changes", "faults", "least_gain_db"),
    [
        ({"irs.slots": 32}, IDEAL_ROOM, 1.5),
        ({}, IDEAL_ROOM, 8),
        ({}, IDEAL_ROOM | {"direct_path_db": 10}, 8),
        ({"irs.slots": 64, "irs.schedule": {"kind": "hadamard"}}, IDEAL_ROOM, 7),
        ({"ue": {"antennas": 4, "frames": 2}}, IDEAL_ROOM, 1.5),
        ({}, {"room": True}, 2),
    ],
)
def test_a_room_gains_and_the_error_is_as_expected(changes, faults, least_gain_db, rng):
    scenario, rows = nfirs.vary_scenario(FULL, changes), []
    known = np.exp(-2j * np.pi * scenario.ofdm.pilot_offsets_hz * scenario.known_delay_s)
    for seed in range(3):
        sounding = nfirs.Simulator(scenario, faults | {"seed": seed}).sounding(USER, rng, 25)
        estimate, truth = (
            nfirs.Estimator(scenario).estimate(sounding),
            sounding.truth.channel / known,
        )
        real_db = aligned_db(estimate.channel(), truth)
        rows.append((aligned_db(paths_alone(estimate), truth), decibels(estimate.expected_nmse)))
        rows[-1] = np.subtract(rows[-1], real_db)
    gain_db, excess_db = np.mean(rows, axis=0)
    assert gain_db > least_gain_db and abs(excess_db) < 3


def test_the_panels_own_errors_stay_out(rng):
    truth = line_of_sight(FULL) + scattering(FULL, rng, 0.1)
    errors = np.exp(1j * np.radians(20) * rng.normal(size=(64, 1, 1)))
    estimate = nfirs.Estimator(FULL).estimate(noisy(received(FULL, truth * errors), rng, 30))
    assert aligned_db(truth * errors, truth) > -11
    assert aligned_db(estimate.channel(), truth) < -16


def test_a_noisy_slot_and_a_static_path_do_no_harm(rng):
    truth = line_of_sight(FULL) + scattering(FULL, rng)
    tensor = noisy(received(FULL, truth), rng, 25)
    spoilt = tensor + 30 * np.exp(1j * rng.uniform(0, 7, tensor.shape[2]))
    spoilt[5] = noisy(tensor[5], rng, -10) + spoilt[5] - tensor[5]
    usual, found = (nfirs.Estimator(FULL).estimate(each) for each in (tensor, spoilt))
    assert 5 in found.model["noisy_slots"] and found.model["static_path"]
    assert aligned_db(found.channel(), truth) < min(aligned_db(usual.channel(), truth) + 1, -22)


def test_it_is_built_only_when_asked_for_and_survives_tracking_and_pickling(rng, monkeypatch):
    tensor = nfirs.Simulator(SMALL, {"room": True}).sounding(USER, rng, 25).tensor
    with monkeypatch.context() as patch:
        patch.setattr(channel_module, "channel_of_paths", None)
        estimate = nfirs.Tracker(nfirs.Estimator(SMALL)).update(tensor)
        assert estimate.to_record()["expected_nmse_db"] < -5
    assert np.allclose(pickle.loads(pickle.dumps(estimate)).channel(), estimate.channel())
    monkeypatch.setattr(panel_channel, "MAX_CHANNEL_ENTRIES", 1000)
    with pytest.raises(nfirs.InputError, match="64 × 1 × 24"):
        estimate.channel()


def test_where_there_is_no_channel_it_says_why(rng):
    with pytest.raises(nfirs.InputError, match="no channel: the tensor is all zero"):
        nfirs.Estimator(SMALL).estimate(np.zeros(SMALL.tensor_shape, complex)).channel()
    powers = np.abs(noisy(nfirs.synthesize(SMALL, USER)[:, 0, 12] + 20, rng, 30)) ** 2
    with pytest.raises(nfirs.InputError, match="power alone"):
        nfirs.PowerEstimator(SMALL, "linear").estimate(powers).channel()
