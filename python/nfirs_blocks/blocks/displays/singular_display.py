"""The singular values of the tensor's unfolding, where each path stands out as one."""

import numpy as np

from nfirs_blocks.blocks.displays.display import apart
from nfirs_blocks.blocks.displays.sounding_display import SoundingDisplay
from nfirs_blocks.blocks.parameters import ScenarioSource
from nfirs_blocks.model.sounding import Sounding
from nfirs_blocks.views.packet_profiles import own_band, steady_tensor

_FLOOR_DB = -120


class singular_display(SoundingDisplay):
    def __init__(self, scenario: ScenarioSource = "paper") -> None:
        super().__init__(scenario)
        plot = self.make_plot("Singular values", "index", "dB")
        plot.showGrid(True, True, 0.15)
        self._curve = plot.plot(
            pen="#0072b2", connect="finite", symbol="o", symbolSize=7, symbolBrush="#0072b2"
        )

    def figure(self, sounding: Sounding) -> np.ndarray:
        tensor = steady_tensor(own_band(self.scenario, sounding), sounding)
        singular = np.linalg.svd(tensor.reshape(len(tensor), -1), compute_uv=False)
        levels_db = 20 * np.log10(np.maximum(singular / singular[0], 10 ** (_FLOOR_DB / 20)))
        return np.column_stack([np.arange(1, len(singular) + 1), levels_db])

    def show(self, figures: list[np.ndarray], whose: str) -> None:
        self._curve.setData(apart(figures))
        self.widget.show_title(f"Singular values{whose}")
