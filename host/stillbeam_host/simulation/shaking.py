"""What `calibrate` would measure on a board, from a simulated structure."""

import dataclasses
from array import array
from collections.abc import Callable

import numpy as np

from stillbeam.companion import tap

from ..board.measuring.excitation import Excitation, Measurement, answer
from ..rig import Assembly
from ..support.progress import progress
from .hardware import SimulatedHardware
from .plant.world import World
from .structure import Structure

_RUN_UP_PERIODS = 100

Watch = Callable[[World], object]


def _alone(world: World, excitation: Excitation, watch: Watch) -> Measurement:
    """With no controller the loop adds nothing, and leaving it out is several times quicker."""
    state, shifts = excitation.state(), excitation.shifts
    written, readings = [], []
    world.enable(1)
    for _ in progress("measuring", range(excitation.samples)):
        readings.append([world.read(i) >> shift for i, shift in enumerate(shifts)])
        written.append(answer(state, readings[-1]))
        for channel, code in enumerate(written[-1]):
            world.write(channel, code)
        world.advance(excitation.rig.ts)
        watch(world)
    return Measurement(*excitation.in_units(written, readings), None)


def shaken(
    structure: Structure, excitation: Excitation, seed: int = 1, watch: Watch = id
) -> Measurement:
    """The scenario's events do not happen, and its machines are running already.

    `watch` is called after each sample.
    """
    rig, samples = excitation.rig, excitation.samples
    plan = dataclasses.replace(structure, rig=rig, events=[]).plan(seed)
    world = World(plan)
    if plan["machines"]:  # a sudden start rings every mode
        world.advance(round(_RUN_UP_PERIODS * excitation.period) * rig.ts)
    if not rig.names("controller"):
        return _alone(world, excitation, watch)

    tapped = tap.Tap(SimulatedHardware(world))
    loop = Assembly(rig, "scalar").loop(tapped)  # type: ignore[arg-type]
    ring = array("H", bytes(2 << ((samples + 1) * len(rig.sensors)).bit_length()))
    tapped.prepare(loop, ring, *excitation.tap_settings())
    loop.excite(None, 0)  # so that it knows of a force, and does not pause to look for one
    loop.start()
    with np.errstate(all="ignore"):
        for _ in progress("measuring", range(samples)):
            loop.poll()
            watch(world)
    return Measurement(*excitation.replayed(ring[: tapped.counts[tap.TAKEN]]), loop.fault)
