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


@pytest.mark.parametrize(
    ("identity", "words"),
    [
        (0, "bus error"),
        (1, "it says 0x01, not 0x68"),
        (0xFE, "0xFE"),
        (0x75, "0x75"),
        (0xFF, "bus"),
    ],
)
def test_an_identity_of_all_zeros_or_all_ones_is_a_wire_and_any_other_is_shown(
    board, identity, words
):
    with pytest.raises(link.BoardError, match=f"RuntimeError: .*{words}"):
        board.run(f"{MPU_CHIP}.registers[0x75] = {identity}; loop._hardware.connect()")


def test_a_chip_that_drops_one_setting_is_a_bus_error(board):
    deaf = "lambda at, sent, write=chip.write: at == 0x1C or write(at, sent)"
    board.run(f"chip = {MPU_CHIP}; chip.power_up(); chip.write = {deaf}; loop.reset()")
    assert value(board, "loop.fault") == "sensor bus error"


@pytest.mark.parametrize("identity", [0x68, 0x70, 0x71, 0x73, 0x74, 0x98])
def test_a_successor_of_the_mpu6050_is_accepted_and_gets_its_own_filter_set(board, identity):
    board.run(f"r = {MPU_CHIP}.registers; r[0x75], r[0x1D] = {identity}, 6; loop.reset()")
    assert value(board, "loop.fault, r[0x1D]") == (None, 6 if identity == 0x68 else 0)


@pytest.mark.parametrize(
    ("rate_hz", "range_g", "registers"),
    [(100, 16, [0x0A, 0x0B]), (200, 8, [0x0B, 0x0A]), (400, 4, [0x0C, 9]), (1600, 2, [0x0E, 8]),
     (3200, 8, [0x0F, 0x0A])],
)  # fmt: skip
def test_each_rate_and_range_of_the_adxl345_has_its_code(board, rate_hz, range_g, registers):
    board.run(
        f"r = {ADXL_CHIP}.registers; r[0x38] = 0x80; h = loop._hardware\n"
        f"chip = type(h.chips[0])(h, 2, (), 'PB12', {rate_hz}, {range_g}); chip.connect()\n"
        "world.offset = -0.5; pyb.delay(20); lab.sample(); code = chip.reader(2)()"
    )
    assert value(board, "[r[0x2C], r[0x31], r[0x2E], r[0x38]]") == [*registers, 0x80, 0]
    assert (value(board, "code") / 0x8000 - 1) * range_g == pytest.approx(0.5, abs=0.02)


def test_each_bandwidth_and_range_of_the_mpu6050_has_its_code(board):
    board.run(f"r = {MPU_CHIP}.registers; h = loop._hardware; r[0x75] = 0x70")
    for code, hertz in enumerate([260, 184, 94, 44, 21, 10, 5]):
        made = f"type(h.chips[1])(h, 1, ('PB6', 'PB7'), 0x69, {hertz}, {2 << code % 4})"
        board.run(f"r[0x19] = r[0x6C] = 7; {made}.connect()")
        found = value(board, "[r[at] for at in (0x1A, 0x1D, 0x1C, 0x19, 0x6C, 0x38)]")
        assert found == [code, code, 8 * (code % 4), 0, 0, 1]


# Stands for the board, and notes what a driver asks of it.
NOTES = """
class Notes:
    OPEN_DRAIN, now = 'open drain', 0
    def __init__(self): self.seen = []
    def micros(self): return self.now
    def note(self, name): return lambda level: self.seen.append((name, int(level)))
    def sleep(self, microseconds): self.seen.append(('sleep', microseconds))
    def output(self, pin, level): self.note(pin)(level); return self.note(pin)
    def pin(self, name): self.value = self.note(name); return self
    def init(self, mode, value): self.seen.append((mode, value))
    def pwm(self, timer, hz, outputs, inverted):
        self.seen.append((timer, hz, inverted))
        return 1000, [self.note(pin) for pin, _ in outputs]
    def i2c(self, *given): self.seen.append(given); return loop._hardware.i2c(*given)
    def spi(self, *given):
        self.seen.append(given)
        transfer = loop._hardware.spi(*given)
        return lambda sent, received: self.seen.append(bytes(sent)) or transfer(sent, received)
notes, chips = Notes(), loop._hardware.chips
"""


def test_the_mpu6050s_bus_is_freed_by_nine_clocks_and_the_chip_is_given_its_time(board):
    board.run(NOTES + "type(chips[1])(notes, 1, ('PB6', 'PB7'), 0x69, 260, 2).connect()")
    clocks = [("PB6", 0), ("sleep", 1000), ("PB6", 1), ("sleep", 1000)] * 9
    bus = 1, ("PB6", "PB7"), 400_000, 2000
    waits = ("sleep", 100_000), ("sleep", 50_000)
    assert value(board, "notes.seen") == [waits[0], ("open drain", 1), *clocks, bus, waits[1]]


def test_the_adxl345_is_selected_only_for_a_transfer_and_once_the_clock_is_idle(board):
    board.run(NOTES + "chip = type(chips[0])(notes, 2, (), 'cs', 800, 2)")
    with pytest.raises(link.BoardError, match="sensor bus error"):  # no chip is on that pin
        board.run("chip.connect()")
    idle, identify = [("cs", 1), b"\0", ("cs", 1)], [("cs", 0), b"\x80\0", ("cs", 1)]
    assert value(board, "notes.seen") == [("cs", 1), (2, (), 5_000_000), *idle, *identify]


def test_a_sensor_is_frozen_after_50_ms_with_no_new_sample_even_as_the_clock_wraps(board):
    board.run(
        NOTES + "chip = type(chips[1])(notes, 1, ('PB6', 'PB7'), 0x69, 260, 2); chip.connect()\n"
        "first, second = chip.reader(0), chip.reader(1)\n"
        "def at(now, new): notes.now = now % 2**30; chip._fetch = lambda: new; first()\n"
        "at(-90_000, 0); at(-40_000, 0); at(-30_000, 1); at(-20_000, 0); at(30_000, 0)\n"
        "notes.now += 1; second()"  # which only shares the first axis's sample
    )
    for statement in ("first()", "second()", "at(30_002, 1)"):
        with pytest.raises(link.BoardError, match="sensor frozen"):
            board.run(statement)
    board.run("chip.connect(); at(30_003, 0)")


def test_an_error_that_is_raised_at_each_tick_does_not_grow(board):
    board.run(
        "import io, sys; world.sensor = 'unplugged'; pyb.delay(5); sizes = []\n"
        "for _ in range(5):\n"
        " try: loop._hardware.reads[0]()\n"
        " except RuntimeError as error:\n"
        "  text = io.StringIO(); sys.print_exception(error, text); sizes.append(text.tell())"
    )
    sizes = value(board, "sizes")
    assert sizes == [sizes[0]] * 5


def test_a_reading_keeps_its_lowest_bit_and_is_clipped_at_either_end(board):
    board.run("chip = loop._hardware.chips[0]; read = chip.reader(1)")  # of 10 bits
    for code in (0, 1, -1, 257, -512, 511, 512, -513, -32768, 32767):
        board.run(f"chip._data[5:7] = {code.to_bytes(2, 'little', signed=True)!r}")
        assert value(board, "read()") == np.clip(64 * code + 0x8000, 0, 0xFFFF)


def test_a_pulses_width_is_in_proportion_to_the_drive(board):
    board.run(NOTES + "import stillbeam.rig as made")
    board.run(
        "write = made.bridge(notes, 3, 9000, (('a', 1), ('b', 2)), 8)\n"
        "for code in (128, 127, 129, 0, 255): write(code)\n"
        "write = made.signed(notes, 4, 8000, (('c', 1),), 9, 'up')\n"
        "for code in (256, 255, 257, 64): write(code)"
    )
    seen = value(board, "notes.seen")
    widths = {pin: [each[1] for each in seen if each[0] == pin] for pin in ("a", "b", "c", "up")}
    assert (widths["a"], widths["b"]) == ([0, 7, 0, 1000, 0], [0, 0, 7, 0, 992])
    assert (widths["c"], widths["up"]) == ([0, 3, 3, 750], [0, 0, 0, 1, 0])
    assert [each for each in seen if len(each) == 3] == [(3, 9000, True), (4, 8000, False)]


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
    "ADXL345 loses power": (f"{ADXL_CHIP}.power_up()", "sensor bus error"),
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
        assert damps(stillbeam, port)  # which it would also do if the pulses were inverted
        quarter = LOOP + "loop._hardware.writes[0](512); print(wires._duty('PB0'))"
        assert float(at_repl(port, quarter)) == 0.25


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
