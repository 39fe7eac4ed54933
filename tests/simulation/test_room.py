import numpy as np
import pytest

import nfirs_blocks as nfirs
from nfirs_blocks.simulation.motion import make_scene
from nfirs_blocks.transport.sounding_meta import truth_from_meta, truth_to_meta
from room_cases import (
    ARRAY_UE,
    BENCH,
    IDEAL_PANEL,
    USER,
    USER_M,
    C,
    elements_m,
    error_db,
    free_space,
    sound,
)

BOX = {"size_m": [7, 5, 3], "panel_m": [0, 2, 1.2]}
SPECULAR = BOX | {"scatterers": 0}


def mirrored(point_m):
    x, y, z = point_m
    return np.array(
        [[14 - x, y, z], [x, -4 - y, z], [x, 6 - y, z], [x, y, -2.4 - z], [x, y, 3.6 - z]]
    )


def test_both_legs_are_free_space_waves_from_mirror_images():
    def leg(point_m, reflection):
        echoes = sum(free_space(BENCH, image_m) for image_m in mirrored(point_m))
        at_origin = free_space(BENCH, point_m, offsets_hz=np.zeros(1))[0]
        return (free_space(BENCH, point_m) - reflection * echoes) / at_origin

    found = sound(IDEAL_PANEL | {"room": SPECULAR})
    ue, bs = leg(USER_M, 0.5), leg(np.array(BENCH.bs.position_m), 0.15)
    assert error_db(found.tensor[:, 0], BENCH.irs.schedule @ (bs * ue)) < -180
    known = np.exp(-2j * np.pi * BENCH.ofdm.pilot_offsets_hz * BENCH.known_delay_s)
    assert error_db(found.truth.channel[:, 0], ue * known) < -180
    assert np.allclose(found.truth.paths.points_m[0], USER_M)
    assert np.allclose(found.truth.paths.delay_s * C, found.truth.paths.range_m)
    assert len(found.truth.paths) == 6


def test_higher_orders_bounce_off_the_panel_s_wall_too():
    paths = sound({"room": SPECULAR | {"order": 2, "element_pattern": 0}}).truth.paths
    assert len(paths) == 25 - 6  # all but those behind the panel
    far = paths[np.isclose(paths.points_m, USER_M + np.array([14, 0, 0])).all(axis=1)]
    assert abs(far.gain) == pytest.approx(0.25 * USER.range_m / far.range_m)
    assert len(sound({"room": {"order": 4}}).truth.paths) == 32


def test_each_image_leaves_the_ue_s_array_in_its_own_direction():
    # Seen from (3, 0, 0), the panel is broadside to an array along y.
    found = sound({"room": SPECULAR}, nfirs.Paths.at([3, 0, 0]), ARRAY_UE).truth.paths
    by_y = dict(zip(found.points_m[:, 1].round(6), found.aod_deg, strict=True))
    assert by_y[0] == pytest.approx(0, abs=1e-9)
    assert by_y[6] == pytest.approx(np.degrees(np.arctan2(6, 3)))
    assert by_y[-4] == pytest.approx(-np.degrees(np.arctan2(4, 3)))
    turned = sound({"room": SPECULAR}, nfirs.Paths.at([3, 0, 0], 20), ARRAY_UE).truth.paths
    assert turned.aod_deg[np.isclose(turned.points_m[:, 1], 6)] == pytest.approx(by_y[6] + 20)


@pytest.mark.parametrize("squint", [False, True])
def test_a_faultless_panel_gives_the_model_s_tensor(rng, squint):
    scenario = nfirs.vary_scenario(ARRAY_UE, {"ofdm.pilot_carriers": [5, -9, 0, 1, 2, 20]})
    paths = nfirs.draw_paths(scenario, rng, 3)
    found = sound({"coupling": 0, "beam_squint": squint}, paths, scenario)
    assert error_db(found.tensor, nfirs.synthesize(scenario, paths, squint)) < -180
    assert found.truth.user_m is None
    fewer = sound({"coupling": 0, "beam_squint": squint}, paths[:2], scenario).truth.channel
    nmse = nfirs.channel_nmse(scenario, paths, paths[:2], squint)
    assert error_db(fewer, found.truth.channel) == pytest.approx(10 * np.log10(nmse))


def test_the_tail_has_its_power_its_decay_and_a_room_s_correlation():
    scenario = nfirs.vary_scenario(
        BENCH, {"bs": {"antennas": 1}, "ofdm.pilot_carriers": list(range(8)), "irs.ny": 4}
    )
    room = {"order": 0, "diffuse_db": -6, "decay_s": 15e-9, "element_pattern": 0}
    user = nfirs.Paths.at([4, 0.5, 0])
    sight = sound({"room": room | {"scatterers": 0}}, user, scenario).truth.channel[:, 0]
    tails = np.array(
        [sound({"room": room, "seed": s}, user, scenario).truth.channel[:, 0] for s in range(80)]
    )
    tails -= sight
    power = np.mean(abs(tails) ** 2)
    assert 10 * np.log10(power) == pytest.approx(-6, abs=0.5)
    step_hz = 3 * scenario.ofdm.spacing_hz
    wanted = np.exp(-2j * np.pi * step_hz * user.delay_s[0]) / (1 + 2j * np.pi * step_hz * 15e-9)
    assert np.mean(tails[..., 3:] * tails[..., :-3].conj()) / power == pytest.approx(
        wanted, abs=0.06
    )
    # An even field is correlated as sinc(2d / λ): 0 for neighbours, −0.22 across a diagonal.
    grid = tails.reshape(-1, 4, 4, 8)
    assert abs(np.mean(grid[:, 1:] * grid[:, :-1].conj())) / power < 0.06
    diagonal = np.mean(grid[:, 1:, 1:] * grid[:, :-1, :-1].conj()) / power
    assert diagonal == pytest.approx(np.sinc(2**0.5), abs=0.06)


def test_a_run_keeps_its_room_and_a_step_changes_it_a_little():
    def tensor(point_m, seed=0):
        gain = np.exp(-1j * BENCH.wavenumber_rad_m * np.linalg.norm(point_m))
        return sound(
            {"room": {"diffuse_db": 20}, "seed": seed}, nfirs.Paths.at(point_m, 0, gain)
        ).tensor

    here = tensor(USER_M)
    assert error_db(tensor(USER_M), here) < -200  # rounding depends on how arrays are aligned
    assert error_db(tensor(USER_M + 2e-4), here) < -25
    assert error_db(tensor(USER_M + 0.05), here) > -3
    assert error_db(tensor(USER_M, seed=1), here) > -3


def test_blockage_weakens_only_the_line_of_sight():
    clear = sound({"room": SPECULAR}).truth
    behind = sound({"room": SPECULAR | {"blocked": "true", "blockage_db": 40}}).truth
    assert (clear.blocked, behind.blocked) == (False, True)
    assert np.allclose(behind.paths.gain, [*clear.paths.gain[1:], 0.01])
    assert np.allclose(behind.user_m, USER_M)
    some = {"room": SPECULAR | {"blocked": 0.25, "order": 0}}
    assert 8 <= sum(sound(some, index=k).truth.blocked for k in range(60)) <= 22


def test_element_errors_have_their_spread_and_hold_for_the_run():
    one_by_one = {"ny": 20, "nz": 20, "schedule": np.eye(400)}
    scenario = nfirs.vary_scenario(BENCH, {"irs": one_by_one})
    faults = {"element_phase_deg": 20, "element_gain_db": 1}
    ratios = [
        sound(faults, user, scenario, index=k).tensor / nfirs.synthesize(scenario, user)
        for k, user in enumerate([USER, nfirs.Paths.at([1, 0, 0])])
    ]
    assert np.allclose(ratios[0], ratios[1][..., :1])
    assert np.std(np.angle(ratios[0], deg=True)) == pytest.approx(20, rel=0.1)
    assert np.std(20 * np.log10(abs(ratios[0]))) == pytest.approx(1, rel=0.1)


def test_coupling_is_the_first_order_of_a_coupled_network():
    gaps_m = np.linalg.norm(elements_m(BENCH)[:, None] - elements_m(BENCH), axis=-1)
    network = -1e-4 * np.isclose(gaps_m, BENCH.wavelength_m / 2)
    plain, found = sound({"coupling": 0}), sound({"coupling": 1e-4})
    wanted = [
        BENCH.bs.response @ np.linalg.inv(np.diag(1 / state) - network) @ plain.truth.channel[:, 0]
        for state in BENCH.irs.schedule
    ]
    assert error_db((found.tensor - plain.tensor)[:, 0], wanted - plain.tensor[:, 0]) < -60


def test_the_direct_path_and_the_noise_have_their_levels():
    through = sound({"room": True, "direct_path_db": None}).tensor
    power = np.mean(abs(through) ** 2)
    direct = sound({"room": True, "direct_path_db": 6}).tensor - through
    assert np.allclose(abs(direct) ** 2, power * 10**0.6)
    turn = -2 * np.pi * 2 * BENCH.ofdm.spacing_hz * np.linalg.norm(USER_M - BENCH.bs.position_m) / C
    assert np.allclose(np.angle(direct[..., 1:] / direct[..., :-1]), turn)
    noisy = sound({"room": True, "direct_path_db": None}, snr_db=10)
    assert noisy.truth.noise_variance == pytest.approx(power / 10)
    assert error_db(noisy.tensor, through) == pytest.approx(-10, abs=0.5)


def test_the_usual_room_holds_any_user():
    paths = sound({"room": True}, nfirs.Paths.at([12, -7, 2.5])).truth.paths
    wanted_m = [[12, -7, 2.5], [13, -7, 2.5], [12, -8, 2.5], [12, -7, 3.5], [12, -7, -5.2]]
    assert all(np.isclose(paths.points_m, point_m).all(axis=1).any() for point_m in wanted_m)


@pytest.mark.parametrize("motion", ["random", "moving"])
def test_drawn_users_stay_in_a_room_of_a_given_size(motion):
    faults = nfirs.read_impairments({"room": {"size_m": [3, 3, 2.4]}})
    scene = make_scene(BENCH, motion, step_m=0.2, impairments=faults)
    points_m, (low_m, high_m) = (
        np.vstack([scene(k).points_m for k in range(100)]),
        faults.room.walls_m,
    )
    assert points_m.shape == (100, 3)
    assert ((low_m < points_m) & (points_m < high_m)).all()


def test_the_user_travels_in_records_and_pdus():
    truth = truth_from_meta(truth_to_meta(sound({"room": {"blocked": 1}}).truth))
    record = truth.to_record(BENCH)
    assert record["user_position_m"] == pytest.approx(USER_M)
    assert record["blocked"] is True
    several = sound({"room": True}, nfirs.Paths.at([USER_M, [1, 0, 0]])).truth
    assert (several.user_m, len(several.paths)) == (None, 12)
    assert "user_position_m" not in several.to_record(BENCH)
    assert not sound({"room": True}, nfirs.Paths.none()).tensor.any()


@pytest.mark.parametrize(
    ("faults", "point_m", "message"),
    [
        ({"room": {"size": [1, 2, 3]}}, USER_M, "did you mean 'size_m'"),
        ({"room": "big"}, USER_M, "room must be true or false"),
        ({"room": {"order": 9}}, USER_M, "room.order must be at most 6"),
        ({"room": {"panel_m": [0, 9, 1]}}, USER_M, "panel_m .* is outside"),
        ({"room": BOX}, [2, 0, 1.9], r"the user .* is outside the room \(x 0 to 7 m"),
        ({"room": {"size_m": [0.8, 5, 3]}}, USER_M, "bs.position_m .* is outside"),
        ({"room": BOX | {"panel_m": [0, 2, 2.99]}}, USER_M, "far corner"),
        ({"room": True}, [-1, 0, 0], "in front of the panel"),
        ({"room": True, "channel_file": "a.npz"}, USER_M, "give one"),
        ({"coupling": -1}, USER_M, "coupling must be at least 0"),
    ],
)
def test_what_cannot_be_is_refused(faults, point_m, message):
    with pytest.raises(nfirs.InputError, match=message):
        sound(faults, nfirs.Paths.at(point_m))
