"""Runs a rig's kernels against a bench, both as native code: some hundred times as fast as
`stillbeam simulate`, with the float32 arithmetic of a board."""

import ctypes
import math
from array import array
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from stillbeam.companion import FAULTS, offset, registers
from stillbeam_host.rig import Assembly, Rig
from stillbeam_host.simulation.benches.bench import LOAD, Bench
from stillbeam_host.simulation.linear import linear
from stillbeam_host.simulation.structure import from_table

from . import native

SUBSTEPS = 8  # the force is held for this part of a sample

Force = Callable[[np.ndarray], np.ndarray]  # newtons, at times in periods
_WHOLE = ("states", "whole_delay", "watched", "zero", "neutral")
_REAL = ("gain", "hysteresis", "play_volts", "volts_a_code", "codes_a_unit")
_ADDRESSES = (
    "A", "early", "late", "pushed", "sensor", "tip", "x", "play", "drives", "force", "added_codes",
    "rows", "cells", "step", "codes", "io", "estimator", "controller",
)  # fmt: skip


class _Loop(ctypes.Structure):
    _fields_ = (
        [(name, ctypes.c_long) for name in _WHOLE]
        + [(name, ctypes.c_double) for name in _REAL]
        + [(name, ctypes.c_void_p) for name in _ADDRESSES]
    )


class Rehearsal:
    """One bench and one rig, for any number of runs."""

    def __init__(self, bench: Bench, rig: Rig) -> None:
        self.bench, self.rig = bench, rig
        wiring = Assembly(rig, "numpy").wiring
        ((kernel, blocks),) = wiring.stages(wiring.estimators[0], wiring.controllers[0], fuse=True)
        self._step = ctypes.cast(native.step(kernel), ctypes.c_void_p).value
        self._blocks = dict(zip(("codes", "io", "estimator", "controller"), blocks, strict=True))
        self._run = native.library(Path(__file__).with_name("bench.c").read_text()).run
        self._plants: dict[tuple, dict[str, Any]] = {}

    def _plant(self, loaded: bool = False, strength: float = 1, later: float = 0) -> dict[str, Any]:
        """`strength` multiplies the patch's force but not the crosstalk. `later` is in periods."""
        if (key := (loaded, strength, later)) not in self._plants:
            bench, scenario = self.bench, self.bench.scenario()
            beam = scenario["cantilever"]
            scenario["cantilever"] = beam | {"force_per_volt": strength * beam["force_per_volt"]}
            system = linear(from_table(scenario | {"rig": bench.rig}), LOAD * loaded)
            whole, part = divmod(system.delay_s + later * bench.period, bench.ts)
            (early, old), (late, new) = system.held(part), system.held(bench.ts - part)
            moved, pushed = system.held(bench.ts / SUBSTEPS)
            powers = [np.linalg.matrix_power(moved, age) for age in reversed(range(SUBSTEPS))]
            self._plants[key] = {
                "states": len(late),
                "whole_delay": int(whole),
                "A": late @ early,
                "early": late @ old[:, 0],
                "late": new[:, 0],
                "pushed": np.transpose([each @ pushed[:, 1] for each in powers]),
                "sensor": system.C[0],
                "tip": system.C[1],
            }
        return self._plants[key]

    def run(
        self,
        periods: float,
        force: Force,
        *,
        control: bool = True,
        changes: Sequence[tuple[float, Mapping[str, Any]]] = (),
        added_codes: Force | None = None,
        watched: Sequence[str] = (),
    ) -> dict[str, Any]:
        """Columns: `reading` without noise, `tip`, `u`, and each watched "buffer.field[index]".

        Each change is a time and what holds from then on: the arguments of `_plant`, or a `gain`
        on all that the actuator does.
        """
        bench, count = self.bench, self.bench.samples(periods)
        (sensor,), (actuator,) = self.rig.sensors, self.rig.actuators
        seconds = bench.ts * np.arange(count)
        flaws = bench.offset_codes + bench.hum_codes * np.sin(2 * math.pi * bench.hum_hz * seconds)
        flaws += np.random.default_rng(bench.seed).normal(0, bench.noise_codes, count)
        fine = (np.arange(count * SUBSTEPS) + 0.5) * (bench.ts / SUBSTEPS / bench.period)
        buffers = {
            name: array("i" if name == "codes" else "f", block.buffer)
            for name, block in self._blocks.items()
        }
        buffers["codes"][registers.DAC] = actuator.zero
        if not control:
            buffers["codes"][registers.VERDICT] = 1  # a tripped loop computes nothing
        rows = np.zeros((count, 3 + len(watched)))
        fields: dict[str, Any] = {name: each.buffer_info()[0] for name, each in buffers.items()}
        cells = []
        for each in watched:
            name, _, field = each.partition(".")
            field, _, index = field.rstrip("]").partition("[")
            cells.append(
                fields[name] + 4 * (offset(self._blocks[name].layout, field) + int(index or 0))
            )
        fields |= {
            "watched": len(watched), "zero": round(sensor.zero), "neutral": actuator.zero,
            "hysteresis": bench.hysteresis, "play_volts": 15, "volts_a_code": actuator.scale,
            "codes_a_unit": 1 / sensor.scale, "step": self._step, "rows": rows,
            "x": np.zeros(32), "play": np.zeros(1), "drives": np.zeros(count),
            "force": force(fine) + 0 * fine, "cells": np.array(cells, np.uintp),
            "added_codes": flaws + (added_codes(seconds / bench.period) if added_codes else 0),
        }  # fmt: skip

        starts = [0, *(bench.samples(at) for at, _ in changes), count]
        for first, end, (_, change) in zip(starts, starts[1:], [(0, {}), *changes], strict=False):
            shape = {key: value for key, value in change.items() if key != "gain"}
            values = fields | self._plant(**shape) | {"gain": change.get("gain", 1)}
            arrays = {k: np.ascontiguousarray(v) for k, v in values.items() if np.ndim(v)}
            loop = _Loop(**values | {name: each.ctypes.data for name, each in arrays.items()})
            self._run(ctypes.byref(loop), ctypes.c_long(first), ctypes.c_long(end))
        fault = FAULTS[buffers["codes"][registers.VERDICT]] if control else None
        return dict(zip(("reading", "tip", "u", *watched), rows.T, strict=True)) | {"fault": fault}
