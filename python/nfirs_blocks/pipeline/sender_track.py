"""Following one sender's paths from one sounding to the next."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from nfirs_blocks.estimators.estimate import Estimate
from nfirs_blocks.estimators.estimator import Estimator
from nfirs_blocks.limits import MAX_PATHS
from nfirs_blocks.model.coordinates import coordinates_of
from nfirs_blocks.model.course import COURSE_FIELDS, Course
from nfirs_blocks.model.measurement import MeasurementModel
from nfirs_blocks.model.paths import Paths
from nfirs_blocks.model.sounding import Sounding
from nfirs_blocks.pipeline.path_filter import new_bank, update_bank
from nfirs_blocks.pipeline.user_track import UserTrack

# A path is the same as before if it lies within this many beamwidths and delay cells of it.
_GATE_CELLS = 2.0
# If all paths have moved less than this, and kept their order, no matching is needed.
_SURE_CELLS = 0.25
# A path that vanishes keeps its identity for this many soundings.
_MEMORY_SOUNDINGS = 200
_NO_STEP = 0.0, math.inf


class _Track(NamedTuple):
    place: tuple[float, ...]
    """In resolution cells."""
    seen_at: int


class SenderTrack:
    """All senders draw on the same ``new_ids``, so that an identity names one path."""

    def __init__(self, estimator: Estimator, prior: Paths | None, new_ids: Iterator[int]) -> None:
        self.estimator, self._prior, self._new_id = estimator, prior, new_ids.__next__
        self._model = MeasurementModel(estimator.scenario)
        self._tracks: dict[int, _Track] = {}
        self._last: tuple[int, ...] = ()
        self._updates = 0
        # Each bank has the count of soundings at its last update beside it.
        self._banks: dict[int, tuple[np.ndarray, int]] = {}
        self._user = UserTrack(estimator.scenario.wavelength_m)
        self._count, self._last_index, self._last_time_s = 0, -1, math.nan

    def update(self, sounding: Sounding | np.ndarray) -> Estimate:
        estimate = self.estimator.estimate(sounding, self._prior)
        if self._prior and estimate.status in ("poor_fit", "no_signal"):
            estimate = min(estimate, self.estimator.estimate(sounding), key=_misfit)
        if estimate.status == "invalid":
            return estimate
        self._prior = estimate.as_prior or _held_still(estimate.all_paths)
        identities, period_s = self._identify(estimate), self._period_s(estimate)
        steps_m = _range_steps_m(estimate, period_s)
        tracked: dict[str, Any] = {}
        if objection := self._user.objection(estimate, identities, self._count):
            tracked = {"user": None, "user_reason": objection}
        elif user := estimate.user:
            identities = self._with_users_identity(identities, user.path)
            own_m = _NO_STEP if user.path is None else steps_m[user.path]
            tracked["user"] = self._user.followed(estimate, self._count, period_s, own_m)
        self._user.note_reflections(estimate, identities, self._count)
        tracked["course"] = self._filtered(estimate, identities, period_s, steps_m)
        tracked["path_ids"] = identities
        return Estimate(**vars(estimate) | tracked)  # thrice as fast as ``replace``

    def _with_users_identity(
        self, identities: tuple[int, ...], path: int | None
    ) -> tuple[int, ...]:
        """The line of sight takes the user's identity, also where it returns far from its track."""
        if self._user.identity is None:
            self._user.identity = self._new_id() if path is None else identities[path]
        if path is None or identities[path] == (own := self._user.identity):
            return identities
        changed = [self._new_id() if identity == own else identity for identity in identities]
        if own in identities:
            self._tracks[changed[identities.index(own)]] = self._tracks[own]
        self._tracks[own], changed[path] = self._tracks.pop(identities[path]), own
        self._banks.pop(own, None)
        self._last = tuple(changed)
        return self._last

    def _period_s(self, estimate: Estimate) -> float | None:
        """Since the last sounding, for each that was sent. It moves the count on."""
        link, time_s = estimate.link, math.nan
        if isinstance(link.get("rx_time_s"), float):
            time_s = link["rx_time_s"]
        elif isinstance(link.get("sample"), int):
            time_s = link["sample"] / self.estimator.scenario.ofdm.sample_rate_hz
        soundings = max(estimate.sounding - self._last_index, 1)
        period_s = (time_s - self._last_time_s) / soundings
        self._count += soundings
        self._last_index, self._last_time_s = estimate.sounding, time_s
        return period_s if 0 < period_s < math.inf else None

    def _filtered(
        self,
        estimate: Estimate,
        identities: tuple[int, ...],
        period_s: float | None,
        steps_m: list[tuple[float, float]],
    ) -> Course | None:
        if not identities or not estimate.bound:
            return None
        paths, deviations = estimate.paths, estimate.bound.deviations
        places = np.array([getattr(paths, name) for name in COURSE_FIELDS]).T.copy()
        spreads = np.array([deviations[name] for name in COURSE_FIELDS]).T.copy()
        results = np.empty((len(paths), 2, len(COURSE_FIELDS)))
        for path, identity in enumerate(identities):
            bank, then = self._banks.get(identity) or (new_bank(), self._count)
            measured = places[path], spreads[path], float(self._count - then)
            update_bank(bank, *measured, *steps_m[path], results[path])
            self._banks[identity] = bank, self._count
        return Course(results[:, 0], results[:, 1], period_s)

    def _identify(self, estimate: Estimate) -> tuple[int, ...]:
        self._updates += 1
        cells = self._model.in_cells(coordinates_of(estimate.paths))
        if estimate.delay_mode != "tied":  # then a delay may jump while its path stays
            cells = cells[:, :-1]
        places = list(map(tuple, cells.tolist()))
        last = self._last
        if len(last) == len(places) and all(
            _distance(place, self._tracks[identity].place) < _SURE_CELLS
            for place, identity in zip(places, last, strict=True)
        ):
            for place, identity in zip(places, last, strict=True):
                self._tracks[identity] = _Track(place, self._updates)
        else:
            self._last = self._assign(places)
        return self._last

    def _assign(self, places: Sequence[tuple[float, ...]]) -> tuple[int, ...]:
        oldest = self._updates - _MEMORY_SOUNDINGS
        recent = sorted(self._tracks.items(), key=lambda item: item[1].seen_at)[-2 * MAX_PATHS :]
        self._tracks = {identity: track for identity, track in recent if track.seen_at >= oldest}
        self._banks = {key: bank for key, bank in self._banks.items() if key in self._tracks}
        self._user.keep_only(set(self._tracks))
        identities: list[int] = [-1] * len(places)
        # Tracks that were just seen choose first; those that had vanished share what is left.
        for just_seen in (True, False):
            free = [path for path, identity in enumerate(identities) if identity < 0]
            tracks = {
                identity: track.place
                for identity, track in self._tracks.items()
                if (track.seen_at == self._updates - 1) == just_seen
            }
            for row, column in _nearest_pairs([places[path] for path in free], [*tracks.values()]):
                identities[free[row]] = [*tracks][column]
        for path, place in enumerate(places):
            if identities[path] < 0:
                identities[path] = self._new_id()
            self._tracks[identities[path]] = _Track(place, self._updates)
        return tuple(identities)


def _held_still(paths: Paths) -> Paths:
    """Any Doppler shift that they have was common to all, and no part of the fit."""
    return paths if paths.doppler_hz is None else replace(paths, doppler_hz=None)


def _range_steps_m(estimate: Estimate, period_s: float | None) -> list[tuple[float, float]]:
    """What each path's Doppler shift says of its range's step, and the deviation of that.

    A detour's shift says nothing of its range, and a relative one too little.
    """
    deviations = estimate.bound.deviations if estimate.bound else {}
    is_known = "doppler_hz" in deviations and estimate.delay_mode == "tied"
    if not (is_known and period_s and estimate.scenario):
        return [_NO_STEP] * len(estimate.paths)
    metres_a_hz = estimate.scenario.wavelength_m * period_s
    pairs = zip(estimate.paths.shifts_hz.tolist(), deviations["doppler_hz"].tolist(), strict=True)
    return [(-metres_a_hz * shift_hz, metres_a_hz * sigma_hz) for shift_hz, sigma_hz in pairs]


def _nearest_pairs(
    places: Sequence[Sequence[float]], others: Sequence[Sequence[float]]
) -> list[tuple[int, int]]:
    """Indices of the pairs within the gate that have the least total squared distance.

    This is global nearest-neighbour association. To stay unpaired costs as much as the gate.
    """
    if not places or not others:
        return []
    from scipy.optimize import linear_sum_assignment

    distances = np.array([[_distance(place, other) for other in others] for place in places])
    rows, columns = linear_sum_assignment(np.minimum(distances, _GATE_CELLS) ** 2)
    return [(r, c) for r, c in zip(rows, columns, strict=True) if distances[r, c] < _GATE_CELLS]


def _distance(place: Sequence[float], other: Sequence[float]) -> float:
    """Without the delay, unless both have one."""
    return math.dist(place[: len(other)], other[: len(place)])


def _misfit(estimate: Estimate) -> tuple[bool, float]:
    noise = estimate.noise_variance
    return estimate.status != "ok", math.inf if noise is None else noise
