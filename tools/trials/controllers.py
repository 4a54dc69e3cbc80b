"""Compares the controllers that `calibrate` designs, on random cantilevers: docs/controllers.md.

python -m trials.controllers [--seed 11000] [--count 40] [--figure FILE]
"""

import argparse
import contextlib
import io
from collections.abc import Callable, Sequence
from pathlib import Path

import joblib
import numpy as np

from stillbeam_host import rig as rigs
from stillbeam_host.analysis.calibration.procedure import designed, fitted
from stillbeam_host.simulation.cantilevers.drawing import Cantilever, draw, record
from stillbeam_host.simulation.cantilevers.measures import uncontrolled
from stillbeam_host.support import figures

from . import forces
from .measures import decibels, settling
from .rehearsal import Rehearsal
from .survey import Figures

NAMES = {"lqr": "MultiModeEKF and LQR", "velocity": "Velocity feedback", "ppf": "PPF"}
_WATCHED, _FORCED, _DRIVEN_VOLTS = 60, 300, 20
_LOADED = [(2.0, {"loaded": True})]


def tried(specimen: Cantilever, rig: rigs.Rig) -> Figures:
    """With the mass, the second of two strikes counts, and the force comes after both."""
    rehearsal, found, n = Rehearsal(specimen, rig), Figures(), specimen.samples
    start = 15 + 2 * _WATCHED
    blows, force = (
        forces.blows(specimen, [15, 15 + _WATCHED]),
        forces.random_force(specimen, start, 1e4),
    )
    for name, changes in (("bare", []), ("loaded", _LOADED)):
        run, free = (
            rehearsal.run(
                start + _FORCED, lambda t: blows(t) + force(t), control=on, changes=changes
            )
            for on in (True, False)
        )
        forced, late = slice(n(start + _FORCED / 3), None), slice(n(start - 10), n(start))
        found |= {
            f"{name} settling": settling(specimen, run["tip"], 15 + _WATCHED, _WATCHED),
            f"{name} dB": -decibels(run["tip"][forced], free["tip"][forced]),
            f"{name} volts": run["u"][forced].std(),
            f"{name} driven": run["u"][late].std() > _DRIVEN_VOLTS,
        }
    return found | {"uncontrolled": uncontrolled(specimen)}


def compared(seed: int) -> dict[str, Figures]:
    specimen = draw(seed)
    with contextlib.redirect_stderr(io.StringIO()):  # or each worker would draw progress bars
        findings = fitted(specimen.rig, *record(specimen))
    tables = {kind: designed(specimen.rig, findings, [kind]).table for kind in NAMES}
    return {kind: tried(specimen, rigs.from_table(table)) for kind, table in tables.items()}


def table(columns: dict[str, dict[str, np.ndarray]]) -> str:
    def median(key: str) -> Callable[[dict[str, np.ndarray]], str]:
        return lambda each: f"{np.median(each[key]):.1f}"

    def count(test: Callable[[dict[str, np.ndarray]], np.ndarray]) -> Callable[..., str]:
        return lambda each: f"{np.count_nonzero(test(each))} of {len(each['uncontrolled'])}"

    rows = {
        "Settling, median periods": median("bare settling"),
        "Ten times sooner": count(lambda each: each["bare settling"] <= each["uncontrolled"] / 10),
        "Random force, median dB": median("bare dB"),
        "Its drive, median V RMS": median("bare volts"),
        "With the mass: settling": median("loaded settling"),
        "Within 8 periods": count(lambda each: each["loaded settling"] <= 8),
        "Random force": median("loaded dB"),
        "Less than 3 dB": count(lambda each: each["loaded dB"] < 3),
        "Left driven": count(lambda each: each["loaded driven"]),
    }
    lines = [["", *NAMES.values()], ["---"] + ["---:"] * len(NAMES)]
    lines += [[name, *(cell(columns[kind]) for kind in NAMES)] for name, cell in rows.items()]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def draw_figure(columns: dict[str, dict[str, np.ndarray]], path: Path) -> None:
    figure, axes = figures.panels("Cantilevers that do at least this well", 2, 2, False, (1.6, 1.6))
    titles = {"bare": "As calibrated", "loaded": "With a quarter of the beam's mass on its tip"}
    for (name, title), struck, forced in zip(titles.items(), axes[:2], axes[2:], strict=True):
        for kind, each in columns.items():
            periods = np.minimum(each[f"{name} settling"], 2 * _WATCHED)
            struck.ecdf(periods, label=NAMES[kind])
            forced.ecdf(each[f"{name} dB"], complementary=True)
        struck.set(title=title, xscale="log", xlim=(1, _WATCHED), xlabel="settling (periods)")
        struck.set_xticks([1, 2, 5, 10, 20, 50], ["1", "2", "5", "10", "20", "50"])
        forced.set(xlim=(20, -5), xlabel="reduction under a random force (dB)")
    for panel in axes:
        panel.set_ylim(0, 1.02)
        panel.yaxis.set_major_formatter("{x:.0%}")
    axes[0].legend(loc="lower right")
    figures.save(figure, path)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m trials.controllers", description=__doc__)
    parser.add_argument("--seed", type=int, default=11000, help="of the first cantilever")
    parser.add_argument("--count", type=int, default=40)
    parser.add_argument("--jobs", type=int, default=-1, help="default: one for each core")
    parser.add_argument("--figure", type=Path)
    chosen = parser.parse_args(arguments)
    seeds = range(chosen.seed, chosen.seed + chosen.count)
    results = joblib.Parallel(chosen.jobs)(map(joblib.delayed(compared), seeds))
    columns = {
        kind: {key: np.array([each[kind][key] for each in results]) for key in results[0][kind]}
        for kind in NAMES
    }
    print(table(columns))
    if chosen.figure:
        draw_figure(columns, chosen.figure)


if __name__ == "__main__":
    main()
