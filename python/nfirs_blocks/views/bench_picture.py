"""A scenario's bench from above, from the side and from the front, so that a mistake shows."""

from typing import Any

import numpy as np

from nfirs_blocks.scenario.geometry import unit_vector
from nfirs_blocks.scenario.irs import Irs
from nfirs_blocks.scenario.scenario import Scenario
from nfirs_blocks.views.figure import new_figure
from nfirs_blocks.views.panel_image import PanelImage
from nfirs_blocks.views.scene import WALL_COLOUR

_FARTHEST_M = 30.0
_FAR_FIELD_SHARE = 0.6
_SEARCH_COLOUR, _BS_COLOUR = "#0072b2", "#d55e00"


def draw_bench(scenario: Scenario) -> Any:
    """A Matplotlib figure."""
    figure = new_figure(10, 9)
    axes = figure.subplot_mosaic([["above", "side"], ["front", "front"]], height_ratios=(5, 4))
    _draw_room(axes["above"], scenario, (1, 0), "From above")
    axes["above"].invert_xaxis()
    # From whichever side shows more of the way that the panel faces.
    ahead = int(np.abs(scenario.irs.pose.rotation[:2, 0]).argmax())
    _draw_room(axes["side"], scenario, (ahead, 2), "From the side")
    _draw_front(axes["front"], scenario.irs)
    handles, names = axes["above"].get_legend_handles_labels()
    axes["side"].legend(handles, names, loc="upper left", fontsize="small")
    return figure


def _draw_room(axes: Any, scenario: Scenario, shown: tuple[int, int], title: str) -> None:
    irs, search = scenario.irs, scenario.search

    def seen(points_m: Any) -> np.ndarray:
        return irs.pose.to_room(np.array(points_m, float).reshape(-1, 3))[:, shown].T

    far_m = min(search.range_m[1], max(_FARTHEST_M, 2 * search.range_m[0]))
    elevation_deg, azimuth_deg = (
        np.linspace(*limits, 25) for limits in (search.elevation_deg, search.azimuth_deg)
    )
    directions = unit_vector(elevation_deg[:, None], azimuth_deg)
    # Each strip of directions is filled by itself, so that the shadow is right in any pose.
    for strip in (*directions, *directions.swapaxes(0, 1)):
        outline_m = np.vstack([search.range_m[0] * strip, far_m * strip[::-1]])
        (patch,) = axes.fill(*seen(outline_m), color="#d9eaf5", lw=3)
    patch.set_label("search" if far_m == search.range_m[1] else f"search, up to {far_m:g} m")
    axes.plot(*np.unique(seen(irs.layout.elements_m), axis=1), "ks", ms=2.5, label="panel")
    centre_m, ahead_m = irs.layout.centre_m, np.array([far_m / 5, 0, 0])
    axes.plot(*seen([centre_m, centre_m + ahead_m]), c=_SEARCH_COLOUR, label="it faces this way")
    if scenario.bs.position_m:
        name = ", ".join(f"{m:.3g}" for m in irs.pose.to_room(np.array(scenario.bs.position_m)))
        line_m = seen([centre_m, scenario.bs.position_m])
        axes.plot(*line_m, "^:", c=_BS_COLOUR, markevery=[1], ms=9, label=f"BS at {name} m")
    elif scenario.bs.excess_path_m.any():
        towards = np.linalg.lstsq(irs.layout.elements_m, -scenario.bs.excess_path_m, None)[0]
        towards[0] = np.sqrt(max(1 - towards[1] ** 2 - towards[2] ** 2, 0))
        line_m = seen([centre_m, centre_m + _FAR_FIELD_SHARE * far_m * towards])
        axes.plot(*line_m, ":", c=_BS_COLOUR, label="towards the BS")
    _draw_walls(axes, scenario, shown)
    names = [f"{'xyz'[axis]} (m)" for axis in shown]
    axes.set(title=title, xlabel=names[0], ylabel=names[1])
    axes.set_aspect("equal", adjustable="datalim")
    axes.grid(alpha=0.3)


def _draw_walls(axes: Any, scenario: Scenario, shown: tuple[int, int]) -> None:
    """Those that are seen edge-on, where they cut the plane through the panel's centre."""
    if not (walls := scenario.walls):
        return
    pose, centre_m, name = scenario.irs.pose, scenario.irs.layout.centre_m, "walls"
    normals, heights_m = (walls.normals @ pose.rotation.T)[:, shown], walls.clearances_m(centre_m)
    for normal, height_m in zip(normals, heights_m, strict=True):
        if normal @ normal > 0.5:
            foot_m = pose.to_room(centre_m)[[*shown]] - height_m * normal / (normal @ normal)
            axes.axline(foot_m, foot_m + normal[::-1] * [1, -1], c=WALL_COLOUR, lw=3, label=name)
            name = ""


def _draw_front(axes: Any, irs: Irs) -> None:
    image, numbers = PanelImage(irs), np.arange(irs.elements)
    shown = axes.imshow(
        image.of(numbers).T, origin="lower", extent=image.edges_m, cmap="summer", alpha=0.8
    )
    axes.figure.colorbar(shown, ax=axes, label="element's column in the schedule", shrink=0.8)
    y, z = irs.positions_m
    steps_m = np.hypot(np.diff(y), np.diff(z))
    jumps = np.flatnonzero(steps_m > 1.5 * steps_m[:1]) + 1
    first_line = jumps[0] if len(jumps) else irs.elements
    axes.plot(y[:first_line], z[:first_line], "k.-", lw=1, ms=3, label="the first line of elements")
    for n in {0, first_line - 1, irs.elements - 1}:
        box = {"boxstyle": "round,pad=0.15", "fc": "w", "ec": "0.5"}
        offset_pt = np.where(irs.positions_m[:, n] > irs.layout.centre_m[1:], 14, -14)
        axes.annotate(
            str(n),
            (y[n], z[n]),
            offset_pt,
            textcoords="offset points",
            ha="center",
            va="center",
            size=8,
            bbox=box,
            arrowprops={"arrowstyle": "-", "shrinkB": 0},
        )
    mark_dead(axes, irs)
    axes.plot(0, 0, "o", mfc="none", mec=_BS_COLOUR, mew=2, ms=11, label="origin")
    axes.use_sticky_edges = False
    axes.margins(0.08)
    axes.autoscale()
    axes.set_aspect("equal", adjustable="datalim")
    axes.set(title=f"The panel from the front: {irs.elements} elements")
    axes.set(xlabel="its own y (m)", ylabel="its own z (m)")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncol=3, fontsize="small")


def mark_dead(axes: Any, irs: Irs) -> None:
    if irs.gains is not None and not irs.gains.all():
        axes.plot(*irs.positions_m[:, irs.gains == 0], "x", c="#c1001f", mew=2, label="dead")
