"""Adapt: the next sounding's schedule and precoder, from the last estimate."""

from collections import OrderedDict
from collections.abc import Mapping
from typing import Any

from nfirs_blocks.blocks.base import Block
from nfirs_blocks.blocks.messages import as_record
from nfirs_blocks.blocks.parameters import ScenarioSource, open_scenario
from nfirs_blocks.control.adapt import RANDOM_SHARE
from nfirs_blocks.control.messages import design_after, design_to_record
from nfirs_blocks.settings import as_number, checks_flags

# After this many invalid soundings in a row, the aim may be why nothing is heard.
_PATIENCE_SOUNDINGS = 3
_MOST_LEAD = 64


class adapt(Block):
    """Connect ``designs`` to both transmitter and receiver. Each frame's header names its design,
    so one that comes late or never does no harm. Turned off, it sends the scenario's own.

    It sees how many soundings a design takes to come back, and aims tracked paths that far ahead.
    """

    def __init__(
        self,
        scenario: ScenarioSource = "paper",
        enabled: bool = True,
        random_share: float = RANDOM_SHARE,
    ) -> None:
        super().__init__()
        self.scenario, self._is_enabled = open_scenario(scenario), enabled
        self._random_share, self._invalid = as_number(random_share, "random_share", 0, 1), 0
        self._made_after: OrderedDict[int, int] = OrderedDict()  # soundings, by fingerprint
        self._lead = 1.0
        self.add_input("estimates", self._on_estimate)
        self.add_output("designs")

    @checks_flags
    def set_enabled(self, enabled: bool) -> None:
        self._is_enabled = enabled

    def _on_estimate(self, message: Any) -> None:
        record = as_record(message, "status", "paths")
        self._invalid = self._invalid + 1 if record["status"] == "invalid" else 0
        self._note_delay(record)
        if self.backlog("estimates") >= 2 or 0 < self._invalid < _PATIENCE_SOUNDINGS:
            return
        if self._is_enabled and (record["paths"] or record.get("user")):
            design = design_after(self.scenario, record, self._random_share, lead=self._lead)
            self._made_after[design.fingerprint] = record.get("sounding") or 0
            if len(self._made_after) > _MOST_LEAD:
                self._made_after.popitem(last=False)
        elif self._invalid or "design" in record:
            design = self.scenario
        else:
            return
        self.publish("designs", design_to_record(design))

    def _note_delay(self, record: Mapping[str, Any]) -> None:
        design, index = record.get("design"), record.get("sounding")
        if isinstance(design, int) and isinstance(index, int) and design in self._made_after:
            delay = min(max(index - self._made_after[design], 1), _MOST_LEAD)
            self._lead += (delay - self._lead) / 4
