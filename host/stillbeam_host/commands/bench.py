import argparse
import math
from pathlib import Path
from typing import Any

from .. import benchmark, rig
from ..benchmark.rigs import measure_rig
from ..board import facts as board_facts
from ..board import link
from ..board.scripts import script
from ..errors import UserError
from ..log.state import Parts
from ..support.report import Report
from . import whole_number

_CLOCK_MHZ = 168
_USUAL_SHARE = 0.05  # of the sample rate: the frequency that wakes an estimator with no guess


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("kernels", nargs="*", metavar="KERNEL", help="default: all")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--rig", type=Path, help="count this rig's own kernels instead")
    where.add_argument("--port", help="time the deployed rig on this board; `auto` finds it")
    parser.add_argument("--ticks", type=whole_number(10), default=10_000, help="for --port")


def _timed(board: link.Link, facts: board_facts.Facts, ticks: int) -> dict[str, Any]:
    """Without each part's time, if the heap cannot hold their classes."""
    parts = Parts(rig.from_table(board_facts.load_current_rig(board, facts)["rig"], folder=None))
    ts, estimators = parts.rig.ts, parts.wiring.estimators
    share = min(each.guess_hz * ts or _USUAL_SHARE for each in estimators)

    def attempt(each_part: bool) -> dict[str, Any]:
        arguments = ticks, parts.ring_words, math.tau * share, each_part
        return board.call(script("timing"), *arguments, silence_s=120)

    for _ in range(2):  # earlier commands may have left the heap in pieces
        try:
            return attempt(True)
        except link.BoardError as error:
            if not error.exception.startswith("MemoryError"):
                raise
        board.soft_reset()
        board_facts.load_current_rig(board, board_facts.probe(board))
    return attempt(False)


def _on_board(port: str, ticks: int) -> Report:
    with link.connect(port) as board:
        facts = board_facts.probe(board)
        if facts.running or facts.fault:
            raise UserError("the loop is running or tripped: call loop.reset() at the REPL first")
        if facts.firmware != "micropython":
            raise UserError(
                "bench --port needs MicroPython: read loop.counters at the REPL instead"
            )
        data = _timed(board, facts, ticks)

    megahertz, tick = data["clock_hz"] / 1e6, data["tick"]
    data["kernels"] = [{"name": name, "microseconds": us} for name, us in data["kernels"]]
    data["channels"] = [
        {"name": f"{kind} {number}", "microseconds": us, "allocates": allocates}
        for kind, rows in data["channels"]
        for number, (us, allocates) in enumerate(rows, 1)
    ]
    lines = [f"{data['engine']} engine on {facts.machine}, with the amplifier off: mean times"]
    for row in [*data["channels"], *data["kernels"], tick]:
        row["cycles"] = round(row["microseconds"] * megahertz) or None
        cycles = f"{row['cycles']:9,} cycles" if row["cycles"] else ""
        # A tick in machine code does not call the drivers, which are far slower.
        if not (data["direct"] and row in data["channels"]):
            name = row.get("name", "whole tick")
            lines.append(f"{name:16}{row['microseconds']:10.3f} us{cycles}")
    if not data["kernels"]:
        lines.append("The heap is too small to time each part as well.")
    tick["load"] = tick["microseconds"] / 1e6 / data["ts"]
    lines.append(f"A tick takes {tick['load']:.2%} of the sample time.")
    if tick["allocated_bytes"] is not None:
        lines.append(f"{tick['ticks']} interrupts allocated {tick['allocated_bytes']} bytes.")
    greedy = [row["name"] for row in data["channels"] if row["allocates"]]
    if not greedy:
        lines.append("No driver allocates.")
    fault = data.pop("fault")
    warnings = [f"the loop tripped ({fault}), so the tick's time is too short"] if fault else []
    warnings[:0] = [
        f"the driver of {name} allocates, which trips the thumb engine's loop: see docs/wiring.md"
        for name in greedy
    ]
    return Report(data | {"warnings": warnings}, "\n".join(lines))


def run(arguments: argparse.Namespace) -> Report:
    if arguments.kernels and (arguments.port or arguments.rig):
        raise UserError("name kernels, or give --rig or --port, but not both")
    if arguments.port:
        return _on_board(arguments.port, arguments.ticks)
    kernels = (
        measure_rig(rig.load(arguments.rig))
        if arguments.rig
        else benchmark.measure(arguments.kernels or None)
    )
    header = ("kernel", "instructions", "cycles", f"us at {_CLOCK_MHZ} MHz", "code bytes")
    lines = ["{:16}{:>13}{:>9}{:>15}{:>12}".format(*header)]
    lines += [
        f"{k['name']:16}{k['instructions']:13,}{k['cycles']:9,}"
        f"{k['cycles'] / _CLOCK_MHZ:15.1f}{k['code_bytes']:12,}"
        for k in kernels
    ]
    lines.append("The longest path on a Cortex-M4F. Cycles and times are estimates: see --port.")
    return Report({"kernels": kernels}, "\n".join(lines))
