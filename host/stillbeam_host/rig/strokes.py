"""The keys that tell of an actuator's stroke: a [[sensor]] that reads it, or its proof mass."""

from collections.abc import Sequence

from ..support.tables import Table
from .channels import Actuator, ProofMass, Sensor, per_g

SENSOR_KEYS = ("role", "limits", "actuator")
_PROOF_MASS_KEYS = ("frequency_hz", "damping_ratio", "stroke_mm", "mm_per_volt", "sensor")
_FEWEST_CODES = 32  # from rest to a limit
_FEWEST_A_PERIOD = 10


def _ordinal(table: Table, key: str) -> int | None:
    """From 0, of a channel that the file numbers from 1."""
    if key not in table.values:
        return None
    number = table.number(key, low=1)
    if number % 1:
        table.refuse(f"{key} is the number of a [[{key}]] table, counted from 1, not {number:g}")
    return int(number) - 1


def with_role(table: Table, sensor: Sensor) -> Sensor:
    if table.choice("role", ("vibration", "stroke"), "vibration") == "vibration":
        for key in {"limits", "actuator"} & set(table.values):
            table.refuse(f'only a stroke has {key}: add role = "stroke"')
        return sensor
    if "limits" not in table.values:
        table.refuse("a stroke needs limits: its readings at the stops, as in limits = [-30, 30]")
    low, high = table.numbers("limits", 2, table.get("limits"))
    if not isinstance(table.get("limits"), (list, tuple)):
        low = -low
    if not low < 0 < high:
        table.refuse(
            f"limits must be [low, high] around 0, the reading at rest, not [{low:g}, {high:g}]"
        )
    least, most = sorted((code - sensor.zero) * sensor.scale for code in (0, sensor.codes))
    if low < least or high > most:
        table.refuse(
            f"it reads only {least:.4g} to {most:.4g}: narrow the limits or mend the scale"
        )
    if min(-low, high) < _FEWEST_CODES * abs(sensor.scale):
        table.refuse(
            f"a limit is within {_FEWEST_CODES} codes of rest: give limits in the sensor's units"
        )
    return sensor._replace(limits=(low, high), actuator=_ordinal(table, "actuator"))


def proof_mass(actuator: Table, ts: float) -> ProofMass | None:
    if "proof_mass" not in actuator.values:
        return None
    table = actuator.table("proof_mass", _PROOF_MASS_KEYS)
    hertz, ratio = table.positive("frequency_hz"), table.positive("damping_ratio")
    if hertz * ts * _FEWEST_A_PERIOD > 1:
        table.refuse(f"its period needs {_FEWEST_A_PERIOD} samples: lower ts or mend frequency_hz")
    if ratio > 1:
        table.refuse(f"damping_ratio is at most 1, and 5 % is 0.05, not {ratio:g}")
    sizes = table.positive("stroke_mm"), table.positive("mm_per_volt")
    return ProofMass(hertz, ratio, *sizes, _ordinal(table, "sensor"))


def _require_accelerometer(table: Table, sensors: Sequence[Sensor], at: int) -> None:
    if at >= len(sensors) or sensors[at].limits or not per_g(sensors[at].unit):
        table.refuse(
            f"a proof_mass names sensor {at + 1}, which must be an accelerometer beside it,"
            ' with unit = "m/s2" or "g"'
        )


def paired(table: Table, sensors: Sequence[Sensor], actuators: Sequence[Actuator]) -> list[Sensor]:
    """The sensors, of which each stroke now names its actuator."""
    if sensors[0].limits:
        table.refuse("sensor 1 must read the vibration: list the stroke after it")
    told = [at for at, each in enumerate(actuators) if each.proof_mass]
    for mass in (each.proof_mass for each in actuators):
        if mass and mass.sensor is not None:
            _require_accelerometer(table, sensors, mass.sensor)
    found = list(sensors)
    for at, sensor in enumerate(sensors):
        if not sensor.limits:
            continue
        name, own = f"sensor {at + 1}", sensor.actuator or 0
        if sensor.actuator is None and len(actuators) > 1:
            table.refuse(f"say whose stroke {name} reads: give it actuator = 1 or 2")
        if own >= len(actuators):
            table.refuse(f"{name} reads the stroke of actuator {own + 1}, which the rig lacks")
        if own in told:
            table.refuse(
                f"the stroke of actuator {own + 1} is told twice: keep one sensor for it, and a"
                " proof_mass only if it has none"
            )
        told.append(own)
        found[at] = sensor._replace(actuator=own)
    return found
