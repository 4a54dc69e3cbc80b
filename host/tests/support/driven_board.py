"""Reads a virtual board whose `loop` and `world` are imported."""

import numpy as np
import pytest


def value(board, expression):
    return eval(board.run(f"print(repr(({expression})))"))


def assert_both_actuators_swing_to_their_limits(board, looks, wait, volts):
    """At each look, the structure gets what the loop reports, to within `volts`."""
    board.run("loop.excite(amplitude=100); loop.start(); seen = set()")
    board.run(
        f"for _ in range({looks}):\n {wait}; lab.settle()\n"
        " seen.add(tuple(round(v, 2) for v in loop.u + world.volts()))"
    )
    seen = np.array(value(board, "list(seen)"))
    assert seen[:, :2] == pytest.approx(seen[:, 2:], abs=volts)
    assert [*seen[:, :2].min(0), *seen[:, :2].max(0)] == pytest.approx([-9, -9, 6, 9], abs=volts)
