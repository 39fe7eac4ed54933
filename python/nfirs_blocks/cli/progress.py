"""What a measurement shows of its progress, and its pauses for the user."""

import sys

from tqdm import tqdm

from nfirs_blocks.cli.arguments import note
from nfirs_blocks.errors import InputError
from nfirs_blocks.storage.output_file import Closing


class SlotProgress(Closing):
    """``done`` counts the slots that an earlier run has measured."""

    def __init__(self, slots: int, soundings: int, done: int, pauses: bool) -> None:
        if done:
            note(f"resuming at sounding {done // slots}, slot {done % slots}")
        self._bar = tqdm(total=soundings * slots, initial=done, unit="slot", disable=None)
        self._pauses, self._done = pauses, done

    def wait_for_user(self, sounding: int) -> None:
        if self._pauses:
            self.tell(f"place the user for sounding {sounding}, and press Enter")
            if not sys.stdin.readline():
                raise InputError("--pause needs a terminal, and the input has ended")

    def reach(self, done: int) -> None:
        self._bar.update(done - self._done)
        self._done = done

    def tell(self, text: str) -> None:
        self._bar.write(text, sys.stderr)

    def close(self) -> None:
        self._bar.close()
