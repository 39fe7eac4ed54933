"""Tensors from network-analyser sweeps, with one file for each IRS pattern."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from nfirs_blocks.captures.analyser_csv import RawSweep, parse_analyser_csv
from nfirs_blocks.captures.capture import CaptureOptions, TensorCapture
from nfirs_blocks.captures.sweep_files import find_sweeps, named
from nfirs_blocks.captures.sweep_units import find_units
from nfirs_blocks.captures.touchstone import parse_touchstone
from nfirs_blocks.errors import InputError
from nfirs_blocks.model.sounding import Sounding
from nfirs_blocks.scenario.scenario import Scenario
from nfirs_blocks.scenario.sweep_points import pilot_points, with_own_points
from nfirs_blocks.storage.input_file import read_limited, reading
from nfirs_blocks.text import detect_encoding

MAX_SWEEP_BYTES = 1 << 26

_FORM = "a network analyser's sweep"
_JUDGED_SWEEPS = 16


def s_parameter(text: str | None) -> str:
    parameter = (text or "S21").strip().upper()
    if not re.fullmatch("S[1-9][1-9]", parameter):
        raise InputError(f"the parameter must be such as S21, not {parameter!r:.20}")
    return parameter


def open_sweeps(
    source: Path, paths: Iterable[Path], scenario: Scenario, options: CaptureOptions
) -> TensorCapture:
    """Files in natural order run through frames, then slots, then soundings.

    If the pilots are not points of the sweeps, the capture's scenario has the sweeps' own.
    """
    parameter, (slots, frames, _) = s_parameter(options.parameter), scenario.tensor_shape
    files, strays = find_sweeps(source, paths, slots, frames)
    judged = [_read(file, parameter) for file in files[:_JUDGED_SWEEPS]]
    with reading(files[0], _FORM):
        units = find_units(judged, options.units, scenario.carrier_hz)
        swept = with_own_points(units.apply(judged[0])[0], scenario)
    notes = [f"{named(strays)} is not named like the sweeps, and is left out"] if strays else []
    if swept is not scenario and scenario.ofdm.is_stated:
        notes.append(
            f"the pilots are not points of the sweeps, so {swept.tensor_shape[2]} of those are used"
        )

    def at_pilots(file: Path) -> np.ndarray:
        sweep = _read(file, parameter)
        with reading(file, _FORM):
            if (sweep.unit_hz, sweep.quantities) != (judged[0].unit_hz, judged[0].quantities):
                frequencies_hz, values = find_units([sweep], options.units, swept.carrier_hz).apply(
                    sweep
                )
            else:
                frequencies_hz, values = units.apply(sweep)
            return values[pilot_points(frequencies_hz, swept)]

    def soundings() -> Iterator[Sounding]:
        for index, first in enumerate(range(0, len(files), slots * frames)):
            tensor = np.array([at_pilots(file) for file in files[first : first + slots * frames]])
            own = None if swept is scenario else swept
            yield Sounding(tensor.reshape(swept.tensor_shape), index, scenario=own)

    at_pilots(files[0])  # so that a wrong export is refused at once
    return TensorCapture(swept, len(files) // (slots * frames), soundings, tuple(notes))


def _read(path: Path, parameter: str) -> RawSweep:
    with reading(path, _FORM):
        with path.open("rb") as file:
            raw = read_limited(file, MAX_SWEEP_BYTES, "the file")
        # Only comments and the sign for degrees can be other than ASCII.
        text = raw.decode(detect_encoding(raw), "replace").replace("(\ufffd)", "(°)")
        text = re.sub("\r\n?", "\n", text).rstrip("\x1a")
        if not text.strip():
            raise InputError("the file is empty")
        if path.suffix.lower() == ".csv":
            return parse_analyser_csv(text, parameter)
        frequencies_hz, values = parse_touchstone(text, path.suffix.lower(), parameter)
        return RawSweep(frequencies_hz, 1.0, np.array([values.real, values.imag]), ("real", "imag"))
