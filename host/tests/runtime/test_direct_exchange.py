"""The exchange in machine code, on an emulated STM32F4, against the one that runs anywhere."""

import random
import struct
from array import array

import pytest
import unicorn
from unicorn import arm_const as arm

from stillbeam.runtime import registers as at
from stillbeam.runtime.stream import Stream
from stillbeam_host import rig
from stillbeam_host.board.packaging import direct
from stillbeam_host.board.packaging.generator import RigModule
from stillbeam_host.compiler import mpy
from stillbeam_host.log.state import Parts
from stillbeam_host.simulation.plant.world import World
from workbench import wired

CODE, RAM, RETURN = 0x0800_0000, 0x2000_0000, 0x0800_F000
ADC, DAC, GPIO, CYCLE_COUNTER = 0x4001_2000, 0x4000_7400, 0x4002_0000, 0xE000_1004
LATCH = 0x4002_3004
CHANNELS = {1: 0, 9: 1, 14: 2}  # the ADC's channels of PA1, PB1 and PC4, and the sensor on each
MEGAHERTZ, RECORDS = 168, 8
WIDE = {
    "sensor": [{"pin": pin, "scale": 10} for pin in ("PA1", "PB1", "PC4")],
    "actuator": [
        {"pin": "PA5", "gain": 80, "limits": [-30, 100]},
        {"pin": "PA4", "gain": -9, "limits": 5},
    ],
    "filter": [{"type": "MeanRemover"}],
    "estimator": [{"type": "DKF", "frequency_hz": 5}, {"type": "EKF", "frequency_hz": 5}],
}


class Bench:
    """What the world does in one tick, and what the pins are told, in order."""

    reset_by_watchdog, latched, megahertz = False, 0, MEGAHERTZ

    def __init__(self, chosen):
        self.now = self.count = 0
        self.events, self.codes = [], []
        self.reads = [lambda i=i: self.codes[i] << 4 for i in range(len(chosen.sensors))]
        self.writes = [self.output(each.pin) for each in chosen.actuators]
        self.enable, self.stinger = self.output(chosen.enable_pin), self.output(chosen.stinger_pin)
        self.connect = int
        self.latch = self.output("latch")
        self.micros, self.cycles = lambda: self.now, lambda: self.count

    def output(self, pin):
        return lambda value: self.events.append((pin, value))


class Chip:
    """Runs the machine code on a copy of a loop's wiring, laid out as MicroPython would."""

    def __init__(self, source, bench):
        self.cpu = cpu = unicorn.Uc(
            unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS
        )
        cpu.ctl_set_cpu_model(arm.UC_CPU_ARM_CORTEX_M4)
        cpu.mem_map(CODE, 0x10000)
        cpu.mem_map(RAM, 0x10000)
        cpu.mem_write(CODE, mpy.machine_code(mpy.compile_source(source, "x.py", mpy.CORTEX_M4F)))
        cpu.mmio_map(0x4000_0000, 0x30000, self.read, 0x4000_0000, self.write, 0x4000_0000)
        cpu.mmio_map(0xE000_1000, 0x1000, self.read, 0xE000_1000, self.write, 0xE000_1000)
        cpu.hook_add(unicorn.UC_HOOK_CODE, self.step)
        self.bench, self.control, self.channel, self.polls, self.data = bench, 0, 0, 0, 0

    def read(self, _cpu, offset, _size, base):
        if base + offset == ADC:
            self.polls -= 1
            return 2 * (self.polls < 0)
        data = self.data if self.polls < 0 else 0
        return {ADC + 8: self.control, ADC + 0x4C: data, CYCLE_COUNTER: self.bench.count}[
            base + offset
        ]

    def write(self, _cpu, offset, _size, value, base):
        address, events = base + offset, self.bench.events
        if address == ADC + 0x34:
            self.channel = value
        elif address == ADC + 8:
            if value >> 30 and self.control & 1:
                self.data, self.polls = self.bench.codes[CHANNELS[self.channel]], 2
            self.control = value & ~(1 << 30)
        elif address == LATCH:
            events.append(("latch", value))
        elif address >= GPIO:
            assert address % 0x400 == 0x18 and value.bit_count() == 1
            bit = value.bit_length() - 1
            events.append((f"P{'ABCDE'[(address - GPIO) // 0x400]}{bit % 16}", int(bit < 16)))
        else:
            events.append(({DAC + 8: "PA4", DAC + 0x14: "PA5"}[address], value))

    def step(self, cpu, address, _size, _data):
        self.instructions += 1
        if function := self.functions.get(address):
            scratch = (arm.UC_ARM_REG_R0, arm.UC_ARM_REG_R1, arm.UC_ARM_REG_R2, arm.UC_ARM_REG_R3)
            assert cpu.reg_read(arm.UC_ARM_REG_SP) % 8 == 0
            result = function(*map(cpu.reg_read, scratch))
            for register in scratch:
                cpu.reg_write(register, 0xBAD)
            cpu.reg_write(arm.UC_ARM_REG_R0, result)

    def place(self, content):
        address, self.free = self.free, self.free + (len(content) + 7 & ~3)
        self.cpu.mem_write(address, bytes(content))
        return address

    def words(self, *values):
        return self.place(struct.pack(f"<{len(values)}I", *values))

    def code(self, function):
        address = CODE + 0x8000 + 4 * len(self.functions)
        self.cpu.mem_write(address, b"\x70\x47")  # bx lr
        self.functions[address] = function
        return address

    def kernel(self, function):
        def call(*addresses):
            buffers = [self.buffers[each] for each in addresses[: function.arguments]]
            self.fetch()
            function(*buffers)
            for address, buffer in self.buffers.items():
                self.cpu.mem_write(address, bytes(buffer))
            return 0

        return self.words(0, function.arguments, self.code(call), 0)

    def object(self, value):
        value = getattr(value, "cells", value)
        if isinstance(value, array):
            known = [address for address, each in self.buffers.items() if each is value]
            address = known[0] if known else self.place(value.tobytes())
            self.buffers[address] = value
            return address << 1 | 1
        if isinstance(value, tuple):
            return self.words(0, len(value), *map(self.object, value))
        if value is self.bench.micros:
            return self.words(0, self.code(lambda *_: value() << 1 | 1) | 1)
        return self.kernel(value) if hasattr(value, "arguments") else 6  # None

    def fetch(self):
        for address, buffer in self.buffers.items():
            raw = self.cpu.mem_read(address, len(buffer) * buffer.itemsize)
            buffer[:] = array(buffer.typecode, raw)

    def __call__(self, wiring):
        self.free, self.functions, self.buffers, self.instructions = RAM, {}, {}, 0
        items = self.words(*map(self.object, wiring))
        self.cpu.reg_write(arm.UC_ARM_REG_R0, self.words(0, len(wiring), len(wiring), items))
        self.cpu.reg_write(arm.UC_ARM_REG_SP, RAM + 0x10000)
        self.cpu.reg_write(arm.UC_ARM_REG_LR, RETURN | 1)
        self.cpu.emu_start(CODE | 1, RETURN)
        self.fetch()


def counted(call):
    """The call, with a kernel that knows how many buffers it takes."""
    function, *buffers = call

    def kernel(*given):
        function(*given)

    kernel.arguments = len([each for each in buffers if each is not None])
    return (kernel, *buffers)


def build(chosen, monkeypatch, machine_code):
    bench = Bench(chosen)
    chip = Chip(direct.function(chosen, staged=True, split=False), bench)
    if machine_code:
        monkeypatch.setattr(rig.assembly, "exchange", chip)
    loop = rig.Assembly(chosen, "scalar").loop(bench)
    Stream(loop, len, 1, RECORDS, Parts(chosen).ring_words)
    for ring in loop._tick.ring:  # the machine code leaves unused channels alone
        ring[:] = array(ring.typecode, [0] * len(ring))
    wiring, finish = loop._tick.wiring, at.FINISH_WIRE
    wiring[at.STAGES_WIRE] = tuple(map(counted, wiring[at.STAGES_WIRE]))
    last = counted(wiring[finish : finish + 5])[0]

    def meddling(codes, *others):
        last(codes, *others)
        for index, value in bench.meddle.items():
            codes[index] = value

    meddling.arguments = 4
    wiring[finish] = meddling
    return loop._tick, bench, chip


def pins_after(events):
    return dict(events), events[:1]


@pytest.mark.parametrize("keys", [{}, WIDE], ids=["default", "wide"])
def test_both_leave_the_same_registers_pins_and_log(keys, monkeypatch):
    chosen, chance = rig.from_table(rig.default_table() | keys), random.Random(5)
    twins = [build(chosen, monkeypatch, machine_code) for machine_code in (False, True)]
    now, count, faults = at.WRAP - 50_000, 2**32 - 9_000_000, set()
    routine = 0
    for sample in range(400):
        step = chance.choice([10_000] * 12 + [9_990, 10_030, 17_000])
        stall = 250_000 * (chance.random() < 0.02)
        now = now + step & at.WRAP
        count = (count + MEGAHERTZ * (stall + chance.choice([step, 40]))) % 2**32
        codes = [chance.randrange(1900, 2200) for _ in chosen.sensors]
        actuator = chance.randrange(len(chosen.actuators))
        edges = chosen.actuators[actuator].low, chosen.actuators[actuator].high
        code = chance.choice([*edges, edges[0] - 1, edges[1] + 1, -5, 1 << 20])
        meddle = chance.choice(
            [{}, {at.DAC + actuator: code}, {at.STINGER: 1}] * 8 + [{at.VERDICT: 3, at.STINGER: 1}]
        )
        meddle = meddle | {at.SUPERVISOR: sample % 5}
        every, drain, clear = chance.choice([1, 1, 3]), chance.random() < 0.2, chance.random() < 0.4
        for tick, bench, chip in twins:
            r = tick.registers
            bench.now, bench.count, bench.codes, bench.meddle = now, count, codes, meddle
            bench.events.clear()
            chip.control &= sample % 50 > 0  # other code has switched the ADC off
            if drain:
                r[at.TAIL], r[at.EVERY] = r[at.HEAD], every
            if clear and r[at.FAULT]:
                r[at.FAULT] = 0
                tick.restart_clock()
            bench.was_sound = not r[at.FAULT]
            tick.run(None)
        (portable, one, _), (machine, other, _) = twins
        portable_r, machine_r = (
            [*t.registers[: at.CYCLES], t.registers[at.CYCLES] & at.WRAP]
            for t in (portable, machine)
        )
        routine += machine_r[at.ROUTINE]
        machine_r[at.ROUTINE] = 0
        assert machine_r == portable_r
        assert machine.ring[0] == portable.ring[0]
        assert machine.ring[1].tobytes() == portable.ring[1].tobytes()
        assert dict(one.events).items() <= dict(other.events).items()
        if one.was_sound:
            assert pins_after(other.events) == pins_after(one.events)
        faults.add(portable.registers[at.FAULT])
    assert faults >= {0, 3, 7} and 50 < routine < 390


def test_the_split_kernels_give_what_the_whole_does_and_write_the_dac_first(monkeypatch):
    """With its polarity reversed and a filter that cannot learn, control pauses now and then."""
    plan = wired(estimator=[{"type": "DKF", "frequency_hz": 8}], startup={"seconds": 1.5})
    chosen, world, twins = plan.rig, World(plan.plan(1)), []
    for split in (False, True):
        bench, assembly = Bench(chosen), rig.Assembly(chosen, "scalar")
        if split:
            chip = Chip(direct.function(chosen, staged=False, split=True), bench)
            monkeypatch.setattr(rig.assembly, "exchange", chip)
        loop, parts = assembly.loop(bench), assembly.wiring
        if split:
            ((early, _),) = parts.stages(*parts.estimators, *parts.controllers, True, True)
            for wire, kernel in (at.FINISH_WIRE, early), (at.LATE_WIRE, parts.late_part()):
                loop._tick.wiring[wire] = counted((kernel.bind("scalar")[1], *range(4)))[0]
            loop._tick.wiring[at.STAGES_WIRE] = ()
        else:
            fused = parts.plans(lambda k, blocks: (k.bind("scalar")[1], *blocks), True)
            loop._plans = fused
            loop.use()
        twins.append((loop, bench, parts.io))

    world.enable(1)
    states = set()
    for sample in range(500):
        if sample == 200:
            world.strike()
            world.polarity = -1
            for loop, *_ in twins:
                loop.estimator.tune(drift=0, impact_change=0, misfit_change=0)
        codes = [world.read(0) >> 4]
        for loop, bench, _ in twins:
            bench.now, bench.codes = 10_000 * sample, codes
            bench.events.clear()
            loop._tick.run(None)
        (whole, one, io), (_, other, other_io) = twins
        ((_, code),), ((_, first), (_, last)) = one.events, other.events
        assert first == last == code
        assert list(other_io.buffer) == pytest.approx(list(io.buffer), rel=1e-4)
        states.add(whole.state)
        world.write(0, code)
        world.advance(chosen.ts)
    assert whole.fault is None and {"on", "testing"} <= states


def test_the_default_rig_gets_it_and_it_stays_short(monkeypatch):
    chosen = rig.load(None)
    assembly = rig.Assembly(chosen, "scalar")
    assert RigModule(assembly, "thumb", "F4DISC with STM32F407").direct
    assert not RigModule(assembly, "thumb", "NUCLEO-H743ZI with STM32H743").direct
    tick, bench, chip = build(chosen, monkeypatch, True)
    bench.codes, bench.meddle, chip.control, tick.registers[at.STAGES] = [2048], {}, 1, 0
    tick.run(None)
    assert tick.registers[at.HEAD] == 1 and chip.instructions < 200
