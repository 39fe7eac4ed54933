"""How a flowgraph's program ends when it fails: with one line, and with an exit status.

GNU Radio ends a run whose block has failed with status 0. Nothing here takes effect until a
program asks for it.
"""

import atexit
import os
import sys
from functools import cache
from types import TracebackType

from nfirs_blocks.errors import InputError

BAD_INPUT_STATUS = 2

# The exit status for each failure of a block that no caller of ``run`` has been given.
_unclaimed: dict[int, int] = {}


def exit_on_failure(module: str = "__main__") -> None:
    """From now on, bad input ends this program with one line and status 2, and a block that fails
    in another way ends it with status 1.

    Call it before any block is made. It does nothing unless ``module`` is ``"__main__"``, so a file
    that may also be imported passes its ``__name__``, as the programs made by Companion do.
    """
    if module == "__main__":
        _take_over_exit()


def is_bad_input(error: BaseException) -> bool:
    return isinstance(error, InputError | OSError)


def note_failure(error: Exception) -> None:
    _unclaimed[id(error)] = BAD_INPUT_STATUS if is_bad_input(error) else 1


def claim_failure(error: Exception) -> None:
    """It has been raised to the program, which now decides its own exit status."""
    _unclaimed.pop(id(error), None)


@cache
def _take_over_exit() -> None:
    earlier_hook = sys.excepthook

    def tell_briefly(
        kind: type[BaseException], error: BaseException, trace: TracebackType | None
    ) -> None:
        if not isinstance(error, InputError) or hasattr(sys, "ps1") or sys.flags.interactive:
            return earlier_hook(kind, error, trace)
        print("nfirs:", *str(error).splitlines(), file=sys.stderr, flush=True)
        return note_failure(error)

    sys.excepthook = tell_briefly
    atexit.register(_exit_with_failure)  # it runs after those that blocks register later


def _exit_with_failure() -> None:
    if _unclaimed:
        sys.stdout.flush()
        os._exit(next(iter(_unclaimed.values())))  # a function run at exit has no other way
