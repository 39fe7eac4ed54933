"""The room from above: paths, error ellipses, and the truth where it is known."""

from collections import deque
from typing import Any

import numpy as np

from nfirs_blocks.blocks.displays.display import Display, pyqtgraph
from nfirs_blocks.blocks.messages import as_record
from nfirs_blocks.blocks.parameters import ScenarioSource, open_scenario
from nfirs_blocks.model.settings import as_number
from nfirs_blocks.views import scene

_TRAIL_POINTS = 400


class room_display(Display):
    """``reach_m`` is how far the view extends; with 0, to the end of ``search``.

    Ellipses are often millimetres long, and are drawn ``magnify`` times their size.
    """

    def __init__(
        self, scenario: ScenarioSource = "paper", reach_m: float = 0.0, magnify: float = 1.0
    ) -> None:
        super().__init__("estimates")
        self.scenario = open_scenario(scenario)
        self._magnify = as_number(magnify, "magnify", 1, 1e9)
        times = f" × {self._magnify:g}" if self._magnify > 1 else ""
        title = f"Room from above: {scene.ELLIPSE_DEVIATIONS}σ ellipses{times}; rings are the truth"
        self._plot = plot = self.make_plot(title, *scene.AXIS_LABELS)
        reach_m = as_number(reach_m, "reach_m", 0) or self.scenario.search.range_m[1]
        sides_m = reach_m * np.sin(np.radians(self.scenario.search.azimuth_deg))
        plot.setAspectLocked()
        plot.invertX()
        plot.setRange(xRange=(min(sides_m[0], 0), max(sides_m[1], 0)), yRange=(0, reach_m))
        plot.showGrid(True, True, 0.15)
        outline_m = scene.panel_outline_m(self.scenario)
        plot.plot(
            outline_m, pen=pyqtgraph.mkPen("k", width=6), symbol="s", symbolBrush="k", symbolSize=7
        )
        if position_m := self.scenario.bs.position_m:
            plot.plot([position_m[1]], [position_m[0]], symbol="t1", symbolBrush="k")
        self._trail: deque[np.ndarray] = deque(maxlen=_TRAIL_POINTS)
        self._trail_dots = plot.plot(
            pen=None, symbol="o", symbolSize=3, symbolPen=None, symbolBrush="#aaa"
        )
        self._truth = plot.plot(
            pen=None, symbol="o", symbolSize=17, symbolPen="k", symbolBrush=None
        )
        self._paths: list[tuple[Any, ...]] = []

    def draw(self, values: list[Any]) -> None:
        record = as_record(values[-1], "paths")
        marks = scene.path_marks(record, self._magnify)
        self._trail.extend(mark.point_m for mark in marks)
        self._trail_dots.setData(np.array(self._trail).reshape(-1, 2))
        self._truth.setData(scene.true_points_m(record))
        while len(self._paths) < len(marks):
            label = pyqtgraph.TextItem(anchor=(-0.5, 1))
            self._plot.addItem(label, ignoreBounds=True)
            self._paths.append((self._plot.plot(), self._plot.plot(), label))
        for number, items in enumerate(self._paths):
            for item in items:
                item.setVisible(number < len(marks))
        for mark, (ray, ellipse, label) in zip(marks, self._paths, strict=False):
            dots = {
                "symbol": "o",
                "symbolSize": [0, 7],
                "symbolPen": None,
                "symbolBrush": mark.colour,
            }
            ray.setData(np.array([[0, 0], mark.point_m]), pen=mark.colour, **dots)
            ellipse.setData(mark.ellipse_m, pen=mark.colour)
            label.setText(mark.label, mark.colour)
            label.setPos(*mark.point_m)
