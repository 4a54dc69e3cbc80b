"""The library's runtime/exchange.py in machine code, for a rig on an STM32F4's own ADC and DAC.

It works the chip's registers and branches straight to the kernels, where the portable one makes a
call through MicroPython for each. Addresses and bits are those of ST's CMSIS header for the F4.
"""

import itertools

from stillbeam.companion import registers as at

from ...compiler.assembler import transfer_block
from ...rig import Rig

_ADC, _ADC_STATUS, _ADC_CONTROL, _ADC_SEQUENCE, _ADC_DATA = 0x4001_2000, 0x00, 0x08, 0x34, 0x4C
_ON_BIT, _START_BIT, _DONE_BIT = 0, 30, 1
_DAC, _DAC_DATA = 0x4000_7400, (0x08, 0x14)
_GPIO, _GPIO_SPACING, _SET_AND_RESET = 0x4002_0000, 0x400, 0x18
_CYCLE_COUNTER = 0xE000_1004
_LATCH = 0x4002_3004  # the CRC unit's spare byte, as in hardware/stm32.py
_WAKING_TURNS = 250  # of at least three cycles, for the 3 us that the ADC needs once it is on
_MOST_POLLS = 4000  # then the last code is taken again, and in the end the sensor is found stuck

# Bytes into MicroPython's objects: see obj.h, objfun.h, objlist.h and objtuple.h in its py/.
_ARGUMENT_COUNT, _MACHINE_CODE, _C_FUNCTION, _LIST_ITEMS, _ITEMS = 4, 8, 4, 12, 8
_NARROW_REACH = 124
_WIRING, _REGISTERS = 4, 5  # the core registers that hold them throughout


class _Exchange:
    def __init__(self, rig: Rig, staged: bool, split: bool) -> None:
        self._rig, self._chip = rig, rig.profile.chip
        self._labels = itertools.count()
        self.lines: list[str] = []

        self._add(f"ldr(r{_WIRING}, [r0, {_LIST_ITEMS}])")
        self._address(_REGISTERS, at.REGISTERS_WIRE)
        self._read()
        self._unless_zero(at.FAULT, "rest")
        if staged:
            self._stages()
        self._finish(at.FINISH_WIRE)
        if split:
            self._write()
            self._finish(at.LATE_WIRE)
        self._unless_zero(at.VERDICT, "trip")
        self._write()
        self._sting()
        self._add("b(record)", "label(trip)")
        self._store(0, at.FAULT)
        self._add(f"movwt(r1, {_LATCH})", "str(r0, [r1, 0])", "label(rest)")
        self._rest()
        self._add("label(record)")
        self._record()
        self._add("label(end)")
        self._count_cycles()
        self._store(0, at.TOOK)
        self._load(1, at.LONGEST)
        self._load(2, at.PERIOD)
        self._add("cmp(r0, r1)", "it(le)", "cmp(r0, r2)", "ble(done)", "mov(r0, 0)")
        self._store(0, at.ROUTINE)
        self._add("label(done)")
        self._add("mov(r0, 0)")

    def _add(self, *lines: str) -> None:
        self.lines += lines

    def _label(self) -> str:
        return f"l{next(self._labels)}"

    def _transfer(self, name: str, wide: int, register: int, word: int) -> None:
        if 4 * word <= _NARROW_REACH:
            self._add(f"{name}(r{register}, [r{_REGISTERS}, {4 * word}])")
        else:
            self._add(f"data(2, {wide | _REGISTERS}, {register << 12 | 4 * word})")

    def _load(self, register: int, word: int) -> None:
        self._transfer("ldr", 0xF8D0, register, word)

    def _store(self, register: int, word: int) -> None:
        self._transfer("str", 0xF8C0, register, word)

    def _unless_zero(self, word: int, label: str) -> None:
        self._load(0, word)
        self._add("cmp(r0, 0)", f"bne_w({label})")

    def _address(self, register: int, item: int, items: int = _WIRING) -> None:
        """From a small integer, which MicroPython keeps as twice its value and one."""
        name = f"r{register}"
        self._add(f"ldr({name}, [r{items}, {4 * item}])", f"lsr({name}, {name}, 1)")

    def _call(self, register: int) -> None:
        """The assembler function whose object is in `register`, in Thumb state."""
        name = f"r{register}"
        self._add(f"ldr({name}, [{name}, {_MACHINE_CODE}])", f"add({name}, 1)")
        self._branch_to(register)

    def _branch_to(self, register: int) -> None:
        self._add(f"data(2, {0x4780 | register << 3})")  # blx

    def _count_cycles(self) -> None:
        """Their count goes in r1, and the microseconds since the one that was stored in r0."""
        self._add(f"movwt(r1, {_CYCLE_COUNTER})", "ldr(r1, [r1, 0])")
        self._load(0, at.CYCLES)
        self._load(2, at.MEGAHERTZ)
        self._add("sub(r0, r1, r0)", "udiv(r0, r0, r2)")

    def _time(self) -> None:
        self._add(f"ldr(r0, [r{_WIRING}, {4 * at.MICROS_WIRE}])", f"ldr(r0, [r0, {_C_FUNCTION}])")
        self._branch_to(0)
        self._add("lsr(r3, r0, 1)")
        self._count_cycles()
        self._store(1, at.CYCLES)
        self._load(1, at.BEGAN)
        self._store(3, at.BEGAN)
        self._add(f"movwt(r2, {at.WRAP})", "sub(r3, r3, r1)", "and_(r3, r2)")
        self._add("cmp(r3, r0)", "it(gt)", "mov(r0, r3)")
        self._load(3, at.PERIOD)
        self._add(f"movwt(r2, {at.UNKNOWN})", "cmp(r1, r2)", "it(eq)")
        self._add("mov(r0, r3)")
        self._store(0, at.INTERVAL)
        # Routine is no strain, and a jitter that is neither the worst yet nor an overrun.
        self._add("sub(r0, r0, r3)", "it(lt)", "neg(r0, r0)", "lsr(r3, r3, 1)", "mov(r2, 0)")
        self._load(1, at.JITTER)
        self._add("cmp(r0, r1)", "it(le)", "cmp(r0, r3)", "bgt(timed)")
        self._load(1, at.STRAIN)
        self._add("cmp(r1, 0)", "it(eq)", "mov(r2, 1)", "label(timed)")
        self._store(2, at.ROUTINE)

    def _read(self) -> None:
        self._add(f"movwt(r6, {_ADC})", f"ldr(r7, [r6, {_ADC_CONTROL}])")
        # pyb.ADC leaves the converter off.
        self._add(f"lsr(r0, r7, {_ON_BIT + 1})", "bcs(awake)", f"add(r7, {1 << _ON_BIT})")
        self._add(f"str(r7, [r6, {_ADC_CONTROL}])", f"mov(r0, {_WAKING_TURNS})")
        self._add("label(waking)", "sub(r0, 1)", "bne(waking)", "label(awake)")
        self._add("mov(r0, 1)", f"lsl(r0, r0, {_START_BIT})", "orr(r7, r0)")
        for i, sensor in enumerate(self._rig.sensors):
            channel = self._chip.adc.pins.index(sensor.pin)
            self._add(f"mov(r0, {channel})", f"str(r0, [r6, {_ADC_SEQUENCE}])")
            self._add(f"str(r7, [r6, {_ADC_CONTROL}])")
            if not i:  # while it converts
                self._time()
            poll, done = self._label(), self._label()
            self._add(f"movw(r1, {_MOST_POLLS})", f"label({poll})", f"ldr(r0, [r6, {_ADC_STATUS}])")
            self._add(f"lsr(r0, r0, {_DONE_BIT + 1})", f"bcs({done})", "sub(r1, 1)", f"bne({poll})")
            self._add(f"label({done})", f"ldr(r0, [r6, {_ADC_DATA}])")
            self._store(0, at.ADC + i)

    def _stages(self) -> None:
        """Each is a tuple of a kernel and three addresses, of which the last may be None."""
        self._load(7, at.STAGES)
        self._add(f"ldr(r6, [r{_WIRING}, {4 * at.STAGES_WIRE}])", "b(next_stage)", "label(stage)")
        self._add(f"ldr(r3, [r6, {_ITEMS}])", "add(r6, 4)")
        for argument in range(3):
            self._address(argument, _ITEMS // 4 + 1 + argument, items=3)
        self._add(f"ldr(r3, [r3, {_ITEMS}])")
        self._call(3)
        self._add("label(next_stage)", "sub(r7, 1)", "bpl(stage)")

    def _finish(self, kernel: int) -> None:
        for argument in range(4):
            self._address(argument, at.FINISH_WIRE + 1 + argument)
        self._add(f"ldr(r6, [r{_WIRING}, {4 * kernel}])")
        self._call(6)

    def _convert(self, actuator: int) -> None:
        channel = self._chip.dac.pins.index(self._rig.actuators[actuator].pin)
        self._add(f"movwt(r1, {_DAC})", f"str(r0, [r1, {_DAC_DATA[channel]}])")

    def _write(self) -> None:
        for i in range(len(self._rig.actuators)):
            outside, inside = self._label(), self._label()
            self._load(0, at.DAC + i)
            self._load(1, at.LOW + i)
            self._load(2, at.HIGH + i)
            self._add("cmp(r0, r1)", f"blt({outside})", "cmp(r0, r2)", f"ble({inside})")
            self._add(f"label({outside})")
            self._load(0, at.NEUTRAL + i)
            self._store(0, at.DAC + i)
            self._add(f"label({inside})")
            self._convert(i)

    def _sting(self) -> None:
        self._load(0, at.STINGER)
        self._load(1, at.STUNG)
        self._add("cmp(r0, r1)", "beq_w(record)")
        self._store(0, at.STUNG)
        self._set_pin(self._rig.stinger_pin)

    def _set_pin(self, pin: str | None) -> None:
        """To the level in r0."""
        if pin:
            port, high = _GPIO + _GPIO_SPACING * (ord(pin[1]) - ord("A")), self._label()
            self._add(f"movw(r1, {1 << int(pin[2:])})", "cmp(r0, 0)", f"bne({high})")
            self._add("lsl(r1, r1, 16)", f"label({high})")
            self._add(f"movwt(r2, {port})", f"str(r1, [r2, {_SET_AND_RESET}])")

    def _rest(self) -> None:
        self._add("mov(r0, 0)")
        self._set_pin(self._rig.enable_pin)
        self._set_pin(self._rig.stinger_pin)
        self._store(0, at.STINGER)
        self._store(0, at.STUNG)
        for i in range(len(self._rig.actuators)):
            self._load(0, at.NEUTRAL + i)
            self._store(0, at.DAC + i)
            self._convert(i)

    def _record(self) -> None:
        self._load(0, at.LOGGING)
        self._add("cmp(r0, 0)", "beq_w(end)")
        self._load(6, at.HEAD)
        self._address(7, at.HALVES_WIRE)
        self._add(f"mov(r0, {2 * at.HALVES})", "mul(r0, r6)", "add(r7, r7, r0)")
        self._load(0, at.STUNG)
        self._load(1, at.FAULT)
        self._load(2, at.CHOICE)
        self._add(f"lsl(r0, r0, {at.STINGER_BIT})", "orr(r0, r1)", "orr(r0, r2)")
        self._add(f"strh(r0, [r7, {2 * at.LOGGED_STATUS}])")
        codes = [(at.ADC + i, at.LOGGED_ADC + i) for i in range(len(self._rig.sensors))]
        codes += [(at.DAC + i, at.LOGGED_DAC + i) for i in range(len(self._rig.actuators))]
        for word, half in [*codes, (at.SUPERVISOR, at.LOGGED_SUPERVISOR)]:
            self._load(0, word)
            self._add(f"strh(r0, [r7, {2 * half}])")

        self._address(7, at.WORDS_WIRE)
        self._load(0, at.WIDTH)
        self._add("mul(r0, r6)", "lsl(r0, r0, 2)", "add(r7, r7, r0)")
        self._address(6, at.DEMAND_WIRE)
        self._copy(at.DEMANDS)
        self._address(6, at.REPORTED_WIRE)
        self._load(0, at.REPORTED)
        self._add(f"add(r6, {4 * at.FIRST_REPORTED})", "label(chunk)")
        self._copy(at.CHUNK)
        self._add(f"sub(r0, {at.CHUNK})", "bgt(chunk)")

    def _copy(self, words: int) -> None:
        """From r6 to r7, which both move on."""
        self._add(
            transfer_block(True, range(words), 6, 1), transfer_block(False, range(words), 7, 1)
        )


def function(rig: Rig, staged: bool, split: bool) -> str:
    """The source of `exchange`. It is `staged` if any of the loop's plans has several kernels.

    If it is `split`, the DAC is written before the late part of the last kernel too, so that the
    fault checks do not delay it.
    """
    body = ["    " + line for line in _Exchange(rig, staged, split).lines]
    return "\n".join(["@micropython.asm_thumb", "def exchange(r0):", *body])


def preparation(rig: Rig, hardware: str, kernel: str) -> list[str]:
    """Statements to run once, given the names of the hardware and of a kernel of four buffers."""
    family = rig.profile.chip.family
    return [
        f"if {family!r} not in __import__('sys').implementation._machine"
        f" or __import__('machine').mem32[id({kernel}) + {_ARGUMENT_COUNT}] != 4:",
        f"    raise ImportError('built for an {family}: deploy to this board')",
        # The firmware sets each channel's sampling time, and starts the cycle counter.
        f"for _call in {hardware}.reads + [{hardware}.cycles]: _call()",
    ]
