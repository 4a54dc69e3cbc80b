"""Reads columns of text, LabVIEW's .lvm among them."""

import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

import numpy as np
import pandas as pd

from ...errors import UserError
from ...support.files import open_text
from ...support.progress import progress
from . import cells, header, labels, labview
from .dialect import COMMENT, SPACES, Dialect, sniff, split
from .table import Column, Table, require_within_limits

_HEAD_CHARACTERS = 400_000
_BLOCK_CHARACTERS = 4_000_000
_RECENT_LINES = 100


def _block(file: TextIO, size: int) -> str:
    text = file.read(size) + file.readline(size)
    return text.translate({0: None, 0x1A: None, 0xFEFF: None})  # padding, and joined files' marks


def _is_cut(line: str, earlier: list[str], dialect: Dialect) -> bool:
    """Whether a last line with no line end stops short of what the lines before it hold."""
    at = dialect.filled[-1]
    row = split(line, dialect.separator)
    if len(row) <= at or not row[at] or line.count('"') % 2:
        return True
    rows = [split(each, dialect.separator) for each in earlier]
    column = [each[at] for each in rows if len(each) > at and each[at]]
    if len(row) > at + 1 or not column:
        return False
    if at in dialect.units and not cells.number(row[at], dialect.decimal):
        return not cells.is_missing(row[at])
    *lengths, last = (len(cell.partition(dialect.decimal)[2]) for cell in [*column, row[at]])
    # Where the number of decimals varies, it may fall a little further by chance.
    return last < min(lengths) - (0 if len(set(lengths)) == 1 else 2)


class _Rows:
    """Gathers blocks of lines into columns."""

    def __init__(self, dialect: Dialect, labelled: bool) -> None:
        """If `labelled`, a word in the first column marks a remark, even if that is empty."""
        self.dialect = dialect
        self._columns = sorted({0, *dialect.filled}) if labelled else dialect.filled
        self.parts: dict[int, list[np.ndarray]] = {at: [] for at in dialect.filled}
        self.unreadable: dict[int, str] = {}
        self.count = 0
        self.remarks: list[str] = []

    def add(self, text: str) -> None:
        frame = self._frame(text)
        columns = {}
        present = np.zeros(len(frame), bool)
        remark = np.zeros(len(frame), bool)
        for at in self._columns:
            columns[at], failed = self._values(frame[at], at)
            present |= ~np.isnan(columns[at])
            for row, cell in failed.items():
                if at == self._columns[0] and cells.is_word(cell):
                    remark[row] = True
                    self.remarks.append(cell)
                elif not remark[row]:
                    present[row] = True
                    if not cells.is_missing(cell):
                        self.unreadable.setdefault(at, cell[:30])
        keep = present & ~remark
        self.count += int(keep.sum())
        for at, parts in self.parts.items():
            parts.append(columns[at][keep])

    def _frame(self, text: str) -> pd.DataFrame:
        dialect = self.dialect
        if any(mark in text for mark in "#%/!`*"):
            text = COMMENT.sub("", text)
        if '"' in text:  # a stray quotation mark would swallow the lines after it
            lines = text.split("\n")
            text = "\n".join(
                each.replace('"', "") if each.count('"') % 2 else each for each in lines
            )
        # pandas takes the table's width from its first row.
        first = dialect.separator.join("0" * dialect.width)
        frame = pd.read_csv(
            io.BytesIO(f"{first}\n{text}".encode(errors="replace")),
            sep=r"\s+" if dialect.separator == SPACES else dialect.separator,
            decimal=dialect.decimal,
            header=None,
            usecols=self._columns,
            skipinitialspace=True,
            keep_default_na=False,
            na_values=[""],
            low_memory=False,
        )
        return frame.iloc[1:]

    def _values(self, column: pd.Series, at: int) -> tuple[np.ndarray, dict[int, str]]:
        """The column's numbers, and by row the cells that are none."""
        if column.dtype.kind in "fiu":
            return column.to_numpy(float), {}
        texts = [str(cell).strip() for cell in column.fillna("").tolist()]
        if at in self.dialect.clocks:
            values = np.fromiter(map(cells.clock, texts), float, len(texts))
        else:
            plain = texts
            if self.dialect.decimal == ",":
                plain = ["" if "." in cell else cell.replace(",", ".") for cell in texts]
            values = np.array(pd.to_numeric(np.array(plain, object), errors="coerce"), float)
        failed = {}
        for row in np.flatnonzero(np.isnan(values)):
            cell = texts[row]
            found = cells.number(cell, self.dialect.decimal) or cells.number(cell, ".")
            if found and at in self.dialect.units and found[1] in ("", self.dialect.units[at]):
                values[row] = found[0]
            elif cell:
                failed[int(row)] = cell
        return values, failed


def _blocks(file: TextIO, first: str, dialect: Dialect, warnings: list[str]) -> Iterator[str]:
    text = first
    while following := _block(file, _BLOCK_CHARACTERS):
        if "\n" in following:
            yield text
            text = ""
        text += following
    *earlier, last = text.rsplit("\n", _RECENT_LINES)
    if last.strip() and not COMMENT.match(last) and _is_cut(last, earlier[1:], dialect):
        warnings.append(f"the last line, {last[:40]!r}, is cut short and was left out")
        text = text[: -len(last)]
    yield text


def parse(path: Path, file: TextIO, characters: int, decimal: str | None) -> Table:
    """Read an open text of about this many characters."""
    head = _block(file, _HEAD_CHARACTERS)
    if not head.strip():
        raise UserError(f"{path} is empty: record or export it again")
    lines = head.split("\n")
    whole_lines = lines[:-1] or lines
    dialect = sniff(path, whole_lines, decimal)
    start = header.first_sample_line(path, whole_lines, dialect)
    names = header.names_and_units(path, lines[:start], dialect)
    # Later lines tend to be longer, so this refuses only what is well past the limit.
    expected = characters * len(lines) / len(head)
    require_within_limits(path, expected / 1.25, len(dialect.filled))

    table = Table([], labels.stated_sample_time(line[:200] for line in lines[:start]))
    from_labview = bool(re.match(r"\W*LabVIEW Measurement", head))
    rows = _Rows(dialect, labelled=from_labview)  # each of its segments has a header
    with progress("reading", total=round(expected)) as bar:
        for text in _blocks(file, "\n".join(lines[start:]), dialect, table.warnings):
            try:
                rows.add(text)
            except (ValueError, OverflowError):
                raise UserError(f"{path} has rows that cannot be split: export it again") from None
            require_within_limits(path, rows.count, len(dialect.filled))
            bar.update(rows.count - bar.n)

    first_row = split(lines[start], dialect.separator)
    for at, (name, unit) in enumerate(names):
        # A rate that heads a column of its own has too few cells to count as samples.
        alone = at not in rows.parts and at < len(first_row)
        if alone and (found := cells.number(first_row[at], dialect.decimal)):
            table.ts = labels.named_sample_time(name, found[1] or unit, found[0]) or table.ts
        values = np.concatenate(rows.parts.pop(at)) if at in rows.parts else None
        unit = dialect.units.get(at) or unit
        unreadable = rows.unreadable.get(at, "")
        table.columns.append(Column(name, values, unit, at in dialect.clocks, unreadable))
    if from_labview:
        labview.describe(table, lines[:start], dialect, rows.count)
    elif rows.remarks:
        table.warnings.append(
            f"{len(rows.remarks)} row(s) of text below the first sample were left out, "
            f"such as {rows.remarks[0][:30]!r}"
        )
    return table


def read(path: Path, decimal: str | None) -> Table:
    with open_text(path) as file:
        width = {"utf-16": 2, "utf-32": 4}.get(file.encoding[:6].lower(), 1)
        return parse(path, file, path.stat().st_size // width, decimal)
