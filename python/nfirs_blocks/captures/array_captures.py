"""Tensors, or a vector of samples, in a file of arrays."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from nfirs_blocks.arrays.reader import FORM, choose_array, list_arrays
from nfirs_blocks.arrays.stored import Cut, OpenFiles, StoredArray
from nfirs_blocks.captures import sample_stream
from nfirs_blocks.captures.capture import CaptureOptions, IqCapture, TensorCapture
from nfirs_blocks.captures.retuning import Tuning, as_sent, chosen_channel
from nfirs_blocks.captures.tensor_layout import stream_tensors
from nfirs_blocks.errors import InputError
from nfirs_blocks.scenario.scenario import Scenario
from nfirs_blocks.scenario.tensor_axes import find_layout, parse_axes
from nfirs_blocks.storage.input_file import reading
from nfirs_blocks.streams.samples import SampleChunk

_FEWEST_SAMPLES, _MOST_CHANNELS = 1 << 10, 8


def open_arrays(
    path: Path, scenario: Scenario, options: CaptureOptions
) -> TensorCapture | IqCapture:
    """An array that fits as tensors is taken as such."""
    if options.axes:
        parse_axes(options.axes)

    def no_tensors(array: StoredArray) -> str | None:
        if array.kind != "c":
            return "the array is real-valued; a sounding needs complex values"
        try:
            find_layout(array.shape, scenario, options.axes, array.drops_axes)
        except InputError as error:
            return str(error)
        return None

    def misfit(array: StoredArray) -> str | None:
        may_be_samples = not options.axes and scenario.ofdm.offsets_hz is None
        return None if may_be_samples and _is_samples(array) else no_tensors(array)

    array = choose_array(list_arrays(path), options.named_array, ["Y"], misfit, "--array")
    if no_tensors(array):
        return _samples(path, array, scenario, options)
    return stream_tensors(
        path, array, find_layout(array.shape, scenario, options.axes, array.drops_axes), scenario
    )


def _is_samples(array: StoredArray) -> bool:
    *others, longest = sorted([1, *array.shape])
    is_flat = others[-1:] == [array.size // max(longest, 1)]
    return (
        array.kind == "c"
        and longest >= _FEWEST_SAMPLES
        and is_flat
        and others[-1] <= _MOST_CHANNELS
    )


def _samples(
    path: Path, array: StoredArray, scenario: Scenario, options: CaptureOptions
) -> IqCapture:
    axis, count = int(np.argmax(array.shape)), max(array.shape)
    channel, step = chosen_channel(array.size // count, options), sample_stream.CHUNK_SAMPLES

    def chunks() -> Iterator[tuple[SampleChunk, float]]:
        with OpenFiles() as files:
            for start in range(0, count, step):
                with reading(path, FORM), np.errstate(all="ignore"):
                    block = array.read(files, Cut(axis, start, min(start + step, count)))
                    block = np.moveaxis(block, axis, 0).reshape(block.shape[axis], -1)
                    samples = block[:, channel].astype(np.complex64)
                yield SampleChunk(samples), 0.0

    return as_sent(chunks, count, Tuning(scenario, options, None))
