"""The model as linear regressors for given poles, and Gauss-Newton steps on the poles.

Time is in samples. A pole is kept as its logarithm, -decay + j angle. The impulse response is zero
before the delay `first`, free from there to `start`, and a sum of modes from `start` on.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from .record import Lines, Record

FASTEST_DECAY = 0.7  # anything faster is over in a few taps
RIDGE = 1e-12


@dataclass(frozen=True)
class Shape:
    """What the model is not linear in."""

    poles: np.ndarray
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
        return slice(self.free.stop, self.free.stop + self.start - self.first)


@dataclass(frozen=True)
class Solution:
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
    def taps(self) -> np.ndarray:
        return self.coefficients[self.shape.taps]

    def response(self, back: np.ndarray) -> np.ndarray:
        """The ratio of y to u at 1/z = `back`."""
        shape = self.shape
        modes = pair_response(np.exp(shape.poles), self.residues, back) * back**shape.start
        return modes + np.polyval(np.r_[self.taps, 0.0][::-1], back) * back**shape.first

    def driven_part(self, record: Record) -> np.ndarray:
        """What the input causes on every line, but for the modes' state at the record's ends."""
        modes = pair_response(np.exp(self.shape.poles), self.residues, record.back)
        taps = record.filtered(self.taps, self.shape.first)
        return modes * record.delayed(self.shape.start) + taps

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

    def residual(self, record: Record) -> np.ndarray:
        left = record.y - self.driven_part(record) - self.free_part(record)
        return np.where(record.masked, 0, left)


def pair_response(poles: np.ndarray, residues: np.ndarray, back: np.ndarray) -> np.ndarray:
    """The z-transform of the sum of Re(residue pole^k), at 1/z = `back`."""
    total = np.zeros(np.shape(back), complex)
    for pole, residue in zip(poles, residues, strict=True):
        above = residue.real - (residue * pole.conjugate()).real * back
        total += above / ((1 - pole * back) * (1 - pole.conjugate() * back))
    return total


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


class Regressors:
    """The weighted regressors of a shape, as rows of real numbers, and their best coefficients."""

    def __init__(self, shape: Shape, lines: Lines, inputs: np.ndarray | None = None) -> None:
        self.shape, self.lines = shape, lines
        self.inputs = lines.inputs(shape.first, shape.start + 1) if inputs is None else inputs
        exponents, begins = (each[:, None] for each in _free_motions(shape, lines.record))
        self.upper = 1 / (1 - np.exp(exponents) * lines.back)
        self.lower = 1 / (1 - np.exp(exponents.conj()) * lines.back)
        # A free motion's transform has one term from its beginning, and one from the record's end.
        self.lengths = lines.record.size - begins
        self.last = np.exp(exponents * self.lengths)
        self.begin = np.exp(-1j * begins * lines.angle) if shape.restarts else 1.0
        count = len(shape.poles)
        rows = np.empty((shape.taps.stop, len(lines.y)), complex)
        _pair(rows[shape.driven], self.upper[:count], self.lower[:count], self.inputs[-1])
        _pair(rows[shape.free], *self._free(), lines.weight)
        rows[shape.taps] = self.inputs[:-1]
        self.rows = rows.view(float)
        self.gram = self.rows @ self.rows.T
        target = lines.y.view(float)
        coefficients = solve(self.gram, self.rows @ target)
        self.error = target - coefficients @ self.rows
        self.solution = Solution(shape, coefficients, float(self.error @ self.error))

    def _free(self) -> tuple[np.ndarray, np.ndarray]:
        return self.upper * (self.begin - self.last), self.lower * (self.begin - self.last.conj())

    def slopes(self) -> np.ndarray:
        """The model's derivatives by each pole's real and imaginary part, then by each tone."""
        count, tones = len(self.shape.poles), len(self.shape.tones)
        sides = []
        for side, free, turn in zip(
            (self.upper, self.lower), self._free(), (np.positive, np.conj), strict=True
        ):
            slope = (side - 1) * free - side * turn(self.lengths * self.last)
            slope *= turn(self.solution.amplitudes[:, None]) * self.lines.weight
            driven = turn(self.solution.residues[:, None]) * self.inputs[-1]
            slope[:count] += side[:count] * (side[:count] - 1) * driven
            if self.shape.restarts and count:
                restarted = slope[count + tones :][: count * len(self.shape.restarts)]
                slope[:count] += restarted.reshape(-1, *driven.shape).sum(axis=0)
            sides.append(slope[: count + tones])
        rows = np.empty((2 * (count + tones), len(self.lines.y)), complex)
        _pair(rows, sides[0], sides[1], 1.0)
        return np.vstack([rows[: 2 * count], rows[2 * count + 1 :: 2]]).view(float)

    def covariance(self) -> np.ndarray:
        """Of the coefficients, followed by the parameters of `slopes`."""
        rows = np.vstack([self.rows, self.slopes()])
        return solve(rows @ rows.T, np.eye(len(rows))) / 2


def _pair(rows: np.ndarray, upper: np.ndarray, lower: np.ndarray, by: np.ndarray | float) -> None:
    rows[0::2] = (upper + lower) * (0.5 * by)
    rows[1::2] = (upper - lower) * (0.5j * by)


def factor(gram: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lower Cholesky factor of a Gram matrix that is scaled to a unit diagonal; the scale."""
    scale = np.sqrt(np.abs(np.diag(gram))) + 1e-150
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


def refine(shape: Shape, lines: Lines, steps: int, enough: float = 0.05) -> Regressors:
    """Levenberg-Marquardt on the poles and tones, with the linear part solved at every step."""
    best, restraint = Regressors(shape, lines), 1e-4
    for _ in range(steps if len(shape.poles) + len(shape.tones) else 0):
        slopes = best.slopes()
        cross = best.rows @ slopes.T
        curvature = slopes @ slopes.T - cross.T @ solve(best.gram, cross)
        gradient = slopes @ best.error
        small = enough * max(1.0, 2e-3 * best.solution.cost, best.solution.cost / len(lines.y))
        for _ in range(5):
            step = solve(curvature + restraint * np.diag(np.abs(np.diag(curvature))), gradient)
            if step @ gradient < small:
                return best
            trial = Regressors(moved(best.shape, step, lines.record), lines, best.inputs)
            if trial.solution.cost < best.solution.cost:
                break
            restraint = max(10 * restraint, 0.1)
        else:
            return best
        gain, best, restraint = best.solution.cost - trial.solution.cost, trial, restraint / 10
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
    tones = shape.tones + np.clip(step[count:], -record.spacing / 2, record.spacing / 2)
    return replace(shape, poles=poles, tones=np.clip(tones, record.spacing, np.pi - edge))
