import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import nfirs_blocks as nfirs
from helpers import ROOT

PAGES = {
    path: path.read_text("utf-8") for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}
EXAMPLES = [
    pytest.param(language, code, id=path.name)
    for path, text in PAGES.items()
    for language, code in re.findall(r"<!-- run -->\n```(\w+)\n(.*?)```", text, re.DOTALL)
]


@pytest.mark.parametrize(("language", "code"), EXAMPLES)
def test_quick_examples_run(tmp_path, language, code):
    command = [sys.executable, "-c"] if language == "python" else ["bash", "-ec"]
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(
        [*command, code], cwd=tmp_path, env=os.environ | path, capture_output=True, timeout=240
    )
    assert done.returncode == 0, done.stderr.decode()


def test_the_example_scenario_loads(tmp_path):
    (tmp_path / "s.yml").write_text(
        re.search(r"```yaml\n(.*?)```", PAGES[ROOT / "docs/scenario.md"], re.DOTALL)[1]
    )
    assert nfirs.load_scenario(tmp_path / "s.yml").tensor_shape == (16, 16, 4)


def test_links_lead_somewhere():
    for page, text in PAGES.items():
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            target = (page.parent / name).resolve() if name else page
            assert target.exists(), f"{page.name}: {name}"
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", PAGES[target])
                assert anchor in [
                    re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings
                ]


def test_the_block_reference_is_current():
    assert (
        runpy.run_path(str(ROOT / "scripts/block_reference.py"))["page"]()
        == PAGES[ROOT / "docs/blocks.md"]
    )
