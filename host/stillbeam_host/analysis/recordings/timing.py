"""Decides which column is time and what its unit is."""

import math
from pathlib import Path

import numpy as np

from ...errors import UserError
from . import labels
from .table import Column

_DAY, _HOUR = 86400.0, 3600.0
_AGREEMENT = 0.02
_UNIX_SECONDS = (1e9, 2.2e9)  # the years 2001 to 2039
_PROBE_ROWS = 200_000


def _steps(column: Column) -> np.ndarray:
    assert column.values is not None
    values = np.array(column.values[:_PROBE_ROWS], float)
    return np.diff(values[np.abs(values) < 1e100])


def runs_one_way(column: Column) -> bool:
    """Stamps may repeat, jitter and start again, but they do not swing as a signal does."""
    steps = _steps(column)
    rising, falling = int((steps > 0).sum()), int((steps < 0).sum())
    return max(rising, falling) >= 2 and min(rising, falling) <= 0.2 * max(rising, falling)


def is_ramp(column: Column) -> bool:
    """Whether the values alone show it to be time or a count."""
    steps = _steps(column)
    moves = np.abs(steps[steps != 0])
    if len(moves) < 8:
        return False
    against = min((steps > 0).sum(), (steps < 0).sum())
    low, high = np.percentile(moves, (20, 80))
    steady = all(part.any() for part in np.array_split(steps, 4))
    return bool(against <= 0.01 * len(moves) and high < 4 * low and steady)


def is_time(column: Column) -> bool:
    """Whether its name, its unit or its form says so."""
    said = column.clock or labels.names_time(column.name) or labels.time_unit(column.unit)
    return bool(said) and runs_one_way(column)


def stated_sample_time(column: Column) -> float | None:
    """From a column such as `Fs` that holds one value, once or on every row."""
    if column.values is None:
        return None
    head = np.array(column.values[:_PROBE_ROWS], float)
    values = head[np.isfinite(head) & (head != 0)]  # a matrix pads the column with zeros
    if not len(values) or values.min() < values.max():
        return None
    return labels.named_sample_time(column.name, column.unit, float(values[0]))


def is_frequency(column: Column) -> bool:
    """Whether it is the axis of a spectrum."""
    steps = _steps(column)
    steady = (steps > 0).mean() > 0.99 or (steps < 0).mean() > 0.99 if len(steps) else False
    return bool(steady) and labels.names_frequency(column.name, column.unit)


def stamps(column: Column) -> np.ndarray:
    values = np.array(column.values, float)
    values[~(np.abs(values) < 1e100)] = np.nan
    if column.clock:  # past midnight, or past the hour if it shows only minutes
        known = np.isfinite(values)
        period = _DAY if np.nanmax(values) >= _HOUR else _HOUR
        wraps = np.diff(values[known], prepend=values[known][0]) < -0.9 * period
        values[known] += period * np.cumsum(wraps)
    return values


def stated_unit(column: Column) -> str | None:
    if column.clock:
        return "s"
    if unit := labels.time_unit(column.unit):
        return unit
    typical = np.nanmedian(stamps(column)[:_PROBE_ROWS])
    low, high = _UNIX_SECONDS
    # A board's microsecond counter passes through the same numbers as Unix seconds do.
    fractional = bool((_steps(column) % 1).any())
    if low < typical < high and fractional:
        return "s"
    return next((u for u in ("ms", "us", "ns") if low < typical * labels.SECONDS[u] < high), None)


def finest_of_equals(columns: list[Column]) -> Column | None:
    """The one column to use, if all are the same or those with a known unit span the same time."""
    if all(np.array_equal(stamps(each), stamps(columns[0]), equal_nan=True) for each in columns):
        return max(columns, key=lambda each: stated_unit(each) is not None)
    spans = {}
    for at, column in enumerate(columns):
        if unit := stated_unit(column):
            spans[at] = abs(float(_steps(column).sum())) * labels.SECONDS[unit]
    if not spans or max(spans.values()) > (1 + 5 * _AGREEMENT) * min(spans.values()):
        return None
    return columns[max(spans, key=lambda at: np.count_nonzero(_steps(columns[at])))]


def unit_of(
    path: Path, label: str, column: Column, step: float, ts: float | None, warnings: list[str]
) -> str:
    """The unit of stamps that rise by `step`, in a file whose header may state `ts`."""
    if unit := stated_unit(column):
        return unit
    for unit, seconds in labels.SECONDS.items():
        if ts and math.isclose(step * seconds, ts, rel_tol=_AGREEMENT):
            return unit
    rates = ", ".join(f"{1 / (step * labels.SECONDS[u]):.6g} Hz in {u}" for u in ("s", "ms", "us"))
    doubt = f"does not state the unit of its time column, {label} (the sample rate is {rates})"
    if step > labels.LONGEST_BARE_STEP:
        raise UserError(f"{path} {doubt}: add --time-unit s, ms or us, or give --ts")
    warnings.append(f"the file {doubt}: seconds were assumed; --time-unit s, ms or us decides")
    return "s"
