"""`MPC` against TinyMPC on the emulated Cortex-M4F, both warm-started along the same states.

    pip download --no-deps --no-binary :all: tinympc==0.0.8 && tar xf tinympc-0.0.8.tar.gz
    From tools/: python -m predictive.peer PATH/tinympc-0.0.8 [PROBLEM ...]

It needs g++ and arm-none-eabi-g++. TinyMPC's rho, scaling, tolerances and limit on iterations are
searched for each problem, and apart for each figure. Its rho also changes its terminal weight, so
it is held to the optimum with that weight, as `MPC` is to the one with soft limits.
"""

import argparse
import ctypes
import itertools
import tempfile
from array import array
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from stillbeam import MPC, KalmanFilter, Model
from stillbeam_host.compiler import cycles

from .races import RACES, Race
from .reference import Problem
from .tinympc import OPTIONS, Solver

ACCURACY = 2e-3  # 1e-3 of the inputs' range
RHOS = 10.0 ** np.arange(-2, 2.1, 0.5)  # times R
TOLERANCES = 10.0 ** np.arange(-1.5, -5.1, -0.5)
MOST_ITERATIONS = (1000, 500, 300, 200, 140, 100, 70, 50, 35, 25, 18, 12, 8, 5)


class Tuning(NamedTuple):
    """One rho serves all the states and inputs, so their scales matter as much."""

    rho: float
    limited: float  # the scale of the limited state
    others: float
    tolerance: float = 0
    iterations: int = MOST_ITERATIONS[0]


class Run(NamedTuple):
    tuning: Tuning
    iterations: np.ndarray


def _pointer(cells: np.ndarray) -> ctypes.c_void_p:
    return ctypes.c_void_p(cells.ctypes.data)


class Rival:
    def __init__(self, race: Race, states: list[np.ndarray], solver: Solver, misses: float) -> None:
        """`misses` is the share of steps that may be less accurate."""
        self._misses = misses
        self._race, self._states, self._solver = race, np.array(states), solver
        self._optima: dict[tuple, np.ndarray] = {}

    def _memory(self, tuning: Tuning) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The filled workspace, the scaled states, and the optimum at each."""
        race, rho, (n, m) = self._race, tuning.rho * self._race.R[0, 0], self._race.B.shape
        scale = np.r_[tuning.limited, [tuning.others] * (n - 1)]
        A, B = race.A * scale[:, None] / scale, race.B * scale[:, None]
        R = race.R + rho * np.eye(m)
        P = linalg.solve_discrete_are(A, B, race.Q / np.outer(scale, scale) + rho * np.eye(n), R)
        inverse = np.linalg.inv(R + B.T @ P @ B)
        K = inverse @ B.T @ P @ A
        if tuning[:3] not in self._optima:
            law = race.optimum((P - rho * np.eye(n)) * np.outer(scale, scale))
            self._optima[tuning[:3]] = np.array([law(x) for x in self._states])
        states, inputs = np.full((n, race.horizon + 1), 1e30), np.ones((m, race.horizon))
        states[0, 1:] = min(race.stop * scale[0], 1e30)
        values = [rho, tuning.tolerance, tuning.tolerance * rho, tuning.iterations]
        for each in (K, inverse, (A - B @ K).T, A, B, -states, states, -inputs, inputs):
            values += list(each.ravel("F"))
        memory, filling = np.zeros(self._solver.words, np.float32), np.array(values, np.float32)
        self._solver.native.fill(_pointer(memory), _pointer(filling))
        return memory, self._states * scale, self._optima[tuning[:3]]

    def _steps(self, tuning: Tuning, before: Callable[[int, np.ndarray], None]) -> Run | None:
        """None if it is not accurate enough."""
        (memory, states, optima), (n, m) = self._memory(tuning), self._race.B.shape
        counts, misses, pointer = [], 0, _pointer(memory)
        for at, (x, wanted) in enumerate(zip(states, optima, strict=True)):
            memory[:n] = x
            before(at, memory)
            self._solver.native.step(pointer)
            counts.append(memory[n + m])
            misses += not max(abs(memory[n : n + m] - wanted)) <= ACCURACY
            if misses > self._misses * len(states):
                return None
        return Run(tuning, np.array(counts))

    def run(self, tuning: Tuning) -> Run | None:
        return self._steps(tuning, lambda *_: None)

    def runs(self) -> Iterator[Run]:
        """For each rho and scaling: the loosest tolerances that do, then fewer iterations."""
        limited = (0.3, 1, 3, 10, 30, 100) if np.isfinite(self._race.stop) else ()
        scales = list(itertools.product(limited, (0.01, 1))) or [(0.01, 0.01), (1, 1)]
        for rho, (first, others) in itertools.product(RHOS, scales):
            tried = (self.run(Tuning(rho, first, others, each)) for each in TOLERANCES)
            for loosest in itertools.islice(filter(None, tried), 2):
                yield loosest
                fewer = (each for each in MOST_ITERATIONS if each < max(loosest.iterations))
                capped = (self.run(loosest.tuning._replace(iterations=each)) for each in fewer)
                yield from filter(None, itertools.takewhile(bool, capped))

    def cycles(self, run: Run, step: int, code: Any) -> int:
        kept: list[array] = []

        def keep(at: int, memory: np.ndarray) -> None:
            if at == step:
                kept.append(array("f", memory.tobytes()))

        self._steps(run.tuning, keep)
        cost, (n, m) = cycles.cost(code.follow(kept[0])).cycles, self._race.B.shape
        # The chip rounds in its own way, which may move the end by an iteration or so.
        if not abs(kept[0][n + m] - run.iterations[step]) <= 1 + 0.05 * run.iterations[step]:
            raise ArithmeticError("TinyMPC's machine code disagrees with its build for the PC")
        return cost


def ours(race: Race, states: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each step: its cycles, whether a limit was active, and how far it is from the optimum
    with soft limits and from that with hard ones."""
    (n, m), A, B, Q, R = race.B.shape, race.A, race.B, race.Q, race.R
    estimator = KalmanFilter(Model(A, B, np.ones((1, n)), ts=1), Q=1, R=1, engine="thumb")
    C = np.eye(n)[: int(np.isfinite(race.stop))]
    ends, limits = np.tile([-race.stop, race.stop], (len(C), 1)), np.tile([-1.0, 1.0], (m, 1))
    tables = [{"weights": row, "limits": each} for row, each in zip(C, ends, strict=True)]
    sizes: dict[str, Any] = {"horizon": race.horizon, "moves": race.horizon}
    controller = MPC(estimator, 1, Q=Q, R=R, output_limits=tables, **sizes)

    P, rest = linalg.solve_discrete_are(A, B, Q, R), (np.zeros(n), np.zeros(m))
    K = np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)
    soft = Problem(A, B, C, 0 * C @ B, K, (Q, R, P), 1, limits, None, ends, steady=rest, **sizes)
    hard, costs, active, errors = race.optimum(P), [], [], []
    for x in states:
        estimator["state"] = x
        blocks = controller.execute.follow(controller.buffer, estimator.buffer)
        costs.append(cycles.cost(blocks).cycles)
        active.append(controller.sweeps > 0)
        optima = soft.solve(x, rest[1])[0], hard(x)
        errors.append([max(abs(controller.buffer[:m] - each)) for each in optima])
    return np.array(costs), np.array(active), np.array(errors)


def _ranked(values: np.ndarray, among: np.ndarray, share: float) -> int:
    """The step that has that share of the others below it."""
    steps = np.flatnonzero(among)
    return steps[np.argsort(values[steps], kind="stable")[round(share * (len(steps) - 1))]]


def compare(name: str, package: Path, allowed: float) -> None:
    race = RACES[name]()
    states = race.states()
    costs, active, errors = ours(race, states)
    soft, hard = errors.max(axis=0) / 2
    print(
        f"{name}: {len(states)} steps, {sum(active)} with a limit active. MPC is within {soft:.1e}"
        f" of the range from its optimum, and {hard:.1e} from that with hard limits"
    )
    with tempfile.TemporaryDirectory() as folder:
        sizes = len(race.A), len(race.R), race.horizon
        solver = Solver(package, Path(folder) / "source", sizes, bool(np.isfinite(race.stop)))
        rival, builds = Rival(race, states, solver, allowed), [*map(solver.emulated, OPTIONS)]
        runs, every = list(rival.runs()), np.ones(len(states), bool)
    if not runs:
        print("  no tuning of TinyMPC reaches the accuracy")
        return
    short = min(runs, key=lambda run: min(run.iterations))
    code = min(builds, key=lambda each: rival.cycles(short, int(np.argmin(short.iterations)), each))
    for figure, among, share in (
        ("median", every, 0.5),
        ("active", active, 0.5),
        ("worst", every, 1),
    ):
        best = min(runs, key=lambda run: run.iterations[_ranked(run.iterations, among, share)])
        step = _ranked(best.iterations, among, share)
        own, other = costs[_ranked(costs, among, share)], rival.cycles(best, step, code)
        print(
            f"  {figure}: {own} cycles against {other}, or {own / other:.3f};"
            f" {best.iterations[step]:.0f} iterations, {' '.join(OPTIONS[builds.index(code)])},"
            f" {np.array(best.tuning).round(5).tolist()}",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("package", type=Path)
    parser.add_argument("problems", nargs="*", default=list(RACES))
    parser.add_argument("--misses", type=float, default=0, help="the share that TinyMPC may miss")
    options = parser.parse_args()
    for name in options.problems:
        compare(name, options.package.resolve(), options.misses)


if __name__ == "__main__":
    main()
