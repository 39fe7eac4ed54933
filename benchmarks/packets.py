"""Directions from packets, each of which has its own phase, timing (±50 ns) and gain (1 dB).

``--cases FOLDER`` adds the clear steps of the ray-traced walk in ``walk/``, and the ESP32 logs in
``csi/``.
"""

import argparse
import json
import tempfile
import time
from pathlib import Path

import numpy as np
from common import show
from trust import FAR_DEVIATIONS, walk_soundings

import nfirs_blocks as nfirs
from nfirs_blocks.simulation.draws import complex_noise
from nfirs_blocks.simulation.esp32 import NEIGHBOUR, Esp32Receiver
from nfirs_blocks.simulation.packets import packet_factors

ROOM, SNR_DB, INSIDE_95 = nfirs.load_scenario("room"), 25, 5.991
ESP32 = nfirs.load_scenario("esp32")
HEAD = (
    *("packets", "soundings", "`ok` with a user", "median °", "within 3°", "inside 95%"),
    *("median σ", "placed", "median cm", "far and `ok`", "median ms"),
)


def scored(estimator, sounding, true_m):
    """Degrees off, the direction's and the place's squared deviations, metres off, and seconds."""
    started_s = time.process_time()
    estimate = estimator.estimate(sounding)
    seconds, user = time.process_time() - started_s, estimate.user
    if estimate.status != "ok" or not user:
        return np.inf, np.nan, np.nan, np.nan, seconds
    bearing = user.bearing.to_record()
    true = nfirs.Paths.at(np.subtract(true_m, bearing["from_m"]))
    misses = [bearing[name] - getattr(true, name)[0] for name in ("azimuth_deg", "elevation_deg")]
    square, placed = np.sum(np.divide(misses, bearing["sigma_deg"]) ** 2), (np.nan, np.nan)
    if user.position_m is not None:
        miss_m = user.position_m - true_m
        placed = miss_m @ np.linalg.solve(user.covariance_m2, miss_m), np.linalg.norm(miss_m)
    return np.hypot(*misses), square, *placed, seconds


def row(name, scores):
    """A sounding with no user counts as infinitely far off."""
    degrees, squares, place_squares, errors_m, seconds = np.array(scores).T
    is_far = np.fmax(squares, place_squares) > FAR_DEVIATIONS**2
    squares, errors_m = squares[np.isfinite(squares)], errors_m[np.isfinite(errors_m)]
    bars = ["-", "-"]
    if len(squares):
        bars = f"{np.mean(squares < INSIDE_95):.0%}", float(np.median(squares) ** 0.5)
    direction = float(np.median(degrees)), f"{np.mean(degrees < 3):.0%}"
    return (
        *(name, len(scores), len(squares), *direction),
        *(*bars, len(errors_m), round(100 * np.median(errors_m)) if len(errors_m) else "-"),
        *(np.count_nonzero(is_far), round(1e3 * np.median(seconds))),
    )


def as_packets(scenario, through, direct, rng, has_agc=False):
    """From each chain's part through the panel (C, Q, 1, P), and its direct part."""
    noise = complex_noise(rng, through.shape) * np.sqrt(np.mean(np.abs(through[0]) ** 2))
    chains = through + direct
    chains = chains * packet_factors(rng, chains.shape[1], scenario.ofdm.pilot_offsets_hz)[:, None]
    chains += noise / 10 ** (SNR_DB / 20)
    if has_agc:
        chains /= np.linalg.norm(chains[0], axis=2, keepdims=True)
    counts, reference = np.ones(chains.shape[1]), chains[1:] if len(chains) > 1 else None
    return nfirs.Sounding(chains[0], packet_counts=counts, reference=reference)


def at_level(through, direct, level_db):
    ratio = np.mean(np.abs(through[0]) ** 2) / np.mean(np.abs(direct[0]) ** 2)
    return direct * np.sqrt(ratio) * 10 ** (level_db / 20)


def walked(path, flags, chains=1, direct_db=None, has_walls=False):
    for schedule in range(3 * flags.seed, 3 * flags.seed + 3):
        scenario, _, walk = walk_soundings(path, 64, schedule)
        if has_walls:
            offsets_m = dict(
                zip(walk["plane_names"], walk["plane_offsets_m"].tolist(), strict=True)
            )
            names = {
                "x_m": ("panelwall", "farwall"),
                "y_m": ("south", "north"),
                "z_m": ("floor", "ceiling"),
            }
            box = {axis: [offsets_m[name] for name in ends] for axis, ends in names.items()}
            scenario = nfirs.vary_scenario(scenario, {"walls": box})
        estimator, rng = nfirs.Estimator(scenario), np.random.default_rng([1, schedule])
        for step in np.flatnonzero(~walk["blocked"]):
            through = (scenario.irs.schedule @ (walk["H"][step] * walk["G"][:chains]))[:, :, None]
            direct = walk["D"][step, :chains, None, None]
            direct = direct if direct_db is None else at_level(through, direct, direct_db)
            sounding = as_packets(scenario, through, direct, rng)
            yield scored(estimator, sounding, walk["user_positions_m"][step])


def simulated(flags, band_hz, direct_db, apart_m=0.0, has_agc=False, antenna_m=None, walls=False):
    """With another room, panel, schedule and user for each sounding. A reference is ``apart_m``
    beside the fixed antenna."""
    for trial in range(flags.trials):
        rng = np.random.default_rng([flags.seed, trial])
        place_m = np.array(antenna_m or ROOM.bs.position_m)
        changes = {"ofdm.sample_rate_hz": band_hz, "irs.schedule": {"seed": trial}}
        faults = {"room": {"size_m": rng.uniform([5, 5.5, 2.6], [8, 7, 3.2])}, "seed": trial}
        user, parts = nfirs.Paths.of(*rng.uniform([80, -45, 1], [100, 45, 3])), []
        for shift_m in [apart_m, 0] if apart_m else [0]:
            place = {"bs.position_m": (place_m + np.array([0, shift_m, 0])).tolist()}
            scenario = nfirs.vary_scenario(ROOM, changes | place)
            both = [faults | {"direct_path_db": level_db} for level_db in (None, direct_db)]
            parts.insert(0, [nfirs.Simulator(scenario, f).sounding(user, rng).tensor for f in both])
        if walls:
            ends_m = nfirs.read_impairments(faults).room.walls_m.T.tolist()
            box = dict(zip(("x_m", "y_m", "z_m"), ends_m, strict=True))
            scenario = nfirs.vary_scenario(scenario, {"walls": box})
        through, whole = np.swapaxes(parts, 0, 1)
        sounding = as_packets(scenario, through, whole - through, rng, has_agc)
        yield scored(nfirs.Estimator(scenario), sounding, user.points_m[0])


def logged(cases):
    for case in sorted(cases.glob("csi/esp32_*")):
        options = nfirs.CaptureOptions(switch_log=str(case / "log.csv"))
        capture = nfirs.open_capture(
            case / "csi.csv", nfirs.load_scenario(case / "scenario.yml"), options
        )
        true_m = json.loads((case / "truth.jsonl").read_text())["position_m"]
        yield scored(nfirs.Estimator(capture.scenario), next(capture.soundings()), true_m)


def emulated(flags, users, direct_db=10):
    """Logs of the testbed's ESP32 in other rooms, with a switch log that is up to 1 s off. With no
    ``users`` it gives the neighbour's soundings, in which nobody may be found."""
    for trial in range(flags.trials // max(users, 1)):
        rng = np.random.default_rng([flags.seed, trial])
        scenario = nfirs.vary_scenario(ESP32, {"irs.schedule": {"seed": trial}})
        places = [
            nfirs.Paths.of(*rng.uniform([80, -35, 1], [100, 35, 3])) for _ in range(users or 1)
        ]
        faults = {"room": {"size_m": rng.uniform([5, 5.5, 2.6], [8, 7, 3.2])}, "seed": trial}
        faults = nfirs.read_impairments(faults | {"direct_path_db": direct_db})
        receiver = Esp32Receiver(scenario, places, 20, faults, rng)
        text, switches_s = receiver.log(1.5 + 0.12 * np.arange(65))
        switches_s += rng.uniform(-1, 1)
        with tempfile.TemporaryDirectory() as folder:
            (log := Path(folder, "csi.csv")).write_bytes(text)
            rows = [f"{time_s},{slot}" for slot, time_s in enumerate(switches_s)]
            (switches := Path(folder, "log.csv")).write_text("\n".join(["time_s,slot", *rows]))
            capture = nfirs.open_capture(log, scenario, nfirs.CaptureOptions(switch_log=switches))
            found = {sounding.source: sounding for sounding in capture.soundings()}
        for source, place in zip(receiver.truths if users else [NEIGHBOUR], places, strict=True):
            yield scored(nfirs.Estimator(capture.scenario), found[source], place.points_m[0])


def rows(flags):
    if flags.cases:
        path = next(flags.cases.glob("walk/*.npz"))
        yield "walk", walked(path, flags)
        yield "walk, reference", walked(path, flags, chains=2)
        yield "walk, direct path at -10 dB", walked(path, flags, direct_db=-10)
        yield "walk, direct path at -10 dB, reference", walked(path, flags, 2, -10)
        yield "walk, no direct path", walked(path, flags, direct_db=-100)
        yield "walk, walls", walked(path, flags, has_walls=True)
        yield "ESP32 logs", logged(flags.cases)
    yield "emulated ESP32, two users", emulated(flags, 2)
    yield "emulated ESP32, direct path at 20 dB", emulated(flags, 2, 20)
    yield "emulated ESP32, a neighbour", emulated(flags, 0)
    for band_mhz in (20, 160):
        for direct_db in (20, 0, None):
            level = "no direct path" if direct_db is None else f"direct path at {direct_db} dB"
            yield f"{band_mhz} MHz, {level}", simulated(flags, 1e6 * band_mhz, direct_db)
    yield "20 MHz, 10 dB, reference 3 cm off", simulated(flags, 20e6, 10, 0.03)
    yield "20 MHz, 10 dB, reference 30 cm off", simulated(flags, 20e6, 10, 0.3)
    for band_mhz in (20, 160):
        band_hz, start = 1e6 * band_mhz, f"{band_mhz} MHz, 10 dB"
        yield f"{start}, gain control", simulated(flags, band_hz, 10, has_agc=True)
        yield f"{start}, antenna in front", simulated(flags, band_hz, 10, antenna_m=[1.2, 0.1, 0.2])
        yield f"{start}, walls", simulated(flags, band_hz, 10, walls=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=60)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cases", type=Path)
    show(HEAD, [row(name, list(scores)) for name, scores in rows(parser.parse_args())], digits=2)
