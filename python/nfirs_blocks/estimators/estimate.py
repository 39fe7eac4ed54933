"""The result for one sounding."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from nfirs_blocks.model.paths import Paths, finite_or_none

if TYPE_CHECKING:
    from nfirs_blocks.model.crlb import Bound

STATUSES = ("ok", "poor_fit", "no_signal", "invalid")


@dataclass(frozen=True, eq=False)
class Estimate:
    sounding: int
    status: str
    """One of ``STATUSES``."""
    paths: Paths
    """Strongest first."""
    reason: str | None = None
    """Why the status is not ``ok``."""
    noise_variance: float | None = None
    """Of each tensor entry, from the residual."""
    bound: "Bound | None" = None
    """The CRLB at the estimated paths and noise."""
    delay_mode: str | None = None
    """The one used: ``tied`` gives way to ``offset`` where timing was recovered."""
    design: int | None = None
    """The fingerprint of the schedule and precoder used, if they were not the scenario's own."""
    blind_angles: tuple[str, ...] = ()
    link: Mapping[str, Any] = field(default_factory=dict)
    path_ids: tuple[int, ...] | None = None
    """Identities that last from sounding to sounding, when tracking."""

    def to_record(self) -> dict[str, Any]:
        """Strict JSON values, as ``nfirs estimate --json`` prints them."""
        record: dict[str, Any] = {"sounding": int(self.sounding), "status": self.status}
        if self.reason:
            record["reason"] = self.reason
        noise = self.noise_variance
        record["noise_variance"] = None if noise is None else finite_or_none(noise)
        record["paths"] = self.paths.to_records(self.blind_angles)
        for path, point_m in zip(record["paths"], self.paths.points_m.tolist(), strict=True):
            path["position_m"] = point_m
        for path, path_id in zip(record["paths"], self.path_ids or (), strict=False):
            path["id"] = path_id
        covariances = self.bound.position_covariance_m2.tolist() if self.bound else []
        for path, rows in zip(record["paths"], covariances, strict=False):
            path["position_covariance_m2"] = rows if math.isfinite(rows[0][0]) else None
        no_bound: dict[str, Any] = {"channel_nmse_db": None, "paths": []}
        record["crlb"] = self.bound.to_record() if self.bound else no_bound
        if self.delay_mode:
            record["delay_mode"] = self.delay_mode
        if self.design is not None:
            record["design"] = self.design
        if self.link:
            record["link"] = dict(self.link)
        return record
