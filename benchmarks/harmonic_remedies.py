"""Channel NMSE of ``harmonic`` with and without each remedy, as a Markdown table."""

import argparse

import numpy as np
from threadpoolctl import threadpool_limits

from nfirs_blocks import (
    Estimator,
    Paths,
    channel_nmse,
    draw_paths,
    load_scenario,
    simulate_sounding,
    vary_scenario,
)
from nfirs_blocks.model.scoring import decibels

REMEDIES = {
    "plain": {},
    "`smoothing`": {"smoothing": True},
    "`weighted_svd`": {"weighted_svd": True},
    "both": {"smoothing": True, "weighted_svd": True},
}
ALL, PAIRS = [0, 1, 2, 3], [0, 0, 2, 2]
ONE_FRAME = {"ue": None, "irs.slots": 64}
# Name: scenario changes, SNR in dB, ranges, and whose direction and whose range each path takes.
CASES = {
    "paper's set-up, 0 dB": ({}, 0, (1, 6), ALL, ALL),
    "paper's set-up, 10 dB": ({}, 10, (1, 6), ALL, ALL),
    "paper's set-up, 20 dB": ({}, 20, (1, 6), ALL, ALL),
    "equal delays in pairs, 20 dB": ({}, 20, (1, 6), ALL, PAIRS),
    "coherent: one direction a pair, 10-25 m, 20 dB": ({}, 20, (10, 25), PAIRS, ALL),
    "Ta = 1 (one antenna, Q = 64), 20 dB": (ONE_FRAME, 20, (1, 6), ALL, ALL),
    "Ta = 1 and equal delays in pairs, 20 dB": (ONE_FRAME, 20, (1, 6), ALL, PAIRS),
}


def cell(case, options, trials):
    changes, snr_db, range_m, directions, ranges = case
    scenario = vary_scenario(load_scenario("paper"), changes)
    estimator = Estimator(scenario, "harmonic", paths=4, **options)
    errors = []
    for trial in range(trials):
        rng = np.random.default_rng(trial)
        drawn = draw_paths(scenario, rng, 4, range_m)
        angles_deg = drawn.elevation_deg[directions], drawn.azimuth_deg[directions]
        truth = Paths.of(*angles_deg, drawn.range_m[ranges], drawn.aod_deg, drawn.gain)
        estimate = estimator.estimate(simulate_sounding(scenario, truth, rng, snr_db))
        errors.append(channel_nmse(scenario, truth, estimate.paths))
    return f"{decibels(np.mean(errors)):.1f} / {decibels(np.median(errors)):.1f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=100)
    trials = parser.parse_args().trials
    print("| four paths; mean / median NMSE in dB |", " | ".join(REMEDIES), "|")
    print("|---" * (1 + len(REMEDIES)) + "|")
    for name, case in CASES.items():
        cells = [cell(case, options, trials) for options in REMEDIES.values()]
        print(f"| {name} |", " | ".join(cells).replace("-", "−"), "|", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
