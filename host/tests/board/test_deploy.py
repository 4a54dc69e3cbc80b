import dataclasses
import math
import os
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from stillbeam_host import rig
from stillbeam_host.board import facts, install, link, ports, storage
from stillbeam_host.board.packaging import archive, flash, library, package
from stillbeam_host.errors import UserError
from stillbeam_host.simulation.virtual.board import virtual_board
from workbench import at_repl, deployed, rig_file

EKF = [{"type": "EKF", "frequency_hz": 7}]
RUNS = """from stillbeam.rig import loop
loop.run(3)
print(type(loop.estimator).__name__, round(loop.estimator.frequency_hz))"""
FILL = """file = open('big', 'wb')
try:
 while file.write(bytes(4096)): pass
except OSError: pass
file.close()"""


@pytest.fixture
def port():
    with virtual_board(speed=0) as port:
        yield port


def mpremote(port, *command):
    done = subprocess.run(
        [sys.executable, "-m", "mpremote", "connect", port, *command],
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.strip()


@pytest.mark.parametrize(("controller", "budget_kb"), [("LQR", 35), ("MPC", 41)])
def test_a_rig_keeps_to_its_flash_and_holds_only_what_it_uses(controller, budget_kb):
    chosen = rig.from_table(rig.default_table() | {"controller": [{"type": controller}]})
    contents = package.contents(chosen, library.Target(packed=True))
    folders = 2  # lib and stillbeam take a block each
    assert flash.on_disk(map(len, contents.values())) + 512 * folders <= budget_kb * 1024
    names = " ".join(archive.unpack(contents[archive.NAME]))
    assert "dkf_thumb" in names and "ekf" not in names and "equations" not in names
    assert ("mpc" in names) == (controller == "MPC")


def test_a_redeploy_removes_stale_files_and_nothing_of_the_users(stillbeam, port, tmp_path):
    at_repl(port, "open('main.py', 'w').write('print(1)\\n'); open('boot.py', 'w').write('x = 1')")
    assert stillbeam("deploy", "--port", port, "--autostart").status == 0
    at_repl(port, "open('lib/stillbeam/mine.py', 'w').write('#')")
    with link.connect(port) as board:
        board.hard_reset()
        assert board.run("print(loop.running, x)") == "True 1"

    status, _, _ = stillbeam("deploy", rig_file(tmp_path, estimator=EKF), "--port", port)
    names = at_repl(port, "import os; print(*sorted(os.listdir('lib/stillbeam')))")
    assert (status, names) == (0, "__init__.mpy installed.json mine.py modules.bin")
    assert at_repl(port, "print(open('main.py').read())").strip() == "print(1)"
    assert at_repl(port, "print(open('boot.py').read().count('# stillbeam'))") == "2"
    assert at_repl(port, "import lab; print(lab.levels['PE8'])") == "0"  # set by boot.py alone
    assert at_repl(port, RUNS) == "EKF 8"
    assert "list it in the rig" in at_repl(
        port, "try:\n from stillbeam import DKF\nexcept AttributeError as e: print(e)"
    )


@pytest.mark.parametrize(
    "way", [["mip", "install", "out/package.json"], ["cp", "-r", "out/lib", ":"]]
)
def test_a_build_installs_with_plain_mpremote(stillbeam, port, way):
    with link.connect(port) as board:
        march = facts.probe(board).target().architecture or "none"
    status, data, _ = stillbeam("build", "--out", "out", "--march", march)
    blocks = [math.ceil(path.stat().st_size / 512) for path in Path("out/lib").rglob("*.*")]
    assert (status, data["files"], data["flash_bytes"]) == (0, len(blocks), 512 * sum(blocks))
    assert (data["engine"], data["removed"], data["warnings"]) == ("scalar", [], [])
    mpremote(port, *way)
    assert mpremote(port, "exec", RUNS) == "DKF 8"
    repl = "from stillbeam import DKF, LQR; beam = DKF(ts=0.01, frequency_hz=5); beam.step(0, 0); "
    repl += "print(LQR(beam).step(), beam)"
    assert "<DKF 5 Hz" in mpremote(port, "exec", repl)


class Unplugged(Exception):
    pass


@pytest.mark.parametrize("cut_after", range(6))
def test_a_cut_deploy_leaves_the_old_rig_or_a_refusal_or_the_new_rig(tmp_path, cut_after):
    """On a drive, where every step can be cut; the steps are the same on a board."""
    old, new = (
        package.contents(rig.from_table(rig.default_table() | keys), library.Target("scalar", None))
        for keys in ({}, {"estimator": EKF})
    )
    drive = storage.DriveStorage(tmp_path)
    install.install(drive, old, {})
    replace, done = drive.replace, []

    def failing(path, content):
        if len(done) == cut_after:
            raise Unplugged
        done.append(replace(path, content))

    drive.replace = failing
    with pytest.raises(Unplugged):
        install.install(drive, new, {})
    found = {
        p.relative_to(tmp_path / "lib").as_posix(): p.read_bytes() for p in tmp_path.rglob("*.*")
    }
    assert found == old or b"cut off" in found["stillbeam/__init__.py"]

    drive.replace = replace
    install.install(drive, new, {})
    assert {p.relative_to(tmp_path / "lib").as_posix() for p in tmp_path.rglob("*.*")} == set(new)


def test_a_board_refuses_to_start_after_a_cut_deploy(stillbeam, refusal, monkeypatch, tmp_path):
    def cut(self, files):
        raise UserError("the cable was pulled")

    with deployed(autostart=True) as port:
        with monkeypatch.context() as patch:
            patch.setattr(storage.BoardStorage, "copy", cut)
            assert "will not start" in refusal(
                "deploy", rig_file(tmp_path, estimator=EKF), "--port", port
            )
        with link.connect(port) as board:
            board.hard_reset()
            assert board.run("import lab; print(lab.timer, lab.levels['PE8'])") == "None 0"
        assert "cut off" in refusal("record", "--port", port, "--seconds", 1, "--out", "x.log")
        assert stillbeam("deploy", "--port", port).status == 0


def test_a_full_filesystem_leaves_the_earlier_rig_working(refusal, tmp_path):
    with deployed() as port:
        at_repl(
            port,
            FILL,
        )
        both = rig_file(tmp_path, estimator=[*EKF, {"type": "DKF", "frequency_hz": 5}])
        assert "too full" in refusal("deploy", both, "--port", port)
        assert at_repl(port, RUNS) == "DKF 8"


def test_a_running_watchdog_does_not_break_a_deploy(stillbeam):
    with deployed(autostart=True, guards={"watchdog_s": 2}) as port:
        with link.connect(port) as board:
            board.hard_reset()
        assert stillbeam("doctor", "--port", port).data["watchdog"]
        assert stillbeam("deploy", "--port", port).status == 0
        assert not stillbeam("doctor", "--port", port).data["watchdog"]


def test_what_cannot_work_is_found_before_anything_is_copied(stillbeam, refusal, port, monkeypatch):
    Path("bad.toml").write_text('version = 1\nboard = "PYBV11"\nts = 0.01\n[sensor]\npin = "Y1"')
    assert "no free ADC pin" in refusal("deploy", "bad.toml", "--port", port)
    assert "Cortex-M4F" in refusal("deploy", "--port", port, "--engine", "thumb")
    assert "run stillbeam deploy" in refusal("record", "--port", port, "--seconds", 1, "--out", "x")

    probe = facts.probe
    for changes, words in (
        ({"mpy": 6 | 2 << 8}, ".mpy version 6.2"),
        ({"machine": "PYBv1.1 with"}, "this is a PYBV11"),
        ({"version": "1.25.0"}, "needs MicroPython 1.27"),
    ):
        monkeypatch.setattr(
            facts, "probe", lambda board, c=changes: dataclasses.replace(probe(board), **c)
        )
        assert words in refusal("deploy", "--port", port)
    monkeypatch.setattr(facts, "probe", lambda board: dataclasses.replace(probe(board), mpy=5))
    status, data, _ = stillbeam("doctor", "--port", port)
    assert status == 1 and "install MicroPython" in data["problems"][0]
    assert at_repl(port, "import os; print(os.listdir())") == "[]"


def test_a_rig_without_an_enable_pin_is_warned_of(stillbeam, port, tmp_path):
    table = rig.default_table()
    del table["enable_pin"]
    rig.save(table, tmp_path / "rig.toml")
    status, data, stderr = stillbeam("deploy", "rig.toml", "--port", port)
    assert 0 < data["heap_bytes"] < data["heap_bytes_at_repl"] and data["files"] == 3
    assert status == 0 and "enable_pin" in stderr

    status, data, _ = stillbeam("doctor", "--port", port)
    assert (status, data["engine"], data["float_bits"], data["ulab"]) == (0, "scalar", 64, False)
    assert data["rig"] == table and data["free_flash_bytes"] > 0 and data["free_heap_bytes"] > 0


def test_no_board_two_boards_and_a_port_in_use(stillbeam, refusal, monkeypatch, tmp_path):
    monkeypatch.setattr(ports.tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(ports.list_ports, "comports", list)
    assert "no board found" in refusal("doctor")
    assert "no board at" in refusal("doctor", "--port", tmp_path / "absent")

    command = [sys.executable, "-m", "stillbeam_host", "board"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, env=os.environ | {"TMPDIR": str(tmp_path)}
    ) as board:
        try:
            port = board.stdout.readline().strip()
            assert stillbeam("doctor").data["port"] == port
            with link.connect(port):
                assert "in use" in refusal("doctor")
            plugged = SimpleNamespace(device="/dev/other", vid=0xF055)
            monkeypatch.setattr(ports.list_ports, "comports", lambda: [plugged])
            assert "2 boards found" in refusal("doctor")
        finally:
            board.send_signal(signal.SIGTERM)
    assert board.returncode == 0 and not list(tmp_path.glob("*/*"))


def test_the_repl_refuses_slips_and_has_the_extras(stillbeam, port, tmp_path):
    stillbeam("deploy", rig_file(tmp_path, extra=[{"type": "PRBS"}]), "--port", port)
    at_repl(port, "from stillbeam.rig import *; from stillbeam import *")
    assert (
        at_repl(port, "print(abs(PRBS(3).step()), DKF(0.01, 2).frequency_hz > 1.9)") == "3.0 True"
    )
    assert "control waiting, PRBS on" in at_repl(port, "print(loop)")
    for slip, words in (
        ("loop.ts = 1", "ts"),
        ("loop.control = 0", "assigned"),
        ("lqr.efort = 2", "effort"),
    ):
        with pytest.raises(link.BoardError, match=words):
            at_repl(port, slip)


def test_the_loop_s_methods_keep_their_keywords_on_a_board():
    calls = """from stillbeam.rig import loop
loop.control(on=False); loop.excite(seconds=1, amplitude=5); loop.strike(after=1, every=5)
loop.run(seconds=0.05); print(loop.part(name='lqr').tuning['effort'])"""
    with deployed() as port:
        assert float(at_repl(port, calls)) == 8


def test_a_build_spares_another_package(refusal):
    Path("package.json").write_text('{"name": "mine"}')
    line = refusal("build", "--library", "PRBS", "--march", "none", "--out", ".")
    assert "another package.json" in line and os.listdir() == ["package.json"]


def test_a_file_larger_than_the_heap_arrives_whole_in_several_batches(port):
    content = bytes(range(251)) * 20
    with link.connect(port) as board:
        short = dataclasses.replace(facts.probe(board), free_heap_bytes=10_000)
        files = storage.BoardStorage(board, short)
        files.replace("lib/a/b.bin", content)
        files.copy({"empty": b"", "c.bin": content[:3073]})
        found = files.survey(["lib/a", "lib/a/b.bin", "lib/a/b.bin.new", "empty", "c.bin"])
        sizes = {"lib/a": 0, "lib/a/b.bin": 5020, "empty": 0, "c.bin": 3073}
        assert {path: each.size for path, each in found.items()} == sizes
        assert files.read("lib/a/b.bin") == content and found["c.bin"].holds(content[:3073])
        files.remove(["lib/a/b.bin"])
        assert list(files.survey(["lib", "lib/a"])) == ["lib"]
