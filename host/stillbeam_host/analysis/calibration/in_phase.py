"""For one sensor and one actuator: the best gains that have no phase but the lowest mode's.

Such an observer and regulator are stable wherever the estimator moves the poles. A setting is a
row: the damping that each mode gets, each mode's bandwidth, and the lowest mode's quadrature gain.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from stillbeam.companion import modal_start

from .feedback import hum_powers, observer_poles, steady_part
from .plant import Plant, pairs, rounded
from .requirements import (
    AIMED_MARGIN,
    MOST_MISMATCH,
    SHIFT,
    SHIFTED_MARGIN,
    Points,
    grid,
    telling,
)
from .tuning import Tuning

# The cost is the variance of the modes under a force on each, plus that of the input. A higher
# mode is struck less and deflects less, by these powers of its frequency.
_STRUCK, _DEFLECTED, _EFFORT = 1.4, 1.3, 0.3
# To that is added the time for the last mode to fade, or close modes would be left ringing.
_SETTLED, _SETTLING_WEIGHT = 0.05, 0.7
_MOST_DAMPING, _WIDEST_LOWEST, _MOST_QUADRATURE = 0.8, 2.0, 3.0
_NARROWEST_LOWEST = 0.25  # a slower observer can lower the variance, but misses a blow
_FAINT_DAMPING = 0.5  # a mode gets at most this times its gain over the lowest one's
_NOTCH, _WIDEST_NOTCH = 0.4, 0.5  # the least bandwidth: as a share, and in radians a sample

_REST_SHARE = 0.03  # of the actuator's limit: the RMS that noise and hum may cause

_ROUNDS, _TRIALS, _BEST = 30, 48, 8


def _unpack(settings: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    n = settings.shape[-1] // 2
    return settings[..., :n], settings[..., n:-1], settings[..., -1:]


def _modes(plant: Plant) -> list[Any]:
    """As the estimator itself reads them."""
    gains = {"bandwidth": 0, "quadrature": 0}
    return [modal_start.Mode(t | gains, plant.ts, t is plant.tables[0]) for t in plant.tables]


class _Filters:
    """`Feedback`, for many settings at once."""

    def __init__(self, plant: Plant, angle: np.ndarray, cancelled: Sequence[int]) -> None:
        self._angles, poles, q = plant.angles, plant.poles, np.exp(1j * angle)
        self._chord = np.abs(1 - poles)
        self.model = plant.response(angle)[:, 0, 0]
        self._steady = steady_part(plant, q, cancelled)[:, 0]
        ahead = 2 * self._chord * poles / plant.drives[:, 0] * poles**plant.delay
        self._predicted = pairs(poles, poles, q), pairs(-1j * poles, poles, q)[0]
        self._commanded = pairs(ahead, poles, q) * q, pairs(-1j * ahead, poles, q)[0] * q
        self._own = pairs(2 * self._chord * poles, poles, q)

    def youla_parameter(self, settings: np.ndarray) -> np.ndarray:
        damping, bandwidth, quadrature = _unpack(settings)
        weight = damping / (1 + damping @ self._chord)[..., None]
        share = 1 / (1 + (bandwidth @ self._angles)[..., None] / 2)
        real, quadrature = bandwidth * self._angles * share, quadrature * self._angles[0] * share
        whitening = self._steady + real @ self._predicted[0] + quadrature * self._predicted[1]
        command = (weight * real) @ self._commanded[0]
        command += weight[..., :1] * quadrature * self._commanded[1]
        return -command / (whitening * (1 + weight @ self._own))

    def return_difference(self, Q: np.ndarray, response: np.ndarray) -> np.ndarray:
        return (1 + Q * (self.model - response)) / (1 + Q * self.model)


def _bounds(plant: Plant, cancelled: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    modes, angles, scales = _modes(plant), plant.angles, plant.scales
    lowest = modes[0]
    strength = np.abs(plant.statics[:, 0] / plant.statics[0, 0])
    # The observer's notch at a mode must be wide enough for the estimator to follow it.
    needed = [min(_NOTCH * m.scale, _WIDEST_NOTCH) * modal_start.need(m, lowest) for m in modes]
    notch = np.minimum(needed, [modal_start.spacing(mode, modes) for mode in modes])
    # The quadrature gain would make the observer of a pole just above the lowest unstable.
    others = np.r_[angles[1:], [plant.hums[at][0] for at in cancelled]] / lowest.angle
    room = np.min((0.7 * others[others > 0.4]) ** 2 - 1.2**2, initial=_MOST_QUADRATURE)

    low = np.r_[1e-4 * np.minimum(strength, 1), np.maximum(notch, 1e-6) / angles, 1e-4]
    widest = np.maximum(np.minimum(1.5 * scales, 1), notch) / angles
    high = np.r_[np.minimum(_FAINT_DAMPING * strength, 0.5), widest, max(room, 1e-4)]
    n = len(modes)
    low[0], high[0], low[n], high[n] = 1e-3, _MOST_DAMPING, _NARROWEST_LOWEST, _WIDEST_LOWEST
    return np.log(low), np.log(high)


class _Cost:
    """Of settings by rows: the variance's logarithm, plus penalties for what is not allowed."""

    def __init__(
        self, plant: Plant, points: Points, cancelled: Sequence[int], limit: float
    ) -> None:
        angle, modes = grid(plant), _modes(plant)
        self._plant, self._limit, self._widths = plant, limit, np.gradient(angle) / np.pi
        self._feedback = _Filters(plant, angle, cancelled)
        self._measured = _Filters(plant, points.angle, cancelled), points.response[:, 0, 0]
        self._hums = _Filters(plant, np.array([hum[0] for hum in plant.hums]), [])
        self._hum_powers = hum_powers(plant, cancelled)
        reach = [min(m.scale, 2 * modal_start.spacing(m, modes)) for m in modes]
        self._shifted = [
            plant.response(angle, k * np.array(reach))[:, 0, 0] for k in (-SHIFT, SHIFT)
        ]

        # Each mode in volts, and in the reading, for a force that acts as the input does.
        q, poles = np.exp(1j * angle), plant.poles
        moved = np.abs(pairs(1 - poles, poles, q)) ** 2
        seen = pairs(plant.drives[:, 0], poles, q) * q**-plant.delay
        slowness = plant.angles[0] / plant.scales
        struck, weight = (np.minimum(slowness, 1) ** (2 * p) for p in (_STRUCK, _DEFLECTED))
        self._each = (weight @ moved) / weight[:, None] * np.abs(seen) ** 2, moved * seen
        self._free_variances = moved @ self._widths
        size = np.sqrt(weight) * np.minimum(
            5 * np.abs(plant.statics[:, 0] / plant.statics[0, 0]), 1
        )
        self._free_times = np.maximum(np.log(size / _SETTLED), 0) / plant.decays
        self._squared = (weight @ moved + _EFFORT) * (struck @ np.abs(seen) ** 2)
        self._linear, self._free = (struck * weight) @ (moved * seen), (struck * weight) @ moved

    def _rest_volts(self, settings: np.ndarray, power: np.ndarray) -> np.ndarray:
        hum = np.abs(self._hums.youla_parameter(settings)) ** 2 @ self._hum_powers
        return np.sqrt(power @ self._widths * self._plant.noise[0] ** 2 + hum)

    def _settling(self, volts: np.ndarray, power: np.ndarray) -> np.ndarray:
        """A soft maximum of the modes' times, each of which shrinks as its variance does."""
        squared, linear = (each * self._widths for each in self._each)
        shares = 1 + (power @ squared.T + 2 * (volts @ linear.T).real) / self._free_variances
        return np.linalg.norm(shares * self._free_times, 3, axis=1)

    def __call__(self, settings: np.ndarray) -> np.ndarray:
        feedback, (on_measured, measured) = self._feedback, self._measured
        volts, there = feedback.youla_parameter(settings), on_measured.youla_parameter(settings)
        power = np.abs(volts) ** 2
        variance = (power * self._squared + 2 * (volts * self._linear).real + self._free) @ (
            self._widths
        )
        margin = np.minimum(
            1 / np.abs(1 + volts * feedback.model).max(axis=1),
            np.abs(on_measured.return_difference(there, measured)).min(axis=1),
        )
        shifted = [np.abs(feedback.return_difference(volts, each)) for each in self._shifted]
        excesses = (
            20 * (AIMED_MARGIN - margin),
            5 * (SHIFTED_MARGIN - np.min(shifted, axis=(0, 2))),
            5 * (np.abs(there * (on_measured.model - measured)).max(axis=1) / MOST_MISMATCH - 0.9),
            2 * np.log(self._rest_volts(settings, power) / (_REST_SHARE * self._limit)),
        )
        settling = _SETTLING_WEIGHT * np.log(self._settling(volts, power))
        return np.log(variance) + settling + np.maximum(excesses, 0).sum(axis=0)


def _search(cost: _Cost, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The cross-entropy method, on the settings' logarithms."""
    n, random = len(low) // 2, np.random.default_rng(0)
    start = np.r_[np.log([0.3] + [0.02] * (n - 1)), 0, low[n + 1 : -1] + 0.2, -1]
    mean, spread, best = np.clip(start, low, high), np.full(len(low), 0.8), (np.inf, start)
    for _ in range(_ROUNDS):
        trials = np.clip(mean + spread * random.standard_normal((_TRIALS, len(low))), low, high)
        costs = cost(np.exp(trials))
        elite = trials[np.argsort(costs)[:_BEST]]
        best = min(best, (costs.min(), elite[0]), key=lambda pair: pair[0])
        spread = 0.6 * spread + 0.4 * np.sqrt(np.mean((elite - mean) ** 2, axis=0))
        mean = elite.mean(axis=0)
    return np.array([rounded(each, 3) for each in np.exp(best[1])])


def in_phase(
    plant: Plant, measured: Points, cancelled: Sequence[int], limits: np.ndarray
) -> Tuning:
    points = measured.at(telling(plant, measured))
    setting = _search(_Cost(plant, points, cancelled, limits[0]), *_bounds(plant, cancelled))
    damping, bandwidth, quadrature = _unpack(setting)
    plain = Tuning(bandwidth[:, None] + 0j, damping, None)
    turned = plain._replace(rates=plain.rates - 1j * quadrature * np.eye(len(damping), 1))
    stable = np.abs(observer_poles(plant, turned.gains(plant).L, cancelled)).max() < 1
    return turned if stable and quadrature >= 0.01 else plain
