"""The drivers on real MicroPython: the virtual board, with models of the chips' registers."""

import contextlib

import numpy as np
import pytest

from driven_board import assert_both_actuators_swing_to_their_limits, value
from stillbeam_host import open_log, rig
from stillbeam_host.board import install, link, recorder
from stillbeam_host.log.replay.check import check
from stillbeam_host.simulation import structure
from stillbeam_host.simulation.virtual.board import virtual_board
from workbench import EXAMPLES, at_repl

ADXL = {"type": "ADXL345", "cs_pin": "PB12", "axis": "z", "range_g": 2, "unit": "g", "offset": 1}
MPU = {"type": "MPU6050", "axis": "-y", "range_g": 16, "address": 0x69}
BRIDGE = {"type": "H-bridge", "pins": ["PB0", "PB1"], "supply_volts": 12, "limits": [-9, 6]}
SIGNED = {
    "type": "H-bridge",
    "pin": "PE9",
    "direction_pin": "PE10",
    "supply_volts": 24,
    "limits": 9,
}
LOOP = "from stillbeam.rig import loop; import lab, pyb, wires; from lab import world\n"

# With the heap locked, as in an interrupt. Only whole numbers: a float would allocate.
IN_AN_INTERRUPT = """
import micropython
hardware, tick = loop._hardware, loop._tick
def exchange(n):
    try:
        for read in hardware.reads: read()
        for write in hardware.writes: write(37 * n)
    except Exception as error:
        tick.crashed(error)
def locked(count):
    for n in range(count):
        pyb.delay(2); lab.sample()
        micropython.heap_lock(); exchange(n); micropython.heap_unlock()
"""


@contextlib.contextmanager
def board_with(chosen, **scenario):
    plan = structure.from_table({"version": 1, "rig": chosen, "seconds": 1000} | scenario)
    with virtual_board(plan, speed=0) as port:
        with link.connect(port) as board:
            install.deploy(board, plan.rig, None, False)
        yield port


@pytest.fixture(scope="module")
def everything():
    """Both chips, one of them on two axes, and both kinds of bridge."""
    keys = {"sensor": [ADXL, MPU, MPU | {"axis": "x"}], "actuator": [BRIDGE, SIGNED]}
    mode = {"displacement": [100, 20_000, -5000], "force_per_volt": [0.01, 0]}
    with board_with(keys, mode=[mode], noise=[0.004, 0.01, 0.01]) as port:
        yield port


@pytest.fixture
def board(everything):
    with link.connect(everything) as board:
        board.soft_reset()
        board.run(LOOP + "loop.reset()")
        yield board


def test_each_axis_reads_what_the_structure_does(board):
    board.run("world.strike(); pyb.delay(30)")
    assert value(board, "loop.y") == pytest.approx(
        value(board, "[world.truth(i) for i in range(3)]"), abs=0.04
    )
    assert abs(np.array(value(board, "loop.y"))).min() > 0.3


def test_the_chips_are_set_up_as_their_data_sheets_say(board):
    adxl = value(board, "list(wires.on_bus['SPI', 2, 'PB12'].registers)")
    mpu = value(board, "list(wires.on_bus['I2C', 1, 0x69].registers)")
    assert (adxl[0x2C], adxl[0x2D], adxl[0x31]) == (0x0D, 0x08, 0x08)
    assert (mpu[0x6B], mpu[0x1C], mpu[0x1A]) == (0x01, 0x18, 0)


@pytest.mark.parametrize("identity", [0x68, 0x70, 0x71, 0x73, 0x74, 0x98])
def test_a_successor_of_the_mpu6050_is_accepted_and_gets_its_own_filter_set(board, identity):
    board.run(f"r = {MPU_CHIP}.registers; r[0x75], r[0x1D] = {identity}, 6; loop.reset()")
    assert value(board, "loop.fault, r[0x1D]") == (None, 6 if identity == 0x68 else 0)


def test_a_blow_beyond_the_range_saturates_and_does_not_wrap(board):
    board.run("world.offset = 1000; pyb.delay(5)")
    assert value(board, "loop.y") == pytest.approx([1, 156.9, 156.9], rel=0.005)


def test_the_bridges_give_the_volts_that_the_loop_believes(board):
    assert_both_actuators_swing_to_their_limits(board, 40, "pyb.delay(10)", 0.011)
    board.run("loop.stop()")
    # Both inputs high, which brakes; and no pulse at all.
    assert value(board, "[wires._duty(pin) for pin in ('PB0', 'PB1', 'PE9')]") == [1, 1, 0]
    assert value(board, "loop.u") == [0, 0]


ADXL_CHIP, MPU_CHIP = "wires.on_bus['SPI', 2, 'PB12']", "wires.on_bus['I2C', 1, 0x69]"
FAILURES = {
    "SPI wire": (f"{ADXL_CHIP}.MOST_HZ = 0", "sensor bus error"),
    "ADXL345 loses power": (f"{ADXL_CHIP}.power_up(); {ADXL_CHIP}.MOST_HZ = 0", "sensor bus error"),
    "ADXL345 stops": (f"{ADXL_CHIP}.registers[0x2D] = 0", "sensor frozen"),
    "I2C wire": (f"{MPU_CHIP}.read = lambda *_: exec('raise OSError(110)')", "sensor bus error"),
    "MPU-6050 loses power": (f"{MPU_CHIP}.power_up()", "sensor frozen"),
}
MEND = (
    f"{ADXL_CHIP}.MOST_HZ = 5e6; {MPU_CHIP}.read = lambda *a: type({MPU_CHIP}).read({MPU_CHIP}, *a)"
)


@pytest.mark.parametrize(("failure", "fault"), FAILURES.values(), ids=FAILURES)
def test_a_failure_is_named_rests_the_bridges_and_can_be_reset(board, tmp_path, failure, fault):
    board.run("loop.start()")
    recorder.record(board, tmp_path / "x.log", 0.5, 1, [(0.2, f"import wires; {failure}")])
    log = open_log(tmp_path / "x.log")
    first = np.flatnonzero(log["fault"])[0]
    assert log.fault == fault and 0.19 <= log["time_s"][first] <= 0.29
    assert log["u"][first - 2].any() and not log["u"][first + 1 :].any()
    assert value(board, "(lab.levels['PE8'], wires._duty('PB0') - wires._duty('PB1'))") == (0, 0)
    assert check(tmp_path / "x.log").mismatch is None
    board.run(f"{MEND}; loop.reset(); loop.run(0.2)")
    assert value(board, "loop.fault") is None


@pytest.mark.parametrize(
    ("meddling", "fault"),
    [
        ("wires.on_bus['I2C', 1, 0x69].registers[0x75] = 0x12", "wrong sensor identity"),
        ("wires.on_bus['SPI', 2, 'PB12'].registers[0] = 0xE6", "wrong sensor identity"),
        ("lab.world.sensor = 'unplugged'", "sensor bus error"),
    ],
)
def test_a_chip_that_is_wrong_or_missing_keeps_the_rig_from_starting(board, meddling, fault):
    board.soft_reset()
    board.run(f"import lab, wires; {meddling}\n{LOOP}")
    with pytest.raises(link.BoardError, match=f"tripped .{fault}"):
        board.run("loop.start()")
    assert value(board, "lab.levels['PE8']") == 0


@pytest.mark.parametrize(
    ("sensor", "fault"),
    [("sound", None), ("stuck", "sensor frozen"), ("unplugged", "sensor bus error")],
)
def test_no_driver_allocates_even_when_it_fails(board, sensor, fault):
    board.run(f"{IN_AN_INTERRUPT}locked(20); world.sensor = {sensor!r}; locked(60)")
    assert value(board, "loop.fault") == fault


def test_doctor_shows_the_reading_the_noise_and_the_range(board, everything, stillbeam):
    board.run("world.offset = -0.5")
    board.close()
    outcome = stillbeam("doctor", "--sensor", "--port", everything)
    first, second, _ = outcome.data["sensors"]
    assert outcome.status == 0 and first["range"] == pytest.approx([-3, 1], abs=0.01)
    assert [first["reading"], second["reading"]] == pytest.approx([-0.5, -0.5], abs=0.01)
    assert [first["noise"], second["noise"]] == pytest.approx([0.004, 0.01], rel=0.25)
    (advice,) = [each for each in outcome.data["advice"] if "at rest" in each]
    assert float(advice.split("offset = ")[1].split()[0]) == pytest.approx(0.5, abs=0.01)

    at_repl(everything, "world.sensor = 'unplugged'")
    outcome = stillbeam("doctor", "--sensor", "--port", everything)
    assert outcome.status == 1 and "sensor bus error" in outcome.data["problems"][0]


def damps(stillbeam, port):
    strike = ("--at", 4, "loop.strike()")
    stillbeam("record", "--port", port, "--seconds", 5.5, "--out", "x.log", *strike)
    log = open_log("x.log")
    assert log.fault is None and abs(log["y"][400:450]).max() > 3.5
    assert abs(log["u"]).max() == pytest.approx(100, abs=0.2)
    return abs(log["y"][500:]).max() < 0.1 and stillbeam("check", "x.log").status == 0


def test_the_blackpill_damps_through_a_filtered_pin(stillbeam):
    with board_with({"board": "WEACT_F411_BLACKPILL"}) as port:
        assert damps(stillbeam, port)


def test_the_example_of_a_users_driver_damps_and_does_not_allocate(stillbeam):
    with board_with(rig.load(EXAMPLES / "own_driver.toml")) as port:
        assert damps(stillbeam, port)
        data = stillbeam("bench", "--port", port).data
        assert [row["allocates"] for row in data["channels"]] == [False, False]


GREEDY = """
import machine, pyb
state = {"code": None}
def sensor(pin):
    convert = machine.ADC(pin).read_u16
    return lambda: int(convert() / 16) if state["code"] is None else state["code"]()
def actuator(pin, bits):
    return pyb.DAC(pin, bits=bits).write
"""


def test_a_users_driver_that_allocates_or_fails_is_found_out(stillbeam, tmp_path):
    (tmp_path / "mine.py").write_text(GREEDY)
    own = {"file": "mine.py", "bits": 12}
    keys = {
        "sensor": own | {"pins": ["PA1"], "scale": 30 / 4096},
        "actuator": own | {"pins": ["PA4"], "scale": 0.06, "limits": 100, "options": {"bits": 12}},
    }
    with board_with(rig.from_table(rig.default_table() | keys, folder=tmp_path)) as port:
        assert damps(stillbeam, port)
        data = stillbeam("bench", "--port", port).data
        assert [row["allocates"] for row in data["channels"]] == [True, False]
        assert "sensor 1 allocates" in data["warnings"][0]
        at_repl(port, LOOP + "from stillbeam._driver0 import state")
        failures = {"4096": "not fit its bits", "-1": "not fit", "open('none')": "sensor bus error"}
        for code, fault in failures.items():
            run = f"loop.reset(); state['code'] = lambda: {code}; loop.run(1); print(loop.fault)"
            assert fault in at_repl(port, run)
