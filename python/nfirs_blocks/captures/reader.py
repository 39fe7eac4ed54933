"""Opening a capture of any form."""

import re
from dataclasses import replace
from pathlib import Path

from nfirs_blocks.arrays.reader import find_lister, read_head
from nfirs_blocks.captures import sigmf_files
from nfirs_blocks.captures.array_captures import open_arrays
from nfirs_blocks.captures.capture import CaptureOptions, IqCapture, TensorCapture
from nfirs_blocks.captures.carried import QUANTITIES_OF_POWER, read_carried
from nfirs_blocks.captures.csi_captures import open_csi_folder, open_csi_log
from nfirs_blocks.captures.gnuradio_files import (
    HEADER_SUFFIX,
    open_meta,
    open_raw,
    starts_with_header,
)
from nfirs_blocks.captures.packet_tensors import with_reference
from nfirs_blocks.captures.sigmf_reader import open_sigmf
from nfirs_blocks.captures.sweep_files import is_sweep
from nfirs_blocks.captures.sweeps import open_sweeps
from nfirs_blocks.captures.times_file import with_times
from nfirs_blocks.captures.wav_files import is_wav, open_wav
from nfirs_blocks.csi.folder import runs_in
from nfirs_blocks.csi.stream import file_format
from nfirs_blocks.errors import InputError
from nfirs_blocks.scenario.scenario import Scenario
from nfirs_blocks.storage.input_file import reading
from nfirs_blocks.streams.sample_types import is_text

_DEFAULT_OPTIONS = CaptureOptions()


def open_capture(
    path: str | Path, scenario: Scenario | None = None, options: CaptureOptions = _DEFAULT_OPTIONS
) -> TensorCapture | IqCapture:
    """Open a file, or a folder or pattern of sweeps. SigMF and a measurement carry a scenario.

    Whatever can be checked without reading all the data is checked here. The rest raises
    ``InputError`` while iterating. No file stays open in between.
    """
    capture = _open(path, scenario, options)
    if isinstance(capture, TensorCapture) and capture.senders:
        for name in ("times", "reference"):
            if getattr(options, name):
                raise InputError(f"--{name} is for tensors: a CSI log has its own times and chains")
    elif options.source:
        raise InputError("--source is for a CSI log, and this capture tells no senders apart")
    elif options.switch_log and isinstance(capture, TensorCapture):
        raise InputError(
            "--switch-log is for a beacon's samples or a CSI log, and this holds tensors"
        )
    if options.reference:
        capture = with_reference(capture, _open_reference(capture.scenario, options))
    return with_times(capture, options.times) if options.times else capture


def _open_reference(scenario: Scenario, options: CaptureOptions) -> TensorCapture | IqCapture:
    file, colon, name = str(options.reference).rpartition(":")
    if colon and Path(file).expanduser().is_file():
        return _open(file, scenario, replace(options, array=name))
    return _open(str(options.reference), scenario, options)


def _open(
    path: str | Path, scenario: Scenario | None, options: CaptureOptions
) -> TensorCapture | IqCapture:
    if not str(path).strip():
        raise InputError("no capture is named")
    path = Path(path).expanduser()
    with reading(path, "a capture"):
        if recording := _find_sigmf(path):
            return open_sigmf(recording, scenario, options)
        matches = [] if path.exists() else _matches(path)
        if not path.exists() and not matches:
            raise InputError(f"cannot read {path}: No such file or directory")
        if runs_in(path):
            return open_csi_folder(path, scenario, options)
        if carried := read_carried(path, scenario):
            if carried.quantity in QUANTITIES_OF_POWER:
                raise InputError("it holds power readings, which only nfirs estimate takes")
            scenario = carried.scenario
        if scenario is None:
            raise InputError("this capture carries no scenario; give one with --scenario")
        if matches or path.is_dir():
            return open_sweeps(path, matches or path.iterdir(), scenario, options)
        return _open_file(path, scenario, options)


def _matches(pattern: Path) -> list[Path]:
    """Files that fit a pattern. Folders that exist are taken literally, brackets and all."""
    folder = next(filter(Path.is_dir, pattern.parents))
    return list(folder.glob(str(pattern.relative_to(folder))))


def _find_sigmf(path: Path) -> Path | None:
    if path.is_dir():
        return None
    if path.exists() and not path.is_file():
        raise InputError("a capture must be a file, not a pipe or a device; live input takes ZMQ")
    if sigmf_files.is_archive(path) or path.suffix.lower() in (sigmf_files.META, sigmf_files.DATA):
        return path
    named = (sigmf_files.part_path(path, end) for end in (sigmf_files.META, *sigmf_files.ARCHIVES))
    return None if path.exists() else next(filter(Path.is_file, named), None)


def _open_file(
    path: Path, scenario: Scenario, options: CaptureOptions
) -> TensorCapture | IqCapture:
    head = read_head(path)
    if not options.sample_type and file_format(path):
        return open_csi_log(path, scenario, options)
    if find_lister(path, head):
        return open_arrays(path, scenario, options)
    if is_wav(head):
        return open_wav(path, scenario, options)
    if path.suffix.lower() == ".csv" and not _has_frequencies(head):
        return open_arrays(path, scenario, options)
    if is_sweep(path):
        return open_sweeps(path, [path], scenario, options)
    if path.suffix == HEADER_SUFFIX:
        return open_meta(path.with_suffix(""), path, scenario, options)
    if starts_with_header(head):
        return open_meta(path, path, scenario, options)
    if (header_path := path.with_name(path.name + HEADER_SUFFIX)).is_file():
        return open_meta(path, header_path, scenario, options)
    if is_text(head) and not options.sample_type:
        raise InputError("this is a text file, not tensors, samples or a sweep (.csv, .s2p)")
    return open_raw(path, scenario, options)


def _has_frequencies(head: bytes) -> bool:
    """A lone CSV file is a sweep, or else a table of complex numbers such as ``1+2i``."""
    return not re.search(rb"[0-9][ij]", head)
