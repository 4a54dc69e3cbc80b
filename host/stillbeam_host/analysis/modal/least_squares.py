"""The model as linear regressors for given poles, and Gauss-Newton steps on the poles.

Time is in samples. A pole is kept as its logarithm, -decay + j angle. The impulse response is zero
before the delay `first`, free from there to `start`, and a sum of modes from `start` on.

Each pole is driven by one mix of the inputs, its direction. With the poles and the directions
given, each sensor is a linear problem of its own, and every mode's residues have rank one.
In a free decay every direction is zero, and only the poles' free motions are left.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from .record import Lines, Record

FASTEST_DECAY = 0.7  # anything faster is over in a few taps
RIDGE = 1e-12


@dataclass(frozen=True)
class Shape:
    """What the model is not linear in. All sensors share it."""

    poles: np.ndarray
    directions: np.ndarray  # a row of unit length for each pole, with an entry for each input
    tones: np.ndarray  # the angles of steady tones
    first: int
    start: int
    restarts: tuple[int, ...] = ()  # rows at which every mode's state may jump
    skirts: tuple[float, ...] = ()  # the angles of fixed tones that leak as the masked ones do

    @property
    def driven(self) -> slice:
        """Where the residues lie among the coefficients, as real and imaginary parts."""
        return slice(0, 2 * len(self.poles))

    @property
    def free(self) -> slice:
        """The same for the free motion: of each pole, tone, pole at each restart, and skirt."""
        count = len(self.poles) * (2 + len(self.restarts)) + len(self.tones) + len(self.skirts)
        return slice(2 * len(self.poles), 2 * count)

    @property
    def taps(self) -> slice:
        count = (self.start - self.first) * self.directions.shape[1]
        return slice(self.free.stop, self.free.stop + count)

    def pairs_of(self, pole: int) -> np.ndarray:
        """Which complex coefficients are this pole's: its residue, and then its free motions."""
        blocks = np.arange(2 + len(self.restarts))
        return pole + len(self.poles) * blocks + len(self.tones) * (blocks > 1)

    @cached_property
    def sideways(self) -> np.ndarray:
        """For each pole, the directions at right angles to its own."""
        return np.linalg.svd(self.directions[:, None])[2][:, 1:]

    def plus(self, poles: ArrayLike, directions: ArrayLike) -> "Shape":
        directions = np.reshape(directions, (-1, self.directions.shape[1]))
        return replace(
            self, poles=np.r_[self.poles, poles], directions=np.r_[self.directions, directions]
        )

    def only(self, kept: np.ndarray | slice) -> "Shape":
        return replace(self, poles=self.poles[kept], directions=self.directions[kept])

    def without(self, at: int) -> "Shape":
        return self.only(np.arange(len(self.poles)) != at)


@dataclass(frozen=True)
class Solution:
    """One sensor's."""

    shape: Shape
    coefficients: np.ndarray
    cost: float  # the weighted sum of squares: about 1 a line when only noise is left

    @property
    def residues(self) -> np.ndarray:
        return self.coefficients[self.shape.driven].view(complex)

    @property
    def amplitudes(self) -> np.ndarray:
        return self.coefficients[self.shape.free].view(complex)

    @property
    def sizes(self) -> np.ndarray:
        """Of each pole at this sensor: its residue or, in a free decay, its amplitude."""
        free = self.amplitudes[: len(self.shape.poles)]
        return self.residues if self.shape.directions.any() else free

    @property
    def taps(self) -> np.ndarray:
        """By delay and by input."""
        return self.coefficients[self.shape.taps].reshape(-1, self.shape.directions.shape[1])

    def modal_response(self, back: np.ndarray) -> np.ndarray:
        """Of the poles alone, without their delay: a row for each input."""
        residues = self.residues[:, None] * self.shape.directions
        return pair_response(np.exp(self.shape.poles), residues, back)

    def response(self, back: np.ndarray) -> np.ndarray:
        """The ratio of y to each input at 1/z = `back`, in rows."""
        modes = self.modal_response(back) * back**self.shape.start
        return modes + tap_response(self.taps, back) * back**self.shape.first

    def driven_part(self, record: Record) -> np.ndarray:
        """What the inputs cause on every line, but for the modes' state at the record's ends."""
        modes = self.modal_response(record.back) * record.delayed(self.shape.start)
        return modes.sum(axis=0) + record.filtered(self.taps, self.shape.first)

    def free_part(self, record: Record) -> np.ndarray:
        exponents, begins = _free_motions(self.shape, record)
        poles, total = np.exp(exponents), np.zeros_like(record.y)
        amplitudes = np.where(begins, 0, self.amplitudes)
        amplitudes -= self.amplitudes * np.exp(exponents * (record.size - begins))
        for row in np.unique(begins[begins > 0]):
            these = begins == row
            motion = pair_response(poles[these], self.amplitudes[these], record.back)
            total += motion * np.exp(-1j * row * record.angle)
        return total + pair_response(poles, amplitudes, record.back)

    def alone(self, pole: complex) -> "Solution":
        """With only the residue and the free motions of the pole that is nearest to this."""
        at = int(np.abs(self.shape.poles - pole).argmin())
        shape = replace(self.shape.only(slice(at, at + 1)), tones=np.zeros(0), skirts=())
        pairs = self.coefficients[: self.shape.free.stop].view(complex)[self.shape.pairs_of(at)]
        return Solution(replace(shape, first=shape.start), pairs.view(float), self.cost)

    def residual(self, record: Record) -> np.ndarray:
        left = record.y - self.driven_part(record) - self.free_part(record)
        return np.where(record.masked, 0, left)


def pair_response(poles: np.ndarray, residues: np.ndarray, back: np.ndarray) -> np.ndarray:
    """The z-transform of the sum of Re(residue pole^k), at 1/z = `back`.

    If each pole has a row of residues, the result has a row for each of their columns.
    """
    total = np.zeros(residues.shape[1:] + np.shape(back), complex)
    for pole, residue in zip(poles, residues, strict=True):
        below = 1 / ((1 - pole * back) * (1 - pole.conjugate() * back))
        total += np.multiply.outer(residue.real, below)
        total -= np.multiply.outer((residue * pole.conjugate()).real, below * back)
    return total


def tap_response(taps: np.ndarray, back: np.ndarray) -> np.ndarray:
    """A row for each column of taps."""
    return np.array([np.polyval(np.r_[path, 0.0][::-1], back) for path in taps.T])


def _free_motions(shape: Shape, record: Record) -> tuple[np.ndarray, np.ndarray]:
    """The exponent of each free motion, and the sample at which it begins."""
    # A trace of decay keeps a tone that lies exactly on a line from being 0 / 0.
    first = np.r_[shape.poles, 1j * shape.tones - 1e-4 / record.size]
    skirts = 1j * np.array(shape.skirts) - 1 / record.size
    rows = np.clip(np.array(shape.restarts, int) - record.skip, 0, record.size - 1)
    return (
        np.r_[first, np.tile(shape.poles, len(rows)), skirts],
        np.pad(np.repeat(rows, len(shape.poles)), (len(first), len(skirts))),
    )


class Terms:
    """The regressors of a shape on some lines, before any sensor's weights."""

    def __init__(self, shape: Shape, lines: Lines, inputs: np.ndarray | None = None) -> None:
        self.shape = shape
        self.inputs = lines.inputs(shape.first, shape.start + 1) if inputs is None else inputs
        exponents, begins = (each[:, None] for each in _free_motions(shape, lines.record))
        poles = np.exp(exponents)
        # Of each pole, and of its conjugate.
        self._sides = 1 / (1 - np.array([poles, poles.conj()]) * lines.back)
        # A free motion's transform has one term from its beginning, and one from the record's end.
        self._lengths = lines.record.size - begins
        self._last = _and_conjugate(np.exp(exponents * self._lengths))
        begin = np.exp(-1j * begins * lines.angle) if shape.restarts else 1.0
        self._free = self._sides * (begin - self._last)
        self._driven = self._along(shape.directions)
        self.rows = np.empty((shape.taps.stop, len(lines.y)), complex)
        _pair(self.rows[shape.driven], self._driven)
        _pair(self.rows[shape.free], self._free)
        self.rows[shape.taps] = self.inputs[:-1].reshape(-1, len(lines.y))

    def _along(self, directions: np.ndarray) -> np.ndarray:
        return self._sides[:, : len(directions)] * (_and_conjugate(directions) @ self.inputs[-1])

    @cached_property
    def _slopes(self) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
        """For coefficients of one: by the exponents, free and driven, and by the directions."""
        further = self._sides - 1
        free = further * self._free - self._sides * (self._lengths * self._last)
        turned = [self._along(each) for each in self.shape.sideways.swapaxes(0, 1)]
        return free, further[:, : len(self.shape.poles)] * self._driven, turned

    def slopes(self, solution: Solution) -> np.ndarray:
        """The model's derivatives: by each pole's two parts, each tone, and each direction."""
        count, tones = len(self.shape.poles), len(self.shape.tones)
        free, driven, turned = self._slopes
        residues = _and_conjugate(solution.residues[:, None])
        slope = free * _and_conjugate(solution.amplitudes[:, None])
        slope[:, :count] += driven * residues
        for restart in range(len(self.shape.restarts)):
            slope[:, :count] += slope[:, count * (restart + 1) + tones :][:, :count]
        rows = np.empty((2 * count * (1 + len(turned)) + tones, slope.shape[2]), complex)
        _pair(rows[: 2 * count], slope[:, :count])
        rows[2 * count :][:tones] = 0.5j * (slope[0] - slope[1])[count : count + tones]
        for at, each in enumerate(turned, 1):
            _pair(rows[2 * count * at + tones :][: 2 * count], each * residues)
        return rows


def _and_conjugate(values: np.ndarray) -> np.ndarray:
    return np.array([values, values.conj()])


def _pair(rows: np.ndarray, sides: np.ndarray) -> None:
    """The regressors of the real and the imaginary part of a coefficient."""
    np.add(sides[0], sides[1], out=rows[0::2])
    np.subtract(sides[0], sides[1], out=rows[1::2])
    rows[0::2] *= 0.5
    rows[1::2] *= 0.5j


class Regressors:
    """One sensor's weighted regressors, as rows of real numbers, and their best coefficients."""

    def __init__(self, shape: Shape, lines: Lines, terms: Terms | None = None) -> None:
        self.shape, self.lines, self._terms = shape, lines, terms or Terms(shape, lines)
        self._weight = np.repeat(lines.weight, 2)
        self.rows = self._terms.rows.view(float) * self._weight
        self.gram = self.rows @ self.rows.T
        target = lines.y.view(float)
        coefficients = solve(self.gram, self.rows @ target)
        self.error = target - coefficients @ self.rows
        self.solution = Solution(shape, coefficients, float(self.error @ self.error))

    def slopes(self) -> np.ndarray:
        slopes = self._terms.slopes(self.solution).view(float)
        slopes *= self._weight
        return slopes

    def descent(self) -> tuple[np.ndarray, np.ndarray]:
        """The cost's curvature and gradient by the shape, as the coefficients follow it."""
        slopes = self.slopes()
        cross = self.rows @ slopes.T
        return slopes @ slopes.T - cross.T @ solve(self.gram, cross), slopes @ self.error

    def evidence(self) -> np.ndarray:
        """What the cost would rise by without each residue, each whole pole, and each tone."""
        inverse, count = solve(self.gram, np.eye(len(self.gram))), len(self.shape.poles)
        groups: list = [[at] for at in range(count)] + [*map(self.shape.pairs_of, range(count))]
        rises = []
        for pairs in groups + [[2 * count + at] for at in range(len(self.shape.tones))]:
            rows = np.add.outer(np.multiply(pairs, 2), (0, 1)).ravel()
            own = self.solution.coefficients[rows]
            rises.append(own @ solve(inverse[np.ix_(rows, rows)], own))
        return np.array(rises)


class Joint:
    """One shape, fitted to the same lines of every sensor."""

    def __init__(
        self, shape: Shape, lines: Sequence[Lines], inputs: np.ndarray | None = None
    ) -> None:
        terms = Terms(shape, lines[0], inputs)
        self.shape, self.lines, self.inputs = shape, lines, terms.inputs
        self.sensors = [Regressors(shape, each, terms) for each in lines]
        self.solutions = [each.solution for each in self.sensors]
        self.cost = sum(each.cost for each in self.solutions)
        self.equations = len(lines) * len(lines[0].y)

    def evidence(self) -> list[np.ndarray]:
        """That of all sensors together: for the residues, the whole poles, and the tones."""
        rises = np.sum([each.evidence() for each in self.sensors], axis=0)
        return np.split(rises, len(self.shape.poles) * np.array([1, 2]))

    def covariances(self) -> list[np.ndarray]:
        """For each sensor: of its coefficients, followed by the parameters of `Terms.slopes`."""
        curvatures, found = [each.descent()[0] for each in self.sensors], []
        for sensor, own in zip(self.sensors, curvatures, strict=True):
            rows, count = np.vstack([sensor.rows, sensor.slopes()]), len(sensor.rows)
            information = rows @ rows.T
            information[count:, count:] += sum(curvatures) - own
            found.append(solve(information, np.eye(len(rows))) / 2)
        return found


def factor(gram: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lower Cholesky factor of a Gram matrix that is scaled to a unit diagonal; the scale."""
    scale = np.sqrt(np.abs(np.diag(gram))) + (np.diag(gram) == 0)
    scaled, ridge = gram / np.outer(scale, scale), RIDGE
    while True:
        try:
            return np.linalg.cholesky(scaled + ridge * np.eye(len(gram))), scale
        except np.linalg.LinAlgError:
            ridge *= 100
            if ridge > 1e6:
                raise


def solve(gram: np.ndarray, right: np.ndarray) -> np.ndarray:
    if not len(gram):
        return np.zeros(right.shape)
    lower, scale = factor(gram)
    return (linalg.cho_solve((lower, True), (right.T / scale).T, check_finite=False).T / scale).T


def refine(shape: Shape, lines: Sequence[Lines], steps: int, enough: float = 0.05) -> Joint:
    """Levenberg-Marquardt on the shape, with the linear part solved at every step."""
    best, restraint = Joint(shape, lines), 1e-4
    for _ in range(steps if len(shape.poles) + len(shape.tones) else 0):
        descents = [each.descent() for each in best.sensors]
        curvature, gradient = (np.sum(each, axis=0) for each in zip(*descents, strict=True))
        small = enough * max(1.0, 2e-3 * best.cost, best.cost / best.equations)
        for _ in range(5):
            step = solve(curvature + restraint * np.diag(np.abs(np.diag(curvature))), gradient)
            if step @ gradient < small:
                return best
            trial = Joint(moved(best.shape, step, lines[0].record), lines, best.inputs)
            if trial.cost < best.cost:
                break
            restraint = max(10 * restraint, 0.1)
        else:
            return best
        gain, best, restraint = best.cost - trial.cost, trial, restraint / 10
        if gain < small:
            break
    return best


def moved(shape: Shape, step: np.ndarray, record: Record) -> Shape:
    count = 2 * len(shape.poles)
    change = step[:count].view(complex)
    # A pole's regressors say nothing of what lies several bandwidths away.
    reach = 2 * np.abs(shape.poles.real) + record.spacing
    poles = shape.poles + change / np.maximum(1, np.abs(change) / reach)
    edge = 0.02 * record.spacing
    poles = np.clip(poles.real, -FASTEST_DECAY, 12 / record.size) + 1j * np.clip(
        np.abs(poles.imag), edge, np.pi - edge
    )
    shifts, turns = np.split(step[count:], [len(shape.tones)])
    tones = shape.tones + np.clip(shifts, -record.spacing / 2, record.spacing / 2)
    turns = turns.view(complex).reshape(shape.sideways.shape[1], len(poles))
    directions = shape.directions + np.einsum("kp,pka->pa", turns, shape.sideways)
    return replace(
        shape,
        poles=poles,
        directions=directions / (np.linalg.norm(directions, axis=1, keepdims=True) + 1e-300),
        tones=np.clip(tones, record.spacing, np.pi - edge),
    )
