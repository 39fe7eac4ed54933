"""The result for one sounding."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from nfirs_blocks.errors import InputError
from nfirs_blocks.estimators.bearing import Bearing, place_covariances_m2
from nfirs_blocks.estimators.placement import WrongWall
from nfirs_blocks.model.course import COURSE_FIELDS, Course
from nfirs_blocks.model.mirrors import Route, bounces_m
from nfirs_blocks.model.paths import Paths
from nfirs_blocks.model.scoring import decibels
from nfirs_blocks.scenario.geometry import point_m
from nfirs_blocks.scenario.pose import NO_POSE, Pose
from nfirs_blocks.storage.json_values import finite_or_none

if TYPE_CHECKING:
    from nfirs_blocks.model.crlb import Bound
    from nfirs_blocks.scenario.scenario import Scenario

STATUSES = ("ok", "poor_fit", "no_signal", "invalid")


@dataclass(frozen=True, eq=False)
class User:
    path: int | None
    """The index of its line of sight in the estimate's ``paths``. None if there is none."""
    elevation_deg: float
    azimuth_deg: float
    range_m: float | None
    """None, like the next two, where only the direction is known."""
    position_m: np.ndarray | None
    """In the room, like the next. Angles and range are from the panel."""
    covariance_m2: np.ndarray | None
    """(3, 3). Along an angle that a line array cannot measure, it is as wide as ``search``."""
    power_share: float
    filtered_position_m: np.ndarray | None = None
    """From all soundings so far. Like the next two, it is in the room and only a tracker's."""
    step_m: np.ndarray | None = None
    """How far the user moves in one sounding."""
    velocity_m_s: np.ndarray | None = None
    """None also where soundings have no times."""
    bearing: Bearing | None = None
    """The direction from the panel's centre, which needs no range."""
    line_of_sight: bool = True
    """False where the user was placed by reflections alone."""
    id: int | None = None
    """A tracker's. It is also that of the line of sight."""

    def direction_only(self) -> "User":
        return replace(self, range_m=None, position_m=None, covariance_m2=None)


@dataclass(frozen=True, eq=False)
class Estimate:
    sounding: int
    status: str
    """One of ``STATUSES``."""
    paths: Paths
    """Those inside ``search``, strongest first."""
    reason: str | None = None
    """Why the status is not ``ok``."""
    noise_variance: float | None = None
    """Of each tensor entry, from the residual, without any diffuse scattering."""
    bound: "Bound | None" = None
    """The CRLB at the estimated paths, in the estimated noise with its colour."""
    delay_mode: str | None = None
    """How the delays of ``paths`` relate to their ranges."""
    design: int | None = None
    """The fingerprint of the schedule and precoder used, if they were not the scenario's own."""
    blind_angles: tuple[str, ...] = ()
    link: Mapping[str, Any] = field(default_factory=dict)
    path_ids: tuple[int, ...] | None = None
    """Identities that last from sounding to sounding, when tracking."""
    outside_paths: Paths = field(default_factory=Paths.none)
    """Those that had to be fitted beyond ``search``, strongest first."""
    user: User | None = None
    user_reason: str | None = None
    """Why there is no ``user``."""
    expected_nmse: float | None = None
    """The expected error of ``channel()``, as a ratio."""
    model: Mapping[str, Any] = field(default_factory=dict)
    """What was fitted, as JSON values."""
    at_search_edge: Mapping[int, tuple[str, ...]] = field(default_factory=dict)
    """For each path that is held at the edge of ``search``, the fields that are."""
    pose: Pose = NO_POSE
    """The panel's. Records give positions in the room."""
    as_prior: Paths | None = None
    """Where paths move: ``all_paths`` with the Doppler shifts that the fit itself used."""
    course: Course | None = None
    """Of ``paths``, when tracking."""
    snr_db: float | None = None
    """All the signal that was received, over ``noise_variance``."""
    scenario: "Scenario | None" = None
    """The estimator's own. None where no path was found."""
    build_channel: Callable[[], np.ndarray] | None = None
    """What ``channel`` calls. None where there is no channel to give."""
    routes: tuple[Route | None, ...] | None = None
    """If the scenario has walls, those that each of ``all_paths`` met, in turn from the user.
    It is None for a path that no wall explains."""
    wrong_walls: tuple[WrongWall, ...] = ()
    source: str | None = None
    """The sender, where the capture tells senders apart."""

    def __repr__(self) -> str:
        parts = [f"sounding {self.sounding}", self.status, f"{len(self.paths)} path(s)"]
        if not self.user:
            parts.append(f"no user: {self.user_reason or self.reason}")
        elif self.user.position_m is None:
            angles_deg = self.user.azimuth_deg, self.user.elevation_deg
            parts.append("user at azimuth {:.1f}°, elevation {:.1f}°".format(*angles_deg))
        else:
            parts.append("user at {:.3f}, {:.3f}, {:.3f} m".format(*self.user.position_m))
        return f"<Estimate: {', '.join(parts)}>"

    @property
    def all_paths(self) -> Paths:
        """Those that make up the channel: ``paths``, then ``outside_paths``."""
        return Paths.join([self.paths, self.outside_paths]) if self.outside_paths else self.paths

    def channel(self) -> np.ndarray:
        """H from the UE to the panel, complex (Nr, Nt, P): the paths, and what else the sounding
        shows. Each call builds it. ``model/panel_channel.py`` has its convention."""
        if self.build_channel is None:
            why = "readings of power alone have no phase" if "power" in self.model else self.reason
            raise InputError(f"sounding {self.sounding} gives no channel: {why}")
        return self.build_channel()

    def to_record(self) -> dict[str, Any]:
        """Strict JSON values, as ``nfirs estimate --json`` prints them."""
        record: dict[str, Any] = {"sounding": int(self.sounding), "status": self.status}
        if self.source is not None:
            record["source"] = self.source
        if self.reason:
            record["reason"] = self.reason
        noise = self.noise_variance
        record["noise_variance"] = None if noise is None else finite_or_none(noise)
        record["paths"] = self._path_records(self.paths)
        for path, names in self.at_search_edge.items():
            record["paths"][path]["at_search_edge"] = list(names)
        for path, path_id in zip(record["paths"], self.path_ids or (), strict=False):
            path["id"] = path_id
        if self.course:
            for key, rows in (("filtered", self.course.filtered), ("step", self.course.step)):
                for path, row in zip(record["paths"], rows.tolist(), strict=True):
                    path[key] = dict(zip(COURSE_FIELDS, row, strict=True))
        covariances = []
        if self.bound:
            covariances_m2 = place_covariances_m2(self.scenario, self.bound)
            covariances = self.pose.covariance_to_room(covariances_m2).tolist()
        for path, rows in zip(record["paths"], covariances, strict=False):
            path["position_covariance_m2"] = rows if math.isfinite(rows[0][0]) else None
        no_bound: dict[str, Any] = {"channel_nmse_db": None, "paths": []}
        record["crlb"] = self.bound.to_record() if self.bound else no_bound
        record["user"] = self._user_record(self.user, record["paths"]) if self.user else None
        user = self.user
        if user and user.path is not None and user.covariance_m2 is not None:
            own = record["paths"][user.path]  # the user's also allows for a cable
            own["position_covariance_m2"] = user.covariance_m2.tolist()
        if not self.user:
            record["user_reason"] = self.user_reason or self.reason
        record["outside_paths"] = self._path_records(self.outside_paths)
        if self.routes is not None:
            self._add_routes([*record["paths"], *record["outside_paths"]], self.routes)
            record["wrong_walls"] = [wall._asdict() for wall in self.wrong_walls]
        nmse = self.expected_nmse
        record["expected_nmse_db"] = None if nmse is None else finite_or_none(decibels(nmse))
        record["model"] = dict(self.model)
        if self.snr_db is not None:
            record["snr_db"] = finite_or_none(self.snr_db)
        if self.delay_mode:
            record["delay_mode"] = self.delay_mode
        if self.design is not None:
            record["design"] = self.design
        if self.link:
            record["link"] = dict(self.link)
        return record

    def _path_records(self, paths: Paths) -> list[dict[str, Any]]:
        if not paths:
            return []
        records = paths.to_records(self.blind_angles)
        polar = paths.elevation_deg.tolist(), paths.azimuth_deg.tolist(), paths.range_m.tolist()
        points_m = list(map(point_m, *polar))
        if not self.pose.is_identity:
            points_m = self.pose.to_room(np.array(points_m)).tolist()
        for path, place_m in zip(records, points_m, strict=True):
            path["doppler_hz"], path["position_m"] = path.get("doppler_hz"), place_m
        return records

    def _add_routes(self, paths: list[dict[str, Any]], routes: tuple[Route | None, ...]) -> None:
        place_m, scenario = self.user.position_m if self.user else None, self.scenario
        for path, route in zip(paths, routes, strict=True):
            path["walls"] = None if route is None else list(route)
            if route and place_m is not None and scenario and scenario.walls:
                ends_m = self.pose.to_panel(place_m), scenario.irs.layout.centre_m
                found_m = bounces_m(scenario.walls, route, *ends_m)
                path["bounces_m"] = self.pose.to_room(found_m).tolist()

    def _user_record(self, user: User, paths: list[dict[str, Any]]) -> dict[str, Any]:
        edges = user.path is not None and paths[user.path].get("at_search_edge")
        record = {
            "path": user.path,
            **({} if user.id is None else {"id": user.id}),
            "elevation_deg": None if "elevation_deg" in self.blind_angles else user.elevation_deg,
            "azimuth_deg": None if "azimuth_deg" in self.blind_angles else user.azimuth_deg,
            **({"at_search_edge": edges} if edges else {}),
            "range_m": user.range_m,
            "position_m": None if user.position_m is None else user.position_m.tolist(),
            "covariance_m2": None if user.covariance_m2 is None else user.covariance_m2.tolist(),
            "power_share": user.power_share,
            "bearing": user.bearing and user.bearing.to_record(),
            "line_of_sight": user.line_of_sight,
        }
        if user.step_m is not None:
            for key in ("filtered_position_m", "step_m", "velocity_m_s"):
                vector = getattr(user, key)
                record[key] = None if vector is None else vector.tolist()
        return record
