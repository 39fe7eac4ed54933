"""The parsers of CSI logs: whole logs, logs in pieces, damaged ones, and real ones."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from card_logs import CARDS, SENDER
from helpers import ROOT, json_lines, run_nfirs
from nfirs_blocks import InputError
from nfirs_blocks.csi.stream import PacketStream

SAMPLES = ROOT.parent / "shared" / "cases" / "csi" / "samples"
TIMES_US = [1000 + 2500 * number for number in range(6)]
LOGS = {name: card.write(TIMES_US, card.values(6)) for name, card in CARDS.items()}
each_card = pytest.mark.parametrize("name", CARDS)


def read(*pieces):
    stream = PacketStream()
    return [*(p for piece in pieces for p in stream.feed(piece)), *stream.finish()], stream


@each_card
def test_a_log_is_known_by_its_content_and_read_exactly(name):
    card, (packets, stream) = CARDS[name], read(LOGS[name])
    assert stream.parser.name == card.name and not stream.passed_over
    assert [p.time_s for p in packets] == pytest.approx(0.0025 * np.arange(6), abs=1e-6)
    assert {p.source for p in packets} == {SENDER.hex(":")}
    (tones,) = {p.tones for p in packets}
    assert len(tones.carriers) == card.kept and tones.centre_hz in (None, 2437e6)
    wanted = card.values(6)[..., np.searchsorted(card.listed, tones.carriers)]
    assert np.array_equal([p.values for p in packets], wanted)


@each_card
@given(data=st.data())
def test_a_log_may_come_in_any_pieces(name, data):
    log = LOGS[name]
    cuts = sorted(data.draw(st.lists(st.integers(0, len(log)), max_size=6)))
    packets = read(*(log[a:b] for a, b in zip([0, *cuts], [*cuts, None], strict=True)))[0]
    assert np.array_equal([p.values for p in packets], [p.values for p in read(log)[0]])


@each_card
@given(data=st.data())
def test_a_copy_that_starts_in_the_middle_has_the_same_packets(name, data):
    log, live = LOGS[name], PacketStream()
    start = data.draw(st.integers(0, len(log) // 2))
    live.skip(log[:start])
    copied = read(live.resumption() + log[start:])[0]
    heard = [*live.feed(log[start:]), *live.finish()]
    assert len(heard) >= 3
    assert [(p.time_s, p.values.tolist()) for p in copied] == [
        (p.time_s, p.values.tolist()) for p in heard
    ]


@each_card
@given(data=st.data())
def test_damage_gives_sound_packets_or_one_refusal(name, data):
    log = bytearray(LOGS[name])
    words = st.binary(max_size=6) | st.sampled_from([b"\xff" * 4, bytes(4), b"9" * 400, b",", b"["])
    for _ in range(data.draw(st.integers(1, 4))):
        at = data.draw(st.integers(0, 120) | st.integers(0, len(log)))
        word = data.draw(words)
        log[at : at + data.draw(st.sampled_from([0, len(word), 50]))] = word
    try:
        packets = read(bytes(log))[0]
    except InputError:
        return
    for packet in packets:
        assert packet.values.shape[1] == len(packet.tones.carriers)
        assert np.isfinite(packet.values).all() and np.isfinite(packet.time_s)


@each_card
def test_a_cut_end_costs_one_record_and_says_so(name):
    packets, stream = read(LOGS[name][:-30])
    assert len(packets) >= 5 and stream.passed_over == {"they are cut short": 1}


@pytest.mark.parametrize("name", ["ESP32-CSI-Tool", "Intel 5300"])
def test_a_clock_may_wrap_or_be_damaged_but_not_start_again(name):
    def times_s(*times_us):
        log = CARDS[name].write(times_us, CARDS[name].values(len(times_us)))
        return [packet.time_s for packet in read(log)[0]]

    assert times_s(2**32 - 1000, 1000, 3000) == pytest.approx([0, 0.002, 0.004])
    assert times_s(1000, 9 * 10**8, 3000) == pytest.approx([0, 0.002])
    assert times_s(0, 5 * 10**6, 5 * 10**6 + 1000) == pytest.approx([0, 5, 5.001])
    with pytest.raises(InputError, match="clock starts again"):
        times_s(9 * 10**7, 9 * 10**7 + 1000, 1000, 2000)


@pytest.mark.parametrize(
    ("old", "new", "lost"),
    [(b",3500,", b",3,500,", 1), (b"CSI_DATA,1,", b"CSI_D", 1), (b"5f,-50,", b"5f,-50.0,", 0)],
)
def test_an_altered_line_is_read_rightly_or_counted(old, new, lost):
    packets, stream = read(LOGS["esp-csi"].replace(old, new))
    assert (len(packets), stream.passed_over.total()) == (6 - lost, lost)


@pytest.mark.parametrize("encoding", ["utf-16", "utf-8-sig"])
def test_a_terminals_log_from_windows(encoding):
    text = "I (31) boot: \x1b[0m\r\n" + LOGS["esp-csi"].decode().replace("CSI_", "[12:00:01] CSI_")
    assert len(read(text.encode(encoding))[0]) == 6


@pytest.mark.parametrize(
    ("pieces", "cause"),
    [
        ([bytes(1 << 17)], "hold no CSI"),
        ([b"\x0a\x0d\x0d\x0a" + bytes(40)], "editcap"),
        ([LOGS["esp-csi"], b"1" * (1 << 21)], "longer than the limit"),
        ([LOGS["PicoScenes"], bytes(1 << 21)], "no record in 1 MiB"),
    ],
    ids=["zeros", "pcapng", "endless line", "endless damage"],
)
def test_what_is_no_log_is_refused_by_its_cause(pieces, cause):
    with pytest.raises(InputError, match=cause):
        read(*pieces)


def test_inspect_lists_the_senders(tmp_path):
    (tmp_path / "log").write_bytes(LOGS["Nexmon"][:-1])
    printed = run_nfirs("inspect", tmp_path / "log").stdout
    assert "0a:1b:2c:3d:4e:5f | 5 " in printed and "cut short" in printed
    (survey,) = json_lines(run_nfirs("inspect", tmp_path / "log", "--json").stdout)
    assert (survey["format"], survey["packets"]) == ("Nexmon", 6)


# Counts, spans and values as csiread gives them; for FeitCSI, the count and the band of CSIKit.
@pytest.mark.skipif(not SAMPLES.is_dir(), reason="the real logs are not ours to ship")
@pytest.mark.parametrize(
    ("name", "count", "span_s", "edges", "value"),
    [
        ("5300_sample_0x1_ap.dat", 540, 59.6196, (-28, 28), -19 - 20j),
        ("atheros_ath_csi_1.dat", 401, 0.8715, (-28, 28), 41 - 21j),
        ("esp32_example_csi.csv", 13, 0.0926, (-26, 26), 12 + 23j),
        ("feitcsi_HESU160_5500.csi", 26, 1.8832, (-1012, 1012), None),
        ("nexmon_example_43455c0.pcap", 566, 5.2113, (-122, -6), -214 - 357j),
        ("picoscenes_rx_by_qca9300.csi", 1000, 0.8793, (-28, 28), 38 + 34j),
    ],
)
def test_real_logs(name, count, span_s, edges, value):
    packets = list(PacketStream().read(SAMPLES / name))
    carriers = packets[0].tones.carriers
    assert (len(packets), (carriers[0], carriers[-1])) == (count, edges)
    assert packets[-1].time_s == pytest.approx(span_s, abs=1e-4)
    assert value in (None, packets[0].values[-1, 0])
