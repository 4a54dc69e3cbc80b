import argparse
import contextlib
import json
import signal
import sys
from pathlib import Path

from .. import rig
from ..board import ports
from ..simulation import scenarios, structure
from ..simulation.virtual.board import FLASH_KB, virtual_board
from . import positive_number, whole_number

_SMALLEST_FLASH_KB = 32


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--rig", type=Path, help="be this rig file's board, wired as it says")
    parser.add_argument(
        "--scenario",
        type=Path,
        help="the structure and rig: a file, `cantilever`, `frame`, `panel` or `plate`",
    )
    parser.add_argument(
        "--speed", type=positive_number, default=1, help="times real time, in a run"
    )
    parser.add_argument("--seed", type=whole_number(0), default=1, help="of the noise")
    parser.add_argument("--flash-kb", type=whole_number(_SMALLEST_FLASH_KB), default=FLASH_KB)


def run(arguments: argparse.Namespace) -> None:
    if arguments.scenario:
        wired = scenarios.or_file(arguments.scenario)
        wired = wired.under(rig.load(arguments.rig)) if arguments.rig else wired
    else:
        wired = structure.from_table({"version": structure.VERSION, "rig": rig.load(arguments.rig)})
    with (
        contextlib.suppress(KeyboardInterrupt),
        virtual_board(wired, arguments.speed, arguments.seed, arguments.flash_kb) as port,
        ports.announced(port),
    ):
        for number in (signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, signal.default_int_handler)
        print(json.dumps({"port": port}) if arguments.json else port, flush=True)
        print(
            "The virtual board is running. Use it from another terminal; Ctrl-C ends it.",
            file=sys.stderr,
        )
        while True:
            signal.pause()
