"""How much control lowered a scenario's vibration, against the same run with control off."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .run import Run, simulate
from .structure import Structure

_WORSE_DB = 1
_AUDIBLE = 3  # times the sensor's resolution: any loop turns its noise into a little motion


class Reduction(NamedTuple):
    """Of a plate's deflection, or else of the first sensor without noise. Positive is better."""

    decibels: float
    worse: bool


def without_control(structure: Structure, seed: int) -> Run:
    """The noise, the forces and the PRBS are the same."""
    events = [{k: v for k, v in each.items() if k != "control"} for each in structure.events]
    off = replace(structure, events=[{"at": 0, "control": False}, *events])
    return simulate(off, seed=seed, estimates=False)


def reductions(structure: Structure, run: Run, free: Run) -> tuple[Reduction, Reduction]:
    """From when control first acts, and over the last third of that time."""
    # The sensor's resolution, squared. It keeps the decibels finite where one run is at rest.
    floor = structure.noise[0] ** 2 + structure.rig.sensors[0].scale ** 2

    def since(start: int) -> Reduction:
        controlled, alone = (float(each.columns["truth"][start:].var()) for each in (run, free))
        audible = controlled > _AUDIBLE**2 * floor
        if structure.has_deflection:
            powers = [np.mean(each.columns["deflection"][start:] ** 2) for each in (run, free)]
            # Scaled to the sensor's units, so that its resolution applies.
            controlled, alone = np.multiply(powers, (controlled + alone) / (sum(powers) or 1))
        decibels = 10 * math.log10((alone + floor) / (controlled + floor))
        return Reduction(decibels, decibels < -_WORSE_DB and audible)

    first = int(np.argmax(run.columns["u"] != free.columns["u"]))
    return since(first), since(first + 2 * (len(run.columns["u"]) - first) // 3)
