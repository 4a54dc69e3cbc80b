"""`stillbeam assess`: switch control off and on by turns, and report what it achieves."""

import argparse
import functools
import tempfile
import textwrap
from collections.abc import Callable
from pathlib import Path

from .. import rig as rigs
from ..analysis.assessment import chart, findings, schedule
from ..analysis.assessment.comparison import Comparison
from ..analysis.assessment.schedule import Plan, Standing
from ..analysis.assessment.trace import Trace, from_log
from ..board import link
from ..board.recorder import Recorder
from ..board.scripts import script
from ..errors import UserError
from ..log import open_log
from ..log.writer import Writer
from ..simulation import scenarios
from ..simulation.alternating import SimulatedRig, is_forced
from ..simulation.shaking import shaken
from ..support.figures import require_drawable, save
from ..support.files import require_other, require_writable
from ..support.progress import progress
from ..support.report import Report
from . import add_port, positive_number, whole_number

_LOG = Path("assess.log")
_NOTE_WIDTH = 170

Record = Callable[[Path, Plan], None]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("log", type=Path, nargs="?", metavar="LOG", help="a log with control both off and on")
    add_port(parser)
    add("--scenario", metavar="FILE", help="a file, `cantilever`, `frame`, `panel` or `plate`")
    add("--rig", type=Path, help="instead of the scenario's, such as a calibrated one")
    add("--seed", type=whole_number(0), help="of the scenario's noise")
    add("--seconds", type=positive_number, help="default: 1000 periods of the lowest mode")
    add(
        "--shake", choices=schedule.SHAKERS, help="default: auto, which shakes only what is at rest"
    )
    add("--decimate", type=whole_number(1), metavar="N", help="default: what the link needs")
    add("--out", type=Path, metavar="LOG", help=f"where to keep the run; a board's goes to {_LOG}")
    add(
        "--figure",
        type=Path,
        help="a .png, .svg or .pdf file; default: assess.png, or LOG-assess.png",
    )


def _require_sense(arguments: argparse.Namespace, figure: Path) -> None:
    if sum(map(bool, (arguments.log, arguments.port, arguments.scenario))) > 1:
        raise UserError("give only one of LOG, --port and --scenario")
    for name in ("rig", "seed") if not arguments.scenario else ():
        if getattr(arguments, name) is not None:
            raise UserError(f"--{name} is for a --scenario: a board or a log has its own rig")
    for name in ("seconds", "shake", "decimate", "out") if arguments.log else ():
        if getattr(arguments, name):
            raise UserError(f"--{name} is for a run on a board or a scenario, not for a log")
    require_drawable(figure)
    if arguments.out:
        require_writable(arguments.out)
        if arguments.out.resolve() == figure.resolve():
            raise UserError(f"{figure} cannot be both the log and the figure")
    for source in (arguments.log, arguments.rig, arguments.scenario):
        for output in (figure, arguments.out):
            if source and output and Path(source).exists():
                require_other(output, Path(source))


def _traced(record: Record, plan: Plan, path: Path | None = None) -> Trace:
    with tempfile.TemporaryDirectory() as folder:
        path = path or Path(folder, _LOG)
        record(path, plan)
        return from_log(open_log(path))


def _on_a_board(arguments: argparse.Namespace, path: Path) -> Trace:
    with link.connect(arguments.port) as board:
        recorder = Recorder(board)

        def record(to: Path, plan: Plan) -> None:
            making = f"Alternation(rig.loop, {[*map(tuple, plan.steps)]})"
            seconds = plan.samples * recorder.rig.ts
            with progress("assessing" if to == path else "listening", None, plan.samples) as bar:

                def watch(writer: Writer) -> bool:
                    bar.update(min(writer.reached, plan.samples) - bar.n)
                    return writer.tripped

                guest = script("alternating"), making
                writer = recorder.record(to, seconds, plan.decimation, (), watch, guest)
            if recorder.ended_early and not writer.tripped:
                kept = f"; stillbeam assess {path} reports on the run so far" * (to == path)
                raise KeyboardInterrupt(f"the rig is as it was found{kept}")

        standing = Standing(*board.call(script("standing")))
        choices = arguments.seconds, arguments.shake or "auto", arguments.decimate or 1
        plan = schedule.plan(recorder.rig, standing, functools.partial(_traced, record), *choices)
        return _traced(record, plan, path)


def _simulated(arguments: argparse.Namespace) -> Trace:
    structure, seed = scenarios.or_file(arguments.scenario), arguments.seed
    seed = 1 if seed is None else seed
    if arguments.rig:
        structure = structure.under(rigs.load(arguments.rig))
    elif not Path(arguments.scenario).is_file():  # as `simulate` does for the named ones
        from ..board.measuring import procedure  # the fit is slow to import

        measure = functools.partial(shaken, structure, seed=seed)
        structure = structure.under(procedure.from_shaking(structure.rig, measure).rig)
    simulated = SimulatedRig(structure, seed)

    def record(to: Path, plan: Plan) -> None:
        simulated.record(to, list(plan.steps), plan.samples, plan.decimation)

    shaker = arguments.shake or "auto"
    shaker = "none" if shaker == "auto" and is_forced(structure) else shaker
    seconds = arguments.seconds or (structure.seconds if structure.events else None)
    standing, attempt = Standing(*simulated.standing()), functools.partial(_traced, record)
    plan = schedule.plan(structure.rig, standing, attempt, seconds, shaker, arguments.decimate or 1)
    simulated.begin_events()
    return _traced(record, plan, arguments.out)


def _report(trace: Trace, figure: Path, log: Path | None) -> Report:
    compared = Comparison(trace)
    differences = {
        each: [compared.difference(each, sensor) for sensor in compared.sensors]
        for each in compared.controllers
    }
    results = [findings.of_controller(compared, each, differences) for each in differences]
    warnings, disturbance = findings.warnings(compared), findings.disturbance(compared)
    seconds = len(trace.y) * trace.step_s
    method = f"{seconds:.4g} s under {disturbance}. Each ± is one standard error."
    notes = [method, *(f"Warning: {each}." for each in warnings)]
    notes = [line for each in notes for line in textwrap.wrap(each, _NOTE_WIDTH)]
    save(chart.draw(compared, differences, results, notes), figure)

    rows = findings.table(results)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [*map(findings.headline, results), method, ""]
    for title, *cells in rows:
        lines.append(
            "  ".join([title.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]).rstrip()
        )
    lines += ["", *findings.amplification(results), f"Figure: {figure}"] + [f"Log: {log}"] * bool(
        log
    )
    data = results[0] | {"controllers": results, "disturbance": disturbance, "seconds": seconds}
    return Report(data | {"figure": figure, "log": log, "warnings": warnings}, "\n".join(lines))


def run(arguments: argparse.Namespace) -> Report:
    log = arguments.log or arguments.out
    # RUN.png is what `plot` draws of RUN.log.
    named = log and log.stem != _LOG.stem and log.with_name(f"{log.stem}-assess.png")
    figure = arguments.figure or named or (log or _LOG).with_suffix(".png")
    _require_sense(arguments, figure)
    if arguments.log:
        return _report(from_log(open_log(log)), figure, log)
    if arguments.scenario:
        return _report(_simulated(arguments), figure, log)
    log = log or _LOG
    require_writable(log)
    return _report(_on_a_board(arguments, log), figure, log)
