"""`LinearController` against SciPy, in a loop, and on a board."""

import copy
import tomllib

import numpy as np
import pytest
from scipy import signal

import control
from stillbeam import LinearController
from stillbeam_host import open_log, rig
from stillbeam_host.benchmark import row
from stillbeam_host.compiler import engines
from supervised import TS, Supervised
from workbench import at_repl, deployed

MS = 0.001
Y = np.random.default_rng(0).normal(size=600)
SLOW = 2 * np.pi * 2  # 500 samples a period
RINGING = np.poly(SLOW * np.array([1j, -1j, 3j, -3j]) - 1e-4 * SLOW).real
SHARP = [1, 0, 0, 1, -2 * 0.99999 * np.cos(0.01), 0.99999**2]
VELOCITY = {"type": "LinearController", "continuous": True, "frequency_hz": 8}
VELOCITY |= {"numerator": [-5e5, 0], "denominator": [1, 600, 160000]}
BARE = {"ts": TS, "estimator": [], "controller": [VELOCITY]}
DELAYING = signal.dlti([1, 0.5], [1, -0.9, 0.2, 0.1], dt=MS)


def held(numerator, denominator):
    sampled = signal.cont2discrete(signal.tf2ss(numerator, denominator), MS, "foh")
    keys = {"numerator": numerator, "denominator": denominator, "continuous": True}
    return keys, signal.dlsim(sampled, Y)[1][:, 0]


def of_sections(sos):
    return {"sos": sos}, signal.sosfilt(sos, Y)


CASES = {
    "sections": of_sections(signal.butter(7, 0.01, output="sos")),
    "a sharp section three times": of_sections([SHARP] * 3),
    "two sharp modes": held([1, 0, 0, 1], RINGING),
    "two integrators": held([1, 3, 1], [1, 0, 0]),
    "a triple pole": held([1, 0], np.poly([-20] * 3)),
    "a gain": ({"numerator": 3, "denominator": 2, "continuous": False}, 1.5 * Y),
    "SciPy's polynomials": ({"system": DELAYING}, signal.dlsim(DELAYING, Y)[1][:, 0]),
    "SciPy's roots": ({"system": DELAYING.to_zpk()}, signal.dlsim(DELAYING, Y)[1][:, 0]),
    "SciPy's matrices": ({"system": DELAYING.to_ss()}, signal.dlsim(DELAYING, Y)[1][:, 0]),
    "SciPy's continuous": ({"system": signal.lti([0], [-5, -9], 4)}, held([4, 0], [1, 14, 45])[1]),
    "python-control's": ({"system": control.tf([2, 1], [1, 9])}, held([2, 1], [1, 9])[1]),
    "analogue sections": (
        {"sos": signal.butter(3, 90, analog=True, output="sos"), "continuous": True},
        held(*signal.butter(3, 90, analog=True))[1],
    ),
}


def outputs(controller, readings):
    return np.array([controller.step(y) for y in readings])


@pytest.mark.parametrize(("engine", "error"), [("numpy", 1e-9), ("scalar", 1e-5), ("thumb", 1e-5)])
@pytest.mark.parametrize("name", CASES)
def test_it_agrees_with_scipy_in_float64(name, engine, error):
    keys, wanted = CASES[name]
    found = outputs(LinearController(MS, limits=1e30, engine=engine, **keys), Y)
    assert np.abs(found - wanted).max() < error * np.abs(wanted).max()


def test_several_channels_agree_with_python_control():
    random = np.random.default_rng(1)
    A, B, C, D = (random.normal(size=each) for each in ((7, 7), (7, 3), (2, 7), (2, 3)))
    matrices = control.ss(0.98 * A / np.abs(np.linalg.eigvals(A)).max(), B, C, D, MS)
    paths = control.tf([[[1], [2, 0], [0]]], [[[1, -0.5], [1, 0.3], [1]]], MS)
    y = random.normal(size=(200, 3))
    wanted = control.forced_response(matrices, U=y.T).outputs.T
    assert outputs(LinearController(MS, matrices, 1e9), y) == pytest.approx(wanted, abs=1e-9)
    wanted = signal.lfilter([0, 1], [1, -0.5], y[:, 0]) + signal.lfilter([2], [1, 0.3], y[:, 1])
    assert outputs(LinearController(MS, paths, 1e9), y) == pytest.approx(wanted, abs=1e-9)


@pytest.mark.parametrize("continuous", [False, True])
def test_a_section_costs_at_most_25_instructions_with_its_antiwindup(continuous):
    def instructions(count):
        poles = [-1e-4 + 0.03j * way * at for at in range(1, count + 1) for way in (1, -1)]
        zeros = [1.3 * pole - 0.01 for pole in poles]
        roots = (np.divide(zeros, MS), np.divide(poles, MS), 2)
        system = signal.lti(*roots) if continuous else signal.dlti(*np.exp([zeros, poles]), 2)
        kernel = LinearController(MS, system).kernel
        return row("", engines.machine_code(kernel))["instructions"]

    assert 10 < (instructions(6) - instructions(1)) / 5 <= 25


@pytest.mark.parametrize("denominator", [[1, 0], [1, 0, 0], [1, 0, 1e4], [1, -3]])
def test_it_leaves_its_limit_soon_however_long_it_was_held_there(denominator):
    keys = {"numerator": [50, 500][-len(denominator) + 1 :], "denominator": denominator}
    controller = LinearController(MS, limits=0.01, continuous=True, **keys)
    pushing = np.sin(0.1 * np.arange(6000)) if denominator[-1] == 1e4 else np.ones(6000)
    outputs(controller, pushing[:1000])
    early = np.abs(controller["state"]).max()
    assert np.abs(outputs(controller, pushing[1000:])).max() == 0.01
    assert np.abs(controller["state"]).max() < 2 * early
    if denominator[-1] != 1e4:
        assert outputs(controller, -pushing[:150]).min() == -0.01


def test_a_filter_that_forgets_quickly_keeps_its_phase_while_clamped():
    keys = {name: VELOCITY[name] for name in ("numerator", "denominator", "continuous")}
    free, clamped = (outputs(LinearController(MS, limits=each, **keys), Y) for each in (1e9, 5))
    assert np.abs(free).max() > 50 and clamped == pytest.approx(free.clip(-5, 5))


def test_antiwindup_gains_of_ones_own_feed_back_what_was_applied():
    keys = {"A": [[1.2]], "B": [1], "C": [2], "D": 0.5, "antiwindup": [0.4], "continuous": False}
    x, wanted = 0, []
    for y in Y[:50]:
        u = 2 * x + 0.5 * y
        wanted.append(np.clip(u, -1, 1))
        x = 1.2 * x + y + 0.4 * (wanted[-1] - u)
    assert outputs(LinearController(MS, limits=1, **keys), Y[:50]) == pytest.approx(wanted)


def test_the_setpoint_is_the_first_sensor_s_alone():
    keys = {"A": [[0]], "B": [[0, 0]], "C": [[0]], "D": [[1, 10]], "continuous": False}
    assert LinearController(MS, setpoint=1, **keys).step([3, 4]) == 42


def test_tuning_copies_resets_and_missing_readings():
    controller = LinearController(MS, sos=[[1, 0, 0, 1, -0.5, 0]], gain=-2, setpoint=1)
    assert outputs(controller, [3, float("nan")]).tolist() == [-4, -6]
    twin = copy.copy(controller)
    assert twin.step(1) == -3 and controller.step(None) == -7
    controller.reset()
    controller.tune(gain=1, limits=[-1, 5])
    assert outputs(controller, [None, 9]).tolist() == [-1, 5]


def test_its_table_makes_the_same_controller_in_a_rig():
    made = LinearController(0.01, control.ss(control.tf([3, 1], [1, 4, 90])), gain=-2)
    table = rig.default_table() | tomllib.loads(made.rig_table())
    own = rig.Assembly(rig.from_table(table), "numpy").components["linear_controller"]
    assert outputs(own, Y[:50]) == pytest.approx(outputs(made, Y[:50]))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"numerator": [1], "denominator": [1, 2]}, "set continuous"),
        ({"numerator": [1, 0], "denominator": [1], "continuous": True}, "add a pole"),
        ({"numerator": [1], "continuous": True}, "takes one of"),
        ({"numerator": ["a"], "denominator": [1], "continuous": True}, "finite numbers"),
        ({"numerator": [1], "denominator": [0], "continuous": True}, "denominator is 0"),
        ({"numerator": [1], "denominator": [1] * 40, "continuous": False}, "32 states"),
        ({"numerator": [1], "denominator": [1, -1e9], "continuous": True}, "check continuous"),
        ({"sos": [[1, 2, 3]]}, "b0, b1, b2"),
        ({"A": [[1, 0], [0]], "B": [1, 1], "C": [1, 1], "continuous": True}, "one length"),
        ({"A": [[1]], "B": [1], "C": [1, 1], "continuous": True}, "C must have shape"),
        ({"A": [[2]], "B": [1], "C": [1], "antiwindup": [0], "continuous": False}, "not stable"),
        ({"system": control.tf([1], [1, 2], 0.5)}, "sample time of 0.5"),
        ({"system": ([1], [1, 2])}, "SciPy or python-control"),
    ],
)
def test_a_system_that_makes_no_sense_is_refused(keys, cause):
    with pytest.raises(ValueError, match=cause):
        LinearController(MS, **keys)


def test_in_a_rig_it_damps_a_blow_and_takes_no_kick_from_the_sensors_offset():
    beam = Supervised(BARE, offset=8)
    assert beam.struck(8).volts > 20 and beam.run(4).rms < 0.05
    beam.loop.reset()
    beam.loop.start()
    assert np.abs(beam.run(2).u).max() < 20


def test_the_supervisor_stops_one_that_shakes_the_structure():
    beam = Supervised(BARE | {"controller": [VELOCITY | {"gain": -1}]})
    beam.struck(200, until="off")
    assert beam.loop.state == "off" and beam.run(5).volts < 0.1


def test_an_integrator_stays_near_zero_while_control_is_off():
    integrator = VELOCITY | {"numerator": [-20], "denominator": [1, 0], "setpoint": 1}
    beam = Supervised(BARE | {"controller": [integrator]})
    assert beam.loop.u > 30
    beam.loop.control(False)
    beam.run(20)
    assert 0 < beam.loop.controller["u"][0] < 5


def test_beside_an_estimator_it_is_deployed_switched_to_logged_and_checked(stillbeam):
    controllers = [{"type": "LQR"}, VELOCITY | {"name": "velocity"}]
    with deployed(ts=TS, controller=controllers, startup={"seconds": 0}) as port:
        at_repl(port, "from stillbeam.rig import *; loop.use('velocity'); velocity.gain = 0.9")
        assert "order 2" in at_repl(port, "print(loop)")
        at_repl(port, "loop.strike(0.5)")
        stillbeam("record", "--port", port, "--seconds", 2, "--out", "x.log")
    y = np.abs(open_log("x.log")["y"])
    assert y.max() > 3 and y[-40:].max() < 0.1
    assert stillbeam("check", "x.log").data["verified"] == 400
    assert stillbeam("plot", "x.log").status == 0


def test_one_that_is_switched_in_starts_from_the_mean_and_not_from_the_swing():
    idle = VELOCITY | {"name": "idle", "gain": 0}
    beam = Supervised(BARE | {"controller": [idle, VELOCITY]}, offset=8)
    swing = beam.struck(4.25)
    beam.loop.use("linear_controller")
    beam.run(0.05)
    assert abs(swing.y[-1]) > 1 and beam.loop.controller["origin"] == pytest.approx([8], abs=0.1)
