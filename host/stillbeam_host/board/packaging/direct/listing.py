"""The tick's lines of `asm_thumb`, and its ways to the registers, to MicroPython and to pins.

Throughout, r4 points at the items of the tick's wiring and r5 at its registers.
"""

import itertools

from stillbeam.companion import registers as at

# What `exchange` appends to the wiring.
MICROS, APPLY_MAIL, OVERRAN, LATE, MIX = range(at.WIRE_COUNT, at.WIRE_COUNT + 5)

# Bytes into MicroPython's objects: see obj.h, objfun.h, objlist.h and objtuple.h in its py/.
ARGUMENT_COUNT, MACHINE_CODE, ITEMS = 4, 8, 8
_C_FUNCTION, _LIST_ITEMS, _CALL_SLOT_NUMBER, _SLOT_ZERO = 4, 12, 10, 16

WIRING_WORD = 8  # bytes into the machine code: a timer passes its callback nothing else of use
_NARROW_REACH = 124
_GPIO, _GPIO_SPACING, _SET_AND_RESET = 0x4002_0000, 0x400, 0x18


class Listing:
    def __init__(self) -> None:
        self._labels = itertools.count()
        self.lines: list[str] = []
        self.add("data(2, 0x4c01)  # ldr r4, the word below", f"ldr(r4, [r4, {_LIST_ITEMS}])")
        self.add("b(begin)", "data(4, 0)", "label(begin)")
        self.address(5, at.REGISTERS_WIRE)

    def add(self, *lines: str) -> None:
        self.lines += lines

    def label(self) -> str:
        return f"l{next(self._labels)}"

    def _transfer(self, name: str, wide: int, register: int, word: int) -> None:
        if 4 * word <= _NARROW_REACH:
            self.add(f"{name}(r{register}, [r5, {4 * word}])")
        else:
            self.add(f"data(2, {wide}, {register << 12 | 4 * word})")

    def load(self, register: int, word: int) -> None:
        self._transfer("ldr", 0xF8D5, register, word)

    def store(self, register: int, word: int) -> None:
        self._transfer("str", 0xF8C5, register, word)

    def branch_if(self, word: int, condition: str, label: str) -> None:
        """On how that register compares with zero. It is left in r0."""
        self.load(0, word)
        self.add("cmp(r0, 0)", f"b{condition}_w({label})")

    def pause(self, cycles: int) -> None:
        """For at least that many. It changes r0."""
        turn = self.label()
        self.add(f"mov(r0, {cycles // 3 + 1})", f"label({turn})", "sub(r0, 1)", f"bne({turn})")

    def address(self, register: int, item: int, items: int = 4) -> None:
        """From a small integer, which MicroPython keeps as twice its value and one."""
        name = f"r{register}"
        self.add(f"ldr({name}, [r{items}, {4 * item}])", f"lsr({name}, {name}, 1)")

    def _branch_to(self, register: int) -> None:
        self.add(f"data(2, {0x4780 | register << 3})  # blx r{register}")

    def call_kernel(self, register: int) -> None:
        """The assembler function whose object is in `register`, in Thumb state."""
        name = f"r{register}"
        self.add(f"ldr({name}, [{name}, {MACHINE_CODE}])", f"add({name}, 1)")
        self._branch_to(register)

    def call_builtin(self, wire: int) -> None:
        """One of no arguments, which leaves a whole number in r0."""
        self.add(f"ldr(r0, [r4, {4 * wire}])", f"ldr(r0, [r0, {_C_FUNCTION}])")
        self._branch_to(0)
        self.add("lsr(r0, r0, 1)")

    def call_python(self, wire: int, arguments: int) -> None:
        """With whole numbers from r0 and r1, and one back in r0. It changes r6."""
        for name in ("r0", "r1")[:arguments]:
            self.add(f"add({name}, {name}, {name})", f"add({name}, 1)")
        self.add("push({r0, r1})", f"ldr(r0, [r4, {4 * wire}])", "ldr(r6, [r0, 0])")
        self.add(f"ldrb(r1, [r6, {_CALL_SLOT_NUMBER}])", "lsl(r1, r1, 2)", "add(r6, r6, r1)")
        self.add(f"ldr(r6, [r6, {_SLOT_ZERO}])", f"mov(r1, {arguments})", "mov(r2, 0)")
        self.add("mov(r3, sp)")
        self._branch_to(6)
        self.add("pop({r1, r2})", "lsr(r0, r0, 1)")

    def set_pin(self, pin: str | None, level: int | str) -> None:
        """To 0 or 1, or high if the flags meet a condition such as "gt". It changes r0 and r1."""
        if not pin:
            return
        port, bit = _GPIO + _GPIO_SPACING * (ord(pin[1]) - ord("A")), 1 << int(pin[2:])
        self.add(f"movwt(r1, {port})", f"movw(r0, {bit})")
        if isinstance(level, str):
            high = self.label()
            self.add(f"b{level}({high})", "lsl(r0, r0, 16)", f"label({high})")
        elif not level:
            self.add("lsl(r0, r0, 16)")
        self.add(f"str(r0, [r1, {_SET_AND_RESET}])")
