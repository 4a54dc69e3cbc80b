"""`stillbeam calibrate`: measure a structure, and write a rig that damps its modes."""

import argparse
import contextlib
import functools
import sys
from pathlib import Path
from typing import Any

import numpy as np

from .. import rig as rigs
from ..analysis import calibration
from ..analysis.calibration import chart
from ..analysis.recordings import options
from ..board import link
from ..board.measuring import on_board, procedure
from ..board.measuring.excitation import Measurement
from ..board.packaging import package
from ..errors import UserError
from ..log.arrays import channel
from ..simulation import scenarios
from ..simulation.shaking import shaken
from ..support.figures import require_drawable
from ..support.files import replacing, require_writable
from ..support.report import Report
from . import calibrate_from_file, positive_number
from .calibrate_report import report

_RECORDING, _RESPONSE, _MODEL = "--recording", "--response", "--model"
_ONLY_FOR = {
    ("time", "time_unit", "start", "end"): (_RECORDING,),
    ("sheet", "decimal"): (_RECORDING, _RESPONSE),
    ("ts", "input", "output"): (_RECORDING, _RESPONSE, _MODEL),
    ("scale", "noise", "delay"): (_RESPONSE, _MODEL),
}


def _factor(text: str) -> float:
    with contextlib.suppress(ValueError):
        if 0 < abs(float(text)) < 1e30:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a number other than 0")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("rig", type=Path, nargs="?", metavar="RIG", help="the wiring; default: the default rig")
    add("--out", type=Path, metavar="NEW.toml", help="the rig to write")
    add(
        "--controller",
        action="append",
        type=str.lower,
        choices=calibration.KINDS,
        help="what to design (default: lqr); repeat it for several. `keep` checks the rig's own",
    )
    add("--figure", type=Path, help="where to draw; default: NEW.png")
    add("--seconds", type=positive_number, help="how long to record; default: 300 guessed periods")
    add("--save-recording", type=Path, metavar="FILE.csv", help="keep what was measured")
    add("--port", help="as mpremote names it; default: the one board there is")
    add(
        "--scenario",
        metavar="FILE",
        help="a simulated structure, `cantilever`, `frame`, `panel` or `plate`",
    )
    options.add_arguments(parser, "--recording")
    add("--response", type=Path, metavar="FILE", help="a frequency response: text, .mat or .uff")
    add("--model", type=Path, metavar="FILE", help="A, B, C, D in .mat, .npz, .json or .toml")
    each: dict[str, Any] = {"action": "append", "default": [], "metavar": "COLUMN"}
    add = parser.add_argument_group(
        "a file's channels: once for each, in the rig's order"
    ).add_argument
    add("--input", help="the volts, held from each row on (default: u, u2)", **each)
    add("--output", help="a sensor (default: y, y2 ...)", **each)
    several: dict[str, Any] = {"nargs": "+", "default": []}
    add = parser.add_argument_group("what a response or a model does not tell").add_argument
    add("--scale", type=_factor, metavar="FACTOR", help="to sensor units for one volt", **several)
    add("--noise", type=positive_number, metavar="RMS", help="default: 2 codes", **several)
    add("--delay", type=float, metavar="SECONDS", help="of the filters and delays that it omits")


def _require_sense(arguments: argparse.Namespace, figure: Path) -> None:
    files = {_RECORDING: arguments.file, _RESPONSE: arguments.response, _MODEL: arguments.model}
    if sum(map(bool, (arguments.port, arguments.scenario, *files.values()))) > 1:
        raise UserError("give only one of --port, --scenario, --recording, --response and --model")
    if any(files.values()) and (arguments.seconds or arguments.save_recording):
        cut = ": cut a file with --end" * bool(arguments.file)
        raise UserError(f"--seconds and --save-recording are for measuring{cut}")
    for names, flags in _ONLY_FOR.items():
        for name in () if any(files[flag] for flag in flags) else names:
            if getattr(arguments, name) not in (None, []):
                raise UserError(f"--{name.replace('_', '-')} is for a {' or a '.join(flags)}")
    if not (arguments.delay or 0) >= 0:
        raise UserError(f"--delay is 0 or more seconds, not {arguments.delay:g}")
    require_drawable(figure)
    sources = (arguments.rig, *files.values(), arguments.scenario)
    taken = {Path(each).resolve() for each in sources if each}
    for path in filter(None, (arguments.out, figure, arguments.save_recording)):
        require_writable(path)
        if path.resolve() in taken:
            raise UserError(f"{path} is an input or another output: give each its own name")
        taken.add(path.resolve())


def _keep(path: Path | None, ts: float, measured: Measurement) -> None:
    if path and len(measured.y):
        rows = np.column_stack([ts * np.arange(len(measured.y)), measured.u, measured.y])
        names = [channel("u", at) for at in range(measured.u.shape[1])]
        names += [channel("y", at) for at in range(measured.y.shape[1])]
        with replacing(path) as draft:
            np.savetxt(draft, rows, "%.10g", ",", header=",".join(["time_s", *names]), comments="")


def _say(step: str) -> None:
    if sys.stderr.isatty():
        print(step, file=sys.stderr, flush=True)


def _measured(
    arguments: argparse.Namespace, rig: rigs.Rig, measure: procedure.Measure
) -> procedure.Outcome:
    _say("Listening at rest, then shaking the structure: leave it undisturbed")
    keep = functools.partial(_keep, arguments.save_recording, rig.ts)
    outcome = procedure.from_shaking(rig, measure, arguments.seconds, keep, arguments.controller)
    if outcome.calibration.failures:
        return outcome
    _say("Shaking it again, under the new control")
    return procedure.tried(outcome, measure)


def _outcome(arguments: argparse.Namespace) -> procedure.Outcome:
    structure = scenarios.or_file(arguments.scenario) if arguments.scenario else None
    rig = structure.rig if structure and not arguments.rig else rigs.load(arguments.rig)
    calibration.require_possible(rig, arguments.controller)
    if structure:
        return _measured(arguments, rig, functools.partial(shaken, structure.under(rig)))
    if arguments.file:
        return calibrate_from_file.from_recording(rig, arguments)
    if arguments.response or arguments.model:
        return calibrate_from_file.from_response_or_model(rig, arguments)
    if rig.firmware.on_drive:
        raise UserError(
            f"measuring needs MicroPython: on {rig.firmware.title}, record a log under"
            " loop.excite() with control off, and give it as --recording"
        )
    with link.connect(arguments.port) as board:
        outcome = _measured(arguments, rig, functools.partial(on_board.measure, board))
    return outcome._replace(warnings=outcome.warnings + package.warnings(rig))


def written(outcome: procedure.Outcome, out: Path | None, figure: Path) -> Report:
    """Write the rig, unless it failed, and its figure, and say what was found."""
    result, closed = outcome.calibration, outcome.closed
    units = [sensor.unit for sensor in outcome.rig.sensors]
    if out := None if result.failures else out:
        calibration.save(result, out)
    with replacing(figure) as draft:  # kept, as the only record of the trial
        chart.draw(draft, result, units, closed)
    return report(outcome, out, figure)


def run(arguments: argparse.Namespace) -> Report:
    arguments.controller = kinds = list(dict.fromkeys(arguments.controller or [calibration.LQR]))
    if calibration.KEEP in kinds and len(kinds) > 1:
        raise UserError("--controller keep designs nothing, so give no other --controller with it")
    if arguments.out:
        require_writable(arguments.out)
    elif calibration.KEEP not in kinds:
        raise UserError("--out is required: name the rig to write, as in --out calibrated.toml")
    named = arguments.out or Path(f"{Path(arguments.rig or 'rig').stem}-checked.toml")
    figure = arguments.figure or named.with_suffix(".png")
    _require_sense(arguments, figure)
    return written(_outcome(arguments), arguments.out, figure)
