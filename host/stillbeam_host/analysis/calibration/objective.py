"""What the design minimises, with its slopes by every gain."""

from collections.abc import Sequence

import numpy as np

from .feedback import Feedback, adjoint, hum_powers
from .plant import Plant
from .requirements import AIMED_MARGIN, MOST_MISMATCH, REST_SHARE, SHIFT, SHIFTED_MARGIN, grid
from .stability import SATURATED, Stability
from .tuning import Gains
from .vibration import Vibration, in_volts, slowness

# Weights on the logarithms of the deflection, the energy, the settling time and the drive's power.
_LINEAR, _STRUCK = (0.5, 0.5, 0.0, 0.3), (0.5, 0.0, 0.5, 1.0)
_SETTLED, _FIRST_PERIODS = 0.05, 15
_MOST_CORRECTION = 1.8  # a rig can hold an L whose products with the shapes sum to less than 2
_UNSTABLE = 10.0
_FLOOR, _OUT = 0.01, 0.01


def _excess(matrices: np.ndarray, bound: float) -> tuple[float, np.ndarray]:
    """How far their singular values pass the bound, as a sum of squares, and its slope."""
    slope = np.zeros_like(matrices)
    near = np.linalg.norm(matrices, axis=(1, 2)) > bound
    left, sizes, right = np.linalg.svd(matrices[near], full_matrices=False)
    sizes = np.maximum(sizes, bound)
    over = np.log(sizes / bound)
    slope[near] = left * (2 * over / sizes)[:, None] @ right
    return (over**2).sum(), slope


def _insensitive(
    Q: np.ndarray, model: np.ndarray, response: np.ndarray, margin: float
) -> tuple[float, np.ndarray]:
    """The penalty where I + L comes within `margin` of singular, and its slope by Q."""
    one, error = np.eye(Q.shape[1]), model - response
    around = np.linalg.inv(one + Q @ error)
    sensitivity = around @ (one + Q @ model)
    value, slope = _excess(sensitivity, 1 / margin)
    return value, adjoint(around) @ slope @ adjoint(model - error @ sensitivity)


class Objective:
    """`measured` is some angles, and the response at each."""

    def __init__(
        self, plant: Plant, measured: tuple, cancelled: Sequence[int], limits: np.ndarray
    ) -> None:
        angle = grid(plant, 20)
        self._plant, self._limits, self._measured = plant, limits, measured[1]
        self._grid = Feedback(plant, angle, cancelled)
        self._points = Feedback(plant, measured[0], cancelled)
        self._vibration, self._stability = (
            Vibration(plant, angle, limits),
            Stability(plant, cancelled),
        )
        self._shifted = [plant.response(angle, k * plant.scales) for k in (-SHIFT, SHIFT)]
        sizes = np.linalg.norm(plant.shapes * in_volts(plant, limits), axis=1)
        self._balance = sizes / sizes[:, None]
        hums = np.reshape(plant.hums, (-1, 3))
        self._hums = Feedback(plant, hums[:, 0], [])
        heard = np.eye(len(plant.noise))[hums[:, 2].astype(int)]
        self._hum_powers = (hum_powers(plant, cancelled)[:, None] * heard)[:, None]
        # The first reading is taken for the offset, so its noise also acts as a step.
        step = plant.angles[0] / (2 * np.pi * _FIRST_PERIODS * angle**2)
        self._noise_powers = (self._vibration.widths * (1 + step))[:, None, None] * plant.noise**2

        # Without control, each mode takes this long to fade after a blow.
        size = slowness(plant) / np.hypot(1, 1 / (3 * slowness(plant)))
        times = np.log1p((size / _SETTLED) ** 2) / plant.decays
        widths = self._vibration.widths[:, None]
        self._times = widths * times / (widths * self._vibration.free).sum(axis=0)

    def _motion(self, Q: np.ndarray, weights: Sequence[float]) -> tuple[float, np.ndarray]:
        vibration = self._vibration
        modes, volts, slope = vibration.with_slopes(Q)
        effort = vibration.widths[:, None] / self._limits**2
        # A mode's time shrinks as its variance does, and the slowest ones count.
        times = (self._times * modes).sum(axis=0)
        slowest = np.linalg.norm(times, 3)
        sums = [(w * modes).sum() for w in (vibration.deflection, vibration.energy)]
        sums += [slowest, (effort * volts).sum() + self._least_effort]
        shares = np.divide(weights, sums)
        by_modes = shares[0] * vibration.deflection + shares[1] * vibration.energy
        by_modes += shares[2] * self._times * (times / slowest) ** 2
        return float(np.log(sums) @ weights), slope(by_modes, shares[3] * effort)

    @property
    def _least_effort(self) -> float:
        return _FLOOR * self._plant.angles[0]

    def rest_volts(self, gains: Gains) -> np.ndarray:
        """Each actuator's RMS from noise and hum."""
        return self._at_rest(self._grid.of_surprise(gains), self._hums.of_surprise(gains)) ** 0.5

    def _at_rest(self, Q: np.ndarray, at_hums: np.ndarray) -> np.ndarray:
        noise = (np.abs(Q) ** 2 * self._noise_powers).sum(axis=(0, 2))
        return noise + (np.abs(at_hums) ** 2 * self._hum_powers).sum(axis=(0, 2))

    def __call__(self, gains: Gains, strictness: float) -> tuple[float, Gains]:
        """`strictness` weighs the penalties for what is not allowed."""
        (L, K), model = gains, self._grid.model
        Q, of_grid = self._grid.with_slopes(gains)
        there, of_points = self._points.with_slopes(gains)
        at_hums, of_hums = self._hums.with_slopes(gains)
        weakened, of_weakened = self._grid.with_slopes(Gains(L, SATURATED * K))

        value, by_Q = self._motion(Q, _LINEAR)
        struck, by_weakened = self._motion(weakened, _STRUCK)
        saturated = of_weakened(by_weakened)

        penalty, slope = _excess(np.eye(len(K)) + Q @ model, 1 / AIMED_MARGIN)
        by_grid = slope @ adjoint(model)
        if len(self._balance) > 1:  # broken at the sensors, the loop has another margin
            at_sensors = (np.eye(len(self._balance)) + model @ Q) * self._balance
            more, slope = _excess(at_sensors, 1 / _OUT)
            penalty, by_grid = penalty + more, by_grid + adjoint(model) @ (slope * self._balance)
        for response in self._shifted:
            more, slope = _insensitive(Q, model, response, SHIFTED_MARGIN)
            penalty, by_grid = penalty + more, by_grid + slope

        near, by_points = _insensitive(there, self._points.model, self._measured, AIMED_MARGIN)
        error = self._points.model - self._measured
        mismatch, slope = _excess(there @ error, 0.9 * MOST_MISMATCH)
        by_points += slope @ adjoint(error)

        allowed = (REST_SHARE * self._limits) ** 2
        power = np.maximum(self._at_rest(Q, at_hums), allowed)
        loud = np.log(power / allowed)
        by_power = (4 * loud / power)[:, None]
        by_grid += by_power * self._noise_powers * Q

        shapes = self._plant.shapes.T
        beyond = max((L * shapes).real.sum() - _MOST_CORRECTION, 0)
        unstable, by_poles = self._stability.penalty(gains)
        penalty += near + mismatch + (loud**2).sum() + beyond**2
        slopes = (
            of_grid(by_Q + strictness * by_grid),
            of_points(strictness * by_points),
            of_hums(strictness * by_power * self._hum_powers * at_hums),
            (saturated.L, SATURATED * saturated.K),
            (
                _UNSTABLE * by_poles.L + 2 * strictness * beyond * shapes.conj(),
                _UNSTABLE * by_poles.K,
            ),
        )
        total = value + struck + strictness * penalty + _UNSTABLE * unstable
        return total, Gains(*(np.sum(each, axis=0) for each in zip(*slopes, strict=True)))
