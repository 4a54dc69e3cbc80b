"""Writes allocated code as assembler, finding a core register to address each transfer."""

from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from . import assembler
from .assembler import REACH, SP, WIDEST_ADD
from .cycles import DIVIDE
from .frame import CoreRegisters
from .graph import CONSTANTS, ROW, STACK, Slot
from .operations import ACCUMULATING, PROMPT
from .registers import Transfer
from .spills import Instruction

# What a line can read or write, as bits: s0 to s31, then these, with one for each word of memory.
_CORE, _FLAGS, _MEMORY = 32, 1 << 48, 49
_SLOW = {"div": DIVIDE, "sqrt": DIVIDE} | dict.fromkeys(ACCUMULATING, 3)
LOAD, STORE, INTEGER = "load", "store", "integer"  # of one word; of one word; not for the FPU


class Line(NamedTuple):
    """Instructions that stay together. The next stalls if it `needs` what this one has `late`."""

    text: tuple[str, ...]
    reads: int
    writes: int
    needs: int = 0
    late: int = 0
    cycles: int = 1
    kind: str = ""


def _bits(registers: Iterable[int]) -> int:
    return sum(1 << register for register in set(registers))


def _arithmetic(instruction: Instruction) -> Line:
    op, target, sources = instruction.op, instruction.target, instruction.sources
    reads = _bits(sources)
    if target is None:
        compare = assembler.fpu(op, *sources), "vmrs(APSR_nzcv, FPSCR)"
        return Line(compare, reads, _FLAGS, reads, cycles=2)
    if instruction.number is None:
        text = assembler.fpu(op, target, *sources)
    else:
        text = assembler.move_immediate(target, instruction.number)
    writes = 1 << target
    kept = writes if op in ACCUMULATING or instruction.condition else 0
    return Line(
        (text,), reads | kept, writes, reads, 0 if op in PROMPT else writes, _SLOW.get(op, 1)
    )


def _it_block(block: list[Instruction]) -> Line:
    condition = block[0].condition
    pattern = "".join("t" if each.condition == condition else "e" for each in block)
    text, reads, writes = [f"i{pattern}({condition})"], _FLAGS, 0
    lines = [_arithmetic(each) for each in block]
    for line in lines:
        text += line.text
        reads, writes = reads | line.reads, writes | line.writes
    return Line(tuple(text), reads, writes, 0, line.late, 1 + sum(each.cycles for each in lines))


def _pieces(registers: range) -> list[range]:
    """The registers alone or in even pairs, as `vldr` and `vstr` can take them."""
    starts = sorted({registers.start, *(each for each in registers if each % 2 == 0)})
    return [range(start, min(start + 2 - start % 2, registers.stop)) for start in starts]


def _ends(transfer: Transfer) -> tuple[Slot, Slot]:
    buffer, element = transfer.slot
    return transfer.slot, Slot(buffer, element + len(transfer.registers))


class Listing:
    """`table` is extended with the constants. If `final`, no later code needs it or the buffers.

    Spills begin `reserved` words above the stack pointer.
    """

    def __init__(
        self,
        code: Sequence[Instruction | Transfer],
        core: CoreRegisters,
        table: list[int],
        final: bool = False,
        reserved: int = 0,
    ) -> None:
        self.lines: list[Line] = []
        self.table = table
        self._words: dict[Slot, int] = {}
        self._points_at = {number: Slot(number, 0) for number in range(core.buffers)}
        self._points_at[core.table] = Slot(CONSTANTS, 0)
        self._pointers = core.pointers
        self._movable = {*core.pointers, *(self._points_at if final else ())}
        if core.row:
            self._points_at[core.row] = Slot(ROW, 0)
        self._points_at[SP] = Slot(STACK, -reserved)
        self._used = dict.fromkeys(core.pointers, -1)
        code = [self._tabulated(each) if isinstance(each, Transfer) else each for each in code]
        self._wanted: dict[Slot, deque[int]] = defaultdict(deque)
        for at, item in enumerate(code):
            if isinstance(item, Transfer) and len(_pieces(item.registers)) > 1:
                for end in _ends(item):
                    self._wanted[end].append(at)
        self._never = len(code)

        block: list[Instruction] = []
        for each in [*code, None]:
            condition = each.condition if isinstance(each, Instruction) else ""
            if block and not assembler.share_it([other.condition for other in block], condition):
                self.lines.append(_it_block(block))
                block = []
            if isinstance(each, Transfer):
                self._transfer(each)
            elif each and condition:
                block.append(each)
            elif each:
                self.lines.append(_arithmetic(each))

    def _tabulated(self, transfer: Transfer) -> Transfer | Instruction:
        numbers = transfer.numbers
        if not numbers:
            return transfer
        if len(numbers) == 1 and assembler.is_immediate(numbers[0]):
            return Instruction("immediate", transfer.registers[0], number=numbers[0])
        words = [assembler.float_bits(number) for number in numbers]
        if len(words) == 1 and words[0] in self.table:
            return transfer._replace(slot=Slot(CONSTANTS, self.table.index(words[0])))
        self.table += words
        return transfer._replace(slot=Slot(CONSTANTS, len(self.table) - len(words)))

    def _next_use(self, slot: Slot | None) -> int:
        return self._wanted[slot][0] if slot and self._wanted[slot] else self._never

    def _nearest(self, slot: Slot) -> tuple[int, int]:
        """The core register that points closest to the slot, and the words from there to it."""
        options = [
            (register, slot.element - element)
            for register, (buffer, element) in self._points_at.items()
            if buffer == slot.buffer
        ]
        return min(options, key=lambda option: (abs(option[1]), option[0] not in self._movable))

    def _point(self, slot: Slot) -> int:
        source, words = self._nearest(slot)
        pointer = max(
            self._pointers,
            key=lambda each: (self._next_use(self._points_at.get(each)), -self._used[each]),
        )
        while source != pointer or words:
            stride = max(-WIDEST_ADD, min(words, WIDEST_ADD))
            text, written = assembler.add_wide(pointer, source, stride), 1 << _CORE + pointer
            self.lines.append(Line((text,), 1 << _CORE + source, written, 0, written, 1, INTEGER))
            source, words = pointer, words - stride
        self._points_at[pointer] = slot
        return pointer

    def _access(self, text: str, transfer: Transfer, base: int, moves: bool = False) -> None:
        loads, (buffer, first), registers, _ = transfer
        slots = [Slot(buffer, first + word) for word in range(len(registers))]
        memory = _bits(self._words.setdefault(slot, _MEMORY + len(self._words)) for slot in slots)
        data, pointer = _bits(registers), 1 << _CORE + base
        reads, writes = (memory, data) if loads else (data, memory)
        reads, writes = reads | pointer, writes | pointer * moves
        kind = "" if len(slots) > 1 else LOAD if loads else STORE
        self._used[base] = len(self.lines)
        self.lines.append(Line((text,), reads, writes, reads, 0, 1 + len(slots), kind))

    def _transfer(self, transfer: Transfer) -> None:
        loads, slot, registers, _ = transfer
        pieces = _pieces(registers)
        if len(pieces) > 1:
            for end in _ends(transfer):
                self._wanted[end].popleft()
            if self._as_block(transfer, len(pieces)):
                return
        for piece in pieces:
            start = Slot(slot.buffer, slot.element + piece.start - registers.start)
            base, words = self._nearest(start)
            if abs(words) > REACH:
                base, words = self._point(start), 0
            text = assembler.transfer(loads, piece, base, words)
            self._access(text, Transfer(loads, start, piece, ()), base)

    def _as_block(self, transfer: Transfer, pieces: int) -> bool:
        """Use `vldm` or `vstm`, unless setting a pointer for it would cost what it saves."""
        start, end = _ends(transfer)
        (base, away), (above, beyond) = self._nearest(start), self._nearest(end)
        if away and not beyond and above in self._movable:
            base, move = above, -1
        else:
            if away and pieces == 2 and min(map(self._next_use, (start, end))) == self._never:
                return False
            base = self._point(start) if away else base
            move = int(base in self._movable and self._next_use(end) < self._next_use(start))
        self._points_at[base] = end if move > 0 else start
        loads, registers = transfer.loads, transfer.registers
        text = assembler.transfer_block(loads, registers, base, move)
        self._access(text, transfer, base, bool(move))
        return True
