"""The watchdog of a rig that starts by itself, and what feeds it between runs."""

import pytest

from stillbeam_host import rig
from stillbeam_host.board import facts, link, watchdog
from stillbeam_host.board.measuring import excitation, on_board
from stillbeam_host.cli import main
from stillbeam_host.errors import UserError
from stillbeam_host.simulation.virtual.board import virtual_board
from workbench import at_repl, deployed, rig_file, wired

TIMEOUT = "import machine; print(machine.WDT._timeout)"
SHORTEN = "import machine; machine.WDT(timeout=1500)"
OUTLAST = "import time; time.sleep(2); print('alive')"


@pytest.mark.parametrize(
    ("keys", "seconds"),
    [
        ({}, 3),
        ({"Guards": {"WINDOW_S": 2}}, 3),
        ({"guards": {"watchdog_s": 0}}, 0),
        ({"GUARDS": {"Watchdog_S": 0.5}}, 0.5),
        ({"ts": 10, "estimator": [{"type": "DKF", "frequency_hz": 0.005}]}, 30),
    ],
)
def test_the_default_gives_way_to_the_rig_and_to_a_long_sample_time(keys, seconds):
    plain = rig.from_table(rig.default_table() | keys)
    assert watchdog.for_autostart(plain).guards == plain.guards | {"watchdog_s": seconds}


@pytest.mark.parametrize(
    ("guards", "flags", "seconds"),
    [({}, ["--autostart"], 3), ({"watchdog_s": 0}, ["--autostart"], 0), ({}, [], 0)],
)
def test_autostart_arms_it_unless_the_rig_declines(stillbeam, tmp_path, guards, flags, seconds):
    with virtual_board(speed=0) as port:
        data = stillbeam("deploy", rig_file(tmp_path, guards=guards), "--port", port, *flags).data
        assert (data["watchdog_s"], data["warnings"]) == (seconds, [])
        with link.connect(port) as board:
            board.hard_reset()
            assert board.run(TIMEOUT) == str(1000 * seconds)
            assert watchdog.may_be_armed(board, facts.probe(board)) == bool(seconds)


def test_it_is_fed_after_a_soft_reset_but_not_once_the_loop_hangs():
    with deployed(autostart=True) as port, link.connect(port) as board:
        board.hard_reset()
        board.soft_reset()
        assert board.run(TIMEOUT) == "30000"
        assert board.run(f"{SHORTEN}; {OUTLAST}") == "alive"
        board.run("from stillbeam.rig import loop; loop.start(); loop._timer.deinit()")
        with pytest.raises(UserError, match="reset itself"):
            board.run("time.sleep(20)")


def test_measuring_and_timing_leave_it_fed_and_the_rig_stopped(stillbeam):
    with deployed(autostart=True) as port:
        with link.connect(port) as board:
            board.hard_reset()
            assert on_board.measure(board, excitation.uncontrolled(wired().rig, 2)).fault is None
            assert board.run(f"{SHORTEN}; {OUTLAST}") == "alive"
            state = "from stillbeam.rig import loop; print(loop.running, loop.fault)"
            assert board.run(state) == "False None"
        assert stillbeam("bench", "--port", port, "--ticks", 10).status == 0
        assert at_repl(port, f"{SHORTEN}; {OUTLAST}") == "alive"


@pytest.mark.parametrize("flags", [[], ["--library", "PRBS"]])
def test_a_later_deploy_takes_it_away_and_still_holds_the_amplifier_off(stillbeam, flags):
    with deployed(autostart=True) as port:
        assert stillbeam("deploy", "--port", port, *flags).status == 0
        assert at_repl(port, TIMEOUT) == "0"
        script = at_repl(port, "print(open('boot.py').read())")
        assert "WDT" not in script and "cpu.E8" in script


def test_a_build_prints_the_line_that_feeds_it(capsys, tmp_path):
    watched = rig_file(tmp_path, guards={"watchdog_s": 3}, timer=6)
    assert main(["build", str(watched), "--out", str(tmp_path / "out"), "--march", "none"]) == 0
    assert "SOFT_RESET: __import__('pyb').Timer(6," in capsys.readouterr().out
