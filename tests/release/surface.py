"""The public surface as plain facts, and the rule by which it may grow.

Nothing here imports a private module, so the same code describes a release and its successors.
To pin a new release: ``python tests/release/surface.py CHECKOUT FOLDER``, with that checkout's
``python`` on ``PYTHONPATH``.
"""

import ast
import dataclasses
import inspect
import json
import re
import shutil
import subprocess
import sys
import tempfile
import textwrap
from importlib import import_module
from pathlib import Path

import numpy as np
import traffic
import yaml

import nfirs_blocks as nfirs

DOCUMENTED = {
    "captures.reader": ["open_capture"],
    "captures.zmq_endpoint": ["Endpoint"],
    "captures.zmq_records": ["RecordSender", "RecordReceiver"],
    "captures.zmq_samples": ["SampleSender", "SampleReceiver"],
    "captures.zmq_soundings": ["SoundingSender", "SoundingReceiver"],
}
FOR_FLOWGRAPHS = [name for name in ("run", "exit_on_failure") if hasattr(nfirs, name)]
# The docs name these without a module, so they may live anywhere.
UNPLACED = [
    *("TensorCapture", "IqCapture", "NpyWriter", "SigmfWriter", "ResultsWriter"),
    "read_last_record",
]
# The estimator's model is the data's choice, so these may change their default and type.
MODEL_CHOICES = {"delay", "static_path", "wideband"}
MODEL_CHOOSERS = {"Options", "estimator", "sounder_rx", "crlb_sink"}
MODEL_CHOOSERS |= {"estimate", "calibrate", "inspect"}


def broken(released, now, where=""):
    """Every released fact that no longer holds.

    Dicts and lists may grow, those called ``in_order`` only at their end. Those called
    ``required`` may only shrink.
    """
    if isinstance(released, dict):
        return [
            fault
            for key, value in released.items()
            for fault in (
                broken(value, now[key], f"{where}/{key}")
                if key in now
                else [f"{where}/{key} is gone"]
            )
        ]
    if where.endswith("/required"):
        return [f"{where}: {name} is new" for name in now if name not in released]
    if where.endswith("/in_order"):
        now = now[: len(released)]
    elif isinstance(released, list):  # None stands for a free choice
        return [f"{where}: {v} is gone" for v in released if now is not None and v not in now]
    return [] if now == released else [f"{where} was {released}, and is {now}"]


def _is_pinned(owner, name):
    return owner not in MODEL_CHOOSERS or name not in MODEL_CHOICES


def _shown(default):
    is_plain = isinstance(default, int | float | str | tuple | list | None)
    return repr(default) if is_plain else "an object"


def _arguments(function, owner=""):
    given = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    named = [p for p in given if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    return {
        "in_order": [p.name for p in named if p.kind != p.KEYWORD_ONLY],
        "by_name": [p.name for p in named if p.kind != p.POSITIONAL_ONLY],
        "rest": [p.kind.name for p in given if p not in named],
        "required": [p.name for p in named if p.default is p.empty],
        "defaults": {
            p.name: _shown(p.default)
            for p in named
            if p.default is not p.empty and _is_pinned(owner, p.name)
        },
    }


def _our_classes(kind):
    return [base for base in kind.__mro__ if base.__module__.startswith("nfirs_blocks")]


def _members(*classes):
    """What they define, with what their methods assign to ``self``."""
    names = set()
    for kind in classes:
        names |= {*vars(kind), *inspect.get_annotations(kind)}
        for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(kind)))):
            is_set = isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
            if is_set and getattr(node.value, "id", None) == "self":
                names.add(node.attr)
    protocols = {"__len__", "__iter__", "__getitem__", "__enter__", "__exit__"}
    return sorted(name for name in names if not name.startswith("_") or name in protocols)


def _is_method(kind, name):
    return inspect.isfunction(found := getattr(kind, name, None)) or inspect.ismethod(found)


def _described(thing):
    if not inspect.isclass(thing):
        return {"arguments": _arguments(thing)}
    if issubclass(thing, Exception):
        return {"bases": [base.__name__ for base in thing.__mro__]}
    members = _members(*_our_classes(thing))
    methods = [name for name in members if _is_method(thing, name) and name[0] != "_"]
    facts = {
        "arguments": _arguments(thing, thing.__name__),
        "members": members,
        "methods": {name: _arguments(getattr(thing, name)) for name in methods},
    }
    if dataclasses.is_dataclass(thing):
        facts["fields"] = {"in_order": [field.name for field in dataclasses.fields(thing)]}
    return facts


def _found_anywhere(name):
    package = Path(nfirs.__file__).parent
    for path in sorted(package.rglob("*.py")):
        if re.search(rf"^(class|def) {name}\b", path.read_text(encoding="utf-8"), re.M):
            parts = path.relative_to(package.parent).with_suffix("").parts
            return getattr(import_module(".".join(parts)), name)
    raise AssertionError(f"{name} is gone")


def library():
    things = {name: getattr(nfirs, name) for name in [*nfirs.__all__, *FOR_FLOWGRAPHS]}
    things |= {name: _found_anywhere(name) for name in UNPLACED}
    for module, names in DOCUMENTED.items():
        found = import_module(f"nfirs_blocks.{module}")
        things |= {f"{module}.{name}": getattr(found, name) for name in names}
    facts = {name: _described(thing) for name, thing in things.items()}
    paper = nfirs.load_scenario("paper")
    for part in ("ofdm", "frame", "irs", "ue", "bs", "search"):
        facts[f"Scenario.{part}"] = _members(*_our_classes(type(getattr(paper, part))))
    return facts


def _block_files(checkout):
    files = sorted((checkout / "grc").glob("*.block.yml"))
    return [yaml.safe_load(path.read_text(encoding="utf-8")) for path in files]


def blocks(checkout, is_release=False):
    """Of a release, what a block has only to serve GNU Radio or its base class is left out."""
    facts = {}
    for described in _block_files(checkout):
        kind = getattr(nfirs, name := described["id"].removeprefix("nfirs_blocks_"))
        members = _members(kind) if is_release else _members(*_our_classes(kind))
        setters = [member for member in members if member.startswith("set_")]
        facts[name] = {
            "arguments": _arguments(kind.__init__, name),
            "members": [member for member in members if not _is_method(kind, member)],
            "methods": {setter: _arguments(getattr(kind, setter)) for setter in setters},
        }
    return facts


def _parameter(block, parameter):
    options = parameter.get("options")
    facts = {"options": options and [str(option) for option in options]}
    if _is_pinned(block, parameter["id"]):
        facts |= {"dtype": parameter["dtype"], "default": str(parameter.get("default", ""))}
    return facts


def _ports(ports):
    """Flowgraphs name a stream by its place, and a message port by its id."""
    messages = [port for port in ports if port.get("domain") == "message"]
    return {
        "in_order": [port["dtype"] for port in ports if port not in messages],
        "messages": [port["id"] for port in messages],
    }


def block_files(checkout):
    facts = {}
    for described in _block_files(checkout):
        name = described["id"].removeprefix("nfirs_blocks_")
        facts[described["id"]] = {
            "parameters": {p["id"]: _parameter(name, p) for p in described["parameters"] or []}
        }
        for side in ("inputs", "outputs"):
            ports = described.get(side) or []
            needed = [port.get("id", "stream") for port in ports if not port.get("optional")]
            facts[described["id"]][side] = _ports(ports) | {"required": needed}
    return facts


# It catches each command's parser as ``python -m nfirs_blocks`` is about to use it.
_PARSERS = """
import argparse, json, runpy, sys

class Caught(BaseException):
    pass

def catch(parser, *_):
    raise Caught(parser)

def parser_for(*words):
    sys.argv = ["nfirs", *words]
    try:
        runpy.run_module("nfirs_blocks", run_name="__main__")
    except Caught as caught:
        return caught.args[0]

def commands(parser):
    return next(a.choices for a in parser._actions if a.nargs == argparse.PARSER)

argparse.ArgumentParser.parse_known_args = catch
parsers = {"": parser_for()}
parsers |= {name: commands(parser_for(name))[name] for name in commands(parsers[""])}
json.dump({
    name: [
        [a.option_strings, a.nargs, a.choices and list(a.choices), a.default, a.required]
        for a in parser._actions
    ]
    for name, parser in parsers.items()
}, sys.stdout, default=str)
"""
_VALUE_COUNTS = {None: [1], "?": [0, 1], "+": [1, 2, 3], "*": [0, 1, 2, 3]}


def commands():
    printed = subprocess.check_output([sys.executable, "-c", _PARSERS], timeout=120)
    facts = {}
    for command, actions in json.loads(printed).items():
        flags, required, places = {}, [], 0
        for names, count, choices, default, is_required in actions:
            places += not names
            for name in names or [f"word {places}"]:
                flags[name] = {"values": _VALUE_COUNTS.get(count, [count]), "choices": choices}
                if is_required:
                    required.append(name)
                elif _is_pinned(command, name.lstrip("-").replace("-", "_")):
                    flags[name]["default"] = _shown(default)
        facts[f"nfirs {command}".strip()] = {"flags": flags, "required": required}
    return facts


def write(checkout, folder):
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        parts = {
            "library": library(),
            "blocks": blocks(checkout, is_release=True),
            "block_files": block_files(checkout),
            "commands": commands(),
            "records": traffic.records(Path(scratch)),
            "messages": traffic.messages(),
            "fingerprints": traffic.fingerprints(),
        }
    for name, facts in parts.items():
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in facts.items())
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    np.savez(folder / "frames.npz", **{name: traffic.frames(name) for name in traffic.SCENARIOS})
    (folder / "examples").mkdir(exist_ok=True)
    for example in (checkout / "examples").glob("*.grc"):
        shutil.copy(example, folder / "examples")


if __name__ == "__main__":
    write(*map(Path, sys.argv[1:]))
