"""The decorator for Numba kernels: cached on disk, and running without the GIL."""

import hashlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordered sums let loops vectorise. NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}


@cache
def _cache_dir() -> str:
    # Numba notices edits to a kernel's own file only. Kernels elsewhere call those of the
    # model, so the model's kernel sources name the folder.
    sources = sorted((Path(__file__).parent / "model").glob("*_kernels.py"))
    digest = hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()
    home_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return os.path.join(os.environ.get("NUMBA_CACHE_DIR") or home_cache, "nfirs", digest[:12])


def kernel(function: Function) -> Function:
    """Compile on first call. A kernel may call those of its file and of ``model/*_kernels.py``."""
    config: Any = numba.config
    users_dir = config.CACHE_DIR
    config.CACHE_DIR = _cache_dir()
    try:
        compiler = numba.njit(cache=True, nogil=True, fastmath=_FAST_MATH, error_model="numpy")
        return cast(Function, compiler(function))
    finally:
        config.CACHE_DIR = users_dir
