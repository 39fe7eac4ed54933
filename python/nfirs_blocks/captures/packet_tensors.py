"""Tensors whose slots are packets, with what a second receive chain read of them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nfirs_blocks.captures.capture import IqCapture, TensorCapture
from nfirs_blocks.errors import InputError
from nfirs_blocks.model.sounding import Sounding


def with_reference(
    capture: TensorCapture | IqCapture, reference: TensorCapture | IqCapture
) -> TensorCapture:
    if isinstance(capture, IqCapture) or isinstance(reference, IqCapture):
        raise InputError("--reference is for tensors of packets, and not for samples")
    if reference.count != capture.count:
        raise InputError(
            f"--reference has {reference.count} sounding(s), but the capture has {capture.count}"
        )

    def soundings() -> Iterator[Sounding]:
        for own, other in zip(capture.soundings(), reference.soundings(), strict=True):
            yield replace(own, reference=np.asarray(other.tensor))

    return replace(capture, soundings=soundings)
