"""What a sounding shows before any path is fitted: power over delay, and over direction."""

import math

import numpy as np

from nfirs_blocks.errors import InputError
from nfirs_blocks.model.measurement import without_static_part
from nfirs_blocks.model.paths import Paths
from nfirs_blocks.model.responses import bs_response, irs_response
from nfirs_blocks.scenario.scenario import SPEED_OF_LIGHT_M_S, Scenario

FLOOR_DB = -60.0

_DELAYS, _RINGS, _POINTS_A_CELL = 512, 3, 3
_FEWEST_POINTS, _MOST_POINTS, _MOST_ENTRIES = 24, 128, 1 << 23


class DelayProfile:
    """Σ over slots and frames of |Σ_p w[p]·Y[p]·exp(+j2π f[p] τ)|², under a Hann window w."""

    def __init__(self, scenario: Scenario) -> None:
        ofdm = scenario.ofdm
        if math.isinf(period_m := ofdm.unambiguous_range_m):
            raise InputError("a delay profile needs two or more pilots")
        span_m = min(period_m, max(4 * scenario.search.range_m[1], 16 * ofdm.range_resolution_m))
        self.lengths_m = np.linspace(-span_m / 8, 7 * span_m / 8, _DELAYS)
        """Delay times c, without the scenario's known delay."""
        offsets_hz = ofdm.pilot_offsets_hz
        window = np.hanning(len(offsets_hz) + 2)[1:-1][np.argsort(np.argsort(offsets_hz))]
        delays_s = self.lengths_m / SPEED_OF_LIGHT_M_S + scenario.known_delay_s
        self._turns = window[:, None] * np.exp(2j * np.pi * np.outer(offsets_hz, delays_s))

    def levels_db(self, tensor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of what the panel changes, and of what it does not, below the highest of both."""
        moving = without_static_part(tensor)
        parts = moving.reshape(-1, tensor.shape[2]), tensor[0] - moving[0]
        powers = np.array([np.mean(np.abs(part @ self._turns) ** 2, axis=0) for part in parts])
        changing, static = 10 * np.log10(np.maximum(powers / powers.max(), 10 ** (FLOOR_DB / 10)))
        return changing, static


class DirectionMap:
    """The share of a sounding that one path from each direction explains, at its best range, with
    any delay and angle of departure: |mᴴY|² / (|m|²·|Y|²) for its slot vector m. The likelihood
    rises with it."""

    def __init__(self, scenario: Scenario) -> None:
        search, irs = scenario.search, scenario.irs
        spans_deg = search.azimuth_deg, search.elevation_deg
        cells = np.radians(np.ptp(spans_deg, axis=1)) * irs.layout.extent_m / scenario.wavelength_m
        counts = np.clip(_POINTS_A_CELL * cells, _FEWEST_POINTS, _MOST_POINTS)
        counts *= min(math.sqrt(_MOST_ENTRIES / (_RINGS * irs.elements * counts.prod())), 1)
        self.azimuths_deg, self.elevations_deg = (
            np.linspace(*span, max(round(count), 2))
            for span, count in zip(spans_deg, counts, strict=True)
        )
        near_m, far_m = search.range_m
        ranges_m = 1 / np.linspace(1 / far_m, 1 / near_m, 2 * _RINGS + 1)[:-1:2]
        grids = np.meshgrid(ranges_m, self.azimuths_deg, self.elevations_deg, indexing="ij")
        points_m = Paths.of(*(grid.ravel() for grid in grids[::-1])).points_m
        response = bs_response(scenario)[:, None]
        parts = np.array_split(points_m, -(-len(points_m) // 512))
        self.waves = np.hstack([(response * irs_response(scenario, p)).astype("c8") for p in parts])
        self._design: Scenario | None = None

    def shares(self, tensor: np.ndarray, design: Scenario) -> np.ndarray:
        """(azimuths, elevations), from 0 to 1."""
        if design is not self._design:
            vectors = without_static_part(design.irs.coefficients.astype("c8") @ self.waves)
            self._vectors = (
                vectors.conj().T / np.maximum(np.linalg.norm(vectors, axis=0), 1e-30)[:, None]
            )
            self._design = design
        moving = without_static_part(tensor).reshape(len(tensor), -1)
        left, sizes, _ = np.linalg.svd(moving, full_matrices=False)
        weighted = (left * sizes / max(np.linalg.norm(sizes), 1e-300)).astype("c8")
        return self.over_directions(np.sum(np.abs(self._vectors @ weighted) ** 2, axis=1))

    def over_directions(self, shares: np.ndarray) -> np.ndarray:
        """From one for each column of ``waves``."""
        return shares.reshape(_RINGS, len(self.azimuths_deg), -1).max(axis=0)
