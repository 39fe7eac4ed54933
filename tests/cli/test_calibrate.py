import shutil

import numpy as np
from PIL import Image

from helpers import ROOT, json_lines, run_nfirs

CASE = ROOT / "tests" / "data" / "bench"


def test_a_bench_from_another_simulator(tmp_path):
    shutil.copytree(CASE, tmp_path / "in")
    places = tmp_path / "in" / "known.csv"
    places.write_text(places.read_text().replace("1.531,0.106", "1.351,0.106"))
    words = "calibrate", "in/known.npy", "--scenario=in/scenario.yml", f"--positions={places}"
    said = run_nfirs(*words, "--output=out", cwd=tmp_path).stdout
    assert "calibrated from 5 of 6 places" in said and "add soundings from these places" in said
    assert "Place 4 at (1.351, 0.106, -0.015) m was left out" in said
    assert "its sounding seems to come from (1.5" in said and "A dash means" in said
    assert (tmp_path / "out" / "report.txt").read_text("utf-8") in said
    assert len(Image.open(tmp_path / "out" / "elements.png").getcolors(1 << 20)) > 200
    assert "exists" in run_nfirs(*words, "--output=out", cwd=tmp_path, status=2).stderr
    few = run_nfirs(*words, "--output=new", "--soundings=4", cwd=tmp_path, status=2)
    assert "6 places and 4 soundings" in few.stderr

    shutil.rmtree(tmp_path / "in")
    done = run_nfirs(
        "estimate", CASE / "Y.npy", "--scenario=out/scenario.yml", "--json", cwd=tmp_path
    )
    records, truths = json_lines(done.stdout), json_lines((CASE / "truth.jsonl").read_text())
    assert {record["status"] for record in records} == {"ok"}
    misses_m = np.subtract(
        [r["user"]["position_m"] for r in records], [t["position_m"] for t in truths]
    )
    assert np.linalg.norm(misses_m, axis=1).max() < 0.025
