"""Benches that are not as described: calibration, tolerances, tiles, and a small line array.

Give ``--cases FOLDER`` to add ``bench/`` from there, which was simulated elsewhere.
"""

import argparse
import itertools
import json
from pathlib import Path

import numpy as np
from common import show
from rooms import BENCH, HEAD, SNR_DB, estimate_all, position_row

import nfirs_blocks as nfirs
from nfirs_blocks.calibration.bench import fit_bench
from nfirs_blocks.calibration.places_file import read_places
from nfirs_blocks.calibration.stored import calibrated_scenario
from nfirs_blocks.scenario.layout import ORDERS

PLACE_COUNTS = (1, 2, 3, 4, 6, 8, 12)
LINE = nfirs.scenario_from_dict(
    {
        "carrier_hz": 2.4e9,
        "ofdm": {"sample_rate_hz": 1e6, "fft_len": 1, "pilot_carriers": [0]},
        "irs": {"ny": 9, "nz": 1, "schedule": np.eye(9)},
        "bs": "unknown",
        "search": {"azimuth_deg": [-60, 60], "range_m": [0.5, 10]},
    }
)


def sounded(scenario, rng, count):
    """Users at 1-3 m in one room, over one panel."""
    room = nfirs.Simulator(scenario, {"room": True, "seed": int(rng.integers(1 << 30))})
    users = (nfirs.Paths.of(*rng.uniform([75, -50, 1], [105, 50, 3])) for _ in range(count))
    return [room.sounding(user, rng, SNR_DB) for user in users]


def misplaced(scenario, rng, changes):
    """With the antenna 3 cm off."""
    step = rng.normal(size=3)
    position_m = scenario.bs.position_m + 0.03 * step / np.linalg.norm(step)
    return nfirs.vary_scenario(scenario, {"bs.position_m": position_m.tolist()} | changes)


def calibrated(scenario, soundings, rng, sigma_m=0.005):
    places_m = [s.truth.user_m + sigma_m * rng.normal(size=3) for s in soundings]
    return calibrated_scenario(fit_bench(scenario, soundings, np.array(places_m)))


def row(name, parts):
    """From pairs of a scenario and its soundings."""
    estimates, seconds = zip(*itertools.starmap(estimate_all, parts), strict=True)
    true_m = [s.truth.user_m for _, soundings in parts for s in soundings]
    return position_row(name, [*itertools.chain(*estimates)], true_m, np.mean(seconds))


def stored_bench(folder):
    scenario, known = nfirs.load_scenario(folder / "scenario.yml"), np.load(folder / "known.npy")
    places_m, lines = read_places(folder / "known.csv"), (folder / "truth.jsonl").read_text()
    true_m = [json.loads(line)["position_m"] for line in lines.splitlines()]
    for count in (0, *PLACE_COUNTS):
        bench, soundings = scenario, [nfirs.Sounding(tensor) for tensor in known[:count]]
        if count:
            bench = calibrated_scenario(fit_bench(scenario, soundings, places_m[:count]))
        estimates, seconds = estimate_all(bench, np.load(folder / "Y.npy"))
        yield position_row(f"another simulator, {count} places", estimates, true_m, seconds)


def our_benches(rng, benches):
    runs = []
    for _ in range(benches):
        cable = {"calibration.delay_offset_s": rng.uniform(5e-9, 40e-9)}
        runs.append(sounded(misplaced(BENCH, rng, cable), rng, 17))
    for count, sigma_m in ((1, 0.005), (3, 0.005), (12, 0.005), (12, 0.03)):
        parts = [(calibrated(BENCH, run[:count], rng, sigma_m), run[12:]) for run in runs]
        yield row(f"ours, {count} places good to {1e3 * sigma_m:g} mm", parts)
    tolerant = nfirs.vary_scenario(BENCH, {"bs.position_sigma_m": 0.02})
    soundings = [sounded(misplaced(BENCH, rng, {}), rng, 1)[0] for _ in range(5 * benches)]
    yield row("ours, uncalibrated, no cable, no tolerance", [(BENCH, soundings)])
    yield row("the same with `bs.position_sigma_m: 0.02`", [(tolerant, soundings)])


def tiles(rng, users):
    def two(fold_deg):
        return {"irs.tiles": {"across": 2, "gap_m": 0.1, "fold_deg": fold_deg}}

    for name, changes in (
        ("a grid of 16 × 16", {}),
        ("two tiles of 8 × 16, 10 cm and 20° apart", {"irs.ny": 8} | two(20)),
        ("the same, folded away", {"irs.ny": 8} | two(-20)),
        ("a grid of 32 × 16", {"irs.ny": 32}),
        ("two tiles of 16 × 16, 10 cm and 20° apart", two(20)),
    ):
        scenario = nfirs.vary_scenario(BENCH, changes)
        yield row(name, [(scenario, [sounded(scenario, rng, 1)[0] for _ in range(users)])])


def wirings(rng, rounds):
    """A two-bit panel has both kinds of phase sign. Six places, and an unknown cable."""
    for bits, panel_signs in ((1, [1]), (2, [1, -1])):
        stated, right, errors_m = nfirs.vary_scenario(BENCH, {"irs.bits": bits}), [], []
        for order, sign, conjugate in [*itertools.product(ORDERS, panel_signs, [0, 1])] * rounds:
            truth = {"phase_sign": sign, "conjugate": conjugate, "delay_offset_s": 17e-9}
            real = misplaced(stated, rng, {"irs.order": order, "calibration": truth})
            *known, other = sounded(real, rng, 7)
            found = calibrated(stated, known, rng)
            right.append(
                np.array_equal(found.irs.layout.cells, real.irs.layout.cells)
                and (found.irs.state_map.phase_sign, found.is_conjugated) == (sign, conjugate)
            )
            user = nfirs.Estimator(found).estimate(other).user
            errors_m.append(np.linalg.norm(user.position_m - other.truth.user_m))
        yield f"{bits}-bit", f"{sum(right)} of {len(right)}", 100 * float(np.median(errors_m))


def line_array(rng, arrays, places, snr_db, dead_amplitude):
    """Any phases, 2 dB of spread, and three elements that give only noise of this amplitude."""
    found, errors_deg, deviations_deg = 0, [], []
    for _ in range(arrays):
        gains = np.exp(2j * np.pi * rng.random(9)) * 10 ** (0.1 * rng.normal(size=9))
        gains[dead := np.sort(rng.choice(9, 3, replace=False))] = 0
        real = nfirs.vary_scenario(LINE, {"irs.gains": gains})
        soundings = []
        for azimuth_deg, range_m in rng.uniform([-50, 1], [50, 5], (places + 10, 2)):
            user = nfirs.Paths.of(90, azimuth_deg, range_m, gain=np.exp(2j * np.pi * rng.random()))
            soundings.append(nfirs.simulate_sounding(real, user, rng, snr_db))
            soundings[-1].tensor[dead, 0] += dead_amplitude * rng.normal(size=(3, 2)).view(complex)
        bench = calibrated(LINE, soundings[:places], rng)
        found += np.array_equal(np.flatnonzero(bench.irs.gains == 0), dead)
        for sounding, e in zip(
            soundings[places:], estimate_all(bench, soundings[places:])[0], strict=True
        ):
            is_ok, true_deg = e.status == "ok" and e.user, sounding.truth.paths.azimuth_deg[0]
            errors_deg.append(abs(e.user.azimuth_deg - true_deg) if is_ok else np.inf)
            deviations_deg.append(e.bound.deviations["azimuth_deg"][e.user.path] if is_ok else 0)
    shares = np.isfinite(errors_deg), np.less(errors_deg, 2 * np.array(deviations_deg))
    loudness = "as loud as a signal" if dead_amplitude else "quiet"
    name = f"{places} places, {snr_db} dB, dead ones {loudness}"
    return name, f"{found} of {arrays}", np.median(errors_deg), *(f"{s.mean():.0%}" for s in shares)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=40, help="benches")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cases", type=Path)
    flags = parser.parse_args()
    rng = np.random.default_rng(flags.seed)
    stored = stored_bench(flags.cases / "bench") if flags.cases else []
    show(("bench", *HEAD[1:-1]), [r[:-1] for r in (*stored, *our_benches(rng, flags.trials))], 2)
    show(("panel", *HEAD[1:]), [*tiles(rng, 5 * flags.trials)], 2)
    show(("panel", "found", "median cm afterwards"), [*wirings(rng, 2)], 2)
    cases = ((12, 25, 0), (12, 25, 0.7), (6, 25, 0.7), (12, 15, 0))
    head = "line array", "dead ones found", "median error, degrees", "`ok`", "within 2 deviations"
    show(head, [line_array(rng, flags.trials, *case) for case in cases], 2)


if __name__ == "__main__":
    main()
