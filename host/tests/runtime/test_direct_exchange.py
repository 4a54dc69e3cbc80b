"""The tick in machine code, on an emulated STM32F4, against the portable one and its drivers."""

import collections
import random
from array import array
from types import SimpleNamespace

import pytest

from stillbeam.measuring import tap
from stillbeam.runtime import registers as at
from stillbeam.runtime.stream import Stream
from stillbeam_host import rig
from stillbeam_host.board.measuring import excitation
from stillbeam_host.board.packaging import direct, drivers
from stillbeam_host.board.packaging.generator import RigModule
from stillbeam_host.log.state import Parts
from stillbeam_host.rig.boards import BOARDS
from stillbeam_host.simulation.plant.world import World
from stillbeam_host.simulation.virtual.firmware import chips
from stm32f4 import Processor
from workbench import wired

MEGAHERTZ, RECORDS = 168, 8
DKF = {"type": "DKF", "frequency_hz": 5}
ADXL = {"type": "ADXL345", "cs_pin": "PB12", "axis": "z"}
MPU = {"type": "MPU6050", "axis": "z"}
BRIDGE = {"type": "H-bridge", "pins": ["PB0", "PB1"], "supply_volts": 12, "limits": 12}
SIGNED = {"type": "H-bridge", "pin": "PE9", "direction_pin": "PD8", "supply_volts": 5, "limits": 5}
RIGS = {
    "default": {},
    "wide": {
        "sensor": [{"pin": pin, "scale": 10} for pin in ("PA1", "PB1", "PC4")],
        "actuator": [
            {"pin": "PA5", "gain": 80, "limits": [-30, 100]},
            {"pin": "PA4", "gain": -9, "limits": 5},
        ],
        "filter": [{"type": "MeanRemover"}],
        "estimator": [DKF, DKF | {"type": "EKF"}],
    },
    "mixed": {
        "sensor": [ADXL, {"pin": "PA1", "scale": 1}, MPU | {"axis": "y"}, ADXL | {"axis": "x"}],
        "actuator": [BRIDGE, {"type": "PWM", "pin": "PA2", "gain": 8, "limits": 9, "pwm_hz": 1000}],
    },
    "pairs of chips": {
        "sensor": [
            MPU | {"axis": "x"},
            MPU | {"axis": "y", "address": 0x69},
            ADXL | {"axis": "y", "range_g": 16},
            ADXL | {"axis": "x", "cs_pin": "PD9", "range_g": 2},
        ],
        "actuator": [SIGNED, {"pin": "PA4", "gain": 80, "limits": 100}],
    },
    "three axes": {"sensor": [MPU | {"axis": axis} for axis in "zxy"], "actuator": [BRIDGE]},
}


class Circuit:
    """The hardware of the real drivers. `events` has what its outputs are told, in order."""

    reset_by_watchdog, latched, megahertz = False, 0, MEGAHERTZ

    def __init__(self, chosen):
        self.now = self.count = 0
        self.events, self.stages, self.chips, self.counts, self.meddle = [], [], [], {}, {}
        self.codes, self.on_bus = collections.defaultdict(lambda: 2048), {}
        self.reads = [lambda pin=each.pin: self.codes[pin] << 4 for each in chosen.sensors]
        self.writes = [self.output(each.pin) for each in chosen.actuators]
        self.enable, self.stinger = self.output(chosen.enable_pin), self.output(chosen.stinger_pin)
        self.latch, self.sleep = self.output("latch"), bool
        self.micros, self.cycles = lambda: self.now, lambda: self.count
        for driver in filter(None, (each.driver for each in chosen.sensors)):
            given = driver.arguments
            bus = self.on_bus.setdefault(("SPI" if "cs" in given else "I2C", given["bus"]), {})
            bus.setdefault(given.get("cs") or given["address"], getattr(chips, driver.name)([]))
        self.models = [chip for bus in self.on_bus.values() for chip in bus.values()]
        exec("\n".join(drivers.hardware(chosen, "circuit", False)[2:]), {"circuit": self})

    def output(self, pin, _level=0):
        return lambda value: pin and self.events.append((pin, int(value)))

    def pin(self, _name):
        return SimpleNamespace(init=lambda *_, **__: None, value=bool, OPEN_DRAIN=0)

    def pwm(self, timer, hz, outputs, _inverted):
        self.counts[timer] = 168_000_000 // hz
        return self.counts[timer], [self.output((timer, channel)) for _, channel in outputs]

    def spi(self, bus, _pins, hz):
        def transfer(sent, received):
            (pin, level), received[:] = self.events[-1], b"\xff" * len(sent)
            if not level:
                self.on_bus["SPI", bus][pin].transfer(sent, received, 3, hz)

        return transfer

    def i2c(self, bus, *_):
        def chip(address):
            if not self.on_bus["I2C", bus][address].answers:
                raise OSError
            return self.on_bus["I2C", bus][address]

        return SimpleNamespace(
            readfrom_mem=lambda address, first, _: chip(address).registers[first:],
            readfrom_mem_into=lambda address, *rest: chip(address).read(*rest),
            writeto_mem=lambda address, *rest: chip(address).write(*rest),
        )

    def connect(self):
        for chip in self.chips:
            chip.connect()

    def pass_time(self, microseconds, g=None):
        self.now = self.now + microseconds & at.WRAP
        for chip in self.models:
            chip.g = g or chip.g
            chip.sense(self.now)
        self.events.clear()

    def outputs(self):
        selects = [pin for bus in self.on_bus.values() for pin in bus]
        return [event for event in self.events if event[0] not in selects]


def counted(function, *buffers):
    """The call, with a kernel that knows how many buffers it takes."""

    def kernel(*given):
        function(*given)

    kernel.arguments = len([each for each in buffers if each is not None])
    return (kernel, *buffers)


def in_machine_code(chosen, circuit, staged=True, late=None, tapped=False):
    """The generated `exchange`, which gives a tick that runs on `circuit.processor`."""
    source = direct.function(chosen, staged, bool(late), tapped)
    circuit.processor = Processor(source, circuit)
    lines = direct.joining(chosen, "", "late", tapped)
    scope = {"_memory": collections.defaultdict(int), "late": late}
    exec("\n".join(lines[lines.index("def exchange(tick):") :]), scope)

    def exchange(tick):
        scope["_run"] = lambda _: circuit.processor.run(tick.wiring)
        return scope["exchange"](tick)

    return exchange


def build(chosen, machine_code, tapped=False):
    """A loop whose last kernel gives the codes in `circuit.meddle`, and does nothing else."""
    circuit = Circuit(chosen)
    with pytest.MonkeyPatch.context() as patch:
        if machine_code:
            patch.setattr(rig.assembly, "exchange", in_machine_code(chosen, circuit, tapped=tapped))
        loop = rig.Assembly(chosen, "scalar").loop(tap.Tap(circuit) if tapped else circuit)
    Stream(loop, len, 1, RECORDS, Parts(chosen).ring_words)
    for ring in loop._tick.ring:  # the machine code leaves unused channels alone
        ring[:] = array(ring.typecode, [0] * len(ring))
    wiring, finish = loop._tick.wiring, at.FINISH_WIRE

    def stage(*buffers):
        circuit.stages.append([len(each) for each in buffers])

    def last(codes, io, estimator, controller):
        estimator[at.FIRST_REPORTED : at.FIRST_REPORTED + 7] = array("f", codes[:7])
        controller[0] = len(io) + codes[0]
        for index, value in ({at.VERDICT: 0, at.STINGER: 0} | circuit.meddle).items():
            codes[index] = value
        circuit.pass_kernels()

    circuit.pass_kernels = int
    wiring[at.STAGES_WIRE] = tuple(counted(stage, *each[1:]) for each in wiring[at.STAGES_WIRE])
    wiring[finish] = counted(last, *range(4))[0]
    return loop, circuit


def twins_of(keys, tapped=False):
    chosen = rig.from_table(rig.default_table() | keys)
    return chosen, [build(chosen, machine_code, tapped) for machine_code in (False, True)]


def assert_alike(twins, was_sound=True):
    (portable, one), (machine, other) = ((loop._tick, circuit) for loop, circuit in twins)
    expected, found = (list(each.registers[: at.STALE]) for each in (portable, machine))
    found[at.CYCLES] &= at.WRAP
    assert found == expected and one.stages == other.stages
    assert machine.ring[0] == portable.ring[0]
    assert machine.ring[1].tobytes() == portable.ring[1].tobytes()
    assert dict(one.outputs()).items() <= dict(other.outputs()).items()
    if was_sound:
        assert dict(one.outputs()) == dict(other.outputs())
        assert one.outputs()[:1] == other.outputs()[:1]


@pytest.mark.parametrize("name", RIGS)
def test_both_leave_the_same_registers_pins_and_log(name):
    (chosen, twins), chance = twins_of(RIGS[name]), random.Random(5)
    faults = set()
    for loop, circuit in twins:
        circuit.now, circuit.count = at.WRAP - 50_000, 2**32 - 9_000_000
        loop._tick.registers[at.SAMPLE] = at.WRAP - 20
    for sample in range(250):
        step = chance.choice([10_000] * 12 + [9_990, 10_030, 17_000])
        cycles = MEGAHERTZ * (250_000 * (chance.random() < 0.02) + chance.choice([step, 40]))
        took = chance.choice([5, 80, 9997] * 4 + [9998])
        codes = {each.pin: chance.randrange(4096) for each in chosen.sensors}
        g = [chance.gauss(0, 3) for _ in "xyz"]
        meddle = {at.SUPERVISOR: sample % 5}
        for i, each in enumerate(chosen.actuators):
            edges = [each.low, each.high, each.low - 1, each.high + 1, each.zero, -5, 1 << 20]
            meddle[at.DAC + i] = chance.choice(edges + [chance.randint(each.low, each.high)] * 7)
        meddle |= chance.choice([{}, {at.STINGER: 1}] * 12 + [{at.VERDICT: 3, at.STINGER: 1}])
        every, lag = chance.choice([1, 1, 3]), chance.choice([0, 1, 3])
        drain, clear, mail = (chance.random() < share for share in (0.2, 0.4, 0.1))
        for bus in twins[1][1].processor.buses.values():
            bus.lag = lag
        twins[1][1].processor.adc_control &= sample % 50 > 0  # other code switches the ADC off
        for loop, circuit in twins:

            def pass_kernels(circuit=circuit, took=took):
                circuit.now += took
                circuit.count = (circuit.count + MEGAHERTZ * took) % 2**32

            tick, r = loop._tick, loop._tick.registers
            circuit.pass_time(step, g)
            circuit.count = (circuit.count + cycles) % 2**32
            circuit.codes, circuit.meddle, circuit.pass_kernels = codes, meddle, pass_kernels
            if drain:
                r[at.TAIL], r[at.EVERY] = r[at.HEAD], every
            if clear and r[at.FAULT]:
                r[at.FAULT] = 0
                tick.restart_clock()
            if mail:
                tick.mail, r[at.MAIL] = [(r, at.LONGEST, sample)], 1
                r[at.JITTER] = 0
            was_sound = not r[at.FAULT]
            tick.run(None)
        assert_alike(twins, was_sound)
        faults.add(r[at.FAULT])
    assert faults >= {0, 3, 7}


def every_wiring():
    """Between them they use each bus and each timer of each STM32F4's profile."""
    seen = set()
    for board, profile in BOARDS.items():
        if profile.chip.family != direct.FAMILY:
            continue
        free = [pin for pin in profile.free if pin not in profile.driven]
        sensors = [("SPI", bus, ADXL | {"cs_pin": "PB12", "bus": bus}) for bus in profile.spi]
        sensors += [("I2C", bus, MPU | {"bus": bus}) for bus in profile.i2c]
        for kind, bus, sensor in sensors:
            if (kind, bus) not in seen:
                seen.add((kind, bus))
                yield {"board": board, "sensor": [sensor], "actuator": []}
        for timer, pins in profile.chip.pwm.items():
            for pin in sorted(set(pins) & set(free) - {profile.defaults[0]}):
                pwm = {"type": "PWM", "pin": pin, "gain": 1, "limits": 1}
                if timer not in seen and sum(pin in each for each in profile.chip.pwm.values()) < 3:
                    seen.add(timer)
                    sensor = {"pin": profile.defaults[0], "scale": 1}
                    yield {"board": board, "sensor": [sensor], "actuator": [pwm], "pwm": timer}


@pytest.mark.parametrize("keys", list(every_wiring()), ids=lambda keys: keys["board"])
def test_every_bus_and_timer_is_at_its_own_address(keys):
    table = {"version": 1, "ts": 0.01, "estimator": [DKF]} | keys
    timer = table.pop("pwm", None)
    chosen = rig.from_table(table)
    for each in chosen.actuators:  # a rig takes the first timer that reaches the pin
        each.driver.arguments["timer"] = timer
    twins = [build(chosen, machine_code) for machine_code in (False, True)]
    for loop, circuit in twins:
        circuit.pass_time(10_000, [0.1, 0.2, -0.7])
        circuit.meddle = {at.DAC: 1500} if timer else {}
        loop._tick.run(None)
    assert_alike(twins)
    assert not loop.fault and (circuit.outputs() if timer else loop._tick.registers[at.ADC])


def ticked(twins, count, step=10_000, g=None):
    for _ in range(count):
        for loop, circuit in twins:
            circuit.pass_time(step, g)
            loop._tick.run(None)
    return [loop.fault for loop, _ in twins]


def accelerometer(sensor, ts=0.01):
    _, twins = twins_of({"sensor": [sensor], "actuator": [BRIDGE], "ts": ts})
    for _, circuit in twins:
        circuit.meddle = {at.DAC: 7000}
    (bus,) = twins[1][1].processor.buses.values()
    return twins, bus


@pytest.mark.parametrize("sensor", [ADXL, MPU], ids=lambda each: each["type"])
class TestAnAccelerometer:
    @pytest.mark.parametrize("ts", [0.001, 0.004, 0.03, 0.08])
    def test_is_frozen_in_the_drivers_own_tick_and_never_for_being_still(self, sensor, ts):
        twins, _ = accelerometer(sensor | {"rate_hz": 1600} if sensor is ADXL else sensor, ts)
        step, sound = round(1e6 * ts), at.FROZEN_US // round(1e6 * ts) + 1
        assert ticked(twins, 3 * sound + 2, step) == ticked(twins, 1, step, [1, 0, 0]) == [None] * 2
        for _, circuit in twins:
            circuit.models[0].converts = False
        assert ticked(twins, sound, step) == [None] * 2
        assert ticked(twins, 1, step) == ["sensor frozen"] * 2
        assert_alike(twins)

    def test_is_not_frozen_for_ticks_that_come_too_soon(self, sensor):
        twins, _ = accelerometer(sensor)
        assert ticked(twins, 1) == ticked(twins, 30, step=10) == [None] * 2

    def test_that_does_not_answer_trips_at_once_and_is_left_alone_until_a_reset(self, sensor):
        twins, bus = accelerometer(sensor)
        ticked(twins, 2)
        for _, circuit in twins:
            circuit.models[0].answers = False
        assert ticked(twins, 1) == ["sensor bus error"] * 2
        assert_alike(twins)
        bus.bytes = 0
        assert ticked(twins, 2) == ["sensor bus error"] * 2 and not bus.bytes
        for loop, circuit in twins:
            circuit.models[0].answers = True
            circuit.models[0].power_up()
            loop.reset()
            loop._tick.restart_clock()
        assert ticked(twins, 1, g=[0, 0, 2]) == [None] * 2
        assert len({loop._tick.registers[at.ADC] for loop, _ in twins}) == 1

    def test_on_a_bus_that_sticks_at_any_point_trips_and_never_hangs(self, sensor):
        (_, (loop, circuit)), bus = accelerometer(sensor)
        ticked([(loop, circuit)], 1)
        for events in range(round(1e9 - bus.events_left)):
            bus.clear()
            bus.events_left, loop._tick.registers[at.FAULT] = events, 0
            loop._tick.restart_clock()
            bus.lag = 1  # so that an SPI transfer's end comes after its last byte
            assert ticked([(loop, circuit)], 1) == ["sensor bus error"]
            told = dict(circuit.events)
            assert (told["PE8"], told[3, 3], told[3, 4], told.get("PB12", 1)) == (0, 0, 0, 1)
        assert events >= 6

    def test_that_fails_after_another_fault_leaves_that_one(self, sensor):
        twins, _ = accelerometer(sensor)
        for loop, circuit in twins:
            loop._tick.trip(3)
            circuit.models[0].answers = False
        assert ticked(twins, 1) == ["sensor stuck"] * 2

    @pytest.mark.parametrize("axis", "xyz")
    def test_needs_at_most_five_bytes_for_a_moving_axis(self, sensor, axis):
        twins, bus = accelerometer(sensor | {"axis": axis})
        for g in range(10):
            ticked(twins, 1, g=[g / 10] * 3)
        assert bus.bytes <= 5 * 10


def test_an_adxl345_that_lost_power_is_a_bus_error():
    twins, _ = accelerometer(ADXL)
    for _, circuit in twins:
        circuit.models[0].power_up()
    assert ticked(twins, 1) == ["sensor bus error"] * 2


@pytest.mark.parametrize(("high_byte", "code"), [(0x40, 2047), (0xB0, 0)])
def test_a_reading_that_noise_has_put_beyond_the_range_is_clipped(high_byte, code):
    twins, _ = accelerometer(ADXL)
    for _, circuit in twins:
        circuit.models[0].converts, circuit.models[0].registers[0x37] = False, high_byte
    ticked(twins, 1)
    assert [loop._tick.registers[at.ADC] for loop, _ in twins] == [code] * 2


def test_the_watchdog_is_fed_once_it_is_armed_even_after_a_fault():
    loop, circuit = build(rig.load(None), True)
    ticked([(loop, circuit)], 1)
    assert "watchdog" not in dict(circuit.events)
    loop._tick.keep_feeding(None)
    loop._tick.trip(3)
    ticked([(loop, circuit)], 1)
    assert circuit.events[-1] == ("watchdog", 0xAAAA)


def test_a_tap_shakes_and_keeps_the_same_and_its_fault_is_not_latched():
    (chosen, twins), rings = twins_of(RIGS["mixed"], tapped=True), []
    for loop, _ in twins:
        rings.append(array("H", [0] * 512))
        shaking = excitation.Excitation(chosen, 100, 10)
        loop._hardware.prepare(loop, rings[-1], *shaking.tap_settings())
        loop._hardware.enable(1)
    written = set()
    for sample in range(60):
        ticked(twins, 1, g=[sample / 900] * 3)
        assert_alike(twins)
        written.add(tuple(twins[1][1].outputs()))
    assert rings[0] == rings[1] and all(rings[1][:240]) and len(written) > 4
    twins[1][1].meddle = {at.VERDICT: 3}
    assert ticked(twins, 1)[1] and "latch" not in dict(twins[1][1].events)


def test_the_split_kernels_give_what_the_whole_does_and_write_the_dac_first(monkeypatch):
    """With its polarity reversed and a filter that cannot learn, control pauses now and then."""
    plan = wired(estimator=[{"type": "DKF", "frequency_hz": 8}], startup={"seconds": 1.5})
    chosen, world, twins = plan.rig, World(plan.plan(1)), []
    for split in (False, True):
        circuit, assembly = Circuit(chosen), rig.Assembly(chosen, "scalar")
        parts = assembly.wiring
        if split:

            def late(*buffers, circuit=circuit, judge=parts.late_part().bind("scalar")[1]):  # noqa: B008
                assert circuit.events
                judge(*buffers)

            exchange = in_machine_code(chosen, circuit, False, counted(late, *range(4))[0])
            monkeypatch.setattr(rig.assembly, "exchange", exchange)
        loop = assembly.loop(circuit)
        if split:
            ((early, _),) = parts.stages(*parts.estimators, *parts.controllers, True, True)
            loop._tick.wiring[at.FINISH_WIRE] = counted(early.bind("scalar")[1], *range(4))[0]
            loop._tick.wiring[at.STAGES_WIRE] = ()
        else:
            fused = parts.plans(lambda k, blocks: (k.bind("scalar")[1], *blocks), True)
            loop._plans = fused
            loop.use()
        twins.append((loop, circuit, parts.io))

    world.enable(1)
    states = set()
    for sample in range(500):
        if sample == 200:
            world.strike()
            world.polarity = -1
            for loop, *_ in twins:
                loop.estimator.tune(drift=0, impact_change=0, misfit_change=0)
        codes = {"PA1": world.read(0) >> 4}
        for loop, circuit, _ in twins:
            circuit.pass_time(10_000)
            circuit.codes = codes
            loop._tick.run(None)
        (whole, one, io), (_, other, other_io) = twins
        assert one.events == other.events
        assert list(other_io.buffer) == pytest.approx(list(io.buffer), rel=1e-4)
        states.add(whole.state)
        world.write(0, one.events[0][1])
        world.advance(chosen.ts)
    assert whole.fault is None and {"on", "testing"} <= states


def test_an_stm32f4_gets_it_whatever_it_is_wired_to_and_while_it_is_measured():
    assembly = rig.Assembly(rig.from_table(rig.default_table() | RIGS["mixed"]), "numpy")
    assert RigModule(assembly, "thumb", "F4DISC with STM32F407", tapped=True).direct
    assert not RigModule(assembly, "thumb", "NUCLEO-H743ZI with STM32H743").direct
    own = {"file": "driver.py", "bits": 8, "scale": 1}
    assert not direct.suits(rig.from_table(rig.default_table() | {"sensor": [own]}), None)


def test_the_default_rigs_tick_stays_short():
    loop, circuit = build(rig.load(None), True)
    circuit.processor.adc_control, loop._tick.registers[at.STAGES] = 1, 0
    circuit.processor.run(loop._tick.wiring, most_instructions=230)
    assert loop._tick.registers[at.HEAD] == 1
