"""What a simulated structure really did while a virtual board logged it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..log.arrays import channel
from .plant.world import World
from .run import true_probes
from .structure import Structure

# How far an estimate may be from the truth: a share of it, and an amount. Under control a beam
# rings too briefly to show its own damping to better than that amount.
_TOLERANCES = {
    "frequency_hz": (0.05, 0),
    "damping_ratio": (0, 0.015),
    "static_gain": (0.2, 0),
    "uncontrolled": (0.1, 0),  # a tone's amplitude
}


class Comparison(NamedTuple):
    when: str
    quantity: str
    estimate: float
    truth: float

    @property
    def close(self) -> bool:
        share, amount = _TOLERANCES[self.quantity]
        return abs(self.estimate - self.truth) <= share * abs(self.truth) + amount


def replayed(
    structure: Structure, log: Mapping[str, np.ndarray], seed: int = 0
) -> dict[str, np.ndarray]:
    """Drive the structure as a whole log says that it was. A random force needs its `seed`."""
    world, probes = World(structure.plan(seed)), true_probes(structure)
    world.enable(1)
    rows = []
    written = [log[channel("dac", i)].tolist() for i in range(len(world.codes))]
    for *codes, stinger in zip(*written, log["stinger"].tolist(), strict=True):
        rows.append([probe(world) for probe in probes.values()])
        for actuator, code in enumerate(codes):
            world.write(actuator, code)
        world.stinger(stinger)
        world.advance(structure.rig.ts)
    return dict(zip(probes, np.transpose(rows), strict=True))


def compared(columns: Mapping[str, np.ndarray], when: str, seconds: float) -> list[Comparison]:
    """Each estimate that the columns have, beside its truth, just before that time."""
    row = np.searchsorted(columns["time_s"], seconds) - 1
    return [
        Comparison(when, name, float(columns[name][row]), float(columns[f"true_{name}"][row]))
        for name in _TOLERANCES
        if name in columns
    ]
