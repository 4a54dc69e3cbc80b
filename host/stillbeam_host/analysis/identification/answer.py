"""Identifies a recording's modes, and says how far to trust the result.

A modal fit's uncertainties come from Fisher's information, with misfit counted as noise. The
scatter between strikes, or between thirds of a poorly fitted record, is added.
"""

import math
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...errors import UserError
from ..recordings.labels import sensor_of
from ..recordings.reader import Channel, Recording
from . import MOST_MODES, SENSORS, cautions, conditioning, feedback, screening, tracking, undriven
from .driven import Driven, Response
from .estimates import Estimate, Mode, Value, confirmed
from .movement import Movement
from .survey import SEPARABLE, Survey, Wanted

_FEWEST_BINS = 6
_ONE_SIGMA, _RANGE = (0.16, 0.5, 0.84), (0.02, 0.98)
_NAMES = (r"displ|deflect|strain", r"vel(oc|\b)", r"acc(el|\b)")  # of columns, by SENSORS
_CHANGED = 1.03  # a ratio of frequencies


class Reported(NamedTuple):
    """The largest entry of `shape`, and of `participation`, is 1 in the columns' own units."""

    estimate: Estimate
    shape: np.ndarray | None
    participation: np.ndarray | None


@dataclass
class Answer:
    """`main` is `online` or `fitted`, as `method` says. `modes` rise in frequency."""

    survey: Survey
    outputs: list[Channel]
    inputs: list[Channel]  # those that vary
    main: Reported
    method: str
    online: Estimate
    fitted: Estimate
    modes: list[Reported]
    engine: str
    band_hz: tuple[float, float] | None
    followed: bool
    sensor: str | None
    delay_s: Value | None
    trusted: np.ndarray | None  # the rows that were fitted, if a controller acted in the record
    against_a_rig: str | None  # why no single-mode rig should start from it
    response: Response | None  # in the recording's units
    warnings: list[str]
    steps: conditioning.Steps
    trace: tracking.Trace
    weights: np.ndarray
    output_scale: float
    gain_scale: float | None

    def columns(self, ts: float, start_s: float) -> dict[str, np.ndarray]:
        """The DKF's trace in the recording's units. It has a gain only if there is one."""
        trace, factor = self.trace, self.steps.factor
        gain = {"static_gain": trace.gain * np.float64(self.gain_scale)} if self.gain_scale else {}
        return {
            "time_s": start_s + ts * self.steps.rows,
            "frequency_hz": trace.angle / np.float64(2 * math.pi * factor * ts),
            "damping_ratio": trace.damping,
            **gain,
            "residual": trace.residual * np.float64(self.output_scale),
            "activity": trace.activity,
        }


def _wanted(
    ts: float, samples: int, modes: int, band_hz: tuple[float, float] | None, guess_hz: float | None
) -> Wanted:
    if not 1 <= modes <= MOST_MODES:
        raise UserError(f"--modes must be from 1 to {MOST_MODES}, not {modes}")
    nyquist = 0.5 / ts
    if guess_hz is not None and not 0 < guess_hz <= nyquist:
        raise UserError(
            f"--guess-hz must be above 0 and at most Nyquist, {nyquist:g} Hz, not {guess_hz:g}: "
            "change it or check the sample time"
        )
    low, high = band_hz or (0, nyquist)
    if not 0 <= low < high or low >= nyquist:
        raise UserError(
            f"--band {low:g} {high:g} must rise, and begin from 0 to Nyquist, {nyquist:g} Hz"
        )
    if (min(high, nyquist) - low) * ts * samples < _FEWEST_BINS:
        raise UserError(
            f"--band {low:g} {high:g} is too narrow for {ts * samples:.4g} s of signal: "
            f"make it at least {_FEWEST_BINS / ts / samples:.3g} Hz wide"
        )
    band = max(math.pi * low / nyquist, 2 * math.pi / samples), math.pi * min(high / nyquist, 1)
    return Wanted(band, modes, guess_hz and math.pi * guess_hz / nyquist)


def _kind(channel: Channel) -> str | None:
    """What the column's unit, or else its name, says that it measures."""
    words = re.sub(r"[\W\d_]+", " ", channel.name.casefold())
    named = (
        kind for kind, stem in zip(SENSORS, _NAMES, strict=True) if re.search(rf"\b({stem})", words)
    )
    return sensor_of(channel.unit) or next(named, None)


def _isolating(survey: Survey, band: tuple[float, float]) -> tuple[float, float]:
    """The band, narrowed to halfway to the neighbours that a filter can keep out."""
    (low, high), angle = band, survey.mode.angle
    others = [each.angle for each in survey.others] + survey.tones * (survey.kind == "ambient")
    for other in () if survey.moves else others:
        if other > SEPARABLE * angle:
            high = min(high, math.sqrt(angle * other))
        elif other < angle / SEPARABLE:
            low = max(low, math.sqrt(angle * other))
    return low, min(high, SEPARABLE * angle) if survey.harmonics else high


def _middle(values: np.ndarray, weights: np.ndarray, scale: float = 1) -> Value:
    low, middle, high = tracking.quantiles(values, weights, _ONE_SIGMA)
    return Value(middle, (high - low) / 2).times(scale)


def _in_units(vector: np.ndarray | None, scales: np.ndarray) -> np.ndarray | None:
    if vector is None:
        return None
    vector = vector * scales
    return vector / vector[np.abs(vector).argmax()]


def identify(
    recording: Recording,
    outputs: list[Channel],
    inputs: list[Channel],
    *,
    modes: int = 1,
    band_hz: tuple[float, float] | None = None,
    guess_hz: float | None = None,
    engine: str | None = None,
    sensor: str | None = None,
    drawn: bool = False,
) -> Answer:
    """The first output and the first input give the sensor, the gains, the delay and the trace.

    `drawn` asks for the frequency response too, which only a figure needs.
    """
    ts, controlled = recording.ts, recording.controlled
    if controlled is None and inputs and "demand" in recording.names:  # an exported log
        controlled = feedback.following(
            inputs[0].filled(), recording.channel("demand", "").filled()
        )
    wanted, hertz = _wanted(ts, recording.samples, modes, band_hz, guess_hz), 1 / (2 * math.pi * ts)
    warnings: list[str] = []
    y, inputs = screening.outputs(outputs, warnings), screening.inputs(inputs, warnings)
    sensor, survey, response, trusted = sensor or _kind(outputs[0]), None, None, None
    u = screening.scaled(inputs) if inputs else None
    ratio = y.scales[0] / u.scales[0] if u else 1.0
    if u:
        driven = Driven(y.values, u.values, controlled, wanted)
        survey = driven.survey(sensor, _kind(inputs[0]) is not None, ts)
        trusted = driven.trusted
        response = driven.response(ratio) if drawn else None
    if not survey:
        survey = undriven.survey(y.values, ts, wanted)
        # An output that the input explains with no mode has only the input's own peaks.
        survey.clear &= not u or driven.share_driven() < 0.5
        if not u and controlled is not None and controlled.any():
            survey.doubts.append(cautions.UNDER_CONTROL)
    mode, link = survey.mode, survey.link
    sensor = link.sensor if link else sensor
    gain_scale = ratio if link and link.static else None

    def reported(mode: Mode) -> Reported:
        frequency = Value(1, mode.angle_sigma).times(mode.angle * hertz)
        damping = Value(float(mode.damping), float(mode.damping_sigma))
        known = gain_scale and mode.gain and math.isfinite(mode.gain.sigma)
        return Reported(
            Estimate(frequency, damping, mode.gain.times(ratio) if known and mode.gain else None),
            _in_units(mode.shape, y.scales),
            _in_units(mode.participation, 1 / u.scales) if u and link else None,
        )

    fitted, passed = reported(mode).estimate, _isolating(survey, wanted.band)
    filtered = passed if band_hz or passed != wanted.band else None
    driving = (u.values[:, 0], link.reading) if u and link else None
    steps = conditioning.prepare(survey.y, driving, mode.angle, filtered)
    angle = mode.angle * steps.factor
    trace, engine = tracking.track(steps, (wanted.guess or mode.angle) * steps.factor, engine)
    if followed := bool(survey.moves and not link and not survey.movement):
        steps = conditioning.following(steps, trace.angle, angle)
        trace, engine = tracking.track(steps, angle, engine)
    weights = tracking.weights(trace, steps, angle)
    if trusted is not None:
        counted = trusted[steps.rows.astype(int)]
        later = tracking.quantiles(trace.angle, weights * ~counted, (0.25, 0.75)) / steps.factor
        weights *= counted
        furthest = max(later, key=mode.ratio_to)
        if mode.ratio_to(furthest) > _CHANGED and not survey.others:  # which blows ring as well
            survey.doubts.append(cautions.on_change(furthest * hertz))
    online = Estimate(
        _middle(trace.angle, weights, hertz / steps.factor),
        _middle(trace.damping, weights),
        _middle(trace.gain, weights, ratio) if fitted.static_gain else None,
    )

    movement, tracked = survey.movement, None
    crowded = any(each.ratio_to(mode.angle) < SEPARABLE for each in survey.rivals(0))
    crowded |= modes > 1 or survey.kind == "ambient" or survey.isolated
    if followed and math.isfinite(online.frequency_hz.value):
        # A fit assumes that nothing changes, so the DKF stands alone.
        low, high = tracking.quantiles(trace.angle, weights**0.5, _RANGE) / steps.factor
        movement, tracked = Movement(low, high, False), online
    elif not survey.moves and not crowded:
        tracked = confirmed(online, fitted)
    main, ends = tracked or fitted, [fitted.frequency_hz.value]
    if movement:
        ends = [movement.first * hertz, movement.last * hertz]
        middle, spread = main.frequency_hz
        middle, spread = np.clip(middle, min(ends), max(ends)), max(spread, np.ptp(ends) / 4)
        main = main._replace(frequency_hz=Value(float(middle), float(spread)))
        warnings.append(cautions.on_movement(movement, hertz))
    else:
        seconds = np.isfinite(outputs[0].values).sum() * ts
        warnings += cautions.on_excitation(fitted, survey.clear, seconds, u is not None)
    if survey.clear and not followed:
        warnings += cautions.on_other_modes(survey, modes, hertz, main.frequency_hz.value)
    warnings += survey.doubts + (link.doubts if link else [])
    warnings += [cautions.HARDLY_FOLLOWS] * bool(u and survey.clear and not link)
    found = [reported(mode)._replace(estimate=main), *map(reported, survey.others[: modes - 1])]
    warnings += cautions.on_damping([each.estimate for each in found])
    return Answer(
        survey=survey,
        outputs=outputs,
        inputs=inputs,
        main=found[0],
        method="dkf" if tracked else "fit",
        online=online,
        fitted=fitted,
        modes=sorted(found, key=lambda each: each.estimate.frequency_hz),
        engine=engine,
        band_hz=(filtered[0] * hertz, filtered[1] * hertz) if filtered else None,
        followed=followed,
        sensor=sensor,
        delay_s=link.delay.times(ts) if link and link.delay else None,
        trusted=trusted,
        against_a_rig=cautions.against_a_rig(survey, sensor, hertz),
        response=response,
        warnings=warnings + cautions.on_dkf(online, min(ends), max(ends)),
        steps=steps,
        trace=trace,
        weights=weights,
        output_scale=y.scales[0],
        gain_scale=gain_scale,
    )
