"""The emulated bench's two ways of passing samples: as they come, or by the clock."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from nfirs_blocks.hardware import clock
from nfirs_blocks.hardware.desk.emulator import PanelEmulator
from nfirs_blocks.hardware.desk.radios import TransmitBuffer, carried
from nfirs_blocks.simulation.live_air import LiveAir
from nfirs_blocks.streams.samples import SampleChunk
from nfirs_blocks.transport.listening import listen
from nfirs_blocks.transport.zmq_samples import SampleReceiver, SampleSender

_BLOCK_S = 0.01
_MOST_BACKLOG_S = 5.0


def pass_as_they_come(
    air: LiveAir, panel: PanelEmulator, tx: SampleReceiver, rx: SampleSender, linger_s: float
) -> None:
    """Samples queue on their way here, so they meet the state of the time at which they were sent,
    if ``rx_time`` tells that, and else the state of the time at which they arrive."""
    sent_at_s = None
    chunks = listen(tx, linger_s)
    for chunk in filter(None, chunks):
        sent_at_s = sum(chunk.rx_time) if chunk.rx_time else sent_at_s
        received = air.carry(chunk.samples, panel.state_at(sent_at_s or clock.date_s()))
        rx.wait_for_peer(math.inf)
        rx.send(SampleChunk(received, gap=chunk.gap))


class ClockedDesk:
    """The receiver gets samples all the time, ``latency_s`` after they were on the air. If it is
    not there, or does not take them, they are lost, and ``rx_time`` shows that. So are those
    that a busy computer cannot work out in time, and then ``tell`` hears of it."""

    def __init__(
        self,
        air: LiveAir,
        panel: PanelEmulator,
        rate_hz: float,
        latency_s: float,
        tell: Callable[[str], object] = id,
    ) -> None:
        self._tell = tell
        self._air, self._panel, self._rate_hz, self._latency_s = air, panel, rate_hz, latency_s
        self.start_s = int(clock.date_s())

    def play(self, source: Callable[[int, int], np.ndarray], rx: SampleSender) -> Iterator[float]:
        """Of samples that ``source(first, count)`` gives. It yields how long it could now rest."""
        rate_hz, count = self._rate_hz, max(round(_BLOCK_S * self._rate_hz), 1)
        warm_up = self._air.carry(np.zeros(count, np.complex64), self._panel.state_at(0))
        first = math.ceil((clock.date_s() - self.start_s) * rate_hz)
        # The air holds back a few samples, so the receiver's own count tells its time.
        received_first, has_lost = first - count + len(warm_up), True
        while True:
            due_s = self.start_s + (first + count) / rate_hz + self._latency_s
            yield max(due_s - clock.date_s(), 0)
            if (late_s := clock.date_s() - due_s) < 0:
                continue
            if late_s > (_MOST_BACKLOG_S if (is_heard := rx.wait_for_peer(0)) else _BLOCK_S):
                skipped = math.floor(late_s * rate_hz)
                first, received_first, has_lost = first + skipped, received_first + skipped, True
                if is_heard:
                    self._tell(
                        f"this computer fell {late_s:.0f} s behind at {rate_hz / 1e6:g} MS/s, and "
                        "those samples are lost: if that goes on, lower ofdm.sample_rate_hz"
                    )
            sent, start_s = source(first, count), self.start_s + first / rate_hz
            received = carried(self._air, self._panel, sent, start_s, rate_hz)
            seconds, fraction = divmod(received_first / rate_hz, 1)
            rx_time = (self.start_s + int(seconds), fraction) if has_lost else None
            has_lost = not rx.wait_for_peer(0) or not rx.send(SampleChunk(received, rx_time))
            first, received_first = first + count, received_first + len(received)

    def relay(
        self, buffer: TransmitBuffer, tx: SampleReceiver, rx: SampleSender, linger_s: float
    ) -> None:
        """Of the transmitter's samples, until ``linger_s`` after it has left."""
        heard_s = clock.now_s()
        for rest_s in self.play(buffer.samples, rx):
            while buffer.has_room(clock.date_s()) and (chunk := tx.receive(rest_s)):
                buffer.put(chunk, clock.date_s())
                rest_s = 0
            if not buffer.has_room(clock.date_s()):
                clock.sleep(rest_s)
            if not tx.finished or not buffer.is_empty:
                heard_s = clock.now_s()
            if clock.now_s() - heard_s > linger_s + _BLOCK_S:
                return
