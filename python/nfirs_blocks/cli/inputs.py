"""The soundings of a file or an endpoint, as the flags of ``add_input`` describe it."""

import argparse
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import fields, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nfirs_blocks.beacon.switch_log import own_log, read_switch_log
from nfirs_blocks.captures.capture import CaptureOptions, IqCapture, TensorCapture
from nfirs_blocks.captures.reader import open_capture
from nfirs_blocks.cli.arguments import is_endpoint, note
from nfirs_blocks.errors import InputError
from nfirs_blocks.model.sounding import Sounding
from nfirs_blocks.ofdm.designs import DesignBook
from nfirs_blocks.scenario.files import load_scenario
from nfirs_blocks.scenario.scenario import Scenario
from nfirs_blocks.streams.read_ahead import ReadAhead
from nfirs_blocks.streams.samples import SampleChunk, swapped

_MOST_KEPT_SAMPLES = 1 << 24


def open_file(arguments: argparse.Namespace) -> TensorCapture | IqCapture:
    scenario = load_scenario(arguments.scenario) if arguments.scenario else None
    names = {field.name for field in fields(CaptureOptions)}
    given = {name: value for name, value in vars(arguments).items() if name in names}
    capture = open_capture(arguments.capture, scenario, CaptureOptions(**given))
    for text in capture.notes if isinstance(capture, TensorCapture) else ():
        note(text)
    irs = capture.scenario.irs
    if (
        irs.states is None
        and irs.schedule.mean().real > 1 / 4
        and np.isin(irs.schedule, (0, 1)).all()
    ):
        note("the schedule's 0 and 1 are taken as off and on; for two phases, give irs.bits: 1")
    return capture


def capture_soundings(capture: TensorCapture | IqCapture) -> Iterator[Sounding]:
    return filter(None, _file_source(capture))


class Input(NamedTuple):
    scenario: Scenario
    soundings: ReadAhead
    is_samples: bool
    total: int | None
    """How many soundings there will be, where that is known."""


@contextmanager
def open_input(arguments: argparse.Namespace) -> Iterator[Input]:
    """Nothing is read until the first sounding is asked for."""
    total = arguments.soundings or None
    if is_endpoint(arguments.capture):
        if arguments.switch_log:
            raise InputError("--switch-log is for a recording; live, use the Beacon Receiver block")
        if arguments.times:
            raise InputError("--times is for a file; live, each PDU carries its symbol_times_s")
        if arguments.reference or arguments.source:
            raise InputError("--reference and --source are for files; live, each PDU has its own")
        if not arguments.scenario:
            raise InputError("an endpoint carries no scenario: give --scenario")
        scenario, is_samples = load_scenario(arguments.scenario), arguments.payload != "tensors"
        source, is_live = (
            _wire_source(scenario, arguments),
            arguments.live or arguments.zmq == "pubsub",
        )
    else:
        capture = open_file(arguments)
        is_samples = isinstance(capture, IqCapture)
        scenario, is_live = capture.scenario, False
        if isinstance(capture, TensorCapture):
            total = min(total or capture.count, capture.count) if capture.senders < 2 else total
            if capture.senders > 1 and getattr(arguments, "save_channel", None):
                raise InputError("--save-channel takes one sender: choose it with --source")
        source = _file_source(capture, arguments.switch_log or own_log(arguments.capture))
    if arguments.packets:
        if is_samples:
            raise InputError(
                "--packets is for tensors: our own receiver follows the phase of samples"
            )
        source = (sounding and _as_packets(sounding) for sounding in source)
    # A thread would only take the interpreter from the estimator, as tensors are read at once.
    is_threaded = is_samples or is_endpoint(arguments.capture)
    with closing(ReadAhead(source, is_live, arguments.soundings, is_threaded)) as soundings:
        yield Input(scenario, soundings, is_samples, total)


def _as_packets(sounding: Sounding) -> Sounding:
    if sounding.packet_counts is not None:
        return sounding
    return replace(sounding, packet_counts=np.ones(len(sounding.tensor)))


def _file_source(
    capture: TensorCapture | IqCapture, switch_log: str | Path | None = None
) -> Iterator[Sounding | None]:
    if isinstance(capture, TensorCapture):
        return capture.soundings()
    if capture.scale != 1:
        note(f"the samples, and so the gains, are scaled by {capture.scale:g} to fit complex64")
    designs = DesignBook(capture.scenario, capture.designs)
    if switch_log:
        from nfirs_blocks.beacon.receiver import BeaconReceiver

        switches = read_switch_log(switch_log, capture.scenario.irs.slots)
        return BeaconReceiver(capture.scenario, designs).receive(capture.chunks(), switches)
    return _synchronised(capture.chunks(), designs)


def _wire_source(scenario: Scenario, arguments: argparse.Namespace) -> Iterator[Sounding | None]:
    from nfirs_blocks.transport.listening import listen, listen_for_soundings
    from nfirs_blocks.transport.zmq_endpoint import Endpoint
    from nfirs_blocks.transport.zmq_samples import SampleReceiver
    from nfirs_blocks.transport.zmq_soundings import SoundingReceiver

    endpoint = Endpoint(arguments.capture, arguments.zmq, arguments.bind, arguments.key)
    limits = arguments.linger_s, arguments.timeout_s
    receiver: SoundingReceiver | SampleReceiver
    if arguments.payload == "tensors":
        receiver = SoundingReceiver(endpoint, scenario, note)
        source = listen_for_soundings(receiver, *limits)
    else:
        receiver = SampleReceiver(endpoint, arguments.tags, note)
        chunks = listen(receiver, *limits)
        if arguments.swap_iq:
            chunks = (c and replace(c, samples=swapped(c.samples)) for c in chunks)
        source = _synchronised(chunks, DesignBook(scenario))
    with receiver:
        if endpoint.bind:
            note(f"listening at {receiver.address}")
        yield from source


def _synchronised(
    chunks: Iterable[SampleChunk | None], designs: DesignBook
) -> Iterator[Sounding | None]:
    from nfirs_blocks.model.frame_layout import frame_samples
    from nfirs_blocks.ofdm.receiver import Receiver

    receiver, found, samples = Receiver(designs.scenario, designs), 0, 0
    unread: list[SampleChunk] = []
    most_kept = min(3 * frame_samples(designs.scenario), _MOST_KEPT_SAMPLES)
    for chunk in chunks:
        soundings = receiver.push(chunk) if chunk else []
        found, samples = found + len(soundings), samples + (len(chunk.samples) if chunk else 0)
        if chunk and not found and samples - len(chunk.samples) < most_kept:
            unread.append(SampleChunk(swapped(chunk.samples)))
        yield from soundings
        yield None
    last = receiver.finish()
    yield from last
    if not found and not last:
        if any(Receiver(designs.scenario, designs).receive(unread)):
            raise InputError(
                "I and Q are swapped, which mirrors the spectrum: --swap-iq undoes that"
            )
        raise InputError(
            f"no sounding was found in {samples} samples: the signal is too weak, or it was sent "
            "with another scenario (ofdm, frame, irs.slots or ue.frames), or it is a beacon, which "
            "needs --switch-log"
        )
