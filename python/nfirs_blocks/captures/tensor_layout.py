"""From a stored array with its axes in any order to soundings, a block at a time."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from nfirs_blocks.arrays.reader import FORM
from nfirs_blocks.arrays.stored import Cut, OpenFiles, StoredArray
from nfirs_blocks.captures.capture import TensorCapture
from nfirs_blocks.model.sounding import Sounding
from nfirs_blocks.scenario.scenario import Scenario
from nfirs_blocks.scenario.tensor_axes import AXES, Layout
from nfirs_blocks.storage.input_file import reading

BLOCK_BYTES = 1 << 24


def stream_tensors(
    path: Path, array: StoredArray, layout: Layout, scenario: Scenario
) -> TensorCapture:
    step, axis = (
        max(1, BLOCK_BYTES // (16 * math.prod(scenario.tensor_shape))),
        layout.get("sounding"),
    )
    count, order = (
        1 if axis is None else array.shape[axis],
        [layout[a] for a in AXES if a in layout],
    )
    order += [n for n in range(len(array.shape)) if n not in order]

    def soundings() -> Iterator[Sounding]:
        with OpenFiles() as files:
            for start in range(0, count, step):
                with reading(path, FORM):
                    block = array.read(files, Cut(axis, start, min(start + step, count)))
                block = block.transpose(order)
                for index, values in enumerate([block] if axis is None else block, start):
                    with np.errstate(all="ignore"):
                        tensor = np.array(values, complex, order="C")
                    yield Sounding(tensor.reshape(scenario.tensor_shape), index)

    return TensorCapture(scenario, count, soundings)
