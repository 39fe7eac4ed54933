"""What the benchmarks share."""

import argparse
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import nfirs_blocks as nfirs
from nfirs_blocks.experiments.tables import markdown_table
from nfirs_blocks.model.scoring import decibels

threadpool_limits(1)

PAPER = nfirs.load_scenario("paper")
NEAR_M, FAR_M = (1, 6), (15, 20)
NFIRS = [sys.executable, "-m", "nfirs_blocks"]
SEPARATE_CLOCKS = {
    "timing_offset_samples": 1234.5,
    "carrier_offset_subcarriers": 0.3,
    "clock_offset_ppm": 5,
    "dc_db": -10,
}


def read_flags(doc: str, trials: int) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=doc)
    parser.add_argument("--trials", type=int, default=trials)
    parser.add_argument("--seed", type=int, default=0)
    return parser.parse_args()


def generators(flags: argparse.Namespace, most: int | None = None) -> list[np.random.Generator]:
    count = min(flags.trials, most or flags.trials)
    return [np.random.default_rng([flags.seed, trial]) for trial in range(count)]


def mean_db(ratios: Sequence[float]) -> float:
    return decibels(float(np.mean(ratios)))


def median_db(ratios: Sequence[float]) -> float:
    return decibels(float(np.median(ratios)))


def show(head: Sequence[str], rows: Sequence[Sequence[object]], digits: int = 1) -> None:
    cells = [[f"{c:.{digits}f}" if isinstance(c, float) else str(c) for c in row] for row in rows]
    print(markdown_table([head, *cells], align=False), end="\n\n", flush=True)


def simulate(path: Path, soundings: int, impairments: dict, *flags: str) -> None:
    """Write a capture of the paper's set-up at 20 dB and 1-6 m."""
    faults = [f"--impair={key}={value}" for key, value in impairments.items()]
    command = [*NFIRS, "simulate", f"--soundings={soundings}", f"--output={path}", *faults, *flags]
    subprocess.run([*command, "--range-m", "1", "6"], check=True, stdout=subprocess.DEVNULL)
