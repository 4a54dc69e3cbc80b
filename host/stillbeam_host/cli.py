"""The `stillbeam` command: one table of commands, and one way to report."""

import argparse
import importlib
import io
import json
import math
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from stillbeam import __version__

from .errors import UserError
from .support.files import noting_moves

# Each is a module in `commands`, with `add_arguments(parser)` and `run(arguments) -> Report`.
COMMANDS = {
    "demo": "the whole job on the virtual board: deploy, strike, damp, record, check, plot",
    "board": "start the virtual board: real MicroPython with a simulated beam on its pins",
    "doctor": "report what a board has, what it lacks, and what to do about it",
    "calibrate": "measure a structure, and write a rig that damps its modes",
    "build": "write the files that a board needs for a rig",
    "deploy": "install a rig on a board",
    "record": "run the deployed rig and write a log",
    "assess": "switch control off and on, and report how much it lowers the vibration",
    "check": "replay a log under NumPy, to confirm that the board computed the equations",
    "plot": "draw a log",
    "export": "write a log as CSV or as a MATLAB file",
    "simulate": "run a named or TOML scenario on the PC",
    "identify": "estimate frequency, damping and gain from a recording",
    "tune": "tune a force filter's covariances against a reference channel",
    "bench": "count each kernel's instructions, or time them on a board",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UserError(f"{message}: see {self.prog} --help")


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(prog="stillbeam", description="Adaptive vibration control on MicroPython.")
    parser.add_argument("--version", action="version", version=f"stillbeam {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        command.add_argument("--json", action="store_true", help="print one JSON object")
        # Only the chosen command pays for its imports.
        if name in argv[:1]:
            module = importlib.import_module(f"{__package__}.commands.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    if not argv:
        parser.print_help()
        parser.exit(2)
    return parser.parse_args(argv)


def _plain(value: Any) -> Any:
    """JSON has no NaN, path or array."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, (int, str)) else str(value)


def _cause(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return " ".join(str(error).split())


def _kept(moves: dict[Path, Path]) -> tuple[dict[str, Any], list[str]]:
    """For the JSON, and in words."""
    words = [f"earlier {old} is now {new}" for old, new in moves.items()]
    return {"kept": _plain(moves)} if moves else {}, words


def _failed(cause: str, argv: Sequence[str], status: int, moves: dict[Path, Path]) -> int:
    kept, words = _kept(moves)
    cause = "; the ".join([cause, *words])
    print(f"stillbeam: {cause}", file=sys.stderr)
    if "--json" in argv:
        print(json.dumps({"error": cause} | kept))
    return status


def main(argv: Sequence[str] | None = None) -> int:
    argv = sys.argv[1:] if argv is None else argv
    if isinstance(sys.stdout, io.TextIOWrapper):  # a title may not suit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    with noting_moves() as moves:
        try:
            arguments = _parse(argv)
            report = arguments.run(arguments)
        except (UserError, ValueError, OSError) as error:  # the library refuses with ValueError
            return _failed(_cause(error), argv, 2, moves)
        except KeyboardInterrupt as interrupt:
            return _failed(": ".join(["interrupted", *interrupt.args]), argv, 130, moves)
    if report is None:
        return 0
    for warning in report.data.get("warnings", ()):
        print(f"warning: {warning}", file=sys.stderr)
    kept, words = _kept(moves)
    text = "\n".join([report.text, *(f"The {each}." for each in words)])
    try:
        print(json.dumps(_plain(report.data) | kept) if arguments.json else text, flush=True)
    except BrokenPipeError:  # as in `| head`: keep Python from trying again at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0 if report.passed else 1
