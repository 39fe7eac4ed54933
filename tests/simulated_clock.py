"""A clock that moves only when the code under test sleeps, or an emulated device takes its time.

A driver then waits for a reply however long a busy machine needs, and gives up only on
``time_out``. As a program, this file is ``nfirs`` on such a clock.
"""

import sys
import threading
from contextlib import closing, contextmanager

import pytest

import helpers
from nfirs_blocks.hardware import clock


class SimulatedClock:
    ORIGIN_S = 1.7e9
    """The date at which it starts."""

    def __init__(self):
        self._now_s = self._deadline_s = 0.0
        self._lock = threading.Lock()

    def now_s(self):
        return self._now_s

    def date_s(self):
        return self.ORIGIN_S + self._now_s

    def deadline_s(self, timeout_s):
        self._deadline_s = self._now_s + timeout_s
        return self._deadline_s

    def sleep_until(self, time_s, stop=None):
        with self._lock:
            self._now_s = max(self._now_s, time_s)

    def time_out(self):
        """A device that will not reply lets the driver's time run out."""
        self.sleep_until(self._deadline_s)

    @contextmanager
    def installed(self):
        with pytest.MonkeyPatch.context() as patch:
            for name in ("now_s", "date_s", "deadline_s", "sleep_until"):
                patch.setattr(clock, name, getattr(self, name))
            yield self

    @contextmanager
    def running(self, emulator):
        """A new emulator of a panel on this clock, closed on leaving."""
        latch = emulator.latch

        def latch_or_time_out(*arguments):
            if not (is_acknowledged := latch(*arguments)):
                self.time_out()
            return is_acknowledged

        emulator.latch = latch_or_time_out
        with self.installed(), closing(emulator):
            yield emulator


def on_simulated_clock(emulator):
    return SimulatedClock().running(emulator)


@contextmanager
def patient_nfirs():
    """Commands that start in here never give up on a panel in another process."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(helpers, "NFIRS", [sys.executable, __file__])
        yield


if __name__ == "__main__":
    from nfirs_blocks.cli.main import main

    with SimulatedClock().installed():
        sys.exit(main())
