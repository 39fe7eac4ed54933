"""The phase of each element of the IRS, as seen from the front."""

from typing import Any

import numpy as np

from nfirs_blocks.blocks.displays.display import Display, pyqtgraph
from nfirs_blocks.blocks.messages import as_record
from nfirs_blocks.blocks.parameters import ScenarioSource, open_scenario
from nfirs_blocks.control.messages import complex_values
from nfirs_blocks.views.panel_image import PanelImage


class pattern_display(Display):
    """It shows the ``state`` of the focus block's messages, or of the framer's."""

    def __init__(self, scenario: ScenarioSource = "paper") -> None:
        super().__init__("states", kept=2)
        self._irs = irs = open_scenario(scenario).irs
        self._pixels, self._is_grid = PanelImage(irs), irs.layout.cells is not None
        labels = ("element along y", "along z") if self._is_grid else ("y (m)", "z (m)")
        self._plot = self.make_plot("Phases of the panel", *labels)
        self.widget.setMinimumWidth(280)
        self._image = pyqtgraph.ImageItem(axisOrder="col-major")
        self._plot.addItem(self._image)
        # A cycle of colours, as −180° and 180° are one phase.
        colours = ["#f0f0f0", "#0072b2", "#202030", "#d55e00", "#f0f0f0"]
        cycle = pyqtgraph.ColorMap(np.linspace(0, 1, len(colours)), colours)
        bar = pyqtgraph.ColorBarItem((-180, 180), width=12, colorMap=cycle, interactive=False)
        bar.axis.setTextPen("k")
        bar.axis.setWidth(50)
        bar.axis.setStyle(showValues=True, hideOverlappingLabels=False)
        bar.axis.setTicks([[(degrees, f"{degrees}°") for degrees in (-90, 0, 90)]])
        bar.setImageItem(self._image, insert_in=self._plot)

    def draw(self, values: list[Any]) -> None:
        for record in (record for record in map(as_record, values) if "state" in record):
            state = complex_values(record, "state", (self._irs.elements,))
            self._image.setImage(self._pixels.of(np.angle(state, deg=True)), autoLevels=False)
            if not self._is_grid:
                left_m, right_m, bottom_m, top_m = self._pixels.edges_m
                self._image.setRect(left_m, bottom_m, right_m - left_m, top_m - bottom_m)
            if record.get("gain_db") is not None:
                rate = record.get("rate_bit_s_hz")
                gains_db = np.ravel(record.get("gains_db", record["gain_db"]))
                title = f"Focus: {', '.join(f'{gain_db:+.1f}' for gain_db in gains_db)} dB"
                self.widget.show_title(title + (f", {rate:.1f} bit/s/Hz" if rate else ""))
