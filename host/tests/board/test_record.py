import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from stillbeam_host import open_log, rig
from stillbeam_host.board import link, recorder
from stillbeam_host.log.state import Parts
from workbench import NEUTRAL, at_repl, deployed, wired

ESTIMATORS = [{"type": "DKF", "frequency_hz": 5}, {"type": "EKF", "frequency_hz": 7}]
CONTROLLERS = [{"type": "LQR"}, {"type": "LQR", "name": "gentle", "effort": 50}]


@pytest.fixture(scope="module")
def deployed_port():
    with deployed(estimator=ESTIMATORS, controller=CONTROLLERS) as port:
        yield port


@pytest.fixture
def port(deployed_port):
    with link.connect(deployed_port) as board:
        board.soft_reset()
    return deployed_port


def recording(port, *options):
    command = ["record", "--port", port, "--out", "x.log", *options]
    return subprocess.Popen([sys.executable, "-m", "stillbeam_host", *command])


def wait_for_log(size):
    deadline = time.monotonic() + 60
    while not (Path("x.log").exists() and Path("x.log").stat().st_size > size):
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_commands_and_changes_are_logged_and_checked(stillbeam, port):
    actions = {
        3.5: "loop.strike(0.5, 2)",
        4.2: "loop.use('ekf', 'gentle')",
        4.4: "gentle.effort = 2",
    }
    actions |= {7: "loop.strike(None); loop.excite(0.5, 20)", 7.2: "print('hello')"}
    options = [word for at, code in reversed(actions.items()) for word in ("--at", at, code)]
    status, data, stderr = stillbeam(
        "record", "--port", port, "--seconds", 9, "--out", "x.log", "--live", *options
    )
    assert (status, data["dropped"], data["fault"], data["counters"]["overruns"]) == (0, 0, None, 0)
    assert "board: hello" in stderr and stderr.count("8.00") > 10 and "|####" in stderr

    log = open_log("x.log")
    assert (log.header["engine"], log.header["float_bits"], data["warnings"]) == ("scalar", 64, [])
    assert np.diff(log.strikes).tolist() == [pytest.approx(2)] and 4 <= log.strikes[0] < 4.1
    assert (log["estimator"][[400, 450]] == [0, 1]).all() and log["controller"][450] == 1
    assert {"gentle": {"effort": 2}} in [change for _, change in log.changes]
    assert stillbeam("check", "x.log").data["verified"] == data["samples"] >= 900
    assert (
        at_repl(port, "import lab; print(lab.levels['PA4'], lab.levels['PE8'])") == f"{NEUTRAL} 0"
    )


def test_the_repl_stays_live_and_a_tick_never_sees_half_a_change(port):
    code = """
from stillbeam.rig import loop, lqr
import time
torn, wiring = [], loop._tick.wiring
def read(plain=wiring[2]):
    if lqr['limits'][0] != -lqr['effort']: torn.append(1)
    return plain()
lqr.tune(effort=1, limits=1); wiring[2] = read
loop.start()
for n in range(2, 40): lqr.tune(effort=n, limits=n)
"""
    at_repl(port, code)
    counts = [
        int(at_repl(port, "time.sleep(0.6); print(loop.counters['samples'])")) for _ in range(2)
    ]
    assert counts[1] > counts[0] > 38
    assert at_repl(port, "print(torn, lqr.effort, loop.running, loop.fault)") == "[] 39.0 True None"


def test_a_recording_reports_its_own_timing_and_the_loop_keeps_its_worst(stillbeam, port):
    slow = """
from stillbeam.rig import loop
import pyb
wiring = loop._tick.wiring
plain = wiring[2]
def once():
    wiring[2] = plain
    pyb.delay(13)
    return plain()
wiring[2] = once
loop.run(0.1)
"""
    at_repl(port, slow)
    own = stillbeam("record", "--port", port, "--seconds", 0.3, "--out", "x.log").data["counters"]
    assert own["worst_tick_us"] < 5000 and own["overruns"] == 0
    kept = eval(at_repl(port, "print(loop.counters)"))
    assert kept["worst_tick_us"] >= 13_000 and kept["overruns"] == 1


def test_a_heap_in_pieces_gets_a_smaller_ring(port):
    code = """
from stillbeam.rig import loop
from stillbeam.stream import Stream
Stream(loop, len, 1, 400_000, 12).close()
print(len(loop._tick.ring[1]) // 12)
"""
    assert 1000 < int(at_repl(port, code)) <= 100_000


def test_a_decimated_log_opens_but_cannot_be_checked(stillbeam, refusal, port):
    stillbeam("record", "--port", port, "--seconds", 2, "--out", "x.log", "--decimate", 5)
    assert open_log("x.log")["sample"][:40].tolist() == list(range(0, 200, 5))
    assert "--decimate" in refusal("check", "x.log")


def test_every_earlier_log_is_kept(stillbeam, port):
    command = ("record", "--port", port, "--seconds", 0.1, "--out", "x.log")
    Path("x.log").write_text("mine")
    assert stillbeam(*command).data["kept"] == {"x.log": "x.previous.log"}
    assert Path("x.previous.log").read_text() == "mine"
    second = Path("x.log").read_bytes()
    assert stillbeam(*command).data["kept"]["x.previous.log"] == "x.1.log"
    stillbeam(*command)
    assert (Path("x.1.log").read_text(), Path("x.2.log").read_bytes()) == ("mine", second)


def test_a_statement_that_fails_ends_the_recording_safely(stillbeam, refusal, port):
    assert "statement" in refusal("record", "--seconds", 1, "--out", "x.log", "--at", 0, "1 +")
    line = refusal(
        "record", "--port", port, "--seconds", 2, "--out", "x.log", "--at", 1, "lqr.effort = -1"
    )
    assert "effort" in line and "x.log holds" in line
    assert stillbeam("check", "x.log").status == 0
    assert at_repl(port, "import lab; print(lab.levels['PE8'])") == "0"


def test_a_reader_that_stops_costs_no_tick_and_the_gap_is_declared(stillbeam, port):
    process = recording(port, "--seconds", "1000")
    wait_for_log(20_000)
    process.send_signal(signal.SIGSTOP)
    time.sleep(6)
    process.send_signal(signal.SIGCONT)
    deadline = time.monotonic() + 60
    while (
        b" gap " not in (text := Path("x.log").read_bytes())
        or text.rindex(b" gap ") > len(text) - 20_000
    ):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    process.send_signal(signal.SIGINT)
    assert process.wait(60) == 0

    log, verdict = open_log("x.log"), stillbeam("check", "x.log")
    assert verdict.status == 0 and verdict.data["complete"] and verdict.data["gaps"] >= 1
    assert log.counters["overruns"] == 0
    assert log.counters["samples"] >= len(log["y"]) + sum(count for _, count in log.gaps)
    before_a_gap = log["time_s"][np.argmax(np.diff(log["time_s"]) > 1.5 * log.header["ts"])]
    assert log.gaps[0][0] == pytest.approx(before_a_gap + log.header["ts"])


def test_ctrl_c_leaves_a_whole_log_on_a_link_that_is_always_sending(stillbeam, port):
    uart = """from stillbeam.rig import loop
import pyb, sys
loop._hardware.sender = lambda: lambda data: (pyb.delay(2), sys.stdout.buffer.write(data[:16]))[1]
"""
    at_repl(port, uart)
    process = recording(port, "--seconds", "1000")
    wait_for_log(20_000)
    process.send_signal(signal.SIGINT)
    assert process.wait(60) == 0
    status, data, _ = stillbeam("check", "x.log")
    assert (status, data["complete"]) == (0, True)
    assert at_repl(port, "print(loop.running, loop.fault)") == "False None"


def test_what_a_statement_prints_never_lands_inside_a_frame(stillbeam, port):
    halting = """from stillbeam.rig import loop
import sys
turns = []
def send(data):
    turns.append(0)
    if len(turns) < 4: return sys.stdout.buffer.write(data[:16])
    turns.clear()
loop._hardware.sender = lambda: send
"""
    at_repl(port, halting)
    options = [word for at in (0.05, 0.3, 0.6) for word in ("--at", at, "print('hello')")]
    done = stillbeam("record", "--port", port, "--seconds", 2, "--out", "x.log", *options)
    assert done.stderr.count("board: hello\n") == 3 and "board: #" not in done.stderr
    assert stillbeam("check", "x.log").status == 0


@pytest.mark.parametrize(
    ("statement", "loaded"), [("loop.control()", False), ("print(loop)", True), ("loop.part", True)]
)
def test_the_parts_are_loaded_beforehand_if_a_statement_needs_them(
    tmp_path, port, statement, loaded
):
    with link.connect(port) as board:  # it ends before the statement's time
        recorder.record(board, tmp_path / "x.log", 0.1, 1, [(9, statement)])
    made = "from stillbeam.rig import loop; print(isinstance(loop._parts, dict))"
    assert at_repl(port, made) == str(loaded)


def test_a_heap_too_small_for_the_parts_or_the_ring_is_refused_with_the_remedy(refusal, port):
    full = """from stillbeam.rig import loop
def full(*_): raise MemoryError
loop._parts = loop._hardware.sender = full
"""
    at_repl(port, full)
    command = ("record", "--port", port, "--seconds", 1, "--out", "x.log")
    assert "change the rig file" in refusal(*command, "--at", 0, "lqr.effort = 2")
    assert "reset it" in refusal(*command)


def test_the_ring_outlasts_a_large_snapshot_on_a_uart_unless_the_heap_is_short():
    modes = [{"frequency_hz": hz, "damping_ratio": 0.01, "gain": 0.002} for hz in (3, 11, 23)]
    estimator = {"type": "MultiModeEKF", "modes": modes, "noise_floor": 0.01}
    parts = Parts(wired(estimator=[estimator]).rig)
    on_the_wire_s = 4 * sum(parts.sizes.values()) * 4 / 3 * 10 / 115_200
    roomy, short = (recorder.ring_records(parts, 1, free) for free in (40_000, 12_000))
    assert roomy * parts.rig.ts > on_the_wire_s > short * parts.rig.ts > 0


def test_text_ends_its_lines_as_on_a_board_and_binary_output_is_left_alone(port):
    with link.connect(port) as board:
        board.begin("import sys; print('a\\nb'); sys.stdout.buffer.write(b'\\n\\xff\\x01\\xff')")
        assert board.transport.follow(30) == (b"a\r\nb\r\n\n\xff\x01\xff", b"")


def test_a_killed_record_leaves_a_log_that_passes(stillbeam, port):
    process = recording(port, "--seconds", "1000")
    wait_for_log(40_000)
    process.kill()
    process.wait()
    status, data, _ = stillbeam("check", "x.log")
    assert (status, data["complete"]) == (0, False)
    assert data["verified"] == len(open_log("x.log")["y"]) > 100
    assert stillbeam("record", "--port", port, "--seconds", 0.1, "--out", "y.log").status == 0


def test_bench_times_the_deployed_rig_with_the_amplifier_off(stillbeam, port):
    data = stillbeam("bench", "--port", port).data
    assert [each["name"] for each in data["kernels"]] == ["dkf", "ekf", "lqr", "gentle"]
    assert data["tick"]["ticks"] > 0 and not data["warnings"]
    assert (data["engine"], data["direct"], data["ts"]) == ("scalar", False, 0.01)
    assert [each["name"] for each in data["channels"]] == ["sensor 1", "actuator 1"]
    assert (
        at_repl(port, "import lab; print(lab.levels['PA4'], lab.levels['PE8'])") == f"{NEUTRAL} 0"
    )


def test_a_full_disk_is_named_and_what_was_written_is_kept(stillbeam, port):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))

    command = ["-B", "-m", "stillbeam_host", "record", "--port", port, "--out", "x.log"]
    options = {"preexec_fn": small_disk, "capture_output": True, "text": True, "timeout": 90}
    done = subprocess.run([sys.executable, *command, "--seconds", "1e5"], **options)
    assert done.returncode == 2 and done.stderr.startswith("stillbeam: cannot write x.log: File")
    kept = int(done.stderr.split("holds the ")[1].split()[0])
    assert 50 < kept <= len(open_log("x.log")["y"]) < kept + 16
    assert stillbeam("check", "x.log").status == 0
    assert at_repl(port, "from stillbeam.rig import loop; print(loop.running)") == "False"


@pytest.mark.parametrize(
    ("statement", "loaded"),
    [("loop.use('lqr')", []), ("lqr.effort = 2", ["lqr"]), ("loop.part('lqr')", ["dkf"])],
)
def test_a_statement_loads_the_parts_only_if_it_needs_them(statement, loaded):
    assert recorder._named(Parts(rig.load(None)), statement) == ["loop", *loaded]


def test_doctor_sums_up_the_very_codes_that_the_board_read(stillbeam, port):
    known = """from stillbeam.rig import loop
codes = [2040, 2070, 2030, 2052]
loop._hardware.reads[0] = lambda: codes.append(codes.pop(0)) or codes[0] << 4
loop._hardware.sleep = lambda _: None
"""
    at_repl(port, known)
    data = stillbeam("doctor", "--sensor", "--port", port).data
    (found,), millimetres = data["sensors"], np.array([-8, 22, -18, 4]) * 30 / 4096
    assert (found["reading"], found["seen"]) == (0, [millimetres.min(), millimetres.max()])
    assert found["noise"] == pytest.approx(millimetres.std())
    assert (data["running"], data["fault"], data["virtual"]) == (False, None, True)
