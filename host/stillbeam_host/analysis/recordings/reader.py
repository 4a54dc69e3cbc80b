"""Opens a recording: its channels on a uniform grid of time, and what was taken for what."""

import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import UserError
from . import grid, labels, timing
from .formats import read_table
from .table import FEWEST_SAMPLES, MOST_SAMPLES, Column, Table, not_in_time

NO_COLUMN = "none"
_OUTPUT_NAMES, _INPUT_NAMES = ("y", "output"), ("u", "input")
_MOST_LISTED = 12
_SPARSEST = 50  # steps of the grid for each row
_JITTER_WORTH_A_WORD = 0.02


class Channel(NamedTuple):
    """`values` are float64, one for each step of the window, and NaN where a sample is missing."""

    name: str
    unit: str
    values: np.ndarray

    def filled(self) -> np.ndarray:
        """The values, with straight lines across the missing ones."""
        known = np.flatnonzero(~np.isnan(self.values))
        if len(known) == len(self.values):
            return self.values
        return np.interp(np.arange(len(self.values)), known, self.values[known])


class Recording:
    """`time` says in words where `ts` came from. `warnings` grows as channels are taken."""

    def __init__(
        self, path: Path, table: Table, ts: float | None, time: str | None, time_unit: str | None
    ) -> None:
        self.path = path
        self.warnings = table.warnings
        self._columns = table.columns
        self._controlled = table.controlled
        numeric = {at: c for at, c in enumerate(table.columns) if c.values is not None}
        for at, column in list(numeric.items()):
            if len(numeric) > 1 and (stated := timing.stated_sample_time(column)):
                table.ts = stated
                del numeric[at]
        self._rows = max(len(c.values) for c in table.columns if c.values is not None)
        if self._rows < FEWEST_SAMPLES:
            raise UserError(
                f"{path} has {self._rows} samples and needs {FEWEST_SAMPLES}: record for longer"
            )
        said = [at for at, column in numeric.items() if timing.is_time(column)]
        if time is None and not said:
            _refuse_a_spectrum(path, list(numeric.values()), bool(ts or table.ts))
        ramps = [
            at for at, column in numeric.items() if len(numeric) > 1 and timing.is_ramp(column)
        ]
        self._time = self._time_column(time, said, ramps, bool(ts), bool(table.ts))
        self._signals = [
            at for at, c in numeric.items() if not c.clock and at not in (*said, *ramps, self._time)
        ]
        self.time_column = None if self._time is None else self._label(self._time)
        if self._time is not None:
            self._grid = self._fit_grid(self._time)
            self.ts, self.time = self._scale(self._time, ts, table.ts, time_unit)
        elif known := ts or table.ts:
            self._grid = grid.Grid(known)
            self.ts, self.time = known, "--ts" if ts else "the sample time that the file states"
        else:
            raise UserError(
                f"{path} has no time column and states no sample time: give --ts SECONDS, "
                "or name the column with --time"
            )
        if not 1e-12 <= self.ts <= 1e9:
            raise UserError(f"a sample time of {self.ts:g} s is out of range: check --ts")
        self._first, self._last = 0, self._grid.length(self._rows)

    @property
    def start_s(self) -> float:
        """The window's first sample, counted from the file's."""
        return self._first * self.ts

    @property
    def samples(self) -> int:
        return self._last - self._first

    @property
    def controlled(self) -> np.ndarray | None:
        """For each sample, whether a controller was acting. Only a log says."""
        if self._controlled is None:
            return None
        return self._grid.place(self._controlled.astype(float), self._first, self._last) > 0.5

    @property
    def names(self) -> list[str]:
        """Of the columns that hold signals."""
        return [self._label(at) for at in self._signals]

    def _label(self, at: int) -> str:
        return self._columns[at].name or f"column {at + 1}"

    def _listed(self, positions: list[int]) -> str:
        named = [f"{at + 1} ({self._columns[at].name})".removesuffix(" ()") for at in positions]
        return ", ".join(named[:_MOST_LISTED]) + (", ..." if len(named) > _MOST_LISTED else "")

    def _find(self, choice: str, flag: str) -> int:
        everything = range(len(self._columns))
        numeric = [at for at in everything if self._columns[at].values is not None]
        found = [at for at in everything if choice.strip() == str(at + 1)]
        found = found or labels.matches(choice, [self._label(at) for at in everything])
        if len(found) == 1 and found[0] in numeric:
            return found[0]
        if len(found) > 1:
            cause, numeric = f"has several columns called {choice!r}", found
        else:
            cause = f"has no {'numbers in column' if found else 'column'} {choice!r}"
        raise UserError(f"{self.path} {cause}: give {flag} one of {self._listed(numeric)}")

    def _time_column(
        self, choice: str | None, said: list[int], ramps: list[int], given: bool, stated: bool
    ) -> int | None:
        if choice is not None and labels.folded(choice) == NO_COLUMN:
            return None
        if choice is not None:
            at = self._find(choice, "--time")
            if not timing.runs_one_way(self._columns[at]):
                raise UserError(
                    f"{self._label(at)} does not rise as time does: give --time another column"
                )
            return at
        unnamed = [at for at in ramps if not labels.names_counter(self._columns[at].name)]
        candidates = said or ([] if stated else unnamed)
        if len(candidates) < 2:
            # A count of samples still shows where rows were lost.
            return next(iter(candidates or (ramps if given and len(ramps) == 1 else ())), None)
        best = timing.finest_of_equals([self._columns[at] for at in candidates])
        if best is None and not given:
            raise UserError(
                f"{self.path} has several columns that may be time, {self._listed(candidates)}: "
                "choose one with --time"
            )
        return next((at for at in candidates if self._columns[at] is best), None)

    def _fit_grid(self, at: int) -> grid.Grid:
        signals = [self._columns[each].values for each in self._signals]
        fitted = grid.fit(timing.stamps(self._columns[at]), [s for s in signals if s is not None])
        if not fitted.step > 0:
            raise UserError(
                f"the stamps in {self._label(at)} give no sample time: add --time none and --ts"
            )
        if fitted.repeats:
            self.warnings.append(f"{fitted.repeats} repeated row(s) were left out")
        if fitted.restarts:
            self.warnings.append(
                f"time runs back {fitted.restarts} time(s), as where records are joined: "
                "the rows were taken in order; --start and --end choose one record"
            )
        return fitted

    def _scale(
        self, at: int, given: float | None, stated: float | None, unit: str | None
    ) -> tuple[float, str]:
        column, label, step = self._columns[at], self._label(at), self._grid.step
        if given:
            unit = unit or timing.stated_unit(column)
            stamped = step * labels.SECONDS[unit] if unit else given
            if not math.isclose(stamped, given, rel_tol=0.01):
                self.warnings.append(f"--ts {given:g} overrides the {stamped:.6g} s of {label}")
            return given, "--ts"
        unit = unit or timing.unit_of(self.path, label, column, step, stated, self.warnings)
        words = f"{label}, " + ("a clock" if column.clock else f"in {unit}")
        if self._grid.jitter > _JITTER_WORTH_A_WORD:
            treatment = "resampled" if self._grid.interpolated else "rows taken as evenly spaced"
            words += f"; stamps scatter by {self._grid.jitter:.2g} of a step, {treatment}"
        return step * labels.SECONDS[unit], words

    def keep(self, start: float | None, end: float | None) -> None:
        """Narrow the window to these seconds from the file's first sample."""
        length = self._grid.length(self._rows)
        self._first = math.ceil(min((start or 0) / self.ts, length) - 1e-3)
        self._last = length if end is None else int(min(end / self.ts + 1e-3, length - 1)) + 1
        if self.samples < FEWEST_SAMPLES:
            raise UserError(
                f"--start and --end leave {max(self.samples, 0)} samples of a recording that lasts "
                f"{length * self.ts:.6g} s: they count seconds from its first sample"
            )
        if self.samples > min(1.1 * MOST_SAMPLES, _SPARSEST * self._rows):
            raise UserError(
                f"{self.path} is mostly gaps, with {self._rows} rows in {length * self.ts:.6g} s: "
                "choose a stretch with --start and --end, or add --time none and --ts"
            )

    def channel(self, choice: str, flag: str) -> Channel:
        """The column with this name, or this number from 1. `flag` is for the error's line."""
        return self._channel(self._find(str(choice), flag), flag)

    def _channel(self, at: int, flag: str) -> Channel:
        column, label = self._columns[at], self._label(at)
        if at == self._time:
            raise UserError(
                f"{label} is the time column: give {flag} one of {self._listed(self._signals)}"
            )
        assert column.values is not None
        with np.errstate(all="ignore"):
            values = self._grid.place(column.values, self._first, self._last)
        missing = ~(np.abs(values) < 1e150)
        values[missing] = np.nan
        if len(values) - missing.sum() < FEWEST_SAMPLES:
            raise UserError(f"{label} has next to no samples here: check {flag}, --start and --end")
        if missing.any():
            gaps = np.count_nonzero(np.diff(missing, prepend=False) & missing)
            example = f"; a cell reads {column.unreadable!r}" if column.unreadable else ""
            self.warnings.append(
                f"{label} has {gaps} gap(s) with {missing.sum()} missing sample(s), the first at "
                f"{self.start_s + missing.argmax() * self.ts:.6g} s{example}"
            )
        return Channel(label, column.unit, values)

    def _called(self, names: tuple[str, ...], among: list[int]) -> list[int]:
        bare = {at: labels.name_and_unit(self._columns[at].name)[0] for at in among}
        called = [at for at in among if labels.folded(bare[at]) in names]
        numbered = f"({'|'.join(names)})[ _]?1"
        return called or [at for at in among if re.fullmatch(numbered, labels.folded(bare[at]))]

    def output_and_input(
        self, output: str | None, input: str | None
    ) -> tuple[Channel, Channel | None]:
        """Left out, the output is the only signal or the one called y, and the input is u."""
        y = None if output is None else self._find(output, "--output")
        if input is None:
            called = self._called(_INPUT_NAMES, [at for at in self._signals if at != y])
            u = called[0] if len(called) == 1 else None
        else:
            u = None if labels.folded(input) == NO_COLUMN else self._find(input, "--input")
        if y is None:
            empty = [at for at, column in enumerate(self._columns) if column.values is None]
            others = [at for at in self._signals if at != u]
            if not self._called(_OUTPUT_NAMES, others) and (
                called := self._called(_OUTPUT_NAMES, empty)
            ):
                raise UserError(
                    f"{self.path} has no numbers in {self._label(called[0])}, the output: "
                    "check the sensor and the export, or name another column with --output"
                )
            varying = [at for at in others if _varies(self._columns[at])]
            candidates = self._called(_OUTPUT_NAMES, others) or varying or others[:1]
            if not candidates:
                raise UserError(
                    f"{self.path} has no column for the output: check it, or give --output"
                )
            if len(candidates) > 1:
                raise UserError(
                    f"{self.path} has several columns that may be the output, "
                    f"{self._listed(candidates)}: choose with --output, and --input if it has one"
                )
            y = candidates[0]
        if y == u:
            raise UserError(f"{self._label(y)} is both --input and --output: name two columns")
        return self._channel(y, "--output"), None if u is None else self._channel(u, "--input")

    def further(self, first: str) -> dict[int, str]:
        """By number, the signals that follow `first` as y2 and y3 follow y or y1."""
        stem = labels.folded(labels.name_and_unit(first)[0]).removesuffix("1").rstrip(" _")
        found = {}
        for name in self.names if stem in (*_OUTPUT_NAMES, *_INPUT_NAMES) else ():
            bare = labels.folded(labels.name_and_unit(name)[0])
            if match := re.fullmatch(stem + "[ _]?([2-9])", bare):
                found[int(match[1])] = name
        return found


def _refuse_a_spectrum(path: Path, columns: list[Column], timed: bool) -> None:
    """Beside a known sample time, a later column of frequencies is only a sweep's setting."""
    for column in filter(timing.is_frequency, columns[:1] if timed else columns):
        response = any(labels.names_response(each.name) for each in columns)
        what = "a frequency response" if response else "a spectrum"
        raise not_in_time(
            path, f"{what} ({column.name} is a frequency)", ", or add --time none and --ts"
        )


def _varies(column: Column) -> bool:
    assert column.values is not None
    return bool(np.fmax.reduce(column.values) > np.fmin.reduce(column.values))


def read(
    path: Path | str,
    *,
    ts: float | None = None,
    time: str | None = None,
    time_unit: str | None = None,
    start: float | None = None,
    end: float | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    wanted: str | None = None,
) -> Recording:
    """`decimal` is the mark itself. `wanted` picks among arrays that differ in length."""
    if ts is not None and not 0 < ts < math.inf:
        raise UserError(f"--ts must be a positive number of seconds, not {ts:g}")
    for flag, value in (("--start", start), ("--end", end)):
        if value is not None and not value >= 0:
            raise UserError(f"{flag} counts seconds from the first sample, so it is not {value:g}")
    if start is not None and end is not None and end <= start:
        raise UserError(f"--end {end:g} is not after --start {start:g}: swap or change them")
    path = Path(path)
    recording = Recording(path, read_table(path, sheet, decimal, wanted), ts, time, time_unit)
    recording.keep(start, end)
    return recording
