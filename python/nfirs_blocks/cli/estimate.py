"""``nfirs estimate``: paths and their bound, from a capture or an endpoint."""

import argparse
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from nfirs_blocks.cli.arguments import add_input, add_overwrite, is_endpoint, note, number
from nfirs_blocks.errors import InputError

if TYPE_CHECKING:
    from nfirs_blocks.estimators.estimate import Estimate
    from nfirs_blocks.model.scenario import Scenario
    from nfirs_blocks.model.sounding import Sounding

_METHODS = "ml (default), harmonic, psomp, psigw, pfrce, cpals, or a plug-in's name"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("estimation").add_argument
    add("--method", default="ml", metavar="NAME", help=_METHODS)
    add("--paths", default="auto", metavar="N|auto", help="how many paths (default auto)")
    add(
        "--delay",
        choices=("tied", "offset", "free"),
        default="tied",
        help="how delay relates to range (default tied; offset where timing had to be recovered)",
    )
    add("--static-path", action="store_true", help="allow for a signal that misses the IRS")
    add("--wideband", action="store_true", help="model beam squint")
    add("--prior", metavar="ESTIMATES", help="start from the last line of this JSON Lines file")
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
    add_overwrite(parser)
    add_input(parser)


def run(arguments: argparse.Namespace) -> int:
    from nfirs_blocks.cli.inputs import open_input
    from nfirs_blocks.model.ledger import Ledger

    counts: Counter[str] = Counter()
    ledger, has_told_delay = Ledger(), False
    with ExitStack() as stack:
        scenario, soundings = stack.enter_context(open_input(arguments))
        estimate_of, outputs = _estimator(scenario, arguments), _outputs(scenario, arguments, stack)
        if is_endpoint(arguments.capture):
            stack.callback(lambda: _tell_totals(counts, ledger.restarts))
        for sounding in soundings:
            estimate = estimate_of(sounding)
            if estimate.delay_mode not in (None, arguments.delay) and not has_told_delay:
                has_told_delay = True
                note(f"timing was recovered from the signal, so --delay is {estimate.delay_mode}")
            record = estimate.to_record()
            if sounding.truth and estimate.status != "invalid":
                from nfirs_blocks.views.scores import error_record

                record["truth"] = sounding.truth.to_record(scenario)
                record["error"] = error_record(
                    scenario, record, arguments.static_path, arguments.wideband
                )
            for output in outputs:
                output(record)
            cause = (sounding.fault or "").partition(":")[0]
            counts[cause if cause in ("lost", "dropped") else estimate.status] += 1
            counts["lost"] += len(ledger.see(sounding.index))
    return 0


def _tell_totals(counts: Counter[str], restarts: int) -> None:
    if parts := ", ".join(f"{count} {name}" for name, count in counts.most_common() if count):
        note(f"{counts.total()} soundings: {parts}; {restarts} restarts of the counter")


def _estimator(
    scenario: "Scenario", arguments: argparse.Namespace
) -> Callable[["Sounding"], "Estimate"]:
    from nfirs_blocks.captures.results import read_last_record
    from nfirs_blocks.control.records import record_paths
    from nfirs_blocks.control.tracker import Tracker
    from nfirs_blocks.estimators.estimator import Estimator
    from nfirs_blocks.estimators.interface import path_count

    names = ("delay", "static_path", "wideband", "smoothing", "weighted_svd", "false_alarm")
    options = {name: value for name in names if (value := getattr(arguments, name))}
    estimator = Estimator(scenario, arguments.method, paths=path_count(arguments.paths), **options)
    prior = record_paths(read_last_record(arguments.prior)) if arguments.prior else None
    if arguments.track:
        return Tracker(estimator, prior).update
    if prior is not None and not estimator.takes_prior:
        raise InputError(f"method {arguments.method!r} cannot start from --prior; 'ml' can")
    return lambda sounding: estimator.estimate(sounding, prior)


def _outputs(
    scenario: "Scenario", arguments: argparse.Namespace, stack: ExitStack
) -> list[Callable[[dict[str, Any]], object]]:
    from nfirs_blocks.captures.json_values import json_line
    from nfirs_blocks.captures.results import ResultsWriter
    from nfirs_blocks.views.table import record_table

    as_text = json_line if arguments.json else record_table
    outputs: list[Callable[[dict[str, Any]], object]] = []
    plot = None
    if arguments.plot:
        from nfirs_blocks.views.plot import ScenePlot

        plot = ScenePlot(scenario, arguments.plot, arguments.overwrite)
    if arguments.publish:
        from nfirs_blocks.captures.zmq_endpoint import Endpoint
        from nfirs_blocks.captures.zmq_records import RecordSender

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
    return [*outputs, lambda record: print(as_text(record) + "\n", end="", flush=True)]
