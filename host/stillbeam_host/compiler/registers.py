"""Gives each virtual register one of the FPU's.

A block transfer needs consecutive registers, so blocks choose first, and are cut where they do
not fit. The other values take what is left, and move aside if a block needs their register.
"""

import heapq
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

from .blocks import Block, Timeline
from .frame import REGISTERS
from .graph import Slot
from .spills import Instruction

_LONG_LIVED = 400  # moments; such values choose before the blocks, which leave only short holes
_BRIEF = 8


class Transfer(NamedTuple):
    """Of consecutive registers from or to consecutive slots. `numbers` are the constants loaded."""

    loads: bool
    slot: Slot
    registers: range
    numbers: tuple[float, ...]


def _mask(span: range) -> int:
    return (1 << span.stop) - (1 << span.start)


class _Reservations:
    """`busy` has a bit for each moment at which a register is spoken for."""

    def __init__(self, timeline: Timeline, count: int) -> None:
        self.timeline = timeline
        self.busy = [0] * count
        self._end = 2 * len(timeline.code)
        self.chosen: dict[int, int] = {}
        self._settled: set[Block] = set()
        self._place_long_lived()
        waiting = sorted(timeline.blocks(), key=lambda block: len(block.members))
        while waiting:
            block = waiting.pop()
            if len(block.members) > 1 and block not in self._settled:
                waiting += self._place(block)

    def _place_long_lived(self) -> None:
        timeline, spans = self.timeline, self.timeline.spans()
        for virtual in sorted(spans, key=lambda each: -len(spans[each])):
            if len(spans[virtual]) < _LONG_LIVED:
                return
            if all(len(timeline.block[at].members) == 1 for at in timeline.transfers[virtual]):
                mask = _mask(spans[virtual])
                if free := [real for real, busy in enumerate(self.busy) if not busy & mask]:
                    self._reserve(
                        virtual, min(free, key=lambda real: self._slack(real, mask)), mask
                    )

    def _slack(self, real: int, mask: int) -> int:
        """The idle moments that a reservation would leave on either side of it."""
        start = (mask & -mask).bit_length() - 1
        before = start - (self.busy[real] & (1 << start) - 1).bit_length()
        return before + self.free_for(real, mask.bit_length())

    def _needs(self, block: Block) -> list[tuple[int | None, int]]:
        """For each word, its virtual register if it is wanted, and the moments that it takes."""
        needs: list[tuple[int | None, int]] = []
        for element in block.elements:
            if element in block.members:
                register = self.timeline.register(block.members[element])
                needs.append((register, _mask(self.timeline.span(register))))
            else:
                needs.append((None, 1 << 2 * block.time + 1))
        return needs

    def _fit(self, needs: list[tuple[int | None, int]], base: int) -> range:
        """The longest run of words that can have their registers, if the first has `base`."""
        best, start = range(0), None
        for word, (virtual, mask) in enumerate(needs):
            real = base + word
            if virtual in self.chosen:
                fits = self.chosen[virtual] == real
            else:
                fits = 0 <= real < len(self.busy) and not self.busy[real] & mask
            if not fits:
                start = None
            elif virtual is not None:
                start = word if start is None else start
                if word + 1 - start > len(best):
                    best = range(start, word + 1)
        return best

    def _partners(self, block: Block) -> dict[Block, int]:
        """Blocks that move the same registers, and how far their first lies above this one's."""
        timeline, partners = self.timeline, {}
        for element, at in block.members.items():
            for other in timeline.transfers[timeline.register(at)]:
                partner, slot = timeline.block[other], timeline.code[other].slot
                if slot and partner not in self._settled and len(partner.members) > 1:
                    word = slot.element - partner.elements.start
                    partners[partner] = element - block.elements.start - word
        return partners

    def _place(self, block: Block) -> list[Block]:
        """Reserve registers for as much of the block as fits. Returns what to place next."""
        self._settled.add(block)
        needs, partners = self._needs(block), self._partners(block)
        linked = [(self._needs(partner), shift) for partner, shift in partners.items()]
        bases = [self.chosen[v] - word for word, (v, _) in enumerate(needs) if v in self.chosen]

        def worth(base: int, run: range) -> int:
            # A pair that starts at an even register needs no pointer of its own.
            return 2 * len(run) - (len(run) == 2 and (base + run.start) % 2) if len(run) > 1 else 0

        runs = {b: self._fit(needs, b) for b in [*bases, *range(len(self.busy) - len(needs) + 1)]}
        most = max(worth(*each) for each in runs.items())
        base = max(
            (base for base, run in runs.items() if worth(base, run) == most),
            key=lambda b: (
                sum(worth(b + by, self._fit(other, b + by)) for other, by in linked),
                -sum(self._slack(b + word, needs[word][1]) for word in runs[b]),
            ),
        )
        run = runs[base] if most else range(1)

        first = block.elements.start
        pieces: tuple[dict[int, int], ...] = ({}, {}, {})
        for element, at in block.members.items():
            pieces[(element - first >= run.start) + (element - first >= run.stop)][element] = at
        below, kept, above = (self._cut(block, piece) for piece in pieces)
        if most and len(kept) == 1:
            self._settled.update(kept)
            for real, (virtual, mask) in enumerate(self._needs(kept[0]), base + run.start):
                self._reserve(virtual, real, mask)
        return [*below, *above, *kept, *partners]

    def _cut(self, block: Block, members: dict[int, int]) -> list[Block]:
        """Part of a block. At another time than the block's, no register is spare for a gap."""
        runs: list[dict[int, int]] = []
        for element in sorted(members):
            if not runs or (element - 1 not in members and block.time not in members.values()):
                runs.append({})
            runs[-1][element] = members[element]
        return [self.timeline.form(block.loads, run) for run in runs]

    def _reserve(self, virtual: int | None, real: int, mask: int) -> None:
        self.busy[real] |= mask
        if virtual is not None:
            self.chosen[virtual] = real

    def free_for(self, real: int, moment: int) -> int:
        """How long after `moment` the register's next reservation begins."""
        later = self.busy[real] >> moment
        return (later & -later).bit_length() - 1 if later else self._end - moment


class _Assignment:
    def __init__(self, timeline: Timeline, count: int) -> None:
        self.code: list[Instruction | Transfer] = []
        self._reserved = _Reservations(timeline, count)
        self._spans = timeline.spans()
        self._real = {~real: real for real in range(count, REGISTERS)}
        self._tenant: dict[int, int] = {}
        self._free = dict.fromkeys(range(count))  # the longest unused first
        self._ends: list[tuple[int, int]] = []
        due: dict[tuple[int, bool], list[Block]] = defaultdict(list)
        for block in timeline.blocks():
            due[block.time, block.loads].append(block)
        for at, instruction in enumerate(timeline.code):
            self._release(2 * at)
            for block in due.get((at, False), ()):
                self._transfer(timeline, block)
            if at not in timeline.block:
                self._compute(instruction, 2 * at + 1)
            self._release(2 * at + 1)
            for block in due.get((at, True), ()):
                self._transfer(timeline, block)

    def _release(self, moment: int) -> None:
        while self._ends and self._ends[0][0] <= moment:
            real = self._real[heapq.heappop(self._ends)[1]]
            del self._tenant[real]
            self._free[real] = None

    def _choose(self, virtual: int, moment: int, barred: range = range(0)) -> int:
        """The register that stays free just long enough, or else the one that does longest."""
        needed = self._spans[virtual].stop - moment
        free_for = self._reserved.free_for
        room = {real: free_for(real, moment) for real in self._free if real not in barred}
        if needed < _BRIEF:
            # Taking turns lets `stalls` reorder these, and they spoil no hole for long.
            room = {real: min(each, _BRIEF) for real, each in room.items()}
        fitting = [real for real in room if room[real] >= needed]
        return min(fitting, key=room.__getitem__) if fitting else max(room, key=room.__getitem__)

    def _seat(self, virtual: int, real: int) -> None:
        del self._free[real]
        self._real[virtual], self._tenant[real] = real, virtual

    def _admit(self, virtual: int, real: int) -> None:
        self._seat(virtual, real)
        heapq.heappush(self._ends, (self._spans[virtual].stop, virtual))

    def _vacate(self, wanted: range, moment: int) -> None:
        for real in wanted:
            tenant = self._tenant.get(real)
            if tenant is not None and moment in self._spans[tenant]:
                self._seat(tenant, self._choose(tenant, moment, wanted))
                self.code.append(Instruction("mov", self._real[tenant], (real,)))
                del self._tenant[real]
                self._free[real] = None

    def _compute(self, instruction: Instruction, moment: int) -> None:
        target = instruction.target
        if target is not None and target not in self._real:
            real = self._reserved.chosen.get(target)
            if real is not None:
                self._vacate(range(real, real + 1), moment)
            self._release(moment)
            self._admit(target, self._choose(target, moment) if real is None else real)
        sources = tuple(self._real[source] for source in instruction.sources)
        target = None if target is None else self._real[target]
        self.code.append(replace(instruction, target=target, sources=sources))

    def _transfer(self, timeline: Timeline, block: Block) -> None:
        positions = [block.members[element] for element in sorted(block.members)]
        first, slot = timeline.register(positions[0]), timeline.code[positions[0]].slot
        assert slot
        moment = 2 * block.time + 1
        base = self._reserved.chosen.get(first, self._real.get(first))
        if base is None:
            base = self._choose(first, moment)
        registers = range(base, base + len(block.elements))
        if block.loads:
            self._vacate(registers, moment)
            for element, at in block.members.items():
                self._admit(timeline.register(at), base + element - slot.element)
        numbers = tuple(n for at in positions if (n := timeline.code[at].number) is not None)
        self.code.append(Transfer(block.loads, slot, registers, numbers))


def assign(timeline: Timeline, count: int) -> list[Instruction | Transfer]:
    """The code on `count` registers, of which the timeline must always leave one unused."""
    return _Assignment(timeline, count).code
