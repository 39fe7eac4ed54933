"""Reading a Pluto's tuning back, as its own blocks only warn when one is refused."""

import numpy as np
from gnuradio import blocks, gr, iio

from nfirs_blocks.errors import InputError
from nfirs_blocks.hardware.radio import check_tuning

_DEVICE = "ad9361-phy"
_DECIMATION = 8  # which its FPGA adds for the lowest rates


def check_pluto(uri: str, is_sink: bool, rate_hz: float, carrier_hz: float) -> None:
    """Raise unless the transmitter or the receiver of this Pluto is at this rate and carrier."""
    uri = uri or iio.get_pluto_uri()
    own_hz = _read(uri, "altvoltage1" if is_sink else "altvoltage0", True, "frequency")
    chip_hz = _read(uri, "voltage0", is_sink, "sampling_frequency")
    own_rate_hz = min(chip_hz, chip_hz / _DECIMATION, key=lambda hz: abs(hz - rate_hz))
    check_tuning(own_rate_hz, own_hz, rate_hz, carrier_hz)


def _read(uri: str, channel: str, is_output: bool, name: str) -> float:
    kinds = iio.data_type_t.DOUBLE, iio.attr_type_t.CHANNEL
    try:
        source = iio.attr_source(uri, _DEVICE, channel, name, 1, 1, *kinds, is_output, 0)
    except RuntimeError as error:
        raise InputError(f"cannot read the tuning of the Pluto at {uri}: {error}") from error
    top, head, sink = gr.top_block(), blocks.head(8, 1), blocks.vector_sink_b(8)
    top.connect(source, head, sink)
    top.run(1)
    return float(np.array(sink.data(), np.uint8).view(float)[0])
