"""The base of the displays that draw each sender's last sounding."""

from typing import Any

import numpy as np

from nfirs_blocks.blocks.displays.display import Display
from nfirs_blocks.blocks.messages import as_sounding
from nfirs_blocks.blocks.parameters import ScenarioSource, open_scenario
from nfirs_blocks.model.sounding import Sounding
from nfirs_blocks.streams.senders import Senders


class SoundingDisplay(Display):
    def __init__(self, scenario: ScenarioSource) -> None:
        super().__init__("pdus")
        self.scenario = open_scenario(scenario)
        self._figures = Senders[Any]()

    def figure(self, sounding: Sounding) -> Any:
        """What ``show`` needs of one sounding, or None if it has nothing to show."""
        raise NotImplementedError

    def show(self, figures: list[Any], whose: str) -> None:
        """``whose`` ends the title."""
        raise NotImplementedError

    def draw(self, values: list[Any]) -> None:
        for sounding in (as_sounding(value, self.scenario, 0) for value in values):
            tensor = sounding.tensor
            is_usable = not sounding.fault and tensor.any() and np.isfinite(tensor).all()
            figure = self.figure(sounding) if is_usable else None
            self._figures.add(sounding.source, sounding.index, figure)
        if figures := [*self._figures.latest.values()]:
            self.show(figures, f", {len(figures)} senders" * (len(figures) > 1))
