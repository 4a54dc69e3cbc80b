import argparse
from pathlib import Path
from typing import Any

import numpy as np

from .. import rig as rigs
from ..analysis.recordings import options
from ..analysis.tuning import search
from ..analysis.tuning.chart import chart
from ..analysis.tuning.steady import FILTERS
from ..errors import UserError
from ..models.systems import track
from ..support.figures import save
from ..support.files import require_writable
from ..support.report import Report
from . import ENGINES

_LEAST_SAMPLES = 100  # to tune on, and to judge on
_TS_TOLERANCE = 1e-3
_POOR = 0.5
_OVERFITTED = 3  # times the error on the data tuned on
_NAMES = ", ".join(kind.__name__ for kind in FILTERS)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--rig", type=Path, required=True, help="a rig file with a force filter to start from")
    add("--estimator", metavar="NAME", help="which of the rig's (default: its first force filter)")
    columns: dict[str, Any] = {"metavar": "COLUMN", "action": "append", "default": []}
    add("--sensor", **columns, help="once for each row of C (default: the other columns, in order)")
    add("--input", **columns, help="once for each column of B, held since the last row (or else 0)")
    add("--reference", metavar="COLUMN", required=True, help="the truth, such as a position")
    add("--row", required=True, help="the reference is this row times the state: --row=1,0,-2,0")
    kept_back = "the end, which only judges the result (default: a third)"
    add("--hold-out", type=float, default=1 / 3, metavar="SHARE", help=kept_back)
    add("--engine", choices=ENGINES, default="scalar", help="measures the errors; default: scalar")
    add("--out", type=Path, default=Path("tuned.toml"), help="the rig file; default: tuned.toml")
    add("--figure", type=Path, help="where to draw; default: beside --out")
    options.add_arguments(parser)


def _force_filter(rig: rigs.Rig, wanted: str | None) -> rigs.parts.Part:
    found = [part for part in rig.parts if part.kind in FILTERS]
    if not found:
        raise UserError(f"the rig has no force filter to tune: add one of {_NAMES}")
    for part in found:
        if not wanted or wanted.lower() in (part.name, part.kind.__name__.lower()):
            return part
    raise UserError(f"--estimator must be one of {', '.join(part.name for part in found)}")


def _row(text: str, states: int) -> np.ndarray:
    try:
        row = np.array([float(word) for word in text.strip("[]() ").replace(",", " ").split()])
    except ValueError:
        row = np.array([])
    if len(row) != states or not np.isfinite(row).all() or not row.any():
        raise UserError(f"--row must be {states} numbers, one for each state, not {text!r}")
    return row


def _channels(arguments: argparse.Namespace, recording: Any, model: Any) -> tuple[list, list, Any]:
    reference = recording.channel(arguments.reference, "--reference")
    inputs = [recording.channel(each, "--input") for each in arguments.input]
    driven = model.inputs if np.any(model.B) or np.any(model.D) else 0
    if len(inputs) not in (0, driven):
        raise UserError(f"the model has {driven} known inputs: give --input that often, or never")
    taken = [each.name for each in (reference, *inputs)]
    chosen = arguments.sensor or [name for name in recording.names if name not in taken]
    if len(chosen) != model.sensors:
        raise UserError(
            f"the model has {model.sensors} sensors: give --sensor once for each, in the order"
            f" of C's rows, from {', '.join(recording.names)}"
        )
    return [recording.channel(each, "--sensor") for each in chosen], inputs, reference


def _split(samples: int, hold_out: float, reference: np.ndarray) -> int:
    if not 0 < hold_out < 1:
        raise UserError(f"--hold-out is a share between 0 and 1, not {hold_out:g}")
    split = round(samples * (1 - hold_out))
    for part in (reference[search.judged(split)], reference[split:]):
        if np.isfinite(part).sum() < _LEAST_SAMPLES:
            raise UserError(
                f"tuning and judging each need {_LEAST_SAMPLES} samples of the reference:"
                " record for longer, or change --hold-out"
            )
        if not np.nanmax(part) > np.nanmin(part):
            raise UserError("the reference stays constant: choose a stretch in which it moves")
    return split


def _compact(matrix: np.ndarray) -> list:
    diagonal = np.diag(matrix)
    if (matrix - np.diag(diagonal)).any():
        return matrix.tolist()  # rounding could leave it indefinite
    return [float(f"{each:.4g}") for each in diagonal]


def _with_noises(rig: rigs.Rig, part: rigs.parts.Part, noises: dict[str, list]) -> dict[str, Any]:
    """The rig's table, with its keys in any letter case."""
    table = {key.lower(): value for key, value in rig.table.items()}
    entries = table["estimator"]
    table["estimator"] = entries = list(entries) if isinstance(entries, list) else [entries]
    at, replaced = rig.names("estimator").index(part.name), [name.lower() for name in noises]
    entries[at] = {k: v for k, v in entries[at].items() if k.lower() not in replaced} | noises
    return table


def _warnings(tuned: search.Tuned, errors: dict[str, float]) -> list[str]:
    found = [] if tuned.converged else ["Qf kept moving between rounds: the best round was kept"]
    if not errors["held_out"] < _POOR:
        found.append("the fit is poor: check --row, the sensors' order, their units and offsets")
    elif errors["held_out"] > _OVERFITTED * errors["tuned_on"]:
        found.append("the error is much larger on the held-out data: tune on more varied motion")
    if errors["held_out"] > errors["held_out_before"]:
        found.append("the rig's own covariances did better on the held-out data")
    return found


def run(arguments: argparse.Namespace) -> Report:
    out, figure = arguments.out, arguments.figure or arguments.out.with_suffix(".png")
    for path in (out, figure):
        require_writable(path)
    if len({path.resolve() for path in (out, figure, arguments.file)}) < 3:
        raise UserError("the recording, --out and --figure must be three different files")
    rig = rigs.load(arguments.rig)
    part = _force_filter(rig, arguments.estimator)
    estimator = rigs.Assembly(rig, "numpy").components[part.name]
    row = _row(arguments.row, estimator.model.states)

    recording = options.read(arguments)
    if abs(recording.ts / rig.ts - 1) > _TS_TOLERANCE:
        raise UserError(
            f"the recording is sampled every {recording.ts:g} s and the rig every {rig.ts:g} s:"
            " make the model for the recording's ts"
        )
    sensors, inputs, channel = _channels(arguments, recording, estimator.model)
    reference = channel.values
    split = _split(len(reference), arguments.hold_out, reference)
    idle = [np.zeros(len(reference))] * estimator.inputs
    u = np.column_stack([each.filled() for each in inputs] or idle)
    filled = np.column_stack([each.filled() for each in sensors])
    tuned = search.tune(estimator, row, search.Record(filled[:split], u[:split], reference[:split]))
    noises = {name: _compact(value) for name, value in tuned.noises.items()}
    table = _with_noises(rig, part, noises)

    # What is reported comes from the filter that a board would run, gaps and start included.
    y = np.column_stack([each.values for each in sensors])
    before, after = (
        track(rigs.Assembly(each, arguments.engine).components[part.name], y, u, "state")["state"]
        @ row
        for each in (rig, rigs.from_table(table))
    )
    errors = {
        "tuned_on": search.nrmse(after[search.judged(split)], reference[search.judged(split)]),
        "held_out": search.nrmse(after[split:], reference[split:]),
        "held_out_before": search.nrmse(before[split:], reference[split:]),
    }
    title = f"{part.kind.__name__}, tuned against {channel.name}"
    time = recording.start_s + recording.ts * np.arange(len(y))
    save(chart(title, tuned.curve, time, reference, after, time[split]), figure)
    rigs.save(table, out, f"{title} of {arguments.file.name}")

    data: dict[str, Any] = {
        "estimator": part.name,
        "sensors": [each.name for each in sensors],
        **noises,
    }
    data |= {"nrmse": errors, "rounds": tuned.rounds, "converged": tuned.converged}
    data |= {
        "rig": out,
        "figure": figure,
        "warnings": recording.warnings + _warnings(tuned, errors),
    }
    lines = [f"{title}, from {' and '.join(each.name for each in sensors)}"]
    for name, value in tuned.noises.items():
        lines.append(f"  {name} diagonal: {', '.join(f'{each:.3g}' for each in np.diag(value))}")
    lines += [
        f"  NRMSE on the data tuned on: {100 * errors['tuned_on']:.3g} %",
        f"  NRMSE on the held-out data: {100 * errors['held_out']:.3g} %"
        f" (before tuning: {100 * errors['held_out_before']:.3g} %)",
        f"  figure: {figure}",
        f"  next: stillbeam deploy {out}",
    ]
    return Report(data, "\n".join(lines))
