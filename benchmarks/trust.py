"""Whether ``ok`` can be trusted on benches that nobody tuned for, beside an earlier commit.

Both versions estimate the same stored soundings, with no options, each in a process of its own.
``--cases FOLDER`` adds ``trust/``, ``room/``, ``openris/`` and ``walk/``, as far as it has them.
"""

import argparse
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
from common import show
from drawn_benches import draw_bench
from scipy.stats import chi2

import nfirs_blocks as nfirs

ROOT = Path(__file__).resolve().parents[1]
FAR_DEVIATIONS, RIGHT_SHARE, RIGHT_DEG = 6, 0.1, 5
HEAD = (
    *("benches", "code", "soundings", "`ok` with a user", "right place", "right direction"),
    *("median cm", "inside 95%", "median σ", "far and `ok`", "median ms", "99% ms"),
)


def store(folder, scenario, tensors, truths):
    folder.mkdir(parents=True)
    nfirs.save_scenario(scenario, folder / "scenario.yml")
    np.save(folder / "Y.npy", tensors)
    (folder / "truth.jsonl").write_text("".join(json.dumps(truth) + "\n" for truth in truths))


def truths_of(folder):
    return [json.loads(line) for line in (folder / "truth.jsonl").read_text().splitlines()]


def walk_soundings(path, slots, seed):
    """The scenario, tensors and arrays of a traced walk, sounded as its description says."""
    with np.load(path) as file:
        walk = dict(file)
    irs = {"ny": int(walk["ny"]), "nz": int(walk["nz"]), "slots": slots, "bits": 1}
    scenario = nfirs.scenario_from_dict(
        {
            "carrier_hz": float(walk["carrier_hz"]),
            "ofdm": {"frequencies_hz": walk["frequencies_hz"]},
            "irs": irs | {"schedule": {"seed": seed}},
            "bs": {"position_m": walk["antenna_positions_m"][0].tolist()},
            "search": {"elevation_deg": [60, 120], "azimuth_deg": [-65, 65], "range_m": [0.5, 5.5]},
        }
    )
    through = scenario.irs.schedule @ (walk["H"] * walk["G"][0])
    power = np.mean(np.abs(through) ** 2, axis=(1, 2), keepdims=True)
    noise = np.random.default_rng(seed).normal(size=(*through.shape, 2)) @ [1, 1j]
    tensors = through + walk["D"][:, :1] + noise * np.sqrt(power / 2 / 10**2.5)
    return scenario, tensors[:, :, None], walk


def store_cases(cases, folder, seed):
    given = [*sorted(cases.glob("trust/*")), cases / "room", cases / "openris"]
    for case in (case for case in given if case.is_dir() and case.name != "many_paths"):
        scenario, tensors = nfirs.load_scenario(case / "scenario.yml"), np.load(case / "Y.npy")
        ways = {f"`{case.name}`": scenario}
        if case.name == "openris":
            ways["`openris`, no `search`"] = nfirs.vary_scenario(scenario, {"search": None})
        for number, (name, way) in enumerate(ways.items()):
            truths = [truth | {"traits": [name]} for truth in truths_of(case)]
            store(folder / f"{case.name}-{number}", way, tensors, truths)
    for path in cases.glob("walk/*.npz"):
        for schedule in (2 * seed, 2 * seed + 1):
            scenario, tensors, walk = walk_soundings(path, 64, schedule)
            is_clear = ~walk["blocked"]
            places_m = walk["user_positions_m"][is_clear].tolist()
            truths = [{"position_m": m, "traits": ["`walk`, clear steps"]} for m in places_m]
            store(folder / f"walk-{schedule}", scenario, tensors[is_clear], truths)


def estimate_stored(folder, name):
    """With whichever version of the package this process has imported."""
    for case in sorted(folder.glob("*/Y.npy")):
        lines, tensors = [], np.load(case)
        for number, truth in enumerate(truths_of(case.parent)):
            link = {"timing": "recovered"} if truth.get("separate_clocks") else {}
            started_s = time.process_time()
            try:
                if not number:
                    scenario = nfirs.load_scenario(case.with_name("scenario.yml"))
                    estimator = nfirs.Estimator(scenario)
                tensor = tensors[number].reshape(scenario.tensor_shape)
                record = estimator.estimate(nfirs.Sounding(tensor, link=link)).to_record()
            except nfirs.InputError as error:
                record = {"status": "refused", "reason": str(error), "user": None}
            lines.append(json.dumps(record | {"ms": 1e3 * (time.process_time() - started_s)}))
        case.with_name(f"{name}.jsonl").write_text("\n".join(lines))


def score(record, truth):
    """None without a user that is ``ok``. Otherwise the squared error in deviations, its degrees of
    freedom, the error in metres, and whether the place and the direction are right."""
    if record["status"] != "ok" or not (user := record["user"]):
        return None
    sigmas = record["crlb"]["paths"][user["path"]]
    if true_m := truth.get("position_m"):
        path = nfirs.Paths.at(true_m)
        angles_deg = {name: getattr(path, name)[0] for name in ("azimuth_deg", "elevation_deg")}
    else:
        angles_deg = {"azimuth_deg": truth["paths"][0]["azimuth_deg"]}
    misses_deg = {n: user[n] - deg for n, deg in angles_deg.items() if user[n] is not None}
    square = sum((deg / (sigmas[name] or np.inf)) ** 2 for name, deg in misses_deg.items())
    freedom, error_m = len(misses_deg), np.nan
    if true_m and user["position_m"]:
        miss_m = np.subtract(user["position_m"], true_m)
        error_m = np.linalg.norm(miss_m)
        if user["covariance_m2"] and freedom == 2:
            square, freedom = miss_m @ np.linalg.solve(user["covariance_m2"], miss_m), 3
        else:
            miss_m = user["range_m"] - np.linalg.norm(true_m)
            square, freedom = square + (miss_m / (sigmas["range_m"] or np.inf)) ** 2, freedom + 1
    is_near = square <= FAR_DEVIATIONS**2
    is_placed = is_near and error_m < RIGHT_SHARE * np.linalg.norm(true_m or 0)
    is_aimed = is_near and np.linalg.norm([*misses_deg.values()]) < RIGHT_DEG
    return square, freedom, error_m, is_placed, is_aimed


def row(pairs):
    scores = [found for record, truth in pairs if (found := score(record, truth))]
    times_ms = np.percentile([record["ms"] for record, _ in pairs], [50, 99]).round().astype(int)
    if not scores:
        return len(pairs), 0, 0, 0, "-", "-", "-", 0, *times_ms
    squares, freedoms, errors_m, is_placed, is_aimed = np.array(scores).T
    errors_m = errors_m[np.isfinite(errors_m)]
    return (
        *(len(pairs), len(scores), int(is_placed.sum()), int(is_aimed.sum())),
        100 * float(np.median(errors_m)) if len(errors_m) else "-",
        f"{np.mean(chi2.cdf(squares, freedoms) < 0.95):.0%}",
        float(np.sqrt(np.median(squares))),
        np.count_nonzero(squares > FAR_DEVIATIONS**2),
        *times_ms,
    )


def report(folder, names):
    groups = defaultdict(list)
    for case in sorted(folder.glob("*/Y.npy")):
        for name in names:
            lines = case.with_name(f"{name}.jsonl").read_text().splitlines()
            for line, truth in zip(lines, truths_of(case.parent), strict=True):
                for trait in truth["traits"]:
                    groups[trait, name].append((json.loads(line), truth))
    order = sorted(groups, key=lambda key: (key[0] != "all drawn", key[0][0] == "`", key[0]))
    show(HEAD, [(*key, *row(groups[key])) for key in order], digits=2)


def run_version(python_folder, folder, name):
    environment = os.environ | {"PYTHONPATH": str(python_folder), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, __file__, "--estimate", folder, name]
    subprocess.run(command, env=environment, check=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cases", type=Path)
    parser.add_argument("--against", metavar="COMMIT", help="also run this commit of the package")
    parser.add_argument("--keep", type=Path, help="a new folder for the soundings and the records")
    parser.add_argument("--estimate", nargs=2, help=argparse.SUPPRESS)
    flags = parser.parse_args()
    if flags.estimate:
        return estimate_stored(Path(flags.estimate[0]), flags.estimate[1])
    with tempfile.TemporaryDirectory() as scratch:
        folder, versions = flags.keep or Path(scratch, "soundings"), {"now": ROOT / "python"}
        for trial in range(flags.trials):
            scenario, tensor, truth = draw_bench(flags.seed, trial)
            truth["traits"].append("all drawn")
            store(folder / f"drawn-{trial:04}", scenario, [tensor], [truth])
        if flags.cases:
            store_cases(flags.cases, folder, flags.seed)
        if flags.against:
            archive = Path(scratch, "earlier.tar")
            subprocess.run(["git", "archive", "-o", archive, flags.against], cwd=ROOT, check=True)
            with tarfile.open(archive) as files:
                files.extractall(Path(scratch, "earlier"))
            versions = {flags.against: Path(scratch, "earlier", "python")} | versions
        for name, python_folder in versions.items():
            run_version(python_folder, folder, name)
        return report(folder, list(versions))


if __name__ == "__main__":
    main()
