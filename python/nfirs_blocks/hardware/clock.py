"""The computer's time, for all that times a panel or emulates one.

Call these through the module, as ``clock.now_s()``, so that a test can put a simulated clock in
their place. A blocking call that times out therefore proves nothing: ask ``now_s`` again.
"""

import threading
import time
from collections.abc import Callable


def now_s() -> float:
    """A steady time, from any origin."""
    return time.monotonic()


def date_s() -> float:
    """The time that processes share, and that a radio with no clock of its own is given."""
    return time.time()


def deadline_s(timeout_s: float) -> float:
    """When to give up on a reply. Take it before asking."""
    return now_s() + timeout_s


def sleep_until(time_s: float, stop: threading.Event | None = None) -> None:
    (stop.wait if stop else time.sleep)(max(time_s - now_s(), 0))


def sleep(duration_s: float) -> None:
    sleep_until(now_s() + duration_s)


def wait_for(is_ready: Callable[[float], object], until_s: float) -> bool:
    """``is_ready`` may block for the seconds that it is given. It is asked at least once."""
    while not is_ready(max(until_s - now_s(), 0)):
        if now_s() >= until_s:
            return False
    return True
