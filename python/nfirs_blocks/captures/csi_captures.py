"""A CSI log with its switch log, or a folder of ``nfirs measure``, as soundings of packets."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from nfirs_blocks.beacon.switch_log import (
    FIRST_DATE_S,
    MOST_OFFSET_S,
    Steps,
    date_origin_s,
    read_switch_log,
    soundings_in,
)
from nfirs_blocks.captures.capture import CaptureOptions, TensorCapture
from nfirs_blocks.csi.folder import runs_in, same_schedule
from nfirs_blocks.csi.heard import pilots_hz
from nfirs_blocks.csi.soundings import PacketSoundings, unused
from nfirs_blocks.csi.stream import PacketStream
from nfirs_blocks.csi.survey import Survey, losses, senders_in_words
from nfirs_blocks.errors import InputError
from nfirs_blocks.model.sounding import Sounding
from nfirs_blocks.scenario.scenario import Scenario
from nfirs_blocks.scenario.sweep_points import with_pilots
from nfirs_blocks.storage.input_file import reading


class _Part(NamedTuple):
    path: Path
    survey: Survey
    soundings: list[Steps]


def open_csi_log(path: Path, scenario: Scenario, options: CaptureOptions) -> TensorCapture:
    if not options.switch_log:
        raise InputError(
            "a CSI log needs --switch-log, which says when each pattern was sent; nfirs inspect "
            "shows what the log holds"
        )
    steps = list(soundings_in(read_switch_log(options.switch_log, scenario.irs.slots)))
    return _opened([_part(path, steps)], scenario, options)


def open_csi_folder(folder: Path, given: Scenario | None, options: CaptureOptions) -> TensorCapture:
    """A ``given`` scenario, such as one with walls, takes the place of the folder's own."""
    if options.switch_log:
        raise InputError("this folder has its own switch logs: leave --switch-log out")
    scenario = same_schedule(folder, given)
    runs = [(run, run.whole_soundings(scenario.irs.slots)) for run in runs_in(folder)]
    if not (parts := [_part(run.packets, steps) for run, steps in runs if steps]):
        raise InputError("the measurement has no whole sounding yet: the same command resumes it")
    return _opened(parts, scenario, options)


def _part(path: Path, soundings: list[Steps]) -> _Part:
    """With the switches' times counted from the first packet."""
    survey, origin_s = Survey.of(path), 0.0
    first_s, last_s = float(soundings[0].first_s[0]), float(soundings[-1].last_s[-1])
    if first_s > FIRST_DATE_S:
        if survey.first_date_s is None:
            raise InputError(
                "the switch log has clock times, but these packets have none: count time_s from "
                "the first packet"
            )
        origin_s = date_origin_s(first_s, survey.first_date_s, first_s - last_s, survey.span_s)
    first_s, last_s = first_s - origin_s, last_s - origin_s
    if first_s > survey.span_s + MOST_OFFSET_S or last_s < -MOST_OFFSET_S:
        raise InputError(
            f"the packets span {survey.span_s:.4g} s, but the switch log runs from {first_s:.4g} "
            f"to {last_s:.4g} s after the first of them: time_s must be in seconds, and count from "
            "that packet"
        )
    return _Part(path, survey, [steps.moved(-origin_s) for steps in soundings])


def _opened(parts: list[_Part], given: Scenario, options: CaptureOptions) -> TensorCapture:
    source = PacketSoundings(given, options.source, options.channel).source
    kinds = [
        kind
        for part in parts
        for kind, _ in part.survey.kinds.most_common()
        if source in (None, kind.source)
    ]
    if not kinds:
        heard = senders_in_words(parts[0].survey.senders)
        raise InputError(f"no packet is from {source!r}; the senders and their packets are {heard}")
    own_hz = pilots_hz(kinds[0].tones, given)
    scenario = with_pilots(own_hz, given)
    notes = [text for part in parts for text in losses(part.survey.passed_over)]
    notes += dict.fromkeys(text for part in parts for text in unused(part.survey.kinds, source))
    if given.ofdm.is_stated and scenario.ofdm.offsets_hz != given.ofdm.offsets_hz:
        notes.append("the packets' own subcarriers take the place of the scenario's ofdm")

    def soundings() -> Iterator[Sounding]:
        first = 0
        for path, _, runs in parts:
            maker = PacketSoundings(scenario, source, options.channel)
            with reading(path, "a CSI log"):
                yield from maker.read(PacketStream().read(path), runs, first)
            first += len(runs)

    count = sum(len(part.soundings) for part in parts)
    senders = len({kind.source for kind in kinds})
    return TensorCapture(scenario, count, soundings, tuple(notes), senders)
