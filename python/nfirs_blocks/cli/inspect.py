"""``nfirs inspect``: what a scenario can resolve, before measuring, or what a CSI log holds."""

import argparse
import dataclasses
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nfirs_blocks.errors import InputError

if TYPE_CHECKING:
    from nfirs_blocks.experiments.inspection import Inspection
    from nfirs_blocks.experiments.wall_worth import WallWorth
    from nfirs_blocks.scenario.scenario import Scenario

_PICTURE_SUFFIXES = (".png", ".pdf", ".svg")
_TABLE_STEPS = 5
_WORTH_TITLE = "Position error in an ordinary room, if each wall reflects half of the amplitude:"
_WORTH_HEAD = (
    "range",
    "no clock, without the walls",
    "no clock, with them",
    "blocked, with a clock",
)
_PREFIXES = ((1e3, "k"), (1.0, ""), (1e-3, "m"), (1e-6, "µ"), (1e-9, "n"), (1e-12, "p"))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "scenario",
        metavar="SCENARIO",
        help="a YAML file, a built-in name such as paper, or a CSI log",
    )
    add("--paths", default=4, metavar="N", help="how many to identify (default %(default)s)")
    add("--snr-db", default=20, metavar="X", help="for the bounds (default %(default)s)")
    add("--delay", default="tied", choices=("tied", "offset", "free"))
    add("--map", metavar="FILE", help="draw the position error bound as .png, .pdf or .svg")
    add("--bench", metavar="FILE", help="draw the panel, the antenna and search, likewise")
    add("--overwrite", action="store_true", help="replace FILE")
    add("--json", action="store_true", help="print one JSON object")


def run(arguments: argparse.Namespace) -> int:
    import numpy as np

    from nfirs_blocks.cli.inspect_log import inspect_log
    from nfirs_blocks.csi.stream import file_format
    from nfirs_blocks.experiments import error_map
    from nfirs_blocks.experiments.inspection import inspect_scenario
    from nfirs_blocks.limits import MAX_PATHS
    from nfirs_blocks.scenario.files import load_scenario
    from nfirs_blocks.settings import as_integer, as_number
    from nfirs_blocks.storage.json_values import json_line
    from nfirs_blocks.views.bench_picture import draw_bench

    if (path := Path(arguments.scenario).expanduser()).is_file() and file_format(path):
        return inspect_log(path, arguments)
    scenario, delay = load_scenario(arguments.scenario), arguments.delay
    paths = as_integer(arguments.paths, "--paths", 1, MAX_PATHS)
    snr_db = as_number(arguments.snr_db, "--snr-db", -100, 200)
    map_path = _picture_path("--map", arguments.map, arguments.overwrite)
    if bench_path := _picture_path("--bench", arguments.bench, arguments.overwrite):
        draw_bench(scenario).savefig(bench_path)
    if map_path:
        error_map.draw_error_map(scenario, snr_db, delay, map_path)

    inspection = inspect_scenario(scenario, paths, snr_db, delay)
    azimuth_deg = np.unique(np.linspace(*error_map.map_azimuth_deg(scenario), _TABLE_STEPS))
    range_m = np.unique(np.geomspace(*scenario.search.range_m, _TABLE_STEPS))
    room = {
        "elevation_deg": error_map.map_elevation_deg(scenario),
        "azimuth_deg": azimuth_deg,
        "range_m": range_m,
        "error_m": error_map.position_error_bound_m(scenario, azimuth_deg, range_m, snr_db, delay),
    }
    worth = _wall_worth(scenario, snr_db, inspection.warnings)
    if arguments.json:
        walls = {"walls": [row._asdict() for row in worth]} if scenario.walls else {}
        print(json_line(dataclasses.asdict(inspection) | {"position_error_bound": room} | walls))
    else:
        case = f"{paths} paths at {snr_db:g} dB SNR, {delay} delay"
        print(_for_people(inspection, room, worth, case))
    return 0


def _wall_worth(scenario: "Scenario", snr_db: float, warnings: list[str]) -> list["WallWorth"]:
    if not scenario.walls:
        return []
    from nfirs_blocks.experiments.wall_worth import wall_worth

    if {"elevation_deg", "azimuth_deg"}.intersection(scenario.blind_angles):
        warnings.append("a line of elements cannot use walls, except to keep the user inside them")
        return []
    try:
        if not (rows := wall_worth(scenario, snr_db)):
            warnings.append("ahead of the panel, all of search lies outside the walls")
    except InputError as error:
        warnings.append(f"what the walls are worth cannot be predicted: {error}")
        return []
    return rows


def _picture_path(flag: str, name: str | None, overwrite: bool) -> Path | None:
    from nfirs_blocks.storage.output_file import refuse_existing

    if name is None:
        return None
    picture = Path(name).expanduser()
    if picture.suffix.lower() not in _PICTURE_SUFFIXES:
        raise InputError(f"{flag} must end in one of {', '.join(_PICTURE_SUFFIXES)}, not {picture}")
    refuse_existing(picture, overwrite)
    picture.parent.mkdir(parents=True, exist_ok=True)
    return picture


def _for_people(
    found: "Inspection", room: dict[str, Any], worth: list["WallWorth"], case: str
) -> str:
    from nfirs_blocks.experiments.tables import markdown_table

    deviations = found.deviations
    link = {
        "link": "",
        "Rayleigh distance": _si(found.rayleigh_distance_m, "m"),
        "unambiguous range": _si(found.unambiguous_range_m, "m"),
        "path spread that the cyclic prefix covers": _si(found.cyclic_prefix_m, "m"),
        "range resolution": _si(found.range_resolution_m, "m"),
        "azimuth resolution": _degrees(found.azimuth_resolution_deg),
        "elevation resolution": _degrees(found.elevation_resolution_deg),
        "AoD resolution": _degrees(found.aod_resolution_deg),
        "highest side lobe (correlation)": f"{found.side_lobe:.2f}",
        "duration of a sounding": f"{_si(found.duration_s, 's')}, {found.overhead:.0%} overhead",
    }
    bounds = {
        case: "median bound",
        "identifiable": "yes" if found.identifiable else "no",
        "channel NMSE": f"{found.channel_nmse_db:.1f} dB".replace("inf dB", "unbounded"),
        "azimuth": _degrees(deviations["azimuth_deg"]),
        "elevation": _degrees(deviations["elevation_deg"]),
        "AoD": _degrees(deviations["aod_deg"]),
        "range": _si(deviations["range_m"], "m"),
    }
    errors = [["range", *(f"azimuth {angle:.0f}°" for angle in room["azimuth_deg"])]]
    for range_m, row in zip(room["range_m"], room["error_m"], strict=True):
        errors.append([_si(range_m, "m"), *(_si(error_m, "m") for error_m in row)])
    walls = [[_si(length_m, "m") for length_m in row] for row in worth]
    parts = [
        markdown_table(list(link.items())),
        markdown_table(list(bounds.items())),
        f"Position error bound of one path at elevation {room['elevation_deg']:g}°:",
        markdown_table(errors),
        *([_WORTH_TITLE, markdown_table([_WORTH_HEAD, *walls])] if walls else []),
        *([f"note: {found.harmonic_refusal}"] if found.harmonic_refusal else []),
        "\n".join(f"warning: {warning}" for warning in found.warnings) or "No warnings.",
    ]
    return "\n\n".join(parts)


def _si(value: float, unit: str) -> str:
    if not math.isfinite(value):
        return "unbounded"
    scale, prefix = next((pair for pair in _PREFIXES if value >= 0.9995 * pair[0]), (1.0, ""))
    return f"{value / scale:.3g} {prefix}{unit}"


def _degrees(value: float) -> str:
    return f"{value:.3g}°" if math.isfinite(value) else "unbounded"
