import argparse
from pathlib import Path

from .. import rig as rigs
from ..errors import UserError
from ..simulation import scenarios, structure
from ..simulation.scenarios import benches
from ..simulation.scenarios.base import Choices, closed_loop
from ..support.files import require_writable
from ..support.report import Report
from ..support.tables import suggestion
from . import ENGINES, whole_number


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", nargs="?", help="a name from --list, or a TOML file")
    parser.add_argument("--list", action="store_true", help="name the built-in scenarios")
    parser.add_argument(
        "--rig", type=Path, help="instead of the scenario's, such as a calibrated one"
    )
    parser.add_argument("--estimator", help="instead of the scenario's, such as ekf")
    parser.add_argument("--controller", help="instead of the scenario's, such as mpc or none")
    parser.add_argument("--engine", choices=ENGINES, default="scalar", help="default: scalar")
    parser.add_argument("--seed", type=whole_number(0), default=1, help="of the random numbers")
    parser.add_argument(
        "--count", type=whole_number(1), help=f"of random cantilevers; default: {benches.COUNT}"
    )
    parser.add_argument("--jobs", type=whole_number(1), help="how many at once; default: the cores")
    parser.add_argument("--figure", type=Path, help="where to draw; default: SCENARIO.png")


def run(arguments: argparse.Namespace) -> Report:
    named = scenarios.named()
    if arguments.list:
        lines = [f"{name:18} {each.summary}" for name, each in named.items()]
        return Report({"scenarios": list(named)}, "\n".join(lines))
    if not arguments.scenario:
        raise UserError("name a scenario or a TOML file: stillbeam simulate --list shows the names")
    name, path = arguments.scenario.lower(), Path(arguments.scenario)
    if name not in named and not path.is_file():
        raise UserError(f"no scenario or file is called {path}: {suggestion(name, named)}")

    figure = arguments.figure or Path(f"{path.stem}.png")
    require_writable(figure)
    if (arguments.count or arguments.jobs) and name != benches.NAME:
        raise UserError(f"--count and --jobs are for the scenario {benches.NAME}")
    if (arguments.count or 0) > benches.MOST:
        raise UserError(f"--count must be at most {benches.MOST:,}: each takes seconds")
    if arguments.rig and name in named and not named[name].takes_rig:
        raise UserError(f"the scenario {name} has its own rigs: leave out --rig")
    rig = arguments.rig and rigs.load(arguments.rig)
    choices = Choices(
        figure, arguments.estimator, arguments.controller, arguments.engine, arguments.seed,
        rig, arguments.count, arguments.jobs,
    )  # fmt: skip
    return named[name].run(choices) if name in named else closed_loop(structure.load(path), choices)
