"""Reorders neighbouring work to suit the pipeline.

An instruction waits a cycle for the result of the one before it. A single load or store takes one
cycle after a single load, and otherwise two. Integer work is free while the FPU divides.
"""

import math
from collections import deque
from collections.abc import Iterator
from itertools import islice

from .listing import INTEGER, LOAD, STORE, Line
from .operations import PROMPT, Operation

_WINDOW = 48  # steps or lines to look through for one that can fill a wait
_OF_EACH_KIND = [Line((), 0, 0, kind=kind) for kind in ("", INTEGER, LOAD, STORE)]


def _independent(waiting: deque[list[Operation]], late: int | None) -> int:
    """The position of the first step that can run now without a stall, or 0."""
    missing, flags_taken = {late}, False
    for at, step in enumerate(islice(waiting, _WINDOW)):
        flags = bool(step[0].condition) or step[0].result is None
        if not at and step[0].condition:
            return 0  # its `it` fills the wait
        if not (flags and flags_taken) and all(missing.isdisjoint(op.args) for op in step):
            return at
        missing.update(op.result for op in step)
        flags_taken |= flags
    return 0


def spaced(steps: list[list[Operation]]) -> list[list[Operation]]:
    """Before registers are given out, when only true dependences bind."""
    waiting, late, found = deque(steps), None, []
    while waiting:
        at = _independent(waiting, late)
        found.append(step := waiting[at])
        late = None if step[-1].op in PROMPT else step[-1].result
        del waiting[at]
    return found


def _ready(waiting: deque[Line]) -> Iterator[tuple[int, Line]]:
    reads = writes = 0
    for at, line in enumerate(islice(waiting, _WINDOW)):
        if not (line.reads & writes or line.writes & (reads | writes)):
            yield at, line
        reads, writes = reads | line.reads, writes | line.writes


def _overlap(last: Line, line: Line) -> int:
    """The cycles that `line` saves by following `last`, or loses if negative."""
    if line.needs & last.late:
        return -1
    if line.kind == INTEGER:
        return int(bool(last.late) and last.cycles > 2 and len(last.text) == 1)
    return int(last.kind == LOAD and line.kind in (LOAD, STORE))


def _merit(last: Line, line: Line) -> float:
    """Single transfers wait for a run of loads to join, and a store would end the run."""
    overlap = _overlap(last, line)
    if line.kind == STORE:
        return overlap - 0.5
    return overlap - 0.25 * (line.kind == LOAD)


def _next(last: Line, waiting: deque[Line]) -> tuple[int, Line]:
    """The first of most merit. The search ends early at one that nothing could beat."""
    most = max(_merit(last, each) for each in _OF_EACH_KIND)
    best, found = -math.inf, (0, waiting[0])
    for at, line in _ready(waiting):
        if (merit := _merit(last, line)) > best:
            best, found = merit, (at, line)
            if best == most:
                break
    return found


def interleaved(lines: list[Line]) -> tuple[list[str], int]:
    """The instructions in their final order, and the cycles that they should take."""
    waiting, last, cycles = deque(lines), Line((), 0, 0), 0
    text: list[str] = []
    while waiting:
        at, line = _next(last, waiting)
        del waiting[at]
        text += line.text
        cycles += line.cycles - _overlap(last, line)
        last = line
    return text, cycles
