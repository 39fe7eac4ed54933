"""``nfirs adapt``: the next sounding's scenario, from the last estimate."""

import argparse
from pathlib import Path

from nfirs_blocks.cli.arguments import add_overwrite, note, number


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "estimates",
        metavar="ESTIMATES",
        help="JSON Lines or CSV from nfirs estimate; the last is used",
    )
    add("--scenario", required=True, metavar="S", help="the scenario to adapt")
    add(
        "--output",
        required=True,
        metavar="DIR",
        help="for scenario.yml, schedule.npy and precoder.npy",
    )
    add(
        "--random-share",
        type=number(0, 1),
        metavar="P",
        help="of the power, at least (default 0.125)",
    )
    add("--seed", type=number(0, 2**53, int), metavar="K", help="default: the estimate's count")
    add_overwrite(parser)


def run(arguments: argparse.Namespace) -> int:
    from nfirs_blocks.control.adapt import RANDOM_SHARE
    from nfirs_blocks.control.messages import aimed_paths, design_after
    from nfirs_blocks.results.files import read_last_record
    from nfirs_blocks.scenario.files import load_scenario, save_scenario

    scenario, record = load_scenario(arguments.scenario), read_last_record(arguments.estimates)
    share = RANDOM_SHARE if arguments.random_share is None else arguments.random_share
    design = design_after(scenario, record, share, arguments.seed)
    path = Path(arguments.output).expanduser() / "scenario.yml"
    save_scenario(design, path, arguments.overwrite)
    if not (count := len(aimed_paths(scenario, record))):
        note("the last estimate has no paths, so the new schedule is all random")
    print(f"wrote {path}, aimed at {count} path(s)")
    return 0
