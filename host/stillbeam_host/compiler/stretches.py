"""Compiles one stretch of straight-line code.

It passes through `operations`, `schedule`, `conditions`, `spills`, `blocks`, `registers`,
`listing` and `stalls`; a loop's body also through `residents`.
A few settings are tried, in a fixed order, so the same source always gives the same code.
"""

import operator
from itertools import islice
from typing import NamedTuple

from . import blocks, conditions, registers, residents, schedule, spills, stalls
from .frame import CALLER_SAVED, FIRST_WORD, REGISTERS, CoreRegisters, Needs
from .graph import STACK, Slot
from .listing import Listing
from .operations import Dataflow, Operation, lower, separated
from .registers import Transfer
from .residents import Residents
from .trace import Program

_EFFORT = 2_000  # instructions to allocate, in each of the two rounds of trials
_MOST_TRIALS = 4
_SHORT = 250  # instructions; such code may fit the registers that need no saving
# What an instruction is worth in cycles, beyond its own: it takes four bytes to hold and to fetch.
_PRICE, _COMPACT_PRICE = 0.05, 2.0


class _Setting(NamedTuple):
    single: int  # registers for single values: the rest are for moving blocks and runs
    load_blocks: bool
    widest_gap: int = 0  # unwanted words that a block may load: each costs a cycle
    available: int = REGISTERS


_FAST = [*(_Setting(single, False) for single in (31, 30, 29, 28)), _Setting(30, True)]
_COMPACT = [_Setting(single, True, gap) for single, gap in ((27, 0), (30, 2), (24, 2), (29, 1))]


class Context(NamedTuple):
    """What the code around a stretch asks of it, and has already paid for."""

    core: CoreRegisters
    needs: Needs
    splits: int | None  # of multiply-accumulates, at most; None asks for speed at any size
    final: bool  # nothing runs afterwards
    tested: Slot | None  # it must end by comparing this with zero, for a branch
    reserved: int  # of the kernel's words on the stack
    turns: int = 1  # of the loop over a table whose body it is
    draft: bool = False  # the first try will do


class Stretch(NamedTuple):
    cost: float
    lines: list[str]
    needs: Needs
    splits: int
    before: list[str]  # the loop whose body it is
    after: list[str]


_cost = operator.attrgetter("cost")


class _Order(NamedTuple):
    size: int  # in instructions, before transfers are joined
    steps: list[list[Operation]]
    splits: int
    kept: Residents


def _order(flow: Dataflow, operations: list[Operation], context: Context, single: int) -> _Order:
    joined = conditions.steps(flow, operations)
    steps = separated(joined, len(joined) if context.splits is None else context.splits)
    splits = len(steps) - len(joined)
    steps = schedule.with_stores(flow, stalls.spaced(steps) if splits else steps)
    if context.tested:
        steps.append([Operation("cmp", None, (flow.final_value(context.tested),))])
    return _Order(len(spills.plan(flow, steps, single, {})), steps, splits, {})


def _trial(flow: Dataflow, order: _Order, setting: _Setting, context: Context) -> Stretch:
    before, available = context.needs, setting.available - len(order.kept)
    planned = spills.plan(flow, order.steps, setting.single - len(order.kept), order.kept)
    timeline = blocks.join(planned, available - 1, setting.widest_gap, setting.load_blocks)
    code = registers.assign(timeline, available)
    listing = Listing(
        code, context.core, list(before.table), context.final, FIRST_WORD + context.reserved
    )
    lines, cycles = stalls.interleaved(listing.lines)
    entry, leaving = (
        stalls.interleaved(
            Listing(residents.transfers(flow, order.kept, loads), context.core, listing.table).lines
        )[0]
        for loads in (True, False)
    )

    transfers = [each for each in code if isinstance(each, Transfer)]
    targets = [each.target or 0 for each in code if not isinstance(each, Transfer)]
    highest = max([before.highest, *targets, *(each.registers[-1] for each in transfers)])
    spilt = [
        context.reserved + each.slot.element + len(each.registers)
        for each in transfers
        if each.slot.buffer == STACK
    ]
    highest = REGISTERS - 1 if spilt or order.kept else highest
    cycles = context.turns * cycles + 2 * (highest - before.highest)  # to save and restore them
    cost = cycles + (_PRICE if context.splits is None else _COMPACT_PRICE) * len(lines)
    needs = Needs(tuple(listing.table), highest, max([before.stack, *spilt]), before.pushed)
    return Stretch(cost, lines, needs, order.splits, entry, leaving)


def best(program: Program, context: Context) -> Stretch:
    """The likeliest orders with the first setting, and then the winner with the others."""
    flow, compact = lower(program), context.splits is not None
    first, *others = _COMPACT if compact else _FAST
    orders = islice(schedule.orders(flow, split=not compact), 1 if context.draft else None)
    ranked = sorted(
        (_order(flow, each, context, first.single) for each in orders), key=lambda each: each.size
    )
    size = ranked[0].size
    if context.turns > 1:
        least = 2 * (REGISTERS - context.needs.highest) / (context.turns - 1)
        kept = residents.choose(flow, ranked[0].steps, first.single, least)
        ranked = [each._replace(kept=kept) for each in ranked]
    if context.draft:
        return _trial(flow, ranked[0], first, context)
    if size < _SHORT and context.needs.highest < CALLER_SAVED and not ranked[0].kept:
        others.insert(0, _Setting(CALLER_SAVED - 1, compact, 2 * compact, CALLER_SAVED))
    count = max(1 if compact else 2, min(_EFFORT // size, _MOST_TRIALS))
    trials = [_trial(flow, each, first, context) for each in ranked[:count]]
    winner = ranked[trials.index(min(trials, key=_cost))]
    trials += [_trial(flow, winner, setting, context) for setting in others[:count]]
    return min(trials, key=_cost)
