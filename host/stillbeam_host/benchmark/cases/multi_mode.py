"""`MultiModeEKF` and its `LQR`, with a hum and four tones.

Three and six modes have one channel, and a cantilever's longest lags. Twelve crowd a stage with
three sensors and two actuators, whose lowest mode has ten samples a period.
"""

import math
from collections.abc import Iterator
from functools import partial
from itertools import count, islice
from typing import Any, NamedTuple

import numpy as np

from stillbeam import LQR, MultiModeEKF

from ...simulation.plant.beam import Noise
from .. import Watch

DAMPING, CROSSTALK, NOISE = 0.01, 1e-5, 0.001
WATCHED = 2000  # the sample by which every tone has been found
DROPPED, STRUCK, STEPS = 20, 40, 90  # samples from then on: five windows or more


class Structure(NamedTuple):
    ts: float
    delay: int
    taps: int
    tones: dict[float, float]  # each one's amplitude, by its frequency in Hz
    modes: list[dict[str, Any]]


def _beam(modes: int) -> Structure:
    tables: list[dict[str, Any]] = [
        {"frequency_hz": hz, "gain": [0.1 / hz], "shape": [1]}
        for hz in (40, 90, 150, 220, 300, 390)[:modes]
    ]
    for table in tables[1:]:
        table["bandwidth"] = 0.05
    return Structure(0.001, 26, 40, dict.fromkeys((27, 73, 118, 183), 0.03), tables)


def _stage() -> Structure:
    tables = [
        {
            "frequency_hz": hz,
            "gain": [math.cos(place * at + 0.5) / hz for place in (0.7, 1.9)],
            "shape": [math.cos(place * at + 0.3) for place in (0.9, 1.7, 2.6)],
            "bandwidth": 0.05,
        }
        for at, hz in enumerate((640, 670, 760, 810, 900, 950, 1060, 1130, 1250, 1320, 1460, 1550))
    ]
    return Structure(1 / 6400, 3, 8, {310: 0.08, 480: 0.04, 1800: 0.02, 2300: 0.01}, tables)


def _estimator(structure: Structure) -> Any:
    paths = len(structure.modes[0]["shape"]), len(structure.modes[0]["gain"])
    return MultiModeEKF(
        structure.ts,
        [{**table, "damping_ratio": DAMPING} for table in structure.modes],
        noise_floor=NOISE,
        delay=structure.delay,
        feedthrough=np.full((*paths, structure.taps), CROSSTALK).tolist(),
        hum=[{"frequency_hz": 60, "amplitude": 0.002}],
        engine="thumb",
    )


def _beside_a_machine(structure: Structure, estimator: Any, controller: Any) -> Iterator[None]:
    """The closed loop, a sample at a time."""
    hertz, gains, shapes = (
        np.array([table[key] for table in structure.modes])
        for key in ("frequency_hz", "gain", "shape")
    )
    rate = 2 * math.pi * structure.ts
    poles = np.exp(rate * complex(-DAMPING, math.sqrt(1 - DAMPING**2)) * hertz)
    states, inputs, noise = 0 * poles, np.zeros((structure.taps, gains.shape[1])), Noise()
    sensors = np.arange(shapes.shape[1])
    for k in count():
        push = inputs[structure.delay] + 3000 * (k == WATCHED + STRUCK)
        states = poles * states + (1 - poles) * (gains @ push)
        y = states.real @ shapes + CROSSTALK * inputs.sum()
        y += [NOISE * noise.normal() for _ in sensors]
        y += sum(size * np.sin(rate * hz * k + sensors) for hz, size in structure.tones.items())
        if k == WATCHED + DROPPED:
            y[0] = math.nan
        estimator.step(y.tolist(), inputs[0].tolist())
        inputs = np.vstack((controller.step(), inputs[:-1]))
        yield


def _case(structure: Structure, regulator: bool, watch: Watch) -> None:
    estimator = _estimator(structure)
    controller = LQR(estimator)
    samples = _beside_a_machine(structure, estimator, controller)
    list(islice(samples, WATCHED))
    watch(controller if regulator else estimator)
    list(islice(samples, STEPS))


CASES = {
    f"{name}_{len(structure.modes)}": partial(_case, structure, name == "lqr_modes")
    for structure in (_beam(3), _beam(6), _stage())
    for name in ("multi_mode", "lqr_modes")
}
