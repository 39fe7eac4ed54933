"""Where ``ml`` puts the user in a room, with no options, and whether its error bars hold.

Give ``--cases FOLDER`` to add rooms from other simulators: ``room/``, ``traced/`` and
``openris/``, as far as the folder has them.
"""

import argparse
import json
import time
from pathlib import Path

import numpy as np
from common import show

import nfirs_blocks as nfirs
from nfirs_blocks.control.messages import focus_record
from nfirs_blocks.model.scoring import decibels
from nfirs_blocks.simulation.scores import paths_channel

SNR_DB = 25
INSIDE_95, FAR_OUTSIDE = 7.815, 36  # squared Mahalanobis distances in three dimensions
BENCH = nfirs.scenario_from_dict(
    {
        "carrier_hz": 5.5e9,
        "ofdm": {"sample_rate_hz": 200e6, "fft_len": 128, "pilot_carriers": range(-62, 63, 4)},
        "irs": {"ny": 16, "nz": 16, "slots": 64, "bits": 1},
        "bs": {"position_m": [1.0, -0.6, 0.1]},
        "search": {"elevation_deg": [60, 120], "azimuth_deg": [-60, 60], "range_m": [0.5, 6]},
    }
)
AT_28_GHZ = {"carrier_hz": 28e9, "ofdm.sample_rate_hz": 400e6, "irs.ny": 32}
SEPARATE_CLOCKS = {"timing_offset_samples": 333.3, "carrier_offset_subcarriers": 0.3}
OUR_ROOMS = [
    ("5.5 GHz", {}, {}),
    ("28 GHz", AT_28_GHZ, {}),
    ("5.5 GHz, two bounces, diffuse at -8 dB", {}, {"room": {"order": 2, "diffuse_db": -8}}),
    ("5.5 GHz, 20 MHz", {"ofdm.sample_rate_hz": 20e6}, {}),
    ("5.5 GHz, separate clocks", {}, SEPARATE_CLOCKS),
]
HEAD = (
    "room",
    "users",
    "median cm",
    "90% cm",
    "`ok`",
    "inside 95%",
    "median σ",
    "far and `ok`",
    "ms",
)


def estimate_all(scenario, soundings):
    estimator = nfirs.Estimator(scenario)
    estimator.estimate(soundings[0])  # builds the codebooks
    started = time.process_time()
    estimates = [estimator.estimate(sounding) for sounding in soundings]
    return estimates, (time.process_time() - started) / len(soundings)


def position_row(name, estimates, true_m, seconds):
    """A user with no position counts as infinitely far off, and outside the ellipsoid."""
    errors_m, squares = np.full((2, len(estimates)), np.inf)
    for n, (estimate, point_m) in enumerate(zip(estimates, true_m, strict=True)):
        if estimate.user and estimate.user.covariance_m2 is not None:
            miss_m = estimate.user.position_m - point_m
            errors_m[n] = np.linalg.norm(miss_m)
            squares[n] = miss_m @ np.linalg.solve(estimate.user.covariance_m2, miss_m)
    is_ok = np.array([estimate.status == "ok" for estimate in estimates])
    median_m, most_m = np.sort(errors_m)[
        [(len(errors_m) - 1) // 2, -(-9 * len(errors_m) // 10) - 1]
    ]
    shares = (f"{np.mean(flags):.0%}" for flags in (is_ok, squares < INSIDE_95))
    far = np.count_nonzero(is_ok & (squares > FAR_OUTSIDE) & np.isfinite(squares))
    spread = float(np.sqrt(np.median(squares)))
    return (
        name,
        len(estimates),
        100 * median_m,
        100 * most_m,
        *shares,
        spread,
        far,
        round(1e3 * seconds),
    )


def our_room(name, changes, faults, flags):
    """Every user has another room and another panel."""
    scenario, soundings = nfirs.vary_scenario(BENCH, changes), []
    for trial in range(flags.trials):
        rng = np.random.default_rng([flags.seed, trial])
        user = nfirs.Paths.of(*rng.uniform([75, -50, 1], [105, 50, 3]))
        room = {"room": True, "seed": int(rng.integers(1 << 30))} | faults
        soundings.append(nfirs.Simulator(scenario, room).sounding(user, rng, SNR_DB))
    estimates, seconds = estimate_all(scenario, soundings)
    return position_row(f"ours, {name}", estimates, [s.truth.user_m for s in soundings], seconds)


def stored_case(folder):
    truths = [json.loads(line) for line in (folder / "truth.jsonl").read_text().splitlines()]
    scenario = nfirs.load_scenario(folder / "scenario.yml")
    return *estimate_all(scenario, np.load(folder / "Y.npy")), truths


def traced_room(path, flags):
    """Each user is sounded with five schedules. Returns a row of positions and two of channels."""
    with np.load(path) as file:
        settings = {
            "carrier_hz": float(file["carrier_hz"]),
            "ofdm": {
                "sample_rate_hz": 64 * float(file["pilot_step_hz"]),
                "fft_len": 64,
                "pilot_carriers": file["pilot_carriers"],
            },
            "irs": {"ny": int(file["ny"]), "nz": int(file["nz"]), "slots": 64, "bits": 1},
            "bs": {"antennas": 1},
            "search": {"elevation_deg": [60, 120], "azimuth_deg": [-65, 65], "range_m": [0.5, 5.5]},
        }
        users, name = len(file["blocked"]), f"traced, {settings['carrier_hz'] / 1e9:g} GHz"
    cases, seconds, rng = {False: [], True: []}, [], np.random.default_rng(flags.seed)
    for seed in range(5 * flags.seed, 5 * flags.seed + 5):
        scenario = nfirs.vary_scenario(
            nfirs.scenario_from_dict(settings), {"irs.schedule.seed": seed}
        )
        simulator = nfirs.Simulator(scenario, {"channel_file": str(path)})
        soundings = [simulator.sounding(None, rng, SNR_DB, index=user) for user in range(users)]
        estimates, each_s = estimate_all(scenario, soundings)
        seconds.append(each_s)
        for estimate, sounding in zip(estimates, soundings, strict=True):
            truth = sounding.truth
            cases[truth.blocked].append(
                (estimate, truth.user_m, channel_scores(scenario, estimate, truth))
            )
    clear, true_m, _ = zip(*cases[False], strict=True)
    channel_rows = []
    for is_blocked, case in cases.items():
        without_user = f"{sum(estimate.user is None for estimate, _, _ in case)} of {len(case)}"
        medians = np.median([scores for _, _, scores in case], axis=0).tolist()
        channel_rows.append(
            (f"{name}, {'blocked' if is_blocked else 'clear'}", without_user, *medians)
        )
    return position_row(f"{name}, clear", clear, true_m, np.mean(seconds)), channel_rows


def channel_scores(scenario, estimate, truth):
    """In dB: the paths' NMSE, and the focused power over a random state's."""
    energy, record = np.sum(np.abs(truth.channel) ** 2), estimate.to_record()
    channel = paths_channel(scenario, estimate.all_paths, estimate.model.get("wideband", False))
    nmse_db = decibels(np.sum(np.abs(channel - truth.channel) ** 2) / energy)
    focus = focus_record(scenario, record)
    focused = np.sum(np.abs(focus["state"] @ truth.channel[:, 0]) ** 2) if focus else energy
    return nmse_db, decibels(focused / energy)


def measured_row(folder):
    estimates, _, truths = stored_case(folder)
    errors_deg, deviations_deg = np.full(len(estimates), np.inf), np.zeros(len(estimates))
    for n, (estimate, truth) in enumerate(zip(estimates, truths, strict=True)):
        if user := estimate.user:
            errors_deg[n] = abs(user.azimuth_deg - truth["paths"][0]["azimuth_deg"])
            deviations_deg[n] = estimate.bound.deviations["azimuth_deg"][user.path]
    flags = errors_deg <= 3, errors_deg <= 3 * deviations_deg, [e.status == "ok" for e in estimates]
    return float(np.median(errors_deg)), *(f"{sum(each)} of {len(each)}" for each in flags)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cases", type=Path)
    flags = parser.parse_args()
    rows, channel_rows = [our_room(*room, flags) for room in OUR_ROOMS], []
    if flags.cases and (flags.cases / "room").is_dir():
        estimates, seconds, truths = stored_case(flags.cases / "room")
        rows.append(
            position_row("another simulator", estimates, [t["position_m"] for t in truths], seconds)
        )
    for path in sorted(flags.cases.glob("traced/*.npz"), reverse=True) if flags.cases else ():
        row, more = traced_room(path, flags)
        rows.append(row)
        channel_rows += more
    show(HEAD, rows, digits=2)
    if channel_rows:
        show(("users", "no `user`", "NMSE", "focus gain"), channel_rows)
    if flags.cases and (flags.cases / "openris").is_dir():
        head = "median error, degrees", "within 3°", "within 3 deviations", "`ok`"
        show(head, [measured_row(flags.cases / "openris")], digits=2)


if __name__ == "__main__":
    main()
