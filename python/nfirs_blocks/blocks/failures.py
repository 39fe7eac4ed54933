"""Ending a run when a block fails.

GNU Radio lets an exception kill one block's thread, and then hangs or exits with status 0. Here
the first failure is told, stops the flowgraph, and sets the exit status.
"""

import atexit
import gc
import os
import sys
import threading
import traceback

from gnuradio import gr

from nfirs_blocks.errors import InputError

_unclaimed: list[Exception] = []


def warn(block: str, text: str) -> None:
    print(f"nfirs {block}:", *text.splitlines(), file=sys.stderr, flush=True)


def report_failure(block: str, error: Exception) -> None:
    if not isinstance(error, InputError | OSError):
        traceback.print_exception(error)
    warn(block, str(error) or type(error).__name__)
    _unclaimed.append(error)
    threading.Thread(target=_stop_flowgraphs, daemon=True).start()


def run(top_block: gr.top_block) -> None:
    """``top_block.run()`` that raises a block's failure, for programs that want to handle it."""
    top_block.run()
    if _unclaimed:
        error = _unclaimed[0]
        _unclaimed.clear()
        raise error


def _stop_flowgraphs() -> None:
    # A block has no link to its flowgraph, so all in the process are stopped.
    for thing in gc.get_objects():
        if issubclass(type(thing), gr.top_block):
            thing.stop()
    qt = sys.modules.get("PyQt5.QtCore")
    if qt and (application := qt.QCoreApplication.instance()):
        qt.QMetaObject.invokeMethod(application, "quit", qt.Qt.QueuedConnection)


@atexit.register
def _exit_with_failure() -> None:
    if _unclaimed:
        sys.stdout.flush()
        os._exit(2 if isinstance(_unclaimed[0], InputError | OSError) else 1)
