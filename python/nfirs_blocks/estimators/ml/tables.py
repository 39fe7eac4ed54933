"""All that ``ml`` works out once for a design, as it is first needed."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from nfirs_blocks.errors import InputError
from nfirs_blocks.estimators.false_alarm import NoiseLevels, noise_levels
from nfirs_blocks.estimators.ml.codebook import Codebook, RingStore
from nfirs_blocks.estimators.ml.descent import MOST_STEPS, Descent
from nfirs_blocks.estimators.ml.detector import Detector
from nfirs_blocks.estimators.ml.grids import Grids
from nfirs_blocks.estimators.ml.pursuit import Pursuit
from nfirs_blocks.estimators.search_box import search_boxes, wrapping_columns
from nfirs_blocks.estimators.solution import Fit, Solution
from nfirs_blocks.kernels.parameters import (
    COS_ELEVATION,
    CURVATURE,
    DELAY_M,
    FREE,
    IS_OUTSIDE,
    ROW,
    SIN_AOD,
    SIN_AZIMUTH,
    TIED,
)
from nfirs_blocks.model.coordinates import fields_of
from nfirs_blocks.model.crlb import bound_from_factors
from nfirs_blocks.model.measurement import MeasurementModel
from nfirs_blocks.model.mirrors import Mirrors
from nfirs_blocks.model.paths import DELAY_MODES, Paths
from nfirs_blocks.model.symbol_times import SymbolTimes
from nfirs_blocks.scenario.scenario import Scenario

IN_ITS_LOBE = 2.0
"""A value of a path's flag ``IS_OUTSIDE``, which chooses its box."""

# Reflections come from farther off than the user, so paths outside ``search`` are looked for on at
# most this many of the flattest rings. A large panel has dozens, and each is costly.
_OUTSIDE_RINGS = 12
# Four turns of Doppler are 7 radians RMS, so by ``noise_levels`` noise has e³ times as many tries.
_DOPPLER_LEVEL = 3.0


class Tables:
    """Codebooks, detectors and thresholds for each model that a sounding may turn out to need."""

    def __init__(self, scenario: Scenario, false_alarm: float, like: "Tables | None") -> None:
        """``like`` is for another design of the same link, and lends all that they share."""
        self.scenario, self._false_alarm = scenario, false_alarm
        self.paper_model = MeasurementModel(scenario)
        self.boxes: np.ndarray = like.boxes if like else search_boxes(scenario)
        self._wrapping: tuple[int, ...] = (
            like._wrapping if like else wrapping_columns(scenario, self.boxes[0])
        )
        self._grids: Callable[..., Grids] = like._grids if like else cache(self._new_grids)
        self._levels: Callable[..., NoiseLevels] = like._levels if like else cache(self._new_levels)
        self.bs_link: np.ndarray = like.bs_link if like else _bs_link(scenario)
        self.spans_m = 1 / self.boxes[:, ::-1, CURVATURE]
        """The least and the greatest range in each box, (2, 2)."""
        self.mirrors: Mirrors | None = like.mirrors if like else _mirrors(scenario)
        self._rings = RingStore()
        self._slot_energies: dict[bool, Any] = {}
        self._codebooks: dict[tuple[object, ...], Codebook] = {}
        self._can_search: dict[tuple[object, ...], bool] = {}
        self._motion: tuple[SymbolTimes | None, bool] = None, False
        self._detectors: dict[tuple[object, ...], Detector] = {}

    def usual_slot_energy(self, model: MeasurementModel) -> float:
        """Of the slot vector of a path at unit gain, as a mean over all directions."""
        if (key := model.effects.static_path) not in self._slot_energies:
            weights = self.paper_model.varied(static_path=key).weighted(
                self.scenario.irs.coefficients
            )
            self._slot_energies[key] = np.linalg.norm(weights * self.scenario.bs.response) ** 2
        return self._slot_energies[key]

    def detector(self, model: MeasurementModel, delay_mode: int) -> Detector:
        """Over ``search``."""
        return self._detector(model, delay_mode, False)

    def detectors(self, model: MeasurementModel) -> list[Detector]:
        """For free delays: over ``search``, then over all places, each if the limits allow it."""
        found = []
        for is_outside in (False, True):
            with suppress(InputError):
                found.append(self._detector(model, FREE, is_outside))
        return found

    def can_search(self, model: MeasurementModel, delay_mode: int) -> bool:
        """Whether a scan for further paths is within the size limits."""
        if (key := (model.effects, delay_mode)) not in self._can_search:
            try:
                self._can_search[key] = bool(self.detector(model, delay_mode))
            except InputError:
                self._can_search[key] = False
        return self._can_search[key]

    def levels(
        self, model: MeasurementModel, delay_mode: int, is_outside: bool = False
    ) -> NoiseLevels:
        levels = self._levels(model.effects.static_path, delay_mode, is_outside)
        return levels._replace(path=levels.path + _DOPPLER_LEVEL) if model.times else levels

    def pursuit(self, model: MeasurementModel, delay_mode: int, packed: np.ndarray) -> Pursuit:
        """A common offset is unknown until there are paths, so those are found with free delays."""
        descent = Descent(model.sensing, self.boxes, TIED if delay_mode == TIED else FREE)
        detector, levels = self.detector(model, delay_mode), self.levels(model, delay_mode)
        taken = model.entries_a_path[descent.delay_mode]
        return Pursuit(packed, descent, detector, self._wrapping, levels, taken, None, model.times)

    def tells_motion(self, times: SymbolTimes) -> bool:
        """Whether a Doppler shift can be told from a turn. Reading one element after another, say,
        makes both the same ramp of phase.

        A path at the level t is placed to √(3/2t)/π of a beam, and must stay within one.
        """
        if self._motion[0] is not times:
            row = np.zeros((1, ROW))
            row[0, :DELAY_M] = [0.4, 0.6] @ self.boxes[0, :, :DELAY_M]  # off any symmetry
            path, variances = Paths(*fields_of(row), np.ones(1, complex)), []
            for model in (self.paper_model, self.paper_model.moving(times)):
                given = model.sensing, path, row, model.factors(row)
                bound = bound_from_factors(*given, 1.0, "free", None)
                variances.append(bound.covariance.diagonal()[[COS_ELEVATION, SIN_AZIMUTH, SIN_AOD]])
            most = 2 * self.levels(self.paper_model, FREE).path * math.pi**2 / 3
            self._motion = times, bool(np.all(variances[1] <= most * variances[0]))
        return self._motion[1]

    def settle(
        self,
        model: MeasurementModel,
        delay_mode: int,
        packed: np.ndarray,
        coordinates: np.ndarray,
        max_steps: int = MOST_STEPS,
    ) -> Solution:
        """The least squares nearest to these coordinates."""
        if not len(coordinates):
            return Solution(model, delay_mode, packed, Fit.empty(packed))
        descent = Descent(model.sensing, self.boxes_for(coordinates), delay_mode)
        return Solution(model, delay_mode, packed, descent.settle(packed, coordinates, max_steps))

    def boxes_for(self, coordinates: np.ndarray) -> np.ndarray:
        """With a third box if a path is ``IN_ITS_LOBE``: half a beamwidth around where it is."""
        if IN_ITS_LOBE not in (flags := coordinates[:, IS_OUTSIDE].tolist()):
            return self.boxes
        lobe, angles = self.boxes[0].copy(), coordinates[flags.index(IN_ITS_LOBE), :2]
        reach = self.scenario.wavelength_m / 2 / np.array(self.scenario.irs.layout.extent_m[::-1])
        lobe[:, :2] = np.clip([angles - reach, angles + reach], *lobe[:, :2])
        return np.concatenate([self.boxes, [lobe]])

    def moved(
        self, solution: Solution, coordinates: np.ndarray, max_steps: int = MOST_STEPS
    ) -> Solution:
        """A solution settled anew from other coordinates."""
        return self.settle(*solution[:3], coordinates, max_steps)

    def _detector(self, model: MeasurementModel, delay_mode: int, is_outside: bool) -> Detector:
        static_path, wideband, _ = model.effects
        key = static_path, wideband, delay_mode, is_outside
        if key not in self._detectors:
            grids = self._grids(*key[1:])
            white = self.paper_model.varied(static_path=static_path, wideband=wideband)
            self._detectors[key] = Detector(white, self._codebook(white, grids, is_outside), grids)
        return self._detectors[key]

    def _codebook(self, model: MeasurementModel, grids: Grids, is_outside: bool) -> Codebook:
        key = model.effects.static_path, grids.offsets_hz, is_outside
        if key not in self._codebooks:
            limits, most_rings = self.boxes[int(is_outside)], _OUTSIDE_RINGS if is_outside else None
            self._codebooks[key] = Codebook(
                model, limits, grids.offsets_hz, most_rings, self._rings
            )
        return self._codebooks[key]

    def _new_grids(self, wideband: bool, delay_mode: int, is_outside: bool) -> Grids:
        limits = self.boxes[int(is_outside)]
        return Grids(self.scenario, wideband, limits, DELAY_MODES[delay_mode], is_outside)

    def _new_levels(self, static_path: bool, delay_mode: int, is_outside: bool) -> NoiseLevels:
        model, limits = (
            self.paper_model.varied(static_path=static_path),
            self.boxes[int(is_outside)],
        )
        return noise_levels(model, limits, DELAY_MODES[delay_mode], self._false_alarm)


def _mirrors(scenario: Scenario) -> Mirrors | None:
    """A line array cannot tell where an image is, and so has no use for walls."""
    if not scenario.walls or {"elevation_deg", "azimuth_deg"}.intersection(scenario.blind_angles):
        return None
    return Mirrors(scenario.walls, scenario.irs.layout.centre_m)


def _bs_link(scenario: Scenario) -> np.ndarray:
    """What ``wave_scores`` takes: the BS's excess paths about their mean, and its r / d."""
    bs = scenario.bs
    reach = bs.excess_path_m / math.hypot(*bs.position_m) if bs.position_m else 0
    nearness = np.ones(len(bs.response)) / np.maximum(1 + reach, 1e-9)
    return np.array([bs.excess_path_m - bs.excess_path_m.mean(), nearness])
