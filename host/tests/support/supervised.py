"""The real loop on the reference beam, which a test runs a stretch at a time."""

import functools
import itertools
from unittest import mock

import numpy as np

import native
from stillbeam_host import rig
from stillbeam_host.board.measuring import excitation, procedure
from stillbeam_host.compiler import engines
from stillbeam_host.simulation import structure
from stillbeam_host.simulation.hardware import SimulatedHardware
from stillbeam_host.simulation.plant.world import World
from stillbeam_host.simulation.shaking import shaken

PERIOD = 0.125  # s
FULL_DRIVE = 0.1  # N, at 100 V
TS = 0.005


def _beam(table, **keys):
    return structure.from_table({"version": 1, "rig": table} | keys)


@functools.cache
def calibrated():
    """The table of the rig that `calibrate` makes for that beam."""
    plan = _beam({"ts": TS})
    u, y, *_ = shaken(plan, excitation.uncontrolled(plan.rig, excitation.PERIODS * PERIOD), 1)
    return procedure.designed(plan.rig, excitation.Measurement(u, y, None), []).rig.table


def _bind(kernel, _engine):
    return native.bind(kernel)


class Stretch:
    """The sensor's reading without noise, the volts, and the supervisor's state, by sample."""

    def __init__(self, rows):
        y, u, self.state = zip(*rows, strict=True)
        self.y, self.u = np.array(y), np.array(u)
        self.states = [state for state, _ in itertools.groupby(self.state)]
        self.rms, self.volts = (np.sqrt(np.mean(each**2)) for each in (self.y, self.u))


class Supervised:
    """It is past its start-up. `keys` are a scenario file's, and `table` holds a rig file's."""

    def __init__(self, table=(), seed=1, **keys):
        plan = _beam(dict(table), **keys)
        self.world = World(plan.plan(seed))
        # The machine code's results, at the speed of C.
        with mock.patch.object(engines, "bind", _bind):
            self.loop = rig.Assembly(plan.rig, "thumb").loop(SimulatedHardware(self.world))
        self.loop.start()
        self.run(32)

    def run(self, periods, until=None):
        """It stops early in the state `until`."""
        loop, world, rows = self.loop, self.world, []
        for _ in range(round(periods * PERIOD / loop.ts)):
            loop._tick.run(None)
            rows.append((world.truth(0), world.volts()[0], loop.state))
            world.advance(loop.ts)
            if loop.state == until:
                break
        assert loop.fault is None
        return Stretch(rows)

    def struck(self, periods, until=None):
        self.world.strike()
        return self.run(periods, until)
