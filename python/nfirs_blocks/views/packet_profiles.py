"""What ``profiles`` needs to show packets, each of which has its own phase, timing and gain."""

import numpy as np

from nfirs_blocks.estimators.packets.likelihood import Packets
from nfirs_blocks.estimators.packets.search import FEWEST_SLOTS, turns_and_series
from nfirs_blocks.estimators.packets.turns import TIMING, Band
from nfirs_blocks.estimators.power.scan import explained_shares, power_bases
from nfirs_blocks.model.sounding import Sounding
from nfirs_blocks.scenario.scenario import Scenario
from nfirs_blocks.scenario.sweep_points import with_pilots
from nfirs_blocks.views.profiles import DirectionMap

_MOST_SERIES = 3  # more would explain a share of any sounding, from every direction


def own_band(scenario: Scenario, sounding: Sounding) -> Scenario:
    frequencies_hz = sounding.frequencies_hz
    return scenario if frequencies_hz is None else with_pilots(frequencies_hz, scenario)


def steady_tensor(scenario: Scenario, sounding: Sounding) -> np.ndarray:
    """Of packets, the slots that have any, turned to be alike and to have no common delay."""
    if not sounding.is_of_packets:
        return sounding.tensor
    packets = _packets(scenario, sounding)[1]
    band, turns = packets.band, packets.band.alike(packets.values)
    turns[:, TIMING] += band.delay_rad(band.turned(packets.values, turns).mean(axis=0))
    return band.turned(packets.values, turns).reshape(-1, *sounding.tensor.shape[1:])


def packet_shares(grid: DirectionMap, design: Scenario, sounding: Sounding) -> np.ndarray | None:
    """As ``DirectionMap.shares``, by the statistic of the packets' own scan."""
    slots, packets = _packets(design, sounding)
    if len(slots) < FEWEST_SLOTS:
        return None
    bases = power_bases((design.irs.coefficients[slots].astype("c8") @ grid.waves).T)
    series = [each for each in turns_and_series(packets)[1] if each.shape[1] <= _MOST_SERIES]
    shares = [grid.over_directions(explained_shares(bases, each)) for each in series]
    return max(shares, key=np.max, default=None)


def _packets(scenario: Scenario, sounding: Sounding) -> tuple[np.ndarray, Packets]:
    tensor = np.asarray(sounding.tensor, complex)
    slots = np.flatnonzero(tensor.any(axis=(1, 2)))
    values = tensor[slots].reshape(len(slots), -1) / np.abs(tensor).max()
    return slots, Packets(values, Band(scenario.ofdm, tensor.shape[1]), 1, np.ones(len(slots)))
