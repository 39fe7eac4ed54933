"""``nfirs map``: learn the walls from a walk."""

import argparse
from pathlib import Path

from nfirs_blocks.cli.arguments import add_input, add_overwrite, note
from nfirs_blocks.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--output", metavar="DIR", required=True, help="a folder for the scenario with its walls"
    )
    add_overwrite(parser)
    add_input(parser)


def run(arguments: argparse.Namespace) -> int:
    from tqdm import tqdm

    from nfirs_blocks.cli.inputs import open_input
    from nfirs_blocks.mapping.wall_map import map_walls
    from nfirs_blocks.scenario.files import save_scenario
    from nfirs_blocks.storage.output_file import refuse_existing
    from nfirs_blocks.views.wall_plan import draw_plan, map_text

    if (folder := Path(arguments.output).expanduser()).is_file():
        raise InputError(f"--output must be a folder, but {folder} is a file")
    target, report, picture = (folder / name for name in ("scenario.yml", "walls.txt", "plan.png"))
    for path in (target, report, picture):
        refuse_existing(path, arguments.overwrite)
    with (
        open_input(arguments) as given,
        tqdm(given.soundings, total=given.total, unit="sounding", disable=None) as soundings,
    ):
        found = map_walls(given.scenario, soundings)
    save_scenario(found.scenario, target, arguments.overwrite)
    report.write_text(text := map_text(found) + "\n", encoding="utf-8")
    try:
        draw_plan(found).savefig(picture)
    except InputError as error:
        note(f"no plan: {error}")
    print(f"{text}\nStored in {folder}. Estimate with --scenario {target}")
    return 0
