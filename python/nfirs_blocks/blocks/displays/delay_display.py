"""The power-delay profile of each sounding."""

import numpy as np

from nfirs_blocks.blocks.displays.display import apart, pyqtgraph
from nfirs_blocks.blocks.displays.sounding_display import SoundingDisplay
from nfirs_blocks.blocks.parameters import ScenarioSource
from nfirs_blocks.model.sounding import Sounding
from nfirs_blocks.views.packet_profiles import own_band, steady_tensor
from nfirs_blocks.views.profiles import DelayProfile


class delay_display(SoundingDisplay):
    """Packets have no delay of their own, so their strongest part is put at 0."""

    def __init__(self, scenario: ScenarioSource = "paper") -> None:
        super().__init__(scenario)
        self._profile = DelayProfile(self.scenario) if self.scenario.ofdm.is_stated else None
        plot = self.make_plot("Delay profile", "delay × c (m)", "dB")
        plot.showGrid(True, True, 0.15)
        plot.setYRange(-40, 0)
        pens = {"past the panel": "#999", "via the panel": pyqtgraph.mkPen("#0072b2", width=2)}
        self._static, self._changing = self.make_curves(pens)

    def figure(self, sounding: Sounding) -> list[np.ndarray]:
        scenario, profile = own_band(self.scenario, sounding), self._profile
        if not profile or scenario is not self.scenario:
            profile = DelayProfile(scenario)
        tensor = steady_tensor(scenario, sounding)
        return [np.column_stack([profile.lengths_m, db]) for db in profile.levels_db(tensor)]

    def show(self, figures: list[list[np.ndarray]], whose: str) -> None:
        self._changing.setData(apart(changing for changing, _ in figures))
        self._static.setData(apart(static for _, static in figures))
        self.widget.show_title(f"Delay profile{whose}")
