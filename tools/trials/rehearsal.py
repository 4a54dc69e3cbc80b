"""Runs a rig's kernels against a structure, both as native code: some hundred times as fast as
`stillbeam simulate`, with the float32 arithmetic of a board."""

import ctypes
import dataclasses
import math
from array import array
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from stillbeam.companion import FAULTS, offset, registers
from stillbeam_host.rig import Assembly, Rig
from stillbeam_host.simulation.cantilevers.drawing import LOAD, Cantilever
from stillbeam_host.simulation.linear import Linear, linear
from stillbeam_host.simulation.plant import cantilever
from stillbeam_host.simulation.structure import Structure

from . import native
from .specimens import Specimen

SUBSTEPS = 8  # the force is held for this part of a sample

Force = Callable[[np.ndarray], np.ndarray]  # newtons, at times in periods
Subject = Cantilever | Specimen
_Kind = TypeVar("_Kind", bound=Subject)
_WHOLE = ("states", "sensors", "actuators", "whole_delay", "watched", "places")
_REAL = ("gain", "hysteresis", "play_volts")
_ADDRESSES = (
    "zero", "codes_a_unit", "neutral", "volts_a_code", "A", "early", "late", "pushed", "C",
    "direct", "tip", "rms", "x", "play", "drives", "force", "added_codes", "rows", "cells", "step",
    "codes", "io", "estimator", "controller",
)  # fmt: skip


class _Loop(ctypes.Structure):
    _fields_ = (
        [(name, ctypes.c_long) for name in _WHOLE]
        + [(name, ctypes.c_double) for name in _REAL]
        + [(name, ctypes.c_void_p) for name in _ADDRESSES]
    )


class Program(NamedTuple):
    """A C function of the four buffers that rehearsal.c names, and their values at the start."""

    step: Any
    buffers: Mapping[str, Sequence[float]]


def changed(
    structure: Structure, loaded: bool = False, strength: float = 1, frequency_factor: float = 1
) -> Structure:
    """`strength` multiplies the actuators' force but not the crosstalk."""
    beam = structure.cantilever
    modes = [
        mode
        | {
            "force_per_volt": [strength * each for each in mode["force_per_volt"]],
            "stiffness": frequency_factor**2 * mode["stiffness"],
            "damping": frequency_factor * mode["damping"],
        }
        for mode in (cantilever.modes(beam, LOAD) if beam and loaded else structure.modes)
    ]
    return dataclasses.replace(structure, modes=modes)


def _places(structure: Structure, system: Linear) -> tuple[np.ndarray, np.ndarray]:
    """The rows whose norm is the deflection, and the tip's. A frame's tip is its mass's travel."""
    modes = structure.modes
    states = np.eye(2 * len(modes), len(system.A))
    if not structure.frame:
        return np.array([[mode["rms"]] for mode in modes]) * states[::2], system.C[-1]
    storeys, travel = (np.hstack([mode[key] for mode in modes]) for key in ("storeys", "travel"))
    return storeys @ states, travel @ states


class Rehearsal(Generic[_Kind]):
    """One structure and one rig, for any number of runs."""

    def __init__(self, specimen: _Kind, rig: Rig) -> None:
        self.specimen, self.rig, self.structure = specimen, rig, specimen.structure()
        wiring = Assembly(rig, "numpy").wiring
        ((kernel, blocks),) = wiring.stages(wiring.estimators[0], wiring.controllers[0], fuse=True)
        self._blocks = dict(zip(("codes", "io", "estimator", "controller"), blocks, strict=True))
        buffers = {name: block.buffer for name, block in self._blocks.items()}
        self._program = Program(native.step(kernel), buffers)
        self._run = native.library(Path(__file__).with_name("rehearsal.c").read_text()).run
        self._plants: dict[tuple, dict[str, Any]] = {}

    def _plant(self, later: float = 0, **change: Any) -> dict[str, Any]:
        """`later` is a further delay, in periods."""
        if (key := (later, *change.items())) not in self._plants:
            specimen, system = self.specimen, linear(changed(self.structure, **change))
            whole, part = divmod(system.delay_s + later * specimen.period, specimen.ts)
            (early, old), (late, new) = system.held(part), system.held(specimen.ts - part)
            moved, pushed = system.held(specimen.ts / SUBSTEPS)
            powers = [np.linalg.matrix_power(moved, age) for age in reversed(range(SUBSTEPS))]
            rms, tip = _places(self.structure, system)
            self._plants[key] = {
                "states": len(late),
                "whole_delay": int(whole),
                "A": late @ early,
                "early": late @ old[:, :-1],
                "late": new[:, :-1],
                "pushed": np.transpose([each @ pushed[:, -1] for each in powers]),
                "C": system.C[:-1],
                "direct": system.D[:-1, -1],
                "places": len(rms),
                "tip": tip,
                "rms": rms,
            }
        return self._plants[key]

    def _flaws(self, seconds: np.ndarray) -> np.ndarray:
        """Each sensor's offset, hum and noise, in codes."""
        effects, noise = self.structure.effects, self.structure.noise
        hum = np.outer(np.sin(2 * math.pi * effects["hum_hz"] * seconds), effects["hum"])
        flaws = effects["offset"] + hum
        flaws += np.random.default_rng(self.specimen.seed).normal(0, noise, hum.shape)
        return flaws / [each.scale for each in self.rig.sensors]

    def run(
        self,
        periods: float,
        force: Force,
        *,
        control: bool = True,
        changes: Sequence[tuple[float, Mapping[str, Any]]] = (),
        added_codes: Force | None = None,
        watched: Sequence[str] = (),
        program: Program | None = None,
    ) -> dict[str, Any]:
        """`readings` without noise and `volts` have a column a channel, of which `reading` and `u`
        are the first. There are also `tip`, `deflection`, and each watched "buffer.field[index]".

        Each change is a time and what holds from then on: the arguments of `_plant` and `changed`,
        or a `gain` on all that the actuators do. A `program` runs in place of the rig's.
        """
        specimen, program = self.specimen, program or self._program
        count = specimen.samples(periods)
        sensors, actuators, effects = self.rig.sensors, self.rig.actuators, self.structure.effects
        seconds = specimen.ts * np.arange(count)
        flaws = self._flaws(seconds)
        if added_codes:
            flaws += added_codes(seconds / specimen.period)[:, None]
        fine = (np.arange(count * SUBSTEPS) + 0.5) * (specimen.ts / SUBSTEPS / specimen.period)
        buffers: dict[str, array] = {
            name: array("i" if name == "codes" else "f", values)
            for name, values in program.buffers.items()
        }
        for at, actuator in enumerate(actuators, registers.DAC):
            buffers["codes"][at] = actuator.zero
        if not control:
            buffers["codes"][registers.VERDICT] = 1  # a tripped loop computes nothing
        rows = np.zeros((count, len(sensors) + len(actuators) + 2 + len(watched)))
        fields: dict[str, Any] = {name: each.buffer_info()[0] for name, each in buffers.items()}
        cells = []
        for each in watched:
            name, _, field = each.partition(".")
            field, _, index = field.rstrip("]").partition("[")
            cells.append(
                fields[name] + 4 * (offset(self._blocks[name].layout, field) + int(index or 0))
            )
        fields |= {
            "sensors": len(sensors), "actuators": len(actuators), "watched": len(watched),
            "hysteresis": effects["hysteresis"], "play_volts": effects["play_volts"],
            "zero": np.round([each.zero for each in sensors]),
            "codes_a_unit": [1 / each.scale for each in sensors],
            "neutral": [float(each.zero) for each in actuators],
            "volts_a_code": [each.scale for each in actuators],
            "step": ctypes.cast(program.step, ctypes.c_void_p).value, "rows": rows,
            "x": np.zeros(32), "play": np.zeros(len(actuators)),
            "drives": np.zeros((count, len(actuators))), "force": force(fine) + 0 * fine,
            "cells": np.array(cells, np.uintp), "added_codes": flaws,
        }  # fmt: skip

        starts = [0, *(specimen.samples(at) for at, _ in changes), count]
        for first, end, (_, change) in zip(starts, starts[1:], [(0, {}), *changes], strict=False):
            shape = {key: value for key, value in change.items() if key != "gain"}
            values = fields | self._plant(**shape) | {"gain": change.get("gain", 1)}
            arrays = {k: np.ascontiguousarray(v) for k, v in values.items() if np.ndim(v)}
            loop = _Loop(**values | {name: each.ctypes.data for name, each in arrays.items()})
            self._run(ctypes.byref(loop), ctypes.c_long(first), ctypes.c_long(end))
        readings, volts, others = np.hsplit(rows, np.cumsum([len(sensors), len(actuators)]))
        return dict(zip(("tip", "deflection", *watched), others.T, strict=True)) | {
            "readings": readings,
            "reading": readings[:, 0],
            "volts": volts,
            "u": volts[:, 0],
            "fault": FAULTS[buffers["codes"][registers.VERDICT]] if control else None,
        }
