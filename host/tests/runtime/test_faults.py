"""Each fault, on real MicroPython: the virtual board, with the deployed default rig."""

import itertools
import time

import numpy as np
import pytest

from stillbeam.runtime.supervisor_states import STATES
from stillbeam_host import open_log
from stillbeam_host.board import link, recorder
from stillbeam_host.log.replay.check import check
from supervised import PERIOD, calibrated
from workbench import NEUTRAL, at_repl, deployed

STATE = """
import lab
from stillbeam.rig import loop
print(repr((loop.fault, lab.levels['PA4'], lab.levels['PE8'])))
"""
STRIKE = (4, "from lab import world; world.strike()")
# The tick's own calls, to be replaced by ones that misbehave.
ON_EACH_READ = "import pyb; w = loop._tick.wiring; w[2] = lambda read=w[2]: ({}, read())[1]"


@pytest.fixture(scope="module")
def port():
    with deployed() as port:
        yield port


@pytest.fixture
def board(port):
    with link.connect(port) as board:
        board.run("import stillbeam.rig as rig; rig.loop.reset()")  # a fault outlives a soft reset
        board.soft_reset()
        yield board


def state(board):
    return eval(board.run(STATE))


def ctrl_d(board):
    """At the user's REPL, where a soft reset runs main.py. Returns what that prints."""
    transport = board.transport
    transport.exit_raw_repl()
    transport.read_until(1, b">>> ")
    transport.serial.write(b"\x04")
    transport.read_until(1, b"soft reboot")
    printed = transport.read_until(1, b">>> ", timeout=60)
    transport.enter_raw_repl(soft_reset=False)
    return printed


def sensor(condition):
    return [STRIKE, (4.1, f"world.sensor = {condition!r}")]


def poke(statement):
    return [STRIKE, (4.1, statement)]


NEGATIVE = "dkf['first.P'] = [[-p for p in row] for row in dkf['first.P']]"
WRITE_A_FILE = "with open('notes', 'w') as file: file.write('x')"
UNPLUG = [(4, "loop.excite()"), (4.1, "from lab import world; world.sensor = 'unplugged'")]
FAULTS = {
    "nan": (poke("dkf['second.x'] = [float('nan')] * 6"), "estimate ran away", 0.03),
    "runaway": (poke("dkf['second.x'] = [0] * 5 + [1e9]"), "estimate ran away", 0.03),
    "covariance": (poke(NEGATIVE), "covariance not positive", 0.1),
    "stuck": (sensor("stuck"), "sensor stuck", 0.7),
    "railed": (sensor("railed"), "sensor railed", 0.7),
    "unplugged": (UNPLUG, "sensor not responding", 8),
    "overruns": (poke(ON_EACH_READ.format("pyb.delay(15)")), "overruns", 0.08),
    "stall": (poke(WRITE_A_FILE), "overruns", 0.03),
    "exception": (poke(ON_EACH_READ.format("1 / 0")), "exception: ZeroDivisionError", 0.03),
}


@pytest.mark.parametrize(("actions", "fault", "within_s"), FAULTS.values(), ids=FAULTS)
def test_a_fault_is_latched_logged_and_leaves_the_actuator_at_rest(
    board, tmp_path, actions, fault, within_s
):
    # It keeps running after the recording, so only the fault can have switched it off.
    board.run("from stillbeam.rig import loop; loop.start()")
    recorder.record(board, tmp_path / "x.log", 4.5 + within_s, 1, actions)
    log = open_log(tmp_path / "x.log")
    first = np.flatnonzero(log["fault"])[0]
    assert log.fault.startswith(fault) and 4.1 <= log["time_s"][first] <= 4.1 + within_s + 0.02
    assert abs(log["u"][400:first]).max() > 40
    assert (log["dac"][first:] == NEUTRAL).all() and log["fault"][first:].all()
    assert state(board) == (log.fault, NEUTRAL, 0)

    with pytest.raises(link.BoardError, match=r"tripped.*loop\.reset"):
        board.run("loop.start()")
    assert fault in board.run("print(loop)")

    board.soft_reset()
    assert state(board) == (fault.partition(":")[0], NEUTRAL, 0)


def test_a_reset_starts_afresh_and_keeps_the_tuning(board, tmp_path):
    actions = [(1, "lqr.effort = 5"), *sensor("stuck"), (5, "world.sensor = 'sound'")]
    actions += [(5.5, "loop.reset(); loop.start()"), (9.5, "world.strike()")]
    recorder.record(board, tmp_path / "x.log", 11, 1, actions)
    log = open_log(tmp_path / "x.log")
    assert log.fault == "sensor stuck" and log["fault"][-1] == 0 and abs(log["y"][-20:]).max() < 0.1
    assert board.run("from stillbeam.rig import lqr; print(lqr.effort)") == "5.0"
    verdict = check(tmp_path / "x.log")
    assert verdict.mismatch is None and 50 < verdict.unverified < 150


def test_reversed_polarity_is_relearnt(board, tmp_path):
    recorder.record(board, tmp_path / "x.log", 8, 1, [STRIKE, (4.1, "world.polarity = -1")])
    log = open_log(tmp_path / "x.log")
    assert log.fault is None and log["static_gain"][-1] < 0 and abs(log["y"][-50:]).max() < 0.1


def test_control_that_cannot_be_mended_goes_off_and_says_so(tmp_path):
    late = [(0.5, f"from lab import world; world.change(delay_s={PERIOD / 4}); world.strike()")]
    with deployed(**calibrated()) as port, link.connect(port) as board:
        recorder.record(board, tmp_path / "x.log", 6, 1, late)
        printed = board.run("from stillbeam.rig import loop; print(loop)")
    log = open_log(tmp_path / "x.log")
    assert log.fault is None and abs(log["u"]).max() > 80 and not log["u"][-50:].any()
    states = [STATES[int(number)] for number, _ in itertools.groupby(log["supervisor"])]
    assert states == ["on", "testing", "relearning", "off"]
    for said in (log.warnings[0], printed):
        assert "control is off" in said and "stillbeam calibrate" in said
    assert check(tmp_path / "x.log").mismatch is None


def test_ctrl_c_in_run_trips(board):
    board.begin("from stillbeam.rig import loop; loop.excite(); print('go'); loop.run()")
    printed = board.lines()
    assert next(printed) == b"go"
    time.sleep(0.3)
    board.interrupt()
    try:
        list(printed)  # inside a tick, Ctrl-C is taken as the fault and goes no further
    except link.BoardError as error:
        assert "KeyboardInterrupt" in str(error)
    assert state(board) == ("interrupted", NEUTRAL, 0)


def test_a_hang_resets_the_board_and_an_autostarted_rig_stays_tripped():
    with deployed(autostart=True, guards={"watchdog_s": 2}) as port:
        with link.connect(port) as board:
            board.hard_reset()
            assert board.run("print(loop.running, loop.fault)") == "True None"
            board.run("loop.stop(); import time; time.sleep(2.5); loop.start()")  # it is still fed
            board.begin(ON_EACH_READ.format("__import__('time').sleep(60)") + "; time.sleep(60)")
            with pytest.raises(link.UserError, match="reset itself"):
                list(board.lines())
        assert eval(at_repl(port, STATE)) == ("watchdog", NEUTRAL, 0)
        assert at_repl(port, "print(loop.running)") == "False"

        with link.connect(port) as board:
            for _ in range(2):
                assert b"tripped: watchdog\r\n" in ctrl_d(board)
                assert state(board) == ("watchdog", NEUTRAL, 0)
            board.hard_reset()
            assert board.run("print(loop.running, loop.fault)") == "True None"


def test_only_a_cleared_fault_lets_a_soft_reset_start_the_rig(stillbeam):
    trip = "loop._timer.deinit()\ntry: loop.control(False)\nexcept ValueError: pass"
    with deployed(autostart=True) as port:
        with link.connect(port) as board:
            ctrl_d(board)
            board.run(trip)
            assert b"tripped: overruns" in ctrl_d(board)
            board.run("loop.reset()")
            ctrl_d(board)
            assert board.run("print(loop.running)") == "True"
            board.run(trip)
        assert stillbeam("deploy", "--port", port).status == 0
        assert stillbeam("doctor", "--port", port).data["fault"] is None


def test_a_recording_joins_a_loop_whose_tick_is_held_up(board, tmp_path):
    """As a busy PC holds up the virtual board's timer, in the middle of a tick."""
    slow = ON_EACH_READ.format("__import__('time').sleep_ms(100)")
    board.run(f"from stillbeam.rig import loop; {slow}; loop.start()")
    time.sleep(0.3)
    assert recorder.record(board, tmp_path / "x.log", 0.03).samples >= 3


def test_a_timer_that_has_died_is_noticed_at_the_next_change(board):
    board.run("from stillbeam.rig import loop; loop.start(); loop._timer.deinit()")
    with pytest.raises(link.BoardError, match="stopped ticking"):
        board.run("loop.control(False)")
    assert state(board) == ("overruns", NEUTRAL, 0)
