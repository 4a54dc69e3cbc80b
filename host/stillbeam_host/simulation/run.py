"""Runs a rig's loop on a simulated structure, on the PC."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from stillbeam.companion import Loop, offset, registers

from ..log import tones
from ..log.arrays import channel
from ..rig import Assembly
from ..rig.wiring import Wiring
from ..support.progress import progress
from .hardware import SimulatedHardware
from .plant.world import World
from .structure import Structure

ESTIMATES = ("frequency_hz", "damping_ratio", "static_gain")
SETTLED = 0.05  # of the peak

Probe = Callable[[Loop, World], Any]


@dataclass(frozen=True)
class Run:
    """`columns` has `time_s`, `truth` (the first sensor without noise), `y`, `u`, and each probe.

    `supervisor` is the number of that sample's state, among the library's STATES.
    It also has the ESTIMATES that the rig's estimators offer, and `true_` before each of them.
    An estimator of tones adds their columns, as in a log.
    Further channels add `truth2`, `y2`, `u2` and so on.
    A structure with a tip adds `tip`, and a plate its RMS `deflection`. Both are in metres, and
    the settling is judged on them. A frame adds its `deflection` and its proof mass's `travel`.
    """

    columns: dict[str, np.ndarray]
    strikes_s: list[float]
    fault: str | None
    fault_s: float | None
    loop: Loop

    def settling_s(self) -> list[float]:
        motion = next(self.columns[n] for n in ("deflection", "tip", "truth") if n in self.columns)
        return settling_times(self.columns["time_s"], motion, self.strikes_s)


def settling_times(time: np.ndarray, y: np.ndarray, strikes: Sequence[float]) -> list[float]:
    """From each strike until `y` stays below 5 % of its peak. NaN if the next comes first."""
    times = []
    for start, end in zip(strikes, [*strikes[1:], np.inf], strict=False):
        inside = (time > start) & (time <= end)
        size, since = np.abs(y[inside]), time[inside] - start
        above = np.flatnonzero(size > SETTLED * size.max(initial=0))
        # A swing through zero is not rest: the quiet must outlast the longest gap between swings.
        settled = above.size and size.size - 1 - above[-1] > np.diff(above).max(initial=1)
        times.append(round(float(since[above[-1] + 1]), 9) if settled else np.nan)
    return times


def true_probes(structure: Structure) -> dict[str, Callable[[World], float]]:
    """What only a simulation knows. The ESTIMATES' truths are those of the first mode."""

    def static_gain(world: World) -> float:
        shape = world.shapes[0]
        seen = shape["displacement"][0] + shape["strain"][0]
        return world.gain * seen * (shape["force_per_volt"] or [0])[0] / world.beam.stiffness

    probes: dict[str, Callable[[World], float]] = {
        channel("truth", i): partial(World.truth, channel=i)
        for i in range(len(structure.rig.sensors))
    }
    probes |= {"tip": World.tip} if structure.has_tip else {}
    probes |= {"deflection": World.deflection} if structure.has_deflection else {}
    probes |= {"travel": World.travel} if structure.frame else {}
    return probes | {
        "true_frequency_hz": lambda world: world.beam.frequency_hz,
        "true_damping_ratio": lambda world: world.beam.damping_ratio,
        "true_static_gain": static_gain,
    }


def _probes(structure: Structure, wiring: Wiring, estimates: bool) -> dict[str, Probe]:
    rig, codes = structure.rig, wiring.codes.buffer

    def reading(i: int, *_: object) -> float:
        return (codes[registers.ADC + i] - rig.sensors[i].zero) * rig.sensors[i].scale

    def volts(i: int, _: Loop, world: World) -> float:
        return (world.volts() or [0.0])[i]

    probes: dict[str, Probe] = {"supervisor": lambda *_: codes[registers.SUPERVISOR]}
    probes |= {channel("y", i): partial(reading, i) for i in range(len(rig.sensors))}
    probes |= {channel("u", i): partial(volts, i) for i in range(len(rig.actuators) or 1)}
    for name in ESTIMATES if estimates else ():
        if all(hasattr(each, name) for each in wiring.estimators):
            probes[name] = lambda loop, _, name=name: getattr(loop.estimator, name)  # type: ignore[misc]
    for name, probe in true_probes(structure).items():
        if name.removeprefix("true_") in (name, *probes):
            probes[name] = lambda _, world, probe=probe: probe(world)  # type: ignore[misc]
    return probes


class _ToneReports:
    """Collects what a log would say of the tones, one sample at a time."""

    def __init__(self, estimators: Sequence[Any], samples: int) -> None:
        self._heard = [
            (
                each,
                offset(each.layout, tones.REPORTED[0]),
                np.full((samples, len(tones.FIELDS)), np.nan),
            )
            for each in estimators
            if tones.REPORTED[0] in each.reported
        ]

    def take(self, loop: Loop, sample: int) -> None:
        for estimator, first, rows in self._heard:
            if estimator is loop.estimator and not loop.fault:
                rows[sample] = estimator.buffer[first : first + len(tones.FIELDS)]

    def columns(self, ts: float) -> dict[str, np.ndarray]:
        found: dict[str, np.ndarray] = {}
        for *_, rows in self._heard:
            samples, running = np.arange(len(rows)), np.isfinite(rows[:, 0])
            own = tones.columns(np.column_stack([samples, rows]), samples, running, ts)
            found = {name: np.fmax(own[name], found.get(name, np.nan)) for name in own}
        return found


def _command(loop: Loop, event: dict[str, Any]) -> None:
    if "use" in event:
        loop.use(event["use"])
    if "control" in event:
        loop.control(event["control"])
    if "excite" in event:
        loop.excite(event["excite"])


def simulate(
    structure: Structure,
    engine: str = "scalar",
    seed: int = 1,
    probes: Mapping[str, Probe] | None = None,
    estimates: bool = True,
) -> Run:
    """`probes` are read after every tick. Without the `estimates` a run is quicker."""
    ts = structure.rig.ts
    world = World(structure.plan(seed))
    assembly = Assembly(structure.rig, engine)
    loop = assembly.loop(SimulatedHardware(world))
    watched = _probes(structure, assembly.wiring, estimates) | dict(probes or {})
    samples = round(structure.seconds / ts)
    columns: dict[str, np.ndarray] = {}
    heard = _ToneReports(assembly.wiring.estimators if estimates else (), samples)
    events = list(structure.events)
    fault_s = None
    loop.start()
    with np.errstate(all="ignore"):  # a filter that diverges trips the loop, and that is reported
        for sample in progress("simulating", range(samples)):
            while events and events[0]["at"] <= (sample + 0.5) * ts:
                _command(loop, events.pop(0))
            loop._tick.run(None)
            if fault_s is None and loop.fault:
                fault_s = sample * ts
            for name, probe in watched.items():
                value = probe(loop, world)
                if not sample:
                    columns[name] = np.empty((samples, *np.shape(value)))
                columns[name][sample] = value
            heard.take(loop, sample)
            world.advance(ts)
    loop.stop()
    columns |= heard.columns(ts) | {"time_s": ts * np.arange(samples)}
    strikes = [round(each / round(ts * 1e6)) * ts for each in world.strikes]
    return Run(columns, strikes, loop.fault, fault_s, loop)
