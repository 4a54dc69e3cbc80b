"""Where forces that were not recorded ring the modes, the noise tells of the poles too.

The noise is then an ARMA process on the structure's own poles, times a smooth floor, and the
poles maximise Whittle's likelihood of both the response and the noise. That also finds the modes
that the recorded input hardly moves, which would otherwise bias their neighbours.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from .channel import Channel
from .least_squares import Regressors, Shape, moved, solve
from .search import Search
from .twins import twin

LEAST_SHARE = 0.05  # of the output's RMS; with less noise the response alone says enough
MOST_LINES = 6000
BLUNTEST = 0.15  # a damping ratio: a broader peak in the noise alone is only its colour


class Forced:
    """The fit for one set of poles and one spectrum of the noise, with its cost."""

    def __init__(
        self,
        channel: Channel,
        index: np.ndarray,
        shape: Shape,
        zeros: np.ndarray,
        levels: np.ndarray,
    ) -> None:
        self.channel, self.index, self.zeros, self.levels = channel, index, zeros, levels
        record = channel.record
        self.knots = _knots(index)
        log_variance = levels @ self.knots
        slopes = []
        for roots, sign in ((shape.poles, -1), (zeros, 1)):
            level, slope = _log_gain(roots, record.back[index], record.spacing)
            log_variance += sign * level
            slopes.append(sign * slope)
        self.by_poles, self.by_zeros = slopes
        variance = np.ones(len(record.y))
        variance[index] = np.exp(np.clip(log_variance, -300, 300))
        self.fitted = Regressors(shape, record.lines(index, variance))
        self.power = np.abs(self.fitted.error.view(complex)) ** 2
        self.cost = float(self.fitted.solution.cost + log_variance.sum())

    def information(self) -> tuple[np.ndarray, np.ndarray]:
        """Fisher's information and the score: coefficients, poles, tones, zeros and floor."""
        fitted = self.fitted
        mean = np.vstack([fitted.rows, fitted.slopes()])
        unused = np.zeros((len(fitted.shape.tones), len(self.index)))
        spread = np.vstack([self.by_poles, unused, self.by_zeros, self.knots])
        size, first = len(fitted.rows) + len(spread), len(fitted.rows)
        information, score = np.zeros((size, size)), np.zeros(size)
        information[: len(mean), : len(mean)] = 2 * mean @ mean.T
        information[first:, first:] += spread @ spread.T
        score[: len(mean)] = 2 * mean @ fitted.error
        score[first:] += spread @ (self.power - 1)
        return information, score

    def improved(self, steps: int) -> "Forced":
        best, restraint = self, 1e-2
        for _ in range(steps):
            information, score = best.information()
            first = len(best.fitted.rows)
            diagonal = np.r_[np.zeros(first), np.diag(information)[first:]]
            for _ in range(6):
                step = solve(information + restraint * np.diag(diagonal), score)[first:]
                if (trial := best._moved(step)).cost < best.cost:
                    break
                restraint = max(8 * restraint, 0.03)
            else:
                break
            gain, best, restraint = best.cost - trial.cost, trial, restraint / 6
            if gain < 0.02:
                break
        return best

    def _moved(self, step: np.ndarray) -> "Forced":
        shape, record = self.fitted.shape, self.channel.record
        own, zeros, levels = np.split(
            step, np.cumsum([2 * len(shape.poles) + len(shape.tones), 2 * len(self.zeros)])
        )
        shape = moved(shape, own, record)
        zeros = moved(replace(shape, poles=self.zeros, tones=np.zeros(0)), zeros, record).poles
        # A notch that is a few lines wide would fit their chance values.
        sharpest = np.minimum(3 * record.spacing, np.abs(shape.poles.real))
        zeros.real = np.minimum(zeros.real, -sharpest)
        return Forced(self.channel, self.index, shape, zeros, self.levels + np.clip(levels, -2, 2))

    def plus(self, pole: complex, zero: complex) -> "Forced":
        """Steady tones on the new peak only stood in for its largest lines."""
        shape, spacing = self.fitted.shape.plus(pole, 1), self.channel.record.spacing
        apart = np.abs(shape.tones - pole.imag) > 3 * abs(pole.real) + 3 * spacing
        shape = replace(shape, tones=shape.tones[apart])
        return Forced(self.channel, self.index, shape, np.r_[self.zeros, zero], self.levels)

    def without(self, at: int) -> "Forced":
        shape = self.fitted.shape.without(at)
        return Forced(self.channel, self.index, shape, np.delete(self.zeros, at), self.levels)

    def settled(self) -> "Forced":
        best = self.improved(25)
        while (at := twin([best.fitted])) is not None:
            best = best.without(at).improved(25)
        return best

    def peaks(self) -> list[tuple[complex, complex]]:
        """A pole and a zero for each of the places where most is left beside the noise."""
        record, found = self.channel.record, []
        for width in (3, 9, 27, 81):
            mean = np.maximum(ndimage.uniform_filter1d(self.power, width), 1)
            gain = width * (mean - 1 - np.log(mean))
            at = int(gain.argmax())
            pole = complex(-width / 4, self.index[at]) * record.spacing
            found.append((gain[at], pole, complex(pole.real * np.sqrt(mean[at]), pole.imag)))
        found.sort(key=lambda each: -each[0])
        return [(pole, zero) for gain, pole, zero in found[:3] if gain > 5]


def _knots(index: np.ndarray) -> np.ndarray:
    """Hat functions that the floor's logarithm is made of."""
    first, last = index[0], index[-1]
    count = int(np.clip(len(index) // 100, 2, 7))
    place = np.log(index / first) / np.log(last / first) + (index - first) / (last - first)
    return np.maximum(0, 1 - np.abs(place / 2 * (count - 1) - np.arange(count)[:, None]))


def _log_gain(roots: np.ndarray, back: np.ndarray, spacing: float) -> tuple[np.ndarray, np.ndarray]:
    """log |polynomial|^2 for these pairs of roots, and its derivatives by their two parts."""
    decay = np.hypot(roots.real, 0.2 * spacing)[:, None]  # no peak is sharper than the lines show
    root = np.exp(-decay + 1j * roots.imag[:, None])
    upper, lower = 1 - root * back, 1 - root.conj() * back
    slopes = np.empty((2 * len(roots), len(back)))
    slopes[0::2] = 2 * (2 - 1 / upper - 1 / lower).real * -roots.real[:, None] / decay
    slopes[1::2] = 2 * (1 / upper - 1 / lower).imag
    return 2 * np.log(np.abs(upper * lower)).sum(axis=0), slopes


def with_forces(search: Search, most_poles: int) -> Forced | None:
    """The joint fit; None if the modes ring no noise. It is for one input and one sensor."""
    if len(search.u) * len(search.channels) > 1 or search.free:
        return None
    channel, record, shape = search.channels[0], search.record, search.shape
    used = record.used
    if np.linalg.norm(channel.residual[used]) < LEAST_SHARE * np.linalg.norm(record.y[used]):
        return None
    index = search.lines(shape, MOST_LINES)[0].index
    if len(index) < 60:
        return None
    knots, logs = _knots(index), np.log(channel.variance[index])
    plain = Forced(
        channel,
        index,
        shape,
        -np.abs(shape.poles.real) + 1j * shape.poles.imag,
        solve(knots @ knots.T, knots @ logs),
    )
    best = plain.settled()
    while len(best.zeros) < most_poles:
        for pole, zero in best.peaks():
            trial = best.plus(pole, zero).improved(20)
            found = trial.fitted.shape.poles
            new = _is_new_mode(found, record.spacing) and twin([trial.fitted]) is None
            if new and trial.cost < best.cost - search.pole_price:
                best = trial
                break
        else:
            break
    while True:
        whole = best.fitted.evidence()[len(best.zeros) :][: len(best.zeros)]
        weak = np.flatnonzero(whole < 10 * search.pole_price)
        without = [
            each.improved(10) if each.cost < best.cost + 100 * search.pole_price else each
            for each in map(best.without, weak.tolist())
        ]
        simpler = min(without, key=lambda each: each.cost, default=None)
        if simpler is None or simpler.cost > best.cost + 0.7 * search.pole_price:
            break
        best = simpler
    best = best.settled()
    # The floor of medians follows any colour, so the joint fit must come near it to be believed.
    error = np.abs(channel.residual[index]) ** 2 / channel.variance[index]
    if not len(best.zeros) or best.cost > (error + logs).sum() + 0.01 * len(index):
        return None
    return best


def _is_new_mode(poles: np.ndarray, spacing: float) -> bool:
    """Whether the last pole rings, on a peak of its own."""
    others, last = poles[:-1], poles[-1]
    widths = np.abs(others.real) + abs(last.real) + 1.5 * spacing
    apart = (np.abs(others.imag - last.imag) > widths) | (-others.real > BLUNTEST * others.imag)
    return bool(-last.real < BLUNTEST * last.imag and apart.all())
