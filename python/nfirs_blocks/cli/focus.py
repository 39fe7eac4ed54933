"""``nfirs focus``: one pattern for the users in some files of results."""

import argparse

from nfirs_blocks.cli.arguments import add_overwrite, note


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("results", nargs="+", metavar="RESULTS", help="files that nfirs estimate wrote")
    add("--scenario", required=True, metavar="S", help="the one that they were estimated with")
    add("--json", action="store_true", help="print one JSON object")
    add("--output", metavar="PATTERN", help="write the pattern as .csv, .mat, .hex or .npy")
    add_overwrite(parser)


def run(arguments: argparse.Namespace) -> int:
    from nfirs_blocks.control.focus import check_antenna
    from nfirs_blocks.control.messages import shared_focus_record, state_summary
    from nfirs_blocks.hardware.pattern_files import write_patterns
    from nfirs_blocks.results.last_good import last_good_records
    from nfirs_blocks.scenario.files import load_scenario
    from nfirs_blocks.storage.json_values import json_line
    from nfirs_blocks.views.wording import one_line

    check_antenna(scenario := load_scenario(arguments.scenario))
    found = [(name, r) for name in arguments.results for r in last_good_records(name, note)]
    focus = shared_focus_record(scenario, [record for _, record in found])
    if path := arguments.output:
        form = write_patterns(path, scenario.irs, focus["state"][None], arguments.overwrite)
        note(f"wrote the pattern to {path}: {form}")
    users = [
        {"file": name, "source": record.get("source"), "sounding": record.get("sounding")}
        for name, record in found
    ]
    if arguments.json:
        gains = {key: focus[key] for key in ("gains_db", "precoders")}
        print(json_line({**state_summary(scenario, focus["state"]), **gains, "users": users}))
        return 0
    print("Predicted gains through the panel, over the mean of random patterns:")
    for user, gain_db in zip(users, focus["gains_db"], strict=True):
        whose = f"{user['source']}, " if user["source"] else ""
        print(one_line(f"{gain_db:7.1f} dB  {whose}sounding {user['sounding']} of {user['file']}"))
    return 0
