import pytest

import nfirs_blocks as nfirs
from lifecycle_rigs import Beacon
from nfirs_blocks.hardware import clock


class UnhaltedBeacon(Beacon):
    soundings, halts = 2, ()


def test_a_stall_before_a_pattern_latches_costs_nothing(tmp_path):
    with UnhaltedBeacon(tmp_path) as rig:
        latch = rig.emulator.latch

        def latch_late(*arguments):
            clock.sleep(0.07 if rig.emulator.patterns_set in (5, 25) else 0)
            return latch(*arguments)

        rig.emulator.latch = latch_late
        nfirs.run(rig.top)
    assert [record["status"] for record in rig.probe.records] == ["ok", "ok"]
    for record in rig.probe.records:
        assert record["user"]["position_m"] == pytest.approx([1.4, 0.5, 0.2], abs=0.02)
