"""The folder of a measurement with packets: its scenario, and two files for each run.

A run's packets are the receiver's own bytes, and its switch log counts from the first of them.
"""

import itertools
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from nfirs_blocks.beacon.switch_log import (
    Steps,
    Switch,
    SwitchLogWriter,
    read_switch_log,
    soundings_in,
)
from nfirs_blocks.csi.stream import MAX_LOG_BYTES
from nfirs_blocks.errors import InputError
from nfirs_blocks.scenario.files import load_scenario, save_scenario
from nfirs_blocks.scenario.scenario import Scenario
from nfirs_blocks.storage.output_file import Closing, OutputFile, check_writable

SCENARIO = "scenario.yml"


class Run(NamedTuple):
    packets: Path
    switches: Path

    @classmethod
    def numbered(cls, folder: Path, number: int) -> "Run":
        return cls(folder / f"packets-{number}.log", folder / f"switches-{number}.csv")

    def whole_soundings(self, slots: int) -> list[Steps]:
        """A run that was stopped ends in a part of a sounding, or has none at all."""
        with self.switches.open("rb") as file:
            if len(file.read(256).splitlines()) < 2:
                return []
        found = soundings_in(read_switch_log(self.switches, slots))
        return [steps for steps in found if len(steps.slots) == slots]


def runs_in(folder: Path) -> list[Run]:
    runs = (Run.numbered(folder, number) for number in itertools.count())
    return list(itertools.takewhile(lambda run: all(path.is_file() for path in run), runs))


def same_schedule(folder: Path, given: Scenario | None) -> Scenario:
    """The ``given`` scenario, which may differ from the folder's own in such things as walls."""
    own = load_scenario(folder / SCENARIO)
    if given and not replace(given, ofdm=own.ofdm).has_design_of(own):
        raise InputError(
            f"{folder} was measured with another carrier or schedule than the scenario's"
        )
    return given or own


class PacketFolder:
    """To write to. Unless told to ``overwrite``, it adds to the runs that it has."""

    def __init__(self, path: str | Path, scenario: Scenario, overwrite: bool) -> None:
        self.path, self._scenario, self._overwrite = Path(path).expanduser(), scenario, overwrite
        if self.path.suffix.lower() == ".npz":
            raise InputError(f"packets are saved in a folder, and not in {self.path.name}")
        runs = [] if overwrite else runs_in(self.path)
        if runs:
            same_schedule(self.path, scenario)
        check_writable(self.path / SCENARIO, overwrite or bool(runs))
        self.soundings = sum(len(run.whole_soundings(scenario.irs.slots)) for run in runs)
        """How many it had at first."""

    def new_run(self) -> "RunWriter":
        if self._overwrite:
            for path in itertools.chain(*runs_in(self.path)):
                path.unlink()
        if not (runs := runs_in(self.path)):
            save_scenario(self._scenario, self.path / SCENARIO, self._overwrite)
        self._overwrite = False
        return RunWriter(Run.numbered(self.path, len(runs)))


class RunWriter(Closing):
    def __init__(self, run: Run) -> None:
        self._packets, self._bytes = OutputFile(run.packets, overwrite=False), 0
        self._switches = SwitchLogWriter(run.switches)

    def add_packets(self, data: bytes) -> None:
        self._bytes += len(data)
        if self._bytes > MAX_LOG_BYTES:
            raise InputError(f"one run's packets are limited to {MAX_LOG_BYTES >> 30} GiB")
        self._packets.write(data)

    def add_switch(self, switch: Switch) -> None:
        self._switches.write(switch)

    def close(self) -> None:
        self._packets.close()
        self._switches.close()
