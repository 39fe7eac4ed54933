"""The user's direction and the focus, from 64 power readings in a room.

Give ``--cases FOLDER`` to add a room from another simulator.
"""

import argparse
import json
import time
from pathlib import Path

import numpy as np
from common import show
from rooms import BENCH, SNR_DB

import nfirs_blocks as nfirs
from nfirs_blocks.control.messages import focus_record
from nfirs_blocks.model.scoring import decibels
from nfirs_blocks.simulation.environment import Environment

PANEL = nfirs.load_scenario("opensourceris")
INSIDE_95, FAR_OUTSIDE = 5.991, 36  # squared Mahalanobis distances in two dimensions
HEAD = ("readings", "median °", "within 3°", "`ok`", "inside 95%", "far and `ok`", "with range")
OUR_ROOMS = [
    ("OpenSourceRIS, 0.5 MHz", PANEL, {}, 0),
    ("the same, in whole dB", PANEL, {}, 1),
    ("the same, no direct path", PANEL, {"direct_path_db": None}, 0),
    ("the same, direct path +10 dB", PANEL, {"direct_path_db": 10}, 0),
    ("the same, 256 slots", nfirs.vary_scenario(PANEL, {"irs.slots": 256}), {}, 0),
    ("the same, free space", PANEL, {"room": None, "direct_path_db": 0, "coupling": 0}, 0),
    ("half-wave panel, 200 MHz", BENCH, {}, 0),
]


def row(name, estimates, true_m):
    """An estimate with no user counts as infinitely far off."""
    errors_deg, squares = np.full((2, len(estimates)), np.inf)
    for n, (estimate, point_m) in enumerate(zip(estimates, true_m, strict=True)):
        if user := estimate.user:
            truth, found_m = nfirs.Paths.at(point_m), estimate.paths.points_m[user.path]
            cosine = found_m @ point_m / np.linalg.norm(found_m) / np.linalg.norm(point_m)
            errors_deg[n] = np.degrees(np.arccos(min(cosine, 1)))
            miss = [
                user.elevation_deg - truth.elevation_deg[0],
                user.azimuth_deg - truth.azimuth_deg[0],
            ]
            squares[n] = miss @ np.linalg.solve(
                estimate.bound.of_paths(np.array([user.path])).covariance[:2, :2], miss
            )
    is_ok = np.array([estimate.status == "ok" for estimate in estimates])
    has_range = [bool(estimate.user and estimate.user.range_m) for estimate in estimates]
    shares = (errors_deg <= 3, is_ok, squares[is_ok] < INSIDE_95)
    far = np.count_nonzero(is_ok & (squares > FAR_OUTSIDE))
    median_deg = float(np.median(errors_deg))
    return (
        name,
        median_deg,
        *(f"{np.mean(s):.0%}" for s in shares),
        far,
        f"{np.mean(has_range):.0%}",
    )


def focus_loss_db(scenario, snapshot, estimate):
    """Against an ascent on the true channel, with its reflections and the panel's own errors."""
    offsets_hz, states = scenario.ofdm.pilot_offsets_hz, scenario.irs.states
    cascade = snapshot.cascade(offsets_hz)[:, 0]
    direct = snapshot.direct_response(scenario, offsets_hz)[0]

    def received(patterns):
        return snapshot.panel.weights(patterns) @ cascade + direct

    flipped = np.where(np.eye(scenario.irs.elements, dtype=bool), states[1], states[0])
    slopes = received(flipped) - received(np.full(scenario.irs.elements, states[0]))
    shape = np.linalg.svd(slopes, full_matrices=False)[2][0]
    fields = np.outer(np.exp(2j * np.pi * np.arange(32) / 32), shape)
    for _ in range(5):
        fields = received(states[((fields.conj() @ slopes.T).real > 0) * 1])
    best = np.mean(np.abs(fields) ** 2, axis=1).max()
    focus = focus_record(scenario, estimate.to_record())
    return decibels(best / np.mean(np.abs(received(focus["state"])) ** 2)) if focus else np.inf


def our_room(name, scenario, faults, step_db, flags):
    estimator, estimates, true_m, losses_db = nfirs.PowerEstimator(scenario), [], [], []
    seconds = 0.0
    for trial in range(flags.trials):
        rng = np.random.default_rng([flags.seed, trial])
        user = nfirs.Paths.of(*rng.uniform([75, -50, 1], [105, 50, 3]))
        room = nfirs.read_impairments({"room": True, "seed": int(rng.integers(1 << 30))} | faults)
        tensor = nfirs.Simulator(scenario, room).sounding(user, rng, SNR_DB).tensor
        readings_db = 10 * np.log10(np.mean(np.abs(tensor) ** 2, axis=(1, 2))) - 70
        started = time.process_time()
        estimates.append(estimator.estimate(readings_db.round() if step_db else readings_db))
        seconds += time.process_time() - started
        true_m.append(user.points_m[0])
        snapshot = Environment(scenario, room).snapshot(user, rng)
        losses_db.append(focus_loss_db(scenario, snapshot, estimates[-1]))
    return *row(name, estimates, true_m), np.median(losses_db), round(1e3 * seconds / flags.trials)


def stored_room(folder):
    lines = (folder / "truth.jsonl").read_text().splitlines()
    true_m = [np.array(json.loads(line)["position_m"]) for line in lines]
    estimator = nfirs.PowerEstimator(nfirs.load_scenario(folder / "scenario.yml"), "linear")
    powers = np.abs(np.load(folder / "Y.npy")[:, :, 0]) ** 2
    for name, readings in (("200 MHz", powers.mean(axis=2)), ("one pilot", powers[:, :, 16])):
        estimates = [estimator.estimate(one) for one in readings]
        yield *row(f"another simulator, {name}", estimates, true_m), "-", "-"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cases", type=Path)
    flags = parser.parse_args()
    rows = [our_room(*case, flags) for case in OUR_ROOMS]
    rows += stored_room(flags.cases / "room") if flags.cases else []
    show((*HEAD, "focus loss dB", "ms"), rows, digits=2)
