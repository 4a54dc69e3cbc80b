"""A measured response as a board would see it: held, sampled, and continued past its band."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .interpolation import Interpolant
from .response import FEWEST_POINTS, Response

_COHERENT = 0.5
_MOST_IMAGES = 12  # multiples of the sample rate whose aliases count
_FADING_IMAGES = 3
_EDGE = 0.1  # of the top frequency: the points that say where the response is heading
_MOST_DOUBT = 30


class Seen(NamedTuple):
    """At radians a sample, as (angle, sensor, actuator).

    `scatter` is each value's standard deviation, and `doubt` how many times the usual error its
    coherence suggests. Outside the band, the true response may lie `unknown` from the values.
    """

    angle: np.ndarray
    values: np.ndarray
    coherence: np.ndarray
    scatter: np.ndarray
    doubt: np.ndarray
    unknown: np.ndarray
    inside: np.ndarray  # for each angle: whether it is in the band


def excited_band(response: Response) -> slice:
    """Without the ends where nothing was driven, and an analyser divided noise by noise."""
    coherence = np.median(response.coherence.reshape(len(response.hertz), -1), axis=1)
    good = np.flatnonzero(ndimage.median_filter(coherence, 5, mode="nearest") > _COHERENT)
    if len(good) < FEWEST_POINTS:
        return slice(None)
    size, first, stop = np.abs(response.values), good[0], good[-1] + 1

    def swollen(end: np.ndarray, beside: np.ndarray) -> bool:
        """An end that is merely below the noise still shows that the response is small there."""
        return bool(len(end) and (np.quantile(end, 0.9, axis=0) > 3 * beside.mean(axis=0)).any())

    return slice(
        first if swollen(size[:first], size[first : first + 5]) else 0,
        stop if swollen(size[stop:], size[stop - 5 : stop]) else None,
    )


def reaches_nyquist(response: Response, ts: float) -> bool:
    return bool(response.hertz[-1] * ts > 0.499)


def is_sampled(response: Response, ts: float) -> bool:
    """Whether it is from held commands to samples, at the rig's rate: then it ends real."""
    last = response.values[-1]
    at_nyquist = abs(2 * response.hertz[-1] * ts - 1) < 1e-5
    return bool(at_nyquist and (np.abs(last.imag) <= 1e-4 * np.abs(last)).all())


class _Path:
    """One path at any frequency."""

    def __init__(self, hertz: np.ndarray, values: np.ndarray) -> None:
        self.between, self._low, self._high = Interpolant(hertz, values), hertz[0], hertz[-1]
        edge = self.between(self._high * np.linspace(1 - _EDGE, 1, 21).clip(self._low / self._high))
        self._first, self.level = values[0], float(np.median(np.abs(edge)))
        octave = np.interp(self._high * np.linspace(0.45, 0.55, 9), hertz, np.abs(values))
        self._slope = np.clip(np.log2(np.median(octave) / (self.level + 1e-300) + 1e-300), 0, 2)
        # The phase goes on falling as it did: a kink would be fitted as a mode.
        step = min(np.median(np.angle(edge[5:] * edge[:-5].conj())) / 5, 0)
        last = (edge * np.exp(1j * step * np.arange(21)[::-1]))[-7:]
        self._last = np.median(last.real) + 1j * np.median(last.imag)
        self._turning = step * 20 / (_EDGE * self._high)

    def __call__(self, hertz: np.ndarray) -> np.ndarray:
        below, above = hertz < self._low, hertz > self._high
        values, inside = np.empty(len(hertz), complex), ~(below | above)
        values[inside] = self.between(hertz[inside])
        values[below] = self._first.real + 1j * self._first.imag * hertz[below] / self._low
        values[above] = self._last * (self._high / hertz[above]) ** self._slope
        values[above] *= np.exp(1j * self._turning * (hertz[above] - self._high))
        return values


def _held(path: _Path, top: float, ts: float, delay_s: float, angle: np.ndarray) -> np.ndarray:
    """The sum over the frequencies that look alike in the samples, each behind the hold."""
    whole = min(top * ts, _MOST_IMAGES)
    total, images = np.zeros(len(angle), complex), int(whole + _FADING_IMAGES) + 1
    for image in range(-images, images + 1):
        turns = np.abs(angle / (2 * np.pi) + image)
        # An abrupt end would ring before the input that caused it.
        fade = np.cos(np.pi / 2 * np.clip((turns - whole) / _FADING_IMAGES, 0, 1)) ** 2
        term = path(turns / ts) * fade * np.sinc(turns)
        term *= np.exp(-2j * np.pi * turns * (0.5 + delay_s / ts))
        total += term if image >= 0 else term.conj()
    return total


def seen(response: Response, ts: float, delay_s: float, angle: np.ndarray, sampled: bool) -> Seen:
    """`angle` is dense from 0 to pi. A response that is `sampled` has the hold in it already."""
    known, hertz = response.hertz, angle / (2 * np.pi * ts)
    inside = (hertz >= known[0] * (1 - 1e-9)) & (hertz <= known[-1] * (1 + 1e-9))
    values = np.zeros((len(angle), *response.values.shape[1:]), complex)
    coherence, scatter, doubt, unknown = np.zeros((4, *values.shape))
    for at in np.ndindex(values.shape[1:]):
        path, own = _Path(known, response.values[:, *at]), response.coherence[:, *at]
        if sampled:
            held = path(hertz) * np.exp(-1j * angle * delay_s / ts)
        else:
            held = _held(path, known[-1], ts, delay_s, angle)
        if not sampled or reaches_nyquist(response, ts):
            # A tick reads before it writes, so what answers at once is read a sample later.
            held += np.sum(held.real * np.gradient(angle)) / np.pi * (np.exp(-1j * angle) - 1)
        values[:, *at] = held
        # Each point's error shows on every line between it and the next.
        lines = np.maximum(np.gradient(known) * 2 * np.pi * ts / np.diff(angle).max(), 1)
        scatter[:, *at] = np.interp(hertz, known, path.between.scatter * np.sqrt(lines))
        if not sampled:  # what aliases from above the band is a guess
            image = 1 - angle / (2 * np.pi)
            guessed = np.clip((image / (known[-1] * ts) - 1) / _EDGE + 1, 0, 1)
            scatter[:, *at] += guessed * np.sinc(image) * np.abs(path(image / ts))
        coherence[:, *at] = np.interp(hertz, known, own) * inside
        error = np.sqrt((1.001 - own) / (own + 1e-3))
        usual = ndimage.median_filter(error, 15, mode="nearest")
        doubt[:, *at] = np.interp(hertz, known, np.clip(error / usual, 1, _MOST_DOUBT))
        unknown[hertz > known[-1], *at] = path.level * ~inside[hertz > known[-1]]
    return Seen(angle, values, coherence, scatter, doubt, unknown, inside)
