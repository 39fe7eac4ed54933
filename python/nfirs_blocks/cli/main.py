"""Entry point of ``nfirs``: the table of subcommands, and how errors reach the user."""

import argparse
import os
import signal
import sys
import threading
from collections.abc import Sequence
from importlib import import_module
from types import FrameType
from typing import NoReturn

from nfirs_blocks import __version__
from nfirs_blocks.errors import InputError
from nfirs_blocks.internals import is_returning_from_kernel

# Each is a module of this package with ``add_arguments(parser)`` and ``run(arguments) -> int``.
_COMMANDS = {
    "demo": "follow a user who walks through a simulated room",
    "estimate": "estimate paths from a capture or a ZMQ endpoint",
    "simulate": "write simulated tensors or IQ samples, and print the truth",
    "stream": "play a capture or a simulation to a ZMQ endpoint",
    "adapt": "design the next sounding from the last estimate",
    "focus": "find one pattern that serves every user in some results",
    "calibrate": "calibrate a bench from soundings at known places",
    "map": "learn the walls from a walk at unknown places",
    "inspect": "say what a scenario can resolve, or what a CSI log holds",
    "testbed": "play a panel, the air, and radios, an analyser or an ESP32",
    "beacon": "write the file that any transmitter loops",
    "measure": "step the panel, and read a network analyser, a power meter or packets",
    "panel": "set one pattern or a focus; with neither, time the panel's confirmations",
    "schedule": "write the schedule, or one pattern, as CSV, .mat or hex",
    "sweep": "measure NMSE against any scenario key or impairment",
    "reproduce": "remake the paper's figures and an HTML report",
    "grc": "open GNU Radio Companion with these blocks",
    "doctor": "check the installation and say how to mend it",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def _parse(words: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(prog="nfirs", description="Near-field IRS channel sounding.")
    parser.add_argument("--version", action="version", version=f"gr-nfirs {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if list(words[:1]) == [name]:  # importing only this one keeps --help instant
            module = import_module(f"{__package__}.{name}")
            module.add_arguments(command)
            command.set_defaults(command=module.run)
    return parser.parse_args(words)


def _interrupt(number: int, frame: FrameType | None) -> None:
    if is_returning_from_kernel(frame):
        threading.Timer(0.001, os.kill, (os.getpid(), number)).start()
    else:
        raise KeyboardInterrupt


def main(words: Sequence[str] | None = None) -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # threads only slow matrices this small
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _interrupt)
    try:
        arguments = _parse(sys.argv[1:] if words is None else words)
        return arguments.command(arguments)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141  # as a shell reports SIGPIPE, which not every system has
    except (InputError, OSError) as error:
        print("nfirs:", *str(error).splitlines(), file=sys.stderr)
        return 2
    except ModuleNotFoundError as error:
        print(
            f"nfirs: this needs the Python package {error.name!r}; see nfirs doctor",
            file=sys.stderr,
        )
        return 2
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except SystemError as error:
        cause = error.__cause__
        while isinstance(cause, SystemError):  # compiled code wraps a Ctrl-C that meets it
            cause = cause.__cause__
        if not isinstance(cause, KeyboardInterrupt):
            raise
        return 128 + signal.SIGINT
