"""Surveys a recording that has an input, with the modal fit that `calibrate` uses too."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..modal import ModalFit, fit_modes, measured_response
from ..modal.least_squares import Solution, pair_response
from . import coupling, stretches
from .estimates import Value
from .likelihood import Mode
from .nonlinearity import LEAST_MOVEMENT, Movement
from .readings import mode_response
from .screening import runs
from .spectrum import Spectrum, candidates, power
from .survey import Survey, ranked

_MOST_MODES = 12
_EARLIEST = -3  # rows: a logger may write the input late, and a smooth input acts before its row
_RUN_IN = 64  # rows of input that are kept before each stretch
_MOST_STRETCHES = 8
_POOR_FIT = 0.1
_PARTS, _FEWEST_CYCLES, _ROWS_A_PART = 3, 12, 12_000
_EXCERPT_ROWS, _EXCERPT_CYCLES = 50_000, 500
_MOST_POINTS = 3000
_CAUTION = 1.2  # Fisher's information takes the model and the noise as known, and neither is
_TS = 1 / (2 * math.pi)  # so that the fit's frequencies are angles


class Response(NamedTuple):
    """For the figure. `known` marks the angles at which the input was strong enough to measure."""

    angle: np.ndarray
    measured: np.ndarray
    fitted: np.ndarray
    coherence: np.ndarray
    known: np.ndarray


class Driven:
    """The fit of the stretches that have no long gap and no blow. `rows` are those it was given."""

    def __init__(
        self, y: np.ndarray, u: np.ndarray, band: tuple[float, float], guess: float | None
    ) -> None:
        self._band, self._guess = band, guess
        self._y, self._u = y, stretches.filled(u)
        peaks = candidates(Spectrum.of(stretches.filled(y)), band)
        angle = guess or peaks[0]
        known = ~stretches.long_gaps(np.isnan(y), angle) & ~stretches.long_gaps(np.isnan(u), angle)
        excerpt = _excerpt(self._u, known, min(angle, *peaks[:3]))
        self._is_excerpt = excerpt is not None
        if excerpt is not None:
            known[: excerpt.start] = known[excerpt.stop :] = False
        self.fit, self.rows = self._fitted(known, angle)
        if self.fit.misfit > _POOR_FIT:
            self._leave_out_blows(known, angle)

    def _fit(self, u: np.ndarray, y: np.ndarray, restarts: list[int]) -> ModalFit:
        return fit_modes(
            u,
            y,
            _TS,
            most_modes=_MOST_MODES,
            guess_hz=self._guess,
            band_hz=(0.99 * self._band[0], self._band[1]),
            earliest=_EARLIEST,
            restarts=restarts,
            undriven=True,
        )

    def _fitted(self, good: np.ndarray, angle: float) -> tuple[ModalFit, np.ndarray | slice]:
        """The strongest good stretches are joined, each behind some of its own input."""
        parts = [(a, b) for a, b in runs(good) if (b - a) * angle > 4 * math.pi]
        parts = sorted(parts, key=lambda each: each[0] - each[1])[:_MOST_STRETCHES]
        if sum(b - a for a, b in parts) < max(0.2 * good.sum(), 16):
            parts = [(good.argmax(), len(good) - good[::-1].argmax())]
        if len(parts) == 1:
            part = slice(*parts[0])
            return self._fit(self._u[part], self._y[part], []), part
        wanted, taken = np.zeros(len(good), bool), np.zeros(len(good), bool)
        for a, b in parts:
            wanted[a:b] = taken[max(a - min(_RUN_IN, (b - a) // 8), 0) : b] = True
        rows = np.flatnonzero(taken)
        restarts = [int(np.searchsorted(rows, a)) for a, _ in sorted(parts) if a]
        return self._fit(self._u[rows], np.where(wanted, self._y, np.nan)[rows], restarts), rows

    def _placed(self, transform: np.ndarray) -> np.ndarray:
        """A signal on the fit's lines, at the recording's rows."""
        record, values = self.fit.channel.record, np.full(len(self._y), np.nan)
        values[np.arange(len(values))[self.rows][record.rows]] = fft.irfft(transform, record.size)
        return values

    def _leave_out_blows(self, known: np.ndarray, angle: float) -> None:
        left = self._placed(self.fit.channel.residual)
        fitted, calm = np.flatnonzero(np.isfinite(left)), np.ones(len(left), bool)
        span = slice(fitted[0], fitted[-1] + 1)
        calm[span] = stretches.between_surprises(stretches.filled(left[span]), self._u[span], angle)
        if 0 < len(runs(~calm)) < 4 * _MOST_STRETCHES:
            fit, rows = self._fitted(known & calm, angle)
            if fit.misfit < 0.7 * self.fit.misfit and len(fit.poles):
                self.fit, self.rows = fit, rows

    def survey(self, sensor: str | None, hint: str | None) -> Survey | None:
        """None if the output has no mode that follows the input."""
        fit, (low, high) = self.fit, self._band
        modes = _modes(fit)
        inside = [each for each in modes if low <= each.angle <= 1.001 * high]
        if not inside:
            return None
        mode, others = ranked(inside, self._guess)
        main = modes.index(mode)
        link = coupling.of(fit, main, sensor, hint)
        if not fit.driven.any() and all(abs(each.value) < 6 * each.sigma for each in link.gains):
            return None
        survey = Survey(mode, others, True, self._y, link=link)
        if len(modes) > 1 or fit.hums or link.integrates or link.reading.feedthrough:
            survey.y, survey.isolated = self._alone(main, link), True
        survey.gains = dict(zip(modes, link.gains, strict=True))
        if stretches.is_impulsive(self._u):
            survey.drop_distortion(self._y)
        else:
            self._compare_parts(survey)
        return survey

    def _alone(self, main: int, link: coupling.Coupling) -> np.ndarray:
        """The output without the other modes, the hum and the feedthrough."""
        channel, record, shape = (
            self.fit.channel,
            self.fit.channel.record,
            self.fit.channel.solution.shape,
        )
        pole = np.log(self.fit.poles[main])
        if self._is_excerpt:
            if link.integrates or (np.abs(self.fit.poles) >= 1).any():
                return self._y  # a simulation would run away
            size = fft.next_fast_len(len(self._u), real=True)
            angle = 2 * math.pi * fft.rfftfreq(size)
            own = mode_response(pole, link.reading, angle) * fft.rfft(self._u, size)
            own *= link.gains[main].value * np.exp(-1j * angle * link.reading.rows)
            others = replace(self.fit, slow_residues=self.fit.slow_residues * self.fit.slow_driven)
            return self._y - others.simulate(self._u) + fft.irfft(own, size)[: len(self._u)]
        own = mode_response(pole, link.reading, record.angle)
        own *= link.gains[main].value * record.delayed(link.reading.rows)[0]
        own += _only(channel.solution, int(np.abs(shape.poles - pole).argmin())).free_part(record)
        own += np.where(record.used, channel.residual, 0)
        return np.where(np.isnan(self._y), np.nan, self._placed(own))

    def _compare_parts(self, survey: Survey) -> None:
        """Where a fit leaves a peak or saw an excerpt, the scatter of the thirds is its error."""
        channel, mode = self.fit.channel, survey.mode
        record, rows = channel.record, len(self._u) // _PARTS
        distance = np.abs(record.angle - mode.angle) / (
            abs(mode.damping) * mode.angle + 2 * record.spacing
        )
        near, far = record.used & (distance < 2), record.used & (distance > 4)
        if not near.any() or not far.any() or rows * mode.angle < 2 * math.pi * _FEWEST_CYCLES:
            return
        left = power(channel.residual)
        peaked = left[near].mean() > 4 * np.median(left[far]) and isinstance(self.rows, slice)
        if not peaked and not self._is_excerpt:
            return
        found, sizes, misfits = [], [], []
        length = min(rows, max(_ROWS_A_PART, round(200 * math.pi / mode.angle)))
        for first in range(0, _PARTS * rows, rows):
            part = slice(first, first + length)
            if np.ptp(self._u[part]) == 0 or np.isnan(self._y[part]).mean() > 0.5:
                continue
            fit = self._fit(self._u[part], self._y[part], [])
            own = [each for each in _modes(fit) if each.ratio_to(mode.angle) < 1.5]
            strongest = max((each.energy for each in own), default=0)
            split = any(abs(hum.frequency_hz / mode.angle - 1) < 0.01 for hum in fit.hums)
            if not split and (own := [each for each in own if each.energy > 0.05 * strongest]):
                found.append(min(own, key=lambda each: each.ratio_to(mode.angle)))
                sizes.append(np.nanstd(self._y[part]))
                misfits.append(fit.misfit)
        if len(found) < 2:
            return
        angles, dampings, angle_sigmas, damping_sigmas, _ = np.array(found).T
        wander = _scatter(np.log(angles), angle_sigmas)
        survey.mode = mode._replace(
            angle_sigma=math.hypot(mode.angle_sigma, wander),
            damping_sigma=math.hypot(mode.damping_sigma, _scatter(dampings, damping_sigmas)),
        )
        gain, sigma = survey.gains[mode]  # a compliance, which goes with 1 / frequency^2
        survey.gains[survey.mode] = Value(gain, math.hypot(sigma, 2 * wander * gain))
        apart = np.ptp(np.log(angles))
        least = max(LEAST_MOVEMENT, 0.3 * np.abs(dampings).min(), 5 * angle_sigmas.max())
        # A third may be too short to part close modes, so beside one it must also fit better.
        crowded = any(each.ratio_to(mode.angle) < 1.25 for each in survey.rivals(0))
        if apart > least and (np.mean(misfits) < 0.8 * self.fit.misfit or not crowded):
            by_size = angles[np.argsort(sizes)[::-1]]
            steady = abs(np.sign(np.diff(by_size)).sum()) == len(by_size) - 1
            follows = bool(steady and max(sizes) > 1.5 * min(sizes) and len(found) == _PARTS)
            ends = by_size[[0, -1]] if follows else np.sort(angles)[[0, -1]]
            survey.moves, survey.movement = True, Movement(ends[0], ends[1], follows)
            low, high = angles.min() / 1.02, angles.max() * 1.02
            survey.others = [each for each in survey.others if not low < each.angle < high]

    def share_driven(self) -> float:
        """Of the output's energy, what the fit puts down to the input."""
        channel, used = self.fit.channel, self.fit.channel.record.used
        driven = channel.solution.driven_part(channel.record)
        return float(power(driven[used]).sum() / power(channel.record.y[used]).sum())

    def response(self) -> Response:
        channel = self.fit.channel
        angle, measured, std, coherence = measured_response(channel.u[0], channel.y, _TS, self.fit)
        # As many points as a figure can show, and every one across a peak.
        keep = np.zeros(len(angle), bool)
        keep[np.geomspace(1, len(angle), _MOST_POINTS).astype(int) - 1] = True
        for pole in np.log(self.fit.poles):
            across = pole.imag + pole.real * np.linspace(-3, 3, 31)
            keep[np.searchsorted(angle[:-1], across)] = True
        keep &= (self._band[0] <= angle) & (angle <= self._band[1])
        known = std[keep] < 0.3 * np.abs(measured[keep])
        fitted = channel.solution.response(np.exp(-1j * angle[keep]))[0]
        return Response(angle[keep], measured[keep], fitted, coherence[keep], known)


def _excerpt(u: np.ndarray, known: np.ndarray, angle: float) -> slice | None:
    """The part to fit of a very long recording, if its input is the same throughout."""
    rows = max(_EXCERPT_ROWS, round(_EXCERPT_CYCLES * 2 * math.pi / angle))
    count = len(u) // rows
    if count < _PARTS:
        return None
    blocks = u[: count * rows].reshape(count, rows)
    lags = [lag for lag in (1, 10, 100, 1000) if lag < rows // 10]
    changes = np.array([(blocks[:, lag:] - blocks[:, :-lag]).std(axis=1) for lag in lags])
    if (changes.max(axis=1) > 1.3 * changes.min(axis=1)).any():
        return None
    whole = known[: count * rows].reshape(count, rows).mean(axis=1)
    best = int(np.argmax(whole - 1e-6 * np.abs(np.arange(count) - count / 2)))
    return slice(best * rows, (best + 1) * rows)


def _scatter(values: np.ndarray, sigmas: np.ndarray) -> float:
    """The standard deviation of the values, beyond what their uncertainties explain."""
    return math.sqrt(max(np.var(values, ddof=1) - 2 * np.mean(sigmas**2), 0))


def _only(solution: Solution, pole: int) -> Solution:
    """With one pole's residue and free motions."""
    shape, count = solution.shape, len(solution.shape.poles)
    later = solution.amplitudes[count + len(shape.tones) :]
    own = np.r_[solution.residues[pole], solution.amplitudes[pole], later[pole::count]]
    alone = replace(shape.only(slice(pole, pole + 1)), tones=np.zeros(0), first=shape.start)
    return Solution(alone, own.view(float), solution.cost)


def _modes(fit: ModalFit) -> list[Mode]:
    """Each with all of its energy in the output, whatever moved it."""
    channel, record, found = fit.channel, fit.channel.record, []
    poles, left = channel.solution.shape.poles, power(channel.residual)
    u, output = record.delayed(channel.solution.shape.start)[0], power(record.y) * record.used
    exponents, tone = np.log(fit.poles), coupling.lines_of_tone(fit)
    widths = np.abs(exponents.real) + record.spacing
    peaks = [np.abs(record.angle - p.imag) < 3 * w for p, w in zip(exponents, widths, strict=True)]
    for at, pole in enumerate(exponents):
        own = _only(channel.solution, int(np.abs(poles - pole).argmin()))
        free = own.free_part(record)
        motion = pair_response(np.exp(own.shape.poles), own.residues, record.back) * u + free
        # Poles may be large and cancel each other, so the output on its own peak sets a limit.
        # A sharper mode's peak is not its own, nor a tone of the input unless it rings as well.
        mine = peaks[at] & record.used & ~(tone & (power(free).sum() < 0.05 * output.sum()))
        for sharper in np.flatnonzero(3 * widths < widths[at]):
            mine &= ~peaks[sharper]
        energy = min(power(motion)[record.used].sum() + left[mine].sum(), 1.3 * output[mine].sum())
        angle = float(fit.frequency_hz[at])
        sigmas = _CAUTION * fit.frequency_std_hz[at] / angle, _CAUTION * fit.damping_std[at]
        found.append(Mode(angle, float(fit.damping_ratio[at]), *sigmas, energy + 1e-300))
    return found
