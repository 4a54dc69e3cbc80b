"""Cuts a log into stretches from one snapshot to the next, and finds what is out of place."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..lines import Record
from ..state import Parts

_LONGEST = 4096  # samples replayed from one snapshot: rounding errors add up


class Mismatch(NamedTuple):
    sample: int
    quantity: str
    detail: str


def broken(record: Record, sample: int) -> Mismatch:
    """For a record that is `damaged` or `missing`, where that sample was due."""
    if record.kind == "damaged":
        return Mismatch(sample, "checksum", f"line {record.line} was altered")
    what = "missing before" if record.content > 0 else "repeated or out of order at"
    detail = f"records are {what} line {record.line}, and the board declared no gap"
    return Mismatch(sample, "sequence", detail)


@dataclass
class Segment:
    first: int
    start: dict[str, Any]
    blocks: list[np.ndarray] = field(default_factory=list)
    changes: list[tuple[int, dict[str, Any]]] = field(default_factory=list)
    end: dict[str, Any] | None = None
    length: int = 0


class Cutter:
    """Iterate over it for segments. It stops at the first `mismatch` in the log's structure."""

    def __init__(self, records: Iterator[Record], header: dict[str, Any], parts: Parts) -> None:
        self._records, self._parts = records, parts
        self._tuning = {part: dict(named) for part, named in header["tuning"].items()}
        self._open: Segment | None = None
        self._next = 0
        self.mismatch: Mismatch | None = None
        self.logged = self.dropped = self.gaps = 0
        self.complete = False

    def __iter__(self) -> Iterator[Segment]:
        for record in self._records:
            earlier = self._open
            getattr(self, f"_on_{record.kind}")(record)
            if earlier and earlier is not self._open:
                yield earlier
            if self.mismatch:
                break
        if self._open:
            yield self._open

    def _fail(self, quantity: str, detail: str, sample: int | None = None) -> None:
        self.mismatch = self.mismatch or Mismatch(
            self._next if sample is None else sample, quantity, detail
        )

    def _in_place(self, record: Record) -> bool:
        if record.sample != self._next:
            self._fail(
                "sequence",
                f"line {record.line} is for sample {record.sample}, with no gap declared",
            )
        return not self.mismatch

    def _on_header(self, record: Record) -> None:
        self._fail("sequence", f"line {record.line} is a second header")

    def _on_missing(self, record: Record) -> None:
        self.mismatch = broken(record, self._next)

    def _on_damaged(self, record: Record) -> None:
        self.mismatch = broken(record, self._next)
        # Replaying the line tells which of its values it was.
        row, segment = record.content, self._open
        if segment and row is not None and row.shape == (1, self._parts.row_width):
            segment.blocks.append(row)
            segment.length += 1

    def _on_samples(self, record: Record) -> None:
        rows = record.content
        if rows.shape[1] != self._parts.row_width:
            raise ValueError(f"line {record.line} has the wrong number of values")
        misplaced = np.flatnonzero(rows[:, 0] != self._next + np.arange(len(rows)))
        rows = rows[: misplaced[0]] if misplaced.size else rows
        if self._open:
            replayed = rows[: _LONGEST - self._open.length]
            self._open.blocks.append(replayed)
            self._open.length += len(replayed)
            self._open = self._open if len(replayed) == len(rows) else None
        self._next += len(rows)
        self.logged += len(rows)
        if misplaced.size:
            self._fail("sequence", "it is missing, and the board declared no gap")

    def _on_snapshot(self, record: Record) -> None:
        if not self._in_place(record):
            return
        for part in self._parts.blocks:
            for name, value in self._parts.tuning(part, record.content[part]).items():
                stated = self._tuning[part][name]
                if value != stated and not np.array_equal(value, stated, equal_nan=True):
                    detail = f"the board had {value}, but the header and its changes say {stated}"
                    return self._fail(f"{part}.{name}", detail)
        if self._open:
            self._open.end = record.content
        self._open = Segment(record.sample, record.content)

    def _on_change(self, record: Record) -> None:
        if self._in_place(record):
            for part, named in record.content.items():
                self._tuning[part] |= self._parts.tuning(part, named)
            if self._open:
                self._open.changes.append((record.sample - self._open.first, record.content))

    def _on_gap(self, record: Record) -> None:
        if self._in_place(record):
            self._open = None
            self._next += record.content["samples"]
            self.dropped += record.content["samples"]
            self.gaps += 1

    def _on_end(self, record: Record) -> None:
        self.complete = self._in_place(record)
