"""The base of the live displays."""

import threading
from collections.abc import Iterable, Mapping
from typing import Any

from PyQt5 import QtCore, QtWidgets  # isort: skip (first, or pyqtgraph may pick Qt 6)
import numpy as np
import pmt
import pyqtgraph

from nfirs_blocks.blocks.base import Block
from nfirs_blocks.blocks.messages import from_pmt
from nfirs_blocks.errors import InputError
from nfirs_blocks.streams.senders import MAX_SENDERS

__all__ = ["Display", "QtCore", "QtWidgets", "apart", "pyqtgraph", "sender_of"]

_REDRAW_MS, _TITLE_MARGIN_PX = 100, 60
_SOURCE = pmt.intern("source")


def sender_of(message: Any) -> str | None:
    """The ``source`` of a record or a PDU, without unpacking all of it."""
    is_pdu = pmt.is_pair(message) and pmt.is_uniform_vector(pmt.cdr(message))
    if not pmt.is_dict(keys := pmt.car(message) if is_pdu else message):
        return None
    source = pmt.dict_ref(keys, _SOURCE, pmt.PMT_NIL)
    return pmt.symbol_to_string(source) if pmt.is_symbol(source) else None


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

    The last ``kept`` messages of each sender are drawn. Place ``widget`` in a window.
    """

    widget: QtWidgets.QWidget

    def __init__(self, port: str, kept: int = 1) -> None:
        if not QtWidgets.QApplication.instance():
            raise InputError("a display needs a QApplication: generate the flowgraph as 'QT GUI'")
        super().__init__()
        self._latest: list[tuple[str | None, Any]] = []
        self._kept, self._lock = kept, threading.Lock()
        self.add_input(port, self.store, holds_sender=False, is_raw=True)
        self._timer = QtCore.QTimer()
        self._timer.timeout.connect(self.redraw)
        self._timer.start(_REDRAW_MS)

    def store(self, message: Any) -> None:
        source = sender_of(message)
        with self._lock:
            self._latest.append((source, message))
            own = [number for number, (name, _) in enumerate(self._latest) if name == source]
            if len(own) > self._kept:
                del self._latest[own[0]]
            del self._latest[: -self._kept * MAX_SENDERS]

    def draw(self, values: list[Any]) -> None:
        """Show the messages that came since the last time, oldest first."""
        raise NotImplementedError

    def redraw(self) -> None:
        with self._lock:
            messages, self._latest = [message for _, message in self._latest], []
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
        return [plot.plot(name=name, pen=pen, connect="finite") for name, pen in pens.items()]


def apart(curves: Iterable[np.ndarray]) -> np.ndarray:
    """Curves (n, 2) as one, with gaps between them."""
    gap = np.full((1, 2), np.nan)
    return np.vstack([np.empty((0, 2)), *(part for curve in curves for part in (gap, curve))])[1:]
