"""Following the user, through blockages and past their mirror images.

A mirror image is farther off than the user. It is also out of their reach, it is weaker than its
range explains, and it was often heard beside the user before. Any two of those three tell it.
"""

import math
import statistics
from collections import deque
from dataclasses import replace

import numpy as np

from nfirs_blocks.estimators.estimate import Estimate, User
from nfirs_blocks.estimators.thresholds import RIVAL_DEVIATIONS
from nfirs_blocks.estimators.user import polar_covariance
from nfirs_blocks.model.course import COURSE_FIELDS
from nfirs_blocks.model.mirrors import bent_variance_m2
from nfirs_blocks.pipeline.path_filter import FIRST_STEP_M, new_bank, update_bank
from nfirs_blocks.scenario.geometry import point_m

# Few building materials reflect this much of the amplitude, and fading hardly takes so much away.
_WEAK_LEVEL = 0.75
# A user may speed up by this factor while unseen, and may always go so far in a sounding.
_HASTE, _LEAST_STEP_M = 1.5, 0.02
_REMEMBERED = 9  # soundings, over which the level and the pace are taken


class UserTrack:
    def __init__(self, wavelength_m: float) -> None:
        self._wavelength_m = wavelength_m
        self.identity: int | None = None
        self._place_m: list[float] | None = None
        self._spread_m, self._seen_at = 0.0, 0
        self._steps_m = deque([FIRST_STEP_M], _REMEMBERED)
        self._levels: deque[float] = deque(maxlen=_REMEMBERED)
        self._reflections: set[int] = set()
        self._bank, self._filtered_at = new_bank(), 0

    def objection(self, estimate: Estimate, identities: tuple[int, ...], count: int) -> str | None:
        """Why the estimate's user cannot be the one followed so far, at this count of soundings."""
        if not (user := estimate.user) or self._place_m is None:
            return None
        place_m, spread_m = self._located(user)
        jump_m = math.dist(place_m, self._place_m)
        is_beyond = jump_m > self._reach_m(count) + RIVAL_DEVIATIONS * spread_m
        seen = f"what came first is {jump_m:.2g} m from where the user was"
        if user.path is None:
            return (
                f"the reflections put the user {jump_m:.2g} m from where they were"
                if is_beyond
                else None
            )
        is_weak = bool(self._levels) and _level(
            estimate, user, math.hypot(*place_m)
        ) < _WEAK_LEVEL * statistics.median(self._levels)
        nearer_m = math.hypot(*self._place_m) - math.hypot(*place_m)
        is_farther = user.range_m is None or nearer_m < spread_m + self._spread_m
        # Walls that agree with it outweigh what its own range made of it before.
        was_heard = identities[user.path] in self._reflections and not estimate.model.get("walls")
        if is_farther and is_beyond + is_weak + was_heard > 1:
            return f"{seen}, and is taken for a reflection while the line of sight is blocked"
        return None

    def note_reflections(self, estimate: Estimate, identities: tuple[int, ...], count: int) -> None:
        """The paths that are out of the user's reach now cannot become the user later."""
        if self._place_m is None:
            return
        paths, reach_m = estimate.paths, self._reach_m(count)
        polar = paths.elevation_deg.tolist(), paths.azimuth_deg.tolist(), paths.range_m.tolist()
        self._reflections.update(
            identity
            for identity, place_m in zip(identities, map(point_m, *polar), strict=True)
            if identity != self.identity and math.dist(place_m, self._place_m) > reach_m
        )

    def keep_only(self, identities: set[int]) -> None:
        self._reflections &= identities

    def followed(
        self,
        estimate: Estimate,
        count: int,
        period_s: float | None,
        range_step_m: tuple[float, float],
    ) -> User:
        """The user with their identity and course. ``range_step_m`` is what a Doppler shift says
        of the range's step, and its deviation."""
        user = estimate.user
        assert user
        if estimate.status == "ok":
            self._moved_to(estimate, user, count)
        if user.position_m is None:
            return replace(user, id=self.identity)
        place = np.array([user.elevation_deg, user.azimuth_deg, 0.0, user.range_m])
        result, soundings = np.empty((2, len(place))), count - self._filtered_at
        measured = place, _deviations(estimate, user), float(soundings * bool(self._filtered_at))
        update_bank(self._bank, *measured, *range_step_m, result)
        self._filtered_at = count
        polar = result[0].tolist(), result.sum(axis=0).tolist()
        points_m = [point_m(rise, turn, range_m) for rise, turn, _, range_m in polar]
        now_m, later_m = estimate.pose.to_room(np.array(points_m))
        return replace(
            user,
            id=self.identity,
            filtered_position_m=now_m,
            step_m=later_m - now_m,
            velocity_m_s=(later_m - now_m) / period_s if period_s else None,
        )

    def _moved_to(self, estimate: Estimate, user: User, count: int) -> None:
        place_m, spread_m = self._located(user)
        if self._place_m is not None:
            jump_m = math.dist(place_m, self._place_m)
            if jump_m > self._reach_m(count) + RIVAL_DEVIATIONS * spread_m + FIRST_STEP_M:
                self._bank, self._filtered_at = new_bank(), 0  # it tells nothing of the new course
            else:
                self._steps_m.append(jump_m / (count - self._seen_at))
        self._place_m, self._spread_m, self._seen_at = place_m, spread_m, count
        if user.path is not None:
            self._levels.append(_level(estimate, user, math.hypot(*place_m)))

    def _located(self, user: User) -> tuple[list[float], float]:
        """In the panel's frame, with its RMS error. With no range, the last one stands in."""
        range_m = user.range_m or (math.hypot(*self._place_m) if self._place_m else 1.0)
        if user.covariance_m2 is not None:
            spread_m = math.sqrt(abs(user.covariance_m2.trace()))
        else:
            sigmas_deg = user.bearing.sigma_deg if user.bearing else ()
            spread_m = range_m * math.radians(math.hypot(*filter(None, sigmas_deg)))
        return point_m(user.elevation_deg, user.azimuth_deg, range_m), spread_m

    def _reach_m(self, count: int) -> float:
        """How far the user can seem to have gone. A blocker's edge adds to how far they went."""
        assert self._place_m
        step_m = max(_HASTE * statistics.median_high(self._steps_m), _LEAST_STEP_M)
        bent_m = math.sqrt(bent_variance_m2(self._wavelength_m, math.hypot(*self._place_m)))
        return step_m * (count - self._seen_at) + RIVAL_DEVIATIONS * self._spread_m + bent_m


def _level(estimate: Estimate, user: User, range_m: float) -> float:
    """The amplitude times the range, which stays the same along a line of sight."""
    return abs(estimate.paths.gain.item(user.path or 0)) * range_m


def _deviations(estimate: Estimate, user: User) -> np.ndarray:
    """Over ``COURSE_FIELDS``. A path's own leave out a cable, which is no noise to be averaged."""
    if user.path is not None and estimate.bound and not estimate.model.get("walls"):
        return np.array([estimate.bound.deviations[name][user.path] for name in COURSE_FIELDS])
    assert user.position_m is not None and user.covariance_m2 is not None
    pose = estimate.pose
    own_m2 = pose.rotation.T @ user.covariance_m2 @ pose.rotation
    variances = polar_covariance(pose.to_panel(user.position_m), own_m2).diagonal()
    return np.insert(np.sqrt(np.abs(variances)), 2, math.inf)
