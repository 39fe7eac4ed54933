"""Remake docs/blocks.md from the block files in grc/."""

import re
from itertools import groupby
from pathlib import Path

import yaml

ROOT = Path(__file__).resolve().parents[1]
ORDER = ("Link", "Estimation", "Simulation", "Control", "Files", "ZMQ", "Displays")
HEAD = """# Blocks

Each block is a class of `nfirs_blocks`, whose keywords are its parameters' ids.
[Messages and tags](messages.md) describes what travels between them.
`scripts/block_reference.py` makes this page from the block files.
"""


def category(block: dict) -> str:
    return block["category"].partition("/")[2]


def describe(block: dict) -> str:
    summary, *sections = re.sub(r"\n {4}", " ", block["documentation"]).split("\n\n")
    parameters = {parameter["label"]: parameter for parameter in block["parameters"] or []}
    name = block["id"].removeprefix("nfirs_blocks_")
    lines = [f"### {block['label']} (`{name}`)", "", summary, ""]
    lines += ["| | Id | Default | Meaning |", "|---|---|---|---|"]
    for section in sections:
        kind, *entries = section.splitlines()
        for label, _, meaning in (entry.strip().partition(": ") for entry in entries):
            if kind == "Parameters:":
                default = parameters[label]["default"]
                cells = label, f"`{parameters[label]['id']}`", default and f"`{default}`"
            else:
                cells = f"*{kind[:-1]}*", label if label == "stream" else f"`{label}`", ""
            lines.append(f"| {' | '.join(cells)} | {meaning} |")
    return "\n".join(lines) + "\n"


def page() -> str:
    blocks = [yaml.safe_load(path.read_text("utf-8")) for path in sorted(ROOT.glob("grc/*.yml"))]
    parts = [HEAD]
    for name, group in groupby(sorted(blocks, key=lambda b: ORDER.index(category(b))), category):
        parts += [f"## {name}\n", *map(describe, group)]
    return "\n".join(parts)


if __name__ == "__main__":
    (ROOT / "docs" / "blocks.md").write_text(page(), "utf-8")
