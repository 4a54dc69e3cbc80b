"""Estimates of the time that a rig's tick takes on its board, and of its heap on CircuitPython.

When its heap is full, CircuitPython adds all the memory that is left, and on an STM32F405 some of
that is the C stack. So the heap starts at a size that is safe, and a rig must never outgrow it.
"""

import ast
import math
from collections.abc import Iterable
from typing import NamedTuple

from ...benchmark.rigs import longest_tick
from ...compiler import mpy
from ...errors import UserError
from ...rig import Rig
from . import direct, merging
from .rewriting import imported

HEAP_BYTES = 76 * 1024

# In bytes, from the smallest heaps in which fourteen rigs ran on CircuitPython 10.2's interpreter.
_KEPT_A_NODE, _KEPT_A_KERNEL_NODE = 4.0, 1.2  # of a module's syntax tree, once it is compiled
_COMPILING_A_NODE = 2.0  # more, for the largest
_TO_RECORD = 23_500
_TO_SPARE_BESIDE_PARTS, _MORE_WHILE_RECORDING = 12_000, 8_000


class _Cost(NamedTuple):
    """In cycles, from the measurements in docs/performance.md and docs/board.md."""

    an_instruction: float  # of the same kernels on `thumb`
    a_tick: float
    busy_share: float = 0.5  # of the sample time: the rest is for garbage, and for the log


_THUMB = _Cost(1.5, 4000, 1)
_DIRECT = _THUMB._replace(a_tick=800)
_INTERPRETED = {"scalar": _Cost(360, 150_000), "ulab": _Cost(975, 150_000)}
_OTHER_CHIPS = _Cost(600, 0)  # measured on an RP2040, and assumed of all that cannot run `thumb`
# A longer tick fills the heap so often that its collections, too, must fit in a sample time.
_WASTEFUL_CYCLES, _COLLECTION_CYCLES = 600_000, 1_500_000
_SENSOR_CYCLES, _I2C_S = 15_000, 250e-6  # of an accelerometer's driver, and of its bus
_AMPLE_CYCLES = 160_000  # for any rig on `thumb`: counting would only slow a deploy down


def _nodes(trees: Iterable[ast.AST]) -> list[int]:
    return [sum(1 for _ in ast.walk(tree)) for tree in trees]


def _of_parts(trees: merging.Trees) -> set[str]:
    """The modules that are loaded only when a part is first asked for."""
    rig = trees["rig"]
    at_once = ast.Module([node for node in rig.body if not isinstance(node, ast.FunctionDef)], [])
    later = merging.closure(trees, [*imported(rig), "accessors"])
    return later - merging.closure(trees, imported(at_once))


def heap_bytes(trees: merging.Trees, kernels: Iterable[bytes]) -> int:
    """To run and record. `trees` are trimmed, and `kernels` are the source of those it loads."""
    loaded = merging.closure(trees, ["__init__", "rig"]) - _of_parts(trees)
    loaded |= {name for name in trees if name.endswith("_equations")}
    modules, steps = _nodes(trees[name] for name in loaded), _nodes(map(ast.parse, kernels))
    kept = _KEPT_A_NODE * sum(modules) + _KEPT_A_KERNEL_NODE * sum(steps)
    return round(kept + _COMPILING_A_NODE * max(modules + steps) + _TO_RECORD)


def _cost(rig: Rig, engine: str) -> _Cost:
    chip = rig.profile.chip
    if engine == "thumb":
        return _DIRECT if direct.suits(rig, None) else _THUMB
    if engine == "scalar" and chip.architecture not in mpy.WITH_FPU:
        return _OTHER_CHIPS
    return _INTERPRETED[engine]


def tick_s(rig: Rig, engine: str | None = None) -> float:
    """The longest tick that meets no garbage collection. None is the board's best engine."""
    cost = _cost(rig, engine or rig.engine)
    names = [each.name for each in rig.drivers]
    cycles = cost.an_instruction * longest_tick(rig) + cost.a_tick
    if cost is not _DIRECT:
        cycles += _SENSOR_CYCLES * (names.count("ADXL345") + names.count("MPU6050"))
    return cycles / rig.profile.chip.hz + _I2C_S * ("MPU6050" in names)


def shortest_ts(rig: Rig, engine: str | None = None, busiest: float = 1) -> float:
    """Rounded up to a millisecond, or below that to one digit."""
    tick, cost, hz = tick_s(rig, engine), _cost(rig, engine or rig.engine), rig.profile.chip.hz
    seconds = tick / min(cost.busy_share, busiest)
    if cost is _OTHER_CHIPS and tick * hz > _WASTEFUL_CYCLES:
        seconds = max(seconds, tick + _COLLECTION_CYCLES / hz)
    step = max(10 ** min(math.floor(math.log10(seconds)), -3), rig.profile.chip.port.timer_step_s)
    return round(math.ceil(seconds / step) * step, 9)


def too_slow(rig: Rig, engine: str | None = None, busiest: float = 1) -> str | None:
    """Why the board cannot keep the rig's `ts` with ticks of at most that share of it."""
    if (engine or rig.engine) == "thumb" and rig.ts * rig.profile.chip.hz >= _AMPLE_CYCLES:
        return None
    if rig.ts >= (shortest := shortest_ts(rig, engine, busiest)):
        return None
    who = rig.firmware.title if rig.firmware.on_drive else rig.board
    who += f" on the {engine} engine" * (engine not in (None, rig.engine))
    return f"{who} cannot keep a ts of {rig.ts:g} with this rig: make it {shortest:g} or more"


def require(rig: Rig, engine: str, needed_bytes: int) -> None:
    less = "use the scalar engine" if engine == "ulab" else "list fewer or simpler parts"
    remedy = f"{less}, or put MicroPython on the board"
    if needed_bytes > HEAP_BYTES:
        raise UserError(
            f"the rig needs about {needed_bytes / 1024:.0f} KB of heap, and CircuitPython can"
            f" safely give {HEAP_BYTES // 1024} KB: {remedy}"
        )
    if cause := too_slow(rig, engine):
        raise UserError(f"{cause}, {remedy}")


def guard_parts(trees: merging.Trees) -> None:
    """Have the board refuse to make the rig's parts when they would outgrow the heap."""
    if later := _of_parts(trees):
        needed = _KEPT_A_NODE * sum(_nodes(trees[name] for name in later)) + _TO_SPARE_BESIDE_PARTS
        guard = (
            "gc.collect()\n_recording = 'stillbeam.stream' in __import__('sys').modules\n"
            f"if gc.mem_alloc() + {_MORE_WHILE_RECORDING} * _recording"
            f" > {round(HEAP_BYTES - needed)}:\n"
            " raise MemoryError('no heap for the parts: tune them in the rig file')"
        )
        (making,) = [node for node in trees["rig"].body if getattr(node, "name", "") == "_parts"]
        making.body[:0] = ast.parse(guard).body  # type: ignore[attr-defined]
