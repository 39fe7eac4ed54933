from contextlib import closing

import numpy as np
import pytest
from scipy.io import loadmat

import nfirs_blocks as nfirs
from helpers import desk, run_nfirs
from nfirs_blocks.control.focus import received_power
from nfirs_blocks.hardware.desk.opensourceris_emulator import OpenSourceRisEmulator
from nfirs_blocks.hardware.opensourceris_pattern import to_digits
from nfirs_blocks.hardware.pattern_files import write_patterns
from simulated_clock import patient_nfirs

PANEL = nfirs.load_scenario("opensourceris")
IRS = PANEL.irs


def test_one_pattern_or_a_focus_is_set():
    user = nfirs.Paths.at([2, 0.5, 0])
    with closing(OpenSourceRisEmulator(IRS)) as emulator, patient_nfirs():
        run_nfirs("panel", "--panel", emulator.address, "--uniform=1")
        assert emulator.digits == b"F" * 64
        run_nfirs("panel", "--panel", emulator.address, "--focus-m", 2, 0.5, 0)
        power = received_power(PANEL, user, emulator.state_at(np.inf), np.ones(1))
    assert power == pytest.approx(nfirs.focus_beams(PANEL, user).power)


@pytest.mark.parametrize(
    ("scenario", "flags"), [("openris", ["--driver=openris"]), ("any.yml", [])]
)
def test_the_desk_plays_any_panel(tmp_path, scenario, flags):
    other = nfirs.vary_scenario(PANEL, {"irs": {"ny": 5, "nz": 7, "slots": 8, "bits": 3}})
    nfirs.save_scenario(other, tmp_path / "any.yml")
    with (
        desk("--scenario", scenario, "--realistic", *flags, cwd=tmp_path) as ready,
        patient_nfirs(),
    ):
        words = "--scenario", scenario, "--driver", ready["driver"], "--panel", ready["panel"]
        assert "confirmed 32 patterns" in run_nfirs("panel", *words, cwd=tmp_path).stdout


def test_each_form_holds_the_schedule(tmp_path):
    for suffix in ("hex", "csv", "mat", "npy"):
        write_patterns(tmp_path / f"s.{suffix}", IRS, IRS.schedule, False)
    digits = [b"!0x" + to_digits(row, IRS.states) for row in IRS.schedule]
    assert (tmp_path / "s.hex").read_bytes().split() == digits
    stored = loadmat(tmp_path / "s.mat")
    for numbers in (
        np.loadtxt(tmp_path / "s.csv", int, delimiter=","),
        stored["states"].astype(int),
    ):
        assert np.array_equal(IRS.states[numbers], IRS.schedule)
    assert np.array_equal(stored["schedule"], np.load(tmp_path / "s.npy"))


def test_a_panel_of_any_phase_is_written_in_degrees_and_not_as_hex(tmp_path, paper):
    assert "degrees" in write_patterns(tmp_path / "s.csv", paper.irs, paper.irs.schedule, False)
    phases_rad = np.radians(np.loadtxt(tmp_path / "s.csv", delimiter=","))
    assert np.allclose(np.exp(1j * phases_rad), paper.irs.schedule)
    with pytest.raises(nfirs.InputError, match="hex needs"):
        write_patterns(tmp_path / "s.hex", paper.irs, paper.irs.schedule, False)
