"""Stochastic subspace identification of one band, with canonical variate weighting."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg

from .bands import Band
from .findings import Pole

MOST_CHANNELS = 4
MOST_ROWS = 100
MOST_WINDOWS = 1 << 17  # of a longer band, stretches spread evenly over it are taken
CHUNK = 1 << 10
WHITENING_LAGS = 20


class Subspace:
    """The combinations of a band's past that best predict its future: the states of any order."""

    def __init__(self, band: Band) -> None:
        self.band = band
        leading = _principal_components(band.signals)
        count, self._channels = leading.shape
        rows = min(MOST_ROWS, 0.8 * np.sqrt(count * self._channels))
        self._horizon = int(rows / self._channels)
        self._rows = rows = self._horizon * self._channels
        self._windows = _windows(leading, self._horizon)
        self._weights = _weights(leading, band.missing, self._horizon)
        covariance = self._covariance(leading)
        covariance += np.eye(len(covariance)) * (1e-12 * np.trace(covariance) + 1e-300)
        past, future = slice(0, rows), slice(rows, 2 * rows)
        white_past, white_future = (
            np.linalg.inv(np.linalg.cholesky(covariance[part, part])) for part in (past, future)
        )
        left, self._correlations, right = linalg.svd(
            white_future @ covariance[future, past] @ white_past.T
        )
        self.highest_order = 2 * (rows // 3)
        self._from_past = right @ white_past
        self._from_future = left.T @ white_future / (self._correlations[:, None] + 1e-300)
        self._transition = self._from_future @ covariance[-rows:, past] @ self._from_past.T

    def _covariance(self, leading: np.ndarray) -> np.ndarray:
        """The weighted sum of each window times itself.

        Each block is the one above and to its left, but for the windows where the weight changes.
        """
        weights, step = self._weights, self._channels
        changes = -np.diff(weights, prepend=0, append=0)
        edges = np.flatnonzero(changes)
        padded = np.vstack([leading, np.zeros(step)])
        at_edges = _windows(padded, self._horizon)[edges]
        covariance = np.roll(at_edges.T @ (at_edges * changes[edges, None]), step, axis=(0, 1))
        first = (leading[: len(weights)] * weights[:, None]).T
        lags = range(2 * self._horizon + 1)
        covariance[:step] = np.hstack([first @ leading[lag:][: len(weights)] for lag in lags])
        covariance[:, :step] = covariance[:step].T
        for row in range(step, len(covariance), step):
            covariance[row : row + step, step:] += covariance[row - step : row, :-step]
        return covariance

    def order(self, surely: bool = False) -> int:
        """How many correlations are larger than noise mostly makes them, or than it ever does."""
        samples = 1 / np.sum(self._weights**2)
        evidence = -samples * np.log(np.maximum(1 - self._correlations**2, 1e-300))
        # The squared norm of a block Hankel matrix of unit noise.
        spread = 2 * np.sqrt(self._channels) - 1 + 0.6 * np.sqrt(np.log(self._horizon))
        chance = self._horizon * spread**2
        count = int(np.sum(evidence > (1.5 * chance + 20 if surely else chance)))
        return min(count + count % 2, self.highest_order)

    def pole_values(self, order: int) -> np.ndarray:
        return self.band.poles(np.linalg.eigvals(self._transition[:order, :order]))

    def poles(self, order: int) -> list[Pole]:
        """Those in the band's core."""
        eigenvalues, vectors = linalg.eig(self._transition[:order, :order])
        vectors = vectors.astype(complex)
        kept = self.band.in_core(self.band.poles(eigenvalues))
        to_modal = linalg.pinv(vectors)[kept]
        eigenvalues, vectors = eigenvalues[kept], vectors[:, kept]
        rows, step = self._rows, self._channels
        # Three filters of a window: each pole's state, the part of the past that goes with that
        # state alone, and what the state does in one step that the pole does not predict.
        filters = np.zeros((2 * rows + step, 3, len(eigenvalues)), complex)
        filters[:rows, 0] = (to_modal @ self._from_past[:order]).T
        filters[:rows, 1] = self._from_past[:order].T @ vectors
        ahead = (to_modal @ self._from_future[:order]).T
        filters[-rows:, 2] = ahead
        filters[rows:-step, 2] -= ahead * eigenvalues
        flat = filters.reshape(len(filters), 3 * len(eigenvalues)).view(float)
        taken = np.flatnonzero(self._weights)
        chunks = np.array_split(taken, len(taken) // CHUNK + 1)
        filtered = np.concatenate([self._windows[each] @ flat for each in chunks])
        state, instrument, innovation = np.split(filtered.view(complex), 3, axis=1)
        instrument = instrument * self._weights[taken, None]

        # To first order a pole's error is the sum of these terms, whatever the force's statistics.
        terms = innovation * instrument / (eigenvalues * 2 * np.pi * self.band.ts)
        span = max(1, min(self._horizon, len(terms) // 50))
        sums = np.add.reduceat(terms, np.arange(0, len(terms), span))
        uncertainties = np.linalg.norm(sums.real, axis=0) + 1j * np.linalg.norm(sums.imag, axis=0)

        now, before = (self.band.signals[taken + self._horizon - lag] for lag in (0, 1))
        shapes = instrument.T @ now
        # Each pole's term in the covariance one step apart, taken back to no step.
        shares = 2 * np.sum(shapes * (state.T @ before), axis=1) / (len(state) * eigenvalues)
        values = self.band.poles(eigenvalues).tolist()
        return list(map(Pole, values, uncertainties.tolist(), shapes, shares.real.tolist()))


def _windows(signals: np.ndarray, horizon: int) -> np.ndarray:
    """A row for each: a past, a future, and one sample more for the future a step later."""
    channels = signals.shape[1]
    return sliding_window_view(signals.ravel(), (2 * horizon + 1) * channels)[::channels]


def _principal_components(signals: np.ndarray) -> np.ndarray:
    """A few channels that hold what all of them do. Copies of a channel add none."""
    scaled = signals / (signals.std(axis=0) + 1e-300)
    variances, directions = linalg.eigh(scaled.T @ scaled / len(scaled))
    most = min(MOST_CHANNELS, 1 + len(signals) // 100, np.sum(variances > 1e-10 * variances[-1]))
    return scaled @ (directions[:, -most:] / np.sqrt(variances[-most:]))


def _weights(signals: np.ndarray, missing: np.ndarray, horizon: int) -> np.ndarray:
    """What each window counts for. They sum to 1, and change only once in a stretch.

    A window counts for less the harder its future is forced. A few bursts of traffic then do not
    drown the rest of the record, nor the free decays that follow them.
    """
    count, stretch = len(signals) - 2 * horizon, max(horizon // 2, 16)
    starts = np.arange(0, count, stretch)

    def means(values: np.ndarray, first: int) -> np.ndarray:
        sums = np.concatenate([[0], np.cumsum(values)])
        ends = np.minimum(starts + stretch, count) + 2 * horizon
        return (sums[ends] - sums[starts + first]) / (ends - starts - first)

    lags = min(horizon, WHITENING_LAGS)
    forcing = means(np.sum([_innovations(each, lags) ** 2 for each in signals.T], axis=0), horizon)
    weights = 1 / np.maximum(forcing, max(2 * np.median(forcing), 0.1 * np.mean(forcing)))
    gaps = means(missing, 0)
    weights *= gaps <= max(0.02, 2 * np.quantile(gaps, 0.25))
    sound = np.flatnonzero(weights)
    skipped = np.arange(len(sound)) * stretch // CHUNK % (len(sound) * stretch // MOST_WINDOWS + 1)
    weights[sound[skipped > 0]] = 0
    weights = np.repeat(weights, stretch)[:count]
    return weights / weights.sum()


def _innovations(channel: np.ndarray, lags: int) -> np.ndarray:
    """What an autoregression fails to predict, at unit variance."""
    covariance = np.array([channel[lag:] @ channel[: -lag or None] for lag in range(lags + 1)])
    predictor = linalg.solve_toeplitz(covariance[:-1], covariance[1:])
    errors = np.convolve(channel, np.concatenate([[1], -predictor]))[: len(channel)]
    return errors / errors[lags:].std()
