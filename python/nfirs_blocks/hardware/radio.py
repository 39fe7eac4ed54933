"""What is asked of a radio's own block: its time, its lock and its tuning.

The methods are those of GNU Radio's UHD blocks, which are never imported here.
"""

from collections.abc import Callable
from typing import Any

from nfirs_blocks.errors import InputError
from nfirs_blocks.hardware import clock

_READINGS = 5
_LOCK_S, _LOCK_POLL_S = 3.0, 0.05
_MOST_RATE_ERROR, _MOST_CARRIER_ERROR = 1e-5, 1e-6


class RadioClock:
    """The radio's time, by the computer's steady clock since the last ``follow``.

    ``radio`` has ``get_time_now()``, or is a function that gives such a one: a flowgraph may make
    its radio last. With none, the time is the computer's, as on the emulated bench.
    """

    def __init__(self, radio: Any = None) -> None:
        if radio is not None and not callable(radio) and not hasattr(radio, "get_time_now"):
            raise InputError("radio must be a UHD block, or a function such as lambda: self.sink")
        self._radio, self._offset_s = radio, 0.0

    def now_s(self) -> float:
        return clock.now_s() + self._offset_s

    def sleep_until(self, time_s: float) -> None:
        clock.sleep_until(time_s - self._offset_s)

    def follow(self) -> None:
        """Of a few readings, the quickest is the truest."""
        read, readings = self._reader(), []
        for _ in range(_READINGS):
            before_s, time_s, after_s = clock.now_s(), read(), clock.now_s()
            readings.append((after_s - before_s, time_s - (before_s + after_s) / 2))
        self._offset_s = min(readings)[1]

    def _reader(self) -> Callable[[], float]:
        if self._radio is None:
            return clock.date_s
        radio = self._radio if hasattr(self._radio, "get_time_now") else self._radio()
        if not hasattr(radio, "get_time_now"):
            raise InputError("timed bursts need a radio with a clock, as UHD's; else use a beacon")
        return lambda: radio.get_time_now().get_real_secs()


def check_radio(radio: Any, rate_hz: float, carrier_hz: float) -> None:
    """Raise unless a UHD source or sink is locked to its reference, at this rate and carrier.

    A USRP takes the nearest rate and carrier that it can, and runs on without its reference.
    """
    if (source := radio.get_clock_source(0)) != "internal":
        deadline_s = clock.now_s() + _LOCK_S
        can_tell = "ref_locked" in radio.get_mboard_sensor_names(0)
        while can_tell and not radio.get_mboard_sensor("ref_locked", 0).to_bool():
            if clock.now_s() > deadline_s:
                raise InputError(
                    f"the radio has not locked to its {source} reference in {_LOCK_S:g} s: check "
                    "the 10 MHz cable and its level"
                )
            clock.sleep(_LOCK_POLL_S)
    if abs((real_hz := radio.get_samp_rate()) / rate_hz - 1) > _MOST_RATE_ERROR:
        raise InputError(
            f"the radio runs at {real_hz:.9g} S/s, and not at {rate_hz:.9g}: set "
            "ofdm.sample_rate_hz to a rate that it has"
        )
    if abs((real_hz := radio.get_center_freq(0)) / carrier_hz - 1) > _MOST_CARRIER_ERROR:
        raise InputError(f"the radio cannot tune to {carrier_hz:.9g} Hz, and took {real_hz:.9g}")
