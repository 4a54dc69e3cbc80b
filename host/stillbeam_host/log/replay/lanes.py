"""Runs the step functions, as they are written, on many stretches of a log at once.

Each scalar of the equations stands for a NumPy vector with one lane for each stretch.

It is apart from analysis/identification/lanes.py on purpose. That one runs the compiler's graph, as
a board does, so a replay through it would repeat the compiler's mistakes instead of finding them.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from stillbeam.companion import Kernel, find

from ...compiler.symbols import Symbol, term
from ...compiler.trace import SymbolicBuffer, table_in

_COMPARISONS = {"<": operator.lt, "<=": operator.le}
_SPARE_BITS = 29  # of a float64, beyond those of a float32


class Lanes:
    """An algebra of vectors and plain floats. Known zeros and ones cost nothing."""

    const = staticmethod(float)
    neg = staticmethod(operator.neg)
    abs = staticmethod(abs)

    def __init__(self, dtype: type, reciprocals: bool = False) -> None:
        self.dtype, self._reciprocals = dtype, reciprocals

    def sqrt(self, a: Any) -> Any:
        return float(np.sqrt(a)) if type(a) is float else np.sqrt(a)

    def add(self, a: Any, b: Any) -> Any:
        if type(a) is float and a == 0:
            return b
        return a if type(b) is float and b == 0 else a + b

    def sub(self, a: Any, b: Any) -> Any:
        return a if type(b) is float and b == 0 else a - b

    def mul(self, a: Any, b: Any) -> Any:
        if type(b) is float:
            a, b = b, a
        if type(a) is float and a in (0, 1):
            return b if a else a
        return a * b

    def div(self, a: Any, b: Any) -> Any:
        if type(a) is type(b) is float:
            return float(np.divide(a, b))
        return a * np.reciprocal(b, dtype=self.dtype) if self._reciprocals else a / b

    def select(self, comparison: str, left: Any, right: Any, yes: Any, no: Any) -> Any:
        holds = _COMPARISONS[comparison](left, right)
        if type(holds) is bool:
            return yes if holds else no
        return np.where(holds, yes, no).astype(self.dtype, copy=False)


class RandomRounding(Lanes):
    """Rounds each result up or down at random to a float32, or to a 30-bit float if `coarse`.

    A result that is exact stays so, which keeps the equations' counters and flags whole.
    """

    def __init__(self, coarse: bool) -> None:
        super().__init__(np.float64)
        self._step = 1 << _SPARE_BITS + 2 * coarse
        self._random = np.random.default_rng(0)

    def _rounded(self, value: Any) -> Any:
        if not np.ndim(value):
            return value
        bits = value.view(np.int64) + self._random.integers(self._step, size=value.shape)
        return (bits & -self._step).view(np.float64)

    def sqrt(self, a: Any) -> Any:
        return self._rounded(super().sqrt(a))

    def add(self, a: Any, b: Any) -> Any:
        return self._rounded(super().add(a, b))

    def sub(self, a: Any, b: Any) -> Any:
        return self._rounded(super().sub(a, b))

    def mul(self, a: Any, b: Any) -> Any:
        return self._rounded(super().mul(a, b))

    def div(self, a: Any, b: Any) -> Any:
        return self._rounded(super().div(a, b))


class Machine:
    """A loop's buffers for `count` lanes. `stored` is the type that they round to, if narrower."""

    def __init__(self, count: int, algebra: Lanes, stored: type | None = None) -> None:
        self.count, self._stored = count, stored if stored is not algebra.dtype else None
        self._algebra = algebra
        self._buffers: dict[int, SymbolicBuffer] = {}
        self._whole: set[int] = set()
        self._sources: dict[Kernel, Callable] = {}
        self._in_call: list[SymbolicBuffer] = []
        self._settled: list[list[Symbol]] = []  # their cells, as last stored

    def add(self, block: Any, cells: np.ndarray | None = None) -> None:
        """`cells` has a row for each element and a column for each lane."""
        buffer = SymbolicBuffer(block.layout, lambda *loop: self._repeat(buffer, *loop))
        buffer.fields.traced_rows = lambda *table: self._for_each(buffer, *table)
        buffer.fields.traced_row = lambda *table: self._with_row(buffer, block.layout, *table)
        self._buffers[id(block)] = buffer
        if block.buffer.typecode == "i":
            self._whole.add(id(buffer))
        rows: Any = (
            [0.0] * len(buffer.cells) if cells is None else cells.astype(self._algebra.dtype)
        )
        buffer.fill([Symbol(self._algebra, row) for row in rows])

    def get(self, block: Any, element: int) -> np.ndarray:
        return np.broadcast_to(self._buffers[id(block)].cells[element].term, self.count)

    def rows(self, block: Any, start: int = 0, stop: int | None = None) -> np.ndarray:
        cells = self._buffers[id(block)].cells[start:stop]
        found = np.empty((len(cells), self.count))
        for row, cell in zip(found, cells, strict=True):
            row[:] = cell.term
        return found

    def set(self, block: Any, element: int, values: Any, lanes: Any = slice(None)) -> None:
        row: np.ndarray = self.get(block, element).astype(self._algebra.dtype)
        row[lanes] = values
        self._buffers[id(block)].cells[element] = Symbol(self._algebra, row)

    def call(self, kernel: Kernel, blocks: Iterable[Any], mask: np.ndarray | None = None) -> None:
        """Lanes outside `mask` are left as they are."""
        if kernel not in self._sources:
            self._sources[kernel] = kernel.source()
        self._in_call = buffers = [self._buffers[id(block)] for block in blocks]
        self._settled = [each.cells.tolist() for each in buffers]
        self._masked(lambda: self._sources[kernel](*(each.fields for each in buffers)), mask)

    def _store(self) -> None:
        """Round what was written since the last time, as a board's memory does."""
        algebra = self._algebra
        for buffer, cells in zip(self._in_call, self._settled, strict=True):
            changed = [(at, new) for at, new in enumerate(buffer.cells) if new is not cells[at]]
            for at, new in changed:
                value = term(algebra, new)
                if id(buffer) in self._whole:
                    value = np.trunc(value, dtype=algebra.dtype)
                elif self._stored and at not in buffer.mirrors:
                    value = np.asarray(value, self._stored).astype(algebra.dtype)
                cells[at] = Symbol(algebra, value)
            if changed:
                buffer.fill(cells)
                cells[:] = buffer.cells

    def _masked(self, code: Callable[[], None], mask: np.ndarray | None) -> None:
        before = [list(cells) for cells in self._settled] if mask is not None else []
        code()
        self._store()
        for buffer, cells, earlier in zip(self._in_call, self._settled, before, strict=False):
            for at, old in enumerate(earlier):
                if cells[at] is not old and at not in buffer.mirrors:
                    kept = np.where(np.asarray(mask), cells[at].term, old.term)
                    cells[at] = Symbol(self._algebra, kept.astype(self._algebra.dtype, copy=False))
            buffer.fill(cells)
            cells[:] = buffer.cells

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
        layout: tuple,
        name: str,
        count: int,
        index: str,
        body: Callable,
    ) -> None:
        """Each lane's row is gathered into the place of one of them, so that the body runs once."""
        if self._stored:
            self._store()
        algebra, (start, width) = self._algebra, table_in(layout, name, count)
        at = np.asarray(term(algebra, buffer.cells[find(layout, index)[1]]))
        at = np.where((at >= 0) & (at < count), at, 0).astype(int)
        used = np.unique(at).tolist()
        cells = [buffer.cells[start + row * width :][:width] for row in used]

        def merged(row: int, yes: Any, no: Any) -> Symbol:
            chosen = np.where(at == row, term(algebra, yes), term(algebra, no))
            return Symbol(algebra, chosen.astype(algebra.dtype, copy=False))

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
                going = going & (term(self._algebra, buffer.cells[pending]) > 0)
            if not going.any():
                break
            self._masked(body, None if going.all() else going)
        self._unchosen: np.ndarray = free & ~going
