"""A frequency response as a file has it: its paths, sorted by sensor and actuator."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import UserError
from .channels import Wanted

FEWEST_POINTS, MOST_POINTS = 20, 100_000
_MOST_REPEATED = 0.1  # of the points, as where bands are joined


class Trace(NamedTuple):
    """One path. `unit` is the sensor's over the actuator's, if the file states it."""

    output: str
    input: str
    values: np.ndarray
    coherence: np.ndarray | None = None
    unit: str = ""


@dataclass
class Response:
    """`values` and `coherence` are (frequency, sensor, actuator), by rising `hertz`.

    `readings` say in words what was taken for what.
    """

    hertz: np.ndarray
    values: np.ndarray
    coherence: np.ndarray
    units: list[list[str]]  # by sensor and actuator
    assumed_unit: str = ""  # of the frequencies, in words, unless the file states it
    readings: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def _paths(path: Path, traces: list[Trace], wanted: Wanted) -> list[list[Trace]]:
    outputs = list(dict.fromkeys(each.output for each in traces))
    inputs = list(dict.fromkeys(each.input for each in traces))
    rows, columns = wanted.among(path, outputs, inputs)

    def only(output: str, input: str) -> Trace:
        found = [each for each in traces if (each.output, each.input) == (output, input)]
        if len(found) != 1:
            raise UserError(
                f"{path} has {len(found) or 'no'} responses of {output or 'the output'} to"
                f" {input or 'the input'}, and needs one: export each path once, or choose with"
                " --output and --input"
            )
        return found[0]

    return [[only(outputs[row], inputs[column]) for column in columns] for row in rows]


def assembled(path: Path, hertz: np.ndarray, traces: list[Trace], wanted: Wanted) -> Response:
    paths = _paths(path, traces, wanted)
    whole = np.ones(len(hertz))
    values = np.array([[each.values for each in row] for row in paths], complex)
    coherence = np.array(
        [[whole if e.coherence is None else e.coherence for e in r] for r in paths]
    )
    values, coherence = np.moveaxis(values, -1, 0), np.nan_to_num(np.moveaxis(coherence, -1, 0))
    coherence /= 100 if np.median(coherence) > 1.5 else 1  # per cent
    if not -0.01 < np.median(coherence) < 1.01:
        raise UserError(f"the coherence in {path} does not lie between 0 and 1: leave it out")

    readable = (np.abs(values) < 1e100).all(axis=(1, 2)) & (np.abs(hertz) < 1e100)
    kept = readable & (hertz > 0)
    distinct, at, counts = np.unique(hertz[kept], return_inverse=True, return_counts=True)
    if not FEWEST_POINTS <= len(distinct) <= MOST_POINTS:
        raise UserError(
            f"{path} has a response at {len(distinct):,} frequencies, and needs {FEWEST_POINTS} to"
            f" {MOST_POINTS:,}: measure or export it again"
        )
    if len(at) - len(distinct) > _MOST_REPEATED * len(distinct):
        raise UserError(
            f"{path} has the same frequencies several times, as when sweeps or paths follow one"
            " another: give each path its own columns, and print frequencies with more digits"
        )

    def averaged(points: np.ndarray) -> np.ndarray:
        sums = np.zeros((len(distinct), *points.shape[1:]), points.dtype)
        np.add.at(sums, at, points[kept])
        return sums / counts[:, None, None]

    units = [[each.unit for each in row] for row in paths]
    response = Response(distinct, averaged(values), averaged(np.clip(coherence, 0, 1)), units)
    if lost := np.count_nonzero(~readable & (hertz != 0)):
        response.warnings.append(f"{lost} row(s) of {path} lack a number, and were left out")
    if len(traces) > 1:
        outputs = ", ".join(row[0].output for row in paths if row[0].output)
        inputs = ", ".join(each.input for each in paths[0] if each.input)
        response.readings += [f"the sensors are its {outputs} (--output)"] * bool(outputs)
        response.readings += [f"the actuators are its {inputs} (--input)"] * bool(inputs)
    return response
