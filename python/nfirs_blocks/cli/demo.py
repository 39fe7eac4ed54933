"""``nfirs demo``: a flowgraph that follows a user through a simulated room."""

import argparse
import math
from collections.abc import Mapping
from statistics import median
from typing import Any

import nfirs_blocks as nfirs
from nfirs_blocks.cli.arguments import add_overwrite, add_scenario, number
from nfirs_blocks.cli.companion import has_gnuradio
from nfirs_blocks.errors import InputError

_ROOM = {"room": {"size_m": [5, 6, 3]}}
_RATE_HZ, _STEP_M, _RANGE_M = 5.0, 0.25, (1, 3)
_ROW = "{:>6}  {:>20}  {:>20}  {:>8}  {:>9}  {:>10}"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario(parser, "room")
    add = parser.add_argument
    add("--soundings", type=number(1, 1e6, int), default=15, metavar="N", help="default 15")
    add("--snr-db", type=float, default=25.0, metavar="X", help="default 25")
    add("--seed", type=number(0, 2**32, int), default=0, metavar="K", help="default 0")
    add("--picture", default="", metavar="FILE", help="also draw the room and the walk")
    add_overwrite(parser)


def run(arguments: argparse.Namespace) -> int:
    if not has_gnuradio():
        raise InputError("the demo is a GNU Radio flowgraph; 'nfirs doctor' says what is missing")
    from gnuradio import gr

    from nfirs_blocks.blocks.base import Block

    scenario = nfirs.load_scenario(arguments.scenario)
    walk = nfirs.tensor_source(
        scenario,
        arguments.soundings,
        arguments.snr_db,
        paths=1,
        motion="moving",
        seed=arguments.seed,
        step_m=_STEP_M,
        range_m=_RANGE_M,
        rate_hz=_RATE_HZ,
        impairments=_ROOM,
    )
    estimator, printer, table = nfirs.estimator(scenario), Block(), _Table(scenario, arguments)
    drawing = nfirs.picture_sink(scenario, arguments.picture, arguments.overwrite)
    printer.add_input("estimates", table.add)
    flowgraph = gr.top_block()
    flowgraph.msg_connect(walk, "pdus", estimator, "pdus")
    for sink in (printer, drawing):
        flowgraph.msg_connect(estimator, "estimates", sink, "estimates")
    table.begin()
    nfirs.run(flowgraph)
    table.end()
    return 0


class _Table:
    def __init__(self, scenario: Any, arguments: argparse.Namespace) -> None:
        self._scenario, self._snr_db = scenario, arguments.snr_db
        # The same seed gives the room and the panel that the flowgraph's source has.
        from numpy.random import default_rng  # not at the top, so that --help stays quick

        self._room = nfirs.Simulator(scenario, nfirs.read_impairments(_ROOM, arguments.seed))
        self._rng = default_rng(arguments.seed)
        self._soundings, self._errors_cm, self._gains_db = 0, list[float](), list[float]()

    def begin(self) -> None:
        scenario, (depth_m, width_m, _) = self._scenario, _ROOM["room"]["size_m"]
        band_hz = max(scenario.ofdm.pilot_offsets_hz) - min(scenario.ofdm.pilot_offsets_hz)
        print(
            f"A user walks through a simulated room of {depth_m} × {width_m} m, whose walls "
            "reflect and scatter.\n"
            f"An imperfect panel of {scenario.irs.elements} elements at "
            f"{scenario.carrier_hz / 1e9:.3g} GHz passes the user's pilots to a fixed antenna.\n"
            f"Each line is one sounding: {scenario.irs.slots} patterns, {band_hz / 1e6:.0f} MHz of "
            f"pilots on a shared clock, {self._snr_db:g} dB of SNR.\n"
        )
        places = "true x, y, z (m)", "found x, y, z (m)"
        print(_ROW.format("time", *places, "error", "error bar", "focus gain"), flush=True)

    def add(self, record: Mapping[str, Any]) -> None:
        self._soundings += 1
        true_m, user = record["truth"]["user_position_m"], record["user"] or {}
        known = f"{record['sounding'] / _RATE_HZ:.1f} s", _place(true_m)
        if record["status"] != "ok" or not user.get("covariance_m2"):
            why = record.get("reason") or record.get("user_reason") or "only a direction is known"
            print(f"{_ROW.format(*known, *[''] * 4).rstrip()}  not placed: {why}", flush=True)
            return
        self._errors_cm.append(100 * math.dist(true_m, user["position_m"]))
        self._gains_db.append(self._focus_gain_db(record))
        bar_cm = 100 * math.sqrt(sum(user["covariance_m2"][n][n] for n in range(3)))
        figures = (
            f"{self._errors_cm[-1]:.1f} cm",
            f"{bar_cm:.1f} cm",
            f"{self._gains_db[-1]:.1f} dB",
        )
        print(_ROW.format(*known, _place(user["position_m"]), *figures), flush=True)

    def end(self) -> None:
        print(f"\nThe user was placed in {len(self._errors_cm)} of {self._soundings} soundings.")
        if self._errors_cm:
            print(
                f"The median error is {median(self._errors_cm):.1f} cm. The error bar is the "
                "RMS error that the estimator expects.\n"
                f"Focusing the panel on each estimate gained {median(self._gains_db):.1f} dB in "
                "the median, measured against random patterns."
            )

    def _focus_gain_db(self, record: Mapping[str, Any]) -> float:
        from nfirs_blocks.control.messages import focus_record
        from nfirs_blocks.simulation.scores import measured_gain_db

        focus: Any = focus_record(self._scenario, record)
        user = nfirs.Paths.from_records(record["truth"]["paths"][:1])
        return measured_gain_db(
            self._room, user, focus["state"], focus["precoder"], self._rng, self._snr_db
        )


def _place(point_m: Any) -> str:
    return " ".join(f"{value:6.3f}" for value in point_m)
