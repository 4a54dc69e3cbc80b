"""Counts the longest paths through a rig's own kernels."""

from typing import Any

from ..compiler import engines
from ..rig.assembly import Assembly
from ..rig.schema import Rig
from ..rig.wiring import Wiring
from . import row


def _ticks(wiring: Wiring, fuse: bool) -> list[list[tuple]]:
    """The stages of a tick, with each controller in turn."""
    choices = [(each.estimator, each) for each in wiring.controllers]
    return [wiring.stages(*choice, fuse) for choice in choices or [(wiring.estimators[0], None)]]


def _all_together(wiring: Wiring, form: engines.Form = "fast") -> dict[str, Any]:
    rows = [
        row("all together", *(engines.machine_code(kernel, form) for kernel, _ in stages))
        for stages in _ticks(wiring, True)
    ]
    return max(rows, key=lambda each: each["instructions"])


def longest_tick(rig: Rig) -> int:
    """The instructions of all its kernels in compact code: a measure of any engine's work."""
    return _all_together(Assembly(rig, "scalar").wiring, "draft")["instructions"]


def measure_rig(rig: Rig) -> list[dict[str, Any]]:
    """As `benchmark.measure`, for each part, then for all the kernels of the longest tick."""
    wiring = Assembly(rig, "thumb").wiring
    names = {id(part): name for name, part in wiring.parts.items()}
    kernels = {
        names[id(blocks[0])]: kernel
        for stages in _ticks(wiring, False)
        for kernel, blocks in stages
        if id(blocks[0]) in names
    }
    rows = [row(name, engines.machine_code(kernel)) for name, kernel in kernels.items()]
    return [*rows, _all_together(wiring)]
