"""The exact motion of the amplifiers, the modes and the anti-alias filters, as one system.

Between two changes of an input, every signal is the real part of a sum of exponentials: one for
each input and one for each pole. Their amplitudes are the state. Time multiplies each by a
constant, and a change of an input adds a fixed vector, the one that keeps every physical state
continuous. A signal is a row of weights on the amplitudes.

A machine's frequency changes, so its force has no exponential of its own. It is convolved with the
response to an impulse, in closed form.
"""

import math

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Row = list[complex]
    Sine = tuple[float, float, float, float]  # amplitude and its slope; phase and its rate
    Piece = tuple[int, list[Sine]]  # a length of time, and the force during it

PICOSECONDS = 10**12  # in a second: times are whole numbers, so equal steps share their factors
_LEAST_DAMPING = 1e-9  # keeps the response to a tone at an undamped mode finite
_REMEMBERED_STEPS = 64
_RESONANT = 1e-4  # radians of detuning in a piece, below which a series keeps more digits


def value(row: "Row", amplitudes: "Row") -> float:
    total = 0j
    for weight, amplitude in zip(row, amplitudes):
        total += weight * amplitude
    return total.real


def _pole(rate: float, ratio: float) -> complex:
    ratio = max(ratio, _LEAST_DAMPING)
    return rate * complex(-ratio, math.sqrt(1 - ratio * ratio))


def _turned(angle: float) -> complex:
    return complex(math.cos(angle), math.sin(angle))


def _convolved(sine: "Sine", seconds: float, poles: "Row", factors: "Row") -> "Row":
    """For each pole, the integral of exp(pole * (seconds - t)) times the sine at t."""
    amplitude, slope, phase, rate = sine
    totals = [0j] * len(poles)
    for sign in (1, -1):  # a sine is two exponentials
        first = -0.5j * sign * _turned(sign * phase)
        last = first * _turned(sign * rate * seconds)
        for i, pole in enumerate(poles):
            detuning = 1j * sign * rate - pole
            apart = detuning * seconds
            if abs(apart) > _RESONANT:
                steady = (last - first * factors[i]) / detuning
                rising = (last * seconds - steady) / detuning
            else:
                steady = last * seconds * (1 - apart / 2)
                rising = last * seconds * seconds * (0.5 - apart / 6)
            totals[i] += amplitude * steady + slope * rising
    return totals


class Motion:
    """Its inputs are each actuator's volts, then `force`, `strike` and `machines`, in newtons.

    `plan` is a `World`'s, and `modes` are the tables of the modes as they are now.
    `gain` multiplies every actuator's force. `machines` is their present force, which only
    reaches an accelerometer directly: `shake` gives its effect on the modes.
    """

    def __init__(self, plan: "dict[str, Any]", modes: "list[dict[str, Any]]", gain: float) -> None:
        actuators, sensors = len(plan["actuators"]), len(plan["sensors"])
        self.force, self.strike, self.machines = range(actuators, actuators + 3)
        strike_rate = math.pi / plan["strike_s"] if plan["strike_s"] else 0
        self._poles = [0j] * (actuators + 1) + [1j * strike_rate, 0j]
        self._inputs = len(self._poles)
        lags = actuators if plan["amplifier_hz"] else 0
        self._size = self._inputs + lags + len(modes) + (sensors if plan["antialias_hz"] else 0)
        self._stages: list[tuple[Row, Row]] = []  # each one's output, and that output's rate

        drives = [self._alone(i) for i in range(actuators)]
        if lags:
            rate = 2 * math.pi * plan["amplifier_hz"]
            drives = [self._stage(drive, complex(-rate)) for drive in drives]
        load = self._sum([(1, self._alone(i)) for i in (self.force, self.strike)])
        self._first_mode, self._first_filter = lags, lags + len(modes)
        for mode in modes:
            pushes = [(gain * g, drive) for g, drive in zip(mode["force_per_volt"], drives)]
            pushes.append((mode["load"], load))
            rate = math.sqrt(mode["stiffness"] / mode["mass"])
            static = self._sum([(push / mode["stiffness"], row) for push, row in pushes])
            self._stage(static, _pole(rate, mode["damping"] / (2 * mode["mass"] * rate)))

        moving = list(zip(modes, self._stages[lags:]))
        self.tip = self._sum([(mode["tip"], position) for mode, (position, _) in moving])
        self.positions = [position for _, (position, _) in moving]
        # A frame's places move with both the position and the velocity of each mode.
        places = zip(*[mode["storeys"] + [mode["travel"]] for mode in modes if "travel" in mode])
        rows = [self._placed(weights, self._stages[lags:]) for weights in places]
        self.storeys, self.travel = rows[:-1], rows[-1] if rows else []
        self.truths = [self._sensed(moving, channel) for channel in range(sensors)]
        self.readings = [
            self._sum([(1, truth)] + [(crosstalk, drive) for drive in drives])
            for truth, crosstalk in zip(self.truths, plan["crosstalk"])
        ]
        # The jump in each stage's rate that one newton second makes, if it takes no time.
        kicks = [mode["load"] / mode["mass"] for mode in modes]
        direct = [
            sum(mode["acceleration"][i] * kick for mode, kick in zip(modes, kicks))
            for i in range(sensors)
        ]
        for truth, weight in zip(self.truths, direct):
            truth[self.machines] = complex(weight)
        if plan["antialias_hz"]:
            rate = 2 * math.pi * plan["antialias_hz"]
            self.readings = [self._stage(row, _pole(rate, 0.5**0.5)) for row in self.readings]
            kicks += [rate * rate * weight for weight in direct]
        else:
            for reading, weight in zip(self.readings, direct):
                reading[self.machines] = complex(weight)

        self.amplitudes = [0j] * self._size
        still = [(0.0, 0.0)] * len(self._stages)
        self._jumps = [self._matching(self._alone(i), still) for i in range(self.strike)]
        self._impulse = self._matching(self.amplitudes, still[:lags] + [(0.0, k) for k in kicks])
        sine = self._matching(self._alone(self.strike, -1j), still)
        self._jumps.append(sine if strike_rate else self._impulse)
        self._factors: dict[int, Row] = {}

    def _alone(self, index: int, weight: complex = 1) -> "Row":
        return [weight if i == index else 0j for i in range(self._size)]

    def _sum(self, terms: "list[tuple[float, Row]]") -> "Row":
        return [sum(gain * row[i] for gain, row in terms) + 0j for i in range(self._size)]

    def _rate(self, row: "Row") -> "Row":
        return [pole * weight for pole, weight in zip(self._poles, row)] + row[len(self._poles) :]

    def _stage(self, source: "Row", pole: complex) -> "Row":
        """Pass `source` through a lag of unit gain: one real pole, or a complex pair."""
        output = self._alone(len(self._poles))
        for i, s in enumerate(self._poles):
            if source[i]:
                output[i] = source[i] * pole / (pole - s)
                if pole.imag:
                    mirrored = complex(pole.real, -pole.imag)
                    output[i] *= mirrored / (mirrored - s)
        self._poles.append(pole)
        self._stages.append((output, self._rate(output)))
        return output

    def _sensed(self, moving: list, channel: int) -> "Row":
        terms = []
        for mode, (position, velocity) in moving:
            terms.append((mode["displacement"][channel] + mode["strain"][channel], position))
            terms.append((mode["velocity"][channel], velocity))
            terms.append((mode["acceleration"][channel], self._rate(velocity)))
        return self._sum(terms)

    def _placed(self, weights: tuple, stages: list) -> "Row":
        return self._sum([term for pair in zip(weights, stages) for term in zip(*pair)])

    def _matching(self, inputs: "Row", states: "list[tuple[float, float]]") -> "Row":
        """The amplitudes that give each stage its (output, rate) under these inputs."""
        amplitudes = inputs[: self._inputs] + [0j] * len(states)
        for i, (output, rate) in enumerate(self._stages):
            pole = self._poles[self._inputs + i]
            real = states[i][0] - value(output, amplitudes)
            short = pole.real * real - states[i][1] + value(rate, amplitudes)
            amplitudes[self._inputs + i] = complex(real, short / pole.imag if pole.imag else 0)
        return amplitudes

    def _states(self) -> "list[tuple[float, float]]":
        return [(value(q, self.amplitudes), value(v, self.amplitudes)) for q, v in self._stages]

    def coordinates(self) -> "list[tuple[float, float]]":
        """Each mode's position and velocity."""
        return self._states()[self._first_mode : self._first_filter]

    def take_over(self, old: "Motion", coordinates: "list[tuple[float, float]]") -> None:
        """Go on from `old`, with the modes at `coordinates`."""
        states = old._states()
        states = states[: self._first_mode] + coordinates + states[self._first_filter :]
        self.amplitudes = self._matching(old.amplitudes, states)

    def add(self, which: int, amount: float) -> None:
        """Step a held input. For `strike`, start a sine of that height, or give that impulse."""
        self.amplitudes = [x + amount * j for x, j in zip(self.amplitudes, self._jumps[which])]

    def _factors_over(self, picoseconds: int) -> "Row":
        factors = self._factors.get(picoseconds)
        if factors is None:
            if len(self._factors) >= _REMEMBERED_STEPS:
                self._factors.clear()
            turns = [pole * (picoseconds / PICOSECONDS) for pole in self._poles]
            factors = [math.exp(each.real) * _turned(each.imag) for each in turns]
            self._factors[picoseconds] = factors
        return factors

    def advance(self, picoseconds: int) -> None:
        factors = self._factors_over(picoseconds)
        self.amplitudes = [x * factor for x, factor in zip(self.amplitudes, factors)]

    def shake(self, pieces: "list[Piece]") -> None:
        """Add the effect of a force whose pieces follow each other, and end now."""
        first = self._inputs + self._first_mode
        poles = self._poles[first:]
        totals = [0j] * len(poles)
        for picoseconds, sines in pieces:
            factors = self._factors_over(picoseconds)[first:]
            totals = [total * factor for total, factor in zip(totals, factors)]
            for sine in sines:
                added = _convolved(sine, picoseconds / PICOSECONDS, poles, factors)
                totals = [total + each for total, each in zip(totals, added)]
        for i, total in enumerate(totals, first):
            self.amplitudes[i] += self._impulse[i] * total
