"""A measured response between its points, which often lie further apart than a peak is wide."""

import numpy as np
from scipy import ndimage

WINDOW = 10  # points
_NUMERATOR = 4  # coefficients
_WORTH_A_POLE = 0.15  # of the squared error that is left without it
_LEAST_DAMPING = 5e-4


def _regress(terms: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Least squares in each window."""
    return (np.linalg.pinv(terms, 1e-12) @ target[..., None])[..., 0]


def _poles(x: np.ndarray, y: np.ndarray, count: int) -> np.ndarray:
    """Of the best rational function in each window, by Sanathanan and Koerner's iteration."""
    powers, weight = x[..., None] ** np.arange(_NUMERATOR), np.ones(x.shape)
    terms = np.concatenate([powers, -y[..., None] * powers[..., :count]], axis=-1)
    for _ in range(2):
        below = _regress(terms * weight[..., None], y * x**count * weight)[:, _NUMERATOR:]
        weight = 1 / (np.abs(x**count + (powers[..., :count] * below[:, None]).sum(-1)) + 1e-3)
    if count == 1:
        return -below
    root = np.sqrt(below[:, 1:] ** 2 - 4 * below[:, :1])
    return (root * [1, -1] - below[:, 1:]) / 2


def _terms(x: np.ndarray, poles: np.ndarray) -> np.ndarray:
    below = np.where(np.isnan(poles), 1, x[..., None] - np.nan_to_num(poles)).prod(axis=-1)
    return x[..., None] ** np.arange(_NUMERATOR) / below[..., None]


class Interpolant:
    """Passes through every point of one path. Near a peak it is a rational function.

    `scatter` is the noise of each point, as far as its neighbours show it.
    """

    def __init__(self, hertz: np.ndarray, values: np.ndarray) -> None:
        self._hertz, self._values = hertz, values
        own = np.arange(len(hertz))  # each point has a window, which serves up to the next point
        rows = np.clip(own - WINDOW // 2 + 1, 0, len(hertz) - WINDOW)[:, None] + np.arange(WINDOW)
        self._widths = np.ptp(hertz[rows], axis=1) / 2
        size = np.abs(values[rows]).max(axis=1) + 1e-300
        x, y = (hertz[rows] - hertz[:, None]) / self._widths[:, None], values[rows] / size[:, None]

        self._poles = np.full((len(x), 2), np.nan, complex)
        self._above = np.zeros((len(x), _NUMERATOR), complex)
        least = np.full(len(x), np.inf)
        for count in range(3):
            poles = np.full_like(self._poles, np.nan)
            poles[:, :count] = _poles(x, y, count) if count else 0
            # A stable pole lies above the axis of frequency. Noise can hide how far.
            nearest = (_LEAST_DAMPING * hertz / self._widths)[:, None]
            poles.imag = np.maximum(np.abs(poles.imag), nearest)
            terms = _terms(x, poles[:, None])
            above = _regress(terms, y)
            left = np.abs(y - (terms * above[:, None]).sum(axis=-1)) ** 2
            error = left.sum(axis=1) / (WINDOW - _NUMERATOR - count)
            better = error < _WORTH_A_POLE * least
            least[better] = error[better]
            self._poles[better], self._above[better] = poles[better], above[better]
        # Where no pole shows, a straight line adds less noise than a polynomial.
        self._above *= (size * ~np.isnan(self._poles[:, 0]))[:, None]
        self.scatter = ndimage.median_filter(np.sqrt(least) * size, 5, mode="nearest")

    def _local(self, window: np.ndarray, hertz: np.ndarray) -> np.ndarray:
        x = (hertz - self._hertz[window]) / self._widths[window]
        return (_terms(x, self._poles[window]) * self._above[window]).sum(axis=-1)

    def __call__(self, hertz: np.ndarray) -> np.ndarray:
        known = self._hertz
        at = np.clip(np.searchsorted(known, hertz) - 1, 0, len(known) - 2)
        share = (hertz - known[at]) / (known[at + 1] - known[at])
        before, after = (self._values[k] - self._local(at, known[k]) for k in (at, at + 1))
        return self._local(at, hertz) + before + share * (after - before)
