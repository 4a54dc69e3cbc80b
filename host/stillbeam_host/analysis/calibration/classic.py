"""Velocity feedback and positive position feedback, within the margin that every design has.

A controller is a sum of filters, each from one sensor to one actuator. They are added one at a time
by a global search, and then refined together. Frequencies are in radians a sample.
"""

import functools
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, signal

from . import forces
from .appraisal import encircles
from .at_rest import AtRest
from .feedback import least_singular
from .plant import Plant, rounded
from .requirements import MARGIN, SHIFT, SHIFTED_MARGIN, Points, grid, telling
from .stability import SATURATED
from .vibration import Vibration

_WASHOUT = 0.1  # of the lowest mode: keeps a sensor's offset from the actuator
_MOST_FILTERS, _WORTHWHILE = 6, 0.05  # of PPF; the fall of the cost that earns one its place
_SETTLING, _STRICTNESS, _UNSTABLE = 2.5, 300, 1e3
_AIM, _WEAKER = 1.02, 0.97
_STRENGTHS = (1e-3, 2)  # the damping ratio that a filter adds to the mode that it moves most
# The corner, the damping ratio and a further low-pass's corner. Corners are multiples of a mode's
# frequency. Whether the band-pass differentiates, passes or integrates follows from where they lie.
_VELOCITY = np.log([_STRENGTHS, (0.05, 30), (0.6, 5), (1, 100)])
_PPF = np.log([_STRENGTHS, (0.5, 3), (0.05, 1.5)])  # a sharper one could hide in the grid


class _Filter(NamedTuple):
    """`mode` is None in velocity feedback. `shape` holds the logarithms of what is tuned."""

    actuator: int
    sensor: int
    mode: int | None
    sign: int = 1
    shape: tuple[float, ...] = ()

    @property
    def bounds(self) -> np.ndarray:
        return _VELOCITY if self.mode is None else _PPF


def _of_sensor(plant: Plant, each: _Filter) -> np.ndarray:
    """The denominator that a path's filters share, under an s. For PPF it gives a position: an
    acceleration is one at resonance, but for its sign, and a velocity is integrated."""
    times = 0 if each.mode is None else 1 + (forces.derivatives(plant)[each.sensor] == 1)
    return np.atleast_1d(np.poly([-_WASHOUT * plant.angles[0]] * times))


def _own(plant: Plant, each: _Filter) -> np.ndarray:
    _, corner, damping, *lowpass = np.exp(each.shape)
    angle = plant.angles[each.mode or 0]
    denominator = np.array([1, 2 * damping * corner * angle, (corner * angle) ** 2])
    return np.polymul(denominator, [1, lowpass[0] * angle]) if lowpass else denominator


class _Search:
    def __init__(self, plant: Plant, measured: Points, limits: np.ndarray) -> None:
        self.plant, self.limits, dense = plant, limits, grid(plant, 20)
        self._vibration, self._at_rest = Vibration(plant, dense, limits), AtRest(plant, dense, [])
        watched = measured.at(telling(plant, measured))
        shifted = (plant.response(dense, k * plant.scales) for k in (-SHIFT, SHIFT))
        hums, self._count = self._at_rest.hum_angles, len(dense)
        # The first two parts give the cost. The model at 0 begins the count of encirclements.
        parts = [(dense, plant.response(dense), MARGIN), (hums, plant.response(hums), 0)]
        parts += [(*watched, MARGIN), *((dense, each, SHIFTED_MARGIN) for each in shifted)]
        self._angle, self._response = (np.concatenate([p[at] for p in parts]) for at in (0, 1))
        self._least = np.concatenate([np.full(len(p[0]), _AIM * p[2]) for p in parts])
        self._costed = len(dense) + len(hums)
        self._peaks = (
            np.abs(plant.response(plant.angles)) * (plant.decays / plant.angles)[:, None, None]
        )
        self._sampled = functools.lru_cache(64)(self._sample)

    def _sample(self, each: _Filter) -> tuple[float, np.ndarray, np.ndarray]:
        """Its gain, and its polynomials in z, as `LinearController` makes them."""
        below = np.polymul(_of_sensor(self.plant, each), _own(self.plant, each))
        (above,), sampled, _ = signal.cont2discrete(([1, 0], below), 1, "foh")
        z = np.exp(1j * self.plant.angles)
        added = np.abs(np.polyval(above, z) / np.polyval(sampled, z))
        added *= self._peaks[:, each.sensor, each.actuator]
        gain = each.sign * np.exp(each.shape[0]) / (added.max() + 1e-300)
        return gain, gain * above, sampled

    def gain(self, each: _Filter) -> float:
        return self._sampled(each)[0]

    def controller(self, filters: Sequence[_Filter], angle: np.ndarray) -> np.ndarray:
        K, z = np.zeros((len(angle), *self._response.shape[:0:-1]), complex), np.exp(1j * angle)
        for each in filters:
            _, above, below = self._sampled(each)
            K[:, each.actuator, each.sensor] += np.polyval(above, z) / np.polyval(below, z)
        return K

    def cost(self, filters: Sequence[_Filter]) -> float:
        """That of objective.py. Settling is judged by the gain that saturation leaves."""
        K, n = self.controller(filters, self._angle), self._count
        one, loop = np.eye(len(self.limits)), K @ self._response
        if encircles(np.r_[1, np.linalg.det(one - loop[:n])]):
            return _UNSTABLE + max(each.shape[0] for each in filters)
        near = np.log(np.maximum(self._least / least_singular(one - loop), 1)).max()
        Q = np.linalg.solve(one - loop[: self._costed], K[: self._costed])
        loud = self._at_rest.excess(Q[:n], Q[n:], self.limits).max()
        weak = np.linalg.solve(one - SATURATED * loop[:n], SATURATED * K[:n])
        settling = -self._vibration.reduction_db(weak) * np.log(10) / 10
        penalty = _STRICTNESS * (near + loud / 10)
        return self._vibration.cost(Q[:n])[0] + _SETTLING * settling + penalty

    def added(self, filters: list[_Filter], new: _Filter) -> list[_Filter]:
        def joined(x: np.ndarray) -> list[_Filter]:
            return [*filters, new._replace(sign=1 if x[0] > 0 else -1, shape=tuple(x[1:]))]

        options: dict[str, Any] = {"popsize": 8, "maxiter": 14, "polish": False, "init": "halton"}
        found = optimize.differential_evolution(
            lambda x: self.cost(joined(x)), [(-1, 1), *new.bounds], seed=0, tol=0, **options
        )
        return joined(found.x)

    def refined(self, filters: list[_Filter]) -> list[_Filter]:
        def moved(x: np.ndarray) -> list[_Filter]:
            shapes = x.reshape(len(filters), -1)
            return [f._replace(shape=tuple(s)) for f, s in zip(filters, shapes, strict=True)]

        start, bounds = np.ravel([f.shape for f in filters]), np.vstack([f.bounds for f in filters])
        for step in (-0.3, 0.1):  # a simplex that has collapsed against the margin starts anew
            simplex = np.vstack([start, start + step * np.eye(len(start))])
            options = {"initial_simplex": simplex, "maxfev": 50 * len(start), "adaptive": True}
            start = optimize.minimize(
                lambda x: self.cost(moved(x)),
                start,
                (),
                "Nelder-Mead",
                bounds=bounds,
                options=options,
            ).x
        return moved(start)


def _velocity(search: _Search) -> list[_Filter]:
    """Each actuator answers the one sensor that serves it best."""
    filters: list[_Filter] = []
    for actuator in range(len(search.limits)):
        tried = (_Filter(actuator, sensor, None) for sensor in range(len(search.plant.noise)))
        filters = min((search.added(filters, each) for each in tried), key=search.cost)
    return filters


def _ppf(search: _Search) -> list[_Filter]:
    """A mode's filter is on the path that shows it most plainly."""
    plant, filters, cost = search.plant, list[_Filter](), np.inf
    seen = np.abs(plant.shapes) / forces.sensor_sizes(plant, search.limits)[:, None]
    for mode in np.flatnonzero(forces.structural(plant))[:_MOST_FILTERS]:
        actuator = (np.abs(plant.statics[mode]) * search.limits).argmax()
        more = search.added(filters, _Filter(int(actuator), int(seen[:, mode].argmax()), int(mode)))
        if (lower := search.cost(more)) < cost - _WORTHWHILE:
            filters, cost = more, lower
    return filters


def _polynomials(search: _Search, filters: Sequence[_Filter]) -> tuple[list[float], list[float]]:
    """Of one path, in radians a second."""
    if not filters:
        return [0.0], [1.0]
    plant = search.plant
    above: np.ndarray = np.zeros(1)
    below: np.ndarray = np.ones(1)
    for each in filters:
        own = _own(plant, each)
        above = np.polyadd(np.polymul(above, own), search.gain(each) * below)
        below = np.polymul(below, own)
    above, below = np.polymul(above, [1, 0]), np.polymul(below, _of_sensor(plant, filters[0]))
    powers = plant.ts ** -np.arange(len(below))
    above, below = (each * powers[-len(each) :] for each in (above, below))
    return [rounded(each, 9) for each in above], [rounded(each, 9) for each in below]


def designed(kind: str, plant: Plant, measured: Points, limits: np.ndarray) -> dict[str, Any]:
    """The keys of a `LinearController`. `kind` is "velocity" or "ppf"."""
    search = _Search(plant, measured, limits)
    filters = search.refined({"velocity": _velocity, "ppf": _ppf}[kind](search))
    one = np.eye(len(limits))
    while True:  # the search looked at only some of the measured points
        difference = one - search.controller(filters, measured.angle) @ measured.response
        stable = not encircles(np.r_[1, np.linalg.det(difference)])
        if stable and least_singular(difference).min() > 1.002 * MARGIN:
            break
        filters = [f._replace(shape=(f.shape[0] + np.log(_WEAKER), *f.shape[1:])) for f in filters]

    actuators, sensors = len(limits), len(plant.noise)
    paths = [
        _polynomials(search, [each for each in filters if each[:2] == path])
        for path in itertools.product(range(actuators), range(sensors))
    ]
    keys: dict[str, Any] = {"continuous": True}
    for name, cells in zip(("numerator", "denominator"), zip(*paths, strict=True), strict=True):
        rows = [list(cells[at : at + sensors]) for at in range(0, len(cells), sensors)]
        keys[name] = rows if len(cells) > 1 else cells[0]
    return keys
