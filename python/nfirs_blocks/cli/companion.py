"""Where the block files and examples are, and how to start GNU Radio's tools so they find them."""

import importlib.util
import os
import shutil
import sys
from pathlib import Path

from nfirs_blocks.errors import InputError

BLOCK_FILE = "nfirs_blocks_estimator.block.yml"

_PACKAGE = Path(__file__).resolve().parents[1]


def data_folders() -> tuple[Path, Path]:
    """Those of the block files and of the examples: in a checkout, or under an install prefix."""
    if (_PACKAGE.parents[1] / "grc" / BLOCK_FILE).is_file():
        return _PACKAGE.parents[1] / "grc", _PACKAGE.parents[1] / "examples"
    for prefix in _PACKAGE.parents:
        shared = prefix / "share" / "gnuradio"
        if (shared / "grc" / "blocks" / BLOCK_FILE).is_file():
            return shared / "grc" / "blocks", shared / "examples" / "nfirs_blocks"
    raise InputError(f"no block files were installed with {_PACKAGE}: install gr-nfirs again")


def has_gnuradio() -> bool:
    return bool(importlib.util.find_spec("gnuradio") and importlib.util.find_spec("gnuradio.gr"))


def tool_command(tool: str) -> list[str]:
    """GNU Radio's tools run flowgraphs with their own interpreter, so they are given ours."""
    script = shutil.which(tool)
    if not has_gnuradio() or not script:
        lacks = f"{tool} is not on PATH" if has_gnuradio() else f"{sys.executable} has no GNU Radio"
        raise InputError(f"{lacks}; 'nfirs doctor' says how to mend this")
    return [sys.executable, script]


def tool_environment() -> dict[str, str]:
    def ahead(folder: Path, variable: str) -> str:
        return os.pathsep.join(filter(None, [str(folder), os.environ.get(variable)]))

    environment = os.environ | {"GRC_BLOCKS_PATH": ahead(data_folders()[0], "GRC_BLOCKS_PATH")}
    return environment | {"PYTHONPATH": ahead(_PACKAGE.parent, "PYTHONPATH")}
