"""``nfirs doctor``: check the installation, and say how to mend it."""

import argparse
import importlib.util
import os
import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from nfirs_blocks.cli.companion import BLOCK_FILE, data_folders, has_gnuradio

Finding = tuple[str, str]
"""A verdict, and what was found with its remedy."""

_OK, _NOTE, _FAIL = "ok", "note", "FAIL"
_NEEDED = {
    "numpy": "numpy",
    "scipy": "scipy",
    "numba": "numba",
    "yaml": "PyYAML",
    "zmq": "pyzmq",
    "threadpoolctl": "threadpoolctl",
    "tqdm": "tqdm",
    "filelock": "filelock",
    "sigmf": "sigmf",
}
_OPTIONAL = {
    "h5py": "h5py",
    "skrf": "scikit-rf",
    "soundfile": "soundfile",
    "soxr": "soxr",
    "serial": "pyserial",
    "pyvisa": "pyvisa",
    "pyvisa_py": "pyvisa-py",
    "matplotlib": "matplotlib",
    "tensorly": "tensorly",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It has no flags."""


def run(arguments: argparse.Namespace) -> int:
    checks: dict[str, Callable[[], Finding]] = {
        "packages": _packages,
        "interpreter": _interpreter,
        "NumPy": _numpy,
        "BLAS": _blas,
        "block path": _block_path,
        "loopback": _loopback,
    }
    verdicts = []
    for name, check in checks.items():
        try:
            verdict, text = check()
        except Exception as error:
            verdict, text = _FAIL, f"{type(error).__name__}: {' '.join(str(error).split())}"
        print(f"{verdict:<5}{name:<13}{text}", flush=True)
        verdicts.append(verdict)
    return int(_FAIL in verdicts)


def _packages() -> Finding:
    def missing(packages: dict[str, str]) -> str:
        return " ".join(
            name for module, name in packages.items() if not importlib.util.find_spec(module)
        )

    if needed := missing(_NEEDED):
        return _FAIL, f"missing: {needed}. Install them with pip, or as python3-* from apt"
    if optional := missing(_OPTIONAL):
        return _NOTE, f"some file forms, drivers and figures need: pip install {optional}"
    return _OK, "all are there, the optional ones too"


def _interpreter() -> Finding:
    ours = f"{sys.executable} (Python {sys.version.split()[0]})"
    if has_gnuradio():
        # In a process of its own: a NumPy that GNU Radio was not built for can crash the import.
        code = "from gnuradio import gr, blocks; print(gr.version())"
        done = subprocess.run(
            [sys.executable, "-c", code], capture_output=True, text=True, timeout=60
        )
        if done.returncode:
            cause = (done.stderr.strip().splitlines() or ["a crash"])[-1]
            return _FAIL, f"{ours} cannot import GNU Radio: {cause}. Most often NumPy is the cause"
        version = done.stdout.split()[-1]
        return _OK if version.startswith("3.10") else _NOTE, f"{ours} has GNU Radio {version}"
    if script := shutil.which("grcc"):
        with open(script, errors="replace") as file:
            theirs = file.readline().removeprefix("#!").strip()
        remedy = (
            f"make the venv with '{theirs} -m venv --system-site-packages', as scripts/setup does"
        )
    else:
        remedy = "install it (apt install gnuradio), then run scripts/setup"
    return (
        _NOTE,
        f"{ours} has no GNU Radio. The library and file commands work; for blocks, {remedy}",
    )


def _numpy() -> Finding:
    import numpy

    if has_gnuradio() and sys.prefix != sys.base_prefix:
        base = Path(sys.base_prefix, "bin", "python{}.{}".format(*sys.version_info))
        code = "import numpy; print(numpy.__version__)"
        theirs = subprocess.run(
            [base, "-I", "-c", code], capture_output=True, text=True
        ).stdout.strip()
        if theirs and theirs.split(".")[0] != numpy.__version__.split(".")[0]:
            return _FAIL, (
                f"this venv's {numpy.__version__} hides the {theirs} that GNU Radio was built for: "
                "pip uninstall numpy scipy, then install with scripts/setup"
            )
    return _OK, numpy.__version__


def _blas() -> Finding:
    import numpy  # noqa: F401 (it loads the BLAS)
    from threadpoolctl import threadpool_info

    for pool in threadpool_info():
        if pool["user_api"] == "blas":
            return _OK, f"{pool['internal_api']} {pool.get('version') or ''}"
    return _NOTE, "NumPy uses the slow reference BLAS: apt install libopenblas0-pthread"


def _block_path() -> Finding:
    folder = data_folders()[0]
    searched = [*os.environ.get("GRC_BLOCKS_PATH", "").split(os.pathsep), "~/.grc_gnuradio"]
    searched += [f"{prefix}/share/gnuradio/grc/blocks" for prefix in ("/usr", "/usr/local")]
    found = [path for path in searched if path and (Path(path).expanduser() / BLOCK_FILE).is_file()]
    if others := [path for path in found if Path(path).expanduser().resolve() != folder.resolve()]:
        return (
            _NOTE,
            f"ours are in {folder}, but Companion also finds a copy in {others[0]}: remove it",
        )
    if found:
        return _OK, f"Companion finds {folder}"
    return _OK, f"{folder}; open Companion with 'nfirs grc' so that it finds them"


def _loopback() -> Finding:
    from nfirs_blocks.cli.loopback import flowgraph_loopback, library_loopback

    if sys.stderr.isatty():
        print(
            "     (the first loopback compiles the kernels, for a minute or two)", file=sys.stderr
        )
    nmse_db, bound_db = library_loopback()
    through = "the library"
    if has_gnuradio():
        (nmse_db, bound_db), through = flowgraph_loopback(), "a flowgraph"
    text = f"through {through}: channel NMSE {nmse_db:.1f} dB, CRLB {bound_db:.1f} dB"
    return (_OK, text) if nmse_db < bound_db + 4 else (_FAIL, f"{text}; please report this")
