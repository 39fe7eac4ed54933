"""All that each release made public keeps working. Never remake their data."""

import json

import numpy as np
import pytest
import surface
import traffic

import nfirs_blocks as nfirs
from helpers import ROOT

RELEASES = sorted((ROOT / "tests" / "data").glob("release*"))


def check(part, now):
    faults = []
    for release in RELEASES:
        released = json.loads((release / f"{part}.json").read_text(encoding="utf-8"))
        faults += surface.broken(released, now, release.name)
    assert not faults, "\n".join(faults)


def test_library():
    check("library", surface.library())


def test_block_classes():
    check("blocks", surface.blocks(ROOT))


def test_block_files():
    check("block_files", surface.block_files(ROOT))


def test_commands():
    check("commands", surface.commands())


def test_records(tmp_path):
    check("records", traffic.records(tmp_path))


def test_messages_and_tags():
    check("messages", traffic.messages())


def test_fingerprints():
    check("fingerprints", traffic.fingerprints())


@pytest.mark.parametrize("name", traffic.SCENARIOS)
def test_frames_on_the_air(name):
    now = traffic.frames(name)
    for release in RELEASES:
        with np.load(release / "frames.npz") as released:
            np.testing.assert_allclose(now, released[name], rtol=0, atol=5e-5)


@pytest.mark.parametrize("method", ["ml", "harmonic", "psomp", "psigw", "pfrce", "cpals"])
def test_method_names(method):
    assert nfirs.Estimator(traffic.scenario("small"), method, paths=1).method == method


def test_a_plug_in_with_only_the_released_interface(tmp_path, monkeypatch):
    (tmp_path / "released_plug_in.py").write_text(
        "import nfirs_blocks\n"
        "class Mine:\n"
        "    def __init__(self, scenario, options): pass\n"
        "    def fit(self, tensor): return nfirs_blocks.Paths.none()\n"
    )
    (info := tmp_path / "released_plug_in-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: released-plug-in\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[nfirs_blocks.estimators]\nmine = released_plug_in:Mine\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    small = traffic.scenario("small")
    noise = np.random.default_rng(0).normal(size=(*small.tensor_shape, 2)) @ [1, 1j]
    assert nfirs.Estimator(small, "mine").estimate(noise).status == "no_signal"


@pytest.mark.parametrize(
    ("now", "is_allowed"),
    [
        ({"in_order": ["a", "b", "c"], "keys": ["y", "z", "x"], "required": [], "new": 1}, True),
        ({"in_order": ["b", "a"]}, False),
        ({"in_order": ["a", "c", "b"]}, False),
        ({"keys": ["x"]}, False),
        ({"required": ["a", "c"]}, False),
        ({"defaults": {}}, False),
        ({"defaults": {"b": "2"}}, False),
        ({"choices": ["p"]}, False),
    ],
)
def test_only_additions_pass(now, is_allowed):
    released = {"in_order": ["a", "b"], "keys": ["x", "y"], "required": ["a"]}
    released |= {"defaults": {"b": "1"}, "choices": None}
    assert (not surface.broken(released, released | now)) == is_allowed
