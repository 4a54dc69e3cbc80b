"""What planning in a few stages costs, against DAQP planning every sample of the same horizon.

From tools/: python -m predictive.stages [--seed 0] [--count 200]
"""

import argparse
from collections.abc import Callable

import numpy as np

import stillbeam_host  # noqa: F401 (it compiles the kernels)

from .problems import FAMILIES, MOVES, Case, draw

Law = Callable[[np.ndarray, np.ndarray], np.ndarray]
KEPT = 0.01  # of a limit: on every sample too, soft limits give a little


def closed_loop(case: Case, law: Law) -> tuple[float, float]:
    """Over two horizons: the share by which an output passes its limit, and the LQ cost."""
    problem = case.problem
    (rest, holding), x, u = problem.steady, case.start, np.zeros(len(problem.K))
    level = problem.C @ rest + problem.D @ holding
    room, peak, cost = problem.output_limits - level[:, None], 0.0, 0.0
    for _ in range(2 * problem.horizon):
        u = law(x, u)
        if problem.cost:
            cost += (x - rest) @ problem.cost[0] @ (x - rest)
            cost += (u - holding) @ problem.cost[1] @ (u - holding)
        x = problem.A @ x + problem.B @ u
        peak = max(peak, ((problem.C @ x + problem.D @ u - level)[:, None] / room).max())
    return peak - 1, cost + (x - rest) @ problem.cost[2] @ (x - rest) if problem.cost else np.nan


def compare(case: Case) -> tuple[float, float] | None:
    """None if no plan keeps the limits, or if the regulator does."""
    problem, full = case.problem, case.problem.on_every_sample()
    first = full.solve(case.start, np.zeros(len(problem.K)))[1]
    if not 0 < max(first / np.ptp(problem.output_limits, axis=1)) < KEPT / 2:
        return None
    over, least = closed_loop(case, lambda x, u: full.solve(x, u)[0])
    ours, cost = closed_loop(case, lambda x, _: case.step(x))
    return (ours, cost / least - 1) if over < KEPT else None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("seed", 0), ("count", 200)):
        parser.add_argument(f"--{name}", type=int, default=default)
    options = parser.parse_args()
    seeds = range(options.seed, options.seed + options.count)
    long = [seed for seed in seeds if FAMILIES[seed % len(FAMILIES)].horizons[0] > MOVES]
    found = np.array([each for seed in long if (each := compare(draw(seed, "scalar")))])
    print(f"{len(found)} problems, in %: median, 90th percentile and worst")
    for name, column in zip(("Past the limit", "More cost"), found.T, strict=True):
        print(name, *(f"{100 * each:.3g}" for each in np.nanpercentile(column, (50, 90, 100))))


if __name__ == "__main__":
    main()
