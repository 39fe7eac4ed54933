"""A cached kernel is used again only while every file that it could draw on is unchanged."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from helpers import ROOT

HEAD = "import numpy as np\nfrom nfirs_blocks.compiled import brief_kernel, kernel\n"
FILES = {
    "__init__.py": "",
    "layout.py": """
from typing import NamedTuple
class Pair(NamedTuple):
    first: float; second: float
class Nest(NamedTuple):
    pair: Pair
class Table(NamedTuple):
    stride: int
SPEED = 3.0
DEPTH = 4.0
WEIGHTS = np.array([5.0, 6.0])
TABLE = Table(7)
""",
    "apart.py": "WORDS = 'unrelated'\n",
    "deep/__init__.py": "",
    "deep/inner.py": """
from toy.layout import DEPTH
@kernel
def callee():
    return 8.0
@kernel
def deep():
    return DEPTH
@kernel
def flagged():
    return 9.0
""",
    "outer.py": """
from toy import layout
from toy.deep.inner import (
    callee,
    deep,
    flagged,
)
from toy.layout import SPEED, TABLE, WEIGHTS
@kernel
def field(pair): return pair.first
@kernel
def nested(nest): return nest.pair.first
@kernel
def constant(): return SPEED
@kernel
def attribute(): return layout.SPEED
@kernel
def array(): return WEIGHTS[1]
@kernel
def table(): return TABLE.stride
@kernel
def call(): return callee()
@kernel
def called_constant(): return deep()
@kernel
def flags(): return flagged()
@kernel
def apart(): return np.floor(np.pi)
""",
}
BEFORE = {
    **{"field": 1, "nested": 1, "constant": 3, "attribute": 3, "array": 6, "table": 7},
    **{"call": 8, "called_constant": 4, "flags": 9, "apart": 3},
}
PROGRAM = f"""
import json
from toy import layout, outer
pair = layout.Pair(first=1.0, second=2.0)
arguments = dict(field=[pair], nested=[layout.Nest(pair)])
kernels = {{name: getattr(outer, name) for name in {list(BEFORE)}}}
values = {{name: k(*arguments.get(name, [])) for name, k in kernels.items()}}
print(json.dumps([values, [name for name, k in kernels.items() if k.stats.cache_misses]]))
"""


class Toy:
    def __init__(self, folder):
        self.folder, self.package = folder, folder / "toy"
        (self.package / "deep").mkdir(parents=True)
        for name, text in FILES.items():
            (self.package / name).write_text(HEAD + text)

    def edit(self, name, old, new):
        text = (self.package / name).read_text()
        assert old in text
        (self.package / name).write_text(text.replace(old, new))

    def run(self):
        """What each kernel returns in a new process, and those that had to be compiled."""
        done = subprocess.run(
            [sys.executable, "-B", "-c", PROGRAM],
            cwd=self.folder,
            env={**os.environ, "NUMBA_CACHE_DIR": str(self.folder / "cache")},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        values, compiled = json.loads(done.stdout)
        return values, set(compiled)


@pytest.fixture
def toy(tmp_path):
    toy = Toy(tmp_path)
    assert toy.run() == (BEFORE, set(BEFORE))
    return toy


def test_all_that_a_kernel_takes_from_other_files_renews_it(toy):
    toy.edit("layout.py", "first: float; second: float", "second: float; first: float")
    toy.edit("layout.py", "SPEED = 3.0", "SPEED = 30.0")
    toy.edit("layout.py", "DEPTH = 4.0", "DEPTH = 40.0")
    toy.edit("layout.py", "6.0]", "60.0]")
    toy.edit("layout.py", "Table(7)", "Table(70)")
    after = {"constant": 30, "attribute": 30, "array": 60, "table": 70, "called_constant": 40}
    assert toy.run() == (BEFORE | after, set(BEFORE))
    toy.edit("deep/inner.py", "8.0", "80.0")
    assert toy.run() == (BEFORE | after | {"call": 80}, set(BEFORE))


def test_a_file_that_is_not_imported_renews_nothing(toy):
    toy.edit("apart.py", "unrelated", "still unrelated")
    assert toy.run() == (BEFORE, set())


@pytest.mark.parametrize("is_package_writable", [False, True])
def test_a_home_that_cannot_be_written_is_only_slow(tmp_path, is_package_writable):
    """Files stand where the folders would go, as no permission stops root."""
    Toy(tmp_path)
    package = tmp_path / "nfirs_blocks"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "python" / "nfirs_blocks", package, ignore=ignored)
    (tmp_path / "home").touch()
    for folder in () if is_package_writable else (package, tmp_path / "toy", tmp_path / "toy/deep"):
        (folder / "__pycache__").touch()
    for is_second_run in (False, True):
        done = subprocess.run(
            [sys.executable, "-B", "-c", PROGRAM],
            cwd=tmp_path,
            env={"HOME": str(tmp_path / "home")},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        values, compiled = json.loads(done.stdout)
        assert values == BEFORE
        assert bool(compiled) != (is_second_run and is_package_writable)
        assert ["NUMBA_CACHE_DIR" in line for line in done.stderr.splitlines()] == (
            [] if is_package_writable else [True]
        )
