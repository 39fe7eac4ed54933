"""Benches drawn at random, on which no threshold of the estimator was chosen by hand.

Changing a draw changes every figure that came from it, so add to this file only at its end.
"""

import math
from typing import NamedTuple

import numpy as np

import nfirs_blocks as nfirs

LIGHT_M_S = 299_792_458.0
SEARCH = {"elevation_deg": [60, 120], "azimuth_deg": [-60, 60], "range_m": [0.5, 8]}


class Bench(NamedTuple):
    scenario: nfirs.Scenario
    """What the estimator is told."""
    tensor: np.ndarray
    truth: dict
    """``position_m``, ``separate_clocks``, and the ``traits`` by which results are grouped."""


def draw_bench(seed: int, trial: int) -> Bench:
    rng = np.random.default_rng([seed, trial])
    carrier_hz = _log_uniform(rng, 2.4e9, 28e9)
    band_hz = min(_log_uniform(rng, 1e6, 800e6), carrier_hz / 8)
    pilots = 64 if band_hz > 300e6 else int(rng.choice([16, 32]))
    ny, nz = rng.choice([8, 12, 16, 24, 32], 2).tolist()
    kind = str(rng.choice(["random", "identity", "steering"], p=[0.6, 0.15, 0.25]))
    if kind == "identity":  # it takes a slot for each element
        ny, nz = min(ny, 16), min(nz, 16)
    antenna = nfirs.Paths.of(*rng.uniform([80, -50, 1], [100, 50, 3]))
    settings = {
        "carrier_hz": carrier_hz,
        "ofdm": {"frequencies_hz": carrier_hz + band_hz * np.linspace(-0.5, 0.5, pilots)},
        "irs": {"ny": ny, "nz": nz, "slots": 2 ** int(rng.integers(4, 10)), "bits": 1},
        "bs": {"position_m": antenna.points_m[0].tolist()},
        "search": SEARCH if (has_search := rng.random() < 0.5) else None,
    }
    settings["irs"]["schedule"] = {"seed": int(rng.integers(1 << 30))}
    scenario = nfirs.scenario_from_dict(settings)
    if kind != "random":
        schedule = np.eye(ny * nz) if kind == "identity" else _steering(scenario)
        scenario = nfirs.vary_scenario(
            scenario, {"irs": {"ny": ny, "nz": nz, "schedule": schedule}}
        )

    user = nfirs.Paths.of(*rng.uniform([75, -50, 1], [105, 50, 5]))
    timing = str(rng.choice(["shared clock", "cable", "separate clocks"], p=[0.5, 0.25, 0.25]))
    late_m = {"shared clock": 0, "cable": _log_uniform(rng, 0.3, 5), "separate clocks": 0}[timing]
    in_room, has_multipath = rng.random() < 0.75, rng.random() < 0.4
    faults = {"seed": int(rng.integers(1 << 30)), "beam_squint": True}
    if in_room:
        faults["room"] = {
            "bs_reflection": rng.uniform(0.2, 0.5) if has_multipath else 0.05,
            "diffuse_db": rng.uniform(-20, -6),
            "order": int(rng.integers(1, 3)),
        }
        faults["direct_path_db"] = rng.uniform(-10, 15)
    faults["element_phase_deg"] = rng.uniform(0, 20)
    faults["element_gain_db"] = rng.uniform(0, 1)
    snr_db = rng.uniform(0, 30)
    tensor = nfirs.Simulator(scenario, faults).sounding(user, rng, snr_db).tensor
    if timing == "separate clocks":  # a receiver puts the signal near a delay of 0
        late_m = rng.uniform(-1, 1) - user.range_m[0] - antenna.range_m[0]
    turns = scenario.ofdm.pilot_offsets_hz * late_m / LIGHT_M_S + rng.random()
    traits = [
        f"{kind} schedule",
        timing,
        "with `search`" if has_search else "no `search`",
        "no room" if not in_room else "room, multipath at the antenna" if has_multipath else "room",
    ]
    truth = {"position_m": user.points_m[0].tolist(), "traits": traits, "snr_db": snr_db}
    truth |= {"separate_clocks": timing == "separate clocks", "late_m": late_m}
    return Bench(scenario, tensor * np.exp(-2j * np.pi * turns), truth)


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _steering(scenario: nfirs.Scenario) -> np.ndarray:
    """One-bit beams from the fixed antenna to a grid of directions. Up to 32 lie in one row."""
    slots = scenario.irs.slots
    rows = 1 if slots <= 32 else 2 ** (int(math.log2(slots)) // 2 - 1)
    up = np.repeat(((np.arange(rows) + 0.5) / rows - 0.5) * 0.8, slots // rows)
    across = np.tile(np.linspace(-0.85, 0.85, slots // rows), rows)
    lengths_m = np.column_stack([across, up]) @ scenario.irs.positions_m
    return np.sign((np.exp(1j * scenario.wavenumber_rad_m * lengths_m) * scenario.bs.response).real)
