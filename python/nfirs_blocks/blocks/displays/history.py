"""The base of the displays that draw figures of each record against its count."""

from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from nfirs_blocks.blocks.displays.display import Display, apart
from nfirs_blocks.blocks.messages import as_record
from nfirs_blocks.results.records import source_of
from nfirs_blocks.settings import as_integer


class History(Display):
    """``colours`` has that of each curve, by its name. Each sender has its own lines."""

    def __init__(self, points: int, title: str, unit: str, colours: Mapping[str, str]) -> None:
        super().__init__("scores", kept=5)
        self._points: deque[tuple[Any, ...]] = deque(
            maxlen=as_integer(points, "points", 2, 100_000)
        )
        self._plot = self.make_plot(title, "sounding", unit)
        self._plot.showGrid(True, True, 0.15)
        self._curves = self.make_curves(colours)

    def figures(self, record: Mapping[str, Any]) -> Sequence[float | None]:
        """One for each curve; None where it is not known."""
        raise NotImplementedError

    def draw(self, values: list[Any]) -> None:
        for value in values:
            record = as_record(value, "sounding", "crlb")
            if self._points and record["sounding"] < self._points[-1][0]:
                self._points.clear()
            self._points.append((record["sounding"], source_of(record), *self.figures(record)))
        soundings, sources, *rows = zip(*self._points, strict=True)
        senders = [np.array([s == name for s in sources]) for name in dict.fromkeys(sources)]
        for curve, row in zip(self._curves, rows, strict=True):
            points = np.array([soundings, row], float).T
            is_known = np.isfinite(points[:, 1])
            curve.setData(*apart(points[is_known & is_own] for is_own in senders).T)
