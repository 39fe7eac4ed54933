"""A user at a place that somebody has typed."""

from numpy.typing import ArrayLike

from nfirs_blocks.errors import InputError
from nfirs_blocks.model.paths import Paths
from nfirs_blocks.scenario.scenario import Scenario


def user_at(scenario: Scenario, position_m: ArrayLike, name: str = "--position-m") -> Paths:
    pose = scenario.irs.pose
    point_m = pose.to_panel(position_m)
    if point_m[0] <= 0:
        raise InputError(
            f"{name} needs x above 0: the panel faces +x"
            if pose.is_identity
            else f"{name} is behind the panel: with irs.pose it is in room coordinates"
        )
    return Paths.at(point_m)
