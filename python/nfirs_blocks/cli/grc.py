"""``nfirs grc``: GNU Radio Companion with the right Python and block path."""

import argparse
import importlib.util
import subprocess
import sys
import tempfile
import types
from pathlib import Path

from nfirs_blocks.cli.companion import data_folders, tool_command, tool_environment
from nfirs_blocks.errors import InputError, unknown_name
from nfirs_blocks.program import exit_on_failure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--run", action="store_true", help="compile and run it, without Companion")
    mode.add_argument("--compile", metavar="DIR", help="only write its Python program here")
    mode.add_argument("--list", action="store_true", help="list the examples")
    parser.add_argument(
        "flowgraph", nargs="?", help="a .grc file, or an example's name such as showcase"
    )
    parser.add_argument("flags", nargs=argparse.REMAINDER, help="with --run, the flowgraph's own")


def run(arguments: argparse.Namespace) -> int:
    examples = {path.stem: path for path in sorted(data_folders()[1].glob("*.grc"))}
    if arguments.list:
        print(*(f"{name:<18}{path}" for name, path in examples.items()), sep="\n")
        return 0
    flowgraphs = [_find(arguments.flowgraph, examples)] if arguments.flowgraph else []
    if arguments.flags and not arguments.run:
        raise InputError("flags after the flowgraph need --run before it")
    if not arguments.run and not arguments.compile:
        command = [*tool_command("gnuradio-companion"), *map(str, flowgraphs)]
        with subprocess.Popen(command, env=tool_environment()) as companion:
            try:
                return companion.wait()
            finally:
                companion.terminate()
    if not flowgraphs:
        raise InputError("name a flowgraph; nfirs grc --list shows the examples")
    if arguments.compile:
        print(_compile(flowgraphs[0], Path(arguments.compile)))
        return 0
    with tempfile.TemporaryDirectory() as folder:
        _run_here(_compile(flowgraphs[0], Path(folder)), arguments.flags)
    return 0


def _run_here(program: Path, flags: list[str]) -> None:
    """In this process, so that signals and exit status are its own."""
    exit_on_failure()
    sys.path.insert(0, str(program.parent))  # for its embedded Python blocks
    sys.argv = [f"nfirs grc --run {program.stem}", *flags]
    main = types.ModuleType("__main__")
    main.__file__ = str(program)
    spec = importlib.util.spec_from_file_location("__main__", program)
    assert spec and spec.loader
    spec.loader.exec_module(main)


def _find(name: str, examples: dict[str, Path]) -> Path:
    if Path(name).is_file():
        return Path(name).resolve()
    if name.endswith(".grc"):
        raise InputError(f"cannot read {name}: there is no such file")
    if name not in examples:
        raise unknown_name("example", name, examples)
    return examples[name]


def _compile(flowgraph: Path, folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    command = [*tool_command("grcc"), "-o", str(folder), str(flowgraph)]
    done = subprocess.run(command, env=tool_environment(), capture_output=True, text=True)
    written = [line for line in done.stdout.splitlines() if line.startswith(">>> Generating:")]
    if done.returncode or not written:
        told = " ".join((done.stdout + done.stderr).partition(">>> Loading")[2].split())
        raise InputError(f"grcc cannot compile {flowgraph}: {told[-400:]}")
    return Path(written[-1].partition(":")[2].strip())
