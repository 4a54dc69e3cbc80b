"""Problems that `MPC` and TinyMPC can both state: limits on the inputs and on one state."""

from collections.abc import Callable
from typing import NamedTuple

import daqp
import numpy as np
from scipy import linalg


class Race(NamedTuple):
    """The first state has the limit `stop`, and the inputs 1. Each blow adds to the state."""

    A: np.ndarray
    B: np.ndarray
    Q: np.ndarray
    R: np.ndarray
    horizon: int
    stop: float
    blows: list[np.ndarray]
    samples: int  # after each

    def optimum(
        self, terminal: np.ndarray, margin: float = 0
    ) -> Callable[[np.ndarray], np.ndarray]:
        """The first input from any state, with hard limits, by DAQP."""
        n, m = self.B.shape
        every = np.eye(n + m * self.horizon)
        x, cost, first = every[:n], np.zeros_like(every), []
        for u in every[n:].reshape(self.horizon, m, -1):
            cost += x.T @ self.Q @ x + u.T @ self.R @ u
            x = self.A @ x + self.B @ u
            first.append(x[0] / min(self.stop, 1e9))
        cost += x.T @ terminal @ x
        cost, rows = cost / cost[n, n], np.vstack([every[n:], first])

        def solve(state: np.ndarray) -> np.ndarray:
            free, room = rows[:, :n] @ state, 1 - margin
            H, G = cost[n:, n:].copy(), rows[:, n:].copy()
            inputs, _, flag, _ = daqp.solve(H, cost[n:, :n] @ state, G, room - free, -room - free)
            if flag < 0:
                raise ArithmeticError(f"DAQP failed with flag {flag}")
            return inputs[:m]

        return solve

    def states(self) -> list[np.ndarray]:
        """Of the optimal closed loop. It stays just inside the limits, so each step is feasible."""
        law = self.optimum(linalg.solve_discrete_are(self.A, self.B, self.Q, self.R), 1e-3)
        x, found = np.zeros(len(self.A)), []
        for blow in self.blows:
            x = x + blow
            for _ in range(self.samples):
                found.append(x)
                x = self.A @ x + self.B @ law(x)
        return found


def _sampled(A: np.ndarray, B: np.ndarray, ts: float) -> tuple[np.ndarray, np.ndarray]:
    n, m = B.shape
    whole = linalg.expm(ts * np.block([[A, B], [np.zeros((m, n + m))]]))
    return whole[:n, :n], whole[:n, n:]


def _modes(ratios: list, damping: list, gains: list, period: int) -> tuple[np.ndarray, np.ndarray]:
    """Each has its position, and its velocity over its frequency."""
    blocks = (w * np.array([[0, 1], [-1, -2 * z]]) for w, z in zip(ratios, damping, strict=True))
    B = np.kron(np.array(gains) * np.array(ratios)[:, None], [[0], [1]])
    return _sampled(linalg.block_diag(*blocks), B, 2 * np.pi / period)


def _beam() -> Race:
    A, B = _modes([1], [0.005], [[0.1]], 12)
    blows = [np.array([0, size]) for size in (1, -2, 0.5)]
    return Race(A, B, np.eye(2), np.eye(1) * 0.08, 10, np.inf, blows, 90)


def _cart_pole() -> Race:
    """That of examples/cart_pole_rail.toml, at 20 samples a second."""
    A = np.array([[0, 1, 0, 0], [0, 0, -1.962, 0], [0, 0, 0, 1], [0, 0, 23.544, 0]])
    A, B = _sampled(A, 15 * np.array([[0], [1], [0], [-2]]), 0.05)
    blows = [np.array([0, 0, angle, 0]) for angle in (0.15, -0.17, 0.14)]
    return Race(A, B, np.diag([10.0, 0, 10, 0]), np.eye(1) * 22.5, 20, 0.16, blows, 60)


def _frame() -> Race:
    """Four storeys and a proof mass, whose stroke becomes the first state."""
    gains = [[1.5], [-0.15], [0.02], [0.01], [0.005]]
    A, B = _modes([0.45, 1, 2.8, 4, 5], [0.1, 0.005, 0.005, 0.005, 0.005], gains, 20)
    to = np.eye(10)
    to[0, ::2] = 1, 0.2, 0.04, -0.02, 0.02
    back, Q = np.linalg.inv(to), np.diag([0.001] * 2 + [1.0] * 8)
    blows = [to @ np.kron([0, 1, 0.2, 0.1, 0.05], [0, size]) for size in (1, -1.1, 0.9)]
    return Race(to @ A @ back, to @ B, back.T @ Q @ back, np.eye(1) * 0.05, 20, 0.5, blows, 120)


def _plate() -> Race:
    gains = [[0.1, 0.1], [0.05, 0], [0, 0.05], [0.02, -0.02], [0.02, 0.01], [0.01, 0.02]]
    A, B = _modes([1, 2.3, 2.6, 4, 4.6, 5.3], [0.005] * 6, gains, 25)
    blows = [np.kron([1, 0.4, -0.4, 0.2, 0.1, 0.1], [0, size]) for size in (1.5, -2.5, 1)]
    return Race(A, B, np.eye(12), np.eye(2) * 0.05, 10, np.inf, blows, 130)


RACES = {"beam": _beam, "cart-pole": _cart_pole, "frame": _frame, "plate": _plate}
