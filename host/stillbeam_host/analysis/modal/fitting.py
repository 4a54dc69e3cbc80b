"""Runs the search, and sorts what it found into modes, slow states, taps and hum."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from .delay import onset_of_modes, taps_beside_modes
from .forces import with_forces
from .least_squares import Regressors, pair_response, solve
from .model import Hum, ModalFit
from .record import Band
from .search import Search, evidence

FEWEST_SAMPLES = 16
SPARE_POLES = 4  # fitted beyond the modes asked for, so that what is left out biases nothing
MOST_DAMPING, MOST_DAMPING_ALONE = 0.35, 0.8
LEAST_PROMINENCE = 0.15  # of a mode's peak, beside the rest of the response there
BRIEF_DECAY = 0.1  # a sample: a pole that fades faster and is no mode goes into the FIR


def fit_modes(
    u: ArrayLike,
    y: ArrayLike,
    ts: float,
    *,
    most_modes: int = 6,
    guess_hz: float | None = None,
    band_hz: tuple[float, float] | None = None,
    earliest: int = 1,
    restarts: Sequence[int] = (),
    undriven: bool = False,
    masks: Sequence[Band] = (),
    progress: Callable[[float], object] | None = None,
) -> ModalFit:
    """Fit a record in which u[k] is held from row k on. With no response, the fit has no modes.

    `guess_hz` is a rough frequency of the lowest mode. `band_hz` limits the lines that are fitted.
    `earliest` is the least delay in rows from u to y. At the rows `restarts` the structure's state
    may jump, and a NaN in y is a missing sample. `undriven` also keeps the modes that only other
    forces move. The lines inside `masks`, in radians a sample, are left to drifting tones.
    `progress` is called with the share done.
    """
    u, y = np.asarray(u, float), np.asarray(y, float)
    if u.ndim != 1 or u.shape != y.shape:
        raise ValueError(f"u and y must be vectors of one length, not {u.shape} and {y.shape}")
    if not (np.isfinite(u).all() and np.isfinite(y).any()) or np.isinf(y).any():
        raise ValueError("u and y must be finite")
    if len(u) < FEWEST_SAMPLES:
        raise ValueError(f"a fit needs {FEWEST_SAMPLES} samples, and the record has {len(u)}")
    to_angle = 2 * np.pi * ts
    band = (band_hz[0] * to_angle, band_hz[1] * to_angle) if band_hz else (0.0, np.inf)
    guess = guess_hz * to_angle if guess_hz else None
    tell = progress or (lambda share: None)
    search = Search(u, y, earliest, band, tuple(restarts), tuple(masks))
    search.grow(most_modes + SPARE_POLES, guess, lambda rounds: tell(0.8 * (1 - 0.7**rounds)))
    fitted = search.finish()
    tell(0.9)
    if forced := with_forces(search, most_modes + SPARE_POLES):
        fitted, (information, _) = forced.fitted, forced.information()
        covariance = solve(information, np.eye(len(information)))
        search.adopt(fitted.solution)
    else:
        covariance = fitted.covariance() * max(1.0, fitted.solution.cost / len(fitted.lines.y))
    # Samples that were filled in from the fit leave no residual, and tell nothing.
    covariance /= (1 - search.missing.mean()) ** 2
    fit = _summary(search, fitted, covariance, ts, most_modes, guess, undriven)
    tell(1.0)
    return fit


def _summary(
    search: Search,
    fitted: Regressors,
    covariance: np.ndarray,
    ts: float,
    most_modes: int,
    guess: float | None,
    undriven: bool,
) -> ModalFit:
    record, solution, shape = search.record, search.solution, fitted.shape
    exponents, onset = shape.poles, onset_of_modes(record, solution)
    residues, taps = taps_beside_modes(solution, onset)
    driven = (evidence(fitted)[0] > search.tone_price) & _prominent(search)
    damping = -exponents.real / np.abs(exponents)
    # At Nyquist lie the poles that mimic a fractional delay of a smooth input.
    swings = (exponents.imag > 1.5 * record.spacing) & (
        (np.pi - exponents.imag > np.abs(exponents.real) + record.spacing) | (search.earliest > 0)
    )
    rings = swings & (damping < MOST_DAMPING)
    if not (rings & driven).any():
        rings |= swings & driven & (damping < MOST_DAMPING_ALONE)
    modes = np.flatnonzero(rings & (driven | undriven))
    pool = np.flatnonzero(rings & driven)
    lowest = pool[_lowest(exponents[pool], guess)] if len(pool) else -1
    # A mode that is left out limits a controller by the height of its peak.
    height = np.abs(residues) / (np.abs(exponents.real) + 1 / record.size)
    ranked = sorted(modes, key=lambda at: (at != lowest, -height[at]))
    kept = np.array(sorted(ranked[:most_modes], key=lambda at: abs(exponents[at])), int)
    others = np.setdiff1d(np.arange(len(exponents)), kept)
    brief = others[exponents[others].real < -BRIEF_DECAY]
    slow = np.setdiff1d(others[~rings[others]], brief)
    left_out = np.setdiff1d(np.setdiff1d(modes, kept), brief)

    # All taps from the earliest delay on, with the brief poles' responses among them.
    origin = min(shape.first, 1)
    length = max(shape.start, onset + int(8 / BRIEF_DECAY) * bool(len(brief)), 1) - origin
    impulse = np.zeros(length)
    impulse[shape.first - origin : shape.start - origin] = taps
    steps = np.arange(length - onset + origin)
    impulse[onset - origin :] += (np.exp(np.outer(steps, exponents[brief])) @ residues[brief]).real

    tones = solution.amplitudes[len(exponents) :][: len(shape.tones)]
    tones = tones * np.exp(-1j * shape.tones * record.skip)
    hums = [
        Hum(float(angle / (2 * np.pi * ts)), float(abs(tone)), float(np.angle(tone)))
        for angle, tone in zip(shape.tones, tones, strict=True)
    ]
    fit = ModalFit(
        ts=ts,
        poles=np.exp(exponents[kept]),
        residues=residues[kept],
        lag=onset - 1,
        fir=_shortened(impulse[1 - origin :], search),
        lead=impulse[: 1 - origin][::-1],
        slow_poles=np.exp(exponents[slow]),
        slow_residues=residues[slow],
        slow_driven=driven[slow],
        driven=driven[kept],
        lowest=int(np.argmax(kept == lowest)) if len(kept) else 0,
        hums=tuple(sorted(hums, key=lambda hum: -hum.amplitude)),
        offset=float(search.residual[0].real / record.size),
        noise=_noise_at_rest(search),
        misfit=0.0,
        left_out_poles=np.exp(exponents[left_out]),
        covariances=_covariances(fitted, covariance, onset)[kept],
        search=search,
    )
    left = _unexplained(fit)[record.used]
    whole = np.linalg.norm(record.y[record.used])
    return replace(fit, misfit=float(np.linalg.norm(left) / whole) if whole else 1.0)


def _unexplained(fit: ModalFit) -> np.ndarray:
    """The transform of what the fit leaves, with the modes and taps that its summary dropped."""
    record = fit.search.record
    dropped = fit.search.solution.response(record.back)
    dropped -= fit.response(record.angle / (2 * np.pi * fit.ts))
    return fit.search.residual + dropped * record.delayed(0)


def _prominent(search: Search) -> np.ndarray:
    """Which poles show in the response. Distortion leaves faint ones that are no modes."""
    solution, record = search.solution, search.record
    poles = solution.shape.poles
    prominent = []
    for pole, residue in zip(poles, solution.residues, strict=True):
        back = np.exp(-1j * (pole.imag + np.array([-1, 1]) * (abs(pole.real) + record.spacing / 2)))
        own = pair_response(np.exp([pole]), np.array([residue]), back) * back**solution.shape.start
        rest = np.abs(solution.response(back) - own).mean()
        prominent.append(np.abs(own).mean() > LEAST_PROMINENCE * rest)
    return np.array(prominent, bool)


def _lowest(exponents: np.ndarray, guess: float | None) -> int:
    """An aliased mode may appear below the lowest, but it fades faster."""
    decay, angle = np.maximum(-exponents.real, 1e-9), np.abs(exponents)
    pool = np.arange(len(exponents))
    if guess and (near := np.abs(np.log(angle / guess)) < np.log(1.6)).any():
        pool = pool[near]
    pool = pool[decay[pool] <= 1.4 * decay[pool].min()]
    return int(pool[angle[pool].argmin()])


def _shortened(fir: np.ndarray, search: Search) -> np.ndarray:
    """Without the last taps, as far as they add little to what is unexplained anyway."""
    record = search.record
    power = np.where(record.used, np.abs(record.delayed(0)) ** 2 / search.variance, 0)
    auto = np.r_[fft.irfft(power, record.size), np.zeros(len(fir))] * record.size / 2
    tail = 0.0
    for at in reversed(range(len(fir))):
        rest = fir[at + 1 :]
        tail += fir[at] * (fir[at] * auto[0] + 2 * rest @ auto[1 : len(rest) + 1])
        if tail > 0.1 * record.used.sum():
            return fir[: at + 1]
    return fir[:0]


def _noise_at_rest(search: Search) -> float:
    record = search.record
    moved = np.flatnonzero(search.u != search.u[0])
    rest = min(moved[0] if len(moved) else len(search.u), 20_000)
    if rest >= 100:
        shape = search.solution.shape
        # Tones at half the spacing of the rest's own lines make up anything inside a mask.
        masked = [np.linspace(a, b, int((b - a) * rest / np.pi) + 5) for a, b in record.masks]
        exponents = np.r_[shape.poles, 1j * np.concatenate([shape.tones, *masked]), 0]
        motions = np.exp(np.outer(np.arange(rest), exponents)).view(float)
        found, _, rank, _ = np.linalg.lstsq(motions, search.y[:rest], 1e-8)
        return float(np.linalg.norm(search.y[:rest] - motions @ found) / np.sqrt(rest - rank))
    # Distortion gathers where the response is strong, so the quieter lines show the noise.
    return float(np.sqrt(np.quantile(search.variance[record.used], 0.35) / record.size))


def _covariances(fitted: Regressors, whole: np.ndarray, onset: int) -> np.ndarray:
    shape = fitted.shape
    blocks = np.zeros((len(shape.poles), 4, 4))
    for at, residue in enumerate(fitted.solution.residues):
        rows = np.r_[shape.taps.stop + 2 * at + np.arange(2), 2 * at + np.arange(2)]
        inverse = 1 / residue if residue else 0j
        change = np.eye(4)
        change[2:, :2] = (onset - shape.start) * np.eye(2)
        change[2:, 2:] = [[inverse.real, -inverse.imag], [inverse.imag, inverse.real]]
        blocks[at] = change @ whole[np.ix_(rows, rows)] @ change.T
    return blocks
