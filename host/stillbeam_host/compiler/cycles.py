"""Counts the instructions of a run, and estimates its cycles on a Cortex-M4F.

The timings are those that Arm publishes for memory with no wait states. They were held against
GCC's description of that pipeline and vendors' copies of the load and store rules, not against
Arm's manual itself. An instruction that `it` skips is counted, and timed as if it ran.

    Add, subtract, multiply, convert, compare, move    1
    Multiply-accumulate, fused or not                  3
    Divide, square root                                14
    Use of a result by the next instruction            1 more, unless it is an accumulated sum
    Integer work in a divide, root or accumulate       overlaps it; floating-point work waits
    Load or store of one word                          2; 1 after a single load; 1 for `str`
    Load or store of N words                           1 + N
    Address computed by the instruction before         1 more
    Taken branch                                       3 (Arm gives 2 to 4)
    `it`                                               1; 0 after a 16-bit instruction
"""

import functools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import capstone

DIVIDE = 14  # or root
_REFILL = 2  # of the pipeline after a taken branch: 1 to 3
_ACCUMULATING = ("vmla", "vmls", "vnmla", "vnmls", "vfma", "vfms", "vfnma", "vfnms")
# The FPU is busy for so many cycles, and the result is ready one later.
_ARITHMETIC = {
    "vdiv": DIVIDE,
    "vsqrt": DIVIDE,
    "vadd": 1,
    "vsub": 1,
    "vmul": 1,
    "vnmul": 1,
    "vcvt": 1,
}
_ARITHMETIC |= dict.fromkeys(_ACCUMULATING, 3)
_INTEGER = {"sdiv": 7, "udiv": 7, "mla": 2, "mls": 2}  # a division takes 2 to 12
_MULTIPLE = ("push", "pop", "ldm", "stm", "vpush", "vpop", "vldm", "vstm")
_SINGLE = ("ldr", "str", "vldr", "vstr")
_ALIASES = {"fmstat": "vmrs", "fconsts": "vmov"}
_REGISTER = re.compile(r"\b(?:[rsd]\d+|sb|sl|fp|ip|sp|lr|pc)\b")


class Cost(NamedTuple):
    instructions: int
    cycles: int

    def worst(self, other: "Cost") -> "Cost":
        return Cost(*map(max, self, other))

    def plus(self, other: "Cost") -> "Cost":
        return Cost(self.instructions + other.instructions, self.cycles + other.cycles)


class _Instruction(NamedTuple):
    name: str
    size: int
    registers: list[list[str]]  # as written, with a double register as its two halves
    address: list[str]


def _halves(register: str) -> list[str]:
    if register[0] != "d":
        return [register]
    return [f"s{2 * int(register[1:]) + half}" for half in (0, 1)]


def _decode(code: bytes) -> Iterator[_Instruction]:
    decoder = capstone.Cs(capstone.CS_ARCH_ARM, capstone.CS_MODE_THUMB | capstone.CS_MODE_MCLASS)
    decoded = 0
    for each in decoder.disasm(code, 0):
        data, _, address = each.op_str.partition("[")
        registers = [_halves(register) for register in _REGISTER.findall(data)]
        name = _ALIASES.get(each.insn_name(), each.insn_name())  # it has no condition or size
        yield _Instruction(name, each.size, registers, _REGISTER.findall(address))
        decoded += each.size
    if decoded != len(code):
        raise ValueError(f"cannot decode the instruction at byte {decoded} of a block")


class _Pipeline:
    """`now` is when the next instruction may start. Integer work carries on beside the FPU's."""

    def __init__(self) -> None:
        self.now = self.fpu_free = 0
        self._ready: dict[str, int] = {}  # for FPU registers as operands, for others as addresses
        self._loaded: list[str] = []  # by the last instruction, if it was a single load
        self._narrow = False

    def _wait(self, registers: Sequence[str], slack: int = 0) -> None:
        self.now = max([self.now, *(self._ready.get(each, 0) - slack for each in registers)])

    def run(self, instruction: _Instruction) -> None:
        name, size, operands, address = instruction
        registers = [half for operand in operands for half in operand]
        loaded, self._loaded = self._loaded, []
        folded, self._narrow = name == "it" and self._narrow, size == 2
        if name[0] == "v":
            self.now = max(self.now, self.fpu_free)

        if name.startswith(_MULTIPLE):
            if "push" not in name and "pop" not in name:
                address, registers = registers[:1], registers[1:]
            self._move(name, registers, address, 1 + len(registers))
        elif name.startswith(_SINGLE):
            # After a single load, the next address goes out while that load's data come in.
            overlaps = len(registers) == 1 and loaded and loaded[0] not in address
            cycles = 1 if overlaps or name in ("str", "strb", "strh") else 1 + len(registers)
            self._move(name, registers, address, cycles)
            if "ldr" in name and len(registers) == 1:
                self._loaded = registers
        elif name in _ARITHMETIC:
            self._wait(registers[1:])
            if name in _ACCUMULATING:
                self._wait(registers[:1], slack=1)  # the sum is needed a cycle after the factors
            self.fpu_free = self.now + _ARITHMETIC[name]
            self._ready[registers[0]] = self.fpu_free + 1
            self.now += 1
        elif name[0] == "v":
            self._wait(
                [each for each in registers[not name.startswith("vcmp") :] if each[0] == "s"]
            )
            self.now += 2 if len(registers) > 2 else 1
        elif not folded:
            self.now += _INTEGER.get(name, 1)
            if registers and name not in ("cmp", "cmn", "tst", "teq", "cbz", "cbnz", "bx"):
                self._ready[registers[0]] = self.now + 1

    def _move(self, name: str, registers: list[str], address: list[str], cycles: int) -> None:
        self._wait(address)
        if name.startswith(("vst", "vpush")):
            self._wait(registers)
        self.now += cycles


@functools.cache
def stretch_cost(code: bytes) -> Cost:
    """Of code that ends with its only taken branch."""
    pipeline, instructions = _Pipeline(), 0
    for instruction in _decode(code):
        pipeline.run(instruction)
        instructions += 1
    return Cost(instructions, max(pipeline.now + _REFILL, pipeline.fpu_free))


def cost(blocks: Sequence[tuple[int, bytes]]) -> Cost:
    """The cost of the blocks from `Emulator.audit`."""
    stretches: list[bytes] = []  # each ends with a taken branch
    end = None
    for address, code in blocks:
        stretches.append(stretches.pop() + code if address == end else code)
        end = address + len(code)
    costs = [stretch_cost(code) for code in stretches]
    return Cost(sum(each.instructions for each in costs), sum(each.cycles for each in costs))
