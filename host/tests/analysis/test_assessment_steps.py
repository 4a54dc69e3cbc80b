"""The steps of `assess` on a simulated loop: what each commands, and that all are undone."""

import numpy as np
import pytest

from stillbeam.companion import buffers
from stillbeam_host import open_log, rig
from stillbeam_host.analysis.assessment.schedule import Standing
from stillbeam_host.analysis.assessment.trace import OFF, from_log
from stillbeam_host.board.scripts.alternating import Alternation
from stillbeam_host.board.scripts.standing import standing
from stillbeam_host.simulation import structure
from stillbeam_host.simulation.alternating import SimulatedRig, is_forced
from stillbeam_host.simulation.hardware import SimulatedHardware
from stillbeam_host.simulation.plant.world import World
from workbench import wired

VELOCITY = {"numerator": [-60, 60], "denominator": [1, 0], "continuous": False, "frequency_hz": 8}
PARTS = {
    "estimator": [{"type": "DKF", "frequency_hz": 5}, {"type": "EKF", "frequency_hz": 7}],
    "controller": [{"type": "LQR"}, {"type": "LinearController", "name": "velocity", **VELOCITY}],
}


@pytest.fixture
def loop():
    plan = wired(**PARTS)
    return rig.Assembly(plan.rig, "scalar").loop(SimulatedHardware(World(plan.plan(1))))


def commands(loop):
    io = loop._buffers[buffers.LOOP_BUFFER]
    amplitudes = io[buffers.AMPLITUDE0], io[buffers.AMPLITUDE1]
    return loop._controller_at, io[buffers.CONTROL], io[buffers.EXCITE_LEFT] > 0, amplitudes


@pytest.mark.parametrize("on", [True, False])
def test_a_run_that_ends_under_another_controller_is_undone(loop, on):
    loop.use("ekf")
    loop.control(on)
    loop._command({buffers.EXCITE_LEFT: 0, buffers.AMPLITUDE0: 40, buffers.AMPLITUDE1: 8})
    steps = [(0, OFF, 0.5, False), (5, 0, 0, False), (9, 1, 0.25, False)]
    guest, seen = Alternation(loop, steps), []
    for sample, step in guest.actions:
        step()
        seen.append((sample, *commands(loop)))
    assert seen == [(0, 0, 0, True, (20, 4)), (5, 0, 1, False, (0, 0)), (9, 1, 1, True, (10, 2))]
    assert loop._estimator_at != 1
    guest.restore()
    assert (loop._estimator_at, *commands(loop)) == (1, 0, on, False, (40, 8))


def test_shaking_that_the_user_began_is_reported_and_left_alone(loop):
    loop.use("velocity")
    loop.control(True)
    loop.excite(7, 25)
    loop.strike(2, every=3)
    found = Standing(*standing(loop))
    assert found == Standing(
        1, None, control_wait=0, excite_left=700, strike_wait=201, strike_every=300
    )
    guest = Alternation(loop, [(0, OFF, 0, False)])
    guest.step()
    assert commands(loop) == (1, 0, True, (25, 25))
    guest.restore()
    assert Standing(*standing(loop)) == found and commands(loop) == (1, 1, True, (25, 25))


def test_the_failures_of_a_controller_are_not_forgiven_by_a_switch(loop):
    loop._command({buffers.FAILURES: 2, buffers.WITHHELD: 1})
    guest, io = Alternation(loop, [(0, 1, 0, False)]), loop._buffers[buffers.LOOP_BUFFER]
    guest.step()
    loop._command({buffers.FAILURES: 0})
    guest.restore()
    assert (io[buffers.FAILURES], io[buffers.WITHHELD]) == (2, 1)


def test_a_simulated_rig_takes_its_steps_and_its_events_count_from_the_run(tmp_path):
    simulated, path = SimulatedRig(wired([{"at": 1, "strike": True}], **PARTS), 1), tmp_path / "a"
    simulated.record(path, [(0, OFF, 0, False)], 400, 1)
    assert Standing(*simulated.standing()) == (0, None, 0, 0, 0, 0)
    simulated.record(path, [(0, 1, 0, False)], 300, 1)
    assert simulated.standing()[0] == 0 and open_log(path)["y"][-50:].std() < 0.05
    simulated.begin_events()
    simulated.record(path, [(0, OFF, 0, False), (140, 1, 0, False), (180, 0, 0, True)], 200, 2)
    trace = from_log(open_log(path))
    assert trace.setting.tolist() == [OFF] * 70 + [1] * 20 + [0] * 10
    assert (trace.step_s, trace.strikes.tolist()) == (0.02, [90])
    assert np.argmax(abs(trace.y[:, 0]) > 0.3) == pytest.approx(51, abs=1)


@pytest.mark.parametrize(
    ("keys", "forced"),
    [
        ({}, False),
        ({"event": [{"at": 1, "mass": 0.5}]}, False),
        ({"event": [{"at": 1, "strike": True}]}, True),
        ({"event": [{"at": 1, "tone": 0.1, "tone_hz": 9}]}, True),
        ({"event": [{"at": 1, "ambient_force": 0.1}]}, True),
        ({"tone": 0.1, "tone_hz": 9}, True),
    ],
)
def test_a_scenario_is_forced_if_anything_in_it_ever_shakes(keys, forced):
    assert is_forced(structure.from_table({"version": 1} | keys)) == forced
