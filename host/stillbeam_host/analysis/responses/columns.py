"""Finds a frequency response among named columns: those of a text, a sheet or a MATLAB file."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import UserError
from ..recordings import labels
from ..recordings.table import Column
from . import headings
from .channels import Wanted
from .headings import Heading
from .response import Response, Trace, assembled

_LEAST_PEAK = 3  # over the median: a magnitude with less may well be in decibels
_TURN = 2.01 * np.pi  # with room for rounding


class _Part(NamedTuple):
    name: str
    heading: Heading
    values: np.ndarray


def _axis(path: Path, columns: list[Column]) -> tuple[np.ndarray, str, list[Column]] | None:
    """The hertz, what was assumed of their unit, and the other columns."""
    found, others = [], []
    for column in columns:
        unit = headings.hertz_a_unit(column.name, column.unit)
        values = np.asarray(column.values)
        if unit and np.isrealobj(values) and not headings.read(column.name).part:
            found.append((column.name, values * unit[0], *unit))
        else:
            others.append(column)
    if not found:
        return None
    name, hertz, factor, stated = max(found, key=lambda each: each[3])
    for other, values, *_ in found:
        if not np.allclose(values, hertz, 1e-3, equal_nan=True):
            raise UserError(
                f"{path} has different frequencies in {name} and {other}: keep one set of them"
            )
    return hertz, "" if stated else f"{name} is in {'Hz' if factor == 1 else 'rad/s'}", others


def _paired(firsts: list[_Part], seconds: list[_Part]) -> list[tuple[_Part, _Part]]:
    """By the paths that their headings name, or else in order."""
    named = [{each.heading.path: each for each in side[::-1]} for side in (firsts, seconds)]
    shared = [name for name in dict.fromkeys(e.heading.path for e in firsts) if name in named[1]]
    if len(firsts) == len(seconds) > len(shared):
        return list(zip(firsts, seconds, strict=True))
    return [(named[0][name], named[1][name]) for name in shared]


def _magnitude(path: Path, part: _Part) -> np.ndarray:
    values, words = part.values, part.heading.words
    if "db" in words or np.nanmin(values, initial=0) < 0:
        if "db" not in words and np.mean(values < 0) < 0.02:
            raise UserError(
                f"{path} has a negative {part.name}: if it is in dB, say so in its name"
            )
        return 10 ** (np.minimum(values, 2001) / 20)
    known = values[np.isfinite(values)]
    stated = part.heading.ratio or words & {"lin", "linear", "abs"}
    if not stated and len(known) and 1 < known.max() < _LEAST_PEAK * np.median(known):
        raise UserError(
            f"{part.name} in {path} may be linear or in decibels: add (linear) or (dB) to its name"
        )
    return values


def _radians(path: Path, part: _Part) -> np.ndarray:
    """With no unit, a phase within one turn is in radians, and one that leaps a turn is not."""
    degrees, phase = part.heading.degrees, part.values[np.isfinite(part.values)]
    if degrees is None and np.abs(phase).max(initial=0) > _TURN:
        degrees = np.abs(np.diff(phase)).max(initial=0) > _TURN
        if not degrees:
            raise UserError(
                f"{part.name} in {path} may be in degrees or in radians: add (deg) or (rad) to"
                " its name"
            )
    return np.deg2rad(part.values) if degrees else part.values


def _complex(path: Path, parts: list[_Part]) -> list[_Part]:
    def each(part: str | None) -> list[_Part]:
        return [one for one in parts if one.heading.part == part]

    if whole := [one for one in parts if np.iscomplexobj(one.values)]:
        return whole
    if pairs := _paired(each("real"), each("imaginary")):
        return [real._replace(values=real.values + 1j * other.values) for real, other in pairs]
    return [
        size._replace(values=_magnitude(path, size) * np.exp(1j * _radians(path, phase)))
        for size, phase in _paired(each("magnitude") or each(None), each("phase"))
    ]


def _require_no_gap(
    path: Path, numbers: set[int], named: Sequence[str], room: int, kind: str
) -> None:
    """Or the second sensor's paths would pass for the first's."""
    if not named and len(numbers) < room and max(numbers) > len(numbers):
        raise UserError(
            f"{path} has {kind} {max(numbers)}, but not all before it, and the rig's channels are"
            f" filled in order: add the missing paths, or name the ones to use with --{kind}"
        )


def _named(path: Path, paths: list[_Part], wanted: Wanted) -> list[tuple[str, str]]:
    """Each path's output and input."""
    ends = [headings.ends(each.heading.path) for each in paths]
    if len(set(ends)) == len(paths) > 1 and None not in ends:
        numbers = [each for each in ends if each]
        _require_no_gap(path, {y for y, _ in numbers}, wanted.outputs, wanted.sensors, "output")
        _require_no_gap(path, {u for _, u in numbers}, wanted.inputs, wanted.actuators, "input")
        return [(f"y{y}", f"u{u}") for y, u in numbers]
    names = [each.heading.path for each in paths]
    if len(set(names)) < len(names):
        names = [f"path {number}" for number in range(1, len(paths) + 1)]
    if len(paths) == 1 or wanted.actuators == 1 or (wanted.outputs and not wanted.inputs):
        return [(name, "") for name in names]
    if wanted.sensors == 1 or (wanted.inputs and not wanted.outputs):
        return [("", name) for name in names]
    raise UserError(
        f"{path} does not say which sensor and actuator each of its {len(paths)} paths joins: name"
        " them as in re_y2_u1, or save an array of sensors by actuators by frequencies"
    )


def _coherences(paths: list[_Part], outputs: list[str], given: list[_Part]) -> list[Any]:
    """For each path: its own, its sensor's, or else the least of all."""
    by_ends = {headings.ends(each.heading.path) or each.heading.path: each for each in given}
    sensors = list(dict.fromkeys(outputs))
    found: list[np.ndarray | None] = []
    for at, (each, output) in enumerate(zip(paths, outputs, strict=True)):
        own = by_ends.get(headings.ends(each.heading.path) or each.heading.path)
        if len(given) == len(paths):
            found.append((own if own and len(by_ends) == len(given) else given[at]).values)
        elif len(given) == len(sensors):
            found.append(given[sensors.index(output)].values)
        else:
            found.append(np.min([one.values for one in given], axis=0) if given else None)
    return found


def from_columns(path: Path, columns: list[Column], wanted: Wanted) -> Response | None:
    """None unless they have frequencies, and some part of a response."""
    if not (axis := _axis(path, [each for each in columns if each.values is not None])):
        return None
    hertz, assumed, others = axis
    parts = [_Part(e.name, headings.read(e.name, e.unit), np.asarray(e.values)) for e in others]
    with np.errstate(invalid="ignore"):
        paths = _complex(path, parts)
    if not paths:
        said = [each.name for each in parts if each.heading.part not in (None, "coherence")]
        if not said and (words := [each.name for each in columns if each.values is None]):
            raise UserError(
                f"{words[-1]} in {path} does not hold plain numbers: if it has complex numbers,"
                " export the real and the imaginary part as two columns"
            )
        if not said:
            return None
        raise UserError(
            f"{path} has {', '.join(said[:4])}, but a response needs a magnitude and a phase, or a"
            " real and an imaginary part, for each path: export both"
        )
    names = _named(path, paths, wanted)
    given = [each for each in parts if each.heading.part == "coherence"]
    coherences = _coherences(paths, [output for output, _ in names], given)
    traces = [
        Trace(*name, each.values, coherence, each.heading.ratio)
        for name, each, coherence in zip(names, paths, coherences, strict=True)
    ]
    if all(output and input for output, input in names):
        traces.sort(key=lambda each: (int(each.output[1:]), int(each.input[1:])))
    response = assembled(path, hertz, traces, wanted)
    response.assumed_unit = assumed
    return response


def _split(name: str, array: np.ndarray, count: int) -> list[Column]:
    """A column for each path. MATLAB puts frequency first or last, and outputs before inputs."""
    array = np.moveaxis(array, -1 if array.shape[-1] == count else array.shape.index(count), 0)
    return [
        Column(" ".join([name, *(str(at + 1) for at in index)]), array[:, *index])
        for index in np.ndindex(array.shape[1:])
    ]


def from_variables(path: Path, variables: dict[str, Any], wanted: Wanted) -> Response | None:
    texts, numbers = {}, {}
    for name, value in variables.items():
        array = np.squeeze(value)
        if array.dtype.kind in "US" and array.size == 1:
            texts[labels.folded(name.rpartition(".")[2])] = str(array.astype(str))
        elif array.dtype.kind in "iufc" and 0 < array.ndim <= 3:
            numbers[name] = array
    unit = next((t for n, t in texts.items() if re.fullmatch(r"(f|freq\w*)_?units?|units", n)), "")
    short = {name: name.rpartition(".")[2] for name in numbers}
    axes = [n for n, a in numbers.items() if a.ndim == 1 and headings.hertz_a_unit(short[n], "")]
    if not axes:
        return None
    count, columns = max(len(numbers[name]) for name in axes), []
    for name, array in numbers.items():
        # A structure's name may be all that tells its path from another's.
        label = (
            name.replace(".", " ") if list(short.values()).count(short[name]) > 1 else short[name]
        )
        if name in axes and len(array) == count:
            columns.append(Column(short[name], array, unit))
        elif count in array.shape:
            columns += _split(label, array, count)
    response = from_columns(path, columns, wanted)
    if not response and (other := [name for name in numbers if np.iscomplexobj(numbers[name])]):
        raise UserError(
            f"{other[0]} in {path} has the shape {numbers[other[0]].shape}, and there are {count}"
            " frequencies: save one value for each"
        )
    return response
