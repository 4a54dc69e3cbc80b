"""An STM32F4's converters, timers and buses around Unicorn, and the objects of a MicroPython on it.

The buses follow RM0090, and assert what it asks of software. `lag` is how many times their
registers are touched before each event on the wire: with 0, the code is late for every one.
"""

import struct
from array import array

import unicorn
from unicorn import arm_const as arm

from stillbeam_host.board.packaging.direct.listing import WIRING_WORD
from stillbeam_host.compiler import mpy

CODE, STUBS, RETURN, RAM = 0x0800_0000, 0x0800_8000, 0x0800_F000, 0x2000_0000
ADC, DAC, GPIO, CYCLE_COUNTER = 0x4001_2000, 0x4000_7400, 0x4002_0000, 0xE000_1004
LATCH, WATCHDOG = 0x4002_3004, 0x4000_3000
ADC_PINS = "A0 A1 A2 A3 A4 A5 A6 A7 B0 B1 C0 C1 C2 C3 C4 C5".split()  # noqa: SIM905
TIMERS = {0x4000_0000 + 0x400 * i: n for i, n in ((0, 2), (1, 3), (2, 4), (6, 12))}
TIMERS |= {0x4001_0000: 1, 0x4001_0400: 8, 0x4001_4000: 9}
SPIS = {0x4001_3000: 1, 0x4000_3800: 2}
I2CS = {0x4000_5400: 1, 0x4000_5800: 2, 0x4000_5C00: 3}
NONE = 6


class Bus:
    """After `events_left` events it is stuck. `chips` are by select pin or address."""

    def __init__(self, chips):
        self.chips, self.lag, self.events_left, self.bytes = chips, 0, 1e9, 0
        self._waited = 0
        self.clear()

    def advance(self):
        while self.events_left > 0 and (event := self.next_event()):
            self._waited += 1
            if self._waited <= self.lag:
                return
            self._waited, self.events_left = 0, self.events_left - 1
            event()


class SPI(Bus):
    def clear(self):
        self.chip, self.sent, self.sending, self.received, self.busy = None, [], None, 0x55, False

    def select(self, pin, level):
        if pin in self.chips and not level:
            assert not self.chip
            self.chip, self.sent = self.chips[pin], []
        elif self.chip and self.chip is self.chips.get(pin):
            assert not self.busy or self.events_left <= 0
            self.chip = None

    def next_event(self):
        return self._shift if self.sending is not None else self.busy and self._end

    def _shift(self):
        assert self.received is None, "an overrun"
        self.sent.append(self.sending)
        command, answer = self.sent[0], bytearray(b"\xff\xff")
        assert command & 0xC0 == 0xC0
        if len(self.sent) > 1:
            self.chip.transfer(bytes([command + len(self.sent) - 2, 0]), answer, 3, 1)
        self.received, self.sending, self.bytes = answer[1], None, self.bytes + 1

    def _end(self):
        self.busy = False

    def read(self, offset):
        self.advance()
        if offset == 0x08:
            return (self.received is not None) | 2 | self.busy << 7
        assert offset == 0x0C
        value, self.received = self.received, None
        return value or 0

    def write(self, offset, value):
        assert offset == 0x0C and self.sending is None and value < 256
        self.sending, self.busy = value, True


class I2C(Bus):
    ON, START, STOP, ACK, POS = 1, 1 << 8, 1 << 9, 1 << 10, 1 << 11
    SB, ADDR, BTF, TXE, AF = 1, 2, 4, 1 << 7, 1 << 10

    def clear(self):
        self.control = self.status = self.seen = 0
        self.phase, self.sending, self.received = "idle", None, []

    def next_event(self):
        if self.sending is not None:
            return self._send
        if self.phase == "receiving" and len(self.received) < 2:
            return self._receive
        if self.control & self.STOP:
            return self._stop
        return self.control & self.START and self._start

    def _start(self):
        assert self.phase in ("idle", "sending")
        self.control, self.status, self.phase = self.control & ~self.START, self.SB, "calling"

    def _send(self):
        byte, self.sending, self.bytes = self.sending, None, self.bytes + 1
        if self.phase == "calling":
            self.chip, self.reading = self.chips.get(byte >> 1), byte & 1
            self.status = self.ADDR if self.chip and self.chip.answers else self.AF
            self.earlier_ack = self.control & self.ACK
        else:
            self.register, self.status = byte, self.BTF | self.TXE

    def _receive(self):
        byte, ack = bytearray(1), self.control & self.ACK
        self.chip.read(self.register, byte)
        self.received.append(byte[0])
        self.register, self.bytes = self.register + 1, self.bytes + 1
        if not (self.earlier_ack if self.control & self.POS else ack):
            self.phase = "refused"
        self.earlier_ack, self.status = ack, self.BTF * (len(self.received) == 2)

    def _stop(self):
        assert self.phase != "receiving", "the chip would hold SDA for its next byte"
        self.control, self.phase = self.control & ~self.STOP, "idle"

    def read(self, offset):
        self.advance()
        if offset == 0x14:
            self.seen = self.status
        elif offset == 0x18 and self.seen & self.status & self.ADDR:
            self.phase, self.status = ("receiving", 0) if self.reading else ("sending", self.TXE)
        elif offset == 0x10:
            self.status = 0
            return self.received.pop(0)
        return {0: self.control, 0x14: self.status, 0x18: 0}[offset]

    def write(self, offset, value):
        self.advance()
        if offset == 0x10:
            assert self.seen & self.status & (self.SB | self.TXE)
            self.sending, self.status = value, 0
        elif value:
            assert offset == 0 and (self.control or value == self.ON)
            self.control = value
        else:
            assert self.events_left <= 0 or (self.phase == "idle" and not self.received)
            self.clear()


class Processor:
    """Runs a tick's machine code on a copy of its wiring, laid out as MicroPython would.

    `circuit` has the clocks, the chips, the ADC's `codes` by pin, and the `counts` of each timer.
    Its `events` get what the outputs are told.
    """

    def __init__(self, source, circuit):
        self.cpu = cpu = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
        cpu.ctl_set_cpu_model(arm.UC_CPU_ARM_CORTEX_M4)
        cpu.mem_map(CODE, 0x10000)
        cpu.mem_map(RAM, 0x10000)
        cpu.mem_write(CODE, mpy.machine_code(mpy.compile_source(source, "x.py", mpy.CORTEX_M4F)))
        cpu.mem_write(STUBS, b"\x70\x47" * 64)  # bx lr
        cpu.mem_write(CODE + WIRING_WORD, struct.pack("<I", RAM))
        cpu.mmio_map(0x4000_0000, 0x30000, self._read, 0x4000_0000, self._write, 0x4000_0000)
        cpu.mmio_map(0xE000_1000, 0x1000, self._read, 0xE000_1000, self._write, 0xE000_1000)
        cpu.hook_add(unicorn.UC_HOOK_CODE, self._in_stub, begin=STUBS, end=STUBS + 128)
        self.circuit, self.adc_control, self._polls = circuit, 0, 0
        self.buses = {
            base: kind(circuit.on_bus[kind.__name__, number])
            for kind, numbers in ((SPI, SPIS), (I2C, I2CS))
            for base, number in numbers.items()
            if (kind.__name__, number) in circuit.on_bus
        }

    def _read(self, _cpu, offset, _size, base):
        address = base + offset
        unit, offset = address & ~0x3FF, address & 0x3FF
        if unit in self.buses:
            return self.buses[unit].read(offset)
        if unit in TIMERS and offset == 0x2C:
            return self.circuit.counts[TIMERS[unit]] - 1
        if address == ADC:
            self._polls -= 1
            return 2 * (self._polls < 0)
        if address == ADC + 0x4C:
            return self._converted if self._polls < 0 else 0
        return {ADC + 8: self.adc_control, CYCLE_COUNTER: self.circuit.count}[address]

    def _write(self, _cpu, offset, _size, value, base):
        address, events = base + offset, self.circuit.events
        unit, offset = address & ~0x3FF, address & 0x3FF
        if unit in self.buses:
            self.buses[unit].write(offset, value)
        elif unit in TIMERS:
            events.append(((TIMERS[unit], [0x34, 0x38, 0x3C, 0x40].index(offset) + 1), value))
        elif address == ADC + 0x34:
            self._pin = f"P{ADC_PINS[value]}"
        elif address == ADC + 8:
            if value >> 30 and self.adc_control & 1:
                self._converted, self._polls = self.circuit.codes[self._pin], 2
            self.adc_control = value & ~(1 << 30)
        elif GPIO <= address < LATCH:
            assert offset == 0x18 and value.bit_count() == 1
            bit = value.bit_length() - 1
            pin, level = f"P{'ABCDE'[(unit - GPIO) // 0x400]}{bit % 16}", int(bit < 16)
            events.append((pin, level))
            for bus in self.buses.values():
                if isinstance(bus, SPI):
                    bus.select(pin, level)
        else:
            names = {DAC + 8: "PA4", DAC + 0x14: "PA5", LATCH: "latch", WATCHDOG: "watchdog"}
            events.append((names[address], value))

    def _in_stub(self, cpu, address, _size, _data):
        scratch = (arm.UC_ARM_REG_R0, arm.UC_ARM_REG_R1, arm.UC_ARM_REG_R2, arm.UC_ARM_REG_R3)
        assert cpu.reg_read(arm.UC_ARM_REG_SP) % 8 == 0
        self._fetch()
        result = self._functions[address](*map(cpu.reg_read, scratch))
        for place, buffer in self._buffers.items():
            cpu.mem_write(place, bytes(buffer))
        for register in scratch:
            cpu.reg_write(register, 0xBAD)
        cpu.reg_write(arm.UC_ARM_REG_R0, NONE if result is None else result << 1 | 1)

    def _place(self, content):
        address, self._free = self._free, self._free + (len(content) + 7 & ~3)
        self.cpu.mem_write(address, bytes(content))
        return address

    def _words(self, *values):
        return self._place(struct.pack(f"<{len(values)}I", *values))

    def _stub(self, function):
        address = STUBS + 2 * len(self._functions)
        self._functions[address] = function
        return address

    def _kernel(self, function):
        def call(*addresses):
            function(*[self._buffers[each] for each in addresses[: function.arguments]])

        return self._words(0, function.arguments, self._stub(call), 0)

    def _method(self, function):
        def call(own, count, keywords, first):
            assert own == made and not keywords
            arguments = struct.unpack(f"<{count}i", self.cpu.mem_read(first, 4 * count))
            assert all(each & 1 for each in arguments)
            return function(*(each >> 1 for each in arguments))

        # Its type's second slot is the one for a call.
        made = self._words(self._words(0, 0, 2 << 16 | 1 << 8, 0, 0, 0, self._stub(call) | 1))
        return made

    def _object(self, value):
        value = getattr(value, "cells", value)
        if isinstance(value, array):
            known = [address for address, each in self._buffers.items() if each is value]
            address = known[0] if known else self._place(value.tobytes())
            self._buffers[address] = value
            return address << 1 | 1
        if isinstance(value, tuple):
            return self._words(0, len(value), *map(self._object, value))
        if value is self.circuit.micros:
            return self._words(0, self._stub(lambda *_: value()) | 1)
        if hasattr(value, "arguments"):
            return self._kernel(value)
        return self._method(value) if callable(value) else NONE

    def _fetch(self):
        for address, buffer in self._buffers.items():
            raw = self.cpu.mem_read(address, len(buffer) * buffer.itemsize)
            buffer[:] = array(buffer.typecode, raw)

    def run(self, wiring, most_instructions=400_000):
        self._free, self._functions, self._buffers = RAM + 16, {}, {}
        items = self._words(*map(self._object, wiring))
        self.cpu.mem_write(RAM, struct.pack("<4I", 0, len(wiring), len(wiring), items))
        self.cpu.reg_write(arm.UC_ARM_REG_SP, RAM + 0x10000)
        self.cpu.reg_write(arm.UC_ARM_REG_LR, RETURN | 1)
        self.cpu.emu_start(CODE | 1, RETURN, count=most_instructions)
        assert self.cpu.reg_read(arm.UC_ARM_REG_PC) == RETURN, "it has not returned"
        self._fetch()
