"""Soundings of packets in seeded rooms, and logs of the emulated ESP32."""

import numpy as np

import nfirs_blocks as nfirs
from nfirs_blocks.simulation.esp32 import Esp32Receiver
from room_trials import room

WIFI = room({"ofdm.sample_rate_hz": 20e6, "calibration": None})
ESP32 = nfirs.load_scenario("esp32")
USERS_M = {"02:00:00:00:00:01": (1.4, 0.5, 0.2), "02:00:00:00:00:02": (1.3, -0.2, 0.5)}
DWELL_S = 0.1


def in_packets(seed, direct_db=10, scenario=WIFI):
    """A sounding, and its user's true place."""
    rng = np.random.default_rng([7, seed])
    user = nfirs.Paths.of(*rng.uniform([80, -45, 1], [100, 45, 3]))
    faults = {"room": True, "seed": seed, "direct_path_db": direct_db, "packets": True}
    return nfirs.Simulator(scenario, faults).sounding(user, rng, 25), user.points_m[0]


def bearing_miss(bearing, true_m):
    """In degrees, and as squared deviations, for a bearing's record."""
    true = nfirs.Paths.at(np.subtract(true_m, bearing["from_m"]))
    misses = [bearing[name] - getattr(true, name)[0] for name in ("azimuth_deg", "elevation_deg")]
    return np.hypot(*misses), np.sum(np.divide(misses, bearing["sigma_deg"]) ** 2)


def user_miss(estimate, true_m):
    assert estimate.status == "ok", estimate.reason
    return bearing_miss(estimate.user.bearing.to_record(), true_m)


def esp32_receiver(scenario=ESP32, users=2, seed=0):
    faults = nfirs.read_impairments({"room": True, "direct_path_db": 10})
    places = [nfirs.Paths.at(place_m) for place_m in USERS_M.values()][:users]
    return Esp32Receiver(scenario, places, 20, faults, np.random.default_rng(seed))


def esp32_log(soundings=1, users=2, seed=0):
    """Its bytes, and the time of each switch."""
    return esp32_receiver(ESP32, users, seed).log(1 + DWELL_S * np.arange(64 * soundings + 1))


def switch_log(times, slots=64):
    return "time_s,slot\n" + "".join(f"{time},{n % slots}\n" for n, time in enumerate(times))
