"""One pattern for several users."""

import itertools
import json

import numpy as np
import pytest

import nfirs_blocks as nfirs
from helpers import json_lines, run_nfirs
from nfirs_blocks.control.focus import received_power
from nfirs_blocks.control.shared_focus import shared_focus
from nfirs_blocks.streams.senders import PATIENCE_SOUNDINGS, Senders
from room_trials import room

ROOM = room()
USERS = [nfirs.Paths.of(90, 20, 1.5), nfirs.Paths.of(80, -25, 2.5, gain=0.03)]


def gain_db(scenario, user, state):
    """Over the mean of all patterns of ±1, which is the sum of the elements' own powers."""
    usual = sum(received_power(scenario, user, one, np.ones(1)) for one in np.eye(len(state)))
    return 10 * np.log10(received_power(scenario, user, state, np.ones(1)) / usual)


def record_of(user, rng, **more):
    sounding = nfirs.simulate_sounding(ROOM, user, rng, 20)
    return nfirs.Estimator(ROOM).estimate(sounding.tensor).to_record() | more


@pytest.mark.parametrize("users", [2, 3])
def test_it_finds_the_best_of_all_patterns_of_a_small_panel(users, rng):
    small = room({"irs.ny": 4, "irs.nz": 3, "ofdm.pilot_carriers": [0]})
    paths = [nfirs.draw_paths(small, rng, 1, (1, 3)) for _ in range(users)]
    waves = np.array([nfirs.simulate_sounding(small, p, rng).tensor.ravel() for p in paths])
    waves = np.linalg.lstsq(small.irs.schedule, waves.T, rcond=None)[0]
    patterns = np.array(list(itertools.product([1, -1], repeat=12)))
    gains = np.abs(patterns @ waves / np.linalg.norm(waves, axis=0)) ** 2
    focus = shared_focus(small, [(p, None) for p in paths])
    assert focus.gains_db.min() == pytest.approx(10 * np.log10(gains.min(axis=1).max()), abs=0.05)


def test_the_command_takes_the_last_good_record_of_each_sender(tmp_path, rng):
    odd = '=cmd|"$(id)"\n'
    records = [record_of(USERS[1], rng, source="a"), record_of(USERS[0], rng, source="a")]
    records += [records[0] | {"status": "poor_fit"}, records[0] | {"source": odd}]
    text = "".join(json.dumps(record) + "\n" for record in records)
    (tmp_path / "r.jsonl").write_text(text + text[:50])
    nfirs.save_scenario(ROOM, tmp_path / "s.yml")
    flags = "r.jsonl", "--scenario=s.yml"
    done = run_nfirs("focus", *flags, "--json", "--output=p.npy", cwd=tmp_path)
    (focus,), state = json_lines(done.stdout), np.load(tmp_path / "p.npy").ravel()
    assert "1 record(s) are cut" in done.stderr
    assert [user["source"] for user in focus["users"]] == ["a", odd]
    assert np.array(focus["state"]) @ [1, 1j] == pytest.approx(ROOM.irs.alphabet[focus["indices"]])
    true_db = [gain_db(ROOM, user, state) for user in USERS]
    assert focus["gains_db"] == pytest.approx(true_db, abs=0.3)
    assert min(true_db) > 15.5 and np.ptp(true_db) < 0.5
    assert len(run_nfirs("focus", *flags, cwd=tmp_path).stdout.splitlines()) == 3


def test_results_with_nobody_in_them_are_refused(tmp_path):
    (tmp_path / "r.jsonl").write_text('{"status": "no_signal", "reason": "quiet", "paths": []}\n')
    told = run_nfirs("focus", "r.jsonl", "--scenario=room", cwd=tmp_path, status=2).stderr
    assert "r.jsonl" in told and "no_signal: quiet" in told


def test_a_sender_that_has_left_is_forgotten():
    senders = Senders()
    senders.add("gone", 0, 1)
    for index in range(PATIENCE_SOUNDINGS + 1):
        senders.add("here", index, 2)
        assert ("gone" in senders.latest) == (index < PATIENCE_SOUNDINGS)
