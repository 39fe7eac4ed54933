"""Where a ZMQ socket binds or connects, and in which pattern."""

import re
from dataclasses import dataclass

from nfirs_blocks.errors import InputError, unknown_name
from nfirs_blocks.settings import as_flag

PATTERNS = ("pushpull", "pubsub")

_ADDRESS = re.compile(r"(?:tcp://)?(?:([\w.*-]*|\[[0-9a-f:.]+\]):)?([0-9]{1,5}|\*)", re.IGNORECASE)


def is_host_alone(address: str) -> bool:
    """Whether it lacks only a port. An empty address is left for ``Endpoint`` to refuse."""
    return bool(address.strip()) and not address.rpartition(":")[2].isdigit()


@dataclass(frozen=True)
class Endpoint:
    address: str
    """``tcp://host:port``. With no host it is loopback. Binding port 0 picks a free port."""
    pattern: str = "pushpull"
    bind: bool = False
    key: str = ""
    """For ``pubsub``: the topic, which travels as a first frame of its own."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "bind", as_flag(self.bind, "bind"))
        if self.pattern not in PATTERNS:
            raise unknown_name("ZMQ pattern", str(self.pattern), PATTERNS)
        if self.key and self.pattern != "pubsub":
            raise InputError("a ZMQ key needs the pattern pubsub")
        match = _ADDRESS.fullmatch(self.address.strip())
        if not match or (port := int(match[2].replace("*", "0"))) > 0xFFFF:
            raise InputError(f"{self.address!r:.80} is not an address like tcp://127.0.0.1:5555")
        host = "127.0.0.1" if match[1] in (None, "", "localhost") else match[1]
        if not self.bind and (host == "*" or not port):
            raise InputError(
                f"{self.address} can only be bound; to connect, name a host and a port"
            )
        object.__setattr__(self, "address", f"tcp://{host}:{port}")
