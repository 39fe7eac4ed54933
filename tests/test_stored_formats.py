"""Files of each released format version must open in every later release. Never remake them."""

import pytest

from helpers import ROOT, json_lines, run_nfirs

FORMAT_1 = ROOT / "tests" / "data" / "format1"


@pytest.mark.parametrize("flags", [(), ("--scenario=scenario.yml", "--prior=results.jsonl")])
def test_version_1(flags):
    (record,) = json_lines(
        run_nfirs("estimate", "run.sigmf-meta", "--json", *flags, cwd=FORMAT_1).stdout
    )
    assert record["status"] == "ok"
    assert record["paths"][0]["position_m"] == pytest.approx([0.6, 0.2, 0.1], abs=0.02)
