"""Takes the steps of `assess` on a simulated structure, with a board's own script, loop and log."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from stillbeam.companion import stream

from ..board.scripts.alternating import Alternation
from ..board.scripts.standing import standing
from ..log.state import Parts
from ..log.writer import Writer
from ..rig import Assembly
from ..support.files import replacing
from ..support.progress import progress
from .hardware import SimulatedHardware
from .plant.world import World
from .structure import Structure

_ENGINE, _RING = "scalar", 64
_FORCES = ("strike", "ambient_force", "tone", "force")


def is_forced(structure: Structure) -> bool:
    """Whether anything in the scenario ever shakes it."""
    start = {"ambient_force": structure.ambient_force, "tone": structure.effects["tone"]}
    tables = [start, *structure.machines.values(), *structure.events]
    return any(np.any(each.get(key, 0)) for each in tables for key in _FORCES)


class SimulatedRig:
    """The loop keeps what it learns from one recording to the next, as a board's does."""

    def __init__(self, structure: Structure, seed: int) -> None:
        self.rig, self._structure, self._seed = structure.rig, structure, seed
        self._hardware = SimulatedHardware(World(replace(structure, events=[]).plan(seed)))
        self._loop = Assembly(self.rig, _ENGINE).loop(self._hardware)

    def standing(self) -> tuple:
        return standing(self._loop)

    def begin_events(self) -> None:
        """The scenario's times count from now. Those that command the loop are left out."""
        world = self._hardware.world
        assert isinstance(world, World)
        now = world.microseconds / 1e6
        world._events = [each | {"at": each["at"] + now} for each in self._structure.events]

    def record(self, path: Path, steps: list[tuple], samples: int, decimation: int) -> None:
        parts, line = Parts(self.rig), bytearray()
        source = {"board": "simulation", "engine": _ENGINE, "float_bits": 64}
        with (
            replacing(path) as draft,
            draft.open("wb") as file,
            progress("simulating", None, samples) as bar,
            np.errstate(all="ignore"),
        ):
            writer = Writer(parts, source | {"decimation": decimation}, file.write)

            def send(data: memoryview) -> int:
                line.extend(data)
                if line.endswith(b"\n"):
                    writer.take(bytes(line).rstrip())
                    line.clear()
                    bar.update(min(writer.reached, samples) - bar.n)
                return len(data)

            self._hardware.send = send
            guest, ring = Alternation(self._loop, steps), (decimation, _RING, parts.ring_words)
            stream.record(self._loop, samples, ring, guest.actions, lambda: self._loop.fault)
            guest.restore()
