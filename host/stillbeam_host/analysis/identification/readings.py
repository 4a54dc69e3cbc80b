"""Fits physical readings to a modal fit, which leaves every residue free and assumes nothing.

A reading has real gains behind one kind of sensor, one delay, and an input that is held or smooth.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..modal import ModalFit
from ..modal.channel import telling_lines
from ..modal.least_squares import Regressors, pair_response, solve

_LINES = 1500
_TOLERANCE = 0.02  # of the response: no real sensor and amplifier are flatter than this
_TIE = 8  # in log-likelihood
_PRICES = {"feedthrough": 5, "delay": 3, "early": 3}
_MOST_DELAYS = 1200


class Reading(NamedTuple):
    """The sensor reads this `derivative` of a displacement, `rows - early` samples late.

    A held input's step reaches the sensor between two samples, so `early` is from 0 to 1.
    """

    derivative: int
    feedthrough: bool
    held: bool
    rows: int
    early: float

    @property
    def delay(self) -> float:
        return self.rows - self.early


class Trial(NamedTuple):
    reading: Reading
    cost: float
    score: float
    gains: np.ndarray
    feedthrough: float
    sigmas: np.ndarray  # of the gains, then of the delay
    step: float  # by which `early` should grow

    def sensors(self, needs_feedthrough: bool) -> set[int]:
        """Beside a feedthrough, a displacement and an acceleration differ in which end is zero.

        A free body's acceleration is zero at neither, and at rest is less than a mode's share.
        The motion of a top over that of its base is such an acceleration, but for its unit.
        """
        derivative = self.reading.derivative
        own, other = abs(self.feedthrough), abs(self.gains.sum() + self.feedthrough)
        if derivative == 1 or not own:
            return {derivative}
        at_rest, beyond = (other, own) if derivative == 0 else (own, other)
        if at_rest < 0.5 * beyond:
            return {2}
        cancelled = needs_feedthrough and at_rest < 0.6 * np.abs(self.gains).max()
        return {0} if at_rest > 2 * beyond and not cancelled else {0, 2}


def mode_response(pole: complex, reading: Reading, angle: np.ndarray) -> np.ndarray:
    """Of one mode with a gain of one, to the input that is already delayed by `reading.rows`."""
    order, size = reading.derivative, abs(pole)
    if not reading.held:
        s = 1j * angle
        above = size ** (2 - order) * s**order * np.exp(s * reading.early)
        return above / ((s - pole) * (s - pole.conjugate()))
    step = size ** (2 - order) * pole ** (order - 1) / (1j * pole.imag)
    first = (step * np.expm1(pole * reading.early)).real + (order == 2)
    residue, back = step * np.exp(pole * reading.early) * np.expm1(pole), np.exp(-1j * angle)
    return first + back * pair_response(np.exp([pole]), np.array([residue]), back)


class Readings:
    """Fits readings to the lines of a modal fit.

    A `lenient` one looks only around the lowest mode, and lets the higher ones have any phase,
    as they do behind an amplifier and a filter. `tolerance` is a share of the response.
    Only the first input is read.
    """

    def __init__(self, fit: ModalFit, lenient: bool = False, tolerance: float = _TOLERANCE) -> None:
        channel, record = fit.channel, fit.channel.record
        solution = channel.solution
        self.poles, self.lag = np.log(fit.poles), fit.lag
        self.lowest = abs(self.poles[fit.lowest])
        self.period = 2 * math.pi / self.lowest
        self.loose = (np.abs(self.poles) > 2.5 * self.lowest) & lenient
        slow = np.log(fit.slow_poles)
        self.slow = np.r_[slow[np.abs(slow) < self.lowest], np.log(fit.left_out_poles)]

        index = telling_lines([channel], solution.shape, _LINES)[0].index
        angle, variance = record.angle[index], channel.variance.copy()
        response, *further = solution.response(record.back[index])
        # Not at an antiresonance's own depth, which any small error fills in.
        level = ndimage.maximum_filter1d(np.abs(response), 15) * np.abs(record.delayed(0)[0, index])
        variance[index] += ((tolerance + lenient * 0.03 * (angle / self.lowest) ** 2) * level) ** 2
        self.lines = lines = record.lines(index, variance)
        free = Regressors(solution.shape, lines)
        ends = np.array([lines.weight + 0j, lines.weight * lines.back]).view(float)
        self.free = np.vstack([free.rows[solution.shape.free], ends])
        self.inverse = solve(self.free @ self.free.T, self.free)
        own = lines.y - sum(map(np.multiply, further, record.delayed(0)[1:, index])) * lines.weight
        self.target = self._without_free(own.view(float))
        coefficients = free.solution.coefficients[solution.shape.free]
        self.driven = own - (coefficients @ free.rows[solution.shape.free]).view(complex)
        self.least_cost = free.solution.cost + (len(free.rows) - len(self.free)) / 2
        self.signal = max(float(np.vdot(self.driven, self.driven).real) - free.solution.cost, 1.0)
        self._inputs: dict[int, np.ndarray] = {}

    def _without_free(self, rows: np.ndarray) -> np.ndarray:
        return rows - (rows @ self.inverse.T) @ self.free

    def _input(self, rows: int) -> np.ndarray:
        if rows not in self._inputs:
            first = max((each for each in self._inputs if rows - 64 < each < rows), default=None)
            if first is None:
                self._inputs[rows] = self.lines.inputs(rows, rows + 1)[0, 0] * self.lines.weight
            for delay in range(rows if first is None else first, rows):
                entering = self.lines.record.entering(delay + 1)[0] * self.lines.weight
                self._inputs[delay + 1] = self._inputs[delay] * self.lines.back + entering
        return self._inputs[rows]

    def _terms(self, reading: Reading, poles: np.ndarray) -> np.ndarray:
        """The modes, any feedthrough, and then what has a free phase."""
        angle, back = self.lines.angle, self.lines.back
        terms = [mode_response(pole, reading, angle) for pole in poles]
        if reading.feedthrough:
            terms.append(np.exp(1j * angle * reading.early * (not reading.held)))
        terms += [1j * angle * terms[at] for at in np.flatnonzero(self.loose)]
        for pole, residue in itertools.product(np.exp(self.slow), (1 + 0j, 1j)):
            terms.append(pair_response(np.array([pole]), np.array([residue]), back))
        return np.array(terms)

    def trial(self, reading: Reading, fixed: bool, poles: np.ndarray | None = None) -> Trial:
        poles, u = self.poles if poles is None else poles, self._input(reading.rows)
        terms = self._terms(reading, poles)
        rows = self._without_free((terms * u).view(float))
        found = solve(rows @ rows.T, rows @ self.target)
        error = self.target - found @ rows
        moved = self._terms(reading._replace(early=reading.early + 1e-4), poles) - terms
        rows = np.vstack([rows, self._without_free((found @ moved * u * 1e4).view(float))])
        covariance = solve(rows @ rows.T, np.eye(len(rows))) / 2
        cost, count = float(error @ error), len(poles)
        price = _PRICES["feedthrough"] * reading.feedthrough + _PRICES["delay"] * (not fixed)
        price += _PRICES["early"] * (reading.delay < -0.25)
        sigmas = np.sqrt(np.abs(np.diag(covariance)))
        return Trial(
            reading,
            cost,
            cost + price,
            found[:count],
            found[count] if reading.feedthrough else 0.0,
            np.r_[sigmas[:count], sigmas[-1]],
            float(2 * covariance[-1] @ (rows @ error)),
        )

    def settled(self, reading: Reading) -> Trial:
        best = self.trial(reading, False)
        for _ in range(4):
            early = best.reading.early + np.clip(best.step, -self.period / 16, self.period / 16)
            rows = best.reading.rows
            if not -0.01 <= early <= 1.01 and not (reading.held and 0 < best.reading.early < 1):
                rows, early = rows - math.floor(early), early % 1
            moved = reading._replace(rows=rows, early=float(np.clip(early, 0, 1)))
            if abs(best.step) < 0.1 * best.sigmas[-1]:
                break
            if (trial := self.trial(moved, False)).cost >= best.cost:
                break
            best = trial
        return best

    def _promising(self) -> Iterator[tuple[int, bool, float]]:
        """Derivatives, feedthroughs and delays from a scan over all delays, for a smooth input."""
        least = -max(3, self.period / 16)
        step = max(0.25 / np.abs(self.poles[~self.loose]).max(), 4.4 * self.period / _MOST_DELAYS)
        delays = np.arange(least, max(self.lag, 0) + 1.1 * self.period, step)
        delays = delays[(delays < 1.1 * self.period) | (delays > self.lag - 1.1 * self.period)]
        angle = self.lines.angle
        turned = np.exp(1j * np.outer(angle, delays - self.lag).astype(np.float32))
        u, found = self._input(self.lag), []
        whole = float(np.vdot(self.driven, self.driven).real)
        for derivative, feedthrough in itertools.product(range(3), (False, True)):
            terms = self._terms(Reading(derivative, feedthrough, False, 0, 0), self.poles)
            terms = np.vstack([terms, *[1j * angle] * feedthrough]) * u
            match = ((terms.conj() * self.driven) @ turned).real
            cost = whole - (match * solve((terms @ terms.conj().T).real, match)).sum(axis=0)
            dips = np.flatnonzero(cost == ndimage.minimum_filter1d(cost, 3))
            # Where many tie, as they do for a narrow input, the shortest matter.
            dips = dips[np.argsort(cost[dips] + 4 * delays[dips] / self.period)[:3]]
            found += [(cost[at], derivative, feedthrough, float(delays[at])) for at in dips]
        for derivative in range(3):
            own = sorted(each for each in found if each[1] == derivative)
            yield from (each[1:] for each in own if each[0] < 1.5 * own[0][0] + 50)

    def all(self) -> list[Trial]:
        """The best first."""
        self._input(-4)
        trials = []
        for derivative, feedthrough in itertools.product(range(3), (False, True)):
            # A feedthrough shows in the row of a held step, or in the next.
            for held, rows in ((False, 0), (True, 0), (True, 1)):
                trials.append(self.trial(Reading(derivative, feedthrough, held, rows, rows), True))
        for derivative, feedthrough, delay in self._promising():
            starts = {(False, math.ceil(delay))}
            starts |= {(True, math.ceil(delay - 0.5 + either)) for either in (-0.3, 0.3)}
            for held, rows in sorted(starts):
                early = float(np.clip(rows - delay + 0.5 * held, 0, 1))
                trials.append(self.settled(Reading(derivative, feedthrough, held, rows, early)))
        trials = [each for each in trials if each.reading.delay > -max(3.6, self.period / 12)]
        return sorted(trials, key=lambda each: each.score)

    def excess(self, trial: Trial) -> float:
        """What the reading leaves beyond the modal fit, and beyond chance."""
        return max(trial.cost - self.least_cost - _TIE, 0.0)

    def error(self, trial: Trial) -> float:
        return math.sqrt(self.excess(trial) / self.signal)

    def tied(self, trials: list[Trial], share: float = 0.5) -> list[Trial]:
        """Those that are worse than the first by chance, or by this share of its own misfit."""
        noise = max(1.0, self.least_cost / len(self.lines.y))
        bound = trials[0].score + _TIE * noise + share * self.excess(trials[0])
        return [each for each in trials if each.score <= bound]
