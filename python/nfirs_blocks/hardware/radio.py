"""What is asked of a radio's own block: its time, its lock and its tuning.

The methods are those of GNU Radio's UHD and Soapy blocks, which are never imported here.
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


def check_radio(
    radio: Any, rate_hz: float, carrier_hz: float, gain_db: float | None = None
) -> None:
    """Raise unless a UHD or Soapy block is at this rate and carrier, and has this gain.

    A radio takes the nearest that it can, or none, and a USRP runs on without its reference.
    """
    if hasattr(radio, "get_samp_rate"):
        _check_lock(radio)
        check_tuning(radio.get_samp_rate(), radio.get_center_freq(0), rate_hz, carrier_hz)
    else:
        check_tuning(radio.get_sample_rate(0), radio.get_frequency(0), rate_hz, carrier_hz)
    if gain_db is not None:
        own = radio.get_gain_range(0)
        low_db, high_db = (
            (own.minimum(), own.maximum()) if hasattr(own, "minimum") else (own.start(), own.stop())
        )
        if not low_db <= gain_db <= high_db:
            raise InputError(f"the radio's gain is {low_db:g} to {high_db:g} dB, not {gain_db:g}")


def _check_lock(radio: Any) -> None:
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


def check_tuning(own_rate_hz: float, own_hz: float, rate_hz: float, carrier_hz: float) -> None:
    if not abs(own_rate_hz / rate_hz - 1) <= _MOST_RATE_ERROR:
        raise InputError(
            f"the radio runs at {own_rate_hz:.9g} S/s, and not at {rate_hz:.9g}: set "
            "ofdm.sample_rate_hz to a rate that it has"
        )
    if not abs(own_hz / carrier_hz - 1) <= _MOST_CARRIER_ERROR:
        raise InputError(f"the radio cannot tune to {carrier_hz:.9g} Hz, and took {own_hz:.9g}")
