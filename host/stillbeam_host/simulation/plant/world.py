"""A simulated structure behind its converters, for the PC, the virtual board and tests."""

import math

from . import cantilever
from .beam import Beam, Noise
from .machines import Machines
from .motion import PICOSECONDS, Motion, value
from .spikes import Spikes

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_READ_BITS = 16
_FORCE_SEED = 7717  # a held force has its own numbers, so it is the same under any rig


class World:
    """`plan` is what `Structure.plan` makes of a scenario and its rig.

    Strikes and changes take effect when the time next moves, so another thread may ask for them.
    """

    def __init__(self, plan: "dict[str, Any]") -> None:
        self._plan = plan
        self.polarity = 1
        self.actuator_gain = 1
        self.offset = plan["offset"]  # one for all the sensors, or a list
        self.frequency_factor = 1
        self.ambient_force = plan["ambient_force"]
        self.sensor = "sound"  # or "stuck", "railed" or "unplugged"
        self.enabled = not plan["has_enable"]
        self.codes = [each["zero"] for each in plan["actuators"]]
        self.sensors = len(plan["sensors"])
        self.microseconds = 0
        self.strikes: list[int] = []
        self.tip_mass = plan["cantilever"]["tip_mass"] if plan["cantilever"] else 0
        self._events = list(plan["events"])
        self._asked: list[dict[str, Any]] = []
        self._noise = Noise(plan["seed"])
        self._read = [0] * self.sensors
        self._stinging = False

        self._now = 0  # picoseconds
        self._due: list[tuple[int, int, float]] = []  # when, which input, and by how much
        self._delay = round(plan["delay_s"] * PICOSECONDS)
        self._arrival = 0  # of the latest command
        self._hold = round(plan["ambient_hold_s"] * PICOSECONDS)
        self._force_noise = Noise(plan["seed"] + _FORCE_SEED) if self._hold else self._noise
        self._force, self._force_until = 0.0, 0
        self._drives = [0.0] * len(self.codes)
        self._plays = [0.0] * len(self.codes)
        self._machines, self._spikes = Machines(plan), Spikes(self.sensors)
        self._use(plan["modes"])
        self._motion = Motion(plan, self.shapes, self.gain)
        self._built = self._settings()

    @property
    def gain(self) -> float:
        """The actuators' force, as a multiple of the scenario's."""
        return self.polarity * self.actuator_gain

    def _use(self, shapes: "list[dict[str, Any]]") -> None:
        self.shapes = [dict(each) for each in shapes]
        self.modes = [Beam(m["mass"], m["stiffness"], m["damping"]) for m in shapes]
        self.beam = self.modes[0]

    def _settings(self) -> tuple:
        """What may be assigned from outside, as in `world.beam.mass *= 6`."""
        return self.beam.mass, self.beam.stiffness, self.beam.damping, self.gain

    def _rebuild(self, coordinates: "list | None" = None) -> None:
        self._built = self._settings()
        self.shapes[0].update(zip(("mass", "stiffness", "damping"), self._built))
        motion = Motion(self._plan, self.shapes, self.gain)
        motion.take_over(self._motion, coordinates or self._motion.coordinates())
        self._motion = motion

    def _load(self, tip_mass: float) -> None:
        """The beam keeps its deflection and its velocity, in the new modes."""
        beam, before = self._plan["cantilever"], self._motion.coordinates()
        old, coordinates = cantilever.shapes(beam, self.tip_mass), []
        for new in cantilever.shapes(beam, tip_mass):
            shares = [new.share_of(each) for each in old]
            coordinates.append([sum(s * q[i] for s, q in zip(shares, before)) for i in (0, 1)])
        self.tip_mass = tip_mass
        self._use(cantilever.modes(beam, tip_mass))
        self._stiffen(self.frequency_factor)
        self._rebuild(coordinates)

    def _stiffen(self, factor: float) -> None:
        """Multiply every frequency. The masses and the damping ratios stay."""
        for shape, mode in zip(self.shapes, self.modes):
            mode.stiffness = shape["stiffness"] = mode.stiffness * factor * factor
            mode.damping = shape["damping"] = mode.damping * factor

    def volts(self) -> "list[float]":
        """What each actuator is told to hold."""
        return [
            (code - each["zero"]) * each["scale"] * self.enabled
            for code, each in zip(self.codes, self._plan["actuators"])
        ]

    def strike(self, impulse: "float | None" = None) -> None:
        self.change(strike=self._plan["impulse"] if impulse is None else impulse)

    def change(self, **changes: "Any") -> None:
        """As a scenario's event does. `mass`, `stiffness` and `damping` are the first mode's."""
        if "tip_mass" in changes and not self._plan["cantilever"]:
            raise ValueError("only a scenario with a [cantilever] has a tip_mass")
        if not changes.get("frequency_factor", 1) > 0:
            raise ValueError("frequency_factor must be above 0: 0.85 lowers them by 15 %")
        self._machines.meant_by(changes)  # so that a mistake is raised in the caller's thread
        self._asked.append(changes)

    def _apply(self, changes: "dict[str, Any]") -> None:
        if "tip_mass" in changes:
            self._load(changes["tip_mass"])
        if "frequency_factor" in changes:
            self._stiffen(changes["frequency_factor"] / self.frequency_factor)
            self.frequency_factor = changes["frequency_factor"]
        for name, new in changes.items():
            if name in ("mass", "stiffness", "damping"):
                setattr(self.beam, name, new)
            elif name in ("polarity", "actuator_gain", "offset", "sensor", "ambient_force"):
                setattr(self, name, new)
        if "delay_s" in changes:
            self._delay = round(changes["delay_s"] * PICOSECONDS)
        self._machines.change(changes, self._now)
        self._spikes.change(changes, self._now)
        if self._settings() != self._built:
            self._rebuild()
        if "strike" in changes:
            self.strikes.append(self.microseconds)
            motion, length = self._motion, self._plan["strike_s"]
            size = changes["strike"] * (math.pi / (2 * length) if length else 1)
            motion.add(motion.strike, size)
            if length:  # a second sine, half a cycle later, cancels the first
                self._schedule(self._now + round(length * PICOSECONDS), motion.strike, size)

    def _schedule(self, when: int, which: int, amount: float) -> None:
        due = self._due
        at = len(due)
        while at and due[at - 1][0] > when:
            at -= 1
        due.insert(at, (when, which, amount))

    def _drive(self) -> None:
        """The commands pass through the hysteresis, and reach the amplifiers after the delay."""
        share, reach = self._plan["hysteresis"], self._plan["play_volts"]
        for i, volts in enumerate(self.volts()):
            if share:
                play = self._plays[i] = min(max(self._plays[i], volts - reach), volts + reach)
                volts += share * (play - volts)
            if volts != self._drives[i]:
                # When the delay shortens, a command must not overtake those on their way.
                self._arrival = max(self._arrival, self._now + self._delay)
                self._schedule(self._arrival, i, volts - self._drives[i])
                self._drives[i] = volts

    def _push(self, end: int) -> None:
        """Draw the random force, for as far as `end`."""
        when = max(self._force_until, self._now)
        while when < end:
            force = self.ambient_force * self._force_noise.normal() if self.ambient_force else 0
            self._schedule(when, self._motion.force, force - self._force)
            self._force = force
            self._force_until = when = when + self._hold if self._hold else end

    def advance(self, seconds: float) -> None:
        while self._events and self._events[0]["at"] * 1e6 <= self.microseconds + 0.5:
            self._apply(self._events.pop(0))
        while self._asked:
            self._apply(self._asked.pop(0))
        if self._settings() != self._built:
            self._rebuild()
        motion, due, now = self._motion, self._due, self._now
        end = now + round(seconds * PICOSECONDS)
        self._drive()
        if self.ambient_force or self._force:
            self._push(end)
        while due and due[0][0] < end:
            when, which, amount = due.pop(0)
            if when > now:
                motion.advance(when - now)
                now = when
            motion.add(which, amount)
        motion.advance(end - now)
        self._machines.shake(motion, self._now, end)
        self._spikes.advance(end)
        self._now = end
        drift = self._plan["offset_drift"] * seconds
        if isinstance(self.offset, list):
            self.offset = [each + drift for each in self.offset]
        else:
            self.offset += drift
        self.microseconds += round(seconds * 1e6)

    def truth(self, channel: int) -> float:
        """What a perfect sensor would read."""
        return value(self._motion.truths[channel], self._motion.amplitudes)

    def tip(self) -> float:
        """The tip's deflection, in metres."""
        return value(self._motion.tip, self._motion.amplitudes)

    def deflection(self) -> float:
        """The RMS over the whole structure, in metres."""
        motion, total = self._motion, 0.0
        for shape, position in zip(self.shapes, motion.positions):
            total += (shape["rms"] * value(position, motion.amplitudes)) ** 2
        for storey in motion.storeys:
            total += value(storey, motion.amplitudes) ** 2
        return math.sqrt(total)

    def travel(self) -> float:
        """Of a frame's proof mass on its roof, in metres."""
        return value(self._motion.travel, self._motion.amplitudes)

    def signal(self, channel: int) -> float:
        """What reaches the converter, in the sensor's units."""
        plan = self._plan
        offset = self.offset[channel] if isinstance(self.offset, list) else self.offset
        total = plan["sensors"][channel]["noise"] * self._noise.normal() + offset
        if plan["hum"][channel]:
            cycles = plan["hum_hz"] * self._now / PICOSECONDS
            total += plan["hum"][channel] * math.sin(2 * math.pi * cycles)
        if self.sensor != "unplugged":
            total += value(self._motion.readings[channel], self._motion.amplitudes)
        return total

    def read(self, channel: int) -> int:
        """A 16-bit code, as `machine.ADC.read_u16` gives."""
        sensor = self._plan["sensors"][channel]
        bits, signal = sensor["bits"], self.signal(channel) + self._spikes.take(channel)
        if self.sensor == "railed":
            self._read[channel] = (1 << bits) - 1
        elif self.sensor != "stuck":
            self._read[channel] = converted(sensor["zero"] + signal / sensor["scale"], bits)
        return left_aligned(self._read[channel], bits)

    def write(self, channel: int, code: int) -> None:
        self.codes[channel] = code

    def enable(self, level: int) -> None:
        self.enabled = bool(level) or not self._plan["has_enable"]

    def stinger(self, level: int) -> None:
        if level and not self._stinging:
            self.strike()
        self._stinging = bool(level)


def converted(code: float, bits: int) -> int:
    """The nearest code that a converter has."""
    return math.floor(min(max(code, 0), (1 << bits) - 1) + 0.5)


def left_aligned(code: int, bits: int) -> int:
    high = code << _READ_BITS - bits
    return high | high >> bits
