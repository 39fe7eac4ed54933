"""The schedules and precoders that a receiver knows, by the fingerprint in each header."""

import threading
from collections import OrderedDict
from collections.abc import Sequence

from nfirs_blocks.model.scenario import Scenario

_MOST_ADDED = 256


class DesignBook:
    """The scenario's own design is always known; of others, the most recently added or used."""

    def __init__(self, scenario: Scenario, known: Sequence[Scenario] = ()) -> None:
        self.scenario, self._capacity = scenario, len(known) + _MOST_ADDED
        self._designs = OrderedDict((design.fingerprint, design) for design in known)
        self._in_use = scenario
        self._lock = threading.Lock()

    def add(self, design: Scenario) -> None:
        with self._lock:
            self._designs[design.fingerprint] = design
            while len(self._designs) > self._capacity:
                self._designs.popitem(last=False)

    def find(self, fingerprint: int) -> Scenario | None:
        if fingerprint == self.scenario.fingerprint:
            return self.scenario
        with self._lock:
            # A transmitter that misses every newer design keeps to this one for good.
            if fingerprint != self._in_use.fingerprint:
                if fingerprint not in self._designs:
                    return None
                self._in_use = self._designs[fingerprint]
            return self._in_use
