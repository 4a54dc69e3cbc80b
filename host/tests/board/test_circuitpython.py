"""The CircuitPython build. No registry has its interpreter, so MicroPython with ulab runs it,
with stand-ins for the modules that touch pins."""

import ast
import json
import shutil
import tomllib
from pathlib import Path

import pytest

from runtimes import run_on_ulab
from stillbeam_host import open_log, rig
from stillbeam_host.board import drive as drive_install
from stillbeam_host.board.packaging import budget
from stillbeam_host.cli import main
from stillbeam_host.compiler import mpy
from stillbeam_host.log.state import Parts
from stillbeam_host.simulation import plant
from workbench import EXAMPLES, wired, writer_for

FEATHER = rig.default_table("ADAFRUIT_F405_EXPRESS") | {"firmware": "circuitpython"}
BUILT_IN = {
    "analogio",
    "array",
    "binascii",
    "collections",
    "digitalio",
    "gc",
    "math",
    "microcontroller",
    "struct",
    "sys",
    "time",
    "ulab",
}
STAND_INS = {
    "lab": "import json\nfrom plant.world import World\nworld = World(json.loads(PLAN))",
    "microcontroller": """from lab import world
class pin:
 PA06, PA04, PC07, PC06 = 'adc', 'dac', 'enable', 'stinger'
def delay_us(time):
 assert 0 < time < 99_000  # an STM32 hangs on 0, and its counter holds no more
 world.advance(time / 1e6)""",
    "supervisor": """class RunReason:
 STARTUP, REPL_RELOAD = 0, 1
class runtime:
 run_reason = RunReason.REPL_RELOAD""",
    "clock": """from lab import world
def monotonic_ns():
 world.advance(1e-4)
 return 1000 * world.microseconds""",
    "analogio": """from lab import world
class AnalogIn:
 def __init__(self, pin): assert pin == 'adc'
 value = property(lambda _: world.read(0))
class AnalogOut:
 def __init__(self, pin): assert pin == 'dac'
 value = property(None, lambda _, level: world.write(0, level >> 4))""",
    "digitalio": """from lab import world
levels = {}
class DigitalInOut:
 def __init__(self, pin): self.pin = pin
 def set(self, level):
  levels[self.pin] = level
  getattr(world, self.pin)(level)
 def switch_to_output(self, level): self.set(level)
 value = property(None, lambda self, level: self.set(level))""",
    "usb_cdc": """class console:
 def write(data):
  print(str(bytes(data), 'ascii'), end='')
  return len(data)""",
}


@pytest.fixture
def drive(tmp_path):
    (tmp_path / "CIRCUITPY").mkdir()
    (tmp_path / "CIRCUITPY" / "boot_out.txt").write_text("Adafruit CircuitPython")
    (tmp_path / "CIRCUITPY" / "code.py").write_text("print('mine')\n")
    rig.save(FEATHER, tmp_path / "rig.toml")
    return tmp_path / "CIRCUITPY"


def test_its_files_hold_nothing_that_circuitpython_cannot_compile(stillbeam, drive):
    data = stillbeam("deploy", "rig.toml", "--drive", drive, "--autostart").data
    assert (data["engine"], data["watchdog_s"]) == ("scalar", 0)
    assert "no watchdog on CircuitPython" in data["warnings"][0]
    assert (drive / "code.py").read_text().endswith("  # stillbeam\nprint('mine')\n")
    assert not list(drive.rglob("*.mpy"))
    for path in drive.rglob("*.py"):
        source = path.read_text()
        mpy.compile_source(source, path.name, None)  # with no chip named, machine code is an error
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                assert {each.name.split(".")[0] for each in node.names} <= BUILT_IN | {
                    "numpy",
                    "stillbeam",
                    "supervisor",
                }, path
            elif isinstance(node, ast.ImportFrom) and not node.level:
                assert node.module.split(".")[0] in BUILT_IN | {"stillbeam"}, path


def test_what_is_no_drive_and_what_is_no_engine_are_refused(refusal, drive):
    assert "boot_out.txt" in refusal("deploy", "rig.toml", "--drive", ".")
    assert "use ulab or scalar" in refusal(
        "deploy", "rig.toml", "--drive", drive, "--engine", "thumb"
    )
    assert "circuitpython" in refusal("deploy", "--drive", drive)


def test_a_rig_that_cannot_fit_or_keep_time_is_refused(refusal, drive):
    assert "use the scalar engine" in refusal(
        "deploy", "rig.toml", "--drive", drive, "--engine", "ulab"
    )
    rig.save(FEATHER | {"controller": [{"type": "MPC", "horizon": 20}]}, Path("large.toml"))
    assert "KB of heap" in refusal("build", "large.toml", "--out", "out")
    rig.save(FEATHER | {"ts": 0.002}, Path("fast.toml"))
    assert "cannot keep a ts of 0.002" in refusal("deploy", "fast.toml", "--drive", drive)
    assert not (drive / "lib").exists()


def test_the_heap_is_set_and_the_users_program_is_not_hidden(stillbeam, refusal, drive):
    (drive / "code.py").write_text("loop.run()  # stillbeam\n")  # as release 0.1.0 left it
    (drive / "main.py").write_text("print('mine')\n")
    (drive / "settings.toml").write_text('NAME = "mine"\n')
    stillbeam("deploy", "rig.toml", "--drive", drive, "--autostart")
    assert not (drive / "code.py").exists() and "loop.run()" in (drive / "main.py").read_text()
    settings = tomllib.loads((drive / "settings.toml").read_text())
    assert settings == {"CIRCUITPY_HEAP_START_SIZE": 76 * 1024, "NAME": "mine"}

    stillbeam("deploy", "rig.toml", "--drive", drive)
    assert (drive / "main.py").read_text() == "print('mine')\n"
    (drive / "settings.toml").write_text("CIRCUITPY_HEAP_START_SIZE = 8192\n")
    assert "delete that line" in refusal("deploy", "rig.toml", "--drive", drive)


def test_the_advice_is_circuitpythons(drive, capsys, monkeypatch):
    monkeypatch.chdir(drive.parent)
    assert main(["deploy", "rig.toml", "--drive", str(drive)]) == 0
    assert main(["build", "rig.toml", "--out", "out"]) == 0
    advice = capsys.readouterr().out
    assert "loop.run()" in advice and drive_install.HEAP_LINE in advice
    assert "loop.start()" not in advice and "mpremote" not in advice


@pytest.fixture
def roomy(monkeypatch):
    """The stand-ins and the beam share the rig's heap here."""
    monkeypatch.setattr(budget, "HEAP_BYTES", 1 << 28)
    monkeypatch.setattr(budget, "shortest_ts", lambda *_: 0)


def on_stand_ins(drive, code, missing_runtime):
    lib, plan = drive / "lib", json.dumps(wired(**FEATHER).plan(1))
    for name, source in STAND_INS.items():
        (lib / f"{name}.py").write_text(source.replace("PLAN", repr(plan)))
    shutil.copytree(
        Path(plant.__file__).parent, lib / "plant", ignore=shutil.ignore_patterns("__*")
    )
    done = run_on_ulab(
        lib, f"import sys, clock; sys.modules['time'] = clock\n{code}", missing_runtime
    )
    assert done.returncode == 0, done.stderr
    return done


def test_the_amplifier_waits_for_ticks_and_a_reload_starts_nothing(
    stillbeam, drive, missing_runtime
):
    stillbeam("deploy", "rig.toml", "--drive", drive, "--autostart")
    code = """
from digitalio import levels
from lab import world
for step in (loop.start, loop.poll, lambda: world.advance(0.025), loop.poll, loop.poll, loop.stop):
    step()
    print(int(levels['enable']), end=' ')
hoard = bytes(76 * 1024)
try: loop.estimator
except MemoryError as error: print(error)
"""
    done = on_stand_ins(drive, (drive / "code.py").read_text() + code, missing_runtime)
    assert done.stdout.splitlines() == [
        "press reset to start the rig",
        "mine",
        "0 0 0 0 1 0 no heap for the parts: tune them in the rig file",
    ]


def record_on_ulab(drive, chosen, samples, actions, missing_runtime, engine="ulab"):
    code = "from stillbeam.rig import loop; from stillbeam.stream import record; "
    code += f"record(loop, {samples}, (1, 32, {Parts(chosen).ring_words}), {actions})"
    done = on_stand_ins(drive, code, missing_runtime)
    with open("x.log", "wb") as file:
        writer = writer_for(chosen, file, engine)
        for line in done.stdout.splitlines():
            writer.take(line.encode())
    return open_log("x.log")


@pytest.mark.usefixtures("roomy")
@pytest.mark.parametrize("engine", ["ulab", "scalar"])
def test_the_polled_loop_damps_the_beam_and_passes_check(stillbeam, drive, missing_runtime, engine):
    stillbeam("deploy", "rig.toml", "--drive", drive, "--engine", engine)
    actions = "[(350, loop.strike), (360, lambda: loop.controller.tune(effort=5))]"
    log = record_on_ulab(drive, rig.from_table(FEATHER), 500, actions, missing_runtime, engine)
    assert abs(log["y"][350:]).max() > 3.5 and abs(log["y"][-40:]).max() < 0.1
    assert (log.fault, log.counters["overruns"], len(log.changes)) == (None, 0, 2)
    assert stillbeam("check", "x.log").data["verified"] == 500


@pytest.mark.usefixtures("roomy")
def test_a_users_own_model_is_copied_as_source(stillbeam, drive, missing_runtime):
    shutil.copy(EXAMPLES / "duffing.py", ".")
    estimator = rig.load(EXAMPLES / "duffing.toml").table["estimator"]
    rig.save(FEATHER | {"estimator": estimator, "controller": [], "ts": 0.002}, Path("rig.toml"))
    assert stillbeam("deploy", "rig.toml", "--drive", drive, "--engine", "ulab").status == 0
    record_on_ulab(drive, rig.load(Path("rig.toml")), 30, "[]", missing_runtime)
    assert stillbeam("check", "x.log", "--model", "duffing.py").data["verified"] == 30
