"""What `calibrate` would measure on a board, from a simulated structure."""

import dataclasses
from array import array

import numpy as np

from stillbeam.companion import registers, shaker, tap

from ..board.measuring.excitation import Excitation, Measurement
from ..rig import Assembly
from ..support.progress import progress
from .hardware import SimulatedHardware
from .plant.world import World
from .structure import Structure

_RUN_UP_PERIODS = 100


def _alone(world: World, excitation: Excitation, shift: int) -> list[int]:
    """With no controller the loop adds nothing, and leaving it out is several times quicker."""
    state, readings = excitation.state(), []
    world.enable(1)
    for _ in progress("measuring", range(excitation.samples)):
        readings.append(world.read(0) >> shift)
        world.write(0, shaker.shake(state, readings[-1]))
        world.advance(excitation.rig.ts)
    return readings


def shaken(structure: Structure, excitation: Excitation, seed: int = 1) -> Measurement:
    """The scenario's events do not happen, and its machines are running already."""
    rig, samples = excitation.rig, excitation.samples
    plan = dataclasses.replace(structure, rig=rig, events=[]).plan(seed)
    world = World(plan)
    if plan["machines"]:  # a sudden start rings every mode
        world.advance(round(_RUN_UP_PERIODS * excitation.period) * rig.ts)
    shift, actuator = registers.READ_BITS - rig.sensors[0].bits, rig.actuators[0]
    if not rig.names("controller"):
        return Measurement(*excitation.replayed(_alone(world, excitation, shift)), None)

    tapped = tap.Tap(SimulatedHardware(world))
    loop = Assembly(rig, "scalar").loop(tapped)  # type: ignore[arg-type]
    codes = (shift, actuator.zero, actuator.low, actuator.high)
    ring = array("H", bytes(2 << samples.bit_length()))
    tapped.prepare(ring, list(excitation.state()), samples, codes)
    loop.excite(None, 0)  # so that it knows of a force, and does not pause to look for one
    loop.start()
    with np.errstate(all="ignore"):
        for _ in progress("measuring", range(samples)):
            loop.poll()
    return Measurement(*excitation.replayed(ring[: tapped.counts[tap.TAKEN]]), loop.fault)
