"""Meeting the rarer kernels before a live run does, as each would stall it when first needed."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nfirs_blocks.estimators.estimator import Estimator
from nfirs_blocks.model.crlb import crlb
from nfirs_blocks.model.paths import Paths
from nfirs_blocks.pipeline.tracker import Tracker
from nfirs_blocks.scenario.reader import scenario_from_dict
from nfirs_blocks.simulation.draws import simulate_sounding

_SMALL_LINK = {
    "carrier_hz": 10e9,
    "ofdm": {"sample_rate_hz": 100e6, "fft_len": 16, "pilot_carriers": list(range(-4, 4))},
    "irs": {"ny": 8, "nz": 4, "slots": 16},
    "ue": {"antennas": 8, "frames": 8},
    "bs": {"antennas": 1},
    "search": {"elevation_deg": [60, 120], "azimuth_deg": [-40, 40], "range_m": [0.1, 5]},
}


def rehearsal() -> Iterator[Paths]:
    """A kernel serves every size, so a small link will do. Its clocks drift, and its paths hold
    still, move, make a slight detour, and then share a cell. It yields between those steps."""
    scenario, rng = scenario_from_dict(_SMALL_LINK), np.random.default_rng(0)
    still = Paths.of([80, 100], [-20, 20], [0.12, 0.3], [-30, 30], doppler_hz=0.0)
    moving = replace(still, doppler_hz=np.array([1e3, -1e3]))
    late = replace(still, delay_s=still.delay_s + np.array([0, 1e-10]))
    crowded = Paths.of([80, 100, 90], [-20, 20, 0], 0.6, delay_s=[2e-9, 2e-9, 3e-8], doppler_hz=0)
    slots, _, pilots = scenario.tensor_shape
    drift = np.exp(0.05j * np.outer(np.linspace(-1, 1, slots), np.linspace(-1, 1, pilots)))
    estimator = Estimator(scenario)
    for paths in (still, moving, late, crowded):
        sounding = simulate_sounding(scenario, paths, rng, 30)
        tensor = sounding.tensor * (drift[:, None] if paths is still else 1)
        sounding = replace(sounding, tensor=tensor, link={"timing": "recovered"})
        Tracker(estimator).update(sounding).to_record()
        yield paths
    estimator.estimate(simulate_sounding(scenario, still, rng, 30)).to_record()  # on one clock
    crlb(scenario, moving, 1.0)
