"""Draws a random cantilever, with its sensor, its lags and its flaws. `draw` has the ranges."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ... import rig as rigs
from ...board.measuring import excitation
from ..linear import Linear, linear, true_modes
from ..plant import cantilever
from ..plant.beam import REFERENCE
from ..plant.world import World
from ..shaking import shaken
from ..structure import VERSION, Structure, from_table

VOLTS = 100
BEAM_MASS = 4 * REFERENCE["mass"]
LOAD = BEAM_MASS / 4
_STATIC_M = 2e-4  # the tip's deflection in the first mode at full drive
_FILL = 0.4
_CODES = 4096
# Each kind's unit, its units for one SI unit, and how often the deflection is differentiated.
_SENSORS = {
    "displacement": ("mm", 1000, 0),
    "velocity": ("mm/s", 1000, 1),
    "acceleration": ("m/s2", 1, 2),
    "strain": ("microstrain", 20_000, 0),
}


class Timed:
    """Counts time in periods of the lowest mode."""

    frequency_hz: float
    ts: float

    @property
    def period(self) -> float:
        return 1 / self.frequency_hz

    def samples(self, periods: float) -> int:
        return round(periods * self.period / self.ts)


@dataclass(frozen=True)
class Cantilever(Timed):
    """Places are in beam lengths. Change a field with `dataclasses.replace`."""

    seed: int
    frequency_hz: float
    ts: float
    damping_ratios: tuple[float, ...]
    patch: tuple[float, float]
    polarity: int
    sensor: str
    sensor_at: float
    amplifier_hz: float
    antialias_hz: float
    delay_s: float
    crosstalk: float  # of the first mode's static response
    hysteresis: float
    noise_codes: float
    hum_codes: float
    hum_hz: float
    offset_codes: float
    strike_at: float
    strike_size: float  # the first mode's swing, over its static deflection at full drive
    guess_hz: float

    @cached_property
    def _unscaled(self) -> dict[str, Any]:
        """The scenario, without what is counted in the converter's codes."""
        rate, (_, gain, order) = 2 * math.pi * self.frequency_hz, _SENSORS[self.sensor]
        mass, first = BEAM_MASS / 4, cantilever.Shape(0, 0)
        seen = 1 if self.sensor == "strain" else first.at(self.sensor_at)
        # A half sine of a sixth of a period leaves this share of the swing that an impulse does.
        softened = math.cos(math.pi / 6) / (1 - 1 / 9)
        momentum = mass * rate * self.strike_size * _STATIC_M
        return {
            "version": VERSION,
            "title": f"Cantilever {self.seed}",
            "cantilever": {
                "frequency_hz": self.frequency_hz,
                "mass": BEAM_MASS,
                "damping_ratio": list(self.damping_ratios),
                "patch": list(self.patch),
                "force_per_volt": self.polarity * mass * rate**2 * _STATIC_M / VOLTS,
                "sensor": self.sensor,
                "sensor_at": self.sensor_at,
                "sensor_gain": gain,
                "load_at": self.strike_at,
            },
            "amplifier_hz": self.amplifier_hz,
            "antialias_hz": self.antialias_hz,
            "delay_s": self.delay_s,
            "crosstalk": self.crosstalk * gain * seen * rate**order * _STATIC_M / VOLTS,
            "hysteresis": self.hysteresis,
            "hum_hz": self.hum_hz,
            "impulse": momentum / (softened * first.at(self.strike_at)),
            "strike_s": self.period / 6,
            "ambient_hold_s": self.period / 6,
        }

    @cached_property
    def code(self) -> float:
        """The sensor's units for one code, such that a strike fills 40 % of the converter."""
        world = World(from_table(self._unscaled | {"noise": 0}).plan(0))
        world.strike()
        peak = 0.0
        for _ in range(self.samples(3)):
            world.advance(self.ts)
            peak = max(peak, abs(world.signal(0)))
        return 2 * peak / (_FILL * _CODES)

    @property
    def random_force(self) -> float:
        """Newtons RMS where the beam is struck: half the patch's most on the first mode."""
        most = VOLTS * abs(self._unscaled["cantilever"]["force_per_volt"])
        return most / 2 / cantilever.Shape(0, 0).at(self.strike_at)

    @property
    def table(self) -> dict[str, Any]:
        """The default rig, with this cantilever's sample time and sensor, and a rough guess."""
        table = rigs.default_table()
        sensor = table["sensor"][0]
        sensor["scale"] = self.code * _CODES / (2 * sensor["offset"])
        sensor["unit"] = _SENSORS[self.sensor][0]
        table["estimator"][0]["frequency_hz"] = self.guess_hz
        return table | {"ts": self.ts}

    @cached_property
    def rig(self) -> rigs.Rig:
        return rigs.from_table(self.table)

    def scenario(self) -> dict[str, Any]:
        """As a scenario file would have it, with no rig and no events."""
        codes = {"noise": self.noise_codes, "hum": self.hum_codes, "offset": self.offset_codes}
        return self._unscaled | {key: count * self.code for key, count in codes.items()}

    def structure(
        self, rig: rigs.Rig | None = None, periods: float = 40, events: Sequence[dict] = ()
    ) -> Structure:
        run = {"rig": rig or self.rig, "seconds": periods * self.period, "event": list(events)}
        return from_table(self.scenario() | run)

    def linear(self, loaded: bool = False) -> Linear:
        return linear(self.structure(), LOAD * loaded)

    def modes(self, loaded: bool = False) -> list[tuple[float, float]]:
        """Each true frequency in Hz, and damping ratio."""
        return true_modes(self.structure(), LOAD * loaded)

    def fields(self) -> dict[str, Any]:
        return dataclasses.asdict(self)


def draw(seed: int) -> Cantilever:
    random = np.random.default_rng(seed)

    def even(low: float, high: float) -> float:
        return float(random.uniform(low, high))

    def logarithmic(low: float, high: float) -> float:
        return math.exp(even(math.log(low), math.log(high)))

    frequency = logarithmic(3, 40)
    ts = round(1 / (frequency * logarithmic(12, 130)), 6)  # a timer counts whole microseconds
    start = even(0.02, 0.1)
    return Cantilever(
        seed=seed,
        frequency_hz=frequency,
        ts=ts,
        damping_ratios=tuple(logarithmic(0.003, 0.012) for _ in range(5)),
        patch=(start, start + even(0.08, 0.2)),
        polarity=int(random.choice([-1, 1])),
        sensor=str(random.choice(list(_SENSORS))),
        sensor_at=even(0.6, 1),
        amplifier_hz=logarithmic(5, 60) * frequency,
        antialias_hz=even(0.2, 0.4) / ts,
        delay_s=even(0, 0.15) / frequency,
        crosstalk=even(-0.5, 0.5),
        hysteresis=even(0, 0.15),
        noise_codes=even(0.5, 2),
        hum_codes=even(0, 3),
        hum_hz=float(random.choice([50, 60])),
        offset_codes=even(-100, 100),
        strike_at=even(0.6, 1),
        strike_size=logarithmic(6, 18),
        guess_hz=logarithmic(0.625, 1.6) * frequency,
    )


def record(
    specimen: Cantilever, periods: float = excitation.PERIODS
) -> tuple[np.ndarray, np.ndarray]:
    """u and y as `calibrate` records them: the first tenth is a rest."""
    shaking = excitation.uncontrolled(specimen.rig, periods * specimen.period)
    u, y, _ = shaken(specimen.structure(), shaking, specimen.seed)
    return u[:, 0], y[:, 0]
