"""A kernel's entry and exit: its core registers, its stack, and its table of constants.

MicroPython begins an assembler function by pushing r1, r4 to r7 and lr, and ends it by popping
them. That code is in the `.mpy`, so the emulator's audit covers it too.
"""

from typing import NamedTuple

from . import assembler
from .assembler import REACH, SP

MOST_BUFFERS = 4  # r0 to r3 point at them
REGISTERS, CALLER_SAVED = 32, 16  # of the FPU
# A kernel that uses the stack saves all the others, and its own words lie above them.
FIRST_WORD = REGISTERS - CALLER_SAVED
RETURN = "return"  # stands for the epilogue, until the frame is known
_STACK_WORDS = 1000  # a quarter of an STM32F4's stack, which an interrupt shares
_PUSHED = 6  # words
_POP = "data(2, 0xbdf2)  # pop {r1, r4-r7, pc}"
_BRANCH_BACK = "data(2, 0x4770)  # bx lr"


class CoreRegisters(NamedTuple):
    buffers: int  # so many, from r0
    table: int  # points at the constants
    pointers: tuple[int, ...]  # are free to point anywhere
    row: int = 0  # points at the present row, in a loop over a table

    @classmethod
    def of(cls, sizes: tuple[int, ...], fast: bool) -> "CoreRegisters":
        """Few and short buffers leave enough registers that need no restoring."""
        if len(sizes) > MOST_BUFFERS:
            raise ValueError(
                f"a thumb kernel takes at most {MOST_BUFFERS} buffers, not {len(sizes)}"
            )
        if fast and len(sizes) <= 2 and max(sizes) <= REACH:
            return cls(len(sizes), 3, (2, 12))
        return cls(len(sizes), 4, (5, 6, 12, 14, *range(len(sizes), MOST_BUFFERS)))

    def with_row(self) -> "CoreRegisters":
        return self._replace(pointers=self.pointers[1:], row=self.pointers[0])


class Needs(NamedTuple):
    """What the code so far asks of the frame."""

    table: tuple[int, ...] = ()
    highest: int = CALLER_SAVED - 1  # of the FPU's registers
    stack: int = 0  # words
    pushed: bool = False  # whether it changes r7 or lr


def _framed(body: list[str], needs: Needs, restores: bool) -> list[str]:
    """Unless it `restores` what MicroPython pushed, those words are free for its own use."""
    # Both counts are even, so that an interrupt finds the stack aligned to eight bytes.
    own = max((needs.stack + 1) & ~1, 0 if restores else _PUSHED)
    saved = range(CALLER_SAVED, REGISTERS if needs.stack else (needs.highest + 2) & ~1)
    more = own if restores else own - _PUSHED
    prologue = [assembler.add_wide(SP, SP, -more)] * bool(more)
    epilogue = [assembler.add_wide(SP, SP, own)] * bool(own)
    if saved:
        prologue.append(assembler.transfer_block(False, saved, SP, -1))
        epilogue.insert(0, assembler.transfer_block(True, saved, SP, 1))
    # r0 is the result. An address may not fit a small integer, and would then allocate.
    epilogue += ["mov(r0, 0)", _POP if restores else _BRANCH_BACK]
    expanded = (epilogue if line == RETURN else [line] for line in [*body, RETURN])
    return [*prologue, *(line for lines in expanded for line in lines)]


def around(body: list[str], core: CoreRegisters, needs: Needs) -> list[str]:
    """The whole function. `body` has RETURN wherever it ends early."""
    if needs.stack > _STACK_WORDS:
        raise ValueError(
            f"this kernel would need {4 * needs.stack} bytes of the board's stack, and may have"
            f" {4 * _STACK_WORDS}: use a smaller model, or keep its large terms in fields"
        )
    lines = _framed(body, needs, restores=needs.pushed or core.table >= MOST_BUFFERS)
    if not needs.table:
        return lines
    # After a return, the table needs no jump over it.
    end = 1 + lines.index(lines[-1])
    if pointing := assembler.point_past(core.table, lines[:end]):
        return [pointing, *lines[:end], *assembler.table(needs.table), *lines[end:]]
    return [*assembler.table_in_front(core.table, needs.table), *_framed(body, needs, True)]
