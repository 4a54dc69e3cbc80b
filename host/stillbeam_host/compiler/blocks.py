"""Joins the loads and stores of neighbouring slots, while registers are to spare.

A block of loads runs when its first was due, and a block of stores when its last was. The loads
that are left single then move up to follow one another, since all but the first take one cycle.
So does a single store that moves down to end such a run.
"""

import bisect
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import pairwise

from .graph import CONSTANTS, Slot
from .spills import Instruction

_LONGEST = 16  # words
_FURTHEST = 150  # instructions between two transfers that may join


@dataclass(eq=False)
class Block:
    """`members` maps elements of one buffer to positions in the code."""

    loads: bool
    members: dict[int, int]
    time: int = field(init=False)

    def __post_init__(self) -> None:
        self.time = (min if self.loads else max)(self.members.values())

    @property
    def elements(self) -> range:
        return range(min(self.members), max(self.members) + 1)


class Timeline:
    """The code, the block of each transfer in it, and when each virtual register is in use.

    Instruction `at` reads at the moment 2 * at and writes at 2 * at + 1.
    """

    def __init__(self, code: list[Instruction]) -> None:
        self.code = code
        self.block: dict[int, Block] = {}
        self.transfers: dict[int, list[int]] = defaultdict(list)
        self._first: dict[int, int] = {}
        self._last: dict[int, int] = {}
        for at, instruction in enumerate(code):
            for source in instruction.sources:
                self._last[source] = 2 * at
            if instruction.target is not None:
                self._first.setdefault(instruction.target, 2 * at + 1)
                self._last[instruction.target] = 2 * at + 1
            if instruction.slot:
                self.block[at] = Block(instruction.op == "load", {instruction.slot.element: at})
                self.transfers[self.register(at)].append(at)

    def register(self, at: int) -> int:
        """The virtual register that a transfer fills or empties."""
        instruction = self.code[at]
        return instruction.sources[0] if instruction.target is None else instruction.target

    def span(self, register: int) -> range:
        first, last = self._first[register], self._last[register]
        for at in self.transfers.get(register, ()):
            block = self.block[at]
            if block.loads:
                first = 2 * block.time + 1
            else:
                last = max(last, 2 * block.time)
        return range(first, last + 1)

    def spans(self) -> dict[int, range]:
        return {register: self.span(register) for register in self._first if register >= 0}

    def blocks(self) -> list[Block]:
        return list(dict.fromkeys(self.block.values()))

    def form(self, loads: bool, members: dict[int, int]) -> Block:
        block = Block(loads, members)
        self.block.update(dict.fromkeys(members.values(), block))
        return block


class _Joiner:
    def __init__(self, timeline: Timeline, registers: int) -> None:
        self.timeline = timeline
        self.spare = [registers] * (2 * len(timeline.code))
        for span in timeline.spans().values():
            self._take(span, 1)
        self.visits: dict[Slot, list[int]] = defaultdict(list)
        self._writes: dict[int | None, list[int]] = defaultdict(list)
        for at, instruction in enumerate(timeline.code):
            self._writes[instruction.target].append(at)
            if instruction.slot:
                self.visits[instruction.slot].append(at)
        self._before = {b: a for visits in self.visits.values() for a, b in pairwise(visits)}
        self._after = {a: b for b, a in self._before.items()}

    def _take(self, span: range, count: int) -> None:
        part = slice(span.start, span.stop)
        self.spare[part] = [spare - count for spare in self.spare[part]]

    def neighbours(self, widest_gap: int) -> list[tuple[int, int]]:
        """Pairs of transfers that might join, the cheapest first."""
        code, pairs = self.timeline.code, []
        for (buffer, element), visits in self.visits.items():
            for gap in range(1 if buffer == CONSTANTS else widest_gap + 1):
                for high in self.visits.get(Slot(buffer, element + 1 + gap), ()):
                    pairs += [
                        (abs(high - low) + gap * _FURTHEST // 2, low, high)
                        for low in visits
                        if abs(high - low) <= _FURTHEST
                        and code[low].op == code[high].op
                        and (not gap or code[low].op == "load")
                    ]
        return [(low, high) for _, low, high in sorted(pairs)]

    def join(self, first: int, second: int) -> None:
        timeline = self.timeline
        low, high = timeline.block[first], timeline.block[second]
        if max(low.members) >= min(high.members):
            return
        joined = Block(low.loads, low.members | high.members)
        moved, time = (high if low.time == joined.time else low), joined.time
        registers = {timeline.register(at) for at in joined.members.values()}
        if len(joined.elements) > _LONGEST or len(registers) < len(joined.members):
            return
        if not self._may_move(moved, time):
            return

        if moved.loads:
            extra = [range(2 * time + 1, 2 * moved.time + 1)] * len(moved.members)
            gaps = min(high.members) - max(low.members) - 1 + _gaps(moved)
            extra += [range(2 * time + 1, 2 * time + 2)] * gaps
        else:
            ends = [timeline.span(timeline.register(at)).stop for at in moved.members.values()]
            extra = [range(end, 2 * time + 1) for end in ends if end <= 2 * time]
        if self._afford(extra):
            timeline.form(joined.loads, joined.members)

    def _afford(self, spans: list[range]) -> bool:
        """Take a spare register for each of the spans, or for none."""
        counts = Counter(spans)
        for span, count in counts.items():
            self._take(span, count)
        if all(min(self.spare[span.start : span.stop]) >= 0 for span in counts):
            return True
        for span, count in counts.items():
            self._take(span, -count)
        return False

    def form_runs(self) -> None:
        singles = [block for block in self.timeline.blocks() if len(block.members) == 1]
        starts: list[int] = []
        for block in (each for each in singles if each.loads):
            if (
                starts
                and self._may_move(block, starts[-1])
                and self._afford([range(2 * starts[-1] + 1, 2 * block.time + 1)])
            ):
                block.time = starts[-1]
            else:
                starts.append(block.time)
        for block in (each for each in reversed(singles) if not each.loads):
            following = bisect.bisect(starts, block.time)
            if following < len(starts) and self._may_move(block, time := starts[following] + 1):
                end = self.timeline.span(self.timeline.register(block.time)).stop
                if self._afford([range(end, 2 * time + 1)] * (end <= 2 * time)):
                    block.time = time
                    del starts[following]

    def _may_move(self, block: Block, time: int) -> bool:
        """One slot's transfers keep their order, and a store runs before its value is changed."""
        timeline, positions = self.timeline, block.members.values()
        others = self._before if block.loads else self._after
        limits = [timeline.block[others[at]].time for at in positions if at in others]
        if block.loads:
            return all(limit < time for limit in limits)
        for at in positions:
            limits += [write for write in self._writes[timeline.register(at)] if write > at]
        return all(limit > time for limit in limits)


def _gaps(block: Block) -> int:
    return len(block.elements) - len(block.members)


def join(code: list[Instruction], registers: int, widest_gap: int, loads: bool) -> Timeline:
    """A load may take in `widest_gap` unwanted words. Without `loads`, only stores are joined."""
    joiner = _Joiner(Timeline(code), registers)
    for low, high in joiner.neighbours(widest_gap):
        if loads or code[low].op == "store":
            joiner.join(low, high)
    joiner.form_runs()
    return joiner.timeline
