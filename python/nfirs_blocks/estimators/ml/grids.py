"""The grids of delay and AoD that a search runs over. They are the same for every design."""

import numpy as np

from nfirs_blocks.errors import InputError
from nfirs_blocks.estimators.ml.codebook import FEW_MEASUREMENTS
from nfirs_blocks.estimators.search_box import Grid, delay_window_m
from nfirs_blocks.kernels.parameters import SIN_AOD
from nfirs_blocks.limits import MAX_SEARCH_CELLS
from nfirs_blocks.model.bands import search_subbands
from nfirs_blocks.model.responses import delay_response
from nfirs_blocks.scenario.geometry import ula_response
from nfirs_blocks.scenario.scenario import SPEED_OF_LIGHT_M_S, Scenario

_AOD_CELLS_A_VECTOR = 32  # the scan is far slower on what is left over from whole vectors
_MAX_DELAY_CELLS = 1 << 14


class Grids:
    """Two points to a resolution cell, over one box of coordinates (2, 5).

    The paths that are found on them are flagged ``is_outside`` or not.
    """

    def __init__(
        self, scenario: Scenario, wideband: bool, limits: np.ndarray, delay: str, is_outside: bool
    ) -> None:
        self.offsets_hz, self.subbands = search_subbands(scenario, wideband)
        self.frequency_ratios = 1 + np.array(self.offsets_hz) / scenario.carrier_hz
        self.is_tied, self.outside_flag = delay == "tied", float(is_outside)
        window_m, whole_band_m = delay_window_m(scenario, delay), scenario.ofdm.range_resolution_m
        self.resolution_m = whole_band_m * len(self.offsets_hz)
        self.delays = Grid.over(*window_m, self.resolution_m / 2)
        self.fine_delays = Grid.over(*window_m, whole_band_m / 4)
        self.aods = _aod_grid(scenario, limits)
        self._check_size(scenario)
        atoms = delay_response(scenario, self.delays.points() / SPEED_OF_LIGHT_M_S).T
        self.delay_atoms = atoms.copy() / np.sqrt(np.bincount(self.subbands)[self.subbands])
        """(delays, P), of unit norm in each sub-band."""
        aod_deg, antennas = (
            np.degrees(np.arcsin(self.aods.points().clip(-1, 1))),
            scenario.ue.antennas,
        )
        self.steering = np.conj([ula_response(antennas, aod_deg, r) for r in self.frequency_ratios])
        """(sub-bands, Nt, AoDs)."""

    def _check_size(self, scenario: Scenario) -> None:
        slots, frames, pilots = scenario.tensor_shape
        longest, cells = (
            max(slots * frames, pilots, self.aods.size),
            self.delays.size * len(self.offsets_hz),
        )
        most = min(_MAX_DELAY_CELLS, 4 * MAX_SEARCH_CELLS // longest)
        if cells > most:
            raise InputError(
                f"the search covers {cells} delays; the limit for this tensor is {most}: "
                "narrow search.range_m"
            )


def _aod_grid(scenario: Scenario, limits: np.ndarray) -> Grid:
    """Finer where frames are few, as side lobes then rival the peak."""
    finest = min(1, scenario.ue.frames / FEW_MEASUREMENTS) ** 1.3 / scenario.ue.antennas
    lowest, highest = limits[:, SIN_AOD].tolist()
    start, step, size = grid = Grid.over(lowest, highest, finest)
    whole = -(-size // _AOD_CELLS_A_VECTOR) * _AOD_CELLS_A_VECTOR
    return Grid(start, step * (size - 1) / (whole - 1), whole) if size > 1 else grid
