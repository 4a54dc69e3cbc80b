"""The forces of rotating machines, which start, stop and change speed with no jump in phase."""

import math

from .motion import PICOSECONDS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .motion import Motion, Piece

_TURN = 2 * math.pi
_PHASE_ERROR = 1e-4  # radians, inside a piece that is solved at its mean frequency


class _Ramp:
    """A value that moves to its target along a straight line. Times are in picoseconds."""

    def __init__(self, value: float) -> None:
        self._target, self._slope, self.end = value, 0.0, 0

    def at(self, now: int) -> float:
        return self._target - self.slope(now) * ((self.end - now) / PICOSECONDS)

    def slope(self, now: int) -> float:
        """Per second."""
        return self._slope if now < self.end else 0.0

    def aim(self, target: float, now: int, length: int) -> None:
        self._slope = (target - self.at(now)) * PICOSECONDS / length if length else 0.0
        self._target, self.end = target, now + length


class Machine:
    """Its force is the sum over `k`, from 1, of `force[k - 1] * sin(k * angle)`."""

    def __init__(
        self,
        frequency_hz: float,
        force: "list[float]",
        drift: float = 0,
        drift_period_s: float = 1,
    ) -> None:
        self._speed, self._forces = _Ramp(frequency_hz), [_Ramp(each) for each in force]
        self._drift, self._drift_rate = drift, _TURN / drift_period_s
        self._angle = 0.0

    def change(self, changes: "dict[str, Any]", now: int) -> None:
        length = round(changes.get("ramp_s", 0) * PICOSECONDS)
        if "frequency_hz" in changes:
            self._speed.aim(changes["frequency_hz"], now, length)
        if "force" in changes:
            force = changes["force"]
            force = list(force) if isinstance(force, (list, tuple)) else [force]
            self._forces += [_Ramp(0) for _ in force[len(self._forces) :]]
            for k, ramp in enumerate(self._forces):
                ramp.aim(force[k] if k < len(force) else 0, now, length)

    def force(self, now: int) -> float:
        return sum(f.at(now) * math.sin(k * self._angle) for k, f in enumerate(self._forces, 1))

    def _frequency_hz(self, now: int) -> float:
        drifted = 1 + self._drift * math.sin(self._drift_rate * (now / PICOSECONDS))
        return self._speed.at(now) * drifted

    def _piece_end(self, now: int, end: int) -> int:
        """A piece has no corner of a ramp, and is so short that its frequency hardly changes."""
        corners = [ramp.end for ramp in self._forces] + [self._speed.end, end]
        end = min(corner for corner in corners if corner > now)
        hz_per_s = abs(self._speed.slope(now)) * (1 + self._drift)
        hz_per_s += max(self._speed.at(now), self._speed.at(end)) * self._drift * self._drift_rate
        # A chirp of `a` rad/s^2 strays by a h^2 / 8 from the steady tone that shares its ends.
        pieces_per_s = math.sqrt(_TURN * len(self._forces) * hz_per_s / (8 * _PHASE_ERROR))
        count = 1 + int(pieces_per_s * ((end - now) / PICOSECONDS))
        return now + max((end - now) // count, 1)

    def run(self, now: int, end: int) -> "list[Piece]":
        """Turn until `end`, and give the force meanwhile."""
        pieces = []
        while now < end:
            until = self._piece_end(now, end)
            first, middle, last = map(self._frequency_hz, (now, (now + until) // 2, until))
            rate = _TURN * (first + 4 * middle + last) / 6  # the mean, by Simpson's rule
            sines = [
                (ramp.at(now), ramp.slope(now), k * self._angle, k * rate)
                for k, ramp in enumerate(self._forces, 1)
                if ramp.at(now) or ramp.slope(now)
            ]
            pieces.append((until - now, sines))
            self._angle = (self._angle + rate * ((until - now) / PICOSECONDS)) % _TURN
            now = until
        return pieces


class Machines:
    """A scenario's machines, and its `tone`: a machine that is replaced by each new amplitude."""

    def __init__(self, plan: "dict[str, Any]") -> None:
        self._named = {name: Machine(**keys) for name, keys in plan["machines"].items()}
        self._tone_hz = plan["tone_hz"]
        self._tone = self._new_tone(plan["tone"])

    def _new_tone(self, force: float) -> "list[Machine]":
        return [Machine(self._tone_hz, [force])] if force else []

    def meant_by(self, changes: "dict[str, Any]") -> "Machine | None":
        """The machine that an event changes, if any. The only one needs no name."""
        if "force" not in changes and "frequency_hz" not in changes:
            return None
        names = sorted(self._named)
        name = changes.get("machine", names[0] if len(names) == 1 else None)
        if name not in self._named:
            raise ValueError("give machine= one of the scenario's machines: %s" % names)
        return self._named[name]

    def change(self, changes: "dict[str, Any]", now: int) -> None:
        self._tone_hz = changes.get("tone_hz", self._tone_hz)
        if "tone" in changes:
            self._tone = self._new_tone(changes["tone"])
        for tone in self._tone:
            tone.change({"frequency_hz": self._tone_hz}, now)
        machine = self.meant_by(changes)
        if machine:
            machine.change(changes, now)

    def shake(self, motion: "Motion", start: int, end: int) -> None:
        """Add what they did from `start` to a motion that has reached `end`."""
        force = 0j
        for machine in self._tone + list(self._named.values()):
            motion.shake(machine.run(start, end))
            force += machine.force(end)
        motion.amplitudes[motion.machines] = force
