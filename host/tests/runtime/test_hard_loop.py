"""The viper tick on real MicroPython, and the DAC's limits whatever the state holds."""

import random
import struct

import pytest

from runtimes import desktop_target, run_on_desktop
from stillbeam.core.layout import length
from stillbeam.runtime.registers import FAULT
from stillbeam_host import rig
from stillbeam_host.board.packaging import library, rewriting
from stillbeam_host.log.state import Parts
from stillbeam_host.simulation.hardware import SimulatedHardware
from stillbeam_host.simulation.plant.world import World
from workbench import ROOT, wired

# Desktop MicroPython cannot run Thumb code, so an integer kernel in viper stands in for it.
AROUND_AN_INTEGER_KERNEL = """
import gc, micropython, time
from array import array
from stillbeam.runtime.stream import Stream
from stillbeam.runtime.registers import DAC, HEAD, MAIL, STINGER, SUPERVISOR, TAIL
from stillbeam.runtime.tick import address
from stillbeam.runtime.exchange import exchange
from stillbeam.loop import Loop

seen = array("i", [4095, 0, 0, 12345])  # lowest and highest code written, writes, random state

@micropython.viper
def kernel(codes: uint, io: uint, estimator: uint, controller: uint):
    r = ptr32(codes)
    state = ptr32(seen)
    state[3] = (state[3] * 75 + 74) & 0xFFFF
    r[DAC] = state[3] - 32768 if state[3] & 64 else state[3] >> 4
    r[STINGER] = state[3] >> 15
    r[SUPERVISOR] = state[3] % 5

def stage(first, second):
    pass

def write(code):
    seen[0], seen[1] = min(seen[0], code), max(seen[1], code)
    seen[2] += 1

class Hardware:
    latched, latch = 0, bool
    reads, writes, enable, stinger, micros = (int,), (write,), bool, bool, staticmethod(int)
    cycles, megahertz, connect = int, 1, int

buffers = [array("i", REGISTERS)] + [array("f", [0] * size) for size in SIZES]
plans = {0: (0, {0: (((stage, 2, 1), (kernel, 0, 1, 2, 3)), REPORTED)})}
handles = [address(each, 0) for each in buffers]
initial, names = (None, (0,) * 3), (("a",), (), ())
loop = Loop(Hardware(), 0.01, "thumb", buffers, handles, initial, plans, names, None, exchange)
Stream(loop, len, 1, 32, RING_WORDS)
tick, r, mail = loop._tick, buffers[0], [(buffers[2], 5, 1.5)]
run, logged = tick.run, 0

def ticks(count):
    global logged
    for n in range(count):
        if n % 100 == 0:
            tick.mail = mail
            r[MAIL] = 1
        run(None)
        logged += r[HEAD] != r[TAIL]
        r[TAIL] = r[HEAD]
    tick.trip(3)
    run(None)

before = after = 0
gc.collect()
before = gc.mem_alloc()
micropython.heap_lock()
ticks(10000)
micropython.heap_unlock()
after = gc.mem_alloc()
print((after - before, logged, list(seen[:2]), buffers[2][5], loop.fault))
"""


@pytest.mark.parametrize("path", [None, ROOT / "host/tests/data/rig-1-calibrated.toml"])
def test_ten_thousand_ticks_allocate_nothing_and_stay_inside_the_limits(
    tmp_path, missing_runtime, path
):
    target = desktop_target(missing_runtime)
    chosen = rig.load(path)
    wiring = rig.Assembly(chosen, "numpy").wiring
    shape = {
        "REGISTERS": list(wiring.codes.buffer),
        "SIZES": [len(part.buffer) for part in wiring.parts.values()],
        "REPORTED": length(wiring.estimators[0].reported),
        "RING_WORDS": Parts(chosen).ring_words,
    }
    source = AROUND_AN_INTEGER_KERNEL
    for name, value in shape.items():
        source = source.replace(name, str(value))
    modules = library.needed(["loop", "exchange", "stream"], [], target)
    library.write(library.printed(modules, target), tmp_path)
    done = run_on_desktop(tmp_path, rewriting.unparse(rewriting.other_code(source)))
    assert done.returncode == 0, done.stdout + done.stderr
    allocated, logged, (lowest, highest), mailed, fault = eval(done.stdout)
    assert (allocated, logged, mailed, fault) == (0, 10_000, 1.5, "sensor stuck")
    (actuator,) = chosen.actuators
    assert (
        actuator.low <= lowest < actuator.low + 20 and actuator.high - 20 < highest <= actuator.high
    )


def anything(chance):
    bits = struct.unpack("f", chance.randbytes(4))[0]
    return chance.choice([bits, float("nan"), float("inf"), -float("inf"), 0, chance.gauss(0, 1e3)])


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("engine", ["numpy", "scalar", "thumb"])
def test_the_dac_never_leaves_its_limits_whatever_the_state_holds(engine):
    actuators = [
        {"pin": "PA4", "gain": 80, "limits": [-30, 100]},
        {"pin": "PA5", "gain": -9, "limits": 5},
    ]
    chance, plan = random.Random(11), wired(actuator=actuators)
    pins, written = SimulatedHardware(World(plan.plan(1))), ([], [])
    pins.writes = tuple(codes.append for codes in written)
    assembly = rig.Assembly(plan.rig, engine)
    loop = assembly.loop(pins)
    buffers = [part.buffer for part in assembly.wiring.parts.values()]
    sound = [buffer[:] for buffer in buffers]
    for _ in range(1500):
        for buffer, values in zip(buffers, sound, strict=True):
            buffer[:] = values
            for _ in range(chance.choice([0, 1, 3, len(buffer)])):
                buffer[chance.randrange(len(buffer))] = anything(chance)
        loop._tick.registers[FAULT] = 0
        loop._tick.restart_clock()
        loop._tick.run(None)
    for codes, actuator in zip(written, plan.rig.actuators, strict=True):
        assert (min(codes), max(codes)) == (actuator.low, actuator.high)
