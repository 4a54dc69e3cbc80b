"""Calibrates cantilevers, puts each through the trials, and prints the table. It needs `cc`.

From tools/: python -m trials [--seed 7000] [--count 100] [--rigs FOLDER] [TRIAL ...]
"""

from collections.abc import Sequence
from pathlib import Path

from stillbeam_host.simulation.cantilevers import draw, record

from . import survey
from .rehearsal import Rehearsal
from .survey import Figures
from .trials import TRIALS, limit


def _tried(seed: int, names: Sequence[str], folder: Path | None) -> dict[str, Figures]:
    specimen = draw(seed)
    rig, _ = survey.calibrated(specimen.rig, lambda: record(specimen), folder, str(seed))
    rehearsal = Rehearsal(specimen, rig)
    return {name: TRIALS[name](rehearsal) for name in names}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = survey.parser("python -m trials", __doc__, list(TRIALS))
    parser.set_defaults(seed=7000, count=100)
    survey.run(parser, arguments, list(TRIALS), _tried, limit)


if __name__ == "__main__":
    main()
