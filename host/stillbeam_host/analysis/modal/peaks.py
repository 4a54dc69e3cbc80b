"""Gives each peak as many poles as it has modes.

A mode that is not linear draws several poles: they overlap, one often lies inside another, their
residues have any phase, and they leave enough for yet another. Separate modes do none of that.
"""

import itertools
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from .delay import onset_of_modes
from .least_squares import Joint, refine
from .noise import noise_floor
from .search import Search
from .twins import confused

CLOSE, NEAR = 0.05, 0.15  # of the frequency: how far such poles lie apart, and if they overlap
RESOLVED = 1.5  # times the sum of two poles' half-widths
UNLIKE = 6  # a ratio of widths
REAL = np.radians(15)  # between the phases of two modes, or from opposite phases
CONCLUSIVE = 30  # the weaker mode's energy, over what is left on the two peaks
MOST_SPLITS = 3
HINT = 7  # in log-likelihood: a split that gains this much is not kept, but is a doubt


class Doubt(NamedTuple):
    """A pole that may stand for more, and what that adds to the deviation of its two parts."""

    pole: complex
    deviation: complex


class _Peaks:
    """A fit's poles, with energies and residuals in units of each sensor's noise."""

    def __init__(self, search: Search, fitted: Joint) -> None:
        self.fitted, self.poles, self.record = fitted, fitted.shape.poles, search.record
        self.widths = np.abs(self.poles.real) + self.record.spacing / 4
        self.delay = onset_of_modes(search.channels) - fitted.shape.start
        pairs = zip(fitted.solutions, search.channels, strict=True)
        self.residuals = np.array([solution.residual(each.record) for solution, each in pairs])
        floors = [
            noise_floor(e.record, r) for e, r in zip(search.channels, self.residuals, strict=True)
        ]
        self.weights = (len(floors) * np.array(floors)) ** -0.5
        self.energy = cache(lambda at: self._sum(self.motions(at), [at]))

    def motions(self, pole: int) -> np.ndarray:
        """A row for each sensor."""
        alone = [each.alone(self.poles[pole]) for each in self.fitted.solutions]
        return np.array([e.driven_part(self.record) + e.free_part(self.record) for e in alone])

    def lines(self, poles: list[int]) -> np.ndarray:
        reach = 2 * (self.widths[poles, None] + self.record.spacing)
        near = np.abs(self.record.angle - self.poles[poles, None].imag) < reach
        return np.flatnonzero(near.any(axis=0) & self.record.used)

    def _sum(self, signals: np.ndarray, poles: list[int]) -> float:
        return float(np.linalg.norm((signals * self.weights)[:, self.lines(poles)]) ** 2)

    def excess(self, poles: list[int]) -> float:
        """What is left on their peaks, beyond the noise."""
        count = len(self.lines(poles))
        return self._sum(self.residuals, poles) - count - 3 * count**0.5

    def are_one_mode(self, a: int, b: int) -> bool:
        pair, directions = [a, b], self.fitted.shape.directions
        (lower, upper), widths = np.sort(self.poles[pair].imag), self.widths[pair]
        resolved, close = upper - lower > RESOLVED * widths.sum(), upper < (1 + CLOSE) * lower
        near = close or (upper < (1 + NEAR) * lower and not resolved)
        near &= upper - lower < 2 * RESOLVED * widths.sum()
        if not (
            near and lower > 3 * self.record.spacing and all(confused(self.fitted.sensors, a, b))
        ):
            return False
        residues = np.array([each.residues[pair] for each in self.fitted.solutions])
        residues = residues * np.exp(self.poles[pair] * self.delay)
        turn = np.vdot(residues[:, 1], residues[:, 0]) * np.vdot(directions[b], directions[a])
        real, excess = abs(turn.imag) < np.sin(REAL) * abs(turn), self.excess(pair)
        sharp, blunt = (self.energy(pair[at]) for at in np.argsort(widths))
        if resolved or not close:
            return not (real or min(sharp, blunt) > CONCLUSIVE * excess)
        if widths.max() > UNLIKE * widths.min():
            return blunt < sharp / 2 and not (real and excess < 0)
        return not (real and excess < 0 and upper - lower > 1.5 * np.ptp(self.poles[pair].real))

    def doubt(self, pole: complex, group: list[int]) -> Doubt:
        """The strongest of the group then lies within two deviations of the pole.

        Only a group that leaves nothing can be true modes, whose dampings are then in doubt too.
        """
        shift = self.poles[max(group, key=self.energy)] - pole
        decay = min(abs(shift.real), np.ptp(self.poles[group].imag)) * (self.excess(group) < 0)
        return Doubt(pole, complex(decay, shift.imag) / 2)

    def as_one(self, group: list[int], strongest: int) -> complex:
        """The pole that comes nearest to the group's motion, with every line counted equally."""
        index = self.lines(group)
        index = index[:: len(index) // 2000 + 1]
        scales = np.median(self.weights[:, index], axis=1, keepdims=True)
        motions = (self.residuals + sum(map(self.motions, group)))[:, index]
        plain = self.record.lines(index, np.ones(len(self.record.y)))
        shape = self.fitted.shape.only(slice(strongest, strongest + 1))
        shape = replace(shape, tones=np.zeros(0), first=shape.start)
        return refine(
            shape, [replace(plain, y=y.copy()) for y in motions * scales], 20
        ).shape.poles[0]


def split_peaks(search: Search) -> list[Doubt]:
    """Tries two poles for each of the sharp, lone ones that leave most on their peaks."""
    peaks, doubts = _Peaks(search, Joint(search.shape, search.lines(search.shape))), []
    apart = np.abs(peaks.poles.imag - peaks.poles.imag[:, None])
    lone = (apart < RESOLVED * (peaks.widths + peaks.widths[:, None])).sum(axis=1) == 1
    sharp = np.flatnonzero(lone & (peaks.widths < peaks.poles.imag / 10)).tolist()
    misfitted = sorted((-excess, at) for at in sharp if (excess := peaks.excess([at])) > 0)
    for pole in peaks.poles[[at for _, at in misfitted[:MOST_SPLITS]]]:
        shape, lines = search.shape, search.lines(search.shape)
        at, step = (
            int(np.abs(shape.poles - pole).argmin()),
            0.5j * (abs(pole.real) + peaks.record.spacing / 2),
        )
        halves = shape.without(at).plus([pole - step, pole + step], shape.directions[[at, at]])
        split, whole = refine(halves, lines, 10, enough=0.3), refine(shape, lines, 2, enough=0.3)
        gain = (whole.cost - split.cost) / max(1.0, split.cost / split.equations)
        two, pair = _Peaks(search, split), [len(shape.poles) - 1, len(shape.poles)]
        if gain < HINT or two.widths[pair].max() > UNLIKE * two.widths[pair].min():
            continue
        if gain > search.pole_price and not two.are_one_mode(*pair):
            search.adopt(split.solutions)
        else:
            doubts.append(two.doubt(pole, pair))
    return doubts


def merge_peaks(search: Search) -> list[Doubt]:
    """Puts one pole in the place of each group that is one mode.

    The other poles stay where they are. A further fit would draw them to what the group leaves.
    """
    shape, doubts = search.shape, []
    peaks, count = _Peaks(search, Joint(shape, search.lines(shape))), len(shape.poles)
    linked, poles, kept = np.zeros((count, count), bool), shape.poles.copy(), np.ones(count, bool)
    for a, b in itertools.combinations(range(count), 2):
        linked[a, b] = peaks.are_one_mode(a, b)
    labels = connected_components(linked, directed=False)[1]
    for label in np.flatnonzero(np.bincount(labels) > 1):
        group = np.flatnonzero(labels == label).tolist()
        strongest = max(group, key=lambda at: peaks.energy(at) * (poles[at].real < 0))
        poles[strongest] = peaks.as_one(group, strongest)
        kept[group] = np.equal(group, strongest)
        doubts.append(peaks.doubt(poles[strongest], group))
    shape = replace(shape, poles=poles).only(kept)
    for _ in range(2 * bool(doubts)):  # the second time with the noise that the first leaves
        search.adopt(Joint(shape, search.lines(shape)).solutions)
    return doubts
