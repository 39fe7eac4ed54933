"""The channel H from the UE to the panel, element by element, and the fixed link h that follows it:

    Y[q, t, p] = Σₙ Σₘ coefficients[q, n] · h[n, p] · H[n, m, p] · precoder[m, t]

The scenario's known delay is part of h.
"""

import math

import numpy as np

from nfirs_blocks.errors import InputError
from nfirs_blocks.limits import MAX_CHANNEL_ENTRIES
from nfirs_blocks.model.paths import Paths
from nfirs_blocks.model.responses import bs_response, delay_response, irs_response, pilot_bands
from nfirs_blocks.scenario.geometry import ula_response
from nfirs_blocks.scenario.scenario import Scenario


def channel_shape(scenario: Scenario) -> tuple[int, int, int]:
    """(Nr, Nt, P). A channel that is too large to build is refused."""
    shape = scenario.irs.elements, scenario.ue.antennas, scenario.tensor_shape[2]
    if math.prod(shape) > MAX_CHANNEL_ENTRIES:
        raise InputError(
            f"a channel may have {MAX_CHANNEL_ENTRIES} values, but elements × antennas × pilots "
            f"is {' × '.join(map(str, shape))}"
        )
    return shape


def channel_of_paths(
    scenario: Scenario, paths: Paths, wideband: bool = False, taper: float | None = None
) -> np.ndarray:
    """H[n, m, p] = Σ γ · a[n] · u[m]* · exp(−j2π f[p] τ), as (Nr, Nt, P).

    ``taper`` defaults to the scenario's.
    """
    offsets_hz, antennas, points_m = (
        scenario.ofdm.pilot_offsets_hz,
        scenario.ue.antennas,
        paths.points_m,
    )
    pilots = paths.gain * np.exp(-2j * np.pi * np.outer(offsets_hz, paths.delay_s))
    channel = np.empty((len(offsets_hz), scenario.irs.elements, antennas), complex)
    for offset_hz, band in pilot_bands(scenario, wideband):
        sent = ula_response(antennas, paths.aod_deg, 1 + offset_hz / scenario.carrier_hz).conj()
        waves = irs_response(scenario, points_m, offset_hz, taper)
        channel[band] = waves @ (pilots[band, :, None] * sent.T)
    return channel.transpose(1, 2, 0)


def fixed_link(
    scenario: Scenario, wideband: bool = False, taper: float | None = None
) -> np.ndarray:
    """h[n, p], from each element to the receiver, with the known delay, as (Nr, P)."""
    columns = [bs_response(scenario, hz, taper) for hz, _ in pilot_bands(scenario, wideband)]
    return np.stack(columns, axis=1) * delay_response(scenario, np.zeros(1))[:, 0]
