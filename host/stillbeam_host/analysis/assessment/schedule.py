"""Listens to a structure, then plans when control is off and on, and what is to shake it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...errors import UserError
from ...rig import Assembly, Rig
from ...rig.stability import falls_without_control
from . import peaks, spectra
from .trace import LIGHT_DAMPING, OFF, KnownMode, Trace, about_its_trend, calibrated_modes

SHAKERS = ("auto", "none", "prbs", "stinger")
_PERIODS, _SHORTEST_S, _LONGEST_S = 1000, 20, 600  # of a run, unless the user says
_FEWEST_PERIODS, _MOST_SAMPLES = 40, 20_000_000
_CALMING, _LISTENING, _FEWEST_SAMPLES = 12, 30, 256  # periods, and the least that listening takes
_HEARD, _FAINT = 3, 0.5  # times the power of the sensor's noise
_TRIAL_SHARE = 0.2  # of the rig's own amplitude
_HEADROOM = 7  # times the RMS that a short trial predicts must fit the sensor's range
_OFF_CONSTANTS, _ON_PERIODS, _STRIKE_CONSTANTS = 8, 80, 3  # the least that a stretch should last
_FEWEST_ROUNDS, _MOST_ROUNDS = 2, 8
_UNEVEN = 0.25
_STRIKE_AT = 0.35  # of a stretch: by then control has calmed the strike before


class Standing(NamedTuple):
    """How the loop was found. The times are in samples."""

    controller: int
    verdict: str | None  # why the supervisor has switched control off
    control_wait: float
    excite_left: float
    strike_wait: float
    strike_every: float


class Step(NamedTuple):
    sample: int
    setting: int
    share: float = 0  # of the PRBS's amplitude
    strike: bool = False


class Plan(NamedTuple):
    steps: list[Step]
    samples: int
    decimation: int = 1
    shaker: str = "none"


Try = Callable[[Plan], Trace]


def _period(rig: Rig) -> float:
    """The lowest mode's, in samples, as far as the rig knows it."""
    return 1 / Assembly(rig, "numpy").wiring.io["pace"]


def _last_heard(trace: Trace) -> np.ndarray:
    """The readings of the last stretch with control off."""
    off = np.flatnonzero(trace.setting == OFF)
    return trace.y[off[-1] - np.argmin(np.r_[np.diff(off)[::-1] == 1, False]) : off[-1] + 1]


def _loudness(trace: Trace) -> float:
    """The most by which any sensor's vibration exceeds its noise. Hum is no vibration."""
    y, rig = about_its_trend(_last_heard(trace)), trace.rig
    spectrum = spectra.of_steady_motion(
        [y], min(len(y) // 3, spectra.usual_length([y])), trace.step_s
    )
    found = []
    for number, at in enumerate(trace.vibration):
        power, sensor = np.nanmean(y[:, at] ** 2), rig.sensors[at]
        if power > 8 * peaks.quiet(trace, number):
            return math.inf
        if power > sensor.scale**2:
            found.append(peaks.above_the_floor(spectrum, at, sensor.hum_hz or peaks.MAINS_HZ))
    return max(found, default=0)


def _safe_share(trial: Trace, time_constant: float) -> float:
    """Of the PRBS's amplitude, such that no sensor clips and no stroke is used up."""
    y = _last_heard(trial)
    built_up = -math.expm1(-len(y) * trial.decimation / time_constant)
    shares = [1.0]
    for at, sensor in enumerate(trial.rig.sensors):
        room = min(abs(np.subtract(sensor.limits or trial.rails(at), np.nanmean(y[:, at]))))
        steady = (np.nanvar(y[:, at]) / built_up) ** 0.5 + abs(sensor.scale)
        shares.append(float(_TRIAL_SHARE * room / (_HEADROOM * steady)))
    return min(shares)


def _decimation(trace: Trace, period: float) -> int:
    """Enough for a link that left gaps, as long as the lowest mode keeps four samples a period."""
    logged = np.isfinite(trace.y[:, 0]).mean()
    needed = trace.decimation * (math.ceil(1.4 / logged) if logged < 0.8 else 1)
    return max(min(needed, int(period / 4)), trace.decimation)


def _alternation(
    controllers: list[int], samples: int, period: float, time_constant: float, striking: bool
) -> list[tuple[int, int, int]]:
    """Each stretch's start, length and setting. The order is symmetrical, so that a steady drift
    of the disturbance favours no controller, and it ends with the first."""
    count = len(controllers)
    # Off gets the most, since a lightly damped mode is slow both to settle and to average.
    off = 1 if striking else 1.5 + 0.75 * count
    least = _STRIKE_CONSTANTS * time_constant / (1 - _STRIKE_AT) if striking else 0
    unit = max(least or _OFF_CONSTANTS * time_constant / off, _ON_PERIODS * period)
    rounds = int(np.clip((samples / unit - count) // (off + count), _FEWEST_ROUNDS, _MOST_ROUNDS))
    settings = list(controllers)
    for turn in range(1, rounds + 1):
        settings += [OFF, *(controllers[::-1] if 2 * turn > rounds else controllers)]
    shares = np.array([off if each == OFF else 1 for each in settings])
    # Uneven lengths keep a disturbance that comes and goes from falling in step with the turns.
    turns = np.cumsum(np.equal(settings, OFF))
    shares = shares * (1 + (not striking) * _UNEVEN * np.sin(2.4 * turns))
    edges = np.round(np.r_[0, shares.cumsum()] * samples / shares.sum()).astype(int)
    return list(zip(edges[:-1].tolist(), np.diff(edges).tolist(), settings, strict=True))


def _require_sense(rig: Rig, standing: Standing, seconds: float | None, shaker: str) -> None:
    if not rig.names("controller"):
        raise UserError("the rig has no [[controller]] to assess: run stillbeam calibrate")
    if any(map(falls_without_control, Assembly(rig, "numpy").wiring.estimators)):
        raise UserError("the rig's model falls without control, so assess will not switch that off")
    if standing.verdict:
        raise UserError(
            f"the supervisor's verdict stands, and assess leaves it: {standing.verdict}"
        )
    if shaker == "stinger" and not rig.stinger_pin:
        raise UserError("the rig has no stinger_pin: use --shake prbs")
    least = max(_FEWEST_PERIODS * _period(rig), 4 * _FEWEST_SAMPLES) * len(rig.names("controller"))
    if seconds and not least <= seconds / rig.ts <= _MOST_SAMPLES:
        span = f"{math.ceil(least * rig.ts)} to {_MOST_SAMPLES * rig.ts:.0f}"
        raise UserError(f"--seconds must be from {span} for this rig, not {seconds:g}")


def plan(
    rig: Rig,
    standing: Standing,
    attempt: Try,
    seconds: float | None,
    shaker: str,
    decimation: int = 1,
) -> Plan:
    """`attempt` runs a short plan. `shaker` is one of SHAKERS."""
    _require_sense(rig, standing, seconds, shaker)
    used, period = standing.controller, _period(rig)

    def short(before: float, share: float) -> Trace:
        """Control first takes away what is left of earlier blows, and last what this one leaves."""
        calming = round(_CALMING * period)
        start = round(before) + calming
        end = start + max(round(_LISTENING * period), _FEWEST_SAMPLES * decimation)
        steps = [Step(0, used), Step(start, OFF, share), Step(end, used)]
        trace = attempt(Plan(steps, end + calming * bool(share) + 1, decimation))
        if trace.tripped:
            raise UserError(f"while assess listened, {'; '.join(trace.warnings)}")
        if np.isfinite(trace.y[trace.setting == OFF, 0]).sum() < _FEWEST_SAMPLES / 8:
            raise UserError("the link drops nearly every sample: use --decimate")
        return trace

    # A rig's first seconds of learning must pass. Shaking that the user began is a disturbance.
    lasting = standing.excite_left > max(standing.control_wait, _LISTENING * period)
    heard = short(max(standing.control_wait, standing.excite_left * (not lasting)), 0)
    if heard.estimated_hz:
        period = float(np.clip(1 / (heard.estimated_hz * rig.ts), max(period / 20, 4), 20 * period))
    decimation = _decimation(heard, period)
    modes = calibrated_modes(rig) or [KnownMode(1 / (period * rig.ts), LIGHT_DAMPING)]
    time_constant = max(each.time_constant_s for each in modes) / rig.ts

    if lasting or standing.strike_wait or (shaker == "auto" and _loudness(heard) > _HEARD):
        shaker = "none"
    share = 0.0
    if shaker in ("auto", "prbs"):
        trial = short(0, _TRIAL_SHARE)
        too_weak = shaker == "auto" and rig.stinger_pin and _loudness(trial) < _FAINT
        shaker, share = ("stinger", 0) if too_weak else ("prbs", _safe_share(trial, time_constant))

    controllers = list(dict.fromkeys([used, *range(len(rig.names("controller")))]))
    usual_s = (
        np.clip(_PERIODS * period * rig.ts, _SHORTEST_S, _LONGEST_S) * (1 + len(controllers)) / 2
    )
    samples, steps = round((seconds or float(usual_s)) / rig.ts), []
    calming = min(round(_CALMING * period), samples // 20) if share else 0
    striking = shaker == "stinger"
    for start, rows, setting in _alternation(
        controllers, samples - calming, period, time_constant, striking
    ):
        steps.append(Step(start, setting, share))
        steps += [Step(start + round(_STRIKE_AT * rows), setting, 0, True)] * striking
    steps += [Step(samples - calming, used)] * bool(calming)
    return Plan(steps, samples, decimation, shaker)
