"""Surveys a recording that has inputs, with the modal fit that `calibrate` uses too."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...errors import UserError
from ..modal import ModalFit, fit_sensors, measured_response
from . import coupling, feedback, stretches
from .estimates import Mode
from .movement import LEAST_MOVEMENT, Movement
from .readings import mode_response
from .screening import runs
from .spectrum import peaks, power
from .survey import UNIT_TS, Survey, Wanted, modes_of

_FEWEST_MODES = 12  # that the fit has room for
_EARLIEST = -3  # rows: a logger may write the input late, and a smooth input acts before its row
_RUN_IN = 64  # rows of input that are kept before each stretch
_REST_ROWS = 250
_MOST_STRETCHES = 8
_POOR_FIT = 0.1
_PARTS, _FEWEST_CYCLES, _ROWS_A_PART = 3, 12, 12_000
_EXCERPT_ROWS, _EXCERPT_CYCLES = 50_000, 500
_MOST_POINTS = 3000


class Response(NamedTuple):
    """For the figure. `known` marks the angles at which the input was strong enough to measure."""

    angle: np.ndarray
    measured: np.ndarray
    fitted: np.ndarray
    coherence: np.ndarray
    known: np.ndarray


class Driven:
    """The fit of the stretches that have no long gap, no blow and no force under feedback.

    `rows` are those that it was given. `fit` is the first output's, and `fits` are everyone's.
    """

    def __init__(
        self, y: np.ndarray, u: np.ndarray, controlled: np.ndarray | None, wanted: Wanted
    ) -> None:
        strongest = peaks(stretches.filled(y[:, 0]), wanted.band)
        self._angle = angle = wanted.likeliest(strongest)
        self._recorded = slice(-len(y), None)
        if controlled is None:
            controlled = feedback.guessed(
                stretches.filled(y[:, 0]), stretches.filled(u[:, 0]), angle
            )
        if controlled is None:
            y, u = _with_more_rest(y, u, angle)
        self._y, self._u, self._wanted = y, stretches.filled(u), wanted
        known = ~stretches.long_gaps(np.isnan(y).any(axis=1) | np.isnan(u).any(axis=1), angle)
        self._struck = stretches.is_impulsive(self._u[:, 0], angle)
        self.trusted, self._only_blows = None, False
        if controlled is not None and controlled.any():
            shaken, blows = feedback.trusted(stretches.filled(y[:, 0]), self._u, controlled, angle)
            self._only_blows = not shaken.any()
            self.trusted = blows if self._only_blows else shaken
            known &= self.trusted
            if not known.any():
                raise UserError(feedback.UNKNOWABLE)
        excerpt = _excerpt(self._u[:, 0], known, min(angle, *strongest[:3]))
        self._is_excerpt = excerpt is not None
        if excerpt is not None:
            known[: excerpt.start] = known[excerpt.stop :] = False
        self.fits, self.rows = self._fitted(known)
        if self.fit.misfit > _POOR_FIT:
            self._leave_out_blows(known)

    @property
    def fit(self) -> ModalFit:
        return self.fits[0]

    def _fit(self, u: np.ndarray, y: np.ndarray, restarts: list[int]) -> list[ModalFit]:
        (low, high), count, guess = self._wanted
        return fit_sensors(
            u,
            y,
            UNIT_TS,
            most_modes=max(count, _FEWEST_MODES),
            guess_hz=guess,
            band_hz=(0.99 * low, high),
            earliest=_EARLIEST,
            restarts=restarts,
            survey=True,
        )

    def _fitted(self, good: np.ndarray) -> tuple[list[ModalFit], np.ndarray | slice]:
        """The longest good stretches are joined, each behind some of its own input."""
        parts = [(a, b) for a, b in runs(good) if (b - a) * self._angle > 4 * math.pi]
        parts = sorted(parts, key=lambda each: each[0] - each[1])[:_MOST_STRETCHES]
        if self.trusted is None and sum(b - a for a, b in parts) < max(0.2 * good.sum(), 16):
            parts = []
        if len(parts) < 2:
            part = slice(*(parts or [(good.argmax(), len(good) - good[::-1].argmax())])[0])
            return self._fit(self._u[part], self._y[part], []), part
        wanted, taken = np.zeros((2, len(good)), bool)
        for a, b in parts:
            wanted[a:b] = taken[max(a - min(_RUN_IN, (b - a) // 8), 0) : b] = True
        rows = np.flatnonzero(taken)
        restarts = [int(np.searchsorted(rows, a)) for a, _ in sorted(parts) if a]
        y = np.where(wanted[rows, None], self._y[rows], np.nan)
        return self._fit(self._u[rows], y, restarts), rows

    def _placed(self, transform: np.ndarray) -> np.ndarray:
        """A signal on the fit's lines, at the recording's rows."""
        record, values = self.fit.channel.record, np.full(len(self._y), np.nan)
        values[np.arange(len(values))[self.rows][record.rows]] = fft.irfft(transform, record.size)
        return values

    def _leave_out_blows(self, known: np.ndarray) -> None:
        left = self._placed(self.fit.channel.residual)
        fitted, calm = np.flatnonzero(np.isfinite(left)), np.ones(len(left), bool)
        span = slice(fitted[0], fitted[-1] + 1)
        left = stretches.filled(left[span])
        calm[span] = stretches.between_surprises(left, self._u[span, 0], self._angle)
        if 0 < len(runs(~calm)) < 4 * _MOST_STRETCHES and (known & calm).any():
            fits, rows = self._fitted(known & calm)
            if fits[0].misfit < 0.7 * self.fit.misfit and len(fits[0].poles):
                self.fits, self.rows = fits, rows

    def survey(self, sensor: str | None, moved: bool, ts: float) -> Survey | None:
        """None if the outputs have no mode that follows the inputs. See `coupling.of`."""
        fit, modes, y = self.fit, modes_of(self.fits), self._y[:, 0]
        steady = _steady(modes, self.fits)
        survey = Survey.of("driven", [m for m in modes if m not in steady], y, self._wanted)
        if self.trusted is not None and not survey:
            raise UserError(feedback.UNKNOWABLE)
        if survey and self._only_blows:
            survey.others = [each for each in survey.others if _is_certain(each, fit)]
            if not _is_certain(survey.mode, fit):
                raise UserError(feedback.UNKNOWABLE)
        if not survey:
            return None
        main = modes.index(survey.mode)
        link = coupling.of(fit, main, sensor, moved, ts)
        if not fit.driven.any() and all(abs(each.value) < 6 * each.sigma for each in link.gains):
            return None
        gained = {
            mode: replace(mode, gain=gain) for mode, gain in zip(modes, link.gains, strict=True)
        }
        survey.mode, survey.others = gained[survey.mode], [gained[each] for each in survey.others]
        survey.tones = [hum.frequency_hz for hum in fit.hums] + [each.angle for each in steady]
        survey.link = link
        plain = self._u.shape[1] == len(modes) == 1 and not (fit.hums or link.integrates)
        if not plain or link.reading.feedthrough:
            survey.y, survey.isolated = self._alone(main, link), True
        survey.y = survey.y[self._recorded]
        if self._struck:
            survey.drop_distortion(y)
        elif self.trusted is None:
            self._compare_parts(survey)
        return survey

    def _alone(self, main: int, link: coupling.Coupling) -> np.ndarray:
        """The first output as the response of one mode to the first input, with the noise."""
        channel, y, pole = self.fit.channel, self._y[:, 0], np.log(self.fit.poles[main])
        record, reading, gain = channel.record, link.reading, link.gains[main]
        if self._is_excerpt or self.trusted is not None:
            if link.integrates or (np.abs(self.fit.poles) >= 1).any():
                return y  # a simulation would run away
            size = fft.next_fast_len(len(y), real=True)
            angle = 2 * math.pi * fft.rfftfreq(size)
            own = mode_response(pole, reading, angle) * fft.rfft(self._u[:, 0], size)
            own *= gain.value * np.exp(-1j * angle * reading.rows)
            whole = replace(self.fit, slow_residues=self.fit.slow_residues * self.fit.slow_driven)
            y = y - sum(whole.simulate(u, at) for at, u in enumerate(self._u.T))
            return y + fft.irfft(own, size)[: len(y)]
        own = mode_response(pole, reading, record.angle)
        own *= gain.value * record.delayed(reading.rows)[0]
        own += channel.solution.alone(pole).free_part(record)
        own += np.where(record.used, channel.residual, 0)
        return np.where(np.isnan(y), np.nan, self._placed(own))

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
            if (
                np.ptp(self._u[part], axis=0).min() == 0
                or np.isnan(self._y[part]).mean(axis=0).max() > 0.5
            ):
                continue
            fit, *_ = fits = self._fit(self._u[part], self._y[part], [])
            own = [each for each in modes_of(fits) if each.ratio_to(mode.angle) < 1.5]
            strongest = max((each.energy for each in own), default=0)
            split = any(abs(hum.frequency_hz / mode.angle - 1) < 0.01 for hum in fit.hums)
            if not split and (own := [each for each in own if each.energy > 0.05 * strongest]):
                found.append(min(own, key=lambda each: each.ratio_to(mode.angle)))
                sizes.append(np.nanstd(self._y[part]))
                misfits.append(fit.misfit)
        if len(found) < 2:
            return
        survey.widen(found)
        angles, dampings, angle_sigmas = np.transpose(
            [(m.angle, m.damping, m.angle_sigma) for m in found]
        )
        apart = np.ptp(np.log(angles))
        least = max(LEAST_MOVEMENT, 0.3 * np.abs(dampings).min(), 5 * np.median(angle_sigmas))
        # A third may be too short to part close modes, so beside one it must also fit better.
        crowded = any(each.ratio_to(mode.angle) < 1.25 for each in survey.rivals(0))
        if apart > least and (np.median(misfits) < 0.8 * self.fit.misfit or not crowded):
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

    def response(self, scale: float) -> Response:
        """From the first input to the first output."""
        channel = self.fit.channel
        angle, measured, std, coherence = measured_response(
            channel.u.T, channel.y, UNIT_TS, self.fit
        )
        measured, std, (low, high) = measured[:, 0], std[:, 0], self._wanted.band
        # As many points as a figure can show, and every one across a peak.
        keep = np.zeros(len(angle), bool)
        keep[np.geomspace(1, len(angle), _MOST_POINTS).astype(int) - 1] = True
        for pole in np.log(self.fit.poles):
            across = pole.imag + pole.real * np.linspace(-3, 3, 31)
            keep[np.searchsorted(angle[:-1], across)] = True
        keep &= (low <= angle) & (angle <= high)
        known = std[keep] < 0.3 * np.abs(measured[keep])
        fitted = channel.solution.response(np.exp(-1j * angle[keep]))[0]
        return Response(angle[keep], scale * measured[keep], scale * fitted, coherence[keep], known)


def _with_more_rest(y: np.ndarray, u: np.ndarray, angle: float) -> tuple[np.ndarray, np.ndarray]:
    """A trigger keeps little of the rest before a blow, which alone tells it from a free decay."""
    drive, reading = stretches.filled(u), stretches.filled(y)
    if not stretches.is_impulsive(drive[:, 0], angle):
        return y, u
    rest = (np.abs(drive - drive[0]) > 0.02 * np.ptp(drive, axis=0)).any(axis=1).argmax() - 2
    if rest < 4 or (np.ptp(reading[:rest], axis=0) > 0.05 * np.ptp(reading, axis=0)).any():
        return y, u
    more = max(min(_REST_ROWS + round(8 * math.pi / angle), len(y) // 4) - rest, 0)
    y, u = (
        np.r_[np.tile(np.median(b[:rest], axis=0), (more, 1)), a]
        for a, b in ((y, reading), (u, drive))
    )
    return y, u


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


def _steady(modes: list[Mode], fits: list[ModalFit]) -> list[Mode]:
    """What neither fades nor follows the inputs is a tone that came, went or wandered."""
    follows = np.any([each.residue_std < np.abs(each.residues) / 4 for each in fits], axis=0)
    widest = 3 * fits[0].channel.record.spacing
    return [
        mode
        for mode, driven in zip(modes, follows & fits[0].driven, strict=True)
        if not driven and abs(mode.damping) / 2 < mode.damping_sigma < widest / mode.angle
    ]


def _is_certain(mode: Mode, fit: ModalFit) -> bool:
    """Blows tell the structure from its controller only where the drive was not proportional."""
    return fit.misfit < _POOR_FIT and mode.damping_sigma < 0.25 * mode.damping
