"""What the commands of the trials share: their options, their calibrations and their table."""

import argparse
import contextlib
import io
import json
from collections.abc import Callable, Sequence
from pathlib import Path

import joblib
import numpy as np

from stillbeam_host import rig as rigs
from stillbeam_host.board.measuring import procedure
from stillbeam_host.board.measuring.excitation import Measurement

Figures = dict[str, float]
Tried = Callable[[int, Sequence[str], Path | None], dict[str, Figures]]


def calibrated(
    rig: rigs.Rig, record: Callable[[], tuple], folder: Path | None, name: str
) -> tuple[rigs.Rig, Figures]:
    """The new rig, and what `calibrate` predicted, which a kept rig has in its first line."""
    path = folder and folder / f"{name}.toml"
    if path and path.exists():
        first = path.read_text("utf-8").partition("\n")[0]
        return rigs.load(path), json.loads(first[1:]) if first.startswith("# {") else {}
    with contextlib.redirect_stderr(io.StringIO()):  # or each worker would draw progress bars
        u, y = record()
        outcome = procedure.designed(rig, Measurement(u, y, None), [])
    predicted = {"reduction_db": getattr(outcome.calibration, "predicted_db", np.nan)}
    if path:
        rigs.save(outcome.rig.table, path, json.dumps(predicted))
    return outcome.rig, predicted


def parser(command: str, description: str, known: Sequence[str]) -> argparse.ArgumentParser:
    made = argparse.ArgumentParser(command, description=description)
    made.add_argument("trials", nargs="*", metavar="TRIAL", help=", ".join(known))
    made.add_argument("--seed", type=int, help="of the first structure")
    made.add_argument("--count", type=int)
    made.add_argument("--jobs", type=int, default=-1, help="default: one for each core")
    made.add_argument("--rigs", type=Path, metavar="FOLDER", help="keep and reuse calibrations")
    return made


def run(
    options: argparse.ArgumentParser,
    arguments: Sequence[str] | None,
    known: Sequence[str],
    tried: Tried,
    limit: Callable[[str, str], float],
) -> None:
    """Print a row for each figure of each trial."""
    chosen = options.parse_args(arguments)
    names, seeds = chosen.trials or known, range(chosen.seed, chosen.seed + chosen.count)
    if unknown := set(names) - set(known):
        options.error(f"there is no trial {unknown.pop()}")
    if chosen.rigs:
        chosen.rigs.mkdir(exist_ok=True)
    jobs = (joblib.delayed(tried)(seed, names, chosen.rigs) for seed in seeds)
    results = dict(zip(seeds, joblib.Parallel(chosen.jobs)(jobs), strict=True))

    print("| Trial | Figure | Median | Worst | Limit | Within it | Worst seeds beyond |")
    print("|---" * 7 + "|")
    for name in names:
        rows = {seed: each[name] for seed, each in results.items() if each[name]}
        for figure in max(rows.values(), key=len, default=()):
            # A figure that is missing, as after a refusal, is beyond every limit.
            values = {seed: float(row.get(figure, np.inf)) for seed, row in rows.items()}
            most = limit(name, figure)
            beyond = sorted((s for s in values if not values[s] <= most), key=lambda s: -values[s])
            print(
                f"| {name} | {figure} | {np.median(list(values.values())):.3g}"
                f" | {max(values.values()):.3g} | {most} | {len(rows) - len(beyond)} of {len(rows)}"
                f" | {' '.join(map(str, beyond[:4]))} |"
            )
