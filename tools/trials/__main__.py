"""Calibrates benches, puts each through the trials, and prints the table. It needs `cc`.

From tools/: python -m trials [--seed 7000] [--count 100] [--rigs FOLDER] [TRIAL ...]
"""

import argparse
import contextlib
import io
from collections.abc import Sequence
from pathlib import Path

import joblib
import numpy as np

from stillbeam_host import rig as rigs
from stillbeam_host.board.measuring import procedure
from stillbeam_host.board.measuring.excitation import Measurement
from stillbeam_host.simulation.benches import Bench, draw, record

from .rehearsal import Rehearsal
from .trials import TRIALS, Figures, limit


def _calibrated(bench: Bench, folder: Path | None) -> rigs.Rig:
    path = folder and folder / f"{bench.seed}.toml"
    if path and path.exists():
        return rigs.load(path)
    with contextlib.redirect_stderr(io.StringIO()):  # or each worker would draw progress bars
        rig = procedure.designed(bench.rig, Measurement(*record(bench), None), []).rig
    if path:
        rigs.save(rig.table, path)
    return rig


def _tried(seed: int, names: Sequence[str], folder: Path | None) -> dict[str, Figures]:
    bench = draw(seed)
    rehearsal = Rehearsal(bench, _calibrated(bench, folder))
    return {name: TRIALS[name](rehearsal) for name in names}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m trials", description=__doc__)
    parser.add_argument("trials", nargs="*", metavar="TRIAL", help=", ".join(TRIALS))
    parser.add_argument("--seed", type=int, default=7000, help="of the first bench")
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--jobs", type=int, default=-1, help="default: one for each core")
    parser.add_argument("--rigs", type=Path, metavar="FOLDER", help="keep and reuse calibrations")
    chosen = parser.parse_args(arguments)
    names, seeds = chosen.trials or list(TRIALS), range(chosen.seed, chosen.seed + chosen.count)
    if unknown := set(names) - set(TRIALS):
        parser.error(f"there is no trial {unknown.pop()}")
    if chosen.rigs:
        chosen.rigs.mkdir(exist_ok=True)
    jobs = (joblib.delayed(_tried)(seed, names, chosen.rigs) for seed in seeds)
    results = dict(zip(seeds, joblib.Parallel(chosen.jobs)(jobs), strict=True))

    print("| Trial | Figure | Median | Worst | Limit | Within it | Worst seeds beyond |")
    print("|---" * 7 + "|")
    for name in names:
        rows = {seed: each[name] for seed, each in results.items() if each[name]}
        for figure in next(iter(rows.values()), ()):
            values, most = {s: float(row[figure]) for s, row in rows.items()}, limit(name, figure)
            beyond = sorted((s for s in values if values[s] > most), key=lambda s: -values[s])
            print(
                f"| {name} | {figure} | {np.median(list(values.values())):.3g}"
                f" | {max(values.values()):.3g} | {most} | {len(rows) - len(beyond)} of {len(rows)}"
                f" | {' '.join(map(str, beyond[:4]))} |"
            )


if __name__ == "__main__":
    main()
