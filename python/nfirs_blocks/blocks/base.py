"""What every block shares: failures that end the run, bounded queues, and no loss at the end."""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sized
from typing import Any, NamedTuple, TypeVar
from weakref import WeakValueDictionary

import numpy as np
import pmt
from gnuradio import gr
from threadpoolctl import threadpool_limits

from nfirs_blocks.blocks.draining import Flow
from nfirs_blocks.blocks.failures import report_failure, warn
from nfirs_blocks.blocks.flowgraph import Container, join
from nfirs_blocks.blocks.held import Held
from nfirs_blocks.blocks.messages import from_pmt, to_pmt
from nfirs_blocks.settings import checks_flags

QUEUE_LIMIT = 4
"""A sender waits while this many of its messages are queued at one of our blocks."""

WAIT_S = 0.05
"""No wait is longer than this, so that a stop is noticed."""

DONE = -1

_blocks: "WeakValueDictionary[str, Block]" = WeakValueDictionary()  # by alias
# Between blocks of ours a value is handed over as it is, and this message only calls for it.
_HANDED_OVER = pmt.intern("nfirs_handed_over")

_SYSTEM = pmt.intern("system")


class _OneBlasThread:
    """While any block runs, as threads only slow matrices this small."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0

    def take(self) -> None:
        with self._lock:
            self._users += 1
            if self._users == 1:
                self._limits = threadpool_limits(1, "blas")

    def give_back(self) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limits.restore_original_limits()


_one_blas_thread = _OneBlasThread()


HeldThing = TypeVar("HeldThing", bound=Held[Any])


class _Input(NamedTuple):
    handler: Callable[[Any], None]
    holds_sender: bool
    is_raw: bool
    handed_over: deque[Any]


class Block(gr.basic_block):
    """Subclasses may define ``process`` for streams, message handlers, and the steps of a run.

    A run is ``begin``, ``resume``, ``pause`` and ``finish``. A ``lock`` is only ``pause`` and
    ``resume``. ``rewind`` comes before a run that follows one which came to its end.
    """

    def __init_subclass__(cls) -> None:
        cls.__init__ = checks_flags(cls.__init__)  # type: ignore[method-assign]

    def __init__(
        self, has_input: bool = False, has_output: bool = False, float_outputs: int = 0
    ) -> None:
        self.label = type(self).__name__
        outputs = [np.complex64] * has_output + [np.float32] * float_outputs
        gr.basic_block.__init__(self, f"nfirs_{self.label}", [np.complex64] * has_input, outputs)
        self._has_streams = has_input, bool(outputs)
        self.outbox: Sized = ()
        """Samples that wait for room in its output."""
        self.is_unbroken = False
        """Whether it had taken all that its source sent, when the flowgraph was stopped."""
        self._is_working = self._is_holding_back = False
        self._most_buffer_items: int | None = None
        self._written = 0
        self._container: Container | None = None
        self._held: list[Held[Any]] = []
        self._is_pausing = self._is_paused = False
        self._starts = self._starts_due = 0
        self._inputs: dict[str, _Input] = {}
        self._outputs: dict[str, Any] = {}
        self._listeners: dict[str, list[tuple[Block, str]]] = {}
        self._readers: dict[str, list[Any]] = {}
        self._progress, self._closed = threading.Event(), threading.Event()
        self._closed.set()
        self.has_failed = self._has_begun = self._is_stalled = self._was_cut_short = False
        _blocks[self.alias()] = self

    def add_input(
        self,
        port: str,
        handler: Callable[[Any], None],
        holds_sender: bool = True,
        is_raw: bool = False,
    ) -> None:
        """The handler gets Python values, or the PMT if ``is_raw``.

        Feedback and displays pass ``holds_sender=False``: neither side waits for the other.
        """

        def receive(message: Any) -> None:
            self._receive(port, message)

        receive.__name__ = f"_receive_{port}"  # GNU Radio finds a handler by its name
        setattr(self, receive.__name__, receive)
        self._inputs[port] = _Input(handler, holds_sender, is_raw, deque())
        self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), receive)

    def add_output(self, port: str) -> None:
        self._outputs[port] = pmt.intern(port)
        self.message_port_register_out(self._outputs[port])

    def hold(self, held: HeldThing) -> HeldThing:
        """It is then open during each run, and nobody else can take it."""
        self._held.append(held)
        return held

    def rewind(self) -> None:
        """A source that has ended starts again."""

    def begin(self) -> None:
        """Unless it ``is_unbroken``, samples were lost when the last run stopped."""

    def resume(self) -> None:
        """Start any threads. GNU Radio counts items from 0 again."""

    def pause(self) -> None:
        """Stop them."""

    def process(self, samples: np.ndarray, space: np.ndarray) -> int:
        """Consume from ``samples`` and fill ``space``; return how many were filled, or DONE."""
        raise NotImplementedError

    def finish(self) -> None:
        """Called after the last input, also after a failure. It may still publish."""

    def is_stopped(self) -> bool:
        """Whether the flowgraph was told to stop, and so may well be started again."""
        return bool(self._container and self._container.top.is_stopped)

    def holds_back(self) -> bool:
        """A source of samples asks this between frames, and if so makes none."""
        self._is_holding_back = self._is_draining()
        if self._is_holding_back:
            self._closed.wait(WAIT_S / 10)
        return self._is_holding_back

    def take_messages(self) -> None:
        for port in self._inputs:
            while self.backlog(port):
                self._receive(port, self.delete_head_nowait(pmt.intern(port)))

    def warn(self, text: str) -> None:
        warn(self.label, text)

    def is_heard(self, port: str) -> bool:
        return not pmt.is_null(self.message_subscribers(self._outputs[port]))

    def is_forsaken(self, port: str) -> bool:
        """Whether every block behind an output has ended."""
        return all(block and block._is_over() for block, _ in self._targets(port))

    def backlog(self, port: str) -> int:
        return self.nmsgs(pmt.intern(port))

    def has_room(self, port: str) -> bool:
        """Whether every block of ours behind an output can take more, after a short wait."""
        for block, its_port in self._listeners_of(port):
            block._progress.clear()
            if block.backlog(its_port) >= QUEUE_LIMIT and not block._is_over():
                block._progress.wait(WAIT_S)
                if block.backlog(its_port) >= QUEUE_LIMIT:
                    self._is_stalled = True
                    return False
        self._is_stalled = False
        return True

    def publish(self, port: str, value: Any, wait: bool = True) -> None:
        """Send a sounding, a dict or a PMT. Unless told not to, wait for room first."""
        if port not in self._readers:
            inputs = [block and block._inputs[name] for block, name in self._targets(port)]
            self._readers[port] = inputs
        readers = self._readers[port]
        while wait and not self.has_room(port):
            pass
        if isinstance(value, pmt.pmt_base):
            message = value
        elif all(reader and not reader.is_raw for reader in readers):
            message = _HANDED_OVER
            for reader in readers:
                reader.handed_over.append(value)
        else:
            message = to_pmt(value)
        self.message_port_pub(self._outputs[port], message)

    def has_input_left(self) -> bool:
        """If so when the block stops, it was stopped, and did not come to its end."""
        return self._is_stalled

    def is_abandoned(self) -> bool:
        """Whether the flowgraph was stopped while input for this block was still waiting."""
        if self._is_pausing or (self._is_draining() and not self.is_stopped()):
            return True
        return self._was_cut_short or any(sender.is_abandoned() for sender in self._senders())

    def guarded(self, action: Callable[..., Any], *arguments: Any) -> Any:
        """The action's result, or DONE after reporting its failure."""
        try:
            return action(*arguments)
        except Exception as error:
            if not self.has_failed:
                self.has_failed = True
                report_failure(self.label, error, self._container and self._container.top)
            return DONE

    # What follows is called by the flowgraph, and by GNU Radio.

    def prepare_run(self, rewinds: bool) -> None:
        while self._starts and self.nmsgs(_SYSTEM):  # that a sender was done in the last run
            self.delete_head_nowait(_SYSTEM)
        self.has_failed = self._has_begun = self._is_pausing = self._was_cut_short = False
        for held in self._held:
            held.is_busy = True
        self.expect_start()
        if self._has_streams[1]:
            # After a run, GNU Radio would take the buffer's size for a limit and shrink it.
            if self._most_buffer_items is None:
                self._most_buffer_items = self.max_output_buffer(0)
            self.set_max_output_buffer(0, self._most_buffer_items)
        if rewinds:
            self.is_unbroken = False
            self.rewind()

    def flow(self) -> Flow:
        has_input, has_output = self._has_streams
        has_items_left = bool(self.outbox) if has_input else not self._is_holding_back
        return Flow(
            (self._has_begun and self.nitems_read(0)) if has_input else None,
            (self._has_begun and max(self.nitems_written(0), self._written))
            if has_output
            else None,
            self._is_working,
            has_items_left,
            self._is_over(),
        )

    def prepare_lock(self) -> None:
        """One that has ended is left alone, and one that is about to start is not."""
        self._is_pausing = self.is_running() or self._starts < self._starts_due

    def expect_start(self) -> None:
        self._starts_due = self._starts + 1

    def is_running(self) -> bool:
        return not self._closed.is_set()

    def to_basic_block(self) -> Any:
        self._container = join(self) or self._container
        return super().to_basic_block()

    def set_block_alias(self, name: str) -> None:
        _blocks[name] = self
        super().to_basic_block().set_block_alias(name)

    def start(self) -> bool:
        if self._starts == 1 and not (self._container and self._container.top.is_watched):
            self.warn(
                "it cannot follow its flowgraph on this GNU Radio, so a lock or a restart may "
                "lose soundings, and a source that has ended does not start again"
            )
        self._written = 0
        self._listeners.clear()
        self._readers.clear()
        self._closed.clear()
        self._has_begun, self._was_cut_short = True, False
        _one_blas_thread.take()
        if not self._is_paused:
            self.guarded(self._begin)
        self._is_paused, self._starts = False, self._starts + 1
        self.is_unbroken = self._is_holding_back = False
        self.guarded(self.resume)
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self.outbox else 1] * ninputs

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        if self.has_failed:
            return DONE
        samples, space = (items[0] if items else None for items in (input_items, output_items))
        return self._work(self._process, samples, space)

    def _process(self, samples: Any, space: Any) -> int:
        """GNU Radio counts what was written only later, and a drain must not miss it meanwhile."""
        count = self.process(samples, space)
        if space is not None and count > 0:
            self._written = self.nitems_written(0) + count
        return count

    def stop(self) -> bool:
        # GNU Radio ends a block as soon as any sender is done, whatever is still on its way.
        self._was_cut_short = self.has_input_left()
        senders = self._senders()
        while True:
            running = [sender for sender in senders if not sender._closed.is_set()]
            self.take_messages()
            if not running:
                break
            running[0]._closed.wait(WAIT_S / 10)
        self.guarded(self.pause)
        self._is_paused, self._is_pausing = self._is_pausing, False
        if not self._is_paused:
            self.guarded(self.finish)
            for held in self._held:
                held.is_busy = False
        _one_blas_thread.give_back()
        self._closed.set()
        return True

    def _work(self, action: Callable[..., Any], *arguments: Any) -> Any:
        self._is_working = True
        result = self.guarded(action, *arguments)
        self._is_working = False
        return result

    def _is_draining(self) -> bool:
        return bool(self._container and self._container.top.is_draining)

    def _begin(self) -> None:
        for held in self._held:
            held.is_busy = True
            held.get()
        self.begin()

    def _receive(self, port: str, message: Any) -> None:
        self._progress.set()
        if not self.has_failed:
            self._work(self._handle, self._inputs[port], message)

    def _handle(self, port: _Input, message: Any) -> None:
        if port.is_raw:
            return port.handler(message)
        is_handed_over = pmt.eq(message, _HANDED_OVER)
        return port.handler(port.handed_over.popleft() if is_handed_over else from_pmt(message))

    def _is_over(self) -> bool:
        return self.has_failed or (self._closed.is_set() and self._has_begun)

    def _targets(self, port: str) -> Iterator[tuple["Block | None", str]]:
        """Each block behind an output, or None for another module's, with its port."""
        targets = self.message_subscribers(self._outputs[port])
        while not pmt.is_null(targets):
            target, targets = pmt.car(targets), pmt.cdr(targets)
            yield _blocks.get(str(pmt.car(target))), str(pmt.cdr(target))

    def _listeners_of(self, port: str) -> list[tuple["Block", str]]:
        """The blocks of ours, with their ports, that an output must wait for."""
        if port not in self._listeners:
            self._listeners[port] = [
                (block, its_port)
                for block, its_port in self._targets(port)
                if block and block._inputs[its_port].holds_sender
            ]
        return self._listeners[port]

    def _senders(self) -> list["Block"]:
        return [
            block
            for block in list(_blocks.values())
            if not block._closed.is_set() or block._was_cut_short
            if any(
                listener is self
                for port in block._outputs
                for listener, _ in block._listeners_of(port)
            )
        ]
