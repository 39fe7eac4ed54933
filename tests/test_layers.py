import ast
from importlib.util import resolve_name

import pytest

from helpers import ROOT

PACKAGE = ROOT / "python" / "nfirs_blocks"
# Each part may import those of an earlier line. docs/architecture.md has the same order.
LAYERS = [
    ["errors", "limits", "internals"],
    ["units", "compiled", "program"],
    ["text", "settings", "plug_ins"],
    ["storage"],
    ["arrays"],
    ["scenario"],
    ["kernels"],
    ["model"],
    ["streams"],
    ["estimators", "ofdm", "transport", "results"],
    ["beacon"],
    ["csi"],
    ["captures", "simulation", "calibration", "mapping"],
    ["pipeline", "control", "hardware", "views"],
    ["experiments"],
    ["blocks"],
    ["cli"],
    ["__main__"],
]
LEVELS = {part: level for level, parts in enumerate(LAYERS) for part in parts}
# ``ml`` and the baselines stand on the framework around them, which finds them only by name.
METHOD_FOLDERS = ("ml", "baselines")


def imported_names(module, source):
    """Every dotted name that an import could stand for."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            yield from (f"{base}.{alias.name}" for alias in node.names)


def wrong_imports(module, source):
    _, part, folder, *_ = [*module.split("."), None]
    for name in imported_names(module, source):
        top, other, inner, *_ = [*name.split("."), None, None]
        if top in ("gnuradio", "pmt"):
            other = "blocks"
        elif top != "nfirs_blocks" or other == "__version__":
            continue
        level = LEVELS.get(other, LEVELS["blocks"])  # the package's own names reach up to there
        is_upwards = other != part and level >= LEVELS[part]
        is_method = other == part == "estimators" and inner in METHOD_FOLDERS and inner != folder
        if is_upwards or is_method:
            yield f"{module} imports {name}"


def test_imports_run_one_way_and_only_blocks_know_gnu_radio():
    wrong = []
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        module = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        wrong += wrong_imports(module, path.read_text(encoding="utf-8"))
    assert wrong == []


@pytest.mark.parametrize(
    "source",
    [
        "from nfirs_blocks import cli",
        "from nfirs_blocks import Tracker",
        "import nfirs_blocks",
        "import nfirs_blocks.cli.main as main",
        "from .. import blocks",
        "from ..pipeline.tracker import Tracker",
        "from .ml import method",
        "from nfirs_blocks.ofdm.receiver import Receiver",
        "def late():\n    from gnuradio import gr",
    ],
)
def test_every_form_of_import_is_seen(source):
    assert list(wrong_imports("nfirs_blocks.estimators.report", source))


def test_the_manual_names_every_folder():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    folders = [path.parent.name for path in PACKAGE.glob("*/__init__.py")]
    assert [folder for folder in folders if f"`{folder}`" not in page] == []
