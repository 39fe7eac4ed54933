"""The displays in the showcase's real window, and Companion, under Xvfb."""

import json
import math
import os
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

import nfirs_blocks as nfirs
from helpers import ROOT, run_nfirs
from nfirs_blocks.cli.companion import tool_environment
from nfirs_blocks.control.focus import received_power
from nfirs_blocks.hardware.desk.esp32_emulator import Esp32Emulator
from nfirs_blocks.hardware.desk.zmq_emulator import ZmqEmulator
from packet_cases import ESP32, USERS_M, esp32_receiver

DRIVE_SHOWCASE = """
import json, sys
import numpy as np
from PyQt5 import Qt
application = Qt.QApplication([])
from showcase import showcase, snippets_main_after_init
window = showcase()
snippets_main_after_init(window)
window.show()
window.start()
counts, seen = window.counters.counts, {}

def after(soundings):
    wanted = counts.total() + soundings
    while counts.total() < wanted:
        application.processEvents(Qt.QEventLoop.WaitForMoreEvents)
    for name in ("room", "nmse", "pattern", "position_error", "counters", "delays", "directions"):
        getattr(window, name).redraw()

after(20)
record = window.room._record
seen["user"], seen["true_m"] = record["user"], record["truth"]["user_position_m"]
seen["star"] = np.transpose(window.room._paths[record["user"]["path"]][0].getData())[1].tolist()
seen["walls"] = np.ptp(window.room._true_walls.getData(), axis=1).tolist()
seen["pattern"] = window.pattern._image.image.shape
seen["errors_cm"] = [float(np.median(c.getData()[1])) for c in window.position_error._curves]
seen["ok"] = int(window.counters.labels["ok"].text())
seen["snr"] = window.counters.labels["SNR"].text()
shares, place = window.directions._image.image, window.directions._map
seen["azimuth"] = float(place.azimuths_deg[shares.max(axis=1).argmax()])
lengths_m, levels_db = window.delays._changing.getData()
seen["length"] = float(lengths_m[levels_db.argmax()])
seen["behind"] = -window.room._plot.viewRange()[1][0]
bars = window.top_scroll.horizontalScrollBar(), window.top_scroll.verticalScrollBar()
seen["scrolls"] = [bar.maximum() for bar in bars]
image = window.grab().toImage()
seen["colours"] = len({image.pixel(x, y) for x in range(0, 1200, 3) for y in range(0, 720, 3)})
window.set_snr_db(0)
after(12)
seen["quiet_snr"] = window.counters.labels["SNR"].text()
window.findChild(Qt.QCheckBox).click()
while "design" not in window.room._record:
    after(1)
levels = []
for _ in range(12):  # the user is near the pillar now
    levels.append(window.counters.labels["SNR"].text())
    after(1)
seen["aimed_snr"] = max(levels, key=lambda text: float(text.split()[0]))
window.findChild(Qt.QCheckBox).click()
window.set_snr_db(25)
window.set_method("harmonic")
while not counts["poor_fit"]:  # it has no model of a room
    after(1)
window.stop()
window.wait()
print(json.dumps(seen))
"""

SHOW_RECORDS = """
import json, sys
from PyQt5 import Qt
application = Qt.QApplication([])
sys.path.insert(0, sys.argv[1])
from made_records import direction_only, in_a_room, released, without_user
import nfirs_blocks as nfirs
from nfirs_blocks.blocks.messages import to_pmt
room = nfirs.room_display(nfirs.vary_scenario(nfirs.load_scenario("paper"), {"search": None}))
nmse = nfirs.nmse_display()
room.widget.resize(640, 480)
room.widget.show()
absurd = released([(2, 0, 0), (1e28, 0, 0)], [[1e56] * 3] * 3)
seen = []
for record in (absurd, in_a_room(), direction_only(), without_user("<b>weak</b>")):
    for display in (room, nmse):
        display.store(to_pmt(record))
        display.redraw()
        assert not display.has_failed
    application.processEvents()
    seen.append({
        "caption": room._caption.toPlainText(),
        "labels": [label.toPlainText() for _, _, label in room._paths if label.isVisible()],
        "reach_m": max(abs(float(end)) for ends in room._plot.viewRange() for end in ends),
        "trail": room._trail.points_m.tolist(),
        "expected": [] if record is absurd else nmse._curves[1].getData()[1].tolist(),
    })
print(json.dumps(seen))
"""

SHOW_POSED_TILES = """
import json, sys
import numpy as np
from PyQt5 import Qt
application = Qt.QApplication([])
sys.path.insert(0, sys.argv[1])
from bench_cases import POSED, TILES, sounded, varied
import nfirs_blocks as nfirs
from nfirs_blocks.blocks.messages import to_pmt
from nfirs_blocks.control.messages import focus_record
scenario = varied(TILES, POSED)
(sounding,), _ = sounded(scenario, 1, ())
record = nfirs.Estimator(scenario).estimate(sounding).to_record()
room, pattern = nfirs.room_display(scenario), nfirs.pattern_display(scenario)
for display, shown in ((room, record), (pattern, focus_record(scenario, record))):
    display.widget.resize(640, 480)
    display.widget.show()
    display.store(to_pmt(shown))
    display.redraw()
    application.processEvents()
    assert not display.has_failed
print(json.dumps({
    "ray": np.transpose(room._paths[0][0].getData()).tolist(),
    "true": sounding.truth.user_m[1::-1].tolist(),
    "gap": float(np.isnan(pattern._image.image).mean()),
}))
"""

DRIVE_FOCUSED_LINK = """
import json
import numpy as np
from gnuradio import blocks
from PyQt5 import Qt
application = Qt.QApplication([])
from focused_link import focused_link
window = focused_link()
probes = {}
for name in ("measured_db", "predicted_db", "focused_rate", "unfocused_rate"):
    probes[name] = blocks.vector_sink_f()
    window.connect(getattr(window, name), probes[name])
window.show()
window.start()
while len(probes["predicted_db"].data()) < 30:
    application.processEvents(Qt.QEventLoop.WaitForMoreEvents)
window.stop()
window.wait()
values = {name: np.array(probe.data()) for name, probe in probes.items()}
print(json.dumps({name: float(np.median(v[len(v) // 2 :])) for name, v in values.items()}))
"""

DRIVE_PACKETS = """
import json, sys
import numpy as np
from PyQt5 import Qt
application = Qt.QApplication([])
import nfirs_blocks as nfirs
from packets import packets, snippets_main_after_init
window = packets(csi=sys.argv[1], panel=sys.argv[2], focus_hold_s=1, results="r.jsonl")
snippets_main_after_init(window)
more = nfirs.delay_display("esp32"), nfirs.singular_display("esp32")
for display in more:
    window.msg_connect(window.rx, "pdus", display, "pdus")
window.show()
window.start()
while len(window.room._marks) < 2 or "," not in window.phases.widget.title:
    application.processEvents(Qt.QEventLoop.WaitForMoreEvents)
window.stop()
window.wait()
for display in (window.counters, window.directions, *more):
    display.redraw()
    assert not display.has_failed
bars = window.top_scroll.horizontalScrollBar(), window.top_scroll.verticalScrollBar()
print(json.dumps({
    "labels": [label.toPlainText() for _, _, label in window.room._paths],
    "senders": window.counters.labels["senders"].text(),
    "lost": window.counters._sequence.lost + window.counters._sequence.restarts,
    "titles": [display.widget.title for display in (window.directions, *more)],
    "scrolls": [bar.maximum() for bar in bars],
    "state": np.sign(window.rx._focus.real).tolist(),
}))
"""

OPEN_IN_COMPANION = """
import gi, itertools, json, pathlib, sys
import numpy as np
gi.require_version("Gtk", "3.0"); gi.require_version("PangoCairo", "1.0")
import cairo
from gnuradio import gr
from gnuradio.grc.gui.Platform import Platform
from gnuradio.grc.gui.Application import Application
parts = gr.major_version(), gr.api_version(), gr.minor_version()
platform = Platform(
    version=gr.version(), version_parts=parts, prefs=gr.prefs(), install_prefix=gr.prefix()
)
platform.build_library()
application = Application([], platform)
application.set_default()
application.register()
application.activate()
faults = {}

def curve(wire):
    start = np.array(wire.source_port.connector_coordinate_absolute)
    end = np.array(wire.sink_port.connector_coordinate_absolute)
    a, b, c, d = np.add([start, start, end, end], wire._rel_points[:4])
    t = np.linspace(0, 1, 60)[:, None]
    return (1 - t) ** 3 * a + 3 * t * (1 - t) ** 2 * b + 3 * t**2 * (1 - t) * c + t**3 * d

def cross(one, other):
    def parts(a, b):
        way, offsets = np.diff(a, axis=0)[:, None], b[None] - a[:-1, None]
        sides = way[..., 0] * offsets[..., 1] - way[..., 1] * offsets[..., 0]
        return sides[:, 1:] * sides[:, :-1] < 0
    return (parts(one, other) & parts(other, one).T).any()

for path in pathlib.Path(sys.argv[1]).glob("*.grc"):
    graph = platform.make_flow_graph(str(path))
    graph.rewrite(); graph.validate(); graph.update_elements_to_draw()
    graph.create_labels(cairo.Context(cairo.ImageSurface(cairo.FORMAT_ARGB32, 1, 1)))
    graph.create_shapes()
    boxes = [(b.name, *b.coordinate, b.coordinate[0] + b.width, b.coordinate[1] + b.height)
             for b in graph.blocks]
    overlaps = [f"{a[0]} covers {b[0]}" for a in boxes for b in boxes
                if a[0] < b[0] and a[1] < b[3] and b[1] < a[3] and a[2] < b[4] and b[2] < a[4]]
    wires = [(wire, curve(wire)) for wire in graph.connections]
    for (a, one), (b, other) in itertools.combinations(wires, 2):
        if a.source_port != b.source_port and a.sink_port != b.sink_port and cross(one, other):
            overlaps.append(f"{a} crosses {b}")
    for (wire, points), (name, *box) in itertools.product(wires, boxes):
        if ((points > box[:2]) & (points < box[2:])).all(axis=1).any():
            overlaps.append(f"{wire} runs through {name}")
    if not any(block.comment for block in graph.blocks):
        overlaps.append("it has no comment")
    faults[path.stem] = overlaps + graph.get_error_messages()
print(json.dumps(faults))
"""


@pytest.fixture
def on_screen(tmp_path):
    read_end, write_end = os.pipe()
    command = [
        "Xvfb",
        "-displayfd",
        str(write_end),
        "-nolisten",
        "tcp",
        "-screen",
        "0",
        "1280x800x24",
    ]
    with subprocess.Popen(command, pass_fds=[write_end]) as server, os.fdopen(read_end) as told:
        os.close(write_end)
        screen = {
            "DISPLAY": f":{told.readline().strip()}",
            "XDG_CONFIG_HOME": str(tmp_path),
            "GRC_PREFS_PATH": str(tmp_path / "grc.conf"),
        }

        def run(code, *words):
            done = subprocess.run(
                [sys.executable, "-c", code, *words],
                env=tool_environment() | screen,
                cwd=tmp_path,
                capture_output=True,
                text=True,
                timeout=240,
            )
            assert done.returncode == 0, done.stderr
            assert "Traceback" not in done.stderr
            return json.loads(done.stdout.splitlines()[-1])

        yield run
        server.terminate()


def test_the_showcase_draws_and_obeys_its_controls(tmp_path, on_screen):
    run_nfirs("grc", "--compile", tmp_path, "showcase")
    seen = on_screen(DRIVE_SHOWCASE)
    assert seen["star"] == pytest.approx(seen["true_m"][1::-1], abs=0.05)
    assert (seen["pattern"], seen["walls"], seen["scrolls"]) == ([16, 16], [6, 5], [0, 0])
    assert seen["ok"] >= 20
    assert all(0.3 < median_cm < 2.5 for median_cm in seen["errors_cm"])
    assert seen["azimuth"] == pytest.approx(seen["user"]["azimuth_deg"], abs=12)
    assert seen["length"] == pytest.approx(seen["user"]["range_m"], abs=1.5)
    assert 0 < seen["behind"] < 0.5
    assert seen["colours"] > 100
    usual_db, quiet_db, aimed_db = (
        float(seen[f"{k}snr"].split()[0]) for k in ("", "quiet_", "aimed_")
    )
    assert (usual_db, quiet_db) == pytest.approx((28, 3), abs=3)  # with the direct path
    assert aimed_db > quiet_db + 1.5  # behind the pillar, many reflections share the beams


def test_the_room_shows_the_user_and_keeps_its_size_without_search(on_screen):
    absurd, placed, direction, none = seen = on_screen(SHOW_RECORDS, ROOT / "tests")
    assert all(2 < view["reach_m"] < 8 for view in seen)
    assert (absurd["caption"], absurd["labels"][0]) == ("", "0")
    assert placed["labels"][:3:2] == ["user", "outside search, 50 m"]
    assert "2.000, 0.500, 0.100" in placed["caption"]
    assert direction["labels"][0] == "user, direction only"
    assert (none["caption"], none["trail"]) == ("no user: <b>weak</b>", [[0.5, 2]])
    assert none["expected"] == [-21] * 3


def test_the_displays_take_a_posed_panel_of_tiles(on_screen):
    seen = on_screen(SHOW_POSED_TILES, ROOT / "tests")
    assert seen["ray"][0] == [0.2, 3] and seen["ray"][1] == pytest.approx(seen["true"], abs=0.02)
    assert 0.1 < seen["gap"] < 0.25


def test_focus_makes_the_link_work_and_gains_what_was_predicted(tmp_path, on_screen):
    run_nfirs("grc", "--compile", tmp_path, "focused_link")
    seen = on_screen(DRIVE_FOCUSED_LINK)
    assert seen["measured_db"] == pytest.approx(seen["predicted_db"], abs=1)
    assert seen["predicted_db"] > 18
    assert seen["focused_rate"] < 1e-4 < 5e-3 < seen["unfocused_rate"]


def test_the_packets_example_shows_and_serves_every_sender(tmp_path, on_screen):
    run_nfirs("grc", "--compile", tmp_path, "packets")
    with closing(ZmqEmulator(ESP32.irs)) as panel:
        with closing(Esp32Emulator(esp32_receiver(), panel)) as board:
            seen = on_screen(DRIVE_PACKETS, board.address, panel.address)
        state = panel.state_at(math.inf)
    assert state.real.round().tolist() == seen["state"]
    for source, place_m in USERS_M.items():
        assert any(label.startswith(source) for label in seen["labels"])
        assert source in seen["senders"]
        user, beam = nfirs.Paths.at(place_m), np.ones(1)
        usual = np.mean([received_power(ESP32, user, row, beam) for row in ESP32.irs.schedule])
        assert received_power(ESP32, user, state, beam) > 10 * usual
    assert all(title.endswith("3 senders") for title in seen["titles"])
    assert (seen["lost"], seen["scrolls"]) == (0, [0, 0])


def test_every_example_opens_tidily_in_companion(on_screen):
    faults = on_screen(OPEN_IN_COMPANION, ROOT / "examples")
    assert faults == {path.stem: [] for path in (ROOT / "examples").glob("*.grc")}
