"""How good an estimate is in a simulated channel that is known for each element."""

import math

import numpy as np

from nfirs_blocks.model.panel_channel import channel_of_paths
from nfirs_blocks.model.paths import Paths
from nfirs_blocks.model.scoring import common_delay_and_phase, decibels
from nfirs_blocks.scenario.scenario import Scenario
from nfirs_blocks.simulation.simulator import Simulator


def paths_channel(scenario: Scenario, paths: Paths, wideband: bool = False) -> np.ndarray:
    """The channel from UE to panel that these paths stand for, (Nr, Nt, P), as in ``Truth``."""
    known = np.exp(-2j * np.pi * scenario.ofdm.pilot_offsets_hz * scenario.known_delay_s)
    return channel_of_paths(scenario, paths, wideband) * known


def aligned_nmse(
    scenario: Scenario, truth: np.ndarray, estimate: np.ndarray, any_delay: bool = False
) -> float:
    """‖Ĥ − H‖² / ‖H‖² of channels (Nr, Nt, P), after the best common phase, and perhaps delay."""
    energy, offsets_hz = np.sum(np.abs(truth) ** 2), scenario.ofdm.pilot_offsets_hz
    if not energy:
        return math.inf if estimate.any() else 0.0
    by_pilot = np.sum(estimate.conj() * truth, axis=(0, 1))
    shift_s, turn = common_delay_and_phase(scenario, by_pilot, any_delay)
    turns = turn * np.exp(-2j * np.pi * shift_s * offsets_hz)
    return float(np.sum(np.abs(estimate * turns - truth) ** 2) / energy)


def measured_gain_db(
    simulator: Simulator,
    user: Paths,
    state: np.ndarray,
    precoder: np.ndarray,
    rng: np.random.Generator,
    snr_db: float,
) -> float:
    """The power received with a state (Nr,) and a precoder (Nt,), over that of a sounding.

    Both are measured in noise, as on a bench. The sounding's mean over the slots stands for the
    signal that misses the panel, and is taken out of both.
    """
    scenario = simulator.scenario
    slots, frames, _ = scenario.tensor_shape
    held = scenario.with_design(np.tile(state, (slots, 1)), np.tile(precoder[:, None], frames))
    usual, focused = (simulator.sounding(user, rng, snr_db, design=d).tensor for d in (None, held))
    static = usual.mean(axis=0)
    return decibels(np.mean(np.abs(focused - static) ** 2) / np.mean(np.abs(usual - static) ** 2))
