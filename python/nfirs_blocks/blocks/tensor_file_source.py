"""Tensor file source: NumPy and MATLAB arrays, and network-analyser sweeps."""

from collections.abc import Iterator
from pathlib import Path

from nfirs_blocks.blocks.message_source import MessageSource
from nfirs_blocks.blocks.parameters import ScenarioSource, open_scenario
from nfirs_blocks.captures.capture import CaptureOptions, TensorCapture
from nfirs_blocks.captures.reader import open_capture
from nfirs_blocks.errors import InputError
from nfirs_blocks.model.sounding import Sounding


class tensor_file_source(MessageSource):
    """It reads only as fast as the soundings are taken."""

    def __init__(
        self,
        path: str | Path,
        scenario: ScenarioSource = "paper",
        array: str = "Y",
        axes: str = "",
        parameter: str = "S21",
    ) -> None:
        super().__init__("pdus")
        options = CaptureOptions(array=array, axes=axes, parameter=parameter)
        capture = open_capture(path, open_scenario(scenario), options)
        if not isinstance(capture, TensorCapture):
            raise InputError(f"{path} holds samples: use the sample file source")
        self._capture = capture

    def produce(self) -> Iterator[Sounding]:
        return self._capture.soundings()
