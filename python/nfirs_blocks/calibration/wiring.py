"""Mistakes that no small change mends: the element order, phase signs, and the states' polarity.

Each of them can fit one sounding well, in a wrong direction. Known places tell them apart.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from nfirs_blocks.calibration import element_gains
from nfirs_blocks.calibration.antenna_search import Votes, scanned_antennas
from nfirs_blocks.calibration.arrivals import Arrival, delay_floor_m, delay_spreads_m
from nfirs_blocks.calibration.link import Link
from nfirs_blocks.calibration.noisy_slots import slot_scales
from nfirs_blocks.errors import InputError
from nfirs_blocks.scenario.layout import ORDERS
from nfirs_blocks.scenario.reader import vary_scenario
from nfirs_blocks.scenario.scenario import Scenario

MOST_PLACES = 12
"""Further ones add only time."""

_REFINED = 4
_MOST_ELEMENTS_OF_ANY_PHASE = 1024
# A share of a signature that is left to the room, so that near-perfect fits count alike.
_USUAL_MISFIT = 0.05
# A description with one more change than another must fit better by this much log-likelihood, and
# by this share of all of it.
_CHANGE_EVIDENCE, _CHANGE_SHARE = 5.0, 0.04
# An antenna that explains this much needs no help from the elements' gains.
_CLEAR_SHARE = 0.4
# Chance gives the best of all descriptions, and of all antennas, this much evidence, and this
# much more for each place.
_CHANCE_EVIDENCE, _CHANCE_A_PLACE = 16.0, 3.0
_SAME_ABOVE = 0.98


class Wiring(NamedTuple):
    changes: dict[str, Any]
    """To the scenario's keys."""
    votes: Votes
    link: Link
    shares: np.ndarray
    """Of each signature, that it explains."""
    has_antenna: bool = True
    """False if the elements' phases are so far off that only gains can explain the signatures."""
    slot_scales: np.ndarray | None = None

    @property
    def evidence(self) -> float:
        """The gain in log-likelihood. A free antenna can fit any one place, so none counts for
        much more than the median one."""
        spare_slots = max(self.votes.signatures.shape[1] - 2, 1)
        each = np.sort(-spare_slots * np.log(1 - (1 - _USUAL_MISFIT) * self.shares))
        return float(np.minimum(each, 1.5 * each[(len(each) - 1) // 2]).sum())

    @property
    def is_beyond_chance(self) -> bool:
        return self.evidence >= _CHANCE_A_PLACE * len(self.shares) + _CHANCE_EVIDENCE


def change_price(evidence: float) -> float:
    return _CHANGE_EVIDENCE + _CHANGE_SHARE * evidence


def find_wiring(
    scenario: Scenario, points_m: np.ndarray, arrivals: Sequence[Arrival], static_path: bool
) -> Wiring:
    """The scenario as it is, unless the places clearly call for changes."""
    points_m, arrivals = points_m[:MOST_PLACES], arrivals[:MOST_PLACES]
    signatures, stated = np.array([a.signature for a in arrivals]), []
    for changes in _descriptions(scenario, points_m, arrivals):
        varied = vary_scenario(scenario, changes)
        seen = signatures.conj() if varied.is_conjugated else signatures
        votes = Votes(varied, points_m, seen, static_path)
        stated.append(voted(changes, votes, Link.as_stated(varied)))
    waves = scanned_antennas([wiring.votes for wiring in stated])
    scanned = [
        voted(wiring.changes, wiring.votes, Link(wave, wiring.link.delay_m, True))
        for wiring, wave in zip(stated, waves, strict=False)
    ]
    rivals = [*_likeliest(stated), *_likeliest(scanned)]
    refined = [voted(w.changes, w.votes, w.votes.refined(w.link)) for w in rivals]
    best = _best(refined, [n >= len(_likeliest(stated)) for n in range(len(refined))])
    share = float(np.median(best.shares))
    # Among a few elements of any phase, some direction always matches fairly well.
    is_beyond_chance = -len(scenario.irs.live_m) * math.log1p(-min(share, 0.999)) > _CHANCE_EVIDENCE
    if not (share > _CLEAR_SHARE and is_beyond_chance) and _may_have_any_phases(scenario, points_m):
        of_gains = _best([_with_any_gains(wiring) for wiring in stated], [False] * len(stated))
        if of_gains.evidence > best.evidence * (1.5 if is_beyond_chance else 0.8):
            best = of_gains
    if not best.is_beyond_chance:
        raise InputError(
            f"the soundings do not fit the places in any element order or phase sign (at best "
            f"{np.median(best.shares):.0%} of a signal): check that the rows are in the soundings' "
            "order and in metres, and the schedule, irs.spacing_m and irs.pose; elements of "
            "unknown phase need more places"
        )
    return best


def voted(changes: dict[str, Any], votes: Votes, link: Link) -> Wiring:
    return Wiring(changes, votes, link, votes.shares(link.response(votes.scenario, 0)[None])[0])


def _likeliest(wirings: list[Wiring]) -> list[Wiring]:
    """The first, which has fewest changes, and the best few others."""
    return wirings[:1] + sorted(wirings[1:], key=lambda w: -w.evidence)[:_REFINED]


def _best(wirings: list[Wiring], has_moved: list[bool]) -> Wiring:
    """An antenna that is far from where it was said to be counts as a change."""
    price = change_price(max(wiring.evidence for wiring in wirings))
    scores = [
        w.evidence - price * (len(w.changes) + moved * 1.2 * w.votes.scenario.bs.is_known)
        for w, moved in zip(wirings, has_moved, strict=True)
    ]
    return wirings[int(np.argmax(scores))]


def _may_have_any_phases(scenario: Scenario, points_m: np.ndarray) -> bool:
    irs = scenario.irs
    is_small = irs.elements <= _MOST_ELEMENTS_OF_ANY_PHASE
    is_enough = (len(points_m) - 1) * irs.slots >= irs.elements / 2
    return is_small and is_enough and element_gains.can_fit(len(points_m), *irs.schedule.shape)


def _with_any_gains(wiring: Wiring) -> Wiring:
    votes = wiring.votes
    waves = votes.user_waves * wiring.link.response(votes.scenario, 0)
    matrices, scales = (
        votes.coefficients * waves[:, None],
        slot_scales(np.abs(votes.signatures) ** 2),
    )
    for _ in range(2):
        weights = np.ones(matrices.shape[1]) if scales is None else scales
        gains = element_gains.fit_gains(weights[:, None] * matrices, weights * votes.signatures)
        if gains.missed is None:
            break
        if (scales := slot_scales(np.abs(gains.missed / weights) ** 2)) is None:
            break
    return wiring._replace(shares=gains.shares, has_antenna=False, slot_scales=scales)


def _descriptions(
    scenario: Scenario, points_m: np.ndarray, arrivals: Sequence[Arrival]
) -> list[dict[str, Any]]:
    """Changes to the scenario that each give other soundings, with the fewest first."""
    choices = _orders(scenario), _state_maps(scenario), _conjugations(scenario, points_m, arrivals)
    return sorted((a | b | c for a, b, c in itertools.product(*choices)), key=len)


def _orders(scenario: Scenario) -> list[dict[str, Any]]:
    found: dict[bytes, dict[str, Any]] = {scenario.irs.layout.elements_m.tobytes(): {}}
    if scenario.settings["irs"].get("positions_m") is None:
        for changes in ({"calibration.order": order} for order in ORDERS):
            elements_m = vary_scenario(scenario, changes).irs.layout.elements_m
            found.setdefault(elements_m.tobytes(), changes)
    return list(found.values())


def _state_maps(scenario: Scenario) -> list[dict[str, Any]]:
    """Beside a static path, two states look the same whatever they are."""
    irs = scenario.irs
    flipped: dict[str, Any] = {"calibration.phase_sign": -irs.state_map.phase_sign}
    if irs.alphabet is None:
        return [{}, flipped] if irs.schedule.imag.any() else [{}]
    real = irs.state_map.apply(irs.alphabet)
    inverted = {"calibration.states": state_pairs(scenario, real[::-1])}
    found: list[tuple[np.ndarray, dict[str, Any]]] = []
    for states, changes in ((real, {}), (real.conj(), flipped), (real[::-1], inverted)):
        shape = (states - states.mean()) / (np.linalg.norm(states - states.mean()) or 1.0)
        if all(abs(np.vdot(shape, other)) < _SAME_ABOVE for other, _ in found):
            found.append((shape, changes))
    return [changes for _, changes in found]


def state_pairs(scenario: Scenario, real: np.ndarray) -> list[dict[str, complex]]:
    """``calibration.states`` that give the scenario's alphabet these coefficients."""
    irs = scenario.irs
    assert irs.alphabet is not None
    real = real if irs.state_map.phase_sign > 0 else real.conj()
    pairs = zip(irs.alphabet.tolist(), (real.round(6) + 0.0).tolist(), strict=True)
    return [{"asked": asked, "real": taken} for asked, taken in pairs]


def _conjugations(
    scenario: Scenario, points_m: np.ndarray, arrivals: Sequence[Arrival]
) -> list[dict[str, Any]]:
    """Where delays plainly grow with the range, or plainly fall, that settles it."""
    spreads_m, floor_m = delay_spreads_m(scenario, points_m, arrivals), delay_floor_m(scenario)
    is_plain = len(points_m) > 3 and max(spreads_m) > 3 * max(min(spreads_m), floor_m)
    flags = [bool(np.argmin(spreads_m))] if is_plain else [False, True]
    return [{} if f == scenario.is_conjugated else {"calibration.conjugate": f} for f in flags]
