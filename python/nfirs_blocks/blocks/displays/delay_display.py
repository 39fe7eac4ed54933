"""The power-delay profile of each sounding."""

from typing import Any

from nfirs_blocks.blocks.displays.display import Display, pyqtgraph, usable_sounding
from nfirs_blocks.blocks.parameters import ScenarioSource, open_scenario
from nfirs_blocks.views.profiles import DelayProfile


class delay_display(Display):
    def __init__(self, scenario: ScenarioSource = "paper") -> None:
        super().__init__("pdus")
        self.scenario = open_scenario(scenario)
        self._profile = DelayProfile(self.scenario)
        plot = self.make_plot("Delay profile", "delay × c (m)", "dB")
        plot.showGrid(True, True, 0.15)
        plot.setYRange(-40, 0)
        pens = {"past the panel": "#999", "via the panel": pyqtgraph.mkPen("#0072b2", width=2)}
        self._static, self._changing = self.make_curves(pens)

    def draw(self, values: list[Any]) -> None:
        if sounding := usable_sounding(values[-1], self.scenario):
            levels_db = self._profile.levels_db(sounding.tensor)
            for curve, its_db in zip((self._changing, self._static), levels_db, strict=True):
                curve.setData(self._profile.lengths_m, its_db)
