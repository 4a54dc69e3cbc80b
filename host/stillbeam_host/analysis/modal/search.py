"""Grow the model by a few poles or a tone at a time, and drop what the data do not support."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy import fft

from .candidates import (
    local_poles,
    loudest_peak,
    matched_poles,
    same_peak,
    telling_lines,
    tone_candidate,
)
from .delay import TAP_PRICE, best_taps, onset_of_modes, rough_delay, taps_beside_modes
from .least_squares import Regressors, Shape, Solution, refine, solve
from .noise import noise_floor, noise_with_peaks
from .record import Band, Lines, Record

SEARCH_LINES, FINAL_LINES = 2000, 12_000
MOST_TONES = 6
MOST_SKIRTS = 6  # for each mask
FAINTEST = 3e-4  # of the residual's energy: a real record has no end of fainter peaks
DISTINCT = 0.005  # of the frequency
CLEAR = 30  # the log-likelihood from which local poles are taken together


class Search:
    """The state of a fit: the record, the best solution so far, and the noise that it leaves."""

    def __init__(
        self,
        u: np.ndarray,
        y: np.ndarray,
        earliest: int,
        band: Band,
        restarts: tuple[int, ...],
        masks: tuple[Band, ...] = (),
    ) -> None:
        self.u, self.earliest, self.missing = u, earliest, np.isnan(y)
        known = np.flatnonzero(~self.missing)
        self.y = np.interp(np.arange(len(y)), known, y[known])
        self.record = Record(u, self.y, self._rows_to_skip(64), band, masks)
        self.rough = max(earliest, 0)
        nothing = Shape(np.zeros(0, complex), np.zeros(0), self.rough, self.rough, restarts)
        self.solution, self.residual = Solution(nothing, np.zeros(0), np.inf), self.record.y
        self.variance = noise_floor(self.record, self.residual)
        if masks:
            leaking = replace(nothing, skirts=_skirts(self.record))
            self.adopt(Regressors(leaking, self.lines(leaking)).solution)
        # Noise alone offers the best of about as many candidates as there are lines.
        self.tone_price = float(np.log(self.record.used.sum()) + 7)
        self.pole_price = self.tone_price + 7 + len(restarts)
        self._refused: list[complex] = []

    def _rows_to_skip(self, delay: int) -> int:
        """The first rows answer an input that is not in the record, unless that was at rest."""
        rows = min(delay, len(self.u) // 8)
        energy = (self.u - np.median(self.u)) ** 2
        struck = energy[:rows].sum() > 0.4 * energy.sum()
        return 0 if struck or np.ptp(self.u[: max(rows // 2, 1)]) == 0 else rows

    def adopt(self, solution: Solution) -> float:
        """Also fills the missing samples from it, and returns what that took off the cost."""
        record, gain = self.record, 0.0
        self.solution, self.residual = solution, solution.residual(record)
        if (missing := self.missing[record.rows]).any():
            error = fft.irfft(self.residual, record.size)
            error = np.where(missing, error - error[~missing].mean(), 0)
            self.y[record.rows] -= error
            change = fft.rfft(error)
            record.y, self.residual = record.y - change, self.residual - change
            gain = float((np.abs(change) ** 2 / self.variance)[record.used].sum())
        self.variance = noise_with_peaks(record, self.residual, solution.shape.poles)
        return gain

    def lines(self, shape: Shape, most: int = SEARCH_LINES) -> Lines:
        return telling_lines(self.record, shape, self.variance, most)

    def price(self, shape: Shape) -> float:
        # A pole that is narrower than a line can fit any one line, and distortion has outliers.
        unresolved = -shape.poles.real * self.record.size < 1.5
        return float(
            self.pole_price * (len(shape.poles) + 2 * unresolved.sum())
            + self.tone_price * len(shape.tones)
            + TAP_PRICE * (shape.start - shape.first)
        )

    def _score(self, fitted: Regressors) -> float:
        return fitted.solution.cost + self.price(fitted.shape)

    def grow(self, most_poles: int, guess: float | None, progress: Callable[[int], object]) -> None:
        for done in range(most_poles + MOST_TONES + 2):
            if not any(self._accepts(shape) for shape in self._proposals(most_poles, guess)):
                return
            progress(done + 1)

    def _proposals(self, most_poles: int, guess: float | None) -> Iterator[Shape]:
        record, shape = self.record, self.solution.shape
        floor, room = noise_floor(record, self.residual), most_poles - len(shape.poles)

        energy = np.cumsum(np.abs(self.residual) ** 2 * record.used)

        def matters(pole: complex) -> bool:
            reach = 3 * (abs(pole.real) + record.spacing)
            low, high = np.interp(pole.imag + np.array([-reach, reach]), record.angle, energy)
            return bool(high - low > FAINTEST * energy[-1])

        def fresh(found: list[tuple[float, complex]], least: float) -> list[complex]:
            known = [*shape.poles, *(1j * shape.tones), *self._refused]
            return [
                pole
                for gain, pole in found
                if gain > least
                and matters(pole)
                and not any(same_peak(pole, other, record) for other in known)
            ]

        def each_of(poles: list[complex], most: int) -> Iterator[Shape]:
            guessed = [pole for pole in poles[most:] if guess and 0.6 < pole.imag / guess < 1.6]
            for pole in poles[:most] + guessed[:1]:
                yield replace(shape, poles=np.r_[shape.poles, pole])
                self._refused.append(pole)

        local = local_poles(record, self.residual, floor, self.rough) if room > 0 else []
        # Half of the room is kept for what shows only once these are fitted.
        if len(clear := fresh(local, CLEAR)[: room // 2]) > 1:
            yield replace(shape, poles=np.r_[shape.poles, clear])
        for peak in loudest_peak(record, self.residual) if room > -3 else ():
            placed = [pole for _, pole in local if same_peak(pole, peak, record)]
            yield from each_of(fresh([(1, pole) for pole in [*placed, peak]], 0), 1)
        if room > 0:
            yield from each_of(fresh(local, self.tone_price), 2)
            matched = matched_poles(record, self.residual, floor, shape.start)
            yield from each_of(fresh(matched, self.tone_price - 2), 3)
        gain, angle = tone_candidate(record, self.residual, self.variance, shape)
        least = self.tone_price - 2 if matters(1j * angle) else 5 * self.tone_price
        if gain > least and len(shape.tones) < MOST_TONES:
            yield replace(shape, tones=np.r_[shape.tones, angle])
        if room > 0:
            yield from self._pole_in_the_taps(floor)
            # The floor rises to meet a broad peak that was missed, and then hides it.
            level = np.minimum(floor, 10 * np.median(floor[record.used]))
            matched = matched_poles(record, self.residual, level, shape.start)
            yield from each_of(fresh(matched, self.pole_price), 2)
            # Two close modes that were fitted as one leave a residual on their own peak.
            for gain, pole in local[:2]:
                if gain > CLEAR and any(same_peak(pole, other, record) for other in shape.poles):
                    yield replace(shape, poles=np.r_[shape.poles, pole])
            if record.used[1] and np.abs(shape.poles).min(initial=1) > 3 * record.spacing:
                integrator = complex(-0.1, 0.1) * record.spacing
                yield replace(shape, poles=np.r_[shape.poles, integrator])

    def _pole_in_the_taps(self, floor: np.ndarray) -> Iterator[Shape]:
        """A well damped mode can hide in a long row of taps."""
        shape = self.solution.shape
        onset = onset_of_modes(self.record, self.solution)
        cut = max(onset, min(self.rough, shape.start)) + 2
        if shape.start - cut >= 6:
            tail = taps_beside_modes(self.solution, onset)[1][cut - shape.first :]
            residual = self.residual + self.record.filtered(tail, cut)
            for _, pole in matched_poles(self.record, residual, floor, cut)[:2]:
                yield replace(shape, poles=np.r_[shape.poles, pole], start=cut)

    def _accepts(self, shape: Shape) -> bool:
        """Fit a proposal, and adopt it if it is worth its price."""
        record, lines, before = self.record, self.lines(shape), self.solution.shape
        fitted, rough = refine(shape, lines, 6, enough=0.3), self.rough
        if len(shape.poles) > len(before.poles):
            if len(before.poles) < 3:
                rough = rough_delay(record, fitted.solution, self.variance, self.earliest)
            fitted = self._with_best_taps(fitted, rough)
        fitted = self._without_twins(fitted)
        residual = fitted.solution.residual(record)
        variance = noise_with_peaks(record, residual, fitted.shape.poles)
        # Both are judged on the same lines and by the new noise, which a missed mode cannot raise.
        lines = record.lines(lines.index, variance)
        fitted = self._without_twins(refine(fitted.shape, lines, 4, enough=0.3))
        if self._score(fitted) > self._score(refine(before, lines, 2, enough=0.3)) - 1:
            return False
        if len(shape.poles) > len(before.poles):
            if self._score(fitted) < 0.5 * self._score(Regressors(before, lines)):
                self._refused.clear()  # they were judged beside a far worse model
            fitted = self._with_best_taps(fitted, rough)
        fitted = self._without_twins(self._pruned(fitted, thorough=False))
        if len(lines.index) < record.used.sum() and not self._holds_everywhere(fitted.solution):
            return False
        self.rough, self.variance = rough, variance
        skip = self._rows_to_skip(fitted.shape.start + 16)
        if fitted.shape.start > record.skip and skip > record.skip:
            self.record = Record(self.u, self.y, skip, record.band, record.masks)
            self.variance = np.interp(self.record.angle, record.angle, variance)
            fitted = Regressors(fitted.shape, self.lines(fitted.shape))
        self.adopt(fitted.solution)
        return True

    def _without_twins(self, fitted: Regressors) -> Regressors:
        while (at := twin(fitted.shape, self.record)) is not None:
            shape = replace(fitted.shape, poles=np.delete(fitted.shape.poles, at))
            fitted = refine(shape, fitted.lines, 6, enough=0.3)
        return fitted

    def _holds_everywhere(self, solution: Solution) -> bool:
        """Whether the lines that were not fitted are not the worse for this solution."""
        record, residual = self.record, solution.residual(self.record)
        costs = [
            (np.log(variance) + np.abs(left) ** 2 / variance)[record.used].sum()
            for left, variance in (
                (self.residual, self.variance),
                (residual, noise_with_peaks(record, residual, solution.shape.poles)),
            )
        ]
        return bool(costs[1] < costs[0] + 10 + 1e-3 * record.used.sum())

    def _with_best_taps(self, fitted: Regressors, rough: int) -> Regressors:
        shape = best_taps(fitted.shape, fitted.lines, rough, self.earliest)
        if (shape.first, shape.start) == (fitted.shape.first, fitted.shape.start):
            return fitted
        return min(fitted, refine(shape, fitted.lines, 6, enough=0.3), key=self._score)

    def finish(self) -> Regressors:
        """Prune the model, and fit what is left on many more lines."""
        for _ in range(30 if self.missing.any() else 1):
            shape = self.solution.shape
            if self.adopt(refine(shape, self.lines(shape), 8).solution) < 0.5:
                break
        fitted = refine(self.solution.shape, self.lines(self.solution.shape), 8)
        self.rough = rough_delay(self.record, fitted.solution, self.variance, self.earliest)
        fitted = self._pruned(self._with_best_taps(fitted, self.rough), thorough=True)
        self.adopt(fitted.solution)
        lines = self.lines(fitted.shape, FINAL_LINES)
        fitted = self._without_twins(refine(fitted.shape, lines, 5, enough=0.01))
        self.adopt(fitted.solution)
        return Regressors(fitted.shape, self.record.lines(lines.index, self.variance))

    def _pruned(self, fitted: Regressors, thorough: bool) -> Regressors:
        while True:
            for option in self._simpler(fitted, thorough):
                trial = refine(option, fitted.lines, 4, enough=0.3)
                fewer = len(option.poles) < len(fitted.shape.poles)
                if thorough and fewer and self._score(trial) > self._score(fitted):
                    trial = self._with_best_taps(trial, self.rough)
                if self._score(trial) < self._score(fitted) - 1:
                    fitted = trial
                    break
            else:
                return fitted

    def _simpler(self, fitted: Regressors, thorough: bool) -> Iterator[Shape]:
        """The shape without a weak pole or tone, with a pole as a tone, or with none that grows."""
        shape, spacing = fitted.shape, self.record.spacing
        driven, free = evidence(fitted)
        for at in np.flatnonzero(free[len(driven) :][: len(shape.tones)] < 2 * self.tone_price):
            yield replace(shape, tones=np.delete(shape.tones, at))
        for at in np.argsort(driven):
            pole, without = shape.poles[at], replace(shape, poles=np.delete(shape.poles, at))
            blunt = -pole.real > min(0.3 * pole.imag, 0.1)
            if driven[at] < (10 if thorough else 1) * self.pole_price or (thorough and blunt):
                yield without
            # A sharp pole can catch on one line of a wider peak, and come out growing.
            if pole.real > 0 and driven[at] > self.pole_price and pole.imag > 3 * spacing:
                wider = complex(-2 * pole.real - 3 * spacing, pole.imag)
                yield replace(without, poles=np.r_[without.poles, wider])
            steady = -pole.real < 0.6 * spacing and pole.imag > 3 * spacing
            if steady and driven[at] < 30 * self.pole_price and len(shape.tones) < MOST_TONES:
                yield replace(without, tones=np.r_[shape.tones, pole.imag])


def _skirts(record: Record) -> tuple[float, ...]:
    """A tone leaks out of its mask only from the record's ends, as a few steady ones would."""
    angles: list[float] = []
    for low, high in record.masks:
        count = int(np.clip((high - low) / record.spacing / 4, 2, MOST_SKIRTS))
        angles += list(np.linspace(low, high, count + 2)[1:-1])
    return tuple(angles)


def evidence(fitted: Regressors) -> tuple[np.ndarray, np.ndarray]:
    """What the cost would rise by without each residue, and without each free motion."""
    inverse = solve(fitted.gram, np.eye(len(fitted.gram)))
    rises = []
    for at in range(0, fitted.shape.free.stop, 2):
        pair = fitted.solution.coefficients[at : at + 2]
        rises.append(pair @ solve(inverse[at : at + 2, at : at + 2], pair))
    count = len(fitted.shape.poles)
    return np.array(rises[:count]), np.array(rises[count:])


def twin(shape: Shape, record: Record) -> int | None:
    """The later of two poles that share a peak, as they do to mimic a mode that is not linear."""
    for (_, first), (at, second) in itertools.combinations(enumerate(shape.poles), 2):
        narrow, wide = sorted(abs(each.real) + record.spacing / 2 for each in (first, second))
        apart = abs(first.imag - second.imag)
        alike = wide < 6 * narrow and apart < min(narrow + wide, DISTINCT * first.imag)
        if first.imag > 3 * record.spacing and (alike or abs(first - second) < 0.7 * narrow):
            return at
    return None
