"""The expression graph. It simplifies as it is built, by rules that never change a rounding."""

import math
from typing import NamedTuple, Self


class Slot(NamedTuple):
    """One element of one of the kernel's buffers."""

    buffer: int
    element: int


CONSTANTS, STACK, ROW = 4, 5, 6  # numbered after the buffers, as `Slot.buffer`


class Node(NamedTuple):
    """`select` has the arguments (left, right, yes, no) and its comparison as `detail`."""

    op: str
    args: tuple[int, ...] = ()
    detail: Slot | float | str | None = None


class Graph:
    """Nodes in the order of their creation, named by position. Equal nodes are shared."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._known: dict[Node, int] = {}

    def copy(self) -> Self:
        other = type(self)()
        other.nodes, other._known = self.nodes.copy(), self._known.copy()
        return other

    def _intern(self, node: Node) -> int:
        if node not in self._known:
            self._known[node] = len(self.nodes)
            self.nodes.append(node)
        return self._known[node]

    def value(self, index: int) -> float | None:
        """The number that a node stands for, if it is known now."""
        node = self.nodes[index]
        return node.detail if isinstance(node.detail, float) else None

    def _negated(self, index: int) -> int | None:
        node = self.nodes[index]
        return node.args[0] if node.op == "neg" else None

    def const(self, value: float) -> int:
        return self._intern(Node("const", detail=float(value) + 0.0))

    def load(self, slot: Slot) -> int:
        return self._intern(Node("load", detail=slot))

    def neg(self, a: int) -> int:
        if (value := self.value(a)) is not None:
            return self.const(-value)
        inner = self._negated(a)
        return self._intern(Node("neg", (a,))) if inner is None else inner

    def abs(self, a: int) -> int:
        if (value := self.value(a)) is not None:
            return self.const(abs(value))
        inner = self._negated(a)
        return self._intern(Node("abs", (a if inner is None else inner,)))

    def sqrt(self, a: int) -> int:
        return self._intern(Node("sqrt", (a,)))

    def add(self, a: int, b: int) -> int:
        if self.value(a) == 0:
            return b
        if self.value(b) == 0:
            return a
        if (inner := self._negated(b)) is not None:
            return self.sub(a, inner)
        if (inner := self._negated(a)) is not None:
            return self.sub(b, inner)
        return self._intern(Node("add", (min(a, b), max(a, b))))

    def sub(self, a: int, b: int) -> int:
        if self.value(b) == 0:
            return a
        if self.value(a) == 0:
            return self.neg(b)
        if (inner := self._negated(b)) is not None:
            return self.add(a, inner)
        if (inner := self._negated(a)) is not None:
            return self.neg(self.add(inner, b))
        return self._intern(Node("sub", (a, b)))

    def mul(self, a: int, b: int) -> int:
        for factor, other in ((a, b), (b, a)):
            value = self.value(factor)
            if value == 0:
                return factor
            if value == 1:
                return other
            if value == -1:
                return self.neg(other)
        for factor, other in ((a, b), (b, a)):
            # Signs move outwards, where a sum absorbs them for free.
            if (inner := self._negated(factor)) is not None:
                return self.neg(self.mul(inner, other))
            if self.value(factor) == 2:
                return self.add(other, other)
        return self._intern(Node("mul", (min(a, b), max(a, b))))

    def div(self, a: int, b: int) -> int:
        if self.value(a) == 0:
            return a
        divisor = self.value(b)
        if divisor and abs(math.frexp(divisor)[0]) == 0.5:
            return self.mul(a, self.const(1 / divisor))
        return self._intern(Node("div", (a, b)))

    def select(self, comparison: str, left: int, right: int, yes: int, no: int) -> int:
        if yes == no:
            return yes
        return self._intern(Node("select", (left, right, yes, no), comparison))
