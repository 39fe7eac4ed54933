"""Decorators for Numba kernels, which are cached on disk.

Numba notices edits to a kernel's own file only, but the machine code also holds kernels, constants
and tuples of other files. So a kernel is cached in a folder that is named by a hash of its file and
of every file of its package that this imports, directly or through others.
"""

import hashlib
import logging
import os
import re
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from nfirs_blocks.internals import compile_once_for_all_constants

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordered sums let loops vectorise. NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}
# At the margin only: what a function imports, no kernel can see.
_IMPORT = re.compile(r"^(?:from ([\w.]+) )?import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile on first call. A kernel may use whatever its file imports by an absolute name."""
    return _compile(function, frees_lock=True)


def brief_kernel(function: Function) -> Function:
    """A kernel that keeps the GIL: it ends sooner than another thread could take over."""
    return _compile(function, frees_lock=False)


def _compile(function: Function, frees_lock: bool) -> Function:
    options: Any = {"fastmath": _FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True}
    config: Any = numba.config
    users_folder, folder = config.CACHE_DIR, _cache_folder(function.__module__)
    config.CACHE_DIR = str(folder or "")  # Numba reads it as the function is decorated
    try:
        dispatcher = numba.njit(cache=bool(folder), nogil=frees_lock, **options)(function)
    finally:
        config.CACHE_DIR = users_folder
    compile_once_for_all_constants(dispatcher)
    return cast(Function, dispatcher)


@cache
def _cache_folder(module: str) -> Path | None:
    package = module.partition(".")[0]
    home, digest = Path(sys.modules[package].__file__ or "").parents[1], hashlib.sha256()
    made_by = sys.version, numba.__version__, np.__version__, os.environ.get("NUMBA_BOUNDSCHECK")
    digest.update(repr(made_by).encode())
    found, waiting = {module}, [module]
    while waiting:
        new = _source(home, waiting.pop())[1] - found
        found |= new
        waiting += new
    for name in sorted(found):
        digest.update(_source(home, name)[0])
    root = _cache_root()
    return root and root / digest.hexdigest()[:20]


@cache
def _source(home: Path, module: str) -> tuple[bytes, frozenset[str]]:
    """A module's hash, and the modules of its own package that it imports."""
    text, package = _file(home, module).read_bytes(), module.partition(".")[0]
    names = set()
    for base, listed in _IMPORT.findall(text.decode()):
        words = re.findall(r"[\w.]+", listed)
        names |= {base, *(f"{base}.{word}" for word in words)} if base else set(words)
    ours = (name for name in names if name.partition(".")[0] == package)
    return hashlib.sha256(text).digest(), frozenset(n for n in ours if _file(home, n).is_file())


def _file(home: Path, module: str) -> Path:
    path = os.path.join(home, *module.split("."))
    return Path(os.path.join(path, "__init__.py") if os.path.isdir(path) else f"{path}.py")


@cache
def _cache_root() -> Path | None:
    """The user's cache, or else the package's own, whichever can be written."""
    users = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    wanted = Path(os.path.expanduser(users), "nfirs")
    for root in (wanted, Path(__file__).with_name("__pycache__") / "kernels"):
        try:
            root.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root).close()
        except OSError:
            continue
        return root
    logging.getLogger("nfirs").warning(
        "nfirs: %s cannot be written, so every run compiles the estimator again, which takes a "
        "minute or more. Set NUMBA_CACHE_DIR to a folder that you can write to.",
        wanted,
    )
    return None
