"""``nfirs estimate``: paths and their bound, from a capture or an endpoint."""

import argparse
import dataclasses
import gc
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nfirs_blocks.cli.arguments import (
    add_input,
    add_overwrite,
    add_power,
    is_endpoint,
    note,
    number,
)
from nfirs_blocks.errors import InputError

if TYPE_CHECKING:
    from nfirs_blocks.pipeline.estimation import Job
    from nfirs_blocks.scenario.scenario import Scenario

_METHODS = "ml (default), harmonic, psomp, psigw, pfrce, cpals, or a plug-in's name"
_LEFT_TO_THE_DATA = {
    "--static-path": "allow for a signal that misses the IRS",
    "--wideband": "model beam squint",
    "--taper": "model the amplitude across the panel",
    "--coloured-noise": "learn scattering, panel errors and noisy slots as noise",
    "--doppler": "let each path move within a sounding",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("estimation").add_argument
    add("--method", default="ml", metavar="NAME", help=_METHODS)
    add("--paths", default="auto", metavar="N|auto", help="how many paths (default auto)")
    add(
        "--delay",
        choices=("auto", "tied", "offset", "free"),
        default="auto",
        help="how delay relates to range (default auto: tied, unless the data contradict it)",
    )
    for flag, meaning in _LEFT_TO_THE_DATA.items():
        add(
            flag,
            action=argparse.BooleanOptionalAction,
            help=f"{meaning}; by default the estimator chooses",
        )
    add("--prior", metavar="ESTIMATES", help="start from the last result in this file")
    add(
        "--track",
        action="store_true",
        help="start each sounding from the last, and number the paths",
    )
    add(
        "--false-alarm",
        type=number(1e-12, 0.5),
        metavar="P",
        help="of --paths auto (default 0.002)",
    )
    add_power(add)
    add("--smoothing", action="store_true", help="spatial smoothing, for harmonic")
    add("--weighted-svd", action="store_true", help="weight the subspace, for harmonic")
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object a sounding, not a table")
    add("--output", metavar="FILE", help="also write JSON Lines, or CSV if FILE ends in .csv")
    add(
        "--plot",
        metavar="PICTURE",
        nargs="?",
        const="scene.png",
        help="draw the room (default scene.png)",
    )
    add("--publish", metavar="ENDPOINT", help="also send JSON estimates from a socket bound here")
    add(
        "--save-channel",
        metavar="FILE",
        help="also write the channel from the user to the panel, as .npy or .mat",
    )
    add_overwrite(parser)
    add_input(parser)


def run(arguments: argparse.Namespace) -> int:
    from nfirs_blocks.cli.power import is_power, power_records

    if not is_power(arguments):
        return _from_soundings(arguments)
    with ExitStack() as stack:
        scenario, records = power_records(arguments)
        outputs = _outputs(scenario, arguments, stack)
        for record in records:
            for output in outputs:
                output(record)
    return 0


def _from_soundings(arguments: argparse.Namespace) -> int:
    from nfirs_blocks.cli.inputs import open_input
    from nfirs_blocks.pipeline.estimation import Estimation
    from nfirs_blocks.pipeline.estimation_process import EstimationProcess

    with ExitStack() as stack:
        scenario, soundings, is_samples, _ = stack.enter_context(open_input(arguments))
        kind = EstimationProcess if is_samples else Estimation
        estimation = kind(_job(scenario, arguments))
        stack.callback(estimation.close)
        tally = _Tally(arguments.delay)
        outputs = [*_outputs(scenario, arguments, stack), tally.add]
        if is_endpoint(arguments.capture):
            stack.callback(tally.tell)

        def deliver(is_more_waiting: Callable[[], bool] = lambda: False) -> None:
            for record in estimation.records(is_more_waiting):
                if "truth" in record and record["status"] != "invalid":
                    from nfirs_blocks.results.errors import error_record

                    record["error"] = error_record(scenario, record)
                for output in outputs:
                    output(record)

        # A file of tensors has no receiver to wait for, so its records may come in batches.
        is_file = not is_samples and not is_endpoint(arguments.capture)
        is_more_waiting = soundings.is_more_waiting if is_samples else lambda: is_file
        try:
            for count, sounding in enumerate(soundings):
                estimation.submit(sounding, bool(arguments.save_channel))
                deliver(is_more_waiting)
                if count in (1, 20):
                    gc.freeze()  # or the collector walks all of Numba's objects, for 50 ms
        except (InputError, KeyboardInterrupt):
            if is_file:
                deliver()
            raise
        deliver()
    return 0


class _Tally:
    """What became of every counter value."""

    def __init__(self, delay: str) -> None:
        from nfirs_blocks.streams.sequence import SequenceTally

        self._sequence, self._told_modes = (
            SequenceTally(),
            {None, "tied" if delay == "auto" else delay},
        )
        self._told_walls: set[int] = set()
        self._counts: Counter[str] = Counter()

    def add(self, record: dict[str, Any]) -> None:
        if (mode := record.get("delay_mode")) not in self._told_modes:
            self._told_modes.add(mode)
            is_recovered = (record.get("link") or {}).get("timing") == "recovered"
            why = "the delays disagree with the ranges"
            if record["model"].get("packets") and mode == "offset":
                why = "each packet has a timing of its own"
            elif is_recovered and not record["model"].get("packets"):
                why = "timing was recovered from the signal"
            note(f"{why}, so --delay is {mode}")
        for wrong in record.get("wrong_walls", ()):
            if wrong["wall"] not in self._told_walls:
                from nfirs_blocks.views.wording import wrong_wall_phrase

                self._told_walls.add(wrong["wall"])
                note(f"sounding {record['sounding']}: {wrong_wall_phrase(wrong)}")
        cause = record.get("reason", "").partition(":")[0]
        self._counts[cause if cause in ("lost", "dropped") else record["status"]] += 1
        self._counts["lost"] += len(self._sequence.see(record["sounding"], "source" in record))

    def tell(self) -> None:
        counts, restarts = +self._counts, self._sequence.restarts
        if parts := ", ".join(f"{count} {name}" for name, count in counts.most_common()):
            note(f"{counts.total()} soundings: {parts}; {restarts} restarts of the counter")


def _job(scenario: "Scenario", arguments: argparse.Namespace) -> "Job":
    from nfirs_blocks.estimators.interface import Options
    from nfirs_blocks.pipeline.estimation import Job
    from nfirs_blocks.results.files import read_last_record
    from nfirs_blocks.results.records import all_record_paths

    names = [field.name for field in dataclasses.fields(Options)]
    given = {name: value for name in names if (value := getattr(arguments, name)) is not None}
    prior = all_record_paths(read_last_record(arguments.prior)) if arguments.prior else None
    options = Options(**given)
    return Job(scenario, arguments.method, options, arguments.track, prior)


def _check_channel_file(scenario: "Scenario", arguments: argparse.Namespace) -> None:
    """Before any output is made, so that a refusal leaves no file behind."""
    from nfirs_blocks.captures.channel_writer import check_channel_file

    path, capture = (Path(n).expanduser() for n in (arguments.save_channel, arguments.capture))
    if path.exists() and capture.exists() and path.samefile(capture):
        raise InputError(f"--save-channel would replace the capture {capture}")
    check_channel_file(path, scenario, arguments.overwrite)


def _outputs(
    scenario: "Scenario", arguments: argparse.Namespace, stack: ExitStack
) -> list[Callable[[dict[str, Any]], object]]:
    from nfirs_blocks.results.files import ResultsWriter
    from nfirs_blocks.storage.json_values import json_line
    from nfirs_blocks.views.table import record_table

    as_text = json_line if arguments.json else record_table
    outputs: list[Callable[[dict[str, Any]], object]] = []
    plot = None
    if arguments.save_channel:
        _check_channel_file(scenario, arguments)
    if arguments.plot:
        from nfirs_blocks.views.plot import ScenePlot

        plot = ScenePlot(scenario, arguments.plot, arguments.overwrite)
    if arguments.publish:
        from nfirs_blocks.transport.zmq_endpoint import Endpoint
        from nfirs_blocks.transport.zmq_records import RecordSender

        endpoint = Endpoint(arguments.publish, arguments.zmq, bind=True)
        sender = stack.enter_context(RecordSender(endpoint, "json", note))
        note(f"publishing at {sender.address}")
        outputs.append(sender.send)
    if arguments.output:
        outputs.insert(
            0, stack.enter_context(ResultsWriter(arguments.output, arguments.overwrite)).write
        )
    if plot:
        stack.callback(plot.save)
        outputs.insert(0, plot.add)
    if arguments.save_channel:  # first, as it takes the channel out of the record
        from nfirs_blocks.captures.channel_writer import open_channel_writer
        from nfirs_blocks.pipeline.estimation import CHANNEL

        writer = open_channel_writer(arguments.save_channel, scenario, arguments.overwrite)
        stack.callback(writer.close)
        outputs.insert(0, lambda record: writer.write(record.pop(CHANNEL)))
    return [*outputs, lambda record: print(as_text(record) + "\n", end="", flush=True)]
