"""Picture sink: the room from above, saved when the run ends. It needs no display."""

from pathlib import Path
from typing import Any

from nfirs_blocks.blocks.base import Block
from nfirs_blocks.blocks.messages import as_record
from nfirs_blocks.blocks.parameters import ScenarioSource, open_scenario
from nfirs_blocks.views.plot import ScenePlot


class picture_sink(Block):
    """With no path, it does nothing."""

    def __init__(
        self, scenario: ScenarioSource = "paper", path: str | Path = "", overwrite: bool = False
    ) -> None:
        super().__init__()
        self._plot = ScenePlot(open_scenario(scenario), path, overwrite) if path else None
        self.add_input("estimates", self._on_estimate)

    def finish(self) -> None:
        if self._plot:
            self._plot.save()

    def _on_estimate(self, message: Any) -> None:
        if self._plot:
            self._plot.add(as_record(message, "sounding", "paths"))
