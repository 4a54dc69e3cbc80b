"""What a response or a model does not tell: the user states it, or it is assumed and listed."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import UserError
from ...rig import Rig
from . import units

_NOISE_CODES, _NOISE_OF_RANGE = 2, 1 / 2048
_HUM_OVER_NOISE = 2


class Stated(NamedTuple):
    """`noise` and `scale` have no value, one for all sensors, or one for each."""

    noise: Sequence[float] = ()
    scale: Sequence[float] = ()
    delay_s: float | None = None


def _each_sensor(values: Sequence[float], count: int, flag: str) -> np.ndarray:
    if len(values) not in (1, count):
        raise UserError(f"{flag} has {len(values)} values for {count} sensor(s): give one for each")
    return np.broadcast_to(values, count)


def noise(rig: Rig, count: int, stated: Stated) -> tuple[np.ndarray, list[str]]:
    """Of each of the first sensors, and what that assumes."""
    sensors = rig.sensors[:count]
    unknown = any(each.hum_hz is None for each in sensors)
    assumed = ["the mains is not picked up (the sensor's hum_hz)"] * unknown
    if stated.noise:
        return _each_sensor(stated.noise, count, "--noise"), assumed
    sizes = [f"{abs(e.scale) * max(_NOISE_CODES, _NOISE_OF_RANGE * e.codes):.2g}" for e in sensors]
    listed = ", ".join(f"{n} {e.unit}".strip() for n, e in zip(sizes, sensors, strict=True))
    return np.array(sizes, float), [f"the noise is {listed} RMS (--noise)", *assumed]


def hums(rig: Rig, floor: np.ndarray) -> list[tuple[float, float, int]]:
    """Those that the sensors' `hum_hz` name, as a `Plant` has them."""
    found = [
        (2 * np.pi * abs((hertz * rig.ts + 0.5) % 1 - 0.5), float(_HUM_OVER_NOISE * size), at)
        for at, size in enumerate(floor)
        for hertz in rig.sensors[at].hum_hz or ()
    ]
    # At a multiple of half the sample rate, a hum has no phase to follow.
    return [hum for hum in found if abs(np.sin(hum[0])) > 1e-6]


def scales(
    path: Path, rig: Rig, given: Sequence[Sequence[str]], stated: Stated
) -> tuple[np.ndarray, list[str]]:
    """By sensor and actuator, from the units that the file gives, and what that assumes."""
    if stated.scale:
        return _each_sensor(stated.scale, len(given), "--scale")[:, None], []
    factors, assumed = np.ones((len(given), len(given[0]))), []
    for row, column in np.ndindex(factors.shape):
        unit, own = given[row][column], rig.sensors[row].unit
        wanted = f"{own or 'sensor units'} for one volt at the actuator"
        factor = units.factor(unit, own) if unit else 1
        if factor is None:
            raise UserError(
                f"{path} is in {unit}, and the rig needs {wanted}: give the factor with --scale"
            )
        factors[row, column] = factor
        if factor != 1:
            assumed.append(f"its {unit} are turned into {wanted} (--scale)")
        elif not unit:
            assumed.append(f"its values are {wanted} (--scale)")
    return factors, list(dict.fromkeys(assumed))
