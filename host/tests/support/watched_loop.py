"""A loop on simulated hardware that notes what is done to it."""

from types import SimpleNamespace

import numpy as np

from stillbeam_host import rig
from stillbeam_host.simulation.hardware import SimulatedHardware
from stillbeam_host.simulation.plant.world import World
from workbench import wired

GAIN = {"type": "LinearController", "numerator": 1, "denominator": 1, "continuous": False}


class Watched:
    """A loop whose controller asks for a steady 10 V, and what it does to its pins."""

    def __init__(self, reads=None, connect=int, latched=0, engine="scalar", **keys):
        steady = GAIN | {"setpoint": -1e4, "gain": 1e-3}
        plan = wired(**{"estimator": [], "controller": [steady]} | keys)
        self.hardware = hardware = SimulatedHardware(World(plan.plan(1)))
        self.enabled, self.stung, self.codes, self.latches = [], [], [], []
        hardware.enable, hardware.stinger = self.enabled.append, self.stung.append
        hardware.writes = [self.codes.append] * len(hardware.writes)
        hardware.latch, hardware.latched, hardware.connect = self.latches.append, latched, connect
        hardware.reads = reads or hardware.reads
        assembly = rig.Assembly(plan.rig, engine)
        self.loop, self.io = assembly.loop(hardware), assembly.wiring.io

    def volts(self, samples):
        found = []
        for _ in range(samples):
            self.loop.poll()
            found.append(self.loop.u)
        return np.round(found)

    def with_timers(self):
        """Each sleep then fires the timers that run. The result lists all that were made."""
        timers, sleep = [], self.hardware.sleep

        def timer(ts, callback, hard):
            made = SimpleNamespace(ts=ts, callback=callback, hard=hard, runs=True)
            made.deinit = lambda: setattr(made, "runs", False)
            timers.append(made)
            return made

        def sleep_and_fire(microseconds):
            sleep(microseconds)
            for each in timers:
                if each.runs and microseconds:
                    each.callback(each)

        self.hardware.timer, self.hardware.sleep = timer, sleep_and_fire
        return timers
