"""From soundings at known places to a calibrated scenario, and how good it is."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from nfirs_blocks.calibration.adjustment import FEWEST_TO_OUTVOTE
from nfirs_blocks.calibration.arrivals import strongest_arrival
from nfirs_blocks.calibration.bench_fit import BenchFit
from nfirs_blocks.calibration.findings import findings
from nfirs_blocks.calibration.misreadings import (
    has_another_unit,
    misreading,
    misreading_of_any_bench,
)
from nfirs_blocks.calibration.stored import calibrated_scenario
from nfirs_blocks.calibration.validation import (
    Miss,
    contradiction,
    median_miss,
    misses,
    next_places_m,
)
from nfirs_blocks.calibration.wiring import Wiring, find_wiring
from nfirs_blocks.errors import InputError
from nfirs_blocks.limits import MAX_PLACES
from nfirs_blocks.model.noise_colour import MAX_COLOURED_AXIS
from nfirs_blocks.model.sounding import Sounding
from nfirs_blocks.scenario.scenario import Scenario
from nfirs_blocks.settings import as_flag, as_number, check_size

PLACE_SIGMA_M = 0.005

_MOST_FOLDS, _NEXT_PLACES = 12, 3
# With this many slots, allowing for a static path costs next to nothing. With fewer, it must
# leave this much less unexplained.
_AMPLE_SLOTS, _STATIC_SHARE = 16, 0.4
_CONTRADICTED = (
    "the calibration fails its own test at places that it has not seen, where {}: check that they "
    "are in metres, on the scenario's axes, not mirrored, and in the soundings' order"
)
_NO_BETTER = (
    "The directions at these places are no better than before. The given scenario may be as good "
    "as such soundings can show, so add places, or keep it."
)


@dataclass(frozen=True, eq=False)
class BenchCalibration:
    scenario: Scenario
    findings: list[str]
    """What was found and changed, a sentence each."""
    places_m: np.ndarray
    """As they were given, (K, 3)."""
    left_out: dict[int, str]
    """Why each of these rows was not used."""
    before: list[Miss]
    after: list[Miss]
    """For each place, from a calibration that was made without it."""
    next_places_m: np.ndarray


def calibrate_bench(
    scenario: Scenario,
    soundings: Sequence[Sounding | np.ndarray],
    places_m: ArrayLike,
    place_sigma_m: float = PLACE_SIGMA_M,
    static_path: bool | None = None,
) -> BenchCalibration:
    """For one sounding from each of the places (K, 3), which are in room coordinates and good to
    ``place_sigma_m`` in each. A calibration that its own test contradicts is refused."""
    given = [s if isinstance(s, Sounding) else Sounding(s) for s in soundings]
    points_m = _checked_points_m(scenario, places_m, len(given))
    left_out = {n: fault for n, s in enumerate(given) if (fault := _fault(scenario, s))}
    usable = [n for n in range(len(given)) if n not in left_out]
    if not usable:
        raise InputError(f"no sounding can be used: {left_out[0]}")
    sigma_m = as_number(place_sigma_m, "place_sigma_m", 1e-6, 10)
    doubts = _Doubts(scenario, [given[n] for n in usable], points_m[usable])
    try:
        _check_in_front(scenario, points_m)
        fit = fit_bench(
            scenario, [given[n] for n in usable], points_m[usable], sigma_m, static_path
        )
    except InputError as error:
        raise doubts.explained(str(error), None) from error
    doubts.check(fit.wiring)
    calibrated, used = calibrated_scenario(fit), [place.number for place in fit.places]
    before, after = [Miss()] * len(given), [Miss()] * len(given)

    def score(into: list[Miss], bench: Scenario, numbers: list[int]) -> None:
        rows = [usable[number] for number in numbers]
        found = misses(bench, [given[row] for row in rows], points_m[rows])
        for row, miss in zip(rows, found, strict=True):
            into[row] = miss

    score(before, scenario, list(range(len(usable))))
    score(after, calibrated, fit.left_out)
    for first in range(min(len(used), _MOST_FOLDS) if len(used) > 1 else 0):
        fold = used[first::_MOST_FOLDS]
        score(after, calibrated_scenario(fit.without(fold)), fold)
    said, rows = findings(scenario, calibrated, fit, sigma_m), [usable[number] for number in used]
    if len(rows) >= FEWEST_TO_OUTVOTE:
        was, now = ([each[row] for row in rows] for each in (before, after))
        if fault := contradiction(
            scenario, was, now, np.linalg.norm(points_m[rows], axis=1), sigma_m
        ):
            raise doubts.explained(_CONTRADICTED.format(fault), fit.wiring)
        said += [_NO_BETTER] * (median_miss(now).angle_deg > median_miss(was).angle_deg)
    for row in (usable[number] for number in fit.left_out):
        left_out[row] = "its sounding does not agree with those of the other places"
        if (found_m := after[row].position_m) is not None:
            point = ", ".join(f"{m:.3f}" for m in found_m)
            left_out[row] = f"its sounding seems to come from ({point}) m instead"
    return BenchCalibration(
        calibrated,
        said,
        scenario.irs.pose.to_room(points_m),
        dict(sorted(left_out.items())),
        before,
        after,
        next_places_m(scenario, np.array([p.written_m for p in fit.places]), _NEXT_PLACES),
    )


class _Doubts:
    """Whether the places were all written down in another way."""

    def __init__(self, scenario: Scenario, soundings: list[Sounding], points_m: np.ndarray) -> None:
        self._can_tell = _AMPLE_SLOTS <= scenario.irs.slots <= MAX_COLOURED_AXIS
        arrivals = [strongest_arrival(scenario, each, True) for each in soundings if self._can_tell]
        self._bench = scenario, scenario.irs.pose.to_room(points_m), arrivals

    def check(self, found: Wiring) -> None:
        if not self._can_tell:
            return
        mistake = misreading(*self._bench, found)
        if not mistake and (not self._bench[0].bs.position_m or has_another_unit(*self._bench)):
            mistake = misreading_of_any_bench(*self._bench, found)
        if mistake:
            raise _misread(mistake)

    def explained(self, refusal: str, found: Wiring | None) -> InputError:
        for seek in (misreading, misreading_of_any_bench) if self._can_tell else ():
            if mistake := seek(*self._bench, found):
                return _misread(mistake)
        return InputError(refusal)


def _misread(mistake: str) -> InputError:
    return InputError(
        f"the soundings do not fit the places as they are written, but do if {mistake}"
    )


def fit_bench(
    scenario: Scenario,
    soundings: Sequence[Sounding],
    points_m: np.ndarray,
    sigma_m: float = PLACE_SIGMA_M,
    static_path: bool | None = None,
) -> BenchFit:
    """For sound soundings, and places in the panel's frame."""
    slots = scenario.irs.slots
    check_size("for calibration, irs.slots", slots, MAX_COLOURED_AXIS)
    if slots < 3:
        raise InputError(f"calibration needs at least 3 slots, not {slots}")
    choices = [True] if slots >= _AMPLE_SLOTS else [False, True][: 1 + (slots > 4)]
    fits, refusals = [], []
    for is_static in choices if static_path is None else [as_flag(static_path, "static_path")]:
        arrivals = [strongest_arrival(scenario, sounding, is_static) for sounding in soundings]
        try:
            wiring = find_wiring(scenario, points_m, arrivals, is_static)
        except InputError as error:
            refusals.append(error)
            continue
        fits.append(BenchFit(wiring, arrivals, points_m, is_static, sigma_m))
    if not fits:
        raise refusals[0]
    first, last = (float(np.median(1 - fit.gains.shares)) for fit in (fits[0], fits[-1]))
    return fits[-1] if last < _STATIC_SHARE * first else fits[0]


def _checked_points_m(scenario: Scenario, places_m: ArrayLike, soundings: int) -> np.ndarray:
    places_m = np.asarray(places_m, float)
    if places_m.ndim != 2 or places_m.shape[1] != 3 or not np.isfinite(places_m).all():
        raise InputError("the places must be finite, with x, y and z in each row")
    if len(places_m) != soundings or not soundings:
        raise InputError(
            f"there are {len(places_m)} places and {soundings} soundings: give one row for each"
        )
    check_size("the number of places", soundings, MAX_PLACES)
    return scenario.irs.pose.to_panel(places_m)


def _check_in_front(scenario: Scenario, points_m: np.ndarray) -> None:
    places_m = scenario.irs.pose.to_room(points_m).round(9)
    if len(behind := np.flatnonzero(points_m[:, 0] <= 0)):
        raise InputError(
            f"place {behind[0] + 1}, {places_m[behind[0]].tolist()} m, is not in front of the "
            "panel, which faces +x from the origin unless irs.pose says otherwise"
        )


def _fault(scenario: Scenario, sounding: Sounding) -> str | None:
    if sounding.is_of_packets:
        raise InputError(
            "packets cannot calibrate a bench: that needs the phase from each pattern to the next, "
            "and each packet has a phase of its own. Calibrate with an analyser or a beacon, or "
            "measure bs.position_m with a tape"
        )
    if np.shape(sounding.tensor) != scenario.tensor_shape:
        raise InputError(
            f"a tensor has shape {np.shape(sounding.tensor)}, but the scenario's (Q, Ta, P) is "
            f"{scenario.tensor_shape}"
        )
    if sounding.scenario and not sounding.scenario.has_design_of(scenario):
        return "its sounding was not made with the scenario's schedule and precoder"
    if not np.isfinite(sounding.tensor).all() or not np.any(sounding.tensor):
        return sounding.fault or "its sounding is all zero, or holds NaN or infinite values"
    return sounding.fault
