"""A scenario's [plate]: the modes of a simply supported rectangle, driven by point forces.

A place is [x, y], as shares of the long side and of the short one. A mode's shape is
sin(m pi x) sin(n pi y), so its coordinate is its largest deflection.
"""

import itertools
import math
from typing import Any

from ..rig import Rig
from ..support.tables import Table
from .plant.cantilever import SENSORS

KEYS = (
    "frequency_hz", "mass", "aspect_ratio", "modes", "damping_ratio", "actuator_at",
    "force_per_volt", "sensor", "sensor_at", "sensor_gain", "load_at",
)  # fmt: skip
_MOST_MODES = 20
_MEAN_SQUARE = 0.25  # of every shape

Place = list[float]


def shape(half_waves: tuple[int, int], place: Place) -> float:
    return math.prod(math.sin(math.pi * n * at) for n, at in zip(half_waves, place, strict=True))


def _lowest(count: int, aspect_ratio: float) -> list[tuple[float, tuple[int, int]]]:
    """Each mode's frequency over the first's, and its half waves along the two sides."""
    return sorted(
        ((m**2 + (n * aspect_ratio) ** 2) / (1 + aspect_ratio**2), (m, n))
        for m, n in itertools.product(range(1, count + 1), repeat=2)
    )[:count]


def _place(table: Table, key: str, given: Any) -> Place:
    if not isinstance(given, (list, tuple)) or len(given) != 2:
        table.refuse(f"a place in {key} is [x, y], not {given!r}")
    place = Table({key: given}, table.where, [key]).numbers(key, 2, given)
    if not all(0 < each < 1 for each in place):
        table.refuse(f"{key} is in shares of the sides, between 0 and 1, not {list(given)}")
    return place


def _places(table: Table, part: str, count: int) -> list[Place]:
    key = f"{part}_at"
    given = table.get(key) if count else table.get(key, [])
    if not isinstance(given, (list, tuple)) or (given and not isinstance(given[0], (list, tuple))):
        given = [given]
    if len(given) != count:
        table.refuse(f"{key} must hold one [x, y] for each of the rig's {count} [[{part}]] tables")
    return [_place(table, key, each) for each in given]


def _kinds(table: Table, count: int) -> list[str]:
    given = table.get("sensor", "displacement")
    given = given if isinstance(given, (list, tuple)) else [given] * count
    if len(given) != count:
        table.refuse(f"sensor must name one kind, or one for each of the {count} sensors")
    return [Table({"sensor": k}, table.where, ["sensor"]).choice("sensor", SENSORS) for k in given]


def modes(table: Table, rig: Rig) -> list[dict[str, Any]]:
    """As [[mode]] tables."""
    count = table.number("modes", 10)
    if count not in range(1, _MOST_MODES + 1):
        table.refuse(f"modes must be a whole number from 1 to {_MOST_MODES}")
    ratios = table.numbers("damping_ratio", int(count), 0.006, 0)
    if max(ratios) >= 1:
        table.refuse("with so much damping it would not vibrate: keep damping_ratio below 1")
    first, mass = table.positive("frequency_hz", 12), _MEAN_SQUARE * table.positive("mass", 2)
    sensors, actuators = len(rig.sensors), len(rig.actuators)
    sensor_at, actuator_at = (
        _places(table, "sensor", sensors),
        _places(table, "actuator", actuators),
    )
    kinds, gains = _kinds(table, sensors), table.numbers("sensor_gain", sensors, 1000)
    forces = table.numbers("force_per_volt", actuators, 0.01)
    load_at = _place(table, "load_at", table.get("load_at", [0.3, 0.3]))

    found = []
    lowest = _lowest(int(count), table.number("aspect_ratio", 1.1, 1))
    for (multiple, waves), ratio in zip(lowest, ratios, strict=True):
        rate = 2 * math.pi * first * multiple
        mode: dict[str, Any] = {kind: [0.0] * sensors for kind in SENSORS}
        for i, (kind, gain, place) in enumerate(zip(kinds, gains, sensor_at, strict=True)):
            # The sum of the two curvatures, which a piezo disc reads, goes as the frequency.
            mode[kind][i] = gain * shape(waves, place) * (multiple if kind == "strain" else 1)
        mode.update(
            mass=mass,
            stiffness=mass * rate**2,
            damping=2 * ratio * mass * rate,
            force_per_volt=[f * shape(waves, p) for f, p in zip(forces, actuator_at, strict=True)],
            load=shape(waves, load_at),
            tip=0.0,
            rms=math.sqrt(_MEAN_SQUARE),
        )
        found.append(mode)
    return found
