"""``nfirs calibrate``: a whole bench from known places, or its cables' delay from one."""

import argparse
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from nfirs_blocks.cli.arguments import add_input, add_overwrite, note, number
from nfirs_blocks.errors import InputError

if TYPE_CHECKING:
    from nfirs_blocks.model.sounding import Sounding
    from nfirs_blocks.scenario.scenario import Scenario


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group(required=True).add_argument
    add(
        "--positions",
        metavar="PLACES.csv",
        help="where the user stood for each sounding (x_m,y_m,z_m); calibrates the whole bench",
    )
    add(
        "--position-m",
        type=number(-1e9, 1e9),
        nargs=3,
        metavar=("X", "Y", "Z"),
        help="where the user stood for all soundings; finds only the cables' delay",
    )
    add = parser.add_argument
    add(
        "--place-sigma-m",
        type=number(1e-6, 10),
        metavar="D",
        help="how well each coordinate of --positions is known (default 0.005)",
    )
    add(
        "--static-path",
        action=argparse.BooleanOptionalAction,
        help="allow for a signal that misses the IRS; by default the estimator chooses",
    )
    add(
        "--output",
        metavar="PATH",
        help="with --positions, a folder for the new scenario; with --position-m, a new scenario "
        "file, and by default the delay is added to the scenario's own",
    )
    add_overwrite(parser)
    add_input(parser, takes_several=True)


def run(arguments: argparse.Namespace) -> int:
    if arguments.positions is not None:
        _calibrate_bench(arguments)
    elif arguments.place_sigma_m or arguments.more:
        raise InputError("--place-sigma-m and several captures go with --positions")
    else:
        _calibrate_cable(arguments)
    return 0


def _calibrate_bench(arguments: argparse.Namespace) -> None:
    from nfirs_blocks.calibration.bench import PLACE_SIGMA_M, calibrate_bench
    from nfirs_blocks.calibration.places_file import read_places
    from nfirs_blocks.scenario.files import save_scenario
    from nfirs_blocks.storage.output_file import refuse_existing
    from nfirs_blocks.views.calibration_report import calibration_text, draw_element_map

    if not arguments.output:
        raise InputError("--positions needs --output, a folder for the calibrated scenario")
    folder, places_m = Path(arguments.output).expanduser(), read_places(arguments.positions)
    if folder.is_file():
        raise InputError(f"with --positions, --output must be a folder, but {folder} is a file")
    target, report, picture = (folder / n for n in ("scenario.yml", "report.txt", "elements.png"))
    for path in (target, report, picture, folder / "gains.npy"):
        refuse_existing(path, arguments.overwrite)
    scenario, soundings = _soundings(arguments, len(places_m))
    if len(soundings) > len(places_m):
        raise InputError(
            f"there are {len(places_m)} places, but more soundings: give one row for each, or "
            f"take the first with --soundings {len(places_m)}"
        )
    sigma_m = arguments.place_sigma_m or PLACE_SIGMA_M
    found = calibrate_bench(scenario, soundings, places_m, sigma_m, arguments.static_path)
    save_scenario(found.scenario, target, arguments.overwrite)
    report.write_text(text := calibration_text(found) + "\n", encoding="utf-8")
    try:
        draw_element_map(found.scenario.irs).savefig(picture)
    except InputError as error:
        note(f"no element map: {error}")
    print(f"{text}\nStored in {folder}. Estimate with --scenario {target}")


def _soundings(arguments: argparse.Namespace, places: int) -> "tuple[Scenario, list[Sounding]]":
    """Those of one capture; or of each of several, its first that has no fault."""
    from nfirs_blocks.cli.inputs import open_input

    if not arguments.more:
        with open_input(arguments) as (scenario, source, *_):
            return scenario, list(islice(source, places + 1))
    names, scenarios, soundings = [arguments.capture, *arguments.more], [], []
    if len(names) != places:
        raise InputError(f"there are {places} places and {len(names)} captures: give one for each")
    if arguments.switch_log:
        raise InputError("each recording needs its own log, as NAME.csv: leave --switch-log out")
    for name in names:
        sounding = None
        with open_input(argparse.Namespace(**vars(arguments) | {"capture": name})) as given:
            for sounding in given.soundings:
                if not sounding.fault:
                    break
        scenarios.append(given.scenario)
        if not sounding or not given.scenario.has_design_of(scenarios[0]):
            raise InputError(f"{name} has no sounding with the pilots and schedule of {names[0]}")
        soundings.append(sounding)
    return scenarios[0], soundings


def _calibrate_cable(arguments: argparse.Namespace) -> None:
    from nfirs_blocks.calibration.cable import calibrate_delay
    from nfirs_blocks.cli.inputs import open_input
    from nfirs_blocks.estimators.estimator import Estimator
    from nfirs_blocks.model.places import user_at
    from nfirs_blocks.scenario.files import save_scenario, store_delay_offset
    from nfirs_blocks.scenario.reader import vary_scenario

    target = Path(arguments.output or arguments.scenario or "")
    if not arguments.output and not target.expanduser().is_file():
        raise InputError("the scenario is no file of yours to store the offset in: give --output")
    with open_input(arguments) as (scenario, soundings, *_):
        estimator = Estimator(scenario, delay="free", static_path=arguments.static_path)
        found = calibrate_delay(estimator, soundings, user_at(scenario, arguments.position_m))
    if arguments.output:
        calibrated = vary_scenario(scenario, {"calibration.delay_offset_s": found.delay_offset_s})
        save_scenario(calibrated, target.expanduser(), arguments.overwrite)
    else:
        store_delay_offset(target.expanduser(), found.delay_offset_s)
    print(
        f"delay offset {found.delay_offset_s * 1e9:.4f} ns +/- {found.deviation_s * 1e9:.4f} "
        f"from {found.soundings} sounding(s), stored in {target}"
    )
    if not found.is_range_checked:
        note("the wave is too flat there to check the range, so any error in it is stored as cable")
