"""Commanding a panel by a radio's time, while the samples run ahead into its buffers."""

import gc
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from nfirs_blocks.hardware.driver import Panel, PanelError
from nfirs_blocks.hardware.radio import RadioClock

CLOCK_MARGIN_S = 0.002
"""How far the radio's time may be misread."""

_MOST_SILENCES = 16

UNCONFIRMED = "the panel's acknowledgement did not come within the guard"
OVERDUE = "its command was overdue, as the computer or the stream stalled"


class TimedCommands:
    """A command has one try, since a second would make the next one late."""

    def __init__(self, panel: Panel, clock: RadioClock) -> None:
        self._panel, self._clock, self._silences = panel, clock, 0
        self._worker = ThreadPoolExecutor(1, "nfirs panel")

    def submit(self, state: np.ndarray, from_s: float, until_s: float) -> Future[str | None]:
        """The result is None if the panel took the state between these times, and else why not."""
        if not gc.get_freeze_count():
            gc.freeze()  # a full collection of all that was imported takes longer than a guard
        return self._worker.submit(
            self._command, state, from_s + CLOCK_MARGIN_S, until_s - CLOCK_MARGIN_S
        )

    def wait(self) -> None:
        """Until all commands have gone out."""
        self._worker.submit(object).result()
        gc.unfreeze()

    def _command(self, state: np.ndarray, from_s: float, until_s: float) -> str | None:
        self._clock.sleep_until(from_s)
        if self._clock.now_s() > until_s:
            return OVERDUE
        is_confirmed = self._panel.try_state(state)
        self._silences = 0 if is_confirmed else self._silences + 1
        if self._silences >= _MOST_SILENCES:
            raise PanelError(
                f"the panel confirmed none of {self._silences} patterns in a row within the guard: "
                "check its power and cable, and its round trip with nfirs panel"
            )
        return None if is_confirmed and self._clock.now_s() <= until_s else UNCONFIRMED
