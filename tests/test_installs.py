"""Each way of installing, tried away from the checkout by running the main job."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

from helpers import PAPER_CASE, ROOT, json_lines

pytestmark = pytest.mark.timeout(1080)

SYSTEM_PYTHON = sys._base_executable
BOTH_IMPORTS = "import nfirs_blocks as a; from gnuradio import nfirs_blocks as b; assert a is b"


def call(*words, cwd, status=0, **variables):
    """Each install would compile for minutes, so the kernels run as plain Python unless asked."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    environment["NUMBA_DISABLE_JIT"] = "1"
    done = subprocess.run(
        list(map(str, words)), cwd=cwd, env=environment | variables, capture_output=True, text=True
    )
    assert done.returncode == status, done.stdout[-2000:] + done.stderr[-2000:]
    return done.stdout + done.stderr * bool(status)


@pytest.fixture
def source(tmp_path):
    """The working tree as a repository of its own."""
    folder = tmp_path / "source"
    shutil.copytree(
        ROOT,
        folder,
        ignore=shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "out"),
    )
    identity = "-c", "user.name=test", "-c", "user.email=test@example.invalid"
    for words in (["init", "-q"], ["add", "-A"], [*identity, "commit", "-qm", "Copy"]):
        call("git", *words, cwd=folder)
    return folder


def test_a_wheel_beside_gnu_radio(tmp_path, source):
    call(SYSTEM_PYTHON, "-m", "venv", "--system-site-packages", "venv", cwd=tmp_path)
    call("venv/bin/pip", "wheel", "-q", "--no-deps", source, cwd=tmp_path)
    call("venv/bin/pip", "install", "-q", next(tmp_path.glob("*.whl")), cwd=tmp_path)
    shutil.rmtree(source)
    code = f"{BOTH_IMPORTS}; import numpy; print(numpy.__version__)"
    assert call("venv/bin/python", "-c", code, cwd=tmp_path).strip() == np.__version__
    assert "3 soundings, mean channel NMSE -4" in call(
        "venv/bin/nfirs", "grc", "--run", "simulation", cwd=tmp_path
    )


def test_a_git_url_with_numpy_2_and_no_gnu_radio(tmp_path, source):
    call(SYSTEM_PYTHON, "-m", "venv", "venv", cwd=tmp_path)
    call(
        "venv/bin/pip",
        "install",
        "-q",
        "--no-compile",
        "numpy>=2",
        f"git+{source.as_uri()}",
        cwd=tmp_path,
    )
    shutil.rmtree(source)
    case = PAPER_CASE / "Y.npy", "--scenario", PAPER_CASE / "scenario.yml"
    records = json_lines(call("venv/bin/nfirs", "estimate", *case, "--json", cwd=tmp_path))
    assert [(record["status"], len(record["paths"])) for record in records] == [("ok", 4)] * 10
    told = call(
        "venv/bin/python",
        "-c",
        "import nfirs_blocks; nfirs_blocks.estimator",
        cwd=tmp_path,
        status=1,
    )
    assert "blocks need GNU Radio 3.10" in told
    assert "pip install '.[plot]'" in call(
        "venv/bin/nfirs", "estimate", *case, "--plot", cwd=tmp_path, status=2
    )


# Those that meet each dependency: every file format, pictures, sockets, and the instruments.
WITH_LOWEST_VERSIONS = (
    *("test_stored_formats.py", "test_notebook.py", "views/test_plot.py"),
    *(f"captures/test_{name}.py" for name in ("iq_files", "sweep_files", "tensor_files")),
    *("captures/test_retuned_samples.py", "captures/test_capture_writers.py"),
    *("hardware/test_driver_contract.py", "transport/test_zmq_links.py"),
)


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="they have wheels for Python 3.11")
def test_the_lowest_versions_that_are_allowed(tmp_path, source):
    import tomllib

    project = tomllib.loads((source / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    allowed = list(project["dependencies"])
    for extra in extras["all"][0].removeprefix("gr-nfirs[").removesuffix("]").split(","):
        allowed += [name for name in extras[extra] if not name.startswith("gr-nfirs")]
    assert all(">=" in name for name in allowed)
    lowest = [name.replace(">=", "==") for name in allowed]
    call(SYSTEM_PYTHON, "-m", "venv", "venv", cwd=tmp_path)
    call("venv/bin/pip", "install", "-q", "--no-compile", *lowest, f"{source}[qa]", cwd=tmp_path)
    tests = [f"tests/{name}" for name in WITH_LOWEST_VERSIONS]
    python = tmp_path / "venv/bin/python"
    # On a busy machine, the first compilation takes longer than any one test may.
    call(python, "-m", "nfirs_blocks", "doctor", cwd=source, NUMBA_DISABLE_JIT="0")
    call(python, "-m", "pytest", "-q", *tests, cwd=source, NUMBA_DISABLE_JIT="0")


def test_cmake_installs_for_plain_grcc_and_uninstalls(tmp_path, source):
    prefix = tmp_path / "root" / "usr" / "local"
    staged = {"cwd": tmp_path, "DESTDIR": str(tmp_path / "root")}
    call("cmake", "-S", source, "-B", "build", f"-DNFIRS_PYTHON={SYSTEM_PYTHON}", cwd=tmp_path)
    assert "Total Tests: 3" in call("ctest", "-N", cwd=tmp_path / "build")
    call("cmake", "--install", "build", **staged)
    packages = next(prefix.rglob("gnuradio/nfirs_blocks.py")).parents[1]
    searched = call(SYSTEM_PYTHON, "-c", "import site; print(site.getsitepackages())", cwd=tmp_path)
    assert f"/usr/local/{packages.relative_to(prefix)}" in searched
    # Two variables stand in for the real prefix, which a test must not write to.
    shared = prefix / "share" / "gnuradio"
    found = {
        "cwd": tmp_path,
        "PYTHONPATH": str(packages),
        "GRC_BLOCKS_PATH": str(shared / "grc/blocks"),
    }
    call(SYSTEM_PYTHON, "-c", BOTH_IMPORTS, **found)
    call("grcc", shared / "examples/nfirs_blocks/simulation.grc", **found)
    assert "3 soundings, mean channel NMSE -4" in call(SYSTEM_PYTHON, "simulation.py", **found)
    assert "showcase" in call(prefix / "bin/nfirs", "grc", "--list", cwd=tmp_path)
    call("cmake", "--build", "build", "--target", "uninstall", **staged)
    assert [path for path in prefix.rglob("*") if path.is_file() and path.suffix != ".pyc"] == []
