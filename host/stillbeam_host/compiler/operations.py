"""Chooses the FPU's operations for a program."""

from collections import Counter
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

from .graph import Slot
from .trace import Program

# These take (sum, factor, factor) and overwrite the sum. They round the product before adding,
# so they give the very bits of the two operations that they replace. The fused forms would
# not, and take as many cycles.
ACCUMULATING = ("mla", "mls", "nmls", "nmla")
PROMPT = ("mov", "abs", "neg", "immediate")  # their results are ready for the next instruction
# Each as a product, and then a sum or difference whose arguments are in this order.
_SEPARATE = {
    "mla": ("mul", "add", 1), "mls": ("mul", "sub", 1),
    "nmls": ("mul", "sub", -1), "nmla": ("nmul", "sub", -1),
}  # fmt: skip
# Each of these, with the sign of one factor reversed.
_OPPOSITE = {
    "mul": "nmul", "nmul": "mul", "mla": "mls", "mls": "mla", "nmls": "nmla", "nmla": "nmls",
}  # fmt: skip


class Operation(NamedTuple):
    """`select` has its comparison as `detail`, `store` its slot, and `immediate` its number.

    With a `condition`, the result is the first argument unless the flags meet it.
    """

    op: str
    result: int | None
    args: tuple[int, ...]
    detail: Slot | float | str | None = None
    condition: str = ""

    @property
    def in_place(self) -> bool:
        return bool(self.condition) or self.op in ACCUMULATING


@dataclass(frozen=True)
class Dataflow:
    """`operations` by their results, each after its arguments. `inputs` are the other values."""

    operations: dict[int, Operation]
    inputs: dict[int, Slot | float]
    stores: dict[Slot, int]

    def final_value(self, slot: Slot) -> int:
        """What the slot holds afterwards. One that nothing reads or writes becomes an input."""
        if slot in self.stores:
            return self.stores[slot]
        for index, source in self.inputs.items():
            if source == slot:
                return index
        index = 1 + max([*self.inputs, *self.operations])
        self.inputs[index] = slot
        return index

    def uses(self) -> Counter[int]:
        counts = Counter(self.stores.values())
        counts.update(arg for operation in self.operations.values() for arg in operation.args)
        return counts


class _Lowering:
    def __init__(self, program: Program) -> None:
        self.flow = Dataflow({}, {}, dict(program.stores))
        self._fresh = count(len(program.nodes))
        self._reciprocals: dict[int, int] = {}
        nodes = [(index, program.nodes[index]) for index in program.order]
        self._divisions = Counter(node.args[1] for _, node in nodes if node.op == "div")
        # 41 * (1 / 41) falls short of 1, which an integer would show.
        exact = any(program.is_whole(slot) for slot in program.stores)

        for index, (op, args, detail) in nodes:
            if isinstance(detail, Slot) and program.is_whole(detail):
                self._add("cvt_f32_s32", (self._input(detail),), index)
            elif isinstance(detail, (Slot, float)):
                self.flow.inputs[index] = detail
            elif op == "div" and not exact and (inverse := self._reciprocal(args[1])) is not None:
                self._add("mul", (args[0], inverse), index)
            else:
                self.flow.operations[index] = Operation(op, index, args, detail)
        for slot, index in program.stores.items():
            if program.is_whole(slot):
                self.flow.stores[slot] = self._add("cvt_s32_f32", (index,), next(self._fresh))

    def _input(self, source: Slot | float) -> int:
        index = next(self._fresh)
        self.flow.inputs[index] = source
        return index

    def _add(self, op: str, args: tuple[int, ...], result: int) -> int:
        self.flow.operations[result] = Operation(op, result, args)
        return result

    def _reciprocal(self, divisor: int) -> int | None:
        """A division takes 14 cycles and a product one, so each divisor divides only once."""
        if divisor not in self._reciprocals:
            known = self.flow.inputs.get(divisor)
            if isinstance(known, float) and 1e-37 < abs(known) < 1e37:
                self._reciprocals[divisor] = self._input(1 / known)
            elif self._divisions[divisor] > 1:
                args = (self._input(1.0), divisor)
                self._reciprocals[divisor] = self._add("div", args, next(self._fresh))
        return self._reciprocals.get(divisor)


def _fuse(flow: Dataflow) -> None:
    """Join a product to the sum that alone uses it, and either to the sign that alone uses it."""
    uses, operations = flow.uses(), flow.operations

    def absorb(index: int, *kinds: str) -> Operation | None:
        if uses[index] == 1 and index in operations and operations[index].op in kinds:
            return operations.pop(index)
        return None

    for index, (op, _, args, _, _) in list(operations.items()):
        if op in ("add", "sub"):
            for position in (1, 0):
                if product := absorb(args[position], "mul"):
                    fused = "mla" if op == "add" else "mls" if position else "nmls"
                    operations[index] = Operation(fused, index, (args[1 - position], *product.args))
                    break
        elif op == "neg" and (inner := absorb(args[0], "mul", "mla")):
            operations[index] = Operation("n" + inner.op, index, inner.args)


def _fold_signs(flow: Dataflow) -> None:
    """A product takes a factor's sign for nothing."""
    operations = flow.operations
    signs = {index: each.args[0] for index, each in operations.items() if each.op == "neg"}
    for index, (op, _, args, _, _) in list(operations.items()):
        if op in _OPPOSITE:
            factors = args[-2:]
            op = _OPPOSITE[op] if (factors[0] in signs) != (factors[1] in signs) else op
            plain = (signs.get(each, each) for each in factors)
            operations[index] = Operation(op, index, (*args[:-2], *plain))
    uses = flow.uses()
    for index in signs:
        if not uses[index]:
            del operations[index]


def separated(steps: list[list[Operation]], most: int) -> list[list[Operation]]:
    """With up to `most` accumulating operations as two instructions: 2 cycles instead of 3."""
    found: list[list[Operation]] = []
    for step in steps:
        op, result, args, _, condition = step[0]
        if op in ACCUMULATING and result is not None and not condition and most > 0:
            (multiply, add, order), product = _SEPARATE[op], -1 - result
            found.append([Operation(multiply, product, args[1:])])
            found.append([Operation(add, result, (args[0], product)[::order])])
            most -= 1
        else:
            found.append(step)
    return found


def lower(program: Program) -> Dataflow:
    flow = _Lowering(program).flow
    _fuse(flow)
    _fold_signs(flow)
    return flow
