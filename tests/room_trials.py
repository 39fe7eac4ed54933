"""Users at seeded places in a simulated room, and how far off their estimates are."""

import dataclasses

import numpy as np

import nfirs_blocks as nfirs
from nfirs_blocks.scenario.scenario import SPEED_OF_LIGHT_M_S

UNCALIBRATED = {"calibration": None}
INSIDE_95, FAR = 7.815, 36  # squared deviations, with three degrees of freedom


def room(changes=UNCALIBRATED):
    return nfirs.vary_scenario(nfirs.load_scenario("room"), changes)


def sounded(scenario, count, range_m=(1, 3), cable_m=0.0, faults=None, alter=None):
    """For each user: the estimate, and the true place."""
    estimator = nfirs.Estimator(scenario)
    for seed in range(count):
        rng = np.random.default_rng([5, seed])
        user = nfirs.Paths.of(*rng.uniform([85, -45, range_m[0]], [95, 45, range_m[1]]))
        sent = alter(user, rng) if alter else user
        simulator = nfirs.Simulator(scenario, (faults or {"room": True}) | {"seed": seed})
        late = np.exp(-2j * np.pi * scenario.ofdm.pilot_offsets_hz * cable_m / SPEED_OF_LIGHT_M_S)
        yield estimator.estimate(simulator.sounding(sent, rng, 25).tensor * late), user.points_m[0]


def misses(pairs):
    """In metres, and as squared deviations."""
    found = []
    for estimate, true_m in pairs:
        assert estimate.status == "ok", estimate.reason
        miss_m = estimate.user.position_m - true_m
        square = miss_m @ np.linalg.solve(estimate.user.covariance_m2, miss_m)
        found.append((np.linalg.norm(miss_m), square))
    return np.transpose(found)


def with_edge_ray(turn_deg, range_share):
    """An ``alter`` that adds a weak ray from just beside the user, at the same delay."""

    def alter(user, rng):
        angles_deg = user.elevation_deg[0], user.azimuth_deg[0] + np.array([0, turn_deg])
        gains = [1, 0.25 * np.exp(2j * np.pi * rng.random())]
        paths = nfirs.Paths.of(
            *angles_deg, user.range_m[0] * np.array([1, range_share]), gain=gains
        )
        return dataclasses.replace(paths, delay_s=user.delay_s + np.array([0, 2e-11]))

    return alter


def steering_room():
    """With 11 patterns that steer only sideways, and no ``search``."""
    plain = room({"irs.slots": 11, "search": None, "calibration": None})
    aims = nfirs.Paths.of(90, np.linspace(-50, 50, 11), 1e3)
    lengths_m = np.linalg.norm(aims.points_m[:, None] - plain.irs.layout.elements_m, axis=2)
    waves = np.exp(-2j * np.pi * lengths_m / plain.wavelength_m) * plain.bs.response
    return plain.with_design(np.where(waves.real > 0, 1.0 + 0j, -1), plain.ue.precoder)
