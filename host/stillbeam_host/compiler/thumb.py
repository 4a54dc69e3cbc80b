"""Prints a routine as an `asm_thumb` function for the Cortex-M4F's FPU.

Here are the branches and the loops. `stretches` compiles the code between them.
"""

import itertools
import sys

from . import assembler, frame, spills, stretches
from .graph import Slot
from .listing import Listing
from .registers import Transfer
from .trace import Program, Repeat, Routine

_COUNTER = 7  # the core register that counts the innermost loop
_MOST_TURNS, _MOST_ROWS = 0xFFFF, 0xFF
_LARGE = 1500  # operations; beyond 6 KB of code, the board's heap matters more than speed
_MINOR = 0.6  # of the longest alternative: a shorter one is not the worst case, and stays compact

Parts = list[Program | Repeat]


def _grouped(parts: Parts) -> list[Program | list[Repeat]]:
    """Each loop, with those that run instead of it."""
    groups: list = []
    for part in parts:
        if isinstance(part, Repeat) and part.instead:
            groups[-1].append(part)
        else:
            groups.append(part if isinstance(part, Program) else [part])
    return groups


def _operations(parts: Parts) -> int:
    return sum(p.operations() if isinstance(p, Program) else _operations(p.parts) for p in parts)


def _length(parts: Parts) -> int:
    """Of the longest path, in values."""
    return sum(
        len(group.order)
        if isinstance(group, Program)
        else max(loop.times * _length(loop.parts) for loop in group)
        for group in _grouped(parts)
    )


class _Function:
    """Joins the parts of a routine. Outer loops' counters take the first words of the stack."""

    def __init__(self, core: frame.CoreRegisters, splits: int | None, draft: bool) -> None:
        self.lines: list[str] = []
        self.needs = frame.Needs()
        self._core, self._draft = core, draft
        self._splits = splits  # that the path so far has left
        self._splits_in_rows = splits and sys.maxsize  # one more instruction serves every row
        self._labels = (f"l{number}" for number in itertools.count())

    def add(self, parts: Parts, depth: int, final: bool) -> None:
        """`depth` counts the loops around them. They are `final` if nothing runs afterwards."""
        groups, tested = _grouped(parts), None
        for group, following in itertools.zip_longest(groups, groups[1:]):
            last = final and following is None
            if isinstance(group, Program):
                if isinstance(following, list) and following[0].times == 1:
                    tested = following[0].pending
                self._stretch(group, depth, last, tested)
            elif group[0].index:
                self._indexed(group[0], depth)
            elif group[0].times > 1 or group[0].row:
                self._loop(group[0], depth)
            else:
                self._choice(group, depth, last, tested is not None)
                tested = None

    def _stretch(self, program: Program, depth: int, final: bool, tested: Slot | None) -> None:
        splits = 0 if depth and self._splits else self._splits  # each turn would spend them again
        reserved = max(depth - 1, 0)
        context = stretches.Context(
            self._core, self.needs, splits, final, tested, reserved, draft=self._draft
        )
        stretch = stretches.best(program, context)
        self.lines += stretch.lines
        self.needs = stretch.needs
        if self._splits:
            self._splits -= stretch.splits

    def _unless(self, pending: Slot | None, label: str, tested: bool = False) -> None:
        if pending and not tested:
            # A positive integer reads as a positive float too.
            test = Listing(
                [Transfer(True, pending, range(1), ()), spills.Instruction("cmp", None, (0,))],
                self._core,
                [],
            )
            self.lines += [text for line in test.lines for text in line.text]
        if pending:
            self.lines.append(f"ble_w({label})")

    def _choice(self, alternatives: list[Repeat], depth: int, final: bool, tested: bool) -> None:
        """If `tested`, the code before has compared the first one's flag."""
        end, splits, left = next(self._labels), self._splits, []
        longest = max(_length(each.parts) for each in alternatives)
        for each in alternatives:
            otherwise, minor = next(self._labels), _length(each.parts) < _MINOR * longest
            self._splits = 0 if minor else splits
            self._unless(each.pending, otherwise, tested and each is alternatives[0])
            self.add(each.parts, depth, final)
            if each is not alternatives[-1]:
                self.lines.append(frame.RETURN if final else assembler.jump(end))
                self.needs = self.needs._replace(pushed=self.needs.pushed or not final)
            self.lines.append(f"label({otherwise})")
            left += [] if minor else [self._splits or 0]
        self.lines.append(f"label({end})")
        self._splits = splits and min(left)

    def _indexed(self, part: Repeat, depth: int) -> None:
        assert part.index and part.row
        if part.among > _MOST_ROWS:
            raise ValueError(f"with_row() compiles at most {_MOST_ROWS} rows, not {part.among}")
        core = self._core
        load = Listing([Transfer(True, part.index, range(1), ())], core, [])
        self.lines += [text for line in load.lines for text in line.text]
        self._core = core.with_row()
        row = self._core.row
        # A negative number compares as a large one, so no number leads outside the table.
        self.lines += ["vcvt_s32_f32(s0, s0)", f"vmov(r{row}, s0)", f"cmp(r{row}, {part.among})"]
        self.lines += ["it(cs)", f"mov(r{row}, 0)"]
        self.lines += assembler.index(row, part.row.buffer, part.width)
        self.lines += assembler.advance(row, row, part.row.element)
        self.needs = self.needs._replace(pushed=True)
        self.add(part.parts, depth, False)
        self._core = core

    def _loop(self, loop: Repeat, depth: int) -> None:
        if loop.times > _MOST_TURNS:
            raise ValueError(f"repeat() compiles at most {_MOST_TURNS} turns, not {loop.times}")
        top, end = next(self._labels), next(self._labels)
        self.needs = self.needs._replace(stack=max(self.needs.stack, depth), pushed=True)
        if depth:
            self.lines.append(
                assembler.core_transfer(False, _COUNTER, frame.FIRST_WORD + depth - 1)
            )
        begin = [f"movw(r{_COUNTER}, {loop.times})", f"label({top})"]
        again = [f"sub(r{_COUNTER}, 1)", f"bne_w({top})", f"label({end})"]
        if loop.row:
            core, (program,) = self._core.with_row(), loop.parts
            assert isinstance(program, Program)
            context = stretches.Context(
                core, self.needs, self._splits_in_rows, False, None, depth, loop.times, self._draft
            )
            body = stretches.best(program, context)
            self.needs = body.needs
            self.lines += [*body.before, *assembler.advance(core.row, *loop.row), *begin]
            self.lines += [*body.lines, *assembler.advance(core.row, core.row, loop.width)]
            self.lines += [*again, *body.after]
        else:
            self.lines += begin
            self._unless(loop.pending, end)
            self.add(loop.parts, depth + 1, False)
            self.lines += again
        if depth:
            self.lines.append(assembler.core_transfer(True, _COUNTER, frame.FIRST_WORD + depth - 1))


def emit(routine: Routine, splits: int | None = None, draft: bool = False) -> str:
    """The source of an `asm_thumb` function `step`, which takes up to four buffers.

    `splits` limits how many multiply-accumulates on a path become two instructions, which saves a
    cycle for each. With a limit, the rest of the code is kept compact too. A `draft` takes a
    fraction of the time to compile, and is a little longer: it serves for estimates.
    """
    if splits is None and _operations(routine.parts) > _LARGE:
        splits = 0
    core = frame.CoreRegisters.of(routine.sizes, fast=splits is None)
    function = _Function(core, splits, draft)
    function.add(routine.parts, depth=0, final=True)

    arguments = ", ".join(f"r{number}" for number in range(len(routine.sizes)))
    body = ["    " + line for line in frame.around(function.lines, core, function.needs)]
    return "\n".join(["@micropython.asm_thumb", f"def step({arguments}):", *body, ""])
