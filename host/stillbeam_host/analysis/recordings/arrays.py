"""Reads the formats that hold arrays: MATLAB, NumPy and WAV."""

import math
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import UserError
from . import labels, timing
from .table import FEWEST_SAMPLES, Column, Table, not_in_time, require_within_limits

_RIVAL_SHARE = 0.1  # of the longest array's length: anything shorter is not another recording


def leaves(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Every value with its dotted name, however deep in structures."""
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {field: value[field] for field in value.dtype.names}
    if isinstance(value, list) and not all(isinstance(item, (int, float)) for item in value):
        value = {str(number): item for number, item in enumerate(value, 1)}
    if isinstance(value, Mapping):
        for key in value:
            if not key.startswith("__"):
                yield from leaves(f"{name}.{key}".lstrip("."), value[key])
    else:
        yield name, value


def stated_sample_time(name: str, array: np.ndarray) -> float | None:
    """If the variable is a sample time or a sample rate."""
    if array.size != 1 or array.dtype.kind not in "iuf":
        return None
    label = name.rpartition(".")[2]
    # Either kind of name may go with seconds: a rate is then in samples a second.
    unit = labels.name_and_unit(label)[1] or "s"
    return labels.named_sample_time(label, unit, float(array.item()))


def columns(path: Path, name: str, array: np.ndarray) -> list[Column]:
    if array.dtype.kind in "mM":
        return [Column(name, (array - array.flat[0]).ravel() / np.timedelta64(1, "s"), "s")]
    if array.ndim == 1:
        return [Column(name, array, labels.name_and_unit(name)[1])]
    channels = array if array.shape[0] < array.shape[1] else array.T
    require_within_limits(path, channels.shape[1], len(channels))
    return [Column(name and f"{name}.{at}", each) for at, each in enumerate(channels, 1)]


def in_step(
    path: Path,
    channels: list[tuple[Column, float | None]],
    wanted: str | None,
    warnings: list[str] | None = None,
) -> Table:
    """Of channels with their sample times, those that go with `wanted` or with the longest."""
    names = [column.name for column, _ in channels]
    lengths = [np.size(column.values) for column, _ in channels]  # type: ignore[arg-type]
    named = labels.matches(wanted, names) if wanted else []
    length = lengths[named[0]] if named else max(lengths)
    rivals = {each for each in lengths if each >= max(_RIVAL_SHARE * length, FEWEST_SAMPLES)}
    if not named and len(rivals) > 1:
        listed = ", ".join(f"{n} ({k})" for n, k in zip(names, lengths, strict=True) if k in rivals)
        raise UserError(f"{path} has arrays of different lengths, {listed}: name one with --output")
    kept = [each for each, k in zip(channels, lengths, strict=True) if k == length]
    steps = [step for _, step in [*(channels[at] for at in named), *kept] if step]
    alike = [
        column for column, step in kept if not step or math.isclose(step, steps[0], rel_tol=1e-5)
    ]
    if not named and len(alike) < len(kept):
        listed = ", ".join(f"{column.name} ({step:g} s)" for column, step in kept if step)
        raise UserError(f"{path} has different sample times, {listed}: name one with --output")
    require_within_limits(path, length, len(alike))
    return Table(alike, steps[0] if steps else None, warnings or [])


def _unusable(path: Path, name: str, array: np.ndarray) -> UserError:
    if array.dtype.kind == "c":
        called = f" ({name} is complex)" if name else " (its values are complex)"
        return not_in_time(path, f"a frequency response or a spectrum{called}")
    return UserError(
        f"{path} holds an array of {array.ndim} dimensions, {name or 'which'} has the shape "
        f"{array.shape}: save one record as a matrix, with a column for each channel"
    )


def _table(path: Path, variables: Any, wanted: str | None) -> Table:
    found: list[Column] = []
    ts, unusable = None, {}
    for name, value in leaves("", variables):
        if (array := np.squeeze(value)).dtype.kind not in "biufcmM" or not array.size:
            continue
        if array.dtype.kind == "c" or array.ndim > 2:
            unusable[name] = array
        elif array.size > 1:
            found += columns(path, name, array)
        else:
            ts = stated_sample_time(name, array) or ts
    if wanted in unusable:
        raise _unusable(path, wanted, unusable[wanted])
    if unusable and not any(map(_may_be_a_signal, found)):
        raise _unusable(path, *max(unusable.items(), key=lambda each: each[1].size))
    if not found:
        raise UserError(f"{path} holds no array of real numbers: save the samples as plain arrays")
    return Table(in_step(path, [(each, None) for each in found], wanted).columns, ts)


def _may_be_a_signal(column: Column) -> bool:
    long = column.values is not None and len(column.values) >= FEWEST_SAMPLES
    return long and not timing.runs_one_way(column)


def matlab_variables(path: Path) -> dict[str, Any]:
    import pymatreader

    for _, shape, _ in pymatreader.whosmat(path):  # before anything is decompressed
        longest = max(shape, default=0)
        require_within_limits(path, longest, math.prod(shape) // max(longest, 1))
    variables = pymatreader.read_mat(path)
    # Version 7.3 comes in no fixed order, and columns are chosen by number too.
    order = [name for name, _, _ in pymatreader.whosmat(path) if name in variables]
    return {name: variables[name] for name in order}


def read_matlab(path: Path, wanted: str | None) -> Table:
    return _table(path, matlab_variables(path), wanted)


def read_npy(path: Path) -> Table:
    return _table(path, np.load(path, mmap_mode="r"), None)


def npz_variables(path: Path) -> dict[str, Any]:
    variables = {}
    with np.load(path) as archive:
        for name in archive:
            try:
                variables[name] = archive[name]
            except ValueError as error:
                if "pickle" not in str(error):  # Python objects are notes, and unsafe to load
                    raise
    return variables


def read_npz(path: Path, wanted: str | None) -> Table:
    return _table(path, npz_variables(path), wanted)


def read_wav(path: Path) -> Table:
    from scipy.io import wavfile

    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Reached EOF prematurely")
        try:
            rate, samples = wavfile.read(path, mmap=True)
        except ValueError:  # 24-bit samples cannot be mapped
            rate, samples = wavfile.read(path)
    return Table(_table(path, samples, None).columns, 1 / rate)
