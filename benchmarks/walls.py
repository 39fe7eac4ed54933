"""What the scenario's walls are worth: to a blocked user, and to a range with no clock.

``--cases FOLDER`` adds the ray-traced walk in ``walk/``, also with the walls that it maps itself.
"""

import argparse
import time
from pathlib import Path

import numpy as np
from common import show
from trust import walk_soundings

import nfirs_blocks as nfirs

SIGMA_M, SNR_DB, INSIDE_95, FAR_OUTSIDE = 0.02, 25, 7.815, 36
ROOM = nfirs.vary_scenario(nfirs.load_scenario("room"), {"calibration": None})
CONCRETE = {"permittivity": 5.24, "order": 2}
HEAD = (
    *("users", "walls", "soundings", "`ok` and placed", "within 25 cm", "median cm", "inside 95%"),
    *("median σ", "far and `ok`", "a wall is named", "median ms"),
)


def box(ends_m, rng, kind):
    """From the true ends (3, 2), as they would be measured."""
    ends_m = ends_m + SIGMA_M * rng.normal(size=(3, 2))
    ends_m[0, 0] = -SIGMA_M  # the panel hangs on this one
    if kind == "one 30 cm wrong":
        ends_m.flat[rng.integers(1, 6)] += rng.choice([-0.3, 0.3])
    x_m, y_m, z_m = ends_m.tolist()
    walls = [{"x_m": x_m, "y_m": y_m, "z_m": z_m, "sigma_m": SIGMA_M}]
    if kind == "one that is not there":
        side = rng.choice([-1, 1])
        walls.append({"point_m": [0, side * rng.uniform(1, 2), 0], "normal": [0, -side, 0]})
    return {"none": None, "the floor": {"z_m": [z_m[0], None], "sigma_m": SIGMA_M}}.get(kind, walls)


def timed(estimator, sounding, true_m):
    started_s = time.process_time()
    return estimator.estimate(sounding), true_m, time.process_time() - started_s


def row(results):
    errors_m, squares = [], []
    for estimate, true_m, _ in results:
        if estimate.status == "ok" and estimate.user and estimate.user.position_m is not None:
            errors_m.append(np.linalg.norm(miss_m := estimate.user.position_m - true_m))
            squares.append(miss_m @ np.linalg.solve(estimate.user.covariance_m2, miss_m))
    figures = ["-"] * 3
    if errors_m:
        inside = f"{np.mean(np.less(squares, INSIDE_95)):.0%}"
        figures = 100 * np.median(errors_m), inside, float(np.median(squares) ** 0.5)
    return (
        *(len(results), len(errors_m), np.count_nonzero(np.less(errors_m, 0.25)), *figures),
        np.count_nonzero(np.greater(squares, FAR_OUTSIDE)),
        sum(bool(e.wrong_walls or "behind wall" in str(e.reason)) for e, _, _ in results),
        round(1e3 * np.median([seconds for _, _, seconds in results])),
    )


def simulated(flags, band_hz, room, kind, has_clock=False, is_blocked=False):
    """With another room, panel and user for each sounding."""
    results, plain = [], nfirs.vary_scenario(ROOM, {"ofdm.sample_rate_hz": band_hz})
    for trial in range(flags.trials):
        rng = np.random.default_rng([flags.seed, trial])
        size_m = rng.uniform([5, 5.5, 2.6], [8, 7, 3.2])
        user = nfirs.Paths.of(*rng.uniform([80, -45, 1 + is_blocked], [100, 45, 3]))
        faults = {"room": {"size_m": size_m} | room, "seed": int(rng.integers(1 << 30))}
        if is_blocked:
            faults["room"]["blocker_m"] = user.points_m[0, :2] * rng.uniform(0.4, 0.7)
        sounding = nfirs.Simulator(plain, faults).sounding(user, rng, SNR_DB)
        late_s = 0 if has_clock else rng.uniform(-5e-9, 5e-9) - user.delay_s[0]
        tensor = sounding.tensor * np.exp(-2j * np.pi * plain.ofdm.pilot_offsets_hz * late_s)
        ends_m = nfirs.read_impairments(faults).room.walls_m.T
        estimator = nfirs.Estimator(nfirs.vary_scenario(plain, {"walls": box(ends_m, rng, kind)}))
        heard = nfirs.Sounding(tensor, link={} if has_clock else {"timing": "recovered"})
        results.append(timed(estimator, heard, user.points_m[0]))
    return (*row(results)[:-1], "-")  # each has its codebooks to build


def our_rooms(flags):
    for band_hz in (0.5e6, 40e6, 200e6):
        for kind in ("none", "the floor", "all"):
            yield f"no clock, {band_hz / 1e6:g} MHz", kind, *simulated(flags, band_hz, {}, kind)
    for kind in ("the floor", "all", "one 30 cm wrong", "one that is not there"):
        yield "no clock, 200 MHz, concrete", kind, *simulated(flags, 200e6, CONCRETE, kind)
    for kind in ("none", "all", "one 30 cm wrong", "one that is not there"):
        yield (
            "behind a pillar, concrete",
            kind,
            *simulated(flags, 200e6, CONCRETE, kind, True, True),
        )


def traced_walk(path, flags):
    kinds = "none", "all", "mapped", "one 30 cm wrong", "one that is not there"
    results = {(steps, kind): [] for steps in ("blocked", "clear") for kind in kinds}
    for schedule in range(3 * flags.seed, 3 * flags.seed + 3):
        scenario, tensors, walk = walk_soundings(path, 64, schedule)
        offsets_m = dict(zip(walk["plane_names"], walk["plane_offsets_m"], strict=True))
        names = [["panelwall", "farwall"], ["south", "north"], ["floor", "ceiling"]]
        ends_m, rng = np.vectorize(offsets_m.get)(names), np.random.default_rng(schedule)
        for kind in kinds:
            if kind == "mapped":
                stated = nfirs.map_walls(scenario, tensors).scenario
            else:
                stated = nfirs.vary_scenario(scenario, {"walls": box(ends_m, rng, kind)})
            estimator = nfirs.Estimator(stated)
            for step, true_m in enumerate(walk["user_positions_m"]):
                steps = "blocked" if walk["blocked"][step] else "clear"
                results[steps, kind].append(timed(estimator, tensors[step], true_m))
    return [
        (f"traced walk, {steps}", kind, *row(found)) for (steps, kind), found in results.items()
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=60)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cases", type=Path)
    flags = parser.parse_args()
    rows = traced_walk(next(flags.cases.glob("walk/*.npz")), flags) if flags.cases else []
    show(HEAD, [*rows, *our_rooms(flags)], digits=2)
