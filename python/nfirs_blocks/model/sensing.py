"""A scenario in the flat form that the compiled kernels work on."""

from typing import NamedTuple

import numpy as np

from nfirs_blocks.model.responses import bs_response, pilot_bands
from nfirs_blocks.model.scenario import SPEED_OF_LIGHT_M_S, Scenario


class Sensing(NamedTuple):
    """How a sounding sees a path. Complex arrays are split as (2, ...), so that loops vectorise."""

    positions_m: np.ndarray
    """(2, Nr)."""
    schedule: np.ndarray
    """(2, Q, Nr)."""
    rough_schedule: np.ndarray
    """The same in single precision, which is twice as fast and ample below 50 dB of SNR."""
    bs_response: np.ndarray
    """(bands, 2, Nr)."""
    precoder: np.ndarray
    """(2, Ta, Nt)."""
    frequency_ratios: np.ndarray
    """Of each band to the carrier, (bands,)."""
    pilot_turns_per_m: np.ndarray
    """(P,)."""
    carrier_turns_per_m: float
    known_delay_m: float


def split(values: np.ndarray) -> np.ndarray:
    """Real and imaginary parts along a new first axis."""
    parts: np.ndarray = np.empty((2, *values.shape))
    parts[0], parts[1] = values.real, values.imag
    return parts


def without_static_part(values: np.ndarray) -> np.ndarray:
    """Take out the mean over slots (axis 0). This is the least-squares fit of any static signal."""
    return values - values.mean(axis=0)


def sensing_of(scenario: Scenario, static_path: bool = False, wideband: bool = False) -> Sensing:
    asked = scenario.irs.schedule
    schedule = split(without_static_part(asked) if static_path else asked)
    offsets_hz = np.array([offset_hz for offset_hz, _ in pilot_bands(scenario, wideband)])
    return Sensing(
        positions_m=scenario.irs.positions_m.copy(),  # Numba compiles anew for read-only arrays
        schedule=schedule,
        rough_schedule=schedule.astype(np.float32),
        bs_response=np.array([split(bs_response(scenario, hz)) for hz in offsets_hz]),
        precoder=split(scenario.ue.precoder.T),
        frequency_ratios=1 + offsets_hz / scenario.carrier_hz,
        pilot_turns_per_m=scenario.ofdm.pilot_offsets_hz / SPEED_OF_LIGHT_M_S,
        carrier_turns_per_m=1 / scenario.wavelength_m,
        known_delay_m=scenario.known_delay_s * SPEED_OF_LIGHT_M_S,
    )
