"""Packets as they come: from a serial port, a file that grows, and UDP."""

import socket
import threading
from contextlib import closing

import numpy as np
import pytest

from card_logs import CARDS, nexmon_datagram
from helpers import desk, json_lines, run_nfirs
from nfirs_blocks import InputError
from nfirs_blocks.csi.stream import PacketStream
from nfirs_blocks.hardware import clock
from nfirs_blocks.hardware.csi_feeds import open_feed
from nfirs_blocks.hardware.packet_listener import PacketListener
from nfirs_blocks.hardware.packet_sounder import suited_dwell_s
from packet_cases import USERS_M, bearing_miss

ESP = CARDS["esp-csi"]
FIRST, SECOND = USERS_M


class Listening(PacketListener):
    """It is made once it has passed over what was there before."""

    def __init__(self, feed):
        self.saved, ready = bytearray(), threading.Event()
        super().__init__(feed, lambda data: (self.saved.extend(data), ready.set()))
        assert ready.wait(30)

    def packets(self, count):
        found = []
        assert clock.wait_for(
            lambda _: found.extend(self.take()) or len(found) >= count, clock.deadline_s(30)
        )
        return found


def test_a_growing_file_gives_only_what_is_new_and_a_copy_of_that(tmp_path):
    log, path = ESP.write(range(0, 20_000, 1000), ESP.values(20)), tmp_path / "log"
    middle = log.index(b"CSI_DATA,15,") + 40
    with path.open("wb", buffering=0) as file:
        file.write(log[:middle])
        with closing(open_feed(str(path))) as feed, Listening(feed) as listener:
            file.write(log[middle:])
            heard = listener.packets(5)
            file.truncate(0)
            with pytest.raises(InputError, match="emptied or replaced"):
                listener.packets(1)
    copied = list(PacketStream().feed(bytes(listener.saved)))
    assert [p.time_s for p in heard] == [p.time_s for p in copied]
    assert [p.time_s for p in heard] == pytest.approx([0, 0.001, 0.002, 0.003, 0.004])


@pytest.mark.parametrize("card", ["Nexmon", "esp-csi"])
def test_datagrams_on_loopback(card):
    values = CARDS[card].values(4)
    datagrams = [nexmon_datagram(number, 0, chains[0]) for number, chains in enumerate(values)]
    datagrams = datagrams if card == "Nexmon" else ESP.write(range(4), values).splitlines()
    with closing(open_feed("udp://:0")) as feed, Listening(feed) as listener:
        host, port = feed.address.removeprefix("udp://").split(":")
        assert host == "127.0.0.1"
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            for datagram in datagrams:
                sender.sendto(datagram, (host, int(port)))
        heard = listener.packets(3)
    assert [p.values[0, 0] for p in heard[:3]] == values[:3, 0, 6].tolist()
    assert len(list(PacketStream().feed(bytes(listener.saved)))) >= 3


def test_a_receiver_that_restarts_ends_the_run_and_spares_its_log(tmp_path):
    with (tmp_path / "log").open("wb", buffering=0) as file:
        feed = open_feed(file.name)
        with closing(feed), Listening(feed) as listener:
            file.write(ESP.write([9 * 10**7, 9 * 10**7 + 1], ESP.values(2)))
            listener.packets(2)
            file.write(ESP.write([1, 2], ESP.values(2)))
            with pytest.raises(InputError, match="the receiver has restarted"):
                listener.packets(1)
    assert len(list(PacketStream().feed(bytes(listener.saved)))) == 2


@pytest.mark.parametrize("address", ["absent", ".", "udp://", "udp://:99999", "\0"])
def test_what_is_no_feed_is_refused(address):
    with pytest.raises(InputError, match="packets"):
        open_feed(address)


def test_the_dwell_follows_the_packets_but_not_one_stall():
    steady_s = 0.01 * np.arange(200)
    assert suited_dwell_s(steady_s) == pytest.approx(0.08, rel=0.05)
    assert suited_dwell_s(steady_s + 3 * (steady_s > 1)) == pytest.approx(0.08, rel=0.05)
    assert 0.4 < suited_dwell_s(np.add.outer(0.5 * np.arange(6), steady_s[:50] / 10).ravel()) < 0.5
    assert suited_dwell_s([0.0]) == 1


def bench_flags(ready):
    return "--scenario=esp32", "--driver=zmq", "--panel", ready["panel"], "--csi", ready["csi"]


def test_the_guides_steps_lead_to_a_focused_link(tmp_path):
    other = "--other-user-m", *USERS_M[SECOND]
    with desk("--scenario=esp32", "--esp32", *other, cwd=tmp_path) as ready:
        measure = "measure", *bench_flags(ready), "--output=run"
        assert SECOND in run_nfirs(*measure, cwd=tmp_path).stderr
        assert "raise --soundings" in run_nfirs(*measure, cwd=tmp_path, status=2).stderr
        assert "resuming at sounding 1" in run_nfirs(*measure, "--soundings=2", cwd=tmp_path).stderr
        done = run_nfirs("estimate", "run", "--output=r.jsonl", "--json", cwd=tmp_path)
        shown = run_nfirs("panel", *bench_flags(ready), "--focus-on=r.jsonl", cwd=tmp_path).stdout
    gains_db = {line.split()[-1]: float(line.split()[2]) for line in shown.splitlines()[1:]}
    for source, true_m in USERS_M.items():
        own = [record for record in json_lines(done.stdout) if record["source"] == source]
        assert [record["sounding"] for record in own] == [0, 1]
        assert min(bearing_miss(r["user"]["bearing"], true_m)[0] for r in own if r["user"]) < 3
        assert gains_db[source] > 3


def test_a_bench_that_gives_no_packets_says_why(tmp_path):
    with desk("--scenario=esp32", "--esp32", cwd=tmp_path) as ready:
        measure = "measure", *bench_flags(ready), "--output=run", "--overwrite"
        for flags, cause in (
            (["--baud=115200", "--timeout-s=1"], "prints CSI at 115200 baud"),
            (["--source=nobody", "--timeout-s=2"], f"the senders are {FIRST}"),
            (["--scenario=room"], "the packets are at 24"),
        ):
            assert cause in run_nfirs(*measure, *flags, cwd=tmp_path, status=2).stderr
    assert "no whole sounding yet" in run_nfirs("estimate", "run", cwd=tmp_path, status=2).stderr
