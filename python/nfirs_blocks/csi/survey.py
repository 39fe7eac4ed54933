"""What a CSI log holds, from one pass over it."""

import statistics
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

from nfirs_blocks.csi.packet import Tones
from nfirs_blocks.csi.stream import MAX_LOG_BYTES, PacketStream
from nfirs_blocks.errors import InputError

MAX_KINDS = 1 << 14
"""Of packets, where each sender's count apart."""

_DATED_PACKETS = 1 << 12
_NAMED_SENDERS = 8


class Kind(NamedTuple):
    source: str | None
    tones: Tones
    chains: int


class Survey(NamedTuple):
    format: str
    kinds: Counter[Kind]
    """How many packets there are of each."""
    span_s: float
    first_date_s: float | None
    """Of the first packet, since 1970, where the log has dates."""
    passed_over: Counter[str]

    @classmethod
    def of(cls, path: Path) -> "Survey":
        if path.stat().st_size > MAX_LOG_BYTES:
            raise InputError(f"a CSI log is limited to {MAX_LOG_BYTES >> 30} GiB")
        stream, kinds, span_s, dates_s = PacketStream(), Counter[Kind](), 0.0, list[float]()
        for packet in stream.read(path):
            kinds[Kind(packet.source, packet.tones, len(packet.values))] += 1
            span_s = max(span_s, packet.time_s)
            if packet.date_s is not None and len(dates_s) < _DATED_PACKETS:
                dates_s.append(packet.date_s - packet.time_s)
            if len(kinds) > MAX_KINDS:
                raise InputError(
                    f"it has over {MAX_KINDS} senders and kinds of packet, which is the limit"
                )
        if not kinds or not stream.parser:
            raise InputError(
                "; ".join(["it holds no packet with CSI", *losses(stream.passed_over)])
            )
        first_date_s = statistics.median(dates_s) if dates_s else None
        return cls(stream.parser.name, kinds, span_s, first_date_s, stream.passed_over)

    @property
    def senders(self) -> Counter[str | None]:
        counts = Counter[str | None]()
        for kind, count in self.kinds.items():
            counts[kind.source] += count
        return counts

    def to_record(self) -> dict[str, Any]:
        kinds = [
            {
                "source": source,
                "packets": count,
                "kind": tones.kind,
                "chains": chains,
                "centre_hz": tones.centre_hz,
                "spacing_hz": tones.spacing_hz,
                "subcarriers": list(tones.carriers),
            }
            for (source, tones, chains), count in self.kinds.most_common()
        ]
        return {
            "format": self.format,
            "packets": self.kinds.total(),
            "span_s": self.span_s,
            "first_date_s": self.first_date_s,
            "passed_over": dict(self.passed_over),
            "kinds": kinds,
        }


def senders_in_words(packets: Counter[str | None]) -> str:
    named = [f"{name or 'no address'} ({n})" for name, n in packets.most_common(_NAMED_SENDERS)]
    more = len(packets) - len(named)
    return ", ".join(named) + f" and {more} more" * bool(more)


def losses(passed_over: Counter[str]) -> list[str]:
    return [f"{count} record(s) were passed over, as {why}" for why, count in passed_over.items()]
