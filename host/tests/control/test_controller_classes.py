"""What the controllers' classes do around their equations: defaults, tuning, resets and text."""

import tomllib

import numpy as np
import pytest
from pytest import approx
from scipy import signal

import control
from stillbeam import (
    DKF,
    FIR,
    LQR,
    MPC,
    EulerEKF,
    KalmanFilter,
    LinearController,
    ModalControl,
    Model,
    ModelEKF,
    MultiModeEKF,
)
from stillbeam.estimators.readings import Readings

TS = 0.02
Y = np.random.default_rng(0).normal(size=(40, 2))
TURNING = [[0.9, 0.3], [-0.3, 0.9]]


def known(A=TURNING, B=(0.1, 0.3), **model):
    return KalmanFilter(Model(A, B, [1, 0.2], ts=TS, **model), 1, 1, engine="numpy")


def modal(*gains):
    tables = [
        {"frequency_hz": 3 + 5 * at, "damping_ratio": 0.01, "gain": gain}
        for at, gain in enumerate(gains)
    ]
    estimator = MultiModeEKF(TS, tables, noise_floor=0.01, engine="numpy")
    for at in range(len(gains)):
        estimator[f"mode{at}.ahead.re"], estimator[f"mode{at}.ahead.im"] = 0.1 + at, -0.3
    return estimator


def complex_gain(lqr):
    lqr.step()
    return np.array(lqr.gain) @ [1, -1j]


def linear(**keys):
    return LinearController(TS, engine="numpy", **keys)


def test_the_defaults_are_those_of_the_docs():
    mode = DKF(TS, 5, engine="numpy")
    for each in LQR(mode), MPC(mode):
        assert (each.limits, each.effort, each.R, each.setpoint) == ([-100, 100], 8, 0, 0)
    assert len(MPC(mode).plan) == 10 and MPC(mode, horizon=4).kernel.options == (4, 7)
    assert len(MPC(known(), Q=1, R=1).plan) == 10
    several = LQR(modal(1, 1))
    assert (several.limits, several.damping) == ([-100, 100], [0.3, 0])
    light = 1.05 * np.array(TURNING)
    placed = ModalControl(known(light))
    closed = Model(light - np.outer([0.1, 0.3], placed.gain), C=[1, 0], ts=TS)
    assert closed.modes[0][1] == approx(0.1) and placed.limits == [[-10, 10]]


def test_the_actuator_that_reaches_a_mode_better_has_the_larger_share():
    estimator = modal([0.3, -0.4], [2, 1])
    given = LQR(estimator, damping=[0.2, 0.1], shares=[[9 / 25, 16 / 25], [4 / 5, 1 / 5]])
    assert complex_gain(LQR(estimator, damping=[0.2, 0.1])) == approx(complex_gain(given))


def test_each_lead_turns_the_gain_of_its_own_mode_and_actuator():
    estimator, leads = modal([0.3, -0.4], [2, 1]), np.array([[10, -20], [35, 50]])
    plain, led = (LQR(estimator, damping=[1e-6] * 2, lead_deg=each) for each in (None, leads))
    turned = complex_gain(led) / complex_gain(plain)
    assert turned == approx(np.exp(1j * np.radians(leads.T)), abs=1e-4)


def test_two_actuators_read_back_their_own_limits_gains_and_inputs():
    limits = [[-50, 60], [-70, 80]]
    lqr = LQR(modal([0.3, -0.4], [2, 1]), limits, damping=[0.2, 0.1], cancel=(4, 9))
    u = lqr.step()
    assert u == approx(-np.sum(np.multiply(lqr.gain, [[0.1, -0.3], [1.1, -0.3]]), axis=(1, 2)))
    assert lqr.tuning == {"limits": limits, "damping": [0.2, 0.1], "cancel": [4, 9]}
    assert repr(lqr) == (
        f"<LQR u {u[0]:.4g}, {u[1]:.4g}, damping (0.2, 0.1), limits -50 to 60 and -70 to 80; numpy>"
    )
    with pytest.raises(ValueError, match="damping must be a finite number of at least 0"):
        lqr.damping = [0.2, -0.1]


def test_a_single_modes_controllers_print_what_they_hold():
    mode = EulerEKF(TS, 5, static_gain=0.1, engine="numpy")
    mode["state"] = 0.5, 0.1
    for each, status in ((LQR(mode, (-3, 7)), ""), (MPC(mode, (-30, 70)), ", optimal")):
        u, (low, high) = each.step(), each.limits
        gain = f"gain ({each.gain[0]:.4g}, {each.gain[1]:.4g})"
        assert repr(each)[5:] == f"u {u:.4g}, {gain}, limits {low:g} to {high:g}{status}; numpy>"
    mode["state"] = np.nan, 0
    assert "idle: the estimate is not finite" in repr(each)


def test_a_fixed_gain_works_only_from_the_model_that_it_was_designed_for():
    for made in LQR(known(), Q=1, R=1), ModalControl(known()):
        assert made.accepts(known()) and not made.accepts(known(np.transpose(TURNING)))
        assert not made.accepts(DKF(TS, 5))


def test_modal_control_takes_no_damping_from_a_mode_that_has_more():
    assert ModalControl(known(), damping_ratio=0.05).gain == [[0, 0]]
    for keys, words in (({"modes": [1, 1]}, "once"), ({"damping_ratio": 1}, "below 1")):
        with pytest.raises(ValueError, match=words):
            ModalControl(known(), **keys)


def test_two_inputs_share_a_setpoint_at_the_least_cost():
    """Long after the start, the input is that of the cheapest way to keep the reading there."""
    B, D, R = np.array([[0.1, 0], [0.3, -0.4]]), np.array([[0.2, -0.1]]), np.diag([1, 7])
    lqr = LQR(known(B=B, D=D), Q=0, R=R, setpoint=-2)
    lqr.step()
    per_volt = ([1, 0.2] @ np.linalg.solve(np.eye(2) - TURNING, B) + D)[0]
    cheapest = np.linalg.solve(R, per_volt)
    assert lqr["holding"] == approx(-2 * cheapest / (per_volt @ cheapest))


def test_a_gain_that_does_not_stabilise_takes_no_setpoint():
    lqr = LQR(known(), gain=[0, -9])
    with pytest.raises(ValueError, match="setpoint must stay 0"):
        lqr.setpoint = 0.1


def test_a_setpoint_of_ones_own_model_skips_a_parameter_before_the_states():
    def f(x, u):
        return [x[0], 0.5 * x[1] + x[0] * u]

    estimator = ModelEKF(f, lambda x: -4 * x[1], TS, [3, 0], 1, 1, 1, engine="numpy")
    lqr = LQR(estimator, gain=[0, 0.1], setpoint=6)
    assert lqr.step() == approx(0.5 * -1.5 / 3 + 0.1 * -1.5)


def test_a_reset_forgets_the_inputs_that_a_filter_has_delayed():
    mode, fir = EulerEKF(TS, 5, static_gain=0.1, engine="numpy"), FIR(TS, 10, 20, length=7)
    lqr = LQR(mode, 1e6)
    fir.attach([mode], [lqr])
    for u in (5, -8):
        fir.step(0, u)
        assert lqr.step() != 0
    fir.reset()
    lqr.reset()
    assert lqr.step() == 0


FORMS = {
    "continuous matrices": {"A": [[-3, 40], [-9, -1]], "B": [[1, 0], [2, -5]], "C": [[1, 3]]},
    "one denominator for two sensors": {
        "numerator": [[[2, 1], [-4]]],
        "denominator": [3, 5, 90],
    },
    "two actuators": {
        "numerator": [[[1], [0]], [[2, 0, 1], [3, 1]]],
        "denominator": [[[1, 4], [1]], [[1, 2, 50], [2, 7]]],
    },
}


@pytest.mark.parametrize("name", FORMS)
def test_each_continuous_path_is_sampled_with_a_triangle_hold(name):
    keys = FORMS[name]
    if "A" in keys:
        paths = [[signal.ss2tf(*(keys[each] for each in "ABC"), [[0, 0]], at) for at in (0, 1)]]
    else:
        below = keys["denominator"]
        below = [[below] * 2] if name.startswith("one") else below
        paths = [
            list(zip(*rows, strict=True)) for rows in zip(keys["numerator"], below, strict=True)
        ]

    def through(path, y):
        if not np.any(path[0]):
            return 0
        above = np.trim_zeros(np.ravel(path[0]).round(9), "f")
        sampled = signal.cont2discrete(signal.tf2ss(above, path[1]), TS, "foh")
        return signal.dlsim(sampled, y)[1][:, 0]

    wanted = [sum(map(through, row, Y.T)) for row in paths]
    made = linear(continuous=True, **keys)
    found = np.reshape([made.step(y) for y in Y], (len(Y), -1))
    assert approx(np.array(wanted), abs=1e-8) == found.T


def test_a_system_with_two_outputs_has_a_limit_for_each():
    tall = signal.dlti([[2, 0], [-3, 0]], [1, -0.5], dt=TS)
    made = linear(system=tall, limits=[(-1, 4), (-5, 2)])
    assert made.step(0.5) == approx([1, -1.5]) and made.step(9) == [4, -5]
    assert repr(made).endswith("u 4, -5, gain 1; numpy>")
    assert linear(system=control.ss([], [], [], [[2, -3]], TS)).step([1, 10]) == approx(-28)


def test_ones_own_antiwindup_holds_in_the_states_as_they_were_given():
    A, B, C = np.array([[1, 300], [-0.001, 0.7]]), np.array([40, 0.1]), np.array([0.02, 9])
    E, x = np.array([10, 0.03]), np.zeros(2)
    made = linear(A=A, B=B, C=C, antiwindup=E, continuous=False, limits=(-0.5, 1))
    for y in Y[:, 0]:
        applied = np.clip(C @ x, -0.5, 1)
        assert made.step(y) == approx(applied, abs=1e-9)
        x = A @ x + B * y + E * (applied - C @ x)


@pytest.mark.parametrize(("hertz", "period"), [(None, 50), (5, 10)])
def test_an_integrator_at_its_limit_forgets_in_one_period_of_the_structure(hertz, period):
    made = linear(
        numerator=[1], denominator=[1, -1], continuous=False, frequency_hz=hertz, limits=1
    )
    for y in (11, 0, 0, 0):
        made.step(y)
    assert made["wanted"][0] - 1 == approx(10 * np.exp(-2 / period))


def test_its_table_has_its_tuning_and_the_structures_frequency():
    made = linear(sos=[[1, 2, 0, 1, -0.5, 0]], frequency_hz=7, gain=3)
    made.setpoint = -0.25
    (table,) = tomllib.loads(made.rig_table())["controller"]
    assert table == {
        "type": "LinearController", "continuous": False, "sos": [[1, 2, 0, 1, -0.5, 0]],
        "frequency_hz": 7, "gain": 3, "setpoint": -0.25,
    }  # fmt: skip


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"system": control.tf([1], [1, 2]), "continuous": True}, "leave out continuous"),
        ({"A": 1, "B": 1, "C": 1, "antiwindup": 1, "continuous": True}, "for a discrete system"),
        ({"sos": [[1, 0, 0, 0, 1, 0]]}, "a0 must not be 0"),
        ({"system": signal.dlti([0.1, 0.2], [0.5], 1, dt=TS)}, "needs the future"),
        ({"A": [[0]], "B": [[1] * 5], "C": [[1]], "continuous": False}, "not 5, 1 and 1"),
        ({"A": [[0]], "B": [[1]], "C": [[1]] * 3, "continuous": False}, "not 1, 3 and 1"),
        ({"numerator": 1e38, "denominator": 1, "continuous": False}, "too large"),
    ],
)
def test_a_linear_controller_names_what_it_cannot_take(keys, cause):
    with pytest.raises(ValueError, match=cause):
        linear(**keys)


@pytest.mark.parametrize(
    ("numerator", "denominator", "ignores"),
    [([3, 0], [1, 9], True), ([3, 1], [1, 9], False), ([1], [1, 0], False), ([2], [1], False)],
)
def test_only_a_controller_that_passes_no_constant_is_told_the_sensors_offset(
    numerator, denominator, ignores
):
    keys = {"numerator": numerator, "denominator": denominator, "continuous": True}
    assert linear(readings=Readings(TS, engine="numpy"), **keys)["seeking_origin"] == ignores
