"""The folder of a measurement with packets: its scenario, and two files for each run.

A run's packets are the receiver's own bytes, and its switch log counts from the first of them.
"""

import itertools
from pathlib import Path
from typing import NamedTuple

SCENARIO = "scenario.yml"


class Run(NamedTuple):
    packets: Path
    switches: Path

    @classmethod
    def numbered(cls, folder: Path, number: int) -> "Run":
        return cls(folder / f"packets-{number}.log", folder / f"switches-{number}.csv")


def runs_in(folder: Path) -> list[Run]:
    runs = (Run.numbered(folder, number) for number in itertools.count())
    return list(itertools.takewhile(lambda run: all(path.is_file() for path in run), runs))
