"""Sample file source: SigMF, raw and meta files, with their times and gaps as tags."""

from pathlib import Path

from nfirs_blocks.blocks.parameters import ScenarioSource, open_scenario
from nfirs_blocks.blocks.streams import ChunkSource
from nfirs_blocks.captures.capture import CaptureOptions, IqCapture
from nfirs_blocks.captures.reader import open_capture
from nfirs_blocks.errors import InputError


class sample_file_source(ChunkSource):
    """With no scenario, the recording must carry its own."""

    def __init__(
        self,
        path: str | Path,
        scenario: ScenarioSource = "",
        sample_type: str = "",
        tuned_hz: str = "",
    ) -> None:
        options = CaptureOptions(sample_type=sample_type, tuned_hz=tuned_hz)
        capture = open_capture(path, open_scenario(scenario) if scenario else None, options)
        if not isinstance(capture, IqCapture):
            raise InputError(f"{path} holds tensors: use the tensor file source")
        super().__init__(capture.chunks())
