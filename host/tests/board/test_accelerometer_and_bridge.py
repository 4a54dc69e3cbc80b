"""The whole job through an accelerometer and an H-bridge, on the virtual board as a Pico 2."""

import numpy as np
import pytest

from stillbeam_host import open_log
from stillbeam_host.simulation import structure
from stillbeam_host.simulation.virtual.board import virtual_board
from workbench import EXAMPLES

MODES_HZ = [10.0, 62.67]


def ringing(stillbeam, port, *actions):
    """The rms of a second, two seconds after a strike."""
    strike = ("--at", 1, "from lab import world; world.strike()")
    stillbeam("record", "--port", port, "--seconds", 4, "--out", "x.log", *strike, *actions)
    log = open_log("x.log")
    assert log.fault is None and abs(log["y"]).max() > 5
    return np.std(log["y"][log["time_s"] > 3]), abs(log["u"]).max()


def test_it_calibrates_damps_records_and_checks(stillbeam):
    wiring, scenario = EXAMPLES / "voice_coil.toml", EXAMPLES / "voice_coil_scenario.toml"
    with virtual_board(structure.load(scenario), speed=0) as port:
        found = stillbeam("calibrate", wiring, "--port", port, "--out", "new.toml", "--seconds", 20)
        assert found.status == 0, found
        assert [mode["frequency_hz"] for mode in found.data["modes"]] == pytest.approx(
            MODES_HZ, rel=0.01
        )
        assert stillbeam("deploy", "new.toml", "--port", port).status == 0
        damped, volts = ringing(stillbeam, port)
        checked = stillbeam("check", "x.log")
        assert checked.status == 0 and checked.data["verified"] >= 990
        left_alone, _ = ringing(stillbeam, port, "--at", 0, "loop.control(False)")
    assert damped < 0.15 and left_alone > 20 * damped and 1.5 < volts <= 3
