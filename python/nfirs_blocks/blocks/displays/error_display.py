"""The error of the user's position beside its error bar, sounding by sounding."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from nfirs_blocks.blocks.displays.display import pyqtgraph
from nfirs_blocks.blocks.displays.history import History


class error_display(History):
    """Feed it the CRLB sink's ``scores``. Plain estimates show only the error bar."""

    def __init__(self, points: int = 300) -> None:
        colours = {"error": "#8cbfdc", "error bar (RMS)": "#d55e00"}
        super().__init__(points, "Error of the position", "cm", colours)
        self._plot.addItem(pyqtgraph.InfiniteLine(0, angle=0, pen="#999"))  # so the axis has 0

    def figures(self, record: Mapping[str, Any]) -> Sequence[float | None]:
        error_m = (record.get("error") or {}).get("user_m")
        covariance_m2 = (record.get("user") or {}).get("covariance_m2")
        return (
            None if error_m is None else 100 * error_m,
            None if covariance_m2 is None else 100 * math.sqrt(abs(np.trace(covariance_m2))),
        )
