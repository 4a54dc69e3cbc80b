"""`MultiModeEKF` and its `LQR`, with the longest lags of the benches, a hum and four tones."""

import cmath
import math
from collections.abc import Iterator
from functools import partial
from itertools import count, islice
from typing import Any

from stillbeam import LQR, MultiModeEKF

from ...simulation.plant.beam import Noise
from .. import Watch

TS, DELAY, TAPS, DAMPING, CROSSTALK = 0.001, 26, 40, 0.01, 1e-5
HERTZ = (40, 90, 150, 220, 300, 390)
TONES_HZ = (27, 73, 118, 183)
WATCHED = 2000  # the sample by which every tone has been found
DROPPED, STRUCK, STEPS = 20, 40, 90  # samples from then on: five windows in all


def _estimator(modes: int) -> Any:
    tables = [
        {"frequency_hz": hz, "damping_ratio": DAMPING, "gain": 0.1 / hz} for hz in HERTZ[:modes]
    ]
    for table in tables[1:]:
        table["bandwidth"] = 0.05
    return MultiModeEKF(
        TS,
        tables,
        noise_floor=0.001,
        delay=DELAY,
        feedthrough=[CROSSTALK] * TAPS,
        hum=[{"frequency_hz": 60, "amplitude": 0.002}],
        engine="thumb",
    )


def _beside_a_machine(estimator: Any, controller: Any) -> Iterator[None]:
    """The closed loop, a sample at a time."""
    rate = 2 * math.pi * TS * complex(-DAMPING, math.sqrt(1 - DAMPING**2))
    modes = [(cmath.exp(rate * mode.frequency_hz), mode.gain) for mode in estimator.modes]
    states, inputs, noise = [0j] * len(modes), [0.0] * TAPS, Noise()
    for k in count():
        push = inputs[DELAY] + 3000 * (k == WATCHED + STRUCK)
        states = [p * z + gain * (1 - p) * push for (p, gain), z in zip(modes, states, strict=True)]
        y = sum(states).real + CROSSTALK * sum(inputs) + 0.001 * noise.normal()
        y += sum(0.03 * math.sin(2 * math.pi * hz * TS * k) for hz in TONES_HZ)
        estimator.step(math.nan if k == WATCHED + DROPPED else y, inputs[0])
        inputs = [controller.step(), *inputs[:-1]]
        yield


def _case(modes: int, regulator: bool, watch: Watch) -> None:
    estimator = _estimator(modes)
    controller = LQR(estimator)
    samples = _beside_a_machine(estimator, controller)
    list(islice(samples, WATCHED))
    watch(controller if regulator else estimator)
    list(islice(samples, STEPS))


CASES = {
    f"{name}_{modes}": partial(_case, modes, name == "lqr_modes")
    for modes in (3, 6)
    for name in ("multi_mode", "lqr_modes")
}
