"""``nfirs measure`` against an emulated instrument on loopback."""

import signal
import subprocess
import sys
from contextlib import ExitStack, closing, suppress

import numpy as np
import pytest

import nfirs_blocks as nfirs
from helpers import desk, free_address, json_lines, run_nfirs, started
from nfirs_blocks.captures.measurement import Measurement
from nfirs_blocks.hardware.analyser import Analyser
from nfirs_blocks.hardware.desk import analyser_emulator
from nfirs_blocks.hardware.desk.analyser_emulator import AnalyserEmulator
from nfirs_blocks.hardware.desk.zmq_emulator import ZmqEmulator
from nfirs_blocks.hardware.power_command import PowerCommand
from nfirs_blocks.hardware.scpi_dialects import DIALECTS
from nfirs_blocks.simulation.swept_air import SweptAir
from simulated_clock import patient_nfirs

BENCH = nfirs.vary_scenario(nfirs.load_scenario("opensourceris"), {"ofdm.sample_rate_hz": 400e6})
USER = nfirs.Paths.at([1.4, 0.5, 0.2])


@pytest.fixture
def instrument(rng):
    def build(family, scenario=BENCH):
        air = SweptAir(scenario, USER, np.inf, nfirs.read_impairments({}), rng)
        panel = stack.enter_context(closing(ZmqEmulator(scenario.irs)))
        return panel, stack.enter_context(closing(AnalyserEmulator(family, air, panel)))

    with ExitStack() as stack:
        yield build


@pytest.mark.parametrize("family", DIALECTS)
@pytest.mark.parametrize("pilots", [[9, -3, 0, 12], [5]], ids=str)
def test_each_sweep_is_of_the_pattern_that_is_held(instrument, rng, family, pilots):
    scenario = nfirs.vary_scenario(BENCH, {"ofdm.pilot_carriers": pilots})
    wanted = (
        nfirs.Simulator(scenario, {"beam_squint": True, "coupling": 0}).sounding(USER, rng).tensor
    )
    panel, emulator = instrument(family, scenario)
    for slots in ((3, 8), (5,)):  # the second finds the first one's trace
        with closing(Analyser(scenario, emulator.address)) as analyser:
            for slot in slots:
                panel.latch(scenario.irs.schedule[slot])
                np.testing.assert_allclose(analyser.read(slot), wanted[slot, 0], rtol=2e-5)
        assert not emulator.is_held


@pytest.mark.parametrize(
    ("family", "changes", "options", "cause"),
    [
        ("librevna", {"carrier_hz": 28e9}, {}, "cannot sweep this band"),
        ("pna", {}, {"parameter": "S43"}, "refused .*S43.*Illegal parameter"),
        ("ena", {}, {"dialect": "rs"}, "refused .*Undefined header"),
        ("rs", {}, {"dialect": "librevna"}, "did not take \\*ESR"),
    ],
)
def test_what_the_instrument_cannot_do_is_named(instrument, family, changes, options, cause):
    with pytest.raises(nfirs.InputError, match=cause):
        Analyser(nfirs.vary_scenario(BENCH, changes), instrument(family)[1].address, **options)


def test_a_sweep_that_repeats_is_refused(instrument):
    panel, emulator = instrument("librevna")
    with closing(Analyser(BENCH, emulator.address)) as analyser:
        analyser.read(0)
        panel.latch(BENCH.irs.schedule[1])
        emulator.is_paused = True
        with pytest.raises(nfirs.InputError, match="the very same sweep"):
            analyser.read(1)


@pytest.mark.parametrize("identity", ["LibreVNA-GUI", "LibreVNA,LibreVNA-GUI,20,1.6.0-a1b2"])
def test_a_librevna_that_is_too_old_is_named(instrument, monkeypatch, identity):
    monkeypatch.setitem(analyser_emulator._IDENTITIES, "librevna", identity)
    with pytest.raises(nfirs.InputError, match=r"1\.6\.1 or later"):
        Analyser(BENCH, instrument("librevna")[1].address)


@pytest.mark.parametrize("dialect", [None, "librevna"])
def test_a_librevna_is_found_on_its_own_port(instrument, monkeypatch, dialect):
    ports = (int(a.rpartition(":")[2]) for a in (free_address(), instrument("librevna")[1].address))
    for name, own in DIALECTS.items():
        if name in ("ena", "librevna"):
            port = next(ports)
        monkeypatch.setitem(DIALECTS, name, own._replace(port=port))
    with closing(Analyser(BENCH, "127.0.0.1", dialect=dialect)) as analyser:
        assert "LibreVNA" in analyser.identity


@pytest.mark.parametrize(("hangs_up", "cause"), [(False, "--timeout-s"), (True, "hung up")])
def test_a_sweep_that_never_ends_is_named_and_the_instrument_freed(instrument, hangs_up, cause):
    emulator = instrument("ena")[1]

    def fail():
        if hangs_up:
            raise ConnectionAbortedError

    emulator._wait = fail
    with closing(Analyser(BENCH, emulator.address)) as analyser:
        analyser._timeout_s = 1
        with pytest.raises(nfirs.InputError, match=cause):
            analyser.read(0)
        analyser._timeout_s = 60
    assert not emulator.is_held


def test_a_panel_that_latches_late_is_named(rng):
    tensor = nfirs.Simulator(BENCH, {"room": True}).sounding(USER, rng, 20).tensor
    assert "--settle-s" in nfirs.Estimator(BENCH).estimate(np.roll(tensor, 1, axis=0)).reason


def test_an_absent_instrument_is_named():
    with pytest.raises(nfirs.InputError, match="the analyser at"):
        Analyser(BENCH, free_address())


def test_a_killed_measurement_resumes_and_replays_alone(tmp_path):
    nfirs.save_scenario(BENCH, tmp_path / "s.yml")
    with (
        desk("--scenario=s.yml", "--realistic", "--analyser=pna", cwd=tmp_path) as ready,
        patient_nfirs(),
    ):
        words = "measure", "--scenario=s.yml", "--output=m.npz", "--panel", ready["panel"]
        words += "--analyser", ready["analyser"]
        journal = tmp_path / "m.npz.journal"
        # Left alone, it would take over a minute.
        with started(*words, "--settle-s=1", cwd=tmp_path) as first:
            while not journal.exists() or journal.stat().st_size < 1000:
                with suppress(subprocess.TimeoutExpired):
                    first.wait(0.05)
                assert first.poll() is None, first.stderr.read()
            first.send_signal(signal.SIGKILL)
        assert "resuming at sounding 0, slot" in run_nfirs(*words, cwd=tmp_path).stderr
        assert "exists" in run_nfirs(*words, cwd=tmp_path, status=2).stderr
    assert not journal.exists()
    (record,) = json_lines(run_nfirs("estimate", tmp_path / "m.npz", "--json").stdout)
    assert record["status"] == "ok"
    assert record["user"]["position_m"] == pytest.approx(ready["user_position_m"], abs=0.03)


def test_a_journal_that_is_cut_keeps_its_whole_slots(tmp_path):
    small, path = nfirs.vary_scenario(BENCH, {"irs.slots": 2}), tmp_path / "m.npz"
    rows, told = np.arange(64).reshape(4, 16) * 1j, []
    with (first := Measurement(path, small, "S21", 2, False)).recording(told.append):
        for row in (*rows[:3], rows[3, :5]):
            first.add(row)
    assert (nfirs.open_capture(path).count, told) == (
        1,
        ["3 of 4 slots are kept: the same command resumes"],
    )
    with pytest.raises(nfirs.InputError, match="another scenario"):
        Measurement(path, BENCH, "S21", 2, False)
    with (second := Measurement(path, small, "S21", 2, False)).recording(told.append):
        second.add(rows[second.count])
    assert np.array_equal(np.load(path)["Y"], rows.reshape(2, 2, 1, 16))
    with pytest.raises(nfirs.InputError, match="another carrier, pilots or schedule"):
        nfirs.open_capture(path, BENCH)


def test_power_from_a_command_of_the_users_own(tmp_path, rng):
    tensor = nfirs.Simulator(BENCH, {"coupling": 0}).sounding(USER, rng, 25).tensor
    np.savetxt(tmp_path / "a meter", 20 * np.log10(np.abs(tensor[:, 0, 8])), "%.2f dBm")
    command = "awk 'NR - 1 == ENVIRON[\"NFIRS_SLOT\"]' 'a meter'"
    with closing(ZmqEmulator(BENCH.irs)) as panel, patient_nfirs():
        flags = "--driver=zmq", "--panel", panel.address, "--power=db", "--output=p.npz"
        run_nfirs("measure", *flags, "--power-command", command, cwd=tmp_path)
        assert panel.patterns_set == 64
    (record,) = json_lines(run_nfirs("estimate", tmp_path / "p.npz", "--json").stdout)
    assert record["user"]["azimuth_deg"] == pytest.approx(USER.azimuth_deg[0], abs=1)


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("print('-51,5')", "one number"),
        ("exit('no meter')", "status 1: no meter"),
        ("input()", "status 1"),
    ],
)
def test_a_power_command_that_fails_is_named(code, cause):
    with pytest.raises(nfirs.InputError, match=cause):
        PowerCommand(f'{sys.executable} -c "{code}"').read(0)
