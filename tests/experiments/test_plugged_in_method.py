"""A user's estimator, through a real entry point."""

import csv

import pytest

from nfirs_blocks import Estimator, InputError, Paths, synthesize
from nfirs_blocks.estimators.interface import method_names

pytestmark = pytest.mark.usefixtures("plug_in")


def test_it_is_listed_and_estimates(paper):
    assert "halved" in method_names()
    tensor = synthesize(paper, Paths.of(80, 10, 2.5, gain=2j))
    found = Estimator(paper, "halved", paths=1).estimate(tensor).paths
    assert found.range_m == pytest.approx([2.5])
    assert found.gain == pytest.approx([1j], abs=1e-4)
    with pytest.raises(InputError, match=r"'absent'.*fails to load"):
        Estimator(paper, "absent")


def test_it_joins_a_sweep_on_worker_processes(nfirs, small_file, tmp_path):
    status, _, _ = nfirs(
        *("sweep", "--scenario", small_file, "--vary", "snr_db=50,60", "--method", "halved"),
        *("--trials", 3, "--workers", 2, "--output", tmp_path / "out"),
    )
    with open(tmp_path / "out" / "sweep.csv", newline="") as file:
        rows = [r for r in csv.DictReader(file) if (r["method"], r["metric"]) == ("halved", "gain")]
    assert status == 0
    assert [float(row["mean_db"]) for row in rows] == pytest.approx([-6.02, -6.02], abs=0.02)


def test_its_failure_is_one_line_that_names_the_trial(nfirs, small_file, tmp_path):
    status, _, errors = nfirs(
        *("sweep", "--scenario", small_file, "--vary", "snr_db=5", "--method", "broken"),
        *("--workers", 1, "--quiet", "--output", tmp_path / "out"),
    )
    cause = "method 'broken' fails on trial 0 of seed 0 at 5 dB: ZeroDivisionError: no luck"
    assert (status, errors) == (2, f"nfirs: {cause}\n")
