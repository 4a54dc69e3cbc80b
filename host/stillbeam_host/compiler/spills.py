"""Decides when each value is in a register, and adds the loads and stores that this takes.

When registers run out, the value needed last gives way. The registers are still virtual: each
stands for one stay of a value, and of the values that overwrite it in place. A negative one is
the complement of a real register, which a loop keeps for one of its `residents`.
"""

from collections import defaultdict, deque
from dataclasses import dataclass
from itertools import count

from .graph import CONSTANTS, STACK, Slot
from .operations import Dataflow, Operation

_DISTANT = 4  # steps; a value not needed for so long is overwritten and loaded again
_SEPARATE = {"mla": ("mul", "add"), "mls": ("nmul", "add"), "nmls": ("mul", "sub")}
_SEPARATE["nmla"] = ("nmul", "sub")


@dataclass(slots=True, eq=False)
class Instruction:
    """A `load` or a `store` has a `slot`. A constant's load, and `immediate`, have a `number`."""

    op: str
    target: int | None
    sources: tuple[int, ...] = ()
    slot: Slot | None = None
    number: float | None = None
    condition: str = ""


class _Planner:
    def __init__(
        self, flow: Dataflow, steps: list[list[Operation]], registers: int, fixed: dict[int, int]
    ) -> None:
        self.code: list[list[Instruction]] = []
        self._registers = registers
        self._fresh, self._constants, self._spills = count(), count(), count()
        self._held: dict[int, int] = {}
        self._fixed = {index: ~register for index, register in fixed.items()}
        self._scratch = 0
        self._pinned: set[int] = set()
        self._home = dict(flow.inputs)
        self._occupant = {home: index for index, home in flow.inputs.items()}
        self._born: dict[int, list[Instruction]] = {}
        self._uses: dict[int, deque[int]] = defaultdict(deque)
        for at, step in enumerate(steps):
            for operation in step:
                for arg in set(operation.args):
                    self._uses[arg].append(at)
        # The new value of a resident is computed in its register, if nothing else reads it.
        self._replaces: dict[int | None, int] = {
            index: old
            for slot, index in flow.stores.items()
            if (old := self._occupant.get(slot, -1)) in fixed and len(self._uses[index]) == 1
        }
        self._now = 0
        for step in steps:
            self._run(step)
            self._now += 1

    def _run(self, step: list[Operation]) -> None:
        self._pinned = {arg for operation in step for arg in operation.args}
        self.code.append([])
        instructions = []
        for operation in step:
            for arg in set(operation.args):
                self._uses[arg].popleft()
            instructions.append(self._translate(operation))
        self.code[-1] += [e for e in instructions if e.op != "mov" or e.sources != (e.target,)]
        self._scratch = 0
        for arg in self._pinned:
            if not self._uses[arg]:
                self._held.pop(arg, None)
        for operation, instruction in zip(step, instructions, strict=True):
            if operation.result is None or instruction.target is None:
                continue
            if instruction.target < 0:
                self._fixed[operation.result] = instruction.target
            else:
                self._held[operation.result] = instruction.target
                self._born[operation.result] = self.code[-1]

    def _translate(self, operation: Operation) -> Instruction:
        op, result, args, detail, condition = operation
        if isinstance(detail, Slot):
            return self._store(args[0], detail)
        if not operation.in_place:
            sources = tuple(self._fetch(arg) for arg in args)
            if (old := self._replaces.get(result)) is not None and not self._uses[old]:
                return Instruction(op, self._fixed[old], sources)
            return Instruction(op, None if result is None else self._claim(), sources)

        kept, sources = args[0], tuple(self._fetch(arg) for arg in args[1:])
        constant = isinstance(self._home.get(kept), float)
        needed = not self._expendable(kept)
        if not condition and needed and not constant:
            # Two one-cycle instructions. If the sum is still needed, they beat a copy and a vmla.
            (multiply, add), total, product = _SEPARATE[op], self._fetch(kept), self._claim()
            self.code[-1].append(Instruction(multiply, product, sources))
            return Instruction(add, next(self._fresh), (product, total))
        if kept not in self._held or (needed and constant):
            target = self._load(kept)
        elif needed:
            target = self._claim()
            self.code[-1].append(Instruction("mov", target, (self._held[kept],)))
        else:
            target = self._held.pop(kept)
            self._scratch += 1
        number = detail if isinstance(detail, float) else None
        return Instruction(op, target, sources, None, number, condition)

    def _expendable(self, index: int) -> bool:
        uses = self._uses[index]
        return not uses or (index in self._home and uses[0] - self._now > _DISTANT)

    def _claim(self) -> int:
        while len(self._held) + self._scratch >= self._registers:
            self._evict(
                max((each for each in self._held if each not in self._pinned), key=self._idle)
            )
        self._scratch += 1
        return next(self._fresh)

    def _idle(self, index: int) -> int:
        # Dropping a value that memory already holds costs half of what spilling one does.
        return (self._uses[index][0] - self._now) * (2 if index in self._home else 1)

    def _evict(self, index: int) -> None:
        register = self._held.pop(index)
        if index not in self._home:
            self._home[index] = slot = Slot(STACK, next(self._spills))
            self._born[index].append(Instruction("store", None, (register,), slot))

    def _load(self, index: int) -> int:
        home, register = self._home[index], self._claim()
        if index in self._fixed:
            self.code[-1].append(Instruction("mov", register, (self._fixed[index],)))
        elif isinstance(home, Slot):
            self.code[-1].append(Instruction("load", register, (), home))
        else:
            # The table lists constants in the order of their loads, so any few make a block.
            slot = Slot(CONSTANTS, next(self._constants))
            self.code[-1].append(Instruction("load", register, (), slot, home))
        return register

    def _fetch(self, index: int) -> int:
        if index in self._fixed:
            return self._fixed[index]
        if index not in self._held:
            self._held[index] = self._load(index)
            self._scratch -= 1
        return self._held[index]

    def _store(self, index: int, slot: Slot) -> Instruction:
        # A value that is only copied from this slot to another must be read before it is lost.
        old = self._occupant.get(slot)
        if old is not None and old in self._fixed:
            return Instruction("mov", self._fixed[old], (self._fetch(index),))
        if old is not None and self._uses[old]:
            self._pinned.add(old)
            self._fetch(old)
            del self._home[old]
            self._born[old] = self.code[-1]
        self._home.setdefault(index, slot)
        return Instruction("store", None, (self._fetch(index),), slot)


def _reuse_stack(code: list[Instruction]) -> None:
    """Spill to a ring of slots: values spilt in turn are neighbours, and the stack stays small."""
    spills = [(each, each.slot.element) for each in code if each.slot and each.slot.buffer == STACK]
    last = {spill: each for each, spill in spills}
    alive = peak = 0
    for each, spill in spills:
        alive += (each.op == "store") - (last[spill] is each)
        peak = max(peak, alive)

    size, cursor = peak + min(peak, 32), 0
    element: dict[int, int] = {}
    taken: set[int] = set()
    for each, spill in spills:
        if each.op == "store":
            while cursor in taken:
                cursor = (cursor + 1) % size
            element[spill] = cursor
            taken.add(cursor)
            cursor = (cursor + 1) % size
        each.slot = Slot(STACK, element[spill])
        if last[spill] is each:
            taken.remove(element[spill])


def plan(
    flow: Dataflow, steps: list[list[Operation]], registers: int, fixed: dict[int, int]
) -> list[Instruction]:
    """Code that never has more than `registers` virtual registers in use, beside the `fixed`."""
    code = [each for step in _Planner(flow, steps, registers, fixed).code for each in step]
    _reuse_stack(code)
    return code
