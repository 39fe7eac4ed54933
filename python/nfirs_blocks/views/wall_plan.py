"""A map of the walls, in words and as a plan."""

import math
from typing import Any

import numpy as np

from nfirs_blocks.mapping.wall_map import MappedWall, WallMap
from nfirs_blocks.views import scene
from nfirs_blocks.views.figure import new_figure
from nfirs_blocks.views.viewport import Viewport

_MARGIN = 0.1


def kind_of(wall: MappedWall) -> str:
    rise = wall.normal[2]
    return "wall" if abs(rise) < math.sqrt(0.5) else "floor" if rise > 0 else "ceiling"


def map_text(found: WallMap) -> str:
    lines = [
        f"The user was placed in {len(found.walk_m)} of {found.soundings} soundings.",
        f"{'through x, y, z (m)':>32}{'normal':>22}{'+/- cm':>8}{'echoes':>8}  stretch seen",
    ]
    for number, wall in enumerate(found.walls):
        point, normal = (
            " ".join(f"{v:6.3f}" for v in part) for part in (wall.point_m, wall.normal)
        )
        lines.append(
            f"{number:>2} {kind_of(wall):<8}{point:>21}{normal:>22}{100 * wall.sigma_m:>8.1f}"
            f"{len(wall.bounces_m):>8}  {wall.seen_m:.1f} m"
        )
    if found.cable_m:
        lines.append(
            f"The walls show a cable of {found.cable_m:.2f} m, which the scenario now has."
        )
    kinds = [kind_of(wall) for wall in found.walls]
    if "floor" not in kinds:
        lines.append(
            "The floor was not seen. Walk nearer to the panel, or measure its height and add it."
        )
    if kinds.count("wall") < 2:
        lines.append(
            "A blocked user needs at least two upright walls. Walk closer to the missing ones."
        )
    return "\n".join(lines)


def draw_plan(found: WallMap) -> Any:
    """A Matplotlib figure."""
    scenario, figure = found.scenario, new_figure(7.5, 7)
    axes, pose = figure.subplots(), scenario.irs.pose
    upright = [(n, wall) for n, wall in enumerate(found.walls) if kind_of(wall) == "wall"]
    outline_m = scene.panel_outline_m(scenario)
    seen_m = [outline_m, found.walk_m[:, 1::-1], *(wall.bounces_m[:, 1::-1] for _, wall in upright)]
    view = Viewport.around(np.vstack(seen_m), _MARGIN)
    lines_m = scene.wall_lines_m(scenario).reshape(-1, 2, 2)
    for count, ends_m in enumerate(lines_m):
        name = None if count else "the wall's plane"
        axes.plot(*ends_m.T, "--", c=scene.WALL_COLOUR, label=name)
    for count, (number, wall) in enumerate(upright):
        name = None if count else "where it was seen"
        axes.plot(*wall.bounces_m[:, 1::-1].T, "o", c="#7a5230", ms=5, label=name)
        inward = np.sign(wall.normal[1::-1].round()) * [-1, 1]
        axes.annotate(
            f"wall {number}\n± {100 * wall.sigma_m:.1f} cm",
            wall.point_m[1::-1],
            8 * inward,
            textcoords="offset points",
            ha=("center", "left", "right")[int(inward[0])],
            va=("center", "bottom", "top")[int(inward[1])],
            size=9,
        )
    axes.plot(*found.walk_m[:, 1::-1].T, ".", c=scene.USER_COLOUR, label="the walk")
    for count, ends_m in enumerate(outline_m.reshape(-1, 2, 2)):
        axes.plot(*ends_m.T, "ks-", lw=5, ms=5, label=None if count else "panel")
    if position_m := scenario.bs.position_m:
        axes.plot(*scene.from_above(pose, position_m), "k^", ms=9, label="fixed antenna")
    level = [
        f"{kind_of(wall)} at z = {wall.point_m[2]:.2f} m ± {100 * wall.sigma_m:.1f} cm"
        for wall in found.walls
        if kind_of(wall) != "wall"
    ]
    axes.set(xlim=(view.high_m[0], view.low_m[0]), ylim=(view.low_m[1], view.high_m[1]), aspect=1)
    axes.set(**dict(zip(("xlabel", "ylabel"), scene.axis_labels(pose), strict=True)))
    axes.set_title("; ".join(level), size=9)
    axes.grid(alpha=0.3)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.09), ncol=3, fontsize="small")
    figure.suptitle("The walls from above")
    return figure
