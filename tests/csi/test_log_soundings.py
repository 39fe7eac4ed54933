"""From a CSI log and a switch log to each sender's estimates."""

import json
from functools import cache

import numpy as np
import pytest

import nfirs_blocks as nfirs
from card_logs import CARDS
from helpers import ROOT, json_lines, run_nfirs
from nfirs_blocks.scenario.sweep_points import with_pilots
from nfirs_blocks.simulation.esp32 import NEIGHBOUR
from nfirs_blocks.simulation.packets import packet_factors
from packet_cases import DWELL_S, ESP32, USERS_M, bearing_miss, esp32_log, switch_log, user_miss

RECORDED = sorted((ROOT.parent / "shared" / "cases" / "csi").glob("esp32_*"))
FIRST, SECOND = USERS_M
logged = cache(esp32_log)


def opened(folder, log, times, scenario=ESP32, **options):
    (folder / "csi").write_bytes(log)
    (folder / "log.csv").write_text(switch_log(times))
    options = nfirs.CaptureOptions(switch_log=str(folder / "log.csv"), **options)
    return nfirs.open_capture(folder / "csi", scenario, options)


def test_every_sender_gets_its_own_records_and_track(tmp_path):
    opened(tmp_path, *logged(2))
    flags = "--scenario=esp32", "--switch-log=log.csv", "--track", "--output=r.csv", "--plot=p.svg"
    done = run_nfirs("estimate", "csi", *flags, "--json", cwd=tmp_path)
    assert "cut short" in done.stderr and "3 senders are heard" in done.stderr
    assert "lost" not in done.stderr and "restart" not in done.stderr
    records, identities = json_lines(done.stdout), set()
    for source, true_m in USERS_M.items():
        own = [record for record in records if record["source"] == source]
        assert [(r["sounding"], r["status"]) for r in own] == [(0, "ok"), (1, "ok")]
        assert max(bearing_miss(r["user"]["bearing"], true_m)[0] for r in own) < 3
        (identity,) = {r["paths"][r["user"]["path"]]["id"] for r in own}
        identities.add(identity)
        assert source in (tmp_path / "p.svg").read_text()
    assert len(identities) == 2
    assert {r["status"] for r in records if r["source"] == NEIGHBOUR} == {"no_signal"}
    flags = "r.csv", "--scenario=esp32", "--json"
    (focus,) = json_lines(run_nfirs("focus", *flags, cwd=tmp_path).stdout)
    assert {user["source"] for user in focus["users"]} == set(USERS_M)


@pytest.mark.parametrize(("offset_s", "rate"), [(-0.93, 0), (0.04, 0.02)])
def test_the_switch_logs_clock_may_be_off(tmp_path, offset_s, rate):
    log, times_s = logged(1, 1)
    capture = opened(tmp_path, log, times_s * (1 + rate) + offset_s, source="02-00-00-00-00-01")
    (sounding,) = capture.soundings()
    wanted_s = -offset_s - rate * times_s.mean()
    assert sounding.link["log_offset_s"] == pytest.approx(wanted_s, abs=DWELL_S / 4)
    assert user_miss(nfirs.Estimator(capture.scenario).estimate(sounding), USERS_M[FIRST])[0] < 3


@pytest.mark.parametrize("name", ["Intel 5300", "Nexmon"])
def test_a_cards_other_chains_are_references(tmp_path, name, rng):
    card, count = CARDS[name], 64 * 4
    offsets_hz, user = 312.5e3 * card.listed, nfirs.Paths.at(USERS_M[FIRST])
    scenario = with_pilots(ESP32.carrier_hz + offsets_hz, ESP32)
    simulator = nfirs.Simulator(scenario, {"direct_path_db": 15, "coupling": 0})
    tensor = simulator.sounding(user, rng, 20).tensor
    chains = np.ones((count, card.chains, len(offsets_hz)), complex)
    chains[:, 1] = tensor[:, 0].repeat(4, axis=0) / np.abs(tensor).mean()
    chains *= 40 * packet_factors(rng, count, offsets_hz)[:, None]
    if name == "Intel 5300":  # each chain's oscillator locks at any quarter of a turn
        chains *= 1j ** rng.integers(4, size=(count, 3, 1))
    log = card.write([10_000 * n for n in range(count)], chains.round())
    times_s = 0.04 * np.arange(64) - 0.005 + 1_700_000_000 * (name == "Nexmon")
    capture = opened(tmp_path, log, times_s, channel=1)
    found = nfirs.Estimator(capture.scenario).estimate(next(capture.soundings()))
    assert found.model["references"] == card.chains - 1
    assert user_miss(found, USERS_M[FIRST])[0] < 0.5


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"source": "$(id)"}, r"no packet is from '\$\(id\)'; the senders .* 02:00"),
        ({"channel": 1}, "have 1 receive chain"),
        ({"scenario": nfirs.load_scenario("room")}, "the packets are at 2437 MHz"),
        ({"times": 1e3}, "time_s must be in seconds"),
        ({"times": 1e9}, "has clock times, but these packets have none"),
    ],
)
def test_what_does_not_fit_is_named(tmp_path, change, cause):
    (log, times_s), options = logged(1, 1), dict(change)
    times_s = times_s + options.pop("times", 0)
    with pytest.raises(nfirs.InputError, match=cause):
        list(opened(tmp_path, log, times_s, **options).soundings())


def test_a_sounding_after_the_packets_have_ended_says_so(tmp_path):
    log, times_s = logged(1, 1)
    capture = opened(tmp_path, log, np.r_[times_s, times_s + 20], source=FIRST)
    assert "no packet of 02:00:00:00:00:01 came" in list(capture.soundings())[1].fault


@pytest.mark.parametrize("case", RECORDED, ids=lambda case: case.name)
def test_recorded_packets(case):
    options = nfirs.CaptureOptions(switch_log=str(case / "log.csv"))
    scenario = nfirs.load_scenario(case / "scenario.yml")
    capture = nfirs.open_capture(case / "csi.csv", scenario, options)
    found = nfirs.Estimator(capture.scenario).estimate(next(capture.soundings()))
    degrees, square = user_miss(found, json.loads((case / "truth.jsonl").read_text())["position_m"])
    assert degrees < 3 and square < 16
