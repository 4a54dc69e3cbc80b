"""Fits a response or a model, allows for what it cannot tell, and designs the control."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.signal import find_peaks

from stillbeam.companion import modal_model

from ...errors import UserError
from ...rig import Rig
from ..calibration import LQR, Calibration
from ..calibration.procedure import Findings, designed, fitted, guess_hz
from ..calibration.refusals import require_enough_samples
from . import record, sampling, state_space
from .response import FEWEST_POINTS, Response
from .sampling import Seen
from .state_space import StateSpace
from .stated import Stated, hums, noise, scales

_UNSTATED_DELAY = 0.5  # samples that a continuous model's loop must stand
_FILL = 0.2  # of a sensor's range, by the record
_GUESSED_PERIOD = 50  # samples, for a rig that guesses no frequency
_BACKWARDS = 0.5  # the share of a response's turning that may be the wrong way
_DIRECTIONS = 6  # in which the response above the band may differ
_PROMINENT = 0.1  # nepers: the least that a peak stands out
_LEAST_DAMPING = 1e-4
_NEAR_GUESS = 2.5
_DIED_AWAY = 0.02  # of the lowest mode's peak
_FAR_ENOUGH = 1.9  # sample rates
_PEAK = np.tan(np.linspace(-1.45, 1.45, 30))  # places across one, in half bandwidths
_OF_A_RECORD = ("no response: the", "no response of", "a poor fit", "the record is too short")


def _lines(rig: Rig) -> np.ndarray:
    return record.lines(rig.ts, guess_hz(rig) or 1 / (_GUESSED_PERIOD * rig.ts))


def _grid(rig: Rig, angle: np.ndarray) -> np.ndarray:
    """The record's lines, and where the samples show these further angles."""
    lines, folded = _lines(rig), np.abs((angle + np.pi) % (2 * np.pi) - np.pi)
    return np.union1d(lines, folded[(folded > lines[0]) & (folded < np.pi)])


def _predictable(delay_s: float, ts: float) -> float:
    if delay_s > (longest := modal_model.LONGEST_DELAY) * ts:
        raise UserError(
            f"a delay of {delay_s:g} s is too long: at most {longest} samples, or {longest * ts:g}"
            " s, can be predicted. Check that it is in seconds, or raise ts"
        )
    return delay_s


def _require_usable_size(path: Path, rig: Rig, values: np.ndarray, floor: np.ndarray) -> None:
    for axis, channel in ((2, "sensor"), (1, "actuator")):
        if len(dead := np.flatnonzero(~values.any(axis=(0, axis)))):
            raise UserError(
                f"in {path} the response is 0 for {channel} {dead[0] + 1}: check the file, or"
                " choose the others with --output and --input"
            )
    volts = [np.abs(each.limits).max() for each in rig.actuators[: values.shape[2]]]
    if (np.abs(values) @ volts / floor).max() < 1:
        raise UserError(
            f"by {path}, full drive moves no sensor beyond its noise: give --scale, to turn its"
            " values into the sensor's units for one volt"
        )


def _no_mode(path: Path, ts: float) -> UserError:
    return UserError(
        f"{path} shows no clear mode between {1 / (200 * ts):.3g} and {0.2 / ts:.3g} Hz: check the"
        " unit of its frequencies, and that the rig's ts and frequency_hz suit its lowest mode"
    )


def _findings(path: Path, rig: Rig, seen: Seen) -> Findings:
    u, y = record.record(seen, _lines(rig))
    ranges = [abs(each.scale) * each.codes for each in rig.sensors[: y.shape[1]]]
    size = _FILL / (np.abs(y).max(axis=0) / ranges).max()
    quiet = replace(rig, sensors=[each._replace(hum_hz=()) for each in rig.sensors])
    try:
        return fitted(quiet, size * u, size * y)
    except UserError as error:
        if not str(error).startswith(_OF_A_RECORD):
            raise
        raise _no_mode(path, rig.ts) from None


def _calibrated(
    path: Path,
    rig: Rig,
    seen: Seen,
    floor: np.ndarray,
    uncertain: np.ndarray,
    other: np.ndarray,
    kinds: Sequence[str],
) -> Calibration:
    """At the places `uncertain` of the grid, the margin must also hold on the `other` values."""
    _require_usable_size(path, rig, seen.values, floor)
    findings, count = _findings(path, rig, seen), len(seen.angle)
    where = np.r_[np.arange(count), uncertain]
    order = np.argsort(where, kind="stable")
    findings = findings._replace(
        plant=replace(findings.plant, noise=floor, hums=hums(rig, floor)),
        frequency_hz=seen.angle[where[order]] / (2 * np.pi * rig.ts),
        measured=np.concatenate([seen.values, other])[order],
        coherence=seen.coherence.min(axis=2)[where[order]],
        tones=[],
    )
    result, shown = designed(rig, findings, kinds), np.flatnonzero(order < count)[seen.inside]
    arrays = ("frequency_hz", "measured", "fitted", "controlled", "loop", "coherence")
    return replace(result, **{name: getattr(result, name)[shown] for name in arrays})


def _require_lagging(path: Path, response: Response) -> None:
    """Through a stable mode the response goes round clockwise."""
    values = response.values * response.coherence
    swept = (values[1:] * values[:-1].conj()).imag
    if (swept.sum(axis=0) > _BACKWARDS * np.abs(swept).sum(axis=0)).mean() > 0.5:
        raise UserError(
            f"the phase in {path} rises through each peak, which no stable structure's does: if it"
            " is a lag, change the sign of the phase or of the imaginary part"
        )


def _require_near_guess(path: Path, rig: Rig, hertz: float, assumed_unit: str) -> None:
    """Nothing else shows that radians a second were taken for hertz, or the reverse."""
    if (guess := guess_hz(rig)) and not 1 / _NEAR_GUESS < hertz / guess < _NEAR_GUESS:
        raise UserError(
            f"if {assumed_unit}, the lowest mode in {path} is at {hertz:.4g} Hz, and the rig"
            f" guesses {guess:.4g}: add _hz or _rad_s to that name, or correct its frequency_hz"
        )


def _cut_short(path: Path, response: Response, lowest_hz: float, ts: float) -> list[str]:
    """A warning, if the response has not died away where it ends. A higher mode would alias."""
    hertz, size = response.hertz, np.linalg.norm(response.values, axis=2)
    peak = size[np.argsort(np.abs(hertz - lowest_hz))[:3]].max(axis=0)
    at_end = np.median(size[hertz >= 0.9 * hertz[-1]], axis=0)
    if hertz[-1] * ts > _FAR_ENOUGH or (at_end < _DIED_AWAY * peak).all():
        return []
    return [
        f"{path} is still strong where it ends, at {hertz[-1]:.4g} Hz. A mode above that could"
        f" make the loop unstable: measure further, up to {2 / ts:.4g} Hz"
    ]


def from_response(
    path: Path,
    rig: Rig,
    response: Response,
    stated: Stated,
    sampled: bool | None,
    kinds: Sequence[str] = (LQR,),
) -> tuple[Calibration, list[str]]:
    """With what it assumes. `sampled` is whether the board's hold is in it, if that is known."""
    band, ts = sampling.excited_band(response), rig.ts
    scale, assumed = scales(path, rig, response.units, stated)
    floor, of_noise = noise(rig, len(scale), stated)
    hertz, values = response.hertz[band], response.values[band] * scale
    response = replace(response, hertz=hertz, values=values, coherence=response.coherence[band])
    _require_lagging(path, response)
    if hertz[0] * ts > 0.2:
        raise UserError(
            f"{path} begins at {hertz[0]:.4g} Hz, too high for the rig's {1 / ts:g} samples a"
            " second: lower ts, or check the unit of its frequencies"
        )
    # A lowest mode that is too fast for the rig would be fitted where it aliases.
    low = np.log(np.abs(values[hertz * ts < 0.25]) + 1e-300).reshape(-1, values[0].size)
    if values.any() and not any(len(find_peaks(e, prominence=_PROMINENT)[0]) for e in low.T):
        raise _no_mode(path, ts)
    if sampled is None:
        sampled = sampling.is_sampled(response, ts)
        assumed.append(
            "it was sampled as the board samples (--ts 0 if by an analyser)"
            if sampled
            else f"it is an analyser's, without the board's hold (--ts {ts:g} if it has it)"
        )
    if stated.delay_s is None:
        assumed.append("it includes every filter and delay (--delay)")
    grid = _grid(rig, 2 * np.pi * ts * hertz)
    seen = sampling.seen(response, ts, _predictable(stated.delay_s or 0, ts), grid, sampled)
    if seen.inside.sum() < FEWEST_POINTS:
        raise UserError(
            f"{path} ends at {hertz[-1]:.4g} Hz, too low for the rig's {1 / ts:g} samples a second:"
            " raise ts, or check the unit of its frequencies"
        )
    if not (whole := sampled and sampling.reaches_nyquist(response, ts)):
        assumed.append(f"no strong mode lies outside {hertz[0]:.4g} to {hertz[-1]:.4g} Hz")
    above = np.flatnonzero(seen.unknown.any(axis=(1, 2)))
    turns = np.exp(2j * np.pi * above / _DIRECTIONS)[:, None, None]
    other = seen.values[above] + turns * seen.unknown[above]
    result = _calibrated(path, rig, seen, floor, above, other, kinds)
    if response.assumed_unit:
        _require_near_guess(path, rig, result.modes[0]["frequency_hz"], response.assumed_unit)
        assumed.insert(0, response.assumed_unit)
    warnings = response.warnings + result.warnings
    if not whole:
        warnings += _cut_short(path, response, result.modes[0]["frequency_hz"], ts)
    return replace(result, warnings=warnings), response.readings + assumed + of_noise


def _ringing(path: Path, model: StateSpace, ts: float) -> np.ndarray:
    """The poles of its modes, in radians a sample."""
    exponents = model.exponents() * ts
    rings = exponents[exponents.imag > np.maximum(np.abs(exponents.real), 1e-5)]
    if not len(rings):
        raise _no_mode(path, ts)
    hertz = np.abs(rings) / (2 * np.pi * ts)
    require_enough_samples(hertz.min(), ts, "the lowest mode")
    if (undamped := -rings.real < _LEAST_DAMPING * rings.imag).any():
        raise UserError(
            f"the mode at {hertz[undamped].min():.4g} Hz in {path} has next to no damping: give"
            " each mode the structure's own, such as a ratio of 0.005"
        )
    return rings


def from_model(
    path: Path, rig: Rig, model: StateSpace, stated: Stated, kinds: Sequence[str] = (LQR,)
) -> tuple[Calibration, list[str]]:
    """With what it assumes."""
    scale, assumed = scales(path, rig, [[""]] * len(model.C), stated)
    floor, of_noise = noise(rig, len(scale), stated)
    rings = _ringing(path, model, rig.ts)
    angle = _grid(rig, (rings.imag[:, None] + rings.real[:, None] * _PEAK).ravel())
    delay_s = _predictable((model.delay_s or 0) + (stated.delay_s or 0), rig.ts)
    values = state_space.sampled(path, model, rig.ts, delay_s, angle) * scale
    none, whole = np.zeros(values.shape), np.ones(values.shape)
    seen = Seen(angle, values, whole, none, whole, none, np.ones(len(angle), bool))
    kind = f"discrete, with a step of {model.ts:g} s" if model.ts else "continuous"
    assumed.append(f"it is {kind} (--ts), and has every mode that matters")
    uncertain = np.arange(0)
    if stated.delay_s is None and model.ts:
        assumed.append("it includes every filter and delay (--delay)")
    elif stated.delay_s is None and model.delay_s is None:
        uncertain, most_ms = np.arange(len(angle)), 1000 * _UNSTATED_DELAY * rig.ts
        assumed.append(f"filters and delays that it omits add at most {most_ms:.2g} ms (--delay)")
    later = (values * np.exp(-1j * _UNSTATED_DELAY * angle)[:, None, None])[uncertain]
    return _calibrated(path, rig, seen, floor, uncertain, later, kinds), assumed + of_noise
