"""The ways in which people write `f` and `h`, and what becomes of their globals."""

import functools
import math
import sys
import types

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stillbeam import ModelEKF

A, X0 = np.array([[0.9, 0.1], [-0.2, 0.8]]), np.array([0.5, -0.25])
SPEED, SHARED = 1.0, np.zeros(2)
helpers = types.ModuleType("helpers")
exec("from math import sin\ndef force(x): return -sin(x)", vars(helpers))


def filled(x, u):
    rates = np.zeros(2)
    rates[0] = x[1]
    rates[1:] += 2.0
    return np.tanh(rates)


def in_place(x, u):
    x[0] += 0.1 * x[1]
    return x


def weighted(x, u, weight):
    return [math.cos(weight * x[0]), x[1]]


def closed():
    from math import exp

    return lambda x, u: [exp(x[0]), x[1]]


class Pendulum:
    def __call__(self, x, u):
        return [x[1], self.pull(x[0])]

    def pull(self, angle):
        return helpers.force(angle)


FORMS = [
    lambda x, u: 0.9 * x,
    lambda x, u: A @ x + np.array([0, 1]) * u,
    lambda x, u: A @ np.reshape(x, (2, 1)),
    lambda x, u: x + x,
    lambda x, u: np.linalg.inv(np.eye(2) + A) @ np.asarray(x),
    lambda x, u: np.array([x[1], x[0] ** 2], dtype=float),
    lambda x, u: np.sin(x) / np.linalg.norm(x),
    lambda x, u: [np.arctan2(1.0, x[0]), math.log(x[0], 10) + math.hypot(x[0], x[1], 2)],
    lambda x, u: [1 - x[0] + 2 / x[1], abs(x[1]) + x[0] ** -1.5],
    lambda x, u: [math.tan(x[0]) + math.cos(x[1]), math.atan(x[0]) * math.exp(x[1])],
    lambda x, u: [math.atan2(x[0], x[1]), math.tanh(x[0] - x[1]) + math.log(x[0]) - x[1]],
    lambda x, u: [np.where(x[0] <= 0, x[0], 3 * x[1]), np.where(x[1] >= -1, x[0] * x[1], x[0])],
    lambda x, u: [
        np.where((x[0] < 0) | (x[1] < 0), x[0], 7),
        np.where((x[0] > 0) & (x[1] > 0), 7, x[1]),
    ],
    filled,
    in_place,
    functools.partial(weighted, weight=3),
    closed(),
    Pendulum(),
    Pendulum().__call__,
]


@pytest.mark.parametrize("f", FORMS)
def test_a_function_is_read_as_numpy_would_run_it(f):
    estimator = ModelEKF(f, lambda x: x, 1, X0, 1, 0, np.eye(2))
    estimator.step(None, 0.3)

    def plain(x):
        return np.ravel(f(x.copy(), 0.3))

    F = np.array([(plain(X0 + d) - plain(X0 - d)) / 2e-6 for d in 1e-6 * np.eye(2)]).T
    assert_allclose(estimator.state, plain(X0), rtol=1e-13)
    assert_allclose(estimator.covariance, F @ F.T, atol=1e-7)
    assert vars(helpers)["sin"] is math.sin and np.__name__ == "numpy" and type(math) is type(sys)


def test_x_is_still_a_list_where_lists_are_joined():
    estimator = ModelEKF(lambda x, u: [u] + x[:2], lambda x: x[0], 1, [1, 2, 3], 1, 0, 1)  # noqa: RUF005
    estimator.step(None, 7)
    assert list(estimator.state) == [7, 1, 2]


def drifting(x, u):
    return x[0] + SPEED


@pytest.mark.parametrize("engine", [None, "numpy", "scalar", "thumb"])
def test_a_global_keeps_the_value_that_it_had_at_construction(engine, monkeypatch):
    estimators = []
    for speed in (2.0, 6.0):
        monkeypatch.setitem(globals(), "SPEED", speed)
        estimators.append(ModelEKF(drifting, lambda x: x, 1, [0], 1, 0, 1, engine=engine))
    monkeypatch.setitem(globals(), "SPEED", 9.0)
    assert [each.run([None])["state"].item() for each in estimators] == [2, 6]


def into_shared(x, u):
    SHARED[0] = x[0]
    return SHARED


@pytest.mark.parametrize(
    ("f", "R", "words"),
    [
        (in_place, [[1, 0.5], [0.5, 1]], "R must be diagonal"),
        (in_place, [1, 1, 1], "h returns 2 values, but R has 3"),
        (into_shared, 1, "line .*array of floats"),
        (weighted, 1, "f\\(x, u\\).*weight"),
        (A, 1, "f must be a function"),
        (lambda x, u: None, 1, "returns nothing"),
        (lambda x, u: [x[0] * (x[1] > 0), 0], 1, "use where"),
    ],
)
def test_a_refusal_gives_the_true_reason(f, R, words):
    with pytest.raises(ValueError, match=words):
        ModelEKF(f, lambda x: x, 1, X0, 1, 1, R)
