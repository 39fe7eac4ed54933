"""The ``ofdm`` section of a scenario: subcarriers of an FFT, or the frequencies of a sweep."""

import numpy as np

from nfirs_blocks import limits
from nfirs_blocks.errors import InputError
from nfirs_blocks.scenario.array_source import ArraySource, as_vector
from nfirs_blocks.scenario.scenario import Ofdm
from nfirs_blocks.scenario.stored_arrays import frozen_array
from nfirs_blocks.settings import Section, as_integer, as_number, check_size

_FFT_KEYS = ("sample_rate_hz", "fft_len", "cp_len", "pilot_carriers", "oversampling")
_ON_GRID = 1e-3  # of a step, which turns the longest delay by 0.36°
_NEARLY_EVEN, _LONGER_WINDOW = 0.05, 4
_LONE_SPACING = 1e-4  # of the carrier


def read_ofdm(top: Section, carrier_hz: float) -> Ofdm:
    """With no section, there is one pilot at the carrier, until sweeps bring their own."""
    ofdm = top.section("ofdm", (*_FFT_KEYS, "frequencies_hz"))
    if "ofdm" not in top:
        return Ofdm(_LONE_SPACING * carrier_hz, 1, 0, (0,), offsets_hz=(0.0,), is_stated=False)
    if "frequencies_hz" not in ofdm:
        return _read_fft(ofdm)
    if others := [ofdm.name(key) for key in _FFT_KEYS if key in ofdm]:
        raise InputError(f"ofdm.frequencies_hz gives every pilot: leave out {', '.join(others)}")
    return swept(_read_frequencies_hz(ofdm), carrier_hz)


def _read_fft(ofdm: Section) -> Ofdm:
    fft_len = ofdm.integer("fft_len", None, 1, limits.MAX_FFT_LEN)
    name = f"ofdm.pilot_carriers (signed indices, for fft_len {fft_len})"
    carriers = tuple(
        as_integer(carrier, name, -(fft_len // 2), fft_len // 2)
        for carrier in ofdm.items("pilot_carriers")
    )
    if len({carrier % fft_len for carrier in carriers}) < len(carriers):
        raise InputError("ofdm.pilot_carriers names one subcarrier twice")
    factor = ofdm.integer("oversampling", 1, 1, limits.MAX_FFT_LEN // fft_len)
    return Ofdm(
        sample_rate_hz=factor * ofdm.number("sample_rate_hz", None, 1.0, 1e13),
        fft_len=factor * fft_len,
        cp_len=factor * ofdm.integer("cp_len", fft_len // 4, 0, fft_len),
        pilot_carriers=carriers,
        oversampling=factor,
    )


def _read_frequencies_hz(ofdm: Section) -> np.ndarray:
    name, source = ofdm.name("frequencies_hz"), ofdm.value("frequencies_hz")
    if not isinstance(source, ArraySource):
        return np.array([as_number(value, name, 0) for value in ofdm.items("frequencies_hz")])
    values = source.read(as_vector(None), is_real=True)[0]
    if np.imag(values).any() or not np.isfinite(values).all() or not len(values):
        raise InputError(f"{name} must be real and finite, and not empty")
    source.kept = frozen_array(values.real, float)
    return source.kept


def swept(frequencies_hz: np.ndarray, carrier_hz: float) -> Ofdm:
    """Pilots are numbered along the grid that they lie on; where there is none, by their rank."""
    check_size("the number of ofdm.frequencies_hz", len(frequencies_hz), limits.MAX_FFT_LEN)
    offsets_hz, ordered_hz = frequencies_hz - carrier_hz, np.sort(frequencies_hz)
    if not carrier_hz / 2 < ordered_hz[0] <= ordered_hz[-1] < 2 * carrier_hz:
        raise InputError(
            f"ofdm.frequencies_hz run from {ordered_hz[0]:.10g} to {ordered_hz[-1]:.10g}: they "
            f"must be in Hz, and around carrier_hz ({carrier_hz:.10g})"
        )
    gaps_hz, span_hz = np.diff(ordered_hz), ordered_hz[-1] - ordered_hz[0]
    if not gaps_hz.all():
        raise InputError("ofdm.frequencies_hz names one frequency twice")
    step_hz = span_hz / round(span_hz / gaps_hz.min()) if span_hz else _LONE_SPACING * carrier_hz
    places = (frequencies_hz - ordered_hz[0]) / step_hz
    is_periodic = (
        np.abs(places - places.round()).max() <= _ON_GRID and places.max() < limits.MAX_FFT_LEN
    )
    if not is_periodic:
        step_hz, places = span_hz / len(gaps_hz), np.argsort(np.argsort(frequencies_hz))
        if np.abs((frequencies_hz - ordered_hz[0]) / step_hz - places).max() > _NEARLY_EVEN:
            # Aliases then fit badly, so a longer delay must be sought where it really is.
            step_hz, places = step_hz / _LONGER_WINDOW, _LONGER_WINDOW * places + (places > 0)
    count = round(places.max()) + 1
    carriers = tuple((places.round().astype(int) - count // 2).tolist())
    offsets = tuple(offsets_hz.tolist())
    return Ofdm(count * float(step_hz), count, 0, carriers, 1, offsets, bool(is_periodic))
