"""The regulator of a known model, against python-control."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import control
from stillbeam import LQR, MPC, KalmanFilter, Model, ModelEKF, UtkinObserver
from structures import beam


def plant(seed):
    """Up to 12 states and 2 inputs. Two in three are unstable."""
    rng = np.random.default_rng(seed)
    n, m = 1 + seed % 12, 1 + seed // 12 % 2
    A = rng.normal(size=(n, n))
    A *= (0.9, 1.05, 1.5)[seed // 24 % 3] / abs(np.linalg.eigvals(A)).max()
    Q, R = rng.normal(size=(rng.integers(1, n + 1), n)), rng.normal(size=(m, m))
    model = Model(A, rng.normal(size=(n, m)), rng.normal(size=(1, n)), ts=0.01)
    return model, Q.T @ Q, (R @ R.T + 0.1 * np.eye(m)) * 10 ** rng.uniform(-3, 3)


def regulator(model, **arguments):
    return LQR(KalmanFilter(model, 1, 1), **arguments)


@pytest.mark.parametrize("seed", range(0, 144, 5))
def test_the_gain_is_that_of_dlqr(seed):
    model, Q, R = plant(seed)
    expected = control.dlqr(model.A, model.B, Q, R)[0]
    assert_allclose(regulator(model, Q=Q, R=R).gain, expected, atol=1e-6 * abs(expected).max())


def test_an_unstable_pole_that_costs_nothing_is_still_stabilised():
    model = Model([[1.2, 0], [0.3, 0.5]], [1, 1], [1, 1], ts=1)
    for Q in (np.zeros((2, 2)), np.outer([3, -7], [3, -7])):
        expected = control.dlqr(model.A, model.B, Q, 2)[0]
        assert_allclose(regulator(model, Q=Q, R=2).gain, expected, atol=1e-7)


@pytest.mark.parametrize("seed", [3, 16, 40, 65])
def test_the_first_sensor_reaches_the_setpoint(seed):
    plain, Q, R = plant(seed)
    D = np.ones((1, plain.inputs))
    model = Model(plain.A, plain.B, plain.C, D, ts=0.01)
    controller = regulator(model, limits=1e6, Q=Q + np.eye(len(Q)), R=R, setpoint=-3)
    x, u = np.zeros(model.states), np.zeros(model.inputs)
    for _ in range(600):
        x = model.A @ x + model.B @ u
        y = model.C @ x + D @ u
        controller.estimator.step(y, u)
        u = np.atleast_1d(controller.step())
    assert y == pytest.approx(-3, rel=1e-6)


def test_a_sensor_that_cannot_see_a_constant_takes_no_setpoint():
    controller = regulator(beam(("acceleration",)), Q=1, R=1)
    with pytest.raises(ValueError, match="must see a constant"):
        controller.setpoint = 1
    with pytest.raises(AttributeError, match="gain"):
        controller.Q = 2
    assert LQR(UtkinObserver(beam(), 0.1), Q=1, R=1, setpoint=1).step() != 0


def test_it_works_from_a_model_of_your_own_that_learns_a_parameter():
    def f(x, u):
        position, velocity, mass = x
        return [velocity, (u - 4 * position) / mass, 0]

    estimator = ModelEKF(f, lambda x: 2 * x[0], 0.02, [0, 0, 1.5], 1, 1e-9, 1e-4, continuous=True)
    with pytest.raises(ValueError, match="gain="):
        LQR(estimator, Q=1, R=1)
    controller, x, u = LQR(estimator, gain=[10, 8, 0], setpoint=1), np.array([0, 0, 2.0]), 0
    for _ in range(400):
        for _ in range(10):
            x += 0.002 * np.array(f(x, u))
        estimator.step(2 * x[0], u)
        u = controller.step()
    assert (2 * x[0], u) == pytest.approx((1, 2), rel=1e-3)


class Counting(LQR):
    steps = 0

    def step(self):
        self.steps += 1
        return super().step()


def test_a_subclass_takes_the_form_too():
    controller = Counting(KalmanFilter(Model(1, 1, 1, ts=1), 1, 1, state=2), gain=0.25)
    for each in (controller, pickle.loads(pickle.dumps(controller))):
        assert (each.step(), each.steps) == (-0.5, 1) and isinstance(each, Counting)
    with pytest.raises(ValueError, match="MPC of a known model takes both Q and R"):
        MPC(controller.estimator)
