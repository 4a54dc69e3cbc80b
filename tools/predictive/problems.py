"""Seeded control problems, each as an `MPC` and as the reference's `Problem`."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from stillbeam import LQR, MPC, KalmanFilter, Model, MultiModeEKF

from .reference import Problem

TS, MOVES = 0.01, 10


class Family(NamedTuple):
    """The sizes that a kernel is compiled for. It is `modal` if it works from `MultiModeEKF`."""

    states: int
    inputs: int
    rates: bool
    outputs: int
    horizons: tuple[int, int]
    modal: bool = False


FAMILIES = (
    Family(2, 1, False, 0, (10, 10)),
    Family(4, 1, False, 1, (10, 10)),
    Family(4, 1, True, 1, (60, 120)),
    Family(6, 2, False, 2, (25, 60)),
    Family(8, 1, False, 3, (20, 120)),
    Family(12, 2, True, 2, (10, 10)),
    Family(12, 1, False, 1, (40, 120)),
    Family(10, 1, False, 1, (40, 120), modal=True),
    Family(6, 1, True, 1, (45, 120), modal=True),
    Family(12, 2, False, 2, (40, 120), modal=True),
)


class Case(NamedTuple):
    problem: Problem
    controller: Any
    start: np.ndarray
    place: Callable[[np.ndarray], None]  # gives the estimator that state

    def step(self, state: np.ndarray) -> np.ndarray:
        self.place(state)
        return np.atleast_1d(self.controller.step())


def _spread(random: np.random.Generator, low: float, high: float, size: Any = None) -> Any:
    return np.exp(random.uniform(np.log(low), np.log(high), size))


def _blocks(poles: np.ndarray) -> np.ndarray:
    return linalg.block_diag(*([[z.real, -z.imag], [z.imag, z.real]] for z in poles))


def _pairs(values: np.ndarray) -> np.ndarray:
    """Each complex row as two real ones."""
    return np.stack([values.real, values.imag], axis=1).reshape(2 * len(values), -1)


def _limited(random: np.random.Generator, family: Family, system: tuple, x: np.ndarray) -> tuple:
    """Limits of 10 to 120 % of the regulator's own peak input, and 50 to 120 % of its outputs'."""
    A, B, C, D, K, horizon = system
    inputs, outputs = [np.zeros(len(K))], []
    for _ in range(horizon):
        inputs.append(-K @ x)
        x = A @ x + B @ inputs[-1]
        outputs.append(C @ x + D @ inputs[-1])

    def around(values: Any, least: float) -> np.ndarray:
        peaks = np.abs(values).max(axis=0)
        peaks = peaks * _spread(random, least, 1.2, len(peaks))
        return peaks[:, None] * np.c_[-random.uniform(0.7, 1, len(peaks)), np.ones(len(peaks))]

    rates = around(np.diff(inputs, axis=0) / TS, 0.1) if family.rates else None
    ranges = around(outputs, 0.5)
    if random.random() < 0.75:  # the others may begin beyond their limits
        early = 1.05 * np.abs(outputs[: horizon // 5]).max(axis=0)
        ranges = np.sign(ranges) * np.maximum(abs(ranges), early[:, None])
    return around(inputs, 0.1), rates, ranges


def _known(random: np.random.Generator, family: Family, horizon: int, engine: str) -> Case:
    """Modes in mixed coordinates. A third have an unstable one, and a third a set-point."""
    n, m, q = family.states, family.inputs, family.outputs
    period = max(horizon * random.uniform(0.7, 2), 20)
    angles = 2 * np.pi / period * np.r_[1, _spread(random, 0.4, 6, n // 2 - 1)]
    damping = _spread(random, 0.003, 0.2, n // 2)
    damping[0] *= -1 if random.random() < 1 / 3 else 1
    mixing = np.linalg.qr(random.normal(size=(n, n)))[0]
    A = mixing @ _blocks(np.exp(angles * (1j - damping))) @ mixing.T
    B, sensor = random.normal(size=(n, m)) * angles[0], random.normal(size=(1, n))
    Q, R = np.diag(_spread(random, 0.1, 10, n)), np.diag(_spread(random, 0.3, 100, m))
    P = linalg.solve_discrete_are(A, B, Q, R)
    K = np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)
    C, x = np.vstack([sensor, random.normal(size=(3, n))]), random.normal(size=n)
    D = np.zeros((len(C), m))
    limits, rates, ranges = _limited(random, family, (A, B, C[:q], D[:q], K, horizon), x)

    steady, setpoint = (np.zeros(n), np.zeros(m)), 0.0
    if m == 1 and random.random() < 1 / 3:
        holding = limits[:, 1] * random.uniform(-0.5, 0.5)
        steady = np.linalg.solve(np.eye(n) - A, B @ holding), holding
        setpoint, ranges = float(C[0] @ steady[0]), ranges + (C[:q] @ steady[0])[:, None]
    estimator = KalmanFilter(Model(A, B, C, ts=TS), Q=1, R=1, engine=engine)
    tables = [{"weights": row, "limits": ends} for row, ends in zip(C, ranges, strict=False)]
    controller = MPC(
        estimator, limits, Q=Q, R=R, setpoint=setpoint, horizon=horizon, rate_limits=rates,
        output_limits=tables,
    )  # fmt: skip
    problem = Problem(
        A, B, C[:q], D[:q], K, (Q, R, P), TS, limits, rates, ranges, horizon, MOVES, steady
    )
    return Case(problem, controller, x + steady[0], lambda x: estimator.__setitem__("state", x))


def _modal(random: np.random.Generator, family: Family, horizon: int, engine: str) -> Case:
    """The horizon is one period. The first output is a sensor's, and the second has a shape."""
    count, m, q = family.states // 2, family.inputs, family.outputs
    hertz = np.r_[1, np.sort(_spread(random, 0.4, 6, count - 1))] / (horizon * TS)
    damping = _spread(random, 0.003, 0.1, count)
    gains, shapes = (
        _spread(random, 0.2, 1, size) * np.exp(1j * random.normal(0, 0.3, size))
        for size in ((count, m), (count, 3))
    )
    shapes *= random.choice([-1, 1], shapes.shape)
    tables = [
        {
            "frequency_hz": f, "damping_ratio": ratio, "gain": abs(gain), "shape": abs(shape[:2]),
            "phase_deg": np.angle(gain, deg=True), "shape_deg": np.angle(shape[:2], deg=True),
        }
        for f, ratio, gain, shape in zip(hertz, damping, gains, shapes, strict=True)
    ]  # fmt: skip
    direct = random.normal(0, 0.02, (2, m, 1))
    estimator = MultiModeEKF(
        TS, tables, noise_floor=[1e-3, 3e-3], feedthrough=direct, engine=engine
    )
    poles = np.exp(2 * np.pi * hertz * TS * (1j * np.sqrt(1 - damping**2) - damping))
    A, B = _blocks(poles), _pairs(gains * (1 - poles[:, None]))
    C, D = _pairs(shapes[:, 1:].conj()).T[:q], np.vstack([direct[1].T, np.zeros(m)])[:q]
    units = np.array(estimator._units)

    def place(x: np.ndarray) -> None:
        for at, z in enumerate((x[::2] + 1j * x[1::2]) * units):
            estimator[f"mode{at}.ahead.re"], estimator[f"mode{at}.ahead.im"] = z.real, z.imag

    added = np.r_[random.uniform(0.1, 0.5), random.uniform(0, 0.05, count - 1)]
    regulator = LQR(estimator, 1e9, damping=added)
    K = np.zeros((m, 2 * count))
    for at, unit in enumerate(np.eye(2 * count)):
        place(unit)
        K[:, at] = -np.atleast_1d(regulator.step())
    x = random.normal(size=2 * count) * np.repeat(np.minimum(hertz[0] / hertz, 1), 2)
    limits, rates, ranges = _limited(random, family, (A, B, C, D, K, horizon), x)
    unread = {"shape": abs(shapes[:, 2]), "shape_deg": np.angle(shapes[:, 2], deg=True)}
    outputs = [
        kind | {"limits": ends} for kind, ends in zip(({"sensor": 2}, unread), ranges, strict=False)
    ]
    controller = MPC(estimator, limits, damping=added, rate_limits=rates, output_limits=outputs)
    steady = np.zeros(2 * count), np.zeros(m)
    problem = Problem(A, B, C, D, K, None, TS, limits, rates, ranges, horizon, MOVES, steady)
    return Case(problem, controller, x, place)


def draw(seed: int, engine: str = "thumb") -> Case:
    """The seeds take the families in turn."""
    random, family = np.random.default_rng(seed), FAMILIES[seed % len(FAMILIES)]
    horizon = int(random.integers(*family.horizons, endpoint=True))
    return (_modal if family.modal else _known)(random, family, horizon, engine)
