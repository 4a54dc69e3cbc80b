"""A structure of known modes for `MultiModeEKF` and its `LQR`, and their linear algebra."""

import cmath
import math
import random

import numpy as np

from stillbeam import LQR, MultiModeEKF

TS, NOISE, PERIOD = 0.004, 0.005, 31  # a period is in samples
MODES = (
    {"frequency_hz": 8, "damping_ratio": 0.01, "gain": 0.02, "bandwidth": 0.8},
    {"frequency_hz": 47, "damping_ratio": 0.008, "gain": 0.002, "bandwidth": 0.1},
)


def pole(mode, ts=TS):
    ratio = mode["damping_ratio"]
    return cmath.exp(
        2 * math.pi * mode["frequency_hz"] * ts * complex(-ratio, (1 - ratio**2) ** 0.5)
    )


def static(mode):
    return cmath.rect(mode["gain"], math.radians(mode.get("phase_deg", 0)))


def complex_field(part, name):
    return np.array(part[name + ".re"]) + 1j * np.array(part[name + ".im"])


def by_mode(estimator, name):
    """A complex field of every mode, as a row each."""
    modes = range(len(estimator["angle"]))
    return np.array([complex_field(estimator, f"mode{at}.{name}") for at in modes])


def steady_response(step, states, angle):
    """From a tone to the output of a real, linear `step(state, x) -> (state, output)`."""
    A, C = map(np.array, zip(*(step(each, 0) for each in np.eye(states)), strict=True))
    B, D = step(np.zeros(states), 1)
    return C @ np.linalg.solve(np.exp(1j * angle) * np.eye(states) - A.T, B) + D


class Rig:
    """`tones` holds each tone's [hertz, volts], as a force that acts where the actuator does."""

    def __init__(self, hum=(), **control):
        self.filter = MultiModeEKF(
            TS, list(MODES), noise_floor=NOISE, delay=2, hum=list(hum), engine="scalar"
        )
        self.lqr = LQR(self.filter, **{"damping": [0.3, 0.02]} | control)
        self.modes, self.hum, self.tones = [dict(each) for each in MODES], hum, []
        self.actuator, self.offset, self.drift, self.rough = 1, 2.5, 0, 0
        self.states, self.inputs = [0j] * len(MODES), [0.0] * 3
        self._phases, self._chance, self._time = [0.0] * 4, random.Random(5), 0

    def strike(self, size=3):
        self.states[0] += 1j * size

    def probe(self):
        """As the loop's supervisor does: a known input in place of control, until it has taught."""
        self.filter["probed"], before = 1, self.filter["revisions"]
        for _ in range(12):
            if self.filter["revisions"] == before:
                self.run(1)
        self.filter["probed"] = 0

    def run(self, periods, sweep=0):
        """The motion and the volts of each sample. The first tone gains `sweep` Hz a period."""
        modes, rows = [(pole(each), static(each)) for each in self.modes], []
        probed = self.filter["probed"]
        for _ in range(round(periods * PERIOD)):
            force = self._chance.gauss(0, self.rough)
            for at, (hertz, volts) in enumerate(self.tones):
                self._phases[at] += 2 * math.pi * hertz * TS
                force += volts * math.sin(self._phases[at])
            if sweep:
                self.tones[0][0] += sweep / PERIOD
            push = force + self.actuator * self.inputs[-1]
            self.states = [
                p * z + gain * (1 - p) * push
                for (p, gain), z in zip(modes, self.states, strict=True)
            ]
            self._time += TS
            self.offset += self.drift * TS
            motion = sum(self.states).real
            y = motion + self.offset + self._chance.gauss(0, NOISE)
            for each in self.hum:
                y += each["amplitude"] * math.sin(2 * math.pi * each["frequency_hz"] * self._time)
            self.filter.step(y, self.inputs[0])
            volts = self.lqr.step()
            if probed:
                volts = 10 * math.sin(2 * math.pi * MODES[0]["frequency_hz"] * self._time)
            self.inputs = [volts, *self.inputs[:-1]]
            rows.append((motion, self.inputs[0]))
        return np.transpose(rows)

    def uncontrolled(self, hertz, volts):
        """The amplitude of the motion under that tone."""
        turn, total = cmath.exp(2j * math.pi * hertz * TS), 0
        for mode in self.modes:
            p, drive = pole(mode), static(mode) * (1 - pole(mode))
            total += drive / (turn - p) + drive.conjugate() / (turn - p.conjugate())
        return volts * abs(total) / 2

    def left(self, periods=5, sweep=0):
        """The motion's amplitude from now on, over that of the tones without control."""
        motion, _ = self.run(periods, sweep)
        return amplitude(motion) / math.hypot(*(self.uncontrolled(*each) for each in self.tones))


def amplitude(signal):
    return math.sqrt(2 * np.mean(np.square(signal)))
