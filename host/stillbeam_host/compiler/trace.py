"""Runs a step function on symbols and keeps what reaches a buffer."""

import itertools
import operator
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from stillbeam.companion import SYMMETRIC, TraceError, fields, length, offset, view

from .graph import ROW, Graph, Node, Slot
from .symbols import Symbol, term


@dataclass(frozen=True)
class Program:
    """Straight-line code: `order` lists the nodes that `stores` need, each after its arguments."""

    nodes: list[Node]
    order: list[int]
    stores: dict[Slot, int]
    whole: tuple[bool, ...]  # which buffers hold integers

    def uses(self) -> Counter[int]:
        counts = Counter(self.stores.values())
        counts.update(arg for index in self.order for arg in self.nodes[index].args)
        return counts

    def is_whole(self, slot: Slot) -> bool:
        return slot.buffer != ROW and self.whole[slot.buffer]

    def operations(self) -> int:
        return sum(bool(self.nodes[index].args) for index in self.order)


@dataclass(frozen=True)
class Repeat:
    """A loop that runs `times` times, or until the value in `pending` is not above zero.

    The bodies of a `choose` are loops of one turn, and all but the first run `instead` of those
    before them. A loop over a table has the start of its first `row`, and its parts read and write
    the buffer ROW, which moves on by `width` with each turn. With an `index`, it takes one turn,
    on the row whose number is there. That is the first, unless it is below `among`.
    """

    times: int
    pending: Slot | None
    parts: "list[Program | Repeat]"
    instead: bool = False
    row: Slot | None = None
    width: int = 0
    index: Slot | None = None
    among: int = 0


@dataclass(frozen=True)
class Routine:
    """A whole step function. Only the buffers carry values from one part to the next."""

    parts: list[Program | Repeat]
    sizes: tuple[int, ...]
    whole: tuple[bool, ...]


def mirrors(layout: tuple) -> Iterator[tuple[int, int]]:
    """Yield (lower, upper) for each pair of elements that a symmetric field holds twice."""
    for _, start, _, shape in fields(layout):
        if shape and shape[-1] == SYMMETRIC:
            n = shape[0]
            for row in range(n):
                for column in range(row):
                    yield start + row * n + column, start + column * n + row


def _mirrored(matrix: np.ndarray) -> np.ndarray:
    return np.where(np.tri(len(matrix), k=-1, dtype=bool), matrix.T, matrix)


class SymbolicBuffer:
    """A buffer whose `cells` hold symbols, and whose `fields` a step function takes."""

    def __init__(self, layout: tuple, repeat: Callable[..., None]) -> None:
        self.cells = np.empty(length(layout), dtype=object)
        self.mirrors = dict(mirrors(layout))
        self._lower, self._upper = np.array([*self.mirrors.items()], int).reshape(-1, 2).T
        self.settled: list[Symbol] = []  # the cells as they were last filled
        self.offset = cache(partial(offset, layout))
        self.fields = view(layout, self.cells, symmetrise=_mirrored)
        self.fields.traced_repeat = lambda times, body, pending, instead=False: repeat(
            times, body, self.offset(pending) if pending else None, instead
        )

    def fill(self, symbols: Iterable[tuple[int, Symbol]]) -> None:
        """Set those elements, and the lower half of each symmetric field from its upper."""
        for element, symbol in symbols:
            self.cells[element] = symbol
        self.cells[self._lower] = self.cells[self._upper]
        self.settled = self.cells.tolist()

    def changed(self, since: list[Symbol]) -> list[int]:
        """The elements that are no longer those of an earlier `settled`."""
        differing = map(operator.is_not, self.cells.tolist(), since)
        return list(itertools.compress(itertools.count(), differing))


def table_in(layout: tuple, name: str, count: int) -> tuple[int, int]:
    """Its first element, and the width of a row."""
    for first, entry in enumerate(layout):
        wanted = tuple((f"{name}{row}", entry[-1]) for row in range(count))
        if layout[first : first + count] == wanted:
            return length(layout[:first]), length(entry[-1])
    raise TraceError(f"the layout has no table of {count} rows called {name}")


def _with_slots(program: Program | Repeat, moved: Callable[[Slot], Slot]) -> Program | Repeat:
    if isinstance(program, Repeat):
        raise TraceError("a loop over a table cannot hold another loop or a choice")
    nodes = list(program.nodes)
    for index in program.order:
        if isinstance(slot := nodes[index].detail, Slot):
            nodes[index] = nodes[index]._replace(detail=moved(slot))
    stores = {moved(slot): index for slot, index in program.stores.items()}
    return replace(program, nodes=nodes, stores=stores)


class _Tracer:
    def __init__(
        self, layouts: Sequence[tuple], whole: Sequence[bool], algebra: type[Graph]
    ) -> None:
        self.whole = tuple(whole)
        self.buffers = [
            SymbolicBuffer(layout, partial(self._repeat, number))
            for number, layout in enumerate(layouts)
        ]
        for number, (buffer, layout) in enumerate(zip(self.buffers, layouts, strict=True)):
            buffer.fields.traced_rows = partial(self._for_each, number, layout)
            buffer.fields.traced_row = partial(self._with_row, number, layout)
        self._parts: list[Program | Repeat] = []
        self._blank = algebra()  # each stretch begins with a copy
        self._loads = [
            [self._blank.load(Slot(number, element)) for element in range(len(buffer.cells))]
            for number, buffer in enumerate(self.buffers)
        ]
        self._begin()

    def parts_of(self, code: Callable[[], None]) -> "list[Program | Repeat]":
        outer, self._parts = self._parts, []
        code()
        self._cut()
        inner, self._parts = self._parts, outer
        return inner

    def _repeat(
        self, buffer: int, times: int, body: Callable, pending: int | None, instead: bool
    ) -> None:
        self._cut()
        flag = None if pending is None else Slot(buffer, pending)
        parts = self.parts_of(body)
        if times > 0 and (parts or flag):
            self._parts.append(Repeat(times, flag, parts, instead))

    def _for_each(
        self, buffer: int, layout: tuple, name: str, count: int, body: Callable, first: int
    ) -> None:
        if count <= first:
            return
        if self.whole[buffer]:
            raise TraceError(f"a loop over {name} needs a table of floats, not of integers")
        start, width = table_in(layout, name, count)

        def turn(row: int) -> "list[Program | Repeat]":
            def moved(slot: Slot) -> Slot:
                at, element = divmod(slot.element - start, width)
                if slot.buffer != buffer or not 0 <= at < count:
                    return slot
                if at != row:
                    raise TraceError(f"a loop over {name} may use only the row that it is given")
                return Slot(ROW, element)

            parts = self.parts_of(
                lambda: body(getattr(self.buffers[buffer].fields, f"{name}{row}"))
            )
            return [_with_slots(each, moved) for each in parts]

        self._cut()
        # In the first turn alone, naming the first row would pass for using its own.
        turn(count - 1)
        if parts := turn(first):
            row = Slot(buffer, start + first * width)
            self._parts.append(Repeat(count - first, None, parts, row=row, width=width))

    def _with_row(
        self, buffer: int, layout: tuple, name: str, count: int, index: str, body: Callable
    ) -> None:
        self._cut()
        before = len(self._parts)
        self._for_each(buffer, layout, name, count, body, 0)
        if isinstance(loop := self._parts[-1] if self._parts[before:] else None, Repeat):
            slot = Slot(buffer, offset(layout, index))
            self._parts[-1] = replace(loop, times=1, index=slot, among=count)

    def _begin(self) -> None:
        self._graph = graph = self._blank.copy()
        for buffer, loads in zip(self.buffers, self._loads, strict=True):
            buffer.fill(enumerate(map(Symbol, itertools.repeat(graph), loads)))

    def _cut(self) -> None:
        """End a stretch of straight-line code."""
        graph = self._graph
        stores = {}
        for number, buffer in enumerate(self.buffers):
            for element in buffer.changed(buffer.settled):
                slot, result = Slot(number, element), term(graph, buffer.cells[element])
                if element not in buffer.mirrors and result != graph.load(slot):
                    stores[slot] = result
        needed = set(stores.values())
        for index in reversed(range(len(self._blank.nodes), len(graph.nodes))):
            if index in needed:
                needed.update(graph.nodes[index].args)
        if stores:
            self._parts.append(Program(graph.nodes, sorted(needed), stores, self.whole))
        self._begin()


def trace(
    step: Callable[..., None],
    layouts: Sequence[tuple],
    whole: Sequence[bool],
    algebra: type[Graph] = Graph,
) -> Routine:
    tracer = _Tracer(layouts, whole, algebra)
    parts = tracer.parts_of(lambda: step(*(buffer.fields for buffer in tracer.buffers)))
    return Routine(parts, tuple(length(layout) for layout in layouts), tracer.whole)
