"""The room from above, as shapes that any plotting library can draw.

Points are (y, x) in metres, in the room. A panel that faces +x lies along the bottom and faces up
the page, so y must be drawn growing to the left.
"""

import math
import textwrap
from collections import deque
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nfirs_blocks.model.paths import Paths
from nfirs_blocks.results.records import source_of
from nfirs_blocks.scenario.pose import NO_POSE, Pose
from nfirs_blocks.scenario.scenario import Scenario
from nfirs_blocks.streams.senders import Senders
from nfirs_blocks.views.numbers import length_text, path_deviations, position_deviations_m
from nfirs_blocks.views.wording import one_line, user_phrases

ELLIPSE_DEVIATIONS = 3
PATH_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f3c8d")
USER_COLOUR = "#c1001f"
OUTSIDE_COLOUR = "#707070"
WALL_COLOUR = "#b59b7a"
REFLECTION_COLOUR = "#0072b2"

_NO_POINTS = np.empty((0, 2))
_MOST_OUTSIDE_LABELS = 4
_LONGEST_WALL_M = 1e3
_CAPTIONED_SENDERS, _LABEL_CHARACTERS = 4, 24


class PathMark(NamedTuple):
    label: str
    colour: str
    point_m: np.ndarray
    """(2,)."""
    ellipse_m: np.ndarray
    """(n, 2); empty where the position is unbounded."""
    role: str = "path"
    """``user``, ``path``, ``outside`` or ``reflection``."""
    range_m: float | None = None
    """None where only the direction is known. ``point_m`` then stands for that direction."""
    bounces_m: np.ndarray = _NO_POINTS
    """Of a reflection, from the panel to the user, who is then its ``point_m``."""
    is_blocked: bool = False


class Trail:
    """Where the user has been. Until there has been a user, where the paths were."""

    def __init__(self, points: int) -> None:
        self._user_m: deque[np.ndarray] = deque(maxlen=points)
        self._paths_m: deque[np.ndarray] = deque(maxlen=points)

    @property
    def follows_user(self) -> bool:
        return bool(self._user_m)

    @property
    def points_m(self) -> np.ndarray:
        return np.array(self._user_m or self._paths_m).reshape(-1, 2)

    def add(self, record: Mapping[str, Any]) -> None:
        if record.get("status", "ok") != "ok":
            return
        if (position_m := (record.get("user") or {}).get("position_m")) is not None:
            self._user_m.append(np.array(position_m[1::-1], float))
        elif not self._user_m:
            marks = path_marks(record)
            self._paths_m.extend(mark.point_m for mark in marks if mark.range_m is not None)


class Crowd:
    """What to draw: the last record, or for several senders ``{"senders": [record, …]}``."""

    def __init__(self) -> None:
        self._senders = Senders[Mapping[str, Any]]()
        self.record: Mapping[str, Any] = {}

    def add(self, record: Mapping[str, Any]) -> None:
        """A named sender with no path is left out, as most are other people's devices."""
        source, index = source_of(record), record.get("sounding")
        is_shown = source is None or record.get("paths") or record.get("outside_paths")
        self._senders.add(source, index, record if is_shown else None)
        first, *others = [*self._senders.latest.values()] or [record]
        self.record = {"sounding": index, "senders": [first, *others]} if others else first


def axis_labels(pose: Pose) -> tuple[str, str]:
    if pose.is_identity:
        return "y, along the panel (m)", "x, away from the panel (m)"
    return "y in the room (m)", "x in the room (m)"


def from_above(pose: Pose, points_m: ArrayLike) -> np.ndarray:
    """Points (..., 3) of the panel's frame, as (..., 2)."""
    return pose.to_room(np.asarray(points_m, float))[..., 1::-1]


def panel_outline_m(scenario: Scenario) -> np.ndarray:
    """The two ends of each flat run of elements, (2·runs, 2)."""
    irs = scenario.irs
    places_m = from_above(irs.pose, irs.layout.elements_m[np.argsort(irs.positions_m[0])])
    is_gap = np.diff(np.sort(irs.positions_m[0])) > 1.5 * irs.spacing_m[0]
    runs = np.split(places_m, np.flatnonzero(is_gap) + 1)
    return np.concatenate([_straight_pieces(run, irs.spacing_m[0]) for run in runs])


def _straight_pieces(run_m: np.ndarray, tolerance_m: float) -> np.ndarray:
    """By Douglas and Peucker's halving at the point farthest from the chord."""
    (across, ahead), offsets_m = run_m[-1] - run_m[0], run_m - run_m[0]
    areas_m2 = np.abs(offsets_m @ [ahead, -across])
    bend = int(areas_m2.argmax())
    is_thin = areas_m2[bend] <= tolerance_m * math.hypot(across, ahead)
    if is_thin or not len(run_m) / 8 < bend < len(run_m) * 7 / 8:
        return run_m[[0, -1]]
    return np.concatenate([_straight_pieces(r, tolerance_m) for r in np.split(run_m, [bend])])


def true_points_m(record: Mapping[str, Any], pose: Pose = NO_POSE) -> np.ndarray:
    """(L, 2); empty where the truth is not known."""
    paths = Paths.from_records((record.get("truth") or {}).get("paths") or [])
    return from_above(pose, paths.points_m)


def true_user_m(record: Mapping[str, Any]) -> np.ndarray:
    """(1, 2); empty where it is not known."""
    position_m = (record.get("truth") or {}).get("user_position_m")
    return _NO_POINTS if position_m is None else np.array([position_m[1::-1]], float)


def true_outline_m(record: Mapping[str, Any], key: str = "room_corners_m") -> np.ndarray:
    """A closed line around a simulated room or its blocker, (5, 2); empty where there is none."""
    corners_m = (record.get("truth") or {}).get(key)
    return np.array([*corners_m, corners_m[0]], float)[:, 1::-1] if corners_m else _NO_POINTS


def wall_lines_m(scenario: Scenario) -> np.ndarray:
    """The two ends of each of the scenario's upright walls, (2·walls, 2). They are drawn at the
    panel's height, and end where they meet each other."""
    if not (walls := scenario.walls):
        return _NO_POINTS
    pose, centre_m = scenario.irs.pose, scenario.irs.layout.centre_m
    normals = (walls.normals @ pose.rotation.T)[:, 1::-1]
    is_upright = (lengths := np.hypot(*normals.T)) > math.sqrt(0.5)
    normals = normals[is_upright] / lengths[is_upright, None]
    heights_m, found = walls.clearances_m(centre_m)[is_upright] / lengths[is_upright], []
    for normal, height_m in zip(normals, heights_m, strict=True):
        foot_m, along = -height_m * normal, np.array([normal[1], -normal[0]])
        slopes = normals @ along
        is_crossing = np.abs(slopes) > math.sin(math.radians(10))
        ends_m = -(normals @ foot_m + heights_m)[is_crossing] / slopes[is_crossing]
        first_m = ends_m[slopes[is_crossing] > 0].max(initial=-_LONGEST_WALL_M)
        last_m = ends_m[slopes[is_crossing] < 0].min(initial=_LONGEST_WALL_M)
        if first_m < last_m:
            found += [foot_m + first_m * along, foot_m + last_m * along]
    return from_above(pose, centre_m) + np.reshape(found, (-1, 2))


def all_marks(record: Mapping[str, Any], magnify: float = 1.0) -> list[PathMark]:
    """The user first. A path that a wall explains is shown as it really ran."""
    if "senders" in record:
        return _sender_marks(record["senders"], magnify)
    user, paths = record.get("user") or {}, record.get("paths") or []
    marks = [*path_marks(record, magnify), *outside_marks(record)]
    if user.get("position_m") is not None:
        point_m, range_m = np.array(user["position_m"][1::-1]), user["range_m"]
        for number, path in enumerate([*paths, *(record.get("outside_paths") or [])]):
            if path.get("bounces_m"):
                bounces_m = np.array(path["bounces_m"], float)[::-1, 1::-1]
                marks[number] = PathMark(
                    "", REFLECTION_COLOUR, point_m, _NO_POINTS, "reflection", range_m, bounces_m
                )
        if user.get("path") is None:
            ellipse_m = _ellipse_m(user["position_m"], user.get("covariance_m2"), range_m, magnify)
            marks.append(
                PathMark(
                    "user, blocked",
                    USER_COLOUR,
                    point_m,
                    ellipse_m,
                    "user",
                    range_m,
                    is_blocked=True,
                )
            )
    if "wrong_walls" in record:  # with walls, such paths are no sign of too narrow a search
        marks = [mark._replace(label="") if mark.role == "outside" else mark for mark in marks]
        weakest = [n for n, mark in enumerate(marks) if mark.role == "outside"][
            _MOST_OUTSIDE_LABELS:
        ]
        marks = [mark for number, mark in enumerate(marks) if number not in weakest]
    return sorted(marks, key=lambda mark: mark.role != "user")


def _sender_marks(records: list[Mapping[str, Any]], magnify: float) -> list[PathMark]:
    """Only each one's user, as all their paths would hide them."""
    return [
        mark._replace(
            label=_name(record) + mark.label.removeprefix("user") + _doubt(record),
            colour=PATH_COLOURS[number % len(PATH_COLOURS)],
        )
        for number, record in enumerate(records)
        for mark in all_marks(record, magnify)
        if mark.role == "user"
    ]


def _name(record: Mapping[str, Any]) -> str:
    return one_line(source_of(record) or "")[:_LABEL_CHARACTERS]


def _headline(record: Mapping[str, Any]) -> str:
    first, name = (user_phrases(record) or [""])[0], _name(record)
    return f"{name}: {first.removeprefix('user, ').removeprefix('user ')}" if name else first


def _doubt(record: Mapping[str, Any]) -> str:
    return "" if record.get("status", "ok") == "ok" else ", not to be trusted"


def caption(record: Mapping[str, Any], width: int) -> str:
    """What is known of the user, in a few lines of at most ``width`` characters."""
    if senders := record.get("senders"):
        lines = [textwrap.shorten(_headline(each), width, placeholder=" …") for each in senders]
        if (more := len(lines) - _CAPTIONED_SENDERS) > 0:
            lines[_CAPTIONED_SENDERS - 1 :] = [f"and {more + 1} more senders"]
        return "\n".join(lines)
    first, rest = _headline(record), user_phrases(record)[1:]
    if record.get("user") and record.get("status", "ok") != "ok":
        rest.insert(0, f"{one_line(record['status'])}: not to be trusted")
    parts = first, "; ".join(rest)
    return "\n".join(line for part in parts for line in textwrap.wrap(part, width, max_lines=3))


def path_marks(record: Mapping[str, Any], magnify: float = 1.0) -> list[PathMark]:
    """One for each of ``paths``, in their order."""
    user, bounds = record.get("user") or {}, (record.get("crlb") or {}).get("paths") or []
    marks = []
    for number, path in enumerate(record.get("paths") or []):
        identity = path.get("id", number)
        role, label, colour = "path", str(identity), PATH_COLOURS[identity % len(PATH_COLOURS)]
        position_m, covariance_m2 = path["position_m"], path.get("position_covariance_m2")
        has_range = not bounds or math.isfinite(path_deviations(path, bounds[number])["range_m"])
        if number == user.get("path"):
            role, label, colour = "user", "user", USER_COLOUR
            has_range, covariance_m2 = user.get("range_m") is not None, user.get("covariance_m2")
            position_m = user.get("position_m") or position_m
        if not has_range:
            label += ", direction only"
        elif path.get("at_search_edge"):
            label += ", at the edge of search"
        if path.get("azimuth_deg", 0) is None:
            label += ", azimuth unknown"
        range_m = path["range_m"] if has_range else None
        ellipse_m = (
            _ellipse_m(position_m, covariance_m2, range_m, magnify) if range_m else _NO_POINTS
        )
        marks.append(PathMark(label, colour, np.array(position_m[1::-1]), ellipse_m, role, range_m))
    return marks


def outside_marks(record: Mapping[str, Any]) -> list[PathMark]:
    """One for each of ``outside_paths``. Only the first few have a label."""
    marks = []
    for number, path in enumerate(record.get("outside_paths") or []):
        point_m, range_m = np.array(path["position_m"][1::-1]), path["range_m"]
        label = "outside search" if number < _MOST_OUTSIDE_LABELS else ""
        marks.append(PathMark(label, OUTSIDE_COLOUR, point_m, _NO_POINTS, "outside", range_m))
    return marks


def mark_label(mark: PathMark, is_in_view: bool) -> str:
    """It gives the range where the picture does not show it."""
    if mark.label and mark.range_m is not None and (mark.role == "outside" or not is_in_view):
        return f"{mark.label}, {length_text(mark.range_m)}"
    return mark.label


def _ellipse_m(position_m: Any, covariance_m2: Any, range_m: float, magnify: float) -> np.ndarray:
    deviations_m = position_deviations_m(covariance_m2, range_m)
    if not all(map(math.isfinite, deviations_m[:2])):
        return _NO_POINTS
    turn = np.linspace(0, 2 * np.pi, 49)
    circle = magnify * ELLIPSE_DEVIATIONS * np.stack([np.cos(turn), np.sin(turn)], axis=1)
    variances_m2, axes = np.linalg.eigh(np.array(covariance_m2, float)[1::-1, 1::-1])
    return np.array(position_m[1::-1]) + circle * np.sqrt(variances_m2.clip(0)) @ axes.T
