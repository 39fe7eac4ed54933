"""The base of the live displays."""

from collections import deque
from collections.abc import Mapping
from typing import Any

from PyQt5 import QtCore, QtWidgets  # isort: skip (first, or pyqtgraph may pick Qt 6)
import numpy as np
import pyqtgraph

from nfirs_blocks.blocks.base import Block
from nfirs_blocks.blocks.messages import as_sounding, from_pmt
from nfirs_blocks.errors import InputError
from nfirs_blocks.model.sounding import Sounding
from nfirs_blocks.scenario.scenario import Scenario

__all__ = ["Display", "QtCore", "QtWidgets", "pyqtgraph", "usable_sounding"]

_REDRAW_MS, _TITLE_MARGIN_PX = 100, 60


def usable_sounding(value: Any, scenario: Scenario) -> Sounding | None:
    sounding = as_sounding(value, scenario, 0)
    is_usable = not sounding.fault and sounding.tensor.any() and np.isfinite(sounding.tensor).all()
    return sounding if is_usable else None


class _Plot(pyqtgraph.PlotWidget):
    title = ""

    def show_title(self, title: str) -> None:
        """Cut short if need be, as a long one would push the plot out of its window."""
        self.title, width_px = title, self.width() - _TITLE_MARGIN_PX
        text = self.fontMetrics().elidedText(title, QtCore.Qt.ElideRight, width_px)
        self.getPlotItem().setTitle(text, color="k", size=f"{self.font().pointSize()}pt")
        self.setToolTip(title)

    def resizeEvent(self, event: Any) -> None:
        if self.title:
            self.show_title(self.title)
        super().resizeEvent(event)

    def sizeHint(self) -> QtCore.QSize:
        return self.minimumSize()  # pyqtgraph's own 600 × 480 overflows a window of several


class Display(Block):
    """Nothing waits for a display. Its handler only stores the message; Qt's thread reads it.

    Place ``widget`` in a window.
    """

    widget: QtWidgets.QWidget

    def __init__(self, port: str, kept: int = 1) -> None:
        if not QtWidgets.QApplication.instance():
            raise InputError("a display needs a QApplication: generate the flowgraph as 'QT GUI'")
        super().__init__()
        self._latest: deque[Any] = deque(maxlen=kept)
        self.add_input(port, self.store, holds_sender=False, is_raw=True)
        self._timer = QtCore.QTimer()
        self._timer.timeout.connect(self.redraw)
        self._timer.start(_REDRAW_MS)

    def store(self, message: Any) -> None:
        self._latest.append(message)

    def draw(self, values: list[Any]) -> None:
        """Show the messages that came since the last time, oldest first."""
        raise NotImplementedError

    def redraw(self) -> None:
        messages = [self._latest.popleft() for _ in range(len(self._latest))]
        if messages and not self.has_failed:
            self.guarded(lambda: self.draw([from_pmt(message) for message in messages]))

    def make_plot(self, title: str, bottom: str, left: str) -> pyqtgraph.PlotItem:
        self.widget = _Plot(background="w")
        self.widget.setMinimumSize(220, 170)
        plot = self.widget.getPlotItem()
        self.widget.show_title(title)
        for side, label in (("bottom", bottom), ("left", left)):
            axis = plot.getAxis(side)
            axis.setTextPen("k")
            axis.setLabel(label, color="#000")
            axis.enableAutoSIPrefix(False)
        return plot

    def make_curves(self, pens: Mapping[str, Any]) -> list[pyqtgraph.PlotDataItem]:
        """One for each name. Their legend stands under the plot, where it can cover none."""
        plot, legend = self.widget.getPlotItem(), pyqtgraph.LabelItem(color="k")
        keys = (
            f'<b style="color: {pyqtgraph.mkPen(pen).color().name()}">━</b> {name}'
            for name, pen in pens.items()
        )
        legend.setText("&nbsp; ".join(keys), size=f"{self.widget.font().pointSize() - 1}pt")
        plot.layout.addItem(legend, plot.layout.rowCount(), 0, 1, 2)
        return [plot.plot(name=name, pen=pen) for name, pen in pens.items()]
