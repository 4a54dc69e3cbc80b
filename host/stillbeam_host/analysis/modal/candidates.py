"""Where a residual shows a further pole or tone."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import chebyshev
from scipy import fft

from .channel import Channel
from .least_squares import Shape
from .record import Band, Record

WINDOW = 32  # lines
MOST_WINDOWS = 400
MOST_TOGETHER = 6  # poles in a cluster
AROUND, MOST_AROUND = 6, 600  # a pole's own lines: within so many of its widths, and at most


def local_poles(
    record: Record, residual: np.ndarray, floor: np.ndarray, delay: int
) -> list[tuple[float, complex]]:
    """Distinct poles with their log-likelihoods, the best first, from windows of a few lines.

    In each window one pole is fitted, with its free motion, beside a smooth response. That needs
    no weights and no model of the rest, and it places a clear mode within a fraction of its width.
    """
    used = np.flatnonzero(record.used | record.masked)
    size = min(WINDOW, len(used))
    across, found, stride = np.linspace(-1, 1, size), [], 1
    while size >= 12 and (size - 1) * stride < len(used):
        span = (size - 1) * stride
        begins = np.unique(np.r_[0 : len(used) - span : span // 2, len(used) - span - 1])
        index = used[0] + begins[:, None] + stride * np.arange(size)
        if len(index) > MOST_WINDOWS:
            height = (np.abs(residual[index]) ** 2 / floor[index]).max(axis=1)
            height[:40] = np.inf
            index = index[np.argpartition(-height, MOST_WINDOWS)[:MOST_WINDOWS]]
        index = index[record.used[index].sum(axis=1) > size / 2]
        one = record.used[index].astype(complex)
        y, u = residual[index], record.delayed(delay)[:, index] * one
        straight = [*u, *(across * u), one]
        smooth = [*straight, *(across**2 * u), across * one]
        near: np.ndarray = one
        for _ in range(2):
            terms = [each * np.abs(near) for each in (y, *smooth)]
            pole = _regress(terms, across * y * np.abs(near))[0][:, 0]
            near = 1 / (across - pole[:, None] + 1e-9j)
            near /= np.maximum(1, np.abs(near) / size)
        left = _regress([*(near * u), near * one, *straight], y)[1]
        gain = (one.real.sum(axis=1) - len(smooth) - 1) * np.log(_regress(smooth, y)[1] / left)
        exponent = 1j * record.spacing * (index.mean(axis=1) + pole * span / 2)
        edge = (index[:, 0] == used[0]) | (index[:, -1] == used[-1])
        inside = (np.abs(pole.real) < np.where(edge, 1, 0.6)) & (np.abs(pole.imag) < 0.7)
        # A window whose lines straddle a sharp peak leaves it to a finer one.
        hidden = record.masked.take(
            np.rint(exponent.imag / record.spacing).astype(int), mode="clip"
        )
        inside &= (stride == 1) | hidden | (-exponent.real > 0.3 * stride * record.spacing)
        exponent.real = np.minimum(exponent.real, 1 / record.size)
        found += list(zip(gain[inside].tolist(), exponent[inside].tolist(), strict=True))
        stride *= 3
    return distinct([each for each in found if each[0] > 12], record)


def _regress(terms: list[np.ndarray], target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Complex least squares in each row: the coefficients, and the sum of squares that is left."""
    matrix = np.stack(terms, axis=1)
    scale = np.linalg.norm(matrix, axis=2, keepdims=True) + 1e-100
    matrix = matrix / scale
    gram = matrix.conj() @ matrix.transpose(0, 2, 1) + 1e-12 * np.eye(len(terms))
    found = np.linalg.solve(gram, matrix.conj() @ target[..., None])
    left = np.linalg.norm(target - (found * matrix).sum(axis=1), axis=1) ** 2
    return (found / scale)[..., 0], left + 1e-9 * np.linalg.norm(target, axis=1) ** 2 + 1e-200


def matched_poles(
    record: Record, residual: np.ndarray, variance: np.ndarray, start: int
) -> list[tuple[float, complex]]:
    """Distinct poles with what each would take off the cost, the best first.

    This is a matched filter. For one decay rate it tries every frequency at once, as the transform
    of the residual's correlation with the input under an exponential window.
    """
    u = record.delayed(start)
    weighted = np.where(record.used, u.conj() / variance, 0)
    cross = fft.irfft(weighted * residual, record.size) * record.size
    auto = fft.irfft((weighted * u).real, record.size) * record.size
    found, decay = [], 1.0 / record.size
    while decay < 0.25:
        length = min(record.size, int(8 / decay))
        points = fft.next_fast_len(2 * length, real=True)
        window = np.exp(-decay * np.arange(length))
        match = np.abs(fft.rfft(cross[:, :length] * window, points)) ** 2
        # The autocorrelation of a window that ends with the record.
        overlap = window * np.expm1(-2 * decay * np.arange(length, 0, -1)) / np.expm1(-2 * decay)
        energy = 2 * fft.rfft(auto[:, :length] * overlap, points).real - auto[:, :1] * overlap[0]
        angle = 2 * np.pi * np.arange(match.shape[1]) / points
        gain = match / (np.abs(energy) + 1e-3 * auto[:, :1] * overlap[0] * window[-1] + 1e-200)
        gain = gain.sum(axis=0)  # the inputs are taken to be independent
        gain[(angle < record.band[0] - decay) | (angle > record.band[1] + decay)] = 0
        for _ in range(3):
            best = int(gain.argmax())
            inside = np.clip(angle[best], decay / 3, np.pi - decay / 3)
            found.append((float(gain[best]), complex(-decay, inside)))
            gain[np.abs(angle - angle[best]) < 4 * decay + 2 * record.spacing] = 0
        decay *= 2.5
    return distinct(found, record)


def distinct(found: list[tuple[float, complex]], record: Record) -> list[tuple[float, complex]]:
    """The best candidate on each peak, the best first."""
    kept: list[tuple[float, complex]] = []
    for gain, pole in sorted(found, key=lambda item: -item[0])[:60]:
        if not any(same_peak(pole, other, record) for _, other in kept):
            kept.append((gain, pole))
    return kept


def same_peak(pole: complex, other: complex, record: Record) -> bool:
    narrow, wide = sorted(abs(each.real) + record.spacing / 2 for each in (pole, other))
    return wide < 6 * narrow and abs(pole.imag - other.imag) < narrow + wide


def loudest_peak(record: Record, residual: np.ndarray) -> list[complex]:
    """A pole for the highest peak, if that holds much of the residual whatever its weight."""
    power = np.abs(residual) ** 2 * record.used
    top = int(power.argmax())
    near = power[max(top - 30, 0) : top + 31]
    if power[top] < 30 * np.median(near) or near.sum() < 0.1 * power.sum():
        return []
    lines = np.count_nonzero(near > power[top] / 2)
    return [complex(-lines / 2, min(top, len(power) - 1.5)) * record.spacing]


def cluster_at(record: Record, top: int, lines: int, delay: int) -> tuple[Band, list[complex]]:
    """A band around a peak so many lines wide, and all its poles. Each hides the others as noise.

    They are the roots of D in D y = N u + T, by Sanathanan and Koerner's iteration.
    """
    index = top + (1 + lines // 4) * np.arange(-WINDOW, WINDOW + 1)
    index = index[(index > 0) & (index < len(record.y))]
    index, y, fits = index[record.used[index]], record.y, []
    middle, half = (index[-1] + index[0]) / 2, np.ptp(index) / 2
    for order in range(min(MOST_TOGETHER + 1, len(index) // (2 * len(record.u) + 4) - 1)):
        powers = chebyshev.chebvander((index - middle) / half, order + 1).T
        smooth = [each * powers for each in (*record.delayed(delay)[:, index], 1)]
        terms, below = np.vstack([y[index] * powers[:order], *smooth]), np.ones(len(index))
        for _ in range(5):
            found, left = _regress(
                [*(terms / below)[:, None]], (y[index] * powers[order] / below)[None]
            )
            denominator = np.r_[-found[0, :order], 1]
            below = np.abs(denominator @ powers[: order + 1]) + 1e-9
        fits.append((left[0], chebyshev.chebroots(denominator)))
    least = min((left for left, _ in fits), default=0)
    roots = next((roots for left, roots in fits if left < 2 * least), np.zeros(0))
    roots = roots[(np.abs(roots.real) < 0.85) & (np.abs(roots.imag) < 0.3)] * half
    poles = (1j * (middle + roots.real) - np.abs(roots.imag)) * record.spacing
    band = (middle - 0.85 * half) * record.spacing, (middle + 0.85 * half) * record.spacing
    return band, list(poles) if fits and least < fits[0][0] / 8 else []


def tone_candidate(
    record: Record, residual: np.ndarray, variance: np.ndarray, shape: Shape
) -> tuple[float, float]:
    """What the strongest further tone would take off the cost, and its angle."""
    whitened = fft.irfft(np.where(record.used, residual / np.sqrt(variance), 0), record.size)
    gain = np.abs(fft.rfft(whitened, 2 * record.size)) ** 2
    gain[:6] = gain[-1] = 0
    for known in np.rint(2 * np.r_[shape.tones, shape.poles.imag] / record.spacing).astype(int):
        gain[max(known - 2, 0) : known + 3] = 0
    best = int(gain.argmax())
    return float(gain[best]), best * record.spacing / 2


def direction_of(
    channels: Sequence[Channel], pole: complex, start: int
) -> tuple[float, np.ndarray]:
    """What a pole here would take off the cost, and the mix of inputs that would drive it."""
    record = channels[0].record
    width = abs(pole.real) + record.spacing / 2
    reach = AROUND * width + WINDOW / 2 * record.spacing
    index = np.flatnonzero(record.used & (np.abs(record.angle - pole.imag) < reach))
    index = index[:: len(index) // MOST_AROUND + 1]
    u = record.delayed(start)[:, index] / record.levels[:, None]
    near = 1 / (width + 1j * (record.angle[index] - pole.imag))
    terms, residues = np.array([*(near * u), near, *u]).T, []
    for channel in channels:
        weight = channel.variance[index] ** -0.5
        weighted = terms * weight[:, None]
        scale = np.linalg.norm(weighted, axis=0) + 1e-100
        found = np.linalg.lstsq(weighted / scale, channel.residual[index] * weight, 1e-6)[0] / scale
        residues.append(found[: len(u)] * scale[: len(u)].mean())
    _, sizes, directions = np.linalg.svd(residues)
    direction = directions[0] / record.levels
    return float(sizes[0] ** 2), direction / np.linalg.norm(direction)
