"""Writing channels to a file, as complex128 (soundings, Nr, Nt, P)."""

from pathlib import Path

import numpy as np

from nfirs_blocks.captures.tensor_writer import NpyWriter
from nfirs_blocks.errors import InputError
from nfirs_blocks.model.panel_channel import channel_shape
from nfirs_blocks.scenario.scenario import Scenario
from nfirs_blocks.storage.output_file import Closing, OutputFile, check_writable

MAX_MAT_BYTES = 1 << 29
"""Writing takes up to three times as much memory."""


class MatWriter(Closing):
    """Writes the variable ``H`` when it is closed.

    MATLAB stores the first axis fastest, so soundings cannot be appended, and wait in memory.
    """

    def __init__(self, path: str | Path, shape: tuple[int, int, int], overwrite: bool) -> None:
        file = OutputFile(path, overwrite)  # claims the name
        file.close()
        self.path, self._shape = file.path, shape
        self._channels: list[np.ndarray] = []

    def write(self, channel: np.ndarray) -> None:
        if (len(self._channels) + 1) * channel.nbytes > MAX_MAT_BYTES:
            raise InputError(
                f"{self.path} is full after {len(self._channels)} soundings, as a .mat file may "
                f"have {MAX_MAT_BYTES >> 20} MiB; a .npy file has no limit"
            )
        self._channels.append(channel)

    def close(self) -> None:
        from scipy.io import savemat

        channels = np.array(self._channels, complex).reshape(-1, *self._shape)
        with self.path.open("wb") as file:
            savemat(file, {"H": channels})


def check_channel_file(path: Path, scenario: Scenario, overwrite: bool) -> None:
    """As far as that shows without making the file."""
    if path.suffix.lower() not in (".npy", ".mat"):
        raise InputError(f"a file of channels must end in .npy or .mat, not {path.name!r}")
    channel_shape(scenario)
    check_writable(path, overwrite)


def open_channel_writer(
    path: str | Path, scenario: Scenario, overwrite: bool = False
) -> NpyWriter | MatWriter:
    path = Path(path).expanduser()
    check_channel_file(path, scenario, overwrite)
    kind = MatWriter if path.suffix.lower() == ".mat" else NpyWriter
    return kind(path, channel_shape(scenario), overwrite)
