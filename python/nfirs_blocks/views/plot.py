"""The room from above, as a picture file."""

from collections import deque
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from nfirs_blocks.captures.output_file import refuse_existing
from nfirs_blocks.errors import InputError, import_extra
from nfirs_blocks.model.scenario import Scenario
from nfirs_blocks.views import scene

_FORMATS = (".png", ".pdf", ".svg")
_MOST_EARLIER_POINTS = 5000


class ScenePlot:
    """Draws the last sounding that has paths, over dots for the earlier ones."""

    def __init__(self, scenario: Scenario, path: str | Path, overwrite: bool = False) -> None:
        self._scenario, self.path = scenario, Path(path).expanduser()
        if self.path.suffix.lower() not in _FORMATS:
            raise InputError(f"{self.path}: a picture's name must end in {', '.join(_FORMATS)}")
        if not self.path.parent.is_dir():
            raise InputError(f"cannot write {self.path}: its folder does not exist")
        refuse_existing(self.path, overwrite)
        self._figures = import_extra("matplotlib.figure", "plot", "drawing the scene")
        self._earlier: deque[list[float]] = deque(maxlen=_MOST_EARLIER_POINTS)
        self._last: Mapping[str, Any] = {}

    def add(self, record: Mapping[str, Any]) -> None:
        if record["paths"]:
            self._earlier.extend(path["position_m"][1::-1] for path in self._last.get("paths", ()))
            self._last = record

    def save(self) -> None:
        figure = self._figures.Figure(figsize=(7.5, 6), dpi=110, layout="constrained")
        axes = figure.subplots()
        if self._earlier:
            axes.plot(*np.array(self._earlier).T, ".", c="0.7", ms=3, label="earlier estimates")
        axes.plot(*scene.panel_outline_m(self._scenario).T, "ks-", lw=5, ms=5, label="IRS")
        if position_m := self._scenario.bs.position_m:
            axes.plot(*position_m[1::-1], "k^", ms=9, label="BS")
        for number, mark in enumerate(scene.path_marks(self._last)):
            label = None if number else f"estimate, with {scene.ELLIPSE_DEVIATIONS}σ bound"
            axes.plot(*np.transpose([[0, 0], mark.point_m]), c=mark.colour, lw=0.8, alpha=0.6)
            axes.plot(*mark.point_m, "o", c=mark.colour, ms=5, label=label)
            axes.fill(*mark.ellipse_m.T, fc=mark.colour + "40", ec=mark.colour)
            axes.annotate(
                mark.label, mark.point_m, (7, 5), textcoords="offset points", c=mark.colour
            )
        if len(true_m := scene.true_points_m(self._last)):
            axes.plot(*true_m.T, "o", mfc="none", mec="k", ms=12, label="truth")
        what = f"sounding {self._last['sounding']}" if self._last else "no path was found"
        axes.set(xlabel=scene.AXIS_LABELS[0], ylabel=scene.AXIS_LABELS[1])
        axes.set_title(f"The room from above: {what}")
        axes.set_aspect("equal", adjustable="datalim")
        axes.invert_xaxis()
        axes.margins(0.08)
        axes.grid(alpha=0.3)
        axes.legend(fontsize="small")
        figure.savefig(self.path)
