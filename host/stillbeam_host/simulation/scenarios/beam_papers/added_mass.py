"""Section 5.2 of the first paper: adaptive LQR through two impacts and a change of mass."""

import math
from typing import Any

import numpy as np

from ....log.charts import run_chart
from ....support.figures import save
from ....support.progress import progress
from ....support.report import Report
from ...plant.beam import REFERENCE
from ...run import ESTIMATES, Run, simulate
from ...structure import Structure
from ..base import Choices, reported
from . import tunings
from .closed import structure, with_choices
from .open_loop import TS, median

SEEDS = 10
GUESS_HZ, OTHER_GUESSES_HZ = 7, (6, 8, 9)  # the paper says only that its guess was not far off
_TITLE = "21 g more at 10 s"
_EVENTS = [
    {"at": 1, "strike": True},
    {"at": 10, "mass": REFERENCE["mass"] + 0.021},
    {"at": 11, "strike": True},
]
_RIG: dict[str, Any] = {
    "ts": TS,
    "estimator": [{"type": "EulerDKF", "frequency_hz": GUESS_HZ, "static_gain": 2e-3}],
    "controller": [{"type": "LQR", "horizon": 50, "Q": [1, 1], "R": 1e-3}],
}


def _structure(choices: Choices, guess_hz: float = GUESS_HZ) -> Structure:
    guessed = [each | {"frequency_hz": guess_hz} for each in _RIG["estimator"]]
    rig = with_choices(_RIG | {"estimator": guessed}, choices)
    (estimator,) = rig["estimator"]
    if estimator["type"].startswith("Euler"):
        estimator = estimator | tunings.CONTROL.arguments(estimator["type"])
    else:
        # The default estimators allow no control until they have seen the actuator at work.
        rig["startup"] = {"seconds": 0.9}
    return structure(_TITLE, 16, rig | {"estimator": [estimator]}, _EVENTS)


def _redraw(title: str, main: Run, rival: Run, free: Run, choices: Choices) -> None:
    figure, axes = run_chart(title, main.columns, ["mm"])
    time = main.columns["time_s"]
    for each, name in zip(axes, ("y", "u", *ESTIMATES), strict=False):
        each.lines[0].set_label(type(main.loop.estimator).__name__)
        label = type(rival.loop.estimator).__name__
        each.plot(time, rival.columns[name], ":", linewidth=0.9, label=label)
    axes[0].plot(time, free.columns["y"], color="0.8", linewidth=0.6, zorder=0, label="no control")
    axes[0].legend(loc="upper right", ncols=3, fontsize="small")
    axes[2].legend(loc="lower right", ncols=3, fontsize="small")
    save(figure, choices.figure)


def _settling(choices: Choices, guess_hz: float) -> np.ndarray:
    """A row of the two settling times for each seed."""
    scene, seeds = _structure(choices, guess_hz), range(choices.seed, choices.seed + SEEDS)
    runs = (simulate(scene, choices.engine, seed, estimates=False) for seed in seeds)
    return np.array([run.settling_s() for run in runs])


def _settled(times: np.ndarray) -> int:
    return int(np.isfinite(times).all(axis=1).sum())


def added_mass(choices: Choices) -> Report:
    main = _structure(choices)
    name = main.rig.parts[0].kind.__name__
    other = "EulerDKF" if name == "EulerEKF" else "EulerEKF"
    rivals = {name: choices, other: choices._replace(estimator=other)}
    by_guess = [
        {name: _settling(each, guess) for name, each in rivals.items()}
        for guess in progress("guesses", (GUESS_HZ, *OTHER_GUESSES_HZ), unit=" guesses")
    ]
    run, rival, free = (
        simulate(_structure(each), choices.engine, choices.seed)
        for each in (*rivals.values(), choices._replace(controller="none"))
    )

    report = reported(main, run, choices.figure)
    *lines, last = report.text.splitlines()
    _redraw(lines[0], run, rival, free, choices)
    settled = {name: _settled(times) for name, times in by_guess[0].items()}
    counts = ", ".join(f"{name} {count}" for name, count in settled.items())
    lines.append(f"  of {SEEDS} seeds, both impacts settle in: {counts}")
    guesses, pooled = sorted((GUESS_HZ, *OTHER_GUESSES_HZ)), {}
    lines.append(f"  from guesses of {guesses[0]} to {guesses[-1]} Hz:")
    for name in rivals:
        times = np.vstack([each[name] for each in by_guess])
        count, typical = _settled(times), median(times, 0).tolist()
        pooled[name] = {"runs": len(times), "settled": count, "median_settling_s": typical}
        medians = " and ".join(f"{t:.2f} s" if t < math.inf else "never" for t in typical)
        lines.append(f"    {name}: {count} of {len(times)} runs settle; median times {medians}")
    data = {"seeds": SEEDS, "settled": settled, "all_guesses": pooled}
    return Report(report.data | data, "\n".join([*lines, last]))
