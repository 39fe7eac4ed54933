"""``nfirs estimate --power``: records from readings that have no phase."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from nfirs_blocks.captures.carried import QUANTITIES_OF_POWER, read_carried
from nfirs_blocks.captures.power_readings import read_power
from nfirs_blocks.cli.arguments import is_endpoint, note
from nfirs_blocks.errors import InputError
from nfirs_blocks.scenario.files import load_scenario
from nfirs_blocks.scenario.scenario import Scenario

_USUAL = {"method": "ml", "paths": "auto", "delay": "auto"}
_UNSET = (
    *("static_path", "wideband", "taper", "coloured_noise", "prior", "track", "false_alarm"),
    *("smoothing", "weighted_svd", "switch_log", "axes", "sample_type", "parameter"),
    *("tuned_hz", "channel", "sample_rate_hz", "centre_hz", "swap_iq", "units"),
    *("doppler", "times", "packets", "reference", "source"),
)


def is_power(arguments: argparse.Namespace) -> bool:
    if arguments.power:
        return True
    carried = read_carried(Path(arguments.capture).expanduser(), None)
    return carried is not None and carried.quantity in QUANTITIES_OF_POWER


def power_records(arguments: argparse.Namespace) -> tuple[Scenario, Iterator[dict[str, Any]]]:
    """Each record that has a path also has the ``focus`` on it."""
    from nfirs_blocks.control.messages import focus_summary
    from nfirs_blocks.estimators.power.estimator import PowerEstimator

    if arguments.save_channel:
        raise InputError("--save-channel needs phases, and readings of power alone have none")
    given = [name for name, usual in _USUAL.items() if getattr(arguments, name) != usual]
    if given := given + [name for name in _UNSET if getattr(arguments, name)]:
        raise InputError(f"power readings do not take --{given[0].replace('_', '-')}")
    if is_endpoint(arguments.capture):
        raise InputError("power readings come from a file, not from an endpoint")
    path, unit = Path(arguments.capture).expanduser(), arguments.power
    scenario = load_scenario(arguments.scenario) if arguments.scenario else None
    if carried := read_carried(path, scenario):
        if unit not in (None, carried.quantity):
            raise InputError(f"{path} holds {carried.quantity}, and not --power {unit}")
        scenario, unit = carried
    if scenario is None:
        raise InputError("these readings carry no scenario; give one with --scenario")
    estimator = PowerEstimator(scenario, unit)
    readings = read_power(path, scenario.irs.slots, arguments.array, unit)[: arguments.soundings]

    def records() -> Iterator[dict[str, Any]]:
        for index, row in enumerate(readings):
            record = estimator.estimate(row, index).to_record()
            if empty := record["model"].get("empty_slots"):
                named = ", ".join(f"slot {slot}" for slot in empty[:8]) + " …" * (len(empty) > 8)
                note(f"sounding {index} has no reading for {named}, and does without")
            yield record | {"focus": focus_summary(estimator.scenario, record)}

    return scenario, records()
