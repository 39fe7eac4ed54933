"""Focus: from estimates to the IRS state and precoder that serve their users best."""

from collections.abc import Mapping
from typing import Any

from nfirs_blocks.blocks.base import Block
from nfirs_blocks.blocks.messages import as_record
from nfirs_blocks.blocks.parameters import ScenarioSource, open_scenario
from nfirs_blocks.control.messages import focus_record, shared_focus_record
from nfirs_blocks.results.records import is_good, source_of
from nfirs_blocks.settings import as_number
from nfirs_blocks.streams.senders import Senders


class focus(Block):
    """Estimates with no paths are passed over, and so are old ones when newer ones queue up.
    Where records name their ``source``, one pattern serves all that lately had a good one.

    Tracked paths are aimed at where they will be ``lead_soundings`` later.
    """

    def __init__(self, scenario: ScenarioSource = "paper", lead_soundings: float = 1.0) -> None:
        super().__init__()
        self._lead = as_number(lead_soundings, "lead_soundings", 0, 1e6)
        self.scenario = open_scenario(scenario)
        self._senders_heard = Senders[Mapping[str, Any]]()
        self._is_due = False
        self.add_input("estimates", self._on_estimate)
        self.add_output("focus")

    def _on_estimate(self, message: Any) -> None:
        record = as_record(message, "paths")
        source, is_wanted = source_of(record), self.backlog("estimates") < 2
        is_user = source is not None and is_good(record)
        self._senders_heard.add(source, record.get("sounding"), record if is_user else None)
        self._is_due |= is_user
        users = [*self._senders_heard.latest.values()]
        if is_wanted and self._is_due and users:
            aim = shared_focus_record(self.scenario, users, self._lead)
            self.publish("focus", {"sounding": record.get("sounding"), **aim})
            self._is_due = False
        elif is_wanted and not source and (own := focus_record(self.scenario, record, self._lead)):
            self.publish("focus", own)
