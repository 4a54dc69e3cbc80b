"""A rig's buffers as a log names them: by part, then by field."""

import math
from collections.abc import Sequence
from typing import Any

from stillbeam.companion import fields, find, registers

from ..compiler.trace import mirrors
from ..rig import Assembly, Rig
from .lines import LEADING

# The fields of the loop's own buffer that only a new rig or a command changes.
_SETTINGS = (
    "scale", "zero", "low", "high", "amplitude0", "amplitude1", "hold", "control", "strike_every",
    "pulse", "window", "patience", "runaway", "pace", "glance", "allowance",
)  # fmt: skip


def cell_names(layout: tuple) -> list[str]:
    names = []
    for name, _, size, shape in fields(layout):
        names += [f"{name}_{i}" for i in range(size)] if shape else [name]
    return names


class Parts:
    """The loop that a rig builds, on the PC, for its layouts and its kernels."""

    def __init__(self, rig: Rig) -> None:
        self.rig = rig
        self.wiring = Assembly(rig, "numpy").wiring
        self.blocks = self.wiring.parts
        self.fields = {name: list(fields(block.layout)) for name, block in self.blocks.items()}
        self.sizes = {name: len(block.buffer) for name, block in self.blocks.items()}
        sensors, actuators = self.wiring.channels
        self.reported = [cell_names(each.reported) for each in self.wiring.estimators]
        chunks = math.ceil(max(map(len, self.reported)) / registers.CHUNK)
        self.ring_words = registers.DEMANDS + registers.CHUNK * chunks
        # A sample's row: its number, LEADING, the ADC and DAC codes, demands, and reported values.
        self.adc_at = 1 + len(LEADING)
        self.dac_at = self.adc_at + sensors
        self.demand_at = self.dac_at + actuators
        self.reported_at = self.demand_at + actuators
        self.row_width = self.reported_at + max(map(len, self.reported))

    def named(self, part: str, cells: Sequence[float]) -> dict[str, Any]:
        return {
            name: list(cells[start : start + size]) if shape else cells[start]
            for name, start, size, shape in self.fields[part]
        }

    def cells(self, part: str, named: dict[str, Any]) -> dict[int, float]:
        """By index, for whichever fields are there."""
        places = {name: (start, size) for name, start, size, _ in self.fields[part]}
        found: dict[int, float] = {}
        for name, value in named.items():
            start, size = places[name]
            values = value if isinstance(value, list) else [value]
            found |= dict(zip(range(start, start + size), map(float, values), strict=True))
        return found

    def redundant(self) -> list[int]:
        """Among all the parts' cells, those that depend on the engine and carry no result over.

        Compiled engines leave lower triangles stale. A fused kernel marks a glitch in the loop's
        own copy of the readings, which every tick writes anew.
        """
        found: list[int] = []
        start = 0
        for name, block in self.blocks.items():
            found += [start + lower for lower, _ in mirrors(block.layout)]
            if block.ROUTE:
                found += range(*(start + find(block.layout, each)[1] for each in block.ROUTE))
            if block is self.wiring.io:
                _, first, size, _ = find(block.layout, "y")
                found += range(start + first, start + first + size)
            start += self.sizes[name]
        return found

    def tuning(self, part: str, named: dict[str, Any]) -> dict[str, Any]:
        """Those of the fields that no kernel writes."""
        if part == "loop":
            return {key: named[key] for key in named if key.rpartition(".")[2] in _SETTINGS}
        names = [name for name, *_ in fields(self.blocks[part].TUNING)]
        return {name: named[name] for name in names if name in named}
