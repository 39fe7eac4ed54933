"""Which senders are still heard."""

import re
from typing import Generic, TypeVar

MAX_SENDERS = 16
"""In one sounding, one picture or one focus."""
PATIENCE_SOUNDINGS = 4
"""A sender counts as gone once it has given nothing in so many soundings."""

Value = TypeVar("Value")


def as_address(text: str | None) -> str | None:
    """Six bytes as the logs give them, however they were typed. Any other text stays as it is."""
    digits = re.sub(r"[-:. ]", "", text or "").lower()
    if re.fullmatch("[0-9a-f]{12}", digits):
        return ":".join(re.findall("..", digits))
    return text or None


class Senders(Generic[Value]):
    """The latest value of each sender. The source None stands for a link's only user."""

    def __init__(self) -> None:
        self._kept: dict[str | None, tuple[int, Value]] = {}
        self._index: object = None
        self._count = 0

    def add(self, source: str | None, index: object, value: Value | None) -> None:
        """For the sounding with this ``index``. With no value, only time passes."""
        self._count += index != self._index
        self._index = index
        if value is not None:
            self._kept[source] = self._count, value
        oldest = self._count - PATIENCE_SOUNDINGS
        self._kept = {name: pair for name, pair in self._kept.items() if pair[0] > oldest}
        if len(self._kept) > MAX_SENDERS:
            del self._kept[min(self._kept, key=lambda name: self._kept[name][0])]

    @property
    def latest(self) -> dict[str | None, Value]:
        """In the order in which they were first heard. Named senders leave no room for None, which
        among them is a sounding that nobody was heard in."""
        is_alone = len(self._kept) == 1
        return {name: pair[1] for name, pair in self._kept.items() if name is not None or is_alone}
