"""The room from above, as a picture file."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from nfirs_blocks.errors import InputError, import_extra
from nfirs_blocks.estimators.estimate import Estimate
from nfirs_blocks.scenario.scenario import Scenario
from nfirs_blocks.storage.output_file import refuse_existing
from nfirs_blocks.views import scene
from nfirs_blocks.views.labels import label_corners
from nfirs_blocks.views.viewport import Viewport, fit_viewport

_FORMATS = (".png", ".pdf", ".svg")
_MOST_EARLIER_POINTS = 5000
_PAGE_IN = np.array([7.5, 7.0])
_AXES_CORNER_IN = np.array([0.85, 1.2])
_AXES_IN = np.array([6.4, 4.8])
_LABEL_PT = 9
_CAPTION_CHARACTERS = 88
_MARKERS: dict[str, dict[str, Any]] = {
    "user": {"marker": "*", "ms": 15, "mec": "w", "mew": 0.5, "zorder": 5},
    "path": {"marker": "o", "ms": 5},
    "outside": {"marker": "D", "ms": 5, "mfc": "none"},
}
_LEGEND = {
    "user": f"user, with {scene.ELLIPSE_DEVIATIONS}σ ellipse",
    "path": f"path, with {scene.ELLIPSE_DEVIATIONS}σ ellipse",
    "outside": "path outside search",
}


def plot_estimate(
    estimate: Estimate | Iterable[Estimate], path: str | Path | None = None, overwrite: bool = False
) -> Any:
    """Draw the room from above, and return the Matplotlib figure.

    With a ``path`` the figure is saved there. Without one it belongs to pyplot, so a notebook shows
    it, and so does ``plt.show()``. Of several estimates, the earlier ones are drawn as a trail.
    """
    estimates = list(estimate) if isinstance(estimate, Iterable) else [estimate]
    if not estimates or not all(isinstance(each, Estimate) for each in estimates):
        raise InputError("plot_estimate takes an Estimate, or a list of them")
    if not (scenario := next((each.scenario for each in estimates if each.scenario), None)):
        raise InputError(f"there is no path to draw: {estimates[-1].reason}")
    plot = ScenePlot(scenario, path, overwrite)
    for each in estimates:
        plot.add(each.to_record())
    if plot.path:
        return plot.save()
    return plot.draw(import_extra("matplotlib.pyplot", "plot", "drawing the scene").figure)


class ScenePlot:
    """Draws the last sounding that has paths, over dots for the earlier ones."""

    def __init__(
        self, scenario: Scenario, path: str | Path | None, overwrite: bool = False
    ) -> None:
        self._scenario = scenario
        self.path = None if path is None else _writable(Path(path).expanduser(), overwrite)
        self._figures = import_extra("matplotlib.figure", "plot", "drawing the scene")
        self._earlier = scene.Trail(_MOST_EARLIER_POINTS)
        self._crowd = scene.Crowd()
        self._newest: Mapping[str, Any] = {}

    @property
    def _last(self) -> Mapping[str, Any]:
        return self._crowd.record

    def add(self, record: Mapping[str, Any]) -> None:
        if record["paths"] or record.get("outside_paths"):
            self._earlier.add(self._newest)
            self._newest = record
            self._crowd.add(record)

    def save(self) -> Any:
        (figure := self.draw()).savefig(self.path)
        return figure

    def draw(self, make_figure: Callable[..., Any] | None = None) -> Any:
        """The Matplotlib figure that ``save`` writes."""
        figure = (make_figure or self._figures.Figure)(figsize=_PAGE_IN, dpi=110)
        axes = figure.add_axes([*_AXES_CORNER_IN / _PAGE_IN, *_AXES_IN / _PAGE_IN])
        view = fit_viewport(self._scenario, self._last, self._earlier.points_m)
        view = view.with_shape(_AXES_IN[0] / _AXES_IN[1])
        axes.set(xlim=(view.high_m[0], view.low_m[0]), ylim=(view.low_m[1], view.high_m[1]))
        pose = self._scenario.irs.pose
        axes.set(**dict(zip(("xlabel", "ylabel"), scene.axis_labels(pose), strict=True)))
        axes.grid(alpha=0.3)
        marks, origin_m = scene.all_marks(self._last), scene.from_above(pose, np.zeros(3))
        _draw_marks(axes, view, [mark for mark in marks if mark.role != "reflection"], origin_m)
        for mark in (mark for mark in marks if mark.role == "reflection"):
            line_m = np.vstack([origin_m, mark.bounces_m, mark.point_m])
            axes.plot(
                *line_m.T, "-", c=mark.colour, lw=0.9, alpha=0.8, label="reflection, as it ran"
            )
        self._draw_surroundings(axes, view)

        what = f"sounding {self._last['sounding']}" if self._last else "no path was found"
        figure.suptitle(_literal(f"The room from above: {what}"))
        caption = scene.caption(self._last, _CAPTION_CHARACTERS)
        axes.set_title(_literal(caption), size=_LABEL_PT, loc="left")
        entries: dict[str, Any] = {}
        for handle, name in zip(*axes.get_legend_handles_labels(), strict=True):
            entries.setdefault(name, handle)
        figure.legend(entries.values(), entries, loc="lower center", ncol=4, fontsize="small")
        return figure

    def _draw_surroundings(self, axes: Any, view: Viewport) -> None:
        def dots(points_m: np.ndarray, label: str, marker: str, **style: Any) -> None:
            if len(shown_m := points_m[view.holds(points_m)]):
                axes.plot(*shown_m.T, marker, label=label, **style)

        pose, true_user_m = self._scenario.irs.pose, scene.true_user_m(self._last)
        for ends_m in scene.wall_lines_m(self._scenario).reshape(-1, 2, 2):
            axes.plot(*ends_m.T, c=scene.WALL_COLOUR, lw=3, label="walls", zorder=1)
        if len(walls_m := scene.true_outline_m(self._last)):
            line = (
                {"lw": 1, "label": "true walls"}
                if self._scenario.walls
                else {"lw": 3, "label": "walls"}
            )
            axes.plot(*walls_m.T, c=scene.WALL_COLOUR, zorder=1, **line)
        if len(blocker_m := scene.true_outline_m(self._last, "blocker_corners_m")):
            axes.fill(*blocker_m.T, c=scene.WALL_COLOUR, label="blocker", zorder=4)
        dots(true_user_m, "true user", "s", mfc="none", mec="k", ms=15)
        ring = {"mec": "0.6", "ms": 9} if len(true_user_m) else {"mec": "k", "ms": 12}
        dots(scene.true_points_m(self._last, pose), "true path", "o", mfc="none", **ring)
        earlier = "user, earlier" if self._earlier.follows_user else "earlier estimates"
        dots(self._earlier.points_m, earlier, ".", c="0.7", ms=3, zorder=1)
        for ends_m in scene.panel_outline_m(self._scenario).reshape(-1, 2, 2):
            axes.plot(*ends_m.T, "ks-", lw=5, ms=5, label="panel")
        if position_m := self._scenario.bs.position_m:
            dots(scene.from_above(pose, [position_m]), "fixed antenna", "k^", ms=9)


def _writable(path: Path, overwrite: bool) -> Path:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: a picture's name must end in {', '.join(_FORMATS)}")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: its folder does not exist")
    refuse_existing(path, overwrite)
    return path


def _draw_marks(
    axes: Any, view: Viewport, marks: list[scene.PathMark], origin_m: np.ndarray
) -> None:
    texts, ends_m = [], np.empty((len(marks), 2))
    for number, mark in enumerate(marks):
        end_m, is_in_view = view.ray_end_m(mark, origin_m)
        ends_m[number] = end_m
        texts.append(scene.mark_label(mark, is_in_view))
        line = {"lw": {"user": 1.8, "path": 0.8, "outside": 1.3}[mark.role], "alpha": 0.7}
        line_style = ":" if mark.role == "outside" else "-" if is_in_view else "--"
        name = _LEGEND["outside"] if mark.role == "outside" and not is_in_view else None
        if not mark.is_blocked:
            axes.plot(
                *np.transpose([origin_m, end_m]), line_style, c=mark.colour, label=name, **line
            )
        if is_in_view:
            name = _LEGEND[mark.role] if len(mark.ellipse_m) else _LEGEND[mark.role].split(",")[0]
            axes.plot(*end_m, ls="", c=mark.colour, label=name, **_MARKERS[mark.role])
            axes.fill(*mark.ellipse_m.T, fc=mark.colour + "30", ec=mark.colour)
        else:
            head = {"arrowstyle": "-|>", "color": mark.colour, "shrinkA": 0, "shrinkB": 0}
            axes.annotate("", end_m, end_m + 0.001 * (origin_m - end_m), arrowprops=head)
    size_pt = 72 * _AXES_IN
    ends_pt = (ends_m - [view.high_m[0], view.low_m[1]]) / view.size_m * [-1, 1] * size_pt
    corners_pt = label_corners(texts, ends_pt, size_pt, 1.3 * _LABEL_PT)
    for mark, text, corner_pt in zip(marks, texts, corners_pt, strict=True):
        font = {"size": _LABEL_PT, "weight": "bold" if mark.role == "user" else "normal"}
        axes.annotate(
            _literal(text), corner_pt, xycoords="axes points", va="bottom", c=mark.colour, **font
        )


def _literal(text: str) -> str:
    """Matplotlib reads what stands between dollar signs as a formula."""
    return text.replace("$", r"\$")
