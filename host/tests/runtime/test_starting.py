"""A hard timer may tick, and trip, between any two steps of `Loop.start`."""

import pytest

from stillbeam.runtime.faults import STUCK
from stillbeam_host import rig
from stillbeam_host.simulation.hardware import SimulatedHardware
from stillbeam_host.simulation.plant.world import World
from workbench import wired


@pytest.mark.parametrize("trips", [False, True])
def test_the_amplifier_comes_on_unless_the_first_tick_has_tripped_already(trips):
    plan, levels = wired(), []
    hardware = SimulatedHardware(World(plan.plan(1)))
    hardware.enable = levels.append
    loop = rig.Assembly(plan.rig, "numpy").loop(hardware)
    hardware.timer = lambda *_: trips and loop._tick.trip(STUCK)
    loop.start()
    assert (loop.fault, levels[-1]) == (("sensor stuck", 0) if trips else (None, 1))
