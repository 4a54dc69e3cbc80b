"""`stillbeam calibrate` on a file: a recording, a frequency response or a model."""

import argparse
import contextlib
import math
from pathlib import Path

import numpy as np

from .. import rig as rigs
from ..analysis.recordings import options
from ..analysis.recordings.driven import inputs_and_outputs
from ..analysis.recordings.reader import Recording
from ..analysis.recordings.table import NotInTime
from ..analysis.responses import files
from ..analysis.responses.channels import Wanted
from ..analysis.responses.procedure import from_model, from_response
from ..analysis.responses.stated import Stated
from ..board.measuring import procedure
from ..board.measuring.excitation import Measurement
from ..errors import UserError
from ..log.lines import MAGIC

_SAME_TS = 0.002
_MOST_FILLED = 0.002  # of a recording's samples


def _wanted(rig: rigs.Rig, arguments: argparse.Namespace) -> Wanted:
    if not rig.actuators:
        raise UserError("the rig has no [[actuator]], so there is nothing to calibrate: add one")
    for flag, channels in (("output", rig.sensors), ("input", rig.actuators)):
        if len(names := getattr(arguments, flag)) > len(channels):
            raise UserError(
                f"--{flag} names {len(names)} channels, and the rig has {len(channels)}: name"
                " fewer, or add the others to the rig"
            )
    return Wanted(len(rig.sensors), len(rig.actuators), arguments.output, arguments.input)


def _opened(arguments: argparse.Namespace, ts: float) -> tuple[Recording, list[str]]:
    """A file that does not state its sample time has the rig's, with a warning."""
    with contextlib.suppress(UserError):
        return options.read(arguments), []
    recording = options.read(argparse.Namespace(**vars(arguments) | {"ts": arguments.ts or ts}))
    assumed = (
        f"no sample time was read from {arguments.file}, so the rig's {ts:g} s is assumed, and"
        " every frequency rests on it: state the file's with --ts"
    )
    return recording, [assumed]


def _is_log(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(MAGIC)) == MAGIC


def _record(
    rig: rigs.Rig, wanted: Wanted, arguments: argparse.Namespace
) -> tuple[Measurement, list[str]]:
    first = {"output": next(iter(wanted.outputs), None)}
    recording, assumed = _opened(argparse.Namespace(**vars(arguments) | first), rig.ts)
    room = (wanted.actuators, wanted.sensors)
    u, y = inputs_and_outputs(recording, wanted.inputs, wanted.outputs, room)
    if abs(recording.ts / rig.ts - 1) > _SAME_TS:
        raise UserError(
            f"{arguments.file} has a sample every {recording.ts:.6g} s and the rig every"
            f" {rig.ts:g} s: set the rig's ts to match, or record at the rig's rate"
        )
    kept, warnings = slice(None), recording.warnings + assumed
    missing = np.flatnonzero(np.isnan(sum(each.values for each in u + y)))
    if len(missing) > _MOST_FILLED * recording.samples:  # a drive cannot be guessed across a gap
        ends = np.r_[-1, missing, recording.samples]
        longest = int(np.argmax(np.diff(ends)))
        kept = slice(ends[longest] + 1, ends[longest + 1])
        warnings.append(
            f"only the longest whole stretch was used: {kept.stop - kept.start} samples"
        )
    drives, readings = (np.column_stack([e.filled()[kept] for e in side]) for side in (u, y))
    return Measurement(drives, readings, None), warnings


def from_recording(rig: rigs.Rig, arguments: argparse.Namespace) -> procedure.Outcome:
    try:
        measured, warnings = _record(rig, _wanted(rig, arguments), arguments)
    except NotInTime as error:
        raise UserError(f"{error}. Or give a frequency response as --response") from None
    try:
        return procedure.designed(rig, measured, warnings, arguments.controller)
    except UserError as error:
        cause = "".join([str(error), *(f" ({each})" for each in warnings if "was used" in each)])
        if _is_log(arguments.file):
            cause += ". A log serves only if it was recorded under loop.excite(), with control off"
        raise UserError(cause) from None


def from_response_or_model(rig: rigs.Rig, arguments: argparse.Namespace) -> procedure.Outcome:
    wanted, ts = _wanted(rig, arguments), arguments.ts
    stated = Stated(arguments.noise, arguments.scale, arguments.delay)
    if ts is not None and not 0 <= ts < math.inf:
        raise UserError(f"--ts is a positive number of seconds or 0, not {ts:g}")
    if path := arguments.model:
        model = files.read_model(path, wanted, ts)
        result, assumed = from_model(path, rig, model, stated, arguments.controller)
    elif ts and abs(ts / rig.ts - 1) > _SAME_TS:
        raise UserError(
            f"for a response, --ts is the rig's {rig.ts:g} if it was measured through the board,"
            " or 0 if by an analyser"
        )
    else:
        path, mark = arguments.response, options.DECIMAL_MARKS.get(arguments.decimal)
        response = files.read_response(path, wanted, arguments.sheet, mark)
        sampled = None if ts is None else bool(ts)
        result, assumed = from_response(path, rig, response, stated, sampled, arguments.controller)
    made = rigs.from_table(result.table, "the calibrated rig", rig.folder)
    return procedure.Outcome(result, made, result.warnings, assumed=assumed)
