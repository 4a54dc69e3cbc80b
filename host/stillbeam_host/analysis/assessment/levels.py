"""A setting's mean power, and how far a very long run's might be from it.

Errors are standard errors of the power's natural logarithm. No one estimate of them is safe, so the
largest of three counts:

- the power's own autocorrelation, which serves for tones and knocks, but is too hopeful in a run
  that lasts only a few of a mode's time constants;
- what a randomly driven mode of that time constant must scatter by, which mends that;
- the scatter between the stretches, which is the only one to see a disturbance change.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import signal, stats

DECIBELS = 10 / float(np.log(10))  # in a unit of the logarithm
_FALSE_ALARM = 0.001  # of a change
_LEAST_CHANGE = 1 / DECIBELS


class Memory(NamedTuple):
    """A mode that holds a `share` of the power, and needs `rows` to forget by a factor of e."""

    share: float
    rows: float
    tonal: bool  # a tone drives it, and no random force

    def variance(self, pieces: Sequence[slice]) -> float:
        """Of the whole mean power, over its square."""
        spans = np.array([each.stop - each.start for each in pieces]) / self.rows
        own = np.sum(spans + np.expm1(-2 * spans) / 2) / spans.sum() ** 2
        return 0.0 if self.tonal else float(self.share**2 * own)

    def shortfall(self, ages: np.ndarray) -> float:
        """The share of the steady power that is still missing, so many rows after rest."""
        left = np.exp(-ages / self.rows)
        return self.share * float(np.mean(left * (2 - left) if self.tonal else left * left))


class Level(NamedTuple):
    power: float
    error: float
    spread: float = 0  # from the weakest part to the strongest, if chance cannot explain it
    trend: float = 0  # from the stretches' first halves to their second, likewise


def block_means(values: np.ndarray, block: int) -> np.ndarray:
    """NaN for a block that lacks half its values. Blocks are stretched to leave none over."""
    count = max(len(values) // block, 1)
    starts = np.arange(count) * len(values) // count
    sums, known = (
        np.add.reduceat(v, starts) for v in (np.nan_to_num(values), 1.0 * ~np.isnan(values))
    )
    return np.where(2 * known >= min(block, len(values)), sums / np.maximum(known, 1), np.nan)


def _student(degrees: float) -> float:
    """Widens an error that is itself estimated, so that two of them still cover 95 %."""
    return float(stats.t.ppf(0.975, max(degrees, 2))) / 2


def _correlated(series: Sequence[np.ndarray]) -> tuple[float, float]:
    """The variance of the mean of series that lie about 0, and its independent values."""
    count, sums = sum(np.isfinite(each).sum() for each in series), np.zeros(max(map(len, series)))
    for each in map(np.nan_to_num, series):
        sums[: len(each)] += signal.correlate(each, each)[len(each) - 1 :]
    lags = int(np.argmax(np.r_[sums, 0] <= 0))  # beyond the first zero there is only noise
    total = 2 * sums[:lags].sum() - sums[0]
    return (total / count**2, count * sums[0] / total) if total > 0 else (0.0, count)


def _between(means: np.ndarray, weights: np.ndarray) -> float:
    """The jackknife's variance of the mean's logarithm, if these parts are independent."""
    others = (1 - np.eye(len(means))) * weights
    return float((len(means) - 1) * np.log(others @ means / others.sum(1)).var())


def of_steady_motion(powers: Sequence[np.ndarray], block: int, expected: float) -> Level:
    """`powers` has each stretch's squared readings, and `expected` is its modes' variance."""
    mean = float(np.nanmean(np.concatenate(powers)))
    blocks = [block_means(each / mean, min(block, len(each) // 4)) for each in powers]
    blocks = [each[np.isfinite(each)] for each in blocks]
    blocks = [each for each in blocks if len(each) > 1]
    if not blocks:
        return Level(mean, 1.0)
    overall, independent = _correlated([each - 1 for each in blocks])
    overall *= _student(independent) ** 2

    # The mean of a few of a mode's swells is skewed: it falls far below the truth more easily.
    swells = 1 / (expected + 1e-9)
    expected = (np.log(stats.gamma.ppf(0.023, swells) / swells) / 2) ** 2

    halves = [half for each in blocks for half in np.array_split(each, 2)]
    means, weights = np.array([*map(np.mean, halves)]), np.array([*map(len, halves)])
    logs = np.log(means)
    within, independent = _correlated([each / each.mean() - 1 for each in halves])
    within, between = max(within, expected), _between(means, weights)
    degrees = max(independent - len(halves), 2)
    threshold = stats.f.isf(_FALSE_ALARM, len(halves) - 1, degrees) * within
    if between <= threshold or np.ptp(logs) < _LEAST_CHANGE / 10:
        return Level(mean, float(np.sqrt(max(overall, expected, between))))

    trend = float(np.average(logs[1::2] - logs[::2], weights=weights[::2]))
    settling = len(blocks) > 1 and trend**2 / 4 > logs.var() / 2
    # A change lasts, so that the halves of a stretch count as one.
    variance = max(overall, 2 * between * _student(len(halves) - 1) ** 2, settling * trend**2)
    spread = float(np.ptp(logs)) * (np.ptp(logs) > _LEAST_CHANGE)
    return Level(mean, float(np.sqrt(variance)), spread, trend * settling * bool(spread))


def of_strikes(powers: Sequence[np.ndarray]) -> Level:
    """Each strike is one trial. With a single one, strikes are taken to repeat within 1 dB."""
    means = np.array([np.nanmean(each) for each in powers])
    if len(means) == 1:
        return Level(float(means[0]), 1 / DECIBELS)
    error = _between(means, np.ones(len(means))) ** 0.5 * _student(len(means) - 1)
    spread = float(np.ptp(np.log(means)))
    return Level(float(means.mean()), error, spread * (spread > 3 * _LEAST_CHANGE))


def clipped_away(share: float) -> float:
    """What a Gaussian reading loses of its power, if that share of it is clipped."""
    if not share:
        return 0.0
    rail = stats.norm.isf(min(share, 0.99) / 2)
    return -float(np.log(1 - share - 2 * rail * stats.norm.pdf(rail) + share * rail**2))
