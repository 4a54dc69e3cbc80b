"""How the output follows the input: kind of sensor, delay and gain.

Only what all the readings that fit about equally well agree on is reported.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..modal import ModalFit
from ..modal.least_squares import pair_response
from . import SENSORS
from .estimates import Value
from .readings import Reading, Readings, Trial

_POOR, _USELESS = 0.03, 0.3  # the error of a reading, as a share of the response
_DECISIVE = 4  # one reading's misfit over another's


class Coupling(NamedTuple):
    """`reading` is the best one, whether or not the data single it out. Delays are in samples."""

    reading: Reading
    sensor: str | None
    assumed: bool  # the input is one tone, and the plainest reading of it was taken
    delay: Value | None
    gains: list[Value]  # of each mode, as `reading` has them
    static: bool  # whether those are static gains
    integrates: bool
    doubts: list[str]


def _slow_part(fit: ModalFit) -> tuple[bool, bool]:
    """Whether slow states hide the static response, and whether they integrate."""
    record, slow = fit.channel.record, np.log(fit.slow_poles)
    lowest = abs(np.log(fit.poles[fit.lowest]))
    these = (np.abs(slow) < lowest / 2) & fit.slow_driven
    back = np.exp(-1j * record.spacing * np.array([1, 3]))
    own = np.abs(pair_response(fit.slow_poles[these], fit.slow_residues[these], back))
    hides = own[0] > 0.2 * abs(fit.residues[fit.lowest]) / lowest
    whole = np.abs(fit.channel.solution.response(back)[0])
    return bool(hides), bool(hides and whole[0] > 2 * whole[1])


def lines_of_tone(fit: ModalFit) -> np.ndarray:
    """Where the input lies if it is a single tone. Otherwise no line is marked."""
    power = fit.channel.record.input_power(0)
    power[0], top = 0, power[1:].argmax() + 1
    near = np.abs(np.arange(len(power)) - top) < 0.03 * top + 4
    return near & (power[near].sum() > 0.92 * power.sum())


def _variances(fit: ModalFit, readings: Readings, near: list[Trial]) -> tuple[np.ndarray, float]:
    """Of the first trial's gains and delay: from noise, from the poles, from rivals and misfit."""
    best, error = near[0], readings.error(near[0])
    noise = math.sqrt(max(1.0, readings.least_cost / len(readings.lines.y)))
    gain_variance, delay_variance = (noise * best.sigmas[:-1]) ** 2, (noise * best.sigmas[-1]) ** 2
    for shift in (
        fit.frequency_std_hz * 2j * math.pi * fit.ts,
        fit.damping_std * np.abs(readings.poles),
    ):
        other = readings.trial(best.reading, False, readings.poles + shift)
        gain_variance += (other.gains - best.gains) ** 2
        delay_variance += (other.step - best.step) ** 2
    same = [each for each in near if each.reading.derivative == best.reading.derivative]
    gain_variance += np.max([(each.gains - best.gains) ** 2 for each in same], axis=0) / 4
    gain_variance += (error * best.gains) ** 2
    delay_variance += max((each.reading.delay - best.reading.delay) ** 2 for each in near) / 4
    delay_variance += (error / readings.lowest) ** 2
    # A mode that was given a free phase has no real gain.
    gain_variance[readings.loose] = np.inf
    return gain_variance, delay_variance


def _sharpened(fit: ModalFit, tied: list[Trial]) -> list[Trial]:
    """In a clean record, the small phase that damping adds can decide between the kinds."""
    if len({each.reading.derivative for each in tied}) == 1:
        return tied
    exact = Readings(fit, tolerance=0)
    excess = np.array([exact.excess(exact.settled(each.reading)) for each in tied])
    return list(itertools.compress(tied, excess < _DECISIVE * (excess.min() + 10)))


def of(fit: ModalFit, main: int, named: str | None, moved: bool, ts: float) -> Coupling:
    """`named` is the sensor that the user or the unit names. A `moved` input is itself a motion."""
    readings = Readings(fit)
    trials = readings.all()
    if readings.error(trials[0]) > _POOR:
        readings = Readings(fit, lenient=True)
        trials = readings.all()
    hidden, integrates = _slow_part(fit)
    tied, doubts, assumed = _sharpened(fit, readings.tied(trials)), [], False
    needs_feedthrough = all(each.reading.feedthrough for each in tied)

    # A displacement that comes before its cause is none, if another reading needs no delay.
    displaced = [each.reading.delay for each in tied if not each.reading.derivative]
    if any(each.reading.derivative and not each.reading.delay for each in tied):
        displaced = [delay for delay in displaced if delay > -0.05]

    def kinds(trial: Trial) -> set[str]:
        found = {SENSORS[each] for each in trial.sensors(needs_feedthrough)}
        # Any displacement that needs no feedthrough is also some free body's acceleration.
        if trial.reading.derivative == 2 and (named == SENSORS[2] or not displaced):
            found.add(SENSORS[2])
        # The position of what moves at a commanded speed looks like a free body's velocity.
        return found | {SENSORS[0]} if integrates and "velocity" in found else found

    possible = set().union(*map(kinds, tied))
    if named and not moved:
        if named not in possible:
            doubts.append(
                f"the output does not follow the input as {named} does, but as "
                f"{' or '.join(sorted(possible))}: check --sensor and the column's unit"
            )
        suiting = [each for each in tied if named in kinds(each)]
        tied = suiting or readings.tied([each for each in trials if named in kinds(each)] or trials)
        possible = {named}
    if lines_of_tone(fit).any() and len(possible) > 1:
        plain = [
            each
            for each in tied
            if (each.reading.derivative, each.reading.feedthrough) == (0, False)
            and abs(each.reading.delay) < readings.period / 25
            and each.gains[main] > 0
        ]
        if assumed := bool(plain):
            tied, possible = plain, {SENSORS[0]}

    def alike(trial: Trial, other: Trial) -> bool:
        return abs(trial.reading.delay - other.reading.delay) < max(1, readings.period / 8)

    shortest = min(tied, key=lambda each: abs(each.reading.delay))
    near = [each for each in tied if alike(each, shortest)]
    best, error, sensor = near[0], readings.error(near[0]), None
    # A misfit that all readings share speaks less against the best one's delay than its kind.
    sure_of_delay = all(alike(each, shortest) for each in readings.tied(tied, 0.15))
    if error > _USELESS:
        sensor, sure_of_delay = named, False
        doubts = doubts or [
            "no kind of sensor with a plain delay describes the response, so there is no gain "
            "and no delay: see the figure"
        ]
    elif len(possible) == 1 or moved:
        sensor = named if moved else min(possible)
        if not sure_of_delay:
            sure_of_delay = named is not None
            doubts.append(
                "the data cannot tell the delay from one that is half a period longer, with the "
                f"opposite gain, so {'the shortest was taken' if named else 'neither is given'}: "
                "drive a wider band" + ", or take the shortest with --sensor" * (not named)
            )
    elif possible == {SENSORS[0], SENSORS[2]} and sure_of_delay:
        doubts.append(
            "the data cannot tell a displacement with crosstalk from the motion of a free body "
            "or over a base, so there is no gain: name the kind with --sensor"
        )
    elif not integrates:
        choices = ", or ".join(
            f"{kind} {'with no delay' if abs(late) < 0.5 else f'{late * ts:.3g} s late'}"
            for kind in SENSORS
            for late in [each.reading.delay for each in tied if kind in kinds(each)][:1]
        )
        doubts.append(
            f"the data cannot tell the sensor's kind from a delay ({choices}), so there is no "
            "gain: name the kind with --sensor, or drive a wider band"
        )
    if integrates:
        doubts.append(
            "the output integrates the input, so it has no static gain"
            + "; --sensor says whether it is a position or a velocity" * (sensor is None)
        )

    gain_variance, delay_variance = _variances(fit, readings, near)
    return Coupling(
        reading=best.reading,
        sensor=sensor,
        assumed=assumed,
        delay=Value(best.reading.delay, math.sqrt(delay_variance)) if sure_of_delay else None,
        gains=[*map(Value, best.gains.tolist(), np.sqrt(gain_variance).tolist())],
        static=sensor == SENSORS[0]
        and not best.reading.derivative
        and sure_of_delay
        and not hidden,
        integrates=integrates,
        doubts=doubts,
    )
