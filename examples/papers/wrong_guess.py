"""First beam paper, section 5.1: how often each filter converges, from a good and a wild guess.

The guesses are 3.6 and 36 Hz. With the printed tuning neither filter diverges, because one sample's
process noise on x3 exceeds the wild guess's whole error. That tuning hardly lets x4 move, so both
read low after the mass drops off, and the damping in the paper's Table 1 is just the first guess.
"""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from reference_beam import (
    ESTIMATORS,
    LOADED,
    METRES,
    SAMPLES,
    TIMES,
    TS,
    draw,
    guess,
    median,
    printed,
    replay,
    shaken,
)  # fmt: skip

SEEDS = 20
STARTS = {"good": (0.01, 0, -500, -1, 0.01), "wild": (0.01, 0, -50000, -10, 0.01)}
COVARIANCES = {"good": (0.1, 1, 200, 200, 0.1), "wild": (0.1, 1, 2e5, 1000, 0.1)}
WIDE = (100, 1, 2.5e9, 1000, 100)  # as large as the wild guess's errors, in mm
TUNING = {"Q": (0.1, 100, 8e9, 100, 10), "Q_auxiliary": (0.1, 100, 1e10, 100, 100), "R": 1e-3}
DRAWN = [("good", "default"), ("wild", "default"), ("wild", "printed")]
CASES = [*DRAWN, ("wild", "wide covariance"), ("good", "printed"), ("wild", "printed, in mm")]


def published(name: str, start: str, tuning: str, engine: str) -> Any:
    unit = np.ones(5) if tuning == "printed, in mm" else METRES
    if tuning.startswith("printed"):
        arguments = printed(name, TUNING | {"covariance": COVARIANCES[start]}, unit)
    else:
        arguments = {"covariance": WIDE if tuning == "wide covariance" else COVARIANCES[start]}
    # The default noise levels follow the good guess of 3.56 Hz throughout: only the start is wrong.
    return ESTIMATORS[name](TS, 3.56, state=unit * STARTS[start], engine=engine, **arguments)


def run(seed: int = 1, engine: str = "scalar", estimator: str = "EulerDKF") -> tuple[dict, Figure]:
    traces: dict[tuple[str, str, str], list] = {}
    for each in range(seed, seed + SEEDS):
        y, u, truth = shaken(each, 0.01 * np.random.default_rng(each).normal(size=SAMPLES), True)
        for case in CASES:
            filters = {name: published(name, *case, engine) for name in ("EulerEKF", "EulerDKF")}
            if case[1] == "default" and estimator not in filters:
                told = guess(estimator, 3.56 if case[0] == "good" else 0.5 / TS, LOADED[0])
                filters[estimator] = ESTIMATORS[estimator](TS, engine=engine, **told)
            for name, made in filters.items():
                traces.setdefault((*case, name), []).append(replay(made, y, u)[0])

    true_hz, cases = truth[[0, -1], 0], []
    ends = [(0.8 * end < TIMES) & (end >= TIMES) for end in (15, 30)]
    print(f"Of {SEEDS} seeds, how many end both halves within 3 % of {true_hz.round(2)} Hz")
    for (start, tuning, name), runs in traces.items():
        found = np.column_stack([median(np.array(runs)[:, end, 0], 1) for end in ends])
        count, typical = (abs(found / true_hz - 1) < 0.03).all(axis=1).sum(), median(found, 0)
        case = {"guess": start, "tuning": tuning, "estimator": name}
        cases.append(case | {"converged": count, "frequency_hz": typical})
        medians = f"{typical.round(2)} Hz" if np.isfinite(typical).all() else "diverged"
        print(f"  {start} guess, {tuning:15} {name:9} {count:3}   median {medians}")

    figure = Figure((12, 6), layout="constrained")
    figure.suptitle(
        "A tip mass drops off at 15 s. A trace is missing where its filter has diverged"
    )
    for column, case in zip(figure.subplots(3, 3, sharex=True).T, DRAWN, strict=True):
        shown = {key[2]: runs[0] for key, runs in traces.items() if key[:2] == case}
        draw(column, shown, truth, [(0, 14), (-0.25, 0.2), (-1e-3, 5e-3)])
        column[0].set_title("{} guess, {} tuning".format(*case))
    return {"seeds": SEEDS, "cases": cases}, figure


if __name__ == "__main__":
    run()[1].savefig("wrong-guess.png")
