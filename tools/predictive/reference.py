"""The problem that `MPC` solves, written out densely and solved by DAQP."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import daqp
import numpy as np

SOFTNESS, LAST_GIVE = 0.01, 0.5


@dataclass(frozen=True)
class Problem:
    """x' = A x + B u with the outputs C x' + D u. Each kind of limits has a (low, high) a row.

    `cost` is (Q, R, P) if the gain is their optimum. Otherwise departures cost their squares.
    """

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray
    K: np.ndarray
    cost: tuple[np.ndarray, np.ndarray, np.ndarray] | None
    ts: float
    limits: np.ndarray
    rate_limits: np.ndarray | None
    output_limits: np.ndarray
    horizon: int
    moves: int
    steady: tuple[np.ndarray, np.ndarray]  # the state and the input at the set-point

    def on_every_sample(self) -> "Problem":
        return replace(self, moves=self.horizon)

    @cached_property
    def _stages(self) -> list[range]:
        moves = min(self.moves, self.horizon)
        lengths = 1 + (self.horizon - moves) * np.arange(moves) / max(moves * (moves - 1) / 2, 1)
        ends = [0, *np.floor(np.cumsum(lengths) + 0.5 + 1e-9).astype(int)]
        return [range(*each) for each in pairwise(ends)]

    @cached_property
    def _dense(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The inputs, the outputs and the cost, over (state, each stage's departure)."""
        (n, m), stages = self.B.shape, self._stages
        every = np.eye(n + m * len(stages))
        x, inputs, outputs, cost = every[:n], [], [], np.zeros_like(every)
        for at, stage in enumerate(stages):
            departure = every[n + m * at :][:m]
            for _ in stage:
                u = departure - self.K @ x
                if self.cost:
                    cost += x.T @ self.cost[0] @ x + u.T @ self.cost[1] @ u
                else:
                    cost += departure.T @ departure
                x = self.A @ x + self.B @ u
                inputs.append(u)
                outputs.append(self.C @ x + self.D @ u)
        cost += x.T @ self.cost[2] @ x if self.cost else 0
        return np.array(inputs), np.array(outputs), cost / cost[n, n]

    def solve(self, state: np.ndarray, last: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first input, and how far the plan may pass each output's limits."""
        (n, m), q, stages = self.B.shape, len(self.C), self._stages
        inputs, outputs, cost = self._dense
        x, (rest, holding) = state - self.steady[0], self.steady
        means = [inputs[stage].mean(axis=0) for stage in stages]
        rows, ends = list(means), [self.limits - holding[:, None]] * len(stages)
        if self.rate_limits is not None:
            gaps = np.diff([-1, *(np.mean(stage) for stage in stages)]) * self.ts
            rows += [means[0], *np.diff(means, axis=0)]
            ends += [self.rate_limits * gaps[0] + (last - holding)[:, None]]
            ends += [self.rate_limits * gap for gap in gaps[1:]]
        slacks = [np.zeros((m, q))] * len(rows)

        checked, H = outputs[[stage[-1] for stage in stages]], cost[n:, n:]
        root = np.linalg.cholesky(np.linalg.inv(H))
        give = SOFTNESS * np.linalg.norm(checked[..., n:] @ root, axis=2).max(axis=0)
        low, high = (self.output_limits - (self.C @ rest + self.D @ holding)[:, None]).T
        for stage, row in zip(stages, checked, strict=True):
            slack = np.diag(give * (1 - (1 - LAST_GIVE) * stage.start / self.horizon))
            rows, slacks = [*rows, row, row], [*slacks, slack, -slack]
            ends += [np.c_[low, np.full(q, np.inf)], np.c_[np.full(q, -np.inf), high]]

        whole = np.vstack(rows)
        G = np.hstack([whole[:, n:] @ root, np.vstack(slacks)])
        scale = np.abs(self.limits).max()
        sizes = np.linalg.norm(G, axis=1, keepdims=True)
        lower, upper = np.clip(
            (np.vstack(ends) - whole[:, :n] @ x[:, None]) / sizes / scale, -1e29, 1e29
        ).T
        f = np.r_[root.T @ cost[n:, :n] @ x / scale, np.zeros(q)]
        found, _, flag, _ = daqp.solve(
            np.eye(len(f)), f, G / sizes, upper.copy(), lower.copy(),
            primal_tol=1e-10, sing_tol=1e-14, progress_tol=1e-20, cycle_tol=100,
        )  # fmt: skip
        if flag < 0:
            raise ArithmeticError(f"DAQP failed with flag {flag}")
        departures, slack = np.split(found * scale, [len(H)])
        return holding + inputs[0] @ np.r_[x, root @ departures], give * slack
