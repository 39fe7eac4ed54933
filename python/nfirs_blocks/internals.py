"""All that gr-nfirs takes from the private parts of GNU Radio and Numba.

Each function buys one comfort for which no public interface exists. Where a later version works
differently, it finds nothing or does nothing, and the module runs without that comfort.
"""

import inspect
import weakref
from collections.abc import Callable
from types import FrameType
from typing import Any

_MOST_CALLS_FROM_CONNECT = 8


def connecting_block(hier_block: type) -> Any:
    """The hierarchical or top block whose ``connect`` or ``msg_connect`` is calling, or None.

    GNU Radio does not tell a block which flowgraph it is in.
    """
    frame = inspect.currentframe()
    for _ in range(_MOST_CALLS_FROM_CONNECT):
        frame = frame and frame.f_back
        is_connect = frame and frame.f_globals.get("__name__") == hier_block.__module__
        if frame and is_connect and isinstance(owner := frame.f_locals.get("self"), hier_block):
            return owner
    return None


def precede(owner: Any, name: str, action: Callable[[], None]) -> None:
    """Call ``action`` before each call of this one object's method, if it has such a method.

    GNU Radio does not tell a block whether it is stopped for a ``lock``, a ``stop`` or the end.
    """
    if (original := getattr(owner, name, None)) is None:
        return
    # A method that is bound to the owner would keep it alive.
    is_bound = inspect.ismethod(original) and original.__self__ is owner
    find: Callable[[], Any] = weakref.WeakMethod(original) if is_bound else _constant(original)

    def method(*arguments: Any, **keywords: Any) -> Any:
        action()
        return find()(*arguments, **keywords)

    setattr(owner, name, method)


def _constant(value: Any) -> Callable[[], Any]:
    return lambda: value


def compile_once_for_all_constants(dispatcher: Any) -> None:
    """Numba would compile a kernel anew for each constant that another kernel passes to it."""
    from numba import types

    template = getattr(dispatcher, "get_call_template", None)
    if template and hasattr(types, "unliteral"):
        dispatcher.get_call_template = lambda arguments, *rest: template(
            tuple(map(types.unliteral, arguments)), *rest
        )


def is_returning_from_kernel(frame: FrameType | None) -> bool:
    """Numba runs Python to hand back a kernel's arrays, and crashes on an exception there."""
    return bool(frame and frame.f_globals.get("__name__") == "numba.core.serialize")
