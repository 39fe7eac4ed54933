"""The likelihood over direction, as the panel looks into the room."""

import numpy as np

from nfirs_blocks.blocks.displays.display import pyqtgraph
from nfirs_blocks.blocks.displays.sounding_display import SoundingDisplay
from nfirs_blocks.blocks.parameters import ScenarioSource
from nfirs_blocks.model.sounding import Sounding
from nfirs_blocks.views.packet_profiles import own_band, packet_shares
from nfirs_blocks.views.profiles import DirectionMap


class direction_display(SoundingDisplay):
    """It shows how much of a sounding one path from each direction explains. Azimuth grows to the
    left, as in the room's pictures. Of several senders, it shows the most that any has."""

    def __init__(self, scenario: ScenarioSource = "paper") -> None:
        super().__init__(scenario)
        self._map = DirectionMap(self.scenario)
        self._plot = self.make_plot("Power by direction", "azimuth (°)", "elevation (°)")
        self._plot.invertX()
        self._plot.invertY()
        self._plot.vb.setDefaultPadding(0)
        self._image = pyqtgraph.ImageItem(axisOrder="col-major")
        self._image.setColorMap(pyqtgraph.ColorMap([0, 0.5, 1], ["#fff", "#8cbfdc", "#c1001f"]))
        self._plot.addItem(self._image)

    def figure(self, sounding: Sounding) -> np.ndarray | None:
        design = sounding.scenario or self.scenario
        if not sounding.is_of_packets:
            return self._map.shares(sounding.tensor, design)
        return packet_shares(self._map, own_band(design, sounding), sounding)

    def show(self, figures: list[np.ndarray], whose: str) -> None:
        shares = np.max(figures, axis=0)
        self._image.setImage(shares, levels=(0, max(shares.max(), 1e-9)))
        across, down = self._map.azimuths_deg, self._map.elevations_deg
        width, height = (max(axis[1] - axis[0], 0.1) for axis in (across, down))
        corner = across[0] - width / 2, down[0] - height / 2
        self._image.setRect(*corner, width * len(across), height * len(down))
        self.widget.show_title(f"Power by direction (peak {shares.max():.0%}){whose}")
