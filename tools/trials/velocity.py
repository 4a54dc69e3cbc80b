"""The best velocity feedback on a collocated structure: what a calibrated rig must not lose to.

Each actuator gets `-gain (1 - zero / z) / (1 - pole / z)` of its own sensor, which integrates an
acceleration, smooths a velocity or differentiates a displacement. It is told the true polarity
and offset, has no delay of its own, and is tuned on the very force that it is judged on.
"""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from stillbeam.companion import registers

from . import native
from .rehearsal import Force, Program, Rehearsal
from .specimens import Specimen

MARGIN = 0.5
_LEAKS, _LOW_PASSES = np.geomspace(0.03, 4, 8), np.geomspace(1, 128, 8)  # in first frequencies
_BALANCES = (0.5, 1, 2)  # of the second gain over the first
_LOOP_GAINS = np.geomspace(0.1, 2000, 150)  # at the first mode's peak
_BISECTIONS = 8


def drive(run: dict[str, Any]) -> float:
    """RMS, over all the actuators."""
    return float(np.sqrt(np.mean(run["volts"] ** 2)))


def _angles(specimen: Specimen) -> np.ndarray:
    """Dense around each mode."""
    around = [hz * (1 + ratio * np.sinh(np.linspace(-5, 5, 61))) for hz, ratio in specimen.modes()]
    angles = 2 * np.pi * specimen.ts * np.concatenate(around)
    return np.r_[angles[(angles > 0) & (angles < np.pi)], np.linspace(1e-3, np.pi, 500)]


def _strongest(loop: np.ndarray, peak: float) -> float:
    """The factor on a loop up to which the margin holds. It is so reached from a stable loop."""
    allowed, identity = 0.0, np.eye(loop.shape[-1])

    def holds(factor: float) -> bool:
        return np.linalg.svd(identity + factor * loop, compute_uv=False).min() >= MARGIN

    for factor in _LOOP_GAINS / peak:
        if not holds(factor):
            return max(filter(holds, np.linspace(allowed, factor, 8)))
        allowed = factor
    return allowed


def _program(specimen: Specimen, gains: np.ndarray, zero: float, pole: float) -> Program:
    """`gains` are in volts for a unit of the filtered reading."""
    cells, rig = [], specimen.rig
    channels = zip(rig.sensors, rig.actuators, gains, specimen.keys["offset"], strict=True)
    for sensor, actuator, gain, offset in channels:
        cells += [sensor.zero + offset / sensor.scale, gain * sensor.scale / actuator.scale]
        cells += [zero, pole, actuator.zero, actuator.low, actuator.high, 0, 0]
    step = native.library(Path(__file__).with_name("velocity.c").read_text()).step
    codes = [0] * len(registers.CODES)
    return Program(step, {"codes": codes, "io": [len(gains)], "estimator": cells, "controller": []})


def runs(
    rehearsal: Rehearsal[Specimen], periods: float, force: Force, most_volts: float
) -> Iterator[dict[str, Any]]:
    """Of settings that keep the margin and that RMS drive, with the strongest for each filter."""
    specimen, first = rehearsal.specimen, rehearsal.structure.modes[0]
    angles, pairs = _angles(specimen), len(specimen.rig.actuators)
    paths = specimen.linear().sampled_paths(angles / (2 * np.pi * specimen.ts), specimen.ts)
    lowest, back = 2 * np.pi * specimen.ts / specimen.period, np.exp(-1j * angles)[:, None, None]
    signs = np.sign(np.multiply(first["force_per_volt"], first[specimen.sensor]))
    zero = float(specimen.sensor == "displacement")
    corners = _LEAKS if specimen.sensor == "acceleration" else _LOW_PASSES
    for corner, balance in itertools.product(corners, _BALANCES if pairs > 1 else [1]):
        pole, gains = np.exp(-corner * lowest), signs * [1, balance][:pairs]
        loop = gains[:, None] * (1 - zero * back) / (1 - pole * back) * paths
        low, high = 0.0, _strongest(loop, np.abs(loop[np.argmin(abs(angles - lowest))]).max())
        factor = high
        for _ in range(_BISECTIONS):
            run = rehearsal.run(
                periods, force, program=_program(specimen, factor * gains, zero, pole)
            )
            if drive(run) > most_volts:
                high = factor
            else:
                yield run
                low = factor
            # Once the strongest is allowed, try weaker ones: the best may lie below it.
            if low == high:
                low = high = factor = 0.7 * factor
            else:
                factor = (low * high) ** 0.5 if low else high / 4
