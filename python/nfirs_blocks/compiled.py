"""Decorators for Numba kernels, which are cached on disk."""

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
    return _compile(function, frees_lock=True)


def brief_kernel(function: Function) -> Function:
    """A kernel that keeps the GIL: it ends sooner than another thread could take over."""
    return _compile(function, frees_lock=False)


def _compile(function: Function, frees_lock: bool) -> Function:
    config: Any = numba.config
    users_dir = config.CACHE_DIR
    config.CACHE_DIR = _cache_dir()
    try:
        compiler = numba.njit(
            cache=True, nogil=frees_lock, fastmath=_FAST_MATH, error_model="numpy"
        )
        return cast(Function, compiler(function))
    finally:
        config.CACHE_DIR = users_dir
