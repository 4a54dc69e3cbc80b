"""Seeded structures that are not cantilevers, for docs/results.md."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stillbeam_host import rig as rigs
from stillbeam_host.board.measuring import excitation
from stillbeam_host.simulation.cantilevers.drawing import Timed
from stillbeam_host.simulation.linear import Linear, linear, true_modes
from stillbeam_host.simulation.plant.world import World
from stillbeam_host.simulation.shaking import shaken
from stillbeam_host.simulation.structure import VERSION, Structure, from_table

VOLTS, PERIODS = 100, 400
_MASS, _FILL, _CODES = 0.5, 0.4, 4096  # each mode's mass in kg; a strike's share of a converter
_STATIC_M = 2e-4  # for a shape of 1, at full drive
_UNITS = {"displacement": "m", "velocity": "m/s", "acceleration": "m/s2"}
_SENSOR_PINS, _ACTUATOR_PINS = ("PA1", "PA2", "PA3"), ("PA4", "PA5")


@dataclass(frozen=True)
class Specimen(Timed):
    """`keys` are a scenario file's, less the rig and the events. `table` is the rig's, with a rough
    guess and no calibration. `random_force` is in newtons RMS, where the structure is struck."""

    seed: int
    frequency_hz: float
    ts: float
    sensor: str
    keys: dict[str, Any]
    table: dict[str, Any]
    random_force: float

    @cached_property
    def rig(self) -> rigs.Rig:
        return rigs.from_table(self.table)

    def scenario(self) -> dict[str, Any]:
        return dict(self.keys)

    def structure(
        self, rig: rigs.Rig | None = None, periods: float = 40, events: Sequence[dict] = ()
    ) -> Structure:
        run = {"rig": rig or self.rig, "seconds": periods * self.period, "event": list(events)}
        return from_table(self.keys | run)

    def linear(self) -> Linear:
        return linear(self.structure())

    def modes(self) -> list[tuple[float, float]]:
        """Each true frequency in Hz, and damping ratio."""
        return true_modes(self.structure())

    def record(self, periods: float = PERIODS) -> tuple[np.ndarray, np.ndarray]:
        """u and y as `calibrate` records them, a column a channel. The first tenth is a rest."""
        shaking = excitation.uncontrolled(self.rig, periods * self.period)
        return shaken(self.structure(), shaking, self.seed)[:2]


class Dice:
    def __init__(self, seed: int, family: int) -> None:
        self.seed, self.random = seed, np.random.default_rng([family, seed])

    def even(self, low: float, high: float) -> float:
        return float(self.random.uniform(low, high))

    def logarithmic(self, low: float, high: float) -> float:
        return math.exp(self.even(math.log(low), math.log(high)))

    def sign(self) -> int:
        return int(self.random.choice([-1, 1]))

    def off_centre(self) -> float:
        return 0.5 + self.sign() * self.even(0.12, 0.3)

    def kind(self) -> str:
        return str(self.random.choice(list(_UNITS)))

    def ts(self, frequency_hz: float, fewest: float, most: float) -> float:
        """A timer counts whole microseconds."""
        return round(1 / (frequency_hz * self.logarithmic(fewest, most)), 6)


def rig_table(ts: float, guess_hz: float, unit: str, codes: Sequence[float], count: int) -> dict:
    """`codes` are each sensor's units for one code, and `count` is of the actuators."""
    table = rigs.default_table()
    (sensor,), (actuator,) = table["sensor"], table["actuator"]
    table["sensor"] = [
        sensor | {"pin": pin, "scale": code * _CODES / (2 * sensor["offset"]), "unit": unit}
        for pin, code in zip(_SENSOR_PINS, codes, strict=False)
    ]
    table["actuator"] = [actuator | {"pin": pin} for pin in _ACTUATOR_PINS[:count]]
    table["estimator"][0]["frequency_hz"] = guess_hz
    return table | {"ts": ts}


def _force_per_volt(frequency_hz: float) -> float:
    return _MASS * (2 * math.pi * frequency_hz) ** 2 * _STATIC_M / VOLTS


def _mounted(
    dice: Dice, hertz: float, ts: float, kind: str, channels: tuple[int, int], modes: dict
) -> Specimen:
    """Put the amplifiers and the converters around a structure, and size its strike."""
    (sensors, actuators), guess = channels, dice.logarithmic(0.625, 1.6) * hertz
    keys: dict[str, Any] = {
        "version": VERSION,
        "title": f"Specimen {dice.seed}",
        "amplifier_hz": dice.logarithmic(10, 60) * hertz,
        "antialias_hz": dice.even(0.2, 0.4) / ts,
        "delay_s": dice.even(0, 0.05) / hertz,
        "hysteresis": dice.even(0, 0.1),
        "strike_s": 1 / (6 * hertz),
        "ambient_hold_s": 1 / (6 * hertz),
        "noise": 0,
    } | modes
    bare = from_table(keys | {"rig": rig_table(ts, guess, "", [1] * sensors, actuators)})
    first = bare.modes[0]
    full_drive = VOLTS * abs(first["force_per_volt"][0] / first["load"])  # as a force at the load
    # A half sine of a sixth of a period leaves this share of the swing that an impulse does.
    softened = math.cos(math.pi / 6) / (1 - 1 / 9)
    keys["impulse"] = dice.logarithmic(8, 20) * full_drive / (2 * math.pi * hertz * softened)

    world, peaks = World(bare.plan(0)), np.zeros(sensors)
    world.strike(keys["impulse"])
    for _ in range(round(3 / (hertz * ts))):
        world.advance(ts)
        peaks = np.maximum(peaks, [abs(world.signal(i)) for i in range(sensors)])
    codes = (2 * peaks / (_FILL * _CODES)).tolist()
    keys["noise"] = [dice.even(0.5, 2) * code for code in codes]
    keys["offset"] = [dice.even(-100, 100) * code for code in codes]
    table = rig_table(ts, guess, _UNITS[kind], codes, actuators)
    return Specimen(dice.seed, hertz, ts, kind, keys, table, full_drive / 2)


def _plate(dice: Dice, collocated: bool) -> Specimen:
    hertz, kind = dice.logarithmic(8, 40), dice.kind()
    actuators = [
        [0.5 + dice.even(-0.03, 0.03), dice.off_centre()],
        [dice.off_centre(), 0.5 + dice.even(-0.03, 0.03)],
    ]
    sensors = [[at + dice.even(-0.05, 0.05) for at in place] for place in actuators]
    sensors += [[dice.off_centre(), dice.off_centre()]] * int(dice.random.integers(2))
    sensors = actuators if collocated else sensors
    keys = {
        "frequency_hz": hertz,
        "mass": 4 * _MASS,
        "aspect_ratio": dice.logarithmic(1.005, 1.3),
        "damping_ratio": [dice.logarithmic(0.003, 0.012) for _ in range(10)],
        "actuator_at": actuators,
        "force_per_volt": [dice.sign() * _force_per_volt(hertz) for _ in actuators],
        "sensor": kind,
        "sensor_at": sensors,
        "sensor_gain": 1,
        "load_at": [dice.off_centre(), dice.off_centre()],
    }
    return _mounted(dice, hertz, dice.ts(hertz, 25, 80), kind, (len(sensors), 2), {"plate": keys})


def plate(seed: int) -> Specimen:
    """Ten modes. Each of the two actuators barely reaches one of the second and the third."""
    return _plate(Dice(seed, 1), collocated=False)


def _modes(
    dice: Dice, hertz: Sequence[float], damping: tuple[float, float], kind: str, collocated: bool
) -> list[dict[str, Any]]:
    """Of one channel. Each shape is drawn at the actuator, the sensor and the load."""
    tables = []
    for each in hertz:
        rate = 2 * math.pi * each
        driven, seen, load = (dice.sign() * dice.even(0.5, 1) for _ in range(3))
        tables.append(
            {
                "mass": _MASS,
                "stiffness": _MASS * rate**2,
                "damping": 2 * dice.logarithmic(*damping) * _MASS * rate,
                "force_per_volt": driven * _force_per_volt(hertz[0]),
                kind: driven if collocated else seen,
                "load": load,
                "rms": 0.5,
            }
        )
    return tables


def frame(seed: int) -> Specimen:
    """Six lightly damped modes, three of them within 12 %, behind one accelerometer."""
    dice = Dice(seed, 2)
    first = dice.logarithmic(40, 120)
    close = dice.even(1.6, 2.1) * np.cumprod([1, dice.even(1.03, 1.07), dice.even(1.03, 1.045)])
    hertz = (first * np.array([1, *close, dice.even(2.6, 3), dice.even(3.2, 3.6)])).tolist()
    modes = _modes(dice, hertz, (0.0015, 0.004), "acceleration", collocated=False)
    return _mounted(dice, first, dice.ts(first, 20, 50), "acceleration", (1, 1), {"mode": modes})


def stage(seed: int) -> Specimen:
    """Twelve modes at ten samples a period, between three sensors and two actuators."""
    dice = Dice(seed, 4)
    first, tables = dice.logarithmic(40, 120), []
    for ratio in np.r_[1, np.linspace(1.2, 4.2, 11) * dice.random.uniform(0.97, 1.03, 11)]:
        rate, shapes = (
            2 * math.pi * first * ratio,
            [dice.sign() * dice.even(0.3, 1) for _ in range(6)],
        )
        tables.append(
            {
                "mass": _MASS,
                "stiffness": _MASS * rate**2,
                "damping": 2 * dice.logarithmic(0.004, 0.02) * _MASS * rate,
                "force_per_volt": [each * _force_per_volt(first) for each in shapes[:2]],
                "displacement": shapes[2:5],
                "load": shapes[5],
                "rms": 0.5,
            }
        )
    return _mounted(dice, first, dice.ts(first, 10, 10), "displacement", (3, 2), {"mode": tables})


def collocated(seed: int) -> Specimen:
    """Each sensor sits at an actuator. An odd seed is a plate. An even one is a panel of three
    modes with no filter and no delay, which is where velocity feedback does best."""
    dice = Dice(seed, 3)
    if seed % 2:
        return _plate(dice, collocated=True)
    first, kind = dice.logarithmic(8, 40), dice.kind()
    hertz = [first, first * dice.even(2, 3), first * dice.even(3.6, 5)]
    modes = _modes(dice, hertz, (0.003, 0.012), kind, collocated=True)
    keys = {"mode": modes, "antialias_hz": 0, "delay_s": 0}
    return _mounted(dice, first, dice.ts(first, 25, 80), kind, (1, 1), keys)
