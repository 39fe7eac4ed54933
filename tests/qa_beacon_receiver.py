import os
from functools import partial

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


def test_a_pause_waits_for_enter_before_each_sounding(tmp_path, monkeypatch, capfd):
    monkeypatch.setattr(nfirs, "beacon_receiver", partial(nfirs.beacon_receiver, pause=True))
    read_end, write_end = os.pipe()
    os.write(write_end, b"\n")
    os.close(write_end)
    with open(read_end) as typed, UnhaltedBeacon(tmp_path) as rig:
        monkeypatch.setattr("sys.stdin", typed)
        with pytest.raises(nfirs.InputError, match="the input has ended"):
            nfirs.run(rig.top)
    told = capfd.readouterr().err
    assert "sounding 0, and press Enter" in told and "sounding 1, and press Enter" in told
