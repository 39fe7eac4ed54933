"""Bring docs/paper.md and docs/figures up to date from the output folder of nfirs reproduce."""

import argparse
from pathlib import Path

from PIL import Image

from nfirs_blocks.experiments.paper.figures import CAPTIONS
from nfirs_blocks.experiments.paper.report import CLAIMS_NAME

DOCS = Path(__file__).resolve().parent.parent / "docs"
START, END = "<!-- claims -->\n", "<!-- end of claims -->\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    if not (folder / CLAIMS_NAME).is_file():
        parser.error(f"{folder} holds no finished run of nfirs reproduce")
    (DOCS / "figures").mkdir(exist_ok=True)
    for name in CAPTIONS:
        with Image.open(folder / f"{name}.png") as picture:
            # A palette makes the file about a quarter of the size.
            small = picture.convert("RGB").quantize(256, Image.FASTOCTREE)
        small.save(DOCS / "figures" / f"paper_{name}.png", optimize=True)
    page = DOCS / "paper.md"
    before, rest = page.read_text(encoding="utf-8").split(START)
    claims = (folder / CLAIMS_NAME).read_text(encoding="utf-8")
    page.write_text(f"{before}{START}{claims}\n{END}{rest.split(END)[1]}", encoding="utf-8")


if __name__ == "__main__":
    main()
