"""Places that were all written down in another way: their unit, axes, mirror or order.

A free antenna and free gains can take up much of such a mistake, and the calibration is then wrong
everywhere. So each mistake is undone in turn, to see whether the soundings fit better.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
from scipy.optimize import linear_sum_assignment

from nfirs_blocks.calibration.adjustment import FEWEST_TO_OUTVOTE
from nfirs_blocks.calibration.antenna_search import Votes
from nfirs_blocks.calibration.arrivals import (
    Arrival,
    common_delay_m,
    delay_floor_m,
    delay_spreads_m,
)
from nfirs_blocks.calibration.link import Link
from nfirs_blocks.calibration.wiring import (
    MOST_PLACES,
    Wiring,
    change_price,
    find_wiring,
    voted,
)
from nfirs_blocks.errors import InputError
from nfirs_blocks.scenario.scenario import Scenario

FAR_MOVE_M = 0.2
"""No tape measure misplaces an antenna by so much."""

_UNITS_M = {"feet": 0.3048, "inches": 0.0254, "centimetres": 0.01, "millimetres": 0.001}
_USUAL_AXES = "x z y", "x -z y", "x z -y", "z x y", "-z -x y", "y x z", "y -x z", "-y x z"
_REFINED = 4
_DELAY_CHANGES, _PLAIN_SHARE, _LEAST_TURN, _FAR_BEND = 3, 0.5, 0.1, 1.25

Reading = tuple[str, np.ndarray]
"""A mistake in words, and the places in the room once it is undone."""


def misreading(
    scenario: Scenario, places_m: np.ndarray, arrivals: Sequence[Arrival], found: Wiring | None
) -> str | None:
    """The mistake that explains the soundings better than ``found`` does, with the fixed antenna
    where it was said to be."""
    if len(places_m) < FEWEST_TO_OUTVOTE or not scenario.bs.position_m:
        return None
    places_m, arrivals = places_m[:MOST_PLACES], arrivals[:MOST_PLACES]
    stated = Link.as_stated(scenario)
    benches = [scenario, *([found.votes.scenario] if found and found.changes else [])]
    readings = [*_units(places_m), *_axes(places_m, _all_axes())]
    trials = [
        (words, other_m, voted({}, votes, stated))
        for bench in benches
        for words, other_m in [*readings, *_orders(bench, places_m, arrivals)]
        if (votes := _votes(bench, other_m, arrivals))
    ]
    trials = sorted(trials, key=lambda trial: -trial[2].evidence)[:_REFINED]
    trials = [(words, m, voted({}, w.votes, w.votes.refined(stated))) for words, m, w in trials]
    trials = [trial for trial in trials if not _has_moved(scenario, trial[2])]
    changes = 1.0
    if found and _bend(scenario, found) > _FAR_BEND:
        # With no delays, another unit bends every wave as a nearer antenna would, and fits as well.
        trials = [trial for trial in trials if _bend(scenario, trial[2]) < _bend(scenario, found)]
        changes = -1 / 2
    elif found and (_has_moved(scenario, found) or found.changes):
        changes = 1 / 4  # either is about as unlikely as a mistake in the places
    return _likeliest(scenario, places_m, arrivals, found, trials, changes)


def misreading_of_any_bench(
    scenario: Scenario, places_m: np.ndarray, arrivals: Sequence[Arrival], found: Wiring | None
) -> str | None:
    """The same with any antenna and element order, for a few usual mistakes. It takes seconds."""
    trials, places_m, arrivals = [], places_m[:MOST_PLACES], arrivals[:MOST_PLACES]
    is_plain = found is not None and found.shares.min() > _PLAIN_SHARE  # then the axes are right
    for words, other_m in [*_units(places_m), *_axes(places_m, () if is_plain else _USUAL_AXES)]:
        if len(places_m) >= FEWEST_TO_OUTVOTE and _votes(scenario, other_m, arrivals):
            with suppress(InputError):
                points_m = scenario.irs.pose.to_panel(other_m)
                trials.append((words, other_m, find_wiring(scenario, points_m, arrivals, True)))
    return _likeliest(scenario, places_m, arrivals, found, trials, 1)


def delays_follow(scenario: Scenario, places_m: np.ndarray, arrivals: Sequence[Arrival]) -> bool:
    """Whether the delays differ as the places' ranges do, where the band is wide enough to tell."""
    points_m = scenario.irs.pose.to_panel(places_m)
    ranges_m, floor_m = np.linalg.norm(points_m, axis=1), delay_floor_m(scenario)
    spread_m = min(delay_spreads_m(scenario, points_m, arrivals))
    return len(places_m) > 3 and spread_m < floor_m < common_delay_m(scenario, ranges_m)[1] / 2


def has_another_unit(scenario: Scenario, places_m: np.ndarray, arrivals: Sequence[Arrival]) -> bool:
    """By the delays alone, which needs no antenna."""
    is_other = any(delays_follow(scenario, other_m, arrivals) for _, other_m in _units(places_m))
    return is_other and not delays_follow(scenario, places_m, arrivals)


def _likeliest(
    scenario: Scenario,
    places_m: np.ndarray,
    arrivals: Sequence[Arrival],
    found: Wiring | None,
    trials: list[tuple[str, np.ndarray, Wiring]],
    changes: float,
) -> str | None:
    """A small panel hardly sees a unit in the curvature, so delays that fit count for much."""
    if not (trials := [trial for trial in trials if trial[2].is_beyond_chance]):
        return None
    price = change_price(max(wiring.evidence for *_, wiring in trials))

    def score(own_m: np.ndarray, wiring: Wiring) -> float:
        return wiring.evidence + _DELAY_CHANGES * price * delays_follow(scenario, own_m, arrivals)

    best, words = max((score(own_m, wiring), words) for words, own_m, wiring in trials)
    return words if not found or best > score(places_m, found) + changes * price else None


def _has_moved(scenario: Scenario, wiring: Wiring) -> bool:
    """Further than any tape measure errs, in its direction or by half of its curvature."""
    if not wiring.link.is_antenna or not wiring.has_antenna:
        return False
    stated = Link.as_stated(scenario).wave
    turn = math.dist(wiring.link.wave[:2], stated[:2])
    return turn > max(FAR_MOVE_M * stated[2], _LEAST_TURN) or _bend(scenario, wiring) > 2


def _bend(scenario: Scenario, wiring: Wiring) -> float:
    """How many times nearer or farther the antenna is found than it was said to be."""
    if not wiring.link.is_antenna or not wiring.has_antenna:
        return 1.0
    ratio = float(wiring.link.wave[2] / Link.as_stated(scenario).wave[2])
    return max(ratio, 1 / ratio)


def _votes(scenario: Scenario, places_m: np.ndarray, arrivals: Sequence[Arrival]) -> Votes | None:
    points_m, signatures = scenario.irs.pose.to_panel(places_m), [a.signature for a in arrivals]
    if points_m[:, 0].min() < scenario.wavelength_m:
        return None
    seen = np.conj(signatures) if scenario.is_conjugated else np.array(signatures)
    return Votes(scenario, points_m, seen, True)


def _units(places_m: np.ndarray) -> Iterator[Reading]:
    for name, unit_m in _UNITS_M.items():
        yield f"they are in {name}, and not in metres", unit_m * places_m


def _all_axes() -> Iterator[str]:
    for names in itertools.permutations("xyz"):
        for signs in itertools.product(("", "-"), repeat=3):
            if (axes := " ".join(map(str.__add__, signs, names))) != "x y z":
                yield axes


def _axes(places_m: np.ndarray, choices: Iterator[str] | Sequence[str]) -> Iterator[Reading]:
    for axes in choices:
        parts = axes.split()
        columns = [places_m[:, "xyz".index(p[-1])] * (-1 if p[0] == "-" else 1) for p in parts]
        is_mirror = axes.replace("-", "") == "x y z"
        kind = "they are seen in a mirror" if is_mirror else "they have other axes"
        words = f"{kind}, so that the scenario's axes x, y, z are the file's {', '.join(parts)}"
        yield words, np.column_stack(columns)


def _orders(scenario: Scenario, places_m: np.ndarray, arrivals: Sequence[Arrival]) -> list[Reading]:
    """Where only a few rows are out of turn, they are simply left out."""
    response, count = Link.as_stated(scenario).response(scenario, 0)[None], len(places_m)
    each = [_votes(scenario, np.tile(place_m, (count, 1)), arrivals) for place_m in places_m]
    if not all(each):
        return []
    shares = np.array([votes.shares(response)[0] for votes in each if votes])
    rows = linear_sum_assignment(shares.T, maximize=True)[1]
    if 2 * np.count_nonzero(rows != np.arange(count)) <= count:
        return []
    listed = ", ".join(str(row + 1) for row in rows)
    return [
        (f"they are in another order than the soundings, whose rows are {listed}", places_m[rows])
    ]
