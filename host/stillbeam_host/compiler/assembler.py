"""Lines of `asm_thumb`. What MicroPython's assembler lacks is encoded here, as `data`.

Encodings follow the ARMv7-M Architecture Reference Manual, section A7.
"""

import struct
from collections.abc import Iterable

IT_BLOCK = 4  # instructions that one `it` can make conditional
REACH = 255  # words either side of its base register that vldr and vstr can address
WIDEST_ADD = 1023  # words
SP, _PC = 13, 15
OPPOSITE = {"mi": "pl", "ls": "hi", "gt": "le", "ge": "lt"}
OPPOSITE |= {false: true for true, false in OPPOSITE.items()}

_THREE_REGISTERS = {
    "mla": 0xEE000A00, "mls": 0xEE000A40, "nmls": 0xEE100A00, "nmla": 0xEE100A40,
    "nmul": 0xEE200A40,
}  # fmt: skip
_TWO_REGISTERS = {"mov": 0xEEB00A40, "abs": 0xEEB00AC0}
_LOAD, _WRITE_BACK, _UP, _DOUBLE = 1 << 20, 1 << 21, 1 << 23, 1 << 8


def share_it(conditions: list[str], another: str) -> bool:
    """Whether an `it` block with these conditions can take one more."""
    return 0 < len(conditions) < IT_BLOCK and another in (
        conditions[0],
        OPPOSITE.get(conditions[0]),
    )


def float_bits(value: float) -> int:
    try:
        return int.from_bytes(struct.pack("<f", value), "little")
    except OverflowError:
        return 0xFF800000 if value < 0 else 0x7F800000


def _raw(word: int, meaning: str) -> str:
    return f"data(2, 0x{word >> 16:04x}, 0x{word & 0xFFFF:04x})  # {meaning}"


def _d(register: int) -> int:
    return (register >> 1) << 12 | (register & 1) << 22


def _n(register: int) -> int:
    return (register >> 1) << 16 | (register & 1) << 7


def _m(register: int) -> int:
    return register >> 1 | (register & 1) << 5


def fpu(op: str, *registers: int) -> str:
    """One data-processing instruction on single-precision registers, destination first."""
    names = ", ".join(f"s{register}" for register in registers)
    if op in _THREE_REGISTERS:
        d, n, m = registers
        return _raw(_THREE_REGISTERS[op] | _d(d) | _n(n) | _m(m), f"v{op} {names}")
    if op in _TWO_REGISTERS:
        d, m = registers
        return _raw(_TWO_REGISTERS[op] | _d(d) | _m(m), f"v{op} {names}")
    if op == "cmp" and len(registers) == 1:
        return _raw(0xEEB50A40 | _d(registers[0]), f"vcmp {names}, #0")
    return f"v{op}({names})"


def is_immediate(value: float) -> bool:
    """Whether it is one of the 256 constants that fit in a `vmov`."""
    bits = float_bits(value)
    return not bits & 0x7FFFF and (bits >> 25) & 0x3F in (0b100000, 0b011111)


def move_immediate(register: int, value: float) -> str:
    bits = float_bits(value)
    byte = (bits >> 24) & 0x80 | (bits >> 19) & 0x7F
    word = 0xEEB00A00 | _d(register) | (byte >> 4) << 16 | byte & 0xF
    return _raw(word, f"vmov s{register}, #{value}")


def _names(registers: range) -> str:
    return f"s{registers[0]}" + (f"-s{registers[-1]}" if len(registers) > 1 else "")


def transfer(loads: bool, registers: range, base: int, words: int) -> str:
    """`vldr` or `vstr` of one register, or of two of which the first is even."""
    word = 0xED000A00 | _d(registers[0]) | base << 16 | abs(words)
    word |= _LOAD * loads | _UP * (words >= 0) | _DOUBLE * (len(registers) == 2)
    return _raw(word, f"{'vldr' if loads else 'vstr'} {_names(registers)}, [r{base}, {4 * words}]")


def transfer_block(loads: bool, registers: range, base: int, move: int) -> str:
    """`vldm` or `vstm`. `base` moves up past the words (1), stays (0), or first moves down (-1)."""
    word = (0xED000A00 if move < 0 else 0xEC000A00 | _UP) | _d(registers[0]) | base << 16
    word |= len(registers) | _LOAD * loads | _WRITE_BACK * bool(move)
    name = ("vldm" if loads else "vstm") + ("db" if move < 0 else "")
    return _raw(word, f"{name} r{base}{'!' if move else ''}, {_names(registers)}")


def add_wide(destination: int, source: int, words: int) -> str:
    """`addw` or `subw`, which leave the flags alone."""
    size = 4 * abs(words)
    immediate = (size >> 11) << 26 | (size >> 8 & 7) << 12 | size & 0xFF
    word = (0xF2A00000 if words < 0 else 0xF2000000) | source << 16 | destination << 8 | immediate
    return _raw(word, f"addw r{destination}, r{source}, #{4 * words}")


def advance(destination: int, source: int, words: int) -> list[str]:
    """As `add_wide`, for any number of words from 0 up."""
    first = add_wide(destination, source, min(words, WIDEST_ADD))
    return [
        first,
        *(advance(destination, destination, words - WIDEST_ADD) if words > WIDEST_ADD else ()),
    ]


def index(register: int, base: int, words: int) -> list[str]:
    """Turn a row's number into its address, for rows of so many words from `base`. It uses r12."""
    size = 4 * words
    immediate = (size >> 12) << 16 | (size >> 11 & 1) << 26 | (size >> 8 & 7) << 12 | size & 0xFF
    product = 0xFB00000C | register << 16 | base << 12 | register << 8
    return [
        _raw(0xF2400C00 | immediate, f"movw r12, #{size}"),
        _raw(product, f"mla r{register}, r{register}, r12, r{base}"),
    ]


def core_transfer(loads: bool, register: int, words: int) -> str:
    """`ldr` or `str` of a core register, `words` above the stack pointer."""
    word = 0xF8CD0000 | _LOAD * loads | register << 12 | 4 * words
    return _raw(word, f"{'ldr' if loads else 'str'} r{register}, [sp, {4 * words}]")


def _bytes(line: str) -> int:
    """Of the lines that the compiler writes."""
    if line.startswith("data("):
        return 2 * line.partition(")")[0].count(",")
    return 0 if line.startswith("label(") else 2 if line.startswith(("i", "mov(", "sub(")) else 4


def point_past(register: int, lines: list[str]) -> str | None:
    """A function's first line, which points at the word after `lines`, if it can reach that far."""
    # MicroPython's push and this line take six bytes, and the address counts from byte 4.
    words = (6 + sum(map(_bytes, lines)) + 3) // 4 - 1
    return add_wide(register, _PC, words) if words <= WIDEST_ADD else None


def table(words: Iterable[int]) -> list[str]:
    return ["align(4)", *(f"data(2, 0x{bits & 0xFFFF:04x}, 0x{bits >> 16:04x})" for bits in words)]


def table_in_front(register: int, words: Iterable[int]) -> list[str]:
    """Point `register` at a table of words, and jump over it."""
    pointing = f"data(2, 0x{0xA001 | register << 8:04x})  # adr r{register}, the table"
    return [pointing, jump("code"), *table(words), "label(code)"]


def jump(label: str) -> str:
    """It changes lr, which MicroPython has pushed: `b` reaches only 2 KB."""
    return f"bl({label})"
