"""The example flowgraphs of each release compile with today's blocks, and run."""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest

from helpers import ROOT, desk, free_address, json_lines

RUN_WINDOW = """
import importlib, sys
from PyQt5 import Qt
application = Qt.QApplication([])
from gnuradio import blocks
import nfirs_blocks as nfirs
window = getattr(importlib.import_module(sys.argv[1]), sys.argv[1])()
focus = next(block for block in vars(window).values() if isinstance(block, nfirs.focus))
window.msg_connect(focus, "focus", store := blocks.message_debug(), "store")
window.show()
window.start()
while store.num_messages() < 5:
    application.processEvents(Qt.QEventLoop.WaitForMoreEvents)
window.stop()
window.wait()
"""


class Compiled:
    def __init__(self, release, folder):
        self.folder, self.examples = folder, sorted((release / "examples").glob("*.grc"))
        self.run(shutil.which("grcc"), "-o", folder, *self.examples)

    @contextmanager
    def started(self, *words):
        with subprocess.Popen(
            [sys.executable, *map(str, words)],
            cwd=self.folder,
            env=os.environ | {"GRC_BLOCKS_PATH": str(ROOT / "grc"), "QT_QPA_PLATFORM": "offscreen"},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        ) as process:
            try:
                yield process
            finally:
                process.kill()

    def run(self, *words):
        with self.started(*words) as process:
            printed, told = process.communicate(timeout=240)
        assert process.returncode == 0, printed + told
        return printed


@pytest.fixture(scope="module", params=["release1", "release2"])
def released(request, tmp_path_factory):
    return Compiled(ROOT / "tests" / "data" / request.param, tmp_path_factory.mktemp("released"))


def test_all_compile_and_are_still_shipped(released):
    names = [example.stem for example in released.examples]
    assert sorted(path.stem for path in released.folder.glob("*.py")) == sorted(names)
    assert [name for name in names if not (ROOT / "examples" / f"{name}.grc").is_file()] == []


@pytest.mark.parametrize("name", ["simulation", "real_link"])
def test_simulations(released, name):
    assert "3 soundings, mean channel NMSE -4" in released.run(f"{name}.py")


def test_replay(released):
    recording = ROOT / "tests" / "data" / "format1" / "run.sigmf-meta"
    (record,) = json_lines(released.run("replay.py", "--capture", recording))
    assert record["status"] == "ok"
    assert record["paths"][0]["position_m"] == pytest.approx([0.6, 0.2, 0.1], abs=0.02)


def test_the_link_over_zmq(released):
    address = free_address()
    with released.started("zmq_tx.py", "--address", address, "--soundings=2") as transmitter:
        printed = released.run("zmq_rx.py", "--address", address, "--publish=tcp://127.0.0.1:0")
        assert transmitter.wait(60) == 0
    assert [record["status"] for record in json_lines(printed)] == ["ok", "ok"]


def test_the_framed_link_on_the_emulated_bench(released):
    designs = "--designs", free_address()
    with (
        desk(cwd=released.folder) as ready,
        released.started("testbed_rx.py", "--address", ready["rx"], *designs) as receiver,
    ):
        released.run("testbed_tx.py", "--address", ready["tx"], *designs, "--soundings=2")
        line = receiver.stdout.readline()
        receiver.send_signal(signal.SIGINT)
        assert receiver.wait(60) == 0
    assert line.startswith(('{"sounding": 0, "status": "ok"', "sounding 0: ok"))


def test_windows(released):
    for name in {"showcase", "focused_link"} & {example.stem for example in released.examples}:
        released.run("-c", RUN_WINDOW, name)
