import numpy as np
import pytest

import nfirs_blocks as nfirs
from nfirs_blocks.ofdm.header import Header
from nfirs_blocks.ofdm.waveforms import Waveforms
from nfirs_blocks.simulation.link import sound_over_link
from nfirs_blocks.simulation.live_air import LiveAir
from room_cases import ARRAY_UE, BENCH, USER, error_db, sound, traced_arrays

LONG_PREFIX = {"ofdm.cp_len": 48}


def received(scenario, faults, rng, **options):
    return sound_over_link(scenario, USER, nfirs.read_impairments(faults), rng, **options)


@pytest.mark.parametrize(
    ("scenario", "faults"),
    [
        (BENCH, {"room": True}),
        (ARRAY_UE, {"room": {"order": 2}, "direct_path_db": None}),
        (ARRAY_UE, {"element_phase_deg": 20, "coupling": 0.1, "direct_path_db": 0}),
    ],
)
def test_samples_give_the_direct_tensor(rng, scenario, faults):
    scenario = nfirs.vary_scenario(scenario, LONG_PREFIX)
    found, direct = received(scenario, faults, rng), sound(faults, scenario=scenario)
    assert found.link["timing"] == "absolute"
    assert error_db(found.tensor, direct.tensor) < -70
    np.testing.assert_allclose(found.truth.channel, direct.truth.channel, atol=1e-10)


def test_a_tail_past_the_prefix_spills_into_the_next_symbol(rng):
    faults = {"room": {"decay_s": 100e-9, "diffuse_db": -6}}
    assert -30 < error_db(received(BENCH, faults, rng).tensor, sound(faults).tensor) < -8


def test_a_file_s_samples_give_its_tensor(rng, tmp_path):
    np.savez(tmp_path / "room.npz", **traced_arrays())
    faults = {"channel_file": tmp_path / "room.npz"}
    found = received(BENCH, faults, rng, index=2)
    assert error_db(found.tensor, sound(faults, index=2).tensor) < -70


def test_only_the_radio_s_faults_and_the_older_ones_take_the_synchroniser():
    assert not sound({"room": True, "scattered_paths": 2}).link
    assert not sound({"seed": 3}).link
    assert sound({"direct_path_db": 0}).link
    found = sound({"room": True, "carrier_offset_subcarriers": 0.2}, snr_db=30)
    assert found.link["carrier_offset_hz"] == pytest.approx(0.2 * BENCH.ofdm.spacing_hz, rel=0.01)


def test_another_design_keeps_the_noise_and_the_direct_path(rng):
    scenario = nfirs.vary_scenario(BENCH, LONG_PREFIX)
    design = scenario.with_design(scenario.irs.schedule[::-1] * 2, scenario.ue.precoder)
    faults = {"room": True, "coupling": 0}
    own, other = (sound(faults, scenario=scenario, design=d).tensor for d in (None, design))
    assert np.allclose(other[::-1] - 2 * own, (other[::-1] - 2 * own)[0])
    assert error_db(received(scenario, faults, rng, design=design).tensor, other) < -70
    noises = [sound(faults, scenario=scenario, design=d, snr_db=9).truth for d in (None, design)]
    assert noises[0].noise_variance == noises[1].noise_variance


ODD_PANEL = {"irs.order": "rows_from_top_left", "irs.dead": [1, 2, 3], "irs.pattern": 1}


@pytest.mark.parametrize(
    ("changes", "faults"),
    [
        ({}, {"room": True}),
        (ODD_PANEL, {"room": True}),
        (ODD_PANEL | {"irs.tiles": {"across": 2, "fold_deg": 30}, "irs.ny": 8}, {}),
        ({"ofdm.sample_rate_hz": 200e6, "ofdm.cp_len": 56}, {"room": True}),
        (
            {"ofdm.sample_rate_hz": 200e6, "ofdm.cp_len": 56, "calibration.delay_offset_s": 70e-9},
            {"beam_squint": True, "coupling": 0},
        ),
    ],
)
def test_the_testbed_plays_the_room_over_the_pattern_that_is_held(rng, changes, faults):
    changes = changes | {"frame.guard_s": 0, "irs.slots": 12}
    scenario = nfirs.vary_scenario(nfirs.load_scenario("opensourceris"), changes)
    waveforms = Waveforms(scenario)
    air = LiveAir(scenario, USER, np.inf, nfirs.read_impairments(faults), rng, waveforms.rms)
    frame, layout = waveforms.modulate(Header(0, scenario.fingerprint)), waveforms.layout
    chunks = []
    for slot, symbol in zip(layout.slots, np.split(frame, layout.starts[1:]), strict=True):
        state = scenario.irs.schedule[slot]
        chunks += [air.carry(part, state) for part in np.split(symbol, [0, 5])]
    chunks.append(air.carry(np.zeros(50, np.complex64), state))
    (found,) = nfirs.Receiver(scenario).receive([nfirs.SampleChunk(np.concatenate(chunks))])
    assert error_db(found.tensor, sound(faults, scenario=scenario).tensor) < -40
