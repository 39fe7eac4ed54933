"""Calibration from a beacon of 0.12 MHz at six exact places, each time in another room.

The fixed antenna is 3 cm off in each coordinate. Errors are those of four further users.
"""

import numpy as np
from common import read_flags, show

import nfirs_blocks as nfirs
from beacon import FREE_RUNNING
from nfirs_blocks.beacon.receiver import BeaconReceiver
from nfirs_blocks.calibration.validation import misses
from nfirs_blocks.simulation.beacon_run import BeaconRun

PANEL = nfirs.vary_scenario(nfirs.load_scenario("opensourceris"), {"ofdm.sample_rate_hz": 25e4})
HEAD = "rooms", "refused", "all six kept", "median ° before", "after", "rooms that got better"


def sounded(seed, trial):
    rng = np.random.default_rng([seed, trial])
    antenna_m = np.array(PANEL.bs.position_m) + 0.03 * rng.normal(size=3)
    real = nfirs.vary_scenario(PANEL, {"bs.position_m": antenna_m.tolist()})
    room = {"room": {"size_m": rng.uniform([5, 5.5, 2.6], [8, 7, 3.2])}}
    faults, soundings = nfirs.read_impairments(room | FREE_RUNNING, trial), []
    users = [nfirs.Paths.of(*rng.uniform([78, -45, 1], [102, 45, 2.5])) for _ in range(10)]
    for user in users:
        run = BeaconRun(real, user, faults, rng, 20)
        chunks = map(nfirs.SampleChunk, run.samples())
        soundings += BeaconReceiver(PANEL).receive(chunks, run.switches)
    return soundings, np.vstack([user.points_m for user in users])


def row(flags):
    kept, errors_deg = 0, []
    for trial in range(flags.trials):
        soundings, places_m = sounded(flags.seed, trial)
        try:
            found = nfirs.calibrate_bench(PANEL, soundings[:6], places_m[:6])
        except nfirs.InputError:
            continue
        kept += not found.left_out
        both = (misses(each, soundings[6:], places_m[6:]) for each in (PANEL, found.scenario))
        errors_deg.append([[miss.angle_deg for miss in each] for each in both])
    before, after = np.nan_to_num(errors_deg, nan=np.inf).swapaxes(0, 1)
    better = np.count_nonzero(np.median(after, axis=1) < np.median(before, axis=1))
    medians = float(np.median(before)), float(np.median(after))
    return flags.trials, flags.trials - len(before), kept, *medians, better


if __name__ == "__main__":
    show(HEAD, [row(read_flags(__doc__, 20))], digits=2)
