"""The loop on the Pico, the Pico 2, the ESP32-S3 and a board that a rig file describes."""

import contextlib
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from driven_board import assert_both_actuators_swing_to_their_limits, value
from stillbeam_host import open_log, rig
from stillbeam_host.board import facts, install, link, recorder
from stillbeam_host.board.packaging import fit, package
from stillbeam_host.errors import UserError
from stillbeam_host.rig.boards import BOARDS
from stillbeam_host.simulation import structure
from stillbeam_host.simulation.scenarios import cantilever
from stillbeam_host.simulation.virtual.board import virtual_board
from workbench import EXAMPLES, ROOT, at_repl, deployed, rig_file

OWN = {
    "name": "Teensy",
    "pins": ["D2", "D3", "D4", "D5", "D6", "D10"],
    "adc_pins": ["A0"],
    "spi": {"bus": 0, "sck": "D13", "miso": "D12", "mosi": "D11"},
    "i2c": {"bus": 0, "scl": "A5", "sda": "A4"},
    "megahertz": 600,
    "march": "armv7emdp",
}
# The ADC, the ADXL345's select, the bridge's two, the filtered PWM and the enable pin.
WIRED = {
    "RPI_PICO2": ("RPI_PICO2", "GP26 GP17 GP14 GP15 GP0 GP13"),
    "RPI_PICO": ("RPI_PICO", "GP26 GP17 GP14 GP15 GP0 GP13"),
    "ESP32": ("ESP32_GENERIC_S3", "GPIO4 GPIO10 GPIO5 GPIO6 GPIO16 GPIO7"),
    "own": (OWN, "A0 D10 D2 D3 D4 D5"),
}
LOOP = "from stillbeam.rig import loop; import lab, time, wires; from lab import world\n"

# Notes the whole numbers that some of `machine`'s classes are made with.
SPY = """import machine
real, asked = {name: getattr(machine, name) for name in ("PWM", "WDT", "Timer", "I2C", "SPI")}, {}
class Made: duty_u16 = feed = write_readinto = int
def spy(name):
 def make(*given, **named):
  numbers = {key: named[key] for key in named if isinstance(named[key], (int, bool))}
  asked[name] = [each for each in given if isinstance(each, int)], numbers
  return Made
 return make
for name in real: setattr(machine, name, spy(name))
"""


def with_every_channel(name):
    board, pins = WIRED[name]
    adc, select, first, second, pulsed, enable = pins.split()
    return {
        "version": 1,
        "board": board,
        "ts": 0.02,
        "enable_pin": enable,
        "sensor": [
            {"pin": adc, "scale": 10},
            {"type": "ADXL345", "cs_pin": select, "axis": "x"},
            {"type": "MPU6050", "axis": "z"},
        ],
        "actuator": [
            {"type": "H-bridge", "pins": [first, second], "supply_volts": 12, "limits": [-9, 6]},
            {"type": "PWM", "pin": pulsed, "gain": 10, "limits": 9},
        ],
        "estimator": [{"type": "DKF", "frequency_hz": 5}],
    }


@pytest.fixture(scope="module", params=WIRED)
def wired(request):
    chosen = rig.from_table(with_every_channel(request.param))
    mode = {"displacement": [1000, 5000, -3000], "force_per_volt": [0.01, 0]}
    plan = structure.from_table({"version": 1, "rig": chosen, "mode": [mode], "noise": 0.01})
    with virtual_board(plan, speed=0) as port, link.connect(port) as board:
        install.deploy(board, chosen, None, False)
        board.run(LOOP)
        yield board, WIRED[request.param][1].split(), request.param


def test_every_channel_works_without_pyb(wired, tmp_path):
    board = wired[0]
    with pytest.raises(link.BoardError, match="ImportError"):
        board.run("import pyb")
    board.run("world.strike(); time.sleep_ms(30)")
    readings, truths = value(board, "loop.y, [world.truth(i) for i in range(3)]")
    assert readings == pytest.approx(truths, abs=0.06) and abs(np.array(truths)).min() > 2

    assert_both_actuators_swing_to_their_limits(board, 30, "time.sleep_ms(20)", 0.021)
    recorder.record(board, tmp_path / "x.log", 1)
    assert len(open_log(tmp_path / "x.log")["y"]) >= 50 and value(board, "loop.fault") is None
    board.run("loop.stop()")


def test_an_amplitude_that_is_asked_for_reaches_both_actuators(wired):
    wired[0].run("loop.excite(amplitude=2); loop.start(); time.sleep_ms(100)")
    assert np.abs(value(wired[0], "loop.u")) == pytest.approx([2, 2], abs=0.021)
    wired[0].run("loop.stop()")


def test_nothing_that_a_hard_interrupt_calls_allocates(wired):
    bits = rig.from_table(with_every_channel(wired[2])).actuators[1].bits
    wired[0].run(
        "import micropython; hardware = loop._hardware\n"
        "def tick():\n"
        " for read in hardware.reads: read()\n"
        " for write in hardware.writes: write(5)\n"
        " hardware.enable(0); hardware.latch(0); hardware.micros()\n"
        "time.sleep_ms(5); lab.sample(); micropython.heap_lock(); tick(); micropython.heap_unlock()"
    )
    assert value(wired[0], f"lab.levels[{wired[1][4]!r}]") == 5 * 0xFFFF >> bits


def test_the_firmware_gets_the_rigs_rates_and_only_a_pico_a_hard_timer(wired):
    board, pins, name = wired
    board.run(SPY + "h = loop._hardware")
    board.run(
        "h.watchdog(1500); h.timer(0.004, int, True)\n"
        f"h.pwm(0, 12_345, (({pins[4]!r}, 0),), False)\n"
        f"h.i2c(1, {tuple(pins[2:4])}, 100_000, 700); h.spi(1, {tuple(pins[1:4])}, 4_000_000)"
    )
    asked = value(board, "asked")
    board.run("for name in real: setattr(machine, name, real[name])")
    timer = {"period": 4000, "tick_hz": 1_000_000} | ({"hard": True} if "PICO" in name else {})
    assert asked == {
        "PWM": ([], {"freq": 12_345, "duty_u16": 0}),
        "WDT": ([], {"timeout": 1500}),
        "Timer": ({"ESP32": [0], "own": [-1]}.get(name, []), timer),
        "I2C": ([1], {"freq": 100_000, "timeout": 700}),
        "SPI": ([1, 4_000_000], {"polarity": 1, "phase": 1}),
    }


def test_a_soft_reset_lets_go_of_the_pwm_pins_and_keeps_a_trip(wired):
    board, (*_, first, second, pulsed, enable), name = wired
    pins = f"[lab.levels[pin] for pin in {first, second, pulsed, enable}], wires.periods"
    if name != "own":  # at once, and not only when boot.py runs
        board.run("loop.excite(amplitude=100); loop.start(); time.sleep_ms(100)")
        assert value(board, f"lab.levels[{enable!r}], len(wires.periods)") == (1, 3)
        board.run("lab.close_files(); time.sleep_ms(100)")
        assert value(board, pins) == ([0, 0, None, 0], {})
    board.run("loop.start(); world.sensor = 'unplugged'; time.sleep_ms(100)")
    board.soft_reset()
    board.run("import lab, wires")
    assert value(board, pins) == ([0, 0, None, 0], {})
    board.run(LOOP)
    assert value(board, "loop.fault") == (None if name == "own" else "sensor bus error")


@pytest.mark.parametrize("name", ["RPI_PICO2", "ESP32_GENERIC_S3"])
def test_only_the_watchdog_is_taken_for_the_watchdog(name):
    state = "from stillbeam.rig import loop; print(loop.running, loop.fault)"
    with deployed(autostart=True, board=name) as port, link.connect(port) as board:
        board.hard_reset()
        assert board.run(state) == "True None"
        board.soft_reset()
        alive = "import machine, time; machine.WDT._timeout and machine.WDT(timeout=500)"
        assert board.run(f"{alive}; time.sleep(0.8); {state}") == "False None"
        board.run("loop.start(); loop._timer.deinit(); machine.WDT(timeout=200)")
        with pytest.raises(UserError, match="reset itself"):
            board.run("time.sleep(20)")
        board.close()
        board.open()
        assert board.run(state) == "False watchdog"
        board.run("loop.reset()")
        board.soft_reset()
        assert board.run(state) == "False None"


def test_a_polled_loop_is_paused_for_the_pc_and_has_nothing_left_to_import(stillbeam):
    loaded = "sorted(name for name in sys.modules if name.startswith('stillbeam'))"
    with deployed(board="RPI_PICO") as port:
        with link.connect(port) as board:
            board.run(f"import sys; {LOOP}before = {loaded}; repr(loop); loop.start()")
            assert value(board, f"before == {loaded}")
            board.run("del sys.modules['lab']")  # by which a virtual board is known
            assert facts.probe(board).running and not value(board, "loop.running")
        assert at_repl(port, "print(loop.running)") == "True"
        recording = ("record", "--port", port, "--seconds", 0.2, "--out", "x.log", "--at", 0.1)
        for statement, running in (("loop.y", "True"), ("loop.stop()", "False")):
            assert stillbeam(*recording, statement).status == 0
            assert at_repl(port, "print(loop.running)") == running


def test_the_esp32s_log_never_outruns_its_uart():
    with deployed(board="ESP32_GENERIC_S3") as port, link.connect(port) as board:
        board.run(LOOP + "send, began = loop._hardware.sender(), time.ticks_us()")
        printed = board.run(
            "for _ in range(200): send(b'x' * 500); time.sleep_ms(1)\n"
            "print(' ', time.ticks_diff(time.ticks_us(), began))"
        )
    sent, microseconds = printed.split()
    assert 2000 < len(sent) <= 128 + 11_520e-6 * int(microseconds)


def tutorial():
    """Its commands, less the demo and the figures, and with the long measurements cut short."""
    shorter = {"calibrate": ["--seconds", 15], "assess": ["--seconds", 20]}
    text = (ROOT / "docs" / "tutorial.md").read_text("utf-8")
    for block in re.findall(r"^```sh\n(.*?)^```", text, re.M | re.S):
        for line in block.splitlines():
            words = shlex.split(line, comments=True)[1:]
            if "tone.log" in words:  # its length, and when the machine stops
                words = [{"12": 4, "10": 3.5}.get(each, each) for each in words]
            if words[0] not in ("board", "demo", "plot"):
                yield words + shorter.get(words[0], [])


@pytest.mark.parametrize(
    ("example", "modes"), [("pico2.toml", 2), ("pico.toml", 5), ("esp32.toml", 2)]
)
def test_the_tutorial_passes(example, modes, stillbeam, monkeypatch):
    """The design's time grows with the modes, so only the slowest board gets the whole beam."""
    Path("rig.toml").write_text((EXAMPLES / example).read_text().replace("0.002", "0.006"))
    table = cantilever.TABLE | {"cantilever": cantilever.TABLE["cantilever"] | {"modes": modes}}
    beam = structure.from_table(table).under(rig.load(Path("rig.toml")))
    with virtual_board(beam, speed=0) as port:
        monkeypatch.setattr(link.ports, "_only_board", lambda: port)
        for words in tutorial():
            outcome = stillbeam(*words)
            assert outcome.status == 0, (words, outcome)
    assert fit.obstacle(rig.load(Path("calibrated.toml"))) is None
    log = open_log("first.log")
    ringing = [np.std(log["y"][abs(log["time_s"] - at) < 0.15]) for at in (1.2, 2.8)]
    assert log.fault is None and ringing[1] < ringing[0] / 10  # left alone, it keeps two thirds


@pytest.mark.parametrize("name", ["RPI_PICO", "RPI_PICO2", "ESP32_GENERIC_S3"])
def test_each_chip_gets_its_own_machine_code_and_none_of_the_stm32s(name):
    chosen = rig.from_table(rig.default_table(name))
    files = package.contents(chosen, fit.best_target(chosen)._replace(packed=False))
    number = {"RPI_PICO": 4, "RPI_PICO2": 7, "ESP32_GENERIC_S3": 10}[name]
    assert files["stillbeam/loop.mpy"][2] >> 2 == number
    assert any("_thumb" in path for path in files) == (name == "RPI_PICO2")
    assert not [path for path, content in files.items() if b"pyb" in content]
    assert fit.obstacle(chosen) is None


@pytest.mark.parametrize(("name", "ts"), [("RPI_PICO", 0.01), ("RPI_PICO2", 2e-5)])
def test_a_ts_that_is_too_short_is_refused_with_one_that_will_do(name, ts, stillbeam, refusal):
    def build(ts):
        path = rig_file(Path(), **rig.default_table(name) | {"ts": ts})
        return "build", path, "--out", "out"

    shortest = re.search(r"cannot keep .* make it (\S+) or more", refusal(*build(ts)))[1]
    assert stillbeam(*build(float(shortest))).status == 0


def test_a_rig_for_another_port_or_too_fast_for_the_board_is_not_deployed(wired):
    board, _, name = wired
    found, table = facts.probe(board), with_every_channel(name)
    with pytest.raises(UserError, match="name its board"):
        install.prepare(board, found, rig.load(None))
    refused = pytest.raises(UserError, match="cannot keep a ts")
    with contextlib.nullcontext() if name in ("RPI_PICO2", "own") else refused:
        install.require_board(rig.from_table(table | {"ts": 0.002}), found, "scalar")
    if name == "own":
        with pytest.raises(UserError, match="keeps no trip"):
            install.prepare(board, found, rig.from_table(table), autostart=True)
    else:  # the portable class alone would leave this port's pins unsafe
        with pytest.raises(UserError, match="with like ="):
            install.prepare(board, found, rig.from_table(with_every_channel("own")))


def test_a_board_like_a_known_one_keeps_its_port_and_has_its_own_pins():
    table = rig.default_table("RPI_PICO") | {"sensor": {"pin": "GP29", "scale": 1}}
    with pytest.raises(UserError, match="wired to VSYS"):
        rig.from_table(table)
    xiao = {"like": "pico", "pins": ["GP13", "GPIO14", "gp20", "GP29"]}
    chosen = rig.from_table(table | {"board": xiao})
    assert chosen.sensors[0].pin == "GP29" and chosen.profile.chip == BOARDS["RPI_PICO"].chip


REFUSED = [
    ("RPI_PICO", {"sensor": {"pin": "GP4", "scale": 1}}, "use one of GP26, GP27, GP28"),
    ("RPI_PICO", {"guards": {"watchdog_s": 10}}, "to 8, or 0"),
    ("RPI_PICO", {"enable_pin": "GP25"}, "the LED"),
    (
        "RPI_PICO",
        {"actuator": {"type": "H-bridge", "pins": ["GP6", "GP22"], "supply_volts": 5}},
        "shares its channel",
    ),
    ("ESP32", {"sensor": {"pin": "GPIO11", "scale": 1}}, "no free ADC pin"),
    ("ESP32", {"enable_pin": "GPIO0"}, "how the chip starts"),
    ("ESP32", {"enable_pin": "IO19"}, "USB"),
    ("own", {"ts": 0.0125}, "make ts 0.012"),
    ("own", {"guards": {"watchdog_s": 3}}, "no watchdog on Teensy"),
    ("own", {"board": {"name": "x"}}, "list its free pins"),
    ("own", {"board": OWN | {"pins": [4]}}, "a name in quotes"),
    ("own", {"board": OWN | {"spi": {"bus": 0}}}, "sck is missing"),
    ("own", {"board": {k: v for k, v in OWN.items() if k != "i2c"}}, "add i2c to"),
    ("own", {"board": {"like": "RPI_PICO", "pins": ["D4"]}}, "no pin D4"),
]


@pytest.mark.parametrize(("name", "keys", "cause"), REFUSED, ids=[each[2] for each in REFUSED])
def test_what_the_board_cannot_do_is_refused(name, keys, cause):
    with pytest.raises(UserError, match=cause):
        rig.from_table(with_every_channel(name) | keys)
