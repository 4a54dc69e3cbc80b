"""Finds where a text file's samples begin, and the names and units above them."""

import re
from pathlib import Path

from ...errors import UserError
from . import cells, labels
from .dialect import COMMENT, SEPARATORS, SPACES, Dialect, split

_RUN = 8  # lines that confirm a first row of samples
_NEAREST = 40  # lines above the samples in which names are looked for
_SETTING = re.compile(r".*\w\s*[:=]\s.*\d|sep=.?$", re.IGNORECASE)


def first_sample_line(path: Path, lines: list[str], dialect: Dialect) -> int:
    content = [at for at, line in enumerate(lines) if line.strip() and not COMMENT.match(line)]
    for place, at in enumerate(content):
        if dialect.holds_samples(lines[at]):
            run = [dialect.holds_samples(lines[each]) for each in content[place : place + _RUN]]
            # One damaged row may follow, but not a row of names.
            following = [lines[each] for each in content[place + 1 : place + _RUN]]
            named = any(_is_all_words(line, dialect) for line in following)
            if sum(run) >= len(run) - 2 and not named:
                return at
    raise UserError(f"{path} has no rows of numbers: check that it is the file you meant")


def _is_all_words(line: str, dialect: Dialect) -> bool:
    row = split(line, dialect.separator)
    return all(at < len(row) and cells.is_word(row[at]) for at in dialect.filled)


def _labels(line: str, dialect: Dialect) -> list[str] | None:
    """The line's cells, if it has a label for most columns."""
    line = re.sub(r"^\s*(#+(?![,;\t])|%|//|!) *", "", line)
    row = split(line, dialect.separator) if dialect.separator != SPACES else []
    # An analyser heads its columns as in "Trace 1: Gain: Phase".
    traces = len(row) == dialect.width > 2 and not re.search(r"[:=]\s*[-+]?\d", line)
    if line.startswith(("```", "***")) or (_SETTING.match(line) and not traces):
        return None
    if dialect.width == 1:
        choices = [[line.strip(' \t",;')]]
    else:
        # NumPy's savetxt leaves the header's separator to whoever calls it.
        choices = [split(line, separator) for separator in (dialect.separator, *SEPARATORS)]
        choices.insert(1, re.split(r"\s{2,}", line.strip()))
    for choice, row in enumerate(choices):
        exact = len(row) == dialect.width
        if not exact and (choice or dialect.separator == " " or len(row) <= dialect.filled[-1]):
            continue
        mine = [row[at] for at in dialect.filled]
        words = sum(
            bool(re.search(r"[^\W\d_]|[%°#]", cell)) and not cells.number(cell, dialect.decimal)
            for cell in mine
        )
        if 2 * words >= len(mine):
            return row + [""] * (dialect.width - len(row))
    return None


def _are_units(row: list[str], above: list[str]) -> bool:
    if (above[0], row[0]) == ("X", "Sequence"):  # a Rigol oscilloscope's two rows
        return True
    given = [cell for cell in row if cell]
    if any(map(labels.names_time, given)):
        return False
    repeats = len(set(given)) < len(given) and len(set(above)) == len(above)
    mostly = 2 * sum(map(labels.is_unit, given)) > len(given)
    return repeats or mostly or any(map(labels.time_unit, given))


def _require_separate_decimals(path: Path, above: list[str], dialect: Dialect) -> None:
    names = [cell for cell in split(above[-1], ",") if cell]
    if len(names) > 1 and len(dialect.units) == 2 * len(names) and all(map(cells.is_word, names)):
        raise UserError(
            f"{path} has {len(names)} names above {dialect.width} columns, as when commas both "
            "separate columns and mark decimals: save it with semicolons or tabs"
        )


def names_and_units(path: Path, above: list[str], dialect: Dialect) -> list[tuple[str, str]]:
    """For each column, from the lines `above` the samples. Either may be empty."""
    above = [line for line in above if line.strip()][-_NEAREST:]
    found = [(line, row) for line in above if (row := _labels(line, dialect))]
    # A remark between the names and the samples may happen to have as many words as columns.
    rows = [row for line, row in found if not COMMENT.match(line)] or [row for _, row in found]
    if not rows:
        if above and dialect.separator == "," and not COMMENT.match(above[-1]):
            _require_separate_decimals(path, above, dialect)
        return [("", "")] * dialect.width
    names, units = rows[-1], [""] * dialect.width
    if len(rows) > 1 and _are_units(rows[-1][: dialect.width], rows[-2][: dialect.width]):
        names, units = rows[-2:]
    # A name beyond the samples is that of an empty column.
    while len(names) > dialect.width and not names[-1]:
        names = names[:-1]
    units = (units + [""] * len(names))[: len(names)]
    names = [name.strip("'")[: cells.LONGEST] for name in names]
    return [
        (name, re.sub(r"^[(\[](.*)[)\]]$", r"\1", unit) or labels.name_and_unit(name)[1])
        for name, unit in zip(names, units, strict=True)
    ]
