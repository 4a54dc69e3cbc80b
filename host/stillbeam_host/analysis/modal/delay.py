"""Where the impulse response begins, and from where on the modes alone describe it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import fft, linalg

from .channel import Channel
from .least_squares import Joint, Regressors, Shape, Solution, factor, solve
from .record import Lines, Record

TAP_PRICE = 2.5  # a tap that fits only noise takes 0.5 off the cost, on each path
BEFORE, AFTER = 32, 36  # how far the taps may reach from the rough delay
LONGEST_PERIODS = 5


def rough_delay(channels: Sequence[Channel], solutions: Sequence[Solution], earliest: int) -> int:
    """The delay at which these poles, with free residues and feedthrough, fit best."""
    record = channels[0].record
    period = 2 * np.pi / np.abs(solutions[0].shape.poles).min(initial=np.pi)
    count = int(min(record.size / 6, max(64, LONGEST_PERIODS * period))) + 1
    left = np.sum(
        [
            _left_by_delay(channel.record, solution, channel.variance, earliest, count)
            for channel, solution in zip(channels, solutions, strict=True)
        ],
        axis=0,
    )
    chance = 8 * max(len(channels), left.min() / record.used.sum())
    return earliest + int(np.argmax(left <= left.min() + chance))


def _left_by_delay(
    record: Record, solution: Solution, variance: np.ndarray, earliest: int, count: int
) -> np.ndarray:
    weight = np.where(record.used, variance**-0.5, 0)
    u = record.delayed(earliest) * weight
    target = (record.y - solution.free_part(record)) * weight
    stride, rows, matches = len(weight) // 50_000 + 1, [], []

    def add(regressor: np.ndarray) -> None:
        # Every regressor is a filter of u, so one correlation gives its match at every delay.
        matches.append(fft.irfft(target * regressor.conj(), record.size)[:count] * record.size / 2)
        rows.append(regressor[::stride].copy())

    for each in u:
        add(each)
    for pole, direction in zip(
        np.exp(solution.shape.poles), solution.shape.directions, strict=True
    ):
        upper = direction @ u / (1 - pole * record.back)
        lower = direction.conj() @ u / (1 - pole.conjugate() * record.back)
        add(upper + lower)
        add(1j * (upper - lower))
    stacked, matched = np.array(rows).view(float), np.array(matches)
    gain = (matched * solve(stride * stacked @ stacked.T, matched)).sum(axis=0)
    return np.vdot(target, target).real - gain


def best_taps(shape: Shape, lines: Sequence[Lines], rough: int, earliest: int) -> Shape:
    """The shape with the taps that are worth their price, around a rough delay."""
    room = max(2, min(AFTER, len(lines[0].y) // (8 * shape.directions.shape[1])))
    first = earliest if rough - earliest <= 1.5 * room else rough - min(BEFORE, room)
    inputs = lines[0].inputs(first, rough + room + 1)
    # Whether the modes start before the taps or after them, they span the same responses.
    modes = Joint(replace(shape, first=first, start=first), lines, inputs[:1])
    count = _worthwhile(modes, inputs[:-1])
    start = first + count
    modes = Joint(replace(shape, first=start, start=start), lines, inputs[count : count + 1])
    return replace(shape, first=start - _worthwhile(modes, inputs[:count][::-1]), start=start)


def _worthwhile(modes: Joint, taps: np.ndarray) -> int:
    """How many of these delays, taken in order, to add to the modes."""
    if not len(taps):
        return 0
    profits = np.sum([_profits(sensor, taps) for sensor in modes.sensors], axis=0)
    return int(np.argmax(np.r_[0, np.cumsum(profits)]))


def _profits(modes: Regressors, taps: np.ndarray) -> np.ndarray:
    weighted = (taps * modes.lines.weight).reshape(-1, taps.shape[2])
    rows = np.vstack([modes.rows, np.ascontiguousarray(weighted).view(float)])
    lower, scale = factor(rows @ rows.T)
    gains = linalg.solve_triangular(lower, rows @ modes.error / scale, lower=True) ** 2
    gains = gains[len(modes.rows) :]
    noise = np.clip((modes.solution.cost - gains.sum()) / len(modes.lines.y), 1, None)
    return (gains - TAP_PRICE * noise).reshape(len(taps), -1).sum(axis=1)


def impulse_response(exponents: np.ndarray, residues: np.ndarray, samples: int) -> np.ndarray:
    """By delay and by input, of poles that have a row of residues each."""
    return (np.exp(np.outer(np.arange(samples), exponents)) @ residues).real


def taps_beside_modes(solution: Solution, onset: int) -> tuple[np.ndarray, np.ndarray]:
    """The residues and taps of the same response when its modes start at `onset` already."""
    shape = solution.shape
    residues = solution.residues * np.exp(shape.poles * (onset - shape.start))
    taps, paths = solution.taps.copy(), residues[:, None] * shape.directions
    taps[onset - shape.first :] -= impulse_response(shape.poles, paths, shape.start - onset)
    return residues, taps


def onset_of_modes(channels: Sequence[Channel]) -> int:
    """The delay from which the modes leave least of the response to the taps."""
    record, shape = channels[0].record, channels[0].solution.shape
    if shape.start == shape.first:
        return shape.start
    power = np.where(record.used, np.abs(record.delayed(shape.start)) ** 2, 0)
    autos = fft.irfft(power, record.size)[:, : shape.start - shape.first]
    grams = np.array([linalg.toeplitz(auto) for auto in autos])

    def left(onset: int) -> float:
        taps = [taps_beside_modes(each.solution, onset)[1] / each.size for each in channels]
        return float(np.einsum("sia,aij,sja->", taps, grams, taps))

    return min(range(shape.first, shape.start + 1), key=left)
