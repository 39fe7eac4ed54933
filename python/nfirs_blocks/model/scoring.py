"""How far an estimate is from the truth."""

import math

import numpy as np

from nfirs_blocks.model.paths import Paths
from nfirs_blocks.model.responses import delay_response, irs_response, pilot_bands, ula_response
from nfirs_blocks.model.scenario import Scenario


def decibels(power_ratio: float) -> float:
    return 10 * math.log10(power_ratio) if power_ratio else -math.inf


def channel_nmse(
    scenario: Scenario, truth: Paths, estimate: Paths, wideband: bool = False
) -> float:
    """‖Ĥ − H‖² / ‖H‖² over the Nr × Nt × P channel from UE to IRS, as a ratio."""
    both = Paths.join([truth, estimate])
    if not len(truth):
        return math.inf if len(estimate) else 0.0
    pilots = delay_response(scenario, both.delay_s) * both.gain
    error = energy = 0.0
    for offset_hz, band in pilot_bands(scenario, wideband):
        ratio = 1 + offset_hz / scenario.carrier_hz
        factors = (
            irs_response(scenario, both.points_m, offset_hz),
            ula_response(scenario.ue.antennas, both.aod_deg, ratio).conj(),
            pilots[band],
        )
        # QR shrinks each axis to the number of paths. Gram matrices would lose half the digits.
        irs, ue, delay = (np.linalg.qr(factor, mode="r") for factor in factors)
        terms = irs[:, None, None, :] * ue[:, None, :] * delay
        true_channel = terms[..., : len(truth)].sum(axis=-1)
        error += np.sum(np.abs(terms[..., len(truth) :].sum(axis=-1) - true_channel) ** 2)
        energy += np.sum(np.abs(true_channel) ** 2)
    return float(error / energy)


def match_paths(truth: Paths, estimate: Paths) -> tuple[np.ndarray, np.ndarray]:
    """Indices into truth and estimate that pair the paths with the least total angle error."""
    from scipy.optimize import linear_sum_assignment

    cost = sum(
        (getattr(truth, name)[:, None] - getattr(estimate, name)) ** 2
        for name in ("elevation_deg", "azimuth_deg", "aod_deg")
    )
    return linear_sum_assignment(np.sqrt(cost))
