"""A scenario's linear part as matrices: all but its hysteresis, noise, hum and converters."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from .plant import cantilever
from .structure import Structure


class Linear(NamedTuple):
    """x' = A x + B (volts..., force), and (sensors..., tip) = C x + D (volts..., force).

    The volts arrive `delay_s` late, and the sensors are behind their filters. The states are each
    mode's position and velocity, then each amplifier's output and each filter's two, where the
    scenario has them.
    """

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray
    delay_s: float

    def held(self, seconds: float) -> tuple[np.ndarray, np.ndarray]:
        """The transition over that time, and the effect of inputs that are held through it."""
        size, inputs = self.B.shape
        joined = np.block([[self.A, self.B], [np.zeros((inputs, size + inputs))]])
        balanced, (scale, _) = linalg.matrix_balance(joined * seconds, False, separate=True)
        moved = linalg.expm(balanced) * scale[:, None] / scale
        return moved[:size, :size], moved[:size, size:]

    def struck(self, impulse: float, length: float, ts: float, samples: int) -> np.ndarray:
        """The state at each sample, from the start of a half sine of force that lasts `length`."""
        rate, size = np.pi / length, len(self.A)
        joined = linalg.block_diag(self.A, [[0, rate], [-rate, 0]])
        joined[:size, size] = self.B[:, -1] * impulse * rate / 2
        during = math.ceil(length / ts)
        states = [linalg.expm(joined * k * ts)[:size, -1] for k in range(during)]
        ended = linalg.expm(joined * length)[:size, -1]
        states.append(self.held(during * ts - length)[0] @ ended)
        moved = self.held(ts)[0]
        while len(states) < samples:
            states.append(moved @ states[-1])
        return np.array(states)

    def sampled_paths(self, frequency_hz: np.ndarray, ts: float) -> np.ndarray:
        """From what ticks write to what they read, with aliases: (frequency, sensor, actuator)."""
        whole, part = divmod(self.delay_s, ts)
        (early, old), (late, new) = self.held(part), self.held(ts - part)
        z = np.exp(2j * np.pi * np.asarray(frequency_hz) * ts)[:, None, None]
        pushed = new[:, :-1] + late @ old[:, :-1] / z
        states = np.linalg.solve(z * np.eye(len(late)) - late @ early, pushed)
        return (self.C[:-1] @ states + self.D[:-1, :-1] / z) / z**whole

    def sampled_response(self, frequency_hz: np.ndarray, ts: float) -> np.ndarray:
        """The path from the first actuator to the first sensor."""
        return self.sampled_paths(frequency_hz, ts)[:, 0, 0]


def _tables(structure: Structure, tip_mass: float | None) -> list[dict[str, Any]]:
    if tip_mass is None or not structure.cantilever:
        return structure.modes
    return cantilever.modes(structure.cantilever, tip_mass)


def true_modes(structure: Structure, tip_mass: float | None = None) -> list[tuple[float, float]]:
    """Each mode's frequency in Hz and damping ratio. `tip_mass` replaces a cantilever's."""
    found = []
    for mode in _tables(structure, tip_mass):
        rate = (mode["stiffness"] / mode["mass"]) ** 0.5
        found.append((rate / (2 * np.pi), mode["damping"] / (2 * mode["mass"] * rate)))
    return found


def linear(structure: Structure, tip_mass: float | None = None) -> Linear:
    modes, effects = _tables(structure, tip_mass), structure.effects
    lag, corner = (2 * np.pi * effects[key] for key in ("amplifier_hz", "antialias_hz"))
    actuators, sensors = max(len(structure.rig.actuators), 1), len(structure.rig.sensors)
    first_lag = 2 * len(modes)
    first_filter = first_lag + actuators * bool(lag)
    size = first_filter + 2 * sensors * bool(corner)
    # Every signal is a row over the states and the inputs.
    signals = np.eye(size + actuators + 1)
    drives, force = signals[size:-1], signals[-1]
    rates, tip = np.zeros_like(signals[:size]), np.zeros_like(force)
    if lag:
        rates[first_lag:first_filter] = lag * (drives - signals[first_lag:first_filter])
        drives = signals[first_lag:first_filter]
    readings = np.outer(effects["crosstalk"], drives.sum(0))
    for i, mode in enumerate(modes):
        q, v = signals[2 * i : 2 * i + 2]
        pushed = (mode["force_per_volt"] or [0]) @ drives + mode["load"] * force
        a = (pushed - mode["stiffness"] * q - mode["damping"] * v) / mode["mass"]
        rates[2 * i : 2 * i + 2] = v, a
        readings += np.outer(np.add(mode["displacement"], mode["strain"]), q)
        readings += np.outer(mode["velocity"], v) + np.outer(mode["acceleration"], a)
        tip += mode["tip"] * q
    for i, at in enumerate(range(first_filter, size, 2)):
        q, v = signals[at : at + 2]
        rates[at : at + 2] = corner * v, corner * (readings[i] - q - 2**0.5 * v)
        readings[i] = q
    (A, B), (C, D) = np.hsplit(rates, [size]), np.hsplit(np.vstack([readings, tip]), [size])
    return Linear(A, B, C, D, effects["delay_s"])
