"""Which flowgraph a block is in, and why that is stopping.

GNU Radio tells a block neither. It does not keep a Python block alive, and it calls ``stop`` alike
for ``lock``, for ``stop`` and at the end. So a block notes who connects it, and that flowgraph's
``start``, ``stop`` and ``lock`` tell its blocks first. Both steps need ``internals``. A block for
which they fail still runs once, from start to end.
"""

import weakref
from collections.abc import Iterator
from typing import Any, Protocol

from gnuradio import gr

from nfirs_blocks.blocks.draining import Flowing, blocks_behind_sources, drain
from nfirs_blocks.internals import connecting_block, precede

_CONTAINER = "nfirs_container"

# How long a drain waits for anything to move, and in all. A user waits for a stop.
_LOCK_WAITS_S, _STOP_WAITS_S = (3.0, 30.0), (0.5, 2.0)

# Those whose flowgraph cannot be found live as long as the process, as freeing them could crash it.
_homeless: dict[int, object] = {}


class Member(Flowing, Protocol):
    is_unbroken: bool
    has_failed: bool

    def alias(self) -> str: ...
    def warn(self, text: str) -> None: ...
    def prepare_run(self, rewinds: bool) -> None: ...
    def prepare_lock(self) -> None: ...
    def expect_start(self) -> None: ...
    def is_running(self) -> bool: ...


class Container:
    """Our blocks in one hierarchical or top block, which keeps them alive through this."""

    def __init__(self, owner: Any) -> None:
        self.owner, self.parent = weakref.ref(owner), self
        self._members: dict[int, Member | Container] = {}
        self.is_stopped = False
        """Whether the last run was stopped, and did not come to its end."""
        self.is_watched = False
        """Whether it has been told of a start, as only a top block's container is."""
        self.is_draining = False
        self._undrained: list[Member] = []
        if isinstance(owner, gr.top_block):
            precede(owner, "start", self._on_start)
            precede(owner, "stop", self._on_stop)
            precede(owner, "lock", self._on_lock)
            precede(owner, "unlock", self._on_unlock)
        else:
            precede(owner, "to_basic_block", self._on_connect)

    @property
    def top(self) -> "Container":
        return self if self.parent is self else self.parent.top

    def add(self, member: "Member | Container") -> None:
        self._members[id(member)] = member

    def blocks(self) -> Iterator[Member]:
        for member in list(self._members.values()):
            yield from member.blocks() if isinstance(member, Container) else [member]

    def _on_connect(self) -> None:
        if (parent := join(self)) is not None:
            self.parent = parent

    def _on_start(self) -> None:
        self.is_watched = True
        if not any(block.is_running() for block in self.blocks()):
            for block in self.blocks():
                block.prepare_run(rewinds=not self.is_stopped)
            self.is_stopped = False
            self._end_drain("at the stop, and GNU Radio has dropped any that were")

    def _on_stop(self) -> None:
        if not self.is_stopped and any(block.is_running() for block in self.blocks()):
            self.is_stopped = True
            if not any(block.has_failed for block in self.blocks()):
                self._drain(*_STOP_WAITS_S)

    def _on_lock(self) -> None:
        if any(block.is_running() for block in self.blocks()) and not self.is_draining:
            self._drain(*_LOCK_WAITS_S)
        for block in self.blocks():
            block.prepare_lock()

    def _on_unlock(self) -> None:
        self._end_drain("at the lock. If they were, GNU Radio misplaces tags from here on")
        for block in self.blocks():
            block.expect_start()

    def _drain(self, quiet_s: float, most_s: float) -> None:
        top_block: Any = self.owner()
        edges = top_block.edge_list()
        ours = {block.alias(): block for block in self.blocks()}
        self.is_draining = True
        feeders = blocks_behind_sources(edges, ours)
        is_empty = drain(feeders, ours, quiet_s, most_s)
        for name in feeders:
            ours[name].is_unbroken = is_empty
        self._undrained = [ours[name] for name, fed in feeders.items() if not fed and not is_empty]

    def _end_drain(self, outcome: str) -> None:
        for source in self._undrained:
            source.warn(f"its samples may still have been on their way {outcome}")
        self._undrained, self.is_draining = [], False


def join(member: Member | Container) -> Container | None:
    """Put it into the block whose ``connect`` or ``msg_connect`` is calling."""
    if (owner := connecting_block(gr.hier_block2)) is None:
        _homeless[id(member)] = member
        return None
    if _CONTAINER not in vars(owner):
        setattr(owner, _CONTAINER, Container(owner))
    if (container := getattr(owner, _CONTAINER)) is member:
        return None
    container.add(member)
    return container
