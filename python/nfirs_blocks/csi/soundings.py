"""From packets and the panel's switches to a sounding of each sender."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from nfirs_blocks.beacon.switch_log import Steps
from nfirs_blocks.csi.heard import Heard, grouped
from nfirs_blocks.csi.log_clock import Evidence, LogClock, SlotTimes, fitted_clock, strongest
from nfirs_blocks.csi.packet import Packet, Tones
from nfirs_blocks.csi.survey import Kind
from nfirs_blocks.errors import InputError
from nfirs_blocks.estimators.interface import Options
from nfirs_blocks.estimators.packets.scan import PacketScan
from nfirs_blocks.estimators.packets.search import FEWEST_SLOTS, PacketSearch, check_slots
from nfirs_blocks.estimators.thresholds import RIVAL_NATS
from nfirs_blocks.model.sounding import Sounding
from nfirs_blocks.scenario.scenario import Scenario
from nfirs_blocks.settings import as_integer
from nfirs_blocks.streams.senders import MAX_SENDERS, as_address

MAX_HELD_PACKETS = 1 << 17
"""Around one sounding."""

_MOST_A_SLOT = 64  # more would only average noise that is by then far below the room's own changes
_GUARD = 0.08  # of a dwell at each end, which is about what the fitted clock is good to


def check_scenario(scenario: Scenario) -> None:
    if scenario.ue.precoder.size > 1:
        raise InputError("packets are of one antenna in one frame: set ue to {antennas: 1}")
    check_slots(scenario)


def unused(kinds: Counter[Kind], source: str | None) -> list[str]:
    """What a user should know of the packets that give no sounding."""
    commonest: dict[str | None, int] = {}
    others = 0
    for kind, count in kinds.most_common():
        if source in (None, kind.source):
            others += count * (kind.source in commonest)
            commonest.setdefault(kind.source, count)
    notes = [
        f"{others} packet(s) are not of their sender's commonest kind, and are left out"
    ] * bool(others)
    if len(commonest) > 1:
        notes.append(
            f"{len(commonest)} senders are heard. Up to {MAX_SENDERS} get a record, if they have "
            f"packets in {FEWEST_SLOTS} slots of a sounding; --source takes only one"
        )
    return notes


class PacketSoundings:
    """``add`` packets in the order of their times, and then ask for each sounding in turn.

    ``chain`` is the receive chain at the fixed antenna, and ``source`` the only sender to take.
    """

    def __init__(
        self,
        scenario: Scenario,
        source: str | None = None,
        chain: int | str | None = None,
    ) -> None:
        check_scenario(scenario)
        self._scenario, self.source = scenario, as_address(source)
        self.chain = as_integer(0 if chain in (None, "") else chain, "--channel", 0, 7)
        self._held: dict[tuple[str | None, Tones], list[Packet]] = defaultdict(list)
        self._count, self.clock = 0, LogClock()

    def add(self, packet: Packet, dwell_s: float) -> None:
        if self.source not in (None, packet.source):
            return
        own = self._held[packet.source, packet.tones]
        if len(own) >= _MOST_A_SLOT and packet.time_s - own[-_MOST_A_SLOT].time_s < dwell_s:
            return
        own.append(grouped(packet))
        self._count += 1
        if self._count > MAX_HELD_PACKETS:
            raise InputError(
                f"one sounding has over {MAX_HELD_PACKETS} packets, which is the limit: take one "
                "sender with --source"
            )

    def forget(self, before_s: float) -> None:
        held = {key: [p for p in own if p.time_s >= before_s] for key, own in self._held.items()}
        self._held = defaultdict(list, {key: own for key, own in held.items() if own})
        self._count = sum(map(len, held.values()))

    def read(
        self, packets: Iterable[Packet], runs: Iterable[Steps], first: int = 0
    ) -> Iterator[Sounding]:
        """Of a whole log, whose first sounding has the index ``first``."""
        packets = iter(packets)
        for index, steps in enumerate(runs, first):
            slots = SlotTimes.of(steps, self._scenario.irs.slots)
            start_s = slots.first_s + float(self.clock.shift_s(slots.first_s))
            self.forget(start_s - slots.doubt_s)
            for packet in packets:
                if packet.time_s > start_s - slots.doubt_s:
                    self.add(packet, slots.dwell_s)
                if packet.time_s > start_s + slots.span_s + slots.doubt_s:
                    break
            yield from self.soundings(steps, index)

    def soundings(self, steps: Steps, index: int) -> list[Sounding]:
        """One for each sender that is heard in enough slots, or else one that says why not."""
        if steps.design is not None:
            raise InputError("packets take only the scenario's own schedule, and no adapted design")
        irs = self._scenario.irs
        slots, working = SlotTimes.of(steps, irs.slots), irs.working_slots
        self.clock = self.clock.about(slots.middle_s)
        senders = [
            [Evidence(way, slots, slice(None) if working is None else working) for way in ways]
            for heard in self._heard()
            for ways in [[heard] if heard.rssi_db is None else [heard, heard.at_rssi()]]
        ]
        if senders:
            every = [evidence for ways in senders for evidence in ways]
            self.clock = fitted_clock(self._scan, every, slots, self.clock)
        found = [self._sounding(ways, slots, index) for ways in senders]
        usable = [s for s in found if np.count_nonzero(s.tensor.any(axis=2)) >= FEWEST_SLOTS]
        return usable or found[:1] or [self._silence(slots, index)]

    @cached_property
    def _scan(self) -> PacketScan:
        return PacketSearch(self._scenario.without_lost_slots(), Options().false_alarm).scan

    def _heard(self) -> list[Heard]:
        """Each sender's commonest kind of packet, as other kinds pass other filters."""
        counts, kept = Counter({key: len(own) for key, own in self._held.items()}), list[Heard]()
        for (source, tones), count in counts.most_common():
            if kept and (count < FEWEST_SLOTS or len(kept) == MAX_SENDERS):
                break
            if self.chain >= (chains := len(self._held[source, tones][0].values)):
                raise InputError(
                    f"--channel is {self.chain}, but the packets have {chains} receive chain(s), "
                    "which count from 0"
                )
            if all(heard.source != source for heard in kept):
                kept.append(Heard.of(self._held[source, tones], self._scenario, self.chain))
        return kept

    def _sounding(self, ways: list[Evidence], slots: SlotTimes, index: int) -> Sounding:
        """With the levels as reported, unless those of the RSSI plainly show more."""
        best = ways[0]
        if len(ways) > 1:
            reported, by_rssi = (strongest(self._scan, way, self.clock).nats for way in ways)
            best = ways[by_rssi > reported + RIVAL_NATS]
        heard = best.heard
        whole, inner = (slots.bounds(heard.times_s, self.clock, guard) for guard in (0, _GUARD))
        means, counts = heard.slot_means(np.where(np.diff(inner) > 0, inner, whole))
        link = {"packets": int(counts.sum()), "kind": heard.tones.kind}
        link["levels"] = "reported" if best is ways[0] else "rssi"
        return Sounding(
            means[:, :1],
            index,
            link=self._link(slots) | link,
            packet_counts=counts,
            reference=means[:, 1:, None].swapaxes(0, 1) if means.shape[1] > 1 else None,
            source=heard.source,
            frequencies_hz=heard.frequencies_hz,
        )

    def _silence(self, slots: SlotTimes, index: int) -> Sounding:
        start_s = slots.first_s + self.clock.offset_s
        whose = f" of {self.source}" if self.source else ""
        fault = f"no packet{whose} came between {start_s:.1f} and {start_s + slots.span_s:.1f} s"
        shape = self._scenario.tensor_shape
        return Sounding(
            np.zeros(shape, complex), index, fault=fault, link=self._link(slots), source=self.source
        )

    def _link(self, slots: SlotTimes) -> dict[str, object]:
        return {
            "timing": "recovered",
            "rx_time_s": slots.middle_s + self.clock.offset_s,
            "log_offset_s": self.clock.offset_s,
            "log_rate_error": self.clock.rate,
        }
