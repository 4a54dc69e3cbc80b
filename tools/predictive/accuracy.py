"""The machine code's first inputs against DAQP's, cold and then warm, in closed loop.

From tools/: python -m predictive.accuracy [--seed 0] [--count 500] [--steps 20]
"""

import argparse
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import stillbeam_host  # noqa: F401 (it compiles the kernels)

from .problems import Case, draw


class Step(NamedTuple):
    error: float  # of the input's range
    flagged: bool
    passed: bool
    excess: float  # of DAQP's plan, as a share of an output's range
    sweeps: int


def steps(case: Case, count: int) -> Iterator[Step]:
    problem, controller = case.problem, case.controller
    x, last = case.start, np.zeros(len(problem.K))
    for _ in range(count):
        before, u = controller.flagged, case.step(x)
        wanted, excess = problem.solve(x, last)
        yield Step(
            max(abs(u - wanted) / np.ptp(problem.limits, axis=1)),
            controller.flagged > before,
            controller.status == "limit passed",
            max(excess / np.ptp(problem.output_limits, axis=1), default=0),
            controller.sweeps,
        )
        x, last = problem.A @ x + problem.B @ u, u


def _summary(name: str, found: list[Step]) -> str:
    errors = [step.error for step in found if not step.flagged]
    return (
        f"{name}: {len(found)} steps, {sum(step.sweeps > 0 for step in found)} with a limit active,"
        f" {sum(step.passed for step in found)} with one passed,"
        f" {len(found) - len(errors)} flagged. Of the others, {sum(e > 1e-3 for e in errors)} are"
        f" over 1e-3 of the range from DAQP's, and the worst is {max(errors):.1e}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("seed", 0), ("count", 500), ("steps", 20)):
        parser.add_argument(f"--{name}", type=int, default=default)
    options = parser.parse_args()
    seeds = range(options.seed, options.seed + options.count)
    runs = [list(steps(draw(seed), options.steps)) for seed in seeds]
    print(_summary("Cold", [run[0] for run in runs]))
    if options.steps > 1:
        print(_summary("Warm", [step for run in runs for step in run[1:]]))


if __name__ == "__main__":
    main()
