"""Runs the step functions, as they are written, on many stretches of a log at once.

Each scalar of the equations stands for a NumPy vector with one lane for each stretch: vectors.py.

It is apart from analysis/identification/lanes.py on purpose. That one runs the compiler's graph, as
a board does, so a replay through it would repeat the compiler's mistakes instead of finding them.
"""

import functools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from stillbeam.companion import Kernel

from ...compiler.trace import SymbolicBuffer, table_in
from .vectors import Lanes


class Machine:
    """A loop's buffers for `count` lanes. `stored` is the type that they round to, if narrower.

    It holds so many `copies` of those lanes, one after another, which all get the same values.
    The first `exact` of the copies do not round.
    """

    def __init__(
        self,
        count: int,
        algebra: Lanes,
        stored: type | None = None,
        copies: int = 1,
        exact: int = 0,
    ) -> None:
        self.count, self.copies = count * copies, copies
        self._stored = stored if stored is not algebra.dtype else None
        self._rounding = np.arange(self.count) >= exact * count
        self._algebra = algebra
        self._buffers: dict[int, SymbolicBuffer] = {}
        self._whole: set[int] = set()
        self._sources: dict[Kernel, Callable] = {}
        self._in_call: list[SymbolicBuffer] = []

    def add(self, block: Any, cells: np.ndarray | None = None) -> None:
        """`cells` has a row for each element and a column for each lane."""
        buffer = SymbolicBuffer(block.layout, lambda *loop: self._repeat(buffer, *loop))
        buffer.fields.traced_rows = lambda *table: self._for_each(buffer, *table)
        table_at = functools.cache(functools.partial(table_in, block.layout))
        buffer.fields.traced_row = lambda *table: self._with_row(buffer, table_at, *table)
        self._buffers[id(block)] = buffer
        if block.buffer.typecode == "i":
            self._whole.add(id(buffer))
        rows: Any = [0.0] * len(buffer.cells)
        if cells is not None:
            rows = np.tile(cells.astype(self._algebra.dtype), self.copies)
        buffer.fill(enumerate(self._algebra.vector(row) for row in rows))

    def get(self, block: Any, element: int) -> np.ndarray:
        return np.broadcast_to(self._buffers[id(block)].cells[element].term, self.count)

    def rows(self, block: Any, start: int = 0, stop: int | None = None) -> np.ndarray:
        """By copy, element and lane."""
        cells = self._buffers[id(block)].cells[start:stop]
        found = np.empty((len(cells), self.count))
        for row, cell in zip(found, cells, strict=True):
            row[:] = cell.term
        return found.reshape(len(cells), self.copies, self.count // self.copies).swapaxes(0, 1)

    def set(self, block: Any, element: int, values: Any, lanes: Any = slice(None)) -> None:
        row: np.ndarray = self.get(block, element).astype(self._algebra.dtype)
        row.reshape(self.copies, -1)[:, lanes] = values
        self._buffers[id(block)].fill([(element, self._algebra.vector(row))])

    def call(self, kernel: Kernel, blocks: Iterable[Any], mask: np.ndarray | None = None) -> None:
        """Lanes outside `mask` are left as they are."""
        if kernel not in self._sources:
            self._sources[kernel] = kernel.source()
        self._in_call = buffers = [self._buffers[id(block)] for block in blocks]
        mask = None if mask is None else np.tile(mask, self.copies)
        self._masked(lambda: self._sources[kernel](*(each.fields for each in buffers)), mask)

    def _as_stored(self, buffer: SymbolicBuffer, at: int) -> Any:
        algebra = self._algebra
        value = algebra.term(buffer.cells[at])
        if id(buffer) in self._whole:
            value = np.trunc(value, dtype=algebra.dtype)
        elif self._stored and at not in buffer.mirrors:
            rounded: np.ndarray = np.asarray(value, self._stored).astype(algebra.dtype)
            value = np.where(self._rounding, rounded, value)
        return algebra.vector(value)

    def _store(self) -> None:
        """Round what was written since the last time, as a board's memory does."""
        vector_class = self._algebra.Vector
        for buffer in self._in_call:
            if changed := buffer.changed(buffer.settled):
                if not (self._stored or id(buffer) in self._whole):  # only numbers need a change
                    cells = buffer.cells
                    changed = [at for at in changed if type(cells[at]) is not vector_class]
                buffer.fill([(at, self._as_stored(buffer, at)) for at in changed])

    def _masked(self, code: Callable[[], None], mask: np.ndarray | None) -> None:
        before = [buffer.settled for buffer in self._in_call]
        code()
        self._store()
        if mask is None:
            return
        vector, dtype = self._algebra.vector, self._algebra.dtype
        for buffer, earlier in zip(self._in_call, before, strict=True):
            if (now := buffer.settled) is earlier:
                continue
            changed = [at for at in buffer.changed(earlier) if at not in buffer.mirrors]
            kept = [np.where(mask, now[at].term, earlier[at].term) for at in changed]
            merged = [vector(each.astype(dtype, copy=False)) for each in kept]
            buffer.fill(zip(changed, merged, strict=True))

    def _for_each(
        self, buffer: SymbolicBuffer, name: str, count: int, body: Callable, first: int
    ) -> None:
        """A board stores its values between the rows, which rounds them under `scalar`."""
        for row in range(first, count):
            if self._stored:
                self._store()
            body(getattr(buffer.fields, f"{name}{row}"))
        if self._stored:
            self._store()

    def _with_row(
        self,
        buffer: SymbolicBuffer,
        table_at: Callable[[str, int], tuple[int, int]],
        name: str,
        count: int,
        index: str,
        body: Callable,
    ) -> None:
        """Each lane's row is gathered into the place of one of them, so that the body runs once."""
        if self._stored:
            self._store()
        algebra, (start, width) = self._algebra, table_at(name, count)
        at = np.asarray(algebra.term(buffer.cells[buffer.offset(index)]))
        at = np.where((at >= 0) & (at < count), at, 0).astype(int)
        used = np.unique(at).tolist()
        cells = [buffer.cells[start + row * width :][:width] for row in used]

        def merged(row: int, yes: Any, no: Any) -> Any:
            chosen = np.where(at == row, algebra.term(yes), algebra.term(no))
            return algebra.vector(chosen.astype(algebra.dtype, copy=False))

        own = cells[0].copy()
        for row, other in zip(used[1:], cells[1:], strict=True):
            cells[0][:] = [merged(row, *pair) for pair in zip(other, cells[0], strict=True)]
        gathered = cells[0].copy()
        body(getattr(buffer.fields, f"{name}{used[0]}"))
        if used[1:]:
            results, cells[0][:] = cells[0].copy(), own
            for element, (result, before) in enumerate(zip(results, gathered, strict=True)):
                for row, other in zip(used, cells, strict=True) if result is not before else ():
                    other[element] = merged(row, result, other[element])
        if self._stored:
            self._store()

    def _repeat(
        self,
        buffer: SymbolicBuffer,
        times: int,
        body: Callable,
        pending: int | None,
        instead: bool,
    ) -> None:
        self._store()
        free = self._unchosen if instead else np.ones(self.count, bool)
        going = free
        for _ in range(times):
            if pending is not None:
                going = going & (self._algebra.term(buffer.cells[pending]) > 0)
            if not going.any():
                break
            self._masked(body, None if going.all() else going)
        self._unchosen: np.ndarray = free & ~going
