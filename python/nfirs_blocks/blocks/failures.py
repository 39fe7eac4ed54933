"""Ending a run when a block fails.

GNU Radio lets an exception kill one block's thread, and then hangs or goes on without it. Here the
first failure is told, and stops that flowgraph.
"""

import sys
import threading
import traceback
from dataclasses import dataclass, field

from gnuradio import gr

from nfirs_blocks.blocks.flowgraph import Container
from nfirs_blocks.program import claim_failure, is_bad_input, note_failure

_POLL_S = 0.1


@dataclass(eq=False)
class _Run:
    top_block: gr.top_block
    failures: list[Exception] = field(default_factory=list)


_runs: list[_Run] = []  # the calls of ``run`` that are under way


def warn(block: str, text: str) -> None:
    line = " ".join([f"nfirs {block}:", *text.splitlines()])
    print(line + "\n", end="", file=sys.stderr, flush=True)  # whole, as threads share it


def report_failure(block: str, error: Exception, flowgraph: Container | None) -> None:
    """A block that does not know its flowgraph ends every ``run``, so that none hangs."""
    if not is_bad_input(error):
        traceback.print_exception(error)
    warn(block, str(error) or type(error).__name__)
    note_failure(error)
    owner = flowgraph and flowgraph.owner()
    is_known = isinstance(owner, gr.top_block)
    runs = [each for each in list(_runs) if each.top_block is owner or not is_known]
    for each in runs:
        each.failures.append(error)
    if flowgraph:
        threading.Thread(target=_stop, args=[flowgraph, not runs], daemon=True).start()


def run(top_block: gr.top_block) -> None:
    """``top_block.run()`` that raises a block's failure, and Ctrl-C once the run has stopped."""
    waiter, this = threading.Thread(target=top_block.wait, daemon=True), _Run(top_block)
    _runs.append(this)
    try:
        top_block.start()
        waiter.start()
        while waiter.is_alive() and not this.failures:
            waiter.join(_POLL_S)
        if this.failures:
            raise this.failures[0]
    except BaseException:
        top_block.stop()
        top_block.wait()
        raise
    finally:
        _runs.remove(this)
        for error in this.failures:
            claim_failure(error)


def _stop(flowgraph: Container, is_unattended: bool) -> None:
    """A ``run`` stops its flowgraph itself, and a second stop can crash stock blocks."""
    if isinstance(top_block := flowgraph.owner(), gr.top_block) and is_unattended:
        top_block.stop()
    qt = sys.modules.get("PyQt5.QtCore")
    has_window = any(hasattr(block, "widget") for block in flowgraph.blocks())
    application = qt and qt.QCoreApplication.instance()
    if qt and application and (has_window or isinstance(top_block, qt.QObject)):
        qt.QMetaObject.invokeMethod(application, "quit", qt.Qt.QueuedConnection)
