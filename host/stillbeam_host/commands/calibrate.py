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
from ..analysis.recordings.reader import Recording
from ..board import link
from ..board.measuring import on_board, procedure
from ..board.measuring.excitation import Measurement
from ..board.packaging import package
from ..errors import UserError
from ..log.lines import MAGIC
from ..simulation import scenarios
from ..simulation.shaking import shaken
from ..support.files import replacing, require_writable
from ..support.report import Report
from . import positive_number

_FIGURE_SUFFIXES = (".png", ".svg", ".pdf")
_SAME_TS = 0.002
_MOST_FILLED = 0.002  # of a recording's samples
_READING = ("ts", "time", "time_unit", "start", "end", "sheet", "decimal", "input", "output")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("rig", type=Path, nargs="?", metavar="RIG", help="the wiring; default: the default rig")
    add("--out", type=Path, required=True, metavar="NEW.toml", help="the rig to write")
    add("--figure", type=Path, help="where to draw; default: NEW.png")
    add("--seconds", type=positive_number, help="how long to record; default: 300 guessed periods")
    add("--save-recording", type=Path, metavar="FILE.csv", help="keep what was measured")
    add("--port", help="as mpremote names it; default: the one board there is")
    add("--scenario", metavar="FILE", help="a simulated structure, `cantilever` or `panel`")
    options.add_arguments(parser, "--recording")
    add = parser.add_argument_group("a recording's columns").add_argument
    add("--input", metavar="COLUMN", help="the volts, held from each row on (default: u)")
    add("--output", metavar="COLUMN", help="the sensor (default: y, or the only other signal)")


def _require_sense(arguments: argparse.Namespace, figure: Path) -> None:
    if sum(map(bool, (arguments.port, arguments.scenario, arguments.file))) > 1:
        raise UserError("give only one of --port, --scenario and --recording")
    if arguments.file and (arguments.seconds or arguments.save_recording):
        raise UserError("--seconds and --save-recording are for measuring: cut a file with --end")
    for name in () if arguments.file else _READING:
        if getattr(arguments, name, None) is not None:
            raise UserError(f"--{name.replace('_', '-')} is for a --recording")
    if figure.suffix.lower() not in _FIGURE_SUFFIXES:
        raise UserError(f"cannot draw {figure}: end its name in .png, .svg or .pdf")
    sources = (arguments.rig, arguments.file, arguments.scenario)
    taken = {Path(each).resolve() for each in sources if each}
    for path in filter(None, (arguments.out, figure, arguments.save_recording)):
        require_writable(path)
        if path.resolve() in taken:
            raise UserError(f"{path} is an input or another output: give each its own name")
        taken.add(path.resolve())


def _opened(arguments: argparse.Namespace, ts: float) -> tuple[Recording, list[str]]:
    """With its warnings. A file that does not state its sample time has the rig's."""
    with contextlib.suppress(UserError):
        recording = options.read(arguments)
        return recording, list(recording.warnings)
    recording = options.read(argparse.Namespace(**vars(arguments) | {"ts": arguments.ts or ts}))
    assumed = (
        f"no sample time was read from {arguments.file}, so the rig's {ts:g} s is assumed, and"
        " every frequency rests on it: state the file's with --ts"
    )
    return recording, [*recording.warnings, assumed]


def _is_log(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(MAGIC)) == MAGIC


def _from_file(arguments: argparse.Namespace, rig: rigs.Rig) -> procedure.Outcome:
    recording, warnings = _opened(arguments, rig.ts)
    if abs(recording.ts / rig.ts - 1) > _SAME_TS:
        raise UserError(
            f"{arguments.file} has a sample every {recording.ts:.6g} s and the rig every"
            f" {rig.ts:g} s: set the rig's ts to match, or record at the rig's rate"
        )
    y, u = recording.output_and_input(arguments.output, arguments.input)
    if u is None:
        raise UserError(f"{arguments.file} has no column u: name the drive's with --input")
    kept = slice(None)
    missing = np.flatnonzero(np.isnan(u.values + y.values))
    if len(missing) > _MOST_FILLED * recording.samples:  # a drive cannot be guessed across a gap
        ends = np.r_[-1, missing, recording.samples]
        longest = int(np.argmax(np.diff(ends)))
        kept = slice(ends[longest] + 1, ends[longest + 1])
        warnings.append(
            f"only the longest whole stretch was used: {kept.stop - kept.start} samples"
        )
    try:
        return procedure.designed(
            rig, Measurement(u.filled()[kept], y.filled()[kept], None), warnings
        )
    except UserError as error:
        cause = f"{error} ({warnings[-1]})" if kept.stop else str(error)
        if _is_log(arguments.file):
            cause += ". A log serves only if it was recorded under loop.excite(), with control off"
        raise UserError(cause) from None


def _keep(path: Path | None, ts: float, measured: Measurement) -> None:
    if path and len(measured.y):
        rows = np.column_stack([ts * np.arange(len(measured.y)), measured.u, measured.y])
        with replacing(path) as draft:
            np.savetxt(draft, rows, "%.10g", ",", header="time_s,u,y", comments="")


def _say(step: str) -> None:
    if sys.stderr.isatty():
        print(step, file=sys.stderr, flush=True)


def _measured(
    arguments: argparse.Namespace, rig: rigs.Rig, measure: procedure.Measure
) -> procedure.Outcome:
    _say("Listening at rest, then shaking the structure: leave it undisturbed")
    keep = functools.partial(_keep, arguments.save_recording, rig.ts)
    outcome = procedure.from_shaking(rig, measure, arguments.seconds, keep)
    _say("Shaking it again, under the new control")
    return procedure.tried(outcome, measure)


def _outcome(arguments: argparse.Namespace) -> procedure.Outcome:
    if arguments.scenario:
        structure = scenarios.or_file(arguments.scenario)
        rig = rigs.load(arguments.rig) if arguments.rig else structure.rig
        return _measured(arguments, rig, functools.partial(shaken, structure.under(rig)))
    rig = rigs.load(arguments.rig)
    if arguments.file:
        return _from_file(arguments, rig)
    if rig.firmware.on_drive:
        raise UserError(
            f"measuring needs MicroPython: on {rig.firmware.title}, record a log under"
            " loop.excite() with control off, and give it as --recording"
        )
    with link.connect(arguments.port) as board:
        outcome = _measured(arguments, rig, functools.partial(on_board.measure, board))
    return outcome._replace(warnings=outcome.warnings + package.warnings(rig))


def written(outcome: procedure.Outcome, out: Path, figure: Path) -> Report:
    """Write the rig and its figure, and say what was found."""
    result, closed = outcome.calibration, outcome.closed
    unit = outcome.rig.sensors[0].unit
    calibration.save(result, out)
    with replacing(figure) as draft:  # kept, as the only record of the trial
        chart.draw(draft, result, unit, closed)
    data: dict[str, Any] = {
        "modes": result.modes,
        "delay_s": result.delay_s,
        "margin": result.margin,
        "hum_hz": result.hum_hz,
        "tones": [
            {key: getattr(tone, key) for key in ("frequency_hz", "amplitude", "decision", "reason")}
            for tone in result.tones
        ],
        "reduction_db": closed and closed.reduction_db,
        "fault": outcome.fault,
        "rig": out,
        "figure": figure,
        "warnings": outcome.warnings,
    }
    mode = "{frequency_hz:.4g} Hz, damping {damping_ratio:.2g}, under control"
    lines = [
        (f"mode {number}", f"{mode.format(**each)} {each['controlled_damping_ratio']:.2g}")
        for number, each in enumerate(result.modes, 1)
    ]
    for tone in result.tones:
        size = f"{tone.amplitude:.3g} {unit}".strip()
        lines.append(
            ("tone", f"{tone.frequency_hz:.4g} Hz, {size}: {tone.decision} ({tone.reason})")
        )
    lines += [("delay", f"{1000 * result.delay_s:.3g} ms"), ("margin", f"{result.margin:.2f}")]
    if closed:
        fell = f"{closed.reduction_db:.1f} dB; {closed.predicted_reduction_db:.1f} were predicted"
        lines.append(("trial", f"the lowest mode's peak fell by {fell}"))
    lines += [("figure", str(figure)), ("rig", str(out))]
    return Report(data, "\n".join(f"{name:<9}{words}" for name, words in lines), not outcome.fault)


def run(arguments: argparse.Namespace) -> Report:
    require_writable(arguments.out)
    figure = arguments.figure or arguments.out.with_suffix(".png")
    _require_sense(arguments, figure)
    return written(_outcome(arguments), arguments.out, figure)
