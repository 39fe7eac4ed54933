"""The room from above: the user, paths, error ellipses, and the truth where it is known."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from nfirs_blocks.blocks.displays.display import Display, pyqtgraph
from nfirs_blocks.blocks.messages import as_record
from nfirs_blocks.blocks.parameters import ScenarioSource, open_scenario
from nfirs_blocks.settings import as_number
from nfirs_blocks.views import scene
from nfirs_blocks.views.labels import label_corners
from nfirs_blocks.views.viewport import FARTHEST_M, Viewport, fit_viewport

_TRAIL_POINTS = 400
_SYMBOLS = {"user": ("star", 18), "path": ("o", 7), "outside": ("d", 9)}
_LOOSEST_FIT, _TIGHT_MARGIN = 3, 0.03
_LARGEST_ELLIPSE = 0.3  # of the view; a larger one would only flood it


class room_display(Display):
    """``reach_m`` is how far the view extends; with 0, to the end of ``search.range_m``.

    Where the scenario does not set that either, the view follows the estimates. Ellipses are often
    millimetres long, and are drawn ``magnify`` times their size.
    """

    def __init__(
        self, scenario: ScenarioSource = "paper", reach_m: float = 0.0, magnify: float = 1.0
    ) -> None:
        super().__init__("estimates")
        self.scenario = open_scenario(scenario)
        self._pose = pose = self.scenario.irs.pose
        self._origin_m = scene.from_above(pose, np.zeros(3))
        self._magnify = as_number(magnify, "magnify", 1, 1e9)
        times = f" × {self._magnify:g}" if self._magnify > 1 else ""
        title = f"Room from above: {scene.ELLIPSE_DEVIATIONS}σ ellipses{times}; rings are the truth"
        self._plot = plot = self.make_plot(title, *scene.axis_labels(pose))
        plot.invertX()
        plot.showGrid(True, True, 0.15)
        width = 1 if self.scenario.walls else 4
        self._true_walls = plot.plot(pen=pyqtgraph.mkPen(scene.WALL_COLOUR, width=width))
        pen = pyqtgraph.mkPen(scene.WALL_COLOUR, width=4)
        plot.plot(scene.wall_lines_m(self.scenario), connect="pairs", pen=pen)
        self._blocker = plot.plot(pen=pen)
        self._reflections = plot.plot(pen=scene.REFLECTION_COLOUR, connect="pairs")
        outline_m = scene.panel_outline_m(self.scenario)
        plot.plot(
            outline_m,
            connect="pairs",
            pen=pyqtgraph.mkPen("k", width=6),
            symbol="s",
            symbolBrush="k",
            symbolSize=7,
        )
        if position_m := self.scenario.bs.position_m:
            plot.plot(scene.from_above(pose, [position_m]), symbol="t1", symbolBrush="k")
            name = pyqtgraph.TextItem("fixed antenna", color="#555", anchor=(-0.05, 0.5))
            name.setPos(*scene.from_above(pose, position_m))
            plot.addItem(name, ignoreBounds=True)
        self._trail = scene.Trail(_TRAIL_POINTS)
        self._trail_dots = plot.plot(
            pen=None, symbol="o", symbolSize=3, symbolPen=None, symbolBrush="#aaa"
        )
        ring = {"pen": None, "symbol": "o", "symbolPen": "k", "symbolBrush": None}
        self._truth = plot.plot(symbolSize=17, **ring)
        self._true_user = plot.plot(symbolSize=25, **ring)
        self._caption = pyqtgraph.TextItem(color="k", fill="#ffffffc0")
        self._caption.setParentItem(plot.vb)
        self._paths: list[tuple[Any, ...]] = []
        self._record: Mapping[str, Any] = {}
        self._crowd = scene.Crowd()
        self._marks: list[scene.PathMark] = []

        self._fitted: Viewport | None = None
        if reach_m := as_number(reach_m, "reach_m", 0) or self._search_reach_m():
            sides_m = reach_m * np.sin(np.radians(self.scenario.search.azimuth_deg))
            corners_m = [(x, y, 0) for x in (0, reach_m) for y in (*sides_m, 0)]
            self._show(Viewport.around(scene.from_above(pose, corners_m), _TIGHT_MARGIN))
        else:
            self._fitted = fit_viewport(self.scenario, {}, self._trail.points_m)
            self._show(self._fitted)
        plot.vb.sigResized.connect(lambda *_: self.guarded(self._show, self._wanted))
        plot.vb.sigRangeChanged.connect(lambda *_: self.guarded(self._lay_out))

    def draw(self, values: list[Any]) -> None:
        for value in values:
            self._crowd.add(own := as_record(value, "paths"))
            self._trail.add(own)
        self._record = record = self._crowd.record
        marks = scene.all_marks(record, self._magnify)
        self._marks = [mark for mark in marks if mark.role != "reflection"]
        legs_m = [
            np.vstack([self._origin_m, mark.bounces_m.repeat(2, axis=0), mark.point_m])
            for mark in marks
            if mark.role == "reflection"
        ]
        self._reflections.setData(np.vstack([np.empty((0, 2)), *legs_m]))
        self._true_walls.setData(scene.true_outline_m(record))
        self._blocker.setData(scene.true_outline_m(record, "blocker_corners_m"))
        if self._fitted and self._marks:
            wanted = fit_viewport(self.scenario, record, self._trail.points_m)
            # The view stays while it will do, or it would twitch with every sounding.
            inner_m = np.array(wanted) + np.outer([0.05, -0.05], wanted.size_m)
            is_loose = self._fitted.size_m.max() > _LOOSEST_FIT * wanted.size_m.max()
            if is_loose or not self._fitted.holds(inner_m).all():
                self._fitted = wanted
                self._show(wanted)
        self._lay_out()

    def _search_reach_m(self) -> float:
        """0 if the scenario names no end that a view could show."""
        is_set = (self.scenario.settings.get("search") or {}).get("range_m") is not None
        far_m = self.scenario.search.range_m[1]
        return far_m if is_set and far_m <= FARTHEST_M else 0.0

    def _show(self, view: Viewport) -> None:
        """To scale, with any room to spare in front of the panel and not behind it."""
        self._wanted, box = view, self._plot.vb
        across_m, ahead_m = np.transpose(
            view.with_shape(max(box.width(), 1) / max(box.height(), 1))
        )
        self._plot.setRange(xRange=across_m, yRange=ahead_m, padding=0)

    def _lay_out(self) -> None:
        """Rays end at the edge of the view, so this follows every zoom as well."""
        box, font = self._plot.vb, self.widget.fontMetrics()
        view = Viewport(*np.transpose(box.viewRange()))
        size_px = np.maximum([box.width(), box.height()], 1)
        true_user_m = scene.true_user_m(self._record)
        self._truth.setSymbolPen("#aaa" if len(true_user_m) else "k")
        for dots, points_m in (
            (self._trail_dots, self._trail.points_m),
            (self._truth, scene.true_points_m(self._record, self._pose)),
            (self._true_user, true_user_m),
        ):
            dots.setData(points_m[view.holds(points_m)])
        characters = max(int(size_px[0] / font.horizontalAdvance("0")), 20)
        self._caption.setText(caption := scene.caption(self._record, characters))
        self._caption.setVisible(bool(caption))
        # Rays and labels keep out from under the caption.
        share = 1 - min(self._caption.boundingRect().height() / size_px[1], 0.5) if caption else 1
        free = Viewport(view.low_m, view.low_m + view.size_m * [1, share])
        self._draw_marks(view, free, size_px * [1, share])

    def _draw_marks(self, view: Viewport, free: Viewport, free_px: np.ndarray) -> None:
        while len(self._paths) < len(self._marks):
            label = pyqtgraph.TextItem(anchor=(0, 1))
            label.textItem.document().setDocumentMargin(0)
            self._plot.addItem(label, ignoreBounds=True)
            self._paths.append((self._plot.plot(), self._plot.plot(), label))
        for number, items in enumerate(self._paths):
            for item in items:
                item.setVisible(number < len(self._marks))
        shown = list(zip(self._marks, self._paths, strict=False))
        texts, ends_m = [], np.empty((len(shown), 2))
        for number, (mark, (ray, ellipse, _)) in enumerate(shown):
            end_m, is_in_view = view.ray_end_m(mark, self._origin_m)
            ends_m[number] = end_m if is_in_view else free.ray_end_m(mark, self._origin_m)[0]
            texts.append(scene.mark_label(mark, is_in_view))
            _draw_ray(ray, mark, np.array([self._origin_m, ends_m[number]]), is_in_view)
            reach_m = np.abs(mark.ellipse_m - mark.point_m).max(initial=0)
            is_shown = is_in_view and 2 * reach_m < _LARGEST_ELLIPSE * view.size_m.min()
            ellipse.setData(mark.ellipse_m[: None if is_shown else 0], pen=mark.colour)
        origin_m = np.array([free.high_m[0], free.low_m[1]])
        pixel_m = free.size_m * [-1, 1] / free_px
        height_px = self.widget.fontMetrics().height()
        corners_px = label_corners(texts, (ends_m - origin_m) / pixel_m, free_px, height_px)
        for (mark, (_, _, label)), text, corner_px in zip(shown, texts, corners_px, strict=True):
            label.setText(text, mark.colour)
            label.setPos(*(origin_m + corner_px * pixel_m))


def _draw_ray(ray: Any, mark: scene.PathMark, ends_m: np.ndarray, is_in_view: bool) -> None:
    symbol, size_px = _SYMBOLS[mark.role]
    dash = [1, 4] if mark.role == "outside" else None if is_in_view else [5, 4]
    pen = pyqtgraph.mkPen(mark.colour, width=2 if mark.role == "user" else 1, dash=dash)
    ray.setData(
        ends_m,
        pen=None if mark.is_blocked else pen,
        symbol=symbol,
        symbolSize=[0, size_px if is_in_view else 0],
        symbolPen=None,
        symbolBrush=mark.colour,
    )
    ray.setZValue(mark.role == "user")
