"""Reading soundings in a thread of their own, through a bounded queue."""

import threading
from collections import deque
from collections.abc import Generator, Iterator

from nfirs_blocks.model.sounding import DROPPED, Sounding

QUEUE_LIMIT = 8


class _Queue:
    def __init__(self) -> None:
        self.changed = threading.Condition()
        self.waiting: deque[Sounding] = deque()
        self.dropped: deque[range] = deque()
        self.is_read = self.is_abandoned = False
        self.error: BaseException | None = None

    def fill(self, source: Iterator[Sounding | None], is_live: bool) -> None:
        try:
            for sounding in source:
                with self.changed:
                    if sounding is not None:
                        self._put(sounding, is_live)
                    if self.is_abandoned:
                        break
        except BaseException as error:
            self.error = error
        with self.changed:
            self.is_read = True
            self.changed.notify()

    def _put(self, sounding: Sounding, is_live: bool) -> None:
        if not is_live:
            self.changed.wait_for(lambda: len(self.waiting) < QUEUE_LIMIT or self.is_abandoned)
        elif len(self.waiting) == QUEUE_LIMIT:
            index = self.waiting.popleft().index
            follows_on = self.dropped and self.dropped[-1].stop == index
            self.dropped.append(range(self.dropped.pop().start if follows_on else index, index + 1))
        self.waiting.append(sounding)
        self.changed.notify()


def read_ahead(source: Iterator[Sounding | None], is_live: bool) -> Generator[Sounding, None, None]:
    """A full queue holds back the source, or, if that is live, drops the oldest sounding.

    A dropped one still comes out, in its place, with a fault. None from the source is skipped.
    """
    queue = _Queue()
    thread = threading.Thread(target=queue.fill, args=(source, is_live), daemon=True)
    thread.start()
    try:
        while True:
            with queue.changed:
                queue.changed.wait_for(lambda: queue.waiting or queue.is_read)
                if not queue.waiting:
                    break
                sounding, dropped = queue.waiting.popleft(), list(queue.dropped)
                queue.dropped.clear()
                queue.changed.notify()
            for index in (index for run in dropped for index in run):
                yield Sounding.spoilt(index, sounding.tensor.shape, DROPPED, {})
            yield sounding
        if queue.error:
            raise queue.error
    finally:
        with queue.changed:
            queue.is_abandoned = True
            queue.changed.notify()
        thread.join(1)
