"""Keeps values in registers for all the turns of a loop over a table.

A constant or a field outside the table is then loaded once, and a sum over the rows is stored once.
They take the highest registers, and the loop's body is compiled for the rest.
"""

from . import spills
from .frame import REGISTERS
from .graph import CONSTANTS, ROW, Slot
from .operations import Dataflow, Operation
from .registers import Transfer

_MOST = 15  # the body needs the others

Residents = dict[int, int]  # the register of each such input of a `Dataflow`


def _candidates(flow: Dataflow) -> list[int]:
    """Those that save most come first. A value that is only copied gains nothing."""
    copied, sources = set(flow.stores.values()), flow.inputs
    found = [
        index
        for index, source in sources.items()
        if index not in copied and not (isinstance(source, Slot) and source.buffer == ROW)
    ]
    uses = flow.uses()
    return sorted(
        (index for index in found if uses[index]),
        key=lambda index: (sources[index] not in flow.stores, -uses[index]),
    )


def _seated(flow: Dataflow, chosen: list[int]) -> Residents:
    """Neighbours in memory become neighbours among the registers."""

    def place(index: int) -> Slot:
        source = flow.inputs[index]
        return source if isinstance(source, Slot) else Slot(CONSTANTS, index)

    ordered = sorted(chosen, key=place)
    return {index: register for register, index in enumerate(ordered, REGISTERS - len(chosen))}


def choose(flow: Dataflow, steps: list[list[Operation]], single: int, least: float) -> Residents:
    """As many as leave the shortest body, if that saves more than `least` instructions."""

    def size(residents: Residents) -> float:
        code = spills.plan(flow, steps, single - len(residents), residents)
        return len(code) + least * bool(residents)

    candidates = _candidates(flow)[:_MOST]
    counts = sorted({0, *range(len(candidates), 0, -3)})
    return min((_seated(flow, candidates[:count]) for count in counts), key=size)


def _joined(singles: list[Transfer]) -> list[Transfer]:
    found: list[Transfer] = []
    for each in singles:
        if found:
            loads, (buffer, first), registers, numbers = found[-1]
            follows = each.slot == (buffer, first + len(registers))
            if follows and each.registers.start == registers.stop:
                both = range(registers.start, each.registers.stop)
                found[-1] = Transfer(loads, found[-1].slot, both, numbers + each.numbers)
                continue
        found.append(each)
    return found


def transfers(flow: Dataflow, residents: Residents, loads: bool) -> list[Transfer]:
    """The loads before the loop, or the stores after it."""
    singles = []
    for index, register in residents.items():
        source, own = flow.inputs[index], range(register, register + 1)
        if isinstance(source, Slot):
            singles += [Transfer(loads, source, own, ())] * (loads or source in flow.stores)
        elif loads:
            singles.append(Transfer(True, Slot(CONSTANTS, register), own, (source,)))
    return _joined(singles)
