"""``nfirs inspect`` for a CSI log: who sent how many packets of which kind."""

import argparse
from pathlib import Path

from nfirs_blocks.csi.survey import Survey, losses
from nfirs_blocks.errors import InputError
from nfirs_blocks.experiments.tables import markdown_table
from nfirs_blocks.storage.input_file import reading
from nfirs_blocks.storage.json_values import json_line

_SHOWN_KINDS = 32


def inspect_log(path: Path, arguments: argparse.Namespace) -> int:
    if arguments.map or arguments.bench:
        raise InputError(f"--map and --bench draw a scenario, and {path} is a CSI log")
    with reading(path, "a CSI log"):
        survey = Survey.of(path)
    if arguments.json:
        print(json_line(survey.to_record()))
        return 0
    rows = [("sender", "packets", "kind", "subcarriers", "centre")]
    for (source, tones, _), count in survey.kinds.most_common(_SHOWN_KINDS):
        centre = f"{tones.centre_hz / 1e6:.0f} MHz" if tones.centre_hz else "not stated"
        rows.append(
            (source or "not stated", str(count), tones.kind, str(len(tones.carriers)), centre)
        )
    print(f"{survey.format}: {survey.kinds.total()} packet(s) in {survey.span_s:.4g} s\n")
    print(markdown_table(rows))
    more = len(survey.kinds) - _SHOWN_KINDS
    for text in [f"--json has {more} more row(s)"] * (more > 0) + losses(survey.passed_over):
        print(f"note: {text}")
    return 0
